"""The charts. Each draws on a figure that it is given, so reports never touch pyplot's state."""

import io
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ceed_grid.model.limits import VOLTAGE_TOLERANCE_PU
from ceed_grid.model.silence import silenced
from ceed_grid.readers.units.rows import parse_zones
from ceed_grid.results.outcomes import Front, Outcome, Result, Schedule
from ceed_grid.results.report import diagram, facts, tables

Chart = Callable[[Figure], None]
BLUE, RED, ORANGE, GREY = "#1f6fb2", "#c62828", "#ef8a17", "#d5d9de"
_SIZE_INCHES = (9.0, 4.2)
_NAMED_TICKS = 60
_STACKED_UNITS = 12


def charts(outcome: Outcome) -> dict[str, Chart]:
    """Every chart that applies, by title; the main one first."""
    picked, result, found = tables.chosen(outcome), tables.one_period(outcome), dict[str, Chart]()
    if isinstance(outcome, Front):
        found["Pareto front"] = partial(_front, front=outcome)
    if isinstance(picked, Schedule):
        found["Schedule"] = partial(_stack, schedule=picked)
    at = "" if result is picked else f" in the peak period, {result.period}"
    found[f"Dispatch against limits{at}"] = partial(_dispatch, result=result)
    if not result.branches.empty:
        found[f"Network loading{at}"] = partial(diagram.network, result=result)
    if not result.buses.empty:
        found[f"Voltage profile{at}"] = partial(_voltages, buses=result.buses)
    if len(history := picked.history if outcome.history.empty else outcome.history) > 1:
        found["Convergence"] = partial(_convergence, history=history)
    return found


def main_figure(outcome: Outcome) -> Figure:
    """The main chart on a pyplot figure, which `plt.show()` and notebooks display."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=_SIZE_INCHES, layout="constrained")
    next(iter(charts(outcome).values()))(figure)
    return figure


def render(chart: Chart, kind: str) -> bytes:
    """The chart as "png" or "svg"."""
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ceed"}), silenced(UserWarning):  # of glyphs
        figure, buffer = Figure(figsize=_SIZE_INCHES, layout="constrained"), io.BytesIO()
        chart(figure)
        figure.savefig(buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def _plain(name: object) -> str:
    """A user's name as a label: short, printable, and never read as mathematics."""
    text = "".join(mark for mark in str(name) if mark.isprintable())
    return (text if len(text) <= 32 else text[:29] + "...").replace("$", r"\$")


