"""Commitment under a loss formula or on the DC network, where the program can prove its answer."""

import time
from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import gap_closed
from ceed_grid.problem.admission import admits
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Claim, History, Solution
from ceed_grid.solvers.commitment.choice import ROUGH_GAP, STAGE, Choice, Compile, NoChoice, choose
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.program import commitment_program
from ceed_grid.solvers.commitment.sources import VoltageSources
from ceed_grid.solvers.milp import segments
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run

# Without --time-limit, the gap is pursued for the first of these; then the second gap will do, up to the last time.
PATIENCE_SECONDS, GOOD_GAP, MOST_SECONDS = 30.0, 0.005, 100.0
_LOSS_ROUNDS = 4


@dataclass(frozen=True)
class OnLinearPhysics:
    networks_for: Compile
    run: Run

    def solve(self, problem: Problem, sources: VoltageSources) -> Solution:
        """Knots are added at each dispatch, and a quadratic loss is made linear there, until the gap closes."""
        run, pieces, gap, began = self.run, Pieces(problem), self.run.options["gap"], time.monotonic()
        best: Solution | None = None
        history: History = []
        aimed, bound, near_mw = problem, -np.inf, problem.shared_evenly()
        while True:
            # The first pieces are coarse, so their optimum is not worth a close search.
            wanted = gap / 2 if history or pieces.is_exact else max(gap / 2, ROUGH_GAP)
            seconds, patience_s = self._time_for_round(time.monotonic() - began, is_first=best is None)
            linear = _linear_at(aimed, near_mw)
            is_true = linear.relaxes(problem)
            try:
                choice = choose(commitment_program(linear, pieces), run, seconds, wanted, (patience_s, GOOD_GAP))
            except NoChoice as failure:
                if best is None:
                    raise NoChoice(failure.is_proved and is_true) from None
                break
            bound = max(bound, choice.bound) if is_true and choice.bound is not None else bound
            if aimed is problem and not sources.holds(choice.is_on):  # only now, so that it costs no other bound
                run.note("a unit is kept on to hold the voltage, since the AC replay needs one in each area")
                aimed = replace(problem, rules=(*problem.rules, sources))
                continue
            found = self._dispatch(problem, choice)
            best, near_mw = segments.better(problem, best, found) or best or found, found.p_mw
            objective = problem.score(best)
            history.append({"stage": STAGE, "iteration": len(history), "objective": objective, "lower_bound": bound})
            run.report(len(history) / (len(history) + 3), f"round {len(history)}: {objective:.7g}, bound {bound:.7g}")
            is_refined = pieces.refine(np.vstack([choice.p_mw, found.p_mw]), np.vstack([choice.is_on] * 2))
            least_rounds = _LOSS_ROUNDS if linear.physics is not aimed.physics else 1 if pieces.is_exact else 2
            is_late = run.options["time_limit"] is None and time.monotonic() - began > PATIENCE_SECONDS
            is_enough = best.feasible and (
                is_late or gap_closed(objective, choice.bound if bound == -np.inf else bound, gap)
            )
            if is_enough or run.should_stop() or not (is_refined or len(history) < least_rounds):
                break
        return _with_bound(problem, replace(best, history=history), bound)

    def _time_for_round(self, spent_s: float, *, is_first: bool) -> tuple[float, float]:
        """The most seconds, and those after which a good gap will do."""
        if self.run.options["time_limit"] is not None:
            return 0.95 * self.run.seconds_left, 0.5 * self.run.seconds_left
        return (MOST_SECONDS if is_first else PATIENCE_SECONDS) - spent_s, PATIENCE_SECONDS - spent_s

    def _dispatch(self, problem: Problem, choice: Choice) -> Solution:
        """On the true curves. If Ipopt fails or the run has stopped, the program's own outputs stand."""
        fixed, start = choice.fixed(problem, self.networks_for)
        found = start if self.run.should_stop() else ipopt.solve(fixed, self.run, start)
        if not found.feasible:
            found = replace(start, feasible=admits(fixed, start))
        return replace(found, is_on=choice.is_on)


def _linear_at(problem: Problem, near_mw: Array) -> Problem:
    physics = problem.physics
    return replace(problem, physics=physics.linear_at(near_mw)) if isinstance(physics, Formula) else problem


def _with_bound(problem: Problem, best: Solution, bound: float) -> Solution:
    objective, summary = problem.score(best), {"rounds": len(best.history), "gap": None}
    if not -np.inf < bound <= objective + 1e-5 * (abs(objective) + 1):
        return replace(best, claim=None, commitment=summary)
    left = float(max(objective - bound, 0.0) / (abs(objective) or 1.0))
    return replace(best, claim=Claim(problem, float(bound)), commitment={**summary, "gap": left})
