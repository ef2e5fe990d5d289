"""The verdict on the windows of a long run, joined into one schedule. Nothing is claimed of its cost."""

import re
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.prepare.study import Study
from ceed_grid.problem.marks import WHOLE_HORIZON, LimitKey, ShadowPrice
from ceed_grid.problem.solution import Claim, Prices
from ceed_grid.results.outcomes import Schedule
from ceed_grid.studies.schedule.kept import Kept, joined
from ceed_grid.verify.context import Context
from ceed_grid.verify.flows import Flowed
from ceed_grid.verify.verdict import conclude

_APPROXIMATE = (
    "the price of a limit on the whole run is approximate: it is the mean of its prices in a coarse model, "
    "which the table of windows lists"
)


def judge_windows(study: Study, windows: list[Kept], flowed: list[Flowed], context: Context) -> Schedule:
    solution, table = joined(windows), _table(study, windows)
    by_limit = {} if context.is_brief else _of_whole_run(study, table)
    of_caps = {key.element: price.value for key, price in by_limit.items() if key.kind == "cap"}
    gaps = table["gap"].dropna() if "gap" in table else []
    summary = {"windows": len(table), "window_gap": float(max(gaps)) if len(gaps) else None}
    solution = replace(solution, abatement=of_caps, commitment=summary)
    prices = Prices(_of_load(windows), by_limit, frozenset(key.kind for key in by_limit), gap=0.0)
    context = replace(context, notes=_merged([kept.notes for kept in windows]) + [_APPROXIMATE] * bool(by_limit))
    study = study if solution.is_on is None else study.switched(solution.is_on)
    result = cast(Schedule, conclude(study, solution, flowed, prices, context, Claim(study.problem)))
    bad = next((period for period in result.periods if period.status == result.status), None)
    if result.status in ("not_found", "infeasible") and bad is not None:
        result = replace(result, reason=f"the first period that fails is {bad.period}; {result.reason}")
    elif result.status == "not_found":
        result = replace(result, reason=f"{result.reason}; a longer --window or --lookahead may help")
    return replace(result, windows=table)


def _table(study: Study, windows: list[Kept]) -> pd.DataFrame:
    assert study.labels is not None
    rows, first = [], 0
    for number, kept in enumerate(windows, 1):
        stop = first + len(kept.solution.points)
        own = {"window": number, "first": study.labels[first], "last": study.labels[stop - 1]}
        rows.append(own | {"hours": study.problem.horizon.hours[first:stop].sum()} | kept.row)
        first = stop
    return pd.DataFrame(rows)


def _of_load(windows: list[Kept]) -> Array:
    """NaN where a price is not unique. A window with no prices has its own note, so it counts as zero here."""
    buses = max((kept.prices.by_bus.shape[1] for kept in windows if kept.prices), default=1)
    return np.vstack([x.prices.by_bus if x.prices else np.zeros((len(x.solution.points), buses)) for x in windows])


def _of_whole_run(study: Study, table: pd.DataFrame) -> dict[LimitKey, ShadowPrice]:
    """For each limit on the whole run, the mean of its price in the windows."""
    columns = {("cap", total): f"price_{total}" for total in study.problem.caps}
    columns |= {("energy", name): f"price_energy_{name}" for name in study.problem.fleet.names}
    found: dict[LimitKey, ShadowPrice] = {}
    for (kind, element), column in columns.items():
        if column in table and table[column].notna().all():
            price = ShadowPrice(float(np.average(table[column], weights=table["hours"])), True)
            found |= {LimitKey(WHOLE_HORIZON, None, kind, element, is_upper): price for is_upper in (True, False)}
    return found


def _merged(by_window: list[list[str]]) -> list[str]:
    """Each note once, even where its figures differ, with the windows that it is about."""
    found: dict[str, tuple[str, dict[int, None]]] = {}
    for number, notes in enumerate(by_window, 1):
        for note in notes:
            found.setdefault(re.sub(r"\d+", "", note), (note, {}))[1][number] = None
    return [
        note if len(where) == len(by_window) else f"in window {listing(where)} of {len(by_window)}: {note}"
        for note, where in found.values()
    ]
