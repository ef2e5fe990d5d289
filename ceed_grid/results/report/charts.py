"""The page's charts of a front, a dispatch and a search."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import VOLTAGE_TOLERANCE_PU
from ceed_grid.readers.units.rows import parse_zones
from ceed_grid.results.records import Front, Outcome, Result, Schedule, periods_of
from ceed_grid.results.report import day_charts, facts, long_charts, tables
from ceed_grid.results.report.band import band
from ceed_grid.results.report.network_map import network_map
from ceed_grid.results.report.traces import (
    BAND,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    Chart,
    Trace,
    axes,
    dots,
    label,
    named_ticks,
    numbers,
)

_MOST_PAIRS = 6
_UNITS_IN_ORDER = 20  # more are shown from the largest down


def charts(outcome: Outcome) -> Iterator[Chart]:
    picked, result = tables.chosen(outcome), tables.one_period(outcome)
    if isinstance(outcome, Front):
        yield from _front(outcome)
        yield _chosen_point(outcome)
    if isinstance(picked, Schedule):
        yield from long_charts.charts(picked, outcome.inputs) if picked.is_long else ()
        yield from day_charts.charts(picked)
    at = "" if result is picked else f" in the peak period, {result.period}"
    if not result.branches.empty:
        yield network_map(result, outcome.inputs, f"Network{at}")
    yield _dispatch(result, at)
    if len(picked.by_fuel) > 1:
        yield _fuel_shares(picked.by_fuel)
    if not result.buses.empty:
        yield _voltages(result.buses, at)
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
        more = {"kind": "front", "places": numbers(values[:, [x, y]])}
        caption = "Choose a point to see its dispatch."
        if len(outline := band(front)):
            shape = {"x": numbers(outline[:, 0]), "y": numbers(outline[:, 1]), "fill": "toself", "fillcolor": BAND}
            line = {"mode": "lines", "line": {"color": GREEN, "width": 1}, "hoverinfo": "skip"}
            data.insert(0, {"type": "scatter", "name": "band to the lower bound"} | shape | line)
            caption += " The true front passes through the band beside each point. A closed gap shows as a line."
        yield Chart(f"front-{number}", title, data, axes(titles[x], titles[y]), caption, more=more)


def _by_unit(point: Result | Schedule, columns: list[str]) -> np.ndarray:
    """Shaped (columns, units). A schedule's are summed over its hours."""
    return np.sum([period.hours * period.units[columns].to_numpy(float).T for period in periods_of(point)], axis=0)


def _chosen_point(front: Front) -> Chart:
    units, quantities = tables.one_period(front).units, [COST, *front.compromise.emissions]
    is_hourly, order = isinstance(front.compromise, Result), np.arange(len(units))
    if len(units) > _UNITS_IN_ORDER:
        order = np.argsort(-_by_unit(front.compromise, ["p_mw"])[0], kind="stable")
    units = units.iloc[order]
    names = units["name"].tolist()
    points = [
        {
            "name": f"Point {k}" + ", the best compromise" * (k == front.compromise_index),
            "summary": "; ".join(f"{_with_unit(name, front)} {facts.rounded(point.total(name))}" for name in quantities)
            + (". Every limit holds." if point.ok else f". Not every limit holds: {point.reason}."),
            "columns": numbers(_by_unit(point, ["p_mw", *quantities])[:, order]),
        }
        for k, point in enumerate(front)
    ]
    bars: Trace = {"type": "bar", "y": [], "hovertext": [label(name) for name in names], "hoverinfo": "text+y"}
    bars["marker"] = {"color": day_charts.unit_colours(units), "line": {"width": 0}}
    header = ["name", "p_mw" if is_hourly else "energy_mwh", *quantities]
    more = {"kind": "point", "points": points, "first": front.compromise_index, "names": names, "header": header}
    layout = axes("unit", "MW" if is_hourly else "MWh", **named_ticks(names, 10))
    return Chart("point", "Dispatch of the chosen point", [bars], layout | {"showlegend": False}, more=more)


