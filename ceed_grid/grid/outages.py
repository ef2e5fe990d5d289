"""An outage, and the grid that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.model.arrays import Array
from ceed_grid.model.listed import LoadChange

UNIT = "unit"
Element = tuple[str, int]  # a branch table and an index in it, or UNIT and a position in the fleet


@dataclass(frozen=True, eq=False)
class Outage:
    name: str
    trips: str  # its elements, as `--outages` names them
    elements: tuple[Element, ...] = ()
    rows: tuple[int, ...] = ()  # of the grid's branches, with those that it cuts off
    shares: tuple[float, ...] = ()  # lost of each: less than one where parallel circuits stay in
    dead: tuple[int, ...] = ()  # buses left without a slack, hidden ones included
    cuts_off: bool = False  # one of the user's buses is dead
    islands: bool = False  # and so it cannot be survived
    lost: tuple[int, ...] = ()  # the units and terminals that stop
    pickup: Array | None = None  # (lost, units): each unit's share of a lost output, and -1 for the lost one itself
    new_slacks: tuple[int, ...] = ()
    loads: tuple[LoadChange, ...] = ()  # between the grid's buses

    @property
    def is_idle(self) -> bool:
        return not self.elements and not self.loads

    def added_mva(self, grid: Grid, load_scale: Array) -> Array:
        """By bus: the load that it adds."""
        return added_mva(self.loads, grid, load_scale)

    def outputs(self, p_mw: Array) -> Array:
        """Outputs (..., units) after the outage, before the slack takes the change in losses."""
        return p_mw if self.pickup is None else p_mw + p_mw[..., self.lost] @ self.pickup

    def lost_mw(self, grid: Grid, load_scale: Array, p_mw: Array) -> float:
        """The load that is cut off or taken off: the fixed loads, and the others as they are dispatched."""
        if not self.dead and not self.loads:
            return 0.0
        fleet, is_cut = grid.fleet, np.isin(grid.load_bus, self.dead) & grid.load_is_fixed
        is_load = np.isin(grid.unit_bus, self.dead) & np.where(fleet.is_unit, p_mw < 0, grid.is_load)
        is_load |= np.isin(np.arange(len(fleet)), self.lost) & fleet.relieves(
            "unserved"
        )  # what was shed is not lost again
        lost_mw = float((grid.load_mva.real * load_scale)[is_cut].sum() - p_mw[is_load].sum())
        return max(lost_mw - self.added_mva(grid, load_scale).real.sum(), 0.0) if self.loads else lost_mw

    def partly(self, share: float) -> "Outage":
        """With only this share of its branches lost and of its changes of load, and all its units."""
        loads = tuple(
            LoadChange(x.bus, x.of_bus, share * x.p_share, share * x.q_share, share * x.added_mva) for x in self.loads
        )
        return self if self.dead else replace(self, shares=tuple(share * own for own in self.shares), loads=loads)

    def apply(self, grid: Grid) -> Grid:
        """The grid after the outage, with its emergency limits in force."""
        grid = self._without_units(grid.after_outage) if self.lost else grid.after_outage
        return self._without_branches(grid) if self.rows or self.dead else grid

    def _without_branches(self, grid: Grid) -> Grid:
        rows, kept = list(self.rows), 1 - np.array(self.shares)[:, None]
        admittance, rating, angle = grid.admittance.copy(), grid.rating_pu.copy(), grid.angle_degree.copy()
        admittance[rows] *= kept
        rating[rows] *= np.where(kept, kept, np.inf)
        angle[rows] = np.where(kept, angle[rows], (-np.inf, np.inf))
        grid = grid.with_branches(admittance, rating, angle)
        if not self.dead:
            return grid
        # A dead bus becomes a reference of its own, which keeps the equations regular.
        dead = np.isin(np.arange(len(grid.start)), self.dead)
        return replace(
            grid,
            is_reference=grid.is_reference | dead,
            holds_voltage=grid.holds_voltage | dead,
            other_q_mvar=np.where(dead[:, None], (-np.inf, np.inf), grid.other_q_mvar),
        )

    def _without_units(self, grid: Grid) -> Grid:
        buses, remains = np.arange(len(grid.start)), ~np.isin(np.arange(len(grid.unit_bus)), self.lost)
        controls, is_slack = grid.controls_voltage & remains, grid.is_slack & remains
        is_slack[list(self.new_slacks)] = True
        return replace(
            grid,
            is_on=grid.is_on & remains,
            controls_voltage=controls,
            is_slack=is_slack,
            is_reference=np.isin(buses, grid.unit_bus[is_slack]),
            holds_voltage=np.isin(buses, grid.unit_bus[controls]) | grid.other_q_mvar.any(axis=1),
        )


def added_mva(changes: Sequence[LoadChange], grid: Grid, load_scale: Array) -> Array:
    """By bus. The shares are of the whole load, whatever was shed of it."""
    added = np.zeros(len(grid.start), dtype=complex)
    load_mva = grid.consumption_mva(load_scale) - grid.fixed_mva if changes else added
    for change in changes:
        whole = load_mva[change.of_bus]
        added[change.bus] += complex(change.p_share * whole.real, change.q_share * whole.imag) + change.added_mva
    return added


class Contingency(NamedTuple):
    period: int
    outage: Outage

    def during(self, periods: slice) -> "Contingency | None":
        """Counted from the first of these periods, if it is in them."""
        return (
            self._replace(period=self.period - periods.start) if periods.start <= self.period < periods.stop else None
        )


@dataclass(frozen=True)
class OutageList:
    """`required` must be survived. `excused` are the islanding ones that n-1 leaves out but still lists."""

    required: tuple[Outage, ...] = ()
    excused: tuple[Outage, ...] = ()

    @property
    def solvable(self) -> list[Outage]:
        return [outage for outage in self.required if not outage.islands]
