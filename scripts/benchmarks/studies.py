"""Whole studies through the command line: schedules, and a year's sweep beside a `runopp` loop.

Usage: studies.py [schedules | sweep ...]. Needs the extra `bench`, and CEED_BENCHMARKS for schedules.
"""

import logging
import os
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from common import BENCHMARKS, command, header, row, timed

# isort: split
import numpy as np
import pandas as pd

import ceed_grid as cg

HOURS = int(os.environ.get("CEED_HOURS", 8784))
RUNOPP_HOURS = 60


def schedules() -> None:
    header("Schedules", ["Study", "Reference", "Ours", "Difference %", "Lower bound", "Status", "Seconds"])
    for name, references in {"day-5": (43717.6, 17852.96), "day-10": (2466860, 291816.09)}.items():
        for goal, reference in zip(("cost", "emission"), references, strict=True):
            folder = BENCHMARKS / name
            seconds, _, data = command("schedule", folder, "--profile", folder / "load.csv", "--objective", goal)
            figures = f"{data['objective']:.2f}", f"{100 * (data['objective'] / reference - 1):+z.4f}"
            row(f"{name} {goal}", reference, *figures, f"{data['lower_bound']:.2f}", data["status"], f"{seconds:.0f}")
    folder = BENCHMARKS / "rts-gmlc"
    case = folder / "RTS_GMLC.m", "--units", folder / "gen.csv"
    seconds, _, data = command("solve", *case)
    figures = f"{data['cost']:.2f}", f"{100 * (data['cost'] / 231536.19 - 1):+z.4f}"
    row("RTS-GMLC base case", 231536.19, *figures, "", data["status"], f"{seconds:.0f}")
    day = "--profile", folder / "DAY_AHEAD_regional_Load.csv", "--day", "2020-08-26"
    seconds, _, data = command("front", *case, *day, "--objectives", "cost,co2")
    points = data["points"]
    ends = " to ".join(
        f"{point['cost']:,.0f} $ and {point['emissions']['co2']:,.0f} t" for point in points[:: len(points) - 1]
    )
    verified = sum(point["verified"] for point in points)
    print(f"\nRTS-GMLC's peak day: {verified} of {len(points)} points verified in {seconds:.0f} s, from {ends}.")


def runopp_loop(net, demands_mw: np.ndarray) -> int:
    import pandapower as pp

    own, solved = net.load[["p_mw", "q_mvar"]].copy(), 0
    for demand_mw in demands_mw:
        net.load[["p_mw", "q_mvar"]] = own * demand_mw / own["p_mw"].sum()
        with suppress(pp.OPFNotConverged):
            pp.runopp(net)
            solved += 1
    net.load[["p_mw", "q_mvar"]] = own
    return solved


def sweep() -> None:
    hour = np.arange(HOURS)
    demands_mw = 235 + 35 * np.sin(2 * np.pi * hour / 24) + 20 * np.cos(2 * np.pi * hour / HOURS)
    net, sample = cg.load_case("ieee30").net, demands_mw[:: HOURS // RUNOPP_HOURS + 1]
    runopp_loop(net, sample[:1])
    seconds, solved = timed(partial(runopp_loop, net, sample))
    peer_ms = 1e3 * seconds / len(sample)
    header("Sweep of ieee30", ["Run", "Scenarios", "Solved", "ms a scenario", "Ratio to runopp", "Peak MB"])
    row("runopp loop", len(sample), solved, f"{peer_ms:.1f}", 1, "")
    for count, jobs in ((HOURS, 1), (HOURS, 2), (HOURS // 10, 2)):
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame({"demand": demands_mw[:count]}).to_csv(table := Path(folder) / "year.csv", index=False)
            seconds, peak_mb, data = command("sweep", "ieee30", "--scenarios", table, "--jobs", jobs, "--out", folder)
        ms, verified = 1e3 * seconds / count, sum(scenario["verified"] for scenario in data["scenarios"])
        row(f"--jobs {jobs}", count, verified, f"{ms:.1f}", f"{peer_ms / ms:.1f}", f"{peak_mb:.0f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {"schedules": schedules, "sweep": sweep}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
