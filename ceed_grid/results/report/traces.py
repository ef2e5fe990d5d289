"""What the page's charts share. A chart is plain data, in the form that plotly.js takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Any, Literal

import numpy as np

from ceed_grid.runtime.plain import plain

Trace = dict[str, Any]
# What a chart or a table describes. It stays in the page while the reader chooses among the parts of that.
Scope = Literal["run", "schedule", "dispatch"]
BLUE, RED, ORANGE, GREY, INK = "#1f6fb2", "#c62828", "#ef8a17", "#d5d9de", "#1c2530"
GREEN, BAND = "#2e8b6b", "#cfe8de"
PALETTE = (BLUE, ORANGE, GREEN, "#8e5ea2", "#8c6d4f", "#d671a8", "#4bb3c9", "#a3a838", "#55616e", "#e0b500")
_LONGEST_LABEL = 40


@dataclass(frozen=True)
class Choice:
    """How a click on a chart chooses a row of the table of points, scenarios or periods."""

    of: str
    places: list[Any] | None = None  # the x and y of each row; each marker has its row as `customdata`
    columns: list[int] | None = None  # or else the x of each row,
    rows: list[int] | None = None  # and the row that each x stands for


@dataclass(frozen=True)
class Chart:
    id: str
    title: str
    data: list[Trace]
    layout: dict[str, Any]
    caption: str = ""
    is_wide: bool = False
    scope: Scope = "dispatch"
    leads: bool = False  # then it comes before the map
    is_main: bool = False  # then it stands beside the map
    choice: Choice | None = None


def label(text: object) -> str:
    """plotly reads tags, entities and $mathematics$ in any text, so a user's name is escaped."""
    shown = "".join(mark for mark in str(text) if mark.isprintable())
    shown = shown if len(shown) <= _LONGEST_LABEL else f"{shown[: _LONGEST_LABEL - 3]}..."
    return escape(shown, quote=False).replace("$", "&#36;")


def numbers(values: Any) -> list[Any]:
    """Cut to eight digits, which keeps the page small. NaN becomes None."""
    values = np.asarray(values, dtype=float)
    if values.ndim > 1:
        return [numbers(row) for row in values]
    return plain([float(f"{x:.8g}") for x in values.tolist()])


def axes(x_title: str, y_title: str, **x_axis: Any) -> dict[str, Any]:
    return {"xaxis": {"title": {"text": label(x_title)}, **x_axis}, "yaxis": {"title": {"text": label(y_title)}}}


def named_ticks(names: Iterable[object], most: int) -> dict[str, Any]:
    """For an axis of positions. Names as coordinates would be merged where they repeat, or be read as dates."""
    labels = [label(name) for name in names]
    shown = list(range(0, len(labels), -(-len(labels) // most) or 1))
    aliases = {str(k): text for k, text in enumerate(labels)}  # unlike `ticktext`, they hold in tooltips too
    return {"tickvals": shown, "tickformat": "d", "labelalias": aliases, "showgrid": False, "zeroline": False}


def dots(name: str, x: Any, y: Any, text: list[str], **marker: Any) -> Trace:
    own = {"x": numbers(x), "y": numbers(y), "text": text, "marker": marker}
    return {"type": "scatter", "mode": "markers", "name": name, "hoverinfo": "text"} | own
