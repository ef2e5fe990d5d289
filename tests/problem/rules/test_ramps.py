"""Ramps where they meet the first state, deratings and outages. Each figure is worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import ceed_grid as cg

BOTH = pytest.mark.parametrize("commit", [False, True])


def pair(price=10, **columns):
    """A slow unit, and a peaker that can give anything."""
    slow = {"name": "Slow", "p_min_mw": 40, "p_max_mw": 100, "cost_c1": price, "ramp_up_mw": 20, "ramp_down_mw": 20}
    return pd.DataFrame([slow | columns, {"name": "Peak", "p_min_mw": 0, "p_max_mw": 500, "cost_c1": 100}])


def slow_mw(day):
    return [period.units["p_mw"][0] for period in day.periods]


@BOTH
@pytest.mark.parametrize(
    ("available_mw", "expected_mw"),
    [
        ([100, 50, 50], [80, 50, 50]),  # it sheds what it can, and drops the other 10 MW at once
        ([50, 50, 100], [50, 50, 70]),
        ([100, 100, 50], [90, 70, 50]),  # there is time, so the ramp holds
        ([100, 0, 100], [80, 0, 40]),
        ([0, 0, 100], [0, 0, 40]),
    ],
)
def test_a_derating_overrides_only_what_the_ramp_cannot_do(commit, available_mw, expected_mw):
    units, profile = pair(p_prev_mw=100, initial_h=20), pd.DataFrame({"demand_mw": 100, "available_Slow": available_mw})
    day = cg.schedule(units, profile, commit=commit)
    assert (day.status, slow_mw(day)) == ("optimal", pytest.approx(expected_mw, abs=1e-4))
    assert cg.validate(units, day, profile=profile, commit=commit).ok


def test_a_derating_excuses_no_further_fall():
    profile = pd.DataFrame({"demand_mw": 100, "available_Slow": [100, 50]})
    given = pd.DataFrame({"period": [1, 2], "Slow": [80, 40], "Peak": [20, 60]})
    broken = cg.validate(pair(p_prev_mw=100), given, profile=profile).violations
    assert broken[["kind", "value", "limit"]].to_numpy().tolist() == [["ramp", -40, -30]]


@BOTH
def test_a_minimum_from_the_profile_overrides_the_first_ramp(commit):
    day = cg.schedule(pair(300, p_prev_mw=40), pd.DataFrame({"demand_mw": 100, "minimum_Slow": [90]}), commit=commit)
    assert day.ok
    assert slow_mw(day) == pytest.approx([90 * (not commit)], abs=1e-4)


def test_a_previous_output_says_that_the_unit_was_on():
    day = cg.schedule(pair(300, p_prev_mw=100), [100] * 4, commit=True)
    assert slow_mw(day) == pytest.approx([80, 60, 40, 0], abs=1e-4)


@pytest.mark.parametrize(("p_min_mw", "expected_mw"), [(40, [40, 60]), (0, [20, 40])])
def test_a_previous_output_of_zero_says_that_it_was_off(p_min_mw, expected_mw):
    day = cg.schedule(pair(p_min_mw=p_min_mw, p_prev_mw=0, cost_start="0:100;8:700"), [100, 100], commit=True)
    assert (slow_mw(day), day.commitment["start_cost"]) == (pytest.approx(expected_mw, abs=1e-4), 700)


@pytest.mark.parametrize("columns", [{"initial_h": 2}, {"initial_h": -9, "must_run": True}])
def test_an_outage_ends_a_run_that_the_schedule_did_not_choose(columns):
    units = pair(ramp_up_mw=np.nan, ramp_down_mw=np.nan, min_up_h=6, **columns)
    profile = pd.DataFrame({"demand_mw": 80, "available_Slow": [100, 0, 0, 0]})
    day = cg.schedule(units, profile, commit=True)
    assert (day.status, day.cost) == ("optimal", pytest.approx(800 + 3 * 8000))
    assert cg.validate(units, day, profile=profile).ok


def test_no_run_is_begun_that_a_known_outage_would_cut_short():
    units = pair(ramp_up_mw=np.nan, ramp_down_mw=np.nan, min_up_h=3, initial_h=-9)
    profile = pd.DataFrame({"demand_mw": 80, "available_Slow": [100, 100, 0]})
    assert slow_mw(cg.schedule(units, profile, commit=True)) == [0, 0, 0]
    given = pd.DataFrame({"period": [1, 2, 3], "Slow": [80, 80, 0], "Peak": [0, 0, 80]})
    assert cg.validate(units, given, profile=profile).violations["kind"].tolist() == ["min_up"]


@pytest.mark.parametrize(
    ("price", "columns", "expected_mw"),
    [
        (200, {"p_prev_mw": 32.2, "ramp_down_mw": 22.2, "zones": "10-25"}, 10),  # a hair above 10, in floating point
        (10, {"p_prev_mw": 10.1, "ramp_up_mw": 20.2, "zones": "15-30.3"}, 30.3),
    ],
)
def test_a_ramp_that_ends_on_the_edge_of_a_zone_reaches_it(price, columns, expected_mw):
    result = cg.solve(pair(price, p_min_mw=0, **columns), demand=100)
    assert (result.status, result.units["p_mw"][0]) == ("optimal", pytest.approx(expected_mw))
