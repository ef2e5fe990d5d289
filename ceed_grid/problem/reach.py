"""Where a solver need look for each output, and the problem that remains once it is known which units run."""

from dataclasses import replace

import numpy as np

from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.ramps import Ramps


def within_reach(problem: Problem, *, follows_a_window: bool = False) -> Problem:
    """With the first outputs narrowed by the ramps, and the ends of every range moved out of zones."""
    fleet, horizon = problem.fleet, problem.horizon
    low, high = horizon.p_min_mw.copy(), horizon.p_max_mw.copy()
    if ramps := problem.rule(Ramps):
        down_mw, up_mw = ramps.limits_mw(horizon)
        low[0] = np.fmax(low[0], horizon.before_mw - down_mw[0]) * horizon.is_on[0]
        high[0] = np.fmin(high[0], horizon.before_mw + up_mw[0]) * horizon.is_on[0]
        for ends in (low, high):  # or else a rounding error would put the whole of a zone out of reach
            ends[0] = _snapped(ends[0], fleet.leave_zones(ends[0]))
        low[0] = _snapped(low[0], high[0])
    has_zones = np.array([bool(zones) for zones in fleet.zones])
    for period, unit in np.argwhere(((low > high) | has_zones) & horizon.is_on):
        if not (allowed := fleet.allowed(unit, low[period, unit], high[period, unit])):
            when = f" in period {period + 1}" if len(low) > 1 and not follows_a_window else ""
            origin = f"{horizon.before_mw[unit]:.6g} MW" if follows_a_window else "p_prev_mw"
            raise InputError(
                f"{fleet.names[unit]} has no allowed output{when}: "
                f"its limits, its zones and its ramp from {origin} exclude one another"
            )
        low[period, unit], high[period, unit] = allowed[0][0], allowed[-1][1]
    return problem.with_horizon(low_mw=low, high_mw=high)


def _snapped(p_mw: Array, to_mw: Array) -> Array:
    return np.where(np.isclose(p_mw, to_mw, rtol=0, atol=1e-9), to_mw, p_mw)


def running(problem: Problem, is_on: Array, networks: tuple[Network, ...]) -> Problem:
    """With exactly these units on, and the networks that were compiled for them."""
    physics = problem.physics
    if isinstance(physics, OnNetwork):
        physics = type(physics)(networks, after=physics.after)
    return replace(problem, horizon=problem.horizon.running(is_on), physics=physics)
