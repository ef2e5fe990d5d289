"""What one screen says of an outcome: the verdict, the totals, what matters most, one table and the next step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST
from ceed_grid.results import totals as summed
from ceed_grid.results.records import NOT_RUN, Comparison, Front, Outcome, Result, Schedule, Trials
from ceed_grid.results.report import (
    comparisons,
    facts,
    failures,
    headline,
    highlights,
    limit_tables,
    next_step,
    standing,
    sweeps,
    tables,
    trials,
    words,
)
from ceed_grid.results.report.columns import Measures
from ceed_grid.results.report.facts import Facts, rounded
from ceed_grid.results.report.headings import BY_UNIT
from ceed_grid.results.report.headline import Answer
from ceed_grid.results.report.highlights import MOST, Findings
from ceed_grid.results.report.next_step import Step
from ceed_grid.results.report.section import Section
from ceed_grid.results.report.words import counted, short

_FEW = 12  # units or periods; with more, the totals by fuel say more than their first rows would
_POLLUTANTS = 3
_VARIED = 2  # columns of a sweep's scenarios


@dataclass(frozen=True)
class Excerpt:
    """A table whose columns are in order of importance, so that a screen may leave out the last ones."""

    title: str
    table: pd.DataFrame
    measures: Measures
    is_spread: bool = False  # its rows are thinned evenly; otherwise the first ones are kept
    marked: int | None = None  # a row that stays

    def rows(self, most: int) -> pd.DataFrame:
        if len(self.table) <= most or not self.is_spread:
            return self.table.head(most)
        kept = np.linspace(0, len(self.table) - 1, most).round().astype(int)
        if self.marked is not None and self.marked not in kept and most > 2:
            kept[1 + np.abs(kept[1:-1] - self.marked).argmin()] = self.marked
        return self.table.iloc[np.sort(kept)]


@dataclass(frozen=True)
class Summary:
    verdict: Answer
    totals: Facts  # in order of importance
    matters: list[str]
    step: Step
    excerpt: Excerpt | None = None
    more_failures: int = 0  # beyond those in `matters`
    said: Sequence[str] = field(default_factory=list)  # the notes that `matters` has told


def of(outcome: Outcome, *, is_saved: bool = False) -> Summary:
    step = next_step.of(outcome, is_saved=is_saved)
    if isinstance(outcome, Comparison):
        return _of_a_comparison(outcome, step)
    if isinstance(outcome, Trials):
        return _of_trials(outcome, step)
    failed, others = highlights.of(outcome)
    matters = highlights.ranked(failed, others)
    said = [note for note in outcome.notes if f"{words.capital(note)}." in matters]
    more = _left_out(failed, matters)
    return Summary(headline.verdict(outcome), _totals(outcome), matters, step, _excerpt(outcome), more, said)


def every_section(outcome: Outcome) -> list[Section]:
    if isinstance(outcome, Comparison):
        return comparisons.sections(outcome)
    return trials.sections(outcome) if isinstance(outcome, Trials) else tables.sections(outcome)


def _left_out(failed: Sequence[Findings], matters: list[str]) -> int:
    return sum(max(sort.count - sum(text in matters for text in sort.texts), 0) for sort in failed)


def _totals(outcome: Outcome) -> Facts:
    point, inputs = standing.chosen(outcome), outcome.inputs
    found = [("Best compromise", f"point {outcome.compromise_index}")] if isinstance(outcome, Front) else []
    found += [fact for fact in facts.costs(point, inputs) if fact[0] != "Emission charge"]
    if point.emissions:
        found.append(("Emissions", _emissions(point, inputs)))
    if point.penalty:
        found += facts.penalty(point)[:1]
    found += [fact for fact in facts.repair(point, inputs) if fact[0] != "Given dispatch"]
    if isinstance(point, Result):
        found.append(("Demand", f"{facts.power(point.demand_mw)}; losses {facts.power(point.loss_mw)}"))
        found += facts.replayed(point) + facts.marginal_price(point, inputs)
    else:
        found += _of_a_schedule(point)
    if (outages := standing.outages(outcome)) and outages.are_all_secured and point.ok:  # else the verdict counts them
        found.append(("Outages", standing.outage_counts(outcome)))
    if price := (point.security or {}).get("price"):
        rise = facts.changes({COST: price[COST]}, point, inputs).removeprefix("cost ")
        found.append(("Price of security", rise + facts.besides_the_penalty(point)))
    found += facts.objective(point, inputs)
    losses = inputs.get("losses", "unknown")
    if point.method:
        found.append(("Method", f"{point.method}; {words.loss_model(losses)}"))
    elif losses not in ("ac", "none"):
        found.append(("Model", words.loss_model(losses)))
    return found


def _emissions(point: Result | Schedule, inputs: Mapping[str, Any]) -> str:
    """Those that were minimised come first."""
    goals = [*inputs.get("objectives", ()), facts.goal_of(inputs)]
    names = sorted(point.emissions, key=lambda name: name not in goals)
    units = {name: facts.measure(name, inputs, hourly=isinstance(point, Result)) for name in names}
    amounts = listing((f"{short(x)} {facts.figure(point.total(x))} {units[x]}".strip() for x in names), _POLLUTANTS)
    if names == ["emission"]:  # the label has said it
        amounts = amounts.removeprefix("emission ")
    return amounts if isinstance(point, Result) else f"{amounts}, {facts.over(point)}"


def _of_a_schedule(schedule: Schedule) -> Facts:
    found = []
    if not all(period.ok for period in schedule.periods):
        found.append(("Periods that fail", failures.failing_periods(schedule)))
    demand, losses = (f"{facts.figure(round(x, 1))} MWh" for x in (schedule.demand_mwh, schedule.loss_mwh))
    found.append(("Demand", f"{demand} in {counted(len(schedule.periods), 'period')}; losses {losses}"))
    if commitment := schedule.commitment:
        cost = f"{rounded(commitment['start_cost'])} {facts.over(schedule)}"
        found.append(("Starts", f"{commitment['starts']:,}; starts and stops cost {cost}"))
    return found


def _excerpt(outcome: Outcome) -> Excerpt:
    point = standing.chosen(outcome)
    measures, amounts = Measures(outcome.inputs, isinstance(point, Result)), [COST, *point.emissions]
    if isinstance(outcome, Front):
        table = outcome.table
        table["compromise"] = table["compromise"].map({True: "*", False: None})
        shown = ["point", "compromise", *outcome.objectives, "status", "gap", *amounts, "penalty", "loss_mw"]
        table = table.filter(list(dict.fromkeys(shown)))
        return Excerpt("Front", table, measures, is_spread=True, marked=outcome.compromise_index)
    if isinstance(point, Schedule) and not point.method and not point.ok:
        broken = failures.by_limit(limit_tables.with_units(point.violations, point, outcome.inputs))
        return Excerpt("Limits most often broken", broken, measures)
    if isinstance(point, Schedule) and point.is_long:
        months = summed.by_month(point)
        title, table = ("By month", months) if len(months) > 1 else ("By day", summed.by_day(point))
        table = table.filter(["month", "day", "demand_mwh", *amounts[:2], "curtailed_mwh", "failed_hours"])
        return Excerpt(title, table, measures, is_spread=True)
    if len(point.units if isinstance(point, Result) else point.periods) > _FEW and len(point.by_fuel) > 1:
        return Excerpt("By fuel", point.by_fuel, measures)
    if isinstance(point, Schedule):
        table = point.table
        outputs = [name for name in table if name.startswith(BY_UNIT)] if len(point.periods[0].units) <= _FEW else []
        table = table.filter(["period", "demand_mw", *amounts[:2], *outputs])
        return Excerpt("Schedule", table, Measures(outcome.inputs), is_spread=True)
    table = point.units.filter(["name", "bus", "p_mw", "p_min_mw", "p_max_mw", *amounts[:2], "q_mvar", "vm_pu"])
    if len(table) <= _FEW:
        return Excerpt("Dispatch", table, measures)
    return Excerpt("Dispatch, largest first", table.sort_values("p_mw", ascending=False, kind="stable"), measures)


def _of_a_comparison(comparison: Comparison, step: Step) -> Summary:
    totals, *_ = comparisons.sections(comparison)
    size = "MW" if comparison.before["is_hourly"] else "MWh"
    outages = comparison.outages.reindex(columns=["outage", "status_before", "status_after"]).dropna()
    turned = [
        f"Outage {short(name)} goes from '{words.status(before)}' to '{words.status(after)}'."
        for name, before, after in outages.itertuples(index=False)
        if before != after
    ]
    sorts = [
        Findings(turned, share=2),
        _largest_changes(comparison.by_fuel, "The output from {}", size),
        _largest_changes(comparison.units, "The output of {}", size, share=2),
        _largest_changes(comparison.branches, "The loading of branch {}", "%"),
        _largest_changes(comparison.buses, "The price at bus {}", "per MWh"),
    ]
    excerpt = Excerpt(totals.title, totals.table, totals.measures)
    return Summary(comparisons.verdict(comparison), [], highlights.ranked(sorts), step, excerpt)


def _largest_changes(table: pd.DataFrame, what: str, unit: str, share: int = 1) -> Findings:
    if table.empty:
        return Findings([])
    rows = comparisons.that_changed(table).head(MOST)
    texts = [
        f"{what.format(short(str(name)))} {'rises' if after > before else 'falls'} "
        f"from {rounded(round(before, 4))} to {rounded(round(after, 4))} {unit}."
        for name, before, after in zip(rows.iloc[:, 0], rows["before"], rows["after"], strict=True)
    ]
    return Findings(texts, share=share)


def _of_trials(found: Trials, step: Step) -> Summary:
    runs, units = found.runs, facts.measures(found.inputs, hourly=True)
    failing = runs[~runs["ok"] & (runs["status"] != NOT_RUN)]
    texts = [
        f"{short(str(method))} fails in {counted(len(own), 'run')}. Seed {own['seed'].iloc[0]}: "
        f"{words.sentence(str(own['reason'].iloc[0]), units)}."
        for method, own in failing.groupby("method", sort=False)
    ]
    shown = ["method", "best", "mean", "worst", "sd", "feasible_share", "igd", "gap_to_auto", "seconds"]
    excerpt = Excerpt(f"Summary of the {trials.score_name(found)}", found.summary.filter(shown), Measures(found.inputs))
    matters = highlights.ranked([Findings(texts, share=2), Findings(trials.conclusions(found), share=3)])
    more = _left_out([Findings(texts, len(texts))], matters)
    return Summary(trials.verdict(found), [], matters, step, excerpt, more)


def of_a_sweep(table: pd.DataFrame, *, is_saved: bool = False) -> Summary:
    charged, holds = sweeps.with_charges(table), table["violations"] == 0
    holding, pollutants = charged[holds], sweeps.pollutants(table)
    varied = [name for name in table.loc[:, :"status"].columns[1:-1] if table[name].astype(str).nunique() > 1]
    varied = [name for name in varied if list(table).count(name) == 1][:_VARIED]

    def named(row: pd.Series) -> str:
        settings = [f"{short(name)} {short(_cell(row[name]))}" for name in varied if pd.notna(row[name])]
        return f"{short(_cell(row['scenario']))} ({', '.join(settings)})".removesuffix(" ()")

    def unit(name: str) -> str:
        return sweeps.unit_of(name if name in pollutants else COST, table)

    statuses = ", ".join(f"{n:,} {words.status(str(name))}" for name, n in table["status"].value_counts().items())
    totals, extremes = [("Scenarios", statuses)], []
    labels = {COST: "Cost", sweeps.WITH_CHARGE: "Cost with the charge"} | {x: x for x in pollutants[:_POLLUTANTS]}
    for name in (name for name in labels if name in holding and len(holding)):
        span = f"{sweeps.span(holding[name])} {unit(name)}"
        span += "" if holds.all() else ", where every limit holds"
        is_bare = name == COST and sweeps.has_charges(charged)
        totals.append((labels[name], f"{span}, without the emission charge" if is_bare else span))
        if name != sweeps.WITH_CHARGE and holding[name].nunique() > 1:
            for word, row in (("highest", holding[name].idxmax()), ("lowest", holding[name].idxmin())):
                total = f"the {word} {short(name)}, at {rounded(holding.at[row, name])} {unit(name)}"
                extremes.append(f"Scenario {named(holding.loc[row])} has {total}.")
    failing, units = (
        table[~holds & (table["status"] != NOT_RUN)],
        facts.measures(table.attrs, hourly=sweeps.is_hourly(table)),
    )
    texts = [
        f"Scenario {named(row)} fails: {words.sentence(str(row['reason']), units)}."
        for _, row in failing.head(MOST).iterrows()
    ]
    failed = [Findings(texts, len(failing))]
    matters = highlights.ranked(failed, [Findings(extremes)])
    shown = ["scenario", *varied, "status", COST, sweeps.WITH_CHARGE, *pollutants[:1], "unserved_mw", "unserved_mwh"]
    measures = Measures(table.attrs, sweeps.is_hourly(table))
    excerpt = Excerpt("Scenarios", charged.filter(shown), measures, is_spread=True)
    step = next_step.of_a_sweep(table, is_saved=is_saved)
    return Summary(sweeps.verdict(table), totals, matters, step, excerpt, _left_out(failed, matters))


def _cell(value: object) -> str:
    return words.number(value) if isinstance(value, float) else str(value)
