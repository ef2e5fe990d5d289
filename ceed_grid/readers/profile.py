"""Profiles: the demand and available output of each period."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.fleet import Fleet
from ceed_grid.readers.profile_rates import RATE, RateColumns
from ceed_grid.readers.source import MAX_SCENARIOS, is_file, split_role
from ceed_grid.readers.tables.cells import aliases, slug
from ceed_grid.readers.tables.strangers import REMARKS, report_unknown
from ceed_grid.readers.tables.table import Row, Table, read_table
from ceed_grid.readers.time import columns as time_columns
from ceed_grid.readers.time.axis import Axis, time_axis
from ceed_grid.readers.time.days import days_asked
from ceed_grid.readers.time.join import Timed, shared_axis

_COLUMNS = {
    "duration_h": "duration duration_hours duration_min duration_minutes",
    "reserve_mw": "reserve reserves spinning_reserve",
    "demand_mw": "demand load load_mw pd total_load total_demand mw",
}
_KNOWN = aliases(_COLUMNS)
_TIME_HEADERS = ("hour", "period", "timestamp", "time", "date", "h", "t")  # even where a unit has such a name
STATUS = re.compile(r"in_?service_(.+)|(.+)_in_?service")
_PLACE = re.compile(r"(?:load_|demand_)?(bus|area)_?(.+?)(?:_load|_demand)?(?:_mw)?")
_AVAILABLE = re.compile(r"(?:available|avail|p_max)_(?:mw_)?(.+?)(?:_mw)?|(.+?)_(?:available|avail|p_max)(?:_mw)?")
_FIGURES = ("demand", "bus", "area", "avail", RATE)  # how our names for such columns begin
_MW = re.compile(r"[\d\s.,'’+\-e]*(mw)?\s*", re.IGNORECASE)
_LISTED = (pd.Series, list, tuple, np.ndarray)
_Key = tuple[str, Any]  # the kind of a column, and its bus, area or unit


class _File(NamedTuple):
    table: Table
    axis: Axis
    series: dict[_Key, tuple[str, Array]]


def read_profile(
    given: Any,
    fleet: Fleet,
    day: str | None = None,
    date_order: str | None = None,
    others: Iterable[str] = (),
    *,
    from_day: str | None = None,
    to_day: str | None = None,
    pollutants: Mapping[str, str] | None = None,
) -> Profile:
    """One table, or several that are joined on their time. They may name the `others` beside the fleet's units.

    `day`, as YYYY-MM-DD, picks one day out of a dated profile, and `from_day` and `to_day` several. `pollutants` has
    the measure in which the case counts each.
    """
    days, notes = days_asked(day, from_day, to_day), list[str]()
    names, units = _unit_names(fleet, others)
    rates = RateColumns(fleet, units, pollutants or {})
    files: list[_File] = []
    for part, what in _named_parts(given):
        zone = next((file.axis for file in files if file.axis.offset_s is not None), None)
        table = _table(part, what, units, rates, notes)
        figures = {name for name in table.columns if name.isdigit() or name.startswith(_FIGURES)}
        axis = time_axis(table, figures, days, date_order, zone)
        if not axis.columns and not isinstance(part, _LISTED) and "duration_h" not in table.columns:
            notes.append(f"{table.where}: no column tells the time, so each row counts as an hour")
        _report_others(table, axis, names, notes, are_units=bool(split_role(part)[0]))
        series = _series(table, axis.rows, units, fleet)
        for column in filter(_is_rate, table.columns):
            key, values = rates.read(table, column, axis.rows, notes)
            series[RATE, key] = table.columns[column], values
        files.append(_File(table, axis, series))
        notes += axis.notes + table.closing_notes()
    found = _joined(files)
    axis = shared_axis([Timed(file.table.where, file.axis) for file in files], notes)

    def of_kind(wanted: str) -> dict[Any, Array]:
        return {key: values for (kind, key), values in found.items() if kind == wanted}

    return Profile(
        labels=axis.labels,
        hours=axis.hours,
        demand_mw=found.get(("demand_mw", "")),
        bus_load_mw=of_kind("bus"),
        area_load_mw=of_kind("area"),
        available_mw=of_kind("available"),
        notes=tuple(notes),
        start=axis.start,
        minimum_mw=of_kind("minimum"),
        reserve_mw=found.get(("reserve_mw", "")),
        units=names,
        begins_s=axis.begins_s,
        rates=of_kind(RATE),
    )


def gives_rates(given: Any, fleet: Fleet, others: Iterable[str]) -> bool:
    units = _unit_names(fleet, others)[1]
    tables = (_table(*named, units, RateColumns(fleet, units, {}), []) for named in _named_parts(given))
    return any(_is_rate(column) for table in tables for column in table.columns)


def _is_rate(column: str) -> bool:
    return column.startswith(f"{RATE} ")


def _unit_names(fleet: Fleet, others: Iterable[str]) -> tuple[tuple[str, ...], dict[str, int]]:
    """And the position of each, by its slug."""
    own = set(map(slug, fleet.names))
    names = (*fleet.names, *(name for name in others if slug(name) not in own))
    return names, {slug(name): unit for unit, name in enumerate(names)}


def profile_parts(given: Any) -> list[Any]:
    """The tables of a profile. A list of MW, or of rows, is one table."""
    is_several = isinstance(given, list | tuple) and given and all(map(_is_table, given))
    return list(given) if is_several else [given]


def _is_table(item: Any) -> bool:
    if isinstance(item, str):
        return is_file(item) or not _MW.fullmatch(item)
    return isinstance(item, os.PathLike | pd.DataFrame | pd.Series)


def _named_parts(given: Any) -> list[tuple[Any, str]]:
    """With what messages call each one, if it is no file."""
    parts = profile_parts(given)
    return [(part, f"profile {k}" if len(parts) > 1 else "profile") for k, part in enumerate(parts, 1)]


def _report_others(table: Table, axis: Axis, names: Sequence[str], notes: list[str], *, are_units: bool) -> None:
    used = {table.columns[name] for name in axis.columns}
    others = [header for header in table.others if header not in used]
    if are_units and (strangers := [header for header in others if slug(header) not in REMARKS]):
        raise unknown("unit", strangers[0], names, table.where)
    known = [*_COLUMNS, *(f"available_{slug(x)}" for x in names), *(() if axis.columns else ("hour", "timestamp"))]
    report_unknown(replace(table, others=others), known, notes)


def _series(table: Table, rows: list[Row], units: Mapping[str, int], fleet: Fleet) -> dict[_Key, tuple[str, Array]]:
    """The header and the values of each column of MW."""
    found: dict[_Key, tuple[str, Array]] = {}
    for column, header in table.columns.items():
        if (key := _meaning(table, column, units, fleet)) is None:
            continue
        table.require_measure(column, "mw")
        values = np.array([row.number(column) for row in rows])
        if key[0] not in ("area", "bus") and (values < 0).any():
            raise InputError(f"{rows[int(values.argmin())].where}: {header} cannot be negative")
        if key in found:
            raise InputError(f"{table.where}: columns '{found[key][0]}' and '{header}' give the same figures")
        found[key] = header, values
    return found


def _meaning(table: Table, column: str, units: Mapping[str, int], fleet: Fleet) -> _Key | None:
    """None for a column that holds no MW."""
    header, (kind, _, key) = table.columns[column], column.partition(" ")
    if kind.isdigit() and "year [year]" not in table.columns:
        raise InputError(f"{table.where}: column '{header}' is ambiguous; call it bus_{kind} or area_{kind}")
    if kind == "area" or kind.isdigit():  # beside Year, Month and Day, bare numbers are areas (RTS-GMLC)
        return "area", key or kind
    if kind == "bus":
        if not key.isdecimal():
            raise InputError(f"{table.where}: column '{header}' must name a bus by its number")
        return kind, int(key)
    if kind in ("available", "minimum"):
        if key not in units:
            raise unknown("unit", key, fleet.names, f"{table.where}, column '{header}'")
        return kind, units[key]
    return (kind, "") if kind in ("demand_mw", "reserve_mw") else None


def _joined(files: list[_File]) -> dict[_Key, Array]:
    found: dict[_Key, Array] = {}
    given_in: dict[_Key, str] = {}
    for file in files:
        if not file.series and len(files) > 1:
            raise InputError(f"{file.table.where}: it has no column of a profile, beyond its time")
        for key, (header, values) in file.series.items():
            if key in found:
                raise InputError(f"{file.table.where}: column '{header}' repeats {given_in[key]}; keep one of them")
            found[key], given_in[key] = values, f"column '{header}' of {file.table.where}"
    if all(kind in ("minimum", "reserve_mw") for kind, _ in found):
        raise InputError(f"{files[0].table.where}: a profile needs a demand_mw column")
    return found


def profile_column(units: Collection[str], header: str) -> str | None:
    """Our name for a header, such as `area 1` or `available g2`. `units` are slugs."""
    if (known := _KNOWN.get(header.replace("_", ""))) or header.isdigit():
        return known or header
    if header in _TIME_HEADERS:
        return time_columns.recognise(header)
    if available := _AVAILABLE.fullmatch(header):
        return f"available {available[1] or available[2]}"
    if header.startswith("minimum_") and (name := header.removeprefix("minimum_").removesuffix("_mw")) in units:
        return f"minimum {name}"
    if header in units:
        return f"available {header}"
    return f"{place[1]} {place[2]}" if (place := _PLACE.fullmatch(header)) else time_columns.recognise(header)


def _availability_column(units: Collection[str], header: str) -> str | None:
    """In `available=FILE` a header names a unit, even where it would otherwise mean a load."""
    if header in units and header not in _TIME_HEADERS:
        return f"available {header}"
    column = profile_column(units, header) or ""
    is_time = column == "duration_h" or column == time_columns.recognise(header)
    return column if is_time or column.startswith("available") else None


def _table(given: Any, what: str, units: Collection[str], rates: RateColumns, notes: list[str]) -> Table:
    def recognise(header: str) -> str | None:
        return profile_column(units, header) or rates.recognise(header)

    role, given = split_role(given)
    if role:
        return read_table(given, what, partial(_availability_column, units), notes, MAX_SCENARIOS, keep_others=True)
    if isinstance(given, pd.Series):
        given = given.to_frame("demand_mw")
    elif isinstance(given, list | tuple | np.ndarray) and all(np.isscalar(item) for item in given):
        given = {"demand_mw": given}
    table = read_table(given, what, recognise, notes, MAX_SCENARIOS, keep_others=True)
    if status := next((header for header in table.others if STATUS.fullmatch(slug(header))), None):
        raise InputError(
            f"{table.where}: a profile has no column '{status}'; a unit is off where its available_UNIT is 0"
        )
    return time_columns.unfolded(table)
