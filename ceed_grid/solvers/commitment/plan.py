"""One solve of the commitment program, and the problem that its choice leaves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.problem import reach
from ceed_grid.problem.penalties import penalties
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.commitment.guided import Guided
from ceed_grid.solvers.commitment.program import CommitmentProgram
from ceed_grid.solvers.commitment.work import Work
from ceed_grid.solvers.milp import segments
from ceed_grid.solvers.run import Run

Compile = Callable[[Array], tuple[Network, ...]]  # the networks in which these units run, by period
ROUGH_GAP = 1e-4
STAGE = "commitment"


@dataclass(frozen=True)
class Plan:
    is_on: Array
    p_mw: Array
    sides: dict[str, Array]
    allowances: dict[str, Array]
    objective: float  # on the linear model
    bound: float | None
    gap: float | None

    def fixed(self, problem: Problem, networks_for: Compile) -> tuple[Problem, Solution]:
        """The problem with these units on and on these segments of their curves, and a point to start from."""
        networks = networks_for(self.is_on) if isinstance(problem.physics, OnNetwork) else ()
        fixed = reach.within_reach(reach.running(problem, self.is_on, networks))
        p_mw = np.clip(self.p_mw, fixed.horizon.low_mw, fixed.horizon.high_mw)
        start = Solution(fixed.setpoints(p_mw), False, sides=self.sides, allowances=self.allowances)
        return segments.confine(fixed, p_mw) if fixed.nonconvex else fixed, start


class NoPlan(Exception):
    def __init__(self, is_proved: bool) -> None:
        self.is_proved = is_proved  # of the program, which need not relax the problem


class Chooser:
    def __init__(self, program: CommitmentProgram, run: Run, work: Work) -> None:
        self.program, self._commits = program, program.problem.horizon.committing
        self._own, scaled, self._scale = program.objective()
        self.guided = Guided(program.matrix(scaled), program.on[:, self._commits], run, work)

    def choose(self, gap: float, most_work: float, earlier: Plan | None = None) -> Plan:
        program, near = self.program, None if earlier is None else earlier.is_on[:, self._commits] * 1.0
        answer = self.guided.search(gap, most_work, near)
        if (x := answer.x) is None:
            raise NoPlan(answer.infeasible)
        reached = self.guided.matrix.value(x)
        left = None if answer.bound is None else max(reached - answer.bound, 0.0) / (abs(reached) or 1.0)
        bound = None if answer.bound is None else answer.bound / self._scale
        allowances = program.x.allowed(x, program.problem.base_mw)
        return Plan(x[program.on] > 0.5, x[program.p], program.sides(x), allowances, float(self._own @ x), bound, left)


def costlier_periods(problem: Problem, planned: Solution, found: Solution) -> Array:
    """Those in which markedly more gives way than was planned. With nothing planned, a little is marked already."""
    foreseen, paid = penalties(problem, planned), penalties(problem, found)
    return np.flatnonzero(paid > 1.01 * foreseen + ROUGH_GAP * abs(problem.score(found) - paid.sum()) / problem.periods)
