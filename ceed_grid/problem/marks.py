"""Which rows and bounds of a program stand for which of the user's limits, so that multipliers become prices."""

from collections.abc import Sequence
from typing import NamedTuple

from ceed_grid.model.arrays import Array

WHOLE_HORIZON = -1  # in place of a period
BOTH, UPPER, LOWER = (1, -1), (1,), (-1,)


class Mark(NamedTuple):
    """`places`, `period`, `element` and `slope` broadcast together. A negative place is left out."""

    kind: str  # of the limit's `Check`
    names: Sequence[str]
    places: Array  # rows, or with `on_bounds` columns
    period: Array | int
    element: Array
    slope: Array | float = 1.0  # by how many MW the row's bound moves for one more MVA, MW, Mvar, pu or degree
    # A negative slope says that the row holds minus the quantity, so that its upper side is the lower limit.
    sides: tuple[int, ...] = BOTH
    on_bounds: bool = False
    outage: str | None = None


class LimitKey(NamedTuple):
    period: int
    outage: str | None
    kind: str
    element: str
    is_upper: bool


class ShadowPrice(NamedTuple):
    value: float
    is_unique: bool
