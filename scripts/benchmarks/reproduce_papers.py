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

This page sets the printed results of five papers beside those of ceed_grid, and points out the misprints.
[Methods](methods.md) describes each paper's method, and [Reproduce a paper](tasks/reproduce-a-paper.md) shows how to
repeat a result. `python scripts/benchmarks/reproduce_papers.py > docs/papers.md` writes this page.

## How to read the tables

Each row below is one result of a paper, which the paper prints as one column of a table. Costs are in $/h, `emission`
is in kg/h, and `so2` and `nox` are in t/h.

| Column | Meaning |
| --- | --- |
| Table | The number of the table in the paper, and the result in that table |
| Figures | The quantities in the next three columns, in order |
| Printed | The figures that the paper prints |
| Its dispatch gives | The same figures, computed from the paper's printed unit outputs under the paper's own model |
| Ours | The result of ceed_grid by the paper's method, with default settings and seed 1 |

Two figures count as different if they differ by more than 0.01 %, and by more than the rounding of the last printed
digit. The verdicts use these phrases:

| Verdict | Meaning |
| --- | --- |
| sound | The printed unit outputs meet the demand and give the printed figures |
| misprinted | The printed unit outputs do not give the figures that are named |
| off balance | The printed unit outputs exceed the demand and the losses by this much |
| ours is as good | The printed result does not beat ours in the paper's objective, or dominate our compromise |
| printed is lower | The printed figures beat ours. The rest of the verdict says why |
| impossible | A proved lower bound shows that no dispatch has both the printed cost and the printed emission |"""

ON_THE_NETWORK = """\
Three of the papers dispatch the IEEE 30-bus system, and each approximates the losses in its own way. This table sets
their results beside the optimum of the same units on the AC network, with the ratings and voltage limits of the bundled
case. The first column names each paper by its method.

No dispatch on this network can go below the [proved bound](proofs.md). A printed figure below the bound is therefore
out of reach in AC, although the figure may be right under the paper's own model. A compromise is judged by its cost at
its printed emission. The rounding of a printed figure always counts in the paper's favour.

The papers' other systems have no network, except the Indian 62-bus system. That system is left out, because its
emission curves and limits are not published."""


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


def rounding(printed: float) -> float:
    return 0.5 * 10.0 ** -len(repr(printed).partition(".")[2])


def shortfall(value: float, printed: float) -> float:
    """How far `value` lies above a printed figure, in tolerances."""
    return (value - printed) / max(TOLERANCE * printed, rounding(printed))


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


def beside_the_ac_bound(entry: dict) -> list[str]:
    printed, options = entry["printed"], {"prove": True, "ignore": entry["model"].get("ignore")}
    goal = what = entry["goal"]
    if goal == "combined":
        goal, emission = "cost", next(name for name in printed if name != "cost")
        options["caps"] = {emission: printed[emission] + rounding(printed[emission])}
        what = f"cost at {emission} {printed[emission]:g}"
    ours = cg.solve(entry["case"], objective=goal, **options)
    assert ours.verified and ours.lower_bound is not None, (entry["label"], ours.reason)
    above = 100 * (printed[goal] / ours.lower_bound - 1)
    if printed[goal] + rounding(printed[goal]) < ours.lower_bound:
        verdict = f"**yes**, by {-above:.2g} %"
    elif printed[goal] - rounding(printed[goal]) > ours.objective:
        verdict = f"no, {above:.2g} % above"
    else:
        verdict = "no, level with it"
    return [entry["label"], what, *(f"{x:.7g}" for x in (printed[goal], ours.lower_bound, ours.objective)), verdict]


def main() -> int:
    print(INTRODUCTION)
    verdicts, papers = [], tomllib.loads(Path(__file__).with_name("papers.toml").read_text())["paper"]
    for paper in papers:
        columns = ["Table", "Figures", "Printed", "Its dispatch gives", f"Ours by `{paper['method']}`", "Verdict"]
        header(paper["title"], columns, paper["text"])
        for entry in paper["rows"]:
            row(*(cells := compare(entry, paper["method"])))
            verdicts.append(cells[-1])
    columns = ["Paper", "Table", "Figure", "Printed", "Proved bound", "Ours, verified", "Below the optimum?"]
    header("Beside the proved AC optimum", columns, ON_THE_NETWORK)
    for paper in papers:
        for entry in paper["rows"]:
            if cg.load_case(entry["case"]).net is not None:
                row(f"`{paper['method']}`", *beside_the_ac_bound(entry))
    return any(UNEXPLAINED in verdict for verdict in verdicts)


if __name__ == "__main__":
    sys.exit(main())
