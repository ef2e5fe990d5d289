"""Scenario tables and `--vary` grids."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.options import OPTIONS, SOFT_KINDS, CaseOptions, declared, flag
from ceed_grid.model.values import Amounts, Count, Number, number
from ceed_grid.readers import source
from ceed_grid.readers.tables.cells import BRACKETS, aliases, as_text, slug
from ceed_grid.readers.tables.strangers import report_unknown
from ceed_grid.readers.tables.table import Row, read_table
from ceed_grid.readers.tables.workbook import Uncalculated

Scenario = dict[str, Any]  # flat: `price_nox`, not `prices`
LABEL = "scenario"
_BY_QUANTITY = {flag(name).lstrip("-"): name for name, option in OPTIONS.items() if isinstance(option.kind, Amounts)}
_COLUMNS = {
    name: option.kind
    for name, option in OPTIONS.items()
    if option.in_scenarios and name not in (*declared(CaseOptions), *_BY_QUANTITY.values())
}
_TEXT = (LABEL, *(name for name, kind in _COLUMNS.items() if not isinstance(kind, Number | Count)))
_KNOWN = aliases(dict.fromkeys(_COLUMNS, "") | {LABEL: "name label id hour period timestamp time"})
_KNOWN |= aliases({"demand": "demand_mw load load_mw", "outages": "outage", "corrective": "corrective_mw"})
_KNOWN |= aliases({f"soft_{kind}": "" for kind in SOFT_KINDS})


def _recognise(header: str) -> str | None:
    if match := re.fullmatch(r"(price|cap)_(.+)|(.+)_(price|cap)", header):
        return f"{match[1] or match[4]}_{match[2] or match[3]}"
    return _KNOWN.get(header.replace("_", ""))


def _scoped(column: str, header: str) -> str:
    """A cap's column with the area or group that its header names, which a slug would garble."""
    head, at, scope = header.partition("@")
    if not at or not column.startswith("cap_"):
        return column
    kind, colon, name = BRACKETS.sub("", scope[:200]).partition(":")
    return f"{slug(head)}@{kind.strip().lower()}{colon}{name.strip()}"


def read_scenarios(given: Any, vary: Mapping[str, Any] | None, notes: list[str]) -> list[Scenario]:
    """Every row of the table with every combination of the varied values; the last varies fastest."""
    if given is None and not vary:
        raise InputError("a sweep needs --scenarios, --vary or both")
    rows: list[Scenario] = [{}]
    if given is not None:
        table = read_table(given, "scenario", _recognise, notes, source.MAX_SCENARIOS)
        for header in table.others:
            if slug(header) in OPTIONS:
                raise InputError(f"{table.where}: {header} cannot differ between scenarios; use {flag(slug(header))}")
            if slug(header).startswith("soft_"):
                raise unknown("column", header, [f"soft_{kind}" for kind in SOFT_KINDS], table.where)
        report_unknown(table, _KNOWN.values(), notes)
        if "demand" in table.columns:
            table.require_measure("demand", "mw")
        names = {name: _scoped(name, header) for name, header in table.columns.items()}
        rows = [{names[name]: _cell(row, name) for name in row.cells} for row in table.rows]
        notes += table.closing_notes()
    grids = {}
    for name, values in (vary or {}).items():
        if (column := _recognise(slug(name))) is None:
            raise unknown("scenario column", name, sorted({*_KNOWN.values(), "price_X", "cap_X"}), "--vary")
        column = _scoped(column, str(name))
        if column.lower() in {other.lower() for row in rows for other in row}:
            raise InputError(f"{column} is both a column of the scenarios and varied; keep one")
        grids[column] = _grid(name, values)
    if len(rows) * math.prod(map(len, grids.values())) > source.MAX_SCENARIOS:
        raise InputError(f"more than the limit of {source.MAX_SCENARIOS:,} scenarios")
    return [
        row | dict(zip(grids, values, strict=True)) for row in rows for values in itertools.product(*grids.values())
    ]


def as_options(scenario: Scenario, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword options of one scenario, laid over those that all share."""
    merged = dict(shared)
    for name, value in scenario.items():
        kind, _, quantity = name.partition("_")
        if option := _BY_QUANTITY.get(kind):
            merged[option] = {**(merged.get(option) or {}), quantity: value}
        elif name != LABEL:
            merged[name] = value
    return merged


def _cell(row: Row, name: str) -> Any:
    if isinstance(row.cells[name], list | tuple):
        return ",".join(map(str, row.cells[name]))
    if name in _TEXT or isinstance(row.cells[name], Uncalculated):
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
