"""The search that starts from the relaxation, against a search of the whole program."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import ceed_grid as cg
from ceed_grid.solvers.commitment import guided
from ceed_grid.solvers.milp.matrix import Matrix


def fleet(seed, units=14, hours=10):
    rng = np.random.default_rng(seed)
    most_mw = rng.uniform(40, 160, units).round()
    table = pd.DataFrame({"name": [f"G{k}" for k in range(units)], "p_max_mw": most_mw, "p_min_mw": 0.45 * most_mw})
    table = table.assign(cost_c0=rng.uniform(100, 600, units), cost_c1=rng.uniform(15, 30, units))
    table = table.assign(cost_start=rng.uniform(100, 1500, units), initial_h=rng.choice([-6, 6], units))
    table = table.assign(min_up_h=rng.integers(1, 5, units), min_down_h=rng.integers(1, 5, units))
    demand_mw = most_mw.sum() * (0.5 + 0.25 * np.sin(np.arange(hours) * 0.7))
    return {"case": table, "profile": demand_mw.round().tolist(), "commit": True, "reserve": "5%"}


@pytest.fixture
def small_neighbourhoods(monkeypatch):
    monkeypatch.setattr(guided, "_CELLS", 16)
    monkeypatch.setattr(guided, "_PERIODS", 4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_its_bound_is_true_and_more_effort_pays(seed, request):
    optimum = cg.schedule(**fleet(seed))
    request.getfixturevalue("small_neighbourhoods")
    brief, full = (cg.schedule(**fleet(seed), effort=effort) for effort in (1e-3, 0.01))
    assert (optimum.status, brief.ok, full.ok) == ("optimal", True, True)
    assert brief.lower_bound <= full.lower_bound <= optimum.cost + 1e-2
    assert brief.cost + 1e-2 >= full.cost == pytest.approx(optimum.cost, rel=5e-3)
    assert brief.status == "feasible" or brief.cost == pytest.approx(optimum.cost)


@pytest.mark.usefixtures("small_neighbourhoods")
def test_threads_do_not_change_the_steps(monkeypatch):
    steps, take = [], guided.Guided._take
    monkeypatch.setattr(guided.Guided, "_take", lambda self, x: steps[-1].append(take(self, x)) or steps[-1][-1])
    for jobs in (1, 3):
        steps.append([])
        cg.schedule(**fleet(5), effort=0.003, jobs=jobs)
    assert steps[0] == steps[1]
    assert np.count_nonzero(steps[0]) > 2 and 0 in steps[0]  # some neighbourhoods saved something, and some did not


@pytest.mark.usefixtures("small_neighbourhoods")
def test_a_dead_end_in_the_rounding_is_no_proof(monkeypatch):
    monkeypatch.setattr(guided, "dive", lambda *_: None)
    assert cg.schedule(**fleet(1), effort=1e-3).ok
    monkeypatch.setattr(Matrix, "holding", lambda *_: None)
    assert cg.schedule(**fleet(1), effort=1e-3).ok


def optimum(matrix):
    if not len(matrix.cost):
        return matrix.offset
    rows, bounds = LinearConstraint(matrix.rows, matrix.least, matrix.most), Bounds(matrix.low, matrix.high)
    found = milp(matrix.cost, constraints=rows, bounds=bounds, integrality=matrix.is_binary)
    return found.fun + matrix.offset if found.success else None


@pytest.mark.parametrize("seed", range(3))
def test_holding_columns_keeps_the_optimum_of_what_is_left(seed):
    rng, smaller = np.random.default_rng(seed), 0
    for _ in range(30):
        rows = sparse.csr_array(rng.integers(-2, 3, (8, 10)) * (rng.random((8, 10)) < 0.3) * 1.0)
        is_binary = rng.random(10) < 0.5
        low, high = np.where(is_binary, 0, -1.0), np.where(is_binary, 1, 2.0)
        point = rng.integers(0, 2, 10) * 1.0
        least, most = rows @ point - rng.choice([0, 1, np.inf], 8), rows @ point + rng.choice([0, 1, np.inf], 8)
        whole = Matrix(rows, least, most, rng.normal(size=10), 3.0, low, high, is_binary)
        held, values = np.arange(4), np.where(rng.random(4) < 0.9, point[:4], 1 - point[:4])
        part = whole.holding(held, values)
        low[held] = high[held] = values
        expected = optimum(whole)
        assert (part and optimum(part.matrix)) == (expected and pytest.approx(expected, abs=1e-5))
        smaller += part is not None and len(part.free) < 6
    assert smaller
