"""Small nets with sources and controls of each kind."""

import pandapower as pp
import pandas as pd
from samples import built_once, line

GRID = {"min_p_mw": 0, "max_p_mw": 200, "min_q_mvar": -100, "max_q_mvar": 100, "controllable": True}
GAS = {"min_p_mw": 0, "max_p_mw": 60, "min_q_mvar": -40, "max_q_mvar": 40, "controllable": True}
NO_Q = {"min_q_mvar": 0, "max_q_mvar": 0, "controllable": True}
DC_Q = {"min_q_from_mvar": -30, "max_q_from_mvar": 30, "min_q_to_mvar": -30, "max_q_to_mvar": 30}


def buses(count, kv=110):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, count, kv, min_vm_pu=0.95, max_vm_pu=1.05)
    return net


@built_once
def triangle(ohm_per_km=0.06):
    """Grid at 50 per MWh on bus 0, 60 MW of Gas at 20 on bus 1, and 80 MW of load on bus 2."""
    net = buses(3)
    for ends in ((0, 1), (1, 2), (0, 2)):
        line(net, *ends, r_ohm_per_km=ohm_per_km, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="Grid", **GRID), "ext_grid", 50)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 10, name="Gas", **GAS), "gen", 20)
    pp.create_load(net, 2, 80, 20)
    return net


def lossless():
    """The triangle without resistance, so that optima can be worked out by hand."""
    return triangle(0.0)


@built_once
def two_areas(p_mw=5, loss_percent=2, loss_mw=0.5):
    """Lossless areas joined by a 60 MW DC line: West sells at 10, and East at 60 beside 80 MW of load."""
    net = buses(4)
    for ends in ((0, 1), (2, 3)):
        line(net, *ends, r_ohm_per_km=0.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, name="West", **GRID), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 3, name="East", **GRID), "ext_grid", 60)
    pp.create_load(net, 2, 80, 10)
    ends = (1, 2) if p_mw > 0 else (2, 1)
    pp.create_dcline(net, *ends, p_mw, loss_percent, loss_mw, 1.0, 1.0, max_p_mw=60, **DC_Q)
    return net


@built_once
def with_controls():
    """A ring of five with a controllable load, storage and a DC line. No MW limit binds at its optimum."""
    net = buses(5)
    for first in range(5):
        line(net, first, (first + 1) % 5, r_ohm_per_km=0.12)
    pp.create_ext_grid(net, 0, 1.02, name="Grid", co2_rate=0.9, **GRID)
    pp.create_gen(net, 1, 30, 1.02, name="Gas", co2_rate=0.4, **GAS | {"max_p_mw": 120})
    pp.create_loads(net, [2, 3], [60, 30], [15, 8])
    pp.create_load(net, 2, 20, 5, controllable=True, min_p_mw=0, max_p_mw=40)
    pp.create_storage(net, 3, 0, 500, controllable=True, min_p_mw=-30, max_p_mw=30, min_q_mvar=-20, max_q_mvar=20)
    pp.create_dcline(net, 4, 2, 10, 1, 0.1, 1.01, 1.0, max_p_mw=50, **DC_Q)
    costs = [("ext_grid", 0, 20, 0.1), ("gen", 0, 24, 0.1), ("load", 2, -45, 0.3), ("storage", 0, -28, 0.3)]
    for table, index, slope, curvature in [*costs, ("dcline", 0, -2, 0.05)]:
        pp.create_poly_cost(net, index, table, slope, cp2_eur_per_mw2=curvature)
    return net


def add_curve(net, table, index, p_mw, q_min_mvar, q_max_mvar):
    known = net.get("q_capability_curve_table")
    number = 0 if known is None else len(known)
    curve = {"id_q_capability_curve": number, "p_mw": p_mw, "q_min_mvar": q_min_mvar, "q_max_mvar": q_max_mvar}
    net["q_capability_curve_table"] = pd.concat([known, pd.DataFrame(curve)], ignore_index=True)
    net[table].at[index, "id_q_capability_characteristic"] = number
    net[table].at[index, "curve_style"] = "straightLineYValues"
    net[table].at[index, "reactive_capability_curve"] = True


def output(result, name, column="p_mw"):
    return result.units.set_index("name").at[name, column]


def control(result, label, column="value"):
    return result.controls.set_index("element").at[label, column]


def named(limits):
    """The kinds and elements in a result's `violations` or `binding`."""
    return set(zip(limits["kind"], limits["element"], strict=True))
