"""Sweeps over changes, over schedules, and over the columns that a profile has."""

import json

import pandapower as pp
import pandas as pd
import pytest
from samples import ring, write
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

CHANGES = """scenario,action,element,p_mw,p_max_mw,bus,fuel,cost_rate
,scale,bus:2,1.1
base
no_gas,remove,unit:gas
sun,add,unit:PV,,30,3,solar,0
"""


def zoned():
    net = ring(co2=True)
    net.bus["zone"] = [1, 1, 1, 2]
    pp.create_sgen(net, 2, 0, name="wind", type="wind", in_service=False, controllable=True, min_p_mw=0, max_p_mw=40)
    net.sgen["co2_rate"] = 0.0
    return net


def test_each_scenario_of_the_changes_is_the_solve_of_that_scenario(tmp_path):
    changes = write(tmp_path, "c.csv", CHANGES)
    table = cg.sweep(zoned(), changes=changes, vary={"price_co2": [0, 9]}, jobs=1)
    assert table["scenario"].tolist() == ["base", "base", "no_gas", "no_gas", "sun", "sun"]
    for row in table.iloc[1::2].itertuples():
        alone = cg.solve(zoned(), changes=changes, scenario=row.scenario, prices={"co2": 9})
        assert row.cost == pytest.approx(alone.cost)
    assert table["p_mw_PV"].fillna(-1).tolist() == pytest.approx([-1] * 4 + [30] * 2, abs=1e-4)
    assert [row["matched"] for row in table.attrs["changes"] if row["scenario"] == "sun"] == ["load:0 at bus 2", "PV"]


def test_rows_go_with_the_changes_of_their_name_or_else_with_all(tmp_path):
    def run(scenarios):
        return cg.sweep(zoned(), scenarios, changes=write(tmp_path, "c.csv", CHANGES), losses="none", jobs=1)

    joined = run({"scenario": ["sun", "base", "no_gas"], "demand": [80, 90, 100]})
    assert joined["p_mw_PV"].notna().tolist() == [True, False, False] and "changes" not in joined
    crossed = run({"scenario": ["low", "high"], "demand": [80, 90]})
    assert crossed["changes"].tolist() == ["base", "base", "no_gas", "no_gas", "sun", "sun"]
    assert run({"changes": ["sun"]})["scenario"].tolist() == ["sun"]
    with pytest.raises(cg.InputError, match="only one of them has 'no_gas', 'sunn'"):
        run({"scenario": ["sun", "base", "sunn"], "demand": [80, 90, 100]})


def test_a_bad_row_of_any_scenario_stops_the_sweep_before_it_begins(tmp_path):
    changes = write(tmp_path, "c.csv", CHANGES + "typo,remove,unit:gaz\n")
    with pytest.raises(cg.InputError, match="row 6: unknown unit 'gaz'"):
        cg.sweep(zoned(), changes=changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "columns",
    [{"area_2": 70}, {"Bus 2 (MW)": 30, "demand_mw": 140}, {"wind": 25, "minimum_gas": 60}, {"available_gas": 0}],
)
def test_a_column_means_what_it_means_in_a_profile(columns):
    table = cg.sweep(zoned(), [columns | {"note": "x"}, {"note": "as it is"}], jobs=1)
    expected = [cg.schedule(zoned(), [{"hour": 1} | columns]).cost, cg.solve(zoned()).cost]
    assert table["cost"].tolist() == pytest.approx(expected) and expected[0] != pytest.approx(expected[1])


def test_a_unit_is_switched():
    table = cg.sweep(zoned(), {"in_service_gas": [False, 1, "maybe"], "wind in service": ["no", "yes", ""]}, jobs=1)
    without, windy = zoned(), zoned()
    without.gen["in_service"], windy.sgen["in_service"] = False, True
    assert table["cost"][:2].tolist() == pytest.approx([cg.solve(without).cost, cg.solve(windy).cost])
    assert "in_service_gas must be true or false" in table.at[2, "reason"]


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ({"growth": 1.1}, "unknown column 'growth'"),
        ({"retire": "gas"}, "unknown column 'retire'"),
        ({"gas_state": "broken"}, "unknown column 'gas_state'"),
        ({"line_out": "0-1"}, "unknown column 'line_out'"),
        ({"solver": "ga"}, "unknown column 'solver'"),
        ({"in_service_gaz": 0}, "unknown unit 'gaz'"),
        ({"area_7": 5}, "unknown area '7'"),
        ({"bus_9": 5}, "unknown bus '9'"),
        ({"2": 5}, "ambiguous"),
        ({"changes": "a"}, "none to name"),
    ],
)
def test_a_column_that_is_not_understood_is_an_error(column, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.sweep(zoned(), [{"demand": 100} | column])


def test_a_profile_does_not_drop_a_status_either():
    with pytest.raises(cg.InputError, match="no column 'in_service_gas'; a unit is off where"):
        cg.schedule(zoned(), [{"hour": 1, "demand_mw": 100, "in_service_gas": 0}])


def test_what_to_ignore_may_be_an_iterator():
    alike = pd.DataFrame({"name": ["A", "B"], "p_min_mw": 0, "p_max_mw": 100, "zones": ["40-60", None]})
    table = cg.sweep(alike.assign(cost_c0=0, cost_c1=1, cost_c2=0.01), [{"demand": 100}], ignore=iter(["zones"]))
    assert table.at[0, "cost"] == pytest.approx(150)  # 50 MW each; the zone would make it 152


def test_a_plain_label_is_left_out_with_a_note():
    with pytest.warns(cg.CeedWarning, match="left out the unknown columns 'weather', 'Year', 'description'"):
        table = cg.sweep(zoned(), [{"demand": 100, "weather": "cold", "Year": 2030, "description": "2 off"}], jobs=1)
    assert table["verified"].all()


def test_whole_schedules_resume_and_notice_a_changed_table(tmp_path):
    pp.to_json(zoned(), str(net := tmp_path / "net.json"))
    day = write(tmp_path, "day.csv", "hour,duration_h,demand_mw,wind\n1,2,110,10\n3,1,30,40\n")
    changes = write(tmp_path, "c.csv", CHANGES)
    command = ["sweep", net, "--changes", changes, "--profile", day, "--jobs", 1, "--json", "--out", tmp_path / "o"]
    done = CliRunner().invoke(app, list(map(str, command)))
    row, alone = json.loads(done.stdout)["scenarios"][2], cg.schedule(net, day, changes=changes, scenario="sun")
    assert (done.exit_code, row["verified"]) == (0, True)
    assert [row["cost"], row["curtailed_mwh"]] == pytest.approx([alone.cost, alone.curtailed_mwh], abs=1e-3)
    outputs = sum(x for name, x in row.items() if name.startswith("energy_mwh_"))
    assert outputs == pytest.approx(row["demand_mwh"] + row["loss_mwh"])
    assert "Over the schedule" in (tmp_path / "o" / "report.html").read_text()
    assert len(pd.read_csv(tmp_path / "o" / "sweep_changes.csv")) == 5
    assert CliRunner().invoke(app, list(map(str, command))).stdout == done.stdout
    for path, old, new, what in ((changes, ",30,", ",31,", "changes"), (day, "110", "111", "profile")):
        path.write_text((kept := path.read_text()).replace(old, new))
        again = CliRunner().invoke(app, list(map(str, command)))
        assert again.exit_code == 2 and f"different {what};" in again.output
        path.write_text(kept)
