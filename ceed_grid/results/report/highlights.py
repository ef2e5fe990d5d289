"""The few things about a dispatch, a schedule or a front that matter most. docs/terminal.md gives their ranking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import RELIEF
from ceed_grid.model.limits import ON_FLOWS
from ceed_grid.results import totals
from ceed_grid.results.records import RELAXED, Front, Outcome, Result, Schedule
from ceed_grid.results.report import facts, standing, words
from ceed_grid.results.report.facts import rounded
from ceed_grid.results.report.headline import POOR_GAP
from ceed_grid.results.report.limit_tables import BASES, with_names, worst_first
from ceed_grid.results.report.standing import Fate, Point
from ceed_grid.results.report.words import counted, short

MOST = 5
ASSUMED_LIMITS = "this result rests on limits that were assumed"  # a note begins so
_KEYS = ["kind", "element"]
_DIGITS = 4
_LEAST_PRICE = 1e-4  # a lower one is the solver's noise
_LEAST_MW = 0.01
_SYSTEM_WIDE = (*ON_FLOWS, "cap", "reserve", "energy")


@dataclass(frozen=True)
class Findings:
    """Of one sort, with the weightiest first."""

    texts: Sequence[str]
    count: int = 0  # of all that there are, where only the first have a text
    share: int = 1  # the places that it takes before the next sort gets any


def ranked(*tiers: Sequence[Findings]) -> list[str]:
    """A tier gets places only once the one above it has none left to fill."""
    found: list[str] = []
    for tier in tiers:
        taken = [0] * len(tier)
        for is_first_round in (True, False):
            for k, sort in enumerate(tier):
                wanted = min(len(sort.texts), sort.share if is_first_round else MOST)
                taken[k] += min(wanted - taken[k], MOST - len(found) - sum(taken))
        found += [text for sort, count in zip(tier, taken, strict=True) for text in sort.texts[:count]]
    return found


def of(outcome: Outcome) -> tuple[list[Findings], list[Findings]]:
    """What failed, and what else shapes the result."""
    picked, points = standing.chosen(outcome), standing.points_of(outcome)
    failing = standing.first_failing(outcome) or picked
    failures = _Reader(failing, outcome.inputs).failures()
    if isinstance(outcome, Front):
        at = f"Point {outcome.points.index(failing)}. "
        failures = [replace(sort, texts=[at + text for text in sort.texts]) for sort in failures]
    reader = _Reader(picked, outcome.inputs)
    assumed = [f"{words.capital(note)}." for note in outcome.notes if note.startswith(ASSUMED_LIMITS)]
    return failures, [
        reader.moves(),
        Findings(assumed),
        Findings(_poor_gap(points)),
        Findings(_trade_offs(outcome) if isinstance(outcome, Front) else [], share=2),
        reader.binding(are_system_wide=True),
        Findings(reader.curtailment()),
        Findings(reader.cut_off()),
        reader.binding(are_system_wide=False),
        Findings(reader.margins()),
    ]


def _poor_gap(points: Sequence[Point]) -> list[str]:
    """That of a commitment is in the verdict."""
    gap = max((point.gap or 0.0 for point in points if not point.commitment), default=0.0)
    said = f"The gap to the lower bound is up to {facts.percent_at_most(gap)}, so a better dispatch may exist."
    return [said] if gap > POOR_GAP else []


def _trade_offs(front: Front) -> list[str]:
    """What each later objective gains, from the point that is best in the first, and what that costs."""
    holding, (first, *others) = [point for point in front.points if point.ok], front.objectives
    if len(holding) < 2:
        return []
    start, found = min(holding, key=lambda point: point.total(first)), []

    def change(point: Point, name: str) -> str:
        amount = facts.beyond_noise(point.total(name) - start.total(name), start.total(name))
        unit = facts.measure(name, front.inputs, hourly=isinstance(point, Result)) or facts.over(point)
        return f"{short(name)} {'falls' if amount < 0 else 'rises'} by {rounded(abs(amount))} {unit}"

    for name in others:
        ends = {"the best compromise": front.compromise} if name == others[0] else {}
        ends[f"the least {short(name)}"] = min(holding, key=lambda point: point.total(name))
        found += [
            f"From the least {short(first)} to {where}, {change(point, name)} and {change(point, first)}."
            for where, point in ends.items()
            if point is not start and point.ok
        ]
    return found


def _periods(limits: pd.DataFrame, keys: list[str]) -> pd.Series:
    """For each row: the number of periods in which those keys occur."""
    if "period" not in limits:
        return pd.Series(0, limits.index)
    return limits.groupby(keys)["period"].transform("nunique")


def _after(row: Any) -> str:
    return f", after outage {short(row.outage)}" if isinstance(row.outage, str) else ""


def _when(row: Any, extreme: str = "worst") -> str:
    if not isinstance(period := getattr(row, "period", None), str):
        return ""
    of_several = f" (the {extreme} of {row.periods:,})" if getattr(row, "periods", 0) > 1 else ""
    return f", in period {short(period)}{of_several}"


@dataclass(frozen=True)
class _Reader:
    point: Point
    inputs: Mapping[str, Any]

    def failures(self) -> list[Findings]:
        if self.point.violations.empty:
            return []
        limits = worst_first(with_names(self.point.violations, self.point).reset_index(drop=True))
        is_priced = standing.is_priced(limits)
        hard, priced = limits[~is_priced], limits[is_priced]
        after, is_relief = hard.dropna(subset="outage"), priced["kind"].isin(list(RELIEF))
        if (hard["kind"][hard["outage"].isna()] == "diverged").any() and isinstance(self.point, Result):
            after = after[:0]  # then no outage can converge either
        return [
            self._broken(hard[hard["outage"].isna()]),
            self._not_secured(after),
            Findings(self._most_often_broken(after)),
            Findings(self._shed(priced[is_relief])),
            self._gave_way(priced[~is_relief]),
        ]

    def _breach(self, row: Any) -> str:
        units = facts.measures(self.inputs, hourly=isinstance(self.point, Result))
        element = row.element if row.kind == "cap" else short(row.element)  # a cap's name gives its unit
        return words.breach(row.kind, element, row.value, row.limit, units, _DIGITS)

    def _broken(self, limits: pd.DataFrame) -> Findings:
        rows = limits.assign(periods=_periods(limits, _KEYS)).drop_duplicates(_KEYS)
        holds_in_its_model = self.point.status in ("optimal", "feasible", RELAXED)
        label = "Broken in the AC replay" if holds_in_its_model else "Broken"
        texts = [f"{label}: {self._breach(row)}{_when(row)}." for row in rows.head(MOST).itertuples()]
        return Findings(texts, len(rows), share=2)

    def _not_secured(self, limits: pd.DataFrame) -> Findings:
        rows = limits.assign(periods=_periods(limits, ["outage"])).drop_duplicates("outage")
        own = standing.outages(self.point)
        only_in_ac = rows["outage"].isin([*own.named(Fate.SECURED), *own.named(Fate.AT_A_PRICE)] if own else [])
        in_both = " in the DC model. At worst, there or in AC" if self.inputs.get("losses") == "dc" else ""
        rows = rows.assign(where=only_in_ac.map({True: " in the AC replay", False: in_both}))
        texts = [
            f"Outage {short(str(row.outage))} is not secured{row.where!s}: {self._breach(row)}{_when(row)}."
            for row in rows.head(MOST).itertuples()
        ]
        return Findings(texts, len(rows), share=2)

    def _most_often_broken(self, limits: pd.DataFrame) -> list[str]:
        """One weak element may be behind most of the outages that fail."""
        limits = limits[~limits["kind"].isin(["diverged", "islanded"])].drop_duplicates([*_KEYS, "outage"])
        counts = limits[_KEYS].value_counts()
        if limits["outage"].nunique() <= MOST or counts.iloc[0] == 1:
            return []
        kind, element = counts.index[0]
        return [f"Broken most often: {words.limit(kind, short(element))}, after {counts.iloc[0]:,} outages."]

    def _over_time(self, limits: pd.DataFrame, column: str) -> pd.Series:
        """Of a schedule, each hourly figure times its period's length."""
        values = limits[column].astype(float)
        if isinstance(self.point, Result):
            return values
        return values * limits["period"].map({x.period: x.hours for x in self.point.periods}).astype(float).fillna(1.0)

    def _shed(self, limits: pd.DataFrame) -> list[str]:
        found, unit = [], "MW" if isinstance(self.point, Result) else "MWh"
        for kind, label in (("unserved", "Load is shed"), ("surplus", "Power is dumped")):
            if len(rows := limits[limits["kind"] == kind]):
                by_bus = self._over_time(rows, "value").groupby(rows["element"]).sum().sort_values(ascending=False)
                places = [
                    f"{rounded(x)} {unit}" if bus == "system" else f"{rounded(x)} {unit} at bus {bus}"
                    for bus, x in by_bus.items()
                ]
                worst = next(rows.assign(periods=_periods(rows, ["kind"])).itertuples())
                found.append(f"{label}: {listing(places, 3)}{_when(worst)}.")
        return found

    def _gave_way(self, limits: pd.DataFrame) -> Findings:
        if limits.empty:
            return Findings([])
        paid = self._over_time(limits, "penalty").groupby([limits[key] for key in _KEYS]).transform("sum")
        rows = limits.assign(paid=paid, periods=_periods(limits, _KEYS)).drop_duplicates(_KEYS)
        dearest = rows.nlargest(MOST, "paid")
        texts = [
            f"Gave way: {self._breach(row)}{_after(row)}{_when(row)}. "
            f"The penalty is {rounded(penalty)} {facts.over(self.point)}."
            for row, penalty in zip(dearest.itertuples(), dearest["paid"], strict=True)
        ]
        return Findings(texts, len(rows))

    def moves(self) -> Findings:
        moves = pd.DataFrame((self.point.repair or {}).get("moves"))
        if moves.empty:
            return Findings([])
        texts = []
        for row in moves.assign(moved=moves["up_mw"] + moves["down_mw"]).nlargest(MOST, "moved").to_dict("records"):
            verb = {"on": "starts", "off": "stops"}.get(row["switched"], "raises" if row["up_mw"] else "lowers")
            when = f" in period {short(row['period'])}" if "period" in row else ""
            texts.append(
                f"The repair {verb} {short(row['unit'])}{when}, from {row['given_mw']:z.2f} to {row['p_mw']:z.2f} MW. "
                f"Cause: {words.cause(row['limit'])}."
            )
        return Findings(texts, share=3)

    def binding(self, *, are_system_wide: bool) -> Findings:
        """Dearest first. The limits of single units and buses always bind somewhere, so they rank below the others."""
        limits = self.point.binding.reindex(columns=[*self.point.binding.columns.union(["price", "price_is"])])
        limits = limits[limits["kind"].isin(_SYSTEM_WIDE) == are_system_wide].reset_index(drop=True)
        price = limits["price"].astype(float)
        least = _LEAST_PRICE if facts.goal_of(self.inputs) not in self.point.emissions else words.NOISE
        is_idle = (limits["kind"] == "unit_p") & (limits["limit"] == 0)  # nobody can ease that limit
        limits = limits[((price > least) | (price.isna() & are_system_wide)) & ~is_idle]
        if standing.broken(self.point).gave_way:  # those that did are listed as failures
            passed = pd.MultiIndex.from_frame(self.point.violations[_KEYS])
            limits = limits[~pd.MultiIndex.from_frame(limits[_KEYS]).isin(passed)]
        if limits.empty:
            return Findings([])
        # The saving for easing a limit by 1 % of its base puts a price per pu beside one per MW.
        step = limits["kind"].map(BASES).astype(float).fillna(100.0) / 100
        worth = (self._over_time(limits, "price") * step).groupby([limits[key] for key in _KEYS]).transform("sum")
        rows = limits.assign(worth=worth, periods=_periods(limits, _KEYS))
        rows = rows.sort_values(["worth", "price"], ascending=False, kind="stable").drop_duplicates(_KEYS)
        rows = with_names(rows, self.point)
        return Findings(list(map(self._binds, rows.head(MOST).itertuples())), share=3 if are_system_wide else 1)

    def _binds(self, row: Any) -> str:
        is_hourly = isinstance(self.point, Result)
        at = words.amount(row.limit, words.unit(row.kind, row.element, facts.measures(self.inputs, hourly=is_hourly)))
        said = f"Binding: {words.limit(row.kind, short(row.element))} at {at}{_after(row)}"
        if pd.isna(row.price):
            return f"{said}{_when(row, 'first')}."
        per = words.priced_unit(row.kind, row.element, facts.measures(self.inputs, hourly=False)) or "unit"
        if per == "MW" or (per == "MVA" and self.inputs.get("losses") == "dc"):
            per = "MWh"
        elif row.kind not in ("cap", "energy", "charge"):
            per += " and hour"
        mass = facts.measure(facts.goal_of(self.inputs), self.inputs, hourly=False)
        price = f"{words.amount(row.price, mass, _DIGITS)} per {per}"
        doubt = f" ({row.price_is})" if row.price_is in ("approximate", "not unique") else ""
        return f"{said}{_when(row, 'dearest')}. Its shadow price is {price}{doubt}."

    def curtailment(self) -> list[str]:
        if isinstance(self.point, Result) or (curtailed_mwh := self.point.curtailed_mwh or 0.0) < _LEAST_MW:
            return []
        most = totals.by_unit(self.point).nlargest(1, "curtailed_mwh").iloc[0]
        share = "all" if curtailed_mwh - most["curtailed_mwh"] < _LEAST_MW else f"{rounded(most['curtailed_mwh'])} MWh"
        whose = f"{share} of it at {short(most['name'])}"
        return [f"{rounded(curtailed_mwh)} MWh of available output is curtailed, {whose}."]

    def cut_off(self) -> list[str]:
        """The outages that lose load and do not count as failures."""
        own, islanding = standing.outages(self.point), (self.point.security or {}).get("islanding", ())
        rows = [x for x in islanding if own and own.fates.get(x["outage"]) is not Fate.FAILS and x["lost_mw"]]
        if not rows:
            return []
        worst = max(rows, key=lambda row: row["lost_mw"])
        others = f", the most of {len(rows):,} outages that cut off load" if len(rows) > 1 else ""
        return [f"Outage {short(worst['outage'])} cuts off {rounded(worst['lost_mw'])} MW of load{others}."]

    def margins(self) -> list[str]:
        """How near to congestion it is, where no limit on flows binds or is broken."""
        point = self.point
        if isinstance(point, Schedule) or any(
            x["kind"].isin(ON_FLOWS).any() for x in (point.binding, point.violations)
        ):
            return []
        found = []
        if len(rows := _highest(point.branches, "loading_percent")):
            found.append(f"The most loaded branch is {short(rows['name'])}, at {rows['loading_percent']:.1f} %.")
        if len(rows := _highest(point.outages, "max_loading_percent")) and rows["max_loading_percent"]:
            branch = f"branch {short(rows['max_loading_branch'])} to {rows['max_loading_percent']:.1f} %"
            found.append(
                f"The hardest of {counted(len(point.outages), 'outage')}, {short(rows['outage'])}, loads {branch}."
            )
        return found


def _highest(table: pd.DataFrame, column: str) -> dict[Any, Any]:
    """That row, or none."""
    if column not in table or (values := table[column].astype(float)).isna().all():
        return {}
    return table.iloc[int(np.nanargmax(values))].to_dict()
