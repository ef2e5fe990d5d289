"""Among many conflicting outages, choose few to give up, and guess which of the rest will bind."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.outages import Outage
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.candidates.linearised import DIVERGED, Linearised, Point, State, Tangent
from ceed_grid.solvers.run import Run

_HOLDS = 2e-5  # per unit of excess
_INTACT_WEIGHTS = (1e2, 1e3, 1e4, 1e5)
_WIDEST, _NARROWEST = 0.25, 1e-3  # steps, as shares of each decision's range
_STEPS = 15
_NEW, _MEMORY = 40, 6  # broken states that join the model at once, and the steps that one stays after it last bound
# The penalty on an excess x is s log(1 + x / s). As s falls, it comes to count the broken outages.
_SOFTNESS = (1.0, 0.1, 0.02, 0.004)


class Triage(NamedTuple):
    binding: list[Outage]  # a guess
    conflicting: list[Outage]
    most_secure: Solution | None  # of the points met that hold the intact limits


def sort_out(
    problem: Problem, outages: Sequence[Outage], start: Setpoints, run: Run, holds_alone: Callable[[Outage], bool]
) -> Triage:
    """Outages that fail `holds_alone`, or whose power flow still diverges at the end, are left to the caller."""
    descent = _Descent(problem, outages, start, run)
    for stage, softness in enumerate(_SOFTNESS):
        descent.descend(softness)
        if hopeless := [outage for outage in descent.most_broken() if not holds_alone(outage)]:
            descent.drop(hopeless)
            descent.descend(softness)
        run.report(stage / (len(_SOFTNESS) + 2))
    conflicting: list[Outage] = []
    while (gross := descent.most_broken()) and not run.should_stop():  # the slight ones may hold once these are gone
        conflicting[:0] = [outage for outage in gross if descent.excess[outage] < DIVERGED and holds_alone(outage)]
        descent.drop(gross)
        descent.settle()
    conflicting = [outage for outage in conflicting if not descent.take_back(outage)]
    binding = descent.descend(1.0, price=1e-3)
    most_secure = descent.model.encoding.solutions(descent.most_secure.genes[None], [])[0]
    return Triage([o for o in outages if o in binding], conflicting, most_secure if most_secure.feasible else None)


class _Descent:
    """A point that moves by trust-region steps, and the outages that it still tries to secure."""

    def __init__(self, problem: Problem, outages: Sequence[Outage], start: Setpoints, run: Run) -> None:
        self.model, self.kept, self.run = Linearised(problem), list(outages), run
        self.most_secure, self._most_secured = self.model.point(start), 0
        self._watched: dict[State, int] = {}  # the states to linearise, and for how many more steps
        self._move(self.most_secure)

    def _move(self, point: Point) -> None:
        self.point = point
        self.objective, self.excess = self._measure(point)

    def _measure(self, point: Point) -> tuple[float, dict[State, float]]:
        objective, excess = self.model.measure(point, self.kept)
        broken = sorted((state for state in excess if excess[state] > _HOLDS), key=lambda state: -excess[state])
        self._watched |= dict.fromkeys([state for state in broken if state not in self._watched][:_NEW], _MEMORY)
        if excess[None] < _HOLDS / 10 and len(self.kept) - len(broken) >= self._most_secured:
            self.most_secure, self._most_secured = point, len(self.kept) - len(broken)
        return objective, excess

    def most_broken(self) -> list[Outage]:
        """The outages within a tenth of the worst excess, the least broken first."""
        least = max(_HOLDS, max((self.excess[outage] for outage in self.kept), default=0.0) / 10)
        return sorted((outage for outage in self.kept if self.excess[outage] > least), key=self.excess.__getitem__)

    def drop(self, outages: Sequence[Outage]) -> None:
        self.kept = [outage for outage in self.kept if outage not in outages]
        self._move(self.point)

    def take_back(self, outage: Outage) -> bool:
        """Keep this outage after all, if the point can move to where it holds with the rest."""
        before = self.point
        self.kept.append(outage)
        self._move(before)
        self.descend(1.0, patience=0.3)
        if max(self.excess.values()) <= _HOLDS:
            return True
        self.point = before
        self.drop([outage])
        return False

    def settle(self) -> None:
        """Descend until the intact network holds, which a limit with little leverage may not do at first."""
        for intact_weight in _INTACT_WEIGHTS:
            self.descend(1.0, intact_weight=intact_weight)
            if self.excess[None] <= _HOLDS:
                break

    def descend(
        self, softness: float, *, intact_weight: float = _INTACT_WEIGHTS[0], price: float = 0.0, patience: float = 0.02
    ) -> set[State]:
        """Lower the penalty on excesses, plus the objective at `price` for each percent of it.

        Ends when a step promises less than `patience` of the penalty. Gives the states that bound the last steps.
        """
        worth = price * 100 / (abs(self.objective) or 1.0)

        def merit(objective: float, excess: Mapping[State, float]) -> float:
            penalty = sum(softness * math.log1p(max(x, 0.0) / softness) for state, x in excess.items() if state)
            return worth * objective + intact_weight * excess[None] + penalty

        radius, binding = _WIDEST, []
        tangents: dict[State, Tangent] = {}
        for _ in range(_STEPS):
            if self.run.should_stop() or radius < _NARROWEST or (not price and max(self.excess.values()) <= _HOLDS):
                break
            if missing := [
                state for state in self.excess if (not state or state in self._watched) and state not in tangents
            ]:
                objective, more = self.model.tangents(self.point, [state for state in missing if state])
                tangents |= more
            weights = {s: 1 / (1 + self.excess[s] / softness) if s else intact_weight for s in tangents}
            now = merit(self.objective, self.excess)
            step = self.model.step(
                self.point, Tangent(worth * objective.excess, worth * objective.slopes), tangents, weights, radius, 1e-5
            )
            binding.append(step.binding)
            self._watched = {state: left - 1 for state, left in self._watched.items() if left > 1}
            self._watched |= dict.fromkeys(step.binding, _MEMORY)
            promised = now - merit(0.0, step.excess) - step.objective
            if promised < (1e-3 * price if price else patience * now):
                break
            reached = self._measure(step.point)
            gained = (now - merit(*reached)) / promised
            if gained > 0:
                self.point, (self.objective, self.excess), tangents = step.point, reached, {}
            radius = min(_WIDEST, radius * (2 if gained > 0.75 else 1 if gained > 0.3 else 0.4))
        return set().union(*binding[-3:])
