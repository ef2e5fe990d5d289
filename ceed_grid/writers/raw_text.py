"""Cells and records written into the text of a RAW file."""

import re
from collections import defaultdict

from ceed_grid.readers.networks.psse.layouts import layout_of
from ceed_grid.readers.networks.psse.lines import cell_spans
from ceed_grid.readers.networks.psse.text import RawFile, Record
from ceed_grid.writers.solved import Unwritable
from ceed_grid.writers.text import Edit, Original, differs, figure, with_edits

# PSS/E's own, for the cells that a record leaves out before one that must be written. The others are 0.
_DEFAULTS = {
    **dict.fromkeys(("ide", "area", "zone", "owner", "vm", "stat", "vs", "zx", "gtap", "vmstar"), "1"),
    **dict.fromkeys(("cw", "cz", "cm", "modsw", "vswhi", "vswlo", "windv1", "windv2", "windv3"), "1"),
    **{"qt": "9999", "qb": "-9999", "pt": "9999", "pb": "-9999", "rmpct": "100", "nmetr": "2"},
    **{"id": "'1'", "name": "''", "rmidnt": "''"},
}
_SYSTEM_BASE = ("mbase", "sbase12", "sbase23", "sbase31")


class RawText:
    def __init__(self, raw: RawFile, data: bytes) -> None:
        self._raw, self._original = raw, Original(data)
        self._defaults = _DEFAULTS | dict.fromkeys(_SYSTEM_BASE, figure(raw.base_mva))
        self._cells: dict[int, tuple[tuple[str, ...], dict[str, str]]] = {}  # by line: its fields, and the new cells
        self._before = defaultdict[int, list[str]](list)  # by line: the new records

    def put(self, record: Record, **values: float) -> None:
        """A cell that has its value already keeps its text."""
        for name, value in values.items():
            places = zip(record.lines, record.layout, strict=False)
            if (place := next(((line, names) for line, names in places if name in names), None)) is None:
                raise Unwritable(f"the record of {record.where} has no field {name.upper()}")
            if differs(value, record.number(name, float(self._defaults.get(name, 0)))):
                self._cells.setdefault(place[0].number, (tuple(place[1]), {}))[1][name] = figure(value)

    def add(self, section: str, **values: float | str) -> None:
        """A new record, at the end of its section."""
        if section not in self._raw.ends:
            raise Unwritable(f"the file has no {section} data to add a record to")
        (names,) = layout_of(section, self._raw.revision)
        cells = {name: f"'{x}'" if isinstance(x, str) else figure(x) for name, x in values.items()}
        last = max(map(names.index, cells))
        self._before[self._raw.ends[section]].append(",".join(self._filled(names[: last + 1], cells)))

    def encoded(self) -> bytes:
        parts = re.split(r"(\r+\n?|\n)", self._original.text)  # lines, with their ends between them
        for number, (names, cells) in self._cells.items():
            line = parts[2 * number - 2]
            parts[2 * number - 2] = with_edits(line, self._line_edits(line, names, cells))
        for number, records in self._before.items():
            parts[2 * number - 2] = self._original.line_end.join([*records, parts[2 * number - 2]])
        return self._original.encoded("".join(parts))

    def _line_edits(self, line: str, names: tuple[str, ...], cells: dict[str, str]) -> list[Edit]:
        spans = cell_spans(line)[0]
        edits = [(*span, cells[name]) for name, span in zip(names, spans, strict=False) if name in cells]
        if beyond := names[len(spans) : max(map(names.index, cells)) + 1]:
            edits.append((spans[-1][1], spans[-1][1], "".join(f",{cell}" for cell in self._filled(beyond, cells))))
        return edits

    def _filled(self, names: tuple[str, ...], cells: dict[str, str]) -> list[str]:
        return [cells.get(name) or self._defaults.get(name, "0") for name in names]
