"""A schedule to validate, as one dispatch table a period."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers import source
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import OTHER, Row, read_table

_PERIOD = ("period", "hour", "timestamp", "time", "t")
_NUMBERS = ("p_mw", "vm_pu", "q_mvar", "vm_to_pu", "q_to_mvar")
_MOST_ROWS = 2_000_000


def as_stored(given: Any, notes: list[str]) -> Any:
    """A result of ours or its file as plain data. Anything else comes back as it is."""
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".json":
        return source.parse_json(source.read_text(given, notes), str(given))
    return given.to_dict() if hasattr(given, "save") else given


def stored_periods(data: Any) -> list[Any] | None:
    """The periods of a stored schedule, or of a stored front's compromise."""
    try:
        chosen = data["points"][data["compromise"]] if isinstance(data, Mapping) and "points" in data else data
        return list(chosen["periods"]) if isinstance(chosen, Mapping) and "periods" in chosen else None
    except (KeyError, IndexError, TypeError):
        return None


def read_periods(given: Any, names: list[str], labels: tuple[str, ...], notes: list[str]) -> list[list[dict[str, Any]]]:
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
    return [periods[label] for label in labels] if periods.keys() == set(labels) else list(periods.values())


def _dispatch_rows(row: Row) -> list[dict[str, Any]]:
    if "name" not in row.cells:
        return [
            {"name": name.removeprefix("unit "), "p_mw": row.number(name)}
            for name in row.cells
            if name.startswith("unit ")
        ]
    numbers = {name: row.number(name) for name in _NUMBERS if name in row.cells or name == "p_mw"}
    return [{name: row.text(name) for name in ("name", "on") if name in row.cells} | numbers]
