"""Each method's own operators, on examples small enough to work by hand."""

import random

import numpy as np
import pytest
from deap import tools
from oracles import equal_incremental
from samples import units

import ceed_grid as cg
from ceed_grid.model.losses import LossFormula
from ceed_grid.prepare.workbench import prepare
from ceed_grid.solvers.published import ga, gaeed, nsga2, pattern_search, pceed
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.encoding import Encoding
from ceed_grid.solvers.search.evolution import Individual
from ceed_grid.solvers.search.population import Population


def study(demand_mw=200, **columns):
    return prepare(units(**columns), {"demand": demand_mw})


def draws(monkeypatch, *values):
    monkeypatch.setattr(random, "random", iter(values).__next__)


def test_whole_linear_crossover():
    children = ga.whole_linear_crossover(Individual([0.4, 0.6]), Individual([0.6, 0.2]))
    assert np.array(children) == pytest.approx(np.array([[0.5, 0.4], [0.3, 0.8], [0.7, 0.0]]))


@pytest.mark.parametrize(("progress", "reach"), [(0.0, 0.75), (0.5, 1 - 0.25**0.125), (1.0, 0.0)])
def test_non_uniform_mutation_shrinks_with_time(monkeypatch, progress, reach):
    draws(monkeypatch, 0.0, 0.1, 0.25, 0.0, 0.9, 0.25, 0.99)  # up, down, and left alone
    (mutant,) = ga.non_uniform_mutation(Individual([0.6, 0.6, 0.6]), 0.5, progress)
    assert mutant == pytest.approx([0.6 + 0.4 * reach, 0.6 - 0.6 * reach, 0.6])


def scored(values, violation):
    individuals = [Individual([k]) for k in range(len(values))]
    evolution.set_fitness(individuals, np.array(values, dtype=float), np.array(violation, dtype=float))
    return individuals


def test_nsga2_ranks_by_feasibility_then_front_then_crowding():
    values = [[0, 0], [0, 0], [1, 9], [2, 8], [5, 5], [9, 1], [6, 6]]
    pool = scored(values, [0.2, 0.1, 0, 0, 0, 0, 0])
    kept = [sorted(x[0] for x in nsga2.survivors(pool, k, tools.selNSGA2)) for k in (3, 4, 5, 6)]
    assert kept == [[2, 4, 5], [2, 3, 4, 5], [2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6]]


def test_crowded_tournament(monkeypatch):
    broken, end, inner, beaten = scored([[0, 0], [1, 9], [5, 5], [6, 6]], [1, 0, 0, 0])
    end.fitness.crowding_dist = beaten.fitness.crowding_dist = np.inf
    sides = iter([[broken, inner, beaten], [beaten, end, inner]])
    monkeypatch.setattr(random, "choices", lambda *_, **__: next(sides))
    assert nsga2.crowded_tournament([], 3) == [beaten, end, inner]


def members(*values):
    """Each member's single gene is its position."""
    return Population(
        np.arange(len(values), dtype=float)[:, None], np.array(values, dtype=float), np.zeros(len(values))
    )


def test_gaeed_ranks_by_class_then_diversity():
    found = gaeed.rank(members([0, 10], [1, 9], [5, 5], [10, 0], [6, 9.5]))
    assert np.floor(found).tolist() == [0, 0, 0, 0, 2]
    assert found[0] == found[3] == 0 < found[2] < found[1]


def test_gaeed_crosses_the_worse_half_with_its_nearest_better():
    children = gaeed.crossover(members([0, 9], [9, 0], [1, 10], [10, 1]), np.array([True, True]), np.array([0.5, 0.25]))
    assert children.ravel() == pytest.approx([0 - 1, 1 - 0.5, 2 - 1, 3 - 0.5])


def test_gaeed_moves_the_most_crowded_parent_into_the_widest_gap():
    front = members([0, 10], [2, 8], [2.5, 7.5], [9, 1], [10, 0])
    crowded, genes = gaeed.fill_widest_gap(front, np.array([10.0]), np.array([0.4, 0.4, 0.2]))
    assert (crowded, genes[0]) == (2, pytest.approx(0.4 * 2 + 0.4 * 3 + 2))


