"""Raise the bound where valve points or zones keep the relaxation below the curves, by splitting a unit's range."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import gap_closed
from ceed_grid.solvers.conic import lagrangian, solver
from ceed_grid.solvers.conic.program import Box, Conic
from ceed_grid.solvers.conic.relaxation import Relaxation
from ceed_grid.solvers.run import Run

_WORTH_SPLITTING = 0.2  # of the gap that is asked for: the least by which the relaxation must miss the curves
_SHORTFALL = 5e-5  # a bound this far below the solver's own value is worth another try
_FROM_AN_END = 0.05  # of a range: no split lies closer to its ends


@dataclass(order=True)
class _Part:
    bound: float  # infinite where it is proved to hold no feasible point
    x: Array | None = field(default=None, compare=False)  # the relaxation's optimum, if one was found
    halves: list[Box] = field(default_factory=list, compare=False)


def least_objective(
    relaxation: Relaxation, run: Run, solves: int, best: float, near: Array | None, try_point: Callable[[Array], float]
) -> float:
    """A bound on the objective, which is infinite if no dispatch exists. It takes at most about `solves` solves.

    `best` is the objective of the best dispatch known. `try_point` is shown points that may lead to a better one, and
    gives the best objective after that.
    """
    conic, gap = relaxation.conic, run.options["gap"]
    parts = [_examined(relaxation, conic.box, near, -np.inf, run, is_sought=np.isinf(best))]
    for solved in range(1, solves + 2, 2):
        lowest = parts[0]
        if lowest.x is None or is_closed(best, lowest.bound, gap) or run.should_stop():
            break
        is_last = not lowest.halves or solved + 2 > solves
        if solved == 1 or is_last:
            best = try_point(lowest.x)
        if is_last or is_closed(best, lowest.bound, gap):
            break
        for box in heapq.heappop(parts).halves:
            heapq.heappush(parts, _examined(relaxation, box, lowest.x, lowest.bound, run, is_sought=np.isinf(best)))
    return parts[0].bound


def is_closed(best: float, bound: float, gap: float) -> bool:
    """`best` is infinite while no dispatch is known."""
    return bool(np.isfinite(best)) and gap_closed(best, bound, gap)


def _examined(
    relaxation: Relaxation, box: Box, near: Array | None, known: float, run: Run, *, is_sought: bool
) -> _Part:
    """`known` is a bound on a larger box. While a first dispatch `is_sought`, only zones are worth a split."""
    conic, bound, optimum = relaxation.conic, known, None
    for answer in solver.answers(conic, box, near, relaxation.problem, run):
        if (is_sought or answer.value is None) and lagrangian.proves_empty(conic, box, answer.multipliers):
            return _Part(np.inf)
        bound = max(bound, lagrangian.lower_bound(conic, box, answer.multipliers))
        if answer.value is not None:
            optimum = answer
            # Samples lie above their curves, so with them the bound falls short even of an exact solver's value.
            if len(answer.shares) or answer.value - bound <= _SHORTFALL * abs(answer.value):
                break
    if optimum is None:
        return _Part(max(bound, lagrangian.trivial_bound(conic)))
    least_miss = np.inf if is_sought else _WORTH_SPLITTING * run.options["gap"] * abs(bound)
    return _Part(bound, optimum.x, _halves(conic, box, optimum, least_miss))


def _halves(conic: Conic, box: Box, answer: solver.Answer, least_miss: float) -> list[Box]:
    """Across the zone in which a variable lies deepest, or else at the variable whose samples miss its curves most."""
    curves, (at, samples) = conic.curves, answer.samples
    x = np.clip(answer.x, *box)[curves.variables]
    inside = [
        (min(x[variable] - begins, ends - x[variable]), variable, begins, ends)
        for variable, zones in curves.zones.items()
        for begins, ends in zones
        if begins + solver.ACCURACY_MW < x[variable] < ends - solver.ACCURACY_MW
    ]
    if inside:
        _, variable, begins, ends = max(inside)
    else:
        factors, distinct = curves.factors(np.maximum(answer.multipliers, 0.0), 1.0), np.unique(at)
        mixed = np.bincount(at, answer.shares * curves.values(factors, at, samples))[distinct]
        misses = np.abs(curves.values(factors, distinct, x[distinct]) - mixed)
        if not misses.sum() > least_miss:
            return []
        variable = distinct[misses.argmax()]
        low, high = (side[curves.variables[variable]] for side in box)
        begins = ends = np.clip(x[variable], low + _FROM_AN_END * (high - low), high - _FROM_AN_END * (high - low))
    column = curves.variables[variable]
    spans = (box.low[column], begins), (ends, box.high[column])
    return [box.narrowed(column, low, high) for low, high in spans if low <= high]
