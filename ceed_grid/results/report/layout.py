"""Where to draw each bus."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ceed_grid.model.arrays import Array

_PIVOTS = 50
_RELAXED_NODES = 1500  # beyond this, the all-pairs step would cost more than the study
_RELAXATIONS = 100


def own_positions(net: Any, buses: Sequence[int]) -> Array | None:
    """The net's own coordinates, if every one of these buses has some."""
    try:
        points = np.array([json.loads(text)["coordinates"][:2] for text in net.bus["geo"].loc[buses]], dtype=float)
    except (KeyError, TypeError, ValueError):
        return None
    return points if np.isfinite(points).all() and np.ptp(points, axis=0).any() else None


def graph_positions(nodes: int, edges: Array) -> Array:
    """Coordinates whose distances follow the number of hops. networkx's layouts take minutes at 2,000 buses."""
    if nodes < 3:
        return np.column_stack([np.arange(nodes, dtype=float), np.zeros(nodes)])
    graph = sparse.csr_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(nodes, nodes))
    relax = nodes <= _RELAXED_NODES
    pivots = np.linspace(0, nodes - 1, min(nodes, _PIVOTS)).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=None if relax else pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squared = (hops[pivots] if relax else hops).T ** 2
    squared -= squared.mean(axis=0) + squared.mean(axis=1, keepdims=True) - squared.mean()
    left, size, _ = np.linalg.svd(squared, full_matrices=False)
    points = left[:, :2] * np.sqrt(size[:2])
    if not relax:
        return points
    # Stress majorisation: each node moves to the weighted mean of where every other would like it.
    z = points @ [1, 1j] * hops.max() / (np.ptp(points) or 1.0) + np.random.default_rng(0).normal(
        0, 0.1, (nodes, 2)
    ) @ [1, 1j]
    pull = np.divide(1.0, hops, out=np.zeros_like(hops), where=hops > 0)
    weight = pull**2
    for _ in range(_RELAXATIONS if nodes < 500 else _RELAXATIONS // 4):
        push = pull / np.maximum(np.abs(z[:, None] - z), 1e-9)
        z = (weight @ z + z * push.sum(axis=1) - push @ z) / weight.sum(axis=1)
    return np.column_stack([z.real, z.imag])
