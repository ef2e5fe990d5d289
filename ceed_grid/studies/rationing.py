"""One budget of evaluations over several searches, when nobody knows beforehand how many there will be."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.search.budget import Budget

Method = Callable[[Problem], list[Solution]]
SCOUT_SHARE = 0.1  # of what is left, for one short search
_MOST_SCOUTS = 4


@dataclass(eq=False)
class Rationing:
    budget: Budget
    _last: list[Solution] = field(default_factory=list)

    def limited(self, method: Method, evaluations: float) -> Method:
        """Once nothing is left, it repeats the last answers as failures, which ends any loop around it."""

        def search(problem: Problem) -> list[Solution]:
            if not self.budget.left:
                return [replace(solution, feasible=False) for solution in self._last]
            with self.budget.at_most(evaluations):
                self._last = method(problem)
            return self._last

        return search

    def scouted(self, method: Method, rounds: Callable[[Method], list[Solution]]) -> list[Solution]:
        """Go through the rounds with short searches, so that one long search can have most of the budget."""
        short = SCOUT_SHARE * self.budget.left
        with self.budget.at_most(_MOST_SCOUTS * short), self.budget.scouting():
            return rounds(self.limited(method, short))
