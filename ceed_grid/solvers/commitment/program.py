"""Unit commitment as a mixed-integer linear program, without its network.

Each unit that commits has three variables a period: on, starts and stops. Up and down times follow Rajan and Takriti
(2005), and the limits near a start and a stop Knueven, Ostrowski and Watson (2020). Curves lie at or below the true
ones, so with a linear loss the program's bound is a true one.
"""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.model.rules import ROUNDING_H, Store, start_amount
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.commitment.moves import moves
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.milp.linear_program import LinearProgram

RAMPS, TIMES, RESERVE, FINAL_CHARGE, CAPS = "ramps", "minimum up and down times", "reserve", "final charge", "caps"
_STEEPEST = 1e9


class CommitmentProgram(LinearProgram):
    """Columns are shaped (periods, units). The caller adds the balance of each period."""

    def __init__(self, problem: Problem, pieces: Pieces, without: Collection[str] = ()) -> None:
        super().__init__()
        self.problem, self._without, self.commits = problem, without, np.asarray(problem.commits)
        self._begins_h = np.cumsum(problem.hours) - problem.hours
        self._moves = moves(problem, are_free=RAMPS in without)
        self._min_up_h = problem.fleet.rules.min_up_h * (TIMES not in without)
        self._totals: dict[str, list[tuple[int, Array, Array]]] = {name: [] for name in problem.quantities}
        self._penalties: list[tuple[Array, float]] = []
        self.p = self.add(np.minimum(problem.p_min_mw, 0.0), np.maximum(problem.p_max_mw, 0.0))
        self.on = self._variable_on()
        can_switch = np.broadcast_to(self.commits, self.p.shape).copy()
        can_switch[0] &= ~np.isnan(problem.fleet.rules.initial_h)
        self.starts, self.stops = (self.add(0.0, can_switch * 1.0, binary=True) for _ in range(2))
        self.reserve = self._variable_reserve()

        self._constraint_switching()
        for unit in range(len(problem.fleet)):
            self._constraint_curves(unit, pieces)
            self._constraint_output(unit)
        for unit in np.flatnonzero(self.commits).tolist():
            self._constraint_up_and_down_times(unit)
            self._start_amounts(unit)
        if RAMPS not in without:
            self._constraint_ramps()
        for store in problem.stores:
            self._constraint_charge(store)
        for link in problem.fleet.links:
            ends = self.p[:, link.receiver], self.p[:, link.sender]
            for receiver, sender in (ends, ends[::-1])[: 1 + link.two_way]:
                self.rows(
                    -np.inf if link.two_way else -link.loss_mw, -link.loss_mw, (receiver, 1.0), (sender, link.gain)
                )
        for name, cap in problem.caps.items() if CAPS not in without else ():
            scale = 1e4 / max(abs(cap), 1e-3)
            self.row(
                np.arange(self.size),
                np.minimum(self._slopes({name: np.ones(len(self.commits))}) * scale, _STEEPEST),
                -np.inf,
                cap * scale,
            )

    def soft(self, count: int, weight: float, most: Array | float = np.inf) -> Array:
        """Slack columns, which cost `weight` times a typical MWh."""
        self._penalties.append((self.add(np.zeros(count), most), weight))
        return self._penalties[-1][0]

    def objective(self) -> tuple[Array, Array, float]:
        """The true objective's slopes, the scaled ones with the slacks' prices, and that scale."""
        problem, own = self.problem, self._slopes(dict(self.problem.objective.weights))
        slopes = np.abs(problem.objective.slope(problem.fleet, problem.p_max_mw.max(axis=0)))
        scale = 10 / (np.median(slopes[slopes > 0]) * problem.hours.mean() if slopes.any() else 1.0)
        scaled = np.minimum(own * scale, _STEEPEST)
        for columns, weight in self._penalties:
            scaled[columns] = 10 * weight
        return own, scaled, scale

    def _slopes(self, weights: dict[str, Array]) -> Array:
        slopes = np.zeros(self.size)
        for name, weight in weights.items():
            for unit, columns, amounts in self._totals[name]:
                slopes[columns] += weight[unit] * amounts
        return slopes

    def _variable_on(self) -> Array:
        """Within what is available, what must run, and what the first state still imposes."""
        problem, rules = self.problem, self.problem.fleet.rules
        held_h = self._begins_h[:, None] + np.abs(rules.initial_h) + ROUNDING_H
        needs_h = np.where(rules.initial_h > 0, rules.min_up_h, rules.min_down_h) * (TIMES not in self._without)
        is_held = self.commits & (held_h < needs_h)
        least = problem.is_on & (~self.commits | rules.must_run) | (is_held & (rules.initial_h > 0))
        return self.add(least * 1.0, (problem.is_on & ~(is_held & (rules.initial_h < 0))) * 1.0, binary=True)

    def _variable_reserve(self) -> Array:
        problem = self.problem
        if problem.reserve_mw is None or RESERVE in self._without:
            return self.add(np.zeros(self.p.shape), 0.0)
        reserve = self.add(0.0, problem.reserve_limits_mw[1])
        self.put(self.rows(problem.reserve_mw, np.inf)[:, None], reserve, 1.0)
        return reserve

    def _constraint_switching(self) -> None:
        """on[t] - on[t - 1] = starts[t] - stops[t]."""
        mine, initial_h = self.commits, self.problem.fleet.rules.initial_h
        on, starts, stops = self.on[:, mine], self.starts[:, mine], self.stops[:, mine]
        self.rows(0.0, 0.0, (on[1:], 1.0), (on[:-1], -1.0), (starts[1:], -1.0), (stops[1:], 1.0))
        known = mine & ~np.isnan(initial_h)
        was_on = (initial_h[known] > 0) * 1.0
        self.rows(was_on, was_on, (self.on[0, known], 1.0), (self.starts[0, known], -1.0), (self.stops[0, known], 1.0))

    def _window(self, least_h: float, below_h: float) -> tuple[Array, Array]:
        """The pairs of a period and an earlier one, or itself, that began this long before it."""
        begins_h = self._begins_h
        first, stop = (np.searchsorted(begins_h, begins_h - hours + ROUNDING_H) for hours in (below_h, least_h))
        counts = np.maximum(stop - first, 0)
        later = np.repeat(np.arange(len(begins_h)), counts)
        return later, np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - first, counts)

    def _constraint_up_and_down_times(self, unit: int) -> None:
        """Recent starts <= on, and recent stops <= 1 - on."""
        rules, on = self.problem.fleet.rules, self.on[:, unit]
        for events, least_h, sign in ((self.starts, rules.min_up_h, -1.0), (self.stops, rules.min_down_h, 1.0)):
            later, earlier = self._window(0.0, max(least_h[unit] * (TIMES not in self._without), 10 * ROUNDING_H))
            self.put(self.rows(-np.inf, max(sign, 0.0), (on, sign))[later], events[earlier, unit], 1.0)

    def _start_amounts(self, unit: int) -> None:
        """Each start is of one tier, and a tier but the coldest needs a stop the right time before."""
        rules, starts, stops = self.problem.fleet.rules, self.starts[:, unit], self.stops[:, unit]
        if COST in self._totals:
            self._totals[COST].append((unit, stops, rules.stop_cost[unit]))
        tiers = {name: rules.starts[name][unit] for name in self._totals if name in rules.starts}
        edges_h = sorted({0.0, *(hours for own in tiers.values() for hours, _ in own[1:])})
        edges_h = [
            hours
            for hours, after in pairwise([*edges_h, np.inf])
            if after > rules.min_down_h[unit] + ROUNDING_H or TIMES in self._without
        ]
        amounts = {name: np.array([start_amount(own, hours) for hours in edges_h]) for name, own in tiers.items()}
        of_tier = starts[None] if len(edges_h) == 1 else self.add(np.zeros((len(edges_h), len(starts))), 1.0)
        for name, by_tier in amounts.items():
            self._totals[name].append((unit, of_tier, by_tier[:, None]))
        if len(edges_h) == 1:
            return
        self.put(self.rows(0.0, 0.0, (starts, -1.0)), of_tier, 1.0)
        first_off_h = (
            self._begins_h - rules.initial_h[unit] + ROUNDING_H
            if rules.initial_h[unit] < 0
            else np.full(len(starts), np.inf)
        )
        for tier, (least_h, below_h) in zip(of_tier, pairwise(edges_h), strict=False):
            later, earlier = self._window(least_h, below_h)
            rows = self.rows(-np.inf, ((least_h <= first_off_h) & (first_off_h < below_h)) * 1.0, (tier, 1.0))
            self.put(rows[later], stops[earlier], -1.0)
        if any((np.diff(by_tier) < 0).any() for by_tier in amounts.values()):  # then a colder tier could be preferred
            for tier, least_h in zip(of_tier[1:], edges_h[1:], strict=True):
                later, earlier = self._window(0.0, least_h)
                self.rows(-np.inf, 1.0, (tier[later], 1.0), (stops[earlier], 1.0))
                self.rows(-np.inf, (first_off_h >= least_h) * 1.0, (tier, 1.0))

    def _constraint_curves(self, unit: int, pieces: Pieces) -> None:
        """p = its least point x on + the filled pieces. Binaries keep their order where the curve would not."""
        (points_mw, amounts, in_zone, is_bent), on = pieces.of(unit), self.on[:, unit]
        lengths_mw, hours = np.diff(points_mw)[:, None], self.problem.hours
        filled = self.add(np.zeros(len(on)), lengths_mw)
        self.put(self.rows(0.0, 0.0, (self.p[:, unit], -1.0), (on, points_mw[0])), filled, 1.0)
        if self.commits[unit] or not self.problem.is_on[:, unit].all():
            self._below(unit, [filled], points_mw[:-1, None], points_mw[1:, None])
        if is_bent or in_zone.any():
            is_full = self.add(np.zeros(filled.shape), 1.0, binary=True)
            self.rows(0.0, np.where(in_zone, 0.0, np.inf)[:, None], (filled, 1.0), (is_full, -lengths_mw))
            self.rows(-np.inf, 0.0, (filled[1:], 1.0), (is_full[:-1], -lengths_mw[1:]))
        for name, values in amounts.items():
            self._totals[name] += [
                (unit, on, values[0] * hours),
                (unit, filled, np.diff(values)[:, None] / lengths_mw * hours),
            ]

    def _cuts(self, unit: int, from_mw: Array, to_mw: Array) -> tuple[Array, Array]:
        """How much of this range a unit cannot reach in a period in which it starts, and in the one before a stop."""
        start_mw, stop_mw = self._moves.start_mw[:, unit], np.append(self._moves.stop_mw[1:, unit], np.inf)
        at_start, at_stop = (to_mw - np.clip(limit_mw, from_mw, to_mw) for limit_mw in (start_mw, stop_mw))
        return at_start, at_stop

    def _below(self, unit: int, terms: list[Array], from_mw: Array, to_mw: Array) -> Array:
        """sum of terms <= (to - from) x on, less the cuts. Columns and the range end with an axis of periods."""
        (at_start, at_stop), hours = self._cuts(unit, from_mw, to_mw), self.problem.hours
        own: list[tuple[Array, Array | float]] = [(columns, 1.0) for columns in terms]
        own.append((self.on[:, unit], from_mw - to_mw))
        starts, stops = self.starts[:, unit], np.roll(self.stops[:, unit], -1)
        if self._min_up_h[unit] > hours.max() + ROUNDING_H or not (at_start * at_stop).any():
            return self.rows(-np.inf, 0.0, *own, (starts, at_start), (stops, at_stop))
        both = np.minimum(at_start, at_stop)  # it may start and stop in one period, so the two cuts do not add up
        self.rows(-np.inf, 0.0, *own, (starts, at_start - both), (stops, at_stop))
        return self.rows(-np.inf, 0.0, *own, (starts, at_start), (stops, at_stop - both))

    def _constraint_output(self, unit: int) -> None:
        """least x on <= p, and p + r <= most x on, less what a start or a stop near in time rules out."""
        problem, moves, p, on = self.problem, self._moves, self.p[:, unit], self.on[:, unit]
        most_mw = problem.p_max_mw[:, unit]
        self.rows(0.0, np.inf, (p, 1.0), (on, -problem.p_min_mw[:, unit]))
        if not self.commits[unit]:
            self.rows(-np.inf, 0.0, (p, 1.0), (self.reserve[:, unit], 1.0), (on, -most_mw))
            return
        rows = self._below(unit, [p, self.reserve[:, unit]], np.zeros(len(p)), most_mw)
        risen_mw, fallen_mw = (np.cumsum(np.minimum(x[:, unit], most_mw.max())) for x in (moves.rise_mw, moves.fall_mw))
        later, earlier = self._window(10 * ROUNDING_H, self._min_up_h[unit] - problem.hours.max())
        short_mw = most_mw[later] - moves.start_mw[earlier, unit] - (risen_mw[later] - risen_mw[earlier])
        self.put(rows[later], self.starts[earlier, unit], np.maximum(short_mw, 0.0))
        stop, before = self._window(10 * ROUNDING_H, self._min_up_h[unit] + 10 * ROUNDING_H)
        short_mw = most_mw[before] - moves.stop_mw[stop, unit] - (fallen_mw[stop - 1] - fallen_mw[before])
        if (short_mw[stop > before + 1] > 0).any():
            rows = self.rows(-np.inf, 0.0, (p, 1.0), (on, -most_mw))
            self.put(rows[before], self.stops[stop, unit], np.maximum(short_mw, 0.0))

    def _constraint_ramps(self) -> None:
        """For a unit that commits, a start takes the place of a rise, and a stop that of a fall."""
        problem, p, on, r, mine = self.problem, self.p, self.on, self.reserve, self.commits
        (down_mw, up_mw), least_mw, most_mw = problem.ramps_mw, problem.p_min_mw, problem.p_max_mw.max(axis=0)
        span_mw = most_mw - np.where(mine, np.where(problem.is_on, least_mw, np.inf).min(axis=0), least_mw.min(axis=0))
        start_mw, stop_mw, rise_mw, fall_mw = (limit_mw[1:] for limit_mw in self._moves)
        is_mine = np.broadcast_to(mine, rise_mw.shape)
        at = rise_mw < span_mw
        rows = self.rows(-np.inf, rise_mw[at] * ~is_mine[at], (p[1:][at], 1.0), (r[1:][at], 1.0), (p[:-1][at], -1.0))
        starting = rise_mw - np.minimum(start_mw, most_mw)
        for columns, mw in ((on[1:], -rise_mw), (self.starts[1:], starting), (self.stops[1:], least_mw[:-1])):
            self.put(rows, columns[at], mw[at] * is_mine[at])
        at = fall_mw < span_mw
        rows = self.rows(-np.inf, fall_mw[at] * ~is_mine[at], (p[:-1][at], 1.0), (p[1:][at], -1.0))
        stopping = fall_mw - np.minimum(stop_mw, most_mw)
        for columns, mw in ((on[:-1], -fall_mw), (self.stops[1:], stopping), (self.starts[1:], least_mw[1:])):
            self.put(rows, columns[at], mw[at] * is_mine[at])
        before_mw = problem.fleet.p_prev_mw
        at = np.isfinite(before_mw + up_mw[0])
        self.rows(-np.inf, (before_mw + up_mw[0])[at], (p[0, at], 1.0), (r[0, at], 1.0))
        at = np.isfinite(before_mw - down_mw[0])
        self.rows(0.0, np.inf, (p[0, at], 1.0), (on[0, at], -(before_mw - down_mw[0])[at]))
        self.rows(0.0, 0.0, (self.stops[0, mine & (before_mw > self._moves.stop_mw[0] + 1e-6)], 1.0))

    def _constraint_charge(self, store: Store) -> None:
        problem, p, periods = self.problem, self.p[:, store.unit], self.problem.periods
        most_in_mw, most_out_mw = np.maximum([-problem.p_min_mw[:, store.unit], problem.p_max_mw[:, store.unit]], 0.0)
        taken, given, is_giving = (
            self.add(0.0, most_in_mw),
            self.add(0.0, most_out_mw),
            self.add(np.zeros(periods), 1.0, binary=True),
        )
        self.rows(0.0, 0.0, (p, 1.0), (taken, 1.0), (given, -1.0))
        self.rows(-np.inf, 0.0, (given, 1.0), (is_giving, -most_out_mw))
        self.rows(-np.inf, most_in_mw, (taken, 1.0), (is_giving, most_in_mw))
        energy = self.add(*store.limits_mwh(periods + (FINAL_CHARGE in self._without))[:, :periods])
        before = np.append(store.initial_mwh, np.zeros(periods - 1))
        rows = self.rows(
            before,
            before,
            (energy, 1.0),
            (taken, -problem.hours * store.one_way),
            (given, problem.hours / store.one_way),
        )
        self.put(rows[1:], energy[:-1], -1.0)
