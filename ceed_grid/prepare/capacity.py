"""Refuse a demand that the units plainly cannot meet, before any search."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import CapacityError, InputError, listing
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.model.rules import ROUNDING_H
from ceed_grid.problem.problem import Problem

# Branch losses may absorb about this share of the least total output, so a demand that near is left to the solver.
_LOSS_ALLOWANCE = 0.05


def check_capacity(problem: Problem, demand_mw: Array, labels: tuple[str, ...], unchecked: tuple[str, ...]) -> None:
    fleet, network = problem.fleet, problem.network
    if network is not None and not network.is_modelled:
        return  # its loads depend on their voltages
    shunts_mw = np.zeros(1)
    if network is not None:
        grid = network.grid
        shunts_mw = grid.shunt.real * grid.base_mva * np.minimum(grid.limits.vm_max_pu, 2.0) ** 2
    for period, label in enumerate(labels):
        least, most, why = problem.p_min_mw[period], problem.p_max_mw[period], ["", "; --commit lets units stop"]
        if problem.commits is not None:
            least, most, why = _with_rules(problem, period)
        lost_mw = _link_losses(problem, period)
        least_mw, most_mw = least[~fleet.is_linked].sum(), most[~fleet.is_linked].sum()
        absorbed_mw = problem.formulas[period](least) if problem.formulas else _LOSS_ALLOWANCE * abs(least_mw)
        needed_mw, other_mw = problem.demand_mw[period], demand_mw[period] - problem.demand_mw[period]
        what = f"{f'period {label}: ' if label else ''}the demand of {demand_mw[period]:g} MW"
        what += f", less {other_mw:g} MW of other injections and controls," if abs(other_mw) > 1e-6 else ""
        reserve_mw = 0.0 if problem.reserve_mw is None else problem.reserve_mw[period]
        if needed_mw + reserve_mw + lost_mw[0] + shunts_mw.clip(max=0).sum() > most_mw + POWER_TOLERANCE_MW:
            what += f" with {reserve_mw:g} MW of reserve" * bool(reserve_mw)
            side, column, limit_mw, hint = "above the total capacity", "p_max_mw", most, why[0]
        elif needed_mw + lost_mw[1] + shunts_mw.clip(min=0).sum() + absorbed_mw < least_mw - POWER_TOLERANCE_MW:
            side, column, limit_mw, hint = "below the total minimum output", "p_min_mw", least, why[1]
        else:
            continue
        counted = np.flatnonzero(~fleet.is_linked)
        by_unit = listing(f"{fleet.names[unit]} {limit_mw[unit] + 0.0:g}" for unit in counted)
        message = f"{what} is {side} of {limit_mw[counted].sum():g} MW ({column}: {by_unit}){hint}"
        if unchecked:  # then it proves nothing about the user's own problem
            raise InputError(f"{message}, leaving aside what is unchecked: {listing(unchecked, 2)}")
        raise CapacityError(message)


def _with_rules(problem: Problem, period: int) -> tuple[Array, Array, list[str]]:
    """The limits where units may start and stop, and for each side what holds them back."""
    rules, names, commits = problem.fleet.rules, np.array(problem.fleet.names), np.asarray(problem.commits)
    gone_h = problem.hours[:period].sum() + ROUNDING_H
    waiting = commits & (rules.initial_h < 0) & (gone_h - rules.initial_h < rules.min_down_h)
    staying = commits & (rules.must_run | ((rules.initial_h > 0) & (gone_h + rules.initial_h < rules.min_up_h)))
    why = [
        f"; {listing(names[waiting])} may not start yet" * bool(waiting.any()),
        f"; {listing(names[staying])} must run or may not stop yet" * bool(staying.any()),
    ]
    return problem.p_min_mw[period] * (staying | ~commits), problem.p_max_mw[period] * ~waiting, why


def _link_losses(problem: Problem, period: int) -> Array:
    """The least and the most that the links can lose together."""
    total_mw = np.zeros(2)
    for link in problem.fleet.links:
        least, most = problem.p_min_mw[period, link.sender], problem.p_max_mw[period, link.sender]
        sender_mw = np.array([least, most, np.clip(link.turning_mw, least, most)])
        lost_mw = -sender_mw - link.received(sender_mw)
        total_mw += lost_mw.min(), lost_mw.max()
    return total_mw
