"""What the studies return: records that can also draw and save themselves."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ceed_grid.model.errors import InputError
from ceed_grid.results import records, totals
from ceed_grid.results.stored import read_outcome
from ceed_grid.runtime.files import write_atomic


class Outcome(records.Outcome):
    """The charting libraries load slowly, so each method imports what it needs."""

    def plot(self) -> Any:
        """A matplotlib figure: the dispatch, the schedule's stack, the front, or the curves of trials."""
        from ceed_grid.results.report.plots import main_figure

        return main_figure(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write what `--out` writes: JSON, CSV, a workbook, the dispatched net, the solved case and report.html."""
        from ceed_grid.results.folder import save

        save(self, folder)

    def save_case(self, path: str | os.PathLike[str]) -> None:
        """Write the solved case in the format that it came in, or as a pandapower net if `path` ends in .json.

        A front gives its compromise, and a schedule its peak period. For another, call this on that point or period.
        """
        from ceed_grid.results.report.tables import one_period
        from ceed_grid.writers.save import save_case

        if isinstance(self, records.Comparison):
            raise InputError("a comparison has no case to save; save that of one of its two results")
        if isinstance(self, records.Trials):
            raise InputError("trials have no case to save; solve with the method, seed and evaluations of a run")
        result = one_period(self)
        save_case(result._solved_case(), result.to_pandapower, path)

    def _repr_html_(self) -> str:
        from ceed_grid.results.report.page import fragment

        return fragment(self)

    @staticmethod
    def _part_from_dict(data: Mapping[str, Any]) -> records.Outcome:
        return outcome_from_dict(data)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Outcome, records.Result):
    """One dispatch. docs/formats.md describes each field."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Outcome, records.Schedule):
    """Several periods. Totals are summed over the horizon; each period's figures are per hour."""

    periods: list[Result]

    @property
    def by_month(self) -> pd.DataFrame:
        """Energy, cost, emissions, starts, curtailment, unserved energy and congestion. No rows without dates."""
        return totals.by_month(self)

    @property
    def by_day(self) -> pd.DataFrame:
        """The same for each day. Without dates, the days are counted from 1."""
        return totals.by_day(self)

    @property
    def by_unit(self) -> pd.DataFrame:
        """Energy, cost, emissions, running hours, starts and curtailment."""
        return totals.by_unit(self)

    @property
    def duration_curves(self) -> pd.DataFrame:
        """Demand, price and so on, each from its highest down: it was at least that high for `hours`."""
        return totals.duration_curves(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Outcome, records.Front):
    """Non-dominated results (or schedules), ordered by the first objective."""

    points: list[Result | Schedule]

    if TYPE_CHECKING:  # the record's own, with the types of these points

        @property
        def compromise(self) -> Result | Schedule: ...

        def __iter__(self) -> Iterator[Result | Schedule]: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Outcome, records.Comparison):
    """What changed between two outcomes. docs/what-if.md describes each table."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trials(Outcome, records.Trials):
    """Methods by seeds, on one budget. docs/trials.md describes each table."""

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str:
        """The summary as a LaTeX table, also written to `path` if one is given."""
        from ceed_grid.results.latex import summary_table

        text = summary_table(self)
        if path is not None:
            write_atomic(path, text)
        return text


Loaded = Result | Schedule | Front | Comparison | Trials
_BY_RECORD: dict[type[records.Outcome], type[Loaded]] = {
    records.Trials: Trials,
    records.Comparison: Comparison,
    records.Result: Result,
    records.Schedule: Schedule,
    records.Front: Front,
}


def outcome_from_dict(data: Mapping[str, Any]) -> Loaded:
    return _BY_RECORD[records.kind_of(data)].from_dict(data)


def load_result(path: str | os.PathLike[str]) -> Loaded:
    """Load what `--json`, `--out` or `to_json` wrote."""
    return read_outcome(path, outcome_from_dict)
