"""Outages from the names that users give them."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ceed_grid.grid.aftermath import BUS, TRIPPABLE, Aftermath, Event
from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.members import Members
from ceed_grid.grid.outages import UNIT, Element, Outage, OutageList
from ceed_grid.grid.tables import column
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.model.listed import Listed

N_MINUS_1 = "n-1"
_EVERY_UNIT = re.compile(r"unit\s*:\s*\*", re.IGNORECASE)
_AT_BUS = re.compile(r"bus\s*:\s*(\d{1,18})", re.IGNORECASE)
_BETWEEN_BUSES = re.compile(r"(\d+)\s*[-–−]\s*(\d+)\s*(?:#1|(#\d+))?")


def typed_buses(names: Iterable[str]) -> list[int]:
    """The bus numbers in these names of outages."""
    parts = (part.strip() for name in names for part in name.rpartition("=")[2].split("+"))
    found = (_BETWEEN_BUSES.fullmatch(part) or _AT_BUS.fullmatch(part) for part in parts)
    return [int(bus) for match in found if match for bus in match.groups()[:2]]


def voltage_sources(members: Members) -> Array:
    """By member: whether it is a unit that can hold a voltage when it runs."""
    is_machine = members.table["element"].isin(("ext_grid", "gen")).to_numpy()
    can_hold = column(members.table, "holds_voltage", is_machine).astype(bool)
    return can_hold & members.fleet.is_unit & members.fleet.in_service


def matpower_rows(net: Any, members: Members) -> dict[str, Element]:
    """`mpc.branch:7` and `mpc.gen:2`, as change tables count. A generator that is no unit keeps its own table."""
    units = members.table[members.fleet.is_unit]
    position = {home: unit for unit, home in enumerate(zip(units["element"], units["element_index"], strict=True))}
    return {
        f"mpc.{'branch' if table in TRIPPABLE else 'gen'}:{row:.0f}": (
            (UNIT, position[table, index]) if (table, index) in position else (table, index)
        )
        for table in (*TRIPPABLE, "ext_grid", "gen", "sgen")
        if FILE_ROW in net[table]
        for index, row in net[table][FILE_ROW].items()
    }


class OutageCatalogue:
    """Each outage is built once, so equal ones are the same object."""

    def __init__(self, grid: Grid, file_rows: Mapping[str, Element], *, allow_islanding: bool, sources: Array) -> None:
        """`sources` are the `voltage_sources`, running or not."""
        self.grid, self.fleet, self._file_rows = grid, grid.fleet, file_rows
        self._sources = sources
        self._aftermath = Aftermath(grid, allow_islanding=allow_islanding)
        self._built: dict[tuple[str, Event], Outage] = {}

    @property
    def areas(self) -> Array:
        """By bus: the number of its AC area."""
        return self._aftermath.areas

    def resolve(self, names: Iterable[str]) -> OutageList:
        required: dict[Outage, None] = {}
        excused: dict[Outage, None] = {}
        for name in names:
            if name.lower() == N_MINUS_1:
                for outage in (self._outage("", Event((element,))) for element in self._rows):
                    (excused if outage.islands else required)[outage] = None
            elif _EVERY_UNIT.fullmatch(name):
                for unit in np.flatnonzero(self.fleet.is_unit & self.fleet.in_service).tolist():
                    outage = self._outage("", Event(((UNIT, unit),)))
                    (excused if outage.islands and self._is_only_source(unit) else required)[outage] = None
            else:
                required[self._outage(*self._parse(name))] = None
        names_of: dict[str, Outage] = {}
        for outage in required:
            if names_of.setdefault(outage.name, outage) is not outage:
                raise InputError(f"two different outages are both called '{outage.name}'")
        return OutageList(tuple(required), tuple(outage for outage in excused if outage not in required))

    def _is_only_source(self, unit: int) -> bool:
        """Stopped units count, or a commitment could excuse an outage by stopping all the others."""
        area = self.areas[self.grid.unit_bus]
        return not np.delete(self._sources & (area == area[unit]), unit).any()

    def _parse(self, name: str) -> tuple[str, Event]:
        label, parts = "", [(name, "")]
        if isinstance(name, Listed):
            label, parts = name.label, list(name.parts)
        elif "=" in name and name not in self._names:
            label, _, rest = name.rpartition("=")
            parts = [(rest, "")]
        elements = [
            self._bus(piece.strip(), where) or self._find(piece.strip(), where, "outage")
            for text, where in parts
            for piece in ([text] if text in self._names else text.split("+"))
        ]
        more = (name.loads, name.may_cut_idle) if isinstance(name, Listed) else ()
        return label.strip(), Event(tuple(sorted(elements)), *more)

    @property
    def _rows(self) -> dict[Element, list[int]]:
        return self._aftermath.rows

    @cached_property
    def _names(self) -> dict[str, Element]:
        names = {f"unit:{name}": (UNIT, unit) for unit, name in enumerate(self.fleet.names) if self.fleet.is_unit[unit]}
        for key, rows in self._rows.items():
            names[f"{key[0]}:{key[1]}"] = key
            if len(rows) == 1:
                names[self.grid.branch_names[rows[0]]] = key
        return names

    def _bus(self, name: str, where: str) -> Element | None:
        if not (match := _AT_BUS.fullmatch(name)):
            return None
        if (label := int(match[1])) not in self._aftermath.bus_of_label:
            at = f"{where}: " * bool(where)
            raise InputError(f"{at}unknown outage '{name}': the network has no bus {label} that is energised")
        return BUS, label

    def _find(self, name: str, where: str, what: str) -> Element:
        spellings, at = [name, re.sub(r"\s*:\s*", ":", name)], f"{where}: " * bool(where)
        if name in self._file_rows:
            return self._file_rows[name]
        if name.startswith("mpc."):
            cause = "the case has no such row" if self._file_rows else "that needs a case that was read from MATPOWER"
            raise InputError(f"{at}unknown {what} '{name}': {cause}")
        if ends := _BETWEEN_BUSES.fullmatch(name):
            spellings = [f"{ends[1]}-{ends[2]}{ends[3] or ''}", f"{ends[2]}-{ends[1]}{ends[3] or ''}"]
        for spelling in spellings:
            if spelling in self._names:
                return self._names[spelling]
        alike = [known for known in self._names if known.lower() == spellings[-1].lower()]
        if len(alike) == 1:
            return self._names[alike[0]]
        alike = alike or [known for known in self._names if name and known.partition(":")[2].lower() == name.lower()]
        if alike:
            raise InputError(f"{at}ambiguous {what} '{name}'; did you mean {listing(alike)}?")
        raise unknown(what, name, self._names, where)

    def _name(self, element: Element) -> str:
        if element[0] == UNIT:
            return f"unit:{self.fleet.names[element[1]]}"
        if element[0] == BUS:
            return f"bus:{element[1]}"
        if element not in self._rows:
            return f"{element[0]}:{element[1]} (already out)"
        rows = self._rows[element]
        return self.grid.branch_names[rows[0]] if len(rows) == 1 else f"{element[0]}:{element[1]}"

    def _outage(self, label: str, event: Event) -> Outage:
        if (label, event) not in self._built:
            trips = "+".join([*map(self._name, event.elements), *map(str, event.loads)]) or "nothing in service"
            self._built[label, event] = self._aftermath.of(label or trips, trips, event)
        return self._built[label, event]
