"""Several files joined on their time, and the days that --from and --to pick."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from samples import benchmark, units
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.readers.profile import read_profile
from ceed_grid.results.report import facts

pytestmark = pytest.mark.filterwarnings("ignore::ceed_grid.CeedWarning")
UNITS = pd.DataFrame({"name": ["gas", "wind"], "p_min_mw": 0, "p_max_mw": [500, 100], "cost_c1": [10, 0]})
FLEET = cg.load_case(UNITS).fleet
HOURS = pd.date_range("2025-07-13", periods=72, freq="h")
LOAD_MW, WIND_MW = 200.0 + np.arange(72), np.arange(72.0)


def load(times=HOURS):
    return pd.DataFrame({"timestamp": times, "demand_mw": 200.0 + np.arange(len(times))})


def wind(times=HOURS):
    return pd.DataFrame({"timestamp": times, "wind": np.arange(len(times), dtype=float)})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in {"units": UNITS, "load": load(), "wind": wind()}.items():
        table.to_csv(f"{name}.csv", index=False)
    return tmp_path


def run(line):
    return CliRunner().invoke(app, shlex.split(line))


WINDS = {
    "reversed": wind()[::-1].to_csv(index=False),
    "german": "Wind forecast\r\n\r\nZeit;wind (MW)\r\n"
    + "".join(f"{time:%d.%m.%Y %H:%M};{k},0\r\n" for k, time in enumerate(HOURS)),
    "hour ending": "\ufeffDate,HE,wind\n" + "".join(f"{t:%m/%d/%Y},{t.hour + 1},{k}\n" for k, t in enumerate(HOURS)),
    "periods": "Year,Month,Day,Period,wind\n"
    + "".join(f"2025,7,{t.day},{t.hour + 1},{k}\n" for k, t in enumerate(HOURS)),
}


@pytest.mark.parametrize("role", ["", "available="])
@pytest.mark.parametrize("spelling", WINDS)
def test_files_are_joined_on_their_time_however_they_write_it(folder, spelling, role):
    (folder / "wind.csv").write_bytes(WINDS[spelling].encode())
    profile = read_profile([folder / "load.csv", f"{role}wind.csv"], FLEET, from_day="2025-07-14", to_day="2025-07-15")
    assert profile.start == "2025-07-14 00:00"
    assert profile.demand_mw.tolist() == LOAD_MW[24:].tolist()
    assert profile.available_mw[1].tolist() == WIND_MW[24:].tolist()


@pytest.mark.parametrize(("days", "hours"), [({"from_day": "2025-07-15"}, 24), ({"to_day": "2025-07-14"}, 48)])
def test_either_end_may_be_left_to_the_profile(days, hours):
    assert read_profile(load(), FLEET, **days).hours.sum() == hours


@pytest.mark.parametrize("given", [[100, 120], ("100", "120 MW"), [{"load": 100}, {"load": 120}]])
def test_a_list_of_mw_or_of_rows_is_still_one_profile(given):
    assert read_profile(given, FLEET).demand_mw.tolist() == [100, 120]


@pytest.mark.parametrize("days", [{}, {"day": "2025-10-26"}])
def test_files_in_two_zones_are_joined_on_the_instant(days):
    local = pd.date_range("2025-10-25", "2025-10-27 23:00", freq="h", tz="Europe/Berlin")
    profile = read_profile([load(local), wind(local.tz_convert("UTC"))], FLEET, **days)
    assert len(profile.hours) == (25 if days else 73)
    assert (profile.demand_mw - profile.available_mw[1] == 200).all()


@pytest.mark.parametrize("first", ["2025-03-29", "2025-10-25"])
def test_starts_and_ends_are_joined_across_a_clock_change(first):
    starts = pd.date_range(first, periods=60, freq="h", tz="Europe/Berlin")
    ends = wind(starts + pd.Timedelta(hours=1)).rename(columns={"timestamp": "interval_end"})
    profile = read_profile([load(starts), ends], FLEET)
    assert (profile.demand_mw - profile.available_mw[1] == 200).all()


def test_a_file_without_a_zone_beside_one_with_a_zone_is_noted():
    notes = read_profile([load(HOURS.tz_localize("UTC")), wind()], FLEET).notes
    assert any("profile 2 table gives no offset from UTC" in note for note in notes)


def test_files_without_dates_are_joined_on_their_counters():
    day = pd.DataFrame({"hour": range(1, 25), "load": 100})
    for time in ({"hour": range(24)}, {"period": range(1, 25)}, {}):
        profile = read_profile([day, pd.DataFrame(time | {"wind": range(24)})], FLEET)
        assert profile.available_mw[1].tolist() == list(range(24))
    with pytest.raises(cg.InputError, match="profile 2 table: no period at '21'"):
        read_profile([day, pd.DataFrame({"hour": range(1, 21), "wind": 5})], FLEET)


def test_rows_without_a_time_follow_the_other_file_in_order():
    halves = pd.DataFrame({"time": ["06:00", "06:30"], "load": 100})
    profile = read_profile([pd.DataFrame({"duration_h": 0.5, "wind": [1, 2]}), halves], FLEET)
    assert (profile.labels, profile.available_mw[1].tolist()) == (("06:00", "06:30"), [1, 2])
    with pytest.raises(cg.InputError, match="step of 60 minutes"):
        read_profile([pd.DataFrame({"wind": [1, 2]}), halves], FLEET)


HALF_HOURS = pd.date_range("2025-07-13", periods=144, freq="30min")


@pytest.mark.parametrize(
    ("table", "flags", "said"),
    [
        (wind().drop([5, 30, 31]), "", "wind.csv, row 7: a gap in time, with no period at 2025-07-13 05:00"),
        (wind()[:50], "", "wind.csv: no period at 2025-07-15 02:00, which load.csv has"),
        (wind()[3:], "", "wind.csv: no period at 2025-07-13 00:00"),
        (wind(HOURS - pd.Timedelta(days=1)), "", "load.csv: no period at 2025-07-12 00:00"),
        (wind(HALF_HOURS), "", "load.csv: no period at 2025-07-13 00:30; wind.csv has a step of 30 minutes"),
        (wind(HOURS[::2]), "", "wind.csv: no period at 2025-07-13 01:00; wind.csv has a step of 120 minutes"),
        (wind().drop(24), "--from 2025-07-14", "row 26: a gap in time, with no period at 2025-07-14 00:00"),
        (wind().drop([46, 47]), "--to 2025-07-14", "a gap in time, with no period at 2025-07-14 22:00"),
        (wind()[:24], "--to 2025-07-15", "wind.csv: no period falls on 2025-07-14 to 2025-07-15"),
        (wind(), "--from 2025-07-01", "load.csv: no period falls on 2025-07-01; it runs from 2025-07-13 to 2025-07-15"),
        (wind(), "--from 2025-07-15 --to 2025-07-14", "--from 2025-07-15 is after --to 2025-07-14"),
        (wind(), "--to 2025-07-15 --day 2025-07-14", "either --day, or --from and --to"),
        (wind(), "--to 15/07/2025", "--to must be a date"),
        (wind(range(72)), "--to 2025-07-15", "wind.csv: --to needs a profile with dates"),
        (wind(range(72)), "", "wind.csv: it has no dates, so it cannot be joined to load.csv"),
        (wind().assign(Load=1), "", "wind.csv: column 'Load' repeats column 'demand_mw' of load.csv"),
        (wind().rename(columns={"wind": "sun"}), "", "wind.csv: it has no column of a profile"),
        (wind().assign(wnd=1).drop(columns="wind"), "--profile available=load.csv", "unknown unit 'demand_mw'"),
    ],
)
def test_files_that_do_not_fit_exit_2_with_the_file_and_the_time(folder, table, flags, said):
    table.to_csv("wind.csv", index=False)
    result = run(f"schedule units.csv --profile load.csv --profile wind.csv {flags}")
    assert result.exit_code == 2
    assert said in " ".join(result.stderr.split())


def test_a_gap_outside_the_days_asked_for_does_no_harm():
    profile = read_profile([load(), wind().drop([5, 23])[:50]], FLEET, from_day="2025-07-14", to_day="2025-07-14")
    assert profile.available_mw[1].tolist() == WIND_MW[24:48].tolist()


def test_days_need_a_profile():
    with pytest.raises(cg.InputError, match="--from needs --profile"):
        cg.front(units(), demand=100, from_day="2025-07-14")


def test_available_reads_headers_that_would_mean_loads_as_units(folder):
    fleet = cg.load_case(UNITS.assign(name=["1", "bus_2"])).fleet
    pd.DataFrame({"time": HOURS, "1": 7, "bus_2": 9}).to_csv("wind.csv", index=False)
    profile = read_profile(["load.csv", "available=wind.csv"], fleet)
    assert {unit: mw[0] for unit, mw in profile.available_mw.items()} == {0: 7, 1: 9}


def test_the_recorded_command_repeats_the_run(folder):
    line = "schedule units.csv --profile load.csv --profile available=wind.csv --from 2025-07-14 --to 2025-07-15"
    first = json.loads(run(f"{line} --json").stdout)
    assert first["cost"] == pytest.approx(48 * 200 * 10)
    command = dict(facts.command("schedule", first["inputs"]))["Command"]
    assert command.startswith(f"ceed-grid {line}")


def test_validate_and_sweep_take_the_same_days(folder):
    periods = {"profile": ["load.csv", wind()], "from_day": "2025-07-14", "to_day": "2025-07-15"}
    plan = pd.DataFrame({"time": HOURS, "gas": 200, "wind": WIND_MW})
    checked = cg.validate(UNITS, plan, **periods)
    assert (checked.ok, checked.cost) == (True, pytest.approx(96_000))
    swept = {"vary": {"available_gas": [300]}, "out": "study", "jobs": 1}
    assert cg.sweep(UNITS, **swept, **periods)["cost"].tolist() == pytest.approx([96_000])
    with pytest.raises(cg.InputError, match="profile"):
        cg.sweep(UNITS, **swept, **periods | {"to_day": "2025-07-14"})


def test_a_case_file_names_several_and_init_keeps_them(folder, monkeypatch):
    (folder / "case.toml").write_text('units = "units.csv"\nprofile = ["load.csv", "available=wind.csv"]\n')
    monkeypatch.chdir(folder.parent)
    assert run(f"init {folder} {folder / 'copy'}").exit_code == 0
    for case in (folder, folder / "copy"):
        assert cg.schedule(case, to_day="2025-07-13").cost == pytest.approx(48_000)


def test_sheet_applies_to_each_file(folder):
    with pd.ExcelWriter("wind.xlsx") as book:
        wind().assign(wind=0).to_excel(book, sheet_name="calm", index=False)
        wind().to_excel(book, sheet_name="windy", index=False)
    result = cg.schedule(UNITS, ["load.csv", "available=wind.xlsx"], day="2025-07-13", sheet="windy")
    assert result.cost == pytest.approx(48_000)


def test_out_never_overwrites_a_file_of_availability(folder):
    wind().to_csv("schedule.csv", index=False)
    result = run("schedule units.csv --profile load.csv --profile available=schedule.csv --out .")
    assert "would overwrite this input" in " ".join(result.stderr.split())


@pytest.mark.slow
def test_the_files_of_rts_gmlc_give_the_prepared_day():
    rts = benchmark("rts-gmlc")
    case = cg.load_case(rts / "RTS_GMLC.m", units=rts / "gen.csv")
    files = [rts / f"DAY_AHEAD_{name}.csv" for name in ("regional_Load", "pv", "rtpv", "wind", "hydro")]
    profile = read_profile(files, case.fleet, others=case.other_units, from_day="2020-07-05", to_day="2020-07-18")
    assert (profile.start, profile.hours.tolist(), profile.notes) == ("2020-07-05 00:00", [1] * 336, ())
    found = {f"area_{area}": mw for area, mw in profile.area_load_mw.items()}
    found |= {f"available_{profile.units[unit]}": mw for unit, mw in profile.available_mw.items()}
    prepared = pd.read_csv(rts / "2020-07-06_profile.csv", index_col="hour")
    assert found.keys() == set(prepared)
    for name, mw in found.items():
        assert mw[24:48] == pytest.approx(prepared[name].to_numpy(), abs=1e-3), name
