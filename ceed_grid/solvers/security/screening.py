"""Which outages get a power flow in a round: all of them now and then, and in between those that are near a limit."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.grid.outages import Contingency, Outage
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security.survey import Survey, add_outages, intact_survey

_FEW = 400  # outages that cost little to screen, beside the rest of a round


@dataclass
class Screening:
    outages: Sequence[Sequence[Outage]]  # by period
    run: Run
    _seconds: float = math.inf  # of the fastest full screening

    @property
    def interval(self) -> int:
        """The most rounds from one full screening to the next. Its root weighs their cost against stale knowledge."""
        return max(round(math.sqrt(max(map(len, self.outages)) / _FEW)), 1)

    @property
    def breadth(self) -> int:
        """How many outages a round follows by their estimate, and how many new rows it may take."""
        return sum(max(_FEW, len(mine) // 10) for mine in self.outages)

    def in_full(self, problem: Problem, solution: Solution, watched: Collection[Contingency]) -> Survey | None:
        """None if the intact flow diverges, or if the run ends first."""
        found = intact_survey(problem, solution)
        return found and self.completed(problem, found, watched)

    def after(
        self,
        last: Survey,
        problem: Problem,
        solution: Solution,
        watched: Collection[Contingency],
        kept: Collection[Contingency],
    ) -> Survey | None:
        """At a point near the `last`. One that seems to secure all that are `kept` is always screened in full."""
        if last.rounds_since_full + 1 >= self.interval:
            return self.in_full(problem, solution, watched)
        if (found := intact_survey(problem, solution)) is None:
            return None
        found.pushes, found.rounds_since_full = last.pushes, last.rounds_since_full + 1
        followed = {*watched, *_nearest(problem, last, found, kept)[: self.breadth]} & {*kept}
        if not self._add(problem, found, followed.__contains__, watched):
            return None
        if not found.broken:
            return self.completed(problem, found, watched)
        found.broken |= {c: excess for c, excess in last.broken.items() if c not in followed}
        found.stand_ins |= {c: stand_in for c, stand_in in last.stand_ins.items() if c not in followed}
        return found

    def completed(self, problem: Problem, found: Survey, watched: Collection[Contingency]) -> Survey | None:
        whole = replace(found, broken={}, stand_ins={}, pressing={}, pushes=[], rounds_since_full=0)
        began = time.perf_counter()
        if not self._add(problem, whole, lambda _: True, watched):
            return None
        # The verdict screens in full, and so does a search that stops between two full screenings.
        self._seconds = min(self._seconds, time.perf_counter() - began)
        self.run.keep_back(self._seconds * min(self.interval, 2))
        return whole

    def _add(
        self, problem: Problem, found: Survey, takes: Callable[[Contingency], bool], watched: Collection[Contingency]
    ) -> bool:
        chosen = [[o for o in mine if takes(Contingency(period, o))] for period, mine in enumerate(self.outages)]
        return add_outages(problem, found, chosen, watched, self._goes_on, pushes=found.is_full and self.interval > 1)

    def _goes_on(self, done: int, count: int) -> bool:
        self.run.pulse(f"screening {done:,} of {count:,} outages")
        return self.run.has_time()


def _nearest(problem: Problem, last: Survey, found: Survey, kept: Collection[Contingency]) -> list[Contingency]:
    """By an estimate: each outage moves a flow or a voltage by as much as it did in the last full screening."""
    estimates = dict(last.broken)
    intact = [found.excesses(problem, period, found.intact[period])[0] for period in range(problem.periods)]
    for period, outages, worst, added in last.pushes:
        most = np.full(len(outages), -np.inf)
        np.fmax.at(most, worst, intact[period] + added)
        for outage, excess in zip(outages, most.tolist(), strict=True):
            estimates.setdefault(Contingency(period, outage), excess)
    return sorted((c for c in estimates if c in kept), key=lambda c: -estimates[c])
