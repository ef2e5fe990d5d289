"""Reading and saving a year: one RTS-GMLC day in DC, repeated with new dates and with every figure disturbed.

Usage: long_results.py [DAYS [FOLDER]]. Needs the extra `bench`, and CEED_BENCHMARKS.
The report is opened if Chromium is installed.
"""

import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import BENCHMARKS, header, row, timed

# isort: split
import numpy as np
import pandas as pd
import psutil

import ceed_grid as cg
from ceed_grid.results.report import summary

RTS = BENCHMARKS / "rts-gmlc"
TABLES = ("units", "controls", "branches", "buses", "violations", "binding", "by_fuel")


def repeated(day: cg.Schedule, days: int) -> cg.Schedule:
    """Its own totals stay the day's. Figures that recurred exactly would compress unfairly well."""
    random, periods = np.random.default_rng(0), []

    def disturbed(table: pd.DataFrame) -> pd.DataFrame:
        columns = {name: values.to_numpy() for name, values in table.items()}
        for name, values in columns.items():
            if values.dtype.kind == "f" and not any(word in name for word in ("min_", "max_", "limit", "rating")):
                columns[name] = values * random.normal(1, 1e-9, len(values))
        return pd.DataFrame(columns)

    for k, start in enumerate(pd.date_range("2020-01-01", periods=24 * days, freq="h").strftime("%Y-%m-%d %H:%M")):
        hour = day.periods[k % 24]
        periods.append(replace(hour, period=start, start=start, **{x: disturbed(getattr(hour, x)) for x in TABLES}))
    limits = {}
    for name in ("violations", "binding"):
        tables = [getattr(period, name) for period in periods]
        labels = np.repeat(np.array([period.period for period in periods], dtype=object), list(map(len, tables)))
        limits[name] = pd.concat(tables, ignore_index=True).assign(period=labels)
    return replace(day, periods=periods, start=periods[0].start, **limits)


def measure(step: str, action: Callable[[], Any]) -> Any:
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.05):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    began = time.process_time()
    seconds, answer = timed(action)
    done.set()
    row(step, f"{seconds:.1f}", f"{time.process_time() - began:.1f}", f"{(max(sizes) - sizes[0]) / 2**20:.0f}")
    return answer


def seconds_to_open(report: Path, chromium: str) -> float:
    """Until every chart is drawn."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        tab = browser.new_page(offline=True, viewport={"width": 1366, "height": 768})
        return timed(lambda: (tab.goto(report.as_uri()), tab.wait_for_selector("body[data-drawn]", timeout=120_000)))[0]


def main(days: int, folder: Path) -> None:
    given = {"units": RTS / "gen.csv", "storage": RTS / "storage.csv", "losses": "dc", "voll": 5000, "gap": 0.02}
    year = repeated(cg.schedule(RTS / "RTS_GMLC.m", RTS / "2020-07-06_profile.csv", commit=True, **given), days)
    header(f"{len(year.periods):,} hours of RTS-GMLC", ["Step", "Seconds", "CPU seconds", "MB added at the peak"])
    measure("Totals and duration curves", lambda: (year.by_month, year.by_day, year.by_unit, year.duration_curves))
    measure("Terminal summary", lambda: summary.of(year))
    measure("save", lambda: year.save(folder))
    loaded = measure("load_result", lambda: cg.load_result(folder / "schedule.json"))
    measure("compare", lambda: cg.compare(year, loaded))
    header("Its files", ["File", "MB"])
    for path in sorted(folder.iterdir()):
        row(path.name, f"{path.stat().st_size / 1e6:.1f}")
    if chromium := shutil.which("chromium") or shutil.which("chromium-browser"):
        print(f"\nThe report opens in {seconds_to_open(folder / 'report.html', chromium):.1f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 366, Path(sys.argv[2] if sys.argv[2:] else scratch).absolute())
