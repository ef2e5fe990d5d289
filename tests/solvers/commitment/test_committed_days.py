import json

import numpy as np
import pandas as pd
import pytest
from oracles import mva_loading, runpp

import ceed_grid as cg

pytestmark = pytest.mark.filterwarnings("ignore::ceed_grid.CeedWarning")


def pair(**columns):
    """A cheap, dirty unit with a high minimum, and a dear, clean one."""
    own = {"p_min_mw": [50, 10], "p_max_mw": [100, 100], "cost_c1": [10, 30], "co2_rate": [1.0, 0.4]}
    return pd.DataFrame({"name": ["coal", "gas"]} | own | columns)


def hours(*demand_mw, **columns):
    return pd.DataFrame({"hour": range(1, len(demand_mw) + 1), "demand_mw": demand_mw} | columns)


def by_period(day, column):
    return np.array([period.units[column] for period in day.periods]).T.tolist()


def test_one_period_drops_the_unit_whose_minimum_is_too_high():
    result = cg.solve(pair(), demand=30, commit=True)
    assert (result.status, result.units["on"].tolist()) == ("optimal", [False, True])
    assert result.cost == pytest.approx(900)


def test_a_sweep_commits_each_scenario():
    table = cg.sweep(pair(), vary={"demand": [30, 80]}, commit=True, jobs=1)
    assert table["cost"].tolist() == pytest.approx([900, 800])


def test_starts_count_in_totals_caps_and_prices():
    units, profile = pair(initial_h=[-5, 5], cost_start=[100, 0], co2_start=[40, 0]), hours(80, 80)
    free = cg.schedule(units, profile, commit=True)
    assert (free.cost, free.emissions["co2"]) == pytest.approx((100 + 1600, 40 + 160))
    # Without its start's 40 t, coal could run within the cap, and would pay at this price.
    for keywords in ({"caps": {"co2": 125}}, {"prices": {"co2": 25}}):
        day = cg.schedule(units, profile, commit=True, **keywords)
        assert by_period(day, "on")[0] == [False, False]
        assert day.emissions["co2"] == pytest.approx(64)


def test_the_commitment_changes_along_a_front():
    front = cg.front(pair(), profile=hours(80, 80), commit=True, points=3)
    assert front.ok
    assert by_period(front.points[0], "on") == [[True, True], [False, False]]
    assert by_period(front.points[-1], "on") == [[False, False], [True, True]]


@pytest.mark.parametrize(
    ("units", "profile", "keywords", "words"),
    [
        (pair(), hours(80, 30), {}, "period 2.*--commit"),
        (pair(), hours(80, 5), {"commit": True}, "period 2.*minimum"),
        (pair(initial_h=[-1, 5], min_down_h=[3, 1]), hours(80, 150), {"commit": True}, "period 2.*(start|down)"),
        (pair(min_up_h=[3, 1], initial_h=[-5, 5]), hours(80, 150, 30), {"commit": True}, "period 3.*up and down"),
        (pair(), hours(80, 190), {"commit": True, "reserve": 20}, "period 2.*reserve"),
    ],
)
def test_an_impossible_day_names_the_first_period_and_the_cause(units, profile, keywords, words):
    with pytest.raises(cg.CeedError, match=words):
        cg.schedule(units, profile, **keywords)


def test_only_running_units_give_reserve():
    assert by_period(cg.schedule(pair(), hours(90), commit=True), "on") == [[True], [False]]
    day = cg.schedule(pair(), hours(90), commit=True, reserve="20%")
    assert np.ravel(by_period(day, "p_mw")) == pytest.approx([80, 10])
    assert day.periods[0].required_reserve_mw == pytest.approx(18)


def test_wind_is_curtailed_above_what_the_load_can_take():
    units = pair(must_run=[True, False])
    units.loc[2] = ["wind", 0, 100, 0, 0.0, False]
    day = cg.schedule(units, hours(80, 120, available_wind=[60, 60]), commit=True)
    assert by_period(day, "p_mw")[2] == pytest.approx([30, 60], abs=1e-4)
    assert day.curtailed_mwh == pytest.approx(30, abs=1e-3)


@pytest.mark.parametrize("commit", [False, True])
def test_a_battery_moves_energy_to_the_dear_hour(commit):
    battery = pd.DataFrame([{"name": "B", "p_max_mw": 20, "energy_mwh": 50, "initial_mwh": 0, "efficiency": 0.81}])
    day = cg.schedule(pair(must_run=[True, True]), hours(70, 160), storage=battery, commit=commit)
    assert day.ok
    assert day.cost == pytest.approx(10 * (80 + 100) + 30 * (10 + 60 - 20 * 0.81), rel=1e-6)
    assert [period.controls["charge_mwh"][0] for period in day.periods] == pytest.approx([18, 0], abs=1e-4)


