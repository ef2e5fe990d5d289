"""Sources as their author set them, and the net that is handed back."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from audits import audit
from oracles import runpp
from samples import line
from small_nets import GAS, GRID, NO_Q, buses, lossless, output, triangle, two_areas

import ceed_grid as cg


def audited(net, **options):
    case = cg.load_case(net)
    result = cg.solve(case, **options)
    audit(case, result)
    return result


def runopp(net):
    pp.runopp(net, numba=False, init="pf")
    return net


def feeder(km, **grid):
    """12 MW of PV that is paid to run, at the end of a 20 kV line."""
    net = buses(2, 20)
    pp.create_line_from_parameters(net, 0, 1, km, 0.3, 0.35, 10, 0.6, max_loading_percent=100)
    pp.create_ext_grid(net, 0, 1.02, name="Grid", **grid)
    pp.create_load(net, 1, 0.5)
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 0, name="PV", min_p_mw=0, max_p_mw=12, **NO_Q), "sgen", -1)
    return net


def test_an_ext_grid_without_limits_takes_any_export():
    result = audited(feeder(1))
    assert output(result, "PV") == pytest.approx(12, abs=1e-4)
    assert not any("rests on limits" in note for note in result.notes)


@pytest.mark.slow
def test_a_grid_connection_holds_its_voltage_and_says_so():
    net = feeder(15, controllable=False, min_p_mw=-50, max_p_mw=50)
    result = audited(net)
    assert output(result, "PV") == pytest.approx(runopp(net).res_sgen.at[0, "p_mw"], abs=0.01)
    assert output(result, "PV") < 4
    assert any("Grid: a grid connection" in note for note in result.notes)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(("has_cost", "vm_pu", "words"), [(True, 1.05, "a generator"), (False, 1.0, "a grid conn")])
def test_without_a_flag_an_ext_grid_with_limits_and_a_cost_is_a_generator(has_cost, vm_pu, words):
    net = triangle()
    del net.ext_grid["controllable"]
    net.poly_cost = net.poly_cost.iloc[1 - has_cost :]
    result = audited(net)
    assert output(result, "Grid", "vm_pu") == pytest.approx(vm_pu, abs=2e-3)
    assert any(words in note for note in result.notes)


def test_a_fixed_slack_gen_keeps_its_output_and_voltage():
    net = lossless()
    net.ext_grid["in_service"] = False
    pp.create_poly_cost(net, pp.create_gen(net, 0, 40, 1.01, slack=True, **GAS | {"controllable": False}), "gen", 30)
    assert audited(net).cost == pytest.approx(40 * 30 + 40 * 20)


def test_a_gen_on_the_slack_bus_gives_the_reported_q():
    net = triangle()
    net.gen[["bus", "min_q_mvar", "max_q_mvar"]] = 0, -10.0, 10.0
    result = audited(net)
    assert output(result, "Gas", "q_mvar") == pytest.approx(output(result, "Grid", "q_mvar") / 10)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("bus", [0, 2])
@pytest.mark.parametrize("most_mvar", [100, np.nan])
def test_two_ext_grids_are_dispatched_by_cost(bus, most_mvar):
    net = triangle()
    net.gen["in_service"], net.poly_cost = False, net.poly_cost.iloc[:1]
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, 1.01, name="Other", **GRID | {"max_p_mw": 50}), "ext_grid", 9)
    net.ext_grid["min_q_mvar"], net.ext_grid["max_q_mvar"] = -most_mvar, most_mvar
    assert output(audited(net), "Other") == pytest.approx(50, abs=1e-4)


def test_an_ext_grid_on_every_bus():
    net = lossless()
    net.gen["in_service"] = False
    for bus, price in ((1, 10), (2, 70)):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, **GRID), "ext_grid", price)
    assert audited(net).cost == pytest.approx(80 * 10)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("outages", [None, "0-1"])
def test_a_shared_slack_bus_keeps_its_angle_and_its_outputs(outages):
    net = triangle()
    net.gen["bus"], net.ext_grid["va_degree"] = 0, 30.0
    solved = runpp(audited(net, outages=outages).to_pandapower())
    assert solved.res_bus.at[0, "va_degree"] == pytest.approx(30)


def test_sources_on_fused_buses_may_have_differing_set_points():
    net = lossless()
    pp.create_switch(net, 0, pp.create_bus(net, 110), "b")
    net.gen[["bus", "vm_pu"]], net.ext_grid["controllable"] = (3, 1.04), False
    result = audited(net)
    assert (result.cost, output(result, "Gas", "vm_pu")) == pytest.approx((60 * 20 + 20 * 50, 1.0))


def test_a_net_of_one_bus():
    net = buses(1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **GRID), "ext_grid", 50)
    pp.create_poly_cost(net, pp.create_gen(net, 0, 10, **GAS), "gen", 20)
    pp.create_load(net, 0, 80, 20)
    assert audited(net).cost == pytest.approx(60 * 20 + 20 * 50)


@pytest.mark.slow
def test_an_area_beyond_a_dc_line_takes_its_generator_as_slack():
    net = two_areas()
    net.ext_grid.at[1, "in_service"] = False
    pp.create_poly_cost(net, pp.create_gen(net, 3, 75, name="Gas", **GAS), "gen", 40)
    assert output(audited(net), "Gas") == pytest.approx(80 - (0.98 * 60 - 0.5), abs=1e-3)


def test_a_loading_limit_of_zero_is_none():
    net = lossless()
    net.line["max_i_ka"], net.line["max_loading_percent"] = 0.01, 0.0
    assert audited(net).cost == pytest.approx(60 * 20 + 20 * 50)


def test_the_loss_leaves_out_what_loads_and_wards_draw_with_their_voltage():
    net = triangle()
    net.load["const_z_p_percent"] = 100.0
    pp.create_ward(net, 2, 0, 0, 3, 0)
    result = cg.validate(net, pd.DataFrame({"name": ["Grid", "Gas"], "p_mw": [20, 60], "vm_pu": 1.04}))
    assert result.loss_mw == pytest.approx(runpp(result.to_pandapower()).res_line["pl_mw"].sum(), abs=1e-6)


@pytest.mark.parametrize("priced", [False, True])
def test_a_source_on_the_same_bus_takes_over_from_a_lost_slack(priced):
    net = buses(2)
    line(net, 0, 1, r_ohm_per_km=0.0)
    pp.create_load(net, 1, 50, 10)
    for name, price in (("Cheap", 10), ("Dear", 30)):
        grid = pp.create_ext_grid(net, 0, name=name, **GRID)
        pp.create_poly_cost(net, grid, "ext_grid", price, cq2_eur_per_mvar2=0.01 * priced)
    if priced:  # Dear then takes a set Q. That is our simplification, so it must not pass for a proof.
        with pytest.raises(cg.InputError, match="only Dear could take the balance"):
            cg.solve(net, outages="unit:Cheap")
    else:
        assert output(audited(net, outages="unit:Cheap,unit:Dear"), "Cheap") == pytest.approx(50, abs=1e-3)


def test_a_net_with_hidden_buses_is_handed_back():
    net = two_areas()
    pp.create_xward(net, 1, 2, 1, 0, 0, 0, 30, 1.0)
    assert audited(net).cost == pytest.approx(62 * 10 + (80 - 58.3) * 60, abs=1e-2)
