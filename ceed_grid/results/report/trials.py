"""Trials as a verdict, answers and tables."""

from dataclasses import replace

import pandas as pd

from ceed_grid.model.fleet import COST
from ceed_grid.results.records import NOT_RUN, SIGNIFICANCE, Trials
from ceed_grid.results.report import words
from ceed_grid.results.report.columns import Measures
from ceed_grid.results.report.facts import Facts, command, figure, goal_of, measure, percent_at_most
from ceed_grid.results.report.headline import Answer, on_notes, verdict_of
from ceed_grid.results.report.section import Section
from ceed_grid.results.report.tables import narrow

_LEAST_P = 1e-4  # a smaller one is shown as below this


def score_name(trials: Trials) -> str:
    """What the runs are ranked by, with its unit."""
    if trials.objectives:
        return "hypervolume"
    options = trials.inputs.get("options", {})
    name = options.get("objective", COST)
    if name == "combined" or options.get("prices"):
        return "objective (per hour)"
    return f"{name} ({measure(name, trials.inputs, hourly=True)})"


def _leader(trials: Trials) -> pd.Series | None:
    """The method with the best run."""
    scored = trials.summary.dropna(subset="best")
    return scored.sort_values("best", ascending=not trials.objectives, kind="stable").iloc[0] if len(scored) else None


def _percent(share: float) -> str:
    return f"{words.number(round(100 * share, 6), 2)} %" if abs(share) < 0.1 else f"{100 * share:.0f} %"


def score(trials: Trials, value: float | None) -> str:
    """With its unit. A hypervolume has none."""
    if trials.objectives or value is None:
        return figure(value)
    return f"{figure(value)} {measure(goal_of(trials.inputs), trials.inputs, hourly=True)}"


def verdict(trials: Trials) -> Answer:
    runs, holding = trials.runs, int(trials.runs["ok"].sum())
    limits = "the limits that were checked" if trials.unchecked else "every limit"
    hold = "have points that hold" if trials.objectives else "hold"
    detail = f"Each run had a budget of {trials.evaluations:,} evaluations."
    if verified := int(runs["verified"].sum()):
        detail = f"{verified:,} verified by a full AC power flow in pandapower. {detail}"
    elif holding:
        detail = f"Not verified: the case has no network to replay on. {detail}"
    return verdict_of(f"{holding:,} of {len(runs):,} runs {hold} {limits}.", detail, trials.ok, trials.unchecked)


def answers(trials: Trials) -> list[Answer]:
    found = [_winner(trials)]
    if (leader := _leader(trials)) is None:
        found.append(Answer("What is the best run?", "None", "No run holds every limit", "bad", "failed-runs"))
    else:
        whose = f"{leader['method']}, seed {leader['best_seed']}; {score_name(trials)}"
        found.append(Answer("What is the best run?", figure(leader["best"]), whose))
        if pd.notna(gap := leader["gap_to_auto"]):
            size = f"{_percent(abs(gap))} {'worse' if gap > 0 else 'better'}" if round(gap, 8) else "The same"
            theirs = trials.reference["hypervolume" if trials.objectives else "objective"]
            more = (
                f", with {len(trials.reference['front'])} points; more points add volume" if trials.objectives else ""
            )
            found.append(Answer("How does it compare with auto?", size, f"auto has {score(trials, theirs)}{more}"))
        if pd.notna(leader["gap"]):
            bound = f"At most; no dispatch is below {score(trials, trials.reference['lower_bound'])}"
            found.append(Answer("How far is it from the optimum?", percent_at_most(leader["gap"]), bound))
    return [*found, on_notes(trials.notes, trials.unchecked, "")]


def conclusions(trials: Trials) -> list[str]:
    """The answers, as sentences that stand alone."""
    found, level = [], f"by the rank test, at the {100 * SIGNIFICANCE:g} % level"
    if len(trials.tests):
        winner = _best_method(trials)
        found.append(f"{winner} beats each other method {level}." if winner else f"No method beats all others {level}.")
    if (leader := _leader(trials)) is None:
        return found
    whose = f"{leader['method']} with seed {leader['best_seed']}"
    found.append(f"The best run is {whose}, at {score(trials, leader['best'])}.")
    if pd.notna(gap := leader["gap_to_auto"]):
        size = f"{_percent(abs(gap))} {'worse' if gap > 0 else 'better'} than" if round(gap, 8) else "the same as"
        theirs = trials.reference["hypervolume" if trials.objectives else "objective"]
        found.append(f"It is {size} auto, which has {score(trials, theirs)}.")
    if pd.notna(leader["gap"]):
        bound = score(trials, trials.reference["lower_bound"])
        found.append(f"It is within {percent_at_most(leader['gap'])} of the lower bound of {bound}.")
    return found


