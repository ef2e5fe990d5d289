"""Points on the curves that a cone cannot state. Their mixes span the convex hull of each variable's curves."""

from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.solvers.conic.program import Box
from ceed_grid.solvers.conic.separable import Separable

_EVEN = np.linspace(0.0, 1.0, 25)
_NEAR = np.outer([-1, 1], 0.025 / 2.0 ** np.arange(7)).ravel()  # shares of the range


class Samples(NamedTuple):
    at: Array  # as `Separable` takes points
    x: Array


def sampled(curves: Separable, box: Box, near: Array | None) -> Samples:
    """Too few would only weaken the multipliers, since the bound is taken on the curves themselves."""
    at, found = [np.zeros(0, int)], [np.zeros(0)]
    for variable in np.flatnonzero(~curves.is_plain).tolist():
        column = curves.variables[variable]
        low, high = box.low[column], box.high[column]
        more = low + (high - low) * _EVEN if curves.is_bent[variable] else np.zeros(0)
        if near is not None and len(more):
            more = np.append(more, near[column] + (high - low) * _NEAR)
        for corners in curves.corners(variable, low, high):
            found.append(np.union1d(corners, more[(corners[0] < more) & (more < corners[-1])]))
            at.append(np.full(len(found[-1]), variable))
    return Samples(np.concatenate(at), np.concatenate(found))
