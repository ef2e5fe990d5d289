"""The methods by name. Each is imported when it is used, since CasADi, HiGHS and DEAP take time to load."""

from collections.abc import Sequence
from importlib import import_module

from ceed_grid.model.objective import Objective
from ceed_grid.solvers.problem import Problem, Solution
from ceed_grid.solvers.run import Run

POPULATION_FRONTS = ("nsga2", "gaeed")
_HOMES = {"ps": ("pattern_search", "solve"), "ga-ps": ("pattern_search", "solve_hybrid")}


def solve(method: str, problem: Problem, run: Run) -> Solution:
    module, function = _HOMES.get(method, (method, "solve"))
    return getattr(import_module(f"ceed_grid.solvers.{module}"), function)(problem, run)


def front(method: str, problem: Problem, objectives: Sequence[Objective], run: Run) -> list[Solution]:
    """For the methods of `POPULATION_FRONTS`."""
    return import_module(f"ceed_grid.solvers.{method}").front(problem, objectives, run)
