"""Hypervolume and inverted generational distance, on objectives that a reference front scales."""

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np

from ceed_grid.model.arrays import Array

REFERENCE_POINT = 1.1  # in each scaled objective, so that a front's ends add some volume too
Points = Sequence[Sequence[float]] | Array


class Yardstick:
    """Each objective runs from 0 at the reference front's best to 1 at its worst."""

    def __init__(self, reference: Points) -> None:
        self.front = moocore.filter_dominated(np.asarray(reference, dtype=float))
        self._ideal, self._nadir = self.front.min(axis=0), self.front.max(axis=0)
        self._span = np.where(self._nadir > self._ideal, self._nadir - self._ideal, 1.0)

    def _scaled(self, points: Points) -> Array:
        return (np.asarray(points, dtype=float) - self._ideal) / self._span

    def hypervolume(self, points: Points) -> float:
        return float(moocore.hypervolume(self._scaled(points), ref=np.full(len(self._span), REFERENCE_POINT)))

    def igd(self, points: Points) -> float:
        """The mean distance from a point of the reference front to the nearest of these."""
        return float(moocore.igd(self._scaled(points), self._scaled(self.front)))

    def described(self) -> dict[str, Any]:
        return {"ideal": self._ideal.tolist(), "nadir": self._nadir.tolist(), "reference_point": REFERENCE_POINT}
