"""The summary of trials as a LaTeX table, which needs no package."""

import pandas as pd

from ceed_grid.results.records import Trials
from ceed_grid.results.report.facts import case_name, figure
from ceed_grid.results.report.trials import levels, score_name

_ESCAPES = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {mark: f"{{{mark}}}" for mark in "[]*"}  # \\ would read [ and *
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
# By column: its heading, the factor on its figures, and their format.
_COLUMNS = {
    "best": ("Best", 1, "#.8g"),
    "mean": ("Mean", 1, "#.8g"),
    "worst": ("Worst", 1, "#.8g"),
    "sd": ("SD", 1, ".2g"),
    "igd": ("IGD", 1, ".3g"),
    "feasible_share": (r"Feasible (\%)", 100, ".4g"),
    "evaluations": ("Evaluations", 1, ".0f"),
    "seconds": ("Time (s)", 1, ".2f"),
    "gap_to_auto": (r"Gap to auto (\%)", 100, ".2g"),
    "gap": (r"Gap to bound (\%)", 100, ".2g"),
}


def escaped(text: object) -> str:
    return "".join(_ESCAPES.get(mark, mark) if mark.isprintable() else " " for mark in str(text))


def _number(value: float, form: str) -> str:
    if pd.isna(value):
        return "--"
    digits, _, power = format(value, f"z{form}").partition("e")
    return f"${digits.rstrip('.')}" + (rf" \times 10^{{{int(power)}}}$" if power else "$")


def summary_table(trials: Trials) -> str:
    summary = trials.summary
    shown = {name: x for name, x in _COLUMNS.items() if name in summary and summary[name].notna().any()}
    rows = [["Method", *(heading for heading, _, _ in shown.values())]]
    for row in summary.to_dict("records"):
        rows.append([escaped(row["method"]), *(_number(by * row[name], form) for name, (_, by, form) in shown.items())])
    header, *body = (" & ".join(cells) + r" \\" for cells in rows)
    case = case_name(trials.inputs.get("case", "<"))
    caption = (
        f"{f'{case}: ' * bool(case)}{score_name(trials)} in {trials.runs['seed'].nunique()} runs of at most "
        f"{trials.evaluations} evaluations. Only runs that hold every limit count, and gaps are those of the best run."
        + "".join(f" {name.capitalize()}: {figure(value)}." for name, value in levels(trials).items())
    )
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{escaped(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{l{'r' * len(shown)}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])
