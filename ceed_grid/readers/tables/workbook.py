"""An xlsx workbook, with what openpyxl's stream leaves out: merged cells and formulas never worked out."""

import io
import os
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.model.values import names_and_files
from ceed_grid.readers import source

_CHUNK_BYTES = 2**22
_FORMULA_OR_MERGE = (b"<f", b":f>", b":f ", b"mergeCell")
_NAMED_SHEET = re.compile(r"(.+?\.xls[xm])#(.+)", re.IGNORECASE | re.DOTALL)
Span = tuple[int, int, int, int]  # first column, first row, last column, last row, counted from 1


@dataclass(frozen=True)
class Uncalculated:
    """Stands for a formula whose stored value is missing or a placeholder."""

    cell: str

    def error(self, where: str) -> InputError:
        return InputError(
            f"{where}: the formula in {self.cell} has no stored value; recalculate and save it in a spreadsheet"
        )


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def split_sheet(given: source.PathLike) -> tuple[str, str | None]:
    """The file and the sheet of `book.xlsx#Units`."""
    named = None if source.is_file(given) else _NAMED_SHEET.fullmatch(os.fspath(given))
    return (named[1], named[2]) if named else (os.fspath(given), None)


def several_tables(given: Any) -> list[Any]:
    """The tables of an option that takes several files, as a list of paths or as one text with commas."""
    if isinstance(given, str) and not source.is_file(split_sheet(given)[0]):
        return list(names_and_files(given)) or [given]
    if isinstance(given, list | tuple) and given and all(isinstance(item, str | os.PathLike) for item in given):
        return list(given)
    return [] if given is None else [given]


def with_sheet(sheet: object, tables: Sequence[Any]) -> list[Any]:
    """The tables, with `--sheet` named in each workbook that has it."""
    if sheet is None:
        return list(tables)
    offered: list[str] = []

    def with_title(given: Any) -> Any:
        if isinstance(given, list | tuple):
            items = [with_title(item) for item in given]
            return given if all(new is old for new, old in zip(items, given, strict=True)) else items
        role, path = source.split_role(given)
        is_path = isinstance(path, str | os.PathLike) and source.is_file(path)
        if is_path and os.fspath(path).lower().endswith((".xlsx", ".xlsm")):
            book = Workbook(source.read_bytes(path), str(path))
            offered.extend(book.titles)
            if title := book.find(str(sheet)):
                return f"{role}{os.fspath(path)}#{title}"
        return given

    named = [with_title(given) for given in tables]
    if all(new is old for new, old in zip(named, tables, strict=True)):
        choices = f"the sheets are {listing(offered, 12)}" if offered else "no table is given as a whole .xlsx file"
        raise InputError(f"--sheet {sheet}: no such sheet; {choices}")
    return named


