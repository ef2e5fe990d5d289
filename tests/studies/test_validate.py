"""`validate`, beside plain `runpp`."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from oracles import assert_holds, dispatched, net_of, outputs, runpp, trip
from samples import line, ring, units

import ceed_grid as cg


def test_figures_are_those_of_runpp_and_the_net_is_untouched():
    net = ring(co2=True)
    before = copy.deepcopy(net)
    result = cg.validate(net, {"coal": 50, "gas": 45})
    assert pp.toolbox.nets_equal(net, before)
    net.gen["p_mw"] = 45.0
    slack_mw = runpp(net).res_ext_grid.at[0, "p_mw"]
    assert (result.status, result.verified) == ("feasible", True)
    assert [result.loss_mw, result.emissions["co2"]] == pytest.approx([slack_mw - 65, 0.9 * slack_mw + 0.4 * 45])
    assert result.cost == pytest.approx(10 + 20 * slack_mw + 0.02 * slack_mw**2 + 30 * 45 + 0.05 * 45**2)
    assert result.branches["loading_percent"].tolist() == pytest.approx(net.res_line["loading_percent"].tolist())
    assert f"really gives {slack_mw:.4f} MW" in result.notes[-1]


def test_every_kind_of_limit_is_reported_worst_first():
    net = ring()
    net.line["max_i_ka"] = 0.3
    table = {"name": ["gas"], "zones": ["120-140"], "p_prev_mw": [40], "ramp_up_mw": [20], "ramp_down_mw": [20]}
    dispatch = pd.DataFrame({"name": ["gas"], "p_mw": [125], "vm_pu": [1.09]})
    broken = cg.validate(net, dispatch, units=table).violations
    assert set(broken["kind"]) == {"unit_p", "unit_q", "zone", "ramp", "voltage", "branch"}
    assert broken.query("kind == 'ramp'")[["value", "limit"]].to_numpy().tolist() == [[85, 20]]
    assert broken["excess"][broken["kind"] != "voltage"].is_monotonic_decreasing


def test_each_outage_gets_a_row_with_its_own_status(ieee30, least_cost):
    result = cg.validate(ieee30, least_cost, outages="1-2,25-26")
    rows = result.outages.set_index("outage")
    assert rows.at["1-2", "max_loading_percent"] == pytest.approx(148, abs=0.5)
    assert rows.loc["25-26", ["status", "lost_mw"]].tolist() == ["islanded", 3.5]
    assert (result.status, result.verified, rows.at["1-2", "status"]) == ("infeasible", False, "violated")


@pytest.mark.slow
def test_a_diverged_outage_is_not_harmless():
    net = ring()
    pp.create_load(net, spur := pp.create_bus(net, 110), 40, 10)
    line(net, 3, spur)
    line(net, 2, spur, length_km=3000, c_nf_per_km=0)
    result = cg.validate(net, {"gas": 60}, outages="3-4")
    assert (result.outages.at[0, "status"], result.ok) == ("diverged", False)


def test_q_limits_are_enforced_as_in_pandapower():
    net = ring()
    net.gen[["vm_pu", "max_q_mvar"]] = 1.04, 10.0
    assert "unit_q" in set(cg.validate(net, {"gas": 40}).violations["kind"])
    result = cg.validate(net, {"gas": 40}, enforce_q_lims=True)
    assert result.ok
    assert result.buses["vm_pu"].tolist() == pytest.approx(runpp(net, enforce_q_lims=True).res_bus["vm_pu"].tolist())


@pytest.mark.slow
def test_repair_gives_the_nearest_secure_dispatch(ieee30, least_cost):
    repaired = cg.validate(ieee30, least_cost, outages="1-2", repair=True)
    assert repaired.verified
    assert_holds(ieee30, trip(net_of(ieee30, repaired), "1-2"))
    cheapest = cg.solve(ieee30, outages="1-2")
    assert repaired.repair["distance_mw"] < np.linalg.norm(cheapest.units["p_mw"] - least_cost.units["p_mw"])
    assert repaired.repair["extra"]["cost"] == pytest.approx(repaired.cost - least_cost.cost, abs=1e-4)
    assert repaired.cost > cheapest.cost


def test_without_a_network_the_balance_is_checked():
    assert cg.validate(units(), [80, 70, 50], demand=200).ok
    broken = cg.validate(units(), [80, 70, 49], demand=200).violations
    assert broken[["kind", "value", "limit"]].to_numpy().tolist() == [["balance", 199, 200]]


@pytest.mark.slow
def test_a_given_b_optimum_is_replayed_in_ac():
    result = cg.solve(case := cg.load_case("ieee30-nox"), losses="b")
    net = runpp(dispatched(case, result.units["p_mw"]))
    assert (result.status, result.verified, result.ok) == ("optimal", False, False)
    assert result.violations.query("kind == 'branch'")["value"].max() == pytest.approx(198, abs=0.5)
    assert result.ac["slack_p_mw"] == pytest.approx(net.res_ext_grid.at[0, "p_mw"])
    assert result.ac["loss_error_mw"] == pytest.approx(result.loss_mw - (outputs(case, net).sum() - 283.4), abs=1e-4)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("dispatch", "cause"),
    [
        ({"coal": 50}, "gives no output for gas"),
        ({"gaz": 50}, "unknown unit 'gaz'; did you mean gas"),
        ([1, 2, 3], "3 outputs for 2 units"),
        ({"name": ["gas", "gas"], "p_mw": [1, 2]}, "means the same generator"),
        ({"name": ["gas"], "p_mw": [1], "vm_pu": [110]}, "not a voltage in per unit"),
    ],
)
def test_bad_dispatches(dispatch, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.validate(ring(), dispatch)
