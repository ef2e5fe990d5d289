"""Why no commitment exists: the first period that cannot be met, and the rule that stands in the way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ceed_grid.model.losses import LossFormula
from ceed_grid.problem.physics.formula import Formula, unknown_losses
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.caps import Caps
from ceed_grid.problem.rules.outputs import Outputs
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.program import commitment_program
from ceed_grid.solvers.run import Run

_SECONDS = 10.0
_USUAL_LOSS = 0.12  # of the demand


def with_any_loss(problem: Problem) -> Problem:
    """A linear problem that relaxes this one, if its network can only lose power."""
    physics, horizon = problem.physics, problem.horizon
    if problem.is_ac:
        return replace(problem, physics=unknown_losses(problem.fleet, horizon))
    if not isinstance(physics, Formula) or not physics.is_quadratic:
        return problem
    ranges_mw = zip(physics.formulas, np.minimum(horizon.p_min_mw, 0.0), np.maximum(horizon.p_max_mw, 0.0), strict=True)
    least_mw, most_mw = np.transpose([formula.extremes(low, high) for formula, low, high in ranges_mw])
    formulas = tuple(LossFormula.constant(len(problem.fleet), loss_mw) for loss_mw in least_mw)
    return replace(problem, physics=Formula(formulas, surplus_mw=most_mw - least_mw))


def with_usual_loss(problem: Problem) -> Problem:
    """A linear problem that is near this one. It shows a likely cause, and proves nothing."""
    if problem.is_ac or (isinstance(problem.physics, Formula) and problem.physics.is_quadratic):
        most_mw = _USUAL_LOSS * np.abs(problem.horizon.demand_mw)
        return replace(problem, physics=unknown_losses(problem.fleet, problem.horizon, most_mw))
    return problem


def cause(problem: Problem, labels: Sequence[str], run: Run) -> str | None:
    """For a linear physics. None if the units could meet every period, caps and outages aside."""

    def fails(part: Problem) -> bool:
        program = commitment_program(part, Pieces(part))
        return program.minimise(np.zeros(program.size), 0.0, run, _SECONDS, 1.0).infeasible

    problem = problem.without(Caps)
    if not fails(problem.window(0, problem.periods)):
        return None
    met, failed = 0, problem.periods
    while failed - met > 1:
        middle = (met + failed) // 2
        met, failed = (met, middle) if fails(problem.window(0, middle)) else (middle, failed)
    first = problem.window(0, failed)
    blamed = [rule for rule in first.without(Outputs).rules if not fails(first.without(type(rule)))]
    why = "within the units' minimum and maximum outputs"
    if blamed:
        why = f"because of the {' together with the '.join(rule.title for rule in blamed)}"
    if problem.periods > 1 and any(rule.window(slice(0, failed - 1)) is None for rule in blamed):
        return f"no commitment meets the demand over the whole schedule {why}"
    when = f"period {labels[failed - 1]}: " * bool(labels[failed - 1])
    return f"{when}no commitment meets the demand of {problem.horizon.demand_mw[failed - 1]:g} MW {why}"
