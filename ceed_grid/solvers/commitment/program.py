"""Unit commitment as a mixed-integer linear program.

Each unit that commits has three variables a period: on, starts and stops. The rules and the physics state their own
rows on those. This adds the curves and the costs of starts. Curves lie at or below the true ones, so under a linear
physics the program's bound is a true one.
"""

from itertools import pairwise

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.cycling import ROUNDING_H, start_amount
from ceed_grid.model.fleet import COST, CYCLING
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import NONE, Switching
from ceed_grid.problem.rules.ramps import Ramps
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.milp.linear_program import LinearProgram

_STEEPEST = 1e9


def typical_price(problem: Problem) -> float:
    """Of one MW for one period, from a unit at full output."""
    if problem.objective.moves is not None or problem.objective.tie_break:
        return problem.typical_price
    slopes = np.abs(problem.slopes(problem.horizon.p_max_mw.max(axis=0)))[..., ~problem.fleet.is_relief]
    return float(np.median(slopes[slopes > 0]) * problem.horizon.hours.mean()) if slopes.any() else 1.0


def commitment_program(problem: Problem, pieces: Pieces) -> "CommitmentProgram":
    """The problem's physics must be linear."""
    program = CommitmentProgram(problem)
    program.constraint_switching()
    for unit in range(len(problem.fleet)):
        program.add_curves(unit, pieces)
    for unit in np.flatnonzero(problem.horizon.committing).tolist():
        program.add_start_amounts(unit)
    program.constraint_totals()
    return program


