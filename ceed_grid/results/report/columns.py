"""A table's columns as a reader sees them, in the terminal and in the page alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.results.report.facts import goal_of
from ceed_grid.results.report.headings import Heading, Units, headings

_DIGITS = 7  # of a column's largest figure, where its unit sets no decimals
_EXACT = 2**53  # a float holds every whole number up to this, and a seed may be larger


@dataclass(frozen=True)
class Measures:
    """What the unit of a column depends on."""

    inputs: Mapping[str, Any] = field(default_factory=dict)  # the outcome's, which name each pollutant's unit
    is_hourly: bool = True  # or else its costs and emissions are totals over several periods


@dataclass(frozen=True)
class Column:
    name: str  # as the JSON has it
    heading: str  # in words, with its unit
    values: Array | list[str]  # floats, with NaN for a blank; or text
    decimals: int | None = None  # None for text

    def texts(self) -> list[str]:
        if isinstance(self.values, list):
            return self.values
        return ["" if math.isnan(x) else f"{x:z.{self.decimals}f}" for x in self.values.tolist()]


def columns_of(table: pd.DataFrame, measures: Measures) -> list[Column]:
    """Those that hold anything."""
    names, inputs = tuple(map(str, table.columns.tolist())), measures.inputs
    units = Units(tuple(inputs.get("pollutants", {}).items()), measures.is_hourly, goal_of(inputs))
    parts = zip(names, headings(names, units), table.items(), strict=True)
    found = (_column(name, heading, _array(name, values)) for name, heading, (_, values) in parts)
    return [column for column in found if column is not None]


def _array(name: str, values: pd.Series) -> Array:
    return values.to_numpy(object) if name.endswith("seed") else values.to_numpy()


def _column(name: str, heading: Heading, values: Array) -> Column | None:
    is_blank = pd.isna(values)
    if is_blank.all():
        return None
    if values.dtype.kind in "iuf":
        return _numbers(name, heading, values.astype(float))
    if values.dtype.kind == "O" and all(map(_is_number, values[~is_blank])):  # as a column with blanks comes from JSON
        return _numbers(name, heading, np.where(is_blank, np.nan, values).astype(float))
    texts = ["" if blank else _text(value) for value, blank in zip(values.tolist(), is_blank.tolist(), strict=True)]
    if heading.reword:
        reworded = {text: text and heading.reword(text) for text in set(texts)}
        texts = [reworded[text] for text in texts]
    return Column(name, heading.text, texts)


def _is_number(value: object) -> bool:
    if isinstance(value, int | np.integer):
        return not isinstance(value, bool) and abs(int(value)) <= _EXACT
    return isinstance(value, float)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def _numbers(name: str, heading: Heading, values: Array) -> Column | None:
    """What would show as zero is zero. A limit at infinity is none, so it is a blank."""
    if not (is_known := np.isfinite(values)).any():
        return None
    values = np.where(is_known, values * heading.factor, np.nan)
    decimals = _decimals(values[is_known], heading.most_decimals) if heading.decimals is None else heading.decimals
    if heading.rounds_up:
        values = np.ceil(np.round(values * 10**decimals, 6)) / 10**decimals
    values[np.abs(values) < 0.5 * 10.0**-decimals] = 0.0
    return Column(name, heading.text, values, decimals)


def _decimals(values: Array, most: int) -> int:
    if not (values.round(most) % 1).any():
        return 0
    return min(max(_DIGITS - 1 - math.floor(math.log10(np.abs(values).max())), 2), most)
