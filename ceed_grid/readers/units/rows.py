"""A units table into rows with our column names, in MW."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.model.values import Switch
from ceed_grid.readers.source import MAX_UNITS
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.numerals import Numerals, tidy
from ceed_grid.readers.tables.strangers import report_unknown, unread_limits
from ceed_grid.readers.tables.table import Row, Table, read_table
from ceed_grid.readers.units import columns, rts_gmlc, textbook
from ceed_grid.readers.units.conversions import Conversions

Pairs = tuple[tuple[float, float], ...]
ORDERS = {"ascending": columns.POLYNOMIAL, "descending": columns.POLYNOMIAL[::-1]}
# How many times a value carries the power base, when a table is in per unit.
_POWER_OF_BASE = {"c1": -1, "c2": -2, "c3": -3, "exp_rate": -1, "rate": -1}


@dataclass
class UnitRow:
    """One unit's values by column, blanks left out. Zones and points are pairs."""

    where: str
    values: dict[str, Any] = field(default_factory=dict)
    # For a MW limit that is assumed or taken from a set-point: the one that the net states, or infinity.
    stated: dict[str, float] = field(default_factory=dict)
    open_sides: set[str] = field(default_factory=set)  # the MW limits that only have to be ample
    uncorrected: dict[str, Any] = field(default_factory=dict)  # as `Case.uncorrected`, for this unit

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}{f' ({name})' if (name := self.values.get('name')) else ''}: {cause}")


def read_unit_rows(
    given: Any,
    notes: list[str],
    unchecked: list[str],
    *,
    pollutants: Sequence[str],
    measures: dict[str, str],
    coefficient_order: str | None,
    per_unit: float | None,
) -> list[UnitRow]:
    """`measures` has the pollutants' units of measure, and gains those that only the table's headers state."""
    uncorrected: dict[str, dict[str, Any]] = {}
    if (converted := rts_gmlc.as_units_table(given, notes)) is not None:
        given, uncorrected = converted
        measures |= {name: rts_gmlc.MEASURE for name in rts_gmlc.pollutants(given) if not measures.get(name)}
    table = read_table(given, "units", _recognise, notes, MAX_UNITS)
    quantities = {"cost", *pollutants, *(curve[0] for name in table.columns if (curve := columns.curve_of(name)))}
    # Tables with a column such as `groups` have always been read, and a cap on a missing group is refused anyway.
    known = [name for name in (*columns.IDENTITY, *columns.POWER, *columns.OTHER) if name != "group"]
    report_unknown(table, known + [f"{q}_{suffix}" for q in quantities for suffix in columns.SUFFIXES], notes)
    renamed = _letter_columns(table, coefficient_order, pollutants[0] if len(pollutants) == 1 else "emission")
    if idle := columns.idle_starts(table.columns, pollutants):
        notes.append(f"{table.where}: left out the unknown columns {listing(sorted(idle))}")
    unchecked += unread_limits(table, [*table.others, *(table.columns[name] for name in sorted(idle))])
    unread = idle | textbook.unread_columns(table, notes, unchecked)
    names = {column: renamed.get(column, column) for column in table.columns if column not in unread}
    conversions = Conversions(table, names, measures, notes, is_per_unit=bool(per_unit))
    rows = [_unit_row(row, names, conversions, per_unit) for row in table.rows]
    for row in rows:
        row.uncorrected |= uncorrected.get(row.values.get("name", ""), {})
    notes += table.closing_notes()
    return rows


def unit_cells(table: Table, mine: Iterable[str], measures: dict[str, str], notes: list[str]) -> list[dict[str, Any]]:
    """By row: the values of these columns of a units table, within another kind of table."""
    names = {name: name for name in mine}
    conversions = Conversions(table, names, measures, notes, is_per_unit=False)
    return [_unit_row(row, names, conversions, None).values for row in table.rows]


def _recognise(header: str) -> str | None:
    return textbook.recognise(header) or columns.recognise(header)


def _unit_row(row: Row, names: dict[str, str], conversions: Conversions, base_mva: float | None) -> UnitRow:
    written = {names[column]: parse_cell(row, column) for column in row.cells if column in names}
    values = written | conversions.converted(written, row.where)
    from_textbook = textbook.as_ours(values, row.where)
    values = {name: value for name, value in values.items() if name not in textbook.SPELLINGS}
    as_written = {name: written[name] for name, value in values.items() if value != written[name]}
    uncorrected = _in_mw(as_written, base_mva) | dict.fromkeys(from_textbook)
    return UnitRow(row.where, _in_mw(values, base_mva) | from_textbook, uncorrected=uncorrected)


