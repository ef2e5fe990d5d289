"""RTS-GMLC in windows, as whole commands from its own files. Plain loops over its tables check each joined schedule.

Usage: long_runs.py [dc | ac | year ...]. Needs the extra `bench`, and CEED_BENCHMARKS. `year` takes most of an hour.
"""

import sys
import tempfile
from pathlib import Path

from common import command, header, row

# isort: split
import pandas as pd
from commitment import RTS, faults, unit_faults

import ceed_grid as cg

FILES = sorted(RTS.glob("DAY_AHEAD_*.csv"))
STUDY = ["schedule", RTS / "RTS_GMLC.m", "--units", RTS / "gen.csv", "--commit"]
STUDY += [word for file in FILES for word in ("--profile", file)]
FIRST, LAST = "2020-07-05", "2020-07-18"
FORTNIGHT = [*STUDY, "--from", FIRST, "--to", LAST]
# What `validate` finds for the PLEXOS schedule that comes with the data; energies in GWh.
PLEXOS = {"cost": 26753038, "co2": 761548, "starts": 37}
PLEXOS_GWH = {"coal": 570, "gas": 445, "nuclear": 134, "hydro": 219, "solar": 255, "wind": 169}
KILLED_AFTER_S = 600


def profile(first: str = "2020-01-01", last: str = "2020-12-31") -> pd.DataFrame:
    """Read without the product."""
    tables = {file.stem: pd.read_csv(file) for file in FILES}
    load = tables.pop("DAY_AHEAD_regional_Load")
    whole = pd.concat([table.iloc[:, 4:].add_prefix("available_") for table in tables.values()], axis="columns")
    whole["demand_mw"] = load.iloc[:, 4:].sum(axis="columns")
    return whole[pd.to_datetime(load[["Year", "Month", "Day"]]).between(first, last)].reset_index(drop=True)


def of_units(data: dict) -> list[str]:
    tables = [pd.DataFrame(period["units"]).set_index("name") for period in data["periods"]]
    return unit_faults(*(pd.DataFrame([table[x] for table in tables]) for x in ("p_mw", "on")), profile(FIRST, LAST))


def begin(title: str, *, beside_plexos: bool = True) -> None:
    columns = ["Run", "Cost", "CO2, t", "Starts", *(f"{fuel}, GWh" for fuel in PLEXOS_GWH)]
    header(title, [*columns, "Worst window's gap, %", "Seconds", "Peak MB", "Confirmed"])
    if beside_plexos:
        row("PLEXOS", *PLEXOS.values(), *PLEXOS_GWH.values(), *[""] * 4)


def show(name: str, seconds: float, peak_mb: float, data: dict, found: list[str]) -> None:
    by_fuel = {line["fuel"]: line["energy_mwh"] / 1000 for line in data["by_fuel"]}
    totals = data["cost"], data["emissions"]["co2"], data["commitment"]["starts"], *map(by_fuel.get, PLEXOS_GWH)
    gap = f"{100 * data['commitment']['window_gap']:.2f}"
    found += [data["status"]] * (data["status"] not in ("feasible", "relaxed"))
    row(name, *(f"{x:.0f}" for x in totals), gap, f"{seconds:.0f}", f"{peak_mb:.0f}", ", ".join(found) or "yes")


def dc() -> None:
    begin("Two weeks in DC")
    *used, free = command(*FORTNIGHT, "--losses", "dc")
    show("DC", *used, free, of_units(free))
    cap = 0.85 * free["emissions"]["co2"]
    *used, capped = command(*FORTNIGHT, "--losses", "dc", "--cap", f"co2={cap}")
    show("DC, capped", *used, capped, of_units(capped))
    prices = [window["price_co2"] for window in capped["windows"]]
    print(f"\nOf the cap of {cap:.0f} t, {1 - capped['emissions']['co2'] / cap:.4%} is unused.", end=" ")
    print(f"Its price is {capped['abatement']['co2']:.2f}, and {min(prices):.2f} to {max(prices):.2f} in the windows.")


def ac() -> None:
    begin("Two weeks in AC")
    *used, data = command(*FORTNIGHT)
    given = {"units": RTS / "gen.csv", "profile": FILES, "from_day": FIRST, "to_day": LAST}
    found = faults(cg.validate(RTS / "RTS_GMLC.m", cg.Schedule.from_dict(data), **given), profile(FIRST, LAST), 0.0)
    show("AC", *used, data, found)
    print(f"\n{sum(period['verified'] for period in data['periods'])} of {len(data['periods'])} hours verify.")


def year() -> None:
    with tempfile.TemporaryDirectory() as folder:
        words = [*STUDY, "--losses", "dc", "--voll", 1000, "--out", folder]
        killed_s, killed_mb, _ = command(*words, limit_s=KILLED_AFTER_S)
        stored = len(list(Path(folder).glob("schedule_windows/window_*")))
        seconds, peak_mb, data = command(*words)
        units = pd.read_csv(Path(folder) / "schedule_units.csv", usecols=["name", "p_mw", "on"])
        units["hour"] = units.groupby("name").cumcount()
        found = unit_faults(*(units.pivot(index="hour", columns="name", values=x) for x in ("p_mw", "on")), profile())
        report_mb = (Path(folder) / "report.html").stat().st_size / 1e6
    begin("A year in DC", beside_plexos=False)
    show("Year", killed_s + seconds, max(killed_mb, peak_mb), data, found)
    gaps = pd.DataFrame(data["windows"])["gap"]
    print(f"\nKilled after {killed_s:.0f} s and {stored} of {len(gaps)} windows; the report has {report_mb:.1f} MB.")
    print(f"Unserved: {data['unserved_mwh']:.1f} MWh. The windows' median gap is {gaps.median():.2%}.")


if __name__ == "__main__":
    parts = {"dc": dc, "ac": ac, "year": year}
    for part in sys.argv[1:] or parts:
        parts[part]()
