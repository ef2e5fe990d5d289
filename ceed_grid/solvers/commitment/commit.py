"""Commit on the linear model, dispatch on the true one, and feed back what that finds."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import CapacityError, CeedError
from ceed_grid.model.limits import gap_closed
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import History, Solution
from ceed_grid.solvers.commitment import impossible
from ceed_grid.solvers.commitment.linear_network import LinearNetwork
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.program import CommitmentProgram
from ceed_grid.solvers.commitment.support import Support
from ceed_grid.solvers.milp import segments
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run

# Without --time-limit, the gap is pursued for the first of these; then the second gap will do, up to the last time.
PATIENCE_SECONDS, GOOD_GAP, MOST_SECONDS = 30.0, 0.005, 100.0
_AC_PATIENCE_SECONDS, _AC_GAP, _AC_SECONDS = 8.0, 0.01, 50.0  # of each round; the linear model is no more exact
_AC_ROUNDS, _LOSS_ROUNDS = 12, 4
_ROUGH_GAP = 1e-4
_STAGE = "commitment"
_NO_CAP = "no commitment meets the caps"


@dataclass(frozen=True)
class _Choice:
    is_on: Array
    p_mw: Array
    objective: float  # on the linear model
    bound: float | None
    gap: float | None


class Committer:
    """Keeps what it has learnt of the network across the solves of one study."""

    def __init__(
        self, problem: Problem, labels: Sequence[str], outages: list[Outage], fix: Callable[[Array], Problem], run: Run
    ) -> None:
        """`fix` gives the problem in which exactly these units run."""
        self._labels, self._fix, self.run = labels, fix, run
        self._is_infeasible = False  # the last program
        self._network = None if problem.network is None else LinearNetwork(problem, outages)
        self.support = None if self._network is None else Support(problem, self._network, run)

    def solve(self, problem: Problem) -> Solution:
        found = self._without_network(problem) if self._network is None else self._on_network(problem, self._network)
        if found is not None:
            return found
        if not self.run.should_stop() and (why := impossible.cause(problem, self._labels, self.run)):
            raise CapacityError(why)
        if not problem.caps or self.run.should_stop():
            raise CeedError(
                "no commitment was found"
                + (f" before {self.run.stopped_by} stopped the search" if self.run.stopped_by else "")
            )
        is_proved = self._is_infeasible and self._is_exact(problem)
        return replace(
            self.solve(replace(problem, caps={})),
            feasible=False,
            lower_bound=None,
            proof=_NO_CAP if is_proved else None,
        )

    @staticmethod
    def _is_exact(problem: Problem) -> bool:
        return problem.network is None and not any(formula.is_quadratic for formula in problem.formulas)

    def _fixed(self, problem: Problem, choice: _Choice) -> tuple[Problem, Solution]:
        fixed = replace(self._fix(choice.is_on), objective=problem.objective, caps=problem.caps)
        start = Solution(fixed.setpoints(np.clip(choice.p_mw, fixed.low_mw, fixed.high_mw)), False)
        return segments.confine(fixed, start.p_mw) if fixed.nonconvex else fixed, start

    def _choose(
        self, program: CommitmentProgram, seconds: float, gap: float, enough: tuple[float, float]
    ) -> _Choice | None:
        own, scaled, scale = program.objective()
        answer = program.minimise(scaled, 0.0, self.run, seconds, gap, enough=enough)
        self._is_infeasible = answer.infeasible
        if answer.x is None:
            return None
        reached = float(scaled @ answer.x)
        left = None if answer.bound is None else max(reached - answer.bound, 0.0) / (abs(reached) or 1.0)
        bound = None if answer.bound is None else answer.bound / scale
        return _Choice(answer.x[program.on] > 0.5, answer.x[program.p], float(own @ answer.x), bound, left)

    def _without_network(self, problem: Problem) -> Solution | None:
        """Knots are added at each dispatch, and a quadratic loss is made linear there, until the gap closes."""
        run, pieces, gap, began = self.run, Pieces(problem), self.run.options["gap"], time.monotonic()
        least_rounds = _LOSS_ROUNDS if not self._is_exact(problem) else 1 if pieces.is_exact else 2
        best: Solution | None = None
        history: History = []
        bound, near_mw = -np.inf, problem.shared_evenly()
        while True:
            # The first pieces are coarse, so their optimum is not worth a close search.
            wanted = gap / 2 if history or pieces.is_exact else max(gap / 2, _ROUGH_GAP)
            seconds, patience_s = self._time_for_round(time.monotonic() - began, is_first=best is None)
            choice = self._choose(_balanced(problem, pieces, near_mw), seconds, wanted, (patience_s, GOOD_GAP))
            if choice is None:
                break
            found = self._dispatch_by_formula(problem, choice)
            best, near_mw = segments.better(problem, best, found) or best or found, found.p_mw
            bound, objective = max(bound, -np.inf if choice.bound is None else choice.bound), problem.score(best)
            history.append({"stage": _STAGE, "iteration": len(history), "objective": objective, "lower_bound": bound})
            run.report(len(history) / (len(history) + 3), f"round {len(history)}: {objective:.7g}, bound {bound:.7g}")
            is_refined = pieces.refine(np.vstack([choice.p_mw, found.p_mw]), np.vstack([choice.is_on] * 2))
            is_late = run.options["time_limit"] is None and time.monotonic() - began > PATIENCE_SECONDS
            is_enough = best.feasible and (is_late or gap_closed(objective, bound, gap))
            if is_enough or run.should_stop() or not (is_refined or len(history) < least_rounds):
                break
        if best is None:
            return None
        objective, summary = problem.score(best), {"rounds": len(history), "gap": None}
        best = replace(best, history=history, lower_bound=None, commitment=summary)
        if not self._is_exact(problem) or not -np.inf < bound <= objective + 1e-5 * (abs(objective) + 1):
            return best
        left = float(max(objective - bound, 0.0) / (abs(objective) or 1.0))
        return replace(best, lower_bound=float(bound), commitment={**summary, "gap": left})

    def _time_for_round(self, spent_s: float, *, is_first: bool) -> tuple[float, float]:
        """The most seconds, and those after which a good gap will do."""
        if self.run.options["time_limit"] is not None:
            return 0.95 * self.run.seconds_left, 0.5 * self.run.seconds_left
        return (MOST_SECONDS if is_first else PATIENCE_SECONDS) - spent_s, PATIENCE_SECONDS - spent_s

    def _dispatch_by_formula(self, problem: Problem, choice: _Choice) -> Solution:
        """On the true curves. If Ipopt fails or the run has stopped, the program's own outputs stand."""
        fixed, start = self._fixed(problem, choice)
        found = start if self.run.should_stop() else ipopt.solve(fixed, self.run, start)
        if not found.feasible:
            found = replace(start, feasible=fixed.admits(start.p_mw))
        return replace(found, is_on=choice.is_on)

    def _on_network(self, problem: Problem, network: LinearNetwork) -> Solution | None:
        run, pieces, aimed = self.run, Pieces(problem), problem
        tried: list[Solution] = []
        history: History = []
        for count in range(1, _AC_ROUNDS + 1):
            if (choice := self._choose_on_network(aimed, pieces, network)) is None:
                break
            fixed, start = self._fixed(problem, choice)
            found = self._dispatch_in_ac(fixed, start)
            strained = network.learn(fixed, found) if found.warm is not None else []
            summary = {"rounds": count, "linear_objective": choice.objective, "linear_gap": choice.gap}
            tried.append(replace(found, is_on=choice.is_on, commitment=summary))
            objective = problem.score(tried[-1])
            history.append({"stage": _STAGE, "iteration": count, "objective": objective, "violation": _strain(found)})
            run.report(count / (count + 2), f"round {count}: {len(strained)} periods fail in AC, {objective:.7g}")
            is_refined = pieces.refine(found.p_mw, choice.is_on)
            if (any(one.feasible for one in tried) and (count > 1 or not is_refined)) or run.should_stop():
                break
            if not strained and not found.feasible:
                aimed = self._with_tighter_caps(aimed, fixed, found)
        if not tried:
            return None
        best = min(tried, key=lambda one: (not one.feasible, one.diverges, _strain(one), problem.score(one)))
        return replace(best, history=history)

    def _dispatch_in_ac(self, fixed: Problem, start: Solution) -> Solution:
        """Where no schedule holds every limit, the one that breaks them least."""
        found = ipopt.solve(fixed, self.run, start)
        if found.feasible or self.run.should_stop():
            return found
        eased = ipopt.solve(fixed, self.run, start, elastic=True)
        if not eased.feasible:
            return eased
        return segments.better(fixed, ipopt.solve(fixed, self.run, eased), eased) or eased

    @staticmethod
    def _with_tighter_caps(aimed: Problem, fixed: Problem, found: Solution) -> Problem:
        """By what the AC schedule exceeds them."""
        over = {name: max(fixed.total(name, found.p_mw) - cap, 0.0) for name, cap in fixed.caps.items()}
        return replace(aimed, caps={name: cap - 1.5 * over[name] for name, cap in aimed.caps.items()})

    def _choose_on_network(self, problem: Problem, pieces: Pieces, network: LinearNetwork) -> _Choice | None:
        """Relaxations, which are quick, find most of the flows that must be watched."""

        def built() -> CommitmentProgram:
            network.add_to(program := CommitmentProgram(problem, pieces))
            return program

        for _ in range(6):
            program = built()
            relaxed = program.minimise(program.objective()[1], 0.0, self.run, math.inf, 0.0, relaxed=True)
            if relaxed.x is None or not network.watch(relaxed.x[program.p]):
                break
        seconds, gap = min(_AC_SECONDS, self.run.seconds_left / 3), max(self.run.options["gap"], _ROUGH_GAP)
        choice = self._choose(built(), seconds, gap, (_AC_PATIENCE_SECONDS, _AC_GAP))
        if choice is not None:
            network.watch(choice.p_mw)
        return choice


def _balanced(problem: Problem, pieces: Pieces, near_mw: Array) -> CommitmentProgram:
    """With each period's loss formula made linear at these outputs."""
    program = CommitmentProgram(problem, pieces)
    for formula, demand_mw, p, at in zip(problem.formulas, problem.demand_mw, program.p, near_mw, strict=True):
        level_mw = demand_mw + formula(at) - formula.incremental(at) @ at
        program.row(p, 1 - formula.incremental(at), level_mw, level_mw)
    return program


def _strain(solution: Solution) -> float:
    return 0.0 if solution.feasible else math.inf if solution.strain is None else float(solution.strain[0].sum())
