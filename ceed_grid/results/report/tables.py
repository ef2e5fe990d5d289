"""The sections of a dispatch, a schedule or a front."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.results import totals as summed
from ceed_grid.results.records import RELAXED, Front, Outcome, Result, Schedule
from ceed_grid.results.report import facts, limit_tables
from ceed_grid.results.report.columns import Measures
from ceed_grid.results.report.facts import totals
from ceed_grid.results.report.headings import BY_UNIT
from ceed_grid.results.report.section import Section
from ceed_grid.results.report.standing import chosen

_UNITS_IN_A_ROW = 8  # beyond this, a table of many results leaves the outputs to the files
_FIRST_OF_A_BRANCH = ("name", "loading_percent", "limit_percent", "rating_mva", "price")
_DAYS_IN_FULL = 31
_ON_DC_OUTAGES = "The status, the loading and the worst limit are the DC model's. The map shows the AC replay."
ON_TRACING = (
    "Traced emissions follow the AC flows from each unit to the loads that it feeds, so they are averages that add "
    "up to what is emitted. Marginal emissions are another thing: what one more MWh of load would add."
)


def one_period(outcome: Outcome) -> Result:
    """The dispatch whose network a report shows: of a schedule, the peak's."""
    picked = chosen(outcome)
    return picked if isinstance(picked, Result) else max(picked.periods, key=lambda period: period.demand_mw)


def sections(outcome: Outcome) -> list[Section]:
    picked, result, found = chosen(outcome), one_period(outcome), limit_tables.failed(outcome)
    title = f"Best compromise: point {outcome.compromise_index}" if isinstance(outcome, Front) else "Result"
    found.append(Section(title, facts=totals(picked, outcome.inputs), id="result"))
    found.append(Section("Changes to the case", outcome.changes, id="changes", scope="run"))
    found.append(Section("Moves, largest first", _largest_moves(picked), id="moves"))
    if isinstance(outcome, Front):
        found.append(Section("Front", _points(outcome), id="points", chooses="point", scope="run"))
    if isinstance(picked, Result):
        found.append(Section("By fuel, per hour", picked.by_fuel, id="by-fuel"))
    else:
        found += _of_a_schedule(picked)
    found.append(Section("Carbon by area", picked.areas, id="areas", caption=_on_areas(picked, outcome.inputs)))
    if redispatch := (picked.security or {}).get("redispatch"):
        found.append(Section("Corrective redispatch", pd.DataFrame(redispatch), id="redispatch"))
    found.append(limit_tables.binding(picked, outcome.inputs))
    found = _measured(found, Measures(outcome.inputs, is_hourly=picked is result))
    of_the_period = _of_a_dispatch(result, "" if result is picked else f" in the peak period, {result.period}")
    found += _measured(of_the_period, Measures(outcome.inputs))
    return [section for section in found if section.facts or not section.table.empty]


def _on_areas(picked: Result | Schedule, inputs: Mapping[str, Any]) -> str:
    said = [ON_TRACING] if picked.emissions else []
    if model := facts.simpler_model(picked, inputs):
        said.append(f"These figures are the AC replay's, so they differ from the totals of {model}.")
    return " ".join(said)


def _measured(found: list[Section], measures: Measures) -> list[Section]:
    """A row that is a period has hourly figures, whatever the totals around it."""
    hourly = replace(measures, is_hourly=True)
    return [replace(x, measures=hourly if x.chooses == "period" else measures) for x in found]


def _points(front: Front) -> pd.DataFrame:
    table = front.table.assign(compromise=lambda table: table["compromise"].map({True: "*", False: ""}))
    return narrow(table.drop(columns="demand_mw", errors="ignore"))


def _of_a_schedule(schedule: Schedule) -> list[Section]:
    found = [
        Section("Schedule", _periods(schedule), id="periods", chooses="period", scope="schedule"),
        Section("Windows", schedule.windows, id="windows", scope="schedule"),
        Section("Congestion over the schedule", schedule.congestion, id="congestion", scope="schedule"),
    ]
    if schedule.is_long:
        return _totals(schedule) + found
    return [Section("By fuel", schedule.by_fuel, id="by-fuel"), *found]


def _periods(schedule: Schedule) -> pd.DataFrame:
    table = schedule.table
    table.insert(list(table).index("loss_mw") + 1, "marginal_price", [x.marginal_price for x in schedule.periods])
    table["status"] = [_status_of(period) for period in schedule.periods]
    return narrow(table.astype({"marginal_price": float}))


