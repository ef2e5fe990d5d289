"""Limits after outages, as sparse rows in the variables of the intact network."""

from dataclasses import dataclass
from typing import NamedTuple

from scipy import sparse

from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array


class RowLimit(NamedTuple):
    """The limit that a row stands for."""

    kind: str
    element: int
    name: str
    is_upper: bool
    slope: float  # by how much its excess falls for one more MVA, MW, Mvar, pu or degree


@dataclass(frozen=True, eq=False)
class SecurityRows:
    """along @ x + level + curvature x (across @ x + offset)² <= the slack of the row's contingency.

    All is in per unit. For each period in turn, x has each unit's P, each unit's Q (that of its whole bus, where it
    holds the voltage), each bus's magnitude, each bus's angle and each device's place in its range.
    The corrective shifts come last.
    """

    along: sparse.csr_array
    level: Array
    across: sparse.csr_array  # a flow's part at right angles to where it now points; empty rows for other limits
    offset: Array
    curvature: Array
    owner: Array  # each row's place in `contingencies`
    contingencies: list[Contingency]
    weights: Array  # the price of each one's slack, where the objective's slope is about 10
    shifts: list[tuple[Contingency, int]]  # and its unit
    by_load: Array  # (rows, buses): each row's slope in its period's load, beyond what the variables carry
    multipliers: Array  # a guess
    limits: list[RowLimit]  # a soft one has its allowance on the right too
