"""A schedule summed by month, day, unit and fuel, and its duration curves. docs/long-results.md describes each."""

import re
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ceed_grid.model import fuels
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import ON_FLOWS
from ceed_grid.results.records import Schedule, stack_of

_DAY_H = 24
_DATE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d")
_VARIABLE = ("wind", "solar")


@dataclass(frozen=True)
class Ledger:
    """What one pass over the periods' tables gathers. NaN stands for what the schedule cannot tell."""

    hours: Array
    p_mw: Array  # (periods, units), as are the next two
    is_on: Array
    curtailed_mw: Array
    starts: Array  # by period, as is the next
    is_congested: Array
    by_unit: pd.DataFrame


_LEDGERS: WeakKeyDictionary[Schedule, Ledger] = WeakKeyDictionary()


def ledger(schedule: Schedule) -> Ledger:
    if schedule not in _LEDGERS:
        _LEDGERS[schedule] = _gathered(schedule)
    return _LEDGERS[schedule]


def _gathered(schedule: Schedule) -> Ledger:
    hours, first = np.array([period.hours for period in schedule.periods], float), schedule.periods[0].units
    amounts = [COST, *schedule.emissions]
    rows = stack_of(schedule, "units").whole(["p_mw", "on", "started", "start_cost", "curtailed_mw", *amounts])

    def column(name: str, absent: float = np.nan) -> Array:
        values = rows[name].to_numpy(float, copy=True) if name in rows else np.full(len(rows), absent)
        return values.reshape(len(hours), len(first))

    p_mw, is_on, curtailed_mw, started = column("p_mw"), column("on", 1) > 0, column("curtailed_mw"), column("started")
    if "started" not in rows and schedule.commitment:  # stored by a release: only its cost shows a first start
        started = np.vstack([column("start_cost")[:1] > 0, is_on[1:] & ~is_on[:-1]]).astype(float)
    units = first.filter(["name", "bus", "fuel"]).reset_index(drop=True)
    units = units.assign(energy_mwh=hours @ p_mw, **{name: hours @ column(name) for name in amounts})
    units = units.assign(
        running_hours=hours @ is_on, starts=started.sum(axis=0), curtailed_mwh=_sum(hours * curtailed_mw.T)
    )
    return Ledger(hours, p_mw, is_on, curtailed_mw, started.sum(axis=1), _is_congested(schedule), units)


def _sum(values: Array) -> Array:
    """Of each row's known values; NaN where there are none."""
    return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))


def _is_congested(schedule: Schedule) -> Array:
    """As in the table `congestion`: a limit on flows binds, or gives way at a price."""
    if all(period.branches.empty for period in schedule.periods):
        return np.full(len(schedule.periods), np.nan)
    found = np.zeros(len(schedule.periods))
    for name, needed in (("binding", ["kind"]), ("violations", ["kind", "penalty"])):
        if set(needed) <= set((stack := stack_of(schedule, name)).columns):
            rows = stack.whole(needed)
            counts = rows["kind"].isin(ON_FLOWS) & rows.notna().all(axis="columns")
            found[stack.each_row(range(len(found)))[counts]] = 1.0
    return found


def _of_periods(schedule: Schedule, name: str) -> Array:
    return np.array([getattr(period, name) for period in schedule.periods], dtype=float)


def _elapsed_h(schedule: Schedule) -> Array:
    """At the start of each period. Rounded, since 144 steps of ten minutes must make a whole day."""
    return np.cumsum([0.0, *_of_periods(schedule, "hours")[:-1]]).round(6)


def _dates(schedule: Schedule) -> list[str] | None:
    """The day on which each period begins. A release stored only the first period's."""
    if all(period.start for period in schedule.periods):
        return [str(period.start)[:10] for period in schedule.periods]
    if not _DATE.fullmatch(schedule.start or ""):
        return None
    begins = np.datetime64(str(schedule.start), "s") + np.rint(3600 * _elapsed_h(schedule)).astype("timedelta64[s]")
    return list(map(str, begins.astype("datetime64[D]")))


