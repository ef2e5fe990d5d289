"""Which units run in each period, and between which outputs. Arrays are shaped (periods, units)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ceed_grid.grid.members import Members
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import Fleet
from ceed_grid.problem.horizon import Horizon

Limits = tuple[Array, Array]


def running(fleet: Fleet, profile: Profile) -> Array:
    """A unit with nothing available is off, unless it can still take power."""
    is_on = np.tile(fleet.in_service, (len(profile.hours), 1))
    for unit, available_mw in profile.available_mw.items():
        is_on[:, unit] &= (available_mw > 0) | (fleet.p_min_mw[unit] < 0)
    return is_on


def committed_units(fleet: Fleet) -> Array:
    """The others always run: those that lose nothing by it, take any power, or are fixed by the network."""
    has_standing = np.any([curves(np.zeros(len(fleet))) != 0 for curves in fleet.curves.values()], axis=0)
    is_fixed = (fleet.p_min_mw == fleet.p_max_mw) & (fleet.stated_mw != fleet.p_max_mw).any(axis=0)
    can_stop = fleet.is_unit & fleet.in_service & ~is_fixed & ~fleet.is_open[0]
    has_limits = ~np.isnan(fleet.cycling.start_mw) | ~np.isnan(fleet.cycling.stop_mw)
    for name in ("start_mw", "stop_mw"):
        if (is_negative := can_stop & (getattr(fleet.cycling, name) < 0)).any():
            raise InputError(
                f"{fleet.names[is_negative.argmax()]}: {name} limits what it gives, and cannot be negative"
            )
    zero_mw = np.zeros(len(fleet))
    cannot_idle = (fleet.p_min_mw > 0) | (fleet.p_max_mw < 0) | (fleet.leave_zones(zero_mw) != zero_mw)
    return can_stop & (cannot_idle | has_standing | fleet.cycling.binds | has_limits)


def opening_state(fleet: Fleet, *, commits: bool) -> tuple[Array, Array]:
    """Each unit's output before the first period, and its hours on or off. Either one says something of the other."""
    before_mw, before_h = fleet.p_prev_mw, fleet.cycling.initial_h
    if commits:
        if (clash := (before_h < 0) & (np.abs(before_mw) > 0)).any():
            raise InputError(
                f"{fleet.names[clash.argmax()]}: initial_h says that it is off, but p_prev_mw that it runs"
            )
        before_mw = np.where(before_h < 0, 0.0, before_mw)
    implied_h = np.select([np.abs(before_mw) > 0, before_mw == 0], [np.inf, -np.inf], np.nan)
    return before_mw, np.where(np.isnan(before_h), implied_h, before_h)


def unit_scales(case: Case, members: Members, load_scale: Array, demand_mw: Array) -> Array:
    scale = np.ones((len(load_scale), len(members.fleet)))
    for placed in members.controls:
        if placed.control.scales_with_demand:
            scale[:, placed.terminals] = load_scale[:, [case.net.load.index.get_loc(placed.control.index)]]
    load, member = members.relief.loads  # the loads of one bus have one factor
    scale[:, member] = np.maximum(demand_mw[:, None] if case.net is None else load_scale[:, load], 0.0)
    return scale


def output_limits(
    members: Members, profile: Profile, is_on: Array, unit_scale: Array, networks: Sequence[Network], needed_mw: Array
) -> Limits:
    """`needed_mw` is the size of each period's demand, with its reserve."""
    fleet = members.fleet
    least_mw, most_mw = fleet.p_min_mw, fleet.p_max_mw
    if fleet.is_open.any():
        ample_mw = _ample_mw(fleet, profile, networks[0], needed_mw)
        least_mw = np.where(fleet.is_open[0], np.minimum(least_mw, -ample_mw), least_mw)
        most_mw = np.where(fleet.is_open[1], np.maximum(most_mw, ample_mw), most_mw)
    p_min_mw, p_max_mw = np.sort([least_mw * unit_scale, most_mw * unit_scale], axis=0)
    for unit, available_mw in profile.available_mw.items():
        # A saved set-point is no limit once the profile says what is available.
        stated_min_mw, stated_max_mw = fleet.stated_mw[:, unit]
        p_max_mw[:, unit] = np.minimum(stated_max_mw, available_mw)
        p_min_mw[:, unit] = np.minimum(p_min_mw[:, unit], max(stated_min_mw, 0.0))
    for unit, minimum_mw in profile.minimum_mw.items():
        p_min_mw[:, unit] = np.maximum(p_min_mw[:, unit], minimum_mw)
    p_min_mw = np.minimum(p_min_mw, p_max_mw)
    if (dumps := fleet.relieves("surplus")).any():
        p_min_mw[:, dumps] = -members.relief.dumpable_mw(p_max_mw * is_on)[:, dumps]
    return _with_receivers(fleet, p_min_mw * is_on, p_max_mw * is_on)


def _ample_mw(fleet: Fleet, profile: Profile, network: Network, needed_mw: Array) -> float:
    """More than a unit without a limit could give or take."""
    grid = network.grid
    limited_mw = np.abs([fleet.p_min_mw, fleet.p_max_mw])[~fleet.is_open].sum()
    limited_mw += sum(available_mw.max() for available_mw in profile.available_mw.values())
    ample_mw = 1.5 * (needed_mw.max() + np.abs(grid.fixed_mva).sum() + limited_mw)
    takes, gives = fleet.is_open & fleet.is_unit
    if takes.any() and (takes | gives).sum() > 1:  # they can trade whatever their branches carry
        rated_pu = 1.2 * grid.rating_pu.min(axis=1) * grid.limits.loading_percent / 100
        touches = np.isin([grid.from_bus, grid.to_bus], grid.unit_bus[takes | gives]).any(axis=0)
        ample_mw += np.minimum(rated_pu, np.abs(grid.admittance[:, 1]))[touches].sum() * grid.base_mva
    return 2.0 ** np.ceil(np.log2(max(ample_mw, 1e-3)))  # in steps, so that a sweep keeps its model


def _with_receivers(fleet: Fleet, p_min_mw: Array, p_max_mw: Array) -> Limits:
    """A link's receiver follows its sender, so its own limits lie well clear unless the sender is held."""
    for link in fleet.links:
        least_mw, most_mw = link.received(p_max_mw[:, link.sender]), link.received(p_min_mw[:, link.sender])
        room_mw = (most_mw - least_mw) / 10
        p_min_mw[:, link.receiver], p_max_mw[:, link.receiver] = least_mw - room_mw, most_mw + room_mw
    return p_min_mw, p_max_mw


def own_outputs(members: Members, unit_scale: Array) -> Array:
    """The set-points of the members that are not units, and zero for the units."""
    return np.append(np.zeros(members.fleet.is_unit.sum()), members.own_mw) * unit_scale


def holding(members: Members, horizon: Horizon, held: Array) -> Horizon:
    """With the `held` terminals as near to their own set-points as their limits allow."""
    limits = horizon.p_min_mw, horizon.p_max_mw
    held, own_mw = held & ~members.fleet.is_unit, np.clip(own_outputs(members, horizon.unit_scale), *limits)
    least_mw, most_mw = _with_receivers(members.fleet, *(np.where(held, own_mw, limit_mw) for limit_mw in limits))
    return replace(horizon, p_min_mw=least_mw, p_max_mw=most_mw, low_mw=least_mw, high_mw=most_mw)
