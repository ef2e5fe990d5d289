"""From the names that users give to outages, with what each cuts off and who takes over."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.members import Members
from ceed_grid.grid.outages import UNIT, Element, Outage, OutageList
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.model.listed import Listed

N_MINUS_1 = "n-1"
_BETWEEN_BUSES = re.compile(r"(\d+)\s*[-–−]\s*(\d+)\s*(?:#1|(#\d+))?")
_TRIPPABLE = ("line", "trafo", "trafo3w", "impedance")


def typed_buses(names: Iterable[str]) -> list[int]:
    """The bus numbers in these names of outages."""
    parts = (part.strip() for name in names for part in name.rpartition("=")[2].split("+"))
    return [int(bus) for part in parts if (ends := _BETWEEN_BUSES.fullmatch(part)) for bus in ends.group(1, 2)]


def matpower_rows(net: Any, members: Members) -> dict[str, Element]:
    """`mpc.branch:7` and `mpc.gen:2`, as change tables count. A generator that is no unit keeps its own table."""
    units = members.table[members.fleet.is_unit]
    position = {home: unit for unit, home in enumerate(zip(units["element"], units["element_index"], strict=True))}
    return {
        f"mpc.{'branch' if table in _TRIPPABLE else 'gen'}:{row:.0f}": (
            (UNIT, position[table, index]) if (table, index) in position else (table, index)
        )
        for table in (*_TRIPPABLE, "ext_grid", "gen", "sgen")
        if FILE_ROW in net[table]
        for index, row in net[table][FILE_ROW].items()
    }


class OutageCatalogue:
    """Each outage is built once, so equal ones are the same object."""

    def __init__(self, grid: Grid, file_rows: Mapping[str, Element], *, allow_islanding: bool) -> None:
        self.grid, self.fleet, self._file_rows, self._allow_islanding = grid, grid.fleet, file_rows, allow_islanding
        self._built: dict[tuple[str, tuple[Element, ...]], Outage] = {}

    def resolve(self, names: Iterable[str]) -> OutageList:
        required: dict[Outage, None] = {}
        excused: list[Outage] = []
        for name in names:
            if name.lower() == N_MINUS_1:
                every = [self._outage("", (element,)) for element in self._rows]
                required |= dict.fromkeys(outage for outage in every if not outage.islands)
                excused = [outage for outage in every if outage.islands]
            else:
                required[self._outage(*self._parse(name))] = None
        names_of: dict[str, Outage] = {}
        for outage in required:
            if names_of.setdefault(outage.name, outage) is not outage:
                raise InputError(f"two different outages are both called '{outage.name}'")
        return OutageList(tuple(required), tuple(outage for outage in excused if outage not in required))

    def _parse(self, name: str) -> tuple[str, tuple[Element, ...]]:
        label, parts = "", [(name, "")]
        if isinstance(name, Listed):
            label, parts = name.label, list(name.parts)
        elif "=" in name and name not in self._names:
            label, _, rest = name.rpartition("=")
            parts = [(rest, "")]
        elements = [
            self._find(piece.strip(), where, "outage")
            for text, where in parts
            for piece in ([text] if text in self._names else text.split("+"))
        ]
        return label.strip(), tuple(sorted(elements))

    @cached_property
    def _rows(self) -> dict[Element, list[int]]:
        rows: dict[Element, list[int]] = {}
        for row, key in enumerate(zip(self.grid.branches["element"], self.grid.branches["element_index"], strict=True)):
            if key[0] in _TRIPPABLE:
                rows.setdefault(key, []).append(row)
        return rows

    @cached_property
    def _names(self) -> dict[str, Element]:
        names = {f"unit:{name}": (UNIT, unit) for unit, name in enumerate(self.fleet.names) if self.fleet.is_unit[unit]}
        for key, rows in self._rows.items():
            names[f"{key[0]}:{key[1]}"] = key
            if len(rows) == 1:
                names[self.grid.branch_names[rows[0]]] = key
        return names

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
        if element not in self._rows:
            return f"{element[0]}:{element[1]} (already out)"
        rows = self._rows[element]
        return self.grid.branch_names[rows[0]] if len(rows) == 1 else f"{element[0]}:{element[1]}"

    def _outage(self, label: str, elements: tuple[Element, ...]) -> Outage:
        if (label, elements) not in self._built:
            self._built[label, elements] = self._build(label, elements)
        return self._built[label, elements]

    def _build(self, label: str, elements: tuple[Element, ...]) -> Outage:
        """An element that is named twice loses two of its parallel circuits."""
        grid, trips = self.grid, "+".join(map(self._name, elements))
        share_of = {
            row: min(times / self._parallel[row], 1.0)
            for element, times in Counter(elements).items()
            for row in self._rows.get(element, ())
        }
        units = sorted({index for table, index in elements if table == UNIT})
        live = tuple(element for element in elements if element[0] == UNIT or element in self._rows)
        whole = [row for row, share in share_of.items() if share == 1]
        may_cut = len(whole) > 1 or any(frozenset((grid.from_bus[k], grid.to_bus[k])) in self._bridges for k in whole)
        if not units and not may_cut:
            return Outage(label or trips, trips, live, tuple(share_of), tuple(share_of.values()))
        island = self._islands(whole) if may_cut else self.areas
        is_left = grid.is_on & ~np.isin(np.arange(len(self.fleet)), units)
        slacks, is_dark = self._slacks_after(island, is_left, label or trips)
        is_dead = ~np.isin(island, island[grid.unit_bus[slacks]])
        cuts_off = any(grid.bus_names[bus] != "internal" for bus in np.flatnonzero(is_dead))
        share_of |= dict.fromkeys(np.flatnonzero(is_dead[grid.from_bus] | is_dead[grid.to_bus]).tolist(), 1.0)
        is_lost = (grid.is_on & is_dead[grid.unit_bus]) | np.isin(np.arange(len(self.fleet)), units)
        for link in self.fleet.links:
            is_lost[[link.sender, link.receiver]] = is_lost[[link.sender, link.receiver]].any()
        lost = np.flatnonzero(is_lost).tolist()
        return Outage(
            name=label or trips,
            trips=trips,
            elements=live,
            rows=tuple(share_of),
            shares=tuple(share_of.values()),
            dead=tuple(np.flatnonzero(is_dead).tolist()),
            cuts_off=cuts_off,
            islands=cuts_off and (is_dark or bool(is_lost[slacks].any()) or not self._allow_islanding),
            lost=tuple(lost),
            pickup=np.array([self._pickup(unit, is_lost) for unit in lost]) if lost else None,
            new_slacks=tuple(unit for unit in slacks if not grid.is_slack[unit]),
        )

    def _slacks_after(self, island: Array, is_left: Array, name: str) -> tuple[list[int], bool]:
        """The units that take the balance, and whether a whole area has none.

        An area's main part is that of its slack, or with islanding allowed, the one with the most buses.
        """
        grid, unit_island = self.grid, island[self.grid.unit_bus]
        slacks, is_dark = [], False
        for area in np.unique(self.areas[grid.unit_bus[grid.is_slack]]):
            own = np.flatnonzero(grid.is_slack & (self.areas[grid.unit_bus] == area))
            main = np.bincount(island[self.areas == area]).argmax() if self._allow_islanding else unit_island[own[0]]
            here = is_left & (unit_island == main)
            if here[own].any() or (is_left[own].any() and not self._allow_islanding):
                slacks += own[is_left[own]].tolist()
            elif (able := here & self.fleet.is_unit & grid.controls_voltage).any():
                slacks.append(int(np.where(able, self.fleet.p_max_mw, -np.inf).argmax()))
            elif (followers := here & self.fleet.is_unit & grid.is_follower).any():
                raise InputError(
                    f"outage {name} cannot be studied: only {listing(np.array(self.fleet.names)[followers])} could "
                    "take the balance, and on a shared bus a source takes a set Q where Q is priced or limited "
                    "on one side"
                )
            else:
                slacks += own[is_left[own]].tolist()
                is_dark |= not is_left[own].any()
        return slacks, is_dark

    def _pickup(self, unit: int, is_lost: Array) -> Array:
        """Shares by participation within its area. With no factors, or for a load, the slack takes all."""
        grid = self.grid
        others = (self.areas[grid.unit_bus] == self.areas[grid.unit_bus[unit]]) & grid.is_on & ~is_lost
        weight = self.fleet.participation * (others & self.fleet.is_unit & self.fleet.is_unit[unit])
        shares = weight / (weight.sum() or 1.0)
        shares[unit] = -1.0
        return shares

    @cached_property
    def _parallel(self) -> list[int]:
        return [int(count) for count in self.grid.branches["parallel"]]

    @cached_property
    def _bridges(self) -> set[frozenset[int]]:
        import networkx as nx

        graph = nx.MultiGraph(list(zip(self.grid.from_bus.tolist(), self.grid.to_bus.tolist(), strict=True)))
        return {frozenset(edge) for edge in nx.bridges(graph)}

    @cached_property
    def areas(self) -> Array:
        return self._islands([])

    def _islands(self, rows: list[int]) -> Array:
        ends = np.delete(self.grid.from_bus, rows), np.delete(self.grid.to_bus, rows)
        graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(self.grid.start),) * 2)
        return connected_components(graph, directed=False)[1]
