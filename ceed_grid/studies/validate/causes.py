"""The limit behind each move of a repair.

A limit of the network pushes a unit by its shadow price times the unit's effect on it. Both are local figures, so this
explains a repair and proves nothing.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import DEVIATION, ON_FLOWS, Check
from ceed_grid.prepare.study import Study
from ceed_grid.problem.ac_checks import network_checks, outage_flows
from ceed_grid.problem.dc_checks import DcFlows
from ceed_grid.problem.marks import WHOLE_HORIZON, LimitKey
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.studies.validate.account import LEAST_MOVE_MW, Cause, Dispatched, for_losses_mw

LOSSES, BALANCE, SAVING = "losses", "balance", "lower cost"
_OF_THE_NETWORK = (*ON_FLOWS, "voltage", DEVIATION, "unit_q")
_OF_A_UNIT = ("unit_p", "zone", "ramp", "min_up", "min_down", "must_run", "charge", "energy")
_STEP_PU = 1e-3
_NOTABLE = 0.01  # of the price of the unit's own move


def of_no_search(study: Study, before: Dispatched, after: Dispatched) -> Cause:
    """Only the slack has moved, or those that share its task."""
    losses_mw = for_losses_mw(study.problem.fleet, before, after)
    return lambda period, unit: LOSSES if losses_mw[period, unit] > 0 else BALANCE


def of_a_search(
    study: Study, aimed: Problem, solution: Solution, before: Dispatched, after: Dispatched, *, is_by_cost: bool
) -> Cause:
    """`study` has the units that run in the end, and `aimed` the objective of the search."""
    fleet, moved_mw = study.problem.fleet, after.p_mw - before.p_mw
    losses_mw, slopes = for_losses_mw(fleet, before, after), np.abs(aimed.slopes(after.p_mw))
    prices = solution.true_prices and solution.true_prices()
    priced = defaultdict[int, dict[LimitKey, float]](dict)
    for key, price in prices.by_limit.items() if prices else ():
        priced[key.period][key] = price.value
    broken = defaultdict[Any, list[Any]](list)  # by period, worst first
    for limit in before.outcome.violations.itertuples():
        label = getattr(limit, "period", None)
        broken[label if isinstance(label, str) else None].append(limit)
    labels = study.labels or (None,)

    @cache
    def pushes(period: int) -> dict[LimitKey, Array]:
        return _pushes(study, solution, period, priced[period], after.p_mw[period], moved_mw[period])

    def cause(period: int, unit: int) -> str:
        name, near = fleet.names[unit], labels[period : period + 2]  # a ramp is named in the period that it leads to
        for limit in (limit for label in (*near, None) for limit in broken[label]):
            is_now = limit.kind == "ramp" or getattr(limit, "period", None) not in near[1:]
            if limit.element == name and limit.kind in _OF_A_UNIT and is_now and _eases(limit, moved_mw[period, unit]):
                return _named(limit)
        toward = {key: push[unit] * np.sign(moved_mw[period, unit]) for key, push in pushes(period).items()}
        if toward and toward[key := max(toward, key=toward.__getitem__)] > _NOTABLE * slopes[period, unit] + 1e-9:
            return _named(key)
        if losses_mw[period, unit] > abs(moved_mw[period, unit]) / 2:
            return LOSSES
        for key in (key for at in (period, period + 1, WHOLE_HORIZON) for key in priced[at]):
            is_own = key.element == name and key.kind in ("ramp", "charge", "energy")
            if is_own or (key.kind == "cap" or (key.kind == "reserve" and key.period == period)):
                return _named(key)
        if is_by_cost and np.isnan(fleet.cost_up[unit]):
            return SAVING
        return next((_named(limit) for label in (*near, None) for limit in broken[label]), BALANCE)

    return cause


def _eases(limit: Any, moved_mw: float) -> bool:
    """A slack that was above its maximum in the replay may still have to rise from the user's figure."""
    return limit.kind != "unit_p" or (limit.limit - limit.value) * moved_mw > 0


def _named(limit: Any) -> str:
    text = limit.kind if limit.element == "system" else f"{limit.kind} {limit.element}"
    return text + (f" after {limit.outage}" if isinstance(limit.outage, str) else "")


def _pushes(
    study: Study, solution: Solution, period: int, priced: dict[LimitKey, float], p_mw: Array, moved_mw: Array
) -> dict[LimitKey, Array]:
    """By member: what each limit saves for one MW more, beside the middle of the units that rose and those that fell.

    That middle takes the choice of the slack out of it.
    """
    problem, found = study.problem, {}
    keys = [key for key in priced if key.kind in _OF_THE_NETWORK]
    units = np.flatnonzero((np.abs(moved_mw) > LEAST_MOVE_MW) & ~problem.fleet.is_relief & ~problem.fleet.is_linked)
    if not isinstance(problem.physics, OnNetwork) or not keys or not len(units):
        return {}
    step_mw, tried_mw = _STEP_PU * problem.base_mw, np.tile(p_mw, (len(units) + 1, 1))
    tried_mw[np.arange(len(units)) + 1, units] += step_mw
    outages = {outage.name: outage for outage in study.outages[period].solvable}
    sides = [side for side in (np.maximum(moved_mw[units], 0.0), np.maximum(-moved_mw[units], 0.0)) if side.any()]
    for name in {key.outage for key in keys} & {None, *outages}:
        checks = {x.kind: x for x in _checks(problem, solution, period, tried_mw, outages[name] if name else None)}
        for key in keys:
            if key.outage == name and key.kind in checks and key.element in checks[key.kind].names:
                check = checks[key.kind]
                values = (check.values * check.worth)[:, list(check.names).index(key.element)]
                push = np.nan_to_num(values[0] - values[1:]) / step_mw * priced[key] * (1 if key.is_upper else -1)
                found[key] = np.zeros(len(p_mw))
                found[key][units] = push - np.mean([np.average(push, weights=side) for side in sides])
    return found


def _checks(problem: Problem, solution: Solution, period: int, p_mw: Array, outage: Outage | None) -> list[Check]:
    """The network's limits at each row of outputs."""
    if not problem.is_ac:
        in_dc = DcFlows(problem, [period], p_mw)
        return in_dc.checks() if outage is None else in_dc.after(outage, solution.shift(period, outage))[1]
    network, near = problem.ac.networks[period], solution.phasors(period)
    points = replace(solution.points[[period] * len(p_mw)], p_mw=p_mw)
    flows = network.engine.solve(points, problem.horizon.load_scale[period], detail=True, near=near)
    if outage is None:
        return network_checks(problem, network.grid, flows)
    shifts_mw = np.tile(solution.shift(period, outage), (len(p_mw), 1, 1))
    solved = replace(points, p_mw=flows.p_mw)
    after, _, of_moves = outage_flows(
        problem, network.engine, period, solved, [outage], shifts_mw, detail=True, intact=flows
    )
    return network_checks(problem, outage.apply(network.grid), after) + [x for x in of_moves if x.kind == DEVIATION]
