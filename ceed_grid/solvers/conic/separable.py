"""The curves of a program. Each has one variable, so their weighted sum can be minimised one variable at a time."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.fleet import Interval, outside

OBJECTIVE = -1  # in place of a row
_HALVINGS = 40
_CLOSE = 1e-11  # of a variable's own terms: how far below its least value its bound may stay
_MOST_PIECES = 200_000


class Separable:
    """Term k adds weights[k] x curves[k](x[columns[k]]) to rows[k]. `variables` are the columns that have any term.

    Methods take points as two arrays: `at`, their positions in `variables`, and their values.
    """

    def __init__(
        self, rows: Array, columns: Array, weights: Array, curves: Curves, zones: Mapping[int, tuple[Interval, ...]]
    ) -> None:
        order = np.argsort(columns, kind="stable")
        self.rows, self.weights, self.curves = rows[order], weights[order], curves.select(order)
        self.variables, self._first, self.owner, self._count = np.unique(
            columns[order], return_index=True, return_inverse=True, return_counts=True
        )
        self.zones = {int(np.searchsorted(self.variables, column)): gaps for column, gaps in zones.items()}

    def _any(self, by_term: Array) -> Array:
        return np.bincount(self.owner, by_term, len(self.variables)) > 0

    @cached_property
    def is_bent(self) -> Array:
        """By variable: whether a curve is anything but straight between its `corners`."""
        return self._any(self.curves.c2 != 0) | self._is_beyond_quadratic

    @cached_property
    def _is_beyond_quadratic(self) -> Array:
        curves = self.curves
        return self._any(curves.rippled | (curves.c3 != 0) | (curves.c3_below != 0) | (curves.exp_scale != 0))

    @cached_property
    def is_plain(self) -> Array:
        """By variable: whether all its curves are convex quadratics, with no zones."""
        has_corners = self._any(np.abs(self.curves.hinge_slope).sum(axis=0)) | np.isin(
            range(len(self.variables)), [*self.zones]
        )
        return ~(self._is_beyond_quadratic | has_corners | self._any(self.curves.c2 < 0))

    def terms_at(self, at: Array) -> tuple[Array, Array]:
        """Each point beside each term of its variable."""
        counts = self._count[at]
        point = np.repeat(np.arange(len(at)), counts)
        return point, np.arange(len(point)) + (self._first[at] - np.cumsum(counts) + counts)[point]

    def values(self, factors: Array, at: Array, x: Array) -> Array:
        """By point: the sum of its variable's curves, each times its term's factor."""
        point, term = self.terms_at(at)
        return np.bincount(point, factors[term] * self.curves.select(term)(x[point]), len(at))

    def factors(self, multipliers: Array, of_objective: float) -> Array:
        return self.weights * np.where(self.rows == OBJECTIVE, of_objective, multipliers[self.rows])

    def corners(self, variable: int, low: float, high: float) -> list[Array]:
        """For each stretch of this range that lies outside the zones: its ends, its hinges and its valve points."""
        inner = [np.zeros(0)]
        for term in range(self._first[variable], self._first[variable] + self._count[variable]):
            is_hinge = self.curves.hinge_slope[:, term] != 0
            inner += [self.curves.valve_points(term, low, high), self.curves.hinge_mw[is_hinge, term]]
        points, stretches = np.concatenate(inner), outside(self.zones.get(variable, ()), low, high)
        return [np.unique([first, last, *points[(first < points) & (points < last)]]) for first, last in stretches]

    def least(self, factors: Array, slopes: Array, low: Array, high: Array) -> Array:
        """By variable: a value that its curves, times their factors, plus slope x itself, never fall below."""
        c0, c1, c2 = (
            np.bincount(self.owner, factors * terms, len(self.variables))
            for terms in (self.curves.c0, self.curves.c1, self.curves.c2)
        )
        c1 += slopes
        x = np.clip(np.divide(-c1, 2 * c2, out=np.where(c1 > 0, low, high), where=c2 > 0), low, high)
        found = np.where(self.is_plain, c0 + x * (c1 + x * c2), np.inf)
        pieces = [
            np.array([np.full(len(knots), variable), knots, np.append(knots[1:], knots[-1])])
            for variable in np.flatnonzero(~self.is_plain).tolist()
            for knots in self.corners(variable, low[variable], high[variable])
        ]
        if not pieces:
            return found
        at, left, right = np.hstack(pieces)
        return np.minimum(found, self._least_by_halving(factors, slopes, at.astype(int), left, right))

    def _least_by_halving(self, factors: Array, slopes: Array, at: Array, left: Array, right: Array) -> Array:
        """Between two corners, a curve is a convex part, which lies above its tangent, plus a concave part, which lies
        above its chord. That bounds each piece, and the pieces whose bound could still matter are halved."""
        reached, settled = np.full((2, len(self.variables)), np.inf)
        convex_part = self.curves.convex_part()
        for halving in range(_HALVINGS + 1):
            (point, term), middle, ends = self.terms_at(at), (left + right) / 2, np.array([left, right])
            convex, x, centre = convex_part.select(term), ends[:, point], middle[point]
            whole = self.curves.select(term)(x)
            above_tangent = convex(x) - convex(centre) - convex.slope(centre) * (x - centre)
            value, excess, size = (
                np.array([np.bincount(point, factors[term] * end, len(at)) for end in terms])
                for terms in (whole, above_tangent, np.abs(whole))
            )
            value += slopes[at] * ends
            np.minimum.at(reached, at, value.min(axis=0))
            below = (value - excess).min(axis=0)
            is_open = below < reached[at] - _CLOSE * (size + np.abs(slopes[at] * ends)).max(axis=0)
            is_open &= halving < _HALVINGS and is_open.sum() < _MOST_PIECES
            np.minimum.at(settled, at[~is_open], below[~is_open])
            if not is_open.any():
                break
            at = np.tile(at[is_open], 2)
            left, right = np.append(left[is_open], middle[is_open]), np.append(middle[is_open], right[is_open])
        return settled
