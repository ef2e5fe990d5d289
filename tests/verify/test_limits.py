"""Each modelled limit, tightened past the free optimum: a solve sits on it, and `validate` names it."""

import copy
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from audits import audit
from oracles import runpp
from samples import units
from small_nets import GAS, add_curve, control, lossless, named, output, triangle, with_controls

import ceed_grid as cg


def whole_net():
    """The ring of controls, with an sgen behind each kind of transformer."""
    net = with_controls()
    far = [pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1) for kv in (20, 20, 10)]
    pp.create_transformer(net, 3, far[0], "63 MVA 110/20 kV")
    pp.create_transformer3w(net, 3, *far[1:], "63/25/38 MVA 110/20/10 kV")
    for name, bus in (("Wind", far[0]), ("Sun", far[1])):
        sgen = pp.create_sgen(net, bus, 5, name=name, co2_rate=0.0, **GAS | {"min_q_mvar": -15, "max_q_mvar": 15})
        pp.create_poly_cost(net, sgen, "sgen", 15, cp2_eur_per_mw2=0.5)
    pp.create_switch(net, 1, 1, "l", in_ka=9.0)
    pp.create_switch(net, far[0], 0, "t", in_ka=9.0)
    return net


@cache
def free_optimum():
    net = whole_net()
    result = cg.solve(net)
    return net, result, runpp(result.to_pandapower())


class Limit(NamedTuple):
    kind: str
    element: str
    cell: tuple[str, int, str]
    measure: Callable  # the limited quantity in a solved net
    step: float  # from the free optimum to the new limit


def cell(table, index, name, sign=1):
    return lambda solved: sign * solved[f"res_{table}"].at[index, name]


def both_sides(kind, element, table, index, name, measure, step):
    return [
        Limit(kind, element, (table, index, f"{side}_{name}"), measure, sign * step)
        for side, sign in (("min", 1), ("max", -1))
    ]


def own_power(kind, element, table, index):
    name = {"unit_p": "p_mw", "unit_q": "q_mvar"}[kind]
    sides = both_sides(kind, element, table, index, name, cell(table, index, name), 2.0)
    return sides if table in ("gen", "storage") else sides[1:]  # the other tables share the code of these two


def angle(solved):
    return solved.res_bus.at[1, "va_degree"] - solved.res_bus.at[2, "va_degree"]


MEMBERS = [("Grid", "ext_grid", 0), ("Gas", "gen", 0), ("Wind", "sgen", 0), ("storage:0", "storage", 0)]
LIMITS = [
    *both_sides("voltage", "5", "bus", 5, "vm_pu", cell("bus", 5, "vm_pu"), 0.004),
    Limit("voltage", "1", ("gen", 0, "max_vm_pu"), cell("bus", 1, "vm_pu"), -0.01),
    *(limit for member in MEMBERS for kind in ("unit_p", "unit_q") for limit in own_power(kind, *member)),
    *own_power("unit_p", "load:2", "load", 2),
    *both_sides("unit_p", "dcline:0 from", "dcline", 0, "p_mw", cell("dcline", 0, "p_from_mw"), 2.0),
    *both_sides("unit_q", "dcline:0 from", "dcline", 0, "q_from_mvar", cell("dcline", 0, "q_from_mvar", -1), 2.0),
    *both_sides("unit_q", "dcline:0 to", "dcline", 0, "q_to_mvar", cell("dcline", 0, "q_to_mvar", -1), 2.0),
    Limit("branch", "1-2", ("line", 1, "max_loading_percent"), cell("line", 1, "loading_percent"), -4),
    Limit("branch", "3-5", ("trafo", 0, "max_loading_percent"), cell("trafo", 0, "loading_percent"), -4),
    Limit("branch", "trafo3w:0@6", ("trafo3w", 0, "max_loading_percent"), cell("trafo3w", 0, "loading_percent"), -8),
    Limit("switch", "switch:0", ("switch", 0, "in_ka"), cell("switch", 0, "i_ka"), -0.03),
    Limit("switch", "switch:1", ("switch", 1, "in_ka"), cell("switch", 1, "i_ka"), -0.05),
    *both_sides("angle", "1-2", "line", 1, "angle_degree", angle, 0.1),
]


@cache
def tightened(limit):
    net, _, solved = free_optimum()
    net, (table, index, name), value = copy.deepcopy(net), limit.cell, limit.measure(solved) + limit.step
    net[table].at[index, name] = value
    return cg.load_case(net), value


each_limit = pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: "{}{}.{}".format(*limit.cell))


@pytest.mark.sampled(every=10)
@each_limit
def test_a_tightened_limit_binds(limit):
    case, value = tightened(limit)
    result = cg.solve(case)
    assert result.verified
    assert limit.measure(result.to_pandapower()) == pytest.approx(value, abs=abs(limit.step) / 100)
    assert (limit.kind, limit.element) in named(result.binding)


