"""The network as a map. The page's script draws it from these arrays, coloured as the reader chooses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.results.records import Result
from ceed_grid.results.report import facts, layout
from ceed_grid.results.report.traces import Chart, label, numbers


def network_map(result: Result, inputs: Mapping[str, Any], title: str) -> Chart:
    buses, branches = result.buses, result.branches
    points, ends, couplers, is_own = _geometry(result, buses["bus"].tolist())
    share = (100 * branches["loading_percent"].astype(float) / branches["limit_percent"].astype(float)).to_numpy()
    columns = {"vm_pu": ("Voltage", "pu"), "marginal_price": ("Price", "per MWh")}
    for name in result.emissions:
        mass = facts.measure(name, inputs, hourly=False)
        columns[f"marginal_{name}"] = (f"Marginal {name}", f"{mass}/MWh" if mass else "per MWh")
    columns = {name: words for name, words in columns.items() if name in buses and buses[name].notna().any()}
    layers: list[dict[str, Any]] = [{"name": "Loading", "unit": "% of limit", "values": None}]
    layers += [{"name": name, "unit": label(unit), "values": numbers(buses[x])} for x, (name, unit) in columns.items()]
    more = {
        "kind": "map",
        "x": numbers(points[:, 0]),
        "y": numbers(points[:, 1]),
        "ends": [*ends.tolist(), *couplers.tolist()],
        "loading": numbers(np.round(np.append(share, np.full(len(couplers), np.nan)), 2)),
        "branchText": [_branch_text(row) for row in branches.itertuples()] + ["Closed switch"] * len(couplers),
        "busText": _bus_texts(buses, result.units, columns),
        "busLabels": buses["bus"].tolist(),
        "hasUnit": buses["bus"].isin(result.units["bus"]).tolist(),
        "layers": layers,
    }
    hidden = {"visible": False}
    axes = {"xaxis": hidden, "yaxis": hidden | {"scaleanchor": "x"}, "showlegend": False, "height": 560}
    placed = "The file's own coordinates" if is_own else "A drawing of the connections, not a geographic map"
    caption = f"{placed}. Squares have a unit. Red is over its limit, and grey has no value. Drag to zoom."
    return Chart("map", title, [], axes, caption, is_wide=True, more=more)


def _branch_text(row: Any) -> str:
    loading = "no rating" if pd.isna(row.loading_percent) else f"{row.loading_percent:.1f} % loaded"
    return f"Branch {label(row.name)}<br>{loading}" + ("" if pd.isna(row.p_from_mw) else f"<br>{row.p_from_mw:.1f} MW")


def _bus_texts(buses: pd.DataFrame, units: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> list[str]:
    generated_mw, texts = units.groupby("bus")["p_mw"].sum().to_dict(), []
    for row in buses.to_dict("records"):
        name = row.get("name")
        lines = [f"Bus {row['bus']}" + (f", {label(name)}" if name and name != str(row["bus"]) else "")]
        lines += [
            f"{label(words)}: {row[x]:.5g} {label(unit)}" for x, (words, unit) in columns.items() if pd.notna(row[x])
        ]
        lines += [f"Generates {generated_mw[row['bus']]:.1f} MW"] if row["bus"] in generated_mw else []
        texts.append("<br>".join(lines))
    return texts


def _geometry(result: Result, buses: list[int]) -> tuple[Array, Array, Array, bool]:
    """Positions of the buses and then the star points, the nodes of each branch and of each closed bus coupler, and
    whether the positions are the file's."""
    node: dict[Any, int] = {bus: k for k, bus in enumerate(buses)}
    rows = result.branches[["from_bus", "to_bus", "element_index"]].itertuples(index=False, name=None)
    pairs = [
        [node.setdefault(bus if bus >= 0 else ("star", index), len(node)) for bus in ends] for *ends, index in rows
    ]
    closed, own = [], np.full((len(node), 2), np.nan)
    if result.has_net:
        net = result.to_pandapower()
        switches = net.switch.query("et == 'b' and closed")[["bus", "element"]].to_numpy()
        closed = [[node[a], node[b]] for a, b in switches if a in node and b in node]
        own[: len(buses)] = layout.own_positions(net, buses)
    ends, couplers = (np.array(rows, dtype=int).reshape(-1, 2) for rows in (pairs, closed))
    edges, known = np.vstack([ends, couplers]), own[~np.isnan(own[:, 0])]
    if 2 * len(known) < len(buses) or not np.ptp(known, axis=0).any():
        return layout.graph_positions(len(node), edges), ends, couplers, False
    return layout.between_neighbours(own, edges), ends, couplers, True
