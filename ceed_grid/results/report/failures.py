"""A checked schedule in one screen: which periods fail, which limits most often, and by how much at worst."""

from itertools import groupby

import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.results.records import Schedule
from ceed_grid.results.report.facts import Facts, totals

_SPANS = 3
_OF_THE_TOTALS = ("Cost", "Penalty", "Unserved", "Outages", "Given dispatch", "Repair", "Repair changes")


def summary(checked: Schedule, broken: pd.DataFrame) -> Facts:
    """`broken` are its violations, with their units of measure."""
    fails = [not period.ok for period in checked.periods]
    runs = [list(run) for failed, run in groupby(checked.periods, lambda period: not period.ok) if failed]
    spans = [" to ".join(dict.fromkeys((str(run[0].period), str(run[-1].period)))) for run in runs]
    facts = [("Periods that fail", f"{sum(fails)} of {len(fails)}" + f": {listing(spans, _SPANS)}" * bool(spans))]
    for kind, of_kind in broken.dropna(subset="excess").groupby("kind", sort=False):
        worst = of_kind.loc[of_kind["excess"].idxmax()]
        where = "".join(f" {word} {x}" for word, x in (("after", worst.outage), ("in", worst.period)) if pd.notna(x))
        facts.append((f"Worst {kind}", f"{worst.element}, by {f'{worst.excess:.4g} {worst.unit}'.strip()}{where}"))
    return facts + [fact for fact in totals(checked, checked.inputs) if fact[0] in _OF_THE_TOTALS]


def by_limit(broken: pd.DataFrame) -> pd.DataFrame:
    """Each limit with the number of periods that break it, and its worst excess."""
    keys = ["kind", "element"]
    counts = broken.drop_duplicates([*keys, "period"]).groupby(keys).size().rename("periods")
    worst = broken.sort_values("excess", ascending=False, kind="stable").drop_duplicates(keys).join(counts, on=keys)
    worst = worst.rename(columns={"excess": "worst_excess", "period": "worst_in"})
    worst = worst.sort_values("periods", ascending=False, kind="stable")
    return worst[[*keys, "periods", "worst_excess", "unit", "worst_in"]]
