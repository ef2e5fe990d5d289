"""A linear program as plain arrays, and the smaller one that is left once some of its columns are held."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array

_TIGHT = 1e-9
_BROKEN = 1e-6
_PASSES = 5  # what is left after these is HiGHS's own presolve to find


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise cost @ x + offset, with low <= x <= high and least <= rows @ x <= most."""

    rows: sparse.csr_array
    least: Array
    most: Array
    cost: Array
    offset: float
    low: Array
    high: Array
    is_binary: Array

    def value(self, x: Array) -> float:
        return float(self.cost @ x + self.offset)

    def relaxed(self) -> "Matrix":
        return replace(self, is_binary=np.zeros_like(self.is_binary))

    def holding(self, columns: Array, values: Array) -> "Part | None":
        """With these columns held, and all that follows from that. None if it breaks a row, which proves nothing."""
        low, high = self.low.copy(), self.high.copy()
        low[columns] = high[columns] = values
        rows, least, most = self.rows, self.least, self.most
        for _ in range(_PASSES):
            smallest, greatest = _activities(rows, low, high)
            if (smallest > most + _BROKEN).any() or (greatest < least - _BROKEN).any() or (low > high + _BROKEN).any():
                return None
            can_bind = (smallest < least - _TIGHT) | (greatest > most + _TIGHT)
            at_most, at_least = (smallest >= most - _TIGHT)[can_bind], (greatest <= least + _TIGHT)[can_bind]
            rows, least, most = rows[can_bind], least[can_bind], most[can_bind]
            _bound_lone_columns(rows, least, most, low, high)
            _hold_forced_columns(rows[at_most], low, high)
            _hold_forced_columns(-rows[at_least], low, high)
            low = np.where(self.is_binary, np.ceil(low - _BROKEN), low)
            high = np.where(self.is_binary, np.floor(high + _BROKEN), high)
        is_free = high > low + _TIGHT
        held = np.where(is_free, 0.0, low)
        level, free = rows @ held, np.flatnonzero(is_free)
        by_column = self.cost[free], self.value(held), low[free], high[free], self.is_binary[free]
        return Part(Matrix(rows[:, free], least - level, most - level, *by_column), free, held)


class Part(NamedTuple):
    matrix: Matrix
    free: Array  # its columns, among those of the whole
    held: Array  # the values of the others

    def whole(self, x: Array) -> Array:
        point = self.held.copy()
        point[self.free] = x
        return point


def _activities(rows: sparse.csr_array, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and the most that each row can come to."""
    row_of = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    ends = rows.data * low[rows.indices], rows.data * high[rows.indices]
    return np.bincount(row_of, np.minimum(*ends), rows.shape[0]), np.bincount(row_of, np.maximum(*ends), rows.shape[0])


def _bound_lone_columns(rows: sparse.csr_array, least: Array, most: Array, low: Array, high: Array) -> None:
    """A row with one column that is not held is a bound on that column."""
    is_free, entries = high > low, rows.tocoo()
    level = rows @ np.where(is_free, 0.0, low)
    counts = np.bincount(entries.row, is_free[entries.col], rows.shape[0])
    is_lone = is_free[entries.col] & (counts[entries.row] == 1)
    row, column, factor = entries.row[is_lone], entries.col[is_lone], entries.data[is_lone]
    ends = (least[row] - level[row]) / factor, (most[row] - level[row]) / factor
    np.maximum.at(low, column, np.minimum(*ends))
    np.minimum.at(high, column, np.maximum(*ends))


def _hold_forced_columns(rows: sparse.csr_array, low: Array, high: Array) -> None:
    """These rows hold only at the least that they can come to."""
    down, up = rows.indices[rows.data > 0], rows.indices[rows.data < 0]
    high[down], low[up] = np.minimum(low[down], high[down]), np.maximum(low[up], high[up])
