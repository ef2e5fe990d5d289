"""What each MATPOWER column does to a dispatch."""

import re

import numpy as np
import pytest
from oracles import runpp
from samples import MATPOWER, write

import ceed_grid as cg


def solved(tmp_path, text, **options):
    return cg.solve(write(tmp_path, "small.m", text), **options)


def with_gen_columns(first, second):
    """The sample with columns 11 to 21 of its two generators."""
    return MATPOWER.replace("200 0;", f"200 0 {first};").replace("150 10;", f"150 10 {second};")


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(("limits", "slope", "from_mw"), [("0 20", -9, 20), ("-20 20", 9, -20), ("7 7", 0, 7)])
def test_a_dc_line_has_matpowers_loss_in_both_directions(tmp_path, limits, slope, from_mw):
    text = MATPOWER + f"mpc.dcline = [1 5 1 10 9 0 0 1.02 1.01 {limits} -9 9 -9 9 0.5 0.05];"
    result = solved(tmp_path, text + f"mpc.dclinecost = [2 0 0 2 {slope} 0];")
    flow = runpp(result.to_pandapower()).res_dcline.loc[0]
    assert result.verified
    assert (flow["p_from_mw"], -flow["p_to_mw"]) == pytest.approx((from_mw, 0.95 * from_mw - 0.5), abs=1e-5)
    assert result.controls.loc[0, ["value", "cost"]].tolist() == pytest.approx([from_mw, slope * from_mw], abs=1e-4)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("ramps", ["0.2 0 0", "9 2 0", "9 9 6"], ids=["AGC", "10 minutes", "30 minutes"])
def test_ramp_columns_limit_a_schedule(tmp_path, ramps):
    text = with_gen_columns(f"0 0 0 0 0 0 {ramps} 0 0", "0 " * 11)
    periods = cg.schedule(write(tmp_path, "small.m", text), [60, 130]).periods
    assert periods[1].units["p_mw"][0] - periods[0].units["p_mw"][0] == pytest.approx(12, abs=1e-4)


def test_a_generator_on_a_pq_bus_injects_its_own_q(tmp_path):
    text = MATPOWER.replace("5  2 20", "5  1 20").replace("5 60 0", "5 60 7")
    result = cg.validate(write(tmp_path, "small.m", text), {"G2": 60})
    assert result.units["q_mvar"][1] == 7
    assert runpp(result.to_pandapower()).res_sgen["q_mvar"].tolist() == [7]


@pytest.mark.slow
def test_rate_c_holds_without_rate_a(tmp_path):
    result = solved(tmp_path, MATPOWER.replace("0.02 80  0   0", "0.02 0 0 5"), outages="1-5")
    net = result.to_pandapower()
    net.line.loc[0, "in_service"] = False
    flow = runpp(net).res_line.loc[1]
    assert max(np.hypot(flow[f"p_{end}_mw"], flow[f"q_{end}_mvar"]) for end in ("from", "to")) == pytest.approx(
        5, rel=1e-3
    )


@pytest.mark.slow
def test_a_branch_to_an_isolated_bus_draws_nothing(tmp_path):
    text = MATPOWER.replace("mpc.bus = [", "mpc.bus = [ 20 4 9 0 0 0 1 1 0 230 1 1.1 0.9;")
    text = text.replace("mpc.branch = [", "mpc.branch = [ 1 20 0.01 0.08 0.5 120 0 0 0 0 1 -360 360;")
    assert solved(tmp_path, text).cost == pytest.approx(solved(tmp_path, MATPOWER).cost, rel=1e-9)


@pytest.mark.slow
def test_an_island_without_a_reference_gets_a_slack(tmp_path):
    text = MATPOWER.replace("mpc.bus = [", "mpc.bus = [ 20 2 9 0 0 0 1 1 0 230 1 1.1 0.9;")
    text = text.replace("mpc.gen = [", "mpc.gen = [ 20 0 0 9 -9 1 100 1 30 0;")
    result = solved(tmp_path, text.replace("mpc.gencost = [", "mpc.gencost = [ 2 0 0 3 0 4 0;"))
    assert (result.verified, result.cost) == (True, pytest.approx(solved(tmp_path, MATPOWER).cost + 36))


def test_a_reference_angle_holds_on_a_shared_bus(tmp_path):
    text = MATPOWER.replace("1  3 0  0  0 0 1 1 0 ", "1  3 0  0  0 0 1 1 25 ").replace("  5 60 0", "  1 60 0")
    result = solved(tmp_path, text)
    assert result.buses["va_degree"][0] == pytest.approx(25)
    assert runpp(result.to_pandapower()).res_bus.at[1, "va_degree"] == pytest.approx(25)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("field", ["reserves.req = 5", "softlims.cost = 9", "storage = [1 0 0]", "mystery = [1 2]"])
def test_an_extension_is_unchecked_and_rules_out_a_bound(tmp_path, field):
    result = solved(tmp_path, f"{MATPOWER}mpc.{field};\nmpc.comment = 'fine';", losses="none")
    (item,) = result.unchecked
    assert f"mpc.{re.split('[. ]', field)[0]}" in item
    assert (result.status, result.lower_bound) == ("feasible", None)


@pytest.mark.slow
def test_a_bus_of_type_0_takes_its_type_from_its_generators(tmp_path):
    result = solved(tmp_path, MATPOWER.replace("5  2 20", "5  0 20"))
    assert result.cost == pytest.approx(solved(tmp_path, MATPOWER).cost)
    assert "bus 5 has type 0" in " ".join(result.notes)
