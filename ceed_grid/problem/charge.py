"""What is asked of one store's charge over a horizon: a whole schedule, or one window of a long run."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Interval
from ceed_grid.model.limits import ENERGY_TOLERANCE_MWH, SEARCH_MARGIN
from ceed_grid.model.stores import ROUNDING_MWH, Course, Store
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.program import Program
from ceed_grid.problem.state import State

_NEAR_MWH = SEARCH_MARGIN * ENERGY_TOLERANCE_MWH
_NOTHING = 1e-9  # of a charge; HiGHS drops a smaller coefficient


class Closing(NamedTuple):
    """least <= the opening charge - kept x the last charge <= most, so that the cycle can be closed."""

    kept: float
    least_mwh: float
    most_mwh: float


@dataclass(frozen=True)
class Span:
    """The opening charge is that of the whole run. Before this horizon, the store holds kept x that + added."""

    store: Store
    opening_mwh: Interval
    last_mwh: Interval
    closing: Closing | None = None
    ends_cycle: bool = False
    kept: float = 1.0
    added_mwh: float = 0.0

    @classmethod
    def whole(cls, store: Store) -> "Span":
        if store.is_cyclic:
            limits_mwh = store.least_mwh, store.most_mwh
            return cls(store, limits_mwh, limits_mwh, Closing(1.0, 0.0, 0.0), ends_cycle=True)
        return cls(store, (store.initial_mwh, store.initial_mwh), (store.final_mwh, store.final_mwh))

    def open_ended(self) -> "Span":
        return replace(self, last_mwh=(self.store.least_mwh, self.store.most_mwh), closing=None, ends_cycle=False)

    def limits_mwh(self, periods: int) -> Array:
        """(2, periods): on the charge at the end of each period."""
        limits_mwh = np.repeat([[self.store.least_mwh], [self.store.most_mwh]], periods, axis=1).astype(float)
        limits_mwh[:, -1] = self.last_mwh
        return limits_mwh

    def course(self, state: State) -> Course:
        own = self.store.course(state.p_mw[..., self.store.unit], state.horizon.hours)
        return Course(own.kept * self.kept, own.added_mwh + own.kept * self.added_mwh)

    def opening_of(self, course: Course) -> Array:
        """A cyclic store's follows from its outputs. Where they leave a choice, the highest gives the most reserve."""
        if not self.store.is_cyclic:
            return np.full(course.added_mwh.shape[:-1], self.opening_mwh[0])
        lowest_mwh, opening_mwh = self.store.openings_mwh(course)
        if self.ends_cycle and (lost := 1 - course.kept[-1]) > 0:
            # Only one opening charge comes back, but a slow leak tells it poorly. Rounding must not break a limit.
            added_mwh = course.added_mwh[..., -1]
            wanted_mwh = (added_mwh + ROUNDING_MWH * self.store.gives_reserve) / lost
            opening_mwh = np.minimum(np.maximum(wanted_mwh, lowest_mwh), opening_mwh)
            opening_mwh = np.clip(opening_mwh, (added_mwh - _NEAR_MWH) / lost, (added_mwh + _NEAR_MWH) / lost)
        return np.clip(opening_mwh, *self.opening_mwh)

    def charges_mwh(self, state: State) -> Array:
        """Before the first period and at the end of each, shaped (..., periods + 1)."""
        course = self.course(state)
        return course.from_opening(self.opening_of(course))

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> "Span":
        """Of the whole run's span, for one window."""
        start, stop, _ = periods.indices(len(whole.hours))
        span = self if before is None else self._after(before, _Rest.of(self.store, whole, start))
        if stop == len(whole.hours):
            return span
        rest = _Rest.of(self.store, whole, stop)
        if not self.store.is_cyclic:
            return replace(span, last_mwh=rest.leading_to(self.store.final_mwh))
        opening_mwh = _within(rest.final_limits_mwh(), span.opening_mwh)
        last_mwh = rest.leading_to(None)
        return replace(span, opening_mwh=opening_mwh, last_mwh=last_mwh, closing=rest.closing(), ends_cycle=False)

    def _after(self, before: State, rest: "_Rest") -> "Span":
        """An earlier window may have ended on the very edge of what still leads to the end. Rounding is forgiven."""
        store, course = self.store, self.course(before)
        if not store.is_cyclic:
            left_mwh = np.clip(course.from_opening(store.initial_mwh)[-1], store.least_mwh, store.most_mwh)
            nearest_mwh = np.clip(left_mwh, *rest.leading_to(store.final_mwh))
            opening_mwh = float(nearest_mwh if abs(nearest_mwh - left_mwh) <= _NEAR_MWH else left_mwh)
            return replace(self, opening_mwh=(opening_mwh, opening_mwh))
        lowest_mwh, highest_mwh = map(float, store.openings_mwh(course))
        openings_mwh = _within((lowest_mwh, highest_mwh), self.opening_mwh)
        kept, added_mwh, closing = float(course.kept[-1]), float(course.added_mwh[-1]), rest.closing()
        low_mwh, high_mwh = ((1 - closing.kept * kept) * mwh - closing.kept * added_mwh for mwh in openings_mwh)
        missed_mwh = max(low_mwh - closing.most_mwh, 0.0) + min(high_mwh - closing.least_mwh, 0.0)
        if 0 < abs(missed_mwh) <= _NEAR_MWH * closing.kept:
            added_mwh += missed_mwh / closing.kept
        return replace(self, opening_mwh=openings_mwh, kept=kept, added_mwh=added_mwh)

    def add_cycle(self, program: Program, opening: Array, charges: Array) -> None:
        """Tie the charges before the first period and after the last to the opening charge."""
        kept = significant(self.kept)
        program.define("opening charge", self.added_mwh, self.added_mwh, (charges[:1], 1.0), (opening, -kept))
        if self.closing is not None:
            ends = (opening, 1.0), (charges[-1:], -significant(self.closing.kept))
            program.rows("cycle", self.closing.least_mwh, self.closing.most_mwh, *ends)


