"""The tables of one period's result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Profile
from ceed_grid.model.changes import Change
from ceed_grid.model.fleet import COST, Fleet
from ceed_grid.prepare.study import Study
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.reserve import Reserve, follows_the_weather
from ceed_grid.problem.rules.storage import StoredEnergy
from ceed_grid.problem.state import State, events
from ceed_grid.readers.tables.cells import as_text
from ceed_grid.readers.units.fleet import cell_of
from ceed_grid.readers.units.rows import format_pairs
from ceed_grid.results.records import CONTROL_COLUMNS


def slack_bus(problem: Problem, period: int) -> int:
    """Where a result's single price stands. A loss formula has one bus."""
    physics = problem.physics
    return int(physics.networks[period].grid.is_reference.argmax()) if isinstance(physics, OnNetwork) else 0


def units(study: Study, state: State, period: int, solved: Setpoints) -> pd.DataFrame:
    """`solved` is this period's row."""
    problem, fleet = study.problem, study.problem.fleet
    amounts = {name: state.amounts(name)[period] for name in fleet.reported}
    columns = {
        "name": np.array(fleet.names, dtype=object),
        "bus": study.members.table["bus"].to_numpy() if study.networks else np.full(len(fleet), None),
        "p_mw": solved.p_mw[0],
        "q_mvar": solved.q_mvar[0],
        "vm_pu": solved.vm_pu[0],
        "p_min_mw": problem.horizon.p_min_mw[period],
        "p_max_mw": problem.horizon.p_max_mw[period],
    }
    if any(fleet.zones):
        columns["zones"] = np.array([format_pairs(zones, "-") for zones in fleet.zones])
    columns |= {**amounts, "on": problem.horizon.is_on[period]}
    if any(fleet.fuels):
        columns["fuel"] = np.array([fuel or None for fuel in fleet.fuels], dtype=object)
    if assumed := study.case.assumed_rates:
        columns["assumed_rates"] = np.array([",".join(assumed.get(name, ())) or None for name in fleet.names])
    if problem.horizon.commits is not None:
        columns["started"] = problem.horizon.starts[period]
        columns["start_cost"] = events(fleet, problem.horizon, COST)[period]
    if reserve := problem.rule(Reserve):
        columns["reserve_mw"] = reserve.given_mw(state)[period]
    if study.profile is not None and not np.isnan(offered_mw := _offered_mw(fleet, study.profile, period)).all():
        columns["curtailed_mw"] = np.maximum(offered_mw - solved.p_mw[0], 0.0)
    return pd.DataFrame({name: values[fleet.is_unit] for name, values in columns.items()})


def _offered_mw(fleet: Fleet, profile: Profile, period: int) -> Array:
    """What wind, sun and hydro have available; NaN for the other units."""
    offered_mw = np.full(len(fleet), np.nan)
    for unit, available_mw in profile.available_mw.items():
        offered_mw[unit] = min(available_mw[period], fleet.stated_mw[1, unit])
    return np.where(follows_the_weather(fleet, profile), offered_mw, np.nan)


def controls(study: Study, state: State, period: int, solved: Setpoints) -> pd.DataFrame:
    rows, cost, charge_mwh = [], state.amounts(COST)[period], {}
    if storage := study.problem.rule(StoredEnergy):
        charge_mwh = dict(zip((store.unit for store in storage.stores), storage.charge_mwh(state)[period], strict=True))
    reserve, reserve_mw = study.problem.rule(Reserve), {}
    if reserve and reserve.stores:
        given_mw = reserve.given_mw(state)[period]
        reserve_mw = {store.unit: given_mw[store.unit] for store in reserve.stores}
    for placed in study.members.controls:
        control, mine = placed.control, placed.terminals
        values = control.values(solved.p_mw[0, mine], solved.q_mvar[0, mine], solved.vm_pu[0, mine])
        row = {"kind": control.table, "element": control.label} | values
        if mine.start in charge_mwh:
            row["charge_mwh"] = charge_mwh[mine.start]
        if mine.start in reserve_mw:
            row["reserve_mw"] = reserve_mw[mine.start]
        rows.append(row | {"cost": cost[mine].sum(), "name": control.cells.get("name")})
    if solved.settings is not None and study.network is not None:
        settings = zip(study.network.grid.devices.each, solved.settings[0].tolist(), strict=True)
        rows += [{"kind": device.kind, "element": device.element, "value": value} for device, value in settings]
    return pd.DataFrame(rows, columns=None if rows else CONTROL_COLUMNS)


def branches(network: Network, flows: Flows) -> pd.DataFrame:
    grid = network.grid
    rated = np.isfinite(grid.rating_pu).any(axis=1)
    names = ("name", "element", "element_index", "from_bus", "to_bus")
    columns = {name: grid.branches[name].to_numpy() for name in names}
    columns |= {name: np.where(flows.converged[0], x, np.nan) for name, x in network.replay.branch_power().items()}
    columns["loading_percent"] = np.where(rated, flows.loading_percent[0], np.nan)
    columns["limit_percent"] = np.where(
        rated & np.isfinite(grid.limits.loading_percent), grid.limits.loading_percent, np.nan
    )
    columns["rating_mva"] = np.where(rated, grid.rating_mva, np.nan)
    columns |= dict.fromkeys(("price", "congestion_rent"), np.full(len(grid.from_bus), np.nan))
    if network.circuit_ids:
        homes = zip(columns["element"], columns["element_index"], strict=True)
        columns["circuit_id"] = np.array([network.circuit_ids.get(home) for home in homes], dtype=object)
    visible = columns["element"] != ""
    return pd.DataFrame({name: values[visible] for name, values in columns.items()})


def buses(network: Network, flows: Flows, prices: Array | None) -> pd.DataFrame:
    grid, bus = network.grid, network.grid.bus_of_label
    return pd.DataFrame(
        {
            "bus": grid.bus_labels,
            "name": grid.bus_titles,
            "vm_pu": np.abs(flows.voltage[0, bus]),
            "va_degree": np.angle(flows.voltage[0, bus], deg=True),
            "min_vm_pu": grid.limits.vm_min_pu[bus],
            "max_vm_pu": grid.limits.vm_max_pu[bus],
            "marginal_price": np.nan if prices is None else prices[bus],
            **dict.fromkeys(("energy_price", "loss_price", "congestion_price"), np.nan),
            "area": grid.bus_areas,
        }
    )


def changes_table(made: Sequence[Change]) -> pd.DataFrame:
    return pd.DataFrame(
        {"row": change.row, "scenario": change.scenario, "action": change.action, "element": change.element}
        | {"fields": ", ".join(f"{name}={as_text(cell_of(name, x))}" for name, x in change.values.items())}
        | {"matched": ", ".join(change.matched)}
        for change in made
    )


def interfaces(grid: Grid, flows: Flows) -> pd.DataFrame:
    limits_mw = np.hstack([grid.limits.interface_mw, grid.emergency.interface_mw])
    names = "min_mw", "max_mw", "emergency_min_mw", "emergency_max_mw"
    columns = dict(zip(names, np.where(np.isfinite(limits_mw), limits_mw, np.nan).T, strict=True))
    unpriced = dict.fromkeys(("price", "congestion_rent"), np.nan)
    return pd.DataFrame({"name": grid.interfaces.names, "p_mw": flows.interface_mw[0]} | columns | unpriced)
