"""A population as arrays, for the operators that work on the whole of it."""

from dataclasses import dataclass, field

import numpy as np

from ceed_grid.model import pareto
from ceed_grid.model.arrays import Array


@dataclass(frozen=True)
class Population:
    genes: Array
    values: Array
    violation: Array  # as far as it counts
    tolerated: Array = field(default_factory=lambda: np.zeros(0))  # the rest of it

    def __post_init__(self) -> None:
        if len(self.tolerated) != len(self.violation):
            object.__setattr__(self, "tolerated", np.zeros(len(self.violation)))

    def tolerating(self, most: float) -> "Population":
        whole = self.violation + self.tolerated
        return Population(
            self.genes, self.values, np.where(whole > most, whole, 0.0), np.where(whole > most, 0.0, whole)
        )

    def __getitem__(self, rows: Array | list[int]) -> "Population":
        return Population(self.genes[rows], self.values[rows], self.violation[rows], self.tolerated[rows])

    def __add__(self, other: "Population") -> "Population":
        return Population(*(np.concatenate([mine, getattr(other, name)]) for name, mine in vars(self).items()))

    def put(self, rows: Array | list[int], other: "Population") -> None:
        for name, mine in vars(self).items():
            mine[rows] = getattr(other, name)

    def dominate(self, other: "Population") -> Array:
        """[i, j] is true where our member i dominates their member j; feasible ones beat the rest."""
        (a1, a2), (b1, b2) = self.values.T[:, :, None], other.values.T.copy()
        better = (a1 <= b1) & (a2 <= b2) & ((a1 < b1) | (a2 < b2))
        if not (self.violation.any() or other.violation.any()):
            return better
        return better & (self.violation[:, None] == 0) | (self.violation[:, None] < other.violation)

    @property
    def scaled(self) -> Array:
        """Objectives between 0 and 1, so that distances weigh them alike."""
        finite = np.isfinite(self.violation)
        return pareto.normalised(np.where(finite[:, None], self.values, self.values[finite.argmax()]))

    def chain(self) -> Array:
        """The members of the best class, from least to greatest first objective."""
        best = np.flatnonzero(~self.dominate(self).any(axis=0))
        return best[np.argsort(self.values[best, 0], kind="stable")]