@pytest.mark.sampled(every=10)
@each_limit
def test_validate_names_a_broken_limit(limit):
    checked = cg.validate(tightened(limit)[0], free_optimum()[1])
    assert (checked.status, checked.verified) == ("infeasible", False)
    assert named(checked.violations) == {(limit.kind, limit.element)}


@pytest.mark.slow
def test_the_batch_engine_sees_the_ratings_of_switches():
    result = free_optimum()[1]
    for limit in LIMITS:
        if limit.kind == "switch":
            net = copy.deepcopy(tightened(limit)[0].net)
            net.storage["q_mvar"] = control(result, "storage:0", "q_mvar")
            net.dcline[["vm_from_pu", "vm_to_pu"]] = [control(result, "dcline:0", n) for n in ("vm_pu", "vm_to_pu")]
            point = {name: result.units[name] for name in ("p_mw", "vm_pu", "q_mvar")}
            assert cg.Evaluator(net)(**point, controls=result.controls["value"]).violation[0] > 0.01
            net.switch["in_ka"] = 9.0
            assert cg.Evaluator(net)(**point, controls=result.controls["value"]).violation[0] == 0


def assert_binds_and_is_named(loose, tight, kind, element):
    """Returns the optimum of the tight net."""
    case, free = cg.load_case(tight), cg.solve(loose)
    result = cg.solve(case)
    audit(case, result)
    assert result.cost > free.cost
    assert (kind, element) in named(cg.validate(case, free).violations)
    return result


@pytest.mark.slow
def test_a_loads_reactive_limit():
    loose = triangle()
    pp.create_load(loose, 2, 5, 5, controllable=True, min_p_mw=5, max_p_mw=5, min_q_mvar=0, max_q_mvar=20)
    tight = copy.deepcopy(loose)
    tight.load.at[1, "min_q_mvar"] = 8.0
    result = assert_binds_and_is_named(loose, tight, "unit_q", "load:1")
    assert control(result, "load:1", "q_mvar") == pytest.approx(8, abs=1e-3)


@pytest.mark.slow
def test_a_generators_own_minimum_voltage():
    loose = triangle()
    pp.create_shunt(loose, 1, 0, 5)  # so that a low voltage pays
    tight = copy.deepcopy(loose)
    tight.gen["min_vm_pu"] = 1.01
    assert output(assert_binds_and_is_named(loose, tight, "voltage", "1"), "Gas", "vm_pu") == pytest.approx(1.01)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("table", "name", "bus"), [("ext_grid", "Grid", "0"), ("gen", "Gas", "1")])
def test_a_held_voltage(table, name, bus):
    net = triangle()
    net[table]["controllable"], net[table]["vm_pu"] = False, 1.013
    assert output(assert_binds_and_is_named(triangle(), net, "voltage", bus), name, "vm_pu") == pytest.approx(1.013)


@pytest.mark.slow
def test_a_held_output():
    net = triangle()
    net.gen["controllable"], net.gen["scaling"] = False, 1.5
    assert output(assert_binds_and_is_named(triangle(), net, "unit_p", "Gas"), "Gas") == pytest.approx(15)


def test_a_held_voltage_outside_the_bus_limits_is_proved_infeasible():
    net = triangle()
    net.ext_grid["controllable"], net.ext_grid["vm_pu"] = False, 1.06
    result = cg.solve(net)
    assert "proved infeasible: the fixed voltage" in result.reason
    assert ("voltage", "0") in named(result.violations)


def starved(table, shared):
    """A lossless net in which Gas, as a gen or an sgen, must give nearly all the Q. Grid gives the dear MW."""
    net = lossless()
    net.line["c_nf_per_km"], net.line["x_ohm_per_km"] = 0.0, 0.001
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = -2.0, 2.0
    if table == "sgen":
        net.gen["in_service"], net.gen["name"] = False, "Old"
        pp.create_poly_cost(net, pp.create_sgen(net, 1, 10, name="Gas", **GAS), "sgen", 20)
    net[table]["bus"] = 0 if shared else 1
    return net


CURVES = {
    "straight": ([0, 60], [-40, -10], [40, 10], 44.0),
    "bent": ([0, 30, 60], [-40, -40, -5], [40, 38, 8], 50.0),
    "level beyond its last point": ([10, 40], [-40, -10], [40, 10], 32.0),
}


