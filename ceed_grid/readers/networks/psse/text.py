"""Split a PSS/E RAW file into sections and records: what the library's reading is checked against."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from ceed_grid.model.errors import InputError

REVISIONS = range(32, 36)
# In the file's order, with the names of the leading fields. "/" starts a record's next line, and "@34" marks a field
# that came with revision 34.
_RATINGS = "rate1 rate2 rate3 " + " ".join(f"rate{k}@34" for k in range(4, 13))
_WINDING = "windv{0} nomv{0} ang{0} " + re.sub(r"rate(\d+)", r"rate\1_{0}", _RATINGS) + " cod{0}"
_LAYOUTS = {
    "bus": "i name baskv ide area zone owner vm va nvhi nvlo evhi evlo",
    "load": "i id stat area zone pl ql ip iq yp yq owner scale intrpt dgenp@34 dgenq@34 dgenf@34",
    "fixed shunt": "i id stat gl bl",
    "generator": "i id pg qg qt qb vs ireg nreg@35 mbase zr zx rt xt gtap stat rmpct pt pb baslod@35 "
    "o1 f1 o2 f2 o3 f3 o4 f4 wmod wpf",
    "branch": f"i j id r x b name@34 {_RATINGS} gi bi gj bj stat",
    "system switching device": f"i j id x {_RATINGS} stat",
    "transformer": "i j k id cw cz cm mag1 mag2 nmetr name stat o1 f1 o2 f2 o3 f3 o4 f4 vecgrp zcod / "
    "r12 x12 sbase12 r23 x23 sbase23 r31 x31 sbase31 / " + " / ".join(_WINDING.format(k) for k in (1, 2, 3)),
    "area": "i isw pdes",
    "two-terminal dc": "name stat / i / j",
    "vsc dc line": "name stat / i / j",
    "impedance correction": "",
    "multi-terminal dc": "name nconv ndcbs ndcln stat",
    "multi-section line": "i j id",
    "zone": "",
    "inter-area transfer": "",
    "owner": "",
    "facts": "name i j stat",
    "switched shunt": "i id@35 modsw adjm stat vswhi vswlo swreg nreg@35 rmpct rmidnt binit",
    "gne": "name",
    "induction machine": "i id stat",
    "substation": "",
}
_TEXTS = {"id", "name", "vecgrp", "rmidnt"}
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[,/]|[^\s,/'"]+""")
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)


@dataclass(frozen=True)
class Record:
    where: str
    lines: list[list[str]]
    fields: dict[str, str]

    def number(self, name: str, default: float = 0.0) -> float:
        return float(self.fields.get(name, default))

    def whole(self, name: str, default: int = 0) -> int:
        return int(self.number(name, default))

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name, "").strip("'\"").strip() or default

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
    where: str
    header: Record
    sections: dict[str, list[Record]]

    @property
    def revision(self) -> int:
        return self.header.whole("rev")

    @property
    def base_mva(self) -> float:
        return self.header.number("sbase", 100.0)

    def running(self, section: str) -> list[Record]:
        return [record for record in self.sections[section] if record.is_on]


@dataclass(frozen=True)
class _Line:
    where: str
    cells: list[str]
    comment: str


