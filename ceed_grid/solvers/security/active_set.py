"""Security against outages around any method: the outages that are kept, and those of them that bind."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ceed_grid.grid.outages import Contingency, Outage
from ceed_grid.model.arrays import Array
from ceed_grid.problem.ac_checks import outage_violations
from ceed_grid.problem.penalties import paying_only
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.milp import segments
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security import choice
from ceed_grid.solvers.security.descent import Descent
from ceed_grid.solvers.security.pricing import nearby_prices
from ceed_grid.solvers.security.screening import Screening

Solver = Callable[[Problem, Solution | None], Solution]


class Security:
    """Remembers, across the solves of one study, which outages bind and which were given up."""

    def __init__(self, outages: Sequence[Sequence[Outage]], run: Run) -> None:
        """`outages` are by period."""
        self.outages, self.run = outages, run
        self.active: list[Contingency] = []
        self.given_up: set[Contingency] = set()
        self.unsecured: Solution | None = None  # the smooth optimum with no outages
        self._descent: Descent | None = None

    def diagnose(self, problem: Problem, solve: Solver) -> Solution | None:
        """Decide which outages to give up. Gives the smooth optimum that secures the rest, if there is one.

        `solve` serves a network that has no equations.
        """
        problem = problem.smoothed()
        if not problem.ac.network.is_modelled:
            return self._one_by_one(problem, solve)
        intact = ipopt.solve(problem, self.run)
        screening = Screening(self.outages, self.run)
        if not intact.feasible or (found := screening.in_full(problem, intact, ())) is None:
            return replace(intact.unpriced(), marginal_emissions=None) if self.run.should_stop() else None
        self.unsecured = intact
        self._descent = descent = Descent(problem, screening, found, self.run)
        if not found.broken:
            return intact
        self._descent = descent = choice.choose(descent)
        is_best = len(descent.found.broken) <= len(descent.best.broken) and not self.run.should_stop()
        descent.found = descent.found if is_best else descent.best
        self.given_up = set(descent.found.broken)
        descent.kept = descent.everyone - self.given_up
        self.active = [contingency for contingency in descent.binding if contingency in descent.kept]
        if descent.budget.is_spent:
            self.run.note("the search over outages used up its budget of work, so more of them may be securable")
            return replace(descent.solution.unpriced(), feasible=True, marginal_emissions=None, history=descent.history)
        return replace(self._answer(descent, is_optimum=is_best), history=descent.history)

    def optimise(self, problem: Problem, start: Solution | None, solve: Solver) -> Solution:
        """Secure the outages that were kept, under other caps or another objective. `solve` is `auto`."""
        if (descent := self._descent) is None:
            return self.secure(problem, lambda secured: [solve(secured, start)])[0]
        if start is None or start.voltage is None or not descent.move_to(problem.smoothed(), start):
            descent.move_to(problem.smoothed(), descent.solution)
        if not descent.step(lambda _: choice.FIRM, trusting=True):
            return (
                replace(descent.solution, feasible=False) if self.run.should_stop() else self._unsecured(problem, solve)
            )
        descent.best = descent.found
        found = self._settled(descent)
        return self._on_segments(problem, descent, solve) if problem.nonconvex and found.feasible else found

    def estimator(self) -> Solver | None:
        """Where rounds are dear: a stand-in for `optimise` that takes one round, and so may leave outages broken."""
        if (descent := self._descent) is None or descent.budget.is_ample():
            return None

        def estimate(problem: Problem, start: Solution | None) -> Solution:
            if descent.move_to(problem.smoothed(), start or descent.solution):
                descent.step(lambda _: choice.FIRM, trusting=True)
            return descent.solution

        return estimate

    def refine(self, problem: Problem, start: Solution) -> Solution:
        """The secure local optimum near `start`, within the problem's own segments."""
        descent = self._descent
        if descent is None or not descent.move_to(problem, start) or not descent.step(lambda _: choice.FIRM):
            return start
        return self._settled(descent)

    def _unsecured(self, problem: Problem, solve: Solver) -> Solution:
        """What `auto` makes of a problem that has no secure point, with its proof if it has one."""
        found = solve(problem, None)
        return replace(found, feasible=found.feasible and not self._broken(problem, [found], self.given_up))

    def _settled(self, descent: Descent) -> Solution:
        is_free = (
            descent.found.is_full and not descent.broken and not descent.binding and not descent.solution.is_confined
        )
        holds = is_free or choice.settle(descent, may_give_up=False)
        self.active = list(dict.fromkeys(self.active + descent.binding))
        return replace(self._answer(descent, is_optimum=holds), feasible=holds)

    def _on_segments(self, problem: Problem, descent: Descent, solve: Solver) -> Solution:
        """Choose between valve points and zones under the rows as they stand, and then make that choice secure."""
        smooth = descent.solution
        for _ in range(3):
            rows = descent.write_rows(lambda _: choice.FIRM, exact=True)[0]
            chosen = solve(problem.with_physics(security=rows, contingencies=tuple(self.active)), smooth)
            if self.run.should_stop() or not descent.move_to(segments.confine(problem, chosen.p_mw), chosen):
                return replace(chosen, feasible=chosen.feasible and not self._broken(problem, [chosen], self.given_up))
            descent.region.narrow(0.0)
            descent.region.widen(0.1)
            if descent.broken or not chosen.feasible:
                found = self._settled(descent)
            else:  # its own prices are those of rows that were written elsewhere
                found = replace(chosen, true_prices=partial(nearby_prices, descent.fork()))
            if found.feasible:
                break
        return replace(found, history=chosen.history)

    def _answer(self, descent: Descent, *, is_optimum: bool) -> Solution:
        solution = replace(descent.solution, feasible=True)
        leans = max(solution.excess.values(), default=0.0) > ipopt.ELASTIC_TOLERANCE
        if is_optimum and not solution.is_confined and not leans and choice.ends_exactly(descent):
            return solution
        if not is_optimum or solution.is_confined or leans:
            solution = replace(solution.unpriced(), marginal_emissions=None)
        return replace(solution, true_prices=partial(nearby_prices, descent.fork()))

    def secure(self, problem: Problem, solve: Callable[[Problem], list[Solution]]) -> list[Solution]:
        """For a method that runs the power flows itself: add the worst outages to its own until none is broken."""
        while True:
            solutions = solve(problem.with_physics(contingencies=tuple(self.active)))
            broken = self._broken(problem, [s for s in solutions if s.feasible], self.given_up.union(self.active))
            if not broken or self.run.should_stop():
                return solutions
            self.active += broken[: max(4, len(self.active) // 2)]

    def _broken(self, problem: Problem, solutions: Sequence[Solution], settled: set[Contingency]) -> list[Contingency]:
        """The other outages that these solutions do not survive: worst first."""
        worst: dict[Contingency, float] = {}
        for period in range(problem.periods):
            outages = [outage for outage in self.outages[period] if (period, outage) not in settled]
            for solution in solutions if outages else ():
                shifts_mw = solution.shifts(period, outages)
                points, allowed = solution.points[[period]], solution.allowed(period)
                violation = outage_violations(problem, period, points, outages, shifts_mw, allowed)[0]
                for k in np.flatnonzero(violation):
                    key = Contingency(period, outages[k])
                    worst[key] = max(worst.get(key, 0.0), violation[k])
        return sorted(worst, key=lambda key: -worst[key])

    def _one_by_one(self, problem: Problem, solve: Solver) -> Solution | None:
        """Without equations there are no rows: add the worst outage, and give it up if that fails."""
        solution = solve(problem, None)
        while solution.feasible and not self.run.should_stop():
            if not (broken := self._broken(problem, [solution], self.given_up.union(self.active))):
                break
            trial = solve(problem.with_physics(contingencies=(*self.active, broken[0])), solution)
            if trial.feasible:
                solution = trial
                self.active.append(broken[0])
            else:
                self.given_up.add(broken[0])
        return solution if solution.feasible else None


def redispatch(problem: Problem, given: Solution, outages: Sequence[Outage], run: Run) -> dict[Contingency, Array]:
    """For each of these outages of a given dispatch, the corrective shifts that help most."""
    low, high = (np.where(problem.ac.network.grid.is_slack, limit, given.p_mw) for limit in (-1e6, 1e6))
    pinned = paying_only(problem.smoothed().with_horizon(low_mw=low, high_mw=high).only_flows(), 10.0)
    weight = choice.FIRM if pinned.objective.soft else 100.0  # a hard limit comes well before a soft one
    screening = Screening([outages], run)
    if (found := screening.in_full(pinned, given, ())) is None:
        return {}
    voltage = found.intact[0].voltage
    found.solution = replace(given, voltage=np.stack([np.abs(voltage), np.angle(voltage)], axis=1))
    descent = Descent(pinned, screening, found, run, pinned=True)
    before = descent.objective
    for _ in range(8):
        is_settled, before = np.isclose(descent.objective, before, rtol=1e-6), descent.objective
        if (is_settled and not descent.broken) or not descent.step(lambda _: weight, exact=True):
            break
    return dict(descent.solution.shifts_mw)
