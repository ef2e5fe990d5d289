"""Bounds and proofs of infeasibility on the AC network: when they are true, and which relaxation seeks them."""

from collections.abc import Callable

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Claim, Solution
from ceed_grid.solvers.conic import lagrangian
from ceed_grid.solvers.conic.branching import is_closed, least_objective
from ceed_grid.solvers.conic.plan import MOST_BYTES, Plan, plans
from ceed_grid.solvers.conic.program import NotRelaxed
from ceed_grid.solvers.conic.relaxation import Relaxation
from ceed_grid.solvers.milp import infeasibility
from ceed_grid.solvers.run import Run

Restart = Callable[[Problem, Solution], Solution | None]
_SAFE = 4.0  # an estimate of time may be out by this factor
_ROUNDING = 1e-6  # of the objective
_CONE = "the bound comes from the cone relaxation, which is weaker: the semidefinite one "


class AcProver:
    """For problems on one network. It raises `NotRelaxed` where no claim would be sure."""

    def __init__(self, problem: Problem, run: Run) -> None:
        assert problem.horizon.commits is None
        if unmodelled := problem.ac.network.unmodelled:
            raise NotRelaxed(f"the relaxation cannot model {listing(unmodelled)}")
        grids = (network.grid for network in problem.ac.networks)
        if problem.physics.after.enforce_q_lims and any((x.keeps_setpoint & ~x.is_slack).any() for x in grids):
            raise NotRelaxed("with --enforce-q-lims, a source may give up a fixed set-point that the relaxation holds")
        self.run, (self._cone, semidefinite) = run, plans(problem)
        self._strongest = semidefinite or self._cone
        if semidefinite is None:
            run.note(f"{_CONE}would take more than {MOST_BYTES / 1e9:g} GB")

    @property
    def seconds(self) -> float:
        """That are sure to be enough for one problem, if no range is split."""
        return _SAFE * self._strongest.seconds

    @property
    def at_once(self) -> int:
        """How many problems fit in memory together."""
        return int(MOST_BYTES // max(self._strongest.bytes, 1.0))

    def prove(
        self, problem: Problem, found: Solution | None, restart: Restart | None, seconds: float, limit_s: float
    ) -> tuple[Claim, Solution | None, list[str]]:
        """The claim, the best dispatch, and notes. Splitting ranges may take about `seconds`, and all `limit_s`."""
        attempt, notes = _Attempt(problem, found, self.run), []
        chosen, bounds = self._plans(limit_s, is_sought=np.isinf(attempt.best)), list[float]()
        for plan in chosen:
            if not self.run.should_stop() and not attempt.is_settled(max(bounds, default=-np.inf)):
                solves = int(seconds / plan.seconds) if plan is chosen[-1] else 1
                # The cone's own gap is wide, so it is no sign of a better dispatch.
                is_telling = plan is not self._cone or np.isinf(attempt.best)
                bounds.append(attempt.bound(plan, solves, restart if is_telling else None))
        if not bounds:
            raise NotRelaxed(f"{self.run.stopped_by} came first")
        bound, is_cone = max(bounds), chosen[int(np.argmax(bounds))] is self._cone
        if is_cone and not self._strongest.is_cone and np.isfinite(attempt.best) and not attempt.is_settled(bound):
            is_cut_short = len(bounds) == 1 or self.run.should_stop()
            notes.append(_CONE + ("would not end in time" if is_cut_short else "gave no better one"))
        return attempt.claim(bound, notes), attempt.found, notes

    def _plans(self, limit_s: float, *, is_sought: bool) -> list[Plan]:
        """The cone goes first if it may be enough to prove infeasibility, or if the other may be cut short."""
        if self._strongest.is_cone or (self.seconds <= limit_s and not is_sought):
            return [self._strongest]
        return [self._cone, self._strongest] if self._strongest.seconds <= limit_s else [self._cone]


class _Attempt:
    """The search for one problem's bound, and the best dispatch that it knows."""

    def __init__(self, problem: Problem, found: Solution | None, run: Run) -> None:
        self.problem, self.found, self._run = problem, found, run
        self._left_out: list[str] = []

    @property
    def best(self) -> float:
        return self.problem.score(self.found) if self.found is not None and self.found.feasible else np.inf

    def is_settled(self, bound: float) -> bool:
        return bound == np.inf or is_closed(self.best, bound, self._run.options["gap"])

    def bound(self, plan: Plan, solves: int, restart: Restart | None) -> float:
        allowed_pu, beyond = self._voltage_ceiling(plan)
        relaxation = Relaxation.of(self.problem, plan.nodes, plan.cliques, allowed_pu)
        self._left_out, near = relaxation.left_out, None
        if self.found is not None:
            near = np.zeros(len(relaxation.conic.prices))
            near[relaxation.p] = self.found.p_mw

        def try_point(x: Array) -> float:
            if restart is not None:
                self._keep_the_better(restart(self.problem, relaxation.start(x)))
            return self.best

        return min(least_objective(relaxation, self._run, solves, self.best, near, try_point), beyond)

    def _keep_the_better(self, other: Solution | None) -> None:
        if other is not None and other.feasible:
            value = self.problem.score(other)
            if value < self.best - _ROUNDING * abs(value):
                self.found = other

    def _voltage_ceiling(self, plan: Plan) -> tuple[float, float]:
        """How far a soft voltage limit is passed at most in the relaxation, and a bound on the dispatches beyond that.

        The bound needs a range for every voltage. Beyond this one, the penalty alone makes a dispatch the worse.
        """
        problem, reactive = self.problem, self.problem.fleet.reactive
        if (price := problem.objective.soft.get("voltage")) is None:
            return 0.0, np.inf
        is_unlimited = np.isinf(reactive.q_min_mvar) | np.isinf(reactive.q_max_mvar)
        if not price or np.isinf(self.best) or (reactive.is_priced & is_unlimited).any():
            raise NotRelaxed("with --soft voltage, nothing here keeps the voltages within a known range")
        least = lagrangian.trivial_bound(Relaxation.of(problem, plan.nodes, plan.cliques, 0.0).conic)
        return max(self.best - least, 0.0) / (price * problem.horizon.hours.min()), self.best

    def claim(self, bound: float, notes: list[str]) -> Claim:
        problem, best = self.problem, self.best
        if not np.isfinite(best) and bound == np.inf:
            if assumed := infeasibility.assumed_limits(problem):
                raise NotRelaxed(f"no dispatch exists within the limits that were assumed, so state the real {assumed}")
            return Claim(problem, proof="even a convex relaxation of the AC network has no point within the limits")
        if not np.isfinite(bound) or bound > best + _ROUNDING * (abs(best) + 1):
            raise NotRelaxed("the relaxation's arithmetic failed here")
        if self._left_out and np.isfinite(best):
            notes.append(left_out_note(self._left_out))
        return Claim(problem, bound)


def left_out_note(what: list[str]) -> str:
    return f"the lower bound leaves out {listing(what, len(what))}, which keeps it true but may widen the gap"
