"""Commit on the linear model, dispatch on the true one, and feed back what that finds."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import CapacityError, CeedError
from ceed_grid.model.limits import gap_closed
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.commitment import impossible
from ceed_grid.solvers.commitment.linear_network import LinearNetwork
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.program import CommitmentProgram
from ceed_grid.solvers.commitment.support import Support
from ceed_grid.solvers.discrete import segments
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.smooth import ipopt

# Without --time-limit, the gap is pursued for the first of these; then the second gap will do, up to the last time.
PATIENCE_SECONDS, GOOD_GAP, MOST_SECONDS = 30.0, 0.005, 100.0
_AC_PATIENCE_SECONDS, _AC_GAP, _AC_SECONDS = 8.0, 0.01, 50.0  # of each round; the linear model is no more exact
_AC_ROUNDS = 12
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
        has_limit = run.options["time_limit"] is not None
        best: Solution | None = None
        history: list[dict[str, Any]] = []
        bound, near_mw = -np.inf, problem.shared_evenly()
        while True:
            spent = time.monotonic() - began
            program = CommitmentProgram(problem, pieces)
            for formula, demand_mw, p, at in zip(problem.formulas, problem.demand_mw, program.p, near_mw, strict=True):
                level_mw = demand_mw + formula(at) - formula.incremental(at) @ at
                program.row(p, 1 - formula.incremental(at), level_mw, level_mw)
            seconds = 0.95 * run.seconds_left if has_limit else (PATIENCE_SECONDS if best else MOST_SECONDS) - spent
            enough = (seconds / 2 if has_limit else PATIENCE_SECONDS - spent, GOOD_GAP)
            if (
                choice := self._choose(
                    program, seconds, gap / 2 if history or pieces.is_exact else max(gap / 2, 1e-4), enough
                )
            ) is None:
                break
            fixed, start = self._fixed(problem, choice)
            found = start if run.should_stop() else ipopt.solve(fixed, run, start)
            found = replace(
                found if found.feasible else replace(start, feasible=fixed.admits(start.p_mw)), is_on=choice.is_on
            )
            best, near_mw = segments.better(problem, best, found) or best or found, found.p_mw
            bound = max(bound, -np.inf if choice.bound is None else choice.bound)
            history.append(
                {
                    "stage": "commitment",
                    "iteration": len(history),
                    "objective": problem.score(best),
                    "lower_bound": bound,
                }
            )
            run.report(
                len(history) / (len(history) + 3), f"round {len(history)}: {problem.score(best):.7g}, bound {bound:.7g}"
            )
            is_refined = pieces.refine(np.vstack([choice.p_mw, found.p_mw]), np.vstack([choice.is_on] * 2))
            goes_on = is_refined or len(history) < (2 * (not pieces.is_exact) if self._is_exact(problem) else 4)
            is_late = not has_limit and time.monotonic() - began > PATIENCE_SECONDS and best.feasible
            if (
                (best.feasible and gap_closed(problem.score(best), bound, gap))
                or not goes_on
                or is_late
                or run.should_stop()
            ):
                break
        if best is None:
            return None
        objective = problem.score(best)
        is_proved = self._is_exact(problem) and np.isfinite(bound) and bound <= objective + 1e-5 * (abs(objective) + 1)
        summary = {
            "rounds": len(history),
            "gap": max(objective - bound, 0.0) / (abs(objective) or 1.0) if is_proved else None,
        }
        return replace(best, lower_bound=float(bound) if is_proved else None, history=history, commitment=summary)

    def _on_network(self, problem: Problem, network: LinearNetwork) -> Solution | None:
        run, pieces, aimed = self.run, Pieces(problem), problem
        best: Solution | None = None
        history = []
        for count in range(1, _AC_ROUNDS + 1):
            if (choice := self._choose_on_network(aimed, pieces, network)) is None:
                break
            fixed, start = self._fixed(problem, choice)
            found = ipopt.solve(fixed, run, start)
            if not found.feasible and not run.should_stop():
                found = ipopt.solve(fixed, run, start, elastic=True)
                found = (
                    segments.better(fixed, ipopt.solve(fixed, run, found) if found.feasible else None, found) or found
                )
            strained = network.learn(fixed, found) if found.warm is not None else []
            summary = {"rounds": count, "linear_objective": choice.objective, "linear_gap": choice.gap}
            found = replace(found, is_on=choice.is_on, commitment=summary)
            best = min(
                best or found, found, key=lambda one: (not one.feasible, one.diverges, _strain(one), problem.score(one))
            )
            history.append(
                {
                    "stage": "commitment",
                    "iteration": count,
                    "objective": problem.score(found),
                    "violation": _strain(found),
                }
            )
            run.report(
                count / (count + 2), f"round {count}: {len(strained)} periods fail in AC, {problem.score(found):.7g}"
            )
            is_refined = pieces.refine(found.p_mw, choice.is_on)
            if (best.feasible and (count > 1 or not is_refined)) or run.should_stop():
                break
            if not strained and not found.feasible:
                aimed = self._with_tighter_caps(aimed, fixed, found)
        return None if best is None else replace(best, history=history)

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
        seconds, gap = min(_AC_SECONDS, self.run.seconds_left / 3), max(self.run.options["gap"], 1e-4)
        choice = self._choose(built(), seconds, gap, (_AC_PATIENCE_SECONDS, _AC_GAP))
        if choice is not None:
            network.watch(choice.p_mw)
        return choice


def _strain(solution: Solution) -> float:
    return 0.0 if solution.feasible else math.inf if solution.strain is None else float(solution.strain[0].sum())
