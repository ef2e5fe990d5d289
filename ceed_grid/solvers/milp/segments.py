"""Local solves of non-convex problems, with each unit confined to one smooth segment of its range."""

from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.outputs import zone_check
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run

_AT_KINK_MW = 1e-4
_HOPS = 6
_NEARBY = 0.1  # of a segment


def confine(problem: Problem, p_mw: Array, leaving: Problem | None = None) -> Problem:
    """The problem with each unit held to the segment around its output.

    A unit on a kink that bounds it in `leaving` gets the segment on the other side.
    """
    fleet = problem.fleet
    p_mw = fleet.nearest_allowed(p_mw, problem.horizon.low_mw, problem.horizon.high_mw)
    low, high = problem.horizon.low_mw.copy(), problem.horizon.high_mw.copy()
    curves = [problem.rated_fleet.curves[name] for name in problem.quantities]
    by_period = [[curve.at(period, slice(None)) for curve in curves] for period in range(problem.periods)]
    for at, p in np.ndenumerate(p_mw):
        intervals = fleet.allowed(at[1], float(low[at]), float(high[at])) or [(p, p)]  # off, with a zone around zero
        first, last = min(intervals, key=lambda ends: max(ends[0] - p, p - ends[1]))
        kinks = np.concatenate([curve.kinks(at[1], first, last) for curve in by_period[at[0]]])
        edges = np.unique([first, last, *kinks[(kinks > first + _AT_KINK_MW) & (kinks < last - _AT_KINK_MW)]])
        lean = (
            0.0
            if leaving is None
            else np.sign(2 * p - leaving.horizon.low_mw[at] - leaving.horizon.high_mw[at]) * _AT_KINK_MW
        )
        k = int(np.clip(np.searchsorted(edges, p + lean), 1, max(len(edges) - 1, 1)))
        low[at], high[at] = edges[k - 1], edges[min(k, len(edges) - 1)]
    return problem.with_horizon(low_mw=low, high_mw=high)


def identify(problem: Problem, p_mw: Array) -> bytes:
    """Equal for dispatches that lie in the same segments."""
    return confine(problem, p_mw).horizon.low_mw.tobytes()


def better(problem: Problem, first: Solution | None, second: Solution | None) -> Solution | None:
    """The feasible one with the lower objective; the first on a tie, and None if neither is feasible."""
    feasible = [solution for solution in (first, second) if solution is not None and solution.feasible]
    return min(feasible, key=lambda solution: problem.score(solution), default=None)


def _is_above(problem: Problem, found: Solution, start: Solution) -> bool:
    return problem.score(found) - problem.score(start) > 1e-7 * abs(problem.score(start))


def _around(confined: Problem, p_mw: Array) -> Problem:
    low, high = confined.horizon.low_mw, confined.horizon.high_mw
    p_mw, reach_mw = np.clip(p_mw, low, high), _NEARBY * (high - low)
    return confined.with_horizon(low_mw=np.maximum(low, p_mw - reach_mw), high_mw=np.minimum(high, p_mw + reach_mw))


def polish(problem: Problem, run: Run, start: Solution) -> Solution | None:
    """The local optimum near `start`, stepping over kinks for as long as that pays."""
    best: Solution | None = None
    confined: Problem | None = None
    for _ in range(_HOPS):
        previous, confined = confined, confine(problem, (best or start).p_mw, confined)
        if previous is not None and np.array_equal(previous.horizon.low_mw, confined.horizon.low_mw):
            break
        found = ipopt.solve(confined, run, replace(best or start, warm=None, sides=start.sides))
        if best is None and found.feasible and _is_above(problem, found, start):
            # Ipopt starts well inside the bounds, from where a concave segment can lead to its worse end.
            nearby = ipopt.solve(_around(confined, start.p_mw), run, replace(start, warm=None))
            found = better(problem, found, nearby) or found
        gain = np.inf if best is None else problem.score(best) - problem.score(found)
        if not found.feasible or gain <= 1e-9 * abs(problem.score(found)):
            break
        best = found
    return best


def dive(problem: Problem, run: Run, relaxed: Solution) -> Solution | None:
    """From the smooth optimum, push units out of their zones, deepest first and by the nearer edge if that works."""
    smooth = problem.smoothed()
    while relaxed.feasible and (depth := (check := zone_check(problem.state(relaxed.p_mw))).excess).max() > _AT_KINK_MW:
        # One unit in each period at a time, so that the others can make up for it.
        chosen = (depth == depth.max(axis=1, keepdims=True)) & (depth > _AT_KINK_MW)
        for nearer in (True, False):
            low, high = smooth.horizon.low_mw.copy(), smooth.horizon.high_mw.copy()
            for at in zip(*np.nonzero(chosen), strict=True):
                start, end = next(zone for zone in problem.fleet.zones[at[1]] if zone[0] < relaxed.p_mw[at] < zone[1])
                goes_up = np.isfinite(np.asarray(check.low)[at]) == nearer
                low[at], high[at] = (end, high[at]) if goes_up else (low[at], start)
            trial = ipopt.solve(narrowed := smooth.with_horizon(low_mw=low, high_mw=high), run, relaxed)
            if trial.feasible:
                break
        smooth, relaxed = narrowed, trial
    return polish(problem, run, relaxed) if relaxed.feasible else None
