"""The page's data, compressed in parts so that its script unpacks only what the reader chooses."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from ceed_grid.results.report.columns import Column


class Packer:
    """A column that recurs, such as the names of the buses, is stored once."""

    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self._shared: list[dict[str, Any]] = []
        self._first: dict[tuple[str, str], tuple[int, Column]] = {}

    def column(self, table: str, column: Column) -> int | dict[str, Any]:
        """The column as data, or its place among the shared ones."""
        if not isinstance(column.values, list):
            column = Column(column.name, column.heading, column.values.round(column.decimals or 0), column.decimals)
        if (table, column.name) not in self._first:
            self._first[table, column.name] = len(self._shared), column
            self._shared.append(_as_data(column))
        place, first = self._first[table, column.name]
        return place if _are_equal(first, column) else _as_data(column)

    def add(self, key: str, data: object) -> None:
        text = json.dumps(data, separators=(",", ":"), allow_nan=False)
        self.parts[key] = base64.b64encode(zlib.compress(text.encode())).decode()

    def finished(self) -> dict[str, str]:
        self.add("shared", self._shared)
        return self.parts


def _are_equal(first: Column, second: Column) -> bool:
    if (first.heading, first.decimals) != (second.heading, second.decimals):
        return False
    if isinstance(first.values, list):
        return first.values == second.values
    return np.array_equal(first.values, second.values, equal_nan=True)


def _as_data(column: Column) -> dict[str, Any]:
    values = column.values
    if not isinstance(values, list):
        values = np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
    return {"name": column.name, "heading": column.heading, "decimals": column.decimals, "values": values}
