"""The DEAP methods with default settings, beside `auto`, on networks of growing size.

Usage: searches.py [METHOD:CASE ...]. Needs the extra `bench`. CEED_SEEDS sets the number of seeds; default 5.
"""

import os
import sys
import time

from common import BENCHMARKS, header, row

# isort: split
import numpy as np
import pandas as pd
from moocore import hypervolume
from pglib import path

import ceed_grid as cg

TUNED = ("india62", "case57_ieee", "case118_ieee", "case300_ieee")
UNSEEN = ("case39_epri", "case73_ieee_rts", "case200_activ")
RUNS = [f"{method}:{name}" for method in ("nsga2", "ga") for name in (*TUNED, *UNSEEN)]
RUNS += [f"gaeed:{name}" for name in ("case57_ieee", "case118_ieee", *UNSEEN)]
RUNS += ["nsga2:taps-30", "nsga2:taps-57"]
SEEDS = range(1, 1 + int(os.environ.get("CEED_SEEDS", 5)))


def load(name: str) -> cg.Case:
    if name.startswith("taps"):
        return cg.load_case(BENCHMARKS / name, controls=BENCHMARKS / name / "controls.csv")
    case = cg.load_case(path(name) if name.startswith("case") else name)
    rates = case.units[["name"]].assign(co2_rate=np.random.default_rng(1).uniform(0.3, 1.1, len(case.units)))
    return case if case.pollutants else cg.load_case(case, units=rates)


def verified(front: cg.Front) -> np.ndarray:
    return front.table.query("verified")[front.objectives].to_numpy()


def share(points: np.ndarray, exact: np.ndarray) -> float:
    """Of the exact front's hypervolume, with both scaled by that front."""
    scaled = [(values - exact.min(axis=0)) / np.ptp(exact, axis=0) for values in (points, exact)]
    return 100 * hypervolume(scaled[0], ref=[1.1, 1.1]) / hypervolume(scaled[1], ref=[1.1, 1.1]) if len(points) else 0.0


def measure(method: str, name: str) -> None:
    case, figures, seconds = load(name), [], []
    exact = cg.solve(case).cost if method == "ga" else verified(cg.front(case, points=30))
    for seed in SEEDS:
        start = time.perf_counter()
        found = (cg.solve if method == "ga" else cg.front)(case, method=method, seed=seed)
        seconds.append(time.perf_counter() - start)
        figures.append(
            (100 * (found.cost / exact - 1) if found.verified else np.inf)
            if method == "ga"
            else share(verified(found), exact)
        )
    published = (
        f"{share(pd.read_csv(BENCHMARKS / name / 'published_front.csv').to_numpy(), exact):.2f}"
        if name.startswith("taps")
        else ""
    )
    worst = max(figures) if method == "ga" else min(figures)
    row(method, name, f"{np.median(figures):.2f}", f"{worst:.2f}", published, f"{max(seconds):.0f}")


if __name__ == "__main__":
    text = "For fronts, % of the hypervolume of auto's 30 points. For ga, % above auto's cost."
    header(f"{len(SEEDS)} seeds", ["Method", "Case", "Median", "Worst", "Published front", "Most seconds"], text)
    for chosen in sys.argv[1:] or RUNS:
        measure(*chosen.split(":"))
