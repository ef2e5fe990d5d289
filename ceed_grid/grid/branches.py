"""Names, ratings and result columns of the branches that pandapower's tables describe."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Switches
from ceed_grid.grid.circuits import CIRCUIT, circuit_name, circuit_numbers
from ceed_grid.grid.internals import Internals
from ceed_grid.grid.tables import column
from ceed_grid.model.arrays import Array

ROOT3 = np.sqrt(3.0)
PLACEHOLDER_MVA = 9000.0


@dataclass(frozen=True)
class BranchGroup:
    """Branches that come from one table, or from one winding of the three-winding transformers."""

    element: str
    sides: tuple[str | None, str | None]  # as named in the result table; None is the star point
    positions: Array  # in the table
    rows: Array  # in the grid

    def result(self, net: Any, pattern: str, end: int) -> Array:
        side, table = self.sides[end], net[f"res_{self.element}"]
        if side is None:
            return np.full(len(self.rows), np.nan)
        name = pattern.format(side)
        return table[name if name in table else pattern.replace("{}_", "")].to_numpy()[self.positions]


def branch_groups(net: Any, raw: Internals) -> list[BranchGroup]:
    layouts: dict[str, list[tuple[str | None, str | None]]] = {
        "line": [("from", "to")],
        "trafo": [("hv", "lv")],
        "trafo3w": [("hv", None), (None, "mv"), (None, "lv")],
        "impedance": [("from", "to")],
        "switch": [("from", "to")],
    }
    groups = []
    for element, blocks in layouts.items():
        if element in raw.rows:
            for sides, rows in zip(blocks, raw.rows[element].reshape(len(blocks), len(net[element])), strict=True):
                groups.append(BranchGroup(element, sides, np.flatnonzero(rows >= 0), rows[rows >= 0]))
    return groups


def describe_branches(net: Any, raw: Internals, groups: list[BranchGroup], flow_limit: str) -> pd.DataFrame:
    """One row for each branch of the grid. Hidden ones (of xwards) keep an empty element and no limit."""
    count = len(raw.from_bus)
    numbers = {"element_index": -1, "from_bus": -1, "to_bus": -1, "parallel": 1, "circuit": 0, "by_current": False}
    limits = ["from_mva", "to_mva", "max_percent", "emergency_percent", "max_angle_degree"]
    data: dict[str, Array] = {name: np.full(count, value) for name, value in numbers.items()}
    data |= {name: np.full(count, np.inf) for name in limits}
    data |= {"min_angle_degree": np.full(count, -np.inf), "element": np.full(count, "", dtype=object)}
    for group in groups:
        for name, values in _describe_group(net, group, flow_limit).items():
            data[name][group.rows] = values
    return pd.DataFrame(data).assign(name=_names(data))


def _describe_group(net: Any, group: BranchGroup, flow_limit: str) -> dict[str, Any]:
    element, table = group.element, net[group.element].iloc[group.positions]
    by_current = flow_limit == "current"
    if element.startswith("trafo") and net.user_pf_options.get("trafo_loading") == "power":
        by_current = False
    parallel = column(table, "parallel", 1.0)
    limit = column(table, "max_loading_percent", np.inf if element == "impedance" else 100.0)
    emergency = column(table, "max_loading_percent_nminus1", limit)
    limit, emergency = (np.where(percent == 0, np.inf, percent) for percent in (limit, emergency))  # as in runopp
    found: dict[str, Any] = {
        "element": element,
        "element_index": table.index,
        "parallel": parallel,
        "circuit": column(table, CIRCUIT, 0.0),
        "by_current": by_current,
        "max_percent": limit,
        "emergency_percent": emergency,
        "min_angle_degree": column(table, "min_angle_degree", -np.inf),
        "max_angle_degree": column(table, "max_angle_degree", np.inf),
    }
    for end, side in zip(("from", "to"), group.sides, strict=True):
        if side is None:
            continue
        labels = table[{"from": "bus", "to": "element"}[side] if element == "switch" else f"{side}_bus"].to_numpy(int)
        kv = net.bus["vn_kv"].loc[labels].to_numpy()
        # As MVA at the bus's nominal voltage, a current rating is the same number in per unit.
        if element in ("line", "switch"):
            mva = ROOT3 * kv * column(table, "max_i_ka" if element == "line" else "in_ka", np.inf)
        elif element == "impedance":
            mva = np.where(np.isfinite(limit), table["sn_mva"], np.inf)
        else:
            mva = column(table, "sn_mva" if element == "trafo" else f"sn_{side}_mva", np.inf)
            mva = mva * kv / table[f"vn_{side}_kv"].to_numpy() if by_current else mva
        found |= {f"{end}_bus": labels, f"{end}_mva": mva * parallel * column(table, "df", 1.0)}
    return found


def rated_switches(net: Any, branches: pd.DataFrame, base_mva: float) -> Switches:
    """As in `runpp`, a line's switch carries its larger end current, and a transformer's that of its side."""
    switch, rating_ka = net.switch, column(net.switch, "in_ka", np.inf)
    row_of = {key: row for row, key in enumerate(zip(branches["element"], branches["element_index"], strict=True))}
    elements = switch["et"].map({"l": "line", "t": "trafo"})
    rows = np.array([row_of.get(key, -1) for key in zip(elements, switch["element"], strict=True)], dtype=int)
    rated = np.flatnonzero((rows >= 0) & switch["closed"].to_numpy(bool) & np.isfinite(rating_ka) & (rating_ka > 0))
    ends = branches[["from_bus", "to_bus"]].to_numpy()[rows[rated]]
    carried = (elements.to_numpy()[rated, None] == "line") | (ends == switch["bus"].to_numpy()[rated, None])
    rating_mva = ROOT3 * net.bus["vn_kv"].loc[ends.ravel()].to_numpy().reshape(-1, 2) * rating_ka[rated, None]
    names = [f"switch:{index}" for index in switch.index[rated]]
    return Switches(names, rated, rows[rated], np.where(carried, rating_mva / base_mva, np.inf))


def _names(data: dict[str, Array]) -> list[str]:
    ends = list(zip(data["from_bus"], data["to_bus"], strict=True))
    numbers, names = circuit_numbers(ends, data["circuit"]), []
    for element, index, (f, t), number in zip(data["element"], data["element_index"], ends, numbers, strict=True):
        if element == "trafo3w":
            names.append(f"trafo3w:{index}@{max(f, t)}")
        else:
            names.append(circuit_name(f, t, number) if element else "xward")
    return names
