"""A .rop file's costs and limits, and an .inl file's participation, against closed forms."""

import math

import numpy as np
import pytest
from raw_files import rop, study_raw
from samples import benchmark, write
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

INL = "2, 'B', 4, 120, 0, 30, 0\n1, 1, 4, 300, 0, 10, 0\n2, X, 4, 1, 0, 5, 0\n0\n"


def loaded(tmp_path, text=None, **records):
    path = write(tmp_path, "study.raw", study_raw())
    return cg.load_case(path, units=write(tmp_path, "costs.ROP", text or rop(**records)))


def costs(case, *p_mw):
    return case.fleet.curves["cost"](np.array([p_mw], dtype=float))[0]


@pytest.mark.parametrize("header", ["0 / PSS/E-30", "0, 34\nGENERAL, 1\n0"])
def test_each_kind_of_curve(tmp_path, header):
    case = loaded(tmp_path, header=header)
    polynomial = 2 * (50 + 8 * 100 + 0.01 * 100**2 + 3 * math.exp(0.01 * 100))
    integral = 100 + 20 * (10 + 12) / 2 + 15 * (12 + 16.5) / 2
    assert costs(case, 100, 75, 45) == pytest.approx([polynomial, 1000 + 25 * 30, integral], rel=2e-5)
    (chords,) = (item for item in case.unchecked if "costs.ROP" in item)
    assert chords.endswith("chords follow it to within 0.01 an hour")
    assert not any("no costs" in note for note in case.notes)


def test_both_files_limits_hold(tmp_path):
    limits_mw = loaded(tmp_path).units[["p_min_mw", "p_max_mw"]].to_numpy().tolist()
    assert limits_mw == [[20, 250], [0, 120], [10, 70]]


def test_a_machine_without_a_table_in_service_is_held(tmp_path):
    case = loaded(tmp_path, dispatch=["1,1,1,1", "2,B,1,2"], tables=["1,250,20,2,1,1,7", "2,500,0,1,2,0,1"])
    assert case.units[["p_min_mw", "p_max_mw"]].to_numpy().tolist() == [[20, 250], [60, 60], [20, 20]]
    assert costs(case, 0, 60, 20)[1:].tolist() == [0, 0]
    assert any("G2_B, G2_1 has no dispatch table in service" in note for note in case.notes)


def test_machines_that_share_a_table_share_its_curve(tmp_path):
    case = loaded(
        tmp_path,
        dispatch=["1,1,1,1", "2,B,0.75,2", "2,1,0.25,2", "2,X,1,2"],
        tables=["1,250,20,2,1,1,7", "2,100,0,1,2,1,1"],
    )
    assert case.units["p_max_mw"].tolist() == [250, 75, 25]
    assert costs(case, 20, 60, 20)[1:].sum() == pytest.approx(1000 + 30 * 30)
    assert any("G2_B, G2_1 keep fixed shares" in item for item in case.unchecked)


def test_other_limits_are_named_as_unchecked(tmp_path):
    more = {"voltage": ["3,1.05,0.95"], "reserve": ["1,200,5,1", "2,B", "0"], "flow": ["1,2,1,1,50,0"]}
    unchecked = " | ".join(loaded(tmp_path, **more).unchecked)
    assert all(f"the {name} data of" in unchecked for name in ("bus voltage", "period reserve", "branch flow"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,cost\nA,1\n", ": not a PSS/E .rop file"),
        (rop(dispatch=["2,9,1,1"]), ", line 6: bus 2 has no machine 9"),
        (rop(dispatch=["1,1,1,1", "1,'1',1,2"]), ", line 7: means the same machine as"),
        (rop(dispatch=["1,1,1,4"]), ", line 6: the file has no active power dispatch table 4"),
        (rop(dispatch=[]), ": has no generator dispatch data"),
        (rop().replace("1,1,7", "1,1,8"), ", line 10: the file has no polynomial cost table 8"),
        (rop().replace("250,20", "500,400"), ", line 10: 400 to 500 MW leaves G1_1 no output"),
        (rop().replace("LINEAR 1,3", "LINEAR 1,4"), r", line \d+: expected one of the 4 points"),
        (rop().replace("50,1000", "150,1000"), r", line 17 \(G2_B\): the MW values of cost_points must increase"),
        (rop().partition("0.01\n")[0], ": ends in the polynomial cost data"),
    ],
    ids=lambda value: "" if "\n" in value else value[:40],
)
def test_a_fault_names_its_line(tmp_path, text, cause):
    with pytest.raises(cg.InputError, match=rf"costs\.ROP{cause}"):
        loaded(tmp_path, text)


def test_files_of_the_same_stem_are_pointed_out_and_not_used(tmp_path):
    path = write(tmp_path, "study.raw", study_raw())
    costs_file, _ = write(tmp_path, "STUDY.ROP", rop()), write(tmp_path, "study.inl", INL)
    case = cg.load_case(path)
    assert case.units["cost_c1"].tolist() == [1, 1, 1]
    assert [note.split()[0] for note in case.notes if "lies beside" in note] == ["STUDY.ROP", "study.inl"]
    assert [x.split()[0] for x in cg.load_case(path, units=costs_file).notes if "lies beside" in x] == ["study.inl"]


def test_several_files_are_laid_over_each_other(tmp_path):
    path = write(tmp_path, "study.raw", study_raw())
    files = [
        write(tmp_path, "a, b.rop", rop()),
        write(tmp_path, "a.inl", INL),
        write(tmp_path, "a.csv", "name,fuel\nG1_1,coal\n"),
    ]
    case = cg.load_case(path, units=files)
    assert case.fleet.participation.tolist() == [10, 30, 0]
    assert case.fleet.fuels[0] == "coal"
    write(tmp_path, "case.toml", 'network = "study.raw"\nunits = ["a, b.rop", "a.inl", "a.csv"]\n')
    assert cg.load_case(tmp_path).units.equals(case.units)
    flags = [word for file in files for word in ("--units", str(file))]
    assert CliRunner().invoke(app, ["init", str(path), str(tmp_path / "own"), *flags]).exit_code == 0
    assert cg.solve(tmp_path / "own").cost == pytest.approx(cg.solve(case).cost)
    with pytest.raises(cg.InputError, match="needs a network"):
        cg.load_case("six-unit", units=files[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "controls", "cost"), [("01", None, 14676.95), ("02", None, 27564.92), ("02", "shunts", 27545.01)]
)
def test_the_published_optima(study, controls, cost):
    path = benchmark(f"../peers/psse/go-pmsc-{study}/case.raw")
    result = cg.solve(path, units=[path.with_suffix(".rop"), path.with_suffix(".inl")], controls=controls)
    assert result.verified
    assert result.cost == pytest.approx(cost, rel=1e-6)
