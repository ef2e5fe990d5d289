"""The nodes of the relaxation, and the range of each one's voltage. A free tap has a node of its own behind it."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.devices import Devices
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.model.limits import ANGLE_TOLERANCE_DEGREE, VOLTAGE_TOLERANCE_PU
from ceed_grid.solvers.conic.program import NotRelaxed

_OFF_A_STEP = 2e-6  # of a step or a half range: the replay's tolerance, and as much again for rounding
_UNMOVED = 1e-9
_FIT = 1e-7  # how far a tap can be from its polynomial
WIDEST_HALF = np.radians(89.0)  # a wider range of angles is not convex, or too nearly so


@dataclass(frozen=True, eq=False)
class Nodes:
    """The buses come first. The voltage of tap k's node is that of `tap_bus[k]` / (ratio x exp(j shift))."""

    grid: Grid
    ends: Array  # (branches, 2): the nodes between which each branch has its compiled admittances
    tap_bus: Array
    ratio: Array  # (taps, 2): least and greatest
    shift: Array

    @classmethod
    def of(cls, grid: Grid) -> "Nodes":
        devices, ends = grid.devices, np.column_stack([grid.from_bus, grid.to_bus])
        each = zip(devices.each, farthest_places(devices), strict=True)
        extremes = np.reshape([[_extremes(row, place) for row in device.change] for device, place in each], (-1, 3, 2))
        near, far, shift = np.einsum("db,dps->pbs", devices.on_branch * 1.0, extremes)
        # By tapped branch and end.
        change, shift = np.stack([near, far], axis=1), np.stack([shift, np.zeros_like(shift)], axis=1)
        tapped, end = moves = np.nonzero(np.maximum(np.abs(change), np.abs(shift)).max(axis=2) > _UNMOVED)
        tap_bus, margin = ends[devices.branches[tapped], end], np.array([-_FIT, _FIT])
        ends[devices.branches[tapped], end] = len(grid.start) + np.arange(len(tap_bus))
        if (change[moves] + margin <= -1).any():
            raise NotRelaxed("the range of a tap reaches a ratio of zero")
        return cls(grid, ends, tap_bus, 1 + change[moves] + margin, shift[moves] + margin)

    @property
    def taps(self) -> Array:
        return len(self.grid.start) + np.arange(len(self.tap_bus))

    @property
    def references(self) -> Array:
        return np.flatnonzero(self.grid.is_reference)

    def pairs(self) -> Array:
        """Those whose product some row needs."""
        grid, references = self.grid, self.references
        is_limited = np.ptp(angle_range(grid, grid.angle_degree), axis=1) <= 2 * WIDEST_HALF
        across = np.column_stack([grid.from_bus, grid.to_bus])[is_limited]
        held = np.column_stack([references[:-1], references[1:]])
        pairs = np.sort(np.vstack([self.ends, np.column_stack([self.tap_bus, self.taps]), across, held]), axis=1)
        return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)

    def range_pu(self, allowed_pu: Array | float, is_passive: Array) -> Array:
        """(nodes, 2). Each bus may pass its limits by `allowed_pu`. A passive one takes and gives no power."""
        grid, room_pu = self.grid, allowed_pu + VOLTAGE_TOLERANCE_PU
        low, high = np.maximum(grid.limits.vm_min_pu - room_pu, 0.0), grid.limits.vm_max_pu + room_pu
        is_free = np.isin(np.arange(len(low)), grid.unit_bus[grid.controls_voltage & ~grid.keeps_setpoint])
        held = grid.holds_voltage & ~is_free
        low[held] = np.maximum(low, grid.setpoint_pu[:, 0] - VOLTAGE_TOLERANCE_PU)[held]
        high[held] = np.minimum(high, grid.setpoint_pu[:, 1] + VOLTAGE_TOLERANCE_PU)[held]
        if (is_hidden := np.isinf(high)).any():
            high[is_hidden] = self._most_hidden_pu(high, is_passive)
        buses = np.column_stack([low, high])
        return np.vstack([buses, buses[self.tap_bus] / self.ratio[:, ::-1]])

    def _most_hidden_pu(self, high_pu: Array, is_passive: Array) -> Array:
        """A star point or an open end has no limit, but no current enters there, so its neighbours bound it.

        With Y = the compiled admittances + what taps can add, |V| <= |Y_compiled^-1| x the most that the rest drives.
        """
        grid, is_hidden = self.grid, np.isinf(high_pu)
        hidden, known_pu = np.flatnonzero(is_hidden), np.where(is_hidden, 0.0, high_pu)
        added, within = self._added_by_taps()[hidden], grid.ybus[hidden][:, hidden]
        driven = (abs(grid.ybus[hidden]) + added) @ known_pu
        count, group_of = connected_components(abs(within), directed=False)
        added, found = added[:, hidden], np.full(len(hidden), np.nan)
        for group in range(count):
            at = np.flatnonzero(group_of == group)
            try:
                gain = np.abs(np.linalg.inv(within[at][:, at].toarray()))
                found[at] = np.linalg.solve(np.eye(len(at)) - gain @ added[at][:, at].toarray(), gain @ driven[at])
            except np.linalg.LinAlgError:
                continue
        if (is_unknown := ~(found > 0) | ~is_passive[hidden]).any():
            beside = np.isin(grid.from_bus, hidden[is_unknown]) | np.isin(grid.to_bus, hidden[is_unknown])
            raise NotRelaxed(f"nothing limits the voltage inside {listing(grid.branches['name'][beside])}")
        return found * (1 + VOLTAGE_TOLERANCE_PU)

    def _added_by_taps(self) -> sparse.csr_array:
        """By how much each entry of the bus admittance matrix can differ from the compiled one."""
        grid, buses = self.grid, len(self.grid.start)
        # How far the factor from a bus's voltage to its node's can be from one.
        off = np.abs(1 / self.ratio - 1).max(axis=1) + np.abs(self.shift).max(axis=1) / self.ratio[:, 0]
        near, far = 1 + np.append(np.zeros(buses), off)[self.ends].T
        sizes = np.abs(grid.admittance).T * (np.array([near * near, near * far, near * far, far * far]) - 1)
        f, t = grid.from_bus, grid.to_bus
        where = np.concatenate([f, f, t, t]), np.concatenate([f, t, f, t])
        return sparse.csr_array((sizes.ravel(), where), shape=(buses, buses))


