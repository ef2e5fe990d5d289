"""What the page shows for each choice of a point, a scenario or a period, as data for its script.

A view's key is "" for the whole run, "3" for a point or a scenario, and "3/17" or "/17" for a period of it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from typing import Any, TypeVar

import pandas as pd

from ceed_grid.readers.units.rows import parse_zones
from ceed_grid.results.records import Front, Outcome, Result, Schedule
from ceed_grid.results.report import charts, day_charts, headline, network_map, tables
from ceed_grid.results.report.columns import Column, columns_of
from ceed_grid.results.report.headline import Answer, Tone
from ceed_grid.results.report.limit_tables import worst_first
from ceed_grid.results.report.packing import Packer
from ceed_grid.results.report.section import Section
from ceed_grid.results.report.standing import chosen
from ceed_grid.results.report.traces import Chart

Part = TypeVar("Part", bound=Outcome)
# They keep the page small enough to forward, and quick to write.
MOST_VIEWS = 750  # a month of hours
MOST_CELLS = 6_000_000
MOST_ROWS = 10_000
_DRAWN = ("units", "branches", "buses", "outages")  # the map needs every row of these


@dataclass(frozen=True)
class View:
    verdict: Answer
    answers: Sequence[Answer]
    sections: Sequence[Section]
    charts: Sequence[Chart]
    tones: Mapping[str, list[Tone]] = field(default_factory=dict)  # of the rows that can be chosen, by their kind
    dispatch: Mapping[str, Any] | None = None  # about the one whose units and network it shows

    def packed(self, packer: Packer) -> dict[str, Any]:
        return {
            "verdict": asdict(self.verdict),
            "answers": [asdict(answer) for answer in self.answers],
            "sections": [self._packed_section(section, packer) for section in self.sections],
            "charts": [vars(chart) | {"choice": chart.choice and vars(chart.choice)} for chart in self.charts],
            "dispatch": self.dispatch,
        }

    def _packed_section(self, section: Section, packer: Packer) -> dict[str, Any]:
        name, table = section.id or section.title, section.table
        kept = table if len(table) <= MOST_ROWS or name in _DRAWN else table.iloc[:MOST_ROWS]
        marks: dict[str, Sequence[str]] = {
            "places": network_map.places(kept, name),
            "tones": self.tones.get(section.chooses, [])[: len(kept)],
        }
        own = ("title", "facts", "is_failure", "leads", "caption", "largest_first", "chooses", "scope")
        return (
            {"id": name, "total": len(table)}
            | {key: getattr(section, key) for key in own}
            | {"columns": [packer.column(name, column) for column in columns_of(kept, section.measures)]}
            | {key: packer.column(name, Column(f"#{key}", "", list(x))) for key, x in marks.items() if x}
        )


def view_of(outcome: Result | Schedule | Front) -> View:
    picked, result = chosen(outcome), tables.one_period(outcome)
    tones = {"outage": _outage_tones(result)}
    if isinstance(outcome, Front):
        tones["point"] = _tones(outcome.points)
    if isinstance(picked, Schedule):
        tones["period"] = _tones(picked.periods)
    shown = headline.verdict(outcome), headline.answers(outcome), tables.sections(outcome)
    return View(*shown, list(charts.charts(outcome)), tones, _dispatch(outcome, picked, result))


def _tones(parts: Sequence[Result | Schedule]) -> list[Tone]:
    return ["good" if part.ok else "bad" for part in parts]


def _outage_tones(result: Result) -> list[Tone]:
    """An outage that n-1 excuses, since it cuts off a bus, has no violation and is not secured either."""
    if result.outages.empty:
        return []
    failed = set(result.violations["outage"].tolist())
    statuses = (result.outages[name].tolist() for name in ("status", "ac_status") if name in result.outages)
    return [
        "bad" if outage in failed else "good" if set(own) == {"secure"} else "open"
        for outage, *own in zip(result.outages["outage"].tolist(), *statuses, strict=True)
    ]


def _dispatch(outcome: Result | Schedule | Front, picked: Result | Schedule, result: Result) -> dict[str, Any]:
    written = enumerate(result.units["zones"].fillna("")) if "zones" in result.units else ()
    return {
        "point": outcome.compromise_index if isinstance(outcome, Front) else None,
        "period": _position(picked, result),
        "broken": network_map.limits(result.violations),
        "binding": network_map.limits(result.binding),
        "layers": network_map.layers(result, outcome.inputs),
        "zones": [(unit, *zone) for unit, cell in written for zone in parse_zones(cell)],
        "failsAt": _where_outages_fail(outcome),
    }


def _position(picked: Result | Schedule, result: Result) -> int | None:
    return list(picked.periods).index(result) if isinstance(picked, Schedule) else None


def _where_outages_fail(outcome: Result | Schedule | Front) -> list[tuple[str, int | None, str | None]]:
    """Each failed outage, with a point at which it fails and its worst period there. Choosing it goes there."""
    if isinstance(outcome, Result):
        return []
    points: list[tuple[int | None, Result | Schedule]] = [(None, chosen(outcome))]
    points += enumerate(outcome.points) if isinstance(outcome, Front) else ()
    found: dict[str, tuple[int | None, str | None]] = {}
    for position, point in points:
        rows = worst_first(point.violations.dropna(subset="outage")).drop_duplicates("outage")
        for outage, period in rows.reindex(columns=["outage", "period"]).itertuples(index=False):
            found.setdefault(outage, (position, None if pd.isna(period) else period))
    return [(outage, *where) for outage, where in found.items()]


def parts_of(whole: Outcome | None, cases: Mapping[int, Result | Schedule]) -> Iterator[tuple[str, Result | Schedule]]:
    """The points or scenarios in `cases`, and then the periods, as far as the page has room for them."""
    cells = 0
    for key, part in islice(_every_part(whole, cases), MOST_VIEWS):
        result = tables.one_period(part)
        cells += sum(getattr(result, name).size for name in (*_DRAWN, "violations", "binding"))
        if cells > MOST_CELLS:
            return
        yield key, part


def _every_part(
    whole: Outcome | None, cases: Mapping[int, Result | Schedule]
) -> Iterator[tuple[str, Result | Schedule]]:
    keyed = {str(position): case for position, case in cases.items()}
    yield from keyed.items()
    for key, case in (("", whole), *keyed.items()):
        if isinstance(case, Schedule):
            yield from ((f"{key}/{k}", standing_alone(case.periods[k], case)) for k in _periods_by_interest(case))


def standing_alone(part: Part, whole: Outcome) -> Part:
    """A point or a period, with what only its whole run records."""
    return replace(part, inputs=whole.inputs, notes=whole.notes, unchecked=whole.unchecked)


def _periods_by_interest(schedule: Schedule) -> list[int]:
    """The peak, those that fail, each day's peak, and then the rest."""
    periods = schedule.periods
    peak = max(range(len(periods)), key=lambda k: periods[k].demand_mw)
    failing = [k for k, period in enumerate(periods) if not period.ok]
    failing = sorted(failing, key=lambda k: -len(periods[k].violations))[: MOST_VIEWS // 2]
    return list(dict.fromkeys([peak, *failing, *(day_charts.by_day(schedule).rows or ()), *range(len(periods))]))