@pytest.mark.sampled(every=12)
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("table", ["gen", "sgen"])
@pytest.mark.parametrize("curve", CURVES)
def test_a_capability_curve_trades_p_for_q(curve, table, shared):
    *points, most_mw = CURVES[curve]  # at which the curve gives the 18 Mvar that Grid cannot
    net = starved(table, shared)
    add_curve(net, table, 0, *points)
    element = "Grid+Gas" if shared and table == "gen" else "Gas"
    result = assert_binds_and_is_named(starved(table, shared), net, "unit_q", element)
    assert output(result, "Gas") == pytest.approx(most_mw, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_no_output_is_allowed_where_a_curve_and_a_plain_limit_exclude_each_other(shared):
    loose = lossless()
    loose.gen["bus"], loose.gen["min_q_mvar"] = 0 if shared else 1, 20.0
    tight = copy.deepcopy(loose)
    add_curve(tight, "gen", 0, [0, 60], [-40, -10], [40, 10])
    case = cg.load_case(tight)
    result = cg.solve(case)
    audit(case, result)
    assert output(result, "Gas") == pytest.approx(40, abs=1e-3)
    assert not cg.validate(case, cg.solve(loose)).verified


def test_a_plain_q_limit_holds_beyond_the_set_point_that_a_profile_lifts():
    net = starved("sgen", shared=False)
    net.sgen["max_p_mw"], net.sgen["max_q_mvar"] = np.nan, 12.0
    rising = pd.DataFrame({"name": ["Gas"], "q_max_points": ["0:0;10:5"]})
    result = cg.schedule(net, pd.DataFrame({"demand_mw": [80], "available_Gas": [60]}), units=rising)
    assert not result.verified  # the load needs 18 Mvar of it
    assert set(result.violations["kind"]) == {"unit_q"}


def test_a_curve_in_a_table_frees_an_sgen_from_its_q_set_point():
    net = starved("sgen", shared=False)
    net.sgen[["min_q_mvar", "max_q_mvar"]] = np.nan
    curve = pd.DataFrame({"name": ["Gas"], "q_min_points": ["0:-40;60:-10"], "q_max_points": ["0:40;60:10"]})
    assert output(cg.solve(net, units=curve), "Gas") == pytest.approx(44, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("table", ["gen", "sgen"])
def test_a_fixed_power_factor_stops_at_the_plain_q_limit(table):
    net = starved(table, shared=False)
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = -100.0, 100.0
    tied = pd.DataFrame({"name": ["Gas"], "q_min_points": "0:0;60:30", "q_max_points": "0:0;60:30", "q_max_mvar": 20})
    net.line["x_ohm_per_km"] = 0.3
    case = cg.load_case(net, units=tied)
    result = cg.solve(case)
    assert result.verified
    assert [output(result, "Gas"), output(result, "Gas", "q_mvar")] == pytest.approx([40, 20], abs=1e-3)
    beyond = cg.solve(net, units=tied.assign(q_max_mvar=40))
    assert named(cg.validate(case, beyond).violations) == {("unit_q", "Gas")}


def test_a_load_without_q_limits_keeps_its_power_factor():
    net, result, solved = free_optimum()
    p_mw, q_mvar = solved.res_load.loc[2]
    assert abs(p_mw - 20) > 1
    assert q_mvar == pytest.approx(p_mw * 5 / 20)
    given = result.to_dict()
    given["controls"][0]["q_mvar"] -= 1
    assert ("unit_q", "load:2") in named(cg.validate(net, given).violations)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("column", "before_mw", "reached_mw"), [("ramp_up_mw", 10, 25), ("ramp_down_mw", 60, 45)])
def test_a_ramp(column, before_mw, reached_mw):
    loose = lossless()
    loose.poly_cost.at[1, "cp1_eur_per_mw"] = 20 if column == "ramp_up_mw" else 70
    tight = copy.deepcopy(loose)
    tight.gen[column], tight.gen["p_prev_mw"] = 15.0, before_mw
    result = assert_binds_and_is_named(loose, tight, "ramp", "Gas")
    assert output(result, "Gas") == pytest.approx(reached_mw, abs=1e-4)
    assert ("ramp", "Gas") in named(result.binding)


def test_a_ramp_between_periods():
    table = units(ramp_up_mw=[5, 200, 200], ramp_down_mw=200)
    result = cg.schedule(table, pd.DataFrame({"demand_mw": [100, 200]}))
    assert np.diff([output(period, "A") for period in result.periods]) == pytest.approx(5)
    assert ("ramp", "A") in named(result.binding)


@pytest.mark.slow
def test_a_cap_counts_the_emissions_of_a_fixed_sgen():
    net = lossless()
    pp.create_sgen(net, 2, 10, scaling=1.5, co2_rate=0.8)
    net.ext_grid["co2_rate"], net.gen["co2_rate"] = 0.3, 0.4
    free, capped = cg.solve(net), cg.solve(net, caps={"co2": 34})
    assert free.emissions["co2"] == pytest.approx(0.8 * 15 + 0.4 * 60 + 0.3 * 5)
    assert (capped.verified, output(capped, "Gas")) == (True, pytest.approx(25, abs=1e-3))
    assert named(cg.validate(net, free, caps={"co2": 34}).violations) == {("cap", "co2")}
