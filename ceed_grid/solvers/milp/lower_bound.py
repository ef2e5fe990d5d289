"""Without an AC network: close the gap between polished dispatches and the relaxation's lower bound."""

import time
from dataclasses import replace

import numpy as np

from ceed_grid.model.limits import gap_closed
from ceed_grid.problem.admission import admits
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Claim, History, Solution
from ceed_grid.solvers.milp import infeasibility, segments
from ceed_grid.solvers.milp.dual_bound import dual_bound
from ceed_grid.solvers.milp.relaxation import Relaxation
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run

_ROUNDING = 1e-5  # of the objective: a dispatch may use its tolerances, and so undercut a true bound


def solve(problem: Problem, run: Run, seconds: float, start: Solution | None = None) -> Solution:
    """Search for at most about `seconds` once a feasible dispatch is in hand."""
    deadline = time.monotonic() + min(seconds, run.seconds_left)
    smooth = ipopt.solve(problem.smoothed(), run, start)
    best = segments.dive(problem, run, smooth) if problem.nonconvex else segments.better(problem, smooth, None)
    if problem.nonconvex and start is not None:
        best = segments.better(problem, best, segments.polish(problem, run, start))
    bound, gap = dual_bound(problem, smooth), run.options["gap"]
    if best is not None and gap_closed(problem.score(best), bound, gap):
        return replace(best, claim=Claim(problem, bound))
    if run.should_stop():
        return best or replace(smooth, feasible=False)
    relaxation = Relaxation(problem)
    if best is not None:
        relaxation.refine(best.p_mw)
    history: History = [] if problem.nonconvex else list(smooth.history)
    open_gap, rounds = 1.0, 0
    while not run.should_stop() and ((left := deadline - time.monotonic()) > 0 or not rounds):
        # Early rounds only find where knots are needed, so they need not be solved to the end.
        round_gap = max(gap / 2, min(open_gap / 10, 1e-4))
        share = max(left, min(seconds, run.seconds_left) / 4) / (1 if problem.periods == 1 else 2)
        relaxed = relaxation.solve(run, share, round_gap, None if best is None else best.p_mw)
        if relaxed.infeasible and best is None:
            return replace(smooth, feasible=False, claim=Claim(problem, proof=infeasibility.conflict(problem)))
        if (point := relaxed.point) is None:
            break
        found = replace(point, feasible=admits(problem, point))
        # The polished one is preferred even at a hair more, since only it is exactly balanced and has prices.
        has_choices = problem.nonconvex or smooth.guessed_sides or best is None
        found = (segments.polish(problem, run, found) if has_choices else best) or found
        best = segments.better(problem, best, found)
        objective = np.inf if best is None else problem.score(best)
        bound, rounds = max(bound, -np.inf if relaxed.bound is None else relaxed.bound), rounds + 1
        if bound > objective + _ROUNDING * (abs(objective) + 1):
            run.note("no lower bound is given: HiGHS's lay above a feasible dispatch, so its arithmetic failed here")
            bound = -np.inf
            break
        bound = min(bound, objective)
        history.append({"stage": "milp", "iteration": len(history), "objective": objective, "lower_bound": bound})
        if best is not None and gap_closed(objective, bound, gap):
            break
        open_gap = 1.0 if best is None else (objective - bound) / (abs(objective) or 1.0)
        changed = [relaxation.refine(point.p_mw), relaxation.refine(found.p_mw)]
        changed.append(problem.periods == 1 and len(history) > 1 and relaxation.tighten_losses(point.p_mw))
        if (not any(changed) and round_gap <= gap / 2) or time.monotonic() > deadline:
            break
        open_gap *= 1.0 if any(changed) else 0.0
    if best is None:
        return replace(smooth, feasible=False)
    claim = Claim(problem, float(bound) if np.isfinite(bound) else None)
    return replace(best, claim=claim, history=history or best.history)
