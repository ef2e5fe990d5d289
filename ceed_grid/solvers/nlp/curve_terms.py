"""Curves as terms of a program."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.solvers.nlp import elements
from ceed_grid.solvers.nlp.assembly import Assembly, Rows


class CurveTerms:
    """curve(x), for one variable in per unit to each of the `curves`. None of them goes above `most_mw`.

    A convex hinge is a variable held above both its pieces, so whatever uses these terms must press them down.
    """

    def __init__(self, program: Assembly, x: Array, curves: Curves, base_mw: float, most_mw: Array) -> None:
        self._x, self._curves, self._base_mw = x, curves, base_mw
        hinge, self._bent = np.nonzero(curves.hinge_slope > 0)
        self._at, self._rise = curves.hinge_mw[hinge, self._bent] / base_mw, curves.hinge_slope[hinge, self._bent]
        room = np.maximum(most_mw[self._bent] / base_mw - self._at, 0.0) + 0.1
        self._above = program.variables.add(np.zeros(len(room)), room)
        rows = program.constraints.add(-self._at, np.full(len(room), np.inf))
        program.constraints.linear(rows, self._above, 1.0)
        program.constraints.linear(rows, x[self._bent], -1.0)

    def add_to(self, block: Rows, rows: Array, weight: Array | float) -> None:
        """Add weight x curve(x) to each curve's row."""
        curves, base, weight = self._curves, self._base_mw, np.broadcast_to(weight, rows.shape)
        polynomial = [curves.c0, curves.c1, curves.c2, curves.c3]
        exponential = [curves.exp_scale, curves.exp_rate]
        ripple = [curves.valve_amplitude, curves.valve_frequency, curves.valve_origin_mw]
        block.terms(elements.CURVE, [rows], [self._x], [weight, base, *polynomial, *exponential, *ripple])
        block.linear(rows[self._bent], self._above, weight[self._bent] * base * self._rise)
        hinge, bent = np.nonzero(curves.hinge_slope < 0)
        slope, at = weight[bent] * base * curves.hinge_slope[hinge, bent], curves.hinge_mw[hinge, bent] / base
        block.terms(elements.CONCAVE_HINGE, [rows[bent]], [self._x[bent]], [slope, at])

    def start(self, x: Array) -> None:
        """Set the hinges in a first point that already holds the curves' variables."""
        x[self._above] = np.maximum(x[self._x[self._bent]] - self._at, 0.0)
