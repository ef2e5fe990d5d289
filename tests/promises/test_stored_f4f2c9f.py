"""What release f4f2c9f stored still serves as input. `test_stored.py` has what holds for every release."""

from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from promises.checks import assert_finished, assert_kept, assert_refused, read_json, resume_from_python

import ceed_grid as cg

pytestmark = pytest.mark.usefixtures("f4f2c9f")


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


@pytest.mark.parametrize("change", CHANGES)
def test_a_sweep_refuses_a_case_whose_files_changed(change):
    CHANGES[change]()
    assert_refused("own-net")


@pytest.mark.parametrize("column", [{"cost_c1": [2.5]}, {"zones": ["60-70"]}], ids=["cost", "zones"])
@pytest.mark.parametrize("case", ["ieee30", "own-net", "six-unit"])
def test_a_sweep_refuses_changed_units(case, column):
    units = cg.load_case(case).units.head(1)
    assert_refused(case, units=units.assign(**column))


def test_a_sweep_takes_a_case_that_was_only_saved_again():
    """So the refusals above come from the changes, and not from rewriting the files."""
    edit_units()
    edit_net("load", "p_mw", 1.0)
    edit_case_file("# a remark")
    assert_finished(resume_from_python("own-net", units=cg.load_case("own-net").units.head(1)), "own-net")
