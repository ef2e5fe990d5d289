"""What the page holds for each selection, and what it must not hold."""

import base64
import json
import re
import shutil
import zlib

import pandas as pd
import pytest
from samples import ROOT, ring, units, write

import ceed_grid as cg
from ceed_grid.results.report import outage_views, page, paths, views
from ceed_grid.studies.sweep import whole_results


def parts(html):
    """Unpacked, by key."""
    data = json.loads(re.search(r'<script type="application/json" id="data">(.*?)</script>', html, re.DOTALL)[1])
    return {key: json.loads(zlib.decompress(base64.b64decode(text))) for key, text in data["parts"].items()}


def table(unpacked, key, name):
    section = next(section for section in unpacked[key]["sections"] if section["id"] == name)
    columns = (unpacked["shared"][x] if isinstance(x, int) else x for x in section["columns"])
    return pd.DataFrame({column["name"]: column["values"] for column in columns})


def report(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def all_text(folder):
    html = report(folder)
    return html[: html.index('<script type="application/json"')] + json.dumps(parts(html))


def test_each_period_of_each_point_has_its_own_figures():
    front = cg.front(ring(co2=True), profile=[150, 210, 180], points=3)
    unpacked = parts(page.page(front))
    for k, point in enumerate(front):
        for position, period in enumerate(point.periods):
            for name, column in (("units", "p_mw"), ("buses", "vm_pu"), ("branches", "p_from_mw")):
                shown = table(unpacked, f"{k}/{position}", name)[column]
                assert shown.tolist() == pytest.approx(getattr(period, name)[column].tolist(), abs=5e-4)


def test_short_of_room_it_keeps_the_peak_and_the_failures(monkeypatch):
    monkeypatch.setattr(views, "MOST_VIEWS", 2)
    given = pd.DataFrame({"A": [100, 100, 90, 100], "B": [60, 50, 60, 90], "C": [20, 20, 20, 50]})
    checked = cg.validate(units(), given, profile=[180, 170, 175, 240])
    assert [period.ok for period in checked.periods] == [True, True, False, True]
    unpacked = parts(page.page(checked))
    assert set(unpacked) == {"shared", "", "/2", "/3"}
    assert len(table(unpacked, "", "periods")) == 4


def test_short_of_room_it_keeps_the_flows_of_outages_that_fail(ieee30, monkeypatch):
    monkeypatch.setattr(outage_views, "MOST_OUTAGES", 1)
    result = cg.solve(ieee30, outages="6-8,28-27,6-10")
    assert [result.outages.at[int(key[1:]), "outage"] for key in parts(page.page(result)) if ":" in key] == ["28-27"]


def test_a_stores_figures_carry_no_sign():
    battery = pd.DataFrame([{"name": "Store", "p_max_mw": 5, "energy_mwh": 10}])
    day = cg.schedule(units(), [100, 250], storage=battery)
    assert [period.controls.at[0, "value"] for period in day.periods] == pytest.approx([5, -5], abs=1e-3)
    unpacked = parts(page.page(day))
    shown = [table(unpacked, f"/{k}", "controls").loc[0, ["charging_mw", "discharging_mw"]].tolist() for k in (0, 1)]
    assert shown == [[5, 0], [0, 5]]


def test_a_sweep_shows_the_charge_of_varied_and_shared_prices(tmp_path):
    fleet = units(co2_rate=[1.0, 0.5, 0.2])
    found = cg.sweep(fleet, vary={"price_co2": [0, 20]}, prices={"nox": 3}, demand=200, out=tmp_path, jobs=1)
    shown, charge = table(parts(report(tmp_path)), "", "scenarios"), [0, 20] * found["co2"] + 3 * found["nox"]
    assert shown["emission_charge"].tolist() == pytest.approx(charge.tolist(), rel=1e-5)
    assert shown["cost_with_charge"].tolist() == pytest.approx(found["objective_value"].tolist(), rel=1e-5)


def test_a_sweep_keeps_some_scenarios_whole_and_its_rows_as_they_were(tmp_path, monkeypatch):
    monkeypatch.setattr(whole_results, "MOST_SCENARIOS", 3)
    given = {"vary": {"demand": [150, 160, 170, 180, 190]}, "outages": "0-1", "jobs": 1}
    for _ in range(2):  # the second time, from its journal
        saved = cg.sweep(ring(), out=tmp_path, **given)
        pd.testing.assert_frame_equal(saved, cg.sweep(ring(), **given))
        unpacked = parts(report(tmp_path))
        assert set(unpacked) == {"shared", "", "0", "2", "4"}
        outputs_mw = saved.filter(like="p_mw_").iloc[2].tolist()
        assert table(unpacked, "2", "units")["p_mw"].tolist() == pytest.approx(outputs_mw, abs=5e-4)
    journal = tmp_path / "sweep.jsonl"
    journal.write_text(journal.read_text().replace('"result": "', '"result": "AAAA', 1))
    with pytest.raises(cg.InputError, match=r"sweep\.jsonl: the line with position 0 is damaged"):
        cg.sweep(ring(), out=tmp_path, **given)


@pytest.fixture
def client(tmp_path):
    """A case whose files give notes, in a folder whose name must not be forwarded."""
    folder = tmp_path / "Acme merger" / "secret plans"
    shutil.copytree(ROOT / "networks" / "six-unit", folder / "grid")
    table = pd.read_csv(folder / "grid" / "units.csv", comment="#").assign(owner_xyz="x", max_starts=3)
    table.to_csv(folder / "grid" / "units.csv", index=False)
    write(folder, "day.csv", "hour,demand_mw,weather_xyz\n1,700,a\n2,800,b\n")
    write(folder, "changes.csv", f"action,element,cost\nscale,unit:{table.at[0, 'name']},1.1\n")
    write(folder, "scenarios.csv", "scenario,demand\nlow,700\nhigh,800\n")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("is_relative", [False, True])
def test_no_report_names_a_local_folder(client, tmp_path, monkeypatch, is_relative):
    monkeypatch.chdir(tmp_path)
    folder = client.relative_to(tmp_path) if is_relative else client
    case, out = folder / "grid", tmp_path / "Acme merger" / "out"
    (first := cg.solve(case)).save(out / "solve")
    assert any("secret plans" in text for text in first.notes + first.unchecked)
    cg.solve(case / "case.toml", changes=folder / "changes.csv").save(out / "changed")
    cg.validate(case, out / "solve" / "result.json").save(out / "validate")
    cg.front(case, profile=folder / "day.csv", points=2).save(out / "front")
    cg.compare(out / "solve", out / "changed").save(out / "compare")
    cg.sweep(case, folder / "scenarios.csv", out=out / "sweep", jobs=1)
    cg.trials(case, "ga", 1, evaluations=200, out=out / "trials", jobs=1)
    for study in out.iterdir():
        text = all_text(study)
        assert re.findall(rf".{{0,60}}(?:Acme|secret|{tmp_path.name}).{{0,60}}", text) == [], study.name
        assert "units.csv" in text
    assert "front grid --" in report(out / "front") and "--profile day.csv" in report(out / "front")


@pytest.mark.parametrize(
    ("inputs", "text", "shown"),
    [
        ({"case": r"C:\Users\Ann Lee\net.raw"}, r"C:\Users\Ann Lee\net.rop, line 3", "net.rop, line 3"),
        ({"case": r"\\nas\team a\x\case.toml"}, r"\\nas\team a\x\case.toml", "x/case.toml"),
        ({"profile": ["available=/a b/c/wind.csv"]}, "available=/a b/c/wind.csv", "available=wind.csv"),
        ({"units": "a b/x.csv,c d/y.xlsx#Gen"}, "a b/x.csv,c d/y.xlsx#Gen", "x.csv,y.xlsx#Gen"),
        ({"case": "grid/case.toml"}, "grid/case.toml: a note", "grid/case.toml: a note"),
        ({"case": "/case.toml"}, "/case.toml: a note", "case.toml: a note"),
        ({}, "read '/plans/data/units.csv' (/plans/b.m)", "read 'units.csv' (b.m)"),
        (
            {"options": {"outages": ["N/S=1-2"]}},
            "N/S=1-2 at 5 t/h, and/or 1/2/2020",
            "N/S=1-2 at 5 t/h, and/or 1/2/2020",
        ),
    ],
)
def test_folders_are_cut_and_other_slashes_stay(inputs, text, shown):
    assert paths.Shortener(inputs).text(text) == shown


def test_a_schedules_failures_lead_with_its_worst_period(ieee30):
    day = cg.schedule(ieee30, [200, 280, 240], outages="28-27")
    assert not any(period.ok for period in day.periods)
    unpacked = parts(page.page(day))
    assert table(unpacked, "", "failed-outages")["period"].tolist() == ["2"]
    assert unpacked[""]["dispatch"]["failsAt"] == [["28-27", None, "2"]]


def test_a_period_that_fails_only_in_the_ac_replay_is_not_listed_as_feasible():
    net = ring()
    net.ext_grid["max_p_mw"] = 70  # in DC the slack stays there, so the losses take it beyond
    day = cg.schedule(net, [60, 150], losses="dc")
    assert [(period.status, period.ok) for period in day.periods] == [("feasible", True), ("feasible", False)]
    assert table(parts(page.page(day)), "", "periods")["status"].tolist() == ["feasible", "breaks a limit in AC"]
