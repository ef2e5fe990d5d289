"""Which relaxation a network gets, and what it will take to solve."""

from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.conic.cliques import maximal_cliques
from ceed_grid.solvers.conic.nodes import Nodes
from ceed_grid.solvers.conic.program import NotRelaxed

MOST_BYTES = 1.5e9
# Measured on PGLib's cases: for each entry of the dense matrix that Clarabel keeps for a clique, and for each branch.
_BYTES, _SECONDS = np.array([80.0, 21e3]), np.array([5e-6, 2.5e-4])
_LEAST_SECONDS = 0.01


@dataclass(frozen=True, eq=False)
class Plan:
    """Every period has the same cliques."""

    nodes: dict[Grid, Nodes]
    cliques: list[Array]
    periods: int
    branches: int

    @property
    def is_cone(self) -> bool:
        return all(group.shape[1] == 2 for group in self.cliques)

    @property
    def _size(self) -> Array:
        entries = sum(len(group) * _entries(group.shape[1]) for group in self.cliques)
        return np.array([entries, self.branches]) * self.periods

    @property
    def bytes(self) -> float:
        return float(self._size @ _BYTES)

    @property
    def seconds(self) -> float:
        """Of one solve. It is an estimate, and so the same on every machine."""
        return float(self._size @ _SECONDS) + _LEAST_SECONDS


def _entries(clique: int) -> int:
    return (clique * (2 * clique - 1)) ** 2


def plans(problem: Problem) -> tuple[Plan, Plan | None]:
    """The cone relaxation, which has only pairs of buses; and the semidefinite one, unless that is too large."""
    nodes = {grid: Nodes.of(grid) for grid in dict.fromkeys(network.grid for network in problem.ac.networks)}
    pairs = np.unique(np.vstack([one.pairs() for one in nodes.values()]), axis=0)
    cone = Plan(nodes, [pairs], problem.periods, len(problem.ac.network.grid.from_bus))
    if cone.bytes > MOST_BYTES:
        raise NotRelaxed(f"even the cone relaxation would take more than {MOST_BYTES / 1e9:g} GB")
    largest = int((MOST_BYTES / _BYTES[0] / 4) ** 0.25) + 1
    if (cliques := maximal_cliques(pairs, largest)) is None:
        return cone, None
    semidefinite = replace(cone, cliques=cliques)
    return cone, semidefinite if semidefinite.bytes <= MOST_BYTES else None
