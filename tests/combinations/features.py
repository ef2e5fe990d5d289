"""Give a plain system a rule of its units or its network. `plain` is the system before any feature."""

from itertools import pairwise, permutations

import numpy as np
from combinations import flows, rules
from combinations.systems import Link, Outage, Store


def pick(rng, *values):
    return values[rng.integers(len(values))]


def whole(rng, low, high):
    return float(round(rng.uniform(low, high)))


def some(rng, items, chance=0.5):
    """At least one."""
    return [item for item in items if rng.random() < chance] or [pick(rng, *items)]


def loaded(plain, order=None):
    """Outputs by unit and period that heed only the units' ranges, in merit order by default. They size features."""
    p_mw = np.array([[unit.p_min_mw] * len(plain.hours) for unit in plain.units])
    for k in np.argsort([unit.cost_c1 for unit in plain.units], kind="stable") if order is None else order:
        p_mw[k] += np.clip(plain.demand_mw - p_mw.sum(axis=0), 0, plain.units[k].p_max_mw - p_mw[k])
    return p_mw


def peak_flows(plain, outage=flows.INTACT, order=None):
    p_mw = loaded(plain, order)
    into = np.array([flows.injections(plain, t, p_mw[:, t], 0.0, 0.0) for t in plain.periods])
    return abs(flows.dc_flows(plain, into.T, outage)).max(axis=1)


def tight_rating(rng, plain, outage=flows.INTACT):
    """The line that another order of the units relieves most, and a rating that calls for some of that relief."""
    usual = peak_flows(plain, outage)
    least = np.min([peak_flows(plain, outage, order) for order in permutations(range(len(plain.units)))], axis=0)
    i = (usual - least + 0.1 * usual).argmax()
    return i, max(8.0, whole(rng, least[i], usual[i]) + pick(rng, -1.0, 1.0, 1.0, 2.0))


def tiers(rng, most):
    hours = pick(rng, [0.0], [0.0, 2.0], [1.0, 3.0], [0.5, 1.5, 4.0])
    amounts = [whole(rng, 0, most) for _ in hours]
    return list(zip(hours, sorted(amounts) if rng.random() < 0.8 else amounts, strict=True))


def commitment(rng, system, plain):
    system.commit = True
    for unit in system.units:
        choices = {
            "min_up_h": pick(rng, 1.0, 1.5, 2.0, 3.0),
            "min_down_h": pick(rng, 1.0, 1.5, 2.0, 3.0),
            "cost_start": tiers(rng, 500),
            "nox_start": tiers(rng, 40),
            "cost_stop": whole(rng, 0, 200),
            "start_mw": unit.p_min_mw + pick(rng, 0.0, 10.0, 30.0),
            "stop_mw": unit.p_min_mw + pick(rng, 0.0, 10.0, 30.0),
        }
        for name, value in choices.items():
            if rng.random() < 0.45:
                setattr(unit, name, value)
        unit.initial_h = pick(rng, None, None, None, -4.0, -2.0, -1.0, 0.5, 1.0, 2.0, 5.0)
        unit.must_run = rng.random() < 0.12


def ramps(rng, system, plain):
    for unit in some(rng, system.units, 0.6):
        unit.ramp_up_mw, unit.ramp_down_mw = pick(rng, 4.0, 8.0, 15.0, 30.0), pick(rng, 4.0, 8.0, 15.0, 30.0)


def previous_output(rng, system, plain):
    for unit in some(rng, system.units):
        p_mw, was_off = whole(rng, max(1.0, unit.p_min_mw), unit.p_max_mw), rng.random() < 0.2
        unit.p_prev_mw = 0.0 if (was_off if unit.initial_h is None else unit.initial_h < 0) else p_mw
        unit.ramp_up_mw = min(unit.ramp_up_mw, pick(rng, 15.0, 30.0, 50.0))
        unit.ramp_down_mw = min(unit.ramp_down_mw, pick(rng, 15.0, 30.0, 50.0))


def availability(rng, system, plain):
    for unit in some(rng, system.units, 0.3):
        full = unit.p_max_mw
        unit.available = [
            pick(rng, full, full, whole(rng, 1, full), whole(rng, full / 2, full), 0.0) for _ in plain.hours
        ]


def minimums(rng, system, plain):
    for unit in some(rng, system.units, 0.3):
        usual = unit.p_min_mw
        drawn = [pick(rng, usual, whole(rng, 0, unit.p_max_mw), whole(rng, usual, usual + 20)) for _ in plain.hours]
        unit.minimum = [min(mw, rules.highest(unit, t)) for t, mw in enumerate(drawn)]


def reserve(rng, system, plain):
    units = list(system.units)
    if rng.random() < 0.7:
        units.pop(rng.integers(len(units))).fuel = pick(rng, *rules.NO_RESERVE)
    room = [sum(unit.p_max_mw for unit in system.units) - mw for mw in system.demand_mw]
    for t, hours in enumerate(system.hours):
        room[t] = min(room[t], sum(min(unit.p_max_mw - unit.p_min_mw, unit.ramp_up_mw * hours) for unit in units))
    system.reserve_mw = [max(1.0, float(round(rng.uniform(0.3, 0.95) * mw))) for mw in room]
    system.reserve_minutes = pick(rng, None, None, 30.0, 45.0)


