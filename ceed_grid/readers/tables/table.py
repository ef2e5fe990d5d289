"""Tables as people save them: CSV in any dialect, xlsx, or a DataFrame."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers import source
from ceed_grid.readers.tables import layout
from ceed_grid.readers.tables.cells import BRACKETS, as_text, clean, is_error_value, require_value, slug
from ceed_grid.readers.tables.layout import HEADER_WITHIN, Line, Recogniser
from ceed_grid.readers.tables.numerals import Numerals
from ceed_grid.readers.tables.workbook import Uncalculated, Workbook, is_workbook, split_sheet

OTHER = "other"  # begins the name of an unknown column that is kept
_Lines = Iterable[tuple[int, Sequence[Any]]]


@dataclass(frozen=True, slots=True)
class Row:
    where: str
    cells: dict[str, Any]  # blank ones left out
    numerals: Numerals

    def number(self, column: str) -> float:
        if column not in self.cells:
            raise InputError(f"{self.where}: {column} is blank")
        require_value(cell := self.cells[column], where := f"{self.where}, {column}")
        if isinstance(cell, str) and column.endswith("_mw") and cell[-2:].lower() == "mw":
            cell = cell[:-2]
        return self.numerals.read(cell, where)

    def integer(self, column: str) -> int:
        if (value := self.number(column)) != int(value):
            raise InputError(f"{self.where}, {column}: {value:g} is not a whole number")
        return int(value)

    def text(self, column: str) -> str:
        require_value(self.cells[column], f"{self.where}, {column}")
        return as_text(self.cells[column])


@dataclass(frozen=True)
class Table:
    where: str
    columns: dict[str, str]  # ours: the header as written
    others: list[str]  # headers that are not ours
    rows: list[Row]
    numerals: Numerals
    blank: frozenset[str] = frozenset()  # headers with nothing below them

    def measure(self, column: str) -> str:
        """The unit in brackets in a column's header, in lower case."""
        found = BRACKETS.search(self.columns[column][:200])
        return re.sub(r"[\s.]", "", found[1].lower()) if found else ""

    def require_measure(self, column: str, *accepted: str) -> None:
        if self.measure(column) in {"kw", "gw", "w", "kwh", "gwh", "kvar", "pu", "kv", "%", "mw/min"} - set(accepted):
            hint = " (or pass --per-unit BASE)" if self.measure(column) == "pu" else ""
            raise InputError(f"{self.where}: column '{self.columns[column]}' must be in {accepted[0].upper()}{hint}")

    def closing_notes(self) -> list[str]:
        """What reading the numbers had to assume."""
        guessed = self.numerals.guessed
        return [f"{self.where}: the mark in '{guessed}' was read as a decimal mark, not thousands"] if guessed else []


def read_table(
    given: Any,
    what: str,
    recognise: Recogniser,
    notes: list[str],
    most_rows: int,
    *,
    keep_others: bool = False,
    skip_totals: bool = True,
) -> Table:
    """`what` names the table's kind in messages. `keep_others` keeps unknown columns, as `other 1`, `other 2`..."""
    where, lines, delimiter = _open(given, what, recognise, notes)
    kept = list(islice(_filled(lines), most_rows + 2 * HEADER_WITHIN))
    if len(kept) == most_rows + 2 * HEADER_WITHIN:
        raise InputError(f"{where}: more than the limit of {most_rows:,} rows")
    if (header := layout.find_header(kept, recognise)) is None:
        raise InputError(f"{where}: {f'no header row with {what} columns was found' if kept else 'it is empty'}")
    if header.joined:
        notes.append(f"{where}: read two rows as one header: {listing(header.joined)}")
    names, columns = _columns(header.cells, recognise, where)
    others = [str(cell) for name, cell in zip(names, header.cells, strict=True) if cell is not None and not name]
    ours = set(columns) - {"name", "group"}  # a label such as 1.2 says nothing of the decimal mark
    if keep_others:
        names = [name or f"{OTHER} {k + 1}" for k, name in enumerate(names)]
        columns = {
            str(name): "" if cell is None else as_text(cell) for name, cell in zip(names, header.cells, strict=True)
        }
    below = kept[header.below :]
    if below and (units := layout.measures(below[0][1])):
        columns |= {name: f"{columns[name]} ({x})" for name, x in zip(names, units, strict=False) if name and x}
        del below[0]
    data = list(_data_lines(below, header.cells, where, notes, skip_totals))
    body = [
        (number, {name: cell for name, cell in zip(names, cells, strict=False) if name and cell is not None})
        for number, cells in data
    ]
    if len(body) > most_rows:
        raise InputError(f"{where}: more than the limit of {most_rows:,} rows")
    if not body:
        raise InputError(f"{where}: no rows below the header")
    numerals = Numerals((cell for _, cells in body for name, cell in cells.items() if name in ours), delimiter)
    rows = [Row(f"{where}, row {number}", cells, numerals) for number, cells in body]
    blank = frozenset(
        str(cell) for k, cell in enumerate(header.cells) if all(k >= len(x) or x[k] is None for _, x in data)
    )
    others = [name for name in others if not slug(name).startswith("unnamed")]
    return Table(where, columns, others, rows, numerals, blank)


def _open(given: Any, what: str, recognise: Recogniser, notes: list[str]) -> tuple[str, _Lines, str]:
    """How messages name the table, its numbered lines, and its delimiter if it is text."""
    if not isinstance(given, str | os.PathLike):
        return f"{what} table", _frame_lines(given, what, recognise), ""
    where, sheet = split_sheet(given)
    data = source.read_bytes(where)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{where}: old or encrypted Excel files are not read; save it as .xlsx or CSV")
    if sheet is not None or is_workbook(data):
        book = Workbook(data, where)
        title = _best_sheet(book, recognise, notes) if sheet is None else book.title(sheet)
        return f"{where}, sheet '{title}'", enumerate(book.rows(title), 1), ""
    text = source.decode(data, where, notes)
    delimiter = max(",;\t| ", key=lambda mark: _fit(_head(text, mark, where), mark, recognise))
    if text.count(delimiter) > source.MAX_CELLS and delimiter != " ":
        raise InputError(f"{where}: more than the limit of {source.MAX_CELLS:,} cells")
    return where, _split(text, delimiter, where), delimiter


