"""The net of a result is a case with the same units."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracles import runpp
from samples import MATPOWER, line, ring, write

import ceed_grid as cg

RULES = ("min_up_h", "initial_h", "must_run", "stop_cost")


def assert_same_again(case, folder, **options):
    """Also through a file. The net must still give the dispatch in `runpp`."""
    result = cg.solve(case, **options)
    pp.to_json(result.to_pandapower(), str(folder / "net.json"))
    assert result.verified
    assert runpp(result.to_pandapower()).res_bus["vm_pu"].tolist() == pytest.approx(result.buses["vm_pu"].tolist())
    for net in (result.to_pandapower(), folder / "net.json"):
        again = cg.load_case(net)
        assert (again.fleet.names, again.pollutants) == (case.fleet.names, case.pollutants)
        assert (again.fleet.zones, again.fleet.fuels) == (case.fleet.zones, case.fleet.fuels)
        assert again.fleet.cycling.starts == case.fleet.cycling.starts
        for name in RULES:
            np.testing.assert_array_equal(getattr(again.fleet.cycling, name), getattr(case.fleet.cycling, name))
        # Another objective reaches other limits.
        for more in ({}, {"objective": next(iter(case.pollutants), "cost")}):
            first, second = cg.solve(case, **options | more), cg.solve(again, **options | more)
            assert second.cost == pytest.approx(first.cost, rel=1e-5)
            assert second.emissions == pytest.approx(first.emissions, rel=1e-5)
    return result.to_pandapower(), again


@pytest.mark.slow
def test_a_bundled_case_keeps_its_emission_curves(ieee30, tmp_path):
    assert_same_again(cg.load_case(ieee30), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"p_max_mw": [70, 90], "q_max_mvar": [15, 40], "vm_max_pu": [1.01, None], "cost_c1": [25, 22]},
        {"cost_points": ["0:0;60:900;200:9000", None], "zones": [None, "40-60"], "fuel": ["lignite", "NG"]},
        {"heat_rate_points": ["20:11;200:10", None], "fuel_price": [3, None], "ramp_up_mw": 30, "p_prev_mw": [60, 30]},
        {"q_max_points": [None, "0:30;120:-10"], "q_cost_c2": [0.05, 0.01], "fixed_voltage": [True, None]},
        {"cost_start": ["2:50;6:90", 20], "min_up_h": 3, "initial_h": 5, "must_run": [True, None], "cost_stop": 4},
        {"holds_voltage": [None, False]},
        {"held_angle_degree": [None, 10]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_what_a_units_table_gave(tmp_path, columns):
    table = pd.DataFrame({"name": ["coal", "gas"], "nox_c1": [0.9, 0.2], "nox_c2": [0.001, 0.004]} | columns)
    assert_same_again(cg.load_case(ring(), units=table), tmp_path)


def test_limits_and_quadratic_costs_stay_where_a_user_edits_them():
    net = cg.solve(ring(), units=[{"name": "gas", "p_max_mw": 90, "cost_c1": 5}]).to_pandapower()
    assert (net.gen.at[0, "max_p_mw"], net.poly_cost["cp1_eur_per_mw"].tolist()) == (90, [20, 5])
    net.gen["max_p_mw"] = 33.0
    assert cg.solve(net).units.at[1, "p_mw"] == pytest.approx(33, abs=1e-4)


def test_a_net_that_states_everything_gains_nothing():
    net = ring(co2=True)
    handed = cg.solve(net).to_pandapower()
    assert all(set(handed[name]) == set(net[name]) for name in ("ext_grid", "gen"))
    assert handed.poly_cost.equals(net.poly_cost)


@pytest.mark.slow
def test_rates_by_fuel_stay_and_are_still_called_assumed(tmp_path):
    net = ring()
    net.ext_grid["fuel"], net.gen["fuel"] = "coal", "gas"
    pp.create_sgen(net, 2, 10, type="CHP diesel")
    _, again = assert_same_again(cg.load_case(net, emission_factors="default"), tmp_path)
    assert "emission rates by fuel" in again.notes[0]


@pytest.mark.slow
def test_sgens_that_were_curtailed_or_freed_keep_their_range(tmp_path):
    net = ring()
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 50, name="dear", controllable=True), "sgen", 90)
    pp.create_sgen(net, 3, 5, name="freed")
    table = pd.DataFrame({"name": ["coal", "gas", "dear", "freed"], "nox_rate": [1, 0.5, 0, 0.1]})
    assert_same_again(cg.load_case(net, units=table.assign(p_max_mw=[None, None, None, 20])), tmp_path)


@pytest.mark.slow
def test_a_grid_connection_does_not_become_a_generator(tmp_path):
    net = ring()
    del net.ext_grid["controllable"]
    net.poly_cost = net.poly_cost.iloc[1:]
    assert_same_again(cg.load_case(net, units=[{"name": "coal", "cost_rate": 25}]), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("angle_degree", [0.0, 10.0])
def test_a_stand_in_gives_way_to_its_element(tmp_path, angle_degree):
    net = ring(co2=True)
    net.gen["bus"], net.ext_grid["va_degree"] = 0, angle_degree
    handed, again = assert_same_again(cg.load_case(net), tmp_path)
    assert not handed.ext_grid.at[0, "in_service"] and len(again.net.gen) == len(again.net.ext_grid) == 1


@pytest.mark.slow
def test_the_ends_of_a_dc_line_do_not_become_generators(tmp_path):
    net = ring(co2=True)
    far = pp.create_buses(net, 2, 110)
    line(net, *far)
    pp.create_load(net, far[1], 10)
    pp.create_dcline(net, 2, far[0], 10, 1, 0, 1, 1, max_p_mw=50)
    assert_same_again(cg.load_case(net), tmp_path)


@pytest.mark.slow
def test_a_matpower_case_with_one_cost_replaced(tmp_path):
    table = [{"bus": 1}, {"bus": 5, "cost_rate": 9}]
    assert_same_again(cg.load_case(write(tmp_path, "small.m", MATPOWER), units=table), tmp_path)


@pytest.mark.slow
def test_a_net_without_costs_and_with_a_fixed_gen(tmp_path):
    net = ring()
    net.poly_cost, net.gen["controllable"] = net.poly_cost.iloc[:0], False
    assert cg.solve(net).to_pandapower().poly_cost.empty
    assert_same_again(cg.load_case(net, units={"name": ["coal", "gas"], "cost_c1": [1, 7]}), tmp_path)
