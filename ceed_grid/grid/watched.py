"""The limits that a .mon file leaves in force after an outage. Each function adds what it drops to `unwatched`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ceed_grid.grid.branches import PLACEHOLDER_MVA
from ceed_grid.grid.voltages import VoltageLimits, narrower
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.watchlist import BusBand, Watchlist


def watched_ratings(watched: Watchlist, branches: pd.DataFrame, most_percent: Array, unwatched: list[str]) -> Array:
    if watched.branches is None:
        return most_percent
    homes = zip(branches["element"], branches["element_index"], strict=True)
    is_watched = np.array([home in watched.branches for home in homes], dtype=bool)
    is_rated = np.isfinite(most_percent) & (branches[["from_mva", "to_mva"]].min(axis=1) < PLACEHOLDER_MVA)
    if names := listing(branches["name"][is_rated & ~is_watched]):
        unwatched.append(f"the rating of branch {names} after an outage, which {watched.where} does not list")
    return np.where(is_watched, most_percent, np.inf)


def watched_voltages(
    watched: Watchlist,
    own: VoltageLimits,
    bus_of_label: Array,
    bus_names: list[str],
    unwatched: list[str],
    *,
    keeps_band: bool,
) -> VoltageLimits:
    """A range narrows the normal band. After an outage it is the band, unless the user `keeps_band` of their own."""
    ranges, names = _by_bus(watched.ranges, bus_of_label, len(bus_names)), np.array(bus_names)
    normal = narrower(own.normal_pu, ranges)
    if crossed := listing(names[normal[:, 0] > normal[:, 1]]):
        raise InputError(f"{watched.where}: the voltage range of bus {crossed} lies outside the bus's own limits")
    has_own = np.full(len(names), watched.own_band_buses is None) | (np.isfinite(ranges).any(axis=1) & keeps_band)
    named = bus_of_label[sorted(watched.own_band_buses or ())]
    has_own[named[named >= 0]] = True
    emergency = np.where(has_own[:, None], own.emergency_pu, (-np.inf, np.inf))
    emergency = emergency if keeps_band else narrower(emergency, ranges)
    if loosened := listing(names[(narrower(emergency, own.emergency_pu) != emergency).any(axis=1)]):
        unwatched.append(
            f"the own voltage limits of bus {loosened} after an outage, which {watched.where} does not list"
        )
    return VoltageLimits(normal, emergency, own.is_assumed & (normal == own.normal_pu), own.notes)


def deviation_limits(watched: Watchlist | None, bus_of_label: Array, buses: int) -> Array | None:
    return _by_bus(watched.deviations, bus_of_label, buses) if watched and watched.deviations else None


def _by_bus(bands: Sequence[BusBand], bus_of_label: Array, buses: int) -> Array:
    span = np.tile([-np.inf, np.inf], (buses, 1))
    for label, low, high in bands:
        if (bus := bus_of_label[label]) >= 0:
            span[bus] = max(span[bus, 0], low), min(span[bus, 1], high)
    return span
