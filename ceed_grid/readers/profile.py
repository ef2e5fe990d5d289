"""Profiles: the demand and available output of each period."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.fleet import Fleet
from ceed_grid.readers.source import MAX_PERIODS, MAX_SCENARIOS
from ceed_grid.readers.tables.table import Row, Table, aliases, read_table, slug
from ceed_grid.readers.units import columns

_COLUMNS = {
    "hour": "hours h hr period t interval hour_ending",
    "timestamp": "time datetime date_time start",
    "date": "",
    "year": "",
    "month": "",
    "day": "",
    "duration_h": "duration",
    "demand_mw": "demand load load_mw pd total_load total_demand mw",
}
_SERIAL_DAYS = (20_000, 80_000)  # the years 1954 to 2119, as spreadsheets count
_KNOWN = aliases(_COLUMNS)
_PLACE = re.compile(r"(?:load_|demand_)?(bus|area)_?(.+?)(?:_load|_demand)?(?:_mw)?")
_AVAILABLE = re.compile(r"(?:available|avail|p_max)_(?:mw_)?(.+?)(?:_mw)?|(.+?)_(?:available|avail|p_max)(?:_mw)?")


def read_profile(given: Any, fleet: Fleet, day: str | None = None) -> Profile:
    """`day`, as YYYY-MM-DD, picks one day out of a dated profile."""
    notes: list[str] = []
    units = {slug(name): unit for unit, name in enumerate(fleet.names)}

    def recognise(header: str) -> str | None:
        if (known := _KNOWN.get(header.replace("_", ""))) or header.isdigit():
            return known or header
        if available := _AVAILABLE.fullmatch(header):
            return f"available {available[1] or available[2]}"
        if header in units:
            return f"available {header}"
        return f"{place[1]} {place[2]}" if (place := _PLACE.fullmatch(header)) else None

    if isinstance(given, pd.Series):
        given = given.to_frame("demand_mw")
    elif isinstance(given, list | tuple | np.ndarray) and all(np.isscalar(item) for item in given):
        given = {"demand_mw": given}
    table = read_table(given, "profile", recognise, notes, MAX_SCENARIOS)
    columns.report_unknown(table, [*_COLUMNS, *(f"available_{name}" for name in units)], notes)
    rows, labels, hours = _periods(table, day)

    def series(column: str, least: float = -np.inf) -> Array:
        table.require_measure(column, "mw")
        values = np.array([row.number(column) for row in rows])
        if (values < least).any():
            raise InputError(f"{rows[int(values.argmin())].where}: {table.columns[column]} cannot be negative")
        return values

    buses, areas, available = {}, {}, {}
    for column, header in table.columns.items():
        kind, _, key = column.partition(" ")
        if kind.isdigit() and "year" not in table.columns:
            raise InputError(f"{table.where}: column '{header}' is ambiguous; call it bus_{kind} or area_{kind}")
        if kind == "area" or kind.isdigit():  # beside Year, Month and Day, bare numbers are areas (RTS-GMLC)
            areas[key or kind] = series(column)
        elif kind == "bus":
            if not key.isdecimal():
                raise InputError(f"{table.where}: column '{header}' must name a bus by its number")
            buses[int(key)] = series(column)
        elif kind == "available":
            if key not in units:
                raise unknown("unit", key, fleet.names, f"{table.where}, column '{header}'")
            available[units[key]] = series(column, 0.0)
    demand_mw = series("demand_mw", 0.0) if "demand_mw" in table.columns else None
    if demand_mw is None and not (buses or areas or available):
        raise InputError(f"{table.where}: a profile needs a demand_mw column")
    return Profile(labels, hours, demand_mw, buses, areas, available, (*notes, *table.closing_notes()))


def _periods(table: Table, day: str | None) -> tuple[list[Row], tuple[str, ...], Array]:
    """The rows in order of time, with their labels and lengths in hours."""
    labels, readings = _times(table)
    if day is not None:
        try:
            start = (pd.Timestamp.fromisoformat(str(day)) - pd.Timestamp(0)) / pd.Timedelta(hours=1)
        except ValueError:
            raise InputError(f"--day must be a date such as 2020-08-26, not {day!r}") from None
    faults = []
    for times in readings:
        chosen = np.argsort(times, kind="stable")
        if day is not None:
            chosen = chosen[(times[chosen] >= start) & (times[chosen] < start + 24)]
        rows, steps = [table.rows[k] for k in chosen], np.diff(times[chosen])
        if not rows:
            faults.append(f"{table.where}: no period falls on {day}")
        elif len(rows) > MAX_PERIODS:
            faults.append(f"{table.where}: more than the limit of {MAX_PERIODS:,} periods; pick a --day, or use sweep")
        elif (steps == 0).any():
            faults.append(f"{rows[int(steps.argmin()) + 1].where}: this time occurs twice")
        elif "duration_h" in table.columns:
            hours = np.array([row.number("duration_h") for row in rows])
            if (hours > 0).all():
                return rows, tuple(labels[k] for k in chosen), hours
            faults.append(f"{rows[int(hours.argmin())].where}: duration_h must be positive")
        elif len(steps) and np.ptp(steps) > 1e-3:
            faults.append(
                f"{rows[int(steps.argmax()) + 1].where}: a gap in time; add the missing period, or duration_h"
            )
        else:
            step = float(np.round(steps.mean(), 9)) if len(steps) else 1.0
            if step > 24 * 27 and len(readings) > 1 and times is readings[0]:
                continue  # days read as months
            return rows, tuple(labels[k] for k in chosen), np.full(len(rows), step)
    raise InputError(faults[0] if faults else f"{table.where}: ambiguous dates; write them as YYYY-MM-DD")


def _times(table: Table) -> tuple[list[str], list[Array]]:
    """Each row's label, and its time in hours under each way of reading the dates."""
    given: list[str] = [name for name in ("year", "month", "day", "date", "timestamp", "hour") if name in table.columns]
    for row in table.rows:
        for name in given:
            if name not in row.cells:
                raise InputError(f"{row.where}: {table.columns[name]} is blank")
    if not given:
        return [str(k + 1) for k in range(len(table.rows))], [np.arange(len(table.rows), dtype=float)]
    for name in {"date", "timestamp"} & set(given):
        table = _without_serials(table, name)
    counted = given[-1] in ("hour", "timestamp") and not re.search(r"[:/]|\d[-.]\d+[-.]", table.rows[0].text(given[-1]))
    dated = given[:-1] if counted else given
    hours = np.array([row.number(given[-1]) if counted else 0.0 for row in table.rows])
    texts = [
        re.sub(r"^(\d{4}) (\d+) (\d+)", r"\1-\2-\3", " ".join(row.text(name) for name in dated)).replace(
            " 00:00:00 ", " "
        )
        for row in table.rows
    ]
    labels = [f"{text} {hour:g}".strip() if counted else text for text, hour in zip(texts, hours, strict=True)]
    if dated in ([], ["day"]):
        return labels, [hours + np.array([24 * row.number("day") if dated else 0 for row in table.rows])]
    return labels, [reading + hours - hours.min() for reading in _read_dates(table, texts)]


