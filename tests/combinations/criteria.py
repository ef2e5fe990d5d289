"""Give a system a planner's criteria, or a price on its limits. A price mostly comes with a reason to pay it."""

from itertools import permutations
from math import inf

import numpy as np
from combinations import features, flows, rules
from combinations.features import loaded, pick, some, whole
from combinations.systems import Interface, Outage


def scoped_cap(rng, system, plain, scope):
    inside = np.array([rules.in_scope(system, unit, scope) for unit in system.units])
    constant, rates = inside @ [x.nox_c0 for x in plain.units], inside * [x.nox_c1 for x in plain.units]
    orders = (np.argsort(rates, kind="stable"), None)
    least, usual = ((constant + rates @ loaded(plain, order)) @ plain.hours for order in orders)
    system.scoped_caps[scope] = round(float(1 + least + rng.uniform(0.0, 1.0) * (usual - least)), 1)


def group_cap(rng, system, plain):
    for unit in system.units:
        unit.group = pick(rng, "old", "new", None)
    min(system.units, key=lambda unit: unit.cost_c1).group = "old"
    scoped_cap(rng, system, plain, "group:old")


def add_areas(rng, system):
    system.areas = system.areas or [int(x) for x in rng.permutation([1, 2, 2, pick(rng, 1, 3)][: len(system.buses)])]


def area_cap(rng, system, plain):
    add_areas(rng, system)
    scoped_cap(rng, system, plain, f"area:{system.areas[min(system.units, key=lambda unit: unit.cost_c1).bus]}")


def voll(rng, system, plain):
    """The lowest prices lie among the units' costs."""
    system.voll = pick(rng, 30.0, 60.0, 300.0, 1000.0, 10000.0)
    if rng.random() < 0.55:
        most = sum(unit.p_max_mw for unit in system.units)
        system.demand_mw[pick(rng, *system.periods)] = most + pick(rng, -10.0, 0.0, 5.0, 20.0, 60.0)


def soft_surplus(rng, system, plain):
    system.soft["surplus"] = pick(rng, 5.0, 50.0, 500.0)
    if rng.random() < 0.7:
        least = sum(unit.p_min_mw for unit in system.units)
        system.demand_mw[pick(rng, *system.periods)] = max(5.0, least - pick(rng, 0.0, 4.0, 15.0, 30.0))


def soft_reserve(rng, system, plain):
    system.soft["reserve"] = pick(rng, 2.0, 20.0, 500.0)
    if system.reserve_mw is None:
        features.reserve(rng, system, plain)
    system.reserve_mw = [mw * pick(rng, 1.0, 1.5, 2.0) for mw in system.reserve_mw]


def interface_flows(system, plain, interface, order=None):
    """By period, with the link idle."""
    p_mw = loaded(plain, order)
    into = np.array([flows.injections(plain, t, p_mw[:, t], 0.0, 0.0) for t in plain.periods])
    line_mw = flows.dc_flows(plain, into.T)
    return flows.interface_mw(system, interface, [(mw, -mw) for mw in line_mw], (0.0, 0.0))


def add_interface(rng, system, plain, name, tighter_mw=0.0):
    """The side that another order of the units relieves more gets a limit that calls for some of that relief."""
    interface = Interface(name)
    if rng.random() < 0.5:
        add_areas(rng, system)
        interface.area = pick(rng, *system.areas)
    else:
        branches = some(rng, range(len(system.lines)), 0.35) + [None] * (bool(system.link) and rng.random() < 0.5)
        interface.ends = [(i, pick(rng, 0, 1)) for i in branches]
    usual = interface_flows(system, plain, interface)
    others = np.array([interface_flows(system, plain, interface, x) for x in permutations(range(len(plain.units)))])
    spans = {sign: ((sign * others).max(axis=1).min(), (sign * usual).max()) for sign in (1, -1)}
    sign = max(spans, key=lambda sign: spans[sign][1] - spans[sign][0])
    most = whole(rng, spans[sign][0], spans[sign][1] + 1e-6) + pick(rng, -1.0, 1.0, 2.0) - tighter_mw
    near, far = ("max", "min")[::sign]
    setattr(interface, f"{near}_mw", sign * most)
    if rng.random() < 0.6:
        setattr(interface, f"emergency_{near}_mw", sign * (most + pick(rng, -5.0, 10.0, 30.0, inf)))
    if rng.random() < 0.3:
        setattr(interface, f"{far}_mw", sign * (most - pick(rng, 30.0, 100.0)))
    system.interfaces.append(interface)


def interfaces(rng, system, plain):
    for name in ("North", "South")[: pick(rng, 1, 1, 2)]:
        add_interface(rng, system, plain, name)


def every_unit(rng, system, plain):
    """The only unit that can hold a voltage is excused."""
    system.outages = [outage for outage in system.outages if outage.line is not None]
    for k, unit in enumerate(system.units):
        if any(other.holds_voltage for other in system.units if other is not unit):
            system.outages.append(Outage(f"unit:{unit.name}", unit=k))
    features.after_outages(rng, system)


def bus_outages(rng, system, plain):
    system.outages += [Outage(f"bus:{bus}", bus=bus) for bus in some(rng, system.buses, 0.15)]
    features.after_outages(rng, system)


def soft_branch(rng, system, plain):
    system.soft["branch"] = pick(rng, 2.0, 10.0, 100.0, 2000.0)
    i, rating = features.tight_rating(rng, plain, next((x for x in system.outages if x.line is not None), flows.INTACT))
    name = pick(rng, "rating_mw", "rating_mw", "switch_mw")
    setattr(system.lines[i], name, float(round(rating * pick(rng, 0.5, 0.8, 1.0))))


def soft_interface(rng, system, plain):
    system.soft["interface"] = pick(rng, 2.0, 10.0, 100.0, 2000.0)
    add_interface(rng, system, plain, "West", pick(rng, 0.0, 5.0, 20.0))


def monitor(rng, system, plain):
    if not system.outages:
        pick(rng, features.branch_outages, features.unit_outages)(rng, system, plain)
    system.monitor = some(rng, flows.MONITORED)


def emergency_voltage(rng, system, plain):
    if not system.outages:
        system.outages.append(Outage("L", line=int(rng.integers(len(system.lines)))))
    system.emergency_voltage = pick(rng, (0.9, 1.1), (0.98, 1.04), (1.0, 1.03), (1.01, 1.1))
    system.vm_limits_pu = pick(rng, system.vm_limits_pu, (1.0, 1.03))


def soft_voltage(rng, system, plain):
    system.soft["voltage"] = pick(rng, 300.0, 3000.0, 30000.0)
    system.vm_limits_pu = pick(rng, (1.0, 1.03), (1.015, 1.025), (1.018, 1.022))
