"""The sections on limits: those that are broken, those that gave way and those that bind."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.limits import DEVIATION, ON_FLOWS
from ceed_grid.results.records import Front, Outcome, Result, Schedule, periods_of
from ceed_grid.results.report import facts, failures, words
from ceed_grid.results.report.section import Section
from ceed_grid.results.report.standing import first_failing, is_priced

_FEW_PERIODS = 6  # with more, the failures are summed up first
_AT_A_BUS = ("voltage", DEVIATION, "unserved")
# What counts as one per unit, to rank unlike limits. The rest are in MW, Mvar, MWh or %.
BASES = {"voltage": 1.0, DEVIATION: 1.0, "min_up": 1.0, "min_down": 1.0, "must_run": 1.0, "angle": 57.3}


def failed(outcome: Outcome) -> list[Section]:
    if (point := first_failing(outcome)) is None:
        return []
    of = f" at point {outcome.points.index(point)}" if isinstance(outcome, Front) else ""
    broken = with_units(worst_first(point.violations), point, outcome.inputs)
    is_hard = ~is_priced(broken)
    broken, priced = broken[is_hard].drop(columns=["amount", "in", "penalty"], errors="ignore"), broken[~is_hard]
    outages = broken.dropna(subset="outage").drop_duplicates("outage")
    outages = outages[["outage", *outages.columns.drop("outage")]]
    title = f"Outages not secured{of}, each with its worst limit"
    found = [Section(title, outages, id="failed-outages")]
    is_long = isinstance(point, Schedule) and point.is_long
    if isinstance(point, Schedule) and len(point.periods) > _FEW_PERIODS:
        found.insert(0, Section(f"Failures{of}", facts=failures.worst(point, broken), id="failures"))
        counted_id = "broken-limits" if is_long else "often-broken"
        found.append(Section(f"Limits most often broken{of}", failures.by_limit(broken), id=counted_id))
    if isinstance(point, Schedule) and is_long:  # each limit once, since its rows run to thousands
        priced = failures.by_penalty(point, priced)
    else:
        found.append(Section(f"Broken limits{of}, worst first", broken, id="broken-limits"))
        priced = _where_they_pay(priced)
    found.append(Section(f"Limits that gave way{of}, dearest first", priced, id="relaxed-limits"))
    model = facts.simpler_model(point, outcome.inputs)
    caption = f"The figures come from both {model} and the AC replay, and the worse comes first." if model else ""
    return [replace(section, is_failure=True, caption=caption if len(section.table) else "") for section in found]


def worst_first(limits: pd.DataFrame) -> pd.DataFrame:
    """A schedule's violations are ranked only within each period."""
    if "period" not in limits:
        return limits
    base = limits["kind"].map(BASES).astype(float).fillna(100.0)
    base = base.mask(limits["kind"] == "cap", limits["limit"].astype(float).abs())
    severity = (limits["excess"].astype(float) / base).fillna(np.inf)
    is_lost = limits["kind"].isin(["islanded", "diverged"])
    return limits.iloc[np.lexsort((-severity.to_numpy(), ~is_lost.to_numpy()))]


def _where_they_pay(priced: pd.DataFrame) -> pd.DataFrame:
    """A limit may be passed after many outages, but it pays once a period."""
    if priced.empty:
        return priced
    keys = [name for name in ("period", "kind", "element") if name in priced]
    priced = priced.sort_values(["penalty", "amount"], ascending=False, kind="stable")
    return priced[~priced.duplicated(keys) | (priced["penalty"] > 0)].drop(columns="excess")


def binding(picked: Result | Schedule, inputs: Mapping[str, Any]) -> Section:
    if isinstance(picked, Schedule) and picked.is_long:
        return Section("Limits that bind most often", failures.most_often_binding(picked.binding), id="binding")
    table = with_units(_flows_first(picked.binding), picked, inputs).drop(columns="excess")
    return Section("Binding limits", table, id="binding")


def _flows_first(binding: pd.DataFrame) -> pd.DataFrame:
    """The limits on flows that have a price, dearest first, and then the rest as they are."""
    if "price" not in binding:
        return binding
    price = binding["price"].astype(float).where(binding["kind"].isin(ON_FLOWS)).fillna(0.0)
    return binding.iloc[np.argsort(-price.to_numpy(), kind="stable")]


def bus_names(result: Result) -> dict[str, str]:
    """`bus.name` by bus number, where it says more than the number does."""
    if "name" not in result.buses:
        return {}
    pairs = zip(result.buses["bus"].astype(str), result.buses["name"], strict=True)
    return {bus: name for bus, name in pairs if name and name != bus}


def with_names(limits: pd.DataFrame, point: Result | Schedule) -> pd.DataFrame:
    """A store or a DC line goes by the name that the user gave it, in place of "storage:0", if no other has it."""
    controls = periods_of(point)[0].controls
    if "name" not in controls or limits.empty:
        return limits
    named = controls.dropna(subset="name").drop_duplicates("name", keep=False)
    names = {element: str(name) for element, name in zip(named["element"], named["name"], strict=True) if name}
    return limits.assign(element=[names.get(element, element) for element in limits["element"].tolist()])


def with_units(limits: pd.DataFrame, point: Result | Schedule, inputs: Mapping[str, Any]) -> pd.DataFrame:
    """With each row's unit after its figures, and the name of its bus."""
    limits, totals = with_names(limits, point).copy(), facts.measures(inputs, hourly=isinstance(point, Result))
    if names := bus_names(periods_of(point)[0]):
        limits.insert(2, "bus_name", limits["element"].map(names).where(limits["kind"].isin(_AT_A_BUS)))
    keys = list(zip(limits["kind"].tolist(), limits["element"].tolist(), strict=True))
    for after, name, unit_of in (
        ("excess", "unit", words.unit),
        ("amount", "in", words.priced_unit),
        ("price", "per", words.priced_unit),
    ):
        if after in limits and (after == "excess" or limits[after].notna().any()):
            limits.insert(list(limits).index(after) + 1, name, [unit_of(*key, totals) for key in keys])
    return limits
