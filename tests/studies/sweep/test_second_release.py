"""A journal of release 3716a3d resumes although that release misread its files."""

import json
import re

import pandas as pd
import pytest
from raw_files import circuit, machine, study_raw
from samples import MATPOWER, ring, units, write

import ceed_grid as cg
from ceed_grid.readers.units import columns
from ceed_grid.studies.sweep.identity import Identity


def lignite(folder):
    return cg.load_case(units(fuel=["lignite", "coal", "gas"]), emission_factors="default")


def placeholder(folder):
    row = {"GEN UID": "gas", "PMax MW": 120, "Ramp Rate MW/Min": 20, "Output_pct_0": 1, "HR_avg_0": 10000}
    row |= {"Non Fuel Start Cost $": 0, "Fuel Price $/MMBTU": 0.81035}
    for state, mmbtu in {"Cold": 78978, "Warm": 0, "Hot": 9999}.items():
        row |= {f"Start Time {state} Hr": 9999, f"Start Heat {state} MBTU": mmbtu}
    return cg.load_case(ring(), units=write(folder, "gen.csv", pd.DataFrame([row]).to_csv(index=False)))


def changed_fuel(folder):
    case = cg.load_case(units(fuel="coal"), emission_factors="default")
    return cg.load_case(case, units=case.units.assign(fuel="gas"))


def minutes(folder):
    return cg.load_case(cg.load_case(units(**{"Ramp up (MW/minute)": 2, "Min Up Time (min)": 90})), demand=100)


def kilograms(folder):
    return cg.load_case(units(fuel="coal", **{"CO2 rate (kg/MWh)": [40, None, None]}), emission_factors="default")


def textbook(folder):
    row = {"name": "A", "Hot start cost": 5, "Cold start cost": 9, "Cold start hours": 2, "Initial status": -3}
    return cg.load_case(units(cost_start=7, min_down_h=1), units=[row | {"MDT": 2}])


# The digests that release 3716a3d gives these cases.
DIGESTS = {
    textbook: "865f3f8e63b9e05e7f0a43f682e86533d6b6af93ba9dde9f9f79408a98314b91",
    minutes: "af8d8970fc2da4e21e879bf03164d944bbbf5e16542312e1749d4630661de71f",
    kilograms: "0de1a337cc27130419fd4213258bb94650f46838fe54f151dd9789e29d056868",
    changed_fuel: "ca17c720397d2d984c3af845637d4d3d66b6ffe70765186fa77127f70c0af11d",
    placeholder: "8a45f2ff2374b6d29a47741a4a7531def24cce11bcdea86b97e5946eb8eee471",
    lignite: "b1a654b4cb9c8dcd9eca8b497042871d3e5a4d7370fcdf011fcb6b1280920d7c",
}


def sweep(case, folder):
    return cg.sweep(case, vary={"demand": [100]}, out=folder / "out", jobs=1)


def rewrite_header(folder, case_digest, *, is_old):
    journal = folder / "out" / "sweep.jsonl"
    header, *rows = journal.read_text(encoding="utf-8").splitlines(keepends=True)
    header = {name: value for name, value in json.loads(header).items() if name != "reading" or not is_old}
    journal.write_text("".join([json.dumps(header | {"case": case_digest}) + "\n", *rows]), encoding="utf-8")


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("make", DIGESTS)
def test_only_its_journals_are_compared_with_its_reading(tmp_path, make):
    case = make(tmp_path)
    first = sweep(case, tmp_path)
    rewrite_header(tmp_path, DIGESTS[make], is_old=False)
    with pytest.raises(cg.InputError, match="different case"):
        sweep(case, tmp_path)
    rewrite_header(tmp_path, DIGESTS[make], is_old=True)
    assert sweep(case, tmp_path).equals(first)
    with pytest.raises(cg.InputError, match="different case"):
        sweep(cg.load_case(case, units=[{"name": case.fleet.names[0], "p_max_mw": 111}]), tmp_path)


def test_its_rows_are_said_to_be_from_before_the_corrections(tmp_path):
    case, journal = lignite(tmp_path), tmp_path / "out" / "sweep.jsonl"
    sweep(case, tmp_path)
    rewrite_header(tmp_path, DIGESTS[lignite], is_old=True)
    journal.write_text(re.sub(r'"rules": \d+', '"rules": 2', journal.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.warns(cg.CeedWarning) as notes:
        sweep(case, tmp_path)
    assert any("kept 1 rows that an earlier release solved" in str(note.message) for note in notes)


MPC_IF = "mpc.if.map = [1 -3; 1 4; 2 1]; mpc.if.lims = [1 -500 500];"
# The digests that releases 3716a3d and f4f2c9f, which did not read mpc.if, give these additions to the sample.
WITH_MPC_IF = [
    (MPC_IF, "1d0c8b8f996657069fc02416f4ff704650a1c01e1136979f896901872548d177"),
    (
        f"mpc.reserves.req = 60;{MPC_IF}mpc.quota = 3;",
        "8e67f5d6bc6e9caec26da5693dbb90986f9a3a5f51d422ab886dbbdef6cfb34d",
    ),
    ("mpc.if.map = [1 2];", "1d0c8b8f996657069fc02416f4ff704650a1c01e1136979f896901872548d177"),
    (MPC_IF, "5f4bc97e0674ea643f1a998b234bda989768b4f22a249b151eb1bf50fb11bf0e"),
]


@pytest.mark.parametrize("number", range(len(WITH_MPC_IF)))
def test_a_case_with_mpc_if_is_still_known(tmp_path, number):
    code, stored = WITH_MPC_IF[number]
    case = cg.load_case(write(tmp_path, "small.m", MATPOWER + code))
    header = {"format": 1, "case": stored, "options": "", "scenarios": ""}
    header |= {"columns": columns.terms()} if number < 3 else {}
    assert Identity(case, "", "").differences(header) == []
    limited = cg.load_case(case, interfaces=[{"name": "a", "branches": "1-5", "max_mw": 5}])
    assert Identity(limited, "", "").differences(header) == ["case"]


# A pump, and a placeholder for a rating: release 3716a3d read both otherwise.
READ_OTHERWISE = {
    "generator": [machine(1), machine(2, low_mw=-20, high_mw=0, q_mvar=(0, 80))],
    "branch": [circuit(1, 2), circuit(2, 4), circuit(4, 7), "1,3,'1',0.01,0.1,0,200,250,1"],
}


@pytest.mark.parametrize(
    ("records", "controls", "stored"),
    [
        ({}, None, "567077d396bc0a0a133ec95b9df21102cf2f69dffcf693486072d848f710b707"),
        ({}, "taps,shunts", "220056867b2d6e168dacc407158da7b88540313861d6113269e6ea950a5dfd6e"),
        (READ_OTHERWISE, None, "3941f275871d28480b3cca46591a6f23d9e95416b5f7e05d13d08e3e1fed796c"),
    ],
)
def test_a_raw_file_is_still_known(tmp_path, records, controls, stored):
    header = {"format": 1, "case": stored, "options": "", "scenarios": "", "columns": columns.terms()}
    case = cg.load_case(write(tmp_path, "study.raw", study_raw(**records)), controls=controls)
    assert Identity(case, "", "").differences(header) == []
    edited = cg.load_case(
        write(tmp_path, "study.raw", study_raw(**records).replace("60,20", "61,20")), controls=controls
    )
    assert Identity(edited, "", "").differences(header) == ["case"]
