"""Profiles: the demand and available output of each period."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.fleet import Fleet
from ceed_grid.readers.source import MAX_SCENARIOS
from ceed_grid.readers.tables.cells import aliases, slug
from ceed_grid.readers.tables.strangers import report_unknown
from ceed_grid.readers.tables.table import Table, read_table
from ceed_grid.readers.time import columns as time_columns
from ceed_grid.readers.time.axis import time_axis
from ceed_grid.readers.time.days import days_asked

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


def read_profile(
    given: Any,
    fleet: Fleet,
    day: str | None = None,
    date_order: str | None = None,
    others: Iterable[str] = (),
    *,
    from_day: str | None = None,
    to_day: str | None = None,
) -> Profile:
    """`day`, as YYYY-MM-DD, picks one day out of a dated profile. It may name the `others` beside the fleet's units."""
    notes: list[str] = []
    own = set(map(slug, fleet.names))
    names = (*fleet.names, *(name for name in others if slug(name) not in own))
    units = {slug(name): unit for unit, name in enumerate(names)}
    table = _table(given, units, notes)
    if status := next((header for header in table.others if STATUS.fullmatch(slug(header))), None):
        raise InputError(
            f"{table.where}: a profile has no column '{status}'; a unit is off where its available_UNIT is 0"
        )
    is_listed = isinstance(given, pd.Series | list | tuple | np.ndarray)
    figures = {name for name in table.columns if name.isdigit() or name.startswith(("demand", "bus", "area", "avail"))}
    axis = time_axis(table, figures, days_asked(day, from_day, to_day), date_order)
    rows = axis.rows
    if not axis.columns and not is_listed and "duration_h" not in table.columns:
        notes.append(f"{table.where}: no column tells the time, so each row counts as an hour")
    known = [*_COLUMNS, *(f"available_{name}" for name in units), *(() if axis.columns else ("hour", "timestamp"))]
    used = {table.columns[name] for name in axis.columns}
    report_unknown(replace(table, others=[header for header in table.others if header not in used]), known, notes)

    def series(column: str, least: float = -np.inf) -> Array:
        table.require_measure(column, "mw")
        values = np.array([row.number(column) for row in rows])
        if (values < least).any():
            raise InputError(f"{rows[int(values.argmin())].where}: {table.columns[column]} cannot be negative")
        return values

    buses, areas, available, minimum = {}, {}, {}, {}
    for column, header in table.columns.items():
        kind, _, key = column.partition(" ")
        if kind.isdigit() and "year [year]" not in table.columns:
            raise InputError(f"{table.where}: column '{header}' is ambiguous; call it bus_{kind} or area_{kind}")
        if kind == "area" or kind.isdigit():  # beside Year, Month and Day, bare numbers are areas (RTS-GMLC)
            areas[key or kind] = series(column)
        elif kind == "bus":
            if not key.isdecimal():
                raise InputError(f"{table.where}: column '{header}' must name a bus by its number")
            buses[int(key)] = series(column)
        elif kind == "minimum":
            minimum[units[key]] = series(column, 0.0)
        elif kind == "available":
            if key not in units:
                raise unknown("unit", key, fleet.names, f"{table.where}, column '{header}'")
            available[units[key]] = series(column, 0.0)
    demand_mw = series("demand_mw", 0.0) if "demand_mw" in table.columns else None
    if demand_mw is None and not (buses or areas or available):
        raise InputError(f"{table.where}: a profile needs a demand_mw column")
    reserve_mw = series("reserve_mw", 0.0) if "reserve_mw" in table.columns else None
    notes += axis.notes + table.closing_notes()
    columns = demand_mw, buses, areas, available
    return Profile(
        axis.labels, axis.hours, *columns, tuple(notes), axis.start, minimum, reserve_mw, names, axis.begins_s
    )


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


def _table(given: Any, units: Collection[str], notes: list[str]) -> Table:
    recognise = partial(profile_column, units)
    if isinstance(given, pd.Series):
        given = given.to_frame("demand_mw")
    elif isinstance(given, list | tuple | np.ndarray) and all(np.isscalar(item) for item in given):
        given = {"demand_mw": given}
    return time_columns.unfolded(read_table(given, "profile", recognise, notes, MAX_SCENARIOS, keep_others=True))
