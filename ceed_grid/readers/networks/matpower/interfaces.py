"""`mpc.if`: limits on sums of branch flows."""

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.interfaces import Interface
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.tables import rows_of

UNREAD = "mpc.if has fields that are not read"
_KNOWN = ("map", "lims", "P", "mu")  # the last two are solved results


def has_interfaces(fields: Mapping[str, Any]) -> bool:
    return bool(_given(fields))


def read_interfaces(
    fields: Mapping[str, Any], branch: pd.DataFrame, where: str, notes: list[str], unchecked: list[str]
) -> list[Interface]:
    """Those that have a limit. The map may describe others, as in MATPOWER's own example."""
    parts = _parts(fields, where)
    if others := sorted({name.split(".")[1] for name in parts} - set(_KNOWN)):
        unchecked.append(f"{UNREAD}: {listing(others)}")
    members = _members(parts, len(branch), where)
    is_on, found = branch["on"].to_numpy(), dict[int, Interface]()
    for at, name, (low, high) in _rows(parts, "lims", 3, where):
        if name in found:
            raise InputError(f"{at}: interface {name} already has limits")
        if name not in members:
            raise InputError(f"{at}: interface {name} has no branch in mpc.if.map")
        if not (low < math.inf and high > -math.inf):
            raise InputError(f"{at}: a limit must be a number, or -Inf below and Inf above for none")
        if low > high:
            raise InputError(f"{at}: the lower limit {low:g} is above the upper limit {high:g}")
        if len(found) == source.MAX_INTERFACES:
            raise InputError(f"{at}: more than the limit of {source.MAX_INTERFACES:,} interfaces")
        branches = tuple(f"{sign}mpc.branch:{row}" for row, sign in members[name].items() if is_on[row - 1])
        # The net keeps this text, and should not give away the folder that it came from.
        shown = os.path.basename(where) + at.removeprefix(where)
        found[name] = Interface(str(name), branches, None, low, high, low, high, shown)
    if list(found) != sorted(found):
        notes.append(
            "mpc.if.lims is not in order of number; each row limits the interface that it names, "
            "whereas MATPOWER would give the rows to the numbers in rising order"
        )
    limited = [one for one in found.values() if math.isfinite(one.min_mw) or math.isfinite(one.max_mw)]
    if empty := [one.name for one in limited if not one.branches]:
        notes.append(f"interface {listing(empty)} has no branch in service, so it carries nothing")
    return limited


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in fields.items()
        if name.partition(".")[0] == "if" and not (isinstance(value, list) and not value)
    }


def _parts(fields: Mapping[str, Any], where: str) -> dict[str, Any]:
    """By dotted name, as a `.m` file gives them. A `.mat` file gives one struct of arrays."""
    parts = _given(fields)
    if not isinstance(struct := parts.pop("if", {}), dict):
        raise InputError(f"{where}: mpc.if must be a struct with the fields map and lims")
    for name, value in struct.items():
        if not isinstance(value, np.ndarray):
            parts[f"if.{name}"] = value
        elif value.size:
            parts[f"if.{name}"] = np.atleast_2d(value).tolist()
    return parts


def _members(parts: Mapping[str, Any], branches: int, where: str) -> dict[int, dict[int, str]]:
    """By interface: its rows of `mpc.branch`, each with its sign."""
    members: dict[int, dict[int, str]] = {}
    for at, name, (signed,) in _rows(parts, "map", 2, where):
        if not signed.is_integer() or not 1 <= abs(signed) <= branches:
            raise InputError(f"{at}: mpc.branch has no row {abs(signed):g}")
        if (row := int(abs(signed))) in members.setdefault(name, {}):
            raise InputError(f"{at}: interface {name} already has branch {row}")
        if len(members[name]) == source.MAX_INTERFACE_BRANCHES:
            raise InputError(f"{at}: more than the limit of {source.MAX_INTERFACE_BRANCHES:,} branches in an interface")
        members[name][row] = "-" * (signed < 0)
    return members


def _rows(parts: Mapping[str, Any], field: str, width: int, where: str) -> Iterator[tuple[str, int, list[float]]]:
    """Each row's place, its interface and its other cells."""
    for position, row in enumerate(rows_of(parts, f"if.{field}", where), 1):
        at = f"{where}, mpc.if.{field}, row {position}"
        if len(row) != width:
            raise InputError(f"{at}: {len(row)} columns, not {width}")
        name, *cells = map(float, row)
        if not name.is_integer():
            raise InputError(f"{at}: the interface's number must be whole")
        yield at, int(name), cells