def _finish(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eceef1")
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(axis="y", useOffset=False)


def _name_ticks(axes: Axes, names: Sequence[object], most: int = _NAMED_TICKS) -> None:
    shown = range(0, len(names), -(-len(names) // most))
    labels = [_plain(names[k]) for k in shown]
    crowded = sum(len(label) + 1 for label in labels) > 95
    axes.set_xticks(shown, labels, rotation=90 * crowded, fontsize=8 if crowded else 10)


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)


def _front(figure: Figure, front: Front) -> None:
    values = np.array([[point.total(name) for name in front.objectives] for point in front])
    holds, hourly = np.array([point.ok for point in front]), isinstance(front.compromise, Result)
    labels = [
        f"{name} ({unit})" if (unit := facts.measure(name, front.inputs, hourly=hourly)) else name
        for name in front.objectives
    ]
    pairs = list(combinations(range(len(labels)), 2))
    rows = -(-len(pairs) // 3)
    figure.set_size_inches(_SIZE_INCHES[0], 4.6 if len(pairs) == 1 else 3.4 * rows)
    for k, (x, y) in enumerate(pairs):
        axes = figure.add_subplot(rows, min(len(pairs), 3), k + 1)
        # No line joins the points: a front may have gaps.
        for mine, colour, marker, label in (
            (holds, BLUE, "o", "holds every limit"),
            (~holds, RED, "x", "breaks a limit"),
        ):
            if mine.any():
                axes.scatter(values[mine, x], values[mine, y], s=18, color=colour, marker=marker, label=label)
        best = values[front.compromise_index]
        axes.scatter(best[x], best[y], s=240, marker="*", color=ORANGE, edgecolors="black", label="best compromise")
        _finish(axes, _plain(labels[x]), _plain(labels[y]))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(8 if len(pairs) == 1 else 3))
    _legend(figure, axes)


def _dispatch(figure: Figure, result: Result) -> None:
    units, axes = result.units, figure.subplots()
    x, (p_mw, low, high) = np.arange(len(units)), units[["p_mw", "p_min_mw", "p_max_mw"]].to_numpy(float).T
    axes.use_sticky_edges = False
    axes.bar(x, high - low, 0.6, low, color=GREY, label="allowed range")
    written = enumerate(units["zones"].fillna("")) if "zones" in units else ()
    zones = [(k, max(a, low[k]), min(b, high[k])) for k, text in written for a, b in parse_zones(text)]
    if zones := [zone for zone in zones if zone[1] < zone[2]]:
        at, start, end = np.array(zones).T
        axes.bar(
            at,
            end - start,
            0.6,
            start,
            color="white",
            edgecolor=RED,
            hatch="////",
            linewidth=0,
            label="prohibited zone",
        )
    own = result.violations[
        result.violations["kind"].isin(["unit_p", "zone", "ramp"]) & result.violations["outage"].isna()
    ]
    broken = units["name"].isin(own["element"]).to_numpy()
    for mine, colour, label in ((~broken, BLUE, "output"), (broken, RED, "output that breaks a limit")):
        if mine.any():
            axes.scatter(x[mine], p_mw[mine], s=np.clip(900 / len(x), 6, 60), color=colour, zorder=3, label=label)
    _finish(axes, "unit", "MW")
    _name_ticks(axes, units["name"].tolist())
    _legend(figure, axes)


def _voltages(figure: Figure, buses: pd.DataFrame) -> None:
    axes, x = figure.subplots(), np.arange(len(buses))
    vm_pu, low, high = buses[["vm_pu", "min_vm_pu", "max_vm_pu"]].to_numpy(float).T
    edges = np.repeat(np.arange(len(x) + 1) - 0.5, 2)[1:-1]
    axes.fill_between(
        edges, np.repeat(low, 2), np.repeat(high, 2), color=GREY, alpha=0.6, linewidth=0, label="allowed range"
    )
    outside = np.maximum(low - vm_pu, vm_pu - high) > VOLTAGE_TOLERANCE_PU
    for mine, colour, label in ((~outside, BLUE, "voltage"), (outside, RED, "outside its limits")):
        if mine.any():
            axes.scatter(x[mine], vm_pu[mine], s=np.clip(900 / len(x), 3, 30), color=colour, label=label)
    _finish(axes, "bus", "pu")
    _name_ticks(axes, buses["bus"].tolist(), 32)
    _legend(figure, axes)


def _stack(figure: Figure, schedule: Schedule) -> None:
    p_mw = np.array([period.units["p_mw"].to_numpy(float) for period in schedule.periods]).T
    names = [_plain(name) for name in schedule.periods[0].units["name"]]
    order = np.argsort(-np.abs(p_mw).sum(axis=1), kind="stable")
    shown = order if len(order) <= _STACKED_UNITS else order[: _STACKED_UNITS - 1]
    layers, labels = list(p_mw[shown]), [names[k] for k in shown]
    colours = [matplotlib.colormaps["tab20"](2 * k % 20 + k // 10) for k in range(len(shown))]
    if len(rest := order[len(shown) :]):
        layers, labels = [*layers, p_mw[rest].sum(axis=0)], [*labels, f"{len(rest)} others"]
        colours.append(matplotlib.colors.to_rgba(GREY))
    axes, edges, handles = figure.subplots(), np.arange(p_mw.shape[1] + 1) - 0.5, []
    above, below = np.zeros((2, p_mw.shape[1]))
    for layer, colour in zip(layers, colours, strict=True):
        base = np.where(layer >= 0, above, below)
        handles.append(axes.stairs(base + layer, edges, baseline=base, fill=True, color=colour))
        above, below = above + np.maximum(layer, 0), below + np.minimum(layer, 0)
    handles.append(
        axes.stairs(
            [period.demand_mw for period in schedule.periods], edges, baseline=None, color="black", linewidth=1.5
        )
    )
    _finish(axes, "period", "MW")
    _name_ticks(axes, [period.period for period in schedule.periods], 24)
    # A label that starts with an underscore would be hidden.
    figure.legend(
        handles[::-1], [f" {label}" for label in ["demand", *labels[::-1]]], loc="outside right upper", frameon=False
    )


def _convergence(figure: Figure, history: pd.DataFrame) -> None:
    history = history.reset_index(drop=True)
    extras = [name for name in ("objective_2", "objective_3", "violation", "mesh_size") if name in history]
    extras = [
        name
        for name in extras
        if (history[name].astype(float) > 0).any() and not history[name].equals(history["objective"])
    ]
    figure.set_size_inches(_SIZE_INCHES[0], 3.2 + 1.2 * len(extras))
    grid = figure.subplots(1 + len(extras), sharex=True, squeeze=False, height_ratios=[2] + [1] * len(extras))[:, 0]
    for axes, name in zip(grid, ["objective", *extras], strict=True):
        values = history[name].astype(float)
        logarithmic = not name.startswith("objective")
        values = values.where((values.abs() < 1e200) & (values > 0 if logarithmic else True))
        for k, (stage, rows) in enumerate(history.groupby("stage", sort=False)):
            axes.plot(values[rows.index], color=f"C{k}", marker="." if len(rows) < 60 else "", label=str(stage))
        if logarithmic:
            axes.set_yscale("log")
        _finish(axes, "step" if axes is grid[-1] else "", name.replace("_", " "))
    if "lower_bound" in history:
        grid[0].plot(
            history["lower_bound"].astype(float), color=RED, linestyle="dashed", marker=".", label="lower bound"
        )
    grid[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(figure, grid[0])
