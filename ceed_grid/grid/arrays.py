"""A compiled network, the set-points that drive it, and the flows that result."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ceed_grid.grid.devices import Devices
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet


@dataclass(frozen=True, eq=False)
class NetworkLimits:
    """Limits by bus and branch; infinite where there is none."""

    vm_min_pu: Array
    vm_max_pu: Array
    loading_percent: Array
    interface_mw: Array  # (interfaces, 2)
    unmonitored: frozenset[str] = frozenset()  # the kinds of limit that do not apply at all


class Interfaces(NamedTuple):
    """Signed sums of the active power into some ends of branches, and of what some DC lines draw."""

    names: list[str]
    by_end: sparse.csr_array  # (interfaces, 2 x branches), with each from end before its to end
    by_unit: sparse.csr_array  # (interfaces, units)

    def carried_mw(self, into_ends_mw: Array, p_mw: Array) -> Array:
        """From the power into each end, shaped (rows, branches, 2)."""
        return (self.by_end @ into_ends_mw.reshape(len(p_mw), self.by_end.shape[1]).T + self.by_unit @ p_mw.T).T

    @property
    def by_flow(self) -> sparse.csr_array:
        """(interfaces, branches), for lossless flows from the from end."""
        return self.by_end[:, ::2] - self.by_end[:, 1::2]


@dataclass(frozen=True, eq=False)
class Switches:
    """The rated switches of lines and transformers."""

    names: list[str]
    positions: Array  # in the net's table
    branch: Array
    rating_pu: Array  # (switches, 2): the most current at each end of its branch


class Ratings(NamedTuple):
    """Limits on the size of flows, one an element."""

    kind: str
    names: list[str]
    branch: Array  # that carries each
    rating_pu: Array  # (elements, 2): the flow at 100 % loading, at each end of that branch
    most_percent: Array
    by_current: Array  # or else by apparent power
    rating_mva: Array  # the lesser of the two ends, with no circuit lost; a current counts at 1 pu

    @property
    def most_pu(self) -> Array:
        return self.rating_pu * self.most_percent[:, None] / 100


class AngleLimits(NamedTuple):
    """On the angle at the from end less that at the to end, by branch."""

    kind: str
    least_degree: Array
    most_degree: Array


class InterfaceLimits(NamedTuple):
    """On each of the grid's `interfaces`."""

    kind: str
    least_mw: Array
    most_mw: Array


FlowLimit = Ratings | AngleLimits | InterfaceLimits


class Carried(NamedTuple):
    """What the branches carry in solved power flows, one a row, under any physics."""

    grid: "Grid"
    loading_percent: dict[str, Array]  # by the kind of rating
    angle_degree: Array
    interface_mw: Array


@dataclass(frozen=True, eq=False)
class Setpoints:
    """Decisions, each shaped (rows, units). `vm_pu` counts for units that control voltage, `q_mvar` for the rest."""

    p_mw: Array
    vm_pu: Array
    q_mvar: Array
    settings: Array | None = None  # (rows, devices) of taps and shunts; None leaves them as the net has them

    def __len__(self) -> int:
        return len(self.p_mw)

    def __getitem__(self, rows: Array | slice | list[int]) -> "Setpoints":
        settings = None if self.settings is None else self.settings[rows]
        return Setpoints(self.p_mw[rows], self.vm_pu[rows], self.q_mvar[rows], settings)


@dataclass(frozen=True, eq=False)
class Flows:
    """Solved power flows, one a row. The last six arrays have no columns unless detail was asked for."""

    converged: Array
    p_mw: Array  # with the slack's solved output
    violation: Array  # of voltage, flow, angle and bus Q limits, where the kernel solved it; otherwise infinite
    loss_mw: Array  # in branches, shunts and DC lines
    voltage: Array  # complex, per unit
    q_mvar: Array  # by bus, from the sources that hold its voltage
    loading_percent: Array
    switch_percent: Array
    holds_voltage: Array  # false too where a bus has lost its sources, or they have met a Q limit
    interface_mw: Array

    @classmethod
    def blank(cls, grid: "Grid", p_mw: Array, *, detail: bool) -> "Flows":
        rows, buses, branches = len(p_mw), len(grid.start) * detail, len(grid.from_bus) * detail
        return cls(
            np.zeros(rows, dtype=bool),
            np.array(p_mw, dtype=float, order="C"),
            np.full(rows, np.inf),
            np.full(rows, np.nan),
            np.full((rows, buses), np.nan, dtype=complex),
            np.full((rows, buses), np.nan),
            np.full((rows, branches), np.nan),
            np.full((rows, len(grid.switches.names) * detail), np.nan),
            np.tile(grid.holds_voltage[:buses], (rows, 1)),
            np.full((rows, len(grid.interfaces.names) * detail), np.nan),
        )

    def __getitem__(self, rows: Array | list[int]) -> "Flows":
        return Flows(*(values[rows] for values in vars(self).values()))

    def put(self, rows: Array | list[int], part: "Flows") -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(part, name)


