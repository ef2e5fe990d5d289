"""What a changes table records and refuses, and how it works with the other inputs."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from samples import line, ring, units, write
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.studies.init import write_case

HEADER = "action,element,p_mw,p_max_mw,bus,cost,x_pu,rating_mva\n"


def rows(*given):
    return [{"action": action, "element": element} | dict(*fields) for action, element, *fields in given]


def windy():
    """With a wind farm that is out of service until a profile brings it in."""
    net = ring(co2=True)
    pp.create_sgen(net, 2, 0, name="wind", type="wind", in_service=False, controllable=True, min_p_mw=0, max_p_mw=40)
    net.sgen["co2_rate"] = 0.0
    return net


DAY = pd.DataFrame({"hour": [1, 2], "demand_mw": [110, 55], "available_wind": [10, 30]})


def output(schedule, name):
    return [period.units.set_index("name").at[name, "p_mw"] for period in schedule.periods]


def test_the_result_records_each_match_and_the_net_is_untouched(tmp_path):
    net = ring()
    before = copy.deepcopy(net)
    changes = rows(("add", "0-1"), ("scale", "bus:2", {"p_mw": 1.5}), ("set", "unit:GAS", {"p_max_mw": 90}))
    result = cg.solve(net, changes=changes)
    assert pp.toolbox.nets_equal(net, before)
    assert result.changes["matched"].tolist() == ["0-1#2 (line:4)", "load:0 at bus 2", "gas"]
    assert result.changes["fields"].tolist() == ["", "p_mw=1.5", "p_max_mw=90"]
    result.save(tmp_path)
    pd.testing.assert_frame_equal(cg.load_result(tmp_path / "result.json").changes, result.changes)
    assert "0-1#2 (line:4)" in (tmp_path / "report.html").read_text() and (tmp_path / "result_changes.csv").exists()
    assert cg.solve(result.to_pandapower()).cost == pytest.approx(result.cost)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("remove,unit:G9", "row 2: unknown unit 'G9'"),
        ("remove,fuel:peat", r"row 2 \(remove fuel:peat\): it matches nothing"),
        ("remove,1-30", "row 2: unknown element '1-30'"),
        ("scale,bus:1,2", "row 2 .*bus 1 has no load"),
        ("scale,area:7,2", "row 2: unknown area '7'"),
        ("add,bus:99,2", "row 2 .*no bus 99"),
        ("remove,unit:G2\nset,unit:G2,,50", "row 3 .*contradicts row 2"),
        ("remove,1-2\nremove,2-1", "row 3 .*contradicts row 2"),
        ("remove,1-2\nadd,1-2", "row 3 .*contradicts row 2"),
        ("remove,bus:5\nset,bus:5,9", "row 3 .*contradicts row 2"),
        ("set,unit:G2,,50\nset,unit:g2,,60", "row 3 .*contradicts row 2"),
        ("add,1-2\nremove,1-2#2", "row 3 .*contradicts row 2"),
        ("add,unit:G2,,50,5", "row 2 .*a name that no other has"),
        ("add,unit:N,,50", "row 2 .*needs bus"),
        ("add,unit:N,,50,5", "row 2.*emission data is missing"),
        ("remove,25-26\nadd,1-2", r"row 2 \(remove 25-26\): it cuts off 3.5 MW of load, at bus 26"),
        ("remove,27-29\nremove,27-30", "row 3 .*cuts off 13 MW"),
        ("remove,9-11\nadd,bus:11,5", "row 2 .*cuts off 5 MW"),
        ("add,1-30", "row 2 .*needs x_pu"),
        ("set,1-2,5", "row 2 .*and no p_mw"),
        ("set,1-2,,,,,,0", "row 2 .*positive"),
        ("set,unit:G2,,,,2", "row 2 .*cost is a factor"),
        ("set,unit:G2,,5", "row 2.*above the maximum"),
        ("set,unit:G2", "row 2 .*no field"),
        ("remove,unit:G2,5", "row 2 .*takes no fields"),
        ("scale,unit:G2,,-1", "row 2: .*negative"),
        ("retire,unit:G2", "row 2: unknown action 'retire'"),
    ],
)
def test_a_bad_row_is_named(body, cause, ieee30, tmp_path):
    with pytest.raises(cg.InputError, match=rf"c\.csv, {cause}"):
        cg.load_case(ieee30, changes=write(tmp_path, "c.csv", f"{HEADER}{body}\n"))


def test_it_exits_2_and_an_unknown_column_is_no_note(tmp_path):
    table = write(tmp_path, "c.csv", "action,element,size,Note\nset,unit:G2,5,why not\n")
    done = CliRunner().invoke(app, ["solve", "three-unit", "--changes", str(table)])
    assert (done.exit_code, "unknown column 'size'" in done.output) == (2, True)


def test_a_later_row_may_feed_the_bus_another_way(ieee30):
    changes = rows(("remove", "25-26"), ("add", "26-27", {"x_pu": 0.2}), ("remove", "9-11"))
    result = cg.solve(ieee30, changes=changes)
    assert result.verified and "26-27" in set(result.branches["name"])
    assert any("cut off G5" in note for note in result.notes)


def test_the_slack_may_go_with_its_connection():
    result = cg.solve("pandapower:case9", changes=rows(("remove", "unit:G1"), ("remove", "0-3")))
    assert result.verified and result.units["name"].tolist() == ["G2", "G3"]


def test_circuits_keep_their_names_and_interfaces_follow():
    net = ring()
    line(net, 1, 0, length_km=30)
    limit = [{"name": "out", "branches": "0-1;0-1#2;0-3", "max_mw": 70}]
    result = cg.solve(net, interfaces=limit, changes=rows(("remove", "0-1"), ("add", "3-0")), outages="0-1#2")
    assert result.branches["name"].tolist() == ["1-2", "2-3", "3-0", "1-0#2", "3-0#2"]
    assert result.units.at[0, "p_mw"] == pytest.approx(70, abs=0.5)  # the twin is no way round the limit


def test_the_twin_of_a_cable_warns_of_its_charging():
    net = ring()
    net.line.at[0, "c_nf_per_km"] = 1500
    mvar = 110**2 * 100 * np.pi * 1500e-9 * 20
    assert any(f"adds {mvar:.4g} Mvar of charging" in x for x in cg.load_case(net, changes=rows(("add", "0-1"))).notes)
    for row in (("add", "0-1", {"b_pu": 0}), ("add", "1-2")):
        assert not any("charging" in note for note in cg.load_case(net, changes=rows(row)).notes)


def test_one_of_two_parallel_circuits_goes():
    net = ring()
    net.line.at[3, "parallel"] = 2
    assert cg.solve(net, changes=rows(("remove", "0-3"))).cost == pytest.approx(cg.solve(ring()).cost)


def test_a_fixed_generator_is_changed_through_its_set_point():
    net = ring()
    pp.create_sgen(net, 3, 10, type="PV", scaling=0.5)
    edited = copy.deepcopy(net)
    edited.sgen["p_mw"] = 30.0
    assert cg.solve(net, changes=rows(("scale", "fuel:solar", {"p_mw": 3}))).cost == pytest.approx(
        cg.solve(edited).cost
    )
    assert cg.solve(net, changes=rows(("remove", "fuel:solar"))).cost == pytest.approx(cg.solve(ring()).cost)


def test_changed_loads_come_on_top_of_a_profile():
    day = cg.schedule(windy(), DAY, changes=rows(("add", "bus:1", {"p_mw": 20}), ("scale", "bus:3", {"p_mw": 1.1})))
    assert [period.demand_mw for period in day.periods] == pytest.approx([135, 67.5])
    assert any("+12.5 to +25 MW" in note for note in day.notes)


def test_availability_goes_with_the_capacity_and_a_removed_unit_stays_away():
    new = {"bus": 3, "fuel": "wind", "p_max_mw": 20, "cost_rate": 0, "follows": "wind"}
    case = cg.load_case(windy(), changes=rows(("add", "unit:new", new), ("scale", "unit:wind", {"p_max_mw": 1.2})))
    day = cg.schedule(cg.load_case(case, demand=100), DAY)  # loading it again loses nothing
    assert [*output(day, "wind"), *output(day, "new")] == pytest.approx([12, 36, 5, 15], abs=1e-4)
    assert output(cg.schedule(windy(), DAY, changes=rows(("remove", "fuel:wind"))), "wind") == [0, 0]


def test_new_wind_without_an_availability_says_so_and_is_curtailed():
    day = cg.schedule(ring(), [110, 55], changes=rows(("add", "unit:new", {"bus": 3, "fuel": "wind", "p_max_mw": 80})))
    assert day.curtailed_mwh == pytest.approx(160 - sum(output(day, "new"))) and day.curtailed_mwh > 20
    assert any("no availability is given for the new new" in note for note in day.notes)


def test_a_new_unit_takes_the_rates_of_its_fuel():
    changes = rows(("add", "unit:D", {"fuel": "coal", "p_max_mw": 50, "cost_c1": 1}))
    case = cg.load_case(units(fuel="coal").filter(regex="^(?!nox)"), emission_factors="default", changes=changes)
    assert np.ptp(case.units["co2_rate"]) == 0 and case.units.at[3, "cost_c2"] == 0


def test_b_coefficients_do_not_outlive_their_case():
    new = {"p_max_mw": 50, "cost_rate": 1, "fuel": "wind"}
    result = cg.solve("six-unit", changes=rows(("add", "unit:W", new)))
    assert result.status == "feasible" and "no B-coefficient" in result.unchecked[0]
    assert cg.load_case("ieee30-nox", changes=rows(("add", "1-2"))).formula is None


def test_scenarios_are_picked_by_name(tmp_path):
    text = "scenario,action,element,cost\n,scale,unit:A,2\nbase\ndear,scale,unit:A,3\n"
    table, given = write(tmp_path, "c.csv", text), units()
    with pytest.raises(cg.InputError, match="scenarios base, dear; pick one with --scenario"):
        cg.solve(given, demand=200, changes=table)
    slopes = [cg.load_case(given, changes=table, scenario=name).units.at[0, "cost_c1"] for name in ("base", "dear")]
    assert slopes == [4, 12]


@pytest.mark.slow
def test_every_study_takes_them_and_case_toml_may_name_them(tmp_path):
    write_case(cg.load_case(ring(co2=True)), tmp_path)
    table = write(tmp_path, "c.csv", "action,element,p_mw\nscale,bus:2,1.5\n")
    cost = cg.solve(tmp_path, changes=table).cost
    assert cg.front(tmp_path, points=2, changes=table).points[0].cost == pytest.approx(cost)
    assert cg.schedule(tmp_path, [110], changes=table).cost == pytest.approx(cost)
    assert cg.validate(tmp_path, {"gas": 40}, changes=table).demand_mw == 140
    assert cg.Evaluator(tmp_path, changes=table)(np.array([[0, 40]])).p_mw.sum() > 140
    write_case(cg.load_case(tmp_path, changes=table), tmp_path / "changed")
    write(tmp_path, "case.toml", 'changes = "c.csv"\n' + (tmp_path / "case.toml").read_text())
    assert [cg.solve(tmp_path).cost, cg.solve(tmp_path / "changed").cost] == pytest.approx([cost, cost])
