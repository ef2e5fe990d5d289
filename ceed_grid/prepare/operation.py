"""Which units start and stop, which give reserve, and which store energy."""

from dataclasses import replace

import numpy as np

from ceed_grid.grid.controls.consumers import Storage
from ceed_grid.grid.members import Members
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.rules import Store


def with_first_state(fleet: Fleet) -> Fleet:
    """A unit that is off at first gave nothing before."""
    if (clash := (fleet.rules.initial_h < 0) & (fleet.p_prev_mw > 0)).any():
        raise InputError(f"{fleet.names[clash.argmax()]}: initial_h says that it is off, but p_prev_mw that it runs")
    return replace(fleet, p_prev_mw=np.where(fleet.rules.initial_h < 0, 0.0, fleet.p_prev_mw))


def committed_units(fleet: Fleet) -> Array:
    """The others always run: those that lose nothing by it, can take power, or are fixed by the network."""
    has_standing = np.any([curves(np.zeros(len(fleet))) != 0 for curves in fleet.curves.values()], axis=0)
    is_fixed = (fleet.p_min_mw == fleet.p_max_mw) & (fleet.stated_mw != fleet.p_max_mw).any(axis=0)
    can_stop = fleet.is_unit & fleet.in_service & (fleet.p_min_mw >= 0) & ~is_fixed & ~fleet.is_open[0]
    has_limits = ~np.isnan(fleet.rules.start_mw) | ~np.isnan(fleet.rules.stop_mw)
    return can_stop & ((fleet.p_min_mw > 0) | has_standing | fleet.rules.binds | has_limits)


def variable_units(fleet: Fleet, profile: Profile) -> Array:
    """Wind, sun and hydro: the profile says what is available, and they can go down to nothing."""
    lowest_mw = np.minimum(fleet.p_min_mw, np.maximum(fleet.stated_mw[0], 0.0))
    return np.isin(np.arange(len(fleet)), list(profile.available_mw)) & (lowest_mw <= 0)


def required_reserve(given: float | str | None, profile: Profile, demand_mw: Array) -> Array | None:
    if given is None:
        return profile.reserve_mw
    if profile.reserve_mw is not None:
        raise InputError("the profile gives reserve_mw; leave --reserve out")
    return demand_mw * float(given[:-1]) / 100 if isinstance(given, str) else np.full(len(demand_mw), given)


def stores(members: Members, profile: Profile, notes: list[str]) -> tuple[Store, ...]:
    """In a single period, a storage unit's energy is not followed."""
    found = []
    for placed in members.controls if len(profile.hours) > 1 else ():
        if isinstance(control := placed.control, Storage) and (store := control.store(placed.terminals.start)):
            if not store.least_mwh <= min(store.initial_mwh, store.final_mwh) <= store.initial_mwh <= store.most_mwh:
                raise InputError(f"{control.label}: its initial or final charge is outside min_e_mwh and max_e_mwh")
            if np.isnan(control.number("soc_percent", np.nan)):
                notes.append(f"{control.label} has no soc_percent, so it starts and ends half full")
            found.append(store)
    return tuple(found)