def _without_serials(table: Table, column: str) -> Table:
    """The table with a spreadsheet's day numbers written as dates. Other numbers pass only if plainly no such thing."""
    try:
        days = np.array([row.number(column) for row in table.rows])
    except InputError:
        return table  # they are text
    whole = not (days % 1).any()
    if _SERIAL_DAYS[0] < days.min() and days.max() < _SERIAL_DAYS[1] and (column == "date" or not whole):
        stamps = pd.to_datetime(days, unit="D", origin="1899-12-30").round("min")
        cells = ({**row.cells, column: str(stamp)} for row, stamp in zip(table.rows, stamps, strict=True))
        return replace(table, rows=[replace(row, cells=new) for row, new in zip(table.rows, cells, strict=True)])
    if column == "timestamp" and (days.min() > _SERIAL_DAYS[0] or not (whole or days.max() > 1)):
        raise InputError(
            f"{table.rows[-1].where}: the time {table.rows[-1].text(column)} is ambiguous; "
            "write YYYY-MM-DD HH:MM, or call the column hour if it counts hours"
        )
    return table


def _read_dates(table: Table, texts: list[str]) -> list[Array]:
    if all(clocks := [re.fullmatch(r"(\d\d?):(\d\d)(?::00)?", text) for text in texts]):
        return [np.array([int(clock[1]) + int(clock[2]) / 60 for clock in clocks if clock])]
    readings: list[Array] = []
    for day_first in (False,) if re.match(r"\d{4}", texts[0]) else (True, False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stamps = pd.to_datetime(texts, errors="coerce", utc=True, dayfirst=day_first, format="mixed")
        if stamps.isna().any():
            bad = int(stamps.isna().argmax())
            raise InputError(f"{table.rows[bad].where}: '{texts[bad][:40]}' is not a time")
        readings.append(((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(hours=1)).to_numpy())
    return readings
