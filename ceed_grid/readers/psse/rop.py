"""The records of a .rop file, which holds the data of PSS/E's optimal power flow."""

import re
from collections import deque
from typing import NamedTuple

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.psse.lines import Line, data_lines
from ceed_grid.readers.networks.psse.text import Record

DISPATCH, TABLES = "generator dispatch", "active power dispatch"
POLYNOMIAL, LINEAR, QUADRATIC = CURVES = "polynomial cost", "piecewise linear cost", "piecewise quadratic cost"
# In the file's order, with the fields that are read.
_FIELDS = {
    "bus voltage": "",
    "adjustable bus shunt": "",
    "bus load": "",
    "adjustable bus load": "",
    DISPATCH: "i id disp dsptbl",
    TABLES: "tbl pmax pmin fuelcost ctyp status ctbl",
    "generation reserve": "",
    "reactive capability": "",
    "adjustable branch reactance": "",
    LINEAR: "tbl name npairs",
    QUADRATIC: "tbl name cost npairs",
    POLYNOMIAL: "tbl name cost costlin costquad costexp expn",
    "period reserve": "",
    "branch flow": "",
    "interface flow": "",
    "linear constraint": "",
    "dc line constraint": "",
}
_WITH_MEMBERS = ("period reserve", "interface flow", "linear constraint")  # each record's list ends in a 0 of its own
_BARE_LABEL = re.compile(r"^([ \t]*\d+[ \t]*,[ \t]*)([A-Za-z][^,'\"\n]*)(?=,)", re.MULTILINE)  # it may hold blanks


class Entry(NamedTuple):
    record: Record
    points: list[tuple[float, float]]  # of a piecewise curve


def split_rop(text: str, where: str) -> dict[str, list[Entry]]:
    """By section."""
    lines = deque(line for line in data_lines(_BARE_LABEL.sub(r"\1'\2'", text), where) if line.cells)
    if not lines or lines[0].cells[0] not in ("0", "1") or len(lines[0].cells) > 2:
        raise InputError(f"{where}: not a PSS/E .rop file, which starts with its modification code, 0 or 1")
    if len(lines.popleft().cells) > 1:  # with a revision, a section of system-wide settings follows
        while lines and lines.popleft().cells != ["0"]:
            continue
    sections: dict[str, list[Entry]] = {name: [] for name in _FIELDS}
    for name, entries in sections.items():
        while lines and lines[0].cells != ["0"] and not _is_quit(lines[0]):
            record = Record.of([lines.popleft()], [_FIELDS[name].split()])
            entries.append(Entry(record, _points(record, lines) if name in (LINEAR, QUADRATIC) else []))
            while name in _WITH_MEMBERS and lines and lines.popleft().cells != ["0"]:
                continue
        if entries and not lines:
            raise InputError(f"{where}: ends in the {name} data, without its closing 0; is it cut short?")
        if lines and not _is_quit(lines[0]):
            lines.popleft()
    if (extra := next((line for line in lines if line.cells != ["0"]), None)) and not _is_quit(extra):
        raise InputError(f"{extra.where}: data follows the last section of a .rop file")
    return sections


def _is_quit(line: Line) -> bool:
    return line.cells[0].upper() == "Q"


def _points(record: Record, lines: deque[Line]) -> list[tuple[float, float]]:
    if not 1 <= (count := record.whole("npairs")) <= len(lines):
        raise InputError(f"{record.where}: the curve announces {count} points, and {len(lines)} lines follow")
    points = [Record.of([lines.popleft()], [("mw", "cost")]) for _ in range(count)]
    for point in points:
        if len(point.fields) != 2 or len(point.lines[0].cells) != 2:
            raise InputError(f"{point.where}: expected one of the {count} points of the curve above, as MW and cost")
    return [(point.number("mw"), point.number("cost")) for point in points]
