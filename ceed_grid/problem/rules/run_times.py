"""Minimum up and down times, and units that must run. The rows follow Rajan and Takriti (2005)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.cycling import ROUNDING_H
from ceed_grid.model.errors import listing
from ceed_grid.model.limits import Check
from ceed_grid.model.methods import COMMIT
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State, events


@dataclass(frozen=True, eq=False)
class RunTimes(Rule):
    """By unit. An outage may cut short a run that the schedule did not choose to begin."""

    title = "minimum up and down times"
    needs = COMMIT

    min_up_h: Array
    min_down_h: Array
    must_run: Array
    # In a window of a long run, shaped (periods, units): an outage would end a run that began here too soon.
    is_too_late: Array | None = None

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        cycling = inputs.fleet.cycling
        rule = cls(cycling.min_up_h, cycling.min_down_h, cycling.must_run)
        if inputs.horizon.commits is not None:
            return rule
        if inputs.profile is not None and (names := rule._passed_over(inputs)):
            inputs.unchecked.append(
                f"{listing(names)}: the costs and minimum times of starts and stops, which need --commit"
            )
        return None

    def _passed_over(self, inputs: Inputs) -> list[str]:
        """The units whose first state or availability makes them start or stop at a cost, or too soon."""
        fleet = inputs.fleet
        horizon = replace(inputs.horizon, commits=fleet.is_unit & fleet.in_service)
        matters = [events(fleet, horizon, quantity) != 0 for quantity in fleet.curves]
        matters += [check.excess > check.tolerance for check in self.checks(State(fleet, horizon, 1.0, horizon.low_mw))]
        return [fleet.names[unit] for unit in np.flatnonzero(np.any(matters, axis=(0, 1)))]

    def imposed(self, horizon: Horizon) -> tuple[Array, Array]:
        """Which units must run in each period and which may not, whatever is chosen."""
        gone_h = horizon.begins_h[:, None] + np.abs(horizon.before_h) + ROUNDING_H
        stays = (horizon.before_h > 0) & (gone_h < self.min_up_h) & np.logical_and.accumulate(horizon.is_available)
        waits = (horizon.before_h < 0) & (gone_h < self.min_down_h)
        return (stays | (self.must_run & horizon.is_available)) & horizon.committing, waits & horizon.committing

    def declare(self, program: Program, x: Dispatch) -> None:
        x.least_run_h, x.least_stop_h = np.where(self.must_run, 0.0, self.min_up_h), self.min_down_h

    def add_to(self, program: Program, x: Dispatch) -> None:
        """Recent starts <= on, and recent stops <= 1 - on."""
        if x.switching is None:
            return
        (on, starts, stops), (runs, waits) = x.switching, self.imposed(x.horizon)
        program.rows("must run", 1.0, np.inf, (on[runs], 1.0))
        program.rows("min down", -np.inf, 0.0, (on[waits], 1.0))
        if self.is_too_late is not None:
            program.rows("min up", -np.inf, 0.0, (starts[self.is_too_late], 1.0))
        for name, changes, least_h, sign, most in (
            ("min up", starts, x.least_run_h, -1.0, 0.0),
            ("min down", stops, x.least_stop_h, 1.0, 1.0),
        ):
            for unit in np.flatnonzero(x.horizon.committing & (least_h > 0)):
                later, earlier = x.horizon.pairs(0.0, max(least_h[unit], 10 * ROUNDING_H))
                program.put(program.rows(name, -np.inf, most, (on[:, unit], sign))[later], changes[earlier, unit], 1.0)

    def checks(self, state: State) -> list[Check]:
        """A run or a stop that is too short is named in the period that ends it."""
        horizon, names = state.horizon, state.fleet.names
        began_before = horizon.held_h > horizon.begins_h[:, None] + ROUNDING_H
        is_excused = ~horizon.is_available & (began_before | self.must_run)

        def too_short(kind: str, ends: Array, least_h: Array) -> Check:
            held_h = np.where(ends & (horizon.held_h < least_h - ROUNDING_H), horizon.held_h, np.nan)
            return Check(kind, names, held_h, least_h, np.inf, ROUNDING_H, 1.0)

        is_idle = np.where(~horizon.is_on & horizon.is_available & self.must_run, 0.0, np.nan)
        return [
            too_short("min_up", horizon.stops & ~is_excused, self.min_up_h),
            too_short("min_down", horizon.starts, self.min_down_h),
            Check("must_run", names, is_idle, 1.0, np.inf, ROUNDING_H, 1.0),
        ]

    def window(self, periods: slice) -> Self:
        return self if self.is_too_late is None else replace(self, is_too_late=self.is_too_late[periods])

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> Self:
        """It knows of the outages beyond the look-ahead too."""
        begins_h = whole.begins_h[periods.start :, None]
        out_h = np.where(whole.is_available[periods.start :], np.inf, begins_h)
        left_h = np.minimum.accumulate(out_h[::-1])[::-1] - begins_h
        is_too_late = (left_h < self.min_up_h - ROUNDING_H) & ~self.must_run & whole.committing
        return replace(self, is_too_late=is_too_late[: len(whole.hours[periods])])
