"""Turn a pandapower net into a `Grid`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Grid, NetworkLimits, Setpoints
from ceed_grid.grid.branches import BranchGroup, branch_groups, describe_branches
from ceed_grid.grid.internals import Internals
from ceed_grid.grid.start import model_with_start
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing

ASSUMED_VOLTAGE_PU = (0.9, 1.1)
PLACEHOLDER_MVA = 9000.0
_NOT_MODELLED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")


@dataclass(frozen=True)
class Compiled:
    grid: Grid
    groups: list[BranchGroup]
    unmodelled: list[str]  # what a fixed admittance matrix cannot stand for
    notes: list[str]


def compile_net(
    net: Any, units: pd.DataFrame, *, flow_limit: str, emergency_rating: float | None, fixed_voltages: bool
) -> Compiled:
    """Compile `net`, which must be a working copy: power flows are run on it."""
    raw, idle_angle = model_with_start(net)
    notes: list[str] = []
    buses = len(raw.base_kv)
    load_mva = (net.load["p_mw"] + 1j * net.load["q_mvar"]).to_numpy() * column(net.load, "scaling", 1.0)
    load_mva = np.where(in_service(net, "load"), load_mva, 0.0)
    load_bus = raw.bus_of_label[net.load["bus"].to_numpy(int)]
    # The net's own sn_mva is arbitrary; solvers want flows of order one.
    base_mva = 100.0 if np.abs(load_mva).sum() >= 20 else 1.0

    unit_bus = raw.bus_of_label[units["bus"].to_numpy(int)]
    if (unit_bus < 0).any():
        raise InputError(f"{listing(units['name'][unit_bus < 0])}: cut off from every slack; load the case again")
    controls = (units["element"] != "sgen").to_numpy()
    own = _own_setpoints(net, units)
    fixed_mva = raw.consumption_mva.copy()
    np.subtract.at(fixed_mva, load_bus[load_bus >= 0], load_mva[load_bus >= 0])
    np.add.at(fixed_mva, unit_bus[~controls], (own.p_mw + 1j * own.q_mvar)[0, ~controls])
    other_q_mvar = _other_sources(net, raw, fixed_mva)
    other_q_mvar[raw.holds_voltage & ~np.isin(np.arange(buses), [*unit_bus, *_dc_buses(net, raw)])] = -np.inf, np.inf

    labels = net.bus.index.to_numpy()[net.bus["in_service"].to_numpy(bool)]
    labels = labels[raw.bus_of_label[labels] >= 0]
    names = {bus: str(label) for label, bus in zip(labels[::-1], raw.bus_of_label[labels][::-1], strict=True)}
    normal_pu, emergency_pu = _voltage_limits(net.bus.loc[labels], raw.bus_of_label[labels], buses, notes)
    free = np.zeros(buses, dtype=bool)
    if not fixed_voltages:
        free[unit_bus[controls]] = True
        pinned = (_unit_values(net, units, "controllable", 1.0, only="gen") == 0) & (
            units["p_min_mw"] == units["p_max_mw"]
        )
        free[unit_bus[pinned]] = False

    groups = branch_groups(net, raw)
    branches = describe_branches(net, raw, groups, flow_limit)
    _check_branches(branches, raw, notes)
    limit = branches["max_percent"].to_numpy()
    emergency = branches["emergency_percent"].to_numpy() if emergency_rating is None else limit * emergency_rating
    grid = Grid(
        base_mva=base_mva,
        bus_labels=labels,
        bus_of_label=raw.bus_of_label[labels],
        bus_names=[names.get(bus, "internal") for bus in range(buses)],
        shunt=raw.shunt_mva / base_mva,
        start=raw.voltage,
        idle_angle=idle_angle,
        is_reference=raw.is_reference,
        holds_voltage=raw.holds_voltage,
        fixed_mva=fixed_mva,
        other_q_mvar=other_q_mvar,
        load_bus=load_bus,
        load_mva=load_mva,
        from_bus=raw.from_bus,
        to_bus=raw.to_bus,
        admittance=raw.admittance * (net.sn_mva / base_mva),
        branches=branches[["name", "element", "element_index", "from_bus", "to_bus", "parallel"]],
        rating_pu=branches[["from_mva", "to_mva"]].to_numpy() / base_mva,
        by_current=branches["by_current"].to_numpy(),
        angle_degree=branches[["min_angle_degree", "max_angle_degree"]].to_numpy(),
        unit_names=tuple(units["name"]),
        unit_bus=unit_bus,
        controls_voltage=controls,
        slack_share=_slack_shares(net, units, unit_bus),
        unit_q_mvar=np.column_stack([column(units, "q_min_mvar", -np.inf), column(units, "q_max_mvar", np.inf)]),
        own=own,
        setpoint_pu=np.where(free[:, None], normal_pu, np.abs(raw.voltage)[:, None]),
        limits=NetworkLimits(normal_pu[:, 0], normal_pu[:, 1], limit),
        emergency=NetworkLimits(emergency_pu[:, 0], emergency_pu[:, 1], emergency),
    )
    if raw.is_reference.sum() > 1:
        notes.append(
            f"{raw.is_reference.sum()} slacks ({listing(units['name'][grid.slack_share > 0])}) each hold their bus "
            "angle, as in pandapower, so the network decides how they share their output"
        )
    return Compiled(grid, groups, _unmodelled(net), notes)


def _unit_values(net: Any, units: pd.DataFrame, name: str, default: float, only: str | None = None) -> Array:
    values = np.full(len(units), default)
    for element in [only] if only else units["element"].unique():
        mine = (units["element"] == element).to_numpy()
        values[mine] = column(net[element].loc[units["element_index"][mine]], name, default)
    return values


def _own_setpoints(net: Any, units: pd.DataFrame) -> Setpoints:
    scaling = _unit_values(net, units, "scaling", 1.0)
    return Setpoints(
        (_unit_values(net, units, "p_mw", 0.0) * scaling)[None],
        _unit_values(net, units, "vm_pu", np.nan)[None],
        (_unit_values(net, units, "q_mvar", 0.0, only="sgen") * scaling)[None],
    )


def _slack_shares(net: Any, units: pd.DataFrame, unit_bus: Array) -> Array:
    slack = (units["element"] == "ext_grid").to_numpy() | (_unit_values(net, units, "slack", 0.0, only="gen") != 0)
    # pandapower splits one bus's output by weight, and evenly where every weight is zero.
    weight = slack * np.maximum(_unit_values(net, units, "slack_weight", 1.0), 1e-12)
    return np.divide(weight, np.bincount(unit_bus, weight)[unit_bus], out=np.zeros(len(units)), where=slack)


def _dc_buses(net: Any, raw: Internals) -> Array:
    lines = net.dcline[net.dcline["in_service"].to_numpy(bool)]
    return raw.bus_of_label[lines[["from_bus", "to_bus"]].to_numpy(int)].ravel()


def _other_sources(net: Any, raw: Internals, fixed_mva: Array) -> Array:
    """Add the DC lines' transfers to `fixed_mva`, and return their ends' reactive range by bus."""
    q_mvar = np.zeros((len(fixed_mva), 2))
    lines = net.dcline[net.dcline["in_service"].to_numpy(bool)]
    sent = lines["p_mw"].abs().to_numpy()
    received = sent * (1 - column(lines, "loss_percent", 0.0) / 100) - column(lines, "loss_mw", 0.0)
    forward = lines["p_mw"].to_numpy() > 0
    for side, sends in (("from", forward), ("to", ~forward)):
        bus = raw.bus_of_label[lines[f"{side}_bus"].to_numpy(int)]
        span = np.column_stack(
            [column(lines, f"min_q_{side}_mvar", -np.inf), column(lines, f"max_q_{side}_mvar", np.inf)]
        )
        np.add.at(fixed_mva, bus[bus >= 0], np.where(sends, sent, -received)[bus >= 0])
        np.add.at(q_mvar, bus[bus >= 0], span[bus >= 0])
    return q_mvar


def _voltage_limits(table: pd.DataFrame, bus: Array, buses: int, notes: list[str]) -> tuple[Array, Array]:
    low, high = column(table, "min_vm_pu", 0.0), column(table, "max_vm_pu", 2.0)
    missing = (low <= 0) | (high >= 2)  # pandapower's stand-ins for no limit
    if missing.any():
        notes.append(
            f"assumed {ASSUMED_VOLTAGE_PU[0]}-{ASSUMED_VOLTAGE_PU[1]} pu where voltage limits are missing "
            f"(buses {listing(table.index[missing])})"
        )
    low, high = np.where(low <= 0, ASSUMED_VOLTAGE_PU[0], low), np.where(high >= 2, ASSUMED_VOLTAGE_PU[1], high)
    ranges = []
    for least, most in (
        (low, high),
        (column(table, "min_vm_nminus1_pu", low), column(table, "max_vm_nminus1_pu", high)),
    ):
        span = np.tile([-np.inf, np.inf], (buses, 1))
        np.maximum.at(span[:, 0], bus, least)
        np.minimum.at(span[:, 1], bus, most)
        if (crossed := (span[:, 0] > span[:, 1])[bus]).any():
            raise InputError(f"bus {listing(table.index[crossed])}: the minimum voltage is above the maximum")
        ranges.append(span)
    return ranges[0], ranges[1]


def _check_branches(branches: pd.DataFrame, raw: Internals, notes: list[str]) -> None:
    rating = branches[["from_mva", "to_mva"]].min(axis=1)
    problems = {
        "its impedance is zero or missing": ~np.isfinite(raw.admittance).all(axis=1),
        "its rating or loading limit is not positive": (rating <= 0) | (branches["max_percent"] <= 0),
    }
    for cause, bad in problems.items():
        if bad.any():
            first = branches[bad].iloc[0]
            raise InputError(f"{first['element']} {first['element_index']} ({first['name']}): {cause}")
    placeholder = branches["element"].isin(["line", "trafo"]) & (rating >= PLACEHOLDER_MVA)
    if placeholder.any():
        notes.append(
            f"{placeholder.sum()} of {len(branches)} branches have no rating or a placeholder "
            f"({PLACEHOLDER_MVA:g} MVA or more), so their flows are in effect unlimited"
        )


def _unmodelled(net: Any) -> list[str]:
    found = [element for element in _NOT_MODELLED if element in net and net[element]["in_service"].any()]
    shares = net.load.filter(regex="^const_[zi]_").to_numpy(float)[net.load["in_service"].to_numpy(bool)]
    if np.nan_to_num(shares).any() and net.user_pf_options.get("voltage_depend_loads", True):
        found.append("voltage-dependent loads")
    if net.user_pf_options.get("tdpf"):
        found.append("temperature-dependent resistance")
    return found
