"""How long `ceed-grid trials` takes, and whether each row is what `solve` gives with that seed and budget.

Usage: trials.py [CASE [METHODS [SEEDS]]]. Default: ieee30 ga,ga-ps 30. Needs the extra `bench`.
It exits with 1 if a row differs.
"""

import sys

from common import command, header, row

# isort: split
import ceed_grid as cg

DEFAULTS = ("ieee30", "ga,ga-ps", "30")


def is_repeated(case: cg.Case, run: dict, budget: int) -> bool:
    result = cg.solve(case, method=run["method"], seed=run["seed"], evaluations=budget)
    ours = [result.status, result.verified, result.objective, *result.units["p_mw"]]
    outputs = (run[f"p_mw_{name}"] for name in result.units["name"])
    return ours == [run["status"], run["verified"], run["objective"], *outputs]


if __name__ == "__main__":
    name, methods, seeds = *sys.argv[1:], *DEFAULTS[len(sys.argv) - 1 :]
    seconds, peak_mb, found = command("trials", name, "--methods", methods, "--seeds", seeds)
    case, runs, reference = cg.load_case(name), found["runs"], found["reference"]
    repeated = sum(is_repeated(case, run, found["evaluations"]) for run in runs)
    text = (
        f"{seconds:.1f} s and {peak_mb:.0f} MB in all. {repeated} of {len(runs)} rows equal `solve`, bit for bit. "
        f"auto gives {reference['objective']}, and its bound is {reference['lower_bound']}."
    )
    columns = ["best", "mean", "worst", "sd", "feasible_share", "seconds", "gap", "gap_to_auto"]
    header(f"{name}: {seeds} seeds of {found['evaluations']} evaluations", ["method", *columns], text)
    for own in found["summary"]:
        digits = {column: 8 if column in columns[:3] else 2 for column in columns}
        row(own["method"], *("" if own[column] is None else f"{own[column]:.{n}g}" for column, n in digits.items()))
    sys.exit(repeated < len(runs))
