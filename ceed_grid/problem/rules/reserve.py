"""Spinning reserve: what the running units and the stores could still add within each period."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.grid.controls.consumers import Storage
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model import fuels, limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.model.stores import Store
from ceed_grid.problem.charge import Held, Span, add_deliverable
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.program import NONE, Dispatch, Program
from ceed_grid.problem.reserve_seam import ReserveSeam
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.rules.ramps import Ramps
from ceed_grid.problem.rules.storage import StoredEnergy
from ceed_grid.problem.state import State


@dataclass(frozen=True, eq=False)
class Reserve(Rule):
    """The rules on outputs and ramps keep each unit's output and reserve together within their limits."""

    title = "reserve"

    required_mw: Array  # by period
    most_mw: Array  # (periods, units): the ramp in the time allowed, or nothing from a unit that gives no reserve
    ramps: Ramps | None
    stores: tuple[Store, ...] = ()  # those that give reserve
    storage: StoredEnergy | None = None  # of those stores, where their charge is followed
    assumed_mwh: tuple[float, ...] = ()  # their charges, where it is not
    # Only in a window of a long run:
    seam: ReserveSeam | None = None
    last_mw: Array | None = None  # by unit: the limit on output and reserve in the last period, before an outage

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        fleet, required_mw = inputs.fleet, required_reserve(inputs.options["reserve"], inputs.profile, inputs.demand_mw)
        minutes, hours = inputs.options["reserve_minutes"], inputs.horizon.hours
        if required_mw is None:
            if minutes is not None:
                inputs.notes.append("--reserve-minutes has no effect without --reserve or a profile's reserve_mw")
            return None
        is_storage = np.array([fuels.kind(fuel) == "storage" for fuel in fleet.fuels])
        gives = fleet.is_unit & ~is_storage & ~follows_the_weather(fleet, inputs.periods)
        within_h = hours if minutes is None else np.full(len(hours), minutes / 60)
        most_mw, ramps = np.where(gives, fleet.ramp_up_mw * within_h[:, None], 0.0), Ramps.of(inputs)
        if minutes is not None:
            inputs.notes.extend(_notes_on_minutes(minutes, hours, fleet.ramp_up_mw[gives], ramps))
        stores = _giving_stores(inputs)
        most_mw[:, [store.unit for store in stores]] = np.inf
        if inputs.profile is None:
            assumed_mwh = tuple(store.most_mwh if store.is_cyclic else store.initial_mwh for store in stores)
            return cls(required_mw, most_mw, ramps, stores, None, assumed_mwh)
        storage = StoredEnergy(tuple(map(Span.whole, stores))) if stores else None
        return cls(required_mw, most_mw, ramps, stores, storage, tuple(store.most_mwh for store in stores))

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
        for store, assumed_mwh in zip(self.stores, self.assumed_mwh, strict=True):
            at, charges = x.reserve[:, store.unit] != NONE, x.charges.get(store.unit)
            before = Held(np.array(NONE), added_mwh=assumed_mwh) if charges is None else Held(charges[:-1][at])
            raised = [x.p[at, store.unit], x.reserve[at, store.unit]]
            add_deliverable(program, store, x.horizon.hours[at], raised, 0.0, before)
        if self.last_mw is not None:
            at = (x.reserve[-1] != NONE) & (self.last_mw < x.horizon.p_max_mw[-1])
            program.rows("reserve's ramp", -np.inf, self.last_mw[at], (x.p[-1, at], 1.0), (x.reserve[-1, at], 1.0))
        if self.seam is not None:
            soft = x.allowances.get("reserve")
            self.seam.add_to(program, x, None if soft is None else program.prices[soft[0, 0]] / x.horizon.hours[0])

    def given_mw(self, state: State) -> Array:
        """By member."""
        reach_mw = np.broadcast_to(state.horizon.p_max_mw, state.p_mw.shape).copy()
        if self.ramps is not None:
            reach_mw = np.fmin(reach_mw, self.ramps.reach_mw(state))
        if self.last_mw is not None:
            reach_mw[..., -1, :] = np.minimum(reach_mw[..., -1, :], self.last_mw)
        for k, store in enumerate(self.stores):
            before_mwh = self.storage.spans[k].charges_mwh(state)[..., :-1] if self.storage else self.assumed_mwh[k]
            deliverable_mw = store.deliverable_mw(before_mwh, state.horizon.hours)
            reach_mw[..., store.unit] = np.minimum(reach_mw[..., store.unit], deliverable_mw)
        return np.clip(reach_mw - state.p_mw, 0.0, self.most_mw) * state.horizon.is_on

    def checks(self, state: State) -> list[Check]:
        held_mw = self.given_mw(state).sum(axis=-1, keepdims=True)
        least_mw = np.where(self.required_mw > 0, self.required_mw, -np.inf)[:, None]
        held = Check("reserve", ["system"], held_mw, least_mw, np.inf, limits.RESERVE_TOLERANCE_MW, state.base_mw)
        return [held, self._charge_check(state)] if self.stores and self.storage is None else [held]

    def _charge_check(self, state: State) -> Check:
        """Where no rule follows the charge, the rows on a store's reserve still keep it from running empty."""
        hours, names = state.horizon.hours, [state.fleet.names[store.unit] for store in self.stores]
        left_mwh = [
            store.kept(hours) * assumed_mwh - store.drawn_mw(state.p_mw[..., store.unit]) * hours
            for store, assumed_mwh in zip(self.stores, self.assumed_mwh, strict=True)
        ]
        least_mwh = np.where(self.required_mw[:, None] > 0, [store.least_mwh for store in self.stores], -np.inf)
        tolerance_mwh = limits.ENERGY_TOLERANCE_MWH
        return Check("charge", names, np.stack(left_mwh, axis=-1), least_mwh, np.inf, tolerance_mwh, state.base_mw)

    def window(self, periods: slice) -> Self:
        return replace(
            self,
            required_mw=self.required_mw[periods],
            most_mw=self.most_mw[periods],
            ramps=self.ramps and self.ramps.window(periods),
            storage=self.storage and self.storage.window(periods),
            seam=None if periods.start else self.seam,
            last_mw=None,
        )

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> Self:
        start, stop, _ = periods.indices(len(whole.hours))
        storage, seam, last_mw = self.storage and self.storage.ahead(periods, whole, before), None, None
        if before is not None:
            given_mw, lost_mw = self.window(slice(0, start)).given_mw(before), np.zeros(len(before.fleet))
            if self.ramps is not None:
                lost_mw = given_mw[-1] - np.clip(self.ramps.stop_mw[start] - before.p_mw[-1], 0.0, given_mw[-1])
            cyclic = [span for span in (storage.spans if storage else ()) if span.store.is_cyclic]
            seam = ReserveSeam.of(before, self.required_mw[:start], given_mw, lost_mw, cyclic)
        if self.ramps is not None and stop < len(whole.hours):
            last_mw = np.where(whole.is_available[stop], np.inf, self.ramps.stop_mw[stop])
        ramps = self.ramps and self.ramps.ahead(periods, whole, before)
        return replace(self.window(periods), ramps=ramps, storage=storage, seam=seam, last_mw=last_mw)


