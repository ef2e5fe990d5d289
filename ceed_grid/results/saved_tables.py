"""Which tables an outcome is saved as. A front's are its compromise's."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from ceed_grid.results import csv_stream, totals
from ceed_grid.results.records import Front, Outcome, Result, Schedule, stack_of
from ceed_grid.results.report.standing import chosen
from ceed_grid.results.report.tables import moves_table
from ceed_grid.runtime.files import csv_text
from ceed_grid.runtime.stacks import Stack

LARGE_CELLS = 200_000  # a workbook takes about two seconds for so many


@dataclass(frozen=True)
class ByPeriod:
    """One table of every period, which is too large to be joined in memory."""

    stack: Stack
    labels: list[str | None]


Table: TypeAlias = pd.DataFrame | ByPeriod


def saved_tables(outcome: Outcome) -> tuple[pd.DataFrame, dict[str, Table]]:
    """The main table, and the others that have rows, by name."""
    picked = chosen(outcome)
    parts: dict[str, Table] = {"schedule": picked.table} if isinstance(picked, Schedule) else {}
    parts |= {"units": _of_each_period(picked, "units"), "by_fuel": picked.by_fuel}
    parts |= {"controls": _of_each_period(picked, "controls")}
    parts |= {"violations": picked.violations, "binding": picked.binding}
    parts |= {name: _of_each_period(picked, name) for name in ("outages", "branches", "buses", "interfaces")}
    parts["areas"] = picked.areas
    if isinstance(picked, Schedule):
        parts["areas_by_period"] = _of_each_period(picked, "areas")
        parts["congestion"] = picked.congestion
        parts["by_fuel"] = totals.by_fuel(picked) if picked.is_long else picked.by_fuel
    parts["history"] = picked.history if outcome.history.empty else outcome.history
    parts |= {"changes": outcome.changes, "moves": moves_table(picked)}
    main = outcome.table if isinstance(outcome, Front) else parts.pop("schedule" if "schedule" in parts else "units")
    assert isinstance(main, pd.DataFrame)
    return main, {name: table for name, table in parts.items() if isinstance(table, ByPeriod) or not table.empty}


def saved_totals(outcome: Outcome) -> dict[str, Table]:
    """Those that a schedule has besides."""
    if not isinstance(picked := chosen(outcome), Schedule):
        return {}
    parts = {"by_month": totals.by_month(picked), "by_day": totals.by_day(picked), "by_unit": totals.by_unit(picked)}
    parts |= {"duration_curves": totals.duration_curves(picked), "windows": picked.windows}
    return {name: table for name, table in parts.items() if not table.empty}


def _of_each_period(picked: Result | Schedule, name: str) -> Table:
    if isinstance(picked, Result):
        return getattr(picked, name)
    stack, labels = stack_of(picked, name), [period.period for period in picked.periods]
    if picked.is_long and stack.size > LARGE_CELLS:
        return ByPeriod(stack, labels)
    table = stack.whole()
    table.insert(0, "period", stack.each_row(labels))
    return table


def as_csv(table: Table) -> str | Iterable[str]:
    if isinstance(table, ByPeriod):
        return csv_stream.of_periods(table.stack, table.labels)
    return csv_stream.of_table(table) if table.size > LARGE_CELLS else csv_text(table)
