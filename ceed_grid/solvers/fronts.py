"""Fronts from a single-objective solver: by caps on the other objectives, or by weighted sums."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations, count
from math import comb
from operator import add

import numpy as np
from scipy.interpolate import PchipInterpolator

from ceed_grid.model import pareto
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import RELIEF
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run

Point = tuple[Problem, Solution]  # with the problem that it solves
Solver = Callable[[Problem, Solution | None], Solution]
_PILOT = (0.7, 0.4, 0.2, 0.06, 0.01)  # of the second objective's range; a front bends most near its least value
_END_SLACK = 1e-7


def front_values(problem: Problem, names: Sequence[str], first: Objective, points: Sequence[Point]) -> Array:
    """(points, objectives). Penalties count in the first; the others are plain totals."""
    objectives = [first, *(Objective.of(problem.fleet, name) for name in names[1:])]
    return np.array([[problem.score(solution, objective) for objective in objectives] for _, solution in points])


def nondominated(
    problem: Problem, names: Sequence[str], first: Objective, points: Sequence[Point], most: int | None = None
) -> list[Point]:
    """The non-dominated feasible points, thinned evenly and ordered by the first objective; else the first."""
    feasible = [point for point in points if point[1].feasible]
    if not feasible:
        return list(points[:1])
    values = front_values(problem, names, first, feasible)
    kept = pareto.nondominated(values, 1e-8)
    return [feasible[k] for k in kept[pareto.spread(values[kept], most or len(kept))]]


def within(problem: Problem, caps: dict[str, float]) -> Problem:
    """The problem under these caps as well as its own."""
    own = problem.caps
    return problem.with_caps({**own, **{name: min(x, own.get(name, x)) for name, x in caps.items()}})


def bounding_problems(
    problem: Problem, names: Sequence[str], objectives: Sequence[Objective], points: Sequence[Point]
) -> list[Point]:
    """Each point with the problem whose lower bound tells how good it is.

    That is the least first objective, with the others capped where the point has them. But at an end, where another
    objective is least, the first falls so steeply that only that other one can be bounded closely.
    """
    values, found = front_values(problem, names, objectives[0], points), []
    ends = {int(k): goal for goal, k in reversed(list(enumerate(values.argmin(axis=0))))}
    for k, (solved, solution) in enumerate(points):
        caps = {} if k in ends else dict(zip(names[1:], values[k, 1:].tolist(), strict=True))
        asked = replace(within(problem, caps), objective=objectives[ends.get(k, 0)])
        if solution.claim is not None and solution.claim.about(solved).lower_bound is not None:
            asked = solved if solved.objective in objectives else asked  # it has a bound already
        found.append((asked, solution if asked.objective is solved.objective else solution.unpriced()))
    return found


class Tracer:
    """`names` are the quantities behind `objectives`. All but the first must be plain totals, so caps can hold them.

    `estimate` is a quick stand-in for `solve`. Its answers may break limits, so they only serve to place the points.
    """

    def __init__(
        self,
        problem: Problem,
        names: Sequence[str],
        objectives: Sequence[Objective],
        solve: Solver,
        run: Run,
        estimate: Solver | None = None,
    ):
        self.problem, self.names, self.objectives, self._solve, self.run = problem, names, objectives, solve, run
        self._estimate, self._done, self._expected = estimate, 0, 0

    def values(self, points: Sequence[Point]) -> Array:
        return front_values(self.problem, self.names, self.objectives[0], points)

    def best_of(self, points: Sequence[Point], most: int | None) -> list[Point]:
        return nondominated(self.problem, self.names, self.objectives[0], points, most)

    def refined(self, points: Sequence[Point], refine: Callable[[Problem, Solution], Solution]) -> list[Point]:
        """Each point improved in the first objective, with the others capped where they are."""
        found = []
        for (_, solution), values in zip(points, self.values(points), strict=True):
            levels = {
                name: x + _END_SLACK * abs(x) for name, x in zip(self.names[1:], values[1:].tolist(), strict=True)
            }
            capped = within(self.problem, levels)
            found.append((capped, refine(capped if solution.feasible else self.problem, solution)))
        return self.best_of(found, None)

    def _point(
        self, objective: Objective, caps: dict[str, float], start: Point | None, solve: Solver | None = None
    ) -> Point:
        problem = replace(within(self.problem, caps), objective=objective)
        with self.run.step(self._done, self._expected):
            self._done += 1
            return problem, (solve or self._solve)(problem, start and start[1])

    def _capped(self, levels: Sequence[float] | Array, start: Point | None, solve: Solver | None = None) -> Point:
        caps = dict(zip(self.names[1:], map(float, levels), strict=True))
        return self._point(self.objectives[0], caps, start, solve)

    def _ends(self, expected: int) -> list[Point]:
        self._expected = expected
        ends = [self._point(self.objectives[0], {}, None)]
        for objective in self.objectives[1:]:
            if ends[0][1].feasible and not self.run.should_stop():
                ends.append(self._point(objective, {}, None))
        # Near its least value an emission is so dear to cut that shedding would always pay, so only the ends decide.
        fleet, horizon = self.problem.fleet, self.problem.horizon
        for members in map(fleet.relieves, RELIEF):
            if members.any() and not any(solution.p_mw[:, members].any() for _, solution in ends):
                horizon = horizon.holding(members, np.zeros(1))
                self.problem = replace(self.problem, horizon=horizon)
        return ends

    def _is_whole(self, ends: list[Point]) -> bool:
        """Whether every end was found and they differ, so that there is something between them."""
        return len(ends) == len(self.names) and all(s.feasible for _, s in ends) and len(self.best_of(ends, None)) > 1

    def by_weights(self, points: int) -> list[Point]:
        ends = self._ends(points)
        return self.best_of(ends + self._weighted(ends, points) if self._is_whole(ends) else ends, points)

    def _weighted(self, ends: list[Point], points: int) -> list[Point]:
        """Minimise sums of the objectives, each scaled by its range, with weights on an even lattice."""
        span, size, found = np.maximum(np.ptp(self.values(ends), axis=0), 1e-12), len(ends), ends[:1]
        steps = next(steps for steps in count(1) if comb(steps + size - 1, size - 1) >= points)
        self._expected = max(self._expected, comb(steps + size - 1, size - 1))  # they share a budget of evaluations
        for bars in combinations(range(steps + size - 1), size - 1):
            weights = (np.diff([-1, *bars, steps + size - 1]) - 1) / steps
            if weights.max() < 1 and not self.run.should_stop():
                parts = (objective * float(w) for objective, w in zip(self.objectives, weights / span, strict=True))
                found.append(self._point(reduce(add, parts), {}, found[-1]))
        return found[1:]

    def by_caps(self, points: int, guides: Sequence[Solution] = ()) -> list[Point]:
        """`guides`, from a population search, place the points of a non-convex front of three or more objectives."""
        ends = self._ends(points + len(_PILOT) if len(self.names) == 2 else points * (1 if guides else 4))
        if not self._is_whole(ends):
            return self.best_of(ends, points)
        if len(self.names) > 2:
            return self._surface(ends, points, [(self.problem, guide) for guide in guides])
        least = self.values(ends)[1, 1]
        # Where many dispatches share the least second objective, the end is the best of them in the first.
        tied = self._capped([least + _END_SLACK * abs(least)], ends[1])
        if tied[1].feasible and np.diff(self.values([tied, ends[1]])[:, 0]) > 0.01 * np.ptp(self.values(ends)[:, 0]):
            ends[1] = tied
        return self._fill_gaps(
            ends
            if self.problem.nonconvex or self.problem.horizon.commits is not None
            else self._even_curve(ends, points),
            points,
        )

    def _even_curve(self, ends: list[Point], points: int) -> list[Point]:
        """Sketch the curve with a few caps, then cap it at equal distances along the sketch."""
        (cheapest, greatest), (dearest, least) = self.values(ends)
        pilots = ends[:1]
        for share in _PILOT if points > 2 else ():
            if not self.run.should_stop():
                pilots.append(self._capped([least + share * (greatest - least)], pilots[-1], self._estimate))
        if self._estimate is None:
            sketch = self.best_of([*pilots, ends[1]], None)
            values = self.values(sketch)
        else:
            between = [pilot for pilot in pilots if cheapest < self.values([pilot])[0, 0] < dearest]
            sketch, values = ends, self.values(self.best_of([*ends, *between], None))
        along = np.cumsum(np.linalg.norm(np.diff(pareto.normalised(values), axis=0, prepend=[[0.0, 1.0]]), axis=1))
        found = sketch[:1]
        # Near its least value an objective is a parabola, so its root interpolates better.
        root = PchipInterpolator(along, np.sqrt(values[:, 1] - values[-1, 1]))
        for level in values[-1, 1] + root(np.linspace(0, along[-1], points)[1:-1]) ** 2:
            if self.run.should_stop():
                return found + sketch
            found.append(self._capped([level], found[-1]))
        return [*found, sketch[-1]]

    def _fill_gaps(self, found: list[Point], points: int) -> list[Point]:
        """Cap the middle of the widest stretch not yet known to be empty, until there are enough points."""
        empty: list[tuple[float, float]] = []  # ranges of the second objective that hold no point
        for _ in range(2 * points):
            found = self.best_of(found, None)
            if len(found) >= points or len(found) < 2 or self.run.should_stop():
                break
            values = self.values(found)
            span, floor = np.ptp(values, axis=0), values[1:, 1].copy()
            for low, high in sorted(empty):
                floor = np.where((low <= floor + 1e-6 * span[1]) & (high > floor), high, floor)
            height = (values[:-1, 1] - floor) / span[1]
            width = np.diff(values[:, 0]) / span[0] * height / (-np.diff(values[:, 1]) / span[1])
            if height.max() < 1e-5:
                break
            k = int(np.where(height >= 1e-5, np.hypot(height, width), -1.0).argmax())
            level = (values[k, 1] + floor[k]) / 2
            found.append(self._capped([level], found[k + 1]))
            reached = self.values(found[-1:])[0] if found[-1][1].feasible else values[k + 1]
            empty.append((reached[1] if reached[0] < values[k + 1, 0] else values[k + 1, 1], level))
        return self.best_of(found, points)

    def _surface(self, ends: list[Point], points: int, guides: list[Point]) -> list[Point]:
        chosen = self.best_of(ends + (guides or self._weighted(ends, 4 * points)), points)
        for k, point in enumerate(chosen):
            if point[0] is self.problem and not self.run.should_stop():
                refined = self._capped(self.values([point])[0, 1:], point)
                chosen[k] = refined if refined[1].feasible else point
        return self.best_of(chosen, points)
