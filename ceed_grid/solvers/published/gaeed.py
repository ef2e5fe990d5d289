"""`gaeed`: the GA with diversity enhancement of Talaq 2018, section 4. Equation numbers are that paper's."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from deap import base

from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.encoding import Encoding, Gene
from ceed_grid.solvers.search.population import Population

CROSSOVER_RATE = 0.8
MUTATION_RATE = 0.2
# The paper gives neither factor a value. Each is drawn on a log scale, so that both coarse and fine steps occur.
MUTATION_REACH = (0.2, 2.0)  # k_mut, in ranges of a gene
BOUNDARY_STEP = (1.0, 100.0)  # k_b, in distances to the nearest neighbour
REPAIR_STEPS = 8
SETTLED_MW = 1e-3  # the slack takes the rest


def rank(members: Population) -> Array:
    """4.1: the number of dominating members, plus a fraction that grows as the left neighbour in the class nears."""
    classes, scaled = members.dominate(members).sum(axis=0), members.scaled
    order = np.lexsort((scaled[:, 0], classes))
    distance = np.linalg.norm(np.diff(scaled[order], axis=0, prepend=0.0), axis=1)
    first = np.diff(classes[order], prepend=-1) != 0
    crowding = np.empty(len(order))
    crowding[order] = np.where(first | (np.roll(first, -1) & (distance > 0)), 0.0, 0.999 / (1 + distance))
    return classes + crowding


def crossover(members: Population, chosen: Array, steps: Array) -> Array:
    """4.2: each chosen member of the worse half moves towards the nearest of the better half, which moves away."""
    order, scaled = np.argsort(rank(members), kind="stable"), members.scaled
    better, worse = order[: len(order) - len(chosen)], order[len(order) - len(chosen) :][chosen]
    mates = better[np.linalg.norm(scaled[worse, None] - scaled[better], axis=2).argmin(axis=1)]
    move = steps[chosen, None] * (members.genes[mates] - members.genes[worse])
    return np.vstack([members.genes[mates] + move, members.genes[worse] + move])


def fill_widest_gap(members: Population, donor: Array, weights: Array) -> tuple[int, Array] | None:
    """4.3: the most crowded parent, and its replacement from the two around the widest gap and an offspring."""
    chain = members.chain()
    if len(chain) < 4:
        return None
    gaps = np.linalg.norm(np.diff(members.scaled[chain], axis=0), axis=1)
    widest = int(gaps.argmax())
    return int(chain[1 + gaps[:-1].argmin()]), weights @ np.vstack([members.genes[chain[widest : widest + 2]], donor])


def replace_most_dominated(members: Population, mutants: Population) -> Population:
    """4.5: each mutant takes the place of the farthest member that it dominates. Gives those that dominate none."""
    left = np.ones(len(mutants.genes), dtype=bool)
    scaled, beaten = (members + mutants).scaled, mutants.dominate(members)
    for k in np.flatnonzero(beaten.any(axis=1)).tolist():
        if beaten[k].any():
            distance = np.linalg.norm(scaled[: len(members.genes)] - scaled[len(members.genes) + k], axis=1)
            victim = int(np.where(beaten[k], distance, -1.0).argmax())
            members.put([victim], mutants[[k]])
            beaten[:, victim], left[k] = mutants.dominate(mutants[[k]])[:, 0], False
    return mutants[left]


def stretch_ends(members: Population, steps: Array) -> tuple[Array, Array]:
    """4.6: the best member in each objective, and a trial beyond it, away from its nearest distinct neighbour."""
    ends, scaled = np.array([np.lexsort((values, members.violation))[0] for values in members.values.T]), members.scaled
    distance = np.linalg.norm(scaled[ends, None] - scaled, axis=2)
    nearest = np.where(distance > 0, distance, np.inf).argmin(axis=1)
    return ends, members.genes[ends] + steps[:, None] * (members.genes[ends] - members.genes[nearest])


def centre_between_neighbours(members: Population) -> tuple[Array, Array]:
    """4.7: the inner members of the front, and the mean of each one's two neighbours."""
    chain = members.chain()
    return chain[1:-1], (members.genes[chain[:-2]] + members.genes[chain[2:]]) / 2