class CommitmentProgram(LinearProgram):
    """Columns are shaped (periods, units)."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.problem, horizon = problem, problem.horizon
        self._totals: dict[str, list[tuple[int, Array, Array]]] = {name: [] for name in problem.quantities}
        self.p = self.variables(np.minimum(horizon.p_min_mw, 0.0), np.maximum(horizon.p_max_mw, 0.0))
        self.on = self.variables(
            (horizon.is_available & ~horizon.committing) * 1.0, horizon.is_available * 1.0, binary=True
        )
        can_switch = np.broadcast_to(horizon.committing, self.p.shape).copy()
        can_switch[0] &= ~np.isnan(horizon.before_h)
        self.starts, self.stops = (self.variables(0.0, can_switch * 1.0, binary=True) for _ in range(2))
        self.x = problem.add_to(self, self.p, Switching(self.on, self.starts, self.stops))

    def objective(self) -> tuple[Array, Array, float]:
        """The true objective's slopes, the scaled ones with the prices of the rows that give way, and that scale."""
        own, scale = self.slopes(dict(self.problem.objective.weights)), 10 / typical_price(self.problem)
        whole = own + self.prices
        for columns in self.x.allowances.values():
            own[columns[columns != NONE]] = whole[columns[columns != NONE]]
        return own, np.minimum(whole * scale, _STEEPEST), scale

    def slopes(self, weights: dict[str, Array], counts: Array | bool = True) -> Array:
        """Of a sum of totals, over the periods that count."""
        slopes = np.zeros(self.size)
        for name, weight in weights.items():
            for unit, columns, amounts in self._totals[name]:
                slopes[columns] += weight[unit] * amounts * counts
        return slopes

    def constraint_totals(self) -> None:
        for name, most in self.total_limits.items():
            scale = 1e4 / max(abs(most), 1e-3)
            slopes = np.minimum(self.slopes(dict([self.problem.fleet.counted_in(name)])) * scale, _STEEPEST)
            self.row(np.flatnonzero(slopes), slopes[slopes != 0], -np.inf, most * scale)

    def constraint_switching(self) -> None:
        """on[t] - on[t - 1] = starts[t] - stops[t]. A unit that starts is on, and one that stops is off."""
        mine, before_h = self.problem.horizon.committing, self.problem.horizon.before_h
        on, starts, stops = self.on, self.starts, self.stops
        changes = (starts[1:, mine], -1.0), (stops[1:, mine], 1.0)
        self.define("switching", 0.0, 0.0, (on[1:, mine], 1.0), (on[:-1, mine], -1.0), *changes)
        known = mine & ~np.isnan(before_h)
        was_on = (before_h[known] > 0) * 1.0
        self.define("switching", was_on, was_on, (on[0, known], 1.0), (starts[0, known], -1.0), (stops[0, known], 1.0))
        brief = mine & (self.x.least_run_h == 0)  # for the others, the minimum times say this and more
        self.define("switching", -np.inf, 0.0, (starts[:, brief], 1.0), (on[:, brief], -1.0))
        brief = mine & (self.x.least_stop_h == 0)
        self.define("switching", -np.inf, 1.0, (stops[:, brief], 1.0), (on[:, brief], 1.0))

    def add_start_amounts(self, unit: int) -> None:
        """Each start is of one tier, and a tier but the coldest needs a stop the right time before."""
        cycling, starts, stops = self.problem.fleet.cycling, self.starts[:, unit], self.stops[:, unit]
        horizon = self.problem.horizon
        for name in self._totals.keys() & {COST, CYCLING}:
            self._totals[name].append((unit, stops, cycling.stop_cost[unit]))
        tiers = {name: cycling.starts[name][unit] for name in self._totals if name in cycling.starts}
        edges_h = sorted({0.0, *(hours for own in tiers.values() for hours, _ in own[1:])})
        edges_h = [
            hours for hours, after in pairwise([*edges_h, np.inf]) if after > self.x.least_stop_h[unit] + ROUNDING_H
        ]
        amounts = {name: np.array([start_amount(own, hours) for hours in edges_h]) for name, own in tiers.items()}
        of_tier = starts[None] if len(edges_h) == 1 else self.variables(np.zeros((len(edges_h), len(starts))), 1.0)
        for name, by_tier in amounts.items():
            self._totals[name].append((unit, of_tier, by_tier[:, None]))
        if len(edges_h) == 1:
            return
        self.put(self.define("tier", 0.0, 0.0, (starts, -1.0)), of_tier, 1.0)
        first_off_h = (
            horizon.begins_h - horizon.before_h[unit] + ROUNDING_H
            if horizon.before_h[unit] < 0
            else np.full(len(starts), np.inf)
        )
        for tier, (least_h, below_h) in zip(of_tier, pairwise(edges_h), strict=False):
            later, earlier = horizon.pairs(least_h, below_h)
            rows = self.define("tier", -np.inf, ((least_h <= first_off_h) & (first_off_h < below_h)) * 1.0, (tier, 1.0))
            self.put(rows[later], stops[earlier], -1.0)
        if any((np.diff(by_tier) < 0).any() for by_tier in amounts.values()):  # then a colder tier could be preferred
            for tier, least_h in zip(of_tier[1:], edges_h[1:], strict=True):
                later, earlier = horizon.pairs(0.0, least_h)
                self.define("tier", -np.inf, 1.0, (tier[later], 1.0), (stops[earlier], 1.0))
                self.define("tier", -np.inf, (first_off_h >= least_h) * 1.0, (tier, 1.0))

    def add_curves(self, unit: int, pieces: Pieces) -> None:
        """p = its least point x on + the filled pieces. Binaries keep their order where the curve would not."""
        (points_mw, amounts, in_zone, is_bent), on = pieces.of(unit), self.on[:, unit]
        lengths_mw, hours = np.diff(points_mw)[:, None], self.problem.horizon.hours
        filled = self.variables(np.zeros(len(on)), lengths_mw)
        self.put(self.define("pieces", 0.0, 0.0, (self.p[:, unit], -1.0), (on, points_mw[0])), filled, 1.0)
        # The limits on the output imply these rows, but they tighten the relaxation.
        horizon, ramps = self.problem.horizon, self.problem.rule(Ramps)
        if ramps is not None and horizon.committing[unit]:
            ramps.keep_within(self, self.x, unit, [filled], points_mw[:-1, None], points_mw[1:, None])
        elif horizon.committing[unit] or not horizon.is_available[:, unit].all():
            self.define("pieces", -np.inf, 0.0, (filled, 1.0), (on, -lengths_mw))
        if is_bent or in_zone.any():
            is_full = self.variables(np.zeros(filled.shape), 1.0, binary=True)
            self.define("pieces", 0.0, np.where(in_zone, 0.0, np.inf)[:, None], (filled, 1.0), (is_full, -lengths_mw))
            self.define("pieces", -np.inf, 0.0, (filled[1:], 1.0), (is_full[:-1], -lengths_mw[1:]))
        for name, values in amounts.items():
            self._totals[name] += [
                (unit, on, values[0] * hours),
                (unit, filled, np.diff(values, axis=0) / lengths_mw * hours),
            ]
