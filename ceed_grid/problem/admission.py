"""Whether a point that a linear solver has found holds on the true model."""

from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution


def admits(problem: Problem, solution: Solution) -> bool:
    """For a problem that is not AC."""
    state = problem.state(solution.p_mw)
    checks = problem.checks(state) + problem.physics.checks(state)
    return not any(check.widened(solution.allowances).total().any() for check in checks)