def test_a_battery_cannot_burn_energy_by_charging_and_discharging_at_once():
    battery = pd.DataFrame([{"name": "B", "p_max_mw": 50, "energy_mwh": 1, "initial_mwh": 1, "efficiency": 0.5}])
    with pytest.raises(cg.CeedError, match="period 1"):
        cg.schedule(pair(must_run=[True, True]), hours(55, 100), storage=battery, commit=True)


@pytest.mark.parametrize(
    ("coal_mw", "columns", "keywords", "kinds"),
    [
        ([60, 0, 60], {}, {}, []),
        ([60, 0, 60], {"min_down_h": [2, 1]}, {}, ["min_down"]),
        ([0, 60, 0], {"min_up_h": [2, 1]}, {}, ["min_up"]),
        ([60, 60, 0], {"must_run": [True, False]}, {}, ["must_run"]),
        ([0, 60, 60], {"start_mw": [55, 100]}, {}, ["ramp"]),
        ([60, 0, 60], {}, {"reserve": 30}, ["reserve"]),
    ],
)
def test_anyones_schedule_is_checked_against_the_rules(coal_mw, columns, keywords, kinds):
    given = pd.DataFrame({"period": [1, 2, 3], "coal": coal_mw, "gas": 80 - np.array(coal_mw)})
    checked = cg.validate(pair(**columns), given, profile=hours(80, 80, 80), **keywords)
    assert checked.violations["kind"].tolist() == kinds


def test_a_pglib_uc_file_is_a_case_with_its_profile(tmp_path):
    limits = dict.fromkeys(["ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"], 100)
    unit = limits | {"must_run": 0, "power_output_minimum": 20, "power_output_maximum": 100, "name": "G"}
    unit |= {"time_up_minimum": 1, "time_down_minimum": 1, "power_output_t0": 0, "unit_on_t0": 0}
    unit |= {"time_down_t0": 3, "time_up_t0": 0, "startup": [{"lag": 1, "cost": 50}, {"lag": 4, "cost": 90}]}
    unit["piecewise_production"] = [{"mw": 20, "cost": 400}, {"mw": 100, "cost": 1200}]
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [50, 10], "name": "W"}
    data = {"time_periods": 2, "demand": [40, 70], "reserves": [0, 5]}
    data |= {"thermal_generators": {"G": unit}, "renewable_generators": {"W": wind}}
    (tmp_path / "day.json").write_text(json.dumps(data))
    assert cg.schedule(tmp_path / "day.json", commit=True).cost == pytest.approx(90 + 400 + 10 * 40)


@pytest.fixture(scope="module")
def day():
    return cg.schedule("ieee30-day", commit=True, reserve="5%")


@pytest.mark.slow
def test_every_period_of_a_committed_day_holds_in_runpp(day):
    assert day.verified
    assert (day.status, day.lower_bound) == ("feasible", None)
    assert 0 < np.mean(by_period(day, "on")) < 1
    charge_mwh = 30.0
    for period in day.periods:
        net = runpp(period.to_pandapower())
        assert mva_loading(net) <= 100.01
        assert net.res_bus["vm_pu"].between(net.bus["min_vm_pu"] - 1e-5, net.bus["max_vm_pu"] + 1e-5).all()
        assert net.res_gen["p_mw"].sum() + net.res_ext_grid["p_mw"].sum() + net.res_sgen["p_mw"].sum() == pytest.approx(
            period.units["p_mw"].sum(), abs=1e-3
        )
        taken_mw = net.res_storage["p_mw"].sum()
        charge_mwh += taken_mw * 0.88 ** (np.sign(taken_mw) / 2)
        assert -1e-3 <= charge_mwh <= 60.001
    assert charge_mwh == pytest.approx(30, abs=1e-3)


@pytest.mark.slow
def test_a_stored_day_validates_at_its_cost_and_fails_a_higher_reserve(day, tmp_path):
    day.to_json(file := tmp_path / "day.json")
    checked = cg.validate("ieee30-day", file, reserve="5%")
    assert checked.verified
    assert checked.cost == pytest.approx(day.cost, rel=1e-6)
    assert "reserve" in set(cg.validate("ieee30-day", file, reserve="60%").violations["kind"])


def test_commitment_keeps_on_the_units_that_an_outage_needs():
    plain = cg.solve("ieee30", demand=200, commit=True)
    secure = cg.solve("ieee30", demand=200, commit=True, outages="1-2")
    assert secure.verified
    assert secure.security["secured"] == 1
    assert secure.cost > plain.cost
    assert (secure.units["on"] & ~plain.units["on"]).any()


@pytest.mark.slow
def test_a_unit_is_started_to_hold_the_voltage_after_an_outage():
    free, secure = (cg.solve("ieee30", demand=150, commit=True, outages=x) for x in (None, "n-1"))
    assert secure.verified
    assert secure.units["on"].sum() > free.units["on"].sum()
