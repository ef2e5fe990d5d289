"""Lists of outages."""

import os
import re
from collections.abc import Mapping
from typing import Any

from ceed_grid.model.errors import InputError
from ceed_grid.model.listed import Listed
from ceed_grid.model.values import names_and_files, words
from ceed_grid.model.watchlist import StudyFile
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.changes import read_change_table
from ceed_grid.readers.tables.cells import aliases, is_error_value, slug
from ceed_grid.readers.tables.table import Row, read_table
from ceed_grid.readers.tables.workbook import is_workbook, split_sheet

_KNOWN = aliases({"outage": "outages contingency contingencies", "name": "", "from_bus": "from", "to_bus": "to"})
_KNOWN |= aliases({"element": "et", "element_index": "index", "circuit": "ckt"})
_CON = ".con"
_MONTH = r"[^\W\d]{3,9}\.?"
_DATE = re.compile(
    rf"\d\d?[-./ ]+{_MONTH}([-./ ]\d+)?|{_MONTH}[-./ ]\d+|\d{{1,4}}[-./]\d\d?[-./]\d{{1,4}}( 0?0:00(:00)?)?|4\d{{4}}"
)


def read_security_files(options: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    """The options that may name a list of outages or a file of a PSS/E study, with those files read."""
    read: dict[str, Any] = {"outages": read_outages(options.get("outages"), notes) or None}
    for name, suffix in (("monitor", ".mon"), ("subsystems", "")):
        if options.get(name) is not None:
            read[name] = tuple(_study_file(word, suffix, notes) for word in names_and_files(options[name]))
    return read


def _study_file(word: str, suffix: str, notes: list[str]) -> str:
    """Any other word stays as it is."""
    if isinstance(word, Listed | StudyFile) or not word.lower().endswith(suffix):
        return word
    return StudyFile(word, source.read_text(word, notes))


def read_outages(given: Any, notes: list[str]) -> tuple[str, ...]:
    """Outage names from a list, a text with commas, a table with an `outage` column, or a file of one a line.

    A .con file stays one item, until there is a case to bind it to.
    """
    if given is None or (isinstance(given, str) and given.strip().lower() in ("", "none")):
        return ()
    if isinstance(given, list | tuple | str | os.PathLike) and _CON in str(given).lower():
        names = names_and_files(given)
        if any(name.lower().endswith(_CON) for name in names):
            lists = ([_study_file(x, _CON, notes)] if _is_read_later(x) else read_outages(x, notes) for x in names)
            return tuple(name for found in lists for name in found)
    path = split_sheet(given)[0] if isinstance(given, str | os.PathLike) else ""
    is_path = (
        isinstance(given, os.PathLike) or source.is_file(path) or path.lower().endswith((".csv", ".txt", ".xlsx", ".m"))
    )
    if not is_path and not hasattr(given, "columns"):
        is_read = isinstance(given, tuple) and all(isinstance(name, Listed) for name in given)
        return given if is_read else words(given)
    if path.lower().endswith(".m"):
        return read_change_table(source.read_text(path, notes), path)
    if is_path and not is_workbook(data := source.read_bytes(path)):
        lines = enumerate(source.decode(data, path, notes).replace('"', "").replace("\t", ",").splitlines(), 1)
        listed = [(name, number) for number, line in lines if not _is_comment(line) for name in words(line)]
        if not any(_recognise(slug(name)) for name, _ in listed):
            if not listed:
                raise InputError(f"{given}: lists no outage")
            return tuple(_one(name, f"{path}, row {number}") for name, number in listed)
    table = read_table(given, "outage", _recognise, notes, source.MAX_SCENARIOS)
    groups: dict[str | int, list[Listed]] = {}
    for k, row in enumerate(table.rows):
        is_labelled = "name" in row.cells and len(row.cells) > 1
        groups.setdefault(row.text("name") if is_labelled else k, []).append(_one(_outage_name(row), row.where))
    return tuple(
        rows[0] if len(rows) == 1 else Listed([row.parts[0] for row in rows], str(label))
        for label, rows in groups.items()
    )


def _is_read_later(name: str) -> bool:
    return isinstance(name, Listed) or name.lower().endswith(_CON)


def looks_like_a_date(name: str) -> bool:
    """Whether a spreadsheet may have made this of a branch such as 1-2."""
    return bool(_DATE.fullmatch(name)) and not re.match("line|dcline|trafo|imp|unit|bus|area", name, re.IGNORECASE)


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not is_error_value(line.strip())


def _recognise(header: str) -> str | None:
    return _KNOWN.get(header.replace("_", ""))


def _one(name: str, where: str) -> Listed:
    if looks_like_a_date(name):
        raise InputError(
            f"{where}: '{name}' looks like a date that a spreadsheet made of an outage such as 1-2; format the "
            "column as text and type it again, or use the columns from_bus and to_bus"
        )
    return Listed([(name, where)])


def _outage_name(row: Row) -> str:
    if "outage" in row.cells:
        return row.text("outage")
    if row.cells.keys() >= {"element", "element_index"}:
        return f"{row.text('element')}:{row.integer('element_index')}"
    if row.cells.keys() >= {"from_bus", "to_bus"}:
        circuit = f"#{row.integer('circuit')}" if "circuit" in row.cells else ""
        return f"{row.integer('from_bus')}-{row.integer('to_bus')}{circuit}"
    if "name" in row.cells:
        return row.text("name")
    raise InputError(f"{row.where}: needs outage, from_bus and to_bus, or element and element_index")
