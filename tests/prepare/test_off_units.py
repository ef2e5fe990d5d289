"""Off means off, and a profile says what is available."""

import pandapower as pp
import pandas as pd
import pytest
from oracles import runpp
from small_nets import NO_Q, lossless, named, output

import ceed_grid as cg

UNITS = pd.DataFrame({"name": ["Coal", "Gas"], "p_min_mw": [60, 0], "p_max_mw": [200, 300], "co2_c0": [30, 0]})
UNITS = UNITS.assign(co2_c1=[0.9, 0.4], co2_c2=0)
POLYNOMIAL = {"cost_c0": [500, 0], "cost_c1": [20, 60], "cost_c2": 0}


def outputs(schedule, name, column="p_mw"):
    return [output(period, name, column) for period in schedule.periods]


@pytest.mark.parametrize("cost", [POLYNOMIAL, {"cost_points": ["60:900;200:4400", "0:0;300:18000"]}])
def test_a_unit_with_nothing_available_costs_and_emits_nothing(cost):
    result = cg.schedule(UNITS.assign(**cost), pd.DataFrame({"demand_mw": [100, 100], "available_Coal": 0}))
    assert (result.status, result.cost, result.emissions["co2"]) == ("optimal", pytest.approx(12000), pytest.approx(80))


def test_a_unit_leaves_and_returns_although_its_minimum_exceeds_its_ramp():
    table = UNITS.assign(**POLYNOMIAL, ramp_up_mw=[30, 300], ramp_down_mw=[30, 300])
    result = cg.schedule(table, pd.DataFrame({"demand_mw": 150, "available_Coal": [200, 200, 0, 200, 200]}))
    assert result.status == "optimal"
    assert outputs(result, "Coal") == pytest.approx([90, 60, 0, 60, 90], abs=1e-4)


def test_a_unit_that_is_off_holds_no_voltage():
    net = lossless()
    net.poly_cost["cp0_eur"] = [0.0, 500.0]
    result = cg.schedule(net, pd.DataFrame({"demand_mw": 80, "available_Gas": [60, 0, 60]}), fixed_voltages=True)
    assert (result.verified, result.cost) == (True, pytest.approx(2 * 2700 + 4000))
    net.gen["in_service"] = False
    assert outputs(result, "Gas", "vm_pu") == pytest.approx([1, runpp(net).res_bus.at[1, "vm_pu"], 1])
    assert outputs(result, "Gas", "q_mvar")[1] == 0


def test_another_unit_takes_the_balance_while_the_slack_is_off():
    result = cg.schedule(lossless(), pd.DataFrame({"demand_mw": [80, 50, 80], "available_Grid": [200, 0, 200]}))
    assert (result.verified, result.cost) == (True, pytest.approx(2 * 2200 + 1000))
    solved = runpp(result.periods[1].to_pandapower())
    assert (solved.ext_grid.at[0, "in_service"], solved.res_gen.at[0, "p_mw"]) == (False, pytest.approx(50))


def test_q_limits_are_checked_on_the_bus_of_a_slack_that_is_off_or_lost():
    net = lossless()
    net.gen[["bus", "max_p_mw", "max_q_mvar"]] = 0, 100.0, 5.0
    off = cg.schedule(net, pd.DataFrame({"demand_mw": [80], "available_Grid": [0]}))
    lost = cg.validate(net, [20, 60], outages="unit:Grid", verify="all")
    assert ("unit_q", "Gas") in named(off.violations) & named(lost.violations)


def test_a_unit_that_is_off_takes_no_share_of_a_lost_one():
    net = lossless()
    pp.create_sgen(net, 2, 0, name="PV", min_p_mw=0, max_p_mw=50, **NO_Q)
    result = cg.schedule(net, pd.DataFrame({"demand_mw": 80, "available_PV": [0, 0]}), outages="unit:Gas,unit:PV")
    assert result.verified
    assert outputs(result, "Gas") == pytest.approx([60, 60], abs=1e-4)


def test_a_profile_is_not_clipped_at_the_saved_set_point():
    net = lossless()
    pp.create_sgen(net, 2, 5, name="PV", controllable=True)
    result = cg.schedule(net, pd.DataFrame({"demand_mw": 80, "available_PV": [3, 30]}))
    assert outputs(result, "PV") == pytest.approx([3, 30], abs=1e-4)


@pytest.mark.slow
def test_a_cap_is_not_charged_for_a_unit_that_is_off():
    net = lossless()
    net.ext_grid["co2_rate"], net.gen["co2_c0"] = 0.5, 100.0
    profile = pd.DataFrame({"demand_mw": 80, "available_Gas": [0, 60]})
    result = cg.schedule(net, profile, caps={"co2": 151})
    assert (result.verified, result.emissions["co2"]) == (True, pytest.approx(150))
    assert "proved infeasible" in cg.schedule(net, profile, caps={"co2": 149}).reason
