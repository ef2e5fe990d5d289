"""Security against outages: optimise against the binding ones only, and find out which cannot be secured."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ceed_grid.grid.outages import Outage
from ceed_grid.problem.flows import outage_flows
from ceed_grid.problem.problem import Contingency, Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security import triage
from ceed_grid.solvers.smooth import ipopt

ALONE = "no secure point was found even for this outage alone"
CONFLICT = "securing it conflicts with securing other outages"
# A model with at most this many buses in all its states is cheap enough to solve again for every conflict.
_SMALL_BUSES = 1500


class Security:
    """Remembers, across the solves of one study, which outages bind and which were given up."""

    def __init__(
        self, outages: Sequence[Sequence[Outage]], run: Run, solve: Callable[[Problem, Run, Solution | None], Solution]
    ) -> None:
        """`outages` are by period. `solve` serves a network that has no equations."""
        self.outages, self.run, self._solve = outages, run, solve
        self.active: list[Contingency] = []
        self.given_up: dict[Contingency, str] = {}
        self._vetted: set[Contingency] = set()
        self._pruned: set[Contingency] = set()

    def secure(self, problem: Problem, solve: Callable[[Problem], list[Solution]]) -> list[Solution]:
        """Solve against the active outages, adding the worst of the rest until none is broken."""
        while True:
            solutions = solve(replace(problem, contingencies=tuple(self.active)))
            broken = self._broken(problem, [solution for solution in solutions if solution.feasible])
            if not broken or self.run.should_stop():
                return solutions
            self.active += broken[: self._batch(problem)]

    def diagnose(self, problem: Problem) -> Solution | None:
        """Decide which outages to give up. Gives the smooth optimum that secures the rest, if there is one."""
        problem = problem.smoothed()
        assert problem.network is not None
        if not problem.network.is_modelled:
            return self._one_by_one(problem)
        solution = intact = ipopt.solve(problem, self.run)
        if not intact.feasible:
            return None
        usable = self._sort_out(problem, intact)
        if self.active:
            solution = self._firm(problem, intact) or self._elastic(problem, self.active, intact)
        while not self.run.should_stop():
            usable = solution
            if new := self._admit(problem, self._broken(problem, [solution]), intact):
                self._prune(problem, solution)
                self.active += new
            elif solution.feasible:
                solution = self._retry(problem, solution)
                # Beside the steep price of elastic limits, Ipopt resolves the objective only roughly.
                return (self._firm(problem, solution) if solution.excess else None) or solution
            else:
                self._give_up_worst(problem, solution, intact)
            solution = self._elastic(problem, self.active, solution)
        return replace(usable, feasible=False)  # an interrupted solve need not hold even the intact limits

    def _sort_out(self, problem: Problem, intact: Solution) -> Solution:
        """Where too many outages are broken to settle each conflict exactly, let linear programs go first.

        Gives the most secure point so far.
        """
        assert problem.network is not None
        if not problem.network.is_fast:  # slopes from `runpp` would take longer than they save
            return intact
        best, broken = intact, Counter(contingency.period for contingency in self._broken(problem, [intact]))
        for period in (p for p, count in broken.items() if count * len(problem.network.grid.start) > _SMALL_BUSES):
            holds_alone = partial(self._holds_alone, problem, intact, period)
            with self.run.step(period, problem.periods):
                found = triage.sort_out(
                    problem.period(period), self.outages[period], intact.points[[period]], self.run, holds_alone
                )
            self.active += [Contingency(period, outage) for outage in found.binding]
            self.given_up |= {Contingency(period, outage): CONFLICT for outage in found.conflicting}
            if problem.periods == 1:
                best = found.most_secure or intact
        return best

    def _firm(self, problem: Problem, start: Solution) -> Solution | None:
        """Secure every outage not given up, with no elastic limit. That model is smaller, but names no conflict."""
        before = list(self.active)
        (solution,) = self.secure(problem, lambda p: [ipopt.solve(p, self.run, start, brief=True)])
        if solution.feasible:
            return solution
        self.active = before
        return None

    def _batch(self, problem: Problem) -> int:
        return problem.periods * max(4, len(self.active) // (2 * problem.periods))

    def _elastic(self, problem: Problem, contingencies: Iterable[Contingency], start: Solution) -> Solution:
        return ipopt.solve(replace(problem, contingencies=tuple(contingencies)), self.run, start, "outages")

    def _broken(self, problem: Problem, solutions: Sequence[Solution]) -> list[Contingency]:
        """The outages, neither active nor given up, that these solutions do not survive: worst first."""
        assert problem.network is not None
        worst: dict[Contingency, float] = {}
        settled = {*self.active, *self.given_up}
        for period in range(problem.periods):
            outages = [outage for outage in self.outages[period] if (period, outage) not in settled]
            for solution in solutions if outages else ():
                violation = outage_flows(
                    problem, problem.networks[period].engine, period, solution.points[[period]], outages
                )[1]
                for k in np.flatnonzero(violation):
                    key = Contingency(period, outages[k])
                    worst[key] = max(worst.get(key, 0.0), violation[k])
        return sorted(worst, key=lambda key: -worst[key])

    def _admit(self, problem: Problem, broken: list[Contingency], intact: Solution) -> list[Contingency]:
        """The worst few that can be secured on their own. Those met on the way that cannot are given up."""
        admitted: list[Contingency] = []
        for contingency in broken:
            if len(admitted) == self._batch(problem) or self.run.should_stop():
                break
            if self._holds_alone(problem, intact, *contingency):
                admitted.append(contingency)
        return admitted

    def _holds_alone(self, problem: Problem, intact: Solution, period: int, outage: Outage) -> bool:
        """Whether a point secures this outage with no other in the way. If none is found, it is given up."""
        contingency = Contingency(period, outage)
        if contingency not in self._vetted and not self.run.should_stop():
            start = Solution(intact.points[[period]], True, voltage=np.asarray(intact.voltage)[[period]])
            if self._elastic(problem.period(period), [Contingency(0, outage)], start).feasible:
                self._vetted.add(contingency)
            elif not self.run.should_stop():
                self.given_up[contingency] = ALONE
        return contingency in self._vetted

    def _prune(self, problem: Problem, solution: Solution) -> None:
        """Drop active outages that bind nothing, each only once so that the search cannot cycle."""
        assert problem.network is not None
        for contingency in [c for c in self.active if c not in self._pruned and not problem.corrective_mw]:
            period, outage = contingency
            flows, violation, checks = outage_flows(
                problem, problem.networks[period].engine, period, solution.points[[period]], [outage], detail=True
            )
            checks += outage.apply(problem.networks[period].grid).checks(flows, setpoints=False)
            if not violation[0] and not any(check.binding() for check in checks):
                self.active.remove(contingency)
                self._pruned.add(contingency)

    def _give_up_worst(self, problem: Problem, solution: Solution, intact: Solution) -> None:
        """In each period, give up the outage that leans most on its elastic limits."""
        leaning = [c for c in self.active if solution.excess.get(c, 0.0) >= ipopt.ELASTIC_TOLERANCE] or self.active[-1:]
        for contingency in {c.period: c for c in sorted(leaning, key=lambda c: solution.excess.get(c, 0.0))}.values():
            self.active.remove(contingency)
            if self._holds_alone(problem, intact, *contingency):
                self.given_up[contingency] = CONFLICT

    def _retry(self, problem: Problem, solution: Solution) -> Solution:
        """Take back each outage given up in a conflict, if the later choices have made room for it."""
        assert problem.network is not None
        conflicting = [contingency for contingency, reason in self.given_up.items() if reason == CONFLICT]
        for contingency in reversed(conflicting[:-1]):  # nothing has changed since the last was given up
            if (len(self.active) + problem.periods) * len(problem.network.grid.start) > _SMALL_BUSES:
                break
            before = list(self.active)
            self.active.append(contingency)
            (trial,) = self.secure(problem, lambda p: [self._elastic(p, p.contingencies, solution)])  # noqa: B023
            if trial.feasible:
                solution = trial
                del self.given_up[contingency]
            else:
                self.active = before
        return solution

    def _one_by_one(self, problem: Problem) -> Solution | None:
        """Without equations there are no elastic limits: add the worst outage, and give it up if that fails."""
        solution = self._solve(problem, self.run, None)
        while solution.feasible and not self.run.should_stop() and (broken := self._broken(problem, [solution])):
            trial = self._solve(replace(problem, contingencies=(*self.active, broken[0])), self.run, solution)
            if trial.feasible:
                solution = trial
                self.active.append(broken[0])
            else:
                self.given_up[broken[0]] = CONFLICT if self.active else ALONE
        return solution if solution.feasible else None
