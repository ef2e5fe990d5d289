"""What a repair pays for leaving a given dispatch."""

from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves


@dataclass(frozen=True, eq=False)
class Moves:
    """Per hour: up x MW raised + down x MW lowered + square x (MW moved)^2, with prices by unit. It is convex."""

    origin_mw: Array  # (periods, units)
    up: Array
    down: Array
    square: Array

    def __call__(self, p_mw: Array) -> Array:
        """By period and unit. A unit that stops has moved too."""
        moved_mw = p_mw - self.origin_mw
        return np.where(moved_mw > 0, self.up, -self.down) * moved_mw + self.square * moved_mw**2

    def slope(self, p_mw: Array) -> Array:
        moved_mw = p_mw - self.origin_mw
        return np.where(moved_mw > 0, self.up, -self.down) + 2 * self.square * moved_mw

    def window(self, periods: slice) -> "Moves":
        return replace(
            self, origin_mw=self.origin_mw[periods], up=np.broadcast_to(self.up, self.origin_mw.shape)[periods]
        )

    def without_squares(self, price: float) -> "Moves":
        """For choosing units: squares would start every small unit, only to spread the moves thinner.

        Each MW has this price instead, and twice that from a unit which gave nothing.
        """
        flat = price * (self.square > 0)
        return Moves(self.origin_mw, self.up + flat * (1 + (self.origin_mw == 0)), self.down + flat, 0 * self.square)

    def as_curves(self, may_stop: Array) -> Curves:
        """Of a single period, so that every method can take it.

        A unit that stops pays no curve, so the curve of one that `may_stop` leaves out what it would then owe.
        """
        (origin_mw,), at_zero = self.origin_mw, self(np.zeros(1))[0]
        constant = (self.square * origin_mw + self.down) * origin_mw - at_zero * may_stop
        curves = Curves.quadratic(constant, -2 * self.square * origin_mw - self.down, self.square)
        rise = self.up + self.down
        return replace(curves, hinge_mw=origin_mw[None], hinge_slope=rise[None]) if rise.any() else curves
