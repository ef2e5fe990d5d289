"""The network, coloured by loading."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ceed_grid.model.arrays import Array
from ceed_grid.results.outcomes import Result
from ceed_grid.results.report import layout

_LABELLED_BUSES = 130


def network(figure: Figure, result: Result) -> None:
    buses, branches = result.buses["bus"].tolist(), result.branches
    points, ends, couplers = _geometry(result, buses)
    loading = branches["loading_percent"].to_numpy(float)
    share = 100 * loading / branches["limit_percent"].to_numpy(float)
    order = np.argsort(np.nan_to_num(share, nan=-1.0))  # the most loaded go on top
    scale = float(np.clip(9 / np.sqrt(len(buses)), 0.3, 1.5))
    figure.set_size_inches(9, 6.5)
    axes = figure.subplots()
    colours = colormaps["viridis_r"].with_extremes(over="red", bad="lightgrey")
    width = scale * (1.2 + 2 * np.clip(np.nan_to_num(share[order]) / 100, 0, 1.5))
    lines = LineCollection(list(points[ends[order]]), cmap=colours, norm=Normalize(0, 100.01), linewidths=width)
    lines.set_array(np.ma.masked_invalid(share[order]))
    axes.add_collection(LineCollection(list(points[couplers]), colors="grey", linewidths=scale, linestyles="dotted"))
    axes.add_collection(lines)
    has_unit = result.buses["bus"].isin(result.units["bus"]).to_numpy()
    at = points[: len(buses)]
    x, y = at.T
    axes.scatter(x[~has_unit], y[~has_unit], s=14 * scale**2, color="#333333", zorder=3, label="bus")
    axes.scatter(
        x[has_unit],
        y[has_unit],
        s=45 * scale**2,
        marker="s",
        color="white",
        edgecolors="black",
        zorder=4,
        label="bus with a unit",
    )
    for bus, point in zip(buses, at, strict=True) if len(buses) <= _LABELLED_BUSES else ():
        axes.annotate(
            str(bus), tuple(point), xytext=(4, 5), textcoords="offset points", fontsize=4 + 3 * scale, zorder=5
        )
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    label = "loading, % of the limit (red: over; grey: unrated)"
    figure.colorbar(lines, ax=axes, extend="max", shrink=0.7, label=label)


def _geometry(result: Result, buses: list[int]) -> tuple[Array, Array, Array]:
    """Positions of the buses and then the star points, each branch's two nodes, and those of closed bus couplers."""
    node: dict[Any, int] = {bus: k for k, bus in enumerate(buses)}
    rows = result.branches[["from_bus", "to_bus", "element_index"]].itertuples(index=False, name=None)
    pairs = [
        [node.setdefault(bus if bus >= 0 else ("star", index), len(node)) for bus in ends] for *ends, index in rows
    ]
    ends, couplers, own = np.array(pairs, dtype=int).reshape(-1, 2), np.zeros((0, 2), dtype=int), None
    if result.has_net:
        net = result.to_pandapower()
        closed = net.switch.query("et == 'b' and closed")[["bus", "element"]].to_numpy()
        couplers = np.array([[node[a], node[b]] for a, b in closed if a in node and b in node], dtype=int).reshape(
            -1, 2
        )
        own = layout.own_positions(net, buses)
    if own is None:
        return layout.graph_positions(len(node), np.vstack([ends, couplers])), ends, couplers
    points = np.vstack([own, np.zeros((len(node) - len(buses), 2))])
    for hidden in range(len(buses), len(node)):
        near = ends[(ends == hidden).any(axis=1)]
        points[hidden] = own[near[near < len(buses)]].mean(axis=0) if (near < len(buses)).any() else own[0]
    return points, ends, couplers