def parse_cell(row: Row, name: str) -> Any:
    if columns.start_of(name):
        return _pairs(row, name, ":", "hours_off:amount;...") if ":" in row.text(name) else ((0.0, row.number(name)),)
    if name in ("name", "fuel", "group"):
        return row.text(name)
    if name == "element":
        return slug(row.text(name))
    if name in ("bus", "element_index"):
        return row.integer(name)
    if name in columns.SWITCHES:
        return bool(Switch().check(f"{row.where}, {name}", row.text(name)))
    if name == "zones":
        return _pairs(row, name, r"(?<=[\d.])\s*(?:-|to\b|\.\.)\s*", "10-20;30-40")
    if name.endswith("_points"):
        return _pairs(row, name, ":", "MW:value;MW:value")
    return row.number(name)


def parse_zones(text: str) -> Pairs:
    """Zones as `format_pairs` wrote them."""
    return parse_cell(Row("zones", {"zones": text}, Numerals([])), "zones")


def format_pairs(pairs: Iterable[Iterable[float]], mark: str) -> str:
    return ";".join(mark.join(repr(float(x)).removesuffix(".0") for x in pair) for pair in pairs)


def _pairs(row: Row, name: str, mark: str, example: str) -> Pairs:
    where, text = f"{row.where}, {name}", tidy(row.text(name))
    if text.lower() in ("-", "none"):
        return ()
    pairs = [re.split(mark, part.strip(" []()"), maxsplit=1) for part in re.split(r"[;|\n]", text) if part.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{where}: expected the form {example}, not {text[:40]!r}")
    return tuple((row.numerals.read(low, where), row.numerals.read(high, where)) for low, high in pairs)


def _letter_columns(table: Table, order: str | None, pollutant: str) -> dict[str, str]:
    orders = [word.strip().lower() for word in str(order).split(",")] if order else []
    for word in orders:
        if word not in ORDERS:
            raise unknown("--coefficient-order", word, ORDERS)
    renamed = {}
    for position, (kind, letters) in enumerate(columns.LETTERS.items()):
        if not table.columns.keys() & set(letters):
            continue
        first, listed = letters[0], ",".join(letters)
        if not orders:
            raise InputError(
                f"{table.where}: columns {listed} are ambiguous, since papers order them both ways; pass "
                f"--coefficient-order ascending if {first} is the constant, or descending if it multiplies P squared"
            )
        if not table.columns.keys() >= set(letters):
            raise InputError(f"{table.where}: columns {listed} must come together")
        for letter, suffix in zip(letters, ORDERS[orders[min(position, len(orders) - 1)]], strict=True):
            renamed[letter] = f"{'cost' if kind == 'cost' else pollutant}_{suffix}"
            if renamed[letter] in table.columns:
                raise InputError(f"{table.where}: columns '{letter}' and '{renamed[letter]}' give the same coefficient")
    if renamed and (rest := {slug(name) for name in table.others} & {*"def", "xi", "zeta", "eta", "lambda", "delta"}):
        raise InputError(
            f"{table.where}: papers differ on the columns {', '.join(sorted(rest))}; name them valve_amplitude, "
            f"valve_frequency, {pollutant}_exp_scale or {pollutant}_exp_rate"
        )
    return renamed


def _in_mw(values: dict[str, Any], base_mva: float | None) -> dict[str, Any]:
    return {name: _from_per_unit(name, value, base_mva) for name, value in values.items()} if base_mva else values


def _from_per_unit(name: str, value: Any, base_mva: float) -> Any:
    if name == "zones":
        return tuple((low * base_mva, high * base_mva) for low, high in value)
    if name in ("q_min_points", "q_max_points"):
        return tuple((p * base_mva, q * base_mva) for p, q in value)
    if name.endswith("_points"):
        return tuple((p * base_mva, y) for p, y in value)
    if name in columns.POWER or name.endswith("_mwh"):
        return value * base_mva
    power = -1 if name == "valve_frequency" else _POWER_OF_BASE.get((columns.curve_of(name) or ("", ""))[1], 0)
    return value * base_mva**power if power else value
