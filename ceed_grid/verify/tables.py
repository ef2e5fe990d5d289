"""The tables of one period's result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.prepare.operation import variable_units
from ceed_grid.prepare.study import Study
from ceed_grid.readers.units.rows import format_pairs
from ceed_grid.results.records import CONTROL_COLUMNS


def units(study: Study, period: int, solved: Setpoints, amounts: Mapping[str, Array], p_mw: Array) -> pd.DataFrame:
    """`solved` and `amounts` are this period's, and `p_mw` is the whole dispatch."""
    problem, fleet = study.problem, study.problem.fleet
    columns = {
        "name": np.array(fleet.names, dtype=object),
        "bus": study.members.table["bus"].to_numpy() if study.networks else np.full(len(fleet), None),
        "p_mw": solved.p_mw[0],
        "q_mvar": solved.q_mvar[0],
        "vm_pu": solved.vm_pu[0],
        "p_min_mw": problem.p_min_mw[period],
        "p_max_mw": problem.p_max_mw[period],
    }
    if any(fleet.zones):
        columns["zones"] = np.array([format_pairs(zones, "-") for zones in fleet.zones])
    columns |= {**amounts, "on": problem.is_on[period]}
    if any(fleet.fuels):
        columns["fuel"] = np.array([fuel or None for fuel in fleet.fuels], dtype=object)
    if assumed := study.case.assumed_rates:
        columns["assumed_rates"] = np.array([",".join(assumed.get(name, ())) or None for name in fleet.names])
    if problem.commits is not None:
        columns["start_cost"] = problem.events(COST)[period]
    if problem.reserve_mw is not None:
        columns["reserve_mw"] = problem.reserve(period, p_mw)
    if study.periods.available_mw and (is_variable := variable_units(fleet, study.periods)).any():
        offered_mw = np.array(
            [study.periods.available_mw[unit][period] for unit in np.flatnonzero(is_variable).tolist()]
        )
        columns["curtailed_mw"] = np.full(len(fleet), np.nan)
        columns["curtailed_mw"][is_variable] = np.maximum(
            np.minimum(offered_mw, fleet.stated_mw[1, is_variable]) - solved.p_mw[0, is_variable], 0.0
        )
    return pd.DataFrame({name: values[fleet.is_unit] for name, values in columns.items()})


def controls(study: Study, solved: Setpoints, cost: Array, p_mw: Array) -> pd.DataFrame:
    """`p_mw` is the dispatch up to and including this period."""
    rows, stores = [], {store.unit: store for store in study.problem.stores}
    for placed in study.members.controls:
        control, mine = placed.control, placed.terminals
        values = control.values(solved.p_mw[0, mine], solved.q_mvar[0, mine], solved.vm_pu[0, mine])
        row = {"kind": control.table, "element": control.label} | values
        if mine.start in stores:
            row["charge_mwh"] = stores[mine.start].charge_mwh(p_mw, study.problem.hours[: len(p_mw)])[-1]
        rows.append(row | {"cost": cost[mine].sum(), "name": control.cells.get("name")})
    if solved.settings is not None and study.network is not None:
        settings = zip(study.network.grid.devices.each, solved.settings[0].tolist(), strict=True)
        rows += [{"kind": device.kind, "element": device.element, "value": value} for device, value in settings]
    return pd.DataFrame(rows, columns=None if rows else CONTROL_COLUMNS)


def branches(network: Network, flows: Flows) -> pd.DataFrame:
    grid = network.grid
    rated = np.isfinite(grid.rating_pu).any(axis=1)
    names = ("name", "element", "element_index", "from_bus", "to_bus")
    columns = {name: grid.branches[name].to_numpy() for name in names} | network.replay.branch_power()
    columns["loading_percent"] = np.where(rated, flows.loading_percent[0], np.nan)
    columns["limit_percent"] = np.where(
        rated & np.isfinite(grid.limits.loading_percent), grid.limits.loading_percent, np.nan
    )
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
        }
    )
