"""Power flows of a system, and who gives what after an outage. `on` is each unit's state in one period."""

from functools import lru_cache

import numpy as np
import pandapower as pp
from combinations.systems import KV, LOAD_MVAR_PER_MW, Outage, in_ka

INTACT = Outage("intact")


def survivors(on, outage):
    return [k for k, running in enumerate(on) if running and k != outage.unit]


def slack(system, on, outage=INTACT):
    """The first unit, or else the largest that holds a voltage. None if there is none."""
    holders = [k for k in survivors(on, outage) if system.units[k].holds_voltage]
    return 0 if 0 in holders else max(holders, key=lambda k: system.units[k].p_max_mw, default=None)


def shares(system, on, outage):
    """Each unit's part of the lost output."""
    weights = np.zeros(len(on))
    for k in survivors(on, outage):
        unit = system.units[k]
        weights[k] = unit.p_max_mw if unit.participation is None else unit.participation
    if not weights.any():
        weights[slack(system, on, outage)] = 1.0
    return weights / weights.sum()


def outputs_after(system, on, outage, p_mw):
    """`p_mw` holds numbers, or the rows of a linear program."""
    if outage.unit is None:
        return list(p_mw)
    parts = shares(system, on, outage)
    return [0 * p if k == outage.unit else p + parts[k] * p_mw[outage.unit] for k, p in enumerate(p_mw)]


def injections(system, t, p_mw, stored_mw, sent_mw, one=1.0):
    """By bus. `one` stands for the number 1 among the rows of a linear program."""
    into = [-share * system.demand_mw[t] * one for share in system.load_shares]
    for unit, p in zip(system.units, p_mw, strict=True):
        into[unit.bus] = into[unit.bus] + p
    if system.store:
        into[system.store.bus] = into[system.store.bus] - stored_mw
    if link := system.link:
        start, end = link.ends
        into[start] = into[start] - sent_mw
        into[end] = into[end] + sent_mw * (1 - link.loss_percent / 100) - link.loss_mw * one
    return np.array(into)


def sent_range(system):
    link = system.link
    if system.physics == "none":
        return link.set_point_mw, link.set_point_mw
    return link.loss_mw / (1 - link.loss_percent / 100), link.max_mw


def dc_flows(system, into, outage=INTACT):
    incidence = np.zeros((len(system.lines), len(system.buses)))
    for i, line in enumerate(system.lines):
        incidence[i, list(line.ends)] = (0, 0) if i == outage.line else (1, -1)
    by_angle = incidence[:, 1:] / np.array([[line.x_ohm] for line in system.lines])
    return by_angle @ np.linalg.solve(incidence[:, 1:].T @ by_angle, into[1:])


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


def ac_flow(system, t, into, held_pu, slack_bus, outage):
    """The solved net, or None if it diverges. `held_pu` maps buses to set-points."""
    net = flow_net(line_data(system), len(system.buses))
    net.load["p_mw"] = -into
    net.load["q_mvar"] = [share * system.demand_mw[t] * LOAD_MVAR_PER_MW for share in system.load_shares]
    net.gen["in_service"] = [bus in held_pu for bus in system.buses]
    net.gen["vm_pu"] = [held_pu.get(bus, 1.0) for bus in system.buses]
    net.gen["slack"] = [bus == slack_bus for bus in system.buses]
    net.line["in_service"] = net.line.index != outage.line
    try:
        pp.runpp(net, init="flat", numba=False, lightsim2grid=False, tolerance_mva=1e-10, max_iteration=30)
    except pp.LoadflowNotConverged:
        return None
    return net
