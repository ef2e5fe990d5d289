"""The summary of each method's runs, and the rank tests between methods."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from ceed_grid.model.arrays import Array
from ceed_grid.results.records import NOT_RUN, SIGNIFICANCE

GAPS = ["gap", "gap_to_auto"]
TEST_COLUMNS = ["method", "rival", "win_share", "u", "p", "p_holm", "better"]


def losses_of(runs: pd.DataFrame, score: str) -> Array:
    """Less is better. A run that does not hold every limit is worse than any that does."""
    return np.where(runs["ok"], runs[score] * (-1 if score == "hypervolume" else 1), np.inf)


def summary_of(runs: pd.DataFrame, score: str) -> pd.DataFrame:
    rows = [{"method": label} | _summary(own, score) for label, own in runs.groupby("method", sort=False)]
    table = pd.DataFrame(rows)
    return table.astype({name: float for name in table if name not in ("method", "runs", "best_seed")}).assign(
        best_seed=pd.array([row["best_seed"] for row in rows], dtype="UInt64")
    )


def _summary(runs: pd.DataFrame, score: str) -> dict[str, Any]:
    runs = runs[runs["status"] != NOT_RUN]
    counted = runs[runs["ok"]]
    counted = counted.iloc[np.argsort(losses_of(counted, score), kind="stable")]
    scores = counted[score]

    def at(name: str, place: int) -> Any:
        return counted[name].iloc[place] if len(counted) else None

    row = {
        "best": at(score, 0),
        "mean": np.clip(scores.mean(), scores.min(), scores.max()),  # the mean of equal numbers can round past them
        "worst": at(score, -1),
        "sd": (scores - scores.min()).std(),
        "feasible_share": len(counted) / len(runs) if len(runs) else None,
        "evaluations": runs["evaluations"].dropna().mean(),
        "seconds": runs["seconds"].dropna().median(),  # a worker's first run also loads the libraries
        **{name: at(name, 0) for name in GAPS},
        "median": scores.median(),
    }
    if "igd" in runs:
        row |= {"igd": counted["igd"].mean(), "igd_sd": counted["igd"].std()}
    return row | {"runs": len(runs), "best_seed": at("seed", 0)}


def rank_tests(runs: pd.DataFrame, score: str) -> pd.DataFrame:
    """Two-sided Mann-Whitney tests of every pair, with Holm's correction for their number."""
    done = runs[runs["status"] != NOT_RUN]
    samples = {label: losses_of(own, score) for label, own in done.groupby("method", sort=False)}
    rows = [(a, b, *_tested(samples[a], samples[b])) for a, b in combinations(samples, 2)]
    table = pd.DataFrame(rows, columns=TEST_COLUMNS[:-2]).astype({"win_share": float, "u": float, "p": float})
    table["p_holm"] = holm(table["p"].to_numpy())
    better = np.where(table["win_share"] > 0.5, table["method"], table["rival"])
    return table.assign(better=np.where(table["p_holm"] < SIGNIFICANCE, better, None))


def _tested(ours: Array, theirs: Array) -> tuple[float, float, float]:
    """The share of the pairs of runs that ours wins, with a tie as half; their number; and p."""
    pairs = len(ours) * len(theirs)
    if len({*ours, *theirs}) == 1:  # the ranks have no variance
        return 0.5, pairs / 2, 1.0
    wins, p = mannwhitneyu(theirs, ours)
    return wins / pairs, wins, p


def holm(p: Array) -> Array:
    order, adjusted = np.argsort(p, kind="stable"), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)
