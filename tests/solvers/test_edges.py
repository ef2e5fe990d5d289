"""Bounds and prices are claims, and nothing outside a run changes it."""

import logging
import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from deap import tools
from samples import ring, units

import ceed_grid as cg
from ceed_grid.model.options import parse
from ceed_grid.runtime.silence import silenced
from ceed_grid.solvers.milp.linear_program import LinearProgram
from ceed_grid.solvers.run import Run

PAIR = pd.DataFrame({"name": ["a", "b"], "p_min_mw": 0, "p_max_mw": 100, "cost_rate": [2, 3], "e_rate": [2, 1]})


@pytest.mark.parametrize(("demand_mw", "price"), [(0, None), (50, 2), (100, None), (150, 3), (200, None)])
def test_a_price_is_given_only_where_it_is_the_slope(demand_mw, price):
    result = cg.solve(PAIR, demand=demand_mw)
    assert result.marginal_price == (price and pytest.approx(price))
    assert any("no price" in note for note in result.notes) == (price is None)


@pytest.mark.slow
def test_the_same_holds_for_a_cap_and_on_a_network():
    assert cg.solve(PAIR, demand=80, caps={"e": 120}).abatement == {"e": pytest.approx(1)}
    assert cg.solve(PAIR, demand=80, caps={"e": 80}).abatement == {}
    assert np.isfinite(cg.solve("ieee30").buses["marginal_price"]).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_bound_from_prices_is_below_every_dispatch(seed):
    draw = np.random.default_rng(seed)
    table = units(cost_c1=draw.uniform(1, 9, 3), cost_c2=draw.uniform(0, 0.02, 3) * (seed % 2))
    evaluate, result = cg.Evaluator(table, demand=170), cg.solve(table, demand=170)
    batch = evaluate(draw.uniform(evaluate.p_min_mw, evaluate.p_max_mw, (20_000, 3)))
    assert result.status == "optimal"
    assert result.lower_bound <= batch.cost[batch.violation == 0].min() < result.lower_bound * 1.02


@pytest.mark.slow
@pytest.mark.parametrize("price", [1e10, 1e12])
def test_a_dear_backstop_spoils_no_bound(price):
    table = cg.load_case("three-unit-valve").units
    shed = dict.fromkeys(table.select_dtypes("number"), 0.0) | {"name": "shed", "p_max_mw": 850, "cost_c1": price}
    best = cg.solve(table, demand=850).cost
    result = cg.solve(pd.concat([table, pd.DataFrame([shed])]).drop(columns="bus", errors="ignore"), demand=850)
    assert best * (1 - 2e-6) <= result.lower_bound <= best * (1 + 1e-9)
    assert result.cost == pytest.approx(best, rel=1e-5)


def test_a_model_that_highs_refuses_proves_nothing():
    program, run = LinearProgram(), Run(parse({}))
    program.row(program.variables(np.zeros(2), 1.0, binary=True), [1e18, 1.0], 1.0, np.inf)
    answer = program.minimise(np.ones(2), -5.0, run, 5.0, 0.0)
    assert (answer.bound, answer.infeasible) == (None, False)
    assert "HiGHS" in run.notes[0]


def test_a_steep_curve_does_not_loosen_a_cap():
    table = units(nox_exp_scale=[0, 0, 1e-3], nox_exp_rate=[0, 0, 0.18], p_max_mw=200, cost_c1=[12, 10, 2])
    free = cg.solve(table, demand=200, objective="nox").emissions["nox"]
    assert cg.solve(table, demand=200, caps={"nox": 1.5 * free}).emissions["nox"] == pytest.approx(1.5 * free, 1e-6)


@pytest.mark.slow
def test_an_ipopt_opt_file_changes_nothing(tmp_path, monkeypatch, capfd):
    expected = cg.solve(ring()).cost
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 1\nobj_scaling_factor -1\n")
    assert (cg.solve(ring()).cost, capfd.readouterr().out) == (expected, "")


def test_deaps_own_operators_see_what_they_expect():
    assert cg.front(
        "six-unit", method="nsga2", population=20, generations=5, operators={"select": tools.selLexicase}
    ).ok
    seen = []
    operators = {"mate": partial(tools.cxBlend, alpha=2.0), "mutate": lambda genes: seen.extend(genes) or (genes,)}
    cg.solve("six-unit", method="ga", generations=5, operators=operators)
    assert (min(seen), max(seen)) == (0, 1)


def test_an_executor_that_refuses_work_is_a_lost_worker():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(cg.CeedError, match="a worker was lost"):
        cg.sweep(units(), vary={"demand": [100, 110]}, executor=pool)


def cross_two_warning_blocks():
    """What pandas does by chance in two threads: the last block to end restores the other's filters."""
    first, second = warnings.catch_warnings(action="ignore", category=RuntimeWarning), warnings.catch_warnings()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)


@pytest.mark.slow
def test_threads_leave_warnings_and_logging_alone():
    case = cg.load_case(ring())
    cg.solve(case)
    before = list(warnings.filters), logging.getLogger("pandapower").level
    with ThreadPoolExecutor(3, initializer=cross_two_warning_blocks) as pool:
        cg.sweep(case, vary={"demand": "100:115:3"}, executor=pool)
    assert (warnings.filters, logging.getLogger("pandapower").level) == before
    with pytest.warns(UserWarning) as caught, silenced():
        warnings.warn("mine", stacklevel=1)
        (other := threading.Thread(target=warnings.warn, args=["theirs"])).start()
        other.join()
    assert [str(warning.message) for warning in caught] == ["theirs"]


@pytest.fixture
def press():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_keeps_a_sweeps_rows(tmp_path, press):
    arguments = {"vary": {"demand": "100:140:10"}, "jobs": 1, "out": tmp_path}
    assert cg.sweep(units(), progress=press, **arguments)["status"].tolist() == ["optimal"] + ["not_run"] * 4
    assert not (tmp_path / "sweep.csv").exists()
    assert cg.sweep(units(), **arguments)["status"].tolist() == ["optimal"] * 5


@pytest.mark.slow
def test_the_first_ctrl_c_gives_a_front_and_the_second_interrupts(press):
    pressed = []
    front = cg.front(
        "ieee30", points=500, progress=lambda done: done > 0.01 and not pressed and pressed.append(press())
    )
    assert front.ok and 1 < len(front) < 50 and "stopped by Ctrl-C" in front.notes[-1]
    with pytest.raises(KeyboardInterrupt):
        cg.front("ieee30", points=500, progress=press)
