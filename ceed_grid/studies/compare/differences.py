"""The tables of a comparison. Each has `before`, `after` and `change` for its main figure, largest change first."""

from collections.abc import Callable, Mapping
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import ON_FLOWS
from ceed_grid.results.records import Result, Schedule, periods_of, stack_of
from ceed_grid.results.report.facts import measure

Point = Result | Schedule
Figures = dict[str, tuple[float | None, str]]  # by quantity: a total and its unit
_WORST_LAST = ["secure", "relaxed", "islanded", "violated", "diverged"]
_RENT = "congestion_rent"


def stacked(point: Point, table: str, columns: list[str]) -> pd.DataFrame:
    """Those of these columns that every period's table has, with the period's position and hours."""
    stack, periods = stack_of(point, table), periods_of(point)
    if not stack.rows.any():
        return pd.DataFrame()
    rows = stack.whole(columns)
    rows["position"], rows["hours"] = stack.each_row(range(len(periods))), stack.each_row(x.hours for x in periods)
    return rows


def _summed(rows: pd.DataFrame, key: str, columns: list[str]) -> pd.DataFrame:
    """Over the hours. NaN where no period has a figure."""
    amounts = rows[[name for name in columns if name in rows]].astype(float).mul(rows["hours"], axis=0)
    return amounts.groupby(rows[key], sort=False).sum(min_count=1)


def _mean(rows: pd.DataFrame, key: str, columns: list[str]) -> pd.DataFrame:
    known = rows[[name for name in columns if name in rows]].notna().assign(**{key: rows[key], "hours": rows["hours"]})
    return _summed(rows, key, columns) / _summed(known, key, columns)


def _at_limit(point: Point) -> pd.DataFrame:
    """The limits on flows that are met or passed, once in each period, with its hours."""
    tables = [stacked(point, name, ["kind", "element"]) for name in ("binding", "violations")]
    if not (found := [rows[rows["kind"].isin(ON_FLOWS)] for rows in tables if len(rows)]):
        return pd.DataFrame(columns=["kind", "element", "hours"])
    return pd.concat(found, ignore_index=True).drop_duplicates()


def figures(point: Point, inputs: Mapping[str, Any]) -> Figures:
    hourly = isinstance(point, Result)
    size, money = "mw" if hourly else "mwh", measure(COST, inputs, hourly=hourly)
    unit = "MW" if hourly else "MWh"
    found: Figures = {
        name: (point.total(name), measure(name, inputs, hourly=hourly)) for name in (COST, *point.emissions)
    }
    found |= {f"{name}_{size}": (getattr(point, f"{name}_{size}"), unit) for name in ("demand", "loss", "unserved")}
    found["penalty"] = point.penalty, money
    if isinstance(point, Schedule):
        found["curtailed_mwh"] = point.curtailed_mwh, unit
    if point.commitment:
        found["starts"] = point.commitment["starts"], ""
    if len(branches := stacked(point, "branches", [_RENT])):
        priced = [rows for rows in (branches, stacked(point, "interfaces", [_RENT])) if _RENT in rows]
        rents = pd.Series([x for rows in priced for x in rows[_RENT] * rows["hours"]], dtype=float)
        found[_RENT] = rents.sum(min_count=1), money
        found["congested_limits" if hourly else "congested_hours"] = (
            _at_limit(point)["hours"].sum(),
            "" if hourly else "h",
        )
    if point.security:
        found["outages_secured"] = point.security["secured"], ""
    found["violations"] = len(point.violations), ""
    return found


def totals(before: Figures, after: Figures) -> pd.DataFrame:
    """What gave way, and curtailment, are none where a side has no figure. Neither is listed where both have none."""
    rows = []
    # The pollutants of both sides stand together, ahead of the demand.
    leading = [name for side in (before, after) for name in takewhile(lambda x: not x.startswith("demand_mw"), side)]
    for name in dict.fromkeys([*leading, *before, *after]):
        (old, old_unit), (new, unit) = (side.get(name, (None, None)) for side in (before, after))
        if name.startswith(("unserved_", "penalty", "curtailed_")):
            if (old, new) == (None, None) or (not old and not new and not name.startswith("curtailed_")):
                continue
            old, new = old or 0.0, new or 0.0
        # An earlier release stored RTS-GMLC's pollutants without their unit.
        stated = list(dict.fromkeys(x for x in (old_unit, unit) if x not in (None, "", "per hour")))
        rows.append((name, old, new, ", then ".join(map(str, stated)) or unit or old_unit or "", len(stated) < 2))
    table = pd.DataFrame(rows, columns=["quantity", "before", "after", "unit", "is_alike"])
    table = table.astype({"before": float, "after": float}).dropna(subset=["before", "after"], how="all")
    table["change"] = (table["after"] - table["before"]).where(table["is_alike"])
    table["change_percent"] = 100 * table["change"] / table["before"].abs().where(table["before"].abs() > 1e-6)
    return table[["quantity", "before", "after", "change", "change_percent", "unit"]].reset_index(drop=True)


