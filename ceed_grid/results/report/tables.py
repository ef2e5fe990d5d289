"""The sections of a report, which the terminal and the HTML page both show."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ceed_grid.model.limits import DEVIATION, ON_FLOWS, PRICED_MEASURES
from ceed_grid.results import totals as summed
from ceed_grid.results.records import Front, Outcome, Result, Schedule
from ceed_grid.results.report import failures
from ceed_grid.results.report.columns import BY_UNIT, Measures, columns_of
from ceed_grid.results.report.facts import Facts, totals
from ceed_grid.results.report.traces import Scope

_UNITS_IN_A_ROW = 8  # beyond this, a table of many results leaves the outputs to the files
_PERIODS_IN_FULL = 6
_MOVES = "moves"
_FIRST_OF_A_BRANCH = ("name", "loading_percent", "limit_percent", "rating_mva", "price")
_DAYS_IN_FULL = 31
ON_TRACING = (
    "Traced emissions follow the AC flows from each unit to the loads that it feeds, so they are averages that add "
    "up to the total. Marginal emissions are another thing: what one more MWh of load would add."
)
_LIMIT_UNITS = {
    "branch": "%",
    "switch": "%",
    "voltage": "pu",
    DEVIATION: "pu",
    "unit_q": "Mvar",
    "angle": "degree",
    "cap": "",
    "control": "",
    "must_run": "",
    "min_up": "h",
    "min_down": "h",
    "charge": "MWh",
    "energy": "MWh",
    "diverged": "",
}


@dataclass(frozen=True)
class Section:
    title: str
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    brief: int = 0  # rows that a notebook shows; with none, it skips the section
    facts: Facts = field(default_factory=list)
    is_failure: bool = False  # then it comes first
    id: str = ""  # the same at every point and in every period
    leads: bool = False  # then it comes even before the charts and the failures
    measures: Measures = field(default_factory=Measures)
    caption: str = ""
    largest_first: str = ""  # the column that orders the rows
    chooses: str = ""  # each row is a "point", "scenario", "period" or "outage" that the page's reader may choose
    scope: Scope = "dispatch"

    def cells(self, most: int) -> tuple[list[str], list[list[str]], list[bool]]:
        """The header, the first rows as text, and which columns hold numbers."""
        table = self.table
        if self.largest_first:
            table = table.sort_values(self.largest_first, ascending=False, kind="stable")
        columns = columns_of(table, self.measures)
        rows = [list(row) for row in zip(*(replace(x, values=x.values[:most]).texts() for x in columns), strict=True)]
        return [x.heading for x in columns], rows, [x.decimals is not None for x in columns]


def chosen(outcome: Outcome) -> Result | Schedule:
    """What a report describes in full: the outcome itself, or a front's compromise."""
    picked = outcome.compromise if isinstance(outcome, Front) else outcome
    assert isinstance(picked, Result | Schedule)
    return picked


def hard_violations(point: Result | Schedule) -> pd.DataFrame:
    """Those that did not give way at a price."""
    table = point.violations
    return table[table["penalty"].isna()] if "penalty" in table else table


def gave_way(point: Result | Schedule) -> bool:
    return len(hard_violations(point)) < len(point.violations)


def one_period(outcome: Outcome) -> Result:
    """The dispatch whose network a report shows: of a schedule, the peak's."""
    picked = chosen(outcome)
    return picked if isinstance(picked, Result) else max(picked.periods, key=lambda period: period.demand_mw)


def sections(outcome: Outcome) -> list[Section]:
    picked, result, found = chosen(outcome), one_period(outcome), _failures(outcome)
    title = f"Best compromise: point {outcome.compromise_index}" if isinstance(outcome, Front) else "Result"
    found.append(Section(title, brief=1, facts=totals(picked, outcome.inputs), id="result"))
    found.append(Section("Changes to the case", outcome.changes, 10, id="changes", scope="run"))
    found.append(Section("Moves, largest first", _largest_moves(picked), 10, id=_MOVES))
    if isinstance(outcome, Front):
        found.append(Section("Front", _points(outcome), 200, id="points", chooses="point", scope="run"))
    if isinstance(picked, Result):
        found.append(Section("By fuel, per hour", picked.by_fuel, 25, id="by-fuel"))
    else:
        found += _of_a_schedule(picked)
    found.append(Section("Carbon by area", picked.areas, 25, id="areas", caption=ON_TRACING * bool(picked.emissions)))
    if redispatch := (picked.security or {}).get("redispatch"):
        found.append(Section("Corrective redispatch", pd.DataFrame(redispatch), 25, id="redispatch"))
    found.append(_binding(picked, result))
    found = _measured(found, Measures(outcome.inputs, is_hourly=picked is result))
    of_the_period = _of_a_dispatch(result, "" if result is picked else f" in the peak period, {result.period}")
    found += _measured(of_the_period, Measures(outcome.inputs), is_brief=picked is result)
    if isinstance(outcome, Schedule) and not outcome.is_long and "dispatch" in outcome.inputs:
        found = _summary_first(outcome, found)
    return [section for section in found if section.facts or not section.table.empty]


