"""`ps`: pattern search on an expanding and contracting mesh. `ga-ps`: the same between two GA passes."""

from collections.abc import Callable

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.published import ga
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.encoding import Encoding, Gene

FIRST_MESH = 1.0  # in MW; other genes move by that many hundredths of their range
LAST_MESH = 1e-6
EXPANSION, CONTRACTION = 2.0, 0.5
MAX_EXCHANGE_UNITS = 60


def directions(encoding: Encoding) -> Array:
    """The poll in genes for a mesh of one: each gene up and down, and the moves that leave the slack where it is."""
    axes = np.diag(np.where(encoding.kind == Gene.OUTPUT, 1 / encoding.span, 0.01))
    outputs = axes[encoding.kind == Gene.OUTPUT]
    first, second = np.triu_indices(len(outputs), 1)
    near = (second - first <= 2) | (len(outputs) <= MAX_EXCHANGE_UNITS)
    level = axes[encoding.kind == Gene.VOLTAGE].sum(axis=0, keepdims=True)  # all voltages together
    half = np.vstack([axes, outputs[first[near]] - outputs[second[near]], level[level.any(axis=1)]])
    return np.vstack([half, -half])


def search(encoding: Encoding, run: Run, genes: Array) -> tuple[Array, evolution.Log]:
    """Poll around the best point. The mesh doubles after a success and halves after a failure."""
    poll, mesh, log = directions(encoding), FIRST_MESH, evolution.Log(encoding, "ps")
    objective, violation = encoding.scores(genes[None])
    log.record(objective, violation, mesh_size=mesh)
    iterations = evolution.search_size(encoding.problem, run, 0, 500 * (encoding.size + 1))[1]
    for _ in evolution.generations(run, iterations if encoding.size else 0, log):
        trials = np.clip(genes + mesh * poll, 0.0, 1.0)
        objectives, violations = encoding.scores(trials)
        best = np.lexsort((objectives, violations))[:1]
        if (violations[best[0]], objectives[best[0]]) < (violation[0], objective[0] - 1e-13 * abs(objective[0])):
            genes, violation, objective = trials[best[0]], violations[best], objectives[best]
            mesh *= EXPANSION
        else:
            mesh *= CONTRACTION
        log.record(objective, violation, mesh_size=mesh)
        if mesh < LAST_MESH:
            break
    return genes, log


def solve(problem: Problem, run: Run) -> Solution:
    encoding = Encoding(problem, budget=run.budget)
    genes, log = search(encoding, run, encoding.own)
    return encoding.solutions(genes[None], list(log.book))[0]


def solve_hybrid(
    problem: Problem, run: Run, first_pass: Callable[[Encoding], tuple[Array, evolution.Log]] | None = None
) -> Solution:
    """The GA finds a start, pattern search refines it, and a last GA pass that includes it tries to beat it.

    Of a budget, each of the first two may take half of what is left.
    """
    encoding, budget = Encoding(problem, budget=run.budget), run.budget
    size = evolution.search_size(problem, run, 100, int(np.clip(20 * encoding.size, 100, 600)))
    with run.step(0, 3), budget.at_most(budget.left / 2):
        if first_pass is None:
            genes, _, seeding = ga.evolve(encoding, run, size)
        else:
            genes, seeding = first_pass(encoding)
    history = list(seeding.book)
    with run.step(1, 3), budget.at_most(budget.left / 2):
        if budget.left:
            genes, refining = search(encoding, run, genes)
            history += refining.book
    with run.step(2, 3):
        if budget.left:
            genes, _, validating = ga.evolve(encoding, run, size, genes, "validation")
            history += validating.book
    return encoding.solutions(genes[None], history)[0]
