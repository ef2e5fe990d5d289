"""What a dispatch breaks, and what became of each outage. Every count of outages that is shown comes from here."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from weakref import WeakKeyDictionary

import pandas as pd

from ceed_grid.results.records import RELAXED, Front, Outcome, Result, Schedule, periods_of
from ceed_grid.results.report.words import capital, counted, joined

Point = Result | Schedule


class Fate(IntEnum):
    """Over several periods or points, an outage has the last of these that it meets."""

    SECURED = 0
    UNCHECKED = 1  # the intact power flow diverged, so no outage was tried
    CUTS_OFF = 2  # n-1 lists it, but does not ask that it be survived
    AT_A_PRICE = 3
    FAILS = 4


# By fate: what is said of one outage, and of several.
_SAID = {
    Fate.SECURED: ("is secured", "are secured"),
    Fate.AT_A_PRICE: ("holds only at a price", "hold only at a price"),
    Fate.FAILS: ("is not secured", "are not secured"),
    Fate.CUTS_OFF: ("cuts off a bus", "cut off a bus"),
    Fate.UNCHECKED: ("could not be checked", "could not be checked"),
}


@dataclass(frozen=True)
class Broken:
    """A dispatch's violations. A hard one is one that did not give way at a price."""

    hard: int = 0
    hard_intact: int = 0  # before any outage
    gave_way: bool = False
    priced_limits: int = 0  # each once, and without the load that is shed
    outages: Sequence[str] = ()  # after which any limit is passed
    hard_outages: Sequence[str] = ()


@dataclass(frozen=True)
class Outages:
    fates: dict[str, Fate]  # of the whole list, worst first
    counts: Counter[Fate]

    def named(self, fate: Fate) -> list[str]:
        return [name for name, own in self.fates.items() if own is fate]

    @property
    def are_all_secured(self) -> bool:
        return self.counts[Fate.SECURED] == len(self.fates)

    def text(self) -> str:
        """Its counts add up to the whole list."""
        total = len(self.fates)
        if len(self.counts) == 1:
            (fate,) = self.counts
            if fate is Fate.FAILS and total > 1:
                return f"none of the {total:,} outages is secured"
            return f"the 1 outage {_SAID[fate][0]}" if total == 1 else f"all {total:,} outages {_SAID[fate][1]}"
        parts = [f"{n:,} {one if n == 1 else many}" for fate, (one, many) in _SAID.items() if (n := self.counts[fate])]
        return f"of {counted(total, 'outage')}, {joined(parts)}"


# A page asks several times about each of hundreds of periods.
_BROKEN: WeakKeyDictionary[Point, Broken] = WeakKeyDictionary()
_FATES: dict[str, WeakKeyDictionary[Point, dict[str, Fate]]] = {
    "status": WeakKeyDictionary(),
    "ac_status": WeakKeyDictionary(),
}


def points_of(outcome: Outcome) -> Sequence[Point]:
    if isinstance(outcome, Front):
        return outcome.points
    assert isinstance(outcome, Result | Schedule)
    return [outcome]


def chosen(outcome: Outcome) -> Point:
    """The outcome itself, or a front's compromise."""
    return outcome.compromise if isinstance(outcome, Front) else points_of(outcome)[0]


def first_failing(outcome: Outcome) -> Point | None:
    """Whose failures are shown. Of a front: its compromise if that fails, or else its first point that does."""
    return next((point for point in (chosen(outcome), *points_of(outcome)) if not point.ok), None)


def is_priced(limits: pd.DataFrame) -> pd.Series:
    """By row of `violations`: whether it gave way at a price. Without --voll or --soft, there is no such column."""
    return limits.reindex(columns=["penalty"])["penalty"].notna()


def is_period(outcome: Outcome) -> bool:
    return isinstance(outcome, Result) and outcome.period is not None


def broken(point: Point) -> Broken:
    if point not in _BROKEN:
        _BROKEN[point] = _broken(point.violations) if len(point.violations) else Broken()
    return _BROKEN[point]


def _broken(table: pd.DataFrame) -> Broken:
    outage = table["outage"].to_numpy(object)
    is_after = pd.notna(outage)
    after = list(dict.fromkeys(outage[is_after]))
    if "penalty" not in table or (is_hard := pd.isna(table["penalty"].to_numpy())).all():
        return Broken(len(table), int((~is_after).sum()), outages=after, hard_outages=after)
    priced = zip(table["kind"].to_numpy()[~is_hard], table["element"].to_numpy()[~is_hard], strict=True)
    return Broken(
        hard=int(is_hard.sum()),
        hard_intact=int((is_hard & ~is_after).sum()),
        gave_way=True,
        priced_limits=len({(kind, element) for kind, element in priced if kind != "unserved"}),
        outages=after,
        hard_outages=list(dict.fromkeys(outage[is_hard & is_after])),
    )


def outages(outcome: Outcome, *, in_ac: bool = False) -> Outages | None:
    """In the study's own model of the network, or with `in_ac` in the replay of a DC study. None if there are none."""
    column = "ac_status" if in_ac else "status"
    by_point = []
    for point in points_of(outcome):
        if point not in _FATES[column]:
            _FATES[column][point] = _worst_of([_fates(period.outages, column) for period in periods_of(point)])
        by_point.append(_FATES[column][point])
    fates = _worst_of(by_point)
    return Outages(fates, Counter(fates.values())) if fates else None


def _fates(table: pd.DataFrame, column: str) -> dict[str, Fate]:
    if column not in table.columns:
        return {}
    found = {}
    for name, status, passed in zip(*(table[x].tolist() for x in ("outage", column, "violations")), strict=True):
        if status == "secure":
            found[name] = Fate.SECURED
        elif status == RELAXED:
            found[name] = Fate.AT_A_PRICE
        else:
            found[name] = Fate.CUTS_OFF if status == "islanded" and not passed else Fate.FAILS
    return found


def _worst_of(parts: list[dict[str, Fate]]) -> dict[str, Fate]:
    if len(parts) == 1:
        return parts[0]
    least = Fate.SECURED if all(parts) else Fate.UNCHECKED
    worst: dict[str, Fate] = {}
    for part in parts:
        for name, fate in part.items():
            worst[name] = max(fate, worst.get(name, least))
    return worst


def outage_counts(outcome: Outcome) -> str:
    """Sentences that count every outage, for a DC study in both models. Empty if none was tried."""
    if (own := outages(outcome)) is None:
        return ""
    in_ac = outages(outcome, in_ac=True)
    if in_ac is None:
        said = own.text()
    elif in_ac.counts == own.counts:
        said = f"in the DC model and in AC, {own.text()}"
    else:
        said = f"in the DC model, {own.text()}. In AC, {in_ac.text()}"
    return f"Over all the points, {said}." if len(points_of(outcome)) > 1 else f"{capital(said)}."


def survived_islanding(outcome: Outcome) -> int:
    """How many of the secured outages cut off load, as --allow-islanding lets them."""
    if not outcome.inputs.get("options", {}).get("allow_islanding") or (found := outages(outcome)) is None:
        return 0
    point = chosen(outcome)
    if point.security:
        names = [row["outage"] for row in point.security["islanding"] if row["lost_mw"]]
    else:  # a period has only its table
        table = periods_of(point)[0].outages
        names = table["outage"][table["lost_mw"].astype(float).abs() > 0].tolist()
    return sum(found.fates.get(name) is Fate.SECURED for name in names)
