"""Run a method on a study, with the outages secured and derived loss coefficients settled around it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ceed_grid.grid import coefficients
from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import CapacityError, UnmetDemand
from ceed_grid.model.losses import LossFormula
from ceed_grid.prepare.capacity import leaving_aside
from ceed_grid.prepare.refusals import check_method
from ceed_grid.prepare.study import Study
from ceed_grid.problem import reach
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.formula import SETTLED_MW
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.ramps import Ramps
from ceed_grid.problem.rules.run_times import RunTimes
from ceed_grid.problem.solution import Solution
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.solvers import methods
from ceed_grid.solvers.run import Run
from ceed_grid.studies.rationing import SCOUT_SHARE, Method, Rationing
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import Replayer, judge

if TYPE_CHECKING:
    from ceed_grid.solvers.commitment.commit import Committer
    from ceed_grid.solvers.commitment.support import Support
    from ceed_grid.solvers.security.active_set import Security
    from ceed_grid.solvers.security.linear import LinearSecurity
    from ceed_grid.studies.proof import Proof

Solver = Callable[[Problem, Solution | None], Solution]
_DERIVATIONS = 20


def begin_search(study: Study, run: Run, *, objectives: int = 1, proof: "Proof | None" = None) -> "Search":
    """The steps that a study takes once, before any of its solves."""
    check_method(study, objectives=objectives)
    if study.options["evaluations"] is not None and not run.budget.is_limited:
        run.note(f"--evaluations has no effect on {study.options['method']}, which follows derivatives")
    _settle_doubt(study, run, proof)
    search = Search(study, run)
    if study.problem.horizon.is_open:
        search.prepare_commitment()
    else:
        search.choose_outages()
    return search


def proof_for(study: Study, run: Run, points: int = 1) -> "Proof | None":
    if not study.options["prove"]:
        return None
    from ceed_grid.studies.proof import Proof

    return Proof(study, run, points)


def _settle_doubt(study: Study, run: Run, proof: "Proof | None") -> None:
    """Try the doubtful period alone. Only a search can tell whether the losses make up the difference."""
    if study.doubt is None:
        return
    period = study.doubt.period
    alone = replace(study.problem, physics=Ac(study.networks)).smoothed().with_caps({}).window(period, period + 1)
    if alone.horizon.is_open:  # only the units that have no choice keep their minimum
        low_mw, high_mw = alone.horizon.range_mw(~study.doubt.runs)
        alone = replace(
            alone.with_horizon(low_mw=low_mw, p_min_mw=low_mw, high_mw=high_mw, p_max_mw=high_mw, is_open=False),
            rules=alone.without(Ramps, RunTimes).rules,
        )
    if not methods.auto().solve(alone, run).feasible and not run.should_stop():
        if proof is not None and (why := proof.of_infeasibility()):
            raise CapacityError(f"{study.doubt.message}; proved infeasible: {why}")
        raise UnmetDemand(study.doubt.message)


@dataclass(eq=False)
class Search:
    study: Study
    run: Run
    security: "Security | LinearSecurity | None" = None
    start: Solution | None = None  # the smooth secure optimum, once known
    _committer: "Committer | None" = None
    _support: "Support | None" = None
    _active: list[Contingency] = field(default_factory=list)  # of the last commitment
    _formulas: tuple[LossFormula, ...] = ()

    def choose_outages(self) -> None:
        """Find out which outages can be secured together."""
        if not any(outages := [listed.solvable for listed in self.study.outages]):
            return
        from ceed_grid.solvers.security import active_set

        self.security = self._linear_security() or active_set.Security(outages, self.run)
        self.start = self.security.diagnose(self.study.problem, self._auto)
        if (method := self.study.options["method"]) != "auto":
            self.run.note(
                f"auto chose which outages to secure, and which of them {method} checks from the start; "
                f"{method} found the dispatch on its own"
            )

    def _linear_security(self) -> "LinearSecurity | None":
        from ceed_grid.solvers.security.linear import LinearSecurity

        is_needed = isinstance(self.study.problem.physics, Dc) and self.study.has_outages
        return LinearSecurity(self.study.outage_names, self.run) if is_needed else None

    def prepare_commitment(self) -> None:
        from ceed_grid.solvers.commitment import ac, commit, linear, linear_network, sources, support

        study, problem = self.study, self.study.problem
        rounds: ac.InAc | linear.OnLinearPhysics
        if problem.is_ac:
            network = linear_network.LinearNetwork(problem, study.outages[0].solvable)
            rounds = ac.InAc(network, study.networks_for, self.run)
            if study.has_outages or problem.physics.devices.step.any():
                self._support = support.Support(problem, network, self.run)
        else:
            rounds = linear.OnLinearPhysics(study.networks_for, self.run, self._linear_security())
            rounds.give_up_hopeless(problem)
        needed = sources.VoltageSources.needed(problem.horizon, study.networks, study.outages)
        self._committer = commit.Committer(rounds, needed, study.labels or ("",), self.run)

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
            try:
                return self._committed(problem, self._committer)
            except CapacityError as error:
                raise leaving_aside(error, self.study.unchecked) from None
        return self._on_steps(problem, self._secured(problem, start, solve), solve, thorough=thorough)

    def restarted(self, problem: Problem, start: Solution) -> Solution | None:
        """The local optimum near a point of the relaxation. That knows no outages, and a GA's answer stays its own."""
        from ceed_grid.solvers.milp import segments
        from ceed_grid.solvers.nlp import ipopt

        if self.security is not None or self.study.options["method"] != "auto":
            return None

        def solve(near: Problem, first: Solution | None) -> Solution:
            assert first is not None
            if not near.nonconvex:
                return ipopt.solve(near, self.run, first)
            return segments.polish(near, self.run, first) or replace(first, feasible=False)

        found = solve(problem, start)
        return self._on_steps(problem, found, solve, thorough=False) if found.feasible else None

    def estimator(self) -> Solver | None:
        """A quick stand-in for `by_auto`, if that is slow."""
        from ceed_grid.solvers.security.active_set import Security

        return self.security.estimator() if isinstance(self.security, Security) else None

    def _committed(self, problem: Problem, committer: "Committer") -> Solution:
        """A commitment, and with it the outages secured and the taps on their steps."""
        from ceed_grid.solvers.commitment.plan import costlier_periods
        from ceed_grid.solvers.commitment.support import Secured
        from ceed_grid.solvers.security import active_set

        def attempt() -> Secured:
            committed = committer.solve(problem)
            assert committed.is_on is not None
            fixed = replace(self.study, problem=problem).running(committed.is_on)
            own = reach.within_reach(fixed.problem)
            search = Search(replace(fixed, problem=own), self.run)
            search.choose_outages()
            found = replace(search.solve(), is_on=committed.is_on, commitment=committed.commitment)
            security = search.security
            if not isinstance(security, active_set.Security):
                return Secured(own, found, set(), [])
            return Secured(
                own, found, security.given_up, security.active, costlier_periods(own, committed, found).tolist()
            )

        if self._support is None:
            return committer.solve(problem)
        best = self._support.secure(attempt)
        self._active = best.active
        return best.solution

    def by_method(self, problem: Problem) -> Solution:
        with self.run.budget.at_most(self.run.budget.left / self.run.steps_left):  # a front's points share it
            tried = self.searched(problem, lambda p: [methods.chosen(self.run, p).solve(p, self.run)])
        found = min(reversed(tried), key=lambda one: (not one.feasible, problem.score(one) * one.feasible))
        return self.polished(problem, found) if self.study.options["polish"] else found

    def searched(self, problem: Problem, method: Method) -> list[Solution]:
        """By a published method. Random genes seldom shed exactly nothing, so it first tries without any relief."""
        fleet, horizon, budget, found = problem.fleet, problem.horizon, self.run.budget, []
        if fleet.is_relief.any() and not problem.shared_evenly()[:, fleet.is_relief].any():
            held = replace(problem, horizon=horizon.holding(fleet.is_relief, np.zeros(1)))
            with budget.at_most(SCOUT_SHARE * budget.left):
                found = self.wrapped(held, method)
            slopes = np.abs(problem.objective.slope(fleet, np.vstack([horizon.low_mw, horizon.high_mw])))
            is_dearest = slopes[:, fleet.is_relief].min() > slopes[:, ~fleet.is_relief].max()
            is_enough = is_dearest and any(solution.feasible for solution in found)
            if budget.is_limited and not self.run.should_stop():
                with budget.at_most(budget.left if is_enough else budget.left / 2):
                    found = found + self.wrapped(held, method)
            if self.run.should_stop() or is_enough:
                return found
        return found + self.wrapped(problem, method)

    def polished(self, problem: Problem, found: Solution) -> Solution:
        """The local optimum around a published method's answer, on its own segments and steps."""
        from ceed_grid.solvers.milp import segments
        from ceed_grid.solvers.nlp import ipopt

        if self.run.should_stop() or (problem.is_ac and not problem.ac.network.is_modelled):
            self.run.note("an answer could not be polished, since the run was stopped or only runpp models this net")
            return found
        near = segments.confine(
            problem.with_physics(formulas=found.formulas) if found.formulas else problem, found.p_mw
        )
        if found.points.settings is not None:
            near = near.with_horizon(
                held_settings=np.where(problem.physics.devices.step > 0, found.points.settings, np.nan)
            )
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
        return self._rationed(problem, method) if self.run.budget.is_limited else self._in_rounds(problem, method)

    @cached_property
    def _rationing(self) -> Rationing:
        return Rationing(self.run.budget)

    def _rationed(self, problem: Problem, method: Method) -> list[Solution]:
        """Short searches find the outages that bind, or the loss coefficients. One long search takes the rest."""
        budget, rationing = self.run.budget, self._rationing
        whole = rationing.limited(method, budget.left)
        if not budget.left or (self.security is None and not self.study.derives_losses):
            return whole(problem)
        scouted = rationing.scouted(method, partial(self._in_rounds, problem))
        if not budget.left or self.run.should_stop():
            return scouted
        if self.security is not None:  # a short one's answer stands if the long one's breaks yet another outage
            return scouted + self.security.secure(problem, whole)
        self.run.note("with --evaluations, the last search keeps the loss coefficients that shorter ones derived")
        return [replace(x, formulas=self._formulas) for x in whole(problem.with_physics(formulas=self._formulas))]

    def _in_rounds(self, problem: Problem, method: Method) -> list[Solution]:
        if self.security is not None:
            return self.security.secure(problem, method)
        return self._settled(problem, method) if self.study.derives_losses else method(problem)

    def context(self, *, priced: bool) -> Context:
        run, method = self.run, self.study.options["method"] + "+polish" * self.study.options["polish"]
        context = Context(method, run.notes, stopped_by=run.stopped_by, is_overdue=run.is_overdue, pulse=run.pulse)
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
        self._formulas = self._formulas or derived_formulas(self.study, problem.shared_evenly())
        for _ in range(_DERIVATIONS):
            (solution,) = method(problem.with_physics(formulas=self._formulas))
            solution = replace(solution, formulas=self._formulas)
            if not solution.feasible or self.run.should_stop():
                return [solution]
            self._formulas = derived_formulas(self.study, solution.p_mw)
            pairs = zip(solution.formulas, self._formulas, solution.p_mw, strict=True)
            if max(abs(old(p_mw) - new(p_mw)) for old, new, p_mw in pairs) < SETTLED_MW or not self.run.budget.left:
                return [solution]
        self.run.note(f"the derived loss coefficients had not settled after {_DERIVATIONS} rounds")
        return [solution]


def derived_formulas(study: Study, p_mw: Array) -> tuple[LossFormula, ...]:
    """Kron's formula for each period, exact at these outputs."""
    periods = zip(study.networks, p_mw, study.problem.horizon.load_scale, strict=True)
    return tuple(coefficients.kron(*period) for period in periods)


def solve_study(
    study: Study, run: Run, *, is_brief: bool = False, elsewhere: Replayer | None = None
) -> Result | Schedule:
    """The study's own problem, solved by its own method and then verified."""
    proof = proof_for(study, run)
    search = begin_search(study, run, proof=proof)
    solution = search.solve()
    if proof is not None:
        (solution,) = proof.of([(study.problem, solution)], search.restarted)
    return judge(study, solution, replace(search.context(priced=not is_brief), is_brief=is_brief), elsewhere=elsewhere)
