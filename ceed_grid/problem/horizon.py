"""Every array that has a row a period, and the state that the units are in before the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.cycling import ROUNDING_H
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.reactive import Reactive

_BY_PERIOD = (
    *("hours", "demand_mw", "p_min_mw", "p_max_mw", "low_mw", "high_mw"),
    *("is_on", "is_available", "load_scale", "unit_scale", "held_settings"),
    *("rates", "curve_shares"),
)


@dataclass(frozen=True, eq=False)
class Horizon:
    """Arrays are shaped (periods, units) unless they say otherwise."""

    hours: Array  # by period
    demand_mw: Array  # by period: what the units must cover before losses
    p_min_mw: Array  # zero for a unit that is off
    p_max_mw: Array
    low_mw: Array  # where a solver looks: within the ramp from `before_mw`, and with both ends out of zones
    high_mw: Array
    is_on: Array
    is_available: Array
    load_scale: Array  # (periods, loads)
    unit_scale: Array  # the same factors by unit, for the loads that are controls
    before_mw: Array  # by unit: its output before the first period; NaN where unknown
    before_h: Array  # by unit: hours on by then, or negative for hours off; NaN leaves the first state free
    commits: Array | None = None  # by unit: whether it may start and stop; None without --commit
    is_open: bool = False  # which units run is still to be chosen, and `is_on` has all that are available
    held_settings: Array | None = None  # (periods, devices): NaN for the taps and shunts that are free
    # For each quantity and unit in `rated`, the amount per hour is curve_share x its curve + rate x its output. Either
    # the share is one and the rate zero, or the share is zero; so a mean over periods is their mean amount too.
    rated: tuple[tuple[str, int], ...] = ()
    rates: Array | None = None  # (periods, rated)
    curve_shares: Array | None = None

    @property
    def committing(self) -> Array:
        return np.zeros(self.is_on.shape[1], dtype=bool) if self.commits is None else self.commits

    @cached_property
    def begins_h(self) -> Array:
        return np.cumsum(self.hours) - self.hours

    @cached_property
    def was_on(self) -> Array:
        """Whether each unit ran in the period before."""
        return np.vstack([np.where(np.isnan(self.before_h), self.is_on[0], self.before_h > 0), self.is_on[:-1]])

    @cached_property
    def held_h(self) -> Array:
        """For how long each unit had been on, or off, when each period began. A free first state is old."""
        return self._held_h(self.was_on, self.begins_h)

    @property
    def closing_h(self) -> Array:
        """What `before_h` is for the periods that follow."""
        states = np.vstack([self.was_on[0], self.is_on])
        return self._held_h(states, np.append(self.begins_h, self.hours.sum()))[-1] * np.where(self.is_on[-1], 1, -1)

    def _held_h(self, was_on: Array, times_h: Array) -> Array:
        changed_h = np.where(was_on[1:] != was_on[:-1], times_h[:-1, None], -np.inf)
        opened_h = np.where(np.isnan(self.before_h), -np.inf, -np.abs(self.before_h))
        return times_h[:, None] - np.maximum.accumulate(np.vstack([opened_h, changed_h]))

    @property
    def starts(self) -> Array:
        return self.is_on & ~self.was_on & self.committing

    @property
    def stops(self) -> Array:
        return self.was_on & ~self.is_on & self.committing

    def pairs(self, least_h: float, below_h: float) -> tuple[Array, Array]:
        """Each period beside every earlier one, or itself, that began this long before it."""
        begins_h = self.begins_h
        first, stop = (np.searchsorted(begins_h, begins_h - hours + ROUNDING_H) for hours in (below_h, least_h))
        counts = np.maximum(stop - first, 0)
        later = np.repeat(np.arange(len(begins_h)), counts)
        return later, np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - first, counts)

    def with_rates(self, rates: Mapping[tuple[str, int], Array]) -> "Horizon":
        """With a profile's rates, in which NaN leaves the unit's own curve."""
        if not rates:
            return self
        given = np.column_stack(list(rates.values()))
        return replace(self, rated=tuple(rates), rates=np.nan_to_num(given), curve_shares=np.isnan(given) * 1.0)

    def rated_fleet(self, fleet: Fleet) -> Fleet:
        """The fleet with the curves that are in force. Those of a quantity that has rates differ by period."""
        if self.rates is None or self.curve_shares is None:
            return fleet
        curves, (quantities, units) = dict(fleet.curves), map(np.array, zip(*self.rated, strict=True))
        for name in dict(self.rated):
            shares, rates, mine = np.ones(self.is_on.shape), np.zeros(self.is_on.shape), quantities == name
            shares[:, units[mine]], rates[:, units[mine]] = self.curve_shares[:, mine], self.rates[:, mine]
            curves[name] = curves[name].with_rates(shares, rates)
        return replace(fleet, curves=curves)

    def window(self, periods: slice) -> "Horizon":
        """These periods alone. Unless they come first, nothing is known of the time before them."""
        arrays = {name: values[periods] for name in _BY_PERIOD if (values := getattr(self, name)) is not None}
        if periods.start:
            arrays |= dict.fromkeys(("before_mw", "before_h"), np.full(len(self.before_mw), np.nan))
        return replace(self, **arrays)

    def averaged(self, blocks: Sequence[Array]) -> "Horizon":
        """With one period for each block of periods. A unit is available in a block if it is in any part of it."""
        arrays: dict[str, Any] = {}
        for name in _BY_PERIOD:
            if (values := getattr(self, name)) is not None:
                means = np.array([np.average(values[block], axis=0, weights=self.hours[block]) for block in blocks])
                arrays[name] = means > 0 if values.dtype == bool else means
        arrays["hours"] = np.array([self.hours[block].sum() for block in blocks])
        return replace(self, **arrays)

    def running(self, is_on: Array) -> "Horizon":
        """With exactly these units on."""
        p_min_mw, p_max_mw = self.p_min_mw * is_on, self.p_max_mw * is_on
        return replace(
            self, p_min_mw=p_min_mw, p_max_mw=p_max_mw, low_mw=p_min_mw, high_mw=p_max_mw, is_on=is_on, is_open=False
        )

    def range_mw(self, may_be_off: Array) -> tuple[Array, Array]:
        """The least and the most output, widened to zero for these units. A pump gives most when it is off."""
        least_mw = np.where(may_be_off, np.minimum(self.p_min_mw, 0.0), self.p_min_mw)
        return least_mw, np.where(may_be_off, np.maximum(self.p_max_mw, 0.0), self.p_max_mw)

    def holding(self, units: Array, p_mw: Array) -> "Horizon":
        """With these units held at these outputs."""
        limits = ("p_min_mw", "p_max_mw", "low_mw", "high_mw")
        held = {name: np.where(units, p_mw, getattr(self, name)) for name in limits}
        return replace(self, **held)  # type: ignore[arg-type]

    def contains(self, other: "Horizon") -> bool:
        """Whether every choice of the other is open in this one, for the same demand and rates."""
        return (
            self.held_settings is None
            and self.is_open == other.is_open
            and np.array_equal(self.is_on, other.is_on)
            and np.array_equal(self.demand_mw, other.demand_mw)
            and self._has_the_rates_of(other)
            and bool((self.low_mw <= other.low_mw).all() and (self.high_mw >= other.high_mw).all())
        )

    def _has_the_rates_of(self, other: "Horizon") -> bool:
        same = (np.array_equal(getattr(self, name), getattr(other, name)) for name in ("rates", "curve_shares"))
        return self.rated == other.rated and all(same)

    def can_redispatch(self, fleet: Fleet) -> Array:
        """Which units corrective action may move."""
        return (self.p_max_mw > self.p_min_mw) & fleet.is_unit & ~fleet.reactive.is_tied

    def q_limits(self, reactive: Reactive, period: int | slice, p_mw: Array) -> tuple[Array, Array]:
        """Each unit's least and greatest Q, at outputs shaped (rows, units)."""
        factor = np.where(reactive.is_curved, 1.0, self.unit_scale[period]) * self.is_on[period]
        first, second = (np.where(factor == 0, 0.0, limit) * factor for limit in reactive.limits(p_mw))
        return np.where(factor < 0, second, first), np.where(factor < 0, first, second)