@dataclass(frozen=True, eq=False)
class Grid:
    """Buses are pandapower's energised ones: fused where switches are closed, with its hidden ones added.

    Units are all the members of a problem's fleet, the terminals of controls included.
    """

    base_mva: float
    bus_labels: Array  # the user's energised buses ...
    bus_of_label: Array  # ... and the bus that each became
    bus_titles: Array  # `bus.name` of each label
    bus_areas: Array  # of each label
    bus_names: list[str]
    shunt: Array
    ward_mw: Array  # the part of the shunts, at 1 pu, that stands for load rather than loss
    start: Array  # voltages near a solution; exact in magnitude where held, and in angle at references
    idle_angle: Array  # with no load: the references' angles and the phase shifts, not wrapped
    is_reference: Array
    holds_voltage: Array
    fixed_mva: Array  # consumption that neither demand nor dispatch moves
    other_q_mvar: Array  # (buses, 2): range of xward sources
    load_bus: Array  # by row of net.load; -1 where cut off
    load_mva: Array  # zero where out of service
    load_is_fixed: Array  # the others are controls
    from_bus: Array
    to_bus: Array
    admittance: Array  # (branches, 4): ff, ft, tf, tt
    reactance_pu: Array  # of the linear network, with the tap ratio in it
    shift: Array  # in radians
    branches: pd.DataFrame  # name, element, element_index, end buses, parallel
    rating_pu: Array  # (branches, 2): flow at 100 % loading, at each end
    rating_mva: Array  # as `Ratings` has it
    by_current: Array
    angle_degree: Array  # (branches, 2): least and greatest difference
    switches: Switches
    interfaces: Interfaces
    fleet: Fleet
    is_on: Array
    unit_bus: Array
    is_load: Array  # a controllable one
    controls_voltage: Array
    is_slack: Array
    is_follower: Array  # it takes a set Q, since another source holds the voltage of its bus
    keeps_setpoint: Array  # its voltage is the net's own
    own: Setpoints  # the net's own, as one row
    setpoint_pu: Array  # (buses, 2): how far each held voltage may move
    limits: NetworkLimits
    emergency: NetworkLimits
    outside_kernel: frozenset[str]  # the kinds of limit that the kernel leaves out of its `violation`
    deviation_pu: Array | None  # (buses, 2): the least and greatest change of voltage that an outage may make
    assumed_voltage: Array  # (buses, 2): where the file has no limit
    devices: Devices

    def at(self, settings: Array | None) -> "Grid":
        """The compiled grid with the first row of these settings in its admittances."""
        if settings is None:
            return self
        admittance, shunt = self.admittance.copy(), self.shunt.copy()
        (admittance[self.devices.branches],), (added,) = self.devices.effect(settings[:1], self.admittance)
        shunt[self.devices.buses] += added
        return replace(self, admittance=admittance, shunt=shunt)

    def with_branches(self, admittance: Array, rating_pu: Array, angle_degree: Array) -> "Grid":
        """It shares what does not depend on these, since working that out again takes longer than a power flow."""
        changed = replace(self, admittance=admittance, rating_pu=rating_pu, angle_degree=angle_degree)
        shared = "branch_names", "source_names", "bus_q_mvar", "has_curve", "_holders"
        vars(changed).update({name: getattr(self, name) for name in shared})
        return changed

    @cached_property
    def ybus(self) -> sparse.csr_array:
        buses, f, t = np.arange(len(self.start)), self.from_bus, self.to_bus
        where = np.concatenate([f, f, t, t, buses]), np.concatenate([f, t, f, t, buses])
        return sparse.coo_array((np.concatenate([*self.admittance.T, self.shunt]), where)).tocsr()

    @cached_property
    def is_passive(self) -> bool:
        """Whether no branch or shunt can produce active power, so that losses are never negative."""
        ff, ft, tf, tt = self.admittance.T
        least = (ff.real + tt.real) / 2 - np.hypot((ff.real - tt.real) / 2, np.abs(ft + tf.conj()) / 2)
        return bool((least >= -1e-12 * np.abs(ft)).all() and (self.shunt.real >= 0).all())

    @cached_property
    def _holders(self) -> sparse.csr_array:
        """(buses, units): one where the unit holds the bus's voltage."""
        units = np.flatnonzero(self.controls_voltage)
        where, shape = (self.unit_bus[units], units), (len(self.start), len(self.unit_bus))
        return sparse.csr_array((np.ones(len(units)), where), shape=shape)

    @cached_property
    def bus_q_mvar(self) -> Array:
        """(buses, 2): the joint reactive range of the sources that hold each voltage, capability curves aside."""
        reactive = self.fleet.reactive
        return self.other_q_mvar + self._holders @ np.column_stack([reactive.q_min_mvar, reactive.q_max_mvar])

    @cached_property
    def has_curve(self) -> Array:
        """By bus: whether that range depends on the outputs."""
        return self._holders @ self.fleet.reactive.is_curved > 0

    def bus_q_limits(self, p_mw: Array) -> tuple[Array, Array]:
        """The joint range at outputs shaped (rows, units)."""
        if not self.has_curve.any():
            return self.bus_q_mvar[:, 0], self.bus_q_mvar[:, 1]
        low, high = ((self._holders @ limit.T).T for limit in self.fleet.reactive.limits(p_mw))
        return low + self.other_q_mvar[:, 0], high + self.other_q_mvar[:, 1]

    @cached_property
    def leaders(self) -> Array:
        """The first voltage-controlling unit of each bus that has one. Its set-point counts for the bus."""
        units = np.flatnonzero(self.controls_voltage)
        return np.sort(units[np.unique(self.unit_bus[units], return_index=True)[1]])

    @cached_property
    def source_names(self) -> list[str]:
        """For each bus that holds its voltage, the units that do so."""
        units: dict[int, list[str]] = {}
        for unit in np.flatnonzero(self.controls_voltage).tolist():
            units.setdefault(self.unit_bus[unit], []).append(self.fleet.names[unit])
        held = np.flatnonzero(self.holds_voltage).tolist()
        return ["+".join(units.get(bus, [f"bus {self.bus_names[bus]}"])) for bus in held]

    @cached_property
    def branch_names(self) -> list[str]:
        return list(self.branches["name"])

    @cached_property
    def ratings(self) -> dict[str, Ratings]:
        """By kind. Every solver, check and penalty takes the ratings from this table."""
        every, switches = np.arange(len(self.from_bus)), self.switches
        in_full, switch_mva = np.full(len(switches.names), 100.0), switches.rating_pu.min(axis=1) * self.base_mva
        most_percent = self.limits.loading_percent
        tables = (
            Ratings("branch", self.branch_names, every, self.rating_pu, most_percent, self.by_current, self.rating_mva),
            Ratings("switch", switches.names, switches.branch, switches.rating_pu, in_full, in_full > 0, switch_mva),
        )
        return {table.kind: table for table in tables}

    @cached_property
    def after_outage(self) -> "Grid":
        """With its emergency limits in force."""
        return replace(self, limits=self.emergency)

    @property
    def emergency_ratings(self) -> dict[str, Ratings]:
        return self.after_outage.ratings

    def is_limited(self, kind: str) -> Array:
        """By branch, switch, interface or bus: whether it has such a limit, before an outage or after one."""
        if kind in self.ratings:
            tables = self.ratings[kind], self.emergency_ratings[kind]
            return np.any([np.isfinite(table.most_pu).any(axis=1) for table in tables], axis=0)
        return np.ones(len(self.interfaces.names), bool) if kind == "interface" else np.isfinite(self.limits.vm_max_pu)

    def consumption_mva(self, load_scale: Array) -> Array:
        total, served = self.fixed_mva.copy(), (self.load_bus >= 0) & self.load_is_fixed
        np.add.at(total, self.load_bus[served], (self.load_mva * load_scale)[served])
        return total

    def unit_voltages(self, vm_pu: Array) -> Array:
        """Set-points (rows, units) from voltage magnitudes by bus."""
        return np.where(self.controls_voltage, vm_pu[:, self.unit_bus], np.nan)

    def unit_reactive(self, flows: Flows, q_mvar: Array) -> Array:
        """Each unit's Q, from detailed flows and the set-points. Sources on one bus share as they do in `runpp`."""
        huge = 1e9  # pandapower's stand-in for a missing limit
        low, high = (np.clip(limit, -huge, huge) for limit in self.fleet.reactive.limits(flows.p_mw))
        bus_low, bus_high = ((self._holders @ limit.T).T[:, self.unit_bus] for limit in (low, high))
        sharing, supplied = self._holders.sum(axis=1)[self.unit_bus], flows.q_mvar[:, self.unit_bus]
        evenly = np.broadcast_to(1 / np.maximum(sharing, 1), low.shape).copy()
        share = np.divide(high - low, bus_high - bus_low, out=evenly, where=bus_high > bus_low)
        held = np.where(sharing == 1, supplied, low + share * (supplied - bus_low))
        return np.where(self.controls_voltage, held, q_mvar)

    def carried(self, flows: Flows) -> Carried:
        angle = np.angle(flows.voltage[:, self.from_bus] * flows.voltage[:, self.to_bus].conj(), deg=True)
        percent = {"branch": flows.loading_percent, "switch": flows.switch_percent}
        return Carried(self, percent, angle, flows.interface_mw)
