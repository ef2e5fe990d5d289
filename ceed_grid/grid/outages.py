"""Outages: their names, what they cut off, and the grid they leave."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ceed_grid.grid.arrays import Grid
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing, unknown

N_MINUS_1 = "n-1"
_BETWEEN_BUSES = re.compile(r"(\d+)\s*[-–−]\s*(\d+)\s*(?:#1|(#\d+))?")
_TRIPPABLE = ("line", "trafo", "trafo3w", "impedance")


@dataclass(frozen=True, eq=False)
class Outage:
    name: str
    element: str  # a branch table, or "unit"
    index: int  # in that table, or the unit's position
    rows: tuple[int, ...] = ()  # of the grid's branches
    lost_share: float = 1.0  # less than one where parallel circuits stay in
    dead: tuple[int, ...] = ()  # buses left without a slack, hidden ones included
    islands: bool = False
    pickup: Array | None = None  # each unit's share of a lost unit's output, and -1 for that unit
    new_slack: int | None = None

    @property
    def is_one_branch(self) -> bool:
        return len(self.rows) == 1 and not self.dead

    def outputs(self, p_mw: Array) -> Array:
        """Outputs (..., units) after the outage, before the slack takes the change in losses."""
        return p_mw if self.pickup is None else p_mw + self.pickup * p_mw[..., self.index, None]

    def lost_mw(self, grid: Grid, load_scale: Array) -> float:
        return float((grid.load_mva.real * load_scale)[np.isin(grid.load_bus, self.dead)].sum())

    def apply(self, grid: Grid) -> Grid:
        """The grid after the outage, with its emergency limits in force."""
        grid = replace(grid, limits=grid.emergency)
        return self._without_unit(grid) if self.element == "unit" else self._without_branch(grid)

    def _without_branch(self, grid: Grid) -> Grid:
        rows, dead = list(self.rows), np.isin(np.arange(len(grid.start)), self.dead)
        admittance, rating, angle = grid.admittance.copy(), grid.rating_pu.copy(), grid.angle_degree.copy()
        admittance[rows] *= 1 - self.lost_share
        if self.lost_share < 1:
            rating[rows] *= 1 - self.lost_share
        else:
            rating[rows], angle[rows] = np.inf, (-np.inf, np.inf)
        # A dead hidden bus becomes a reference of its own, which keeps the equations regular.
        return replace(
            grid,
            admittance=admittance,
            rating_pu=rating,
            angle_degree=angle,
            is_reference=grid.is_reference | dead,
            holds_voltage=grid.holds_voltage | dead,
            other_q_mvar=np.where(dead[:, None], (-np.inf, np.inf), grid.other_q_mvar),
        )

    def _without_unit(self, grid: Grid) -> Grid:
        unit, bus = self.index, grid.unit_bus[self.index]
        remains = np.arange(len(grid.unit_bus)) != unit
        controls, is_slack = grid.controls_voltage & remains, grid.is_slack & remains
        if self.new_slack is not None:
            is_slack[self.new_slack] = True
        holds = grid.holds_voltage.copy()
        holds[bus] = controls[grid.unit_bus == bus].any() or grid.other_q_mvar[bus].any()
        return replace(
            grid,
            is_on=grid.is_on & remains,
            controls_voltage=controls,
            is_slack=is_slack,
            is_reference=np.isin(np.arange(len(holds)), grid.unit_bus[is_slack]),
            holds_voltage=holds,
        )


@dataclass(frozen=True)
class OutageList:
    """`required` must be survived. `excused` are the islanding ones that n-1 leaves out but still lists."""

    required: tuple[Outage, ...] = ()
    excused: tuple[Outage, ...] = ()

    @property
    def solvable(self) -> list[Outage]:
        return [outage for outage in self.required if not outage.islands]


def typed_buses(names: Iterable[str]) -> list[int]:
    """The bus numbers in these names of outages."""
    return [int(bus) for name in names if (ends := _BETWEEN_BUSES.fullmatch(name)) for bus in ends.group(1, 2)]


class OutageCatalogue:
    """Resolves the names that users give. Each outage is built once, so equal ones are the same object."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.fleet = grid, grid.fleet
        self._built: dict[tuple[str, int], Outage] = {}

    def resolve(self, names: Iterable[str]) -> OutageList:
        required: dict[Outage, None] = {}
        excused: list[Outage] = []
        for name in names:
            if name.lower() == N_MINUS_1:
                every = [self._outage(*key) for key in self._rows]
                required |= dict.fromkeys(outage for outage in every if not outage.islands)
                excused = [outage for outage in every if outage.islands]
            else:
                required[self._outage(*self._find(name))] = None
        return OutageList(tuple(required), tuple(outage for outage in excused if outage not in required))

    @cached_property
    def _rows(self) -> dict[tuple[str, int], list[int]]:
        rows: dict[tuple[str, int], list[int]] = {}
        for row, key in enumerate(zip(self.grid.branches["element"], self.grid.branches["element_index"], strict=True)):
            if key[0] in _TRIPPABLE:
                rows.setdefault(key, []).append(row)
        return rows

    @cached_property
    def _names(self) -> dict[str, tuple[str, int]]:
        names = {
            f"unit:{name}": ("unit", unit) for unit, name in enumerate(self.fleet.names) if self.fleet.is_unit[unit]
        }
        for key, rows in self._rows.items():
            names[f"{key[0]}:{key[1]}"] = key
            if len(rows) == 1:
                names[self.grid.branch_names[rows[0]]] = key
        return names

    def _find(self, name: str) -> tuple[str, int]:
        spellings = [name, re.sub(r"\s*:\s*", ":", name)]
        if ends := _BETWEEN_BUSES.fullmatch(name):
            spellings = [f"{ends[1]}-{ends[2]}{ends[3] or ''}", f"{ends[2]}-{ends[1]}{ends[3] or ''}"]
        for spelling in spellings:
            if spelling in self._names:
                return self._names[spelling]
        alike = [known for known in self._names if known.lower() == spellings[-1].lower()]
        if len(alike) == 1:
            return self._names[alike[0]]
        alike = alike or [known for known in self._names if known.partition(":")[2].lower() == name.lower()]
        if alike:
            raise InputError(f"ambiguous outage '{name}'; did you mean {listing(alike)}?")
        raise unknown("outage", name, self._names)

    def _outage(self, element: str, index: int) -> Outage:
        if (element, index) not in self._built:
            self._built[element, index] = self._unit(index) if element == "unit" else self._branch(element, index)
        return self._built[element, index]

    def _branch(self, element: str, index: int) -> Outage:
        grid, rows = self.grid, self._rows[element, index]
        share = 1 / int(grid.branches["parallel"].iat[rows[0]])
        may_cut = len(rows) > 1 or frozenset((grid.from_bus[rows[0]], grid.to_bus[rows[0]])) in self._bridges
        dead = self._cut_off(rows, grid.is_reference) if may_cut and share == 1 else ()
        name = grid.branch_names[rows[0]] if len(rows) == 1 else f"{element}:{index}"
        islands = any(grid.bus_names[bus] != "internal" for bus in dead)
        return Outage(name, element, index, tuple(rows), share, dead, islands)

    def _unit(self, unit: int) -> Outage:
        grid, name = self.grid, f"unit:{self.fleet.names[unit]}"
        island = self._islands([])
        others = (island[grid.unit_bus] == island[grid.unit_bus[unit]]) & (np.arange(len(self.fleet)) != unit)
        others &= grid.is_on & self.fleet.is_unit
        new_slack = None
        if not grid.is_slack[others].any():
            able = others & grid.controls_voltage
            if not able.any() and (followers := others & grid.is_follower).any():
                raise InputError(
                    f"outage {name} cannot be studied: only {listing(np.array(self.fleet.names)[followers])} could "
                    "take the balance, and on a shared bus a source takes a set Q where Q is priced or limited "
                    "on one side"
                )
            if not able.any():
                dead = np.flatnonzero(island == island[grid.unit_bus[unit]])
                return Outage(name, "unit", unit, dead=tuple(dead.tolist()), islands=True)
            new_slack = int(np.where(able, self.fleet.p_max_mw, -np.inf).argmax())
        weight = self.fleet.participation * others
        pickup = weight / (weight.sum() or 1.0)  # with no factors at all, the slack takes everything
        pickup[unit] = -1.0
        return Outage(name, "unit", unit, pickup=pickup, new_slack=new_slack)

    @cached_property
    def _bridges(self) -> set[frozenset[int]]:
        import networkx as nx

        graph = nx.MultiGraph(list(zip(self.grid.from_bus.tolist(), self.grid.to_bus.tolist(), strict=True)))
        return {frozenset(edge) for edge in nx.bridges(graph)}

    def _islands(self, rows: list[int]) -> Array:
        ends = np.delete(self.grid.from_bus, rows), np.delete(self.grid.to_bus, rows)
        graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(self.grid.start),) * 2)
        return connected_components(graph, directed=False)[1]

    def _cut_off(self, rows: list[int], is_reference: Array) -> tuple[int, ...]:
        island = self._islands(rows)
        return tuple(np.flatnonzero(~np.isin(island, island[is_reference])).tolist())
