"""Rates as part of a horizon: what they replace, how they are cut and averaged, and which claims survive them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ceed_grid as cg
from ceed_grid.model.case import Profile
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.problem.solution import Claim
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run

UNITS = pd.DataFrame(
    {"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100, "cost_c0": [7, 0], "cost_c1": [10, 20], "cost_c2": 0.1}
)
P_MW = np.array([[10.0, 50.0], [20.0, 40.0], [30.0, 30.0]])


def studies(*prices_of_a, units=UNITS):
    bench, day = Workbench(cg.load_case(units)), Profile(("1", "2", "3"), np.ones(3), np.full(3, 60.0))
    return [bench.study({}, replace(day, rates={("cost", 0): np.array(x)} if x else {})) for x in prices_of_a]


def costs_of_a(problem, p_mw):
    return problem.state(p_mw).amounts("cost")[:, 0]


def test_a_rate_replaces_the_whole_curve_and_a_blank_leaves_it():
    (study,) = studies([5.0, np.nan, -2.0])
    assert costs_of_a(study.problem, P_MW) == pytest.approx([50, 7 + 200 + 40, -60])
    assert study.problem.slopes(P_MW) == pytest.approx(np.array([[5, 30], [14, 28], [-2, 26]]))


def test_a_window_keeps_its_own_rates():
    (study,) = studies([5.0, np.nan, -2.0])
    assert costs_of_a(study.problem.window(1, 3), P_MW[1:]) == pytest.approx([247, -60])


def test_the_mean_of_the_arrays_gives_the_mean_amount():
    problem = studies([5.0, np.nan, -2.0])[0].problem
    means = {name: getattr(problem.horizon, name).mean(axis=0, keepdims=True) for name in ("rates", "curve_shares")}
    block = problem.window(0, 1).with_horizon(**means)
    assert costs_of_a(block, P_MW[:1]) == pytest.approx(costs_of_a(problem, P_MW[[0, 0, 0]]).mean())


def test_a_claim_holds_only_at_its_own_rates():
    problems = [study.problem for study in studies(None, [5.0, 5.0, 0.0], [5.0, 5.0, np.nan], [5.0, 5.0, 1.0])]
    for scope in problems:
        for asked in problems:
            kept = Claim(replace(scope, objective=asked.objective), 1.0, "none").about(asked)
            assert (kept.lower_bound, kept.proof) == ((1.0, "none") if scope is asked else (None, None))


def test_a_model_that_was_built_for_other_rates_is_not_used():
    cheap, dear = studies([5.0] * 3, [30.0] * 3)
    run = Run(cheap.options)
    assert ipopt.solve(cheap.problem, run).p_mw[:, 0] == pytest.approx(60, abs=1e-4)
    assert ipopt.solve(dear.problem, run).p_mw[:, 0] == pytest.approx(10, abs=1e-4)


def test_valve_points_count_only_while_the_curve_is_in_force():
    rippled = UNITS.assign(valve_amplitude=[50, 0], valve_frequency=[0.1, 0])
    always, at_times = studies([5.0] * 3, [5.0, 5.0, np.nan], units=rippled)
    assert not always.problem.nonconvex and at_times.problem.nonconvex
