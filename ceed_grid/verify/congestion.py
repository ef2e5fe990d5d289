"""What the limits on flows cost: by branch, by interface, and as a part of each bus's price."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ceed_grid.grid.loss_factors import supply_factors
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import ON_FLOWS, Violation
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.results.records import CONGESTION_COLUMNS
from ceed_grid.verify.inspection import Inspection
from ceed_grid.verify.tables import is_listed


def rent(limit: Violation) -> float:
    """Per hour: the limit's price times what flows against it."""
    return (limit.price or 0.0) * (limit.value or 0.0) * limit.worth * (1 if limit.is_upper else -1)


def add_congestion(problem: Problem, solution: Solution, period: int, found: Inspection) -> None:
    """Fill in the columns of prices in one period's tables. Its binding limits have their prices by now."""
    if solution.prices is None or not isinstance(problem.physics, OnNetwork) or "buses" not in found.fields:
        return
    network, fields = problem.physics.networks[period], found.fields
    grid, by_bus = network.grid, solution.prices[period]
    visible = is_listed(grid)
    price, rents = _by_branch(network, found.binding)
    if not problem.is_ac:
        rents += _of_phase_shifts(network, by_bus, found)
    fields["branches"]["price"], fields["branches"]["congestion_rent"] = price[visible], rents[visible]
    if "interfaces" in fields:
        limits = [limit for limit in found.binding if limit.kind == "interface"]
        for column, value in (("price", lambda limit: limit.price or 0.0), ("congestion_rent", rent)):
            fields["interfaces"][column] = [
                sum(value(x) for x in limits if x.element == name) + 0.0 for name in grid.interfaces.names
            ]

    # Each AC area has its first slack's bus for a reference.
    slacks, areas = np.flatnonzero(grid.is_reference), network.outages.areas
    reference = np.zeros(areas.max() + 1, dtype=int)
    reference[areas[slacks[::-1]]] = slacks[::-1]
    energy, voltage = by_bus[reference[areas]], solution.phasors(period)
    factors = 1.0 if voltage is None else supply_factors(grid.at(solution.points[[period]].settings), voltage)
    parts = {
        "energy_price": energy,
        "loss_price": energy * factors - energy,
        "congestion_price": by_bus - energy * factors,
    }
    for column, values in parts.items():
        fields["buses"][column] = values[grid.bus_of_label]
    fields["price_reference"] = [int(grid.bus_names[bus]) for bus in np.unique(reference[areas])]


def _branch_rows(network: Network) -> dict[str, int]:
    """By the name of a branch, or of a switch on it."""
    grid = network.grid
    rows = {name: row for row, name in enumerate(grid.branch_names)}
    return rows | dict(zip(grid.switches.names, grid.switches.branch.tolist(), strict=True))


def _by_branch(network: Network, binding: Iterable[Violation]) -> tuple[Array, Array]:
    """The price of a rating that rises before and after outages alike, and the rent of all that limits a branch."""
    grid = network.grid
    row_of = _branch_rows(network)
    price, rents = np.zeros((2, len(grid.branch_names)))
    for limit in binding:
        if limit.kind in ("branch", "switch", "angle"):
            rents[row := row_of[limit.element]] += rent(limit)
            if limit.kind == "branch":
                normal = grid.limits.loading_percent[row]
                price[row] += (limit.price or 0.0) * ((limit.limit or 0.0) / normal if np.isfinite(normal) else 1.0)
    return price, rents


def _of_phase_shifts(network: Network, by_bus: Array, found: Inspection) -> Array:
    """A fixed shift moves power between two prices, less what the limits on its own flow charge for that."""
    linear, grid = network.linear, network.grid
    if not linear.shift.any():
        return np.zeros(len(linear.shift))
    margin = -np.nan_to_num(linear.differences(by_bus[None])[0])
    row_of, flow_mw = _branch_rows(network), found.fields["branches"].set_index("name")["dc_p_mw"]
    for limit in found.binding:
        if limit.outage is None and limit.kind in grid.ratings:
            row = row_of[limit.element]
            margin[row] -= np.sign(flow_mw[grid.branch_names[row]]) * (limit.price or 0.0)
        elif limit.outage is None and limit.kind == "interface":
            by_flow = grid.interfaces.by_flow[[grid.interfaces.names.index(limit.element)]].toarray()[0]
            margin -= by_flow * (limit.price or 0.0) * (1 if limit.is_upper else -1)
    return -linear.susceptance_mw * linear.shift * margin


def congestion_table(periods: Sequence[Inspection], hours: Array, *, is_priced: bool) -> pd.DataFrame:
    """Each limit on flows that is met or passed in some period, with the greatest rent first."""
    totals: dict[tuple[str, str], Array] = {}  # hours, rent and the highest price
    for found, length_h in zip(periods, hours.tolist(), strict=True):
        now: dict[tuple[str, str], Array] = {}
        for limit in (*found.binding, *(limit for limit in found.broken if limit.penalty is not None)):
            if limit.kind in ON_FLOWS:
                now.setdefault((limit.kind, limit.element), np.zeros(2))[:] += rent(limit), limit.price or 0.0
        for key, (hourly_rent, price) in now.items():
            total = totals.setdefault(key, np.zeros(3))
            total[:] = total[0] + length_h, total[1] + hourly_rent * length_h, max(total[2], price)
    rows = [(*key, total[0], *(total[1:] if is_priced else [np.nan] * 2)) for key, total in totals.items()]
    table = pd.DataFrame(rows, columns=CONGESTION_COLUMNS)
    return table.sort_values(["congestion_rent", "hours"], ascending=False, kind="stable", ignore_index=True)
