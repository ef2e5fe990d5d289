"""Up and down times and must-run units, from the schedule alone."""

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Violation
from ceed_grid.model.rules import ROUNDING_H
from ceed_grid.problem.problem import Problem


def broken_rules(problem: Problem, is_available: Array) -> list[list[Violation]]:
    """By period. A run or a stop that is too short is named in the period that ends it."""
    found: list[list[Violation]] = [[] for _ in range(problem.periods)]
    if problem.commits is None:
        return found
    rules, names, is_on = problem.fleet.rules, problem.fleet.names, problem.is_on
    was_on, held_h = rules.hours_in_state(is_on, problem.hours)
    needed_h = np.where(was_on, rules.min_up_h, rules.min_down_h)
    for period, unit in np.argwhere((is_on != was_on) & (held_h < needed_h - ROUNDING_H) & problem.commits):
        kind, hours, least_h = (
            "min_up" if was_on[period, unit] else "min_down",
            held_h[period, unit],
            needed_h[period, unit],
        )
        found[period].append(
            Violation(kind, names[unit], float(hours), float(least_h), severity=float(least_h - hours))
        )
    for period, unit in np.argwhere(~is_on & is_available & rules.must_run):
        found[period].append(Violation("must_run", names[unit], 0.0, 1.0, severity=1.0))
    return found
