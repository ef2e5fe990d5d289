"""Every kind of limit on flows in one form, for the linear network."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ceed_grid.grid.arrays import AngleLimits, FlowLimit, InterfaceLimits
from ceed_grid.grid.linear import LinearGrid
from ceed_grid.model.arrays import Array
from ceed_grid.problem.marks import LOWER, UPPER, Mark
from ceed_grid.problem.program import Dispatch, Program


class LinearLimits(NamedTuple):
    """least <= by_angle @ the buses' radians + by_unit @ the outputs <= most, in MW, with one row an element."""

    kind: str
    names: Sequence[str]
    by_angle: sparse.csr_array
    by_unit: sparse.csr_array
    limits_mw: Array  # (2, elements)
    slope: Array  # of those, in the user's own limit
    is_on_size: bool = False  # so both sides stand for one upper limit

    def add_rows(
        self,
        program: Program,
        x: Dispatch,
        period: int,
        at: Array,
        level_mw: Array | float = 0.0,
        outage: str | None = None,
        price: float | None = None,
    ) -> Array:
        """Empty rows for these elements, as `Dispatch.limit_rows` gives them. Their terms leave out `level_mw`."""
        name, limits_mw = self.kind + " after an outage" * bool(outage), self.limits_mw[:, at] - level_mw
        rows = x.limit_rows(program, self.kind, period, at, limits_mw, self.slope[at], name=name, price=price)
        for sides, sign in ((UPPER, 1), (LOWER, -1 if self.is_on_size else 1)):
            program.marks.append(
                Mark(self.kind, self.names, rows, period, at, sign * self.slope[at], sides, outage=outage)
            )
        return rows


def linear_limits(linear: LinearGrid, limits: Sequence[FlowLimit]) -> Iterator[LinearLimits]:
    grid, base_mw = linear.grid, linear.grid.base_mva
    by_angle = sparse.csr_array(linear.across * linear.susceptance_mw[:, None])
    shifted_mw = linear.susceptance_mw * linear.shift

    def no_units(count: int) -> sparse.csr_array:
        return sparse.csr_array((count, len(grid.unit_bus)))

    for limit in limits:
        if isinstance(limit, AngleLimits):
            count, per_degree = len(limit.least_degree), np.radians(1.0) * base_mw
            limits_mw = np.array([limit.least_degree, limit.most_degree]) * per_degree
            terms = linear.across * base_mw, no_units(count)
            yield LinearLimits(limit.kind, grid.branch_names, *terms, limits_mw, np.full(count, per_degree))
        elif isinstance(limit, InterfaceLimits):
            names, by_flow = grid.interfaces.names, grid.interfaces.by_flow
            limits_mw = np.array([limit.least_mw, limit.most_mw]) + by_flow @ shifted_mw
            terms = by_flow @ by_angle, grid.interfaces.by_unit
            yield LinearLimits(limit.kind, names, *terms, limits_mw, np.ones(len(names)))
        else:
            most_mw, left_mva = limit.most_pu.min(axis=1) * base_mw, limit.rating_pu.min(axis=1) * base_mw
            share = np.divide(left_mva, limit.rating_mva, out=np.ones(len(most_mw)), where=np.isfinite(left_mva))
            limits_mw = shifted_mw[limit.branch] + np.array([-most_mw, most_mw])
            terms = by_angle[limit.branch], no_units(len(share))
            yield LinearLimits(limit.kind, limit.names, *terms, limits_mw, share, is_on_size=True)
