"""Whole commands of this checkout beside those of an earlier commit, run in turns.

Usage: release.py COMMIT [STUDY ...], where a study is solve, secure or day. Needs the extra `bench`.
"""

import sys
from pathlib import Path

from common import BENCHMARKS, ROOT, checkout_of, command, header, row

# isort: split
from pglib import path

RTS = BENCHMARKS.resolve() / "rts-gmlc"
DAY = ["--units", RTS / "gen.csv", "--profile", RTS / "2020-07-06_profile.csv", "--commit"]
STUDIES = {  # with the number of turns
    "solve": (5, ["solve", path("case1354_pegase")]),
    "secure": (3, ["solve", path("case500_goc"), "--outages", "n-1", "--enforce-q-lims"]),
    "day": (2, ["schedule", RTS / "RTS_GMLC.m", *DAY]),
}


def compare(earlier: Path, names: list[str]) -> None:
    columns = ["Study", "Earlier, s", "Now, s", "Ratio", "Earlier, MB", "Now, MB", "Earlier cost", "Cost now"]
    header("Beside an earlier commit", columns, "The fastest turn of each.")
    for name in names:
        turns, arguments = STUDIES[name]
        runs = [[command(*arguments, checkout=checkout) for checkout in (earlier, ROOT)] for _ in range(turns)]
        fastest = [min(side, key=lambda run: run[0]) for side in zip(*runs, strict=True)]
        seconds, peaks_mb, results = zip(*fastest, strict=True)
        row(
            name,
            *(f"{value:.1f}" for value in seconds),
            f"{seconds[1] / seconds[0]:.2f}",
            *(f"{value:.0f}" for value in peaks_mb),
            *(f"{result['cost']:.2f}, {result['status']}" for result in results),
        )


if __name__ == "__main__":
    with checkout_of(sys.argv[1]) as folder:
        compare(folder, sys.argv[2:] or list(STUDIES))
