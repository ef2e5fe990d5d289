"""A checked or a long schedule in one screen: which periods fail, which limits most often, and by how much at worst."""

from itertools import groupby

import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.results.records import Schedule
from ceed_grid.results.report import words
from ceed_grid.results.report.facts import Facts, measures

_SPANS = 3
_KEYS = ["kind", "element"]


def failing_periods(checked: Schedule) -> str:
    runs = [list(run) for failed, run in groupby(checked.periods, lambda period: not period.ok) if failed]
    spans = [" to ".join(dict.fromkeys((str(run[0].period), str(run[-1].period)))) for run in runs]
    share = f"{sum(map(len, runs)):,} of {len(checked.periods):,}"
    return f"{share}: {listing(spans, _SPANS)}" if spans else share


def worst(checked: Schedule, broken: pd.DataFrame) -> Facts:
    """`broken` are its violations."""
    facts, units = [("Periods that fail", failing_periods(checked))], measures(checked.inputs, hourly=False)
    for kind, of_kind in broken.dropna(subset="excess").groupby("kind", sort=False):
        row = of_kind.loc[of_kind["excess"].idxmax()]
        excess = words.amount(row.excess, words.unit(str(kind), row.element, units), 4)
        places = (("after outage", row.outage), ("in period", row.period))
        where = "".join(f" {word} {x}" for word, x in places if pd.notna(x))
        facts.append((f"Worst {words.kind(str(kind))}", f"{row.element}, by {excess}{where}"))
    return facts


def by_limit(broken: pd.DataFrame) -> pd.DataFrame:
    """Each limit with the number of periods that break it, and its worst excess."""
    if broken.empty:  # then one that was loaded from JSON has no `period`
        return broken
    counts = broken.drop_duplicates([*_KEYS, "period"]).groupby(_KEYS).size().rename("periods")
    table = broken.sort_values("excess", ascending=False, kind="stable").drop_duplicates(_KEYS).join(counts, on=_KEYS)
    table = table.rename(columns={"excess": "worst_excess", "period": "worst_in"})
    table = table.sort_values("periods", ascending=False, kind="stable")
    return table[[*_KEYS, "periods", "worst_excess", "unit", "worst_in"]]


def by_penalty(schedule: Schedule, priced: pd.DataFrame) -> pd.DataFrame:
    """Each limit that gave way, with its penalty over the whole schedule."""
    if priced.empty:
        return priced
    hours = priced["period"].map({period.period: period.hours for period in schedule.periods}).fillna(1.0)
    penalties = priced.assign(penalty=priced["penalty"] * hours).groupby(_KEYS)["penalty"].sum()
    return by_limit(priced).join(penalties, on=_KEYS).sort_values("penalty", ascending=False, kind="stable")


def most_often_binding(binding: pd.DataFrame) -> pd.DataFrame:
    """Each limit with the number of periods in which it binds, and its highest price."""
    if binding.empty:
        return binding
    rows = binding.reindex(columns=[*_KEYS, "period", "price"]).astype({"price": float})
    table = rows.groupby(_KEYS, sort=False).agg(periods=("period", "nunique"), max_price=("price", "max"))
    return table.sort_values("periods", ascending=False, kind="stable").reset_index()
