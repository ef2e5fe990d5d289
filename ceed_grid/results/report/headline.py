"""What a reader must see first: the verdict, and the answers to five questions."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST
from ceed_grid.results.records import RELAXED, Front, Outcome, Result, Schedule, periods_of
from ceed_grid.results.report import facts, standing, words
from ceed_grid.results.report.facts import measure, percent_at_most, rounded
from ceed_grid.results.report.standing import Fate, broken, chosen, is_period, points_of
from ceed_grid.results.report.words import counted

Tone = Literal["good", "bad", "open", "plain"]
POOR_GAP = 0.01
_SHOWN_POLLUTANTS = 3
_GAPS = {"gap": "", "linear_gap": " in its linear model", "window_gap": " in its worst window"}


@dataclass(frozen=True)
class Answer:
    question: str
    short: str
    detail: str = ""
    tone: Tone = "plain"
    link: str = ""  # the id of the section that says more
    unchecked: Sequence[str] = ()


def failed_outages(outcome: Outcome) -> list[str]:
    """At any point of a front, and in any period."""
    return list(dict.fromkeys(name for point in points_of(outcome) for name in broken(point).outages))


def _broken_outages(outcome: Outcome) -> list[str]:
    """Those of them that do not hold even at a price."""
    return list(dict.fromkeys(name for point in points_of(outcome) for name in broken(point).hard_outages))


def _gave_way(outcome: Outcome) -> bool:
    return any(broken(point).gave_way for point in points_of(outcome))


def _fails_only_after_outages(outcome: Outcome) -> bool:
    return not any(broken(point).hard_intact for point in points_of(outcome)) and bool(failed_outages(outcome))


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def verdict(outcome: Outcome) -> Answer:
    points = points_of(outcome)
    failing = standing.first_failing(outcome)
    holds = failing is None
    if failing is not None:
        detail = _why_not(outcome, failing)
    elif all(point.verified for point in points):
        detail = _sentences(
            "Verified by a full AC power flow in pandapower.", _on_the_model(outcome), _on_the_proof(outcome)
        )
    else:
        detail = _sentences("Not verified: the case has no network to replay on.", _on_the_proof(outcome))
    gap = _on_the_gap(outcome)
    found = verdict_of(_sentences(_on_limits(outcome), _on_outages(outcome), gap), detail, holds, outcome.unchecked)
    return replace(found, tone="open") if gap and holds else found


def _why_not(outcome: Outcome, failing: Result | Schedule) -> str:
    names = _broken_outages(outcome)
    failed = f"Not secured: {listing(names)}." if names else ""
    if _fails_only_after_outages(outcome) and not _gave_way(outcome):
        return failed
    reason = facts.reason(failing, outcome.inputs)
    return _sentences(reason and f"{words.capital(reason)}.", failed)


def _on_the_model(outcome: Outcome) -> str:
    model = facts.simpler_model(chosen(outcome), outcome.inputs)
    return f"The totals are those of {model}, and differ in AC." if model else ""


def _on_the_proof(outcome: Outcome) -> str:
    points = points_of(outcome)
    gaps = [point.gap for point in points if point.gap is not None]
    if not gaps or not outcome.inputs.get("options", {}).get("prove"):
        return ""
    if len(points) > 1:
        which = "Every point is" if len(gaps) == len(points) else f"{len(gaps)} of the points are"
    else:
        which = f"Its {points[0].bound_on} is" if points[0].bound_on else "It is"
    optimum = f"the optimum{facts.in_its_model(points[0], outcome.inputs)}"
    return f"{which} proved to be within {percent_at_most(max(gaps))} of {optimum}."


def _on_the_gap(outcome: Outcome) -> str:
    """Of a front: its worst point's."""
    gaps = filter(None, (point._commitment_gap for point in points_of(outcome)))
    name, gap = max(gaps, key=lambda found: found[1], default=("", 0.0))
    if gap <= POOR_GAP:
        return ""
    size = f"{rounded(round(100 * gap, 2))} %"
    size = f"up to {size}" if len(points_of(outcome)) > 1 else size
    return f"The commitment has a gap of {size}{_GAPS[name]}, so a better one may exist."


