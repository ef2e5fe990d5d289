"""--repair: the secure dispatch or schedule that is nearest to a given one, in MW or in money."""

from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.cycling import Cycling
from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST, CYCLING
from ceed_grid.model.methods import METHODS
from ceed_grid.model.moves import Moves
from ceed_grid.model.objective import Objective
from ceed_grid.prepare.study import Study
from ceed_grid.problem.penalties import with_penalties
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.reach import within_reach
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import begin_search
from ceed_grid.studies.validate import causes
from ceed_grid.studies.validate.account import Dispatched, account, outputs_mw
from ceed_grid.studies.validate.given import Given
from ceed_grid.verify.verdict import judge

BY_MW, BY_COST = MEASURES = "mw", "cost"
_MOVES = "moves of a repair"  # no pollutant can have this name
_TIE = 1e-4  # of a typical price: it only chooses among repairs that are equally good


def notes_on_repair(study: Study, by: str) -> list[str]:
    fleet, notes = study.problem.fleet, []
    if study.options["objective"] != COST or study.options["prices"]:
        goal = "nearest dispatch in MW" if by == BY_MW else "cheapest moves"
        notes.append(f"--repair finds the {goal}; the objective and prices only value that dispatch")
    may_move = fleet.is_unit & (fleet.p_max_mw > fleet.p_min_mw)
    if by == BY_COST and (unpriced := may_move & np.isnan(fleet.cost_up)).any():
        notes.append(
            f"no cost_up and cost_down are given for {listing(np.array(fleet.names)[unpriced])}, so their moves cost "
            "what their curves rise or fall by, and the repair also makes any move among them that saves money"
        )
    if by == BY_MW and np.isfinite(fleet.cost_up).any():
        notes.append("cost_up and cost_down only value this repair; --repair-by cost would minimise that value")
    return notes


def repaired(given: Given, checked: Result | Schedule, by: str, run: Run, *, may_commit: bool) -> Result | Schedule:
    """`checked` is the verdict on what was given. A dispatch that holds comes back as it is."""
    study, fleet = given.asked if may_commit else given.study, given.study.problem.fleet
    replayed_mw = outputs_mw(checked, fleet, given.points.p_mw)
    stated_mw = np.where(given.is_unstated, replayed_mw, given.points.p_mw)
    before = Dispatched(checked, stated_mw, given.study.problem.horizon)
    if checked.ok:
        after = replace(before, p_mw=replayed_mw)
        return replace(checked, repair=account(study, by, before, after, causes.of_no_search(study, before, after)))
    nearest = _aimed(study, by, replayed_mw if by == BY_MW else stated_mw)
    nearest = nearest if nearest.horizon.is_open else within_reach(nearest)
    # Only a proof carries over, since a bound is on the moves. It must be about every commitment.
    question = nearest if study.problem is given.asked.problem else replace(given.asked.problem, fleet=nearest.fleet)
    question = replace(question, objective=study.problem.objective)
    if not isinstance(nearest.physics, OnNetwork) or not METHODS[study.options["method"]].moves_controls:
        nearest = replace(nearest, horizon=nearest.horizon.holding(fleet.is_linked, given.points.p_mw))
    with run.interruptible():
        search = begin_search(replace(study, problem=nearest), run)
        solution = search.solve()
        solution = replace(solution, claim=None) if given.assumes_availability else solution
        rounds = solution.commitment and {"rounds": solution.commitment["rounds"]}  # its other figures are of the moves
        result = judge(study, replace(solution.unpriced(), commitment=rounds), search.context(priced=False), question)
    if result.status == "not_found" and not may_commit and study.problem.horizon.commits is not None:
        hint = "; the repair kept the units that run, so add --commit to let it start and stop them"
        result = replace(result, reason=f"{result.reason}{hint}")
    ran = study if solution.is_on is None else study.running(solution.is_on)
    after = Dispatched(result, outputs_mw(result, fleet, solution.p_mw), ran.problem.horizon)
    why = causes.of_a_search(ran, nearest, solution, before, after, is_by_cost=by == BY_COST)
    return replace(result, repair=account(study, by, before, after, why))


def _aimed(study: Study, by: str, origin_mw: Array) -> Problem:
    """The study's problem, with the moves as its objective."""
    problem, fleet = study.problem, study.problem.fleet
    counts, none = ~fleet.is_relief * 1.0, np.zeros(len(fleet))
    moves, weights = Moves(origin_mw, none, none, counts), {_MOVES: np.ones(len(fleet))}
    tie = 0.0
    if by == BY_COST:
        has_bids = np.isfinite(fleet.cost_up)
        up, down = np.nan_to_num(fleet.cost_up), np.nan_to_num(fleet.cost_down)
        is_straight = np.atleast_2d(problem.rated_fleet.curves[COST].c2 == 0).any(axis=0)
        is_flat = (up + down == 0) & (has_bids | is_straight)
        usual = replace(problem, objective=Objective.of(fleet, COST)).typical_price / problem.horizon.hours.mean()
        tie = _TIE * (float(np.median((up + down)[up + down > 0])) if (up + down).any() else usual)
        moves = Moves(origin_mw, up + tie * is_flat * counts, down + tie * is_flat * counts, none)
        weights[COST] = ~has_bids * 1.0
        if problem.horizon.is_open:
            weights[CYCLING] = has_bids * 1.0
    elif problem.horizon.is_open:  # twin units tie in MW, and would take turns at the cost of a start each time
        slope = replace(problem, objective=Objective({COST: none}, moves=moves)).typical_price
        weights[CYCLING] = np.full(len(fleet), _TIE * slope / _usual_switching_cost(fleet.cycling))
    curves = {name: Curves.quadratic(none, none, none) for name in weights if name != COST}
    if problem.periods == 1:
        curves[_MOVES] = moves.as_curves(problem.horizon.committing & problem.horizon.is_open)
    cycling = replace(fleet.cycling, starts={**fleet.cycling.starts, CYCLING: fleet.cycling.starts[COST]})
    aimed = replace(problem, fleet=replace(fleet, curves={**fleet.curves, **curves}, cycling=cycling))
    objective = Objective(weights, moves=None if problem.periods == 1 else moves, tie_break=2 * tie)
    return replace(aimed, objective=with_penalties(aimed, objective, study.options, is_money=by == BY_COST))


def _usual_switching_cost(cycling: Cycling) -> float:
    costs = np.abs([*cycling.stop_cost, *(cost for tiers in cycling.starts[COST] for _, cost in tiers)])
    return float(np.median(costs[costs > 0])) if costs.any() else 1.0
