"""Which blocks of a network's matrix of voltage products must be positive semidefinite for the whole to be."""

import heapq

import numpy as np

from ceed_grid.model.arrays import Array


def maximal_cliques(pairs: Array, largest: int) -> list[Array] | None:
    """Those of a chordal graph that holds these edges, grouped by size. None as soon as one passes `largest`.

    Nodes are eliminated in the order that adds the fewest edges, and each leaves a clique with its neighbours.
    """
    neighbours: dict[int, set[int]] = {}
    for first, second in pairs.tolist():
        neighbours.setdefault(first, set()).add(second)
        neighbours.setdefault(second, set()).add(first)

    def rank(node: int) -> tuple[int, int, int]:
        around = neighbours[node]
        if len(around) >= largest:
            return largest**2, len(around), node
        return sum(len(around - neighbours[other]) - 1 for other in around), len(around), node

    ranks = {node: rank(node) for node in neighbours}
    heap, held_by = sorted(ranks.values()), {node: list[set[int]]() for node in neighbours}
    by_size: dict[int, list[list[int]]] = {}
    while heap:
        *_, node = entry = heapq.heappop(heap)
        if ranks.get(node) != entry:
            continue
        del ranks[node]
        around = neighbours.pop(node)
        if len(clique := around | {node}) > largest:
            return None
        if around and not any(clique <= earlier for earlier in held_by[node]):
            by_size.setdefault(len(clique), []).append(sorted(clique))
            for other in around:
                held_by[other].append(clique)
        for other in around:
            neighbours[other] |= around
            neighbours[other] -= {other, node}
        for other in around:
            ranks[other] = rank(other)
            heapq.heappush(heap, ranks[other])
    return [np.array(by_size[size]) for size in sorted(by_size)]