def test_gaeed_mutant_replaces_the_member_it_dominates_most():
    population = members([0, 10], [5, 5], [8, 8], [10, 0])
    waiting = gaeed.replace_most_dominated(population, members([4, 4], [1, 11]))
    assert population.values.tolist() == [[0, 10], [5, 5], [4, 4], [10, 0]]
    assert waiting.values.tolist() == [[1, 11]]


def test_gaeed_stretches_ends_and_centres_the_rest():
    front = members([0, 10], [10, 0], [2, 7], [7, 2])
    ends, trials = gaeed.stretch_ends(front, np.array([0.5, 2.0]))
    assert (ends.tolist(), trials.ravel().tolist()) == ([0, 1], [0 + 0.5 * (0 - 2), 1 + 2 * (1 - 3)])
    inner, centres = gaeed.centre_between_neighbours(front)
    assert (inner.tolist(), centres.ravel().tolist()) == ([2, 3], [1.5, 1.5])


@pytest.mark.parametrize(("before", "after"), [([60, 60, 50], [70, 70, 60]), ([50, 40, 80], [65, 55, 80])])
def test_gaeed_repair_shares_the_mismatch_equally(before, after):
    problem = study().problem
    encoding = Encoding(problem, with_slack=True)
    genes = gaeed.repair(encoding, encoding.encode(problem.setpoints(np.array([before], dtype=float))))
    assert encoding.decode(genes)[0].p_mw[0] == pytest.approx(after, abs=1e-3)


def test_the_mesh_doubles_on_success_and_halves_on_failure():
    # One free unit, 8 MW above its optimum of 50: the steps are -1, -2, -4, then 8, 4 and 2 fail, and -1 lands.
    found = study(115, p_max_mw=[120, 100, 15], cost_c1=2.0, cost_c2=0.01)
    encoding = Encoding(found.problem)
    start = encoding.encode(found.problem.setpoints(np.array([[42.0, 58.0, 15.0]])))[0]
    genes, log = pattern_search.search(encoding, Run(found.options), start)
    assert log.book.select("mesh_size")[:9] == [1, 2, 4, 8, 4, 2, 1, 2, 1]
    assert encoding.decode(genes[None])[0].p_mw[0, 1] == pytest.approx(50)


def test_ga_ps_runs_its_three_stages_and_never_loses_ground():
    history = cg.solve("six-unit", method="ga-ps", generations=30).history
    assert list(dict.fromkeys(history["stage"])) == ["ga", "ps", "validation"]
    assert history["objective"][history["violation"] == 0].diff().max() <= 1e-9
    assert history["mesh_size"].notna().tolist() == (history["stage"] == "ps").tolist()


def test_pceed_equalises_penalised_incremental_costs():
    problem, b = study().problem, np.diag([2e-4, 1e-4, 3e-4])
    problem = problem.with_physics(formulas=(LossFormula(b, np.zeros(3), 0.0),))
    local = pceed.linearise(problem, near_mw := np.array([90.0, 60.0, 50.0]))
    assert local.delivery == pytest.approx([0.964, 0.988, 0.97])
    p_mw, price = pceed.coordinate(local, pceed.supply_curves(problem, near_mw, np.zeros(3)), np.zeros(0), 1e3)
    incremental = np.array([2.0, 2.4, 3.0]) + 2 * np.array([0.01, 0.012, 0.008]) * p_mw
    assert incremental / local.delivery == pytest.approx([price] * 3)


def test_pceed_raises_a_multiplier_until_the_line_holds():
    problem, near_mw = study().problem, np.array([90.0, 60.0, 50.0])
    line = pceed.Linearised(near_mw, np.ones(3), 200.0, np.array([[1.0, 0, 0]]), np.array([20.0]))  # A at most 70
    supply, multipliers = pceed.supply_curves(problem, near_mw, np.zeros(3)), np.zeros(1)
    p_mw, price = pceed.coordinate(line, supply, multipliers, 1e3)
    rest_mw, expected = equal_incremental([2.4, 3.0], [0.012, 0.008], 130)
    assert [*p_mw, price, multipliers[0]] == pytest.approx([70, *rest_mw, expected, expected - 3.4])
