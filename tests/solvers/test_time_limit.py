"""What a time limit does to a search. The clock is the tests' own, so the machine's speed plays no part."""

import itertools
from types import SimpleNamespace

import pytest

import ceed_grid as cg


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """A second passes at each reading."""
    monkeypatch.setattr("ceed_grid.solvers.run.time", SimpleNamespace(monotonic=itertools.count().__next__))


def test_a_time_limit_gives_the_best_so_far(ieee30):
    result = cg.solve(ieee30, method="ga", generations=10**7, time_limit=50)  # too few generations for a stall
    assert "stopped by the time limit" in result.notes[-1]
    assert result.cost == pytest.approx(result.history["objective"].min())
    assert 800 < result.cost < result.history["objective"].iat[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ga", "nsga2", "gaeed"])
def test_a_generous_limit_changes_nothing(ieee30, method):
    free, limited = (cg.solve(ieee30, method=method, generations=40, time_limit=limit) for limit in (None, 1000))
    assert limited.units["p_mw"].tolist() == free.units["p_mw"].tolist()
    assert limited.notes == free.notes


@pytest.mark.slow
def test_a_generous_limit_changes_no_later_search_of_a_front(ieee30):
    search = {"method": "ga", "points": 6, "generations": 20}
    free, limited = (cg.front(ieee30, **search, time_limit=limit) for limit in (None, 1000))
    assert limited.table["cost"].tolist() == free.table["cost"].tolist()


@pytest.mark.slow
def test_a_hurried_search_ends_within_the_limits_and_says_so(ieee30, least_cost):
    result = cg.solve(ieee30, method="ga", generations=10**7, time_limit=3000)
    assert result.verified
    assert result.cost == pytest.approx(least_cost.cost, rel=1e-4)
    assert "the time limit hurried the search" in result.notes[-1]  # it stalled, so nothing says "stopped"
