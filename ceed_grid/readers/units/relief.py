"""Members that stand for shed load and for dumped power, so that every method and physics can move them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.members import Members, Relief
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case
from ceed_grid.model.curves import Curves
from ceed_grid.model.fleet import RELIEF, Fleet
from ceed_grid.readers.units.fleet import MW_LIMITS, build_fleet, units_table
from ceed_grid.readers.units.rows import UnitRow

_NO_BUS = -1  # the one site of a case that has no network


def with_relief(case: Case, members: Members, kinds: Collection[str]) -> Members:
    """One member for each bus with load to shed, and one for each bus with power to dump. A study sets their ranges."""
    fleet, net, first = members.fleet, case.net, len(members.fleet)
    loads, injected = _sites(net, members)
    loads = loads if "unserved" in kinds else loads[:0]
    by_bus = loads.groupby("bus")[["p_mw", "q_mvar"]].sum()
    rows = [_row(fleet, "unserved", bus, p_mw, q_mvar / p_mw) for bus, p_mw, q_mvar in by_bus.itertuples()]
    shed = np.array([loads.index, first + by_bus.index.get_indexer(loads["bus"])], dtype=int)

    sites = np.full(first, _NO_BUS) if net is None else members.table["bus"].to_numpy(int)
    gives = fleet.in_service & ~fleet.draws & (fleet.p_min_mw >= 0) & ~fleet.is_open[0] & ("surplus" in kinds)
    dumps = np.union1d(sites[gives], injected.index).astype(int) if "surplus" in kinds else sites[:0]
    sources = np.array([np.flatnonzero(gives), first + len(rows) + np.searchsorted(dumps, sites[gives])])
    fixed_mw = np.append(np.zeros(first + len(rows)), injected.reindex(dumps, fill_value=0.0))
    rows += [_row(fleet, "surplus", bus, -1.0, 0.0) for bus in dumps.tolist()]

    sign = np.append(np.zeros(first), [1.0 if row.values["element"] == "unserved" else -1.0 for row in rows])
    if rows:
        more = replace(build_fleet(rows, []), participation=np.zeros(len(rows)), is_unit=np.zeros(len(rows), bool))
        table = pd.concat([members.table, units_table(rows)], ignore_index=True)
        own_mw = np.append(members.own_mw, np.zeros(len(rows)))
        members = replace(members, fleet=fleet.joined(more), table=table, own_mw=own_mw)
    slopes = {"unserved": np.maximum(sign, 0.0), "surplus": np.minimum(sign, 0.0)}
    curves = {RELIEF[kind]: _linear(slopes[kind]) for kind in RELIEF if kind in kinds}
    fleet = replace(members.fleet, curves={**members.fleet.curves, **curves})
    return replace(members, fleet=fleet, relief=Relief(shed, sources, fixed_mw))


def _linear(slope: Array) -> Curves:
    return Curves.quadratic(np.zeros(len(slope)), slope, np.zeros(len(slope)))


def _sites(net: Any, members: Members) -> tuple[pd.DataFrame, pd.Series]:
    """The fixed loads that draw power, by their position; and by bus, the MW of the sgens that are no members."""
    if net is None:
        return pd.DataFrame({"bus": [_NO_BUS], "p_mw": 1.0, "q_mvar": 0.0}), pd.Series(dtype=float)
    from pandapower.topology import unsupplied_buses

    dark, found = unsupplied_buses(net), []
    for name in ("load", "sgen"):
        table = net[name]
        powers = {key: column(table, key, 0.0) * column(table, "scaling", 1.0) for key in ("p_mw", "q_mvar")}
        is_member = table.index.isin(members.table["element_index"][members.table["element"] == name])
        counts = in_service(net, name) & ~is_member & ~table["bus"].isin(dark).to_numpy() & (powers["p_mw"] > 0)
        found.append(pd.DataFrame({"bus": table["bus"].to_numpy(int)} | powers)[counts])
    return found[0], found[1].groupby("bus")["p_mw"].sum()


def _row(fleet: Fleet, kind: str, bus: int, reach_mw: float, q_per_mw: float) -> UnitRow:
    name = f"{kind}:{'system' if bus == _NO_BUS else bus}"
    values = {"name": name, "element": kind, "element_index": bus} | ({} if bus == _NO_BUS else {"bus": bus})
    values |= dict(zip(MW_LIMITS, sorted([0.0, reach_mw]), strict=True))
    values |= {f"{quantity}_rate": 0.0 for quantity in fleet.curves}
    if q_per_mw:
        values |= dict.fromkeys(("q_min_points", "q_max_points"), ((0.0, 0.0), (1.0, q_per_mw)))
    else:
        values |= {"q_min_mvar": 0.0, "q_max_mvar": 0.0}
    return UnitRow(name, values)