def days(schedule: Schedule) -> Array:
    """Of each period: its date, or without dates the number of its day, from 1."""
    dates = _dates(schedule)
    return (_elapsed_h(schedule) // _DAY_H).astype(int) + 1 if dates is None else np.array(dates, dtype=object)


def daily_means(schedule: Schedule, values: Array) -> pd.DataFrame:
    """From values shaped (anything, periods), a column for each day: the mean of those that are known."""
    hours, day = _of_periods(schedule, "hours"), days(schedule)
    sums, known_h = (pd.DataFrame((x * hours).T).groupby(day, sort=False).sum() for x in (values, ~np.isnan(values)))
    return (sums / known_h).T


def _summed(schedule: Schedule, key: str, groups: Array) -> pd.DataFrame:
    """A period whose figure is unknown, as where a power flow diverged, leaves its group's unknown too."""
    book = ledger(schedule)
    rates = {"hours": 1.0, "demand_mwh": _of_periods(schedule, "demand_mw"), "energy_mwh": book.p_mw.sum(axis=1)}
    rates["loss_mwh"] = _of_periods(schedule, "loss_mw")
    for name in (COST, *schedule.emissions):
        rates[name] = np.array([period.total(name) for period in schedule.periods], dtype=float)
    if schedule.may_give_way:
        rates["penalty"] = _of_periods(schedule, "penalty")
    rates |= {"starts": book.starts, "curtailed_mwh": _sum(book.curtailed_mw)}
    rates |= {"unserved_mwh": _of_periods(schedule, "unserved_mw"), "congested_hours": book.is_congested}
    rates["failed_hours"] = 1 - _of_periods(schedule, "ok")
    codes, names = pd.factorize(groups)
    sums = {name: np.bincount(codes, x if name == "starts" else x * book.hours) for name, x in rates.items()}
    return pd.DataFrame({key: names} | sums)


def by_day(schedule: Schedule) -> pd.DataFrame:
    return _summed(schedule, "day", days(schedule))


def by_month(schedule: Schedule) -> pd.DataFrame:
    if (dates := _dates(schedule)) is None:
        return by_day(schedule).rename(columns={"day": "month"}).head(0)
    return _summed(schedule, "month", np.array([date[:7] for date in dates], dtype=object))


def by_unit(schedule: Schedule) -> pd.DataFrame:
    return ledger(schedule).by_unit.copy()


def _families(schedule: Schedule) -> pd.Series:
    return ledger(schedule).by_unit.reindex(columns=["fuel"])["fuel"].map(_family)


def _family(fuel: object) -> str:
    return fuels.family(fuel if isinstance(fuel, str) else "")


def by_fuel(schedule: Schedule) -> pd.DataFrame:
    """The schedule's own table, with the starts and the curtailment of each fuel's units."""
    if schedule.by_fuel.empty:
        return schedule.by_fuel
    more = ledger(schedule).by_unit[["starts", "curtailed_mwh"]].groupby(_families(schedule)).sum(min_count=1)
    return schedule.by_fuel.join(more, on="fuel")


def duration_curves(schedule: Schedule) -> pd.DataFrame:
    """Each column falls on its own: for `hours` of the schedule it was at least that high."""
    book, demand_mw = ledger(schedule), _of_periods(schedule, "demand_mw")
    is_variable = _families(schedule).isin(_VARIABLE).to_numpy()
    offered_mw = _sum(book.p_mw[:, is_variable] + np.nan_to_num(book.curtailed_mw[:, is_variable]))
    curves = {"demand_mw": demand_mw, "net_demand_mw": demand_mw - offered_mw}
    curves |= {"marginal_price": _of_periods(schedule, "marginal_price"), "curtailed_mw": _sum(book.curtailed_mw)}
    curves |= {name: _of_periods(schedule, name) for name in ("unserved_mw", "reserve_mw")}
    orders = {name: np.argsort(-values, kind="stable") for name, values in curves.items()}
    # Where periods differ in length, each curve steps at hours of its own.
    ends_h = {name: np.cumsum(book.hours[order]).round(6) for name, order in orders.items()}
    hours = np.unique(np.concatenate(list(ends_h.values())))
    at = {name: np.searchsorted(ends_h[name], hours).clip(max=len(demand_mw) - 1) for name in curves}
    return pd.DataFrame({"hours": hours} | {name: curves[name][orders[name][at[name]]] for name in curves})