class Workbook:
    def __init__(self, data: bytes, where: str) -> None:
        import openpyxl

        self.where = where
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(item.file_size for item in self._archive.infolist()) > source.MAX_UNPACKED_MB * 2**20:
                raise InputError(f"{where}: unpacks to more than the limit of {source.MAX_UNPACKED_MB} MB")
            self._annotated = self._survey()
            # Writers that calculate nothing store 0 for each formula, and ask the spreadsheet to mend that.
            settings = b"".join(self._archive.read(name) for name in self._parts() if name.endswith("workbook.xml"))
            self._has_placeholders = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings))
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self._sheets = {sheet.title: sheet for sheet in book.worksheets}
        self.titles = list(self._sheets)
        self.hidden = {title for title, sheet in self._sheets.items() if sheet.sheet_state != "visible"}
        self._cells = 0
        self._annotations: dict[str, _Annotations] = {}

    def find(self, name: str) -> str | None:
        return next((title for title in self.titles if title.strip().lower() == name.strip().lower()), None)

    def title(self, name: str) -> str:
        if (title := self.find(name)) is None:
            raise unknown("sheet", name, self.titles, self.where)
        return title

    def merged(self, title: str) -> list[Span]:
        return self._annotations_of(title).merged

    def rows(self, title: str) -> Iterator[list[Any]]:
        """Stored values, from row 1 on. A merged value stands in each of its cells."""
        found, sheet = self._annotations_of(title), self._sheets[title]
        sheet.reset_dimensions()  # the stated size may be wrong
        waiting, carried = sorted(found.merged, key=lambda span: -span[1]), list[tuple[Span, Any]]()
        with self._reading():
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                row = list(values)
                for column, cell in found.uncalculated.get(number, {}).items():
                    _put(row, column, column, cell)
                while waiting and waiting[-1][1] == number:
                    span = waiting.pop()
                    if span[0] <= len(row) and row[span[0] - 1] is not None:
                        carried.append((span, row[span[0] - 1]))
                carried = [(span, value) for span, value in carried if span[3] >= number]
                self._count(len(row) + sum(span[2] - span[0] for span, _ in carried))
                for span, value in carried:
                    _put(row, span[0], span[2], value)
                yield row

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > source.MAX_CELLS:
            raise InputError(f"{self.where}: more than the limit of {source.MAX_CELLS:,} cells")

    def _parts(self) -> list[str]:
        return [name for name in self._archive.namelist() if name.lower().endswith(".xml")]

    def _survey(self) -> set[str]:
        """Refuse too many cells before parsing any. Gives the parts that hold a formula or a merge."""
        self._cells, annotated = 0, set()
        for name in self._parts():
            with self._archive.open(name) as part:
                tail = b""
                while chunk := part.read(_CHUNK_BYTES):
                    self._count(chunk.count(b"<c ") + chunk.count(b"<c>"))  # `rows` counts any others
                    if any(mark in tail + chunk for mark in _FORMULA_OR_MERGE):
                        annotated.add(name)
                    tail = chunk[-32:]
        return annotated

    def _annotations_of(self, title: str) -> "_Annotations":
        if title not in self._annotations:
            self._annotations[title] = found = _Annotations(self._has_placeholders)
            if (name := self._sheets[title]._worksheet_path) in self._annotated:
                with self._reading(), self._archive.open(name) as part:
                    found.read(part)
        return self._annotations[title]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # a damaged archive raises whatever its zip and XML layers do
            raise InputError(f"{self.where}: not a readable xlsx workbook ({error})") from None


def _put(row: list[Any], first: int, last: int, value: Any) -> None:
    row += [None] * (last - len(row))
    row[first - 1 : last] = [value] * (last - first + 1)


class _Annotations:
    """The merges and the uncalculated formulas in one sheet's XML (ECMA-376, part 1, 18.3.1)."""

    def __init__(self, has_placeholders: bool) -> None:
        self.merged: list[Span] = []
        self.uncalculated: dict[int, dict[int, Uncalculated]] = defaultdict(dict)  # by row, then column
        self._has_placeholders = has_placeholders
        self._row = self._column = 0
        self._is_text = self._is_formula = self._in_value = False
        self._value = ""

    def read(self, part: Any) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.ParseFile(part)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        from openpyxl.utils import cell

        match name.rpartition(" ")[2]:
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "c":
                letters = attributes.get("r", "").rstrip("0123456789")
                self._column = cell.column_index_from_string(letters) if letters else self._column + 1
                self._is_text, self._is_formula, self._value = attributes.get("t") in ("str", "inlineStr"), False, ""
            case "f":
                self._is_formula = True
            case "v" | "t":
                self._in_value = True
            case "mergeCell":
                if None not in (span := cell.range_boundaries(attributes["ref"])):
                    self.merged.append(span)

    def _text(self, text: str) -> None:
        if self._in_value and self._is_formula:
            self._value += text

    def _end(self, name: str) -> None:
        self._in_value = False
        if self._is_formula and name.rpartition(" ")[2] == "c":
            is_missing = not self._value and not self._is_text
            if is_missing or (self._has_placeholders and self._value in ("", "0")):
                self.uncalculated[self._row][self._column] = Uncalculated(cell_name(self._row, self._column))


def cell_name(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column)}{row}"
