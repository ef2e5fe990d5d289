"""Set each paper's printed results beside what its dispatches evaluate to, and beside ours by that paper's method.

Usage: reproduce_papers.py > docs/papers.md. Exits 1 if a printed result that evaluates as printed beats ours.
"""

import sys
import tomllib
from dataclasses import replace
from pathlib import Path

from common import header, row

import ceed_grid as cg
from ceed_grid.model.losses import LossFormula

TOLERANCE = 1e-4
OFF_BALANCE_MW = 0.05  # more than the rounding of a printed dispatch
UNEXPLAINED = "**beats ours**"
INTRODUCTION = """# The papers, reproduced

`python scripts/benchmarks/reproduce_papers.py > docs/papers.md` writes this page. Each row is one column of a results
table: what it prints, what its printed dispatch evaluates to under the paper's model, and our result by the paper's
method with default settings and seed 1. [Methods](methods.md) describes the methods. A figure counts as different
beyond 0.01 % and beyond the rounding of its last printed digit. Costs are in $/h, `emission` in kg/h, and `so2` and
`nox` in t/h."""


def setup(entry: dict) -> tuple[cg.Case, dict]:
    """The case and options of the model that the paper really used."""
    case, options = cg.load_case(entry["case"]), dict(entry.get("model", {}))
    if options.pop("ripple_from_zero", False):
        case = cg.load_case(case, units=case.units.assign(valve_origin_mw=0.0))
    if options.pop("b_only", False):
        case = replace(case, formula=LossFormula(case.formula.b, 0 * case.formula.b0, 0.0))
    if options.pop("own_loss", False):
        options |= {"losses": "none", "demand": sum(entry["p_mw"])}
    return case, options


def figures(result: cg.Result, names: dict) -> dict[str, float]:
    return {name: result.objective if name == "objective" else result.total(name) for name in names}


def shortfall(value: float, printed: float) -> float:
    """How far `value` lies above a printed figure, in tolerances."""
    decimals = len(repr(printed).partition(".")[2])
    return (value - printed) / max(TOLERANCE * printed, 0.5 * 10.0**-decimals)


def printed_wins(entry: dict, ours: cg.Result) -> bool:
    """In the goal where it is printed, and otherwise by dominating ours."""
    printed = entry["printed"]
    goal = "objective" if entry["goal"] == "combined" else entry["goal"]
    gaps = [shortfall(x, printed[name]) for name, x in figures(ours, [goal] if goal in printed else printed).items()]
    return max(gaps) > 1 and min(gaps) >= 0


def without_dispatch(entry: dict, case: cg.Case, options: dict, ours: cg.Result) -> str:
    """Whether any dispatch at all has the printed figures, and else whether ours is the best in the paper's goal."""
    printed = entry["printed"]
    least = cg.solve(case, **options | {"objective": "emission"}, caps={"cost": printed["cost"] + 0.05})
    if shortfall(least.lower_bound, printed["emission"]) > 1:
        return f"impossible: at that cost the proved least emission is {least.lower_bound:.6g}"
    if ours.objective > cg.solve(case, **options).lower_bound * (1 + TOLERANCE):
        return UNEXPLAINED
    return "no dispatch is printed, and ours has the proved least combined objective"


def compare(entry: dict, method: str) -> list[str]:
    case, options = setup(entry)
    goal, printed = entry["goal"], entry["printed"]
    if "," in goal:
        ours = cg.front(case, objectives=goal, method=method, **options).compromise
    else:
        options["objective"] = goal
        ours = cg.solve(case, method=method, **options)
    assert ours.status == "feasible", (entry["label"], ours.reason)
    evaluated, faults, wins = {}, [], printed_wins(entry, ours)
    if "p_mw" in entry:
        theirs = cg.validate(case, entry["p_mw"], **options)
        evaluated = figures(theirs, printed)
        if wrong := [name for name, value in evaluated.items() if abs(shortfall(value, printed[name])) > 1]:
            faults.append(f"misprinted {', '.join(wrong)}")
        if abs(surplus_mw := sum(entry["p_mw"]) - theirs.demand_mw - theirs.loss_mw) > OFF_BALANCE_MW:
            faults.append(f"{surplus_mw:+.2f} MW off balance")
        elif "," not in goal and theirs.objective < ours.objective * (1 - TOLERANCE):
            faults.append(UNEXPLAINED)
    elif wins:
        faults.append(without_dispatch(entry, case, options, ours))
    else:
        faults.append("no dispatch is printed; ours is as good")
    if wins and not faults:
        faults.append(UNEXPLAINED)
    verdict = ("printed is lower; " if wins else "") + ("; ".join(faults) or "sound; ours is as good")
    shown = [" / ".join(f"{x:.7g}" for x in values.values()) for values in (printed, evaluated, figures(ours, printed))]
    return [entry["label"], " / ".join(printed), *shown, verdict]


def main() -> int:
    print(INTRODUCTION)
    verdicts = []
    for paper in tomllib.loads(Path(__file__).with_name("papers.toml").read_text())["paper"]:
        columns = ["Table", "Figures", "Printed", "Its dispatch gives", f"Ours by `{paper['method']}`", "Verdict"]
        header(paper["title"], columns, paper["text"])
        for entry in paper["rows"]:
            row(*(cells := compare(entry, paper["method"])))
            verdicts.append(cells[-1])
    return any(UNEXPLAINED in verdict for verdict in verdicts)


if __name__ == "__main__":
    sys.exit(main())
