"""A table's columns as a reader sees them, in the terminal and in the page alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array

BY_UNIT = ("p_mw_", "energy_mwh_")
_DECIMALS = {"percent": 2, "degree": 3, "pu": 4, "mw": 3, "mvar": 3, "seconds": 2, "share": 3, "gap_percent": 4}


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
    found = (_column(str(name), values.to_numpy(), measures) for name, values in table.items())
    return [column for column in found if column is not None]


def _column(name: str, values: Array, measures: Measures) -> Column | None:
    is_blank = pd.isna(values)
    if is_blank.all():
        return None
    if values.dtype.kind in "iuf":
        decimals = _decimals(name, values[~is_blank]) if values.dtype.kind == "f" else 0
        return Column(name, name, values.astype(float), decimals)
    cells = zip(values.tolist(), is_blank.tolist(), strict=True)
    return Column(name, name, ["" if blank else _text(value) for value, blank in cells])


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def _decimals(name: str, values: Array) -> int:
    """Those of its unit, or else enough for seven digits in the largest."""
    known = _DECIMALS.get(name, _DECIMALS.get("mw" if name.startswith(BY_UNIT) else name.rpartition("_")[2]))
    if known is not None:
        return known
    values = values[np.isfinite(values)]
    if (values % 1 == 0).all():
        return 0
    return int(np.clip(6 - np.floor(np.log10(np.abs(values).max())), 2, 12))