def _on_limits(outcome: Outcome) -> str:
    first, *others = points = points_of(outcome)
    if others:
        holding = sum(point.ok for point in points)
        return share_that_holds([point.status for point in points], holding, "point", outcome.unchecked)
    here = " of this period" if is_period(first) else ""
    if first.ok:
        return f"The limits{here} that were checked hold." if outcome.unchecked else f"Every limit{here} holds."
    if first.status == RELAXED:
        return _sentences(_relaxed(first), "The AC replay breaks more." if broken(first).hard else "")
    if _fails_only_after_outages(outcome):
        return _relaxed(first) if broken(first).gave_way else f"The dispatch{here} holds before any outage."
    return f"Not every limit{here} holds." if len(first.violations) else "No complete solution was found."


def _on_outages(outcome: Outcome) -> str:
    """The counts, unless "every limit holds" says it, or they would mean nothing since the intact network fails."""
    own, in_ac = standing.outages(outcome), standing.outages(outcome, in_ac=True)
    if own is None or (own.are_all_secured and all(point.ok for point in points_of(outcome))):
        return ""
    if in_ac is None and any(broken(point).hard_intact for point in points_of(outcome)):
        return ""
    return standing.outage_counts(outcome)


def _relaxed(point: Result | Schedule) -> str:
    unserved, unit = (point.unserved_mw, "MW") if isinstance(point, Result) else (point.unserved_mwh, "MWh")
    parts = [f"{rounded(unserved)} {unit} of load is shed"] if unserved else []
    if priced := broken(point).priced_limits:
        parts.append(f"{counted(priced, 'priced limit')} gave way")
    verdict = "Relaxed" if point.status == RELAXED else "Not every limit holds"
    return f"{verdict}: {' and '.join(parts)}, at a penalty of {rounded(point.penalty)} {facts.over(point)}."


def share_that_holds(statuses: Sequence[str], holding: int, noun: str, unchecked: list[str]) -> str:
    limits = "the limits that were checked" if unchecked else "every limit"
    verb = "holds" if len(statuses) == 1 else "hold"
    relaxed = f"; in {count:,}, a priced limit gave way" if (count := statuses.count(RELAXED)) else ""
    return f"{holding:,} of {counted(len(statuses), noun)} {verb} {limits}{relaxed}."


def on_unchecked(unchecked: Sequence[str]) -> str:
    return f"{counted(len(unchecked), 'item is', 'items are')} unchecked." if unchecked else ""


def verdict_of(short: str, detail: str, holds: bool, unchecked: list[str]) -> Answer:
    tone: Tone = "bad" if not holds else "open" if unchecked else "good"
    items = [words.sentence(item) for item in unchecked]
    return Answer("Verdict", _sentences(short, on_unchecked(unchecked)), detail, tone, unchecked=items)


def answers(outcome: Outcome) -> list[Answer]:
    return [_feasible(outcome), _secure(outcome), _cost(outcome), _emissions(outcome), caveats(outcome)]


def _feasible(outcome: Outcome) -> Answer:
    question, points = "Is it feasible?", points_of(outcome)
    if count := max(broken(point).hard_intact for point in points):
        short, why = "No", "before any outage"
        if is_period(outcome):  # its status says what was proved or tried for the whole schedule
            why = "in this period, before any outage"
        elif all(point.status == "infeasible" for point in points) and chosen(outcome).method:
            why = "no dispatch exists"
        elif all(point.status == "not_found" for point in points):
            short = "None found"
        return Answer(question, short, f"{counted(count, 'limit')} broken; {why}", "bad", "broken-limits")
    if any(not point.ok and not len(point.violations) for point in points):
        return Answer(question, "None found", "The search did not reach the end", "bad")
    if _gave_way(outcome):
        return Answer(question, "At a price", "A priced limit gave way", "bad", "relaxed-limits")
    if failed_outages(outcome):
        detail = "Before any outage"
    elif is_period(outcome):
        detail = "In this period"
    elif all(point.status == "optimal" for point in points):
        detail = f"Proved optimal{facts.in_its_model(points[0], outcome.inputs)}"
    else:
        detail = "Not proved to be the best" if chosen(outcome).method else "The dispatch was given"
    if outcome.unchecked:
        return Answer(question, "Yes", f"{detail}. {on_unchecked(outcome.unchecked)}", "open")
    return Answer(question, "Yes", detail, "good")


