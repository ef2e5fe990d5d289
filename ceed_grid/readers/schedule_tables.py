"""A schedule to validate, from its tables: one dispatch for each period of a profile."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import OTHER, Row, read_table
from ceed_grid.readers.time import columns as time_columns
from ceed_grid.readers.time import stamps
from ceed_grid.readers.time.axis import as_date, time_axis

Dispatch = list[dict[str, Any]]  # one period's rows
_PERIOD = ("period", "hour", "timestamp", "time", "t", "datetime", "date_time")
_NUMBERS = ("p_mw", "vm_pu", "q_mvar", "vm_to_pu", "q_to_mvar")
_MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class Written:
    where: str
    periods: dict[str, Dispatch]  # by the label as it is written
    unread: list[str]  # headers


def read_written(given: Any, what: str, names: Iterable[str] | Mapping[str, str], notes: list[str]) -> Written:
    """A row for each period and unit, or a row for each period and a column for each unit, as PLEXOS writes it.

    A mapping gives the name that each header stands for.
    """
    by_slug = {slug(name): names[name] if isinstance(names, Mapping) else name for name in names}

    def recognise(header: str) -> str | None:
        if header in (*_PERIOD, "name", "unit", "on", *_NUMBERS):
            return "period" if header in _PERIOD else "name" if header == "unit" else header
        name = header if header in by_slug else re.sub("^p_mw_|_mw$", "", header)
        return f"unit {by_slug[name]}" if name in by_slug else None

    table = read_table(given, what, recognise, notes, _MOST_ROWS, keep_others=True)
    for name in (name for name in table.columns if name == "p_mw" or name.startswith("unit ")):
        table.require_measure(name, "mw")
    periods: dict[str, Dispatch] = {}
    for number, row in enumerate(table.rows, 1):
        if "name" in table.columns and not row.cells.keys() >= {"period", "name"}:
            raise InputError(f"{row.where}: needs a period and a name")
        label = row.text("period") if "period" in row.cells else str(number)
        if label in periods and "name" not in table.columns and _overlaps(periods[label], row):
            raise InputError(f"{row.where}: period {label} is given twice")
        periods.setdefault(label, []).extend(_dispatch_rows(row))
    unread = [header for name, header in table.columns.items() if name.startswith(OTHER) and header]
    return Written(table.where, periods, unread)


def _overlaps(dispatch: Dispatch, row: Row) -> bool:
    return any(f"unit {one['name']}" in row.cells for one in dispatch)


def _dispatch_rows(row: Row) -> Dispatch:
    if "name" not in row.cells:
        units = (name for name in row.cells if name.startswith("unit "))
        return [{"name": name.removeprefix("unit "), "p_mw": row.number(name)} for name in units]
    numbers = {name: row.number(name) for name in _NUMBERS if name in row.cells or name == "p_mw"}
    return [{name: row.text(name) for name in ("name", "on") if name in row.cells} | numbers]


def matched(
    written: Written, profile: Profile, date_order: str | None, notes: list[str]
) -> tuple[list[Dispatch], slice]:
    """The dispatches in the profile's order, and which of its periods they are.

    Where both have dates, either may be a part of the other.
    """
    whole = slice(0, len(profile.labels))
    if written.periods.keys() == set(profile.labels):
        return [written.periods[label] for label in profile.labels], whole
    order, begins_s = _in_order_of_time(list(written.periods), date_order, written.where, notes)
    dispatches = [written.periods[label] for label in order]
    differs = f"{written.where} has {len(order)} periods, and the profile {whole.stop}"
    if begins_s is None or profile.begins_s is None:
        if len(order) != whole.stop:
            raise InputError(differs)
        return dispatches, whole
    begins = f"begins at {as_date(begins_s[0])}, and the profile at {profile.start}"
    if len(order) == whole.stop:
        if abs(begins_s[0] - profile.begins_s[0]) > 3600 * profile.hours[0]:  # one may count by the periods' ends
            notes.append(f"{written.where} {begins}; their periods were paired in order")
        return dispatches, whole
    if (shared := _shorter_within_longer(begins_s, profile.begins_s)) is None:
        raise InputError(f"{differs}, and the times of neither are a part of the other's: it {begins}")
    return dispatches[shared[0]], shared[1]


def _shorter_within_longer(first_s: Array, second_s: Array) -> list[slice] | None:
    """Where in each the shared times lie, if they are the whole of the shorter one."""
    count, from_s = min(len(first_s), len(second_s)), max(first_s[0], second_s[0])
    spans = [slice(at := int(np.searchsorted(times_s, from_s)), at + count) for times_s in (first_s, second_s)]
    is_whole = len(first_s[spans[0]]) == count and np.array_equal(first_s[spans[0]], second_s[spans[1]])
    return spans if is_whole else None


def _in_order_of_time(
    written: list[str], date_order: str | None, where: str, notes: list[str]
) -> tuple[list[str], Array | None]:
    """Periods that are not written as the profile writes them are read as a profile's times are.

    It also gives their beginnings, if they have dates.
    """
    with suppress(ValueError):
        return sorted(written, key=float), None
    rows = {"timestamp": written, "position": range(len(written))}
    table = read_table(rows, where, lambda header: time_columns.recognise(header) or header, [], _MOST_ROWS)
    try:
        axis = time_axis(table, {"position"}, None, date_order)
    except InputError:
        if any(map(stamps.parse, written)):
            raise
        notes.append(
            f"{where}: its periods are neither the profile's nor times, so they count in the order of the rows"
        )
        return written, None
    return [written[row.integer("position")] for row in axis.rows], axis.begins_s


def beside(written: Written, profile: Profile, date_order: str | None, notes: list[str]) -> list[Dispatch]:
    """Of a further table, which must cover every period."""
    found, _ = matched(written, profile, date_order, notes)
    if len(found) < len(profile.labels):
        raise InputError(f"{written.where} has {len(found)} periods, and the schedule {len(profile.labels)}")
    return found


def add_commitment(dispatch: Dispatch, states: Dispatch, where: str, always_on: Collection[str]) -> None:
    """PLEXOS counts the units that generate, so any positive whole number is on."""
    by_name = {row["name"]: row for row in dispatch}
    for state in states:
        name, count = state["name"], state["p_mw"]
        if count < 0 or count != int(count):
            raise InputError(f"{where}, {name}: {count:g} is no commitment, which is 0 for off and 1 for on")
        if name in by_name and name not in always_on:
            by_name[name]["on"] = "true" if count else "false"
        elif count and name not in by_name:
            raise InputError(f"{where}: {name} is on, and the schedule gives no output for it")


def hints_at_siblings(dispatch: Any, lacking: Mapping[str, str]) -> list[str]:
    """PLEXOS names its tables alike. `lacking` has the word in a name, and the flag that would take that table."""
    if not isinstance(dispatch, str | os.PathLike) or "generation" not in (path := Path(dispatch)).name:
        return []
    found = {path.with_name(path.name.replace("generation", word)): flag for word, flag in lacking.items()}
    if not (there := [f"{flag} {other}" for other, flag in found.items() if os.path.isfile(other)]):
        return []
    return [f"there is more of this schedule beside it, which was not read; add {listing(there)}"]
