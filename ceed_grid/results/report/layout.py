"""Where to draw each bus."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import splu

from ceed_grid.model.arrays import Array

_PIVOTS = 50
_RELAXED_NODES = 1500  # beyond this, the all-pairs step would cost more than the study
_RELAXATIONS = 100


def own_positions(net: Any, buses: Sequence[int]) -> Array:
    """The net's own coordinates, with NaN for a bus that has none."""
    points = np.full((len(buses), 2), np.nan)
    for k, text in enumerate(net.bus["geo"].reindex(buses)) if "geo" in net.bus else ():
        with suppress(KeyError, TypeError, ValueError):
            points[k] = json.loads(text)["coordinates"][:2]
    return np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)


def between_neighbours(points: Array, edges: Array) -> Array:
    """Each node without coordinates goes to the mean of its neighbours."""
    is_free, nodes = np.isnan(points[:, 0]), len(points)
    if not is_free.any():
        return points
    graph = sparse.csr_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(nodes, nodes))
    pulls, centre = sparse.csr_array(laplacian(graph + graph.T))[is_free], points[~is_free].mean(axis=0)
    system = pulls[:, is_free] + 1e-6 * sparse.eye_array(is_free.sum())  # an island of such nodes goes to the centre
    placed = points.copy()
    placed[is_free] = centre + splu(system.tocsc()).solve(-pulls[:, ~is_free] @ (points[~is_free] - centre))
    return placed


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
