"""Taps, phase shifters and shunts as decisions, against `runpp` and against trying every step."""

import copy
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracles import runpp
from samples import ring, write

import ceed_grid as cg

TABLE = pd.DataFrame(
    [("ratio", "6-9", 0.9, 1.1, 0.025), ("shift", "4-12", -5, 5, None), ("shunt", 24, 0, 10, 2.5)]
    + [(kind, "2-6", *span, None) for kind, span in (("ratio", (0.95, 1.05)), ("shift", (-3, 3)))],
    columns=["kind", "element", "min", "max", "step"],
)


def stepped_net(side="hv", **tap):
    net = ring()
    low = pp.create_bus(net, 20, min_vm_pu=0.99, max_vm_pu=1.03)
    pp.create_load(net, low, 15, 6)
    pp.create_transformer(net, 2, low, "25 MVA 110/20 kV")
    for name, value in ({"tap_min": -2, "tap_max": 2, "tap_side": side} | tap).items():
        net.trafo[name] = value
    pp.create_shunt(net, low, -2, 0.01, step=0, max_step=2)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("tap", [{}, {"side": "lv"}, {"tap_step_degree": 30.0}])
def test_each_candidate_has_its_own_settings(tap):
    net = stepped_net(**tap)
    evaluate, settings = cg.Evaluator(net, controls="taps,shunts"), [[-2, 0], [1, 2], [2, 1]]
    batch = evaluate([[0, 50]] * 3, controls=settings, flows=True)
    assert evaluate.controls == ["tap trafo:0", "shunt shunt:0"]
    for k, (position, step) in enumerate(settings):
        net.trafo["tap_pos"], net.shunt["step"], net.gen["p_mw"] = position, step, 50
        assert batch.vm_pu[k] == pytest.approx(runpp(net).res_bus["vm_pu"].to_numpy(), abs=1e-7)
        assert batch.loading_percent[k, -1] == pytest.approx(net.res_trafo.at[0, "loading_percent"], abs=1e-4)


@pytest.mark.slow
def test_auto_finds_the_best_steps():
    net, costs = stepped_net(), []
    for position, step in product(range(-2, 3), range(3)):
        fixed = copy.deepcopy(net)
        fixed.trafo["tap_pos"], fixed.shunt["step"] = position, step
        result = cg.solve(fixed)
        costs += [result.cost] * result.verified
    result = cg.solve(net, controls="taps,shunts")
    assert result.verified and result.cost == pytest.approx(min(costs), rel=2e-5)
    handed = runpp(result.to_pandapower())
    assert [handed.trafo.at[0, "tap_pos"], handed.shunt.at[0, "step"]] == result.controls["value"].tolist()
    assert handed.res_bus["vm_pu"].tolist() == pytest.approx(result.buses["vm_pu"].tolist(), abs=1e-7)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("options", [{}, {"outages": "1-2,unit:G6"}, {"method": "ga"}])
def test_a_table_lowers_the_cost_and_ends_on_steps(ieee30, options):
    result = cg.solve(ieee30, controls=TABLE, **options)
    assert result.verified and result.cost < cg.solve(ieee30, outages=options.get("outages")).cost
    ratio, _, shunt_mvar = result.controls["value"][:3]
    assert (ratio - 0.9) / 0.025 == pytest.approx(round((ratio - 0.9) / 0.025)) and shunt_mvar % 2.5 == 0
    assert cg.validate(ieee30, result, controls=TABLE).cost == pytest.approx(result.cost)
    with pytest.raises(cg.InputError, match="pass the same --controls"):
        cg.validate(ieee30, result)


@pytest.mark.slow
def test_validate_names_a_setting_between_steps(ieee30):
    data = cg.solve(ieee30, controls=TABLE).to_dict()
    data["controls"][2]["value"] = 6.0
    assert (
        "shunt 24" in cg.validate(ieee30, data, controls=TABLE).violations.query("kind == 'control'")["element"].values
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [("ratio,6-29,0.9,1.1,", "unknown element"), ("shunt,24,5,0,", "range is empty"), ("shunt,24,0,5,2", "steps of 2")],
)
def test_a_bad_row_is_named(ieee30, tmp_path, row, cause):
    with pytest.raises(cg.InputError, match=f"c.csv, row 3: .*{cause}"):
        cg.solve(ieee30, controls=write(tmp_path, "c.csv", f"kind,element,min,max,step\nshunt,10,0,5,\n{row}\n"))


@pytest.mark.slow
def test_a_written_case_keeps_its_controls(ieee30, tmp_path):
    from ceed_grid.studies.init import write_case

    write_case(case := cg.load_case(ieee30, controls=TABLE), tmp_path)
    assert np.isclose(cg.solve(tmp_path).cost, cg.solve(case).cost)


@pytest.mark.slow
@pytest.mark.parametrize("blank", [None, np.nan, "", "no column"])
def test_a_tap_without_a_type_is_freed_from_neutral(blank):
    typed = cg.solve(stepped_net(), controls="taps")
    net = stepped_net(tap_changer_type=blank, tap_pos=2)
    if blank == "no column":
        del net.trafo["tap_changer_type"]
    case = cg.load_case(net, controls="taps")
    result = cg.solve(case)
    assert result.verified and result.cost == pytest.approx(typed.cost)
    assert result.controls["value"].tolist() == typed.controls["value"].tolist()
    assert any("tap_changer_type" in note and "'Ratio'" in note for note in result.notes)
    assert runpp(result.to_pandapower()).res_bus["vm_pu"].tolist() == pytest.approx(result.buses["vm_pu"].tolist())
    pd.testing.assert_frame_equal(case.net.trafo, net.trafo)
    # Where nothing sets it, the network is the one that runpp sees in the saved net.
    net.gen["p_mw"] = 50.0
    unset = cg.Evaluator(case)([[0, 50]], flows=True)
    assert unset.vm_pu[0] == pytest.approx(runpp(net).res_bus["vm_pu"].to_numpy(), abs=1e-7)


def test_a_tap_without_a_type_that_steps_in_degrees_shifts_the_phase():
    net = stepped_net(tap_changer_type=None, tap_step_percent=np.nan, tap_step_degree=2.0)
    angles = cg.Evaluator(net, controls="taps")([[0, 50]] * 2, controls=[[0], [2]], flows=True).va_degree[:, -1]
    assert angles[0] - angles[1] == pytest.approx(4, abs=1e-6)


@pytest.mark.slow
def test_a_tap_that_has_no_effect_is_named():
    assert any(
        "trafo 0: tap_pos has no effect" in x for x in cg.load_case(stepped_net(tap_changer_type=None, tap_pos=1)).notes
    )
    assert any(
        "trafo 0: moving the tap changes nothing" in x for x in cg.solve(stepped_net(None), controls="taps").notes
    )


def test_a_range_that_is_numbered_downwards_is_freed():
    evaluate = cg.Evaluator(stepped_net(tap_min=2, tap_max=-2), controls="taps")
    assert (evaluate.control_min.tolist(), evaluate.control_max.tolist()) == ([-2], [2])
