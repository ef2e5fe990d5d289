"""What the tests of all releases share."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

TABLES = {"units", "controls", "branches", "buses", "outages", "violations", "binding", "history", "by_fuel"}
# case: (--vary of the command that began the sweep, the same from Python)
SWEEPS = {
    "ieee30": ("demand=220:280:20", {"demand": "220:280:20"}),
    "own-net": ("price_emission=0,2,4,6", {"price_emission": [0.0, 2.0, 4.0, 6.0]}),  # to both releases, 2 is not 2.0
    "six-unit": ("demand=500:800:100", {"demand": "500:800:100"}),
    "own-day": ("price_co2=0,20,40,60", {"price_co2": [0.0, 20.0, 40.0, 60.0]}),
}
ASSUMED = {"own-day": ["nox", "so2"]}  # from default factors, which a later release may correct


def near(value, rel=1e-6):
    return pytest.approx(value, rel=rel)


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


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


def assert_shown_and_saved(outcome, stem):
    assert any(axes.has_data() for axes in outcome.plot().axes)
    assert "<table" in outcome._repr_html_()
    text = outcome.to_json(path="outcome.json")
    assert text == outcome.to_json() == outcome.to_json(path=None) == Path("outcome.json").read_text()
    assert json.loads(text) == outcome.to_dict()
    assert cg.load_result(path="outcome.json").to_dict() == outcome.to_dict()
    assert type(outcome).from_dict(data=outcome.to_dict()).to_dict() == outcome.to_dict()
    outcome.save(folder="saved")
    assert cg.load_result(Path("saved", f"{stem}.json")).to_dict() == outcome.to_dict()
    assert Path("saved/report.html").exists()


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
    assert set(table) >= set(stored)
    exact = ["scenario", "status", "verified", "violations"]
    assert table[exact].to_dict("list") == stored[exact].to_dict("list")
    for name in stored.columns.drop([*exact, "reason", *ASSUMED.get(case, [])]):
        if name == "lower_bound" and stored[name].isna().all():
            assert not (table[name] > table["objective_value"]).any()  # a later release may prove one
            continue
        # The optimum is flat, so the outputs settle less exactly than the objective does.
        tolerance = {"rel": 1e-6} if name == "objective_value" else {"rel": 1e-4, "abs": 0.01}
        assert table[name].tolist() == pytest.approx(stored[name].tolist(), nan_ok=True, **tolerance), name


def assert_refused(case, **options):
    before = contents(f"sweep-{case}")
    with pytest.raises(cg.InputError, match="different case"):
        resume_from_python(case, **options)
    assert contents(f"sweep-{case}") == before
