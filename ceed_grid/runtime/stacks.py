"""Many small tables as one, a block at a time. pandas is slow on each, and caches every column asked for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array

BLOCK_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class Stack:
    tables: Sequence[pd.DataFrame]

    @cached_property
    def rows(self) -> Array:
        """Of each table."""
        return np.array([len(table) for table in self.tables], dtype=int)

    @cached_property
    def columns(self) -> list[str]:
        """Those that any table with rows has."""
        headers = dict.fromkeys(tuple(table.columns.tolist()) for table in self.tables if len(table))
        return list(dict.fromkeys(name for header in headers for name in header))

    @property
    def size(self) -> int:
        return int(self.rows.sum()) * len(self.columns)

    def each_row(self, values: Iterable[object]) -> Array:
        """From one value for each table."""
        return np.repeat(np.array(list(values)), self.rows)

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[tuple[slice, pd.DataFrame]]:
        """Neighbours with the same columns, joined: which they are, and their rows. `names` leaves out the others."""
        for span, header in self._spans():
            kept = [k for k, name in enumerate(header) if names is None or name in names]
            parts = [table.to_numpy(object).T[kept] for table in self.tables[span] if len(table)]
            cells = np.hstack(parts) if parts else np.empty((len(kept), 0), dtype=object)
            yield span, pd.DataFrame(cells.T, columns=[header[k] for k in kept], dtype=object).infer_objects()

    def _spans(self) -> Iterator[tuple[slice, list[str]]]:
        """A table without rows goes with any."""
        first, cells, header = 0, 0, list[str]()
        for position, table in enumerate(self.tables):
            own = table.columns.tolist()
            if len(table) and cells and (own != header or cells >= BLOCK_CELLS):
                yield slice(first, position), header
                first, cells = position, 0
            header = header if cells else own
            cells += len(table) * len(own)
        yield slice(first, len(self.tables)), header

    def whole(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """With those of the `names` that it has."""
        kept = self.columns if names is None else [name for name in dict.fromkeys(names) if name in self.columns]
        parts: dict[str, list[Array]] = {name: [] for name in kept}
        for _, block in self.blocks(kept):
            for name in kept:  # a copy, since a view would keep the block's every cell alive
                parts[name].append(block[name].to_numpy(copy=True) if name in block else np.full(len(block), np.nan))
        joined = {name: np.concatenate(parts.pop(name)) for name in kept}
        return pd.DataFrame(joined, pd.RangeIndex(self.rows.sum()), copy=False).infer_objects(copy=False)