def _frame_lines(given: Any, what: str, recognise: Recogniser) -> _Lines:
    try:
        frame = pd.DataFrame(given)
    except (ValueError, TypeError):
        raise InputError(f"the {what} table must be a path or a DataFrame, not {type(given).__name__}") from None
    index = frame.index
    is_text = index.dtype == object or isinstance(index.dtype, pd.StringDtype)
    unnamed = is_text and "name" not in {recognise(slug(name)) for name in frame.columns}
    if index.nlevels > 1:
        frame = frame.reset_index(allow_duplicates=True)
    elif index.name is not None or unnamed or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        label = index.name or ("name" if unnamed else "timestamp")
        frame = frame if label in frame.columns else frame.rename_axis(label).reset_index()
    return enumerate([tuple(frame.columns), *frame.itertuples(index=False, name=None)])


def _split(text: str, delimiter: str, where: str) -> Iterator[tuple[int, Sequence[Any]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    is_unbalanced = text.count('"') % 2
    try:
        for cells in reader:
            if is_unbalanced and any("\n" in cell for cell in cells):
                raise csv.Error("a quote is never closed")
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{where}, row {reader.line_num}: not valid CSV ({error})") from None


def _head(text: str, delimiter: str, where: str) -> list[Sequence[Any]]:
    lines = text[:1_000_000].split("\n")[:HEADER_WITHIN]
    return [cells for line in lines for _, cells in _split(line[:100_000], delimiter, where)]


def _fit(lines: list[Sequence[Any]], mark: str, recognise: Recogniser) -> tuple[float, bool]:
    """An unnamed first column adds nothing to a header's score, so a tie goes to the mark that splits it off."""
    best = _best_score(lines, recognise)
    return best, mark != " " and any(len(cells) > 1 and _best_score([cells], recognise) == best for cells in lines)


def _best_score(lines: Iterable[Sequence[Any]], recognise: Recogniser) -> float:
    scores = (layout.score([clean(cell) for cell in cells], recognise) for cells in islice(lines, HEADER_WITHIN))
    return max(scores, default=0.0)


def _best_sheet(book: Workbook, recognise: Recogniser, notes: list[str]) -> str:
    if not book.titles:
        raise InputError(f"{book.where}: the workbook has no sheet")
    scores = {title: _best_score(book.rows(title), recognise) for title in book.titles}
    best = max(scores, key=lambda title: (scores[title] > 0 and title not in book.hidden, scores[title]))
    shown = {title: f"'{title}'" + " (hidden)" * (title in book.hidden) for title in scores}
    if others := [shown[title] for title, score in scores.items() if score and title != best]:
        notes.append(
            f"{book.where}: read sheet {shown[best]}, and not {listing(others)}; --sheet NAME or "
            f"{os.path.basename(book.where)}#NAME picks another"
        )
    elif best in book.hidden:
        notes.append(f"{book.where}: read sheet {shown[best]}, since no visible one holds the table")
    return best


def _filled(lines: _Lines) -> Iterator[Line]:
    for number, cells in lines:
        cleaned = [clean(cell) for cell in cells]
        is_fence = len(cells) == 1 and str(cells[0]).startswith("```")  # copied with a page's code block
        if any(cell is not None for cell in cleaned) and not is_fence:
            yield number, cleaned


def _columns(header: list[Any], recognise: Recogniser, where: str) -> tuple[list[str | None], dict[str, str]]:
    """Our name for each position, and the header of each of our names."""
    names = [None if cell is None else recognise(slug(cell)) for cell in header]
    columns: dict[str, str] = {}
    for name, cell in zip(names, header, strict=True):
        if isinstance(cell, Uncalculated) or is_error_value(cell):
            require_value(cell, f"{where}, header")
        if name in columns:
            raise InputError(f"{where}: columns '{columns[name]}' and '{cell}' both give {name}")
        if name:
            columns[name] = str(cell)
    return names, columns


def _data_lines(
    lines: list[Line], header: list[Any], where: str, notes: list[str], skip_totals: bool
) -> Iterator[Line]:
    end = layout.first_footnote(lines, sum(cell is not None for cell in header))
    if end < len(lines):
        notes.append(f"{where}: skipped as a footnote: row {listing(number for number, _ in lines[end:])}")
    headless = [k for k, cell in enumerate(header) if k and cell is None]
    for number, cells in lines[:end]:
        first = str(next(cell for cell in cells if cell is not None))
        is_comment = re.fullmatch(r"#+( .*)?", first) and not (is_error_value(first) and any(cells[1:]))
        if skip_totals and first.lower().rstrip(":") in ("total", "totals", "sum"):
            notes.append(f"{where}, row {number}: skipped as a total")
        elif not is_comment and not _repeats(cells, header):
            # The first column may be an unnamed row counter; anything else without a header has slipped.
            stray = [*(cells[k] for k in headless if k < len(cells)), *cells[len(header) :]]
            if any(cell is not None for cell in stray):
                raise InputError(
                    f"{where}, row {number}: a value stands under no header; is a comma decimal mark unquoted?"
                )
            yield number, cells


def _repeats(cells: list[Any], header: list[Any]) -> bool:
    return isinstance(cells[-1], str | None) and cells == header
