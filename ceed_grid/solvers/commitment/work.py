"""How much work a search for a commitment may do. It is counted, not timed, so it ends alike on every machine."""

from dataclasses import dataclass

from ceed_grid.solvers.milp.highs import Answer
from ceed_grid.solvers.milp.matrix import Matrix

FULL = 150_000  # simplex iterations at --effort 1; about half a minute
GOOD_GAP = 0.005
_PATIENCE = 0.25  # the share of the work after which a good gap will do
_ENTRIES_AN_ITERATION = 1000  # setting a program up takes about that long
_LARGE = 100_000  # entries; the iterations of a smaller program are quicker, and count for less


@dataclass
class Work:
    allowed: float
    spent: float = 0.0

    @property
    def left(self) -> float:
        return max(self.allowed - self.spent, 0.0)

    @property
    def good_enough(self) -> float:
        """The gap that will do by now, whatever was asked for."""
        return GOOD_GAP if self.spent >= _PATIENCE * self.allowed else 0.0

    def count(self, matrix: Matrix, answer: Answer) -> None:
        entries = matrix.rows.nnz
        self.spent += answer.iterations * min(entries / _LARGE, 1.0) + entries / _ENTRIES_AN_ITERATION
