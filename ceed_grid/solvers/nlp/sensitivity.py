"""How a total changes with the bounds of the rows, when the optimum follows them.

One solve with the optimality conditions gives that slope for every row at once. Each limit enters with the stiffness
that Ipopt's barrier gives it: huge where it binds, and tiny where it does not. A unique slope is therefore the same
whatever they are exactly. At a corner or a tie it moves with them, so they are drawn twice.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ceed_grid.model.arrays import Array
from ceed_grid.problem.solution import WarmStart

_DECADES = 0.3, 1.0  # by which a stiffness is moved
_SOFTEST, _STIFFEST = 1e-9, 1e13


def slopes(
    hessian: Any, jacobian: Any, rows: Array, optimum: WarmStart, bounds: dict[str, Array], gradients: Array
) -> Array:
    """`hessian` is an upper triangle, and `rows` the rows' values. From `gradients` shaped (2, totals, variables) come
    two estimates shaped (totals, rows), with the sign of a multiplier."""
    free = np.flatnonzero(bounds["lbx"] < bounds["ubx"])
    of_bounds = _stiffness(optimum.variables, optimum.bound_multipliers, bounds["lbx"], bounds["ubx"])[free]
    of_rows = _stiffness(rows, optimum.row_multipliers, bounds["lbg"], bounds["ubg"])
    of_rows[bounds["lbg"] == bounds["ubg"]] = _STIFFEST
    kept = np.flatnonzero(of_rows > 10 * _SOFTEST)
    curvature = sparse.csr_matrix(hessian + sparse.triu(hessian, 1).T)[free][:, free]
    steep = sparse.csr_matrix(jacobian)[kept][:, free]
    generator, size = np.random.default_rng(0), len(free) + len(kept)
    factors = 10 ** (generator.uniform(*_DECADES, size) * generator.choice([-1, 1], size))
    found = np.zeros((*gradients.shape[:2], len(rows)))
    for estimate, gradient, factor in zip(found, gradients, (factors, 1 / factors), strict=True):
        diagonal = sparse.diags(np.append(of_bounds, -1 / of_rows[kept]) * factor)
        system = (sparse.bmat([[curvature, steep.T], [steep, None]]) + diagonal).tocsc()
        right = np.vstack([-gradient[:, free].T, np.zeros((len(kept), len(gradient)))])
        try:
            lu = splu(system)
        except RuntimeError:  # singular, so no slope is unique
            return found * np.nan
        answer = lu.solve(right)
        estimate[:, kept] = (answer + lu.solve(right - system @ answer))[len(free) :].T
    return found


def _stiffness(values: Array, multipliers: Array, low: Array, high: Array) -> Array:
    room = np.where(multipliers > 0, high - values, values - low)
    return np.clip(np.abs(multipliers) / np.maximum(room, 1e-14), _SOFTEST, _STIFFEST)
