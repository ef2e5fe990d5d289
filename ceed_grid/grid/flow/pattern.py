"""The sparsity pattern of the Jacobian and its LU factors, worked out once for a network."""

import heapq
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array


class Pattern(NamedTuple):
    """2x2 blocks, one a pair of buses. With `m` blocks above the diagonal, slots run: U, then L, then the diagonal."""

    order: Array  # buses in elimination order; `*_start` arrays follow it
    position: Array  # of each bus in that order
    parent: Array  # by position: the next position that its elimination touches, or the number of buses
    y_start: Array
    y_bus: Array
    y_slot: Array
    upper_start: Array
    upper_bus: Array
    lower_start: Array
    lower_bus: Array
    lower_slot: Array
    targets: Array  # the slot that each update of the elimination changes
    branch_entry: Array  # (branches, 4): where ff, ft, tf and tt sit among the admittances
    shunt_entry: Array


def analyse(buses: int, from_bus: Array, to_bus: Array) -> Pattern:
    ends = list(zip(from_bus.tolist(), to_bus.tolist(), strict=True))
    near: list[set[int]] = [set() for _ in range(buses)]
    for f, t in ends:
        if f != t:
            near[f].add(t)
            near[t].add(f)
    order, later = _minimum_degree([set(others) for others in near])
    upper = [(bus, other) for bus in order for other in later[bus]]
    slot = {pair: k for k, pair in enumerate(upper)}
    slot |= {(other, bus): len(upper) + k for k, (bus, other) in enumerate(upper)}
    slot |= {(bus, bus): 2 * len(upper) + bus for bus in order}
    earlier: list[list[int]] = [[] for _ in range(buses)]
    for bus, other in upper:
        earlier[other].append(bus)
    entries = [(bus, other) for bus in order for other in [bus, *sorted(near[bus])]]
    entry = {pair: k for k, pair in enumerate(entries)}

    position = {bus: k for k, bus in enumerate(order)}

    def index(values: list[int] | list[list[int]]) -> Array:
        return np.array(values, dtype=np.uint32)  # unsigned, so numba emits no check for negative indices

    def starts(counts: list[int]) -> Array:
        return index([0, *np.cumsum(counts)])

    return Pattern(
        order=index(order),
        position=index([position[bus] for bus in range(buses)]),
        parent=index([min((position[other] for other in later[bus]), default=buses) for bus in order]),
        y_start=starts([len(near[bus]) + 1 for bus in order]),
        y_bus=index([other for _, other in entries]),
        y_slot=index([slot[pair] for pair in entries]),
        upper_start=starts([len(later[bus]) for bus in order]),
        upper_bus=index([other for _, other in upper]),
        lower_start=starts([len(earlier[bus]) for bus in order]),
        lower_bus=index([other for bus in order for other in earlier[bus]]),
        lower_slot=index([slot[bus, other] for bus in order for other in earlier[bus]]),
        targets=index([slot[a, b] for bus in order for a in later[bus] for b in later[bus]]),
        branch_entry=index([[entry[f, f], entry[f, t], entry[t, f], entry[t, t]] for f, t in ends]).reshape(-1, 4),
        shunt_entry=index([entry[bus, bus] for bus in range(buses)]),
    )


def _minimum_degree(near: list[set[int]]) -> tuple[list[int], dict[int, list[int]]]:
    """An elimination order, and each bus's neighbours (fill included) at the time it goes."""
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
    return list(later), later
