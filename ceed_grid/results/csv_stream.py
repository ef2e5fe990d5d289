"""The text of `csv_text`, in pieces and several times as fast, for tables of millions of rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.runtime.files import inert
from ceed_grid.runtime.stacks import BLOCK_CELLS, Stack


def of_table(table: pd.DataFrame) -> Iterator[str]:
    yield _header(list(table))
    step = BLOCK_CELLS // max(table.shape[1], 1) + 1
    for first in range(0, len(table), step):
        yield _lines([values.to_numpy() for _, values in table.iloc[first : first + step].items()])


def of_periods(stack: Stack, labels: Sequence[str | None]) -> Iterator[str]:
    """Each row after the label of its period."""
    yield _header(["period", *stack.columns])
    for span, block in stack.blocks():
        periods = np.repeat(np.array(labels[span], dtype=object), stack.rows[span])
        yield _lines([periods, *(values.to_numpy() for _, values in block.reindex(columns=stack.columns).items())])


def _header(names: Sequence[str]) -> str:
    return ",".join(map(_cell, names)) + "\n"


def _lines(columns: Sequence[Array]) -> str:
    return "\n".join([*map(",".join, zip(*map(_cells, columns), strict=True)), ""])


def _cells(values: Array) -> list[str]:
    """Most values recur, so each is turned into text once."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # its cells are lists
        return list(map(_cell, values))
    texts = map(repr if values.dtype.kind == "f" else _cell, distinct.tolist())
    return list(np.array([*texts, ""], dtype=object)[codes].tolist())  # a blank's code is -1


def _cell(value: object) -> str:
    text = "" if value is None else str(inert(value))
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text
