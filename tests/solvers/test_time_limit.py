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
    assert 800 < result.cost < 1000
