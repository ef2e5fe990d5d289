"""The tables of the network in one period's result, and that of the changes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Flows, Grid
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.changes import Change
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.readers.tables.cells import as_text
from ceed_grid.readers.units.fleet import cell_of


def slack_bus(problem: Problem, period: int) -> int:
    """Where a result's single price stands. A loss formula has one bus."""
    physics = problem.physics
    return int(physics.networks[period].grid.is_reference.argmax()) if isinstance(physics, OnNetwork) else 0


def is_listed(grid: Grid) -> Array:
    """By branch: whether it has a row in the table. The one inside an xward has none."""
    return grid.branches["element"].to_numpy() != ""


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
    visible = is_listed(grid)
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
