"""Successive linear programs on one period's set-points, with slopes from the batch kernel.

An outage adds a few rows here, where it adds a whole network to Ipopt's model. The answers are only approximate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import highspy
import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.problem.flows import outage_flows
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.candidates.encoding import Encoding
from ceed_grid.solvers.candidates.margins import FAR, margins, outage_margins

State = Outage | None  # None is the intact network
DIVERGED = 10.0  # the excess of a state whose power flow has no solution
_NUDGE = 1e-4
_ROWS_A_PASS = 3  # of each state


@dataclass(frozen=True, eq=False)
class Point:
    genes: Array
    shifts: Mapping[Outage, Array]  # corrective redispatch, as shares of the allowance


class Tangent(NamedTuple):
    """Limits' excesses, and their slopes in the genes and then in the state's own shifts."""

    excess: Array
    slopes: Array


class Step(NamedTuple):
    point: Point
    excess: dict[State, float]  # as predicted
    objective: float
    binding: set[State]


class Linearised:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.encoding = problem, Encoding(problem)
        can_shift = problem.can_redispatch[0] & ~self.encoding.is_slack & (problem.corrective_mw > 0)
        self._shifting = np.flatnonzero(can_shift)

    def point(self, points: Setpoints) -> Point:
        return Point(self.encoding.encode(points)[0], {})

    def measure(self, point: Point, outages: Sequence[Outage]) -> tuple[float, dict[State, float]]:
        """The objective, and each state's greatest excess."""
        problem = self.problem
        assert problem.network is not None
        solved, intact = self._intact(point.genes[None])
        found: dict[State, Tangent] = {None: intact}
        if outages:
            shifts_mw = self._shifts(point, outages)
            violation = outage_flows(problem, problem.network.engine, 0, solved, outages, shifts_mw)[1]
            found |= {o: self._after(point, solved, o) for o, broken in zip(outages, violation, strict=True) if broken}
        excess = {state: float(tangent.excess.max(initial=0.0)) for state, tangent in found.items()}
        objective = problem.objective.value(problem.fleet, solved.p_mw, solved.q_mvar)
        return float(objective[0]), dict.fromkeys([None, *outages], 0.0) | excess

    def _shifts(self, point: Point, outages: Sequence[Outage]) -> Array | None:
        if not self.problem.corrective_mw:
            return None
        shifts_mw = np.zeros((1, len(outages), len(self.problem.fleet)))
        for k, outage in enumerate(outages):
            shifts_mw[0, k, self._shifting] = point.shifts.get(outage, 0.0) * self.problem.corrective_mw
        return shifts_mw

    def tangents(self, point: Point, outages: Sequence[Outage]) -> tuple[Tangent, dict[State, Tangent]]:
        """Of the objective, and of each state's limits."""
        nudges = np.where(point.genes > 0.5, -_NUDGE, _NUDGE)  # inwards
        solved, intact = self._intact(np.vstack([point.genes, point.genes + np.diag(nudges)]))
        objective = self.problem.objective.value(self.problem.fleet, solved.p_mw, solved.q_mvar)
        # Each shift is nudged from the point itself.
        solved = solved[np.append(np.arange(len(solved)), np.zeros(len(self._shifting), int))]
        steps = np.append(nudges, np.full(len(self._shifting), _NUDGE))
        found: dict[State, Tangent] = {None: Tangent(intact.excess, intact.slopes / nudges)}
        for outage in outages:
            excess, differences = self._after(point, solved, outage, nudge_shifts=True)
            found[outage] = Tangent(excess, differences / steps)
        return Tangent(objective[0], np.nan_to_num(objective[1:] - objective[0]) / nudges), found

    def _intact(self, genes: Array) -> tuple[Setpoints, Tangent]:
        """The set-points with the slack's solved output, and the intact limits' differences from the first row."""
        problem, points = self.problem, self.encoding.decode(genes)[0]
        flows, excess = margins(problem, points)
        assert problem.network is not None
        points = replace(points, q_mvar=np.nan_to_num(problem.network.grid.unit_reactive(flows, points.q_mvar)))
        if problem.caps:
            totals = {name: problem.amounts(name, flows.p_mw, points.q_mvar).sum(axis=1) for name in problem.caps}
            caps = problem.cap_check(totals)
            excess = np.hstack([excess, caps.excess / caps.scale])
        return replace(points, p_mw=flows.p_mw), _differences(excess, flows.converged)

    def _after(self, point: Point, solved: Setpoints, outage: Outage, *, nudge_shifts: bool = False) -> Tangent:
        """The differences after one outage. With `nudge_shifts`, each of the last rows moves one shift."""
        if (shifts_mw := self._shifts(point, [outage])) is not None and nudge_shifts:
            shifts_mw = np.repeat(shifts_mw, len(solved), axis=0)
            last = np.arange(len(solved) - len(self._shifting), len(solved))
            shifts_mw[last, 0, self._shifting] += _NUDGE * self.problem.corrective_mw
        flows, excess = outage_margins(self.problem, solved, outage, shifts_mw)
        return _differences(excess, flows.converged)

    def step(
        self,
        point: Point,
        objective: Tangent,
        tangents: Mapping[State, Tangent],
        weights: Mapping[State, float],
        radius: float,
        drag: float,
    ) -> Step:
        """Minimise the objective, the states' weighted excesses and `drag` times the distance moved.

        Only the states in `weights` count, and nothing moves further than `radius`.
        """
        size, width, states = len(point.genes), len(self._shifting), list(weights)
        shifts = np.array([point.shifts.get(state, np.zeros(width)) if state else np.zeros(width) for state in states])
        up, down = np.append(1 - point.genes, 1 - shifts), np.append(point.genes, 1 + shifts)
        slopes, moves = np.append(objective.slopes, np.zeros(shifts.size)), len(up)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        # Columns: each move up, each move down, and each state's excess.
        upper = np.concatenate([np.clip([*up, *down], 0, radius), np.full(len(states), np.inf)])
        costs = np.concatenate([drag + slopes, drag - slopes, list(weights.values())])
        highs.addVars(len(upper), np.zeros(len(upper)), upper)
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        own = [np.append(np.arange(size), size + k * width + np.arange(width * bool(s))) for k, s in enumerate(states)]
        owners: list[State] = []
        added = [np.zeros(len(tangents[state].excess), dtype=bool) for state in states]
        while True:  # add only the rows that the solution breaks
            highs.run()
            x = np.array(highs.getSolution().col_value)
            move, count = x[:moves] - x[moves : 2 * moves], len(owners)
            for k, state in enumerate(states):
                excess, rows = tangents[state]
                beyond = np.where(added[k], 0.0, excess + rows @ move[own[k]] - x[2 * moves + k])
                for row in (row for row in np.argsort(-beyond)[:_ROWS_A_PASS] if beyond[row] > 1e-7):
                    kept = np.abs(rows[row]) > 1e-5
                    at, values = own[k][kept], rows[row, kept]
                    columns = np.concatenate([at, moves + at, [2 * moves + k]]).astype(np.int32)
                    highs.addRow(-np.inf, -excess[row], len(columns), columns, np.concatenate([values, -values, [-1]]))
                    added[k][row] = True
                    owners.append(state)
            if len(owners) == count:
                break
        shifts += move[size:].reshape(shifts.shape)
        return Step(
            Point(
                np.clip(point.genes + move[:size], 0, 1),
                {**point.shifts, **{state: shift for state, shift in zip(states, shifts, strict=True) if state}},
            ),
            dict(zip(states, x[2 * moves :].tolist(), strict=True)),
            float(objective.excess + slopes @ move),
            {state for state, dual in zip(owners, highs.getSolution().row_dual, strict=True) if dual},
        )


def _differences(excess: Array, converged: Array) -> Tangent:
    """From rows for a point and for its nudged neighbours."""
    if not converged.all():
        return Tangent(np.array([DIVERGED]), np.zeros((1, len(excess) - 1)))
    applies = excess[0] > FAR
    return Tangent(excess[0, applies], (excess[1:, applies] - excess[0, applies]).T)
