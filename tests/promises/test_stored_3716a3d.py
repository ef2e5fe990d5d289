"""What release 3716a3d stored still serves as input. `test_stored.py` has what holds for every release."""

import json
from pathlib import Path

import pandas as pd
import pytest
from promises.checks import assert_kept, assert_refused, near, read_json
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

pytestmark = pytest.mark.usefixtures("in_3716a3d")


def test_the_case_opens_with_every_column():
    case = cg.load_case("own-day/case.toml")
    assert (case.name, len(case.net.bus)) == ("own-day", 4)
    assert dict(case.pollutants).items() >= {("co2", "t/h"), ("nox", "kg/h"), ("so2", "kg/h")}
    assert_kept(pd.read_csv("own-day/units.csv").to_dict("records"), case.units, "own-day")


def test_the_case_gives_the_stored_schedule():
    done = CliRunner().invoke(app, ["schedule", "own-day", "--commit", "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    day = json.loads(done.stdout)
    assert (day["cost"], day["verified"]) == (pytest.approx(11525.08, abs=0.01), True)
    assert day["emissions"]["co2"] == near(382.0234, 1e-4)
    for found, stored in zip(day["periods"], read_json("committed.json")["periods"], strict=True):
        assert (found["period"], found["demand_mw"]) == (stored["period"], near(stored["demand_mw"]))
        assert [unit["on"] for unit in found["units"]] == [unit["on"] for unit in stored["units"]]
        values = [{row["element"]: row["value"] for row in period["controls"]} for period in (found, stored)]
        assert values[0] == pytest.approx(values[1], abs=0.01)


@pytest.mark.parametrize(("name", "opened"), [("committed", str), ("validated", cg.load_result)])
def test_a_schedule_serves_as_a_dispatch(name, opened):
    checked = cg.validate("own-day", opened(f"{name}.json"), commit=True)
    assert (checked.ok, checked.verified, checked.cost) == (True, True, near(read_json(f"{name}.json")["cost"]))
    assert checked.periods[2].to_pandapower().converged


def test_a_front_of_schedules_serves_as_a_dispatch():
    stored, checked = cg.load_result("front.json").compromise, cg.validate("own-day", "front.json")
    assert checked.verified
    # Not the cost: the release charged a start here that its own front had left out.
    for column in ("p_mw_A", "p_mw_B", "loss_mw"):
        assert checked.table[column].tolist() == near(stored.table[column].tolist(), 1e-5)


def test_an_unsecured_result_serves_as_a_dispatch():
    stored = read_json("unsecured.json")
    checked = cg.validate("ieee30", "unsecured.json", **stored["inputs"]["options"])
    assert (checked.ok, checked.cost) == (False, near(stored["cost"]))
    statuses = dict(checked.outages[["outage", "status"]].to_numpy())
    assert statuses == {row["outage"]: row["status"] for row in stored["outages"]}
    assert checked.violations["excess"].max() == near(stored["violations"][0]["excess"], 1e-4)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("storage.csv", "S,2,10", "S,2,20"), ("controls.csv", "0,10", "0,5"), ("units.csv", "gas", "oil")],
)
def test_a_sweep_refuses_a_case_whose_files_changed(file, old, new):
    path = Path("own-day", file)
    path.write_text(path.read_text().replace(old, new))
    assert_refused("own-day")
