"""`--prove`: its gaps and times on fronts and on PGLib, and whether any bound lies above a published optimum.

Usage: bounds.py [fronts | pglib | published | infeasible | limits]. Needs the extra `bench`.
"""

import sys
from functools import partial

import pglib
from common import command, header, row, timed

import ceed_grid as cg

# With PGLib's published gap of the second-order cone relaxation, in %.
CASES = {
    "case3_lmbd": 1.32,
    "case5_pjm": 14.55,
    "case14_ieee": 0.11,
    "case24_ieee_rts": 0.02,
    "case30_as": 0.06,
    "case30_ieee": 18.84,
    "case39_epri": 0.56,
    "case57_ieee": 0.16,
    "case73_ieee_rts": 0.04,
    "case118_ieee": 0.91,
    "case162_ieee_dtc": 5.95,
    "case200_activ": 0.01,
    "case300_ieee": 2.63,
    "case500_goc": 0.25,
    "case1354_pegase": 1.57,
}
NONE_FOUND = [
    "case11_iwamoto",
    "case57",
    "case89pegase",
    "case145",
    "case_illinois200",
    "case300",
    "case1888rte",
    "case2848rte",
    "GBnetwork",
]
ROUNDING = 5e-5  # PGLib prints five digits


def fronts() -> None:
    header("Fronts of 10 points", ["Case", "Threads", "Worst gap %", "Optimal", "Alone s", "Proved s", "Ratio"])
    for name in ("ieee30", "india62"):
        trace = partial(cg.front, cg.load_case(name), points=10)
        for jobs in (1, 2):
            alone_s, _ = timed(partial(trace, jobs=jobs), 7)
            proved_s, front = timed(partial(trace, jobs=jobs, prove=True), 7)
            gap, optimal = 100 * front.table["gap"].max(), sum(point.status == "optimal" for point in front)
            row(name, jobs, f"{gap:.4f}", optimal, f"{alone_s:.2f}", f"{proved_s:.2f}", f"{proved_s / alone_s:.2f}")


def gaps() -> None:
    header("PGLib", ["Case", "Gap %", "PGLib's cone gap %", "Solve s", "Added by --prove s"])
    for name, cone_gap in CASES.items():
        solve = partial(cg.solve, cg.load_case(pglib.path(name)))
        repeats = 3 if pglib.published()[name][0] < 150 else 1
        alone_s, _ = timed(solve, repeats)
        proved_s, result = timed(partial(solve, prove=True), repeats)
        row(name, f"{100 * result.gap:.4f}", cone_gap, f"{alone_s:.2f}", f"{proved_s - alone_s:.2f}")


def published() -> None:
    header("Bounds beside published optima", ["Case", "Published", "Bound", "Gap %", "Status"])
    known = {name: cost for name, (buses, cost) in pglib.published().items() if buses <= 300}
    above, missing, optimal = [], [], 0
    for name, cost in known.items():
        result = cg.solve(pglib.path(name), prove=True)
        if result.lower_bound is None:
            missing.append(name)
            continue
        row(name, f"{cost:.5g}", f"{result.lower_bound:.8g}", f"{100 * result.gap:.4f}", result.status)
        above += [name] * (result.lower_bound > cost * (1 + ROUNDING))
        optimal += result.status == "optimal"
    print(f"\n{optimal} of {len(known)} optimal. Above the published cost: {above}. With no bound: {missing}.")


def infeasible() -> None:
    header("pandapower's cases on which nothing is found", ["Case", "Status", "Seconds"])
    for name in NONE_FOUND:
        seconds, result = timed(partial(cg.solve, f"pandapower:{name}", prove=True))
        row(name, result.status, f"{seconds:.1f}")


def limits() -> None:
    header("Large networks", ["Case", "Time limit s", "Seconds", "Peak MB", "Gap %", "Relaxation"])
    for name, limit_s in (("case1354_pegase", 8), ("case2869_pegase", None), ("case9241_pegase", None)):
        flags = () if limit_s is None else ("--time-limit", limit_s)
        seconds, peak_mb, result = command("solve", pglib.path(name), "--prove", *flags)
        kind = "cone" if any("cone relaxation" in note for note in result["notes"]) else "semidefinite"
        row(name, limit_s or "", f"{seconds:.1f}", f"{peak_mb:.0f}", f"{100 * result['gap']:.3f}", kind)


if __name__ == "__main__":
    parts = {"fronts": fronts, "pglib": gaps, "published": published, "infeasible": infeasible, "limits": limits}
    for part in sys.argv[1:] or parts:
        parts[part]()