def _dispatch(result: Result, at: str) -> Chart:
    units, x = result.units, np.arange(len(result.units))
    p_mw, low, high = units[["p_mw", "p_min_mw", "p_max_mw"]].to_numpy(float).T
    own = result.violations[result.violations["kind"].isin(["unit_p", "zone", "ramp"])]
    broken = units["name"].isin(own["element"][own["outage"].isna()]).to_numpy()
    text = [
        f"{label(name)}: {p:.2f} MW<br>range {a:.6g} to {b:.6g}"
        for name, p, a, b in zip(units["name"], p_mw, low, high, strict=True)
    ]
    ranges = {"type": "bar", "name": "allowed range", "base": numbers(low), "y": numbers(high - low)}
    data = [ranges | {"marker": {"color": GREY, "line": {"width": 0}}, "hoverinfo": "skip"}]
    written = enumerate(units["zones"].fillna("")) if "zones" in units else ()
    zones = [(k, max(a, low[k]), min(b, high[k])) for k, cell in written for a, b in parse_zones(cell)]
    if zones := [(k, start, end - start) for k, start, end in zones if start < end]:
        places = dict(zip(("x", "base", "y"), numbers(np.transpose(zones)), strict=True))
        hatched = {"color": "white", "pattern": {"shape": "/", "fgcolor": RED, "size": 5}}
        data.append({"type": "bar", "name": "prohibited zone", "marker": hatched, "hoverinfo": "skip"} | places)
    for name, mine, colour in (("output", ~broken, BLUE), ("breaks a limit", broken, RED)):
        if mine.any():
            size = float(np.clip(300 / len(x), 4, 9))
            data.append(dots(name, x[mine], p_mw[mine], [text[k] for k in x[mine]], color=colour, size=size))
    layout = axes("unit", "MW", **named_ticks(units["name"], 10)) | {"barmode": "overlay"}
    return Chart("dispatch", f"Dispatch against limits{at}", data, layout)


def _fuel_shares(by_fuel: pd.DataFrame) -> Chart:
    amounts = by_fuel.set_index("fuel").clip(lower=0).rename(columns={"energy_mwh": "energy"})
    shares = (100 * amounts / amounts.sum()).dropna(axis="columns")
    data = [
        {"type": "bar", "name": label(fuel), "y": numbers(row), "hovertemplate": "%{y:.1f} %"}
        | {"marker": {"color": day_charts.fuel_colour(str(fuel), k)}}
        for k, (fuel, row) in enumerate(shares.iterrows())
        if row.any()
    ]
    return Chart("fuels", "Shares by fuel", data, axes("", "%", **named_ticks(shares, 12)) | {"barmode": "stack"})


def _voltages(buses: pd.DataFrame, at: str) -> Chart:
    x, (vm_pu, low, high) = np.arange(len(buses)), buses[["vm_pu", "min_vm_pu", "max_vm_pu"]].to_numpy(float).T
    edge: Trace = {"type": "scatter", "mode": "lines", "line": {"width": 0, "shape": "hvh"}, "hoverinfo": "skip"}
    data = [
        edge | {"y": numbers(low), "showlegend": False},
        edge | {"y": numbers(high), "fill": "tonexty", "fillcolor": "#e9edf1", "name": "allowed range"},
    ]
    outside, labels = np.maximum(low - vm_pu, vm_pu - high) > VOLTAGE_TOLERANCE_PU, buses["bus"].tolist()
    for name, mine, colour in (("voltage", ~outside, BLUE), ("outside its limits", outside, RED)):
        if mine.any():
            text = [f"Bus {labels[k]}: {vm_pu[k]:.4f} pu" for k in x[mine]]
            data.append(dots(name, x[mine], vm_pu[mine], text, color=colour, size=float(np.clip(300 / len(x), 3, 7))))
    return Chart("voltages", f"Voltage profile{at}", data, axes("bus", "pu", **named_ticks(labels, 10)))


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
