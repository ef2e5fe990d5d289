"""When units may start and stop, and what that costs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ceed_grid.model.arrays import Array

Tiers = tuple[tuple[float, float], ...]  # (hours off, amount), in rising hours; the first also covers shorter stops
ROUNDING_H = 1e-6


@dataclass(frozen=True, eq=False)
class Rules:
    """By unit."""

    min_up_h: Array
    min_down_h: Array
    must_run: Array
    initial_h: Array  # hours on, or negative for off; NaN leaves the first state free
    start_mw: Array  # the most in the first period of a run; NaN for the default
    stop_mw: Array
    stop_cost: Array
    starts: Mapping[str, tuple[Tiers, ...]]  # by quantity

    def joined(self, other: "Rules") -> "Rules":
        starts = {name: tiers + other.starts[name] for name, tiers in self.starts.items()}
        arrays = {name: np.append(own, getattr(other, name)) for name, own in vars(self).items() if name != "starts"}
        return Rules(starts=starts, **arrays)

    @property
    def binds(self) -> Array:
        """Whether starting or stopping is limited in time, or costs or emits anything."""
        is_priced = np.any(
            [[any(amount for _, amount in own) for own in tiers] for tiers in self.starts.values()], axis=0
        )
        return is_priced | (self.stop_cost != 0) | (self.min_up_h > 0) | (self.min_down_h > 0)

    def hours_in_state(self, is_on: Array, hours: Array) -> tuple[Array, Array]:
        """Before each period: whether each unit was on, and for how long it had been so. A free first state is old."""
        is_free = np.isnan(self.initial_h)
        was_on = np.vstack([np.where(is_free, is_on[0], self.initial_h > 0), is_on[:-1]])
        held_h = np.empty(is_on.shape)
        held_h[0] = np.where(is_free, np.inf, np.abs(self.initial_h))
        for period in range(1, len(hours)):
            held_h[period] = np.where(was_on[period] == was_on[period - 1], held_h[period - 1], 0.0) + hours[period - 1]
        return was_on, held_h

    def amounts(self, quantity: str, is_on: Array, hours: Array) -> Array:
        """What each start and stop costs or emits, in the period that it begins."""
        was_on, held_h = self.hours_in_state(is_on, hours)
        found = (was_on & ~is_on) * self.stop_cost * (quantity == "cost")
        for period, unit in np.argwhere(is_on & ~was_on) if quantity in self.starts else ():
            found[period, unit] = start_amount(self.starts[quantity][unit], held_h[period, unit])
        return found


def start_amount(tiers: Tiers, off_h: float) -> float:
    reached = [amount for least_h, amount in tiers if off_h >= least_h - ROUNDING_H]
    return reached[-1] if reached else tiers[0][1] if tiers else 0.0


@dataclass(frozen=True)
class Store:
    """A storage unit's energy. Half of its round trip's loss, as a factor, falls on each direction."""

    unit: int  # its terminal's position in the fleet
    least_mwh: float
    most_mwh: float
    initial_mwh: float
    final_mwh: float
    one_way: float

    def charge_mwh(self, p_mw: Array, hours: Array) -> Array:
        """At the end of each period, from a dispatch (periods, units)."""
        given_mw = p_mw[:, self.unit]
        return self.initial_mwh - np.cumsum(
            hours * np.where(given_mw > 0, given_mw / self.one_way, given_mw * self.one_way)
        )

    def limits_mwh(self, periods: int) -> Array:
        """(2, periods)."""
        limits = np.repeat([[self.least_mwh], [self.most_mwh]], periods, axis=1).astype(float)
        limits[:, -1] = self.final_mwh
        return limits
