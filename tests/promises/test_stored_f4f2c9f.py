"""The results, cases and sweep folders that release f4f2c9f stored open whole."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

pytestmark = pytest.mark.usefixtures("f4f2c9f")

KINDS = {"result": "Result", "repair": "Result", "front": "Front", "schedule": "Schedule"}
TABLES = {"units", "branches", "buses", "outages", "violations", "binding", "history"}
# The tables that `save` wrote beside the main one.
SAVED_TABLES = {
    "result": ["binding", "branches", "buses", "history", "outages"],
    "repair": ["binding", "branches", "buses", "history", "outages"],
    "front": ["history", "units"],
    "schedule": ["binding", "branches", "buses", "history", "units"],
}
# case: (--vary of the command that began the sweep, the same from Python)
SWEEPS = {
    "ieee30": ("demand=220:280:20", {"demand": "220:280:20"}),
    "own-net": ("price_emission=0,2,4,6", {"price_emission": [0.0, 2.0, 4.0, 6.0]}),  # to the release, 2 is not 2.0
    "six-unit": ("demand=500:800:100", {"demand": "500:800:100"}),
}


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_stored_files_are_those_that_the_release_wrote(f4f2c9f):
    digest = hashlib.sha256()
    for name, content in sorted(contents(f4f2c9f).items()):
        digest.update(name.encode() + content)
    assert digest.hexdigest() == "0aeb4702607c4825e3ebd73ea2633086cd03b6fd5c92e16dccc78e6546a6f924"


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def assert_kept(stored, found, where):
    """`found`, as JSON data or as loaded objects, has all of `stored`. It may have more fields and columns."""
    if isinstance(found, cg.Result | cg.Schedule | cg.Front):
        found = attributes(stored, found, where)
    elif isinstance(found, pd.DataFrame):
        found = found.astype(object).where(found.notna(), None).to_dict("records")
    if isinstance(stored, dict):
        assert isinstance(found, Mapping), where
        for name, value in stored.items():
            assert name in found, f"{where}.{name} is gone"
            if name != "format":  # a later release may write a later format
                assert_kept(value, found[name], f"{where}.{name}")
    elif isinstance(stored, list):
        assert isinstance(found, list), where
        assert len(found) == len(stored), where
        for position, value in enumerate(stored):
            assert_kept(value, found[position], f"{where}[{position}]")
    else:
        assert found == stored, where
        assert isinstance(found, bool) == isinstance(stored, bool), where  # True == 1 would hide this


def attributes(stored, outcome, where):
    """The attributes of `outcome`, under the names of the stored fields."""
    found = {name: getattr(outcome, name) for name in stored if hasattr(outcome, name)} | {"format": None}
    for name in TABLES & found.keys():
        assert isinstance(found[name], pd.DataFrame), f"{where}.{name}"
    if "compromise" in stored:  # an index in the file, and the point itself on a Front
        assert outcome.compromise is outcome.points[stored["compromise"]]
        found["compromise"] = outcome.compromise_index
    return found


@pytest.mark.parametrize("name", KINDS)
def test_a_result_opens_with_every_field(name):
    stored, outcome = read_json(f"{name}.json"), cg.load_result(f"{name}.json")
    assert isinstance(outcome, getattr(cg, KINDS[name]))
    assert outcome.ok
    assert_kept(stored, outcome, name)
    assert_kept(stored, outcome.to_dict(), f"{name}.to_dict()")
    assert_kept(stored, json.loads(outcome.to_json()), f"{name}.to_json()")


@pytest.mark.parametrize("name", KINDS)
def test_a_result_is_shown_and_saved(name):
    outcome, stem = cg.load_result(f"{name}.json"), KINDS[name].lower()
    assert any(axes.has_data() for axes in outcome.plot().axes)
    assert "<table" in outcome._repr_html_()
    outcome.save("saved")
    expected = {"report.html", *(f"{stem}.{end}" for end in ("json", "csv", "xlsx", "png"))}
    expected |= {f"{stem}_{table}.csv" for table in SAVED_TABLES[name]}
    assert expected <= {file for file, content in contents("saved").items() if content}
    assert_kept(read_json(f"{name}.json"), cg.load_result(f"saved/{stem}.json"), name)


@pytest.mark.parametrize(("name", "case"), [("result", "ieee30"), ("repair", "own-net")])
def test_a_result_serves_as_a_dispatch(name, case):
    checked = cg.validate(case, f"{name}.json")
    assert checked.verified
    assert checked.cost == pytest.approx(read_json(f"{name}.json")["cost"], rel=1e-6)
    assert checked.to_pandapower().converged


def test_a_front_serves_as_a_dispatch():
    stored = read_json("front.json")
    checked = cg.validate("three-unit", "front.json")
    assert checked.cost == pytest.approx(stored["points"][stored["compromise"]]["cost"], rel=1e-6)


def test_the_stored_profile_gives_the_stored_schedule():
    assert cg.schedule("ieee30", "day.csv").cost == pytest.approx(read_json("schedule.json")["cost"], rel=1e-6)


def test_the_stored_dispatch_gives_the_stored_repair():
    stored, repaired = read_json("repair.json"), cg.validate("own-net", "dispatch.csv", repair=True, outages="n-1")
    assert repaired.repair["original"]["cost"] == pytest.approx(stored["repair"]["original"]["cost"], rel=1e-6)
    assert repaired.repair["change_mw"] == pytest.approx(stored["repair"]["change_mw"], abs=0.01)


@pytest.mark.parametrize(
    ("case", "losses", "cost", "emission"),
    [
        ("own-net", None, 5296.686204, 448.9315),
        ("own-net/case.toml", None, 5296.686204, 448.9315),
        ("with-b", None, 801.091766, 425.6120),
        ("with-b", "b", 802.575088, 424.6727),
        ("with-b", "fixed", 815.922321, 475.6250),
    ],
)
def test_a_case_solves_to_the_cost_of_the_release(case, losses, cost, emission):
    result = cg.solve(case, losses=losses)
    assert result.ok
    assert result.verified
    assert result.cost == pytest.approx(cost, rel=1e-6)
    assert result.emissions["emission"] == pytest.approx(emission, rel=1e-4)


@pytest.mark.parametrize(("folder", "name", "buses"), [("own-net", "case9", 9), ("with-b", "ieee30", 30)])
def test_a_case_opens_with_every_column(folder, name, buses):
    case = cg.load_case(folder)
    assert (case.name, len(case.net.bus), dict(case.pollutants)) == (name, buses, {"emission": "kg/h"})
    assert_kept(pd.read_csv(f"{folder}/units.csv").to_dict("records"), case.units, folder)


def resume_by_command(case):
    command = ["sweep", case, "--vary", SWEEPS[case][0], "--jobs", "1", "--out", f"sweep-{case}"]
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return pd.read_csv(f"sweep-{case}/sweep.csv", float_precision="round_trip")


def resume_from_python(case, **options):
    return cg.sweep(case, vary=SWEEPS[case][1], jobs=1, out=f"sweep-{case}", **options)


def assert_finished(table, case):
    stored = pd.read_csv(f"sweep-{case}.csv")
    assert table["reason"].isna().all()
    exact = ["scenario", "status", "verified", "violations"]
    assert table[exact].to_dict("list") == stored[exact].to_dict("list")
    for name in stored.columns.drop([*exact, "reason"]):
        if name == "lower_bound" and stored[name].isna().all():
            assert not (table[name] > table["objective_value"]).any()  # a later release may prove one
            continue
        # The optimum is flat, so the outputs settle less exactly than the objective does.
        tolerance = {"rel": 1e-6} if name == "objective_value" else {"rel": 1e-4, "abs": 0.01}
        assert table[name].tolist() == pytest.approx(stored[name].tolist(), nan_ok=True, **tolerance), name


@pytest.mark.parametrize("resume", [resume_by_command, resume_from_python])
@pytest.mark.parametrize("case", SWEEPS)
def test_a_sweep_resumes_to_the_stored_table(case, resume):
    table = resume(case)
    assert_finished(table, case)
    assert_finished(pd.read_csv(f"sweep-{case}/sweep.csv"), case)
    # A resumed folder has rows from two releases, and must open again.
    pd.testing.assert_frame_equal(resume(case), table, check_exact=True)


@pytest.mark.parametrize("resume", [resume_by_command, resume_from_python])
@pytest.mark.parametrize("case", SWEEPS)
def test_a_sweep_keeps_its_stored_rows(case, resume):
    journal = Path(f"sweep-{case}/sweep.jsonl")
    header, *entries = map(json.loads, journal.read_text().splitlines())
    assert [entry["position"] for entry in entries] == [0, 1]
    for entry in entries:
        entry["row"]["cost"] = 0.125 + entry["position"]  # no solver would give these again
    journal.write_text("".join(json.dumps(line) + "\n" for line in [header, *entries]))
    for attempt in ("resumed", "opened again"):
        assert_kept([entry["row"] for entry in entries], resume(case).head(2), attempt)


def edit_units(**columns):
    pd.read_csv("own-net/units.csv").assign(**columns).to_csv("own-net/units.csv", index=False)


def edit_net(table, column, factor):
    net = pp.from_json("own-net/network.json")
    net[table].loc[net[table].index[0], column] *= factor
    pp.to_json(net, "own-net/network.json")


def edit_case_file(line):
    path = Path("own-net/case.toml")
    path.write_text(f"{line}\n{path.read_text()}")


CHANGES = {
    "a cost in the net": lambda: edit_net("poly_cost", "cp1_eur_per_mw", 1.01),
    "a load in the net": lambda: edit_net("load", "p_mw", 1.01),
    "a rating in the net": lambda: edit_net("line", "max_i_ka", 0.5),
    "an emission curve": lambda: edit_units(emission_c1=[0.41, 1.1, 0.8]),
    "added zones": lambda: edit_units(zones=["80-100", "", ""]),
    "added ramps": lambda: edit_units(p_prev_mw=100, ramp_up_mw=10, ramp_down_mw=10),
    "an added demand": lambda: edit_case_file("demand_mw = 300"),
}


def assert_refused(case, **options):
    before = contents(f"sweep-{case}")
    with pytest.raises(cg.InputError, match="different case"):
        resume_from_python(case, **options)
    assert contents(f"sweep-{case}") == before


@pytest.mark.parametrize("change", CHANGES)
def test_a_sweep_refuses_a_case_whose_files_changed(change):
    CHANGES[change]()
    assert_refused("own-net")


@pytest.mark.parametrize("column", [{"cost_c1": [2.5]}, {"zones": ["60-70"]}], ids=["cost", "zones"])
@pytest.mark.parametrize("case", SWEEPS)
def test_a_sweep_refuses_changed_units(case, column):
    units = cg.load_case(case).units.head(1)
    assert_refused(case, units=units.assign(**column))


def test_a_sweep_takes_a_case_that_was_only_saved_again():
    """So the refusals above come from the changes, and not from rewriting the files."""
    edit_units()
    edit_net("load", "p_mw", 1.0)
    edit_case_file("# a remark")
    assert_finished(resume_from_python("own-net", units=cg.load_case("own-net").units.head(1)), "own-net")
