"""The main chart in matplotlib, for `plot()` and the PNG file. A PNG never touches pyplot's state."""

import io
from collections.abc import Sequence
from itertools import combinations

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ceed_grid.readers.units.rows import parse_zones
from ceed_grid.results import totals
from ceed_grid.results.records import Comparison, Front, Outcome, Result, Schedule, Trials, score_of
from ceed_grid.results.report import comparisons, day_charts, facts, tables, trial_charts, trials
from ceed_grid.results.report.band import band
from ceed_grid.results.report.traces import BAND, BLUE, GREEN, GREY, ORANGE, RED
from ceed_grid.runtime.silence import silenced

_SIZE_INCHES = (9.0, 4.2)
_NAMED_TICKS = 60
_STACKED_UNITS = 12


def _main_chart(figure: Figure, outcome: Outcome) -> None:
    if isinstance(outcome, Comparison):
        _changes(figure, outcome)
    elif isinstance(outcome, Trials):
        _trials(figure, outcome)
    elif isinstance(outcome, Front):
        _front(figure, outcome)
    elif isinstance(outcome, Schedule):
        _stack(figure, outcome)
    else:
        _dispatch(figure, tables.one_period(outcome))


def main_figure(outcome: Outcome) -> Figure:
    """The main chart on a pyplot figure, which `plt.show()` and notebooks display."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=_SIZE_INCHES, layout="constrained")
    _main_chart(figure, outcome)
    return figure


def png(outcome: Outcome) -> bytes:
    with silenced(UserWarning):  # of missing glyphs
        figure, buffer = Figure(figsize=_SIZE_INCHES, layout="constrained"), io.BytesIO()
        _main_chart(figure, outcome)
        figure.savefig(buffer, format="png", dpi=130)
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
        if len(outline := band(front)):
            axes.fill(*outline.T, facecolor=BAND, edgecolor=GREEN, linewidth=0.8, label="band to the lower bound")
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


def _changes(figure: Figure, comparison: Comparison) -> None:
    """By fuel, or by unit where no fuel is known."""
    axes = figure.subplots()
    title, table = next(comparisons.charted(comparison), ("Totals", comparison.totals.head(1)))
    for side, colour, offset in (("before", GREY, -0.2), ("after", BLUE, 0.2)):
        axes.bar(np.arange(len(table)) + offset, table[side].astype(float), 0.4, color=colour, label=side)
    _finish(axes, "", title)
    _name_ticks(axes, table.iloc[:, 0].tolist())
    _legend(figure, axes)


def _trials(figure: Figure, found: Trials) -> None:
    """Convergence curves beside box plots."""
    curves, boxes = figure.subplots(1, 2, width_ratios=(3, 2))
    counted, colours = found.runs[found.runs["ok"]], trial_charts.colours(found)
    for place, (method, colour) in enumerate(colours.items()):
        if len(found.curves) and len(own := found.curves[found.curves["method"] == method]):
            curves.plot(own["evaluations"], own["median"], color=colour, label=f" {_plain(method)}")
            quartiles = own["evaluations"], own["better_quartile"], own["worse_quartile"]
            curves.fill_between(*quartiles, color=colour, alpha=0.2, linewidth=0)
        scores = counted.loc[counted["method"] == method, score_of(found.objectives)]
        boxes.boxplot(scores, positions=[place], widths=0.5, medianprops={"color": colour})
    for axes, x_label in ((curves, "evaluations"), (boxes, "")):
        for name, level in trials.levels(found).items():
            style = {"color": "black", "linestyle": "--"} if name == "auto" else {"color": RED, "linestyle": ":"}
            axes.axhline(level, linewidth=1, label=name, **style)
        _finish(axes, x_label, _plain(trials.score_name(found)))
    _name_ticks(boxes, list(colours))
    if len(colours) > 4:
        boxes.tick_params(axis="x", rotation=90)
    if labels := curves.get_legend_handles_labels()[1]:
        figure.legend(curves.lines, labels, loc="outside upper center", ncols=min(len(labels), 7), frameon=False)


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


def _stack(figure: Figure, schedule: Schedule) -> None:
    demand_mw = [period.demand_mw for period in schedule.periods]
    drawn = day_charts.as_drawn(schedule, np.vstack([totals.ledger(schedule).p_mw.T, demand_mw]))
    p_mw = drawn.to_numpy()[:-1]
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
    handles.append(axes.stairs(drawn.iloc[-1], edges, baseline=None, color="black", linewidth=1.5))
    _finish(axes, str(drawn.columns.name), "mean MW" if drawn.columns.name == "day" else "MW")
    _name_ticks(axes, drawn.columns.tolist(), 24)
    # A label that starts with an underscore would be hidden.
    figure.legend(
        handles[::-1], [f" {label}" for label in ["demand", *labels[::-1]]], loc="outside right upper", frameon=False
    )
