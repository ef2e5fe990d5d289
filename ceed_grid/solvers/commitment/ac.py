"""Commitment on the AC network: commit on a linear model, dispatch on the true one, and feed back what that finds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.penalties import firmness
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import History, Solution
from ceed_grid.solvers.commitment.linear_network import LinearisedAc, LinearNetwork
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.plan import ROUGH_GAP, STAGE, Chooser, Compile, NoPlan, Plan, costlier_periods
from ceed_grid.solvers.commitment.program import commitment_program, typical_price
from ceed_grid.solvers.commitment.sources import VoltageSources
from ceed_grid.solvers.commitment.work import FULL, Work
from ceed_grid.solvers.milp import segments
from ceed_grid.solvers.nlp import ipopt, slsqp
from ceed_grid.solvers.run import Run

_WORK_OF_A_ROUND = 0.4  # of a whole search's, since the linear model is not exact
_ROUNDS = 12
_FEW_PERIODS = 4
_RELAXATIONS = 6  # in a round
_PATIENCE = 3  # rounds that pay a penalty and bring no better schedule


@dataclass(frozen=True)
class InAc:
    network: LinearNetwork  # it keeps what it has learnt across the solves of one study
    networks_for: Compile
    run: Run

    def solve(self, problem: Problem, sources: VoltageSources) -> Solution:
        run, pieces, aimed = self.run, Pieces(problem), replace(problem, rules=(*problem.rules, sources))
        tried: list[Solution] = []
        history: History = []
        plan = None
        for count in range(1, _ROUNDS + 1):
            try:
                plan = self._choose(aimed, pieces, plan)
            except NoPlan:
                break
            fixed, start = plan.fixed(problem, self.networks_for)
            found = self._dispatch(fixed, start)
            strained = self.network.learn(fixed, found) if found.warm is not None else []
            summary = {"rounds": count, "linear_objective": plan.objective, "linear_gap": plan.gap}
            tried.append(replace(found, is_on=plan.is_on, commitment=summary))
            objective = problem.score(tried[-1])
            history.append({"stage": STAGE, "iteration": count, "objective": objective, "violation": _strain(found)})
            run.report(count / (count + 2), f"round {count}: {len(strained)} periods fail in AC, {objective:.7g}")
            is_refined = pieces.refine(found.p_mw, plan.is_on)
            unplanned = _unplanned(fixed, start, found)
            scores = [problem.score(one) for one in tried if one.feasible]
            if len(unplanned) and len(scores) - np.argmin(scores) <= _PATIENCE and not run.should_stop():
                self.network.learn_from_prices(fixed, found, unplanned)
            elif (scores and (count > 1 or not is_refined)) or run.should_stop():
                break
            if not strained and not found.feasible:
                aimed = _with_tighter_caps(aimed, fixed, found)
        if not tried:
            raise NoPlan(is_proved=False)
        best = min(tried, key=lambda one: (not one.feasible, one.diverges, _strain(one), problem.score(one)))
        return replace(best, history=history)

    def _choose(self, problem: Problem, pieces: Pieces, earlier: Plan | None) -> Plan:
        """Relaxations, which are quick, find most of the flows that must be watched."""
        run, network = self.run, self.network
        linear = replace(
            problem, physics=LinearisedAc(problem.ac.networks, network, typical_price(problem) * firmness(problem))
        )

        if (moves := problem.objective.moves) is not None:
            straight = moves.without_squares(problem.typical_price / problem.horizon.hours.mean())
            linear = replace(linear, objective=replace(problem.objective, moves=straight))

        work = Work(_WORK_OF_A_ROUND * FULL * run.options["effort"])
        for _ in range(_RELAXATIONS):
            chooser = Chooser(commitment_program(linear, pieces), run, work)
            relaxed = chooser.guided.relaxation.x
            if relaxed is None or not network.watch(relaxed[chooser.program.p]):
                break
        plan = chooser.choose(max(run.options["gap"], ROUGH_GAP), work.left, earlier)
        network.watch(plan.p_mw)
        return plan

    def _dispatch(self, fixed: Problem, start: Solution) -> Solution:
        """Where no schedule holds every limit, the one that breaks them least."""
        if not fixed.ac.network.is_modelled:
            return slsqp.solve(fixed, self.run, start)
        # Ipopt is slow to find out that limits cannot hold. A repair begins at units that fail, as most long days do.
        tries_as_it_is = fixed.objective.moves is None and fixed.periods <= _FEW_PERIODS
        if tries_as_it_is and ((found := ipopt.solve(fixed, self.run, start)).feasible or self.run.should_stop()):
            return found
        eased = ipopt.solve(fixed, self.run, start, elastic=True)
        if eased.diverges and not tries_as_it_is and (found := ipopt.solve(fixed, self.run, start)).feasible:
            return found
        if not eased.feasible:
            return eased
        return segments.better(fixed, ipopt.solve(fixed, self.run, replace(eased, sides=start.sides)), eased) or eased


def _unplanned(fixed: Problem, planned: Solution, found: Solution) -> Array:
    """The periods in which the AC schedule pays a penalty that the linear model did not foresee."""
    if not found.feasible or found.reactive_prices is None:
        return np.zeros(0, dtype=int)
    return costlier_periods(fixed, planned, found)


def _with_tighter_caps(aimed: Problem, fixed: Problem, found: Solution) -> Problem:
    """By what the AC schedule exceeds them."""
    state = fixed.state(found.p_mw)
    over = {name: max(float(state.total(name)) - cap, 0.0) for name, cap in fixed.caps.items()}
    return aimed.with_caps({name: cap - 1.5 * over[name] for name, cap in aimed.caps.items()})


def _strain(solution: Solution) -> float:
    return 0.0 if solution.feasible else math.inf if solution.strain is None else float(solution.strain[0].sum())
