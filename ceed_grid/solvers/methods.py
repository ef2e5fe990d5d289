"""Where each method's code is. It is imported when it is used, since CasADi, HiGHS and DEAP load slowly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run


@dataclass(frozen=True)
class Routines:
    solve: Callable[[Problem, Run], Solution]
    # For a method whose one population spans a whole front.
    front: Callable[[Problem, Sequence[Objective], Run], list[Solution]] | None = None


def auto() -> Routines:
    from ceed_grid.solvers.auto import solve

    return Routines(solve)


def published(name: str, problem: Problem) -> Routines:
    """As its paper describes it, or on the AC network with our additions."""
    from ceed_grid.solvers.adapted import ga as ga_in_ac
    from ceed_grid.solvers.adapted import gaeed as gaeed_in_ac
    from ceed_grid.solvers.adapted import nsga2 as nsga2_in_ac
    from ceed_grid.solvers.published import ga, gaeed, nsga2, pattern_search, pceed

    found = {
        "ga": Routines(ga.solve),
        "nsga2": Routines(nsga2.solve, nsga2.front),
        "gaeed": Routines(gaeed.solve, gaeed.front),
        "ga-ps": Routines(pattern_search.solve_hybrid),
        "ps": Routines(pattern_search.solve),
        "pceed": Routines(pceed.solve),
    }
    if problem.is_ac:
        found |= {
            "ga": Routines(ga_in_ac.solve),
            "nsga2": Routines(nsga2_in_ac.solve, nsga2_in_ac.front),
            "gaeed": Routines(gaeed_in_ac.solve, gaeed_in_ac.front),
            "ga-ps": Routines(ga_in_ac.solve_hybrid),
        }
    return found[name]


def chosen(run: Run, problem: Problem) -> Routines:
    return auto() if run.options["method"] == "auto" else published(run.options["method"], problem)
