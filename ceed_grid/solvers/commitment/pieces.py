"""Each unit's curves as straight pieces that never lie above them, and that grow exact where solutions fall."""

from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.milp.relaxation import underestimate

_FIRST_KNOTS = 4
_MOST_KNOTS = 40


class UnitPieces(NamedTuple):
    points_mw: Array
    amounts: dict[str, Array]  # per hour, shaped (points, 1), or (points, periods) where the unit has rates
    in_zone: Array  # by piece
    is_bent: bool


class Pieces:
    def __init__(self, problem: Problem, first_knots: int = _FIRST_KNOTS) -> None:
        fleet = self._fleet = problem.fleet
        self._curves = [
            {name: fleet.curves[name].take(unit) for name in problem.quantities} for unit in range(len(fleet))
        ]
        rated = problem.rated_fleet
        # By period. They bend only where the unit's own curves do, so the knots come from those.
        self._rated = {(name, unit): rated.curves[name].at(slice(None), unit) for name, unit in problem.horizon.rated}
        self._is_bent = np.any([rated.nonconvex(name) for name in problem.quantities], axis=0)
        curves = [rated.curves[name] for name in problem.quantities]
        self._is_curved = np.any(np.vstack([x for c in curves for x in (c.c2, c.c3, c.exp_scale, c.rippled)]), axis=0)
        self.is_exact, self._knots = not self._is_curved.any(), []
        for unit, own in enumerate(self._curves):
            runs = problem.horizon.is_on[:, unit] if problem.horizon.is_on[:, unit].any() else slice(None)
            low, high = problem.horizon.p_min_mw[runs, unit].min(), problem.horizon.p_max_mw[runs, unit].max()
            knots = [
                np.linspace(low, high, first_knots if self._is_curved[unit] else 2),
                np.ravel(fleet.allowed(unit, low, high)),
            ]
            knots += [x for c in own.values() for x in (c.valve_points(0, low, high), c.hinge_mw[c.hinge_slope != 0])]
            inside = np.unique(np.clip(np.concatenate(knots), low, high))
            self._knots.append(inside[np.diff(inside, prepend=-np.inf) > 1e-7])

    def of(self, unit: int) -> UnitPieces:
        knots, curves, zones = self._knots[unit], self._curves[unit], self._fleet.zones[unit]
        for low, high in zones:
            knots = (
                knots[(knots <= low + 1e-9) | (knots >= high - 1e-9)] if knots[0] <= low < high <= knots[-1] else knots
            )
        points = np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots)
        amounts = {
            name: underestimate(self._rated.get((name, unit), curve), knots[:, None]) for name, curve in curves.items()
        }
        in_zone = np.array([any(low < middle < high for low, high in zones) for middle in points[1::2]], dtype=bool)
        kept = np.ones(len(points), dtype=bool)
        kept[1::2] = self._is_curved[unit] & ~in_zone
        pieces_in_zone = np.repeat(in_zone, 2)[kept[:-1]]
        return UnitPieces(
            points[kept], {name: x[kept] for name, x in amounts.items()}, pieces_in_zone, self._is_bent[unit]
        )

    def refine(self, p_mw: Array, is_on: Array) -> bool:
        """Add knots at these outputs. Says whether any was new."""
        before = sum(map(len, self._knots))
        for unit in np.flatnonzero(self._is_curved):
            for output_mw in p_mw[is_on[:, unit], unit]:
                knots = self._knots[unit]
                if (
                    len(knots) < _MOST_KNOTS
                    and knots[0] < output_mw < knots[-1]
                    and np.abs(knots - output_mw).min() > 1e-4 * np.ptp(knots)
                ):
                    self._knots[unit] = np.sort(np.append(knots, output_mw))
        return sum(map(len, self._knots)) > before
