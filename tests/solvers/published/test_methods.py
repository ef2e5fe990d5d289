"""The papers' methods against published optima. scripts/benchmarks/seeds.py runs every case on ten seeds."""

import random
from functools import partial

import numpy as np
import pytest
from deap import tools
from oracles import assert_holds, net_of, runpp, trip
from samples import rate_line, ring, units

import ceed_grid as cg
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search.breeding import Breeder

METHODS = ["ga", "nsga2", "gaeed", "ga-ps", "ps", "pceed"]


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(
    ("method", "case", "options", "reference"),
    [
        ("ga", "ieee30", {}, 801.0918),
        ("ga", "ieee30", {"objective": "combined", "losses": "fixed"}, 1573.2850),
        ("nsga2", "three-unit", {"objective": "so2"}, 8.965937),
        ("gaeed", "three-unit", {}, 8344.5927),
        ("ga-ps", "six-unit", {}, 27442.506),
        ("ps", "six-unit", {"objective": "emission"}, 261.4884),
        ("pceed", "ieee30-nox", {"losses": "none"}, 600.1114),
        ("pceed", "ieee30-nox", {"losses": "b"}, 605.9984),
    ],
)
def test_reference_optima(method, case, options, reference):
    result = cg.solve(case, method=method, **options)
    assert (result.status, result.method, result.lower_bound) == ("feasible", method, None)
    assert result.objective == pytest.approx(reference, rel=1e-4)
    assert result.units["p_mw"].sum() - result.loss_mw == pytest.approx(result.demand_mw, abs=1e-4)
    assert len(result.history) > 1


@pytest.mark.slow
def test_gaeed_with_valve_points_stays_out_of_zones():
    front = cg.front("three-unit-valve", method="gaeed", generations=300).table
    assert front["cost"].min() == pytest.approx(8373.776, rel=5e-3)
    for name, low, high in (("G1", 510, 520), ("G2", 280, 290), ("G3", 85, 95)):
        assert not front[f"p_mw_{name}"].between(low + 1e-4, high - 1e-4).any()


@pytest.mark.slow
def test_nsga2_front_of_ieee30(ieee30):
    front = cg.front(ieee30, method="nsga2", points=60)
    table = front.table
    assert table["verified"].all()
    for cap, cost in {400: 802.3204, 380: 805.6726, 360: 813.5231, 350: 821.6939}.items():
        assert np.interp(cap, table["emission"][::-1], table["cost"][::-1]) == pytest.approx(cost, rel=2e-3)
    assert_holds(ieee30, net_of(ieee30, front.compromise))


@pytest.mark.slow
def test_nsga2_front_of_three_objectives_reaches_each_optimum():
    table = cg.front("three-unit", method="nsga2", objectives="cost,so2,nox").table
    assert table[["cost", "so2", "nox"]].min().tolist() == pytest.approx([8344.5927, 8.965937, 0.0959239], rel=1e-4)


@pytest.mark.slow
def test_ga_honours_a_line_limit():
    rate_line((case := cg.load_case("ieee30")).net, 1, 2, 100)
    result = cg.solve(case, method="ga")
    assert result.cost == pytest.approx(805.0214, rel=5e-4)
    assert_holds(case, net_of(case, result))


@pytest.mark.slow
def test_ga_secures_an_outage(ieee30):
    result = cg.solve(ieee30, method="ga", outages="1-2")
    assert result.cost == pytest.approx(824.4894, rel=3e-3)
    assert_holds(ieee30, trip(net_of(ieee30, result), "1-2"))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_honours_a_line_limit_and_a_cap(method):
    net = ring(co2=True)
    net.line.at[3, "max_i_ka"] = 0.3
    for kind, options in {"branch": {}, "cap": {"caps": {"co2": 70}}}.items():
        best = cg.solve(net, fixed_voltages=True, **options)
        result = cg.solve(net, fixed_voltages=True, method=method, population=30, generations=60, **options)
        assert kind in set(best.binding["kind"])
        assert result.verified
        assert result.cost == pytest.approx(best.cost, rel=2e-3)


@pytest.mark.parametrize("population", [2, 3, 7, 10])
@pytest.mark.parametrize("method", METHODS[:4])
def test_a_seed_repeats_at_any_size_and_leaves_the_callers_state(method, population):
    solve = partial(cg.solve, units(), demand=200, method=method, population=population, generations=3)
    states = random.getstate(), np.random.get_state()[1].copy()
    assert solve(seed=5).to_json() == solve(seed=5).to_json()
    assert random.getstate() == states[0]
    assert (np.random.get_state()[1] == states[1]).all()


def test_seeds_differ():
    assert len({cg.solve("six-unit", method="ga", generations=2, seed=seed).cost for seed in range(3)}) == 3


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_units_with_no_range(method):
    table = units(p_min_mw=[10, 60, 40], p_max_mw=[120, 60, 40])
    result = cg.solve(table, demand=150, method=method, generations=5)
    assert result.units["p_mw"].tolist() == pytest.approx([50, 60, 40], abs=1e-4)


@pytest.mark.parametrize("method", ["ga", "nsga2"])
def test_deap_operators_can_be_swapped_in(method):
    calls = []

    def mutate(individual):
        calls.append(1)
        return tools.mutGaussian(individual, 0, 0.05, 0.3)

    operators = {"mate": partial(tools.cxBlend, alpha=0.5), "mutate": mutate}
    operators["select"] = partial(tools.selTournament, tournsize=3)
    result = cg.solve("three-unit", method=method, operators=operators, population=40, generations=40)
    assert calls
    assert result.cost == pytest.approx(8344.5927, rel=1e-4)


def test_weighted_sums_trace_a_front():
    table = cg.front("ieee30-nox", method="pceed", losses="none", points=5).table
    assert [table["cost"].iloc[0], table["nox"].iloc[-1]] == pytest.approx([600.1114, 0.1942029], rel=1e-5)
    assert len(table) == 5
    assert table["nox"].is_monotonic_decreasing


def test_both_weight_forms_agree():
    solve = partial(cg.solve, "six-unit", method="pceed", objective="combined")
    assert solve(weight=0.25).cost == pytest.approx(solve(w1=1, w2=3).cost)
    assert solve(weight=1).cost == pytest.approx(27442.506, rel=1e-6)


def test_methods_refuse_where_they_cannot_apply():
    with pytest.raises(cg.InputError, match="--ignore valve-points"):
        cg.solve("three-unit-valve", method="pceed")
    with pytest.raises(cg.InputError, match="exactly two objectives"):
        cg.front("three-unit", method="gaeed", objectives="cost,so2,nox")


def test_a_voltage_that_the_q_limits_cannot_hold_is_written_back_into_the_genes():
    net = ring()
    net.gen[["vm_pu", "max_q_mvar"]] = 1.05, 10.0
    study = Workbench(cg.load_case(net)).study({})
    problem = study.problem
    breeder = Breeder(problem, [problem.objective], Run(study.options), np.random.default_rng(1))
    genes = breeder.encoding.encode(problem.setpoints(problem.shared_evenly()))
    start = breeder.encoding.decode(breeder.solved(genes).genes)[0]
    net.gen["p_mw"], net.gen["vm_pu"], net.ext_grid["vm_pu"] = start.p_mw[0, 1], start.vm_pu[0, 1], start.vm_pu[0, 0]
    runpp(net)
    assert net.res_gen.at[0, "q_mvar"] == pytest.approx(10.0, abs=1e-3)