def _secure(outcome: Outcome) -> Answer:
    question, points = "Is it secure?", points_of(outcome)
    if (found := standing.outages(outcome)) is None:
        if any(point.security for point in points) or (outcome.inputs.get("options", {}).get("outages")):
            return Answer(question, "Not known", "No outage could be checked", "open")
        return Answer(question, "Not studied", "No outages were given")
    detail = standing.outage_counts(outcome).removesuffix(".")
    if found.counts[Fate.FAILS] or found.counts[Fate.AT_A_PRICE] or failed_outages(outcome):
        return Answer(question, "No", detail, "bad", "failed-outages" if _broken_outages(outcome) else "relaxed-limits")
    if not all(point.ok for point in points):
        if not any(len(point.violations) for point in points):
            return Answer(question, "Not known", "The search did not reach the end", "open")
        if any(broken(point).hard for point in points):
            return Answer(question, "No", "A limit is broken before any outage", "bad", "broken-limits")
        return Answer(question, "At a price", f"{detail}, once a priced limit gives way", "bad", "relaxed-limits")
    if lossy := standing.survived_islanding(outcome):
        detail += f". Among the secured, {counted(lossy, 'cuts', 'cut')} off load, as was allowed"
    is_open = lossy or outcome.unchecked or not found.are_all_secured
    return Answer(question, "Yes", detail, "open" if is_open else "good")


def _total(outcome: Outcome, name: str) -> str:
    picked = chosen(outcome)
    unit = measure(name, outcome.inputs, hourly=isinstance(picked, Result))
    return f"{rounded(picked.total(name))} {'' if unit == 'per hour' else unit}".strip()


def _front_range(outcome: Outcome, name: str) -> str:
    if len(totals := [point.total(name) for point in points_of(outcome)]) == 1:
        return ""
    picked = chosen(outcome)
    unit = measure(name, outcome.inputs, hourly=isinstance(picked, Result)) or facts.over(picked)
    return f"the front spans {rounded(min(totals))} to {rounded(max(totals))} {unit}"


def _cost(outcome: Outcome) -> Answer:
    picked = chosen(outcome)
    parts = [words.capital(facts.over(picked))]
    if isinstance(outcome, Front):
        parts[0] += ", at the best compromise"
    if (charge := facts.emission_charge(picked, outcome.inputs)) is not None:
        parts[0] += ", without the emission charge"
        parts.append(f"{rounded(picked.total(COST) + charge)} with the charge of {rounded(charge)}")
    if picked.penalty:
        parts.append(f"besides a penalty of {rounded(picked.penalty)}")
    detail = "; ".join(filter(None, [*parts, _front_range(outcome, COST)]))
    return Answer("What does it cost?", _total(outcome, COST), detail)


def _emissions(outcome: Outcome) -> Answer:
    question, picked = "What does it emit?", chosen(outcome)
    if not picked.emissions:
        return Answer(question, "Unknown", "The case has no emission data")
    goals = outcome.inputs.get("objectives", [])
    goals = outcome.objectives if isinstance(outcome, Front) else goals
    first, *others = sorted(picked.emissions, key=lambda name: name not in goals)
    parts = [f"Of {first}"]
    if measure(first, outcome.inputs, hourly=isinstance(picked, Result)) in ("", "per hour"):
        parts[0] += f", {facts.over(picked)}"
    if first in picked.intensity:
        mass = measure(first, outcome.inputs, hourly=False)
        parts.append(words.amount(picked.intensity[first], f"{mass}/MWh" if mass else "per MWh", 3))
    parts.append(_front_range(outcome, first))
    parts += [f"{name} {_total(outcome, name)}" for name in others[: _SHOWN_POLLUTANTS - 1]]
    return Answer(question, _total(outcome, first), "; ".join(filter(None, parts)))


def caveats(outcome: Outcome) -> Answer:
    units = periods_of(chosen(outcome))[0].units
    rated = int(pd.notna(units["assumed_rates"].to_numpy()).sum()) if "assumed_rates" in units else 0
    return on_notes(outcome.notes, outcome.unchecked, f"Emission rates of {counted(rated, 'unit')}" if rated else "")


def on_notes(notes: list[str], unchecked: list[str], first: str) -> Answer:
    question = "What was assumed?"
    if not notes and not unchecked:
        return Answer(question, "No notes", "Nothing was left unchecked")
    first = first or words.sentence((unchecked or [note for note in notes if "assumed" in note] or notes)[0])
    counts = [f"{len(unchecked)} unchecked"] if unchecked else []
    if notes:
        counts.append(counted(len(notes), "note"))
    return Answer(question, ", ".join(counts), textwrap.shorten(first, 90, placeholder="..."), "open", "caveats")
