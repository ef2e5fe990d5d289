"""`ga`: a real-coded GA with tournaments, whole linear crossover, non-uniform mutation and exterior penalties."""

import random
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from deap import tools

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.encoding import Encoding
from ceed_grid.solvers.search.evolution import Individual

CROSSOVER_RATE = 0.9
MUTATIONS = 0.5  # expected for each individual
NON_UNIFORMITY = 3.0  # the paper's b
# The penalty coefficient, relative to the objective, grows between these: soft walls early, exact ones at the end.
PENALTY = (1.0, 1e6)
_WEIGHTED = attrgetter("fitness.wvalues")


def whole_linear_crossover(first: Individual, second: Individual) -> tuple[Individual, ...]:
    """Three children, of which the caller keeps the best two."""
    pairs = list(zip(first, second, strict=True))
    return (
        Individual([0.5 * a + 0.5 * b for a, b in pairs]),
        Individual([1.5 * a - 0.5 * b for a, b in pairs]),
        Individual([1.5 * b - 0.5 * a for a, b in pairs]),
    )


def non_uniform_mutation(individual: Individual, rate: float, progress: float) -> tuple[Individual]:
    """Move genes towards a random bound, by less and less as `progress` goes from 0 to 1."""
    for k, gene in enumerate(individual):
        if random.random() < rate:
            bound = 1.0 if random.random() < 0.5 else 0.0
            individual[k] += (bound - gene) * (1 - random.random() ** ((1 - progress) ** NON_UNIFORMITY))
    return (individual,)


class _Scorer:
    """Gives penalised fitnesses, and remembers the best candidate seen: feasible first."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, self.penalty = encoding, 0.0
        self.best: tuple[float, float] = (np.inf, np.inf)  # violation, objective
        self.best_genes = encoding.own

    def score(self, individuals: Sequence[Individual]) -> None:
        if individuals:
            genes = evolution.gene_matrix(individuals)
            objective, violation = self.encoding.scores(genes)
            row = np.lexsort((objective, violation))[0]
            if (found := (float(violation[row]), float(objective[row]))) < self.best:
                self.best, self.best_genes = found, genes[row]
            with np.errstate(invalid="ignore", over="ignore"):
                penalised = objective + self.penalty * violation**2
            evolution.set_fitness(individuals, penalised[:, None], violation)


def operators(run: Run, encoding: Encoding, progress: Callable[[], float]) -> Any:
    return evolution.toolbox_for(
        run,
        select=partial(tools.selTournament, tournsize=2),
        mate=whole_linear_crossover,
        mutate=lambda individual: non_uniform_mutation(individual, MUTATIONS / max(encoding.size, 1), progress()),
    )


def evolve(
    encoding: Encoding, run: Run, size: tuple[int, int], around: Array | None = None, stage: str = "ga"
) -> tuple[Array, Array, evolution.Log]:
    """Run the GA with `size` (population, generations). Gives the best genes, the last population and the log."""
    problem, scorer, log, progress = encoding.problem, _Scorer(encoding), evolution.Log(encoding, stage), 0.0
    toolbox = operators(run, encoding, lambda: progress)
    scale = abs(problem.value(problem.shared_evenly())) or 1.0
    with evolution.seeded(run) as generator:
        population = [Individual(genes) for genes in encoding.sample(size[0], generator, around).tolist()]
        scorer.penalty = scale * PENALTY[0]
        scorer.score(population)
        log.record(np.array(scorer.best[1:]), np.array(scorer.best[:1]))
        for progress in evolution.generations(run, size[1] if encoding.size else 0, log):
            scorer.penalty = scale * PENALTY[0] * (PENALTY[1] / PENALTY[0]) ** progress
            elite = Individual(max(population, key=_WEIGHTED))
            parents = [Individual(parent) for parent in toolbox.select(population, size[0] + size[0] % 2)]
            broods = [
                toolbox.mate(*pair) if random.random() < CROSSOVER_RATE else pair
                for pair in zip(parents[::2], parents[1::2], strict=True)
            ]
            if "mate" in run.options["operators"]:
                evolution.gene_matrix([child for brood in broods for child in brood])  # clips them for the mutation
            scorer.score([child for brood in broods if len(brood) > 2 for child in brood])
            children = [child for brood in broods for child in sorted(brood, key=_WEIGHTED)[-2:]]
            population = [elite]
            for child in children[: size[0] - 1]:
                before = child[:]
                (mutant,) = toolbox.mutate(child)
                if mutant != before:
                    del mutant.fitness.values
                population.append(mutant)
            scorer.score([individual for individual in population if not individual.fitness.valid])
            log.record(np.array(scorer.best[1:]), np.array(scorer.best[:1]))
            log.feasible_share = float(np.mean([not individual.fitness.violation for individual in population]))
    return scorer.best_genes, evolution.gene_matrix(population), log


def solve(problem: Problem, run: Run) -> Solution:
    encoding = Encoding(problem, budget=run.budget)
    size = evolution.search_size(problem, run, 100, int(np.clip(50 * encoding.size, 200, 1500)))
    best, _, log = evolve(encoding, run, size)
    return encoding.solutions(best[None], list(log.book))[0]
