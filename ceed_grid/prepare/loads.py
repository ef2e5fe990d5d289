"""How a demand or a profile scales each load of a network."""

import numpy as np

from ceed_grid.grid.areas import bus_areas
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.readers.tables.cells import slug


def load_scales(case: Case, network: Network | None, profile: Profile) -> tuple[Array, Array, Array]:
    """For each period: every load's factor, the demand, and what the units and controls must cover before losses."""
    periods, placed = len(profile.hours), bool(profile.bus_load_mw or profile.area_load_mw)
    total_mw = profile.demand_mw
    if total_mw is None and case.demand_mw is not None and not placed:
        total_mw = np.full(periods, case.demand_mw)
    if network is None:
        if placed:
            raise InputError(f"load by bus or area needs a network, and {case.name} has none")
        if total_mw is None:
            raise InputError(f"{case.name} has no network, so it needs a demand: give --demand MW")
        return np.ones((periods, 0)), total_mw, total_mw
    now_mw = network.grid.load_mva.real
    own_mw = now_mw if case.edits.load_before_mw is None else _before_changes_mw(case)
    scale, given = np.ones((periods, len(own_mw))), np.zeros(len(own_mw), dtype=bool)
    for what, mine, load_mw in _places(case, profile):
        if not own_mw[mine].any():  # only the changes put load there, so the column is about that load
            _spread(scale, now_mw, mine & ~given, load_mw, what)
            given |= mine
            continue
        # A bus's own column goes before its area's, which then covers the rest of the area.
        _spread(scale, own_mw, mine & ~given, load_mw - scale[:, mine & given] @ own_mw[mine & given], what)
        given |= mine
    if total_mw is not None:
        rest_mw = total_mw - scale[:, given] @ own_mw[given]
        if not own_mw[~given].any() and placed and np.abs(rest_mw).max() > 1e-3 * total_mw.max():
            raise InputError("the profile's demand_mw differs from the sum of its loads by bus and area")
        if own_mw[~given].any() or not placed:
            _spread(scale, own_mw, ~given, rest_mw, "the rest of the network" if placed else "the network")
    return scale, scale @ now_mw, np.array([network.grid.consumption_mva(row).real.sum() for row in scale])


def _before_changes_mw(case: Case) -> Array:
    """By row of net.load. A demand or a profile describes these loads, and the changed ones take the same factors."""
    before_mw = case.edits.load_before_mw or {}
    return np.array([before_mw.get(index, 0.0) for index in case.net.load.index])


def note_on_changed_loads(case: Case, load_scale: Array, demand_mw: Array) -> list[str]:
    if case.edits.load_before_mw is None or (load_scale == 1).all():
        return []
    more_mw = demand_mw - load_scale @ _before_changes_mw(case)
    span = " to ".join(dict.fromkeys(f"{x:+z.5g}" for x in (more_mw.min(), more_mw.max())))
    return [f"the demand is that of the loads before the changes, which come on top of it: {span} MW"]


def _places(case: Case, profile: Profile) -> list[tuple[str, Array, Array]]:
    load_bus = case.net.load["bus"].to_numpy()
    places = [(f"bus {label}", load_bus == label, load_mw) for label, load_mw in profile.bus_load_mw.items()]
    if profile.area_load_mw:
        areas = np.array([slug(area or "") for area in bus_areas(case.net).loc[load_bus]])
        for area, load_mw in profile.area_load_mw.items():
            if area not in areas:
                raise unknown("area", area, sorted(set(areas) - {""}), "the profile")
            places.append((f"area {area}", areas == area, load_mw))
    return places


def _spread(scale: Array, own_mw: Array, mine: Array, load_mw: Array, what: str) -> None:
    if own_mw[mine].sum() == 0:
        raise InputError(f"{what} has no load to scale")
    if mine.sum() > 1 and (load_mw / own_mw[mine].sum() < 0).any():
        raise InputError(f"the profile leaves {what} a negative load")
    scale[:, mine] = (load_mw / own_mw[mine].sum())[:, None]
