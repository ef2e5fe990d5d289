"""Choose which units run, or say why no choice was found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ceed_grid.model.errors import CapacityError, CeedError, UnmetDemand
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Claim, Solution
from ceed_grid.solvers.commitment import impossible
from ceed_grid.solvers.commitment.ac import InAc
from ceed_grid.solvers.commitment.linear import OnLinearPhysics, is_relaxation
from ceed_grid.solvers.commitment.plan import NoPlan
from ceed_grid.solvers.commitment.program import typical_price
from ceed_grid.solvers.commitment.sources import VoltageSources
from ceed_grid.solvers.milp.infeasibility import can_be_relaxed
from ceed_grid.solvers.run import Run

_SOURCE_PRICE = 1e4  # typical MWh


@dataclass(frozen=True)
class Committer:
    rounds: InAc | OnLinearPhysics
    sources: VoltageSources
    labels: Sequence[str]
    run: Run

    def solve(self, problem: Problem) -> Solution:
        sources = replace(self.sources, price=_SOURCE_PRICE * typical_price(problem))
        try:
            return self.rounds.solve(problem, sources)
        except NoPlan as failure:
            is_proved = failure.is_proved
        if not self.run.should_stop() and (found := self._despite_its_cause(problem, sources)):
            return found
        if not problem.caps or self.run.should_stop():
            early = f" before {self.run.stopped_by} stopped the search" if self.run.stopped_by else ""
            raise CeedError(f"no commitment was found{early}")
        claim = Claim(problem, proof="no commitment meets the caps") if is_proved else None
        return replace(self.solve(problem.with_caps({})), feasible=False, claim=claim)

    def _despite_its_cause(self, problem: Problem, sources: VoltageSources) -> Solution | None:
        """Raise the cause, if the units and their rules are it. Unusual losses may still leave a way."""
        is_provable = can_be_relaxed(problem) and is_relaxation(problem, problem)
        if is_provable and (why := impossible.cause(impossible.with_any_loss(problem), self.labels, self.run)):
            raise CapacityError(why)
        usual = impossible.with_usual_loss(replace(problem, rules=(*problem.rules, sources)))
        if (likely := impossible.cause(usual, self.labels, self.run)) is None:
            return None
        if isinstance(self.rounds, InAc) and not self.rounds.network.loses_any:
            self.rounds.network.loses_any = True
            if (found := self.solve(problem)).feasible:
                return found
        raise UnmetDemand(f"none found, and the likely cause is this: {likely}")
