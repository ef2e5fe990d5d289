"""The arrays that one thread of the kernel works in. They are used again, since fresh pages cost more than a flow."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.flow.group import Group
from ceed_grid.grid.flow.kernel import Steps
from ceed_grid.grid.flow.lanes import LANES, workspaces
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.flow.tables import Model
from ceed_grid.model.arrays import Array


class Memory(NamedTuple):
    """Each pass leaves `group.kept` at one and `steps.change` at zero, and assumes nothing else."""

    group: Group
    steps: Steps
    x: Array  # these two are for Newton's method, in double precision
    lu: Array


class _Sizes(NamedTuple):
    buses: int
    branches: int
    tapped: int
    admittances: int
    factors: int


@lru_cache(maxsize=2)
def _idle(_: _Sizes) -> list[Memory]:
    return []


@contextmanager
def borrowed(pattern: Pattern, model: Model) -> Iterator[Memory]:
    sizes = _Sizes(len(pattern.order), len(model.ends), len(model.tapped), len(model.y), pattern.factor_rows)
    try:
        memory = _idle(sizes).pop()
    except IndexError:
        memory = _new(sizes)
    yield memory
    _idle(sizes).append(memory)


def _new(sizes: _Sizes) -> Memory:
    buses, pairs = sizes.buses, 2 * sizes.buses
    lanes = workspaces(*[pairs] * 5, buses, buses, sizes.admittances, 8 * sizes.tapped, sizes.branches, 1, 1, 4)
    group = Group(np.zeros(LANES, np.int64), np.zeros(LANES, np.bool_), np.zeros(buses, np.uint8), *lanes)
    group.kept[:] = 1.0
    steps = Steps(*workspaces(pairs, pairs, pairs, sizes.factors, sizes.factors, dtype=np.float32))
    return Memory(group, steps, *workspaces(pairs, sizes.factors))
