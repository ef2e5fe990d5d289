"""One profile in many spellings gives one energy, or a refusal that names the ambiguity."""

import random

import numpy as np
import pandas as pd
import pytest
from samples import units, write

import ceed_grid as cg
from ceed_grid.readers.profile import read_profile

FLEET = cg.load_case(units()).fleet
DAYS = [  # the first of three; the second has a clock change in all but the last two
    ("Europe/Berlin", "2025-03-29"),
    ("Europe/Berlin", "2025-10-25"),
    ("America/New_York", "2024-03-09"),
    ("America/New_York", "2024-11-02"),
    ("Europe/London", "2023-10-28"),
    ("Australia/Sydney", "2025-04-05"),
    ("Asia/Kolkata", "2025-01-02"),
    ("America/Denver", "2024-02-28"),
]


def stamped(pattern, header="timestamp"):
    return lambda starts, ends: {header: starts.strftime(pattern)}


def counted(starts, _):
    dates = pd.Series(starts.strftime("%Y-%m-%d"))
    return {"date": dates, "period": dates.groupby(dates).cumcount() + 1}


def hour_ending(starts, ends):
    wall = starts.tz_localize(None)
    minutes = wall.hour * 60 + wall.minute + (ends[0] - starts[0]).seconds // 60
    return {"Date": starts.strftime("%m/%d/%Y"), "Hour Ending": [f"{m // 60:02}:{m % 60:02}" for m in minutes]}


SPELLINGS = {
    "iso": stamped("%Y-%m-%dT%H:%M:%S%z"),
    "local": stamped("%Y-%m-%d %H:%M"),
    "unnamed": stamped("%Y-%m-%d %H:%M:%S", ""),
    "unknown header": stamped("%Y/%m/%d %H:%M", "Zeit"),
    "abbreviations": stamped("%Y-%m-%d %H:%M %Z"),
    "day first": stamped("%d/%m/%Y %H:%M"),
    "month first": stamped("%m/%d/%y %I:%M %p"),
    "month names": stamped("%a %d %b %Y %H:%M"),
    "compact": stamped("%Y%m%d%H%M"),
    "interval ending": lambda _, ends: {"interval_end": ends.strftime("%Y-%m-%d %H:%M%z")},
    "start and end": lambda starts, ends: {"end": ends.strftime("%F %R"), "start": starts.strftime("%F %R")},
    "ranges": lambda s, e: {"MTU (CET/CEST)": s.strftime("%d.%m.%Y %H:%M - ") + e.strftime("%d.%m.%Y %H:%M")},
    "date and range": lambda s, e: {"date": s.strftime("%F"), "time": s.strftime("%H:%M-") + e.strftime("%H:%M")},
    "date and time": lambda s, _: {"Date": s.strftime("%d.%m.%Y"), "Time": s.strftime("%H:%M")},
    "parts": lambda s, _: {"Year": s.year, "Month": s.month, "Day": s.day, "Hour": s.hour, "Minute": s.minute},
    "hour ending": hour_ending,
    "counter": counted,
}


@pytest.mark.sampled(every=16)
@pytest.mark.parametrize("seed", range(16))
def test_every_spelling_gives_the_same_energy(tmp_path, seed):
    draw = random.Random(seed)
    (zone, first), minutes = DAYS[seed % len(DAYS)], draw.choice([5, 15, 30, 60, 60] + [120] * 5 * (seed % 8 > 5))
    days = pd.date_range(first, periods=4, tz=zone)
    edges = pd.date_range(days[0], days[3], freq=f"{minutes}min")
    starts, ends = edges[:-1], edges[1:]
    load_mw, second = np.round(np.random.default_rng(seed).uniform(50, 200, len(starts)), 2), days[1].date()
    for name, spell in SPELLINGS.items():
        table = pd.DataFrame({key: list(cells) for key, cells in spell(starts, ends).items()} | {"Load": load_mw})
        path = tmp_path / draw.choice(["p.csv", "p.csv", "p.xlsx" if minutes > 30 else "p.csv"])
        if path.suffix == ".xlsx":
            table.to_excel(path, index=False)
        else:
            table.to_csv(path, index=False, **draw.choice([{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}]))
        whole, day = read_profile(path, FLEET), read_profile(path, FLEET, str(second))
        assert whole.demand_mw.tolist() == load_mw.tolist(), name
        assert whole.hours.tolist() == [minutes / 60] * len(starts), name
        assert day.demand_mw @ day.hours == pytest.approx(load_mw[starts.date == second].sum() * minutes / 60), name
        assert day.start == f"{second} 00:00", name
        assert len(set(whole.labels)) == len(starts), name


def read(day=None, date_order=None, **columns):
    return read_profile(pd.DataFrame(columns | {"demand_mw": 100}), FLEET, day, date_order)


