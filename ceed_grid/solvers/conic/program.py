"""A program with cones and curves, beside the linear rows that the rules state."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.fleet import Interval
from ceed_grid.problem.program import Program, Values
from ceed_grid.solvers.conic.separable import OBJECTIVE, Separable


class NotRelaxed(Exception):
    """No relaxation can be stated that is sure to allow every dispatch. The message says why."""


class Box(NamedTuple):
    """The range of each variable."""

    low: Array
    high: Array

    def narrowed(self, column: int, low: float, high: float) -> "Box":
        box = Box(self.low.copy(), self.high.copy())
        box.low[column], box.high[column] = low, high
        return box


@dataclass(frozen=True, eq=False)
class Conic:
    """Minimise prices @ x + curves, with x in its box and least <= matrix @ x + curves <= most.

    The rows of a cone have no `most`: what they exceed `least` by lies in the cone.
    """

    prices: Array
    matrix: sparse.csr_array
    least: Array
    most: Array
    box: Box
    implied: Array  # the variables whose ranges follow from the rows, so that a solver need not be told
    curves: Separable
    norms: list[Array]  # rows shaped (cones, size): the first is at least the norm of the others
    blocks: list[Array]  # rows shaped (cones, size): the `triangle` of a positive semidefinite matrix


def triangle(size: int) -> tuple[Array, Array, Array]:
    """The upper triangle by columns, and the factors that make the inner products of two such lists the matrices'."""
    column, row = np.tril_indices(size)
    return row, column, np.where(row == column, 1.0, np.sqrt(2.0))


def side_of(entries: int) -> int:
    """The size of a matrix whose triangle has this many."""
    return int(np.sqrt(2 * entries))


class ConicProgram(Program):
    def __init__(self) -> None:
        super().__init__()
        self._norms: list[Array] = []
        self._blocks: list[Array] = []
        self._implied: list[Array] = []
        self._curves: list[tuple[Array, Array, Array, Curves]] = []
        self._enclosed: dict[str, list[tuple[Array, Array]]] = {}

    def widen(self, by_column: Array, by_row: Array) -> None:
        """Move out the bounds and the limits that have been stated so far."""
        (low, high, is_binary), (least, most) = self.columns, self.limits
        self._columns = [(low - by_column, high + by_column, is_binary)]
        self._limits = [(least - by_row, most + by_row)]

    def implied_variables(self, low: Array, high: Array) -> Array:
        """New columns, which the rows will keep within these bounds anyway."""
        self._implied.append(self.variables(low, high))
        return self._implied[-1]

    def norm_rows(self, constants: Array) -> Array:
        """Empty rows shaped (cones, size). With these constants added, the first is at least the norm of the rest."""
        self._norms.append(self.define("cones", -constants, np.inf))
        return self._norms[-1]

    def semidefinite_rows(self, count: int, size: int) -> Array:
        """Empty rows for the `triangle` of each of `count` positive semidefinite matrices."""
        self._blocks.append(self.define("cones", np.zeros((count, size * (size + 1) // 2)), np.inf))
        return self._blocks[-1]

    def put_curves(self, rows: Array | int, columns: Array, weights: Values, curves: Curves) -> None:
        """Add weight x curve(variable) to the `OBJECTIVE`, or to rows with no lower limit. No weight is negative."""
        rows, columns, weights = np.broadcast_arrays(rows, columns, weights)
        if (kept := weights != 0).any():
            self._curves.append((rows[kept], columns[kept], weights[kept], curves.select(kept)))

    def enclose(self, step: str, columns: Array, rows: Array) -> None:
        """Bound each variable by the rest of a linear row, where its coefficient is 1 or -1. Steps keep their order."""
        self._enclosed.setdefault(step, []).append((columns.ravel(), rows.ravel()))

    def frozen(self, zones: Mapping[int, tuple[Interval, ...]]) -> Conic:
        """`zones` has, by column, the open intervals that a variable stays out of."""
        (rows, columns, values), (least, most) = self.entries, self.limits
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.height, self.size))
        low, high = (bound.astype(float) for bound in self.columns[:2])
        implied = np.concatenate([np.flatnonzero(np.isinf(low) & np.isinf(high)), *self._implied])
        for pairs in self._enclosed.values():
            enclosed, by = map(np.concatenate, zip(*pairs, strict=True))
            terms = matrix[by].tocoo()
            sizes = np.abs(terms.data) * np.where(
                terms.col == enclosed[terms.row], 0.0, np.maximum(-low, high)[terms.col]
            )
            reach = np.bincount(terms.row, sizes, len(by)) + np.maximum(-least[by], most[by])
            low[enclosed], high[enclosed] = np.maximum(low[enclosed], -reach), np.minimum(high[enclosed], reach)
        zero = np.zeros(len(zones))  # a variable with zones counts as curved, even if it costs nothing
        parts = [(np.full(len(zones), OBJECTIVE), np.array(list(zones), int), zero, Curves.quadratic(zero, zero, zero))]
        *places, curves = zip(*parts, *self._curves, strict=True)
        rows, columns, weights = map(np.concatenate, places)
        separable = Separable(rows, columns, weights, reduce(Curves.joined, curves), zones)
        if not np.isfinite([low[columns], high[columns]]).all():
            raise NotRelaxed("reactive power has a price, and two sources on one bus have no limit on it")
        norms, blocks = ([rows for rows in cones if rows.size] for cones in (self._norms, self._blocks))
        return Conic(self.prices, matrix, least, most, Box(low, high), implied, separable, norms, blocks)
