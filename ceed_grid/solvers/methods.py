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


def published(name: str, problem: Problem) -> Method:
    """As its paper describes it, or on the AC network with our additions."""
    from ceed_grid.solvers.adapted import ga as ga_in_ac
    from ceed_grid.solvers.adapted import gaeed as gaeed_in_ac
    from ceed_grid.solvers.adapted import nsga2 as nsga2_in_ac
    from ceed_grid.solvers.published import ga, gaeed, nsga2, pattern_search, pceed

    found = {
        "ga": Method(ga.solve),
        "nsga2": Method(nsga2.solve, nsga2.front),
        "gaeed": Method(gaeed.solve, gaeed.front),
        "ga-ps": Method(pattern_search.solve_hybrid),
        "ps": Method(pattern_search.solve),
        "pceed": Method(pceed.solve),
    }
    if problem.is_ac:
        found |= {
            "ga": Method(ga_in_ac.solve),
            "nsga2": Method(nsga2_in_ac.solve, nsga2_in_ac.front),
            "gaeed": Method(gaeed_in_ac.solve, gaeed_in_ac.front),
            "ga-ps": Method(ga_in_ac.solve_hybrid),
        }
    return found[name]


def chosen(run: Run, problem: Problem) -> Method:
    return auto() if run.options["method"] == "auto" else published(run.options["method"], problem)
