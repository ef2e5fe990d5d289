"""The page's charts of a sweep: each total against what was varied."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.readers.scenario_columns import LABEL
from ceed_grid.results.report import facts
from ceed_grid.results.report.sweeps import is_hourly
from ceed_grid.results.report.traces import PALETTE, RED, Chart, axes, dots, label, named_ticks

_MOST_POINTS = 10_000
_MOST_CHARTS = 4


def charts(table: pd.DataFrame, measures: Mapping[str, str]) -> Iterator[Chart]:
    step = -(-len(table) // _MOST_POINTS)
    table, caption = table.iloc[::step], f"One scenario in {step} is shown." * (step > 1)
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
    groups = [
        (label(name) or "holds every limit", holds & (series == name), {"color": PALETTE[k]})
        for k, name in enumerate(dict.fromkeys(series))
    ]
    groups.append(("breaks a limit", ~holds, {"color": RED, "symbol": "x"}))
    for number, name in enumerate([COST, *measures][:_MOST_CHARTS]):
        y, size = table[name].to_numpy(float), float(np.clip(400 / len(table), 3, 9))
        text = np.array(
            [
                f"Scenario {label(scenario)}<br>"
                + f"{label(along)}: {at:g}<br>" * (along != LABEL)
                + f"{label(name)}: {facts.rounded(value)}"
                for scenario, at, value in zip(table[LABEL], x, y, strict=True)
            ]
        )
        data = [
            dots(title, x[mine], y[mine], text[mine].tolist(), size=size, **marker)
            for title, mine, marker in groups
            if np.isfinite(y[mine]).any()
        ]
        unit = facts.measure(name, {"pollutants": measures}, hourly=is_hourly(table)) or "over the schedule"
        layout = axes(along, f"{name} ({unit})", **named_ticks(table[LABEL], 20) if along == LABEL else {})
        yield Chart(
            f"sweep-{number}", f"{'Cost' if name == COST else f'Total {name}'} by {along}", data, layout, caption
        )
