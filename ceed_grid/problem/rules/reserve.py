"""Spinning reserve: what the running units could still add within each period."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.model import fuels, limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.rules.ramps import Ramps
from ceed_grid.problem.state import State


@dataclass(frozen=True, eq=False)
class Reserve(Rule):
    """The rules on outputs and ramps keep each unit's output and reserve together within their limits."""

    title = "reserve"

    required_mw: Array  # by period
    most_mw: Array  # (periods, units): one period's ramp, or nothing from a unit that gives no reserve
    ramps: Ramps | None

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        fleet, required_mw = inputs.fleet, required_reserve(inputs.options["reserve"], inputs.profile, inputs.demand_mw)
        if required_mw is None:
            return None
        is_storage = np.array([fuels.kind(fuel) == "storage" for fuel in fleet.fuels])
        gives = fleet.is_unit & ~is_storage & ~follows_the_weather(fleet, inputs.periods)
        return cls(
            required_mw, np.where(gives, fleet.ramp_up_mw * inputs.horizon.hours[:, None], 0.0), Ramps.of(inputs)
        )

    def declare(self, program: Program, x: Dispatch) -> None:
        span_mw = x.horizon.p_max_mw - x.horizon.p_min_mw
        gives = (self.most_mw > 0) & (span_mw > 1e-6) & (self.required_mw[:, None] > 0)
        # A finite bound lets prices prove a lower bound. It lies beyond the span, so that it never binds.
        x.reserve[gives] = program.variables(0.0, np.minimum(self.most_mw, 2 * span_mw)[gives])

    def add_to(self, program: Program, x: Dispatch) -> None:
        at = self.required_mw > 0
        rows = program.rows("reserve", self.required_mw[at], np.inf)
        program.put(rows[:, None], x.reserve[at], 1.0)
        if "reserve" in x.allowances:
            program.put(rows, x.allowances["reserve"][at, 0], 1.0)
        program.mark("reserve", ["system"], rows, at[:, None])

    def given_mw(self, state: State) -> Array:
        """By unit."""
        reach_mw = state.horizon.p_max_mw
        if self.ramps is not None:
            reach_mw = np.fmin(reach_mw, self.ramps.reach_mw(state))
        return np.clip(reach_mw - state.p_mw, 0.0, self.most_mw) * state.horizon.is_on

    def checks(self, state: State) -> list[Check]:
        held_mw = self.given_mw(state).sum(axis=-1, keepdims=True)
        least_mw = np.where(self.required_mw > 0, self.required_mw, -np.inf)[:, None]
        return [Check("reserve", ["system"], held_mw, least_mw, np.inf, limits.RESERVE_TOLERANCE_MW, state.base_mw)]

    def window(self, periods: slice) -> Self:
        ramps = self.ramps and self.ramps.window(periods)
        return replace(self, required_mw=self.required_mw[periods], most_mw=self.most_mw[periods], ramps=ramps)


def required_reserve(given: float | str | None, profile: Profile | None, demand_mw: Array) -> Array | None:
    stated_mw = None if profile is None else profile.reserve_mw
    if given is None:
        return stated_mw
    if stated_mw is not None:
        raise InputError("the profile gives reserve_mw; leave --reserve out")
    return demand_mw * float(given[:-1]) / 100 if isinstance(given, str) else np.full(len(demand_mw), given)


def follows_the_weather(fleet: Fleet, profile: Profile) -> Array:
    """Wind, sun and hydro. Where the fuel is not known: a unit with no minimum, and an availability."""
    kinds = {fuel: fuels.kind(fuel) for fuel in set(fleet.fuels)}
    is_known = np.array([kinds[fuel] is not None for fuel in fleet.fuels])
    by_fuel = np.array([kinds[fuel] in fuels.FOLLOW_THE_WEATHER for fuel in fleet.fuels])
    is_named = np.isin(np.arange(len(fleet)), list(profile.available_mw))
    has_no_minimum = np.minimum(fleet.p_min_mw, np.maximum(fleet.stated_mw[0], 0.0)) <= 0
    return np.where(is_known, by_fuel, is_named & has_no_minimum)
