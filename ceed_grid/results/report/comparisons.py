"""A comparison as a verdict, answers, tables and charts."""

from collections.abc import Iterator

import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.results.records import Comparison
from ceed_grid.results.report.facts import Facts, rounded
from ceed_grid.results.report.headline import Answer, on_notes
from ceed_grid.results.report.tables import Section
from ceed_grid.results.report.traces import BLUE, GREY, Chart, axes, label, named_ticks, numbers

_ROWS = 5  # of each table, in the terminal
_BARS = 15
_NONE = 5e-4  # a change that would show as zero
_COUNTED = ("demand_mw", "demand_mwh")  # the first total that is no pollutant


def _said(totals: pd.DataFrame, quantity: str) -> tuple[str, str, str]:
    """The change, its share in brackets, and the two figures."""
    row = totals.set_index("quantity").loc[quantity]
    share = f" ({row['change_percent']:+z.3g} %)" if pd.notna(row["change_percent"]) else ""
    change = f"{'+' * bool(row['change'] > 0)}{rounded(row['change'])} {row['unit']}".strip()
    return change, share, f"From {rounded(row['before'])} to {rounded(row['after'])}"


def _pollutants(comparison: Comparison) -> list[str]:
    names = comparison.totals["quantity"].tolist()
    return [name for name in names[: next(k for k, x in enumerate(names) if x in _COUNTED)] if name != COST]


def verdict(comparison: Comparison) -> Answer:
    totals = comparison.totals
    names = [name for name in (COST, *_pollutants(comparison)[:1]) if name in set(totals["quantity"])]
    short = ", and ".join(f"{name} changes by {''.join(_said(totals, name)[:2])}" for name in names)
    short = f"{short[:1].upper()}{short[1:]}." if comparison.are_related else "The two cases share no units."
    detail = " ".join(
        f"{when}: {side['name']}, {side['status']}{' and verified' * side['verified']}"
        f"{', but not every limit holds' * (not side['ok'] and side['status'] in ('optimal', 'feasible'))}."
        for when, side in (("Before", comparison.before), ("After", comparison.after))
    )
    holds = comparison.before["ok"] and comparison.after["ok"]
    return Answer(
        "Verdict", short, detail, "good" if holds and not comparison.notes else "open", "", comparison.unchecked
    )


def answers(comparison: Comparison) -> list[Answer]:
    totals, there = comparison.totals, set(comparison.totals["quantity"])
    congestion = next(
        (name for name in ("congestion_rent", "congested_hours", "congested_limits") if name in there), ""
    )
    questions = {COST: "Cost", **{name: name for name in _pollutants(comparison)[:1]}, "curtailed_mwh": "Curtailment"}
    questions[congestion] = congestion.replace("_", " ").capitalize()
    said = {question: _said(totals, name) for name, question in questions.items() if name in there}
    found = [Answer(question, change, figures + share) for question, (change, share, figures) in said.items()]
    return [*found, on_notes(comparison.notes + comparison.assumptions, comparison.unchecked, "")]


def _titles(comparison: Comparison) -> dict[str, str]:
    """What `before` and `after` hold in each table."""
    is_hourly = comparison.before["is_hourly"]
    amount = "MW" if is_hourly else "MWh"
    return {
        "by_fuel": f"Fuels, {amount}",
        "units": f"Units, {amount}",
        "branches": f"Branches, {'' if is_hourly else 'highest '}loading in %",
        "buses": f"Buses, {'' if is_hourly else 'mean '}price of a MWh",
        "outages": "Outages, highest loading in %",
    }


def _that_changed(table: pd.DataFrame) -> pd.DataFrame:
    has_changed = table["change"].astype(float).abs() > _NONE
    if "status_before" in table:
        has_changed |= table["status_before"] != table["status_after"]
    return table[has_changed]


def sections(comparison: Comparison, *, is_brief: bool = False) -> list[Section]:
    """`is_brief` keeps the main figure of each table, and only the rows in which it changed."""
    changes = comparison.changes.drop(columns=["fields"] * is_brief, errors="ignore")
    found = [Section("Totals", comparison.totals, 25), Section("Changes to the case", changes, _ROWS)]
    for name, title in _titles(comparison).items():
        if len(table := getattr(comparison, name)) and is_brief:
            shown = [table.columns[0], "before", "after", "change", "status_before", "status_after", "only_in"]
            table = _that_changed(table).filter(shown)
        found.append(Section(title, table, _ROWS))
    found.append(Section("Inputs that differ", comparison.options))
    return [section for section in found if not section.table.empty]


def facts(comparison: Comparison) -> Facts:
    said = verdict(comparison)
    return [("Change", said.short), ("Compared", said.detail), *(("Unchecked", item) for item in said.unchecked)]


def saved_tables(comparison: Comparison) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    parts = {name: getattr(comparison, name) for name in (*_titles(comparison), "options", "changes")}
    return comparison.totals, {name: table for name, table in parts.items() if not table.empty}


def charted(comparison: Comparison) -> Iterator[tuple[str, pd.DataFrame]]:
    """The title and the rows of each chart."""
    for name, title in _titles(comparison).items():
        if len(table := getattr(comparison, name)) and len(table := _that_changed(table)):
            yield title, table.head(_BARS)


def charts(comparison: Comparison) -> Iterator[Chart]:
    for number, (title, table) in enumerate(charted(comparison)):
        names = table.iloc[:, 0]
        data = [
            {"type": "bar", "name": side, "y": numbers(table[side]), "marker": {"color": colour}}
            | {"hovertext": [label(name) for name in names], "hoverinfo": "text+y+name"}
            for side, colour in (("before", GREY), ("after", BLUE))
        ]
        layout = axes("", title.partition(", ")[2], **named_ticks(names, _BARS)) | {"barmode": "group"}
        yield Chart(f"change-{number}", title, data, layout, "The largest changes come first.")
