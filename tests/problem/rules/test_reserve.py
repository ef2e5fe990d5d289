"""Who gives reserve, and reserve beside valve points and open limits."""

import pandas as pd
import pytest
from samples import ring, units

import ceed_grid as cg

PAIR = pd.DataFrame({"name": ["Coal", "Other"], "p_min_mw": [20, 0], "p_max_mw": [100, 50], "cost_c1": [20, 60]})


@pytest.mark.parametrize(
    ("fuel", "is_in_profile", "gives"),
    [
        ("gas", True, True),
        ("gas", False, True),
        (None, False, True),
        (None, True, False),
        ("wind", False, False),
        ("PV", True, False),
        ("hydro", False, False),
        ("battery", False, False),
    ],
)
def test_the_fuel_says_who_gives_reserve(fuel, is_in_profile, gives):
    profile = pd.DataFrame({"demand_mw": [90]} | ({"available_Other": 50} if is_in_profile else {}))
    day = cg.schedule(PAIR.assign(fuel=["coal", fuel]), profile, reserve=30)
    assert day.cost == pytest.approx(90 * 20 if gives else 70 * 20 + 20 * 60)
    assert (day.curtailed_mwh is not None) == (is_in_profile and not gives)


def test_valve_points_with_reserve_are_proved():
    ramps = dict.fromkeys(("ramp_up_mw", "ramp_down_mw"), (60, 30, 10))
    table = units(valve_amplitude=[30, 20, 15], valve_frequency=[0.08, 0.1, 0.12], **ramps)
    result = cg.solve(table, demand=200, reserve=90)
    assert (result.status, result.cost) == ("optimal", pytest.approx(773.75, abs=0.01))


@pytest.mark.parametrize("commit", [False, True])
def test_a_grid_connection_with_no_limit_gives_any_reserve(commit):
    net = ring()
    net.ext_grid["max_p_mw"] = float("nan")
    assert cg.solve(net, reserve=50_000, commit=commit).verified


def test_an_evaluator_counts_missing_reserve():
    batch = cg.Evaluator(PAIR.assign(fuel=["coal", "wind"]), demand=90, reserve=30)([[0, 0], [0, 20]])
    assert batch.violation.tolist() == pytest.approx([0.2, 0], abs=1e-4)
