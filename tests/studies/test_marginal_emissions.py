"""Marginal emissions against central differences and closed forms."""

import copy

import pandapower as pp
import pandas as pd
import pytest

import ceed_grid as cg

STEP_MW = 0.05


def central_difference(case, bus, **options):
    totals = []
    for p_mw in (-STEP_MW, STEP_MW):
        pp.create_load(net := copy.deepcopy(case.net), bus, p_mw)
        totals.append(cg.solve(net, units=case.units, **options).emissions["emission"])
    return (totals[1] - totals[0]) / (2 * STEP_MW)


def units(**columns):
    own = {"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100, "cost_c1": [10, 30], "co2_rate": [1.0, 0.4]}
    return pd.DataFrame(own | columns)


@pytest.mark.slow
def test_every_load_bus_of_a_congested_network(ieee30):
    net = copy.deepcopy(ieee30.net)
    net.line.loc[0, "max_i_ka"] *= 0.7
    case = cg.load_case(net, units=ieee30.units)
    result = cg.solve(case, marginal_emissions=True)
    assert "branch" in set(result.binding["kind"])
    found = result.buses.set_index("bus")["marginal_emission"][net.load["bus"]]
    assert found.tolist() == pytest.approx([central_difference(case, bus) for bus in found.index], rel=1e-4)
    assert found.max() > 1.05 * found.min()


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("options", [{"objective": "emission"}, {"prices": {"emission": 1}}, {"outages": "1-2"}])
def test_under_other_objectives_and_outages(ieee30, options):
    found = cg.solve(ieee30, marginal_emissions=True, **options).buses.set_index("bus")["marginal_emission"]
    assert found[30] == pytest.approx(central_difference(ieee30, 30, **options), rel=2e-3)


def test_units_share_the_next_mw_by_their_curvature():
    result = cg.solve(units(cost_c1=10, cost_c2=[0.1, 0.3]), demand=80, marginal_emissions=True)
    assert result.marginal_emissions["co2"] == pytest.approx(0.75 * 1.0 + 0.25 * 0.4)


def test_a_binding_cap_holds_the_total():
    result = cg.solve(units(), demand=80, caps={"co2": 60}, marginal_emissions=True)
    assert result.marginal_emissions["co2"] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_fronts_own_cap_acts_as_a_price(ieee30):
    point = cg.front(ieee30, points=3, marginal_emissions=True).points[1]
    price = cg.solve(ieee30, caps=point.emissions).abatement
    priced = cg.solve(ieee30, prices=price, marginal_emissions=True)
    assert point.buses["marginal_emission"].tolist() == pytest.approx(priced.buses["marginal_emission"], rel=1e-3)


@pytest.mark.parametrize(("table", "demand"), [(units(), 100), (units(cost_c1=10), 80)], ids=["corner", "tie"])
def test_a_slope_that_is_not_unique_is_withheld(table, demand):
    result = cg.solve(table, demand=demand, marginal_emissions=True)
    assert result.marginal_emissions == {"co2": None}
    assert any("not unique" in note for note in result.notes)


def test_a_tie_between_units_that_emit_alike_leaves_it_unique():
    result = cg.solve(units(cost_c1=10, co2_rate=0.5), demand=80, marginal_emissions=True)
    assert result.marginal_emissions["co2"] == pytest.approx(0.5)


def test_a_ramp_carries_it_into_the_next_period():
    """One more MW first lets A give one more in the second period too, in the place of B."""
    day = cg.schedule(units(ramp_up_mw=[20, 100]), [40, 90], marginal_emissions=True)
    assert [period.marginal_emissions["co2"] for period in day.periods] == pytest.approx([1 + 1 - 0.4, 0.4])


@pytest.mark.slow
def test_each_period_of_a_schedule_on_the_network(ieee30):
    day = cg.schedule(ieee30, pd.DataFrame({"demand_mw": [250, 283.4], "duration_h": 0.5}), marginal_emissions=True)
    assert day.periods[1].buses["marginal_emission"].iat[29] == pytest.approx(central_difference(ieee30, 30), rel=1e-4)


def test_it_is_refused_without_an_exact_optimum():
    with pytest.raises(cg.InputError, match="--polish"):
        cg.solve(units(), demand=80, marginal_emissions=True, method="ga")


@pytest.mark.slow
def test_a_polished_answer_has_them(ieee30):
    found = cg.solve(ieee30, method="ga", polish=True, marginal_emissions=True).buses["marginal_emission"]
    assert found.iat[29] == pytest.approx(central_difference(ieee30, 30), rel=1e-3)


def test_a_front_says_where_they_are_not_unique():
    assert any("not unique" in note for note in cg.front(units(), demand=100, points=3, marginal_emissions=True).notes)
