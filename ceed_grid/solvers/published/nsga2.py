"""`nsga2`: NSGA-II with simulated binary crossover, polynomial mutation and constrained domination."""

import random
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from deap import tools

from ceed_grid.model.arrays import Array
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.encoding import Encoding
from ceed_grid.solvers.search.evolution import Individual

CROSSOVER_RATE = 0.99
CROSSOVER_INDEX = 5.0
MUTATION_INDEX = 50.0


def crowded_tournament(population: Sequence[Individual], k: int) -> list[Individual]:
    """Binary tournaments on constrained domination, then crowding. Unlike DEAP's, it takes any size."""
    winners = []
    for a, b in zip(random.choices(population, k=k), random.choices(population, k=k), strict=True):
        if b.fitness.dominates(a.fitness):
            winners.append(b)
        else:
            less_crowded = a.fitness.crowding_dist >= b.fitness.crowding_dist
            winners.append(a if less_crowded or a.fitness.dominates(b.fitness) else b)
    return winners


def survivors(pool: Sequence[Individual], k: int, survive: Callable[..., list[Individual]]) -> list[Individual]:
    """The feasible by `survive`, filled up with the least violating. DEAP's fast sort knows no constraints."""
    feasible = [individual for individual in pool if not individual.fitness.violation]
    chosen = survive(feasible, min(k, len(feasible))) if feasible else []
    rest = sorted(
        (individual for individual in pool if individual.fitness.violation), key=attrgetter("fitness.violation")
    )
    return chosen + rest[: k - len(chosen)]


def _standing(population: Sequence[Individual]) -> tuple[Array, Array]:
    fitnesses = [individual.fitness for individual in population]
    return -np.array([fitness.wvalues for fitness in fitnesses]), np.array([fitness.violation for fitness in fitnesses])


def select_nsga2(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """DEAP's `selNSGA2`, without its sort where the first front of two objectives fills the population alone."""
    values = -np.array([individual.fitness.wvalues for individual in individuals])
    if values.shape[1] == 2:
        order = np.lexsort(values.T[::-1])
        second = values[order, 1]
        first = [individuals[j] for j in order[second < np.minimum.accumulate(np.append(np.inf, second[:-1]))].tolist()]
        if len(first) >= k:
            tools.emo.assignCrowdingDist(first)
            return sorted(first, key=attrgetter("fitness.crowding_dist"), reverse=True)[:k]
    return list(tools.selNSGA2(individuals, k, nd="log"))


def operators(run: Run, genes: int) -> Any:
    bounds = {"low": [0.0] * genes, "up": [1.0] * genes}
    return evolution.toolbox_for(
        run,
        select=crowded_tournament,
        mate=partial(tools.cxSimulatedBinaryBounded, eta=CROSSOVER_INDEX, **bounds),
        mutate=partial(tools.mutPolynomialBounded, eta=MUTATION_INDEX, indpb=1 / max(genes, 1), **bounds),
        survive=select_nsga2,
    )


def children_of(parents: list[Individual], toolbox: Any, run: Run) -> list[Individual]:
    """Two for each pair. The parents are changed."""
    children: list[Individual] = []
    for pair in zip(parents[::2], parents[1::2], strict=False):
        children += toolbox.mate(*pair) if random.random() < CROSSOVER_RATE else pair
    if "mate" in run.options["operators"]:
        evolution.gene_matrix(children)  # DEAP's bounded mutation fails on a gene out of bounds
    return [toolbox.mutate(child)[0] for child in children[: len(parents)]]


def front(problem: Problem, objectives: Sequence[Objective], run: Run) -> list[Solution]:
    encoding = Encoding(problem, budget=run.budget)
    size, count = evolution.search_size(problem, run, 160, int(np.clip(35 * encoding.size, 150, 1000)))
    toolbox, log = operators(run, encoding.size), evolution.Log(encoding, "nsga2")

    def next_population(parents: list[Individual], children: list[Individual]) -> list[Individual]:
        evolution.set_fitness(children, *evolution.measure(encoding, objectives, evolution.gene_matrix(children)))
        chosen = survivors(parents + children, size, toolbox.survive)
        log.record(*_standing(chosen))
        return chosen

    with evolution.seeded(run) as generator:
        population = next_population([], [Individual(genes) for genes in encoding.sample(size, generator).tolist()])
        for _ in evolution.generations(run, count if encoding.size else 0, log):
            parents = [Individual(parent) for parent in toolbox.select(population, size + size % 2)]
            population = next_population(population, children_of(parents, toolbox, run)[:size])
    return evolution.final_front(encoding, evolution.gene_matrix(population), *_standing(population), log)


def solve(problem: Problem, run: Run) -> Solution:
    """With one objective, domination is plain comparison."""
    return front(problem, [problem.objective] * 2, run)[0]
