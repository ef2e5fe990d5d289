"""Schedules against SciPy, `runpp` and published totals."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracles import assert_holds, curve, net_of, trip
from samples import benchmark, ring, units
from scipy.optimize import minimize

import ceed_grid as cg

DEMAND = np.array([120.0, 170.0, 230.0, 180.0])
RAMPED = units(ramp_up_mw=[18, 25, 25], ramp_down_mw=[15, 25, 25])


def by_period(schedule):
    return np.array([period.units["p_mw"] for period in schedule.periods])


@pytest.mark.parametrize("cap", [1e4, 440])
def test_ramps_and_a_cap_couple_the_periods(cap):
    def shaped(x):
        return x.reshape(4, 3)

    limits = [
        {"type": "eq", "fun": lambda x: shaped(x).sum(axis=1) - DEMAND},
        {"type": "ineq", "fun": lambda x: ([18, 25, 25] - np.diff(shaped(x), axis=0)).ravel()},
        {"type": "ineq", "fun": lambda x: np.add([15, 25, 25], np.diff(shaped(x), axis=0)).ravel()},
        {"type": "ineq", "fun": lambda x: cap - curve(RAMPED, "nox", shaped(x)).sum()},
    ]
    best = minimize(
        lambda x: curve(RAMPED, "cost", shaped(x)).sum(),
        np.repeat(DEMAND / 3, 3),
        bounds=np.tile(RAMPED[["p_min_mw", "p_max_mw"]], (4, 1)),
        constraints=limits,
        tol=1e-9,
    )
    schedule = cg.schedule(RAMPED, DEMAND, caps={"nox": cap})
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(best.fun, rel=1e-6))
    assert {"ramp", "cap"} & set(schedule.binding["kind"]) == ({"ramp", "cap"} if cap < 1e4 else {"ramp"})


def test_half_hours_halve_the_energy_and_the_ramps():
    profile = pd.Series([120.0, 148.0], pd.date_range("2026-01-01", periods=2, freq="30min"))
    schedule = cg.schedule(RAMPED, profile)
    assert schedule.cost == pytest.approx(curve(RAMPED, "cost", by_period(schedule)).sum() / 2)
    assert np.diff(by_period(schedule)[:, 0]) == pytest.approx(9, abs=1e-4)


def test_a_ramp_that_cannot_be_met_is_proved_and_named():
    schedule = cg.schedule(RAMPED, [100, 250])
    assert schedule.status == "infeasible"
    assert schedule.violations[["kind", "period"]].to_numpy().tolist() == [["balance", "2"]]
    assert schedule.violations.at[0, "excess"] == pytest.approx(250 - 100 - (18 + 25 + 25), abs=1e-3)


def test_load_by_bus_and_wind():
    net = ring()
    pp.create_sgen(net, 3, 0, name="wind", controllable=True, min_p_mw=0, max_p_mw=50)
    schedule = cg.schedule(net, pd.DataFrame({"hour": [1, 2], "bus_2": [30, 80], "available_wind": [12.5, 70]}))
    assert schedule.verified
    assert by_period(schedule)[:, 2] == pytest.approx([12.5, 50], abs=1e-4)
    assert schedule.periods[1].to_pandapower().res_load["p_mw"].tolist() == pytest.approx([80, 50])


@pytest.mark.slow
def test_a_secure_schedule(ieee30):
    schedule = cg.schedule(ieee30, [240, 283.4], outages="1-2")
    assert schedule.verified
    assert schedule.periods[1].cost == pytest.approx(824.4894, rel=1e-5)
    net = net_of(ieee30, schedule.periods[0])
    net.load["scaling"] = 240 / 283.4
    assert_holds(ieee30, trip(net, "1-2"))


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("losses", ["none", "b", "ac"])
def test_valve_points_and_zones_under_each_loss_model(losses):
    columns = {"valve_amplitude": [150, 200], "valve_frequency": [0.09, 0.13], "zones": ["100-108", "0.5-30"]}
    case = cg.load_case(ring(), units={"name": ["coal", "gas"], **columns})
    alone = [cg.solve(case, demand=demand, losses=losses).cost for demand in (105, 150)]
    assert cg.schedule(case, [105, 150], losses=losses).cost == pytest.approx(sum(alone), rel=1e-4)


@pytest.mark.slow
def test_a_front_over_the_horizon():
    table = cg.front(RAMPED, profile=DEMAND, points=4).table
    ends = [cg.schedule(RAMPED, DEMAND, objective=name).total(name) for name in ("cost", "nox")]
    assert [table["cost"].iloc[0], table["nox"].iloc[-1]] == pytest.approx(ends, rel=1e-6)
    assert len(table) == 4


@pytest.mark.slow
def test_day_10_least_emission():
    case = cg.load_case(folder := benchmark("day-10"))
    schedule = cg.schedule(case, folder / "load.csv", objective="emission")
    assert schedule.emissions["emission"] == pytest.approx(291816.09, rel=1e-4)
    steps = np.diff(by_period(schedule), axis=0)
    assert (steps <= case.units["ramp_up_mw"].to_numpy() + 1e-4).all()
    assert (-steps <= case.units["ramp_down_mw"].to_numpy() + 1e-4).all()


@pytest.mark.slow
def test_rts_gmlc_from_its_own_files():
    folder = benchmark("rts-gmlc")
    result = cg.solve(folder / "RTS_GMLC.m", units=folder / "gen.csv")
    assert (result.verified, result.cost) == (True, pytest.approx(231536.19, rel=1e-3))
    turbine = result.units.set_index("name").loc["101_CT_1"]
    # At its minimum, gen.csv gives it 13.114 MMBTU for each MWh, and 160 lb of CO2 for each MMBTU.
    assert [turbine["p_mw"], turbine["co2"]] == pytest.approx([8, 8 * 13.114 * 160 / 2204.62262], rel=1e-5)
    assert result.emissions["co2"] == pytest.approx(result.units["co2"].sum())
