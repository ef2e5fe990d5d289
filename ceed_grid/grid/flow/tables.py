"""A grid and its outages as the flat arrays that the kernel reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.outages import Outage
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array


class Model(NamedTuple):
    """A grid in per unit, with the pattern's bus numbers. Limits include the search's share of their tolerance."""

    base_mva: float
    switch_limit: float
    q_margin: float
    y: Array  # conductance and susceptance, interleaved, in the pattern's order
    free: Array  # 1 where a bus's angle (even entries) or magnitude (odd) is unknown
    stiffness: Array  # by bus: the size of its Jacobian's rows. Single precision needs the known ones scaled alike
    q_limits: Array  # low and high by bus, interleaved, without the margin
    sources: Array  # the buses that hold their voltage
    curved: Array  # those whose Q limits follow a capability curve, which is checked at the slack's solved output
    plain_sources: Array  # and the others
    driven: Array  # the buses that have a unit or a source
    unit_bus: Array
    is_slack: Array
    leaders: Array
    fixed_q_units: Array
    vm_limits: Array  # (buses, 2)
    ends: Array  # (branches, 2)
    admittance: Array  # eight for each branch
    weight: Array  # (branches, 2): 1 / rating squared
    by_current: Array
    loading_limit: Array  # (branches, 2): with tolerance, and 1 / limit
    angle_rows: Array
    angle_limits: Array  # (limited branches, 5): low, high, and the terms of a quick test that neither is broken
    switch_branch: Array
    switch_weight: Array  # (switches, 2): 1 / rated current squared
    tap_slot: Array  # by branch: its place among those that a device acts on, or -1
    tapped: Array
    shunted: Array  # the buses that a device acts on


class Changes(NamedTuple):
    """What each outage does to a model. Each `*_start` says where an outage's entries begin. The last is no outage."""

    branch_start: Array
    branch: Array
    share: Array  # of that branch's admittance that is lost
    bus_start: Array
    bus: Array
    bus_state: Array  # (entries, 5): whether angle and magnitude are unknown, the Q limits, and whether it is dead
    slack_start: Array
    slack: Array  # the units that take the balance afterwards


class Job(NamedTuple):
    """Inputs and outputs, one row a power flow. `p_mw` is both."""

    enforce_q_lims: bool
    start: Array  # voltages in the pattern's order, with real and imaginary parts interleaved
    injection: Array  # P and Q in the same order, without the units'
    added: Array  # (entries, 2): the P and Q that the outages add at `Changes.bus`
    p_mw: Array
    vm_pu: Array
    q_mvar: Array
    outage: Array  # a position in the changes
    curve_limits: Array  # (rows, curved buses, 2) in per unit
    tap_y: Array  # (rows, tapped x 8), or no columns where all rows have the model's
    shunt_y: Array  # (rows, shunted x 2), added to the model's
    converged: Array
    violation: Array
    voltage: Array
    bus_q_mvar: Array
    loading_percent: Array
    switch_percent: Array
    holds_voltage: Array


def _packed(array: Array) -> Array:
    return np.require(array, requirements=["C", "W"])


