"""Cost and emission curves."""

from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.model.arrays import Array

_AMOUNTS = ("c0", "c1", "c2", "c3", "c3_below", "exp_scale", "hinge_slope")  # a curve without ripple is linear in these


@dataclass(frozen=True, eq=False)
class Curves:
    """One quantity (cost or a pollutant) for every unit, per hour, as a function of MW.

    A piecewise-linear curve is its first line plus hinges, `hinge_slope * max(0, P - hinge_mw)`.
    Methods take outputs shaped (..., units). Curves that differ by period have an axis for it before the units', and
    so must their outputs, unless there is only one period.
    """

    c0: Array
    c1: Array
    c2: Array
    exp_scale: Array
    exp_rate: Array
    valve_amplitude: Array
    valve_frequency: Array
    valve_origin_mw: Array
    hinge_mw: Array  # (hinges, units), padded with zero slopes
    hinge_slope: Array
    c3: Array
    c3_below: Array  # the same as c3, below zero MW; only `convex_part` tells them apart

    @classmethod
    def quadratic(cls, c0: Array, c1: Array, c2: Array) -> "Curves":
        zero, none = np.zeros(len(c0)), np.zeros((0, len(c0)))
        return cls(c0, c1, c2, zero, zero, zero, zero, zero, none, none, zero, zero)

    def __call__(self, p_mw: Array) -> Array:
        value = self.c0 + p_mw * (self.c1 + p_mw * self.c2)
        if self.c3.any() or self.c3_below.any():
            value += self._cubic(p_mw) * p_mw**3
        if self.exp_scale.any():
            with np.errstate(over="ignore"):  # a wild slack output ranks last, as infinity
                value += self.exp_scale * np.exp(self.exp_rate * p_mw)
        if self.valve_amplitude.any():
            value += np.abs(self.valve_amplitude * np.sin(self.valve_frequency * (p_mw - self.valve_origin_mw)))
        for at_mw, slope in zip(self.hinge_mw, self.hinge_slope, strict=True):
            value += slope * np.maximum(p_mw - at_mw, 0.0)
        return value

    def slope(self, p_mw: Array, *, left: bool = False) -> Array:
        """The derivative without the valve ripple; at a hinge, from the right unless `left`."""
        value = self.c1 + 2 * self.c2 * p_mw + self.exp_scale * self.exp_rate * np.exp(self.exp_rate * p_mw)
        value += 3 * self._cubic(p_mw) * p_mw**2
        for at_mw, slope in zip(self.hinge_mw, self.hinge_slope, strict=True):
            value += slope * ((p_mw > at_mw) if left else (p_mw >= at_mw))
        return value

    def _cubic(self, p_mw: Array) -> Array:
        return np.where(p_mw < 0, self.c3_below, self.c3)

    def select(self, units: Array | slice | int) -> "Curves":
        return Curves(**{name: value[..., units] for name, value in vars(self).items()})

    def at(self, periods: Array | slice | int, units: Array | slice | int) -> "Curves":
        """The curves that these indices pick from a table of periods by units, whether or not they differ by period."""
        if self.c0.ndim == 1:
            return self.select(units)
        return Curves(**{name: value[..., periods, units] for name, value in vars(self).items()})

    def with_rates(self, shares: Array, rates: Array) -> "Curves":
        """share x curve + rate x P, which differs by period. Both are shaped (periods, units)."""
        terms = {name: value[..., None, :] for name, value in vars(self).items()}
        terms |= {name: terms[name] * shares for name in (*_AMOUNTS, "valve_amplitude")}
        terms["c1"] += rates
        terms["exp_rate"] = terms["exp_rate"] * (shares > 0)  # or an overflow times zero would give NaN
        return Curves(**{name: np.broadcast_to(x, x.shape[:-2] + shares.shape) for name, x in terms.items()})

    def joined(self, other: "Curves") -> "Curves":
        """These units, then the other's."""
        hinges = max(len(self.hinge_mw), len(other.hinge_mw))

        def padded(values: Array) -> Array:
            return values if values.ndim == 1 else np.pad(values, ((0, hinges - len(values)), (0, 0)))

        return Curves(**{name: np.hstack([padded(x), padded(getattr(other, name))]) for name, x in vars(self).items()})

    def negated(self) -> "Curves":
        """Minus a curve that has no ripple."""
        return replace(self, **{name: -getattr(self, name) for name in _AMOUNTS})

    def take(self, unit: int) -> "Curves":
        """One unit's curve, which then takes any one-dimensional array of outputs."""
        return Curves(**{name: value[..., unit : unit + 1] for name, value in vars(self).items()})

    def without_ripple(self) -> "Curves":
        return replace(self, valve_amplitude=np.zeros_like(self.c0))

    def convex_part(self) -> "Curves":
        """The terms that are convex. What remains is concave between `kinks`."""
        return replace(
            self.without_ripple(),
            c2=np.maximum(self.c2, 0.0),
            c3=np.maximum(self.c3, 0.0),
            c3_below=np.minimum(self.c3_below, 0.0),
            exp_scale=np.maximum(self.exp_scale, 0.0),
            hinge_slope=np.maximum(self.hinge_slope, 0.0),
        )

    @property
    def rippled(self) -> Array:
        return (self.valve_amplitude != 0) & (self.valve_frequency != 0)

    def nonconvex(self, least_mw: Array) -> Array:
        """Whether any term is concave somewhere above these outputs."""
        cubic = (self.c3 < 0) | ((self.c3_below > 0) & (least_mw < 0))
        return self.rippled | cubic | (self.c2 < 0) | (self.exp_scale < 0) | self._concave_hinges.any(axis=0)

    @property
    def _concave_hinges(self) -> Array:
        # Rounded points on a straight line give tiny ones, which do not call for a global search.
        return self.hinge_slope < -1e-4 * np.abs(self.c1)

    def valve_points(self, unit: int, low_mw: float, high_mw: float) -> Array:
        if not self.rippled[unit]:
            return np.zeros(0)
        step, origin = np.pi / abs(self.valve_frequency[unit]), self.valve_origin_mw[unit]
        return origin + step * np.arange(np.ceil((low_mw - origin) / step), np.floor((high_mw - origin) / step) + 1)

    def kinks(self, unit: int, low_mw: float, high_mw: float) -> Array:
        """Valve points and concave hinges: a local solver is trustworthy only between two of them."""
        hinges = self.hinge_mw[self._concave_hinges[:, unit], unit]
        return np.concatenate([self.valve_points(unit, low_mw, high_mw), hinges])
