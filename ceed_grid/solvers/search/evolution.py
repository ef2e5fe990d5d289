"""What the DEAP methods share: individuals, seeding, toolboxes and the logbook."""

import random
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
from deap import base, tools

from ceed_grid.model import pareto
from ceed_grid.model.arrays import Array
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search.budget import Budget
from ceed_grid.solvers.search.encoding import Encoding

# DEAP's operators draw from the global generators, so seeded runs take turns.
_GLOBAL_RANDOM = threading.RLock()
WORST = 1e300  # stands in for an infinite objective, which would turn distances into NaN


class Fitness(base.Fitness):
    """Objectives to minimise, with constrained domination: feasible first, then the smaller violation."""

    violation = 0.0
    crowding_dist = 0.0

    def __init__(self) -> None:
        """DEAP's own checks its weights for every individual, which costs more than an evaluation."""

    @property
    def weights(self) -> tuple[float, ...]:
        return (-1.0,) * len(self.wvalues)

    @property
    def values(self) -> tuple[float, ...]:
        return tuple([-value for value in self.wvalues])

    @values.setter
    def values(self, values: Iterable[float]) -> None:
        self.wvalues = tuple([-value for value in values])

    @values.deleter
    def values(self) -> None:
        self.wvalues = ()

    def dominates(self, other: "Fitness", obj: slice = slice(None)) -> bool:
        if self.violation or other.violation:
            return self.violation < other.violation
        return bool(super().dominates(other, obj))


class Individual(list[float]):
    """Genes between 0 and 1. `Individual(other)` is a clone without a fitness."""

    __slots__ = ("fitness",)

    def __init__(self, genes: Iterable[float]) -> None:
        super().__init__(genes)
        self.fitness = Fitness()


@contextmanager
def seeded(run: Run) -> Iterator[np.random.Generator]:
    """Seed the global generators for DEAP, and give the caller's states back afterwards."""
    with _GLOBAL_RANDOM:
        states = random.getstate(), np.random.get_state()
        random.seed(run.options["seed"])
        np.random.seed(run.options["seed"] % 2**32)
        try:
            yield np.random.default_rng(run.options["seed"])
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


def individuals(genes: Array, values: Array, violation: Array) -> list[Individual]:
    made = [Individual(row) for row in genes.tolist()]
    set_fitness(made, values, violation)
    return made


def toolbox_for(run: Run, **defaults: Callable[..., Any]) -> Any:
    """A DEAP toolbox with the method's operators, or the user's where given."""
    toolbox = base.Toolbox()
    for name, operator in (defaults | dict(run.options["operators"])).items():
        toolbox.register(name, operator)
    return toolbox


def search_size(problem: Problem, run: Run, population: int, generations: int) -> tuple[int, int]:
    """The user's sizes, else the method's; far smaller where each candidate costs a `runpp`."""
    if problem.is_ac and not problem.ac.network.is_fast:
        population, generations = 20, 25
    return run.options["population"] or population, run.options["generations"] or generations


class Pace:
    """How far a search has come: by its generations or by its budget, whichever is further."""

    def __init__(self, run: Run, budget: Budget, count: int) -> None:
        """A budget takes the place of a `count` that is only the method's default."""
        self._budget, self._first, self._left = budget, budget.used, budget.left
        self._count = int(self._left) if count and budget.is_limited and not run.options["generations"] else count
        self._generation = 0
        if count and not self._left:
            run.note("--evaluations left a search nothing beyond its first population; raise it, or lower --population")

    @property
    def progress(self) -> float:
        return max(self._generation / self._count, (self._budget.used - self._first) / self._left)

    def __iter__(self) -> Iterator[float]:
        while self._generation < self._count and self._budget.left:
            progress = self.progress
            self._generation += 1
            yield progress


def generations(run: Run, count: int, log: "Log | None" = None) -> Iterator[float]:
    """The share of the search that is done before each one."""
    pace = Pace(run, Budget() if log is None else log.budget, count)
    for progress in pace:
        if run.should_stop():
            return
        yield progress
        if log is None:
            run.report(pace.progress)
        else:
            log.show(run, pace.progress)


def gene_matrix(individuals: Sequence[Individual]) -> Array:
    """The genes as an array, after pulling any that an operator pushed out of bounds back in."""
    size = len(individuals[0])
    genes = np.fromiter(chain.from_iterable(individuals), float, len(individuals) * size).reshape(
        len(individuals), size
    )
    inside = np.fmin(np.fmax(genes, 0.0), 1.0)
    for row in np.flatnonzero((inside != genes).any(axis=1)).tolist():
        individuals[row][:] = inside[row].tolist()
    return inside


def set_fitness(individuals: Sequence[Individual], values: Array, violation: Array) -> None:
    weighted = (-np.fmin(values, WORST)).tolist()
    for individual, wvalues, excess in zip(individuals, weighted, violation.tolist(), strict=True):
        individual.fitness.wvalues, individual.fitness.violation = tuple(wvalues), excess


def measure(encoding: Encoding, objectives: Sequence[Objective], genes: Array) -> tuple[Array, Array]:
    """Objective values (candidates, objectives) and violations."""
    values, violation = encoding.scores(genes, objectives)
    return np.fmin(values, WORST), violation


class Log:
    """A DEAP logbook with one row a generation: the least violation, and the best objectives at that violation."""

    def __init__(self, encoding: Encoding, stage: str) -> None:
        self.book, self._encoding, self._stage = tools.Logbook(), encoding, stage
        self.budget, self.feasible_share = encoding.budget, 0.0

    def record(self, values: Array, violation: Array, **more: float) -> None:
        best = values[violation == violation.min()].reshape(-1, values[0].size).min(axis=0).tolist()
        self.book.record(
            stage=self._stage,
            iteration=len(self.book),
            evaluations=self.budget.used if self.budget.is_limited else self._encoding.evaluations,
            **{"objective" + (f"_{k + 1}" if k else ""): value for k, value in enumerate(best)},
            violation=float(violation.min()),
            **more,
        )
        self.feasible_share = float((violation == 0).mean())

    def show(self, run: Run, progress: float) -> None:
        last = self.book[-1]
        best = f"best {last['objective']:.7g}" if not last["violation"] else f"least violation {last['violation']:.2g}"
        run.report(progress, f"generation {last['iteration']}: {self.feasible_share:.0%} feasible, {best}")


def final_front(encoding: Encoding, genes: Array, values: Array, violation: Array, log: Log) -> list[Solution]:
    """The non-dominated feasible members, or the least-violating one."""
    feasible = np.flatnonzero(violation == 0)
    chosen = feasible[pareto.nondominated(values[feasible])] if len(feasible) else [violation.argmin()]
    return encoding.solutions(genes[chosen], list(log.book))
