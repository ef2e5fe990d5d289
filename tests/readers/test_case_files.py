"""`case.toml`, the bundled cases, and results loaded again."""

import json

import pytest
from samples import ROOT, UNITS_CSV, write

import ceed_grid as cg

CASE_TOML = """format = 1
description = "Zwei Blöcke"
units = "units.csv"
demand_mw = 100

[losses]
base_mva = 100
b = [[0.02, 0.01], [0.01, 0.03]]
b0 = [0.001, -0.002]
b00 = 0.003
"""


def case_file(folder, content):
    write(folder, "units.csv", UNITS_CSV)
    return write(folder, "case.toml", content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_as_editors_save_it(tmp_path, encoding):
    case_file(tmp_path, CASE_TOML.replace("\n", "\r\n").replace("demand_mw", "Demand_MW").encode(encoding))
    case = cg.load_case(tmp_path)
    assert (case.description, case.demand_mw) == ("Zwei Blöcke", 100)
    loss_pu = 0.02 * 0.36 + 0.02 * 0.24 + 0.03 * 0.16 + 0.0006 - 0.0008 + 0.003
    assert cg.validate(case, [60, 40]).loss_mw == pytest.approx(100 * loss_pu)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (", [0.01, 0.03]", "", "losses.b has size 1 x 2, but the 2 units need 2 x 2"),
        ("demand_mw", "demand_mv", "did you mean demand_mw"),
        ("= 100\n\n", "= 100,5\n", "not valid TOML.*line 4"),
        ("format = 1", "format = 2", "upgrade ceed_grid"),
        ('"units.csv"', '"unit.csv"', "unit.csv: no such file"),
    ],
)
def test_bad_case_files(tmp_path, old, new, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.load_case(case_file(tmp_path, CASE_TOML.replace(old, new)))


@pytest.mark.sampled(every=9)
@pytest.mark.parametrize("folder", sorted((ROOT / "networks").iterdir()), ids=lambda folder: folder.name)
def test_each_bundled_case_states_its_source_and_is_feasible(folder):
    case = cg.load_case(folder.name)
    assert case.source
    assert cg.solve(case, ignore="valve-points").ok


def test_results_load_again_whole(tmp_path, ieee30):
    for outcome in (
        cg.solve(ieee30, outages="1-2,25-26", caps={"emission": 360}),
        cg.front("three-unit", points=3),
        cg.front("six-unit", profile=[400, 500], points=2),
    ):
        text = outcome.to_json(tmp_path / "saved.json")
        loaded = cg.load_result(tmp_path / "saved.json")
        assert (type(loaded), json.loads(loaded.to_json())) == (type(outcome), json.loads(text))


def test_a_result_with_only_the_fields_of_format_1_loads(tmp_path):
    stored = {"format": 1, "status": "feasible", "method": "ga", "seed": 1, "objective": 801.1, "lower_bound": None}
    stored |= {"cost": 801.1, "emissions": {"emission": 425.6}, "demand_mw": 283.4, "loss_mw": 9.2, "verified": True}
    stored |= {"units": [{"name": "G1", "bus": 1, "p_mw": 177.4, "q_mvar": 2.1, "vm_pu": 1.09}], "violations": []}
    result = cg.load_result(write(tmp_path, "r.json", json.dumps(stored)))
    assert result.ok
    assert result.to_dict().items() >= stored.items()
