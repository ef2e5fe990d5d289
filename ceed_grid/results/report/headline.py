"""What a reader must see first: the verdict, and the answers to five questions."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST
from ceed_grid.results.records import RELAXED, Front, Outcome, Result, Schedule, periods_of
from ceed_grid.results.report.facts import measure, percent_at_most, rounded
from ceed_grid.results.report.tables import chosen, gave_way, hard_violations

Tone = Literal["good", "bad", "open", "plain"]
_SHOWN_POLLUTANTS = 3
_POOR_GAP = 0.01
_GAPS = {"gap": "", "linear_gap": " in its linear model", "window_gap": " in its worst window"}


@dataclass(frozen=True)
class Answer:
    question: str
    short: str
    detail: str = ""
    tone: Tone = "plain"
    link: str = ""  # the id of the section that says more
    unchecked: Sequence[str] = ()


def _points(outcome: Outcome) -> Sequence[Result | Schedule]:
    return outcome.points if isinstance(outcome, Front) else [chosen(outcome)]


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def failed_outages(outcome: Outcome) -> list[str]:
    """At any point of a front, and in any period."""
    return list(dict.fromkeys(name for point in _points(outcome) for name in point.violations["outage"].dropna()))


def _broken_outages(outcome: Outcome) -> list[str]:
    """Those of them that do not hold even at a price."""
    tables = map(hard_violations, _points(outcome))
    return list(dict.fromkeys(name for table in tables for name in table["outage"].dropna()))


def _fails_only_after_outages(outcome: Outcome) -> bool:
    is_intact_sound = all(hard_violations(point)["outage"].notna().all() for point in _points(outcome))
    return is_intact_sound and bool(failed_outages(outcome))


def verdict(outcome: Outcome) -> Answer:
    points, broken = _points(outcome), _broken_outages(outcome)
    if not (holds := all(point.ok for point in points)):
        reason = next(point.reason for point in (chosen(outcome), *points) if not point.ok) or ""
        detail = f"{_plural(len(broken), 'outage')} failed: {listing(broken)}." if broken else ""
        if not _fails_only_after_outages(outcome) or any(map(gave_way, points)):
            detail = f"{reason[:1].upper()}{reason[1:]}. {detail}".strip()
    elif all(point.verified for point in points):
        detail = "Verified by a full AC power flow in pandapower."
    else:
        detail = "Not verified: the case has no network to replay on."
    detail += _on_the_proof(outcome) * holds
    gap = _on_the_gap(outcome)
    short = " ".join(filter(None, [_on_limits(outcome), _on_outages(outcome), gap]))
    found = verdict_of(short, detail, holds, outcome.unchecked)
    return replace(found, tone="open") if gap and holds else found


def _on_the_proof(outcome: Outcome) -> str:
    gaps = [point.gap for point in _points(outcome) if point.gap is not None]
    if not gaps or not outcome.inputs.get("options", {}).get("prove"):
        return ""
    count = len(_points(outcome))
    which = "It is" if count == 1 else "Every point is" if len(gaps) == count else f"{len(gaps)} of them are"
    return f" {which} proved to be within {percent_at_most(max(gaps))} of the optimum."


def _on_the_gap(outcome: Outcome) -> str:
    """Of a front: its worst point's."""
    gaps = filter(None, (point._commitment_gap for point in _points(outcome)))
    name, gap = max(gaps, key=lambda found: found[1], default=("", 0.0))
    if gap <= _POOR_GAP:
        return ""
    size = f"{'up to ' * (len(_points(outcome)) > 1)}{rounded(round(100 * gap, 2))} %"
    return f"The commitment has a gap of {size}{_GAPS[name]}, so a better one may exist."


def _on_limits(outcome: Outcome) -> str:
    first, *others = points = _points(outcome)
    if others:
        holding = sum(point.ok for point in points)
        return share_that_holds([point.status for point in points], holding, "point", outcome.unchecked)
    if first.ok:
        return "The limits that were checked hold." if outcome.unchecked else "Every limit holds."
    if first.status == RELAXED:
        return _relaxed(first) + " The AC replay breaks more." * bool(len(hard_violations(first)))
    if _fails_only_after_outages(outcome):
        return _relaxed(first) if gave_way(first) else "The dispatch holds before any outage."
    return "Not every limit holds."


def _on_outages(outcome: Outcome) -> str:
    """The counts, unless all are secured, or they would mean nothing since the intact network fails."""
    security, failed = chosen(outcome).security, failed_outages(outcome)
    if not security or not failed:
        return ""
    total = _plural(security["outages"], "outage")
    if _fails_only_after_outages(outcome):
        priced = len(failed) - len(_broken_outages(outcome))
        counts = f"{security['outages'] - len(failed):,} of {total}" + f", and {priced:,} more at a price" * bool(
            priced
        )
        return f"Secured at every point: {counts}." if len(_points(outcome)) > 1 else f"It secures {counts}."
    if "secured_in_ac" in security and not isinstance(outcome, Front):
        return (
            f"It secures {security['secured']:,} of {total} in the DC model, and {security['secured_in_ac']:,} in AC."
        )
    return ""


def _relaxed(point: Result | Schedule) -> str:
    unserved, unit = (point.unserved_mw, "MW") if isinstance(point, Result) else (point.unserved_mwh, "MWh")
    priced = point.violations.dropna(subset="penalty").query("kind != 'unserved'")
    parts = [f"{rounded(unserved)} {unit} of load is shed"] * bool(unserved)
    parts += [f"{_plural(len(priced.drop_duplicates(['kind', 'element'])), 'priced limit')} gave way"] * bool(
        len(priced)
    )
    verdict = "Relaxed" if point.status == RELAXED else "Not every limit holds"
    return f"{verdict}: {' and '.join(parts)}, at a penalty of {rounded(point.penalty)}{' per hour' * (unit == 'MW')}."