@pytest.mark.parametrize(
    ("columns", "hours"),
    [
        ({"date": "2025-01-02", "period": range(1, 97)}, 24),
        ({"date": "2025-03-30", "settlement_period": range(1, 47)}, 23),
        ({"date": "2025-10-26", "period": range(1, 101)}, 25),
        ({"date": "2025-03-09", "hour": [1, 2, *range(4, 25)]}, 23),
        ({"date": "03/09/2025", "hour": [1, 2, *range(4, 25)]}, 23),
        ({"date": "2024-11-03", "hour_ending": range(1, 26)}, 25),
        ({"date": "2024-11-03", "he": [1, 2, "2*", *range(3, 25)]}, 25),
        ({"date": "2025-01-02", "time": range(100, 2401, 100)}, 24),
        ({"hour": np.repeat(range(24), 4), "minute": [0, 15, 30, 45] * 24}, 24),
        ({"date": "2025-01-02", "hour": np.repeat(range(1, 25), 4), "interval": [1, 2, 3, 4] * 24}, 24),
        ({"time": ["22:00", "23:00", "00:00", "01:00"]}, 4),
        ({"time": ["00:00 - 06:00", "06:00 - 18:00", "18:00 - 00:00"]}, 24),
        ({"date": np.repeat(["2025-01-02", "2025-01-03"], 24), "hour": range(1, 49)}, 48),
        ({"time": pd.date_range("2025-10-26 02:00", periods=4, freq="15min").repeat(2)}, 2),
    ],
)
def test_the_length_of_a_profile(columns, hours):
    assert read(**columns).hours.sum() == pytest.approx(hours)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time": ["04/03/2025 00:00", "04/03/2025 01:00"], "day": "2025-03-04"}, "--date-order"),
        ({"time": ["13/03/2025 23:00", "03/14/2025 00:00"]}, "mix two orders"),
        ({"time": ["13/03/2025 23:00"], "date_order": "mdy"}, "not a date in the order mdy"),
        ({"date": "2025-01-02", "period": range(1, 13)}, "ambiguous"),
        ({"date": "2025-01-02", "period": range(1, 41)}, "ambiguous"),
        ({"time": [0, 15, 30]}, "ambiguous"),
        ({"date": "2025-01-15", "hour": [1, 2, *range(4, 25)]}, "row 3: a gap"),  # no clock changes on that day
        ({"date": "2025-03-09", "hour": [*range(1, 14), *range(15, 25)]}, "row 14: a gap"),  # nor at that hour
        ({"date": "2025-01-15", "hour": [1, 2, 2, 3]}, "occurs twice"),
        ({"time": ["2025-01-02 00:00 XYZ", "2025-01-02 01:00 CET"]}, "zone XYZ is ambiguous"),
    ],
)
def test_what_cannot_be_settled_is_refused(columns, cause):
    with pytest.raises(cg.InputError, match=cause):
        read(**columns)


def test_the_date_order_picks_the_day():
    times = ["04/03/2025 00:00", "04/03/2025 01:00"]
    assert read("2025-04-03", "mdy", time=times).start == "2025-04-03 00:00"
    with pytest.raises(cg.InputError, match="no period falls on 2025-04-03"):
        read("2025-04-03", "dmy", time=times)


@pytest.mark.parametrize("header", [str, "HE{:02}".format, "{:02}:00".format])
def test_days_by_hours(tmp_path, header):
    lines = [
        ["date", *map(header, range(1, 25))],
        ["2025-03-08", *range(1, 25)],
        ["2025-03-09", 1, 2, "", *range(4, 25)],
    ]
    path = write(tmp_path, "p.csv", "\n".join(",".join(map(str, line)) for line in lines))
    assert read_profile(path, FLEET).demand_mw.tolist() == [*range(1, 25), 1, 2, *range(4, 25)]


def test_a_schedule_states_its_axis():
    profile = pd.DataFrame({"date": "2025-01-02", "period": range(1, 49), "demand_mw": 100})
    day = cg.schedule(units(), profile)
    assert (day.start, day.step_h, day.hours) == ("2025-01-02 00:00", 0.5, 24)
    assert day.cost == pytest.approx(24 * cg.solve(units(), demand=100).cost)
    assert "48 of 30 min, starting at 2025-01-02 00:00; 24 hours" in day._repr_html_()


@pytest.mark.slow
def test_random_times_raise_only_input_errors():
    draw = random.Random(1)
    pieces = [*"0123456789:-/. +TZ", "24:00", "00:00", "2025-10-26", "01/02/2025", " - ", " PM", "CET", "Jan", "9" * 9]
    pieces += ["1899-12-30", "0001", "e9", " days ", "٣", "²"]
    headers = ["time", "date", "hour", "period", "minute", "day", "month", "year", "end", "", "duration_h"]
    outcomes = set()
    for _ in range(1500):
        columns = {
            header: ["".join(draw.choices(pieces, k=draw.choice([1, 1, 2, 4]))) for _ in range(2)]
            for header in draw.sample(headers, draw.randint(1, 3))
        }
        try:
            profile = read_profile(pd.DataFrame(columns | {"load": 1}), FLEET, draw.choice([None, None, "2025-10-26"]))
            outcomes.add(bool((profile.hours > 0).all()))
        except cg.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
