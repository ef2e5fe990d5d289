"""The page's charts of a schedule."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model import fuels
from ceed_grid.model.arrays import Array
from ceed_grid.results import totals
from ceed_grid.results.records import Schedule, stack_of
from ceed_grid.results.report.facts import measure
from ceed_grid.results.report.traces import (
    BLUE,
    GREY,
    INK,
    PALETTE,
    Chart,
    Choice,
    Trace,
    axes,
    label,
    named_ticks,
    numbers,
)

_DISCHARGING, _CHARGING = "storage, discharging", "storage, charging"
# From the bottom of a stack upwards.
_FUEL_COLOURS = {
    "nuclear": "#8e5ea2",
    "coal": "#4a4f55",
    "biomass": "#6b8e23",
    "gas": "#ef8a17",
    "oil": "#8c5a3c",
    "hydro": "#1f6fb2",
    "wind": "#3fb39a",
    "solar": "#f2cb30",
    "storage": "#d671a8",
    _DISCHARGING: "#a61e63",
    _CHARGING: "#efc2da",
    fuels.UNKNOWN: "#9aa4ae",
}
_MOST_LAYERS = 12
_MOST_CELLS = 200_000  # in the chart of which units run
MOST_BARS = 744  # a month of hours. A longer schedule is drawn by its days


def fuel_colour(fuel: str, position: int) -> str:
    return _FUEL_COLOURS.get(fuel, PALETTE[position % len(PALETTE)])


def _families(units: pd.DataFrame) -> list[str]:
    return [fuels.family(fuel) for fuel in units["fuel"].fillna("")]


def charts(schedule: Schedule, inputs: Mapping[str, Any]) -> Iterator[Chart]:
    choice = by_day(schedule) if len(schedule.periods) > MOST_BARS else Choice("period")
    return (replace(chart, scope="schedule", choice=choice) for chart in _over_time(schedule, inputs))


def by_day(schedule: Schedule) -> Choice:
    """On a chart of days, a click chooses the day's peak period."""
    day = pd.factorize(totals.days(schedule))[0]
    peaks = pd.Series([period.demand_mw for period in schedule.periods]).groupby(day).idxmax()
    return Choice("period", columns=day.tolist(), rows=peaks.tolist())


def _over_time(schedule: Schedule, inputs: Mapping[str, Any]) -> Iterator[Chart]:
    periods, first = schedule.periods, schedule.periods[0]
    yield _stack(schedule)
    is_on = totals.ledger(schedule).is_on.T
    if (schedule.commitment or not is_on.all()) and is_on.size <= _MOST_CELLS and len(periods) <= MOST_BARS:
        yield _running(schedule, is_on)
    if first.reserve_mw is not None:
        lines = {"held": [p.reserve_mw for p in periods], "required": [p.required_reserve_mw for p in periods]}
        yield _lines(schedule, "reserve", "Spinning reserve", "MW", lines)
    if "charge_mwh" in first.controls:
        stores = first.controls["charge_mwh"].notna()
        names = first.controls["name"].where(first.controls["name"].notna(), first.controls["element"])[stores]
        charges = (
            stack_of(schedule, "controls").whole(["charge_mwh"]).to_numpy(float).reshape(len(periods), -1).T[stores]
        )
        yield _lines(
            schedule, "charge", "Charge at the end of each period", "MWh", dict(zip(names, charges, strict=True))
        )
    if any(period.marginal_price is not None for period in periods):
        prices: dict[str, Any] = {"system" if first.buses.empty else "slack bus": [p.marginal_price for p in periods]}
        if all("marginal_price" in period.buses for period in periods):
            by_bus = _by_period_of(schedule, "buses", ["marginal_price"])["marginal_price"].astype(float)
            ends = by_bus.groupby(level=0).agg(["max", "min"]).reindex(range(len(periods)))
            prices |= {"dearest bus": ends["max"], "cheapest bus": ends["min"]}
        yield _lines(schedule, "prices", "Marginal price", "per MWh", prices)
    for name in list(first.marginal_emissions)[:1]:
        marginal = {name: [period.marginal_emissions.get(name) for period in periods]}
        yield _lines(
            schedule,
            "marginal",
            f"Marginal {name}" + " at the slack bus" * (not first.buses.empty),
            f"{measure(name, inputs, hourly=False)} per MWh",
            marginal,
        )


def _by_period_of(schedule: Schedule, table: str, columns: list[str]) -> pd.DataFrame:
    """These columns of every period's table, indexed by the period's position."""
    stack = stack_of(schedule, table)
    return stack.whole(columns).reindex(columns=columns).set_axis(stack.each_row(range(len(schedule.periods))))


def as_drawn(schedule: Schedule, values: Array) -> pd.DataFrame:
    """From values shaped (anything, periods): a named column for each period, or if they are too many for each day."""
    if len(schedule.periods) > MOST_BARS:
        return totals.daily_means(schedule, values).rename_axis(columns="day")
    return pd.DataFrame(values, columns=pd.Index([period.period for period in schedule.periods], name="period"))


def _along(drawn: pd.DataFrame, y_title: str) -> dict[str, Any]:
    return axes(str(drawn.columns.name), y_title, **named_ticks(drawn.columns, 8))


def _on_means(drawn: pd.DataFrame) -> str:
    return "Each value is a day's mean." * (drawn.columns.name == "day")


def _step(name: str, values: Any, colour: str) -> Trace:
    line = {"color": colour, "shape": "hvh", "width": 2}
    return {"type": "scatter", "mode": "lines", "name": label(name), "y": numbers(values), "line": line}


