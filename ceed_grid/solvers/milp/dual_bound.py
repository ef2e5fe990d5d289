"""A lower bound from prices alone, for convex curves and linear rows. Its cost grows in step with the units."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import Program
from ceed_grid.problem.solution import Solution

_BISECTIONS = 45


def dual_bound(problem: Problem, priced: Solution) -> float:
    """The Lagrangian dual of the stated rows, at this solution's prices. Any prices give a true bound."""
    fleet, horizon, program = problem.rated_fleet, problem.horizon, Program()
    p = problem.add_to(program).p
    has_dents = any((fleet.curves[name].hinge_slope < 0).any() for name in problem.quantities)
    if priced.prices is None or problem.nonconvex or has_dents or program.quadratic_losses:
        return -np.inf
    objective, bound = problem.objective, 0.0
    for name, price in priced.abatement.items():
        objective += Objective.of(fleet, name) * price
        bound -= price * program.total_limits[name]

    duals, (least, most) = program.by_row(priced.duals), program.limits
    limit = np.where(duals > 0, most, least)
    duals[np.isinf(limit)] = 0.0
    bound -= duals @ np.where(np.isinf(limit), 0.0, limit)
    (rows, columns, values), (lowest, highest, _) = program.entries, program.columns
    charged = program.prices + np.bincount(columns, duals[rows] * values, program.size)  # for each MW of a variable
    others = np.setdiff1d(np.flatnonzero(charged), p)
    bound += charged[others] @ np.where(charged > 0, lowest, highest)[others]

    square, origin_mw = np.zeros((2, program.size))
    for columns, prices, origins in program.squares:  # only outputs have them
        square[columns], origin_mw[columns] = prices, origins

    def slope(p_mw: Array) -> Array:
        of_curves = objective.slope(fleet, p_mw) * horizon.is_on * horizon.hours[:, None]
        return of_curves + charged[p] + 2 * square[p] * (p_mw - origin_mw[p])

    # Each unit's least value lies between `low` and `high`, and above the tangent at `low`.
    low, high = horizon.low_mw, horizon.high_mw
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        falls = slope(middle) < 0
        low, high = np.where(falls, middle, low), np.where(falls, high, middle)
    below = (
        np.minimum(slope(low), 0.0) * (high - low) + charged[p] * low + square[p] * (low - origin_mw[p]) ** 2
    ).sum()
    running = sum((fleet.curves[name](low) * horizon.is_on) @ weight for name, weight in objective.weights.items())
    return float(bound + below + running @ horizon.hours)
