"""Tables as people save them: CSV in any dialect, xlsx, or a DataFrame."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.files import FORMULA_STARTS
from ceed_grid.readers import source
from ceed_grid.readers.tables.numerals import Numerals

Recogniser = Callable[[str], str | None]  # a header's slug to its column, if it is one of ours
_HEADER_WITHIN = 50  # rows
_BLANKS = {"", "nan", "na", "n/a", "null", "#n/a"}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*(?:\([^()]*\))?[^()\[\]]*)[)\]]")


def slug(header: object) -> str:
    """'P max (MW)' and 'p-max' both give 'p_max'."""
    return re.sub(r"[\W_]+", "_", _BRACKETS.sub(" ", str(header)[:200]).lower()).strip("_")


def aliases(columns: Mapping[str, str]) -> dict[str, str]:
    """From {column: 'other spellings'}, a lookup by slug without its underscores."""
    return {word.replace("_", ""): name for name, words in columns.items() for word in [name, *words.split()]}


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, Any]  # blank ones left out
    numerals: Numerals

    def number(self, column: str) -> float:
        if column not in self.cells:
            raise InputError(f"{self.where}: {column} is blank")
        return self.numerals.read(self.cells[column], f"{self.where}, {column}")

    def integer(self, column: str) -> int:
        if (value := self.number(column)) != int(value):
            raise InputError(f"{self.where}, {column}: {value:g} is not a whole number")
        return int(value)

    def text(self, column: str) -> str:
        cell = self.cells[column]
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


@dataclass(frozen=True)
class Table:
    where: str
    columns: dict[str, str]  # ours: the header as written
    others: list[str]  # headers that are not ours
    rows: list[Row]
    numerals: Numerals

    def measure(self, column: str) -> str:
        """The unit in brackets in a column's header, in lower case."""
        found = _BRACKETS.search(self.columns[column][:200])
        return re.sub(r"[\s.]", "", found[1].lower()) if found else ""

    def require_measure(self, column: str, *accepted: str) -> None:
        if self.measure(column) in {"kw", "gw", "w", "kvar", "pu", "kv", "%", "mw/min"} - set(accepted):
            hint = " (or pass --per-unit BASE)" if self.measure(column) == "pu" else ""
            raise InputError(f"{self.where}: column '{self.columns[column]}' must be in {accepted[0].upper()}{hint}")

    def closing_notes(self) -> list[str]:
        """What reading the numbers had to assume."""
        guessed = self.numerals.guessed
        return [f"{self.where}: the mark in '{guessed}' was read as a decimal mark, not thousands"] if guessed else []


def read_table(given: Any, what: str, recognise: Recogniser, notes: list[str], most_rows: int) -> Table:
    """`what` names the table's kind in messages."""
    if isinstance(given, str | os.PathLike):
        where, data = str(given), source.read_bytes(given)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{where}: old or encrypted Excel files are not read; save it as .xlsx or CSV")
        if source.is_workbook(data):
            where, lines = _best_sheet(data, where, recognise, notes)
            return _build(where, what, iter(enumerate(lines, 1)), "", recognise, notes, most_rows)
        text = source.decode(data, where, notes)
        delimiter = max(",;\t| ", key=lambda mark: _header(_head(text, mark, where), recognise)[0])
        return _build(where, what, _split(text, delimiter, where), delimiter, recognise, notes, most_rows)
    try:
        frame = pd.DataFrame(given)
    except (ValueError, TypeError):
        raise InputError(f"the {what} table must be a path or a DataFrame, not {type(given).__name__}") from None
    unnamed = frame.index.dtype == object and "name" not in {recognise(slug(name)) for name in frame.columns}
    if frame.index.name is not None or isinstance(frame.index, pd.DatetimeIndex) or unnamed:
        label = frame.index.name or ("name" if unnamed else "timestamp")
        frame = frame if label in frame.columns else frame.rename_axis(label).reset_index()
    body = enumerate([tuple(frame.columns), *frame.itertuples(index=False, name=None)])
    return _build(f"{what} table", what, body, "", recognise, notes, most_rows)


