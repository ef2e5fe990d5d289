"""`gaeed`, with our own first members, repair and further children."""

from collections.abc import Sequence

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.published import gaeed
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.breeding import Breeder
from ceed_grid.solvers.search.population import Population


def front(problem: Problem, objectives: Sequence[Objective], run: Run) -> list[Solution]:
    generator = np.random.default_rng(run.options["seed"])
    breeder = Breeder(problem, objectives, run, generator)
    (size, count), log = breeder.size(100, 100), evolution.Log(breeder.encoding, "gaeed")
    members = breeder.first(size)
    waiting = members[[]]

    def evaluate(genes: Array) -> Population:
        """The repair aims at the output, and so the losses, of the member that is nearest in its genes."""
        nearest = ((members.genes**2).sum(axis=1) - 2 * genes @ members.genes.T).argmin(axis=1)
        return breeder.solved(breeder.balanced(genes, breeder.total_mw(members.genes[nearest])))

    toolbox = gaeed.operators(evaluate)
    breeder.record(members, log, 0.0)
    for progress in breeder.generations(count):
        members = members.tolerating(breeder.tolerance)
        waiting = waiting.tolerating(breeder.tolerance) + breeder.solved(breeder.along_the_front(members, size))
        members, waiting = gaeed.next_generation(members, waiting, toolbox, generator)
        breeder.record(members, log, progress)
    members = breeder.with_best(members)
    return evolution.final_front(breeder.encoding, members.genes, members.values, members.violation, log)


def solve(problem: Problem, run: Run) -> Solution:
    return min(front(problem, gaeed.with_rival(problem), run), key=problem.score)