def angle_range(grid: Grid, limits_degree: Array) -> Array:
    """In radians, for limits shaped (branches, 2).

    The replay measures an angle between -180 and 180 degrees, and none at a star point or an open end.
    """
    is_measured = np.isin(grid.from_bus, grid.bus_of_label) & np.isin(grid.to_bus, grid.bus_of_label)
    limits_degree = np.where(is_measured[:, None], limits_degree, [-np.inf, np.inf])
    return np.radians(np.clip(limits_degree + np.array([-1, 1]) * ANGLE_TOLERANCE_DEGREE, -180.0, 180.0))


def farthest_places(devices: Devices) -> Array:
    """How far from the middle of its range the replay lets each device lie, in half ranges.

    A range may be a single setting, and the step that is nearest to its end may lie beyond it.
    """
    ends = np.array([devices.low, devices.high])
    reach = np.abs(np.vstack([ends, devices.snapped(ends)]) - devices.middle).max(axis=0)
    return (reach + _OFF_A_STEP * np.where(devices.step > 0, devices.step, devices.half)) / devices.half


def _extremes(terms: Array, place: float) -> tuple[float, float]:
    """Of a polynomial in a device's place, which is at most this far from zero."""
    slope = polynomial.polytrim(polynomial.polyder(terms), _UNMOVED / 1000)
    values = polynomial.polyval(np.clip([-place, place, *polynomial.polyroots(slope).real], -place, place), terms)
    return values.min(), values.max()
