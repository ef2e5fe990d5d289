"""`nsga2`, with our own first members, repair and further children."""

import math
from collections.abc import Sequence

import numpy as np

from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.published import nsga2
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.breeding import PAPERS_SHARE, Breeder
from ceed_grid.solvers.search.evolution import Individual


def front(problem: Problem, objectives: Sequence[Objective], run: Run) -> list[Solution]:
    with evolution.seeded(run) as generator:
        breeder = Breeder(problem, objectives, run, generator)
        encoding, (size, count) = breeder.encoding, breeder.size(160, 240)
        toolbox, log = nsga2.operators(run, encoding.size), evolution.Log(encoding, "nsga2")
        own = size if run.options["operators"].keys() - {"survive"} else math.ceil(PAPERS_SHARE * size)
        members = breeder.first(size)
        population = evolution.individuals(members.genes, members.values, members.violation)
        breeder.record(members, log, 0.0)
        for progress in breeder.generations(count):
            members = members.tolerating(breeder.tolerance)
            parents = [Individual(parent) for parent in toolbox.select(population, own + own % 2)]
            total_mw = breeder.total_mw(evolution.gene_matrix(parents))
            genes = breeder.balanced(evolution.gene_matrix(nsga2.children_of(parents, toolbox, run)), total_mw)[:own]
            children = breeder.solved(np.vstack([genes, breeder.along_the_front(members, size - own)]))
            pool, members = population + [Individual(genes) for genes in children.genes.tolist()], members + children
            evolution.set_fitness(pool, *breeder.penalised(members, progress))
            population, place = nsga2.survivors(pool, size, toolbox.survive), {id(one): k for k, one in enumerate(pool)}
            members = members[[place[id(individual)] for individual in population]]
            breeder.record(members, log, progress)
    members = breeder.with_best(members)
    return evolution.final_front(encoding, members.genes, members.values, members.violation, log)


def solve(problem: Problem, run: Run) -> Solution:
    return front(problem, [problem.objective] * 2, run)[0]
