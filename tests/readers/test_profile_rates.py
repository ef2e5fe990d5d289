"""A profile's X_rate_UNIT, as it is read and as it reaches the study."""

import numpy as np
import pandas as pd
import pytest

import ceed_grid as cg
from ceed_grid.prepare.periods import fitted, take_profile
from ceed_grid.readers.time.days import Times
from ceed_grid.studies.init import write_case

pytestmark = pytest.mark.filterwarnings("ignore::ceed_grid.CeedWarning")
UNITS = pd.DataFrame(
    {"name": ["engine", "Grid 1"], "p_min_mw": 0, "p_max_mw": 100, "cost_rate": [50, 70], "co2_rate (t/MWh)": 0.5}
)
DOUBLED = [{"action": "scale", "element": "unit:Grid 1", "cost": 2}]


def table(**columns):
    return pd.DataFrame({"hour": [1, 2], "demand_mw": 60} | columns)


def read(given, units=UNITS, **loading):
    case = cg.load_case(units, **loading)
    return fitted(case, take_profile(case, given, Times(), own=False)[0])[1]


def rates(profile):
    return {(quantity, profile.units[unit]): x.tolist() for (quantity, unit), x in profile.rates.items()}


def test_prices_and_intensities_are_read_from_a_file_of_their_own(tmp_path):
    path = tmp_path / "market.csv"
    path.write_text("hour;Cost rate Grid 1 (ct/kWh);CO2_rate_grid_1 (g/kWh)\r\n1;−0,5;120\r\n2;11;410\r\n", "utf-8")
    assert rates(read([table(), path])) == {
        ("cost", "Grid 1"): pytest.approx([-5, 110]),
        ("co2", "Grid 1"): pytest.approx([0.12, 0.41]),
    }


def test_a_blank_leaves_the_curve_with_a_note():
    profile = read(table(cost_rate_engine=[None, 3]))
    np.testing.assert_array_equal(profile.rates["cost", 0], [np.nan, 3])
    assert any("row 1: cost_rate_engine is blank, in 1 of 2 periods" in note for note in profile.notes)
    assert rates(profile.window(slice(1, 2), "2")) == {("cost", "engine"): [3]}


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"cost_rate_engin": 1}, "column 'cost_rate_engin': unknown unit 'engin'"),
        ({"nox_rate_engine": 1}, "unknown quantity 'nox'; the case has cost.*co2"),
        ({"co2_rate_engine": [1, -1]}, "row 2: co2_rate_engine cannot be negative"),
        ({"cost_rate_engine": [1, "high"]}, "row 2.*'high' is not a finite number"),
        ({"cost_rate_engine (kg/MWh)": 1}, "must be in money"),
    ],
)
def test_a_bad_column_is_refused(columns, said):
    with pytest.raises(cg.InputError, match=said):
        read(table(**columns))


def test_no_measure_is_guessed_for_a_case_that_states_none():
    with pytest.raises(cg.InputError, match="does not say in what it measures co2"):
        read(table(**{"co2_rate_engine (g/kWh)": 400}), UNITS.rename(columns={"co2_rate (t/MWh)": "co2_rate"}))


def test_a_rate_of_something_else_is_left_out_with_a_note():
    profile = read(table(exchange_rate_eur=1.1))
    assert not profile.rates
    assert any("exchange_rate_eur" in note for note in profile.notes)


def test_scaling_a_cost_scales_its_rate_alone():
    profile = read(table(cost_rate_grid_1=[10, 20], co2_rate_grid_1=1, cost_rate_engine=5), changes=DOUBLED)
    assert rates(profile) == {("cost", "Grid 1"): [20, 40], ("co2", "Grid 1"): [1, 1], ("cost", "engine"): [5, 5]}


def test_a_changed_curve_that_the_rate_replaces_is_noted():
    profile = read(table(cost_rate_engine=5), changes=[{"action": "set", "element": "unit:engine", "cost_rate": 9}])
    assert rates(profile) == {("cost", "engine"): [5, 5]}
    assert any("whose place the profile takes, in cost_rate_engine" in note for note in profile.notes)


def test_each_scenario_of_a_sweep_has_the_rates_of_its_own_units():
    added = {"action": "add", "element": "unit:tie", "p_min_mw": 0, "p_max_mw": 100, "cost_rate": 99, "co2_rate": 0}
    changes = [DOUBLED[0] | {"scenario": "dear"}, added | {"scenario": "tie"}]
    swept = cg.sweep(UNITS, changes=changes, profile=table(cost_rate_grid_1=[10, 80], cost_rate_tie=[30, 30]), jobs=1)
    costs = dict(zip(swept["scenario"], swept["cost"], strict=True))
    assert (costs["dear"], costs["tie"]) == pytest.approx((60 * (20 + 50), 60 * (10 + 30)))


def test_init_refuses_to_lose_a_factor_on_the_rates(tmp_path):
    UNITS.to_csv(tmp_path / "units.csv", index=False)
    table(cost_rate_grid_1=10).to_csv(tmp_path / "day.csv", index=False)
    (tmp_path / "case.toml").write_text('units = "units.csv"\nprofile = "day.csv"\n')
    with pytest.raises(cg.InputError, match="come on top of the case's demand or profile"):
        write_case(cg.load_case(tmp_path, changes=DOUBLED), tmp_path / "copy")
