"""What the manual says of one unit. `on` is its state in each period, and period -1 lies before the horizon."""

from dataclasses import replace
from itertools import groupby, pairwise
from math import inf, sqrt

NO_RESERVE = ("wind", "solar", "hydro")


def highest(unit, t):
    return unit.available[t] if unit.available and t >= 0 else unit.p_max_mw


def lowest(unit, t):
    """A profile can only raise the minimum."""
    return min(max(unit.p_min_mw, unit.minimum[t] if unit.minimum and t >= 0 else 0.0), highest(unit, t))


def in_period(unit, t):
    """With the profile's rates in place of its curves."""
    if unit.cost_rates and unit.cost_rates[t] is not None:
        unit = replace(unit, cost_c0=0.0, cost_c1=unit.cost_rates[t], cost_c2=0.0, cost_points=None)
    if unit.nox_rates and unit.nox_rates[t] is not None:
        unit = replace(unit, nox_c0=0.0, nox_c1=unit.nox_rates[t])
    return unit


def cost_per_hour(unit, p):
    if not unit.cost_points:
        return unit.cost_c0 + unit.cost_c1 * p + unit.cost_c2 * p * p
    pieces = list(pairwise(unit.cost_points))
    (x0, y0), (x1, y1) = next((piece for piece in pieces if p <= piece[1][0]), pieces[-1])
    return y0 + (y1 - y0) * (p - x0) / (x1 - x0)


def hours_before(unit):
    """Positive if it was on, negative if it was off, and None if the first state is free."""
    if unit.initial_h is not None or unit.p_prev_mw is None:
        return unit.initial_h
    return inf if unit.p_prev_mw > 0 else -inf


def was_on(unit, on, t):
    """In the period before t."""
    if t > 0:
        return on[t - 1]
    return on[0] if hours_before(unit) is None else hours_before(unit) > 0


def ended_spells(system, unit, on):
    """Each run or stop that ends in the horizon: its state, its hours, whether it began before, the next period."""
    steps = [(was_on(unit, on, 0), abs(hours_before(unit) or inf), -1)]
    steps += [(on[t], system.hours[t], t) for t in system.periods]
    spells = [list(spell) for _, spell in groupby(steps, key=lambda step: bool(step[0]))]
    return [(spell[0][0], sum(step[1] for step in spell), spell[0][2] < 0, spell[-1][2] + 1) for spell in spells[:-1]]


def broken_states(system, unit, on):
    for t in system.periods:
        if on[t] and highest(unit, t) == 0:
            yield "unavailable"
        if not on[t] and highest(unit, t) > 0 and (unit.must_run or not system.commit):
            yield "must_run"
    for running, hours, began_before, t in ended_spells(system, unit, on) if system.commit else ():
        excused = highest(unit, t) == 0 and (began_before or unit.must_run)
        if running and hours < unit.min_up_h and not excused:
            yield "min_up"
        if not running and hours < unit.min_down_h:
            yield "min_down"


def tier(tiers, hours_off):
    return next((amount for hours, amount in reversed(tiers) if hours <= hours_off), tiers[0][1]) if tiers else 0.0


def switching(system, unit, on):
    """The cost and the NOx of its starts and stops."""
    cost = nox = 0.0
    for running, hours, _, _ in ended_spells(system, unit, on) if system.commit else ():
        cost += unit.cost_stop if running else tier(unit.cost_start, hours)
        nox += 0.0 if running else tier(unit.nox_start, hours)
    return cost, nox


def start_limit(system, unit, t):
    if system.commit and unit.start_mw is not None:
        return unit.start_mw
    return max(lowest(unit, t), unit.ramp_up_mw * system.hours[t])


def stop_limit(system, unit, t):
    """The most in the period before t, if it is off in t. An outage can always stop it from its minimum."""
    if system.commit and unit.stop_mw is not None:
        return max(unit.stop_mw, lowest(unit, t - 1) if highest(unit, t) == 0 else 0.0)
    return max(lowest(unit, t - 1), unit.ramp_down_mw * system.hours[t])


def usual_fall(system, unit, t):
    return max(unit.ramp_down_mw * system.hours[t], lowest(unit, t - 1) - lowest(unit, t))


def forced_drop(system, unit, t):
    """What is left above its maximum in t, if it has come down from `p_prev_mw` as fast as it can."""
    p = unit.p_prev_mw or 0.0
    for s in range(t):
        p = min(max(p - usual_fall(system, unit, s), 0.0), highest(unit, s))
    return p - highest(unit, t)


def rise(system, unit, on, t):
    """The most that it may add from the period before t."""
    if not on[t]:
        return inf
    if not was_on(unit, on, t):
        return start_limit(system, unit, t)
    if t == 0 and unit.p_prev_mw is None:
        return inf
    start = unit.p_prev_mw if t == 0 else lowest(unit, t - 1)  # a known output need only reach the minimum
    return max(unit.ramp_up_mw * system.hours[t], lowest(unit, t) - start)


def fall(system, unit, on, t):
    if not was_on(unit, on, t) or (t == 0 and unit.p_prev_mw is None):
        return inf
    return max((usual_fall if on[t] else stop_limit)(system, unit, t), forced_drop(system, unit, t))


def in_scope(system, unit, scope):
    """Whether a cap counts it. The cap on all units has no scope."""
    return scope in (None, f"group:{unit.group}", system.areas and f"area:{system.areas[unit.bus]}")


def gives_reserve(unit):
    if unit.fuel is None:
        return not (unit.p_min_mw == 0 and unit.available)
    return unit.fuel not in NO_RESERVE


def reserve_ramp(system, unit, t):
    return unit.ramp_up_mw * (system.reserve_minutes / 60 if system.reserve_minutes else system.hours[t])


def efficiencies(store):
    """Of charging and of discharging."""
    charging = store.charge_efficiency or sqrt(store.efficiency)
    return charging, store.efficiency / charging


def kept(system, t):
    return (1 - system.store.loss_per_h) ** system.hours[t]


def ceiling(system, unit, on, t):
    """The most that its output and its reserve may come to."""
    stops = t + 1 in system.periods and not on[t + 1]
    return min(highest(unit, t), fall(system, unit, on, t + 1) if stops else inf)
