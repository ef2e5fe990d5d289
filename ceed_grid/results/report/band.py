"""The band between a front's points and their lower bounds."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.results.records import Front


def band(front: Front) -> Array:
    """Its outline, shaped (corners, 2): along the points, and back along their bounds. Empty for more objectives."""
    points, bounds = [], []
    for point in front if len(front.objectives) == 2 else ():
        if point.bound_on and point.objective is not None and point.lower_bound is not None:
            points.append(np.array([point.total(name) for name in front.objectives]))
            is_bounded = np.array(front.objectives) == point.bound_on
            bounds.append(points[-1] - is_bounded * (point.objective - point.lower_bound))
    return np.reshape([*points, *bounds[::-1]], (-1, 2))
