"""What an outage cuts off, and who takes over."""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.outages import UNIT, Element, Outage, added_mva
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.listed import LoadChange

BUS = "bus"  # as an element, with the user's label
TRIPPABLE = ("line", "trafo", "trafo3w", "impedance")
_ROUNDING_MVA = 1e-9


class Event(NamedTuple):
    """What happens, as `Listed` describes it. Its buses are the user's labels."""

    elements: tuple[Element, ...]
    loads: tuple[LoadChange, ...] = ()
    may_cut_idle: bool = False


class Aftermath:
    def __init__(self, grid: Grid, *, allow_islanding: bool) -> None:
        self.grid, self.fleet, self._allow_islanding = grid, grid.fleet, allow_islanding

    @cached_property
    def rows(self) -> dict[Element, list[int]]:
        """Of the grid's branches, for each element that can trip."""
        rows: dict[Element, list[int]] = {}
        for row, key in enumerate(zip(self.grid.branches["element"], self.grid.branches["element_index"], strict=True)):
            if key[0] in TRIPPABLE:
                rows.setdefault(key, []).append(row)
        return rows

    def of(self, name: str, trips: str, event: Event) -> Outage:
        """An element that is named twice loses two of its parallel circuits."""
        grid, elements, at = self.grid, event.elements, self.bus_of_label
        loads = [x._replace(bus=at[x.bus], of_bus=at[x.of_bus]) for x in event.loads if at.keys() >= {x.bus, x.of_bus}]
        named = [self.bus_of_label[label] for table, label in elements if table == BUS]
        live = tuple(element for element in elements if element[0] == UNIT or element in self.rows)
        live += self._elements_at(named) if named else ()
        share_of = {
            row: min(times / self._parallel[row], 1.0)
            for element, times in Counter(live).items()
            for row in self.rows.get(element, ())
        }
        share_of |= dict.fromkeys(self._rows_at(named), 1.0) if named else {}
        units = [index for table, index in live if table == UNIT]
        whole = [row for row, share in share_of.items() if share == 1]
        may_cut = len(whole) > 1 or any(frozenset((grid.from_bus[k], grid.to_bus[k])) in self._bridges for k in whole)
        if not units and not named and not may_cut and not loads:
            return Outage(name, trips, live, tuple(share_of), tuple(share_of.values()))
        island = self._islands(whole) if may_cut else self.areas
        is_named = np.isin(np.arange(len(island)), named)
        is_tripped = self._with_partners(np.isin(np.arange(len(self.fleet)), units), is_named)
        slacks, is_dark = self._slacks_after(island, is_named, grid.is_on & ~is_tripped, name)
        is_dead = ~np.isin(island, island[grid.unit_bus[slacks]])
        is_missed = is_dead & ~is_named & (self._is_busy(loads) if event.may_cut_idle else True)
        cuts_more = any(grid.bus_names[bus] != "internal" for bus in np.flatnonzero(is_missed))
        share_of |= dict.fromkeys(self._rows_at(np.flatnonzero(is_dead).tolist()), 1.0)
        # A change starts from the whole load, so what was shed at its bus comes back.
        is_restored = grid.is_on & self.fleet.relieves("unserved") & np.isin(grid.unit_bus, [x.bus for x in loads])
        is_lost = self._with_partners(is_tripped | is_restored, is_dead)
        lost = np.flatnonzero(is_lost).tolist()
        lacks_slack = not slacks or bool(is_lost[slacks].any())
        return Outage(
            name=name,
            trips=trips,
            elements=live,
            rows=tuple(share_of),
            shares=tuple(share_of.values()),
            dead=tuple(np.flatnonzero(is_dead).tolist()),
            cuts_off=cuts_more or bool(named),
            islands=lacks_slack or (cuts_more and (is_dark or not self._allow_islanding)),
            lost=tuple(lost),
            pickup=np.array([self._pickup(unit, is_lost) for unit in lost]) if lost else None,
            new_slacks=tuple(unit for unit in slacks if not grid.is_slack[unit]),
            loads=tuple(change for change in loads if not is_dead[change.bus]),
        )

    def _is_busy(self, loads: list[LoadChange]) -> Array:
        """By bus: whether it has a generator, running or not, or any load once these changes are made."""
        grid, whole = self.grid, np.ones(len(self.grid.load_mva))
        load_mva = grid.consumption_mva(whole) - grid.fixed_mva + added_mva(loads, grid, whole)
        is_busy = (
            np.abs(load_mva) + np.abs(grid.fixed_mva) + np.abs(grid.ward_mw) > _ROUNDING_MVA
        ) | grid.holds_voltage
        is_busy[grid.unit_bus[~self.fleet.is_relief]] = True
        return is_busy

    @cached_property
    def bus_of_label(self) -> dict[int, int]:
        return dict(zip(self.grid.bus_labels.tolist(), self.grid.bus_of_label.tolist(), strict=True))

    def _rows_at(self, buses: list[int]) -> list[int]:
        return np.flatnonzero(np.isin(self.grid.from_bus, buses) | np.isin(self.grid.to_bus, buses)).tolist()

    def _elements_at(self, buses: list[int]) -> tuple[Element, ...]:
        """What the replay switches off: every label of these buses, and every circuit that ends there."""
        grid, rows = self.grid, self._rows_at(buses)
        branches = grid.branches.iloc[rows]
        circuits = dict(zip(zip(branches["element"], branches["element_index"], strict=True), rows, strict=True))
        return (
            *((BUS, label) for label in grid.bus_labels[np.isin(grid.bus_of_label, buses)].tolist()),
            *(key for key, row in circuits.items() if key in self.rows for _ in range(self._parallel[row])),
        )

    def _with_partners(self, is_lost: Array, is_dead: Array) -> Array:
        """With the members that run at these buses. A DC line stops at both ends."""
        is_lost = is_lost | (self.grid.is_on & is_dead[self.grid.unit_bus])
        for link in self.fleet.links:
            is_lost[[link.sender, link.receiver]] = is_lost[[link.sender, link.receiver]].any()
        return is_lost

    def _slacks_after(self, island: Array, is_named: Array, is_left: Array, name: str) -> tuple[list[int], bool]:
        """The units that take the balance, and whether a whole area has none.

        An area's main part is that of its slack. With islanding allowed, or where the slack's own bus is lost, it is
        the one with the most buses.
        """
        grid, unit_island = self.grid, island[self.grid.unit_bus]
        slacks, is_dark = [], False
        for area in np.unique(self.areas[grid.unit_bus[grid.is_slack]]):
            own = np.flatnonzero(grid.is_slack & (self.areas[grid.unit_bus] == area) & ~is_named[grid.unit_bus])
            if not len(parts := island[(self.areas == area) & ~is_named]):
                continue
            main = np.bincount(parts).argmax() if self._allow_islanding or not len(own) else unit_island[own[0]]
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
