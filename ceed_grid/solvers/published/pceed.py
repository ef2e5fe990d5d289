"""`pceed`: lambda iteration with loss penalty factors, and a multiplier for each overloaded line or cap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ceed_grid.model.arrays import Array
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import History, Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.evaluation import evaluate
from ceed_grid.solvers.search.margins import dc_margins, margins, rule_margins

ITERATIONS = 300
SETTLED_MW = 1e-5
_BEYOND_ITS_REACH = ("voltage", "unit_q", "unit_p")  # it moves no voltage, and its supply curves hold the outputs
_SWEEPS = 30
_PRICE_REACH = 1e4  # times a typical incremental cost


@dataclass(frozen=True)
class Linearised:
    """Near `p_mw`: `delivery @ P = needed_mw` is the balance, and `excess + rows @ (P - p_mw) <= 0` the limits."""

    p_mw: Array
    delivery: Array  # 1 / penalty factor
    needed_mw: float
    rows: Array
    excess: Array


def linearise(problem: Problem, p_mw: Array) -> Linearised | None:
    """None where the power flow diverges."""
    units, physics, step_mw = len(p_mw), problem.physics, 1e-3 * problem.base_mw
    nudges = np.vstack([np.zeros(units), np.eye(units), -np.eye(units)])

    def tangents(values: Array, step_mw: float) -> tuple[Array, Array]:
        return values[0], (values[1 : units + 1] - values[units + 1 :]).T / (2 * step_mw)

    if isinstance(physics, Formula):
        formula = physics.formulas[0]
        delivery, rows, excess = 1 - formula.incremental(p_mw), np.zeros((0, units)), np.zeros(0)
        needed_mw = delivery @ p_mw + problem.horizon.demand_mw[0] + formula(p_mw) - p_mw.sum()
    else:
        if problem.is_ac:
            flows, values = margins(problem, problem.setpoints(p_mw + step_mw * nudges), _BEYOND_ITS_REACH)
            if not flows.converged.all():
                return None
            solved_mw = flows.p_mw
        else:
            solved_mw, values = dc_margins(problem, p_mw + step_mw * nudges, _BEYOND_ITS_REACH)
        is_slack = physics.is_slack(problem.fleet, problem.horizon)
        p_mw, (excess, rows) = solved_mw[0], tangents(values, step_mw)
        delivery = np.where(is_slack, 1.0, -tangents(solved_mw[:, is_slack], step_mw)[1][0])
        needed_mw = delivery @ p_mw
    step_mw /= 1000  # the rules need no power flow, so no noise hides so small a step
    more_excess, more_rows = tangents(rule_margins(problem, p_mw + step_mw * nudges), step_mw)
    return Linearised(p_mw, delivery, float(needed_mw), np.vstack([rows, more_rows]), np.append(excess, more_excess))


def supply_curves(problem: Problem, near_mw: Array, damping: Array) -> Callable[[Array], Array]:
    """Each unit's output at a price: where its incremental cost, plus a pull towards `near_mw`, meets that price."""
    low, high = problem.horizon.low_mw[0], problem.horizon.high_mw[0]
    hinges = [problem.fleet.curves[name].hinge_mw for name in problem.objective.weights]
    grid = np.vstack([np.linspace(low, high, 257), *hinges, *(hinge - 1e-9 for hinge in hinges)])
    grid = np.sort(np.clip(grid, low, high), axis=0)
    incremental = problem.objective.slope(problem.fleet, grid) + damping * (grid - near_mw)
    tables = list(zip(np.maximum.accumulate(incremental).T.copy(), grid.T.copy(), strict=True))
    return lambda prices: np.array([np.interp(price, *table) for price, table in zip(prices, tables, strict=True)])


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    if rising(low) >= 0:
        return low
    return high if rising(high) <= 0 else float(brentq(rising, low, high, xtol=1e-15 * (high - low), maxiter=300))


def coordinate(
    local: Linearised, supply: Callable[[Array], Array], multipliers: Array, reach: float
) -> tuple[Array, float]:
    """Outputs and lambda that balance the load. Each limit's multiplier is raised in turn until that limit holds."""

    def dispatch() -> tuple[Array, float]:
        charges = multipliers @ local.rows
        bound = reach + 2 * np.abs(charges).max()
        price = _root(lambda x: local.delivery @ supply(x * local.delivery - charges) - local.needed_mw, -bound, bound)
        return supply(price * local.delivery - charges), price

    for _ in range(_SWEEPS):
        excess = local.excess + local.rows @ (dispatch()[0] - local.p_mw)
        unsettled = np.flatnonzero((excess > 1e-9) | ((multipliers > 0) & (excess < -1e-9)))
        before = multipliers.copy()
        for k in unsettled[np.argsort(-excess[unsettled])][:10]:

            def room(multiplier: float, k: int = k) -> float:
                multipliers[k] = multiplier
                return -float(local.excess[k] + local.rows[k] @ (dispatch()[0] - local.p_mw))

            multipliers[k] = _root(room, 0.0, reach / max(np.abs(local.rows[k]).max(), 1e-9))
        if np.allclose(before, multipliers, rtol=1e-7, atol=0):
            break
    return dispatch()


def solve(problem: Problem, run: Run) -> Solution:
    if problem.is_ac:
        run.note("pceed dispatches active power only; voltages stay at the net's set-points")
    p_mw, history = problem.shared_evenly()[0], History()
    typical = float(np.abs(problem.objective.slope(problem.fleet, p_mw)).mean()) or 1.0
    damping = np.full(len(p_mw), 0.02 * typical / problem.base_mw)
    last_move, multipliers = np.zeros(len(p_mw)), None
    for iteration, _ in enumerate(evolution.generations(run, run.options["generations"] or ITERATIONS), 1):
        if (local := linearise(problem, p_mw)) is None:
            break
        multipliers = np.zeros(len(local.rows)) if multipliers is None else multipliers
        supply = supply_curves(problem, local.p_mw, damping)
        target_mw, price = coordinate(local, supply, multipliers, _PRICE_REACH * typical)
        move, p_mw = target_mw - local.p_mw, target_mw
        # The linear losses ignore curvature, so a unit that overshoots is damped more.
        damping *= np.where(move * last_move < -0.25 * last_move**2, 2.0, 1.0)
        last_move = move
        history.append(
            {"stage": "pceed", "iteration": iteration, "objective": problem.value(p_mw[None]), "lambda": price}
        )
        if np.abs(move).max() < SETTLED_MW:
            break
    batch = evaluate(problem, problem.setpoints(p_mw[None]))[0]
    return Solution(
        problem.setpoints(batch.p_mw if batch.converged[0] else p_mw[None]), not batch.violation[0], history
    )
