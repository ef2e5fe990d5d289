"""How far each unit may move into each period, whichever units run."""

from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem


class Moves(NamedTuple):
    """Each is shaped (periods, units)."""

    start_mw: Array  # the most that it gives, if it starts in this period
    stop_mw: Array  # the most that it gave before, if it stops in this period
    rise_mw: Array
    fall_mw: Array


def moves(problem: Problem, *, are_free: bool) -> Moves:
    """A unit can always follow its own minimum."""
    if are_free:
        return Moves(*np.full((4, *problem.is_on.shape), np.inf))
    fleet, commits, least_mw = problem.fleet, np.asarray(problem.commits), problem.p_min_mw
    up_mw, down_mw = (ramp_mw * problem.hours[:, None] for ramp_mw in (fleet.ramp_up_mw, fleet.ramp_down_mw))
    least_before_mw = np.vstack([fleet.p_min_mw, least_mw[:-1]])
    start_mw = np.where(np.isnan(fleet.rules.start_mw), np.maximum(least_mw, up_mw), fleet.rules.start_mw)
    stop_mw = np.where(np.isnan(fleet.rules.stop_mw), np.maximum(least_before_mw, down_mw), fleet.rules.stop_mw)
    lift_mw = (least_mw - least_before_mw) * (problem.is_on & np.roll(problem.is_on, 1, axis=0))
    rise_mw = np.maximum(np.where(commits, up_mw, problem.ramps_mw[1]), lift_mw)
    fall_mw = np.maximum(np.where(commits, down_mw, problem.ramps_mw[0]), -lift_mw)
    return Moves(np.where(commits, start_mw, np.inf), np.where(commits, stop_mw, np.inf), rise_mw, fall_mw)
