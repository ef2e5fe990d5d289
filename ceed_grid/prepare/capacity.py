"""Refuse a demand that the units plainly cannot meet, before any search."""

from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import CapacityError, InputError, UnmetDemand, listing
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.reserve import Reserve
from ceed_grid.problem.rules.run_times import RunTimes

_USUAL_LOSS = 0.05  # of the least total output: a demand that near is left to the solver


class Doubt(NamedTuple):
    """A period that can be met only if the network's losses are unusual, or with an `error` not at all."""

    period: int
    runs: Array  # by unit: whether it must run then
    message: str
    error: InputError | None = None


def check_capacity(
    problem: Problem, demand_mw: Array, labels: tuple[str, ...], unchecked: tuple[str, ...]
) -> Doubt | None:
    """The first period that the balance alone rules out, or else the first in doubt."""
    fleet, horizon, reserve, doubt = problem.fleet, problem.horizon, problem.rule(Reserve), None
    if problem.is_ac and not problem.ac.network.is_modelled:
        return None  # its loads depend on their voltages
    runs, waits = horizon.is_on & ~horizon.committing, np.zeros(horizon.is_on.shape, dtype=bool)
    if times := problem.rule(RunTimes):
        imposed, waits = times.imposed(horizon)
        runs |= imposed
    least_mw, most_mw = (limit_mw * ~waits for limit_mw in horizon.range_mw(~runs))
    counted, names = ~fleet.is_linked, np.array(fleet.names)
    for period, label in enumerate(labels):
        least, most = least_mw[period], most_mw[period]
        lost_mw = _link_losses(problem, period)
        (lowest_mw, highest_mw), (can_lose_more, can_lose_less) = _losses(problem, period, least, most)
        needed_mw, other_mw = horizon.demand_mw[period], demand_mw[period] - horizon.demand_mw[period]
        what = f"{f'period {label}: ' if label else ''}the demand of {demand_mw[period]:g} MW"
        what += f", less {other_mw:g} MW of other injections and controls," if abs(other_mw) > 1e-6 else ""
        reserve_mw = 0.0 if reserve is None or "reserve" in problem.objective.soft else reserve.required_mw[period]
        if needed_mw + reserve_mw + lost_mw[0] + lowest_mw > most[counted].sum() + POWER_TOLERANCE_MW:
            what += f" with {reserve_mw:g} MW of reserve" * bool(reserve_mw)
            side, column, limit_mw, is_open = "above the total capacity", "p_max_mw", most, can_lose_less
            hint = f"; {listing(names[waits[period]])} may not start yet" * bool(waits[period].any())
            hint += "; --voll PRICE sheds the load that cannot be served" * (not fleet.may_shed)
            hint += "; --soft reserve=PRICE lets the reserve fall short" * bool(reserve_mw)
        elif needed_mw + lost_mw[1] + highest_mw < least[counted].sum() - POWER_TOLERANCE_MW:
            side, column, limit_mw, is_open = "below the total minimum output", "p_min_mw", least, can_lose_more
            staying = names[runs[period] & horizon.committing]
            hint = f"; {listing(staying)} must run or may not stop yet" * bool(len(staying))
            hint = "; --commit lets units stop" if horizon.commits is None else hint
            hint += "; --soft surplus=PRICE dumps what is left over" * (not fleet.relieves("surplus").any())
        else:
            continue
        by_unit = listing(f"{names[unit]} {limit_mw[unit] + 0.0:g}" for unit in np.flatnonzero(counted))
        message = f"{what} is {side} of {limit_mw[counted].sum():g} MW ({column}: {by_unit}){hint}"
        if is_open:
            doubt = doubt or Doubt(period, runs[period], message)
        else:
            return Doubt(period, runs[period], message, leaving_aside(CapacityError(message), unchecked))
    return doubt


def leaving_aside(error: CapacityError, unchecked: tuple[str, ...] | list[str]) -> InputError:
    """While anything is unchecked, the error proves nothing about the user's own problem."""
    return UnmetDemand(f"{error}, leaving aside what is unchecked: {listing(unchecked, 2)}") if unchecked else error


def _losses(problem: Problem, period: int, least: Array, most: Array) -> tuple[tuple[float, float], tuple[bool, bool]]:
    """The least loss at full output and the most at the lowest, and whether the true loss may be above or below."""
    physics = problem.physics
    usual_mw = _USUAL_LOSS * abs(least[~problem.fleet.is_linked].sum())
    if isinstance(physics, Formula):
        if physics.is_derived:
            return (0.0, usual_mw), (True, False)
        formula = physics.formulas[period]
        return (min(float(formula(most)), 0.0), float(formula(least))), (False, False)
    assert isinstance(physics, OnNetwork)
    grid = physics.network.grid
    shunts_mw = grid.shunt.real * grid.base_mva
    if not problem.is_ac:
        return (shunts_mw.sum(), shunts_mw.sum()), (False, False)
    shunts_mw = shunts_mw * np.minimum(grid.limits.vm_max_pu, 2.0) ** 2
    return (shunts_mw.clip(max=0).sum(), shunts_mw.clip(min=0).sum() + usual_mw), (True, not grid.is_passive)


def _link_losses(problem: Problem, period: int) -> Array:
    """The least and the most that the links can lose together."""
    total_mw = np.zeros(2)
    for link in problem.fleet.links:
        least, most = problem.horizon.p_min_mw[period, link.sender], problem.horizon.p_max_mw[period, link.sender]
        sender_mw = np.array([least, most, np.clip(link.turning_mw, least, most)])
        lost_mw = -sender_mw - link.received(sender_mw)
        total_mw += lost_mw.min(), lost_mw.max()
    return total_mw
