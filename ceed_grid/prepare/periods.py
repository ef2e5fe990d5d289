"""A profile and a case, fitted to each other."""

from dataclasses import replace
from typing import Any

import numpy as np

from ceed_grid.model import fuels
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.changes import ADD, SCALE
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.objective import check_quantity
from ceed_grid.model.options import flag
from ceed_grid.readers.load import with_generators
from ceed_grid.readers.profile import profile_parts, read_profile
from ceed_grid.readers.time.days import Times
from ceed_grid.readers.units.columns import quantity_of
from ceed_grid.runtime.files import as_input


def take_profile(case: Case, profile: Any, times: Times, *, own: bool) -> tuple[Profile | None, dict[str, Any]]:
    """The profile, and how a result records it. With `own`, the case's serves if none is given."""
    named: dict[str, Any] = {name: str(x) for name, x in vars(times).items() if x is not None}
    if profile is not None:
        files = [as_input(part) for part in profile_parts(profile)]
        named = {"profile": files[0] if len(files) == 1 else files} | named
    elif own and case.profile is not None:
        profile = case.profile
    elif named:
        raise InputError(f"{flag(next(iter(named)))} needs --profile")
    else:
        return None, named
    return read_profile(profile, case.fleet, others=case.other_units, pollutants=case.pollutants, **vars(times)), named


def fitted(case: Case, profile: Profile) -> tuple[Case, Profile]:
    """The case with each generator that the profile brings in, and the profile by the positions of its units."""
    available, minimum = (
        {profile.units[unit]: values for unit, values in by_unit.items()}
        for by_unit in (profile.available_mw, profile.minimum_mw)
    )
    if woken := [name for name in case.dormant if name in available]:
        case = with_generators(case, woken)
    available, minimum, notes = _after_changes(case, available, minimum, len(profile.hours))
    names = case.fleet.names
    if idle := [name for name in minimum if name in case.dormant]:
        notes.append(f"left out the minimum of {listing(idle)}, which only a column available_UNIT would bring in")
    available_mw, minimum_mw = (
        {unit: by_name[name] for unit, name in enumerate(names) if name in by_name} for by_name in (available, minimum)
    )
    rates = _fitted_rates(case, profile, notes)
    return case, replace(
        profile,
        units=names,
        available_mw=available_mw,
        minimum_mw=minimum_mw,
        rates=rates,
        notes=(*profile.notes, *notes),
    )


def _fitted_rates(case: Case, profile: Profile, notes: list[str]) -> dict[tuple[str, int], Array]:
    """By the positions of the fleet, and with the factors of --changes."""
    rates, idle, scaled, overridden = {}, [], [], []
    for (quantity, unit), values in profile.rates.items():
        name = profile.units[unit]
        column = f"{quantity}_rate_{name}"
        if name not in case.fleet.names:
            idle.append(column)
            continue
        check_quantity(case.fleet, quantity, case.notes)  # a generator that was brought in may lack it
        factor, is_overridden = _changes_to_curve(case, quantity, name)
        rates[quantity, case.fleet.names.index(name)] = values * factor
        scaled += [f"{column} by {factor:.4g}"] * (factor != 1)
        overridden += [column] * is_overridden
    if idle:
        notes.append(f"left out {listing(idle)}, for generators that take no part")
    if scaled:
        notes.append(f"the changes multiply the profile's {listing(scaled)}")
    if overridden:
        notes.append(f"the changes alter curves whose place the profile takes, in {listing(overridden)}")
    return rates


def _changes_to_curve(case: Case, quantity: str, name: str) -> tuple[float, bool]:
    """The factor on this unit's rate, and whether another change to its curve has no effect where a rate is given."""
    factor, is_overridden = 1.0, False
    for change in (change for change in case.edits.made if name in change.matched and change.action != ADD):
        for field, value in change.values.items():
            if change.action == SCALE and field in (quantity, f"{quantity}_rate"):
                factor *= value
            else:
                is_overridden |= quantity_of(field) == quantity
    return factor, is_overridden


def _after_changes(
    case: Case, available: dict[str, Array], minimum: dict[str, Array], periods: int
) -> tuple[dict[str, Array], dict[str, Array], list[str]]:
    """A unit that --changes has scaled or added takes its availability from the column that it follows."""
    fleet, now_available, now_minimum = case.fleet, dict(available), dict(minimum)
    scaled, steady = [], []
    for unit, name in enumerate(fleet.names):
        if (follows := case.edits.availability.get(name)) is None or (name in available and name != follows.unit):
            continue
        if follows.unit in available:
            now_available[name] = available[follows.unit] * follows.factor
            if (follows.unit, follows.factor) != (name, 1):
                scaled.append(f"{name} ({follows.factor:.4g} times the column of {follows.unit})")
        elif follows.is_new and (follows.unit != name or fuels.kind(fleet.fuels[unit]) in fuels.FOLLOW_THE_WEATHER):
            now_available[name] = np.full(periods, fleet.p_max_mw[unit])  # so that what it cannot give is curtailed
            steady.append(name)
        if name in minimum:
            now_minimum[name] = minimum[name] * follows.factor
    notes = [f"after the changes, these have another availability: {listing(scaled)}"] * bool(scaled)
    notes += [
        f"no availability is given for the new {listing(steady)}, so the whole of p_max_mw is there in every period; "
        "name another unit under `follows`, or add a column available_UNIT to the profile"
    ] * (bool(steady) and periods > 1)
    return now_available, now_minimum, notes
