"""A changes table into its rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ceed_grid.model.changes import ACTIONS, REMOVE, SCALE, SET, Change, scenarios_of
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.readers.source import MAX_CHANGES
from ceed_grid.readers.tables.cells import aliases, slug
from ceed_grid.readers.tables.strangers import REMARKS
from ceed_grid.readers.tables.table import Row, Table, read_table
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.rows import unit_cells

FOLLOWS = "follows"
_KEYS = ("action", "element", "scenario")
# The fields that a units table does not have, each with its other spellings.
_NUMBERS = {
    "cost": "",
    "rating_mva": "rating rate_a",
    "r_pu": "r",
    "x_pu": "x",
    "b_pu": "",
    "p_mw": "p",
    "q_mvar": "q",
    "vm_pu": "",
}
_KNOWN = aliases(dict.fromkeys((*_KEYS, FOLLOWS), "") | _NUMBERS)
_NOT_NUMBERS = ("bus", "fuel", "group", FOLLOWS, *columns.SWITCHES)


def read_changes(given: Any, measures: dict[str, str], notes: list[str]) -> tuple[Change, ...]:
    """`measures` are the pollutants' units of measure, as `read_unit_rows` takes them."""
    if given is None or (isinstance(given, tuple) and all(isinstance(item, Change) for item in given)):
        return given or ()
    table = read_table(given, "changes", _recognise, notes, MAX_CHANGES, skip_totals=False)
    _check_columns(table, list(measures))
    of_units = [name for name in table.columns if name not in (*_KEYS, *_NUMBERS, FOLLOWS)]
    is_scaled = [_action(row) == SCALE for row in table.rows]
    stated = replace(table, rows=[row for row, scaled in zip(table.rows, is_scaled, strict=True) if not scaled])
    cells = iter(unit_cells(stated, of_units, measures, notes))
    changes = tuple(
        _change(row, _factors(row) if scaled else next(cells) | _own_fields(row))
        for row, scaled in zip(table.rows, is_scaled, strict=True)
    )
    notes += table.closing_notes()
    return changes


def chosen(changes: Sequence[Change], scenario: Any) -> tuple[tuple[Change, ...], tuple[Change, ...]]:
    """The rows to make now, and those that must wait until one of their scenarios is picked."""
    names = scenarios_of(tuple(changes))
    if scenario is None and len(names) > 1:
        return (), tuple(changes)
    if scenario is not None and not names:
        raise InputError("--scenario picks a scenario of --changes, and there is none to pick")
    if scenario is not None and str(scenario) not in names:
        raise unknown("scenario", scenario, names, "--scenario")
    others = set(names) - {str(scenario)} if scenario is not None else set()
    return tuple(change for change in changes if change.action and change.scenario not in others), ()


def _recognise(header: str) -> str | None:
    name = _KNOWN.get(header.replace("_", "")) or columns.recognise(header)
    is_letter = any(name in letters for letters in columns.LETTERS.values())  # papers order those both ways
    return None if is_letter or name in ("name", "element_index") or header in REMARKS else name


def _check_columns(table: Table, pollutants: list[str]) -> None:
    if not {"action", "element"} <= table.columns.keys():
        raise InputError(f"{table.where}: a changes table needs the columns action and element")
    idle = [table.columns[name] for name in sorted(columns.idle_starts(table.columns, pollutants))]
    for header in (*table.others, *idle):
        if slug(header) not in REMARKS and header not in table.blank:
            known = [*_KEYS, *_NUMBERS, FOLLOWS, "bus", *columns.POWER, *columns.OTHER, "cost_rate", "note"]
            raise unknown("column", header, known, table.where)
    for name in table.columns.keys() & _NUMBERS:
        table.require_measure(name, "pu" if name.endswith("_pu") else "mw")
        if table.measure(name) in ("kva", "ka", "a", "ohm", "ohms", "ω"):
            raise InputError(f"{table.where}: column '{table.columns[name]}' must be in {name.rpartition('_')[2]}")


def _action(row: Row) -> str | None:
    if row.cells.keys() == {"scenario"}:
        return None
    for name in ("action", "element"):
        if name not in row.cells:
            raise InputError(f"{row.where}: {name} is blank")
    if (action := row.text("action").lower()) not in ACTIONS:
        raise unknown("action", row.text("action"), ACTIONS, row.where)
    return action


def _factors(row: Row) -> dict[str, float]:
    factors = {}
    for name in (name for name in row.cells if name not in _KEYS):
        if name in _NOT_NUMBERS:
            raise InputError(f"{row.where}: {name} cannot be scaled; use set")
        factors[name] = row.number(name)
        if factors[name] < 0:
            raise InputError(f"{row.where}: the factor on {name} cannot be negative")
    return factors


def _own_fields(row: Row) -> dict[str, Any]:
    numbers: dict[str, Any] = {name: row.number(name) for name in row.cells if name in _NUMBERS}
    return numbers | ({FOLLOWS: row.text(FOLLOWS)} if FOLLOWS in row.cells else {})


def _change(row: Row, values: dict[str, Any]) -> Change:
    scenario, element = (row.text(name) if name in row.cells else None for name in ("scenario", "element"))
    change = Change(row.where, int(row.where.rpartition(" ")[2]), scenario, _action(row), element or "", values)
    if change.action == REMOVE and values:
        raise change.error(f"remove takes no fields, and this row gives {next(iter(values))}")
    if change.action in (SET, SCALE) and not values:
        raise change.error("it names no field to change")
    return change
