"""A schedule to validate, as one dispatch table a period."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ceed_grid.model import values
from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers import source
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import OTHER, Row, read_table
from ceed_grid.readers.time import columns as time_columns
from ceed_grid.readers.time import stamps
from ceed_grid.readers.time.axis import time_axis

_PERIOD = ("period", "hour", "timestamp", "time", "t")
_NUMBERS = ("p_mw", "vm_pu", "q_mvar", "vm_to_pu", "q_to_mvar")
_MOST_ROWS = 2_000_000


def as_stored(given: Any, notes: list[str]) -> Any:
    """A result of ours or its file as plain data. Anything else comes back as it is."""
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".json":
        return source.parse_json(source.read_text(given, notes), str(given))
    return given.to_dict() if hasattr(given, "save") else given


def _stored_outcome(data: Any) -> Mapping[str, Any]:
    """A stored result or schedule, or a stored front's compromise. Empty for anything else."""
    try:
        chosen = data["points"][data["compromise"]] if isinstance(data, Mapping) and "points" in data else data
    except (KeyError, IndexError, TypeError):
        return {}
    return chosen if isinstance(chosen, Mapping) else {}


def stored_periods(data: Any) -> list[Any] | None:
    periods = _stored_outcome(data).get("periods")
    return list(periods) if isinstance(periods, list | tuple) else None


def stored_commitment(data: Any) -> bool | None:
    """Whether a result of ours chose which units run. None for any other dispatch."""
    outcome = _stored_outcome(data)
    return outcome.get("commitment") is not None if {"format", "status"} <= outcome.keys() else None


def stored_redispatch(data: Any) -> list[tuple[str | None, str, str, float]]:
    """The period, outage, unit and MW of each corrective move in a result of ours."""
    try:
        moves = (_stored_outcome(data).get("security") or {}).get("redispatch", ())
        return [
            (
                x["period"] and str(x["period"]),
                str(x["outage"]),
                str(x["unit"]),
                values.number("change_mw", x["change_mw"]),
            )
            for x in moves
        ]
    except (KeyError, TypeError, AttributeError):
        raise InputError("the dispatch: its security.redispatch is not as a result has it") from None


def read_periods(
    given: Any, names: list[str], labels: tuple[str, ...], date_order: str | None, notes: list[str]
) -> list[list[dict[str, Any]]]:
    """From a table with a row for each period and unit, or with a row for each period and a column for each unit."""
    by_slug = {slug(name): name for name in names}

    def recognise(header: str) -> str | None:
        if header in (*_PERIOD, "name", "unit", "on", *_NUMBERS):
            return "period" if header in _PERIOD else "name" if header == "unit" else header
        name = header if header in by_slug else re.sub("^p_mw_|_mw$", "", header)
        return f"unit {by_slug[name]}" if name in by_slug else None

    table = read_table(given, "schedule", recognise, notes, _MOST_ROWS, keep_others=True)
    periods: dict[str, list[dict[str, Any]]] = {}
    for number, row in enumerate(table.rows, 1):
        if "name" in table.columns and not row.cells.keys() >= {"period", "name"}:
            raise InputError(f"{row.where}: needs a period and a name")
        periods.setdefault(row.text("period") if "period" in row.cells else str(number), []).extend(_dispatch_rows(row))
    if len(periods) != len(labels):
        raise InputError(f"{table.where} has {len(periods)} periods, and the profile {len(labels)}")
    if unread := [table.columns[name] for name in table.columns if name.startswith(OTHER) and table.columns[name]]:
        notes.append(f"{table.where}: left out the columns {listing(unread)}")
    order = (
        labels if periods.keys() == set(labels) else _in_order_of_time(list(periods), date_order, table.where, notes)
    )
    return [periods[label] for label in order]


def _in_order_of_time(written: list[str], date_order: str | None, where: str, notes: list[str]) -> list[str]:
    """Periods that are not written as the profile writes them are read as a profile's times are."""
    with suppress(ValueError):
        return sorted(written, key=float)
    rows = {"timestamp": written, "position": range(len(written))}
    table = read_table(rows, where, lambda header: time_columns.recognise(header) or header, [], _MOST_ROWS)
    try:
        return [written[row.integer("position")] for row in time_axis(table, {"position"}, None, date_order).rows]
    except InputError:
        if any(map(stamps.parse, written)):
            raise
        notes.append(
            f"{where}: its periods are neither the profile's nor times, so they count in the order of the rows"
        )
        return written


def _dispatch_rows(row: Row) -> list[dict[str, Any]]:
    if "name" not in row.cells:
        return [
            {"name": name.removeprefix("unit "), "p_mw": row.number(name)}
            for name in row.cells
            if name.startswith("unit ")
        ]
    numbers = {name: row.number(name) for name in _NUMBERS if name in row.cells or name == "p_mw"}
    return [{name: row.text(name) for name in ("name", "on") if name in row.cells} | numbers]
