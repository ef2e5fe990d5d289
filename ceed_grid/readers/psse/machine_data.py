"""A .rop file's costs and dispatch limits, and the GO Competition's .inl, as rows of a units table."""

import math
import os
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers import source
from ceed_grid.readers.networks.psse.lines import data_lines
from ceed_grid.readers.networks.psse.text import Record
from ceed_grid.readers.psse.directory import Directory
from ceed_grid.readers.psse.rop import CURVES, DISPATCH, LINEAR, POLYNOMIAL, TABLES, Entry, split_rop
from ceed_grid.readers.units.assumptions import has_own_cost
from ceed_grid.readers.units.from_net import Generator
from ceed_grid.readers.units.rows import UnitRow

_HOLDS = {".rop": "costs and dispatch limits", ".inl": "participation factors"}
_CHORD_ERROR = 1e-5  # of a piecewise quadratic curve's greatest cost
_MOST_CHORDS = 100  # for each of its pieces
_USUAL_DROOP = 0.2  # per unit, at most


def is_machine_file(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in _HOLDS


def hints(network: Path, given: list[Any], *, has_costs: bool) -> list[str]:
    """On what a RAW file lacks, and on the files of its stem that would give it."""
    used = {Path(table).suffix.lower() for table in given if is_machine_file(table)}
    beside = [path for path in sorted(network.parent.glob("*.[rRiI][oOnN][pPlL]")) if is_machine_file(path)]
    unused = [x for x in beside if x.stem.lower() == network.stem.lower() and x.suffix.lower() not in used]
    notes = [
        f"{path.name} lies beside {network.name}; to use its {_HOLDS[path.suffix.lower()]}, add --units {path}"
        for path in unused
    ]
    if not has_costs and not any(path.suffix.lower() == ".rop" for path in unused):
        notes.append(
            f"{network.name}: a RAW file has no costs; give a .rop file with --units, or run `ceed-grid init {network} "
            "DIR` and fill in the cost columns of DIR/units.csv"
        )
    return notes


def read_machine_file(
    path: Any, net: Any, generators: list[Generator], notes: list[str], unchecked: list[str]
) -> list[UnitRow]:
    reader, text = _Reader(os.fspath(path), net, generators, notes, unchecked), source.read_text(path, notes)
    return reader.costs(text) if Path(path).suffix.lower() == ".rop" else reader.participation(text)


class _Reader:
    def __init__(
        self, where: str, net: Any, generators: list[Generator], notes: list[str], unchecked: list[str]
    ) -> None:
        self._where, self._directory, self._notes, self._unchecked = where, Directory(net), notes, unchecked
        self._unlisted = {(g.row.values["element"], g.row.values["element_index"]): g for g in generators}
        self._listed: dict[tuple[str, int], str] = {}

    def _claim(self, record: Record) -> Generator:
        try:
            home = self._directory.machine(
                self._directory.bus(record.fields.get("i", "0")), record.text("id", "1")
            ).home
        except InputError as error:
            raise InputError(f"{record.where}: {error}") from None
        if home in self._listed:
            raise InputError(f"{record.where}: means the same machine as {self._listed[home]}")
        self._listed[home] = record.where
        return self._unlisted.pop(home)

    def _unlisted_units(self) -> list[Generator]:
        return [generator for generator in self._unlisted.values() if generator.is_unit and generator.is_running]

    def participation(self, text: str) -> list[UnitRow]:
        """The GO Competition keeps the factor in the field R, which is a governor's droop in PSS/E's own files."""
        rows = []
        for line in (line for line in data_lines(text, self._where) if line.cells):
            if line.cells[0].upper() in ("0", "Q"):
                break
            record = Record.of([line], [("i", "id", "h", "pmax", "pmin", "r")])
            if record.number("r", -1) < 0:
                raise InputError(f"{record.where}: expected a participation factor, not negative, as the sixth figure")
            rows.append(_row(self._claim(record), record.where, participation=record.number("r")))
        if not rows:
            raise InputError(f"{self._where}: lists no machine")
        if 0 < max(row.values["participation"] for row in rows) <= _USUAL_DROOP:
            self._notes.append(
                f"{self._where}: R was read as a participation factor, but looks like a governor's droop"
            )
        if others := self._unlisted_units():
            self._notes.append(f"{self._where}: does not list {_names(others)}, which takes no share of a lost unit")
        return rows + [_row(generator, self._where, participation=0.0) for generator in others]

    def costs(self, text: str) -> list[UnitRow]:
        sections = split_rop(text, self._where)
        tables, *curves = (_numbered(sections[name]) for name in (TABLES, *CURVES))
        if not sections[DISPATCH]:
            raise InputError(f"{self._where}: has no generator dispatch data, and so no costs")
        if ignores_status := not any(table.record.whole("status", 1) for table in tables.values()):
            self._notes.append(
                f"{self._where}: no dispatch table is in service, as in the GO Competition; all were used"
            )
        sharing, held = defaultdict[int, list[tuple[Record, Generator]]](list), list[Generator]()
        for record, _ in sections[DISPATCH]:
            generator, number = self._claim(record), record.whole("dsptbl")
            if number and number not in tables:
                raise InputError(f"{record.where}: the file has no active power dispatch table {number}")
            if number and (ignores_status or tables[number].record.whole("status", 1)):
                sharing[number].append((record, generator))
            elif generator.is_running:
                held.append(generator)
        rows = [row for number, on in sharing.items() for row in self._on_table(tables[number].record, on, curves)]
        held += [generator for generator in self._unlisted_units() if not has_own_cost(generator.row.values)]
        if slacks := [generator for generator in held if generator.is_slack]:
            self._notes.append(f"{self._where}: the slack {_names(slacks)} has no dispatch table in service")
        held = [generator for generator in held if not generator.is_slack]
        if held:
            self._notes.append(
                f"{self._where}: {_names(held)} has no dispatch table in service, so it is held at its saved output, "
                "and its cost is not counted"
            )
        for name, entries in sections.items():
            if entries and name not in (DISPATCH, TABLES, *CURVES):
                self._unchecked.append(f"the {name} data of {entries[0].record.where} and on")
        return rows + [_row(g, self._where, p_min_mw=g.own_mw, p_max_mw=g.own_mw, cost_rate=0.0) for g in held]

    def _on_table(
        self, table: Record, machines: list[tuple[Record, Generator]], curves: list[dict[int, Entry]]
    ) -> list[UnitRow]:
        """Machines that share a table each get their share of its limits and of its curve."""
        if (kind := table.whole("ctyp", 1)) not in (1, 2, 3):
            raise InputError(f"{table.where}: CTYP must be 1, 2 or 3")
        if (curve := curves[kind - 1].get(table.whole("ctbl"))) is None:
            raise InputError(f"{table.where}: the file has no {CURVES[kind - 1]} table {table.whole('ctbl')}")
        weights = np.array([record.number("disp", 1.0) for record, _ in machines])
        weights = weights if (weights > 0).all() else np.ones(len(machines))
        running = [generator for _, generator in machines if generator.is_running]
        whole = weights[[generator.is_running for _, generator in machines]].sum() or weights.sum()
        if len(running) > 1:
            self._unchecked.append(f"that {_names(running)} keep fixed shares of their dispatch table ({table.where})")
        rows = []
        for (_, generator), share in zip(machines, (weights / whole).tolist(), strict=True):
            cells = self._limits(table, generator, share)
            cells |= self._curve(CURVES[kind - 1], curve, table.number("fuelcost", 1.0), share)
            rows.append(_row(generator, curve.record.where, **cells))
        return rows

    def _limits(self, table: Record, generator: Generator, share: float) -> dict[str, Any]:
        """The machine's own limits hold too."""
        own, stated = generator.row.values, generator.row.stated
        own_mw = [
            stated.get(name, own.get(name, none)) for name, none in (("p_min_mw", -math.inf), ("p_max_mw", math.inf))
        ]
        given_mw = table.number("pmin", -9999), table.number("pmax", 9999)
        low_mw, high_mw = (share * mw if abs(mw) < 9999 else math.copysign(math.inf, mw) for mw in given_mw)
        if generator.is_running and max(low_mw, own_mw[0]) > min(high_mw, own_mw[1]):
            raise InputError(
                f"{table.where}: {low_mw:g} to {high_mw:g} MW leaves {own['name']} no output within its own limits, "
                f"{own_mw[0]:g} to {own_mw[1]:g} MW"
            )
        return ({"p_min_mw": low_mw} if low_mw > own_mw[0] else {}) | (
            {"p_max_mw": high_mw} if high_mw < own_mw[1] else {}
        )

    def _curve(self, kind: str, curve: Entry, fuel_cost: float, share: float) -> dict[str, Any]:
        """share x fuel cost x the table's curve at P / share."""
        record, points = curve
        if kind == POLYNOMIAL:
            c0, c1, c2, scale = (fuel_cost * record.number(name) for name in ("cost", "costlin", "costquad", "costexp"))
            cells, rate = {"cost_c0": c0 * share, "cost_c1": c1, "cost_c2": c2 / share}, record.number("expn")
            if scale and rate:
                return cells | {"cost_exp_scale": scale * share, "cost_exp_rate": rate / share}
            return cells | {"cost_c0": (c0 + scale) * share}
        if kind != LINEAR:
            points, error = _chords(record, points)
            if error:
                within = f"{fuel_cost * share * error:.2g} an hour"
                self._unchecked.append(f"the exact cost curve of {record.where}: chords follow it to within {within}")
        return {"cost_points": tuple((share * p_mw, share * fuel_cost * cost) for p_mw, cost in points)}


def _chords(record: Record, increments: list[tuple[float, float]]) -> tuple[list[tuple[float, float]], float]:
    """Points on the integral of an incremental cost, which starts at COST; and how far the chords stray from it."""
    pieces = [(first, last) for first, last in pairwise(increments) if last[0] != first[0]]
    if not pieces or any(last[0] < first[0] for first, last in pieces):
        raise InputError(f"{record.where}: the curve needs at least two points, whose MW increase")
    greatest = abs(record.number("cost")) + sum(abs(a + b) / 2 * (q - p) for (p, a), (q, b) in pieces)
    points, error = [(increments[0][0], record.number("cost"))], 0.0
    for (first_mw, first), (last_mw, last) in pieces:
        sag, level = abs(last - first) * (last_mw - first_mw) / 8, points[-1][1]  # of a single chord
        count = min(math.ceil(math.sqrt(sag / (_CHORD_ERROR * greatest or 1))) or 1, _MOST_CHORDS)
        for part in (k / count for k in range(1, count + 1)):
            width_mw = part * (last_mw - first_mw)
            points.append((first_mw + width_mw, level + width_mw * (first + part * (last - first) / 2)))
        error = max(error, sag / count**2)
    return points, error


def _numbered(entries: list[Entry]) -> dict[int, Entry]:
    found: dict[int, Entry] = {}
    for entry in entries:
        if found.setdefault(number := entry.record.whole("tbl"), entry) is not entry:
            raise InputError(f"{entry.record.where}: table {number} occurs twice")
    return found


def _row(generator: Generator, where: str, **cells: Any) -> UnitRow:
    return UnitRow(where, {name: generator.row.values[name] for name in ("element", "element_index")} | cells)


def _names(generators: list[Generator]) -> str:
    return listing(generator.row.values["name"] for generator in generators)
