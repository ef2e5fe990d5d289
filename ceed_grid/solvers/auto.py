"""`auto`: choose the strongest route that a problem allows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.losses import LossFormula
from ceed_grid.solvers import blackbox, bounding, evolution, ga, local, proofs, segments
from ceed_grid.solvers.encoding import Encoding
from ceed_grid.solvers.problem import Problem, Solution
from ceed_grid.solvers.run import Run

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
        seconds = PROOF_SECONDS if run.options.time_limit is None else run.seconds_left
    if problem.network is None:
        found = bounding.solve(problem, run, seconds, start)
    elif not problem.network.is_modelled:
        return _without_equations(problem, run, start)
    else:
        found = local.solve(problem.smoothed(), run, start)
        if problem.nonconvex:
            found = _search_segments(
                problem, run, found, seconds, [*pool, *([start] if start else [])], search=not pool
            )
    return found if found.feasible or run.should_stop() else _least_violating(problem, run, found)


def _without_equations(problem: Problem, run: Run, start: Solution | None) -> Solution:
    if not problem.nonconvex:
        return blackbox.solve(problem, run, start)
    found = ga.solve(problem, run) if problem.periods == 1 and start is None else start
    polished = blackbox.solve(segments.confine(problem, found.p_mw) if found else problem, run, found)
    return segments.better(problem, polished, None if start else found) or polished


def _least_violating(problem: Problem, run: Run, failed: Solution) -> Solution:
    found = local.solve(problem.smoothed(), run, elastic="all")
    if problem.nonconvex and not found.diverges:
        found = local.solve(segments.confine(problem, found.p_mw), run, found, elastic="all")
    if found.feasible:  # the first failure was numerical
        return segments.polish(problem, run, found) or found
    proof = failed.proof if problem.network is None else proofs.prove_infeasible(problem, run)
    return replace(found, proof=proof, diverges=found.diverges and problem.network is not None)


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
        choice = bounding.solve(_priced(problem, near, reach), run, seconds / 8)
        if choice.feasible:
            start = replace(near, points=replace(near.points, p_mw=choice.p_mw))
            found = segments.polish(problem, run, start)
            best = segments.better(problem, best, found)
            if found is not None and not search:
                break
    return replace(smooth, feasible=False) if best is None else replace(best, history=history + best.history)


def _distinct(problem: Problem, pool: list[Solution]) -> list[Solution]:
    """The best few candidates that differ in their segments; those within the caps first."""

    def standing(solution: Solution) -> tuple[float, float]:
        return sum(check.total()[0] for check in problem.horizon_checks(solution.p_mw)), problem.value(solution.p_mw)

    chosen: dict[bytes, Solution] = {}
    for solution in sorted(pool, key=standing):
        if len(chosen) < _POLISHED:
            chosen.setdefault(segments.confine(problem, solution.p_mw).low_mw.tobytes(), solution)
    return list(chosen.values())


def _priced(problem: Problem, near: Solution, reach: float) -> Problem:
    """The problem without its network: outputs weighted by their bus prices keep the sum that they have at `near`.

    Each unit moves by at most `reach` valve spacings, or quarters of its range.
    """
    assert problem.network is not None
    fleet, formulas = problem.fleet, []
    prices = np.ones(near.p_mw.shape) if near.prices is None else near.prices[:, problem.network.grid.unit_bus]
    for p_mw, price, demand_mw in zip(near.p_mw, prices, problem.demand_mw, strict=True):
        worth = np.clip(price / (np.median(price) or 1.0), 0.2, 5.0)
        formulas.append(LossFormula(np.zeros((len(fleet), len(fleet))), 1 - worth, float(worth @ p_mw - demand_mw)))
    cost = fleet.curves["cost"]
    spacing_mw: Array = np.divide(
        np.pi, np.abs(cost.valve_frequency), out=(fleet.p_max_mw - fleet.p_min_mw) / 4, where=cost.rippled
    )
    move_mw = reach * np.maximum(spacing_mw, 1e-9)
    low, high = (fleet.nearest_allowed(near.p_mw + sign * move_mw, problem.low_mw, problem.high_mw) for sign in (-1, 1))
    return replace(problem, network=None, contingencies=(), formulas=tuple(formulas), low_mw=low, high_mw=high)
