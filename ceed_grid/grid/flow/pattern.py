"""The sparsity pattern of the Jacobian and its LU factors, worked out once for a network."""

import heapq
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array


class Pattern(NamedTuple):
    """2x2 blocks, one a pair of buses. With `m` blocks above the diagonal, slots run: U, then L, then the diagonal.

    The kernel numbers the buses in the order of their elimination, so that it walks through memory from end to end.
    """

    order: Array  # the grid's number for each of the kernel's buses
    position: Array  # and the kernel's for each of the grid's
    y_start: Array
    y_bus: Array  # each bus's own entry comes first
    y_slot: Array
    upper_start: Array
    upper_bus: Array  # in rising order, so that the first is the bus's parent in the elimination tree
    target_start: Array
    targets: Array  # the slot that each update of the elimination changes
    branch_entry: Array  # (branches, 4): where ff, ft, tf and tt sit among the admittances

    @property
    def factor_rows(self) -> int:
        return 4 * (2 * len(self.upper_bus) + len(self.order))


def analyse(buses: int, from_bus: Array, to_bus: Array) -> Pattern:
    later_in_grid = _minimum_degree(_neighbours(buses, from_bus, to_bus))
    order = _by_subtree(later_in_grid)
    position = np.argsort(order)
    later = [sorted(position[later_in_grid[bus]].tolist()) for bus in order]
    near = _neighbours(buses, position[from_bus], position[to_bus])
    upper = [(bus, other) for bus in range(buses) for other in later[bus]]
    slot = {pair: k for k, pair in enumerate(upper)}
    slot |= {(other, bus): len(upper) + k for k, (bus, other) in enumerate(upper)}
    slot |= {(bus, bus): 2 * len(upper) + bus for bus in range(buses)}
    entries = [(bus, other) for bus in range(buses) for other in [bus, *sorted(near[bus])]]
    entry = {pair: k for k, pair in enumerate(entries)}
    ends = zip(position[from_bus].tolist(), position[to_bus].tolist(), strict=True)

    def index(values: Array | list[int] | list[list[int]]) -> Array:
        return np.array(values, dtype=np.uint32)  # unsigned, so numba emits no check for negative indices

    def starts(counts: list[int]) -> Array:
        return index([0, *np.cumsum(counts)])

    return Pattern(
        order=index(order),
        position=index(position),
        y_start=starts([len(others) + 1 for others in near]),
        y_bus=index([other for _, other in entries]),
        y_slot=index([slot[pair] for pair in entries]),
        upper_start=starts([len(others) for others in later]),
        upper_bus=index([other for _, other in upper]),
        target_start=starts([len(others) ** 2 for others in later]),
        targets=index([slot[a, b] for others in later for a in others for b in others]),
        branch_entry=index([[entry[f, f], entry[f, t], entry[t, f], entry[t, t]] for f, t in ends]).reshape(-1, 4),
    )


def _neighbours(buses: int, from_bus: Array, to_bus: Array) -> list[set[int]]:
    near: list[set[int]] = [set() for _ in range(buses)]
    for f, t in zip(from_bus.tolist(), to_bus.tolist(), strict=True):
        if f != t:
            near[f].add(t)
            near[t].add(f)
    return near


def _minimum_degree(near: list[set[int]]) -> dict[int, list[int]]:
    """In an order of elimination: each bus's neighbours, fill included, at the time it goes."""
    queue = [(len(others), bus) for bus, others in enumerate(near)]
    heapq.heapify(queue)
    later: dict[int, list[int]] = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in later or degree != len(near[bus]):
            continue
        later[bus] = sorted(near[bus])
        for other in later[bus]:
            near[other] |= near[bus]
            near[other] -= {bus, other}
            heapq.heappush(queue, (len(near[other]), other))
    return later


def _by_subtree(later: dict[int, list[int]]) -> list[int]:
    """An order with the same fill that finishes each subtree before the next, so that neighbours share the cache."""
    rank = {bus: k for k, bus in enumerate(later)}
    children: dict[int | None, list[int]] = {}
    for bus, others in later.items():
        children.setdefault(min(others, key=rank.__getitem__, default=None), []).append(bus)
    backwards, waiting = [], children[None]
    while waiting:
        backwards.append(bus := waiting.pop())
        waiting += children.get(bus, ())
    return backwards[::-1]
