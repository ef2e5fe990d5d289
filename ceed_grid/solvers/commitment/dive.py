"""A first commitment from the relaxation: keep the units that it leaves whole, and round the others up in turn."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.solvers.milp.highs import Highs
from ceed_grid.solvers.milp.matrix import Matrix
from ceed_grid.solvers.run import Run

WHOLE = 1e-6
_NEARLY_ON = 0.8  # all the states above this are rounded at once


def is_fractional(states: Array) -> Array:
    return np.abs(states - states.round()) > WHOLE


def dive(matrix: Matrix, on: Array, relaxed: Array, run: Run) -> Array | None:
    """Whole states for the columns `on`, shaped (periods, units). None where the rounding runs into a dead end."""
    is_settled = ~is_fractional(relaxed[on]).any(axis=0)
    part = matrix.holding(on[:, is_settled], relaxed[on[:, is_settled]].round())
    if part is None:
        return None
    highs, places = Highs(part.matrix.relaxed(), run), np.flatnonzero(np.isin(part.free, on))
    x = highs.solve().x
    while x is not None and len(open_places := places[is_fractional(x[places])]):
        states = x[open_places]
        first = open_places[[states.argmax()]]
        nearly_on = open_places[states >= min(states.max() - WHOLE, _NEARLY_ON)]
        # An idle unit costs more than a spare one, so stopping it is the last resort.
        for chosen, state in ((nearly_on, 1.0), (first, 1.0), (first, 0.0)):
            highs.bound(chosen, state, state)
            if (x := highs.solve().x) is not None:
                break
            highs.bound(chosen, 0.0, 1.0)
    return None if x is None else part.whole(x)[on].round()
