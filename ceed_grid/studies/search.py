"""Run a method on a study, with the outages secured and derived loss coefficients settled around it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ceed_grid.grid import coefficients
from ceed_grid.model.losses import LossFormula
from ceed_grid.prepare.study import Study
from ceed_grid.problem.problem import Contingency, Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.solvers import methods
from ceed_grid.solvers.run import Run
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import judge

if TYPE_CHECKING:
    from ceed_grid.solvers.commitment.commit import Committer
    from ceed_grid.solvers.security.active_set import Security

Method = Callable[[Problem], list[Solution]]
Solver = Callable[[Problem, Solution | None], Solution]
SETTLED_MW = 1e-3
_DERIVATIONS = 20


class Search:
    def __init__(self, study: Study, run: Run) -> None:
        self.study, self.run = study, run
        self.security: Security | None = None
        self.start: Solution | None = None  # the smooth secure optimum, once known
        self._active: list[Contingency] = []  # of the last commitment
        self._formulas: tuple[LossFormula, ...] = ()
        self._committer: Committer | None = None
        if (fix := study.with_commitment) is not None:
            from ceed_grid.solvers.commitment import commit

            labels, outages = study.labels or ("",), study.outages[0].solvable
            self._committer = commit.Committer(study.problem, labels, outages, lambda is_on: fix(is_on).problem, run)
        elif any(listed.solvable for listed in study.outages):
            from ceed_grid.solvers.security import active_set

            self.security = active_set.Security([listed.solvable for listed in study.outages], run)
            self.start = self.security.diagnose(study.problem, self._auto)

    def solve(self) -> Solution:
        """The study's own problem, by its own method."""
        problem = self.study.problem
        if self.study.options["method"] != "auto":
            return self.by_method(problem)
        if self.start is not None and (not problem.nonconvex or self.run.should_stop()):
            return self._on_steps(problem, self.start, self._auto, thorough=False)
        found = self.by_auto(problem, None, self._auto, thorough=self.security is None and not problem.nonconvex)
        if self.run.stopped_by and not found.feasible and self.start is not None:
            return self._on_steps(problem, self.start, self._auto, thorough=False)
        return found

    def by_auto(self, problem: Problem, start: Solution | None, solve: Solver, *, thorough: bool = False) -> Solution:
        if self._committer is not None:
            return self._committed(problem, self._committer)
        return self._on_steps(problem, self._secured(problem, start, solve), solve, thorough=thorough)

    def _committed(self, problem: Problem, committer: "Committer") -> Solution:
        """A commitment, and with it the outages secured and the taps on their steps."""
        from ceed_grid.solvers.commitment.support import Secured

        def attempt() -> Secured:
            committed = committer.solve(problem)
            assert self.study.with_commitment is not None and committed.is_on is not None
            fixed = self.study.with_commitment(committed.is_on)
            own = replace(fixed.problem, objective=problem.objective, caps=problem.caps)
            search = Search(replace(fixed, problem=own), self.run)
            found = replace(search.solve(), is_on=committed.is_on, commitment=committed.commitment)
            security = search.security
            return Secured(own, found, security.given_up if security else set(), security.active if security else [])

        if committer.support is None or not (self.study.has_outages or problem.devices.step.any()):
            return committer.solve(problem)
        best = committer.support.secure(attempt)
        self._active = best.active
        return best.solution

    def by_method(self, problem: Problem) -> Solution:
        found = self.wrapped(problem, lambda p: [methods.chosen(self.run, p).solve(p, self.run)])[0]
        return self.polished(problem, found) if self.study.options["polish"] else found

    def polished(self, problem: Problem, found: Solution) -> Solution:
        """The local optimum around a published method's answer, on its own segments and steps."""
        from ceed_grid.solvers.milp import segments
        from ceed_grid.solvers.nlp import ipopt

        if self.run.should_stop() or (problem.network is not None and not problem.network.is_modelled):
            self.run.note("an answer could not be polished, since the run was stopped or only runpp models this net")
            return found
        near = replace(segments.confine(problem, found.p_mw), formulas=found.formulas or problem.formulas)
        if found.points.settings is not None:
            near = replace(near, held_settings=np.where(problem.devices.step > 0, found.points.settings, np.nan))
        refined = ipopt.solve(near, self.run, found) if self.security is None else self.security.refine(near, found)
        best = segments.better(problem, replace(refined, formulas=found.formulas), found) or found
        if refined.feasible and np.isclose(problem.score(refined), problem.score(best), rtol=1e-5):
            best = replace(best, marginal_emissions=refined.marginal_emissions)  # the method may win by a tolerance
        return replace(best, history=found.history + refined.history)

    def _secured(self, problem: Problem, start: Solution | None, solve: Solver) -> Solution:
        if self.security is not None:
            return self.security.optimise(problem, start or self.start, solve)
        return self.wrapped(problem, lambda p: [solve(p, start)])[0]

    def _on_steps(self, problem: Problem, relaxed: Solution, solve: Solver, *, thorough: bool) -> Solution:
        from ceed_grid.solvers.milp.steps import on_steps

        return on_steps(problem, relaxed, lambda p, start: self._secured(p, start, solve), self.run, thorough=thorough)

    def _auto(self, problem: Problem, start: Solution | None) -> Solution:
        from ceed_grid.solvers import auto

        return auto.solve(problem, self.run, start)

    def wrapped(self, problem: Problem, method: Method) -> list[Solution]:
        if self.security is not None:
            return self.security.secure(problem, method)
        return self._settled(problem, method) if self.study.derives_losses else method(problem)

    def context(self, *, priced: bool) -> Context:
        method = self.study.options["method"] + "+polish" * self.study.options["polish"]
        context = Context(method, self.run.notes, self.run.stopped_by, self.run.is_overdue)
        if self.security is None:
            return replace(context, active=self._active)
        unsecured = self._unsecured if priced else None
        return replace(context, active=self.security.active, unsecured=unsecured)

    @cached_property
    def _unsecured(self) -> Solution | None:
        if self.security is not None and self.security.unsecured is not None and not self.study.problem.nonconvex:
            return self.security.unsecured
        return None if self.run.should_stop() else methods.auto().solve(self.study.problem, self.run)

    def _settled(self, problem: Problem, method: Method) -> list[Solution]:
        """Derive Kron's formula at the solution and solve again, until the formula gives the solution's AC loss."""

        def derived(p_mw: np.ndarray) -> tuple[LossFormula, ...]:
            return tuple(
                coefficients.kron(*period) for period in zip(self.study.networks, p_mw, problem.load_scale, strict=True)
            )

        self._formulas = self._formulas or derived(problem.shared_evenly())
        for _ in range(_DERIVATIONS):
            (solution,) = method(replace(problem, formulas=self._formulas))
            solution = replace(solution, formulas=self._formulas)
            if not solution.feasible or self.run.should_stop():
                return [solution]
            self._formulas = derived(solution.p_mw)
            pairs = zip(solution.formulas, self._formulas, solution.p_mw, strict=True)
            if max(abs(old(p_mw) - new(p_mw)) for old, new, p_mw in pairs) < SETTLED_MW:
                return [solution]
        self.run.note(f"the derived loss coefficients had not settled after {_DERIVATIONS} rounds")
        return [solution]


def solve_study(study: Study, run: Run, *, is_brief: bool = False) -> Result | Schedule:
    """The study's own problem, solved by its own method and then verified."""
    search = Search(study, run)
    return judge(study, search.solve(), replace(search.context(priced=not is_brief), is_brief=is_brief))
