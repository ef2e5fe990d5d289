"""How far a unit may move from one period to the next, and how much it may give next to a start or a stop.

The rows for a unit that commits follow Knueven, Ostrowski and Watson (2020).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.cycling import ROUNDING_H
from ceed_grid.model.limits import POWER_TOLERANCE_MW, Check
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.marks import LOWER, UPPER
from ceed_grid.problem.program import NONE, Dispatch, Program, Switching, Term
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State

_JUST_H = 10 * ROUNDING_H
_SEAM_MW = POWER_TOLERANCE_MW / 20


@dataclass(frozen=True, eq=False)
class Ramps(Rule):
    """Each array is shaped (periods, units), and holds for the step into that period."""

    title = "ramps"

    rise_mw: Array
    fall_mw: Array
    start_mw: Array  # the most that a unit gives, if it starts in this period
    stop_mw: Array  # the most that it gave before, if it stops in this period
    start_intake_mw: Array  # the same two for the power that a pump takes
    stop_intake_mw: Array

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        """A unit can always follow its own limits, although that takes more than its ramp."""
        fleet, horizon, cycling = inputs.fleet, inputs.horizon, inputs.fleet.cycling
        least_mw, most_mw, before_mw = horizon.p_min_mw, horizon.p_max_mw, horizon.before_mw
        up_mw, down_mw = (ramp_mw * horizon.hours[:, None] for ramp_mw in (fleet.ramp_up_mw, fleet.ramp_down_mw))
        least_before_mw = np.vstack([fleet.p_min_mw, least_mw[:-1]])
        lift_mw = least_mw - least_before_mw
        # The first output is known, so only a start or a minimum from the profile can force a rise.
        lift_mw[0] = np.where((before_mw == 0) | (lift_mw[0] > 0), np.nan_to_num(least_mw[0] - before_mw), 0.0)
        rise_mw, fall_mw = np.maximum(up_mw, lift_mw), np.maximum(down_mw, np.vstack([down_mw[0], -lift_mw[1:]]))

        # It ramps down ahead of a derating or an outage. What it cannot shed in time, it drops at once.
        is_derated = most_mw < np.vstack([np.maximum(fleet.p_max_mw, fleet.stated_mw[1]), most_mw[:-1]])
        lowest_mw = before_mw
        for period in range(len(least_mw) if np.isfinite(before_mw).any() else 0):
            forced_mw = np.fmax(fall_mw[period], lowest_mw - most_mw[period])
            fall_mw[period] = np.where(is_derated[period], forced_mw, fall_mw[period])
            least_before_mw[period] = np.where(
                horizon.is_available[period], least_before_mw[period], np.fmax(least_before_mw[period], lowest_mw)
            )
            lowest_mw = np.maximum(lowest_mw - fall_mw[period], least_mw[period])

        start_mw = np.where(np.isnan(cycling.start_mw), np.maximum(least_mw, up_mw), cycling.start_mw)
        stop_mw = np.where(np.isnan(cycling.stop_mw), np.maximum(least_before_mw, down_mw), cycling.stop_mw)
        stop_mw = np.where(horizon.is_available, stop_mw, np.maximum(stop_mw, least_before_mw))
        start_mw, stop_mw = (np.where(horizon.committing, limit_mw, np.inf) for limit_mw in (start_mw, stop_mw))
        if len(least_mw) == 1 and horizon.commits is None and np.isnan(before_mw).all():
            return None
        is_limited = np.isfinite([rise_mw, fall_mw, start_mw, stop_mw]).any()
        intakes_mw = np.maximum(fall_mw, -most_mw), np.maximum(rise_mw, -np.vstack([fleet.p_max_mw, most_mw[:-1]]))
        return cls(rise_mw, fall_mw, start_mw, stop_mw, *intakes_mw) if is_limited else None

    def limits_mw(self, horizon: Horizon) -> tuple[Array, Array]:
        """How far each unit may fall and rise into each period, given which units run."""
        down_mw = np.where(horizon.stops, self.stop_mw, np.where(horizon.starts, self.start_intake_mw, self.fall_mw))
        down_mw[0, ~horizon.is_on[0] & ~horizon.stops[0]] = np.inf  # whatever it gave before, it is off now
        up_mw = np.where(horizon.starts, self.start_mw, np.where(horizon.stops, self.stop_intake_mw, self.rise_mw))
        return down_mw, up_mw

    def reach_mw(self, state: State) -> Array:
        """The most that each unit could have given in each period, from its output before and ahead of a stop."""
        horizon = state.horizon
        last_mw = np.vstack([np.where(horizon.stops, self.stop_mw, np.inf)[1:], np.full(len(state.fleet), np.inf)])
        return np.fmin(state.before_mw + self.limits_mw(horizon)[1], last_mw)

    def checks(self, state: State) -> list[Check]:
        down_mw, up_mw = self.limits_mw(state.horizon)
        return [state.power_check("ramp", state.p_mw - state.before_mw, -down_mw, up_mw)]

    def window(self, periods: slice) -> Self:
        return replace(self, **{name: limit_mw[periods] for name, limit_mw in vars(self).items()})

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> Self:
        """The window before may have planned the step across the seam to its limit, and missed that by a rounding."""
        part = self.window(periods)
        room_mw = (np.arange(len(part.rise_mw)) == 0)[:, None] * _SEAM_MW * (before is not None)
        return replace(part, **{name: getattr(part, name) + room_mw for name in ("rise_mw", "fall_mw", "stop_mw")})

    def add_to(self, program: Program, x: Dispatch) -> None:
        if x.switching is None:
            self._for_given_units(program, x)
            return
        self._between_periods(program, x, x.switching)
        self._into_the_first(program, x, x.switching)
        for unit in np.flatnonzero(x.horizon.committing).tolist():
            self._near_starts_and_stops(program, x, x.switching, unit)

    def _for_given_units(self, program: Program, x: Dispatch) -> None:
        """-down <= p[t] - p[t - 1] <= up. Reserve must fit within the rise, and within the limit before a stop."""
        horizon, (down_mw, up_mw) = x.horizon, self.limits_mw(x.horizon)
        before = np.vstack([np.full(len(x.fleet), NONE), x.p[:-1]])
        level_mw = np.vstack([horizon.before_mw, np.zeros(x.p[1:].shape)])  # the first step starts from a number
        least_mw, most_mw = level_mw - down_mw, level_mw + up_mw
        at = np.minimum(up_mw, down_mw) < horizon.p_max_mw.max(axis=0) - horizon.p_min_mw.min(axis=0)
        at[0] = (horizon.low_mw[0] < least_mw[0]) | (horizon.high_mw[0] > most_mw[0])
        rows = program.rows("ramp", least_mw[at], most_mw[at], (x.p[at], 1.0), (before[at], -1.0))
        program.mark("ramp", x.fleet.names, rows, at)
        for sides, bound_mw, limit_mw in ((LOWER, horizon.low_mw, least_mw), (UPPER, horizon.high_mw, most_mw)):
            at = bound_mw[:1] == limit_mw[:1]
            program.mark("ramp", x.fleet.names, x.p[:1][at], at, sides=sides, on_bounds=True)

        gives = x.reserve != NONE
        at = gives & (most_mw < horizon.p_max_mw - np.where(before == NONE, 0.0, np.roll(horizon.p_min_mw, 1, axis=0)))
        terms = (x.p[at], 1.0), (x.reserve[at], 1.0), (before[at], -1.0)
        program.mark("ramp", x.fleet.names, program.rows("reserve's ramp", -np.inf, most_mw[at], *terms), at)
        at = gives[:-1] & horizon.stops[1:] & np.isfinite(down_mw[1:])
        program.rows("reserve's ramp", -np.inf, down_mw[1:][at], (x.p[:-1][at], 1.0), (x.reserve[:-1][at], 1.0))

    def _between_periods(self, program: Program, x: Dispatch, switching: Switching) -> None:
        """For a unit that commits, a start takes the place of a rise, and a stop that of a fall."""
        (on, starts, stops), horizon, p = switching, x.horizon, x.p
        least_mw, most_mw = horizon.p_min_mw, horizon.p_max_mw.max(axis=0)
        span_mw = most_mw - np.where(horizon.is_on | ~horizon.committing, least_mw, np.inf).min(axis=0)
        commits = np.broadcast_to(horizon.committing, p[1:].shape)
        lowest_mw = least_mw.min(axis=0)
        before_stop_mw = np.maximum(least_mw[:-1], -self.stop_intake_mw[1:])  # the least output next to a switch
        at_start_mw = np.maximum(least_mw[1:], -self.start_intake_mw[1:])

        def add(limit_mw: Array, moved: list[Term], runs: Array, event: Term, opposite: Term) -> None:
            at = (limit_mw < span_mw) | (commits & (lowest_mw < 0) & (opposite[1] > lowest_mw) & np.isfinite(limit_mw))
            rows = program.rows("ramp", -np.inf, limit_mw[at] * ~commits[at], *((c[at], sign) for c, sign in moved))
            program.put(rows, runs[at], -limit_mw[at] * commits[at])
            program.put(rows, event[0][at], (limit_mw - np.minimum(event[1], most_mw))[at] * commits[at])
            program.put(rows, opposite[0][at], np.asarray(opposite[1])[at] * commits[at])

        rising: list[Term] = [(p[1:], 1.0), (x.reserve[1:], 1.0), (p[:-1], -1.0)]
        add(self.rise_mw[1:], rising, on[1:], (starts[1:], self.start_mw[1:]), (stops[1:], before_stop_mw))
        falling: list[Term] = [(p[:-1], 1.0), (p[1:], -1.0)]
        add(self.fall_mw[1:], falling, on[:-1], (stops[1:], self.stop_mw[1:]), (starts[1:], at_start_mw))

    def _into_the_first(self, program: Program, x: Dispatch, switching: Switching) -> None:
        before_mw, (down_mw, up_mw) = x.horizon.before_mw, self.limits_mw(x.horizon)
        least_mw, most_mw = before_mw - down_mw[0], before_mw + up_mw[0]
        at = np.isfinite(most_mw)
        if_on = switching.on[0, at], -np.minimum(most_mw[at], 0.0)  # a limit below zero must not forbid a stop
        program.rows("ramp", -np.inf, np.maximum(most_mw[at], 0.0), (x.p[0, at], 1.0), (x.reserve[0, at], 1.0), if_on)
        at = np.isfinite(least_mw)
        program.rows("ramp", 0.0, np.inf, (x.p[0, at], 1.0), (switching.on[0, at], -least_mw[at]))
        is_too_far = (before_mw > self.stop_mw[0] + 1e-6) | (-before_mw > self.stop_intake_mw[0] + 1e-6)
        program.rows("ramp", 0.0, 0.0, (switching.stops[0, is_too_far], 1.0))

    def _near_starts_and_stops(self, program: Program, x: Dispatch, switching: Switching, unit: int) -> None:
        """p + reserve <= most x on, less what a start or a stop near in time rules out."""
        horizon, p, most_mw = x.horizon, x.p[:, unit], x.horizon.p_max_mw[:, unit]
        if min(self.start_mw[:, unit].min(), self.stop_mw[:, unit].min()) >= most_mw.max():
            return
        rows = self.keep_within(program, x, unit, [p, x.reserve[:, unit]], np.zeros(len(p)), most_mw)
        risen_mw, fallen_mw = (np.cumsum(np.minimum(mw[:, unit], most_mw.max())) for mw in (self.rise_mw, self.fall_mw))
        later, earlier = horizon.pairs(_JUST_H, x.least_run_h[unit] - horizon.hours.max())
        short_mw = most_mw[later] - self.start_mw[earlier, unit] - (risen_mw[later] - risen_mw[earlier])
        program.put(rows[later], switching.starts[earlier, unit], np.maximum(short_mw, 0.0))
        stop, before = horizon.pairs(_JUST_H, x.least_run_h[unit] + _JUST_H)
        short_mw = most_mw[before] - self.stop_mw[stop, unit] - (fallen_mw[stop - 1] - fallen_mw[before])
        if (short_mw[stop > before + 1] > 0).any():
            rows = program.rows("stop", -np.inf, 0.0, (p, 1.0), (switching.on[:, unit], -most_mw))
            program.put(rows[before], switching.stops[stop, unit], np.maximum(short_mw, 0.0))

    def keep_within(
        self, program: Program, x: Dispatch, unit: int, parts: list[Array], from_mw: Array, to_mw: Array
    ) -> Array:
        """The sum of the parts <= (to - from) x on, less what of that range lies beyond a start's or a stop's limit.

        The parts and the range end with an axis of periods.
        """
        assert x.switching is not None
        start_mw, stop_mw = self.start_mw[:, unit], np.append(self.stop_mw[1:, unit], np.inf)
        at_start, at_stop = (to_mw - np.clip(limit_mw, from_mw, to_mw) for limit_mw in (start_mw, stop_mw))
        own: list[Term] = [*((columns, 1.0) for columns in parts), (x.switching.on[:, unit], from_mw - to_mw)]
        starts, stops = x.switching.starts[:, unit], np.roll(x.switching.stops[:, unit], -1)
        if x.least_run_h[unit] > x.horizon.hours.max() + ROUNDING_H or not (at_start * at_stop).any():
            return program.rows("start", -np.inf, 0.0, *own, (starts, at_start), (stops, at_stop))
        both = np.minimum(at_start, at_stop)  # it may start and stop in one period, so the two cuts do not add up
        program.rows("stop", -np.inf, 0.0, *own, (starts, at_start - both), (stops, at_stop))
        return program.rows("start", -np.inf, 0.0, *own, (starts, at_start), (stops, at_stop - both))
