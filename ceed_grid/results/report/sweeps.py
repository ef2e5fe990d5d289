"""A sweep as a verdict, answers and tables."""

from collections.abc import Mapping

import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.results.report.facts import measure, rounded
from ceed_grid.results.report.headline import Answer, Tone, on_notes, share_that_holds, verdict_of
from ceed_grid.results.report.tables import Section, gap_in_percent, narrow


def unchecked(table: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(table["unchecked"].dropna())) if "unchecked" in table else []


def verdict(table: pd.DataFrame) -> Answer:
    holding = int((table["violations"] == 0).sum())
    short = share_that_holds(table["status"].tolist(), holding, "scenario", unchecked(table))
    detail = f"{int(table['verified'].sum()):,} verified by a full AC power flow in pandapower."
    return verdict_of(short, detail, holding == len(table), unchecked(table))


def answers(table: pd.DataFrame, measures: Mapping[str, str], notes: list[str]) -> list[Answer]:
    holding = table[table["violations"] == 0]
    statuses = ", ".join(f"{count:,} {status}" for status, count in table["status"].value_counts().items())
    tone: Tone = "good" if len(holding) == len(table) else "bad"
    found = [Answer("Is it feasible?", f"{len(holding):,} of {len(table):,}", statuses, tone)]
    for question, name in zip(("What does it cost?", "What does it emit?"), (COST, *measures), strict=False):
        span = f"{rounded(holding[name].min())} to {rounded(holding[name].max())}" if len(holding) else "Unknown"
        unit = measure(name, {"pollutants": measures}, hourly=is_hourly(table)) or "over the schedule"
        unit = unit.capitalize() if name == COST else f"Of {name}, {unit}"
        found.append(Answer(question, span, f"{unit}, where every limit holds"))
    return [*found, on_notes(notes, unchecked(table), "")]


def sections(table: pd.DataFrame) -> list[Section]:
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    hidden = ["objective_value", "lower_bound", "demand_mw", "violations", "reason"]
    shown = narrow(gap_in_percent(table).drop(columns=hidden, errors="ignore"))
    failed = table.loc[table["violations"] != 0, [*table.loc[:, :"status"].columns, "reason"]]
    found = [Section("Scenarios that failed", failed, 25, is_failure=True)] if len(failed) else []
    found.append(Section(f"Sweep: {counts}", shown, 100))
    if changes := table.attrs.get("changes"):
        found.append(Section("Changes to the case", pd.DataFrame(changes), 10))
    return found


def is_hourly(sweep: pd.DataFrame) -> bool:
    """Or else each scenario is a schedule."""
    return "demand_mw" in sweep
