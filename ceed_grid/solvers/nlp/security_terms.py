"""The security rows in the nonlinear program."""

from dataclasses import dataclass

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.marks import Mark
from ceed_grid.problem.physics.security_rows import SecurityRows
from ceed_grid.problem.program import mw_per_measure
from ceed_grid.solvers.nlp import elements
from ceed_grid.solvers.nlp.ac_state import AcState
from ceed_grid.solvers.nlp.assembly import Assembly

_SHIFT_COST = 1e-3  # on its square, so that no unit is moved without need


@dataclass(frozen=True, eq=False)
class Region:
    """How far a solve may move from the point at which the security rows were written."""

    p_mw: Array  # (2, periods, units)
    vm_pu: Array  # (2, periods, buses)
    drag: Array  # (2, periods, all of the rows' x but the angles): prices on the squared distance, and from where


class SecurityTerms:
    """They come last, so the rest of the program is laid out as it is without them."""

    def __init__(
        self,
        program: Assembly,
        given: SecurityRows,
        region: Region | None,
        states: list[AcState],
        reach_pu: float,
        cost: Array,
    ) -> None:
        self.given, variables, constraints = given, program.variables, program.constraints
        self.shifts = variables.add(np.full(len(given.shifts), -reach_pu), np.full(len(given.shifts), reach_pu))
        self._columns = np.concatenate(
            [*(part for s in states for part in (s.p, s.unit_q, s.vm, s.va, s.settings)), self.shifts]
        )
        self.slacks = variables.add(np.zeros(len(given.weights)), np.full(len(given.weights), np.inf))
        program.objective.linear(cost, self.slacks, given.weights)
        program.objective.terms(elements.PRODUCT, [cost], [self.shifts, self.shifts], [_SHIFT_COST])
        if region is not None:
            price, origin = region.drag
            moving = np.array([np.concatenate([state.p, state.unit_q, state.vm, state.settings]) for state in states])[
                price > 0
            ]
            program.objective.terms(elements.SQUARED_MOVE, [cost], [moving], [price[price > 0], origin[price > 0]])

        self.rows = constraints.add(np.full(len(given.level), -np.inf), -given.level)
        along = given.along.tocoo()
        constraints.linear(self.rows[along.row], self._columns[along.col], along.data)
        constraints.linear(self.rows, self.slacks[given.owner], -1.0)
        self._allowances, self._easing = _allowances(given, states)
        constraints.linear(np.where(self._easing > 0, self.rows, -1), self._allowances, -self._easing)

        self._curved = np.flatnonzero(given.curvature)
        self._across = variables.add(np.full(len(self._curved), -np.inf), np.full(len(self._curved), np.inf))
        definitions = constraints.add(-given.offset[self._curved], -given.offset[self._curved])
        across = given.across[self._curved].tocoo()
        constraints.linear(definitions[across.row], self._columns[across.col], across.data)
        constraints.linear(definitions, self._across, -1.0)
        constraints.terms(
            elements.PRODUCT, [self.rows[self._curved]], [self._across, self._across], [given.curvature[self._curved]]
        )

    def start(self, x: Array) -> None:
        """Set the slacks in a first point that already holds the network's variables and the shifts."""
        given, values = self.given, x[self._columns]
        across = given.across @ values + given.offset
        x[self._across] = across[self._curved]
        x[self.slacks] = 0.0
        excess = given.along @ values + given.level + given.curvature * across**2 - self._easing * x[self._allowances]
        np.maximum.at(x, self.slacks[given.owner], excess)

    def marks(self, base_mw: float) -> list[Mark]:
        found = []
        for row, limit, owner in zip(self.rows, self.given.limits, self.given.owner.tolist(), strict=True):
            (period, outage), slope = self.given.contingencies[owner], limit.slope * base_mw
            where = np.array([row]), period, np.zeros(1, int)
            found.append(
                Mark(limit.kind, [limit.name], *where, slope if limit.is_upper else -slope, outage=outage.name)
            )
        return found

    def start_multipliers(self, of_bounds: Array, of_rows: Array) -> None:
        given = self.given
        of_rows[self.rows] = given.multipliers
        of_bounds[self.slacks] = np.minimum(
            np.bincount(given.owner, given.multipliers, len(self.slacks)) - given.weights, 0.0
        )


def _allowances(given: SecurityRows, states: list[AcState]) -> tuple[Array, Array]:
    """By row: the column of its limit's allowance, and the row's slope in that. The slope is zero for a hard limit."""
    columns, slopes = np.zeros(len(given.limits), dtype=int), np.zeros(len(given.limits))
    for row, (limit, owner) in enumerate(zip(given.limits, given.owner.tolist(), strict=True)):
        state = states[given.contingencies[owner].period]
        if limit.kind in state.allowances:
            base_mw, columns[row] = state.grid.base_mva, state.allowances[limit.kind][limit.element]
            slopes[row] = limit.slope * base_mw / mw_per_measure(limit.kind, base_mw)
    return columns, slopes
