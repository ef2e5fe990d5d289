"""`auto`: choose the strongest route that a problem allows."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.caps import Caps
from ceed_grid.problem.solution import Claim, Solution
from ceed_grid.solvers.adapted import ga as adapted_ga
from ceed_grid.solvers.milp import infeasibility, lower_bound, network_stand_ins, segments
from ceed_grid.solvers.milp.relaxation import Relaxation
from ceed_grid.solvers.nlp import ipopt, slsqp
from ceed_grid.solvers.published import ga
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.encoding import Encoding

# How long a proof is pursued when there is no --time-limit.
PROOF_SECONDS = 40.0
_POLISHED = 6  # of a population's distinct segment choices


def solve(
    problem: Problem,
    run: Run,
    start: Solution | None = None,
    *,
    seconds: float | None = None,
    pool: Sequence[Solution] = (),
) -> Solution:
    """`pool` holds candidates from an earlier population search, which then replaces a new one."""
    if seconds is None:
        seconds = PROOF_SECONDS if run.options["time_limit"] is None else run.seconds_left
    if not problem.is_ac:
        found = lower_bound.solve(problem, run, seconds, start)
    elif not problem.ac.network.is_modelled:
        return _without_equations(problem, run, start)
    else:
        found = ipopt.solve(problem.smoothed(), run, start)
        if problem.nonconvex:
            candidates = list(pool) if start is None else [*pool, start]
            found = _search_segments(problem, run, found, seconds, candidates, search=not pool)
        elif found.guessed_sides:
            found = _with_chosen_sides(problem, run, found, seconds / 4)
        # Ipopt takes a held voltage as given, so it can succeed where no dispatch will pass.
        found = replace(found, claim=Claim(problem, proof=infeasibility.setpoint_outside_limits(problem)))
    return found if found.feasible or run.should_stop() else _least_violating(problem, run, found)


def _without_equations(problem: Problem, run: Run, start: Solution | None) -> Solution:
    if not problem.nonconvex:
        return slsqp.solve(problem, run, start)
    found = adapted_ga.solve(problem, run) if problem.periods == 1 and start is None else start
    polished = slsqp.solve(segments.confine(problem, found.p_mw) if found else problem, run, found)
    return segments.better(problem, polished, None if start else found) or polished


def _least_violating(problem: Problem, run: Run, failed: Solution) -> Solution:
    found = ipopt.solve(problem.smoothed(), run, elastic=True)
    if problem.nonconvex and not found.diverges:
        found = ipopt.solve(segments.confine(problem, found.p_mw), run, found, elastic=True)
    if found.feasible:  # the first failure was numerical
        return segments.polish(problem, run, found) or found
    if not problem.is_ac:
        return replace(found, claim=failed.claim, diverges=False)
    return replace(found, claim=Claim(problem, proof=infeasibility.prove_infeasible(problem, run)))


def _with_chosen_sides(problem: Problem, run: Run, guessed: Solution, seconds: float) -> Solution:
    """Let the MILP say when each store charges. It sees the network only through its prices and its losses."""
    stand_in = network_stand_ins.priced(problem, guessed, np.inf)
    if (choice := Relaxation(stand_in).solve(run, seconds, 1e-4, None).point) is None:
        return guessed
    chosen = ipopt.solve(problem, run, replace(guessed, warm=None, sides=choice.sides))
    return segments.better(problem, guessed, chosen) or guessed


def _search_segments(
    problem: Problem, run: Run, smooth: Solution, seconds: float, pool: list[Solution], *, search: bool
) -> Solution:
    """Valve points and zones on the AC network: gather good choices of segments, and polish each."""
    if not smooth.feasible:
        return smooth
    best, history = segments.dive(problem, run, smooth), []
    if problem.periods == 1 and search:
        encoding = Encoding(problem)
        size = evolution.search_size(problem, run, 100, 150)
        genes, population, log = ga.evolve(encoding, run, size, encoding.encode(smooth.points)[0])
        pool, history = pool + encoding.solutions(np.vstack([genes, population]), []), list(log.book)
    for start in _distinct(problem, pool)[: None if search else 3]:
        best = segments.better(problem, best, segments.polish(problem, run, replace(start, voltage=smooth.voltage)))
    # The MILP sees the whole combinatorial choice, though the network only through its prices.
    for reach in (np.inf, 1.0):
        near = best or smooth
        choice = lower_bound.solve(network_stand_ins.priced(problem, near, reach), run, seconds / 8)
        if choice.feasible:
            start = replace(near, points=replace(near.points, p_mw=choice.p_mw))
            found = segments.polish(problem, run, start)
            best = segments.better(problem, best, found)
            if found is not None and not search:
                break
    if problem.periods == 1 and search and not problem.physics.after.corrective_mw:  # the cuts have no redispatch
        best = _cut(problem, run, smooth, best, seconds / 4)
    return replace(smooth, feasible=False) if best is None else replace(best, history=history + best.history)


def _cut(problem: Problem, run: Run, smooth: Solution, best: Solution | None, seconds: float) -> Solution | None:
    """Let the MILP choose under tangents to the limits, from each polished choice in turn until one repeats."""
    cuts, near = network_stand_ins.Cuts(problem), best or smooth
    deadline, tried = time.monotonic() + seconds, set()
    while True:
        p_mw = cuts.choose(near.points, problem.score(best) if best else None, run, deadline)
        if p_mw is None or (segment := segments.identify(problem, p_mw)) in tried:
            return best
        tried.add(segment)
        near = segments.polish(problem, run, replace(near, points=replace(near.points, p_mw=p_mw))) or near
        best = segments.better(problem, best, None if near is smooth else near)


def _distinct(problem: Problem, pool: list[Solution]) -> list[Solution]:
    """The best few candidates that differ in their segments; those within the caps first."""

    def standing(solution: Solution) -> tuple[float, float]:
        caps, state = problem.rule(Caps), problem.state(solution.p_mw, solution.points.q_mvar)
        return sum(check.total().sum() for check in caps.checks(state)) if caps else 0.0, problem.score(solution)

    chosen: dict[bytes, Solution] = {}
    for solution in sorted(pool, key=standing):
        if len(chosen) < _POLISHED:
            chosen.setdefault(segments.identify(problem, solution.p_mw), solution)
    return list(chosen.values())