def side_by_side(before: pd.DataFrame, after: pd.DataFrame, key: str, *, absent: float = np.nan) -> pd.DataFrame:
    """Each side has its main figure first. An element that one side lacks has the figures `absent` there."""
    if not len(before.columns) or not len(after.columns):
        return pd.DataFrame(columns=[key, "before", "after", "change"])
    keys = pd.Index(list(dict.fromkeys([*before.index, *after.index])), name=key)
    old, new = (side.reindex(keys, fill_value=absent) for side in (before, after))
    main = before.columns[0]
    table = pd.DataFrame({"before": old[main], "after": new[main], "change": new[main] - old[main]})
    for name in (name for name in before.columns[1:] if name in after):
        table[f"{name}_before"], table[f"{name}_after"] = old[name], new[name]
        if old[name].dtype.kind == "f":
            table[f"{name}_change"] = new[name] - old[name]
    only_in = np.select([~keys.isin(after.index), ~keys.isin(before.index)], ["before", "after"], None)  # type: ignore[call-overload]
    table["only_in"] = pd.Series(only_in, keys, dtype=object)
    return table.sort_values("change", key=np.abs, ascending=False, kind="stable").reset_index()


def units(point: Point) -> pd.DataFrame:
    """Output, or over a schedule energy."""
    amounts = ["p_mw", COST, *point.emissions, "curtailed_mw"]
    rows = stacked(point, "units", ["name", *amounts])
    return _summed(rows, "name", amounts).rename(columns={"curtailed_mw": "curtailed_mwh"})


def by_fuel(point: Point) -> pd.DataFrame:
    return point.by_fuel.set_index("fuel").astype(float) if len(point.by_fuel) else pd.DataFrame()


def branches(point: Point) -> pd.DataFrame:
    """The highest loading, in the study's own model of the network."""
    columns = ["name", "dc_loading_percent", "dc_p_mw", "loading_percent", "p_from_mw", _RENT]
    if not len(rows := stacked(point, "branches", columns)):
        return rows
    loading, flow = ("dc_loading_percent", "dc_p_mw") if "dc_p_mw" in rows else ("loading_percent", "p_from_mw")
    table = rows[[loading]].astype(float).groupby(rows["name"], sort=False).max().set_axis(["loading"], axis=1)
    table["p_mw"] = _mean(rows, "name", [flow])[flow]
    table = table.join(_summed(rows, "name", [_RENT]))
    if isinstance(point, Schedule):
        hours = _at_limit(point).query("kind == 'branch'").groupby("element")["hours"].sum()
        table["congested_hours"] = hours.reindex(table.index, fill_value=0).astype(float)
    return table


def buses(point: Point) -> pd.DataFrame:
    """The price, as a mean over the hours."""
    columns = ["marginal_price", "vm_pu"]
    return _mean(rows, "bus", columns) if len(rows := stacked(point, "buses", ["bus", *columns])) else rows


def outages(point: Point) -> pd.DataFrame:
    """The highest loading that each one leaves, and its worst status."""
    if not len(rows := stacked(point, "outages", ["outage", "status", "max_loading_percent"])):
        return rows
    rank = rows["status"].map({status: k for k, status in enumerate(_WORST_LAST)})
    status = rows.iloc[np.argsort(rank.to_numpy(), kind="stable")].groupby("outage")["status"].last()
    loading = rows[["max_loading_percent"]].astype(float).groupby(rows["outage"], sort=False).max()
    return loading.assign(status=status.astype(object))


def tables(before: Point, after: Point, *, are_related: bool) -> dict[str, pd.DataFrame]:
    """Unrelated cases may use the same names for other things, so only their fuels are matched."""

    def paired(read: Callable[[Point], pd.DataFrame], key: str, absent: float = np.nan) -> pd.DataFrame:
        old, new = (read(x) if are_related or read is by_fuel else pd.DataFrame() for x in (before, after))
        return side_by_side(old, new, key, absent=absent)

    found = {"units": paired(units, "name", 0.0), "by_fuel": paired(by_fuel, "fuel", 0.0)}
    found |= {"branches": paired(branches, "name", 0.0), "buses": paired(buses, "bus")}
    if len(table := paired(outages, "outage")):  # a change of status outranks any change of loading
        is_same = table["status_before"] == table["status_after"]
        table = pd.concat([table[~is_same], table[is_same]], ignore_index=True)
    return found | {"outages": table}
