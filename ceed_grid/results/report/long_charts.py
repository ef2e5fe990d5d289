"""The charts that a long schedule's page leads with."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.results import totals
from ceed_grid.results.records import Schedule
from ceed_grid.results.report.day_charts import by_day
from ceed_grid.results.report.facts import measure
from ceed_grid.results.report.traces import BLUE, PALETTE, Chart, axes, label, named_ticks, numbers


def charts(schedule: Schedule, inputs: Mapping[str, Any]) -> Iterator[Chart]:
    return (replace(chart, scope="schedule", leads=True) for chart in _of_the_totals(schedule, inputs))


def _of_the_totals(schedule: Schedule, inputs: Mapping[str, Any]) -> Iterator[Chart]:
    curves = totals.duration_curves(schedule)
    powers = {name: name.removesuffix("_mw").replace("_", " ") for name in curves if name.endswith("_mw")}
    yield _durations(curves, "duration", "Duration curves of power", "MW", powers)
    if curves["marginal_price"].notna().any():
        title = "Duration curve of the marginal price" + " at the slack bus" * (not schedule.periods[0].buses.empty)
        yield _durations(curves, "price-duration", title, "per MWh", {"marginal_price": "price"})
    days = totals.by_day(schedule)
    for number, name in enumerate([COST, *schedule.emissions][:2]):
        bars = {"type": "bar", "y": numbers(days[name]), "marker": {"color": BLUE, "line": {"width": 0}}}
        bars |= {"hovertext": [label(day) for day in days["day"]], "hoverinfo": "text+y"}
        layout = axes("day", measure(name, inputs, hourly=False) or name, **named_ticks(days["day"], 4))
        title = f"{'Cost' if name == COST else name} by day"
        yield Chart(f"daily-{number}", title, [bars], layout | {"bargap": 0}, choice=by_day(schedule))


def _durations(curves: pd.DataFrame, id: str, title: str, y_title: str, names: Mapping[str, str]) -> Chart:
    shown = [name for name in names if curves[name].abs().max() > 1e-6] or list(names)[:1]
    data = [
        {"type": "scatter", "mode": "lines", "name": names[name], "x": numbers([0, *curves["hours"]])}
        | {"y": numbers([curves[name].iat[0], *curves[name]]), "line": {"color": PALETTE[k], "shape": "vh"}}
        for k, name in enumerate(shown)
    ]
    caption = "Each curve is sorted on its own." * (len(shown) > 1)
    caption += " Net demand is less the wind and sun available." * ("net_demand_mw" in shown)
    return Chart(id, title, data, axes("hours at or above", y_title) | {"hovermode": "x"}, caption)
