"""--controls on a RAW file frees what the file marks as adjustable, within the file's own ranges."""

import numpy as np
import pandapower as pp
import pytest
from raw_files import machine, plain_raw, transformer, voltage_error_pu
from samples import write

import ceed_grid as cg
from ceed_grid.grid.psse_data import psse_data
from ceed_grid.studies.init import write_case

ADJUSTABLE = "1.0,0,0,80,0,0,1,2,1.1,0.9,1.05,0.98,33"


def feeder(folder, windings=None, low_kv=33, band="1.05,0.98", **records):
    """Bus 1 is held at 1 pu, and bus 2 falls to 0.963 without help."""
    buses = ["1,'HIGH',220,3,1,1,1,1,0,1,1", f"2,'LOW',{low_kv},1,1,1,1,1,0,{band}"]
    records |= {"transformer": windings or transformer(1, 2, "1.0,0,0,80"), "load": ["2,'1',1,1,1,40,15"]}
    return write(folder, "feeder.raw", plain_raw(bus=buses, generator=[machine(1, vs=1.0)], **records))


def ranges(path, controls):
    evaluator = cg.Evaluator(cg.load_case(path, controls=controls))
    return dict(
        zip(evaluator.controls, np.column_stack([evaluator.control_min, evaluator.control_max]).tolist(), strict=True)
    )


@pytest.mark.parametrize("low_kv", [33, 220])
def test_a_tap_lifts_the_voltage_and_stops_on_a_step(tmp_path, low_kv):
    path = feeder(tmp_path, transformer(1, 2, ADJUSTABLE), low_kv)
    assert not cg.solve(path).ok
    result = cg.solve(path, controls="taps")
    (ratio,) = result.controls["value"]
    assert result.verified
    assert (ratio - 0.9) / 0.00625 == pytest.approx(round((ratio - 0.9) / 0.00625))
    assert not any("held as saved" in item for item in result.unchecked)
    assert any("transformer 1-2 does not keep to its own band" in item for item in result.unchecked)
    by_hand = cg.load_case(feeder(tmp_path, transformer(1, 2, f"{ratio},0,0,80"), low_kv)).net
    assert voltage_error_pu(by_hand, result.buses.set_index("bus")["vm_pu"]) < 1e-7


@pytest.mark.parametrize(
    ("windings", "expected"),
    [
        (transformer(1, 2, "231,0,0,80,0,0,2,0,242,198", cw=2, second_winding="36.3"), {"ratio 1-2": [0.9 / 1.1, 1]}),
        (transformer(1, 2, "1,231,0,80,0,0,1,0,1.1,0.9", cw=3), {"ratio 1-2": [0.945, 1.155]}),
        (transformer(1, 2, "1,0,5,80,0,0,3,0,30,-20"), {"shift 1-2": [-20, 30]}),
        (transformer(1, 2, ADJUSTABLE.replace("0,1,2", "0,-1,2")), {}),
        (transformer(1, 2, ADJUSTABLE.replace("0,1,2", "0,0,2")), {}),
        (transformer(1, 2, f"{ADJUSTABLE},1"), {}),
    ],
)
def test_ranges_in_each_winding_code(tmp_path, windings, expected):
    found = ranges(feeder(tmp_path, windings, impedance_correction=["1,0.9,1.1,1.1,0.9"]), "taps")
    assert found == {label: pytest.approx(span) for label, span in expected.items()}


def test_twins_step_together(tmp_path):
    result = cg.solve(
        feeder(tmp_path, transformer(1, 2, ADJUSTABLE) + transformer(1, 2, ADJUSTABLE, "2")), controls="taps"
    )
    assert result.controls["element"].tolist() == ["1-2", "1-2#2"]
    assert result.controls["value"].nunique() == 1
    assert any("twins" in note for note in result.notes)


def test_a_ratio_that_is_rounded_in_the_file_is_on_its_step(tmp_path):
    path = feeder(tmp_path, transformer(1, 2, "0.95937,0,0,80,0,0,1,2,1.05,0.95,1.05,0.98,33"))
    assert cg.validate(path, controls="taps").verified


@pytest.mark.parametrize(
    ("blocks", "levels"),
    [
        ("1,0,1,1,1,0,100,' ',0,1,-4,2,5,1,20", (-4, 0, 5, 10, 30)),
        ("1,1,1,1,1,0,100,' ',0,1,5,1,20", (0, 5, 20, 25)),
        ("1,0,1,1,1,0,100,' ',0,1,5,0,0,1,20", (0, 5)),
    ],
)
def test_the_levels_of_a_switched_shunt(tmp_path, blocks, levels):
    (shunt,) = psse_data(cg.load_case(feeder(tmp_path, switched_shunt=[f"2,{blocks}"])).net).shunts
    assert shunt.levels_mvar == levels


def test_only_switched_shunts_that_regulate_are_freed(tmp_path):
    shunts = ["1,0,0,1,1,1,0,100,' ',5,2,5", "2,2,0,1,1,1,0,100,' ',3,1,-10,1,30", "2,1,0,0,1,1,0,100,' ',5,2,5"]
    path = feeder(tmp_path, switched_shunt=shunts, fixed_shunt=["2,'1',1,0,2"])
    assert ranges(path, "shunts") == {"shunt switched:2": [-10, 30]}


@pytest.mark.parametrize("method", ["auto", "ga"])
def test_a_shunt_with_unequal_steps_takes_the_best_level(tmp_path, method):
    def loss_mw(mvar):
        net = cg.load_case(feeder(tmp_path, fixed_shunt=[f"2,'1',1,0,{mvar + 2}"])).net
        pp.runpp(net, numba=False)
        return net.res_trafo["pl_mw"].sum() if 0.98 <= net.res_bus.at[2, "vm_pu"] <= 1.05 else np.inf

    best = min((0, 3, 6, 22, 38), key=loss_mw)
    shunts = {"switched_shunt": ["2,1,0,1,1,1,0,100,' ',3,2,3,2,16"], "fixed_shunt": ["2,'1',1,0,2"]}
    case = cg.load_case(feeder(tmp_path, **shunts), controls="shunts")
    result = cg.solve(case, method=method)
    assert result.verified
    assert result.controls["value"].tolist() == [best]
    assert result.loss_mw == pytest.approx(loss_mw(best), abs=1e-6)
    off_step = [*result.units[["name", "p_mw"]].to_dict("records"), {"name": "shunt switched:2", "p_mw": 15}]
    assert cg.validate(case, off_step).violations["kind"].tolist() == ["control"]


def test_the_ranges_survive_init_and_a_solved_net(tmp_path):
    path = feeder(tmp_path, transformer(1, 2, ADJUSTABLE), 220, switched_shunt=["2,1,0,1,1,1,0,100,' ',3,2,3,2,16"])
    first = cg.solve(path, controls="taps,shunts")
    write_case(cg.load_case(path, controls="taps,shunts"), tmp_path / "case")
    assert cg.solve(tmp_path / "case").cost == pytest.approx(first.cost, rel=1e-7)
    again = cg.validate(first.to_pandapower(), controls="taps,shunts")
    assert again.verified
    assert again.controls["value"].tolist() == pytest.approx(first.controls["value"].tolist())
