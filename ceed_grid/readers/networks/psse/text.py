"""Split a PSS/E RAW file into sections and records: what the library's reading is checked against."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.psse.layouts import PTI_FORMAT, REVISIONS, SECTIONS, TEXTS, layout_of, sections_of
from ceed_grid.readers.networks.psse.lines import Line, as_number, data_lines, unquoted

_HEADER = ("ic", "sbase", "rev", "xfrrat", "nxfrat", "basfrq")
_REVISION_IN_COMMENT = re.compile(r"PSS(?:/|\(tm\)|\(R\))E[- ](\d\d)\b", re.IGNORECASE)
_SAVE_AGAIN = f"revisions {REVISIONS[0]} to {REVISIONS[-1]} are read, so save it as one of those in PSS/E"


@dataclass(frozen=True)
class Record:
    lines: list[Line]
    layout: Sequence[Sequence[str]]  # the names of the fields, by line
    fields: dict[str, str]

    @classmethod
    def of(cls, lines: list[Line], layout: Sequence[Sequence[str]]) -> "Record":
        fields = {}
        for line, names in zip(lines, layout, strict=False):
            for name, cell in zip(names, line.cells, strict=False):
                if not cell:
                    continue
                if name in TEXTS:
                    fields[name] = cell
                elif (value := as_number(cell)) is not None:
                    fields[name] = repr(value).removesuffix(".0")
                else:
                    raise InputError(f"{line.where}: {name.upper()} is {cell[:40]!r}, not a finite number")
        return cls(lines, layout, fields)

    @property
    def where(self) -> str:
        return self.lines[0].where

    def number(self, name: str, default: float = 0.0) -> float:
        return float(self.fields.get(name, default))

    def whole(self, name: str, default: int = 0) -> int:
        return int(self.number(name, default))

    def text(self, name: str, default: str = "") -> str:
        return unquoted(self.fields.get(name, "")) or default

    @property
    def buses(self) -> list[int]:
        """A minus sign only marks the metered end."""
        return [abs(self.whole(end)) for end in "ijk" if self.whole(end)]

    @property
    def is_on(self) -> bool:
        return self.whole("stat", 1) != 0

    @property
    def label(self) -> str:
        return "-".join(map(str, self.buses))


@dataclass(frozen=True)
class RawFile:
    """In an old revision, a bus's record also stands among the fixed shunts or the loads, if it has those."""

    where: str
    header: Record
    revision: int
    sections: dict[str, list[Record]]
    ends: dict[str, int]  # by section: the number of the line that closes it

    @property
    def base_mva(self) -> float:
        return self.header.number("sbase", 100.0)

    def running(self, section: str) -> list[Record]:
        return [record for record in self.sections[section] if record.is_on]


def split_raw(text: str, where: str) -> RawFile:
    every = data_lines(text, where)
    header = _header(every, where)
    # The two lines after the header are titles.
    lines = deque(_without_solver_settings([line for line in every[3:] if line.cells]))
    revision = _revision(header, lines)
    order, position, ends = sections_of(revision), 0, {}
    sections: dict[str, list[Record]] = {name: [] for name in SECTIONS}
    while lines and lines[0].cells[0].upper() != "Q" and position < len(order):
        if lines[0].cells == ["0"]:
            ends[order[position]] = lines[0].number
            position = _next_section(order, position, lines.popleft().comment)
            continue
        sections[order[position]].append(_record(order[position], lines, revision))
        if order[position] in ("gne", "substation"):
            break  # these nest terminators of their own, and it is enough to know that there is one
    else:
        if not lines and position <= order.index("switched shunt"):
            raise InputError(f"{where}: ends in the {order[position]} data, without the closing Q; is it cut short?")
    for section, names in (("fixed shunt", ("gl", "bl")), ("load", ("pl", "ql"))):
        sections[section] += [bus for bus in sections["bus"] if any(map(bus.number, names))]
    return RawFile(where, header, revision, sections, ends)


