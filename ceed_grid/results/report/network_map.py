"""What the page's script needs to draw the network: where each bus lies, and what to mark and colour in one result."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.limits import DEVIATION
from ceed_grid.results.records import Result
from ceed_grid.results.report import facts, layout
from ceed_grid.results.report.tables import ON_TRACING
from ceed_grid.results.report.traces import numbers

_OF_A_BRANCH = ("branch", "angle")
_OF_A_BUS = ("voltage", DEVIATION, "unserved", "surplus")
_OF_A_UNIT = ("unit_p", "unit_q", "zone", "ramp", "must_run", "min_up", "min_down", "energy")
_LIES_AT = dict.fromkeys(_OF_A_BRANCH, "branch") | dict.fromkeys(_OF_A_BUS, "bus") | dict.fromkeys(_OF_A_UNIT, "unit")
_ON_MARGINALS = (
    "Marginal emissions are what one more MWh of load at a bus would add to the total, once the units are dispatched "
    "again. They can be negative. The traced intensity is another thing: the average of what reaches the bus now."
)


def geometry(results: Sequence[Result], net: Any | None) -> dict[str, Any] | None:
    """Of every bus and branch in any of these. The nodes are the buses, and then the transformers' star points."""
    if not (results := [result for result in results if len(result.branches)]):
        return None
    buses = pd.concat([result.buses for result in results]).drop_duplicates("bus")
    branches = pd.concat([result.branches for result in results]).drop_duplicates("name")
    node: dict[Any, int] = {bus: k for k, bus in enumerate(buses["bus"].tolist())}
    rows = branches[["from_bus", "to_bus", "element_index"]].itertuples(index=False, name=None)
    ends = [[node.setdefault(bus if bus >= 0 else ("star", index), len(node)) for bus in pair] for *pair, index in rows]
    couplers, own = [], np.full((len(node), 2), np.nan)
    if net is not None:
        switches = net.switch.query("et == 'b' and closed")[["bus", "element"]].to_numpy()
        couplers = [[node[a], node[b]] for a, b in switches if a in node and b in node]
        own[: len(buses)] = layout.own_positions(net, buses["bus"].tolist())
    edges, known = np.array(ends + couplers, dtype=int).reshape(-1, 2), own[~np.isnan(own[:, 0])]
    is_geographic = bool(2 * len(known) >= len(buses) and np.ptp(known, axis=0).any())
    points = layout.between_neighbours(own, edges) if is_geographic else layout.graph_positions(len(node), edges)
    return {
        "x": numbers(points[:, 0]),
        "y": numbers(points[:, 1]),
        "isGeographic": is_geographic,
        "buses": buses["bus"].astype(str).tolist(),
        "busNames": buses["name"].fillna("").astype(str).tolist() if "name" in buses else [""] * len(buses),
        "branches": branches["name"].astype(str).tolist(),
        "ends": ends,
        "couplers": couplers,
    }


def layers(result: Result, inputs: Mapping[str, Any]) -> list[dict[str, str]]:
    """The columns of the buses that the map can be coloured by."""
    found = [("vm_pu", "Voltage", "pu", ""), ("marginal_price", "Price", "per MWh", "")]
    for name in result.emissions:
        unit = f"{mass}/MWh" if (mass := facts.measure(name, inputs, hourly=False)) else "per MWh"
        found.append((f"intensity_{name}", f"Traced {name}", unit, ON_TRACING))
        found.append((f"marginal_{name}", f"Marginal {name}", unit, _ON_MARGINALS))
    return [dict(zip(("column", "name", "unit", "about"), x, strict=True)) for x in found if x[0] in result.buses]


def places(table: pd.DataFrame, section_id: str) -> list[str]:
    """Where each row lies on the map, as "bus:5", "branch:1-2" or "unit:G1". Empty if its rows are no elements."""
    if "kind" in table and "element" in table:
        return _of_limits(table["kind"].tolist(), table["element"].tolist())
    if "from_bus" in table:
        kind, column = "branch", "name"
    elif section_id in ("units", "totals-by-unit"):
        kind, column = "unit", table.columns[0]
    else:
        kind = column = next((name for name in ("unit", "bus") if name in table), "")
    return [f"{kind}:{name}" for name in table[column].tolist()] if kind else []


def _of_limits(kinds: Iterable[str], elements: Iterable[str]) -> list[str]:
    return [f"{_LIES_AT[kind]}:{x}" if kind in _LIES_AT else "" for kind, x in zip(kinds, elements, strict=True)]


def limits(table: pd.DataFrame) -> list[list[Any]]:
    """From `violations` or `binding`: the kind, place, outage, value and limit of each."""
    if table.empty:
        return []
    kinds, outages = table["kind"].tolist(), [x if isinstance(x, str) else None for x in table["outage"].tolist()]
    columns = kinds, _of_limits(kinds, table["element"].tolist()), outages
    return [list(row) for row in zip(*columns, numbers(table["value"]), numbers(table["limit"]), strict=True)]
