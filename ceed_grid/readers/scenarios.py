"""Scenario tables and `--vary` grids."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.model.values import number
from ceed_grid.readers import source
from ceed_grid.readers.scenario_columns import BY_QUANTITY, CHANGES, LABEL, Headers, Scenario, holds_text, of_the_case
from ceed_grid.readers.tables.cells import as_text, slug
from ceed_grid.readers.tables.table import OTHER, Row, read_table
from ceed_grid.readers.tables.workbook import Uncalculated


def read_scenarios(
    given: Any,
    vary: Mapping[str, Any] | None,
    notes: list[str],
    units: Iterable[str] = (),
    changes: Sequence[str] = (),
    *,
    has_profile: bool = False,
) -> list[Scenario]:
    """Every scenario of the `changes` with every row of the table and every varied value; the last varies fastest."""
    if given is None and not vary and not changes:
        raise InputError("a sweep needs --scenarios, --vary, or --changes with a column `scenario`")
    headers, grids = Headers(units), {}
    rows = [{}] if given is None else _read_rows(given, headers, notes, has_profile)
    taken = {name.lower() for row in rows for name in row}
    for name, values in (vary or {}).items():
        if (column := headers.of_a_grid(name)).lower() in taken:
            raise InputError(f"{column} is both a column of the scenarios and varied; keep one")
        grids[column] = _grid(name, values)
    is_named = CHANGES in grids or CHANGES in taken
    if not is_named and _labels_name_changes(rows, changes):
        rows, is_named = [row | {CHANGES: row[LABEL]} for row in rows], True
    outer = [{CHANGES: name} for name in changes] if changes and not is_named else [{}]
    if len(outer) * len(rows) * math.prod(map(len, grids.values())) > source.MAX_SCENARIOS:
        raise InputError(f"more than the limit of {source.MAX_SCENARIOS:,} scenarios")
    rows = [
        first | row | dict(zip(grids, values, strict=True))
        for first, row, *values in itertools.product(outer, rows, *grids.values())
    ]
    for row in rows if is_named else ():
        row[CHANGES] = as_text(row.get(CHANGES, ""))
        if not changes:
            raise InputError(f"the column {CHANGES} names a scenario of --changes, and there is none to name")
        if row[CHANGES] not in changes:
            raise unknown("scenario of --changes", row[CHANGES], changes, f"the column {CHANGES}")
    return rows


def _read_rows(given: Any, headers: Headers, notes: list[str], has_profile: bool) -> list[Scenario]:
    table = read_table(given, "scenario", headers.recognise, notes, source.MAX_SCENARIOS, keep_others=True)
    headers.refuse_strangers(table, notes, has_profile=has_profile)
    names, has_year = {}, "year" in map(slug, table.others)
    for name in (name for name in table.columns if not name.startswith(f"{OTHER} ")):
        names[name] = headers.checked(name, table.columns[name], table.where, has_year=has_year)
        if name == "demand" or of_the_case(names[name])[0]:
            table.require_measure(name, "mw")
    rows = [{names[name]: _cell(row, name) for name in row.cells if name in names} for row in table.rows]
    notes += table.closing_notes()
    return rows


def _labels_name_changes(rows: list[Scenario], changes: Sequence[str]) -> bool:
    """Then each row goes with the changes of its own name."""
    labels = {row.get(LABEL, "") for row in rows}
    if labels & set(changes) and (lone := sorted(labels ^ set(changes))):
        raise InputError(
            f"--scenarios and --changes share some labels, but only one of them has {listing(map(repr, lone))}; "
            f"use the same labels in both, or name each row's changes in a column `{CHANGES}`"
        )
    return labels == set(changes)


def as_options(scenario: Scenario, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword options of one scenario, laid over those that all share."""
    merged = dict(shared)
    for name, value in scenario.items():
        kind, _, quantity = name.partition("_")
        if option := BY_QUANTITY.get(kind):
            merged[option] = {**(merged.get(option) or {}), quantity: value}
        elif name not in (LABEL, CHANGES) and not of_the_case(name)[0]:
            merged[name] = value
    return merged


def _cell(row: Row, name: str) -> Any:
    if isinstance(row.cells[name], list | tuple):
        return ",".join(map(str, row.cells[name]))
    if holds_text(name) or isinstance(row.cells[name], Uncalculated):
        return row.text(name)
    try:
        return row.number(name)
    except InputError as error:
        if "ambiguous" in str(error):
            raise
        return as_text(row.cells[name])  # it fails this scenario alone, when its options are checked


def _grid(name: str, values: Any) -> list[Any]:
    """A list of values, 'a,b,c', or 'first:last:step' with both ends included."""
    if isinstance(values, str) and re.fullmatch(r"[\d\s.eE+-]*(:[\d\s.eE+-]*)+", values):
        if len(parts := [number(f"--vary {name}", part) for part in values.split(":")]) != 3:
            raise InputError(f"--vary {name}={values}: a range is first:last:step")
        first, last, step = parts
        if step == 0 or not 0 <= (steps := (last - first) / step) < source.MAX_SCENARIOS:
            raise InputError(
                f"--vary {name}={values}: the step must lead from first to last, "
                f"within the limit of {source.MAX_SCENARIOS:,} scenarios"
            )
        return [float(f"{first + k * step:.12g}") for k in range(int(steps + 1e-9) + 1)]
    if isinstance(values, str):
        values = [word.strip() for word in values.split(",") if word.strip()]
        values = [float(word) if re.fullmatch(r"-?\d*\.?\d+(e-?\d+)?", word) else word for word in values]
    listed = list(itertools.islice(values, source.MAX_SCENARIOS + 1)) if isinstance(values, Iterable) else [values]
    if not listed:
        raise InputError(f"--vary {name}: no values")
    return [value.item() if hasattr(value, "item") else value for value in listed]
