"""The page's charts of a sweep: each total against what was varied."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.readers.scenario_columns import LABEL
from ceed_grid.results.report import facts, sweeps
from ceed_grid.results.report.traces import PALETTE, RED, Chart, Choice, Trace, axes, dots, label, named_ticks, numbers

_MOST_POINTS = 10_000
_MOST_CHARTS = 4
Group = tuple[str, Array, dict[str, Any]]  # its name in the legend, its scenarios and its marker


def charts(table: pd.DataFrame) -> Iterator[Chart]:
    step = -(-len(table) // _MOST_POINTS)
    table = sweeps.with_charges(table).iloc[::step]
    caption = "Choose a scenario to see its dispatch." if step == 1 else f"One scenario in {step} is shown."
    along, x, groups = _arranged(table)
    for number, name in enumerate([COST, *sweeps.pollutants(table)][:_MOST_CHARTS]):
        unit = sweeps.unit_of(name, table)
        if name == COST and sweeps.has_charges(table):
            data = _markers(table, along, x, _qualified(groups, "without the charge"), COST, unit)
            charged = _qualified(groups, "with the emission charge", symbol="diamond-open")
            data += _markers(table, along, x, charged, sweeps.WITH_CHARGE, unit)
        else:
            data = _markers(table, along, x, groups, name, unit)
        layout = axes(
            _axis_title(along, table), f"{name} ({unit})", **named_ticks(table[LABEL], 20) if along == LABEL else {}
        )
        choice = Choice("scenario", places=numbers(np.column_stack([x, table[name]]))) if step == 1 else None
        title = f"{'Cost' if name == COST else f'Total {name}'} by {_in_words(along, table)}"
        yield Chart(f"sweep-{number}", title, data, layout, caption, scope="run", is_main=not number, choice=choice)


def _in_words(column: str, table: pd.DataFrame) -> str:
    kind, _, pollutant = column.partition("_")
    if pollutant in sweeps.pollutants(table) and kind in ("price", "cap"):
        return f"the price of {pollutant}" if kind == "price" else f"the cap on {pollutant}"
    return column


def _axis_title(column: str, table: pd.DataFrame) -> str:
    title, unit = _in_words(column, table).removeprefix("the "), sweeps.unit_of_input(column, table)
    return f"{title} ({unit})" if unit else title


def _arranged(table: pd.DataFrame) -> tuple[str, Array, list[Group]]:
    """The column along the x axis, each scenario's place on it, and a group for each value of the other columns."""
    inputs = table.loc[:, :"status"].drop(columns="status")
    inputs = inputs.drop(columns=LABEL) if inputs[LABEL].is_unique else inputs
    varied = inputs.loc[:, inputs.astype(str).nunique() > 1]
    numeric = varied.apply(pd.to_numeric, errors="coerce").dropna(axis="columns")
    along = str(numeric.nunique().idxmax()) if len(numeric.columns) else LABEL
    x = (numeric[along] if along != LABEL else pd.Series(range(len(table)))).to_numpy()
    others = varied.drop(columns=along, errors="ignore").astype(str)
    series = np.array([", ".join(f"{k} {v}" for k, v in others.loc[row].items()) for row in others.index], dtype=object)
    if len(set(series)) > len(PALETTE):
        series[:] = ""
    holds = (table["violations"] == 0).to_numpy()
    groups: list[Group] = [
        (label(name) or "holds every limit", holds & (series == name), {"color": PALETTE[k]})
        for k, name in enumerate(dict.fromkeys(series))
    ]
    return along, x, [*groups, ("breaks a limit", ~holds, {"color": RED, "symbol": "x"})]


def _qualified(groups: list[Group], words: str, **marker: Any) -> list[Group]:
    return [(f"{name}; {words}", mine, own | marker) for name, mine, own in groups]


def _markers(table: pd.DataFrame, along: str, x: Array, groups: list[Group], name: str, unit: str) -> list[Trace]:
    y, size = table[name].to_numpy(float), float(np.clip(400 / len(table), 3, 9))
    said = label("cost with the emission charge" if name == sweeps.WITH_CHARGE else name)
    text = np.array(
        [
            f"Scenario {label(scenario)}<br>"
            + f"{label(along)}: {at:g}<br>" * (along != LABEL)
            + f"{said}: {facts.rounded(value)} {label(unit)}"
            for scenario, at, value in zip(table[LABEL], x, y, strict=True)
        ]
    )
    return [
        dots(title, x[mine], y[mine], text[mine].tolist(), size=size, **marker)
        | {"customdata": np.flatnonzero(mine).tolist()}
        for title, mine, marker in groups
        if np.isfinite(y[mine]).any()
    ]
