"""A piecewise-linear relaxation on HiGHS, whose optimum is a true lower bound on any problem that is not AC.

Between two knots, a curve's convex part lies above its tangents and the rest above its chord. The relaxation follows
those, so it is exact at every knot, and adding a knot at each solution closes the gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.milp.linear_program import LinearProgram
from ceed_grid.solvers.run import Run

_CONVEX_KNOTS = 5
_SCALED_OBJECTIVE = 1e4  # keeps HiGHS's absolute tolerances far below the gap
_STEEPEST = 1e9  # a scaled slope is cut to this, which only relaxes the problem, and keeps HiGHS's arithmetic sound


@dataclass(frozen=True)
class Relaxed:
    bound: float | None
    point: Solution | None  # it may lie off the true curves and losses, so it is not yet feasible
    infeasible: bool
    y: Array | None = None  # the other variables of the cuts


class _Pieces(NamedTuple):
    filled: Array  # columns
    points_mw: Array  # their ends
    gates: Array  # binaries
    gates_mw: Array  # the output that sets each


def underestimate(curve: Curves, knots: Array) -> Array:
    """Values at the knots and the midpoints between them, such that the line through them never exceeds the curve.

    A column of knots gives a column of values for each of several curves.
    """
    convex, half = curve.convex_part(), np.diff(knots, axis=0) / 2
    whole, part = curve(knots), convex(knots)
    left = part[:-1] + convex.slope(knots[:-1]) * half
    right = part[1:] - convex.slope(knots[1:], left=True) * half
    values = np.repeat(whole, 2, axis=0)[:-1]
    values[1::2] = np.minimum(left, right) + ((whole - part)[:-1] + (whole - part)[1:]) / 2
    return values


class _Unbalanced(Formula):
    """In place of a quadratic loss, whose balance the relaxation bounds from both sides."""

    def add_to(self, program: Program, x: Dispatch) -> None:
        pass


class Relaxation:
    def __init__(self, problem: Problem, *, cuts: list[Array] | None = None) -> None:
        """`cuts` may grow between solves. Each is (a, c, b) of a @ p_mw + c @ y <= b, for some shared y in [0, 1]."""
        self._cuts = cuts
        self.problem, fleet = problem, problem.fleet
        physics = problem.physics
        self._losses = physics.formulas if isinstance(physics, Formula) and physics.is_quadratic else ()
        self._curves = [
            {name: fleet.curves[name].take(unit) for name in problem.quantities} for unit in range(len(fleet))
        ]
        self._rated = frozenset(problem.horizon.rated)
        self._bent = np.any([problem.rated_fleet.nonconvex(name) for name in problem.quantities], axis=0)
        self._twin = self._twins()
        by_twin = np.argsort(self._twin, kind="stable")
        self._families = np.split(by_twin, np.flatnonzero(np.diff(np.array(self._twin)[by_twin])) + 1)
        self._knots = {
            (period, unit): self._first_knots(period, unit)
            for period in range(problem.periods)
            for unit in set(self._twin)
        }
        self._visited = [problem.shared_evenly()]
        # Chords of P squared bound the loss tightly only if every unit's pieces fill in order, which takes binaries.
        self._all_ordered = False

    def _curve(self, quantity: str, period: int, unit: int) -> Curves:
        """The one in force. It bends only where the unit's own does, so the knots come from that."""
        if (quantity, unit) not in self._rated:
            return self._curves[unit][quantity]
        return self.problem.rated_fleet.curves[quantity].at(period, slice(unit, unit + 1))

    def _twins(self) -> list[int]:
        """For each unit, the first that is interchangeable with it. Any row but one balance may tell them apart."""
        problem, first = self.problem, dict[tuple[object, ...], int]()
        problem.add_to(program := Program())
        tells_apart = any("@" in total for total in program.total_limits)
        if (
            program.height > 1
            or tells_apart
            or self._losses
            or self._cuts is not None
            or not isinstance(problem.physics, Formula)
        ):
            return list(range(len(problem.fleet)))
        twins = []
        for unit in range(len(problem.fleet)):
            curves = [self._curve(quantity, 0, unit) for quantity in problem.quantities]
            shape = [value for curve in curves for name, value in vars(curve).items() if name != "c0"]
            shape += [weight[unit] for weight in problem.objective.weights.values()]
            shape += [
                problem.horizon.low_mw[0, unit],
                problem.horizon.high_mw[0, unit],
                problem.physics.formulas[0].b0[unit],
            ]
            twins.append(first.setdefault((*(x.tobytes() for x in shape), problem.fleet.zones[unit]), unit))
        return twins

    def _first_knots(self, period: int, unit: int) -> Array:
        low, high = self.problem.horizon.low_mw[period, unit], self.problem.horizon.high_mw[period, unit]
        curves = self._curves[unit].values()
        knots = np.concatenate(
            [np.ravel([(low, high), *self.problem.fleet.allowed(unit, low, high)])]
            + [curve.valve_points(0, low, high) for curve in curves]
            + [curve.hinge_mw[curve.hinge_slope != 0] for curve in curves]
        )
        knots = np.unique(np.clip(knots, low, high))
        knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9]
        more = (knots[:-1] + knots[1:]) / 2 if self._bent[unit] else np.linspace(low, high, _CONVEX_KNOTS)
        return self._with(knots, more)

    @staticmethod
    def _with(knots: Array, more: Array) -> Array:
        for knot in more:
            if np.abs(knots - knot).min() > 1e-6 * (knots[-1] - knots[0]) and knots[0] < knot < knots[-1]:
                knots = np.sort(np.append(knots, knot))
        return knots

    def refine(self, p_mw: Array) -> bool:
        """Make the relaxation exact at this dispatch. Says whether anything changed."""
        before = sum(map(len, self._knots.values()))
        for (period, unit), p in np.ndenumerate(p_mw):
            self._knots[period, self._twin[unit]] = self._with(self._knots[period, self._twin[unit]], np.array([p]))
        new = bool(self._losses) and all(np.abs(p_mw - seen).max() > 1e-6 for seen in self._visited)
        if new:
            self._visited.append(p_mw)
        return new or sum(map(len, self._knots.values())) > before

    def tighten_losses(self, p_mw: Array) -> bool:
        """Order every unit's pieces, if the relaxed dispatch is off balance in a way that tangents cannot mend."""
        problem, before = self.problem, self._all_ordered
        for formula, p, demand_mw in zip(self._losses, p_mw, problem.horizon.demand_mw, strict=False):
            surplus_mw = p.sum() - demand_mw - formula(p)
            self._all_ordered |= bool(
                surplus_mw > 1e-5 or (surplus_mw < -1e-5 and formula.eigenvalue_range[0] < -1e-12)
            )
        return self._all_ordered != before

    def solve(self, run: Run, seconds: float, gap: float, start_mw: Array | None) -> Relaxed:
        problem, matrix = self.problem, LinearProgram()
        x = (replace(problem, physics=_Unbalanced(())) if self._losses else problem).add_to(matrix)
        p = x.p
        places = product(range(problem.periods), range(len(problem.fleet)))
        pieces = {(t, i): self._pieces(matrix, t, i, int(p[t, i])) for t, i in places if not run.should_stop()}
        if run.should_stop():
            return Relaxed(None, None, False)

        def linear(value: Callable[[int, int, Array], Array], periods: range) -> tuple[Array, Array, float]:
            """Columns, slopes and the constant of the sum of piecewise-linear functions, one a unit and period."""
            parts = [
                (pieces[t, i], value(t, i, pieces[t, i].points_mw[::2]))
                for t in periods
                for i in range(len(problem.fleet))
            ]
            slopes = [np.diff(values) / np.diff(own.points_mw) for own, values in parts]
            return (
                np.concatenate([own.filled for own, _ in parts]),
                np.concatenate(slopes),
                sum(values[0] for _, values in parts),
            )

        def weighted(weights: dict[str, Array]) -> tuple[Array, Array, float]:
            def value(t: int, i: int, knots: Array) -> Array:
                parts = [weight[i] * underestimate(self._curve(name, t, i), knots) for name, weight in weights.items()]
                return problem.horizon.hours[t] * problem.horizon.is_on[t, i] * np.sum(parts, axis=0)

            return linear(value, range(problem.periods))

        for name, cap in matrix.total_limits.items():
            columns, slopes, constant = weighted(dict([problem.fleet.counted_in(name)]))
            scale = _SCALED_OBJECTIVE / max(abs(cap), 1e-3)
            matrix.row(columns, np.minimum(slopes * scale, _STEEPEST), -np.inf, (cap - constant) * scale)
        for period in range(len(self._losses)):
            self._balance(matrix, period, p[period], partial(linear, _chords_of_square, range(period, period + 1)))
        for twins in self._families:  # ordering them spares the search their permutations
            for a, b in pairwise(twins):
                matrix.row([p[0, a], p[0, b]], [1.0, -1.0], 0.0, np.inf)
        y = matrix.variables(np.zeros(len(self._cuts[0]) - p.size - 1 if self._cuts else 0), 1.0)
        for cut in self._cuts or ():
            matrix.row(np.append(p, y), cut[:-1], -np.inf, cut[-1])
        columns, slopes, constant = weighted(dict(problem.objective.weights))
        # One very dear unit must not push the others' slopes below HiGHS's tolerances.
        gentle = np.quantile(np.abs(slopes[slopes != 0]), 0.25) if slopes.any() else 1.0
        scale = max(_SCALED_OBJECTIVE / (abs(problem.value(self._visited[0])) or 1.0), 0.1 / gentle)
        cost = matrix.prices * scale
        cost[columns] = np.minimum(slopes * scale, _STEEPEST)
        start = None
        if start_mw is not None:
            ordered = start_mw.copy()
            for twins in self._families:
                ordered[:, twins] = -np.sort(-start_mw[:, twins], axis=1)
            values = np.concatenate([ordered[key] >= own.gates_mw for key, own in pieces.items()])
            start = np.concatenate([own.gates for own in pieces.values()]), values.astype(float)
        # A polished dispatch of one period is at or near the optimum, so what remains is to prove it.
        for_bound = start is not None and problem.periods == 1
        answer = matrix.minimise(cost, constant * scale, run, seconds, gap, start, for_bound=for_bound)
        bound = None if answer.bound is None else answer.bound / scale
        if answer.x is None:
            return Relaxed(bound, None, answer.infeasible)
        points = problem.setpoints(np.clip(answer.x[p], problem.horizon.low_mw, problem.horizon.high_mw))
        point = Solution(points, False, shifts_mw=x.shifts_mw(answer.x), sides=matrix.sides(answer.x))
        point = replace(point, allowances=x.allowed(answer.x, problem.base_mw))
        return Relaxed(bound, point, False, answer.x[y])

    def _pieces(self, matrix: LinearProgram, period: int, unit: int, p: int) -> _Pieces:
        """The unit's output as filled pieces."""
        knots, zones = self._knots[period, self._twin[unit]], self.problem.fleet.zones[unit]
        for low, high in zones if self.problem.horizon.is_on[period, unit] else ():
            knots = knots[(knots <= low + 1e-9) | (knots >= high - 1e-9)]
        points = np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots)
        lengths = np.diff(points)
        filled = matrix.variables(0.0, lengths)
        matrix.row([p, *filled], [1.0, *-np.ones(len(filled))], knots[0], knots[0])
        in_zone = np.array([any(low < middle < high for low, high in zones) for middle in points[1::2]], dtype=bool)
        ordered = self._bent[unit] or self._all_ordered
        # A binary stands for each zone, and between spans whose order the objective alone would not keep.
        gated = [k for k in range(len(in_zone)) if in_zone[k] or (ordered and k and not in_zone[k - 1])]
        gates = matrix.variables(np.zeros(len(gated)), 1.0, binary=True)
        for n, (k, gate) in enumerate(zip(gated, gates, strict=True)):
            before = range(2 * gated[n - 1] if n else 0, 2 * (k + in_zone[k]))
            after = range(2 * k, 2 * gated[n + 1] if n + 1 < len(gated) else len(filled))
            for piece in before:
                matrix.row([filled[piece], gate], [1.0, -lengths[piece]], 0.0, np.inf)
            for piece in after:
                matrix.row([filled[piece], gate], [1.0, -lengths[piece]], -np.inf, 0.0)
        return _Pieces(filled, points, gates, np.array([points[2 * k + in_zone[k]] for k in gated]))

    def _balance(
        self, matrix: LinearProgram, period: int, p: Array, chords: Callable[[], tuple[Array, Array, float]]
    ) -> None:
        """Generation minus loss meets the demand, with the loss bounded from both sides.

        With s an eigenvalue bound of B, loss - s |P|^2 is convex (least) or concave (greatest), so its tangents bound
        it, and chords bound |P|^2 from above.
        """
        formula, demand_mw = self._losses[period], self.problem.horizon.demand_mw[period]
        columns, slopes, constant = chords()
        square = matrix.variables(-np.inf, np.inf)[0]
        unit = np.abs(formula.eigenvalue_range).max() or 1.0  # makes the column a loss in MW
        matrix.row([square, *columns], [1.0, *(-unit * slopes)], unit * constant, unit * constant)
        least, greatest = formula.eigenvalue_range
        for shift, is_lower in ((min(least, 0.0), True), (max(greatest, 0.0), False)):
            for at in (visited[period] for visited in self._visited):
                slope = formula.incremental(at) - 2 * shift * at
                level = demand_mw + formula(at) - shift * at @ at - slope @ at
                bounds = (level, np.inf) if is_lower else (-np.inf, level)
                matrix.row([*p, square], [*(1 - slope), -shift / unit], *bounds)


def _chords_of_square(_period: int, _unit: int, knots: Array) -> Array:
    return np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots**2)