class _Rest(NamedTuple):
    """The periods from one to the end of the run, with the store giving all that it can, and taking all that it can."""

    store: Store
    emptying: Course
    filling: Course
    hours: Array

    @classmethod
    def of(cls, store: Store, whole: Horizon, first: int) -> "_Rest":
        hours = whole.hours[first:]
        emptying, filling = (store.course(mw[first:, store.unit], hours) for mw in (whole.p_max_mw, whole.p_min_mw))
        return cls(store, emptying, filling, hours)

    def leading_to(self, final_mwh: float | None) -> Interval:
        """The charges before it from which the store can keep to its limits, and end at this charge."""
        store = self.store
        least_mwh, most_mwh = (np.full(len(self.hours) + 1, mwh) for mwh in (store.least_mwh, store.most_mwh))
        if final_mwh is not None:
            least_mwh[-1] = most_mwh[-1] = final_mwh
        found_mwh = float(self.filling.opening_for(least_mwh).max()), float(self.emptying.opening_for(most_mwh).min())
        return _within(found_mwh, (store.least_mwh, store.most_mwh))

    def closing(self) -> Closing:
        return Closing(*(float(x[-1]) for x in (self.filling.kept, self.emptying.added_mwh, self.filling.added_mwh)))

    def final_limits_mwh(self) -> Interval:
        """What the store can end at, since it is never beyond its limits on the way."""
        store = self.store
        kept = store.kept(np.append(np.cumsum(self.hours[::-1])[::-1], 0.0))  # from each time to the end
        least_mwh, most_mwh = (
            course.added_mwh[-1] + kept * (limit_mwh - course.added_mwh)
            for course, limit_mwh in ((self.emptying, store.least_mwh), (self.filling, store.most_mwh))
        )
        return float(least_mwh.max()), float(most_mwh.min())


def significant(share: Array | float) -> Array:
    return np.where(share > _NOTHING, share, 0.0)


def _within(found: Interval, limits: Interval) -> Interval:
    """Ends that cross become one point, so that a solver finds the fault in its rows."""
    low, high = (min(max(end, limits[0]), limits[1]) for end in found)
    return (low, high) if low <= high else ((low + high) / 2, (low + high) / 2)


class Held(NamedTuple):
    """A charge by period, as share x a variable + added."""

    columns: Array
    share: Array | float = 1.0
    added_mwh: Array | float = 0.0


def add_deliverable(
    program: Program, store: Store, hours: Array, raised: list[Array], level_mw: Array | float, before: Held
) -> None:
    """The sum of the `raised` columns + level is an output that the charge before each period can keep up in it."""
    kept, may_lack = store.kept(hours), store.loss_per_h > 0 and store.least_mwh > 0
    # What is drawn is convex in the output. Its slope below zero matters only if the leak forces the store to charge.
    for drawn in (1 / store.discharge_efficiency, *[store.charge_efficiency] * may_lack):
        most_mw = (kept * before.added_mwh - store.least_mwh) / (hours * drawn) - level_mw
        held = before.columns, -significant(kept * before.share) / (hours * drawn)
        program.rows("reserve's charge", -np.inf, most_mw, *((columns, 1.0) for columns in raised), held)
