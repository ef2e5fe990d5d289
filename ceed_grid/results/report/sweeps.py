"""A sweep as a verdict, answers and tables. Its table's `attrs` hold the pollutants' units and any shared prices."""

import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.results.report import words
from ceed_grid.results.report.columns import Measures
from ceed_grid.results.report.facts import measure, rounded
from ceed_grid.results.report.headings import Units, headings
from ceed_grid.results.report.headline import Answer, Tone, on_notes, share_that_holds, verdict_of
from ceed_grid.results.report.section import Section
from ceed_grid.results.report.tables import narrow

CHARGE, WITH_CHARGE = "emission_charge", "cost_with_charge"


def is_hourly(table: pd.DataFrame) -> bool:
    """Or else each scenario is a schedule."""
    return "demand_mw" in table


def pollutants(table: pd.DataFrame) -> list[str]:
    return list(table.attrs.get("pollutants", ()))


def unit_of(name: str, table: pd.DataFrame) -> str:
    return measure(name, table.attrs, hourly=is_hourly(table)) or "over the schedule"


def unit_of_input(name: str, table: pd.DataFrame) -> str:
    """Of one of the scenarios' own columns."""
    units = Units(tuple(table.attrs.get("pollutants", {}).items()), is_hourly(table), COST)
    return headings(("scenario", name, "status"), units)[1].unit


def with_charges(table: pd.DataFrame) -> pd.DataFrame:
    """Where emissions have a price: what each scenario pays for them, which its `cost` leaves out."""
    shared, charges = table.attrs.get("prices", {}), []
    for name in pollutants(table):
        if f"price_{name}" in table:
            prices = pd.to_numeric(table[f"price_{name}"], errors="coerce").fillna(shared.get(name, 0.0))
            charges.append(prices * table[name])
        elif name in shared:
            charges.append(shared[name] * table[name])
    if not charges or CHARGE in table or WITH_CHARGE in table:  # a pollutant may have such a name
        return table
    table, after_cost = table.copy(), list(table).index(COST) + 1
    table.insert(after_cost, CHARGE, sum(charges))
    table.insert(after_cost + 1, WITH_CHARGE, table[COST] + table[CHARGE])
    table.attrs["has_charges"] = True
    return table


def has_charges(charged: pd.DataFrame) -> bool:
    """Of a table from `with_charges`."""
    return charged.attrs.get("has_charges", False)


def span(values: pd.Series) -> str:
    if values.empty:
        return "Unknown"
    return " to ".join(dict.fromkeys([rounded(values.min()), rounded(values.max())]))


def unchecked(table: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(table["unchecked"].dropna())) if "unchecked" in table else []


def verdict(table: pd.DataFrame) -> Answer:
    holding = int((table["violations"] == 0).sum())
    short = share_that_holds(table["status"].tolist(), holding, "scenario", unchecked(table))
    verified = int(table["verified"].sum())
    detail = (
        f"{verified:,} verified by a full AC power flow in pandapower."
        if verified
        else "No scenario is verified in AC."
    )
    return verdict_of(short, detail, holding == len(table), unchecked(table))


def _statuses(table: pd.DataFrame) -> str:
    return ", ".join(f"{count:,} {words.status(str(name))}" for name, count in table["status"].value_counts().items())


def answers(table: pd.DataFrame, notes: list[str]) -> list[Answer]:
    holding = with_charges(table)[table["violations"] == 0]
    tone: Tone = "good" if len(holding) == len(table) else "bad"
    found = [Answer("Is it feasible?", f"{len(holding):,} of {len(table):,}", _statuses(table), tone)]
    where = f"{unit_of(COST, table).capitalize()}, where every limit holds"
    if has_charges(holding):
        found.append(Answer("What does it cost?", span(holding[COST]), f"{where}; without the emission charge"))
        found.append(
            Answer("And with the charge?", span(holding[WITH_CHARGE]), f"The charge alone is {span(holding[CHARGE])}")
        )
    else:
        found.append(Answer("What does it cost?", span(holding[COST]), where))
    for name in pollutants(table)[:1]:
        detail = f"Of {name}, {unit_of(name, table)}, where every limit holds"
        found.append(Answer("What does it emit?", span(holding[name]), detail))
    return [*found, on_notes(notes, unchecked(table), "")]


def sections(table: pd.DataFrame) -> list[Section]:
    hidden = ["objective_value", "lower_bound", "demand_mw", "violations", "reason"]
    shown = narrow(with_charges(table).drop(columns=hidden, errors="ignore"))
    failed = table.loc[table["violations"] != 0, [*table.loc[:, :"status"].columns, "reason"]]
    measures, changes = Measures(table.attrs, is_hourly(table)), pd.DataFrame(table.attrs.get("changes"))
    caption = "The cost leaves out the emission charge, which is each price times its emission." * has_charges(shown)
    found = [
        Section("Scenarios that failed", failed, is_failure=True, id="failed-scenarios", measures=measures),
        Section(
            f"Sweep: {_statuses(table)}",
            shown,
            id="scenarios",
            measures=measures,
            caption=caption,
            chooses="scenario",
            scope="run",
        ),
        Section("Changes to the case", changes, id="changes", scope="run"),
    ]
    return [section for section in found if not section.table.empty]
