"""`compare`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError, listing, warn
from ceed_grid.model.fleet import COST
from ceed_grid.model.options import OPTIONS, flag
from ceed_grid.results import records
from ceed_grid.results.contents import STEMS
from ceed_grid.results.outcomes import Comparison, load_result
from ceed_grid.results.report.facts import case_name, rounded
from ceed_grid.results.report.standing import chosen
from ceed_grid.runtime.files import as_input
from ceed_grid.studies.compare import differences
from ceed_grid.studies.compare.differences import Figures, Point
from ceed_grid.verify.verdict import versions

_SIDES = ("before", "after")
_OF_THE_OBJECTIVE = ("objective", "penalty_factor", "weight", "w1", "w2", "prices", "voll", "soft")
_SAME_NETWORK = 0.5  # the share of the branches that two related cases have in common, at least


def compare(before: Any, after: Any) -> Comparison:
    """What changed between two results, schedules or fronts.

    Each is an outcome, its JSON file, or a folder that `--out` wrote. Fronts are compared at their best compromises
    and at their ends.
    """
    given = {side: _located(x) for side, x in zip(_SIDES, (before, after), strict=True)}
    outcomes = [_opened(x, side) for side, x in given.items()]
    old, new = points = [chosen(outcome) for outcome in outcomes]
    if isinstance(old, records.Schedule) != isinstance(new, records.Schedule):
        raise InputError("one is a single period and the other a schedule, so their totals cannot be compared")
    are_related = _are_related(outcomes)
    totals = differences.totals(*(_figures(outcome) for outcome in outcomes))
    options = _differing_inputs(outcomes)
    notes = [] if are_related else ["the two cases share no units, so only their totals and fuels are compared"]
    notes += _on_inputs(options) + _on_standing(outcomes, totals)
    notes += _on_gaps(points, are_alike=not options["option"].isin(_OF_THE_OBJECTIVE).any()) if are_related else []
    warn(notes)
    sides = list(zip(_SIDES, outcomes, strict=True))
    return Comparison(
        **{side: _describe(outcome) for side, outcome in sides},
        are_related=are_related,
        totals=totals,
        options=options,
        **differences.tables(old, new, are_related=are_related),
        changes=pd.DataFrame([{"in": side} | row for side, x in sides for row in x.changes.to_dict("records")]),
        notes=notes,
        assumptions=list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes)),
        unchecked=list(dict.fromkeys(item for outcome in outcomes for item in outcome.unchecked)),
        inputs={side: as_input(x) for side, x in given.items()} | {"versions": versions()},
    )


def _located(given: Any) -> Any:
    """A folder stands for the result in it."""
    if not isinstance(given, str | os.PathLike) or not os.path.isdir(given):
        return given
    found = [path for stem in STEMS if (path := Path(given) / f"{stem}.json").is_file()]
    if len(found) != 1:
        raise InputError(f"{given}: this folder holds {'several results' if found else 'no result'}; name a JSON file")
    return found[0]


def _opened(given: Any, side: str) -> records.Outcome:
    outcome = load_result(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(outcome, records.Result | records.Schedule | records.Front):
        raise InputError(f"{side} must be a result, a schedule or a front, not a {type(outcome).__name__}")
    return outcome


def _describe(outcome: records.Outcome) -> dict[str, Any]:
    point, inputs = chosen(outcome), outcome.inputs
    name = case_name(inputs.get("case", "<")) or "the case"
    name += f", {inputs['scenario']}" if "scenario" in inputs else ", changed" * bool(len(outcome.changes))
    standing = {"status": point.status, "verified": point.verified, "ok": point.ok}
    return {"name": name, "is_hourly": isinstance(point, records.Result)} | standing


def _figures(outcome: records.Outcome) -> Figures:
    found = differences.figures(chosen(outcome), outcome.inputs)
    if isinstance(outcome, records.Front):
        holding = [point for point in outcome if point.ok]
        for name in outcome.objectives if holding else ():
            found[f"least_{name}"] = min(point.total(name) for point in holding), found[name][1]
    return found


def _are_related(outcomes: list[records.Outcome]) -> bool:
    """Names such as G1 and 1-2 recur in every case, so a name alone shows nothing."""
    firsts = [records.periods_of(chosen(outcome))[0] for outcome in outcomes]
    shared = firsts[0].units.merge(firsts[1].units, on="name")
    if all(len(first.branches) for first in firsts):
        old, new = (set(first.branches["name"]) for first in firsts)
        return (shared["bus_x"] == shared["bus_y"]).any().item() and len(old & new) >= _SAME_NETWORK * len(old | new)
    has_same_range = (shared["p_min_mw_x"] == shared["p_min_mw_y"]) & (shared["p_max_mw_x"] == shared["p_max_mw_y"])
    has_own_name = ~shared["name"].astype(str).str.fullmatch(r"(?i)(g|u|p|gen|unit)?[ _]?\d+")
    cases = {outcome.inputs.get("case") for outcome in outcomes}
    is_one_case = len(cases) == 1 and not str(*cases).startswith("<")
    return bool((has_same_range | has_own_name | is_one_case).any())


def _differing_inputs(outcomes: list[records.Outcome]) -> pd.DataFrame:
    def settings(inputs: Mapping[str, Any]) -> dict[str, Any]:
        own = {name: x for name, x in inputs.items() if name not in ("options", "pollutants", "versions")}
        return own | {"version": inputs.get("versions", {}).get("ceed-grid")} | inputs.get("options", {})

    def text(name: str, value: Any) -> str:
        value = OPTIONS[name].default if value is None and name in OPTIONS else value
        parts = [f"{key}={x}" for key, x in value.items()] if isinstance(value, Mapping) else value
        return listing(parts, 8) if isinstance(parts, list | tuple) else "" if value is None else str(value)

    old, new = (settings(outcome.inputs) for outcome in outcomes)
    names = [name for name in {**old, **new} if old.get(name) != new.get(name) and name != "jobs"]
    rows = [(name, text(name, old.get(name)), text(name, new.get(name))) for name in names]
    return pd.DataFrame(rows, columns=["option", "before", "after"])


def _on_inputs(options: pd.DataFrame) -> list[str]:
    """Another case, other changes or another dispatch is what a comparison is for. Anything else may be a slip."""
    others = options[~options["option"].isin(["case", "changes", "scenario", "dispatch"])]
    differing = [
        f"{name if name == 'version' else flag(name)} ({old or 'not given'}, then {new or 'not given'})"
        for name, old, new in others.itertuples(index=False)
    ]
    return [f"the two differ in their options, which may explain a change: {listing(differing, 12)}"] * bool(differing)


def _on_standing(outcomes: list[records.Outcome], totals: pd.DataFrame) -> list[str]:
    notes, points = [], [chosen(outcome) for outcome in outcomes]
    for side, outcome, point in zip(_SIDES, outcomes, points, strict=True):
        if not point.ok:
            notes.append(f"the dispatch {side} does not hold every limit ({point.status}): {point.reason}")
        if isinstance(outcome, records.Front):
            notes.append(f"the front {side} is compared at its best compromise, point {outcome.compromise_index}")
    if len(hours := list(dict.fromkeys(point.hours for point in points))) > 1:
        notes.append(f"the schedules last {hours[0]:g} and {hours[1]:g} hours, so their totals are not alike")
    if len(unlike := totals.dropna(subset=["before", "after"]).query("change.isna()")):
        notes.append(f"no change is given for {listing(unlike['quantity'])}, whose units of measure differ")
    return notes


def _on_gaps(points: list[Point], *, are_alike: bool) -> list[str]:
    """Each true optimum lies somewhere within its gap, so a difference within the two gaps could be none."""
    gaps = [gap for point in points if (gap := _gap(point)) is not None]
    values = [point.objective if are_alike else point.cost for point in points]
    if not gaps or values[0] is None or values[1] is None or abs(change := values[1] - values[0]) > sum(gaps):
        return []
    what = COST if values == [point.cost for point in points] or not are_alike else "objective"
    return [
        f"the {what} differs by {rounded(abs(change))}, which is no more than the solvers' gaps of "
        f"{rounded(sum(gaps))} together, so it does not show which is better"
    ]


def _gap(point: Point) -> float | None:
    """A commitment on the AC network or in windows has no bound, only its linear model's gap or its worst window's."""
    if point.objective is None:
        return None
    if point.lower_bound is not None:
        return max(point.objective - point.lower_bound, 0.0)
    found = point._commitment_gap
    return None if found is None else float(found[1] * abs(point.objective))