def _split(text: str, delimiter: str, where: str) -> Iterator[tuple[int, Sequence[Any]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells) and text.count('"') % 2:
                raise csv.Error("a quote is never closed")
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{where}, row {reader.line_num}: not valid CSV ({error})") from None


def _head(text: str, delimiter: str, where: str) -> list[Sequence[Any]]:
    lines = text[:1_000_000].split("\n")[:_HEADER_WITHIN]
    return [cells for line in lines for _, cells in _split(line[:100_000], delimiter, where)]


def _header(lines: Sequence[Sequence[Any]], recognise: Recogniser) -> tuple[float, int]:
    """The best score of a line as the header, and that line. Unknown cells count against, so titles lose."""

    def score(cells: Sequence[Any]) -> float:
        found = [recognise(slug(cell)) for cell in cells if _clean(cell) is not None]
        known = {name for name in found if name and not name.isdigit()}
        return len(known) + len(known) / (len(found) + 1)

    scores = [score(cells) for cells in lines[:_HEADER_WITHIN]] or [0.0]
    return max(scores), scores.index(max(scores))


def _best_sheet(data: bytes, where: str, recognise: Recogniser, notes: list[str]) -> tuple[str, list[tuple[Any, ...]]]:
    sheets = source.read_sheets(data, where)
    scores = {name: _header(lines, recognise)[0] for name, lines in sheets.items()}
    if not scores:
        raise InputError(f"{where}: the workbook has no sheet")
    best = max(scores, key=scores.__getitem__)
    if others := [name for name, score in scores.items() if score and name != best]:
        notes.append(f"{where}: read sheet '{best}', and not {listing(others)}")
    where = f"{where}, sheet '{best}'"
    written = source.read_sheets(data, where, formulas=True)[best]
    for number, (values, formulas) in enumerate(zip(sheets[best], written, strict=True), 1):
        if any(value is None and formula is not None for value, formula in zip(values, formulas, strict=True)):
            raise InputError(f"{where}, row {number}: a formula has no stored value; save the file from a spreadsheet")
    return where, sheets[best]


def _clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else cell
    text = cell.replace("\u200b", "").strip()
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    elif text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        text = text[1:]
    return None if text.lower() in _BLANKS else text


def _measures(cells: Sequence[Any]) -> list[str]:
    """The units of measure in a row that holds nothing else, such as `-, MW, $/h`."""
    texts = ["" if cell is None else str(cell).strip("()[] ") for cell in cells]
    has_power = any(re.fullmatch(r"[kmg]w|p\.?u\.?", text.lower()) for text in texts)
    return texts if has_power and not any(re.match(r"[+-]?[.,]?\d(?!/)", text) for text in texts) else []


def _build(
    where: str,
    what: str,
    lines: Iterator[tuple[int, Sequence[Any]]],
    delimiter: str,
    recognise: Recogniser,
    notes: list[str],
    most_rows: int,
) -> Table:
    cleaned = ((number, [_clean(cell) for cell in cells]) for number, cells in lines)
    filled = (line for line in cleaned if any(cell is not None for cell in line[1]))
    kept = list(islice(filled, most_rows + _HEADER_WITHIN + 1))
    score, at = _header([cells for _, cells in kept], recognise)
    if not score:
        raise InputError(f"{where}: {f'no header row with {what} columns was found' if kept else 'it is empty'}")
    header, below = kept[at][1], kept[at + 1 :]
    names = [None if cell is None else recognise(slug(cell)) for cell in header]
    columns: dict[str, str] = {}
    for name, cell in zip(names, header, strict=True):
        if name in columns:
            raise InputError(f"{where}: columns '{columns[name]}' and '{cell}' both give {name}")
        if name:
            columns[name] = str(cell)
    if below and (measures := _measures(below[0][1])):
        columns |= {
            name: f"{columns[name]} ({unit})" for name, unit in zip(names, measures, strict=False) if name and unit
        }
        del below[0]
    body = []
    for number, cells in below:
        first = str(next(cell for cell in cells if cell is not None))
        if first.lower().rstrip(":") in ("total", "totals", "sum"):
            notes.append(f"{where}, row {number}: skipped as a total")
        elif cells != header and not re.fullmatch(r"#+( .*)?", first):
            # The first column may be an unnamed row counter; anything else without a header has slipped.
            if any(cell is not None and (k >= len(header) or header[k] is None) for k, cell in enumerate(cells) if k):
                raise InputError(
                    f"{where}, row {number}: a value stands under no header; is a comma decimal mark unquoted?"
                )
            body.append(
                (number, {name: cell for name, cell in zip(names, cells, strict=False) if name and cell is not None})
            )
    if len(body) > most_rows:
        raise InputError(f"{where}: more than the limit of {most_rows:,} rows")
    if not body:
        raise InputError(f"{where}: no rows below the header")
    numerals = Numerals((cell for _, cells in body for name, cell in cells.items() if name != "name"), delimiter)
    others = [str(cell) for name, cell in zip(names, header, strict=True) if cell is not None and not name]
    rows = [Row(f"{where}, row {number}", cells, numerals) for number, cells in body]
    return Table(where, columns, [name for name in others if not slug(name).startswith("unnamed")], rows, numerals)