def split_raw(text: str, where: str) -> RawFile:
    numbered = [(k, line) for k, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    header = _header(_line(numbered[0][1] if numbered else "", where))
    revision = header.whole("rev")
    order = [name for name in _LAYOUTS if revision >= 34 or name != "system switching device"]
    # The two lines after the header are titles.
    body = [line for k, raw in numbered[3:] if (line := _line(raw, f"{where}, line {k}")).cells]
    lines = iter(_without_solver_settings(body))
    sections: dict[str, list[Record]] = {name: [] for name in _LAYOUTS}
    position = 0
    for line in lines:
        if line.cells[0].upper() == "Q" or position == len(order):
            break
        if line.cells == ["0"]:
            position = _next_section(order, position, line.comment)
            continue
        sections[order[position]].append(_record(order[position], line, lines, revision))
        if order[position] in ("gne", "substation"):
            break  # these nest terminators of their own, and it is enough to know that there is one
    else:
        if position <= order.index("switched shunt"):
            raise InputError(f"{where}: ends in the {order[position]} data, without the closing Q; is it cut short?")
    return RawFile(where, header, sections)


def _line(text: str, where: str) -> _Line:
    """Commas or blanks part the cells, two commas leave one at its default, and a slash starts a comment."""
    cells, comment, expects_cell = [], "", True
    for token in _TOKEN.finditer(text):
        if token[0] == "/":
            comment = text[token.end() :]
            break
        if token[0] != "," or expects_cell:
            cells.append("" if token[0] == "," else token[0])
        expects_cell = token[0] == ","
    while cells and not cells[-1]:
        cells.pop()
    return _Line(where, cells, comment)


def _header(line: _Line) -> Record:
    if not line.cells or not all(_NUMBER.fullmatch(cell) for cell in line.cells[:3] if cell):
        raise InputError(f"{line.where}: not a PSS/E RAW file, which starts with IC, SBASE, REV")
    header = Record(line.where, [line.cells], _named(line, "ic sbase rev xfrrat nxfrat basfrq", 0))
    if header.whole("rev") not in REVISIONS:
        found = f"revision {header.whole('rev')}" if "rev" in header.fields else "with no revision, so 30 or older"
        raise InputError(
            f"{line.where}: PSS/E RAW {found}; revisions {REVISIONS[0]} to {REVISIONS[-1]} are read, so save it as "
            "one of those in PSS/E, or convert it with MATPOWER's psse2mpc"
        )
    if header.whole("ic") != 0:
        raise InputError(f"{line.where}: holds changes to another case (IC is not 0); save the whole case")
    if not 1e-6 <= header.number("sbase", 100.0) <= 1e9:
        raise InputError(f"{line.where}: SBASE must be a positive number of MVA")
    return header


def _without_solver_settings(lines: list[_Line]) -> list[_Line]:
    """Drop the system-wide section, if there is one. Its records start with a word."""
    for position, line in enumerate(lines):
        if not line.cells[0][:1].isalpha():
            return lines[position + (line.cells == ["0"]) :]
    return lines


def _next_section(order: list[str], position: int, comment: str) -> int:
    """Some writers leave sections out, and then only the terminator's comment tells which one follows."""
    announced = (k for k in range(position + 1, len(order)) if f"begin {order[k]}" in comment.lower())
    return next(announced, position + 1)


def _record(section: str, first: _Line, rest: Iterator[_Line], revision: int) -> Record:
    layouts = _LAYOUTS[section].split("/")
    record = Record(first.where, [first.cells], _named(first, layouts[0], revision))
    more = layouts[1:]
    if section == "transformer" and not record.whole("k"):
        more = [more[0], more[1], "windv2 nomv2"]
    elif section == "multi-terminal dc":
        counts = [record.whole(name) for name in ("nconv", "ndcbs", "ndcln")]
        if not all(0 <= count <= 1000 for count in counts):
            raise InputError(f"{first.where}: NCONV, NDCBS and NDCLN must lie between 0 and 1000")
        more = [f"converter{k}" for k in range(counts[0])] + [""] * sum(counts[1:])
    following = list(islice(rest, len(more)))
    if len(following) < len(more):
        raise InputError(f"{first.where}: the file ends inside this {section} record; is it cut short?")
    for layout, line in zip(more, following, strict=True):
        record.lines.append(line.cells)
        record.fields.update(_named(line, layout, revision))
    return record


def _named(line: _Line, layout: str, revision: int) -> dict[str, str]:
    declared = (word.partition("@") for word in layout.split())
    names = [name for name, _, since in declared if revision >= int(since or 0)]
    fields = {name: cell for name, cell in zip(names, line.cells, strict=False) if cell}
    for name, cell in fields.items():
        if name not in _TEXTS and not (_NUMBER.fullmatch(cell) and abs(float(cell)) < 1e15):
            raise InputError(f"{line.where}: {name.upper()} is {cell[:40]!r}, not a finite number")
    return fields
