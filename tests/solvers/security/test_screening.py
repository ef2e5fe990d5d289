"""The search on a large network, tried on a small one: few flows a round, lean rows, and little work or time."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from oracles import assert_holds, net_of, trip

import ceed_grid as cg
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.solvers.nlp import ipopt, model
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security import budget, screening, survey
from ceed_grid.solvers.security.descent import Descent

SECURED, COST = 35, 827.8346  # of ieee30's 38 outages, with every one screened in every round


@pytest.fixture
def few_flows(monkeypatch):
    """A full screening every third round, and four outages by their estimate in between."""
    monkeypatch.setattr(screening, "_FEW", 4)


def secured(result):
    return result.outages.query("status == 'secure'")["outage"]


def started(case):
    study = Workbench(case).study({"outages": "n-1"})
    screens = screening.Screening([study.outages[0].solvable], Run(study.options))
    found = screens.in_full(study.problem, ipopt.solve(study.problem, screens.run), ())
    return Descent(study.problem, screens, found, screens.run)


@pytest.mark.slow
def test_following_a_few_outages_secures_as_many(ieee30, few_flows):
    result = cg.solve(ieee30, outages="n-1")
    assert (len(secured(result)), result.cost) == (SECURED, pytest.approx(COST, rel=1e-3))
    for name in secured(result):
        assert_holds(ieee30, trip(net_of(ieee30, result), name))


def test_a_round_screens_few_outages_and_keeps_what_was_known_of_the_rest(ieee30, few_flows, monkeypatch):
    descent, flowed, add = started(ieee30), [], survey.add_outages
    monkeypatch.setattr(screening, "add_outages", lambda *a, **k: flowed.extend(a[2][0]) or add(*a, **k))
    found = descent.screening.after(descent.found, descent.problem, descent.solution, (), descent.kept)
    worst = sorted(descent.broken, key=descent.broken.get)[-4:]
    assert set(flowed) == {contingency.outage for contingency in worst}
    assert not found.is_full and found.broken == descent.broken


def test_a_point_never_counts_as_secure_on_an_estimate(ieee30, few_flows):
    descent = started(ieee30)
    truly_broken = descent.broken
    descent.found.broken, descent.found.pushes = {}, []  # as if the estimate had missed them all
    found = descent.screening.after(descent.found, descent.problem, descent.solution, (), descent.kept)
    assert len(truly_broken) > 3 and found.is_full and found.broken == truly_broken


def test_a_spent_budget_ends_the_search_at_a_checked_point(ieee30, few_flows, monkeypatch):
    monkeypatch.setattr(budget, "_WORK", 2 * 30)
    first, second = (cg.solve(ieee30, outages="n-1") for _ in range(2))
    assert len(first.history) <= 2 and first.cost == second.cost
    assert "used up its budget of work" in " ".join(first.notes) and first.marginal_price is None
    assert 0 < first.security["secured"] <= SECURED and first.violations["outage"].notna().all()


@pytest.mark.slow
def test_estimates_place_the_points_of_a_front_but_are_none_of_them(ieee30, monkeypatch):
    exact = cg.front(ieee30, outages="1-2", points=4).table
    monkeypatch.setattr(budget, "_AMPLE_ROUNDS", 10**6)
    front = cg.front(ieee30, outages="1-2", points=4)
    assert front.table["cost"].tolist() == pytest.approx(exact["cost"].tolist(), abs=0.05 * np.ptp(exact["cost"]))
    for point in front.points:
        assert_holds(ieee30, trip(net_of(ieee30, point), "1-2"))


@pytest.mark.parametrize("readings", [30, 90])
def test_a_time_limit_gives_the_best_point_that_was_screened_in_full(ieee30, few_flows, monkeypatch, readings):
    monkeypatch.setattr("ceed_grid.solvers.run.time", SimpleNamespace(monotonic=itertools.count().__next__))
    at_the_optimum = 38 - len(started(ieee30).broken)
    result = cg.solve(ieee30, outages="n-1", time_limit=readings)
    assert "stopped by the time limit" in " ".join(result.notes) and result.violations["outage"].notna().all()
    assert result.security["secured"] >= at_the_optimum


def test_a_long_screening_reports_its_progress(ieee30, monkeypatch):
    monkeypatch.setattr(survey, "CHUNK", 10)
    monkeypatch.setattr("ceed_grid.solvers.run.perf_counter", itertools.count(2, step=2).__next__)
    shown = []
    cg.solve(ieee30, outages="n-1", monitor="unit_p", progress=lambda progress: shown.append(progress.text))
    assert [text for text in shown if "screening" in text][:3] == [f"screening {k} of 38 outages" for k in (9, 19, 28)]


def test_a_limit_that_was_left_out_of_a_round_still_holds(ieee30, monkeypatch):
    descent = started(ieee30)
    assert descent.found.intact[0].loading_percent.max() < 99
    units = ieee30.units[["name"]].assign(cost_c1=[0.1, 9, 9, 9, 9, 9], p_max_mw=400.0)  # this overloads 1-2
    problem = Workbench(cg.load_case("ieee30", units=units)).study({"outages": "n-1"}).problem
    descent.kept = set()
    rows = descent.write_rows(lambda _: 1.0, exact=False)[0]
    monkeypatch.setattr(model, "_NEAR", 1.0)  # only a broken limit is taken in
    whole = ipopt.solve(problem, Run(descent.run.options))
    lean = ipopt.solve(problem.with_physics(security=rows), descent.run, descent.solution)
    assert lean.p_mw == pytest.approx(whole.p_mw, abs=1e-3)
    assert survey.intact_survey(problem, lean).intact[0].loading_percent.max() == pytest.approx(100, abs=1e-3)
