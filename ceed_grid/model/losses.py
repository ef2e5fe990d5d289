"""The loss formula, which also stands for fixed and zero losses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array


@dataclass(frozen=True, eq=False)
class LossFormula:
    """loss = P' b P + b0' P + b00, everything in MW and `b` symmetric."""

    b: Array
    b0: Array
    b00: float

    @classmethod
    def linear(cls, b0: Array, b00: float) -> "LossFormula":
        """Its `b` is one zero seen everywhere, so it takes no room however many units there are."""
        return cls(np.broadcast_to(0.0, (len(b0), len(b0))), b0, b00)

    @classmethod
    def constant(cls, units: int, loss_mw: float) -> "LossFormula":
        return cls.linear(np.zeros(units), loss_mw)

    @classmethod
    def from_per_unit(cls, b: Array, b0: Array, b00: float, base_mva: float) -> "LossFormula":
        return cls((b + b.T) / (2 * base_mva), b0, b00 * base_mva)

    @cached_property
    def is_quadratic(self) -> bool:
        return any(self.b.strides) and bool(self.b.any())

    @cached_property
    def eigenvalue_range(self) -> Array:
        return np.linalg.eigvalsh(self.b)[[0, -1]] if self.is_quadratic else np.zeros(2)

    def padded(self, units: int) -> "LossFormula":
        """For a longer fleet, whose further outputs cause no loss."""
        more = units - len(self.b0)
        return LossFormula(np.pad(self.b, (0, more)), np.pad(self.b0, (0, more)), self.b00) if more else self

    def holding(self, last_mw: Array) -> "LossFormula":
        """For a shorter fleet, with the last outputs held at these values."""
        units = len(self.b0) - len(last_mw)
        at = np.append(np.zeros(units), last_mw)
        return LossFormula(self.b[:units, :units], self.incremental(at)[:units], float(self(at)))

    def per_unit(self, base_mva: float) -> dict[str, Any]:
        """The `[losses]` table of a case file."""
        b, b00 = self.b * base_mva, float(self.b00) / base_mva
        return {"base_mva": base_mva, "b": b.tolist(), "b0": self.b0.tolist(), "b00": b00}

    def __call__(self, p_mw: Array) -> Array:
        return np.sum((self._times_b(p_mw) + self.b0) * p_mw, axis=-1) + self.b00

    def extremes(self, low_mw: Array, high_mw: Array) -> tuple[float, float]:
        """No outputs between these limits lose less than the first, or more than the second."""
        ends = np.array([low_mw, high_mw])
        linear = self.b0 * ends
        square = np.array([self.b * np.outer(one, other) for one in ends for other in ends])
        least, most = (pick(linear, axis=0).sum() + pick(square, axis=0).sum() + self.b00 for pick in (np.min, np.max))
        return float(least), float(most)

    def incremental(self, p_mw: Array) -> Array:
        return 2 * self._times_b(p_mw) + self.b0

    def _times_b(self, p_mw: Array) -> Array:
        return p_mw @ self.b if self.is_quadratic else np.zeros(p_mw.shape)

    def balance(self, p_mw: Array, slack: int, demand_mw: float) -> Array:
        """The outputs with the slack's solved for the balance; NaN where no output balances."""
        p_mw = p_mw.copy()
        p_mw[..., slack] = 0.0
        gain = 1 - self.incremental(p_mw)[..., slack]
        shortfall = demand_mw + self(p_mw) - p_mw.sum(axis=-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            # This form of the smaller root also holds where the square term vanishes.
            p_mw[..., slack] = 2 * shortfall / (gain + np.sqrt(gain**2 - 4 * self.b[slack, slack] * shortfall))
        return p_mw
