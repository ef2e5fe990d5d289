"""`ga` and `ga-ps`, with our own first members, repair and survival."""

import math
import random
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.published import ga, pattern_search
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.breeding import PAPERS_SHARE, Breeder
from ceed_grid.solvers.search.encoding import Encoding
from ceed_grid.solvers.search.evolution import Individual
from ceed_grid.solvers.search.population import Population


def _evolve(problem: Problem, run: Run) -> tuple[Solution, evolution.Log]:
    """Each child takes the place of one member if it is no worse, which keeps the population varied."""
    with evolution.seeded(run) as generator:
        breeder, progress = Breeder(problem, [problem.objective], run, generator), 0.0
        encoding, (size, count) = breeder.encoding, breeder.size(100, 100)
        toolbox, log = ga.operators(run, encoding, lambda: progress), evolution.Log(encoding, "ga")
        own = size if run.options["operators"] else math.ceil(PAPERS_SHARE * size)
        members = breeder.first(size)
        breeder.record(members, log, 0.0)
        for progress in breeder.generations(count):
            members = members.tolerating(breeder.tolerance)
            genes, places = breeder.towards_the_best(members), generator.permutation(size)[:own]
            genes[places] = _by_the_paper(breeder, members, toolbox, own)
            children = breeder.solved(genes)
            is_as_good = (children.violation == members.violation) & (children.values <= members.values)[:, 0]
            better = np.flatnonzero((children.violation < members.violation) | is_as_good)
            members.put(better, children[better])
            breeder.record(members, log, progress)
    members = breeder.with_best(members)
    best = np.lexsort((members.values[:, 0], members.violation))[:1]
    return encoding.solutions(members.genes[best], list(log.book))[0], log


def _by_the_paper(breeder: Breeder, members: Population, toolbox: Any, count: int) -> Array:
    """Children by tournament, crossover and mutation. The penalty puts every violation behind every feasible member."""
    objective, is_feasible = members.values[:, 0], members.violation == 0
    worst = objective[is_feasible].max() if is_feasible.any() else 0.0
    penalised = np.where(is_feasible, objective, worst + (1 + abs(worst)) * members.violation)
    population = evolution.individuals(members.genes, penalised[:, None], members.violation)
    parents = [Individual(parent) for parent in toolbox.select(population, count + count % 2)]
    total_mw = breeder.total_mw(evolution.gene_matrix(parents))
    children: list[Individual] = []
    for pair in zip(parents[::2], parents[1::2], strict=True):
        children += random.sample(toolbox.mate(*pair), 2) if random.random() < ga.CROSSOVER_RATE else pair
    evolution.gene_matrix(children)  # clips them for the mutation
    genes = evolution.gene_matrix([toolbox.mutate(child)[0] for child in children])
    return breeder.balanced(genes, total_mw)[:count]


def solve(problem: Problem, run: Run) -> Solution:
    return _evolve(problem, run)[0]


def solve_hybrid(problem: Problem, run: Run) -> Solution:
    def first_pass(encoding: Encoding) -> tuple[Array, evolution.Log]:
        found, log = _evolve(problem, run)
        return encoding.encode(found.points)[0], log

    return pattern_search.solve_hybrid(problem, run, first_pass)