def share_that_holds(statuses: Sequence[str], holding: int, noun: str, unchecked: list[str]) -> str:
    limits = "the limits that were checked" if unchecked else "every limit"
    relaxed = f"; in {count:,}, a priced limit gave way" if (count := statuses.count(RELAXED)) else ""
    return f"{holding:,} of {_plural(len(statuses), noun)} hold {limits}{relaxed}."


def verdict_of(short: str, detail: str, holds: bool, unchecked: list[str]) -> Answer:
    tone: Tone = "bad" if not holds else "open" if unchecked else "good"
    short += f" {_plural(len(unchecked), 'item')} {'is' if len(unchecked) == 1 else 'are'} unchecked." * bool(unchecked)
    return Answer("Verdict", short, detail, tone, unchecked=unchecked)


def answers(outcome: Outcome) -> list[Answer]:
    return [_feasible(outcome), _secure(outcome), _cost(outcome), _emissions(outcome), caveats(outcome)]


def _feasible(outcome: Outcome) -> Answer:
    question, points = "Is it feasible?", _points(outcome)
    if broken := max(int(hard_violations(point)["outage"].isna().sum()) for point in points):
        is_proved = all(point.status == "infeasible" for point in points) and chosen(outcome).method
        why = "no dispatch exists" if is_proved else "before any outage"
        short = "None found" if all(point.status == "not_found" for point in points) else "No"
        return Answer(question, short, f"{_plural(broken, 'limit')} broken; {why}", "bad", "broken-limits")
    if any(map(gave_way, points)):
        return Answer(question, "At a price", "A priced limit gave way", "bad", "relaxed-limits")
    if all(point.status == "optimal" for point in points):
        return Answer(question, "Yes", "Proved optimal", "good")
    detail = "Not proved to be the best" if chosen(outcome).method else "The dispatch was given"
    return Answer(question, "Yes", "Before any outage" if failed_outages(outcome) else detail, "good")


def _secure(outcome: Outcome) -> Answer:
    question, studied = "Is it secure?", [point.security for point in _points(outcome) if point.security]
    if not studied:
        return Answer(question, "Not studied", "No outages were given")
    worst = min(studied, key=lambda security: security["secured"])
    detail = f"{worst['secured']:,} of {_plural(worst['outages'], 'outage')} secured"
    detail += f"; {len(worst['islanding']):,} cut off a bus" if worst["islanding"] else ""
    if worst["secured"] < worst["outages"] or failed_outages(outcome):
        return Answer(question, "No", detail, "bad", "failed-outages" if _broken_outages(outcome) else "relaxed-limits")
    if not all(point.ok for point in _points(outcome)):
        link = "broken-limits" if any(len(hard_violations(point)) for point in _points(outcome)) else "relaxed-limits"
        return Answer(question, "No", "A limit is broken before any outage", "bad", link)
    return Answer(question, "Yes", detail, "open" if worst["islanding"] else "good")


def _total(outcome: Outcome, name: str) -> str:
    picked = chosen(outcome)
    unit = measure(name, outcome.inputs, hourly=isinstance(picked, Result))
    return f"{rounded(picked.total(name))} {'' if unit == 'per hour' else unit}".strip()


def _range(outcome: Outcome, name: str) -> str:
    totals = [point.total(name) for point in _points(outcome)]
    return f"the front spans {rounded(min(totals))} to {rounded(max(totals))}" if len(totals) > 1 else ""


def _cost(outcome: Outcome) -> Answer:
    picked = chosen(outcome)
    parts = ["Per hour" if isinstance(picked, Result) else f"Over {picked.hours:g} hours"]
    parts[0] += ", at the best compromise" * isinstance(outcome, Front)
    parts += [f"besides a penalty of {rounded(picked.penalty)}"] * bool(picked.penalty)
    return Answer("What does it cost?", _total(outcome, COST), "; ".join(filter(None, [*parts, _range(outcome, COST)])))


def _emissions(outcome: Outcome) -> Answer:
    question, picked = "What does it emit?", chosen(outcome)
    if not picked.emissions:
        return Answer(question, "Unknown", "The case has no emission data")
    goals = outcome.objectives if isinstance(outcome, Front) else []
    first, *others = sorted(picked.emissions, key=lambda name: name not in goals)
    parts = [_range(outcome, first), *(f"{name} {_total(outcome, name)}" for name in others[: _SHOWN_POLLUTANTS - 1])]
    if first in picked.intensity:
        mass = measure(first, outcome.inputs, hourly=False)
        parts.insert(0, f"{picked.intensity[first]:.3g} {mass}/MWh".replace(" /", " per "))
    return Answer(question, _total(outcome, first), "; ".join(filter(None, [f"Of {first}", *parts])))


def caveats(outcome: Outcome) -> Answer:
    picked = chosen(outcome)
    units = periods_of(picked)[0].units
    rated = int(units["assumed_rates"].notna().sum()) if "assumed_rates" in units else 0
    return on_notes(outcome.notes, outcome.unchecked, f"Emission rates of {_plural(rated, 'unit')}" * bool(rated))


def on_notes(notes: list[str], unchecked: list[str], first: str) -> Answer:
    question = "What was assumed?"
    if not notes and not unchecked:
        return Answer(question, "No notes", "Nothing was left unchecked")
    first = first or (unchecked or [note for note in notes if "assumed" in note] or notes)[0]
    counts = [f"{len(unchecked)} unchecked"] * bool(unchecked) + [_plural(len(notes), "note")] * bool(notes)
    return Answer(question, ", ".join(counts), textwrap.shorten(first, 90, placeholder="..."), "open", "caveats")
