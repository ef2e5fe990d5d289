"""The page's charts of a front, of totals and of a search."""

from collections.abc import Iterator, Mapping
from itertools import combinations, compress
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.results.records import Front, Outcome, Result, Schedule
from ceed_grid.results.report import day_charts, facts, long_charts
from ceed_grid.results.report.band import band
from ceed_grid.results.report.standing import chosen
from ceed_grid.results.report.traces import (
    BAND,
    BLUE,
    GREEN,
    ORANGE,
    PALETTE,
    RED,
    Chart,
    Choice,
    axes,
    dots,
    label,
    named_ticks,
    numbers,
)

_MOST_PAIRS = 6


def charts(outcome: Outcome) -> Iterator[Chart]:
    """The page's script draws the outputs and the voltages itself, from the tables."""
    picked = chosen(outcome)
    if isinstance(outcome, Front):
        yield from _front(outcome)
    if isinstance(picked, Schedule):
        yield from long_charts.charts(picked, outcome.inputs) if picked.is_long else ()
        yield from day_charts.charts(picked, outcome.inputs)
    if len(picked.by_fuel) > 1:
        yield _fuel_shares(picked.by_fuel)
    if len(picked.areas) > 1 and picked.emissions:
        yield _produced_and_consumed(picked, outcome.inputs)
    if len(history := picked.history if outcome.history.empty else outcome.history) > 1:
        yield _convergence(history.reset_index(drop=True))


def _with_unit(name: str, front: Front) -> str:
    unit = facts.measure(name, front.inputs, hourly=isinstance(front.compromise, Result))
    return f"{name} ({unit})" if unit else name


def _front(front: Front) -> Iterator[Chart]:
    """No line joins the points, since a front may have gaps."""
    values = np.array([[point.total(name) for name in front.objectives] for point in front])
    titles = [_with_unit(name, front) for name in front.objectives]
    text = [
        "<br>".join(
            [f"Point {k}", *(f"{label(title)}: {facts.rounded(x)}" for title, x in zip(titles, row, strict=True))]
        )
        + "<br>breaks a limit" * (not point.ok)
        + (f"<br>proved within {facts.percent_at_most(point.gap)}" if point.bound_on and point.gap is not None else "")
        for k, (point, row) in enumerate(zip(front, values, strict=True))
    ]
    holds, best = np.array([point.ok for point in front]), np.arange(len(front)) == front.compromise_index
    groups = (
        ("holds every limit", holds, {"color": BLUE, "size": 9}),
        ("breaks a limit", ~holds, {"color": RED, "size": 9, "symbol": "x"}),
        ("best compromise", best, {"color": ORANGE, "size": 16, "symbol": "star"}),
    )
    for number, (x, y) in enumerate(list(combinations(range(len(titles)), 2))[:_MOST_PAIRS]):
        data = [
            dots(name, values[at, x], values[at, y], [text[k] for k in at], **marker) | {"customdata": at.tolist()}
            for name, mine, marker in groups
            if len(at := np.flatnonzero(mine))
        ]
        title = "Pareto front" + f": {front.objectives[x]} and {front.objectives[y]}" * (len(titles) > 2)
        choice = Choice("point", places=numbers(values[:, [x, y]]))
        caption = "Choose a point to see its dispatch."
        if len(outline := band(front)):
            shape = {"x": numbers(outline[:, 0]), "y": numbers(outline[:, 1]), "fill": "toself", "fillcolor": BAND}
            line = {"mode": "lines", "line": {"color": GREEN, "width": 1}, "hoverinfo": "skip"}
            data.insert(0, {"type": "scatter", "name": "band to the lower bound"} | shape | line)
            caption += " The true front passes through the band beside each point. A closed gap shows as a line."
        layout = axes(titles[x], titles[y])
        yield Chart(f"front-{number}", title, data, layout, caption, scope="run", is_main=not number, choice=choice)


def _fuel_shares(by_fuel: pd.DataFrame) -> Chart:
    names = [name for name in by_fuel if name != "fuel"]
    amounts = np.column_stack([by_fuel[name].to_numpy(float) for name in names]).clip(min=0)
    is_known = amounts.sum(axis=0) > 0
    shares = 100 * amounts[:, is_known] / amounts.sum(axis=0)[is_known]
    data = [
        {"type": "bar", "name": label(fuel), "y": numbers(row), "hovertemplate": "%{y:.1f} %"}
        | {"marker": {"color": day_charts.fuel_colour(str(fuel), k)}}
        for k, (fuel, row) in enumerate(zip(by_fuel["fuel"], shares, strict=True))
        if row.any()
    ]
    shown = ["energy" if name == "energy_mwh" else name for name in compress(names, is_known)]
    return Chart("fuels", "Shares by fuel", data, axes("", "%", **named_ticks(shown, 12)) | {"barmode": "stack"})


def _produced_and_consumed(picked: Result | Schedule, inputs: Mapping[str, Any]) -> Chart:
    areas, name = picked.areas, next(iter(picked.emissions))
    data = [
        {"type": "bar", "name": side, "y": numbers(areas[f"{side}_{name}"]), "marker": {"color": colour}}
        for side, colour in (("produced", "#55616e"), ("consumed", BLUE))
    ]
    unit = facts.measure(name, inputs, hourly=isinstance(picked, Result))
    layout = axes("area", unit, **named_ticks(areas["area"].fillna("none"), 15)) | {"hovermode": "x"}
    return Chart("traced", f"Where {name} is produced and consumed", data, layout)


def _convergence(history: pd.DataFrame) -> Chart:
    objective, line = history["objective"].astype(float), {"type": "scatter", "mode": "lines"}
    data = [
        line
        | {"name": label(stage), "x": rows.index.tolist(), "line": {"color": PALETTE[k % len(PALETTE)]}}
        | {"y": numbers(objective[rows.index].where(objective.abs() < 1e200))}
        for k, (stage, rows) in enumerate(history.groupby("stage", sort=False))
    ]
    layout = axes("step", "objective")
    if "lower_bound" in history:
        bound = {"name": "lower bound", "y": numbers(history["lower_bound"]), "line": {"color": RED, "dash": "dash"}}
        data.append(line | bound)
    if "violation" in history and ((violation := history["violation"].astype(float)) > 0).any():
        own = {"y": numbers(violation.where((violation > 0) & (violation < 1e200))), "yaxis": "y2"}
        data.append(line | own | {"name": "violation", "line": {"color": "#8a949e", "dash": "dot"}})
        layout["yaxis2"] = {"overlaying": "y", "side": "right", "type": "log", "showgrid": False, "tickmode": "auto"}
        layout["yaxis2"] |= {"title": {"text": "violation"}, "exponentformat": "power"}
    return Chart("convergence", "Convergence", data, layout)
