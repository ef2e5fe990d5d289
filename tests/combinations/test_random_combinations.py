"""Random systems with up to four features at once, and some with rates too, before a judge that knows only the manual.

CEED_RANDOM_CASES=1000 runs that many seeds. With `-n 0` it prints a tally, which parallel workers cannot show.
"""

import os

import pytest
from combinations.draws import draw
from combinations.tally import Tally
from combinations.verdicts import judge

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
