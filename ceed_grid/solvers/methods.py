"""The table of methods. Each entry imports its module when it is used, since CasADi, HiGHS and DEAP load slowly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run


@dataclass(frozen=True)
class Method:
    solve: Callable[[Problem, Run], Solution]
    # For a method whose one population spans a whole front.
    front: Callable[[Problem, Sequence[Objective], Run], list[Solution]] | None = None


def auto() -> Method:
    from ceed_grid.solvers.auto import solve

    return Method(solve)


def ga() -> Method:
    from ceed_grid.solvers.published.ga import solve

    return Method(solve)


def nsga2() -> Method:
    from ceed_grid.solvers.published.nsga2 import front, solve

    return Method(solve, front)


def gaeed() -> Method:
    from ceed_grid.solvers.published.gaeed import front, solve

    return Method(solve, front)


def ga_ps() -> Method:
    from ceed_grid.solvers.published.pattern_search import solve_hybrid

    return Method(solve_hybrid)


def ps() -> Method:
    from ceed_grid.solvers.published.pattern_search import solve

    return Method(solve)


def pceed() -> Method:
    from ceed_grid.solvers.published.pceed import solve

    return Method(solve)


METHODS = {"auto": auto, "ga": ga, "nsga2": nsga2, "gaeed": gaeed, "ga-ps": ga_ps, "ps": ps, "pceed": pceed}


def chosen(run: Run) -> Method:
    return METHODS[run.options["method"]]()
