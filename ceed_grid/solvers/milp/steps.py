"""Taps and shunts onto real steps, with the rest solved again around them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run

Solver = Callable[[Problem, Solution | None], Solution]
_STAGES = 5
_RETRIES = 30  # solves that a failed stage, or the search among neighbours, may take


def on_steps(problem: Problem, relaxed: Solution, solve: Solver, run: Run, *, thorough: bool) -> Solution:
    """Fix the settings that lie nearest to a step, let the others make up for it, and go on until all are fixed."""
    devices = problem.physics.devices
    if relaxed.points.settings is None or not devices.step.any():
        return relaxed
    held, found, retries = np.full(relaxed.points.settings.shape, np.nan), relaxed, _RETRIES
    batch = -(-int((devices.step > 0).sum()) * problem.periods // _STAGES)
    while (is_open := np.isnan(held) & (devices.step > 0)).any():
        settings = np.asarray(found.points.settings)
        nearest = devices.snapped(settings)
        off = np.where(is_open, np.abs(nearest - settings) / np.where(devices.step > 0, devices.step, 1.0), np.inf)
        count = max(batch, int((off < 1e-4).sum())) if found.feasible else off.size
        chosen = is_open & (off.argsort(axis=None, kind="stable").argsort().reshape(off.shape) < count)
        chosen = chosen[:, devices.leader]  # twins are fixed together
        if run.should_stop():
            points = replace(found.points, settings=nearest)
            return replace(found.unpriced(), points=points, feasible=False, marginal_emissions=None)
        trial = solve(problem.with_horizon(held_settings=np.where(chosen, nearest, held)), found)
        if found.feasible and not trial.feasible and retries:
            retries -= 1
            if chosen.sum() > 1 and batch > 1:
                batch = max(batch // 3, 1)
                continue
            nearest = devices.stepped(nearest, np.sign(settings - nearest) * (off > 1e-4))
            trial = solve(problem.with_horizon(held_settings=np.where(chosen, nearest, held)), found)
        held, found = np.where(chosen, nearest, held), trial
    if thorough and found.feasible:
        found = _best_neighbour(problem, found, held, np.asarray(relaxed.points.settings), solve, run)
    return replace(found, claim=relaxed.claim, history=relaxed.history)


def _best_neighbour(problem: Problem, best: Solution, held: Array, relaxed: Array, solve: Solver, run: Run) -> Solution:
    """Try one step each way, for the settings that lie furthest from their continuous optimum."""
    devices = problem.physics.devices
    away = np.nan_to_num(np.abs(held - relaxed) / np.where(devices.step > 0, devices.step, 1.0))
    for flat in np.argsort(-away, axis=None, kind="stable")[: min(_RETRIES, (away > 0.01).sum())]:
        at, direction = np.unravel_index(flat, held.shape), np.zeros(held.shape)
        direction[at] = np.sign(relaxed[at] - held[at])
        moved = devices.stepped(held, direction)
        if run.should_stop():
            break
        trial = solve(problem.with_horizon(held_settings=moved), best)
        if trial.feasible and problem.score(trial) < problem.score(best):
            best, held = trial, moved
    return best
