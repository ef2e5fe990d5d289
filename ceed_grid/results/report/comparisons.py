"""A comparison as a verdict, answers, tables and charts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.results.records import Comparison
from ceed_grid.results.report import words
from ceed_grid.results.report.columns import Measures
from ceed_grid.results.report.facts import Facts, beyond_noise, rounded
from ceed_grid.results.report.headline import Answer, Tone, on_notes, on_unchecked
from ceed_grid.results.report.section import Section
from ceed_grid.results.report.traces import BLUE, GREY, Chart, axes, label, named_ticks, numbers

_BARS = 15
_NONE = 5e-4  # a change that would show as zero
_COUNTED = ("demand_mw", "demand_mwh")  # the first total that is no pollutant


def _said(comparison: Comparison, quantity: str) -> tuple[str, str, str]:
    """The change, its share in brackets, and the two figures."""
    row = _totals(comparison).set_index("quantity").loc[quantity]
    share = f" ({words.number(row['change_percent'], 3, '+')} %)" if pd.notna(row["change_percent"]) else ""
    change = f"{'+' if row['change'] > 0 else ''}{rounded(row['change'])} {row['unit']}".strip()
    return change, share, f"From {rounded(row['before'])} to {rounded(row['after'])} {row['unit']}".strip()


def _totals(comparison: Comparison) -> pd.DataFrame:
    """Without the solvers' noise, and with a unit for every amount."""
    totals = comparison.totals.astype(dict.fromkeys(("before", "after", "change", "change_percent"), float))
    change = totals["change"].combine(totals["before"].abs().clip(lower=0.01), beyond_noise)
    is_amount = totals["quantity"].isin([COST, "penalty", "congestion_rent", *_pollutants(comparison)])
    return totals.assign(
        change=change,
        change_percent=totals["change_percent"] * (change != 0),
        unit=totals["unit"].mask(is_amount & (totals["unit"] == ""), "in all"),
    )


def _measures(comparison: Comparison) -> Measures:
    units = comparison.totals.set_index("quantity")["unit"]
    pollutants = {name: "" if units[name] == "per hour" else units[name] for name in _pollutants(comparison)}
    return Measures({"pollutants": pollutants}, comparison.before["is_hourly"])


def _pollutants(comparison: Comparison) -> list[str]:
    names = comparison.totals["quantity"].tolist()
    return [name for name in names[: next(k for k, x in enumerate(names) if x in _COUNTED)] if name != COST]


def verdict(comparison: Comparison) -> Answer:
    names = [name for name in (COST, *_pollutants(comparison)[:1]) if name in set(comparison.totals["quantity"])]
    short = ", and ".join(
        f"{'Cost' if name == COST else name} changes by {''.join(_said(comparison, name)[:2])}" for name in names
    )
    short = f"{short}." if comparison.are_related else "The two cases share no units."
    short = f"{short} {on_unchecked(comparison.unchecked)}".strip()
    detail = f"Before: {_standing(comparison.before)}. After: {_standing(comparison.after)}."
    is_clean = comparison.before["ok"] and comparison.after["ok"] and not (comparison.notes or comparison.unchecked)
    tone: Tone = "good" if is_clean else "open"
    return Answer("Verdict", short, detail, tone, unchecked=comparison.unchecked)


def _standing(side: Mapping[str, Any]) -> str:
    said = f"{side['name']}, {words.status(side['status'])}"
    if side["verified"]:
        return f"{said} and verified"
    is_misleading = not side["ok"] and side["status"] in ("optimal", "feasible")
    return f"{said}, but not every limit holds" if is_misleading else said


def answers(comparison: Comparison) -> list[Answer]:
    there = set(comparison.totals["quantity"])
    congestion = next(
        (name for name in ("congestion_rent", "congested_hours", "congested_limits") if name in there), ""
    )
    questions = {COST: "Cost", **{name: name for name in _pollutants(comparison)[:1]}, "curtailed_mwh": "Curtailment"}
    questions[congestion] = words.capital(words.quantity(congestion))
    said = {question: _said(comparison, name) for name, question in questions.items() if name in there}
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


def that_changed(table: pd.DataFrame) -> pd.DataFrame:
    has_changed = table["change"].astype(float).abs() > _NONE
    if "status_before" in table:
        has_changed |= table["status_before"] != table["status_after"]
    return table[has_changed]


def sections(comparison: Comparison) -> list[Section]:
    found = [Section("Totals", _totals(comparison), id="totals"), Section("Changes to the case", comparison.changes)]
    found += [
        Section(title, getattr(comparison, name), id=f"changed-{name}") for name, title in _titles(comparison).items()
    ]
    found.append(Section("Inputs that differ", comparison.options))
    measures = _measures(comparison)
    return [replace(section, measures=measures) for section in found if not section.table.empty]


def facts(comparison: Comparison) -> Facts:
    said = verdict(comparison)
    return [("Change", said.short), ("Compared", said.detail), *(("Unchecked", item) for item in said.unchecked)]


def saved_tables(comparison: Comparison) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    parts = {name: getattr(comparison, name) for name in (*_titles(comparison), "options", "changes")}
    return comparison.totals, {name: table for name, table in parts.items() if not table.empty}


def charted(comparison: Comparison) -> Iterator[tuple[str, pd.DataFrame]]:
    """The title and the rows of each chart."""
    for name, title in _titles(comparison).items():
        if len(table := getattr(comparison, name)) and len(table := that_changed(table)):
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