def _header(lines: list[Line], where: str) -> Record:
    if not lines or not lines[0].cells or any(cell and as_number(cell) is None for cell in lines[0].cells[:3]):
        raise InputError(f"{where}: not a PSS/E RAW file, which starts with IC, SBASE, REV")
    header = Record.of(lines[:1], [_HEADER])
    if not 1e-6 <= header.number("sbase", 100.0) <= 1e9:
        raise InputError(f"{where}: SBASE must be a positive number of MVA")
    return header


def _revision(header: Record, lines: Sequence[Line]) -> int:
    """Before revision 31 it stands in a comment, if anywhere. The shape of the records then tells it."""
    stamp = _REVISION_IN_COMMENT.search(header.lines[0].comment)
    if not header.whole("rev") and not (stamp and int(stamp[1]) >= 31):
        if revision := _old_revision(lines):
            return revision
        raise InputError(f"{header.where}: names no revision, and has the records of none that is read; {_SAVE_AGAIN}")
    revision = header.whole("rev") or int(stamp[1] if stamp else 0)
    if revision not in REVISIONS:
        raise InputError(f"{header.where}: PSS/E RAW revision {revision}; {_SAVE_AGAIN}")
    return revision


def _old_revision(lines: Sequence[Line]) -> int | None:
    sections: list[list[list[str]]] = [[]]
    for line in lines:
        if line.cells == ["0"]:
            sections.append([])
        else:
            sections[-1].append(line.cells)
    buses, branches, shunts = (sections[k] if k < len(sections) else [] for k in (0, 3, 8))
    if buses and all(_is_quoted(cells, 9) for cells in buses):
        return PTI_FORMAT
    # Revisions 24 to 28 have the same buses, but a branch has a ratio and an angle before its status.
    has_old_branches = any(len(cells) > 15 and cells[15] == "1" and cells[13] not in ("0", "1") for cells in branches)
    if not buses or not all(len(cells) in (10, 11) for cells in buses) or has_old_branches:
        return None
    return 29 if any(_is_quoted(cells, 5) for cells in shunts) else 30  # only their switched shunts differ


def _is_quoted(cells: list[str], position: int) -> bool:
    return len(cells) > position and cells[position].startswith(("'", '"'))


def _without_solver_settings(lines: list[Line]) -> list[Line]:
    """Drop the system-wide section, if there is one. Its records start with a word."""
    for position, line in enumerate(lines):
        if not line.cells[0][:1].isalpha():
            return lines[position + (line.cells == ["0"]) :]
    return lines


def _next_section(order: list[str], position: int, comment: str) -> int:
    """Some writers leave sections out, and then only the terminator's comment tells which one follows."""
    announced = (k for k in range(position + 1, len(order)) if f"begin {order[k]}" in comment.lower())
    return next(announced, position + 1)


def _record(section: str, rest: deque[Line], revision: int) -> Record:
    layout = layout_of(section, revision)
    first = Record.of([rest.popleft()], layout)
    if section == "transformer" and not first.whole("k"):
        layout = (*layout[:3], ("windv2", "nomv2"))
    elif section == "multi-terminal dc":
        counts = [first.whole(name) for name in ("nconv", "ndcbs", "ndcln")]
        if not all(0 <= count <= 1000 for count in counts):
            raise InputError(f"{first.where}: NCONV, NDCBS and NDCLN must lie between 0 and 1000")
        layout = (*layout, *((f"converter{k}",) for k in range(counts[0])), *[()] * sum(counts[1:]))
    elif section == "impedance correction" and revision >= 34:
        # A point is three cells, and only a table's first line has its number before them.
        while rest and len(rest[0].cells) % 3 == 0 and any(map(as_number, first.lines[-1].cells[-3:])):
            first.lines.append(rest.popleft())
    if len(layout) == 1:
        return first
    if len(rest) < len(layout) - 1:
        raise InputError(f"{first.where}: the file ends inside this {section} record; is it cut short?")
    return Record.of([*first.lines, *(rest.popleft() for _ in layout[1:])], layout)