def _best_method(trials: Trials) -> str | None:
    wins = trials.tests["better"].value_counts()
    return str(wins.index[0]) if len(wins) and wins.iloc[0] == len(trials.methods) - 1 else None


def _winner(trials: Trials) -> Answer:
    question, level = "Which method is best?", f"by the rank test, at the {100 * SIGNIFICANCE:g} % level"
    if trials.tests.empty:
        return Answer(question, "Not tested", "That takes two methods")
    if winner := _best_method(trials):
        return Answer(question, winner, f"It beats each of the others {level}", link="rank-tests")
    return Answer(question, "None stands out", f"None beats all the others {level}", link="rank-tests")


def facts(trials: Trials) -> Facts:
    reference, seeds = trials.reference, trials.runs["seed"].nunique()
    found = [("Runs", f"{seeds:,} of each method, with at most {trials.evaluations:,} evaluations each")]
    if trials.objectives:
        found += _of_fronts(trials)
    else:
        found.append(("Figures", f"{score_name(trials)}, of the runs that hold every limit"))
        for name, key, gap in (("auto", "objective", "the gap to auto"), ("Lower bound", "lower_bound", "the gap")):
            meaning = "" if reference[key] is None else f"; {gap} is the share of the best run that lies above it"
            found.append((name, score(trials, reference[key]) + meaning))
    study = "front" if trials.objectives else "solve"
    return [
        *found,
        ("To repeat a row", f"{study} with its --method and --seed, and --evaluations {trials.evaluations}"),
    ]


def _of_fronts(trials: Trials) -> Facts:
    reference = trials.reference
    found = [("Figures", "hypervolume, of the points that hold every limit. Higher is better; for IGD, lower is")]
    if reference["front"]:
        ranges = zip(trials.objectives, reference["ideal"], reference["nadir"], strict=True)
        scales = ", ".join(
            f"{name} {figure(low)} to {figure(high)} {measure(name, trials.inputs, hourly=True)}"
            for name, low, high in ranges
        )
        source = "the runs together" if reference["is_pooled"] else "auto"
        found.append(("Reference front", f"{len(reference['front'])} points, from {source}"))
        found.append(("Scaled to 0 and 1", f"{scales}; the reference point is {reference['reference_point']} in each"))
    volume = f"{figure(reference['hypervolume'])}; the gap to auto is the share of it that the best run lacks"
    return [*found, ("auto", volume)]


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    table = table.round({"evaluations": 0})
    return table.assign(**{name: table[name].map(_p_value, "ignore") for name in ("p", "p_holm") if name in table})


def _p_value(p: float) -> str:
    return f"below {_LEAST_P:g}" if p < _LEAST_P else words.number(p, 3)


def sections(trials: Trials) -> list[Section]:
    runs = trials.runs
    failed = runs.loc[~runs["ok"] & (runs["status"] != NOT_RUN), ["method", "seed", "status", "reason"]]
    tests = f"Mann-Whitney tests, which name the better where the corrected p is below {SIGNIFICANCE}"
    found = [
        Section("Summary", _shown(trials.summary), facts(trials), leads=True),
        Section(tests, _shown(trials.tests), id="rank-tests", leads=True),
        Section("Runs that do not count", failed, is_failure=True, id="failed-runs"),
        Section("Changes to the case", trials.changes),
        Section("Runs", narrow(runs.drop(columns="reason")), id="runs"),
    ]
    return [replace(section, measures=Measures(trials.inputs)) for section in found if not section.table.empty]


def provenance(trials: Trials) -> Facts:
    """No command gives a method a label or options of its own."""
    shared = trials.inputs.get("options", {})
    is_plain = all(
        x == (label if name == "method" else shared.get(name))
        for label, own in trials.methods.items()
        for name, x in own.items()
    )
    return [fact for fact in command("trials", trials.inputs) if fact[0] == "Versions" or is_plain]


def saved_tables(trials: Trials) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    parts = {name: getattr(trials, name) for name in ("runs", "tests", "curves", "fronts", "changes")}
    return trials.summary, {name: table for name, table in parts.items() if not table.empty}


def levels(trials: Trials) -> dict[str, float]:
    """The lines that a chart of the scores shows."""
    reference = trials.reference
    found = {
        "auto": reference.get("objective", reference.get("hypervolume")),
        "lower bound": reference.get("lower_bound"),
    }
    return {name: value for name, value in found.items() if value is not None}
