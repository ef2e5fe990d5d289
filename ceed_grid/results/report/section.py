"""One titled part of a report, which the terminal, the page and a notebook all show."""

from dataclasses import dataclass, field, replace

import pandas as pd

from ceed_grid.results.report.columns import Measures, columns_of
from ceed_grid.results.report.facts import Facts
from ceed_grid.results.report.traces import Scope


@dataclass(frozen=True)
class Section:
    title: str
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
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
