"""Limits on the energy that a unit gives over a whole schedule, as for hydro or a fuel contract."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ceed_grid.grid.tables import column
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.limits import ENERGY_TOLERANCE_MWH, Check
from ceed_grid.model.methods import SCHEDULE
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.marks import WHOLE_HORIZON, Mark
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State


@dataclass(frozen=True, eq=False)
class Energy(Rule):
    title = "energy limits"
    needs = SCHEDULE

    least_mwh: Array  # by unit; infinite where there is no limit
    most_mwh: Array

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        table, horizon, names = inputs.members.table, inputs.horizon, np.array(inputs.fleet.names)
        rule = cls(column(table, "min_energy_mwh", -np.inf), column(table, "max_energy_mwh", np.inf))
        for name, least_mwh, most_mwh in zip(names, rule.least_mwh, rule.most_mwh, strict=True):
            if least_mwh > most_mwh:
                raise InputError(f"{name}: min_energy_mwh {least_mwh:g} is above max_energy_mwh {most_mwh:g}")
        if inputs.profile is None:
            least_mw, most_mw = horizon.range_mw(horizon.committing)
            can_bind = (rule.least_mwh > least_mw[0]) | (rule.most_mwh < most_mw[0])
            if can_bind.any():
                inputs.unchecked.append(f"the energy limits of {listing(names[can_bind])}, which need a schedule")
            return None
        if not inputs.is_given:
            rule._check_ranges(inputs)
        return rule if np.isfinite([rule.least_mwh, rule.most_mwh]).any() else None

    def _check_ranges(self, inputs: Inputs) -> None:
        fleet, horizon = inputs.fleet, inputs.horizon
        may_stop = horizon.committing & ~fleet.cycling.must_run
        lowest_mwh, highest_mwh = (horizon.hours @ limit_mw for limit_mw in horizon.range_mw(may_stop))
        span = f"in {horizon.hours.sum():g} h"
        for unit, name in enumerate(fleet.names):
            if self.least_mwh[unit] > highest_mwh[unit] + ENERGY_TOLERANCE_MWH:
                raise InputError(
                    f"{name}: min_energy_mwh is {self.least_mwh[unit]:.10g} MWh, "
                    f"but it can give at most {highest_mwh[unit]:.10g} MWh {span}"
                )
            if self.most_mwh[unit] < lowest_mwh[unit] - ENERGY_TOLERANCE_MWH:
                raise InputError(
                    f"{name}: max_energy_mwh is {self.most_mwh[unit]:.10g} MWh, "
                    f"but it must give at least {lowest_mwh[unit]:.10g} MWh {span}"
                    + "; --commit lets units stop"
                    * (horizon.commits is None)
                )

    @property
    def limited(self) -> Array:
        return np.flatnonzero(np.isfinite(self.least_mwh) | np.isfinite(self.most_mwh))

    def add_to(self, program: Program, x: Dispatch) -> None:
        at = self.limited
        rows = program.rows("energy", self.least_mwh[at], self.most_mwh[at])
        program.put(rows, x.p[:, at], x.horizon.hours[:, None])
        program.marks.append(Mark("energy", x.fleet.names, rows, WHOLE_HORIZON, at))

    def checks(self, state: State) -> list[Check]:
        energy_mwh = (state.horizon.hours @ state.p_mw)[..., None, :]
        limits = self.least_mwh, self.most_mwh, ENERGY_TOLERANCE_MWH, state.base_mw
        return [Check("energy", state.fleet.names, energy_mwh, *limits, spans_horizon=True)]

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> Self:
        """What is left, less what the later periods must give, or can."""
        later = slice(periods.indices(len(whole.hours))[1], None)
        lowest_mwh, highest_mwh = (
            whole.hours[later] @ limit_mw[later] for limit_mw in whole.range_mw(whole.committing)
        )
        given_mwh = 0.0 if before is None else before.horizon.hours @ before.p_mw
        return type(self)(self.least_mwh - given_mwh - highest_mwh, self.most_mwh - given_mwh - lowest_mwh)
