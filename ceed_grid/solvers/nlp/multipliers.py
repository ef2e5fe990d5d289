"""Whether the multipliers of an optimum are the only ones, as they must be to count as prices.

Where more limits bind than are needed to fix the optimum, as when every unit is on a limit, a whole set of multipliers
fits. Ipopt ends in the middle of that set, at a value that is the slope in neither direction.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ceed_grid.model.arrays import Array
from ceed_grid.problem.solution import WarmStart

_SAMPLES = 4
_EXACT = 1e-8  # how closely the gradient of the Lagrangian is held at zero, in Ipopt's scaling


def other_multipliers(jacobian: Any, optimum: WarmStart, bounds: dict[str, Array], typical: float) -> Array:
    """(samples, rows): random changes to the rows' multipliers that leave the optimum one. Zero if they are unique.

    Each multiplier of an inequality may change by about its own size, and that of an equality by the `typical` one.
    The samples are projections onto the changes that keep the Lagrangian stationary.
    """
    is_equality = bounds["lbg"] == bounds["ubg"]
    row_room = np.where(is_equality, typical, np.minimum(np.abs(optimum.row_multipliers), typical))
    rows, free = np.flatnonzero(row_room > 100 * _EXACT), np.flatnonzero(bounds["lbx"] < bounds["ubx"])
    bound_room = np.minimum(np.abs(optimum.bound_multipliers[free]), typical)
    scaled = sparse.diags(row_room[rows]) @ sparse.csr_matrix(jacobian)[rows][:, free]
    noise = np.random.default_rng(0).normal(size=(len(rows) + len(free), _SAMPLES))
    noise[len(rows) :] *= bound_room[:, None]
    changes = np.zeros((_SAMPLES, len(row_room)))
    for exact in (_EXACT, 100 * _EXACT):  # rounding can swallow the first, where variables tie
        system = sparse.bmat([[sparse.eye(len(rows)), scaled], [scaled.T, sparse.diags(-(bound_room**2) - exact**2)]])
        with suppress(RuntimeError):
            changes[:, rows] = splu(system.tocsc()).solve(noise)[: len(rows)].T
            return changes * row_room
    return changes + typical  # nothing is known, so none counts as unique
