"""When units may start and stop, and what that costs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ceed_grid.model.arrays import Array

Tiers = tuple[tuple[float, float], ...]  # (hours off, amount), in rising hours; the first also covers shorter stops
ROUNDING_H = 1e-6


@dataclass(frozen=True, eq=False)
class Cycling:
    """By unit."""

    min_up_h: Array
    min_down_h: Array
    must_run: Array
    initial_h: Array  # hours on, or negative for off; NaN leaves the first state free
    start_mw: Array  # the most in the first period of a run; NaN for the default
    stop_mw: Array
    stop_cost: Array
    starts: Mapping[str, tuple[Tiers, ...]]  # by quantity

    def joined(self, other: "Cycling") -> "Cycling":
        starts = {name: tiers + other.starts[name] for name, tiers in self.starts.items()}
        arrays = {name: np.append(own, getattr(other, name)) for name, own in vars(self).items() if name != "starts"}
        return Cycling(starts=starts, **arrays)

    @property
    def binds(self) -> Array:
        """Whether starting or stopping is limited in time, or costs or emits anything."""
        is_priced = np.any(
            [[any(amount for _, amount in own) for own in tiers] for tiers in self.starts.values()], axis=0
        )
        return is_priced | (self.stop_cost != 0) | (self.min_up_h > 0) | (self.min_down_h > 0)


def start_amount(tiers: Tiers, off_h: float) -> float:
    reached = [amount for least_h, amount in tiers if off_h >= least_h - ROUNDING_H]
    return reached[-1] if reached else tiers[0][1] if tiers else 0.0