def _measured(found: list[Section], measures: Measures, *, is_brief: bool = True) -> list[Section]:
    """A row that is a period has hourly figures, whatever the totals around it."""
    hourly = replace(measures, is_hourly=True)
    return [
        replace(x, measures=hourly if x.chooses == "period" else measures, brief=x.brief if is_brief else 0)
        for x in found
    ]


def _points(front: Front) -> pd.DataFrame:
    table = front.table.assign(compromise=lambda table: table["compromise"].map({True: "*", False: ""}))
    table = gap_in_percent(table.rename(columns={"compromise": "best"}))
    return narrow(table.drop(columns="demand_mw", errors="ignore"))


def _of_a_schedule(schedule: Schedule) -> list[Section]:
    rows = 0 if schedule.is_long else 100
    found = [
        Section("Schedule", _periods(schedule), rows, id="periods", chooses="period", scope="schedule"),
        Section("Windows", schedule.windows, min(rows, 10), id="windows", scope="schedule"),
        Section("Congestion over the schedule", schedule.congestion, 10, id="congestion", scope="schedule"),
    ]
    if schedule.is_long:
        return _totals(schedule) + found
    return [Section("By fuel", schedule.by_fuel, 25, id="by-fuel"), *found]


def _periods(schedule: Schedule) -> pd.DataFrame:
    table = schedule.table
    table.insert(list(table).index("loss_mw") + 1, "marginal_price", [x.marginal_price for x in schedule.periods])
    return narrow(table.astype({"marginal_price": float}))