def storage(rng, system, plain):
    energy = whole(rng, 10, 60)
    initial = pick(rng, 0.0, energy, whole(rng, 0, energy))
    final = pick(rng, initial, initial, float(np.clip(initial + whole(rng, -20, 20), 0, energy)))
    efficiency = pick(rng, 0.64, 0.81, 0.9, 1.0)
    system.store = Store(pick(rng, *system.buses), whole(rng, 8, 30), energy, initial, final, efficiency)
    store = system.store
    store.charge_efficiency, store.loss_per_h = pick(rng, None, 1.0, 0.95), pick(rng, 0.0, 0.0, 0.02, 0.2)
    store.efficiency = min(efficiency, store.charge_efficiency or 1.0)
    store.min_mwh, store.gives_reserve = pick(rng, 0.0, min(initial, final, 8.0)), rng.random() < 0.7
    if rng.random() < 0.4:
        store.initial_mwh, store.final_mwh = "cyclic", None
    if store.gives_reserve and system.reserve_mw is None and rng.random() < 0.5:
        reserve(rng, system, plain)


def negative_prices(rng, system, plain):
    for unit in some(rng, system.units, 0.7):
        unit.cost_c1 = -whole(rng, 1, 30)


def hourly_rates(rng, system, plain):
    def by_period(low, high, scale):
        """A column has at least one number."""
        given = some(rng, system.periods, 0.7)
        return [whole(rng, low, high) * scale if t in given else None for t in system.periods]

    for unit in some(rng, system.units):
        unit.cost_rates = by_period(-15, 50, 1.0)
    for unit in some(rng, system.units, 0.3):
        unit.nox_rates = by_period(0, 20, 0.1)


def emission_price(rng, system, plain):
    system.nox_price = whole(rng, 5, 40)


def cap(rng, system, plain):
    constant, rates = sum(unit.nox_c0 for unit in plain.units), [unit.nox_c1 for unit in plain.units]
    orders = (np.argsort(rates, kind="stable"), None)
    least, usual = ((constant + rates @ loaded(plain, order)) @ plain.hours for order in orders)
    system.nox_cap = round(float(least + rng.uniform(0.0, 1.0) * max(usual - least, 0.05 * least)), 1)


def energy_limits(rng, system, plain):
    usual = loaded(plain) @ plain.hours
    for k in some(rng, range(len(system.units)), 0.25):
        unit, hours = system.units[k], sum(system.hours)
        low, high = unit.p_min_mw * hours, unit.p_max_mw * hours
        if rng.random() < (usual[k] - low) / (high - low):
            unit.max_energy_mwh = max(1.0, whole(rng, 0.8 * low + 0.1 * (usual[k] - low), usual[k]))
        else:
            unit.min_energy_mwh = whole(rng, usual[k], usual[k] + 0.6 * (high - usual[k]) + 2)


def zones(rng, system, plain):
    usual = loaded(plain)
    for k in some(rng, range(len(system.units)), 0.7):
        unit, middle = system.units[k], round(pick(rng, *usual[k]))
        low, high = max(unit.p_min_mw, middle - whole(rng, 2, 15)), min(unit.p_max_mw, middle + whole(rng, 2, 15))
        unit.zones = [(low, high)]
        if high + 15 < unit.p_max_mw and rng.random() < 0.4:
            unit.zones.append((high + pick(rng, 0.0, 5.0), high + 15))


def quadratic_costs(rng, system, plain):
    for unit in some(rng, system.units, 0.7):
        unit.cost_c2 = whole(rng, 2, 30) / 100


def piecewise_costs(rng, system, plain):
    for unit in some(rng, system.units):
        knots = np.linspace(unit.p_min_mw, unit.p_max_mw, pick(rng, 3, 4)).round().tolist()
        points = [(knots[0], unit.cost_c0 + unit.cost_c1 * knots[0])]
        for left, right in pairwise(knots):
            points.append((right, points[-1][1] + (unit.cost_c1 + whole(rng, -15, 15)) * (right - left)))
        unit.cost_points, unit.cost_c2 = points, 0.0


def line_ratings(rng, system, plain):
    i, rating = tight_rating(rng, plain)
    system.lines[i].rating_mw = rating
    other, peak = pick(rng, *zip(system.lines, peak_flows(plain), strict=True))
    other.rating_mw = min(other.rating_mw, 15 + whole(rng, peak, 1.3 * peak))


def switch_ratings(rng, system, plain):
    i, rating = tight_rating(rng, plain)
    system.lines[i].switch_mw = rating


def dc_line(rng, system, plain):
    ends = tuple(int(bus) for bus in rng.permutation(system.buses)[:2])
    most = whole(rng, 10, 40)
    system.link = Link(ends, whole(rng, 2, most), most, pick(rng, 0.0, 2.0, 5.0), pick(rng, 0.0, 0.0, 0.5))


def after_outages(rng, system):
    system.corrective_mw = pick(rng, None, None, None, 5.0, 20.0)
    system.emergency_rating = pick(rng, None, None, 1.2)


def branch_outages(rng, system, plain):
    outages = [Outage(f"L{i}", line=i) for i in some(rng, range(len(system.lines)), 0.25)]
    system.outages += outages
    i, rating = tight_rating(rng, plain, outages[0])
    system.lines[i].rating_mw = min(system.lines[i].rating_mw, rating)
    after_outages(rng, system)


def unit_outages(rng, system, plain):
    for k in some(rng, range(len(system.units)), 0.15):
        line = int(rng.integers(len(system.lines))) if rng.random() < 0.15 else None
        system.outages.append(Outage(f"U{k}", line, k))
    if rng.random() < 0.4:
        for unit in system.units:
            unit.participation = pick(rng, 0.0, 1.0, 1.0, 2.0, 3.0)
    after_outages(rng, system)