def build_model(grid: Grid, pattern: Pattern, *, emergency: bool) -> Model:
    bounds, ratings = (grid.emergency, grid.emergency_ratings) if emergency else (grid.limits, grid.ratings)
    branches, switches, margin = ratings["branch"], ratings["switch"], limits.SEARCH_MARGIN
    left_out = grid.outside_kernel | bounds.unmonitored

    def room(kind: str, tolerance: float) -> float:
        """How far beyond its limit a value may lie."""
        return np.inf if kind in left_out else margin * tolerance

    y = np.zeros(len(pattern.y_bus), dtype=complex)
    np.add.at(y, pattern.branch_entry, grid.admittance)
    order, position = pattern.order, pattern.position
    y[pattern.y_start[:-1]] += grid.shunt[order]
    widen = np.array([-1.0, 1.0])
    loading = branches.most_percent / 100
    angle_rows = np.flatnonzero(np.isfinite(grid.angle_degree).any(axis=1))
    angle = np.radians(grid.angle_degree[angle_rows] + widen * room("angle", limits.ANGLE_TOLERANCE_DEGREE))
    safe = np.clip(np.minimum(-angle[:, 0], angle[:, 1]), 0.0, np.pi)
    is_tapped = np.isin(np.arange(len(grid.from_bus)), grid.devices.branches)
    arrays = {
        "y": y.view(float),
        "free": np.column_stack([~grid.is_reference, ~grid.holds_voltage])[order].astype(float).ravel(),
        "stiffness": np.maximum(np.abs(y[pattern.y_start[:-1]]), 1.0),
        "q_limits": (grid.bus_q_mvar[order] / grid.base_mva).ravel(),
        "sources": np.sort(position[grid.holds_voltage]),
        "curved": position[grid.has_curve],
        "plain_sources": np.sort(position[grid.holds_voltage & ~grid.has_curve]),
        "driven": np.union1d(position[grid.unit_bus], position[grid.holds_voltage | grid.is_reference]),
        "unit_bus": position[grid.unit_bus],
        "is_slack": grid.is_slack,
        "leaders": grid.leaders.astype(np.uint32),
        "fixed_q_units": np.flatnonzero(~grid.controls_voltage).astype(np.uint32),
        "vm_limits": np.column_stack([bounds.vm_min_pu, bounds.vm_max_pu])[order]
        + widen * room("voltage", limits.VOLTAGE_TOLERANCE_PU),
        "ends": position[np.column_stack([grid.from_bus, grid.to_bus])],
        "admittance": np.ascontiguousarray(grid.admittance).view(float).ravel(),
        "weight": branches.rating_pu**-2.0,
        "by_current": branches.by_current,
        "loading_limit": np.column_stack([loading * (1 + room("branch", limits.FLOW_TOLERANCE)), 1 / loading]),
        "angle_rows": angle_rows.astype(np.uint32),
        "angle_limits": np.column_stack([angle, np.cos(safe), np.sin(safe), np.where(safe > 0, 0.0, np.inf)]),
        "switch_branch": switches.branch.astype(np.uint32),
        "switch_weight": switches.most_pu**-2.0,
        "tap_slot": np.where(is_tapped, np.cumsum(is_tapped) - 1, -1),
        "tapped": grid.devices.branches,
        "shunted": position[grid.devices.buses],
    }
    return Model(
        base_mva=grid.base_mva,
        switch_limit=1 + room("switch", limits.FLOW_TOLERANCE),
        q_margin=room("unit_q", limits.REACTIVE_TOLERANCE_MVAR) / grid.base_mva,
        **{name: _packed(array) for name, array in arrays.items()},
    )


class ChangeBuilder:
    """Works out each outage's change to the buses once."""

    def __init__(self, grid: Grid, pattern: Pattern) -> None:
        self._grid, self._position = grid, pattern.position
        self._unchanged = np.zeros(0, dtype=int), np.zeros((0, 5)), np.flatnonzero(grid.is_slack)
        self._known: dict[Outage, tuple[Array, Array, Array]] = {}

    def build(self, outages: Sequence[Outage]) -> Changes:
        parts = [*map(self._buses, outages), self._unchanged]
        buses, states, slacks = zip(*parts, strict=True)
        counts = [len(outage.rows) for outage in outages] + [0]
        return Changes(
            branch_start=np.cumsum([0, *counts]),
            branch=np.array([row for outage in outages for row in outage.rows], dtype=int),
            share=np.array([share for outage in outages for share in outage.shares], dtype=float),
            bus_start=np.cumsum([0, *map(len, buses)]),
            bus=self._position[np.concatenate(buses)],
            bus_state=np.concatenate(states),
            slack_start=np.cumsum([0, *map(len, slacks)]),
            slack=np.concatenate(slacks),
        )

    def _buses(self, outage: Outage) -> tuple[Array, Array, Array]:
        if not outage.dead and not outage.lost and not outage.loads:
            return self._unchanged
        if outage not in self._known:
            after = outage.apply(self._grid)
            at_units, at_loads = after.unit_bus[[*outage.lost, *outage.new_slacks]], (x.bus for x in outage.loads)
            bus = np.unique([*outage.dead, *at_units, *at_loads]).astype(int)
            state = [~after.is_reference[bus], ~after.holds_voltage[bus], *(after.bus_q_mvar[bus].T / after.base_mva)]
            state.append(np.isin(bus, outage.dead))
            self._known[outage] = bus, np.column_stack(state), np.flatnonzero(after.is_slack)
        return self._known[outage]