def _notes_on_minutes(minutes: float, hours: Array, ramps_mw: Array, ramps: Ramps | None) -> list[str]:
    """`ramps_mw` are those of the units that give reserve."""
    if not np.isfinite(ramps_mw).any():
        return ["--reserve-minutes has no effect, since no unit that gives reserve has a ramp_up_mw"]
    if ramps is not None and minutes > 60 * hours.min() + 1e-6:
        return [
            f"--reserve-minutes {minutes:g} is longer than a period, and a unit's output and reserve together "
            "still keep within one period's ramp from its output before"
        ]
    return []


def _giving_stores(inputs: Inputs) -> tuple[Store, ...]:
    stores = []
    for placed in inputs.members.controls:  # a single period reads no figures of the other stores
        control = placed.control
        if isinstance(control, Storage) and control.gives_reserve and (store := control.store(placed.terminals.start)):
            if inputs.profile is None and not store.is_cyclic and np.isnan(control.number("soc_percent", np.nan)):
                inputs.notes.append(f"{control.label} has no soc_percent, so it gives reserve as if half full")
            stores.append(store)
    if (net := inputs.case.net) is not None and "gives_reserve" in net.storage:
        is_fixed = in_service(net, "storage") & (column(net.storage, "controllable", 0.0) == 0)
        fixed = (Storage(index, cells) for index, cells in net.storage[is_fixed].to_dict("index").items())
        inputs.notes.extend(f"{x.label} is not controllable, so it gives no reserve" for x in fixed if x.gives_reserve)
    return tuple(stores)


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
