"""Why no commitment exists: the first period that cannot be met, and the rule that stands in the way."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.commitment import program as rules
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.run import Run

_SECONDS = 10.0
_MOST_LOSS = 0.12  # of the demand, where it is not known
_BY_PERIOD = ("hours", "demand_mw", "p_min_mw", "p_max_mw", "low_mw", "high_mw", "is_on", "formulas", "reserve_mw")


def cause(problem: Problem, labels: Sequence[str], run: Run) -> str | None:
    """None if the units could meet every period, caps and the network aside."""

    def fails(periods: int, without: Collection[str] = ()) -> bool:
        first = replace(
            problem, **{name: x[:periods] for name in _BY_PERIOD if (x := getattr(problem, name)) is not None}
        )
        left_out = {rules.CAPS, *without, *[rules.FINAL_CHARGE] * (periods < problem.periods)}
        program = rules.CommitmentProgram(first, Pieces(first), left_out)
        is_exact = first.formulas and not any(formula.is_quadratic or formula.b0.any() for formula in first.formulas)
        needed_mw = first.demand_mw + ([formula.b00 for formula in first.formulas] if is_exact else 0.0)
        program.put(
            program.rows(needed_mw, needed_mw + np.abs(needed_mw) * _MOST_LOSS * (not is_exact))[:, None],
            program.p,
            1.0,
        )
        return program.minimise(np.zeros(program.size), 0.0, run, _SECONDS, 1.0).infeasible

    if not fails(problem.periods):
        return None
    met, failed = 0, problem.periods
    while failed - met > 1:
        middle = (met + failed) // 2
        met, failed = (met, middle) if fails(middle) else (middle, failed)
    blamed = [
        rule for rule in (rules.RESERVE, rules.TIMES, rules.RAMPS, rules.FINAL_CHARGE) if not fails(failed, [rule])
    ]
    why = (
        f"because of the {' together with the '.join(blamed)}"
        if blamed
        else "within the units' minimum and maximum outputs"
    )
    when = f"period {labels[failed - 1]}: " * bool(labels[failed - 1])
    return f"{when}no commitment meets the demand of {problem.demand_mw[failed - 1]:g} MW {why}"
