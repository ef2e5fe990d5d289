"""One period as the AC replay solved it, by the elements of the user's own net."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Grid, Setpoints
from ceed_grid.grid.circuits import ENDS, Branch
from ceed_grid.grid.controls.dc_lines import DcLine
from ceed_grid.grid.members import Members
from ceed_grid.grid.tables import column
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import FILE_ROW, Case
from ceed_grid.readers.units.from_net import ELEMENTS


class Source(NamedTuple):
    """A generator of the net."""

    name: str
    table: str
    element_index: int
    row: int  # in its file, from 1; or 0
    bus: int
    mva: complex
    is_on: bool
    is_slack: bool
    holds_voltage: bool


@dataclass(frozen=True, eq=False)
class Solved:
    case: Case
    members: Members
    grid: Grid
    points: Setpoints  # one row, with the slack's true output and every member's Q
    voltage: Array  # NaN where the power flow diverged
    load_scale: Array
    reactive_prices: Array | None
    inputs: Mapping[str, Any]  # of the study
    # The result's own, once it is whole:
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    branches: pd.DataFrame = field(default_factory=pd.DataFrame)
    binding: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def voltages(self) -> dict[int, complex]:
        """By the number of each energised bus."""
        return dict(zip(self.grid.bus_labels.tolist(), self.voltage[self.grid.bus_of_label].tolist(), strict=True))

    @cached_property
    def member_mva(self) -> Array:
        return (self.points.p_mw[0] + 1j * self.points.q_mvar[0]) * self.grid.is_on

    @cached_property
    def sources(self) -> list[Source]:
        net, grid, found = self.case.net, self.grid, []
        rows = {table: dict(zip(net[table].index, column(net[table], FILE_ROW, 0), strict=True)) for table in ELEMENTS}
        for k, (name, table, index, bus) in enumerate(self._members):
            if table in ELEMENTS:
                states = (bool(state[k]) for state in (grid.is_on, grid.is_slack, grid.controls_voltage))
                found.append(Source(name, table, index, int(rows[table][index]), bus, self.member_mva[k], *states))
        return found

    @property
    def _members(self) -> Iterator[tuple[str, str, int, int]]:
        return iter(self.members.table[["name", "element", "element_index", "bus"]].to_numpy().tolist())

    @property
    def dc_lines(self) -> list[tuple[DcLine, Array, Array]]:
        """Each with the power that its two ends inject, and their voltages."""
        return [
            (x.control, self.member_mva[x.terminals], np.abs(self.voltage[self.grid.unit_bus[x.terminals]]))
            for x in self.members.controls
            if isinstance(x.control, DcLine)
        ]

    @cached_property
    def served_scale(self) -> Array:
        """By row of `net.load`: its factor in this period, less what was shed."""
        return self.members.relief.served(self.load_scale, self.points.p_mw[0], self.grid.fleet.p_max_mw)

    @cached_property
    def load_mva(self) -> dict[int, complex]:
        """By energised bus: what its fixed loads take."""
        by_bus = dict.fromkeys(self.voltages, 0j)
        taken_mva = self.grid.load_mva * self.served_scale * self.grid.load_is_fixed
        for bus, mva in zip(self.case.net.load["bus"].tolist(), taken_mva.tolist(), strict=True):
            if bus in by_bus:
                by_bus[bus] += mva
        return by_bus

    def drawn_mva(self, *tables: str) -> dict[int, complex]:
        """By bus: what the members of these kinds take, such as storage or dumped power."""
        by_bus = defaultdict[int, complex](complex)
        for (_, table, _, bus), mva in zip(self._members, self.member_mva.tolist(), strict=True):
            if table in tables and mva:
                by_bus[bus] -= mva
        return dict(by_bus)

    @cached_property
    def added_shunt_mva(self) -> dict[int, complex]:
        """By bus: the admittance that the freed shunts have added, at 1 pu."""
        added_mva = (self.grid.at(self.points.settings).shunt - self.grid.shunt) * self.grid.base_mva
        return {int(self.grid.bus_names[bus]): added_mva[bus] for bus in np.flatnonzero(added_mva)}

    @cached_property
    def moved_taps(self) -> dict[int, tuple[float, float]]:
        """By the branch's row in its file: the factor on its ratio, and the degrees added to its shift."""
        grid, moved = self.grid, {}
        admittance = grid.at(self.points.settings).admittance
        homes = list(zip(grid.branches["element"], grid.branches["element_index"], strict=True))
        for k in grid.devices.branches.tolist():
            near, across = admittance[k, :2] / grid.admittance[k, :2]
            moved[self.branch_rows[homes[k]]] = abs(near) ** -0.5, float(np.angle(across, deg=True))
        return moved

    @cached_property
    def branch_rows(self) -> dict[Branch, int]:
        """By table and index: its row in the file, from 1; or 0 for a new branch."""
        net = self.case.net
        rows = ((t, zip(net[t].index, column(net[t], FILE_ROW, 0), strict=True)) for t in ENDS)
        return {(table, int(index)): int(row) for table, pairs in rows for index, row in pairs}

    def bus_type(self, bus: int, saved: int) -> int:
        """1 to 4, as MATPOWER and PSS/E both count. It differs from the `saved` one only where the flow needs that."""
        if bus not in self.voltages:
            return 4 if self.case.edits.made else saved
        if bus in self._held:
            return 3 if self._held[bus] else 2
        return 2 if saved == 3 else saved

    @cached_property
    def _held(self) -> dict[int, bool]:
        """The buses whose voltage a generator holds, and whether that is a slack."""
        holders = sorted((source.is_slack, source.bus) for source in self.sources if source.holds_voltage)
        return {bus: is_slack for is_slack, bus in holders}


class Unwritable(Exception):
    """The file's format has no place for something. The message says for what."""
