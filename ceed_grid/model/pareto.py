"""Pareto sets, as arrays shaped (points, objectives) in which less is better."""

import numpy as np

from ceed_grid.model.arrays import Array


def normalised(values: Array) -> Array:
    span = np.ptp(values, axis=0)
    return (values - values.min(axis=0)) / np.where(span > 0, span, 1.0)


def nondominated(values: Array, tolerance: float = 1e-9) -> Array:
    """Positions of the points that no other dominates, keeping one of each set that agree within `tolerance`."""
    slack = tolerance * np.abs(values).max(axis=0)
    kept: list[int] = []
    for k in np.lexsort(values.T[::-1]):
        if not (values[kept] <= values[k] + slack).all(axis=1).any():
            kept = [j for j in kept if not (values[k] <= values[j] + slack).all()] + [k]
    return np.array(kept, dtype=int)


def spread(values: Array, count: int) -> Array:
    """Positions of at most `count` evenly spread points of a non-dominated set, with the best in each objective."""
    if len(values) <= count:
        return np.arange(len(values))
    scaled = normalised(values)
    chosen = list(dict.fromkeys(scaled.argmin(axis=0).tolist()))[:count]
    if values.shape[1] == 2:
        order = np.argsort(scaled[:, 0])
        along = np.cumsum(np.linalg.norm(np.diff(scaled[order], axis=0, prepend=scaled[order[:1]]), axis=1))
        chosen = list(dict.fromkeys(order[np.abs(along - x).argmin()] for x in np.linspace(0, along[-1], count)))
    distance = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1)
    while len(chosen) < count:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return np.sort(chosen)


def fuzzy_compromise(values: Array) -> int:
    """The point with the greatest summed membership, which falls linearly from each best value to the worst."""
    return int((1 - normalised(values)).sum(axis=1).argmax())
