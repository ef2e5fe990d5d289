"""Quantities of a solved power flow, and their exact slopes in its set-points."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array


@dataclass
class Quantity:
    """A function of one row of flows. Its gradient is by bus, in the angle and in the relative magnitude."""

    row: int
    gradient: list[tuple[int, float, float]] = field(default_factory=list)
    by_injection: list[tuple[int, float, float]] = field(default_factory=list)  # direct, in the bus's set P and Q
    flows: list[tuple[int, int, complex]] = field(default_factory=list)  # a branch, an end, and a factor on its power


def end_flow(grid: Grid, voltage: Array, branch: int, end: int) -> tuple[complex, list[tuple[int, complex, complex]]]:
    """The complex power into one end of a branch, and its gradient. The bus at that end comes first."""
    ends = grid.from_bus[branch], grid.to_bus[branch]
    near, far, admittance = voltage[ends[end]], voltage[ends[1 - end]], grid.admittance[branch]
    own, across = near * (admittance[3 * end] * near).conjugate(), near * (admittance[1 + end] * far).conjugate()
    return own + across, [(ends[end], 1j * across, 2 * own + across), (ends[1 - end], -1j * across, across)]


def supply(grid: Grid, voltage: Array, row: int, bus: int, outage: Outage | None, *, reactive: bool) -> Quantity:
    """The P or the Q that the sources which balance a bus must give."""
    voltage, ybus = np.nan_to_num(voltage) if outage and outage.dead else voltage, grid.ybus
    entries = slice(ybus.indptr[bus], ybus.indptr[bus + 1])
    terms = voltage[bus] * (ybus.data[entries] * voltage[ybus.indices[entries]]).conj()
    gradient = [(bus, 1j * terms.sum(), terms.sum()), *zip(ybus.indices[entries], -1j * terms, terms, strict=True)]
    for branch, share in zip(outage.rows, outage.shares, strict=True) if outage else ():
        for end, at in enumerate((grid.from_bus[branch], grid.to_bus[branch])):
            if at == bus:
                gradient += [(b, -share * x, -share * y) for b, x, y in end_flow(grid, voltage, branch, end)[1]]
    turn = -1j if reactive else 1
    return Quantity(row, real_part(gradient, turn), [(bus, -float(not reactive), -float(reactive))])


def real_part(gradient: list[tuple[int, complex, complex]], factor: complex) -> list[tuple[int, float, float]]:
    return [(bus, (factor * by_angle).real, (factor * by_size).real) for bus, by_angle, by_size in gradient]


@dataclass(frozen=True)
class Slopes:
    """One row a quantity."""

    by_unit: Array  # (quantities, set-points): in each P, each set Q, each voltage set-point and each device
    by_bus_p: Array
    by_bus_q: Array


def slopes(
    network: Network, flows: Flows, outages: Sequence[Outage], quantities: Sequence[Quantity], settings: Array | None
) -> Slopes:
    """`flows` has a row for each of the `outages`, or one intact row if there are none. P is that after the outage."""
    grid, rows = network.grid, np.array([quantity.row for quantity in quantities], dtype=int)
    gradients = np.zeros((len(rows), len(grid.start), 2))
    for k, quantity in enumerate(quantities):
        for bus, by_angle, by_size in quantity.gradient:
            gradients[k, bus, 0] += by_angle
            gradients[k, bus, 1] += by_size
    found = network.kernel.slopes(flows, outages, rows, gradients, settings) if len(rows) else gradients
    is_slack = np.tile(grid.is_slack, (len(flows.voltage), 1))
    for row, outage in enumerate(outages):
        if outage.lost:
            is_slack[row, outage.lost], is_slack[row, outage.new_slacks] = False, True
    holds, is_slack, leaders = flows.holds_voltage[rows], is_slack[rows], grid.unit_bus[grid.leaders]
    found[~np.isfinite(found)] = 0.0
    by_p, by_q = found[:, :, 0].copy(), found[:, :, 1] * ~holds
    quantity_of, slack = np.nonzero(is_slack)
    by_p[quantity_of, grid.unit_bus[slack]] = 0.0  # there, the given is the angle
    for k, quantity in enumerate(quantities):
        for bus, direct_p, direct_q in quantity.by_injection:
            by_p[k, bus] += direct_p
            by_q[k, bus] += direct_q
    by_vm = np.zeros((len(rows), len(grid.unit_bus)))
    by_vm[:, grid.leaders] = np.where(
        holds[:, leaders], found[:, leaders, 1] / np.abs(flows.voltage[:, leaders])[rows], 0.0
    )
    at_p, at_q = (by_bus.take(grid.unit_bus, axis=1) for by_bus in (by_p, by_q))
    by_unit = np.hstack([at_p * ~is_slack, at_q * (grid.is_on & ~grid.controls_voltage), by_vm])
    if settings is not None:
        by_unit = np.hstack([by_unit, _by_devices(grid, flows, outages, quantities, settings, by_p - 1j * by_q)])
    return Slopes(np.where(np.isfinite(by_unit), by_unit, 0.0), by_p, by_q)


def _by_devices(
    grid: Grid,
    flows: Flows,
    outages: Sequence[Outage],
    quantities: Sequence[Quantity],
    settings: Array,
    by_power: Array,
) -> Array:
    """A device draws power from its buses, as a load does. `by_power` is the slope in each bus's P - jQ."""
    devices, nudge = grid.devices, 1e-6
    nudged = settings + np.array([nudge, -nudge])[:, None, None] * np.diag(devices.half)
    (ahead, more), (behind, less) = (devices.effect(side, grid.admittance) for side in nudged)
    by_y, by_shunt = (ahead - behind) / (2 * nudge), (more - less) / (2 * nudge)  # (devices, branches, 4) and by bus
    ends, found = np.array([grid.from_bus, grid.to_bus])[:, devices.branches], []
    for quantity, weight in zip(quantities, by_power, strict=True):
        voltage = np.nan_to_num(flows.voltage[quantity.row])
        lost = dict(zip(outages[quantity.row].rows, outages[quantity.row].shares, strict=True)) if outages else {}
        near, far = voltage[ends]
        drawn = np.array(
            [
                near * (by_y[..., 0] * near + by_y[..., 1] * far).conj(),
                far * (by_y[..., 2] * near + by_y[..., 3] * far).conj(),
            ]
        )
        factor = -weight[ends] * [1 - lost.get(branch, 0.0) for branch in devices.branches.tolist()]
        for branch, end, turn in quantity.flows:
            factor[end, devices.branches == branch] += turn
        at_buses = by_shunt.conj() @ (-weight[devices.buses] * np.abs(voltage[devices.buses]) ** 2)
        found.append(((drawn * factor[:, None]).sum(axis=(0, 2)) + at_buses).real)
    return np.reshape(found, (len(quantities), len(devices)))
