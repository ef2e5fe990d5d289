"""A lower bound from any multipliers at all. Nothing here relies on what a solver said or did.

A multiplier is positive where its row presses on the upper limit. Once each lies in its cone, the Lagrangian is at most
the objective at every feasible point, so its least value over the variables' ranges is a bound.
"""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.solvers.conic.program import Box, Conic, side_of, triangle

_ROUNDING = 1e-13  # of the sizes of the terms that are summed
_TAMINGS = 5
_TINY = 1e-100  # the square of a much smaller multiplier would round to zero


def lower_bound(conic: Conic, box: Box, multipliers: Array) -> float:
    """Minus infinity where these multipliers say nothing."""
    return _least(conic, box, multipliers, 1.0)


def trivial_bound(conic: Conic) -> float:
    """With no rows at all."""
    return lower_bound(conic, conic.box, np.zeros(len(conic.least)))


def proves_empty(conic: Conic, box: Box, multipliers: Array) -> bool:
    """At a feasible point, the Lagrangian without the objective is never above zero."""
    return bool((box.low > box.high).any()) or _least(conic, box, multipliers, 0.0) > 0


def _least(conic: Conic, box: Box, multipliers: Array, of_objective: float) -> float:
    with np.errstate(all="ignore"):  # a solver that has failed may hand over anything
        prices, curves = conic.prices * of_objective, conic.curves
        y = _tamed(conic, box, prices, in_their_cones(conic, multipliers))
        slopes = prices + conic.matrix.T @ y
        terms, at = slopes * _pressed_end(slopes, *box), curves.variables
        terms[at] = curves.least(curves.factors(y, of_objective), slopes[at], box.low[at], box.high[at])
        limit = np.where(_is_in_a_cone(conic), conic.least, _pressed_end(-y, conic.least, conic.most))
        reach = np.maximum(*(np.abs(np.nan_to_num(end, posinf=0.0, neginf=0.0)) for end in box))
        sizes = np.abs(y) @ (abs(conic.matrix) @ reach + np.abs(limit)) + np.abs(terms).sum()
        found = float(terms.sum() - y @ limit - _ROUNDING * sizes)
    return found if np.isfinite(found) else -np.inf


def _pressed_end(slopes: Array, low: Array, high: Array) -> Array:
    """Where slope x value is least."""
    return np.where(slopes > 0, low, np.where(slopes < 0, high, 0.0))


def _is_in_a_cone(conic: Conic) -> Array:
    found = np.zeros(len(conic.least), dtype=bool)
    for rows in (*conic.norms, *conic.blocks):
        found[rows] = True
    return found


def in_their_cones(conic: Conic, multipliers: Array) -> Array:
    """None presses on a limit that does not exist. Those of a cone lie in minus that cone, which is its own dual."""
    y = np.where(np.isfinite(multipliers) & (np.abs(multipliers) > _TINY), multipliers, 0.0)
    found = np.clip(y, np.where(np.isinf(conic.least), 0.0, -np.inf), np.where(np.isinf(conic.most), 0.0, np.inf))
    for rows in conic.norms:
        found[rows] = y[rows]
        found[rows[:, 0]] = np.minimum(y[rows[:, 0]], -np.linalg.norm(y[rows[:, 1:]], axis=1) * (1 + _ROUNDING))
    for rows in conic.blocks:
        size = side_of(rows.shape[1])
        (row, column, factor), matrices = triangle(size), np.zeros((len(rows), size, size))
        matrices[:, row, column] = matrices[:, column, row] = -y[rows] / factor
        eigenvalues = np.linalg.eigvalsh(matrices)
        lift = np.maximum(_ROUNDING * np.abs(eigenvalues).max(axis=1) - eigenvalues[:, 0], 0.0)
        found[rows] = y[rows] - lift[:, None] * (row == column)
    return found


def _tamed(conic: Conic, box: Box, prices: Array, y: Array) -> Array:
    """A variable without an end, such as an allowance, must not pay to grow. Shrink the multipliers until none does."""
    for _ in range(_TAMINGS):
        pull = conic.matrix.T @ y
        if not (runaway := np.flatnonzero(np.isinf(_pressed_end(prices + pull, *box)))).size:
            break
        shares = np.clip(np.nan_to_num(-prices[runaway] / pull[runaway]) * (1 - _ROUNDING), 0.0, 1.0)
        terms, share = conic.matrix[:, runaway].tocoo(), np.ones(len(y))
        np.minimum.at(share, terms.row, shares[terms.col])
        for rows in (*conic.norms, *conic.blocks):
            share[rows] = share[rows].min(axis=1, keepdims=True)
        y = y * share
    return y
