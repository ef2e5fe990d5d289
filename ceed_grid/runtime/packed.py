"""Large tables as JSON data, with each column compressed. docs/formats.md describes the layout."""

import base64
import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.runtime.plain import plain
from ceed_grid.runtime.stacks import Stack

PACKED_FORMAT = 2  # of a result that holds such tables
PERIOD_TABLES = "period_tables"
MAX_CELLS = 400_000_000  # of one kind of table, since a small file could unpack to any size
Block = Mapping[str, Any]


def pack(table: pd.DataFrame, rows: Sequence[int] | None = None) -> Block:
    """`rows` are the lengths of the tables that were joined into this one."""
    columns = {str(name): _packed_column(values.to_numpy()) for name, values in table.items()}
    return {"rows": [len(table)] if rows is None else list(rows), "columns": columns}


def pack_stack(stack: Stack) -> list[Block]:
    return [pack(table, stack.rows[span].tolist()) for span, table in stack.blocks()]


def _packed_column(values: Array) -> dict[str, Any]:
    if values.dtype.kind == "f":
        return {"numbers": _encoded(values, "<f8")}
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # its cells are lists
        codes, distinct = np.arange(len(values)), values
    is_blank = codes < 0
    listed = plain(distinct) + [None] * bool(is_blank.any())
    return {"values": listed, "codes": _encoded(np.where(is_blank, len(distinct), codes), "<u4")}


def _encoded(values: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), 1)).decode()


def unpack(blocks: Sequence[Block]) -> Iterator[pd.DataFrame]:
    """Each table that went into the blocks. A damaged block raises ValueError, KeyError or TypeError."""
    if any(not isinstance(count, int) or count < 0 for block in blocks for count in block["rows"]):
        raise ValueError("a table's rows are not counts")
    if sum(sum(block["rows"]) * max(len(block["columns"]), 1) for block in blocks) > MAX_CELLS:
        raise ValueError(f"a table has more than the limit of {MAX_CELLS:,} cells")
    for block in blocks:
        length = sum(block["rows"])
        joined = pd.DataFrame({name: _column(column, length) for name, column in block["columns"].items()})
        for first, end in pairwise(accumulate(block["rows"], initial=0)):
            yield joined.iloc[first:end].reset_index(drop=True)


def _column(column: Mapping[str, Any], length: int) -> Array:
    if "numbers" in column:
        return _decoded(column["numbers"], "<f8", length)
    codes, values = _decoded(column["codes"], "<u4", length), pd.Series(column["values"], dtype=object).infer_objects()
    if (codes >= len(values)).any():
        raise ValueError("a column has a code without a value")
    return values.to_numpy()[codes]


def _decoded(text: str, dtype: str, length: int) -> Array:
    size, stream = length * np.dtype(dtype).itemsize, zlib.decompressobj()
    try:
        data = stream.decompress(base64.b64decode(text), size + 1)
    except zlib.error:
        raise ValueError("a column is damaged") from None
    if len(data) != size or not stream.eof:
        raise ValueError("a column is not as long as its table")
    return np.frombuffer(data, dtype)
