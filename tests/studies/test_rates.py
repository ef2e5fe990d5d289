"""Hourly prices and intensities, against closed forms and enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from samples import ring

import ceed_grid as cg

PRICES = [-10.0, 30.0, 50.0, 90.0]
INTENSITIES = [0.1, 0.9, 0.2, 0.7]
HOURS = np.array([1.0, 2.0, 0.5, 1.0])
DAY = pd.DataFrame({"duration_h": HOURS, "demand_mw": 50.0, "cost_rate_grid": PRICES, "co2_rate_grid": INTENSITIES})
# The plant's incremental cost is 20 + 0.4 P. The grid's own curves must never count.
SITE = pd.DataFrame(
    {
        "name": ["grid", "plant"],
        "fuel": ["import", "gas"],
        "p_min_mw": [-40, 0],
        "p_max_mw": [200, 100],
        "cost_c0": [999, 0],
        "cost_c1": [1, 20],
        "cost_c2": [3, 0.2],
        "co2_c1": [7, 0.5],
    }
)


def outputs_mw(result):
    return np.array([period.units["p_mw"] for period in result.periods])


def best_plant_mw(co2_price=0.0):
    return np.clip((np.array(PRICES) + co2_price * (np.array(INTENSITIES) - 0.5) - 20) / 0.4, 0, 90)


def totals(plant_mw):
    grid_mw = 50 - plant_mw
    cost, co2 = 20 * plant_mw + 0.2 * plant_mw**2 + PRICES * grid_mw, 0.5 * plant_mw + INTENSITIES * grid_mw
    return cost @ HOURS, co2 @ HOURS


@pytest.mark.parametrize("co2_price", [0, 25])
def test_a_plant_runs_up_to_the_price_of_the_hour_and_sells_the_rest(co2_price):
    result = cg.schedule(SITE, DAY, prices={"co2": co2_price})
    cost, co2 = totals(plant_mw := best_plant_mw(co2_price))
    assert result.status == "optimal"
    assert outputs_mw(result)[:, 1] == pytest.approx(plant_mw, abs=1e-4)
    assert (result.cost, result.emissions["co2"]) == pytest.approx((cost, co2), abs=1e-3)
    assert result.lower_bound == pytest.approx(cost + co2_price * co2, rel=1e-6)
    assert result.by_fuel["cost"].sum() == pytest.approx(cost)


def test_the_margin_is_the_grids_until_it_reaches_its_limit():
    periods = cg.schedule(SITE, DAY, marginal_emissions=True).periods
    assert [period.marginal_price for period in periods] == pytest.approx([*PRICES[:3], 20 + 0.4 * 90], abs=1e-4)
    assert [period.marginal_emissions["co2"] for period in periods] == pytest.approx([*INTENSITIES[:3], 0.5], abs=1e-4)


def test_a_cap_counts_each_hours_intensity():
    cost, co2 = totals(best_plant_mw(25))
    result = cg.schedule(SITE, DAY, caps={"co2": co2})
    assert result.status == "optimal"
    assert (result.cost, result.abatement["co2"]) == pytest.approx((cost, 25), rel=1e-5)


def test_a_cap_is_proved_impossible_only_below_the_least_emission():
    _, least = totals(best_plant_mw(1e9))
    assert cg.schedule(SITE, DAY, caps={"co2": least + 0.1}).ok
    assert cg.schedule(SITE, DAY, caps={"co2": least - 0.1}).status == "infeasible"


def test_a_front_runs_from_the_cheapest_schedule_to_the_cleanest():
    front = cg.front(SITE, profile=DAY, points=3)
    ends = [(point.cost, point.emissions["co2"]) for point in list(front)[::2]]
    assert np.array(ends) == pytest.approx(np.array([totals(best_plant_mw(x)) for x in (0, 1e9)]), rel=1e-3)


def test_a_committed_unit_keeps_the_cost_of_its_start():
    """Its second hour saves 10 x 40, which pays for a start at 300 and not for one at 500."""
    day = pd.DataFrame({"demand_mw": 50.0, "cost_rate_plant": [60.0, 20.0, 60.0], "cost_rate_grid": 30.0})
    site = SITE.assign(p_min_mw=[0, 20], p_max_mw=[200, 40], cost_c0=[0, 999], initial_h=[None, -5])
    for start, cost in ((300, 4400), (500, 4500)):
        result = cg.schedule(site.assign(cost_start=[0, start]), day, commit=True)
        assert result.status == "optimal"
        assert (result.cost, result.lower_bound) == pytest.approx((cost, cost), rel=1e-4)


def test_a_store_buys_at_a_negative_price_and_does_not_burn_power():
    store = pd.DataFrame([{"name": "S", "p_max_mw": 30, "energy_mwh": 9, "initial_mwh": 0, "efficiency": 0.81}])
    case = cg.load_case(SITE.iloc[:1], storage=store)
    result = cg.schedule(case, pd.DataFrame({"demand_mw": 50.0, "cost_rate_grid": [-20.0, 40.0]}))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(-20 * 60 + 40 * (50 - 8.1), abs=1e-3)


def test_valve_points_and_rates_by_turns_match_enumeration():
    units = SITE.assign(cost_c0=0, cost_c1=[25, 20], cost_c2=0.01, valve_amplitude=[0, 150], valve_frequency=[0, 0.12])
    day = pd.DataFrame({"demand_mw": 50.0, "cost_rate_plant": [25.5, None, None], "cost_rate_grid": [None, None, 21]})
    plant_mw = np.append(np.linspace(0, 90, 9001), np.arange(4) * np.pi / 0.12)
    plant = 20 * plant_mw + 0.01 * plant_mw**2 + np.abs(150 * np.sin(0.12 * plant_mw))
    grid = 25 * (50 - plant_mw) + 0.01 * (50 - plant_mw) ** 2
    least = (25.5 * plant_mw + grid).min() + (plant + grid).min() + (plant + 21 * (50 - plant_mw)).min()
    result = cg.schedule(units, day)
    assert result.status == "optimal"
    assert result.lower_bound <= least + 1e-6 and result.cost == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("rated", ["A", "B"])
def test_twins_that_differ_only_in_their_rate_are_told_apart(rated):
    twins = pd.DataFrame({"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100, "cost_c1": 20, "zones": "30-90"})
    result = cg.schedule(twins, pd.DataFrame({"demand_mw": [50.0], f"cost_rate_{rated}": 5.0}))
    assert result.status == "optimal" and (result.cost, result.lower_bound) == pytest.approx((550, 550))


@pytest.mark.parametrize(
    ("losses", "more"), [("b", {}), *product(["dc", "ac"], [{}, {"outages": "n-1"}, {"commit": True}])], ids=str
)
def test_on_a_network_each_hour_is_the_case_with_that_straight_curve(losses, more):
    net, prices = ring(co2=True), [-5.0, 36.0, 60.0]
    net.ext_grid["min_p_mw"], net.line["max_i_ka"] = -50, 0.6
    result = cg.schedule(net, pd.DataFrame({"demand_mw": 110.0, "cost_rate_coal": prices}), losses=losses, **more)
    assert result.verified if losses == "ac" else result.status in ("optimal", "feasible")
    for period, price in zip(result.periods, prices, strict=True):
        net.poly_cost.loc[0, ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]] = 0.0, price, 0.0
        assert period.cost == pytest.approx(cg.solve(net, losses=losses, **more).cost, rel=1e-4)


@pytest.mark.slow
def test_the_search_over_valve_points_in_ac_sees_the_rate():
    units = pd.DataFrame({"name": ["coal", "gas"], "valve_amplitude": [None, 150], "valve_frequency": [None, 0.12]})
    net = ring(co2=True)
    result = cg.schedule(net, pd.DataFrame({"demand_mw": [110.0], "cost_rate_coal": 36.0}), units=units)
    net.poly_cost.loc[0, ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]] = 0.0, 36.0, 0.0
    assert result.verified and result.cost == pytest.approx(cg.solve(net, units=units).cost, rel=1e-6)


def test_a_repair_by_cost_moves_at_the_price_of_the_hour():
    given = pd.DataFrame({"period": [1, 2, 3, 4], "grid": [50.0, 50.0, 50.0, -60.0], "plant": [0.0, 0.0, 0.0, 110.0]})
    result = cg.validate(SITE, given, profile=DAY, repair=True, repair_by="cost")
    assert result.ok and outputs_mw(result)[:, 1] == pytest.approx(best_plant_mw(), abs=0.02)
    saved = totals(best_plant_mw())[0] - totals(given["plant"].to_numpy())[0]
    assert result.repair["cost"] == pytest.approx(saved, abs=0.01)


def test_a_penalty_factor_from_the_curves_is_refused_and_a_number_is_taken():
    with pytest.raises(cg.InputError, match=r"max/max penalty factor.*cost_rate_grid.*--penalty-factor a number"):
        cg.schedule(SITE, DAY, objective="combined")
    result = cg.schedule(SITE, DAY, objective="combined", penalty_factor=25)
    assert outputs_mw(result)[:, 1] == pytest.approx(best_plant_mw(25), abs=1e-4)


@pytest.mark.parametrize("method", ["ga", "nsga2", "gaeed", "ga-ps", "ps", "pceed"])
def test_a_published_method_refuses_even_one_period_of_rates(method):
    with pytest.raises(cg.InputError, match=f"{method} does not take a schedule"):
        cg.schedule(SITE, DAY.iloc[:1], method=method)