def repair(encoding: Encoding, genes: Array) -> Array:
    """4.8: share the power mismatch equally among the units that can still move, again and again."""
    problem, outputs = encoding.problem, encoding.kind == Gene.OUTPUT
    genes, low_mw, high_mw = np.clip(genes, 0.0, 1.0), problem.horizon.low_mw[0], problem.horizon.high_mw[0]
    points = encoding.decode(genes)[0]
    p_mw, movable = points.p_mw, np.tile(~problem.fleet.is_linked, (len(genes), 1))
    for _ in range(REPAIR_STEPS):
        needed_mw = problem.horizon.demand_mw[0] + problem.physics.loss_mw(p_mw[:, None])[:, 0]
        mismatch_mw = (p_mw.sum(axis=1) - needed_mw)[:, None]
        if np.abs(mismatch_mw).max(initial=0.0) < SETTLED_MW:
            break
        wanted_mw = p_mw - movable * mismatch_mw / np.maximum(movable.sum(axis=1, keepdims=True), 1)
        p_mw = problem.fleet.nearest_allowed(wanted_mw, low_mw, high_mw)
        movable &= p_mw == wanted_mw  # a unit that a limit or a zone has stopped stays there
    genes[:, outputs] = encoding.encode(replace(points, p_mw=p_mw))[:, outputs]
    return genes


def operators(evaluate: Callable[[Array], Population]) -> base.Toolbox:
    toolbox = base.Toolbox()
    toolbox.register(
        "evaluate", lambda genes: evaluate(genes) if len(genes) else Population(genes, np.zeros((0, 2)), np.zeros(0))
    )
    toolbox.register("mate", crossover)
    toolbox.register("select", lambda members, k: members[np.argsort(rank(members), kind="stable")[:k]])
    return toolbox


def next_generation(
    members: Population, waiting: Population, toolbox: base.Toolbox, generator: np.random.Generator
) -> tuple[Population, Population]:
    """The next population, and the mutants that found no place in it: those join the next merge."""
    size, genes = members.genes.shape
    offspring = toolbox.evaluate(
        toolbox.mate(members, generator.random(size // 2) < CROSSOVER_RATE, generator.random(size // 2))
    )
    if len(offspring.genes):
        donor = offspring.genes[generator.integers(len(offspring.genes))]
        if filler := fill_widest_gap(members, donor, generator.dirichlet([4.0, 4.0, 1.0])):
            members.put([filler[0]], toolbox.evaluate(filler[1][None]))
    members = toolbox.select(members + offspring + waiting, size)

    chosen = generator.random((size, genes)) < MUTATION_RATE
    reach = np.exp(generator.uniform(np.log(MUTATION_REACH[0]), np.log(MUTATION_REACH[1]), (size, 1)))
    moved = members.genes + chosen * reach * (generator.random((size, genes)) - 0.5)
    waiting = replace_most_dominated(members, toolbox.evaluate(moved[chosen.any(axis=1)]))

    steps = np.exp(generator.uniform(np.log(BOUNDARY_STEP[0]), np.log(BOUNDARY_STEP[1]), 2)) * generator.random(2)
    ends, trial_genes = stretch_ends(members, steps)
    trials = toolbox.evaluate(trial_genes)
    for k, end in enumerate(ends):
        if (trials.violation[k], trials.values[k, k]) < (members.violation[end], members.values[end, k]):
            members.put([end], trials[[k]])

    inner, centre_genes = centre_between_neighbours(members)
    centres = toolbox.evaluate(centre_genes)
    # Across a zone or a valve point the mean can be far worse than the member, which then stays.
    moves = np.flatnonzero(~members.dominate(centres).any(axis=0))
    members.put(inner[moves], centres[moves])
    return members, waiting


def front(problem: Problem, objectives: Sequence[Objective], run: Run) -> list[Solution]:
    encoding = Encoding(problem, with_slack=True, budget=run.budget)

    def evaluate(genes: Array) -> Population:
        genes = repair(encoding, genes)
        return Population(genes, *evolution.measure(encoding, objectives, genes))

    # The repair moves every unit off its valve point, so rugged curves take far longer to settle.
    default = int(np.clip(100 * encoding.size, 300, 800)) * (4 if problem.nonconvex else 1)
    size, count = evolution.search_size(problem, run, 100, default)
    toolbox, log = operators(evaluate), evolution.Log(encoding, "gaeed")
    generator = np.random.default_rng(run.options["seed"])
    members = toolbox.evaluate(encoding.sample(size, generator))
    log.record(members.values, members.violation)
    waiting = members[[]]
    for _ in evolution.generations(run, count, log):
        members, waiting = next_generation(members, waiting, toolbox, generator)
        log.record(members.values, members.violation)
    return evolution.final_front(encoding, members.genes, members.values, members.violation, log)


def with_rival(problem: Problem) -> list[Objective]:
    """One objective has no front, so `solve` adds a rival: cost, or else the first pollutant."""
    fleet = problem.fleet
    rival = fleet.pollutants[0] if fleet.pollutants and COST in problem.objective.weights else COST
    return [problem.objective, Objective.of(fleet, rival)]


def solve(problem: Problem, run: Run) -> Solution:
    return min(front(problem, with_rival(problem), run), key=problem.score)
