"""Power flows of a system, and who gives what after an outage. `on` is each unit's state in one period."""

from functools import lru_cache
from math import inf

import numpy as np
import pandapower as pp
from combinations.systems import KV, LOAD_MVAR_PER_MW, Outage, in_ka

INTACT = Outage("intact")
MONITORED = ("branch", "voltage", "angle", "interface", "unit_p", "unit_q")


def lost_units(system, outage):
    return [k for k, unit in enumerate(system.units) if k == outage.unit or unit.bus == outage.bus]


def lost_lines(system, outage):
    return [i for i, line in enumerate(system.lines) if i == outage.line or outage.bus in line.ends]


def has_link(system, outage):
    return system.link is not None and outage.bus not in system.link.ends


def survivors(system, on, outage):
    return [k for k, running in enumerate(on) if running and k not in lost_units(system, outage)]


def slack(system, on, outage=INTACT):
    """The first unit, or else the largest that holds a voltage. None if there is none."""
    holders = [k for k in survivors(system, on, outage) if system.units[k].holds_voltage]
    return 0 if 0 in holders else max(holders, key=lambda k: system.units[k].p_max_mw, default=None)


def shares(system, on, outage):
    """Each unit's part of the lost output."""
    weights = np.zeros(len(on))
    for k in survivors(system, on, outage):
        unit = system.units[k]
        weights[k] = unit.p_max_mw if unit.participation is None else unit.participation
    if not weights.any():
        weights[slack(system, on, outage)] = 1.0
    return weights / weights.sum()


def outputs_after(system, on, outage, p_mw):
    """`p_mw` holds numbers, or the rows of a linear program."""
    if not (lost := lost_units(system, outage)):
        return list(p_mw)
    parts, lost_mw = shares(system, on, outage), sum(p_mw[k] for k in lost)
    return [0 * p if k in lost else p + parts[k] * lost_mw for k, p in enumerate(p_mw)]


def load_mw(system, bus, t):
    return system.load_shares[bus] * system.demand_mw[t]


def into_link(system, sent_mw, outage=INTACT, one=1.0):
    """At each of its ends."""
    if not has_link(system, outage):
        return 0 * one, 0 * one
    return sent_mw, system.link.loss_mw * one - sent_mw * (1 - system.link.loss_percent / 100)


def injections(system, t, p_mw, stored_mw, sent_mw, spared_mw=None, outage=INTACT, one=1.0):
    """By bus. `spared_mw` is shed less dumped, and `one` stands for 1 among the rows of a linear program."""
    into = np.array([-load_mw(system, bus, t) * one for bus in system.buses])
    if spared_mw is not None:
        into += spared_mw
    for unit, p in zip(system.units, p_mw, strict=True):
        into[unit.bus] += p
    if system.store:
        into[system.store.bus] -= stored_mw
    if system.link:
        into[list(system.link.ends)] -= into_link(system, sent_mw, outage, one)
    if outage.bus is not None:
        into[outage.bus] = 0.0
    return into


def sent_range(system):
    link = system.link
    if system.physics == "none":
        return link.set_point_mw, link.set_point_mw
    return link.loss_mw / (1 - link.loss_percent / 100), link.max_mw


def dc_flows(system, into, outage=INTACT):
    """`into` must balance. No net that is drawn falls apart when it loses one bus."""
    incidence = np.zeros((len(system.lines), len(system.buses)))
    for i, line in enumerate(system.lines):
        incidence[i, list(line.ends)] = (0, 0) if i in lost_lines(system, outage) else (1, -1)
    free = [bus for bus in system.buses if bus != outage.bus][1:]
    by_angle = incidence[:, free] / np.array([[line.x_ohm] for line in system.lines])
    return by_angle @ np.linalg.solve(incidence[:, free].T @ by_angle, into[free])


def measured_ends(system, interface):
    if interface.area is None:
        return interface.ends
    branches = [*enumerate(system.lines), *([(None, system.link)] if system.link else [])]
    inside = {i: [system.areas[bus] == interface.area for bus in branch.ends] for i, branch in branches}
    return [(i, ends.index(True)) for i, ends in inside.items() if sum(ends) == 1]


def interface_mw(system, interface, into_lines, into_the_link):
    """From the flows into each end of each branch."""
    return sum((into_the_link if i is None else into_lines[i])[end] for i, end in measured_ends(system, interface))


def interface_range(interface, outage):
    after = (None, None) if outage is INTACT else (interface.emergency_min_mw, interface.emergency_max_mw)
    sides = zip(after, (interface.min_mw, interface.max_mw), (-inf, inf), strict=True)
    return [next(mw for mw in side if mw is not None) for side in sides]


def voltage_band(system, outage):
    return system.vm_limits_pu if outage is INTACT else system.emergency_voltage or system.vm_limits_pu


def applies(system, kind, outage):
    """Whether `--monitor` keeps this kind of limit."""
    name = {"line": "branch", "switch": "branch"}.get(kind, kind)
    if outage is INTACT or system.monitor is None or name not in MONITORED:
        return True
    return name in system.monitor or (name == "unit_p" and bool(system.corrective_mw))


def rating_factor(system, outage):
    """Of lines. A switch keeps its rating."""
    return 1.0 if outage is INTACT else system.emergency_rating or 1.0


def bare_net(lines, bus_count):
    net = pp.create_empty_network(sn_mva=100.0, add_stdtypes=False)
    pp.create_buses(net, bus_count, KV)
    for ends, r_ohm, x_ohm, rating_mw in lines:
        pp.create_line_from_parameters(net, *ends, 1.0, r_ohm, x_ohm, 50.0, in_ka(rating_mw))
    return net


def line_data(system):
    return tuple((line.ends, line.r_ohm, line.x_ohm, line.rating_mw) for line in system.lines)


@lru_cache(maxsize=1)
def flow_net(lines, bus_count):
    """Each bus has one load for all that it takes or gives, and one gen for all that holds its voltage."""
    net = bare_net(lines, bus_count)
    pp.create_loads(net, net.bus.index, 0.0)
    pp.create_gens(net, net.bus.index, 0.0)
    return net


def ac_flow(system, t, into, shed_mw, held_pu, slack_bus, outage):
    """The solved net, or None if it diverges. `held_pu` maps buses to set-points."""
    net = flow_net(line_data(system), len(system.buses))
    net.load["p_mw"] = -into
    net.load["q_mvar"] = [(load_mw(system, bus, t) - shed_mw[bus]) * LOAD_MVAR_PER_MW for bus in system.buses]
    net.gen["in_service"] = [bus in held_pu for bus in system.buses]
    net.gen["vm_pu"] = [held_pu.get(bus, 1.0) for bus in system.buses]
    net.gen["slack"] = [bus == slack_bus for bus in system.buses]
    net.line["in_service"] = ~net.line.index.isin(lost_lines(system, outage))
    net.bus["in_service"] = net.bus.index != outage.bus
    try:
        pp.runpp(net, init="flat", numba=False, lightsim2grid=False, tolerance_mva=1e-10, max_iteration=30)
    except pp.LoadflowNotConverged:
        return None
    return net
