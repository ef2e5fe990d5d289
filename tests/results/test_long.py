"""A long schedule: its totals, its files, and what a reader sees first."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from markupsafe import escape
from samples import ROOT, rate_line, ring, units

import ceed_grid as cg
from ceed_grid.cli import running
from ceed_grid.cli.notes import Notes
from ceed_grid.readers import source
from ceed_grid.results import csv_stream, records, saved_tables, workbook
from ceed_grid.results.report import day_charts, page, plots
from ceed_grid.runtime import packed, stacks
from ceed_grid.runtime.files import csv_text

NAMES = ["=1+2", '<script>"a,b"</script>', "C"]
FLEET = units(name=NAMES, fuel=["coal", "gas", "wind"], p_min_mw=[50, 30, 0], cost_start=[90, 70, 0], cost_c0=[5, 4, 0])
FLEET = FLEET.assign(cost_c1=[2, 9, 0], cost_c2=0.0)
PROFILE = pd.DataFrame({"demand_mw": [70, 220, 400, 100], "available_C": [60, 40, 10, 30]})


def repeated(short, times, start="2020-01-30", hours=None):
    """With new labels, and with dates unless `start` is None."""
    parts = [replace(period, hours=hours or period.hours) for period in short.periods] * times
    elapsed = pd.to_timedelta(np.cumsum([0, *(period.hours for period in parts[:-1])]), "h")
    dates = (pd.Timestamp(start) + elapsed).strftime("%Y-%m-%d %H:%M") if start else [None] * len(parts)
    periods = [replace(one, period=dates[k] or str(k + 1), start=dates[k]) for k, one in enumerate(parts)]
    limits = {
        name: pd.DataFrame(
            [row | {"period": x.period} for x in periods for row in getattr(x, name).to_dict("records")],
            columns=getattr(short, name).columns,
        )
        for name in ("violations", "binding")
    }
    return replace(short, periods=periods, start=periods[0].period, **limits)


@pytest.fixture(scope="module")
def short():
    """In half hours. It curtails, starts a unit and sheds load."""
    times = pd.date_range("2020-01-31 23:00", periods=4, freq="30min")
    return cg.schedule(FLEET, PROFILE.assign(timestamp=times), commit=True, voll=1000)


@pytest.fixture(scope="module")
def congested():
    net = ring()
    rate_line(net, 0, 1, 30)
    return cg.schedule(net, [20, 110], losses="dc")


@pytest.fixture(scope="module")
def long(short):
    return repeated(short, 30, hours=1.0)


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(records, "PLAIN_CELLS", 0)
    monkeypatch.setattr(stacks, "BLOCK_CELLS", 900)
    monkeypatch.setattr(plots, "png", lambda outcome: b"picture")
    for module in (saved_tables, workbook):
        monkeypatch.setattr(module, "LARGE_CELLS", 1500)


def test_every_total_adds_up_to_the_schedules_own(short):
    own = {"cost": short.cost, "nox": short.emissions["nox"], "starts": short.commitment["starts"]}
    own |= {"curtailed_mwh": short.curtailed_mwh, "energy_mwh": short.energy_mwh.sum()}
    assert min(own.values()) > 0 < short.unserved_mwh
    for table in (short.by_day, short.by_month, short.by_unit):
        assert table[list(own)].sum().to_dict() == pytest.approx(own)
    months = short.by_month.set_index("month")
    assert months["demand_mwh"].to_dict() == {"2020-01": 145, "2020-02": 250}
    assert months["unserved_mwh"].tolist() == pytest.approx([0, short.unserved_mwh])
    assert months["penalty"].sum() == pytest.approx(short.penalty)
    assert months["failed_hours"].tolist() == [0, 0.5]
    assert short.by_day["day"].tolist() == ["2020-01-31", "2020-02-01"]
    running = [sum(x.hours * x.units["on"].iat[k] for x in short.periods) for k in range(3)]
    assert short.by_unit[["name", "running_hours"]].to_dict("list") == {"name": NAMES, "running_hours": running}


def test_hours_of_congestion_are_those_of_the_table(congested, short):
    assert congested.congestion["hours"].tolist() == congested.by_day["congested_hours"].tolist() == [1]
    assert short.by_day["congested_hours"].isna().all()  # it has no network


def test_without_dates_days_are_counted_and_there_are_no_months(short):
    undated = repeated(short, 40, start=None, hours=1 / 6)
    assert undated.by_day["day"].tolist() == [1, 2]
    assert undated.by_day["hours"].tolist() == pytest.approx([24, 16 / 6])
    assert undated.by_month.empty and "month" in undated.by_month


def test_a_schedule_without_the_newer_fields_gives_the_same_totals(short):
    data = short.to_dict()
    for period in data["periods"]:
        del period["start"]
        for unit in period["units"]:
            del unit["started"]
    pd.testing.assert_frame_equal(cg.Schedule.from_dict(data).by_month, short.by_month)


@pytest.mark.parametrize("name", ["f4f2c9f/schedule", "3716a3d/committed", "3716a3d/validated"])
def test_a_releases_schedule_gives_its_totals(name):
    stored = cg.load_result(ROOT / "tests" / "promises" / "released" / f"{name}.json")
    assert stored.by_day["cost"].sum() == pytest.approx(stored.cost)
    assert stored.by_unit["energy_mwh"].tolist() == pytest.approx(stored.energy_mwh.tolist())
    assert stored.duration_curves["hours"].iat[-1] == stored.hours


def test_duration_curves_weigh_each_period_by_its_length(short):
    curves = short.duration_curves
    assert curves[["hours", "demand_mw"]].to_numpy().tolist() == [[0.5, 400], [1, 220], [1.5, 100], [2, 70]]
    assert curves["net_demand_mw"].tolist() == pytest.approx([390, 180, 70, 10])
    uneven = replace(short, periods=[replace(x, hours=h) for x, h in zip(short.periods, [4, 1, 2, 1], strict=True)])
    curves = uneven.duration_curves
    widths_h = np.diff(curves["hours"], prepend=0)
    assert widths_h @ curves["demand_mw"] == pytest.approx(uneven.demand_mwh)
    assert widths_h @ curves["curtailed_mw"] == pytest.approx(uneven.curtailed_mwh)


def test_a_small_schedule_keeps_the_first_format_however_long(long):
    assert json.loads(long.to_json()) == long.to_dict()


def test_a_packed_schedule_opens_whole_past_the_limit_on_inputs(congested, tmp_path, monkeypatch, all_is_large):
    long = repeated(congested, 51)
    long.periods[7] = replace(long.periods[7], buses=long.periods[7].buses.drop(columns="vm_pu"))
    long.periods[8] = replace(long.periods[8], buses=pd.DataFrame(), outages=pd.DataFrame({"trips": [["a"], None]}))
    data = json.loads(long.to_json(path := tmp_path / "long.json"))
    assert (data["format"], data["periods"][1]["cost"]) == (2, long.periods[1].cost)
    monkeypatch.setattr(source, "MAX_FILE_MB", 0.001)
    assert cg.load_result(path).to_dict() == long.to_dict()


def test_a_front_of_packed_schedules_has_their_format(long, tmp_path, all_is_large):
    front = cg.Front(objectives=["cost", "nox"], compromise_index=0, points=[long])
    assert json.loads(front.to_json(tmp_path / "front.json"))["format"] == 2
    assert cg.load_result(tmp_path / "front.json").compromise.by_day.equals(long.by_day)


@pytest.mark.parametrize(
    "damage",
    [
        lambda blocks: blocks.pop(),
        lambda blocks: blocks[0]["rows"].append(1),
        lambda blocks: blocks[0]["rows"].append(packed.MAX_CELLS),
        lambda blocks: blocks[0]["columns"]["p_mw"].update(numbers="AAAA"),
        lambda blocks: blocks[0]["columns"]["name"]["values"].pop(),
    ],
)
def test_a_damaged_file_is_refused(long, tmp_path, all_is_large, damage):
    data = json.loads(long.to_json())
    damage(data["period_tables"]["units"])
    (path := tmp_path / "long.json").write_text(json.dumps(data))
    with pytest.raises(cg.InputError, match="not a whole ceed_grid result"):
        cg.load_result(path)


@pytest.mark.slow
def test_a_packed_schedule_is_validated_and_compared(long, tmp_path, all_is_large):
    long.save(tmp_path)
    profile = pd.concat([PROFILE] * 30, ignore_index=True)
    checked = cg.validate(FLEET, tmp_path / "schedule.json", profile=profile, voll=1000)
    assert checked.energy_mwh.tolist() == pytest.approx(long.energy_mwh.tolist())
    assert checked.unserved_mwh == pytest.approx(long.by_day["unserved_mwh"].sum())
    assert cg.compare(tmp_path, checked).units["change"].tolist() == pytest.approx([0] * 3, abs=1e-6)


def test_streamed_tables_have_the_text_of_the_others(long):
    table = long.periods[0].units.assign(odd=[None, "two\nlines", "-x"], count=[1, 2, 3], big=[np.inf, 1e22, 1e-7])
    assert "".join(csv_stream.of_table(table)) == csv_text(table)


def test_the_folder_has_a_file_a_kind_and_the_workbook_says_where_the_rest_is(long, tmp_path, all_is_large):
    (store := tmp_path / "schedule_windows").mkdir()
    (store / "1.json").write_text("{}")
    windowed = replace(long, windows=pd.DataFrame({"window": [1, 2], "gap": [0.0, 0.001]}))
    for _ in range(2):
        windowed.save(tmp_path)
    kinds = ["binding", "by_day", "by_fuel", "by_month", "by_unit", "duration_curves", "history", "units", "violations"]
    names = ["schedule.csv", *(f"schedule_{kind}.csv" for kind in [*kinds, "windows"])]
    assert sorted(path.name for path in tmp_path.glob("*.csv")) == names
    assert (store / "1.json").read_text() == "{}"
    rows = pd.DataFrame([{"period": x.period} | row for x in long.periods for row in x.units.to_dict("records")])
    assert (tmp_path / "schedule_units.csv").read_text() == csv_text(rows)
    book = openpyxl.load_workbook(tmp_path / "schedule.xlsx")
    assert {"by_month", "by_day", "by_unit", "by_fuel", "windows"} <= set(book.sheetnames)
    assert "units" not in book.sheetnames
    assert any("see schedule_units.csv" in str(text) for _, text in book["summary"].values)
    assert (book["by_unit"]["A2"].value, book["by_unit"]["A2"].data_type) == ("=1+2", "s")


def test_the_report_leads_with_the_totals(long, monkeypatch):
    monkeypatch.setattr(day_charts, "MOST_BARS", 100)
    html = page.page(replace(long, windows=pd.DataFrame({"window": [1]})))
    titles = ["By month", "By fuel", "Duration curves of power", "Limits that gave way", "By unit", "Windows"]
    places = [html.index(f"<h2>{title}") for title in titles]
    assert places == sorted(places)
    assert NAMES[1] not in html and escape(NAMES[1]) in html
    assert "Each value is a day&#39;s mean." in html
    assert plots.png(long).startswith(b"\x89PNG")


def test_a_loaded_schedule_that_breaks_nothing_has_a_report(congested):
    loaded = cg.Schedule.from_dict(repeated(replace(congested, periods=congested.periods[:1]), 101, None).to_dict())
    html = page.page(loaded)
    assert html.index("<h2>By day") < html.index("<h2>By unit") < html.index("<figure")
    assert 'class="failure"' not in html


def test_the_terminal_shows_no_row_a_period(congested, long, capsys):
    broken = congested.periods[1].binding.drop(columns=["price", "price_is"])
    failing = replace(congested, periods=[replace(x, violations=broken) for x in congested.periods])
    for schedule in (long, repeated(replace(failing, violations=broken.assign(period="")), 500)):
        running.show(schedule, {"json": False, "verbose": False}, Notes(), None)
        shown = capsys.readouterr().out
        assert "By month" in shown and "Periods that fail" in shown
        assert shown.count("\n") <= 40