def _lines(schedule: Schedule, name: str, title: str, y_title: str, lines: dict[str, Any]) -> Chart:
    drawn = as_drawn(schedule, np.array(list(lines.values()), dtype=float).reshape(len(lines), len(schedule.periods)))
    data = [_step(key, drawn.iloc[k], PALETTE[k % len(PALETTE)]) for k, key in enumerate(lines)]
    layout: dict[str, Any] = _along(drawn, y_title) | {"hovermode": "x"}
    layout["yaxis"]["rangemode"] = "tozero"
    return Chart(name, title, data[:_MOST_LAYERS], layout, _on_means(drawn))


def _layers(schedule: Schedule) -> pd.DataFrame:
    """MW by period, for each fuel or else for each of the largest units."""
    units = schedule.periods[0].units
    groups = _families(units) if "fuel" in units else units["name"].tolist()
    layers = pd.DataFrame(totals.ledger(schedule).p_mw.T).groupby(np.array(groups, dtype=object), sort=False).sum()
    layers = layers.loc[layers.abs().sum(axis=1).sort_values(ascending=False, kind="stable").index]
    if len(layers) > _MOST_LAYERS:
        rest = layers.iloc[_MOST_LAYERS - 1 :]
        layers = pd.concat([layers.iloc[: _MOST_LAYERS - 1], rest.sum().to_frame(f"{len(rest)} others").T])
    order = {fuel: k for k, fuel in enumerate(_FUEL_COLOURS)}
    layers = layers.loc[sorted(layers.index, key=lambda name: order.get(name, len(order)))]
    drawn_mw = _by_period_of(schedule, "controls", ["kind", "value"]).query("kind == 'storage'")["value"].astype(float)
    for name, own_mw in ((_DISCHARGING, drawn_mw.clip(upper=0)), (_CHARGING, drawn_mw.clip(lower=0))):
        layers.loc[name] = -own_mw.groupby(level=0).sum().reindex(layers.columns, fill_value=0.0).to_numpy()
    return layers[layers.abs().max(axis=1) > 1e-4]


def _stack(schedule: Schedule) -> Chart:
    bar, units = {"type": "bar", "yhoverformat": ",.1f"}, schedule.periods[0].units
    layers, curtailed_mw = _layers(schedule), np.nansum(totals.ledger(schedule).curtailed_mw, axis=1)
    shown = as_drawn(schedule, np.vstack([layers, curtailed_mw, [period.demand_mw for period in schedule.periods]]))
    *outputs_mw, curtailed_mw, demand_mw = shown.to_numpy()
    data = [
        bar
        | {"name": label(name), "y": numbers(row), "marker": {"color": fuel_colour(str(name), k), "line": {"width": 0}}}
        for k, (name, row) in enumerate(zip(layers.index, outputs_mw, strict=True))
    ]
    for trace in data:
        if trace["name"] == _CHARGING:  # drawn below zero, but its tooltip agrees with the table
            trace |= {"customdata": numbers(-np.array(trace["y"], dtype=float)), "hovertemplate": "%{customdata:,.1f}"}
    if (schedule.curtailed_mwh or 0.0) > 1e-3:
        hatched = {"color": "white", "pattern": {"shape": "/", "fgcolor": "#3fb39a", "size": 5}}
        data.append(bar | {"name": "curtailed", "y": numbers(curtailed_mw), "marker": hatched})
    data.append(_step("demand", demand_mw, INK) | {"yhoverformat": ",.1f"})
    layout = _along(shown, "MW")
    layout |= {"barmode": "relative", "bargap": 0 if schedule.is_long else 0.04, "hovermode": "x unified"}
    caption = f"{_on_means(shown)} Choose a period to see its dispatch.".strip()
    return Chart("stack", f"Output by {'fuel' if 'fuel' in units else 'unit'}", data, layout, caption, is_main=True)


def _running(schedule: Schedule, is_on: Array) -> Chart:
    """Of the units that start or stop; of all, if they are few."""
    units, p_mw = schedule.periods[0].units, totals.ledger(schedule).p_mw.T
    is_steady = is_on.all(axis=1) | ~is_on.any(axis=1)
    is_variable = units["curtailed_mw"].notna().to_numpy() if "curtailed_mw" in units else np.zeros(len(units), bool)
    is_shown = ~is_variable & (is_on.any(axis=1) | (len(units) <= 40)) if len(units) <= 200 else ~is_steady
    shown = np.flatnonzero(is_shown if is_shown.any() else np.ones(len(units)))
    shown = shown[np.argsort(-is_on[shown].sum(axis=1), kind="stable")]
    names, labels = units["name"].to_numpy()[shown], [label(period.period) for period in schedule.periods]
    text = [
        [
            f"{label(name)}, {when}: " + (f"{p:.1f} MW" if on else "off")
            for when, p, on in zip(labels, p_mw[k], is_on[k], strict=True)
        ]
        for name, k in zip(names, shown, strict=True)
    ]
    cells = {"type": "heatmap", "z": (is_on[shown] * 1).tolist(), "text": text, "hoverinfo": "text", "showscale": False}
    cells |= {"zmin": 0, "zmax": 1, "colorscale": [[0, GREY], [1, BLUE]], "xgap": int(len(labels) < 100), "ygap": 1}
    layout = _along(as_drawn(schedule, is_on), "")
    layout["height"] = int(np.clip(110 + 15 * len(shown), 260, 1000))
    layout["yaxis"] |= named_ticks(names, 60) | {"autorange": "reversed", "tickfont": {"size": 10}}
    caption = "Blue runs, and grey is off." + f" {len(shown)} of the {len(units)} units are shown." * (
        len(shown) < len(units)
    )
    return Chart("running", "Which units run", [cells], layout, caption, is_wide=len(shown) > 20)
