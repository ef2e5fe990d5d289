"""A lower bound from prices alone, for convex curves and a linear loss. Its cost grows in step with the units."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution

_BISECTIONS = 45


def dual_bound(problem: Problem, priced: Solution) -> float:
    """The Lagrangian dual at this solution's prices. Any prices give a true bound; ramps are left out, so it is loose
    where they bind."""
    fleet = problem.fleet
    has_dents = any((fleet.curves[name].hinge_slope < 0).any() for name in problem.quantities)
    if priced.prices is None or problem.nonconvex or has_dents or any(f.is_quadratic for f in problem.formulas):
        return -np.inf
    objective, bound = problem.objective, 0.0
    for name, price in priced.abatement.items():
        objective += Objective.of(fleet, name) * price
        bound -= price * problem.caps[name]
    paid = priced.prices * (1 - np.array([formula.b0 for formula in problem.formulas]))  # for each MW of each unit

    def slope(p_mw: Array) -> Array:
        return objective.slope(fleet, p_mw) * problem.is_on - paid

    # Each unit's least loss lies between `low` and `high`, and above the tangent at `low`.
    low, high = problem.low_mw, problem.high_mw
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        falls = slope(middle) < 0
        low, high = np.where(falls, middle, low), np.where(falls, high, middle)
    below = (np.minimum(slope(low), 0.0) * (high - low) - paid * low).sum(axis=1)
    needed_mw = problem.demand_mw + np.array([formula.b00 for formula in problem.formulas])
    hourly = problem.by_period(low, None, objective) + below + priced.prices[:, 0] * needed_mw
    return bound + float(hourly @ problem.hours)