def _status_of(period: Result) -> str:
    """A failing period has a dispatch, whatever its status says of the search for the whole schedule."""
    if period.status in ("not_found", "infeasible"):
        return "breaks a limit"
    return period.status if period.ok or period.status == RELAXED else "breaks a limit in AC"


def _of_a_dispatch(result: Result, at: str) -> list[Section]:
    units, names = result.units, limit_tables.bus_names(result)
    if "on" in units and units["on"].all():
        units = units.drop(columns="on")
    if result.repair:
        units = units.assign(change_mw=units["name"].map(result.repair["change_mw"]))
    outages = result.outages.drop(columns="violations") if "violations" in result.outages else result.outages
    on_outages = _ON_DC_OUTAGES if "ac_status" in outages else ""
    branches = _named(result.branches, names, "from_bus", "to_bus")
    return [
        Section(f"Dispatch{at}", _named(units, names, "bus"), id="units"),
        Section(f"Controls{at}", _without_signs(result.controls), id="controls"),
        Section(f"Interfaces{at}", result.interfaces, id="interfaces"),
        Section(f"Outages{at}", outages, id="outages", chooses="outage", caption=on_outages),
        Section(f"Branches{at}", _loading_first(branches), id="branches", largest_first="loading_percent"),
        Section(f"Buses{at}", result.buses, id="buses"),
        Section(f"Highest marginal emissions{at}", _highest_marginals(result), id="marginals"),
    ]


def _loading_first(branches: pd.DataFrame) -> pd.DataFrame:
    return branches[sorted(branches, key=lambda name: name not in _FIRST_OF_A_BRANCH)]


def _without_signs(controls: pd.DataFrame) -> pd.DataFrame:
    """pandapower counts a store's charging as positive, and a chart of outputs its discharging. Say which it is."""
    is_store = controls["kind"].to_numpy() == "storage"
    if not is_store.any():
        return controls
    drawn_mw, place = controls["value"].where(is_store).astype(float), list(controls).index("value")
    shown = controls.assign(value=controls["value"].mask(is_store))
    shown.insert(place, "charging_mw", drawn_mw.clip(lower=0))
    shown.insert(place, "discharging_mw", (-drawn_mw).clip(lower=0))
    return shown


def _totals(long: Schedule) -> list[Section]:
    """It leads with its days if they are few, and otherwise with its months."""

    def part(key: str, table: pd.DataFrame, *, leads: bool) -> Section:
        """Without the solvers' crumbs, and with the lesser pollutants last."""
        table = table.round({name: 3 for name in table if name.endswith("_mwh")})
        table = table[sorted(table, key=lambda name: name in list(long.emissions)[1:])]
        return Section(f"By {key}", table, id=f"totals-by-{key}", leads=leads, scope="schedule")

    months, days = summed.by_month(long), summed.by_day(long)
    leads_by_day = len(days) <= _DAYS_IN_FULL or months.empty
    return [
        part("month", months, leads=len(months) > 1),
        part("day", days, leads=leads_by_day),
        part("fuel", summed.by_fuel(long), leads=True),
        part("unit", summed.by_unit(long), leads=long.by_fuel.empty),
    ]


def moves_table(point: Result | Schedule) -> pd.DataFrame:
    return pd.DataFrame((point.repair or {}).get("moves"))


def _largest_moves(point: Result | Schedule) -> pd.DataFrame:
    if (moves := moves_table(point)).empty:
        return moves
    order = np.argsort(-(moves["up_mw"] + moves["down_mw"]).to_numpy(), kind="stable")
    return moves.iloc[order].drop(columns=["given_mw", "p_mw", *point.emissions])


def _highest_marginals(result: Result) -> pd.DataFrame:
    columns = [column for name in result.emissions if (column := f"marginal_{name}") in result.buses]
    return result.buses[["bus", *columns]].sort_values(columns[0], ascending=False) if columns else pd.DataFrame()


def narrow(table: pd.DataFrame) -> pd.DataFrame:
    outputs = [name for name in table if name.startswith(BY_UNIT)]
    return table.drop(columns=outputs) if len(outputs) > _UNITS_IN_A_ROW else table


def _named(table: pd.DataFrame, names: Mapping[str, str], *columns: str) -> pd.DataFrame:
    """The table with a name beside each of these columns of buses."""
    if not names or table.empty:
        return table
    table = table.copy()
    for column in columns:
        table.insert(list(table).index(column) + 1, f"{column}_name", table[column].astype(str).map(names))
    return table
