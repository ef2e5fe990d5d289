"""`--interfaces`: limits on sums of flows. The names of branches and areas stay text, until a grid resolves them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ceed_grid.grid.net_interfaces import NO_LIMITS, kept_on_net
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.interfaces import Interface
from ceed_grid.readers import source
from ceed_grid.readers.outages import looks_like_a_date
from ceed_grid.readers.tables.cells import aliases
from ceed_grid.readers.tables.numerals import tidy
from ceed_grid.readers.tables.strangers import report_unknown, unread_limits
from ceed_grid.readers.tables.table import Row, read_table

_COLUMNS = {
    "name": "interface",
    "branches": "branch",
    "min_mw": "min minimum",
    "max_mw": "max maximum",
    "emergency_min_mw": "emergency_min",
    "emergency_max_mw": "emergency_max",
}
_KNOWN = aliases(_COLUMNS)
_AREA = re.compile(r"(-?)\s*area\s*:(.*)", re.IGNORECASE)


def read_interfaces(
    tables: Iterable[Any], net: Any, where: str, notes: list[str], unchecked: list[str]
) -> tuple[Interface, ...]:
    """The net's own, and those of each table in turn. A later one replaces an earlier one of its name."""
    found = {one.name: one for one in kept_on_net(net, where)}
    for given in tables:
        if given is None:
            continue
        if isinstance(given, tuple) and all(isinstance(one, Interface) for one in given):
            laid = given
        else:
            table, laid = _read(given, notes, unchecked)
            if replaced := [one.name for one in laid if one.name in found]:
                notes.append(f"{table}: replaces the case's own interface {listing(replaced)}")
        if laid and net is None:
            raise InputError(f"{laid[0].where}: an interface needs a network, and the case has none")
        found |= {one.name: one for one in laid}
    return tuple(found.values())


def interfaces_table(case: Case) -> pd.DataFrame:
    """What `read_interfaces` reads back on the case's net, which keeps its own."""
    own, rows = set(kept_on_net(case.net, case.name)), []
    for one in (one for one in case.interfaces if one not in own):
        row: dict[str, Any] = {"name": one.name, "branches": ";".join(one.branches) or f"area:{one.area}"}
        for name in ("min_mw", "max_mw"):
            normal, emergency = getattr(one, name), getattr(one, f"emergency_{name}")
            row[name] = normal if math.isfinite(normal) else None
            row[f"emergency_{name}"] = None if emergency == normal else emergency
        rows.append(row)
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def _read(given: Any, notes: list[str], unchecked: list[str]) -> tuple[str, tuple[Interface, ...]]:
    # Interfaces do not add up, so one called "Total" is a limit like any other.
    table = read_table(given, "interfaces", _recognise, notes, source.MAX_INTERFACES, skip_totals=False)
    report_unknown(table, _COLUMNS, notes)
    unchecked += unread_limits(table, table.others)
    for name in table.columns.keys() & NO_LIMITS:
        table.require_measure(name, "mw")
    found: dict[str, Interface] = {}
    for row in table.rows:
        if "name" not in row.cells:
            raise InputError(f"{row.where}: the interface needs a name")
        if (name := row.text("name")) in found:
            raise InputError(f"{row.where}: the name '{name}' is already used by {found[name].where}")
        branches, area = _branches_or_area(row)
        found[name] = Interface(name, branches, area, **_limits(row), where=row.where)
    notes += table.closing_notes()
    return table.where, tuple(found.values())


def _recognise(header: str) -> str | None:
    return _KNOWN.get(header.replace("_", ""))


def _branches_or_area(row: Row) -> tuple[tuple[str, ...], str | None]:
    cell = row.cells.get("branches", [])
    text = ";".join(map(str, cell)) if isinstance(cell, list | tuple) else row.text("branches")
    parts = [part.strip() for part in re.split("[;,\n]", text) if part.strip()]
    if not parts:
        raise InputError(f"{row.where}: needs branches, such as 6-10;9-10#2, or an area, such as area:2")
    if len(parts) > source.MAX_INTERFACE_BRANCHES:
        raise InputError(f"{row.where}: more than the limit of {source.MAX_INTERFACE_BRANCHES:,} branches")
    if area := next(filter(None, map(_AREA.fullmatch, parts)), None):
        if len(parts) > 1:
            raise InputError(f"{row.where}: an area stands alone, without branches or another area")
        if area[1] or not area[2].strip():
            raise InputError(f"{row.where}: name an area as area:2; a negative min_mw limits what it imports")
        return (), area[2].strip()
    branches: dict[str, str] = {}
    for name in map(tidy, parts):
        if looks_like_a_date(name):
            raise InputError(
                f"{row.where}: '{name}' looks like a date that a spreadsheet made of a branch such as 6-10; "
                "format the column as text and type it again"
            )
        if (key := "".join(name.lower().split())) in branches:
            raise InputError(f"{row.where}: the branch {name} is listed twice")
        branches[key] = name
    return tuple(branches.values()), None


def _limits(row: Row) -> dict[str, float]:
    limits: dict[str, float] = {}
    for name, none in NO_LIMITS.items():
        if name not in row.cells:
            limits[name] = limits.get(name.removeprefix("emergency_"), none)
        else:
            limits[name] = none if tidy(row.text(name)).lower().lstrip("+") == str(none) else row.number(name)
    if limits == NO_LIMITS:
        raise InputError(f"{row.where}: the interface has no limit; give min_mw, max_mw or an emergency limit")
    for low, high in (("min_mw", "max_mw"), ("emergency_min_mw", "emergency_max_mw")):
        if limits[low] > limits[high]:
            hint = "" if row.cells.keys() >= {low, high} else "; a blank emergency limit takes the normal one"
            raise InputError(
                f"{row.where}: the minimum {low} = {limits[low]:g} is above the maximum {high} = {limits[high]:g}{hint}"
            )
    return limits
