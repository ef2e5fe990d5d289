"""Random systems with up to four features at once, and some with rates too, before a judge that knows only the manual.

CEED_RANDOM_CASES=1000 runs that many seeds. With `-n 0` it prints a tally, which parallel workers cannot show.
"""

import os

import pytest
from combinations import windows
from combinations.draws import draw
from combinations.tally import Tally
from combinations.verdicts import is_exact, judge

from ceed_grid.prepare import windows as planned
from ceed_grid.solvers.commitment import guided

ASKED_FOR = int(os.environ.get("CEED_RANDOM_CASES", 0))
QUICK, USUAL = 12, 52
SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= QUICK)) for seed in range(ASKED_FOR or USUAL)]


@pytest.fixture(scope="module")
def tally(pytestconfig):
    tally = Tally()
    yield tally
    if tally.outcomes:
        with pytestconfig.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
            print(f"\n\n{tally}")


@pytest.mark.parametrize("seed", SEEDS)
def test_each_claim_about_a_random_system_is_true(seed, tally):
    outcome, faults = judge(draw(seed))
    if ASKED_FOR:
        tally.add(seed, outcome)
    assert not faults


def some_seeds(is_wanted, usual):
    """The first of them is quick."""
    seeds = [seed for seed in range(ASKED_FOR or USUAL) if is_wanted(draw(seed))][: ASKED_FOR or usual]
    return [pytest.param(seed, marks=[pytest.mark.slow] * bool(k)) for k, seed in enumerate(seeds)]


@pytest.mark.parametrize("seed", some_seeds(lambda system: len(system.hours) > 1, usual=12))
def test_each_claim_about_a_random_system_in_windows_is_true(seed):
    system = draw(seed)
    assert not windows.judge(system, windows.drawn(seed, system))[1]


@pytest.mark.parametrize("seed", some_seeds(lambda system: len(system.hours) > 2 and system.physics != "ac", usual=5))
def test_windows_that_all_see_the_end_give_the_optimum(seed, monkeypatch):
    system = draw(seed)
    every_period = tuple(planned.Window(t, t + 1, len(system.hours)) for t in system.periods)
    monkeypatch.setattr(planned, "cut", lambda *_: every_period)
    outcome, faults = windows.judge(system, {"window": 1})
    assert not faults
    assert not is_exact(system) or ("not the optimum" not in outcome and "but one exists" not in outcome)


@pytest.mark.parametrize("seed", some_seeds(lambda system: system.commit and system.physics != "ac", usual=4))
def test_each_claim_of_the_guided_search_is_true(seed, monkeypatch):
    monkeypatch.setattr(guided, "_CELLS", 2)
    assert not judge(draw(seed))[1]
