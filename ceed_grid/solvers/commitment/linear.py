"""Commitment under a loss formula or on the DC network, where the program can prove its answer."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import gap_closed
from ceed_grid.problem.admission import admits
from ceed_grid.problem.penalties import firmness
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.links import Links
from ceed_grid.problem.solution import Claim, History, Solution
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.plan import ROUGH_GAP, STAGE, Chooser, Compile, NoPlan, Plan
from ceed_grid.solvers.commitment.program import commitment_program
from ceed_grid.solvers.commitment.sources import VoltageSources
from ceed_grid.solvers.commitment.work import FULL, Work
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security.linear import FIRM, LinearSecurity

_LOSS_ROUNDS = 4


class _Tried(NamedTuple):
    solution: Solution
    failed: int  # outages, beyond the hopeless ones
    objective: float

    def rank(self) -> tuple[bool, int, float]:
        return not self.solution.feasible, self.failed, self.objective


@dataclass(frozen=True)
class OnLinearPhysics:
    networks_for: Compile
    run: Run
    security: LinearSecurity | None = None

    def give_up_hopeless(self, problem: Problem) -> None:
        """Drop the outages that fail even if every unit may give anything from zero, and find the limits that press."""
        if self.security is not None:
            low_mw, high_mw = problem.horizon.range_mw(problem.horizon.committing)
            ranges = {"p_min_mw": low_mw, "low_mw": low_mw, "p_max_mw": high_mw, "high_mw": high_mw}
            free = problem.smoothed().with_horizon(**ranges, commits=None, is_open=False)
            self.security.choose(free.only_flows(Links))

    def solve(self, problem: Problem, sources: VoltageSources) -> Solution:
        """Each round adds knots at its dispatch, makes a quadratic loss linear there, and watches the limits that its
        outages break, until the gap closes."""
        run, pieces, gap = self.run, Pieces(problem), self.run.options["gap"]
        work, plan = Work(FULL * run.options["effort"]), None
        tried: list[_Tried] = []
        history: History = []
        aimed, bound, near_mw = problem, -np.inf, problem.shared_evenly()
        while True:
            # The first pieces are coarse, so their optimum is not worth a close search.
            wanted = gap / 2 if tried or pieces.is_exact else max(gap / 2, ROUGH_GAP)
            linear, watched = self._linear(aimed, near_mw), self._watched
            is_true = is_relaxation(linear, problem)
            try:
                is_rough = not tried and not (pieces.is_exact and self.security is None)
                chooser = Chooser(commitment_program(linear, pieces), run, work)
                plan = chooser.choose(wanted, work.left / 2 if is_rough else work.left, plan)
            except NoPlan as failure:
                if not tried:
                    raise NoPlan(failure.is_proved and is_true) from None
                break
            bound = max(bound, plan.bound) if is_true and plan.bound is not None else bound
            if aimed is problem and not sources.holds(plan.is_on):  # only now, so that it costs no other bound
                run.note("a unit is kept on to hold the voltage, since the AC replay needs one in each area")
                aimed = replace(problem, rules=(*problem.rules, sources))
                continue
            tried.append(self._dispatch(problem, plan))
            best, near_mw = min(tried, key=_Tried.rank), tried[-1].solution.p_mw
            history.append(
                {"stage": STAGE, "iteration": len(history), "objective": best.objective, "lower_bound": bound}
            )
            run.report(len(tried) / (len(tried) + 3), f"round {len(tried)}: {best.objective:.7g}, bound {bound:.7g}")

            has_news = pieces.refine(np.vstack([plan.p_mw, near_mw]), np.vstack([plan.is_on] * 2))
            has_news |= self._watched > watched
            least_rounds = _LOSS_ROUNDS if _has_quadratic_loss(problem) else 1 if pieces.is_exact else 2
            will_do = max(gap, work.good_enough) if len(tried) >= least_rounds else gap
            is_closed = gap_closed(best.objective, plan.bound if bound == -np.inf else bound, will_do)
            is_enough = best.solution.feasible and not best.failed and (is_closed or not work.left)
            if is_enough or run.should_stop() or not (has_news or len(tried) < least_rounds):
                break
        return _with_bound(problem, replace(min(tried, key=_Tried.rank).solution, history=history), bound)

    @property
    def _watched(self) -> int:
        return 0 if self.security is None else self.security.size

    def _linear(self, problem: Problem, near_mw: Array) -> Problem:
        if isinstance(problem.physics, Formula):
            return replace(problem, physics=problem.physics.linear_at(near_mw))
        price = FIRM * firmness(problem) * problem.typical_price
        return problem if self.security is None else self.security.stated(problem, lambda _: price)

    def _dispatch(self, problem: Problem, plan: Plan) -> _Tried:
        """On the true curves. If Ipopt fails or the run has stopped, the program's own outputs stand."""
        (fixed, start), found, failed = plan.fixed(problem, self.networks_for), None, 0
        if not self.run.should_stop() and self.security is None:
            found = ipopt.solve(fixed, self.run, start)
        elif self.security is not None:
            own = replace(self.security, given_up=set(self.security.given_up))  # what it watches stays shared
            if (found := own.choose(fixed, start)) is not None:
                found = own.refine(fixed, replace(found, sides=start.sides))
            failed = len(own.given_up - self.security.given_up)
        if found is None or not found.feasible:
            found = replace(start, feasible=admits(fixed, start))
        found = replace(found, is_on=plan.is_on)
        return _Tried(found, failed, problem.score(found))


def is_relaxation(linear: Problem, problem: Problem) -> bool:
    physics = linear.physics
    is_steady = not isinstance(physics, Dc) or physics.holds_for_any_commitment(linear.fleet, linear.horizon)
    return is_steady and linear.relaxes(problem)


def _has_quadratic_loss(problem: Problem) -> bool:
    return isinstance(problem.physics, Formula) and problem.physics.is_quadratic


def _with_bound(problem: Problem, best: Solution, bound: float) -> Solution:
    objective, summary = problem.score(best), {"rounds": len(best.history), "gap": None}
    if not -np.inf < bound <= objective + 1e-5 * (abs(objective) + 1):
        return replace(best, claim=None, commitment=summary)
    left = float(max(objective - bound, 0.0) / (abs(objective) or 1.0))
    return replace(best, claim=Claim(problem, float(bound)), commitment={**summary, "gap": left})
