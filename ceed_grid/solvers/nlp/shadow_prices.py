"""The price of each limit, as the sum of the multipliers of the rows and bounds that stand for it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.marks import WHOLE_HORIZON, LimitKey, Mark, ShadowPrice
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import WarmStart
from ceed_grid.solvers.nlp.inputs import SLOPE

UNIQUE = 1e-3  # the share of a typical multiplier by which other multipliers may differ
_NONE = 1e-5  # a multiplier that only the barrier keeps above zero


def shadow_prices(
    problem: Problem, marks: Sequence[Mark], optimum: WarmStart, of_rows: Array, of_bounds: Array, scale: float
) -> dict[LimitKey, ShadowPrice]:
    """`of_rows` and `of_bounds` have a row for each sample of the changes that would leave the optimum one."""
    multipliers = np.append(optimum.row_multipliers, optimum.bound_multipliers)
    changes = np.hstack([of_rows, of_bounds]).T
    parts: dict[LimitKey, list[tuple[int, float]]] = {}
    owners: dict[int, set[LimitKey]] = {}
    for mark in marks:
        for key, place, slope in _pressing(mark, multipliers, len(optimum.row_multipliers) * mark.on_bounds):
            parts.setdefault(key, []).append((place, slope))
            owners.setdefault(place, set()).add(key)
    found = {}
    for key, mine in parts.items():
        places, slopes = (np.array(part) for part in zip(*mine, strict=True))
        shared = np.array([len(owners[place]) for place in places.tolist()])  # as when a ramp ends on the maximum
        value, doubt = slopes / shared @ multipliers[places], np.abs(slopes @ changes[places]).max()
        is_unique = doubt <= UNIQUE * SLOPE * np.abs(slopes).max() and (shared == 1).all()
        hours = 1.0 if key.period == WHOLE_HORIZON else problem.horizon.hours[key.period]
        found[key] = ShadowPrice(float(value / (scale * problem.base_mw * hours)), bool(is_unique))
    return found


def _pressing(mark: Mark, multipliers: Array, offset: int) -> Iterator[tuple[LimitKey, int, float]]:
    """Each place whose multiplier is not zero, with the factor that makes it a positive price."""
    places, period, element, slope = (x.ravel() for x in np.broadcast_arrays(*mark[2:6]))
    for side in mark.sides:
        for k in np.flatnonzero((places >= 0) & (side * multipliers[places + offset] > _NONE)).tolist():
            key = LimitKey(int(period[k]), mark.outage, mark.kind, mark.names[element[k]], bool(side * slope[k] > 0))
            yield key, int(places[k] + offset), side * abs(slope[k])
