"""The page's charts of trials: convergence, box plots and each method's best front."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.results.records import Trials, score_of
from ceed_grid.results.report.facts import figure, measure
from ceed_grid.results.report.traces import INK, PALETTE, RED, Chart, Trace, axes, dots, label, named_ticks, numbers
from ceed_grid.results.report.trials import levels, score_name

_LINE: Trace = {"type": "scatter", "mode": "lines"}
_LEVEL_LINES = {"auto": {"color": INK, "dash": "dash", "width": 1}, "lower bound": {"color": RED, "dash": "dot"}}
_FIGURES = ["better_quartile", "median", "worse_quartile"]
_LEAST_GAP = 1e-7  # in percent: a logarithm needs a floor
_BAND = "The median run, and the middle half of the runs. A line begins once so many have a feasible point."


def colours(trials: Trials) -> dict[str, str]:
    return {name: PALETTE[k % len(PALETTE)] for k, name in enumerate(trials.methods)}


def charts(trials: Trials) -> Iterator[Chart]:
    name, lines = score_name(trials), levels(trials)
    if len(trials.curves) and trials.curves["median"].notna().any():
        data = _curves(trials, trials.curves) + _levels(lines, 0, trials.evaluations)
        more = " It scores up to 50 of the feasible points met so far." * bool(trials.objectives)
        yield Chart("convergence", "Convergence", data, axes("evaluations", name), _BAND + more)
        if lines and not trials.objectives:
            yield _closing_in(trials, *list(lines.items())[-1])
    if trials.runs["ok"].any():
        yield _boxes(trials, score_of(trials.objectives), "Final result of each run", name, lines)
        if trials.objectives:
            yield _boxes(trials, "igd", "Distance from the reference front", "IGD", {})
            yield _best_fronts(trials)
    if trials.runs["seconds"].notna().any():
        yield _boxes(trials, "seconds", "Time of each run", "seconds", {})


def _levels(lines: dict[str, float], first: float, last: float) -> list[Trace]:
    return [
        _LINE | {"name": name, "x": [first, last], "y": [value, value], "line": _LEVEL_LINES[name]}
        for name, value in lines.items()
    ]


def _curves(trials: Trials, curves: pd.DataFrame) -> list[Trace]:
    data = []
    for group, (name, colour) in enumerate(colours(trials).items()):
        if len(own := curves[curves["method"] == name]):
            band, shared = own.dropna(subset=_FIGURES), _LINE | {"legendgroup": str(group)}
            edge = shared | {"x": numbers(band["evaluations"]), "line": {"width": 0}, "hoverinfo": "skip"}
            edge["showlegend"] = False
            middle = {"name": label(name), "x": numbers(own["evaluations"]), "y": numbers(own["median"])}
            data += [
                edge | {"y": numbers(band["better_quartile"])},
                edge | {"y": numbers(band["worse_quartile"]), "fill": "tonexty", "fillcolor": f"{colour}33"},
                shared | middle | {"line": {"color": colour}},
            ]
    return data


def _closing_in(trials: Trials, name: str, level: float) -> Chart:
    """On a linear scale, the first generations hide all that follows."""
    curves = trials.curves.copy()
    scores = curves[_FIGURES].astype(float)
    curves[_FIGURES] = (100 * (scores - level) / scores.abs()).clip(lower=_LEAST_GAP)
    target = name if name == "auto" else f"the {name}"
    layout = axes("evaluations", f"% above {target}")
    layout["yaxis"] |= {"type": "log", "exponentformat": "power", "dtick": 1}
    return Chart(
        "gap", f"Gap to {target}", _curves(trials, curves), layout, f"A gap under {_LEAST_GAP:g} % is drawn as that."
    )


def _boxes(trials: Trials, column: str, title: str, name: str, lines: dict[str, float]) -> Chart:
    is_score = column != "seconds"
    runs, data = trials.runs[trials.runs["ok"]] if is_score else trials.runs.dropna(subset=column), []
    for place, (method, colour) in enumerate(colours(trials).items()):
        own = runs[runs["method"] == method]
        box: dict[str, Any] = {"type": "box", "name": label(method), "x0": place, "y": own[column].tolist()}
        box |= {"text": [f"seed {seed}: {figure(x)}" for seed, x in zip(own["seed"], own[column], strict=True)]}
        box |= {"boxpoints": "all", "pointpos": 0, "jitter": 0.5, "hoveron": "points", "hoverinfo": "text"}
        data.append(box | {"marker": {"color": colour, "size": 4}, "showlegend": False})
    layout = axes("", name, **named_ticks(trials.methods, len(trials.methods)), range=[-0.5, len(trials.methods) - 0.5])
    left_out = len(trials.runs) - len(runs)
    caption = f"Left out: {left_out:,} of the runs, which do not count." * (is_score and left_out > 0)
    return Chart(f"box-{column}", title, data + _levels(lines, -0.5, len(trials.methods) - 0.5), layout, caption)


def _best_fronts(trials: Trials) -> Chart:
    first, second = trials.objectives[:2]
    known = np.array(trials.reference["front"])
    data = [
        dots(
            "reference",
            known[:, 0],
            known[:, 1],
            ["reference"] * len(known),
            color=INK,
            size=7,
            symbol="cross-thin-open",
        )
    ]
    for best in trials.summary.dropna(subset="best").itertuples():
        own = trials.fronts[(trials.fronts["method"] == best.method) & (trials.fronts["seed"] == best.best_seed)]
        name = f"{label(best.method)}, seed {best.best_seed}"
        data.append(dots(name, own[first], own[second], [name] * len(own), color=colours(trials)[best.method], size=5))
    titles = (f"{name} ({measure(name, trials.inputs, hourly=True)})" for name in (first, second))
    return Chart("fronts", "Each method's best front", data, axes(*titles))
