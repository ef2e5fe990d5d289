"""Transformers in parallel, against trying every common step in `runpp`."""

import pandapower as pp
import pandas as pd
import pytest
from oracles import runpp

import ceed_grid as cg

TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_pos": 0}


def substation(count=2, load_mw=50):
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20, min_vm_pu=0.98, max_vm_pu=1.047)
    net.bus.loc[high, ["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    pp.create_ext_grid(net, high, controllable=False, min_p_mw=-200, max_p_mw=200)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    for _ in range(count):
        pp.create_transformer_from_parameters(
            net, high, low, 40, 110, 20, 0.4, 14, 20, 0.05, tap_changer_type="Ratio", **TAP
        )
    pp.create_load(net, low, load_mw, load_mw / 2)
    return net


def best_common_step(net):
    costs = {}
    for position in range(-9, 10):
        net.trafo["tap_pos"] = position
        if 0.98 <= runpp(net).res_bus.at[1, "vm_pu"] <= 1.047:
            costs[position] = 50 * net.res_ext_grid.at[0, "p_mw"]
    return min(costs.items(), key=lambda item: item[1])


@pytest.mark.slow
@pytest.mark.parametrize(("count", "method"), [(2, "auto"), (3, "auto"), (2, "ga")])
def test_twins_take_the_best_common_step(count, method):
    position, cost = best_common_step(substation(count))
    net = substation(count)
    net.trafo.loc[1, "tap_pos"] = 2
    result = cg.solve(net, controls="taps", method=method, jobs=1)
    assert result.verified and result.cost == pytest.approx(cost, rel=1e-7)
    assert result.controls["element"].tolist() == [f"trafo:{k}" for k in range(count)]
    assert result.controls["value"].tolist() == result.to_pandapower().trafo["tap_pos"].tolist() == [position] * count
    assert any("step together" in note for note in result.notes)


@pytest.mark.slow
def test_twins_stay_together_in_a_schedule_and_with_outages():
    day = cg.schedule(substation(), [20, 50], controls="taps", jobs=1)
    secure = cg.solve(substation(3, 40), controls="taps", outages="trafo:0,trafo:2", jobs=1)
    assert day.verified and secure.verified and secure.security["secured"] == 2
    assert [result.controls["value"].nunique() for result in [*day.periods, secure]] == [1, 1, 1]


@pytest.mark.slow
def test_validate_replays_unequal_twins_and_names_them():
    data = cg.solve(substation(), controls="taps", jobs=1).to_dict()
    data["controls"][1]["value"] += 1
    checked = cg.validate(substation(), data, controls="taps")
    assert checked.violations[["kind", "element"]].to_numpy().tolist() == [["control", "tap trafo:1"]]
    assert checked.to_pandapower().trafo["tap_pos"].diff().iloc[1] == 1


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("is_closed", [True, False])
def test_a_bus_coupler_decides_whether_they_are_parallel(is_closed):
    net = substation()
    net.trafo.loc[1, "lv_bus"] = other = pp.create_bus(net, 20, min_vm_pu=0.98, max_vm_pu=1.047)
    net.load[["p_mw", "q_mvar"]] = 30.0, 15.0
    pp.create_switch(net, 1, other, "b", closed=is_closed)
    result = cg.solve(net, controls="taps", jobs=1)
    assert result.verified and (result.controls["value"].nunique() == 1) == is_closed
    assert any("parallel" in note for note in result.notes) == is_closed


def test_three_winding_twins_with_separate_tertiaries():
    net = substation(0, 60)
    for _ in range(2):
        pp.create_transformer3w(net, 0, 1, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
    net.trafo3w["sn_mv_mva"] = 63.0
    result = cg.solve(net, controls="taps", jobs=1)
    assert "trafo3w:0, trafo3w:1 are twins in parallel, so their taps step together" in result.notes
    assert result.controls["value"].nunique() == 1


@pytest.mark.slow
def test_what_is_parallel_and_not_tied_gets_a_note():
    net = substation()
    table = pd.DataFrame({"kind": "ratio", "element": ["trafo:0", "trafo:1"], "min": 0.9, "max": 1.1})
    assert any("the table frees each" in note for note in cg.solve(net, controls=table, jobs=1).notes)
    net.trafo.loc[1, "tap_step_percent"] = 1.25
    assert any("tap changers differ" in note for note in cg.solve(net, controls="taps", jobs=1).notes)