def _of_a_dispatch(result: Result, at: str) -> list[Section]:
    units, names = result.units, _bus_names(result)
    if "on" in units and units["on"].all():
        units = units.drop(columns="on")
    if result.repair:
        units = units.assign(change_mw=units["name"].map(result.repair["change_mw"]))
    outages = result.outages.drop(columns="violations") if "violations" in result.outages else result.outages
    branches = _named(result.branches, names, "from_bus", "to_bus")
    return [
        Section(f"Dispatch{at}", _named(units, names, "bus"), 40, id="units"),
        Section(f"Controls{at}", _without_signs(result.controls), 25, id="controls"),
        Section(f"Interfaces{at}", result.interfaces, 25, id="interfaces"),
        Section(f"Outages{at}", outages, 10 if result.method else 60, id="outages", chooses="outage"),
        Section(f"Branches{at}", _loading_first(branches), id="branches", largest_first="loading_percent"),
        Section(f"Buses{at}", result.buses, id="buses"),
        Section(f"Highest marginal emissions{at}", _highest_marginals(result), 10, id="marginals"),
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

    def part(key: str, table: pd.DataFrame, rows: int, *, leads: bool) -> Section:
        """Without the solvers' crumbs, and with the lesser pollutants last."""
        table = table.round({name: 3 for name in table if name.endswith("_mwh")})
        table = table[sorted(table, key=lambda name: name in list(long.emissions)[1:])]
        return Section(f"By {key}", table, rows, id=f"totals-by-{key}", leads=leads, scope="schedule")

    months, days = summed.by_month(long), summed.by_day(long)
    leads_by_day = len(days) <= _DAYS_IN_FULL or months.empty
    return [
        part("month", months, 24 * (len(months) > 1), leads=len(months) > 1),
        part("day", days, _DAYS_IN_FULL * leads_by_day * (len(months) <= 1), leads=leads_by_day),
        part("fuel", summed.by_fuel(long), 25, leads=True),
        part("unit", summed.by_unit(long), 10 * long.by_fuel.empty, leads=long.by_fuel.empty),
    ]


def _binding(picked: Result | Schedule, result: Result) -> Section:
    if isinstance(picked, Schedule) and picked.is_long:
        return Section("Limits that bind most often", failures.most_often_binding(picked.binding), id="binding")
    table = _with_units(_flows_first(picked.binding), result).drop(columns="excess")
    return Section("Binding limits", table, 15, id="binding")


def _summary_first(checked: Schedule, found: list[Section]) -> list[Section]:
    """A given schedule may break limits by the thousand, so the terminal shows only a summary of a long one."""
    if len(checked.periods) <= _PERIODS_IN_FULL:
        return found
    broken = _with_units(checked.violations, one_period(checked))
    summary = [
        Section("Summary", brief=1, facts=failures.summary(checked, broken), is_failure=not checked.ok, id="summary"),
        Section("Limits most often broken", failures.by_limit(broken), 6, is_failure=True, id="often-broken"),
    ]
    return summary + [replace(section, brief=6 * (section.id == _MOVES)) for section in found]


def _failures(outcome: Outcome) -> list[Section]:
    """Of a front: those of its compromise, or else of its first point that has any."""
    points = [chosen(outcome), *(outcome.points if isinstance(outcome, Front) else ())]
    point = next((point for point in points if not point.ok), points[0])
    if point.ok:
        return []
    of = f" at point {outcome.points.index(point)}" if isinstance(outcome, Front) else ""
    broken = _with_units(point.violations, one_period(point))
    is_hard = broken.index.isin(hard_violations(point).index)
    broken, priced = broken[is_hard].drop(columns=["amount", "in", "penalty"], errors="ignore"), broken[~is_hard]
    outages = broken.dropna(subset="outage").drop_duplicates("outage")
    outages = outages[["outage", *outages.columns.drop("outage")]]
    title = f"Outages not secured{of}, each with its worst limit"
    if isinstance(point, Schedule) and point.is_long:  # each limit once, since its rows run to thousands
        return [
            Section(f"Failures{of}", brief=1, facts=failures.worst(point, broken), is_failure=True, id="failures"),
            Section(title, outages, 6, is_failure=True, id="failed-outages"),
            Section(f"Limits most often broken{of}", failures.by_limit(broken), 6, is_failure=True, id="broken-limits"),
            Section(
                f"Limits that gave way{of}, dearest first",
                failures.by_penalty(point, priced),
                6,
                is_failure=True,
                id="relaxed-limits",
            ),
        ]
    if len(priced):  # each limit once a period, where it pays
        keys = [name for name in ("period", "kind", "element") if name in priced]
        priced = priced.sort_values(["penalty", "amount"], ascending=False, kind="stable")
        priced = priced[~priced.duplicated(keys) | (priced["penalty"] > 0)].drop(columns="excess")
    return [
        Section(title, outages, 60, is_failure=True, id="failed-outages"),
        Section(f"Broken limits{of}, worst first", broken, 25, is_failure=True, id="broken-limits"),
        Section(f"Limits that gave way{of}, dearest first", priced, 25, is_failure=True, id="relaxed-limits"),
    ]


def moves_table(point: Result | Schedule) -> pd.DataFrame:
    return pd.DataFrame((point.repair or {}).get("moves"))


def _largest_moves(point: Result | Schedule) -> pd.DataFrame:
    if (moves := moves_table(point)).empty:
        return moves
    order = np.argsort(-(moves["up_mw"] + moves["down_mw"]).to_numpy(), kind="stable")
    return moves.iloc[order].drop(columns=["given_mw", "p_mw", *point.emissions])


def _flows_first(binding: pd.DataFrame) -> pd.DataFrame:
    """The limits on flows that have a price, dearest first, and then the rest as they are."""
    if "price" not in binding:
        return binding
    price = binding["price"].astype(float).where(binding["kind"].isin(ON_FLOWS)).fillna(0.0)
    return binding.iloc[np.argsort(-price.to_numpy(), kind="stable")]


def _highest_marginals(result: Result) -> pd.DataFrame:
    columns = [column for name in result.emissions if (column := f"marginal_{name}") in result.buses]
    return result.buses[["bus", *columns]].sort_values(columns[0], ascending=False) if columns else pd.DataFrame()


def gap_in_percent(table: pd.DataFrame) -> pd.DataFrame:
    """Rounded up, so that it never claims too much. A sweep's scenarios may have a `gap` too, which is the option."""
    results = table.loc[:, "status":]
    if (name := next((name for name in ("gap", "gap_value") if name in results), None)) is None:
        return table
    return table.assign(**{name: np.ceil(1e6 * table[name]) / 1e4}).rename(columns={name: "gap_percent"})


def narrow(table: pd.DataFrame) -> pd.DataFrame:
    outputs = [name for name in table if name.startswith(BY_UNIT)]
    return table.drop(columns=outputs) if len(outputs) > _UNITS_IN_A_ROW else table


def _bus_names(result: Result) -> dict[str, str]:
    """`bus.name` by bus number, where it says more than the number does."""
    if "name" not in result.buses:
        return {}
    pairs = zip(result.buses["bus"].astype(str), result.buses["name"], strict=True)
    return {bus: name for bus, name in pairs if name and name != bus}


def _named(table: pd.DataFrame, names: Mapping[str, str], *columns: str) -> pd.DataFrame:
    """The table with a name beside each of these columns of buses."""
    if not names or table.empty:
        return table
    table = table.copy()
    for column in columns:
        table.insert(list(table).index(column) + 1, f"{column}_name", table[column].astype(str).map(names))
    return table


def _with_units(limits: pd.DataFrame, result: Result) -> pd.DataFrame:
    limits = limits.copy()
    if names := _bus_names(result):
        limits.insert(
            2, "bus_name", limits["element"].map(names).where(limits["kind"].isin(["voltage", DEVIATION, "unserved"]))
        )
    units = [_LIMIT_UNITS.get(kind, "MW") for kind in limits["kind"]]
    priced_in = [PRICED_MEASURES.get(kind, unit) for kind, unit in zip(limits["kind"], units, strict=True)]
    for after, name, values in (("excess", "unit", units), ("amount", "in", priced_in), ("price", "per", priced_in)):
        if after in limits and (after == "excess" or limits[after].notna().any()):
            limits.insert(list(limits).index(after) + 1, name, values)
    return limits
