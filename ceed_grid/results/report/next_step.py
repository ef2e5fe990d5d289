"""What to do after an outcome, as flags or as a command that can be pasted."""

import math
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ceed_grid.model.methods import METHODS
from ceed_grid.model.options import SOFT_KINDS
from ceed_grid.results.records import NOT_RUN, RELAXED, Comparison, Outcome, Result, Schedule, Trials
from ceed_grid.results.report import facts, standing
from ceed_grid.results.report.headline import POOR_GAP
from ceed_grid.results.report.standing import Point

_LEAST_VOLL = 1000.0
_VOLL_OVER_COST = 100  # so that load is shed only where nothing else helps
_MW_IN_A_PU = 100  # puts a price on voltage beside one on power
_HINT = re.compile(r"to see what must give way, add (?:--voll|--soft (\w+))[^;]*$")
_RESUME = "Run the same command again to finish. It resumes if it had --out."


@dataclass(frozen=True)
class Step:
    text: str
    flags: str = ""  # to add to the command that was run
    command: str = ""  # whole, where it is known
    lead: str = "Add to the same command"  # before the flags, where the command is unknown or too long


def of(outcome: Outcome, *, is_saved: bool) -> Step:
    if isinstance(outcome, Comparison):
        command = dict(facts.provenance(outcome))["Command"]
        return _to_the_report(command, is_saved=is_saved)
    if isinstance(outcome, Trials):
        return _after_trials(outcome) or _to_the_report("", is_saved=is_saved)
    failing = standing.first_failing(outcome)
    if failing is not None and "the time limit came" in (failing.reason or ""):
        return Step(_RESUME)
    advice = _to_go_further(outcome) if failing is None else _to_mend(failing, outcome)
    if advice is None:
        return _to_the_report(_command(facts.study_of(outcome), outcome.inputs, {}), is_saved=is_saved)
    text, more = advice
    flags = _command("", {"case": ""}, more).removeprefix("ceed-grid '' ")
    return Step(text, flags, _command(facts.study_of(outcome), outcome.inputs, more))


def of_a_sweep(table: pd.DataFrame, *, is_saved: bool) -> Step:
    if (table["status"] == NOT_RUN).any():
        return Step(_RESUME)
    if (table["status"] == "error").any():
        return Step("Correct the scenarios that ended in an error, and sweep again.")
    if table["status"].isin(["infeasible", "not_found"]).any() and "penalty" not in table:
        demand = table["demand_mw" if "demand_mw" in table else "demand_mwh"]
        where = ", in another --out" if is_saved else ""
        price = _high_price((table["cost"] / demand).max())
        return Step(f"Let load be shed at a price, to see how far each scenario falls short{where}.", f"--voll {price}")
    return _to_the_report("", is_saved=is_saved)


def _to_the_report(command: str, *, is_saved: bool) -> Step:
    if is_saved:
        return Step("Open the report, which has the charts and every table.")
    flags = "--out results"
    return Step("Write a report with the charts and every table.", flags, command and f"{command} {flags}")


def _command(study: str, inputs: Mapping[str, Any], more: Mapping[str, Any]) -> str:
    options = dict(inputs.get("options", {}))
    for name, value in more.items():
        options[name] = {**options.get(name, {}), **value} if isinstance(value, Mapping) else value
    return dict(facts.command(study, {**inputs, "options": options}, adds_seed=False)).get("Command", "")


def _high_price(cost_per_mwh: float) -> int:
    """A round figure, in the case's own money."""
    least = max(_LEAST_VOLL, _VOLL_OVER_COST * cost_per_mwh if math.isfinite(cost_per_mwh) else 0.0)
    return int(10 ** math.ceil(math.log10(least)))


def _to_mend(point: Point, outcome: Outcome) -> tuple[str, dict[str, Any]] | None:
    """A sentence, and the options that it asks for."""
    options, reason = outcome.inputs.get("options", {}), point.reason or ""
    limits = point.violations[~standing.is_priced(point.violations)]
    if limits.empty:
        return None
    if (limits["kind"] == "islanded").any() and not options.get("allow_islanding"):
        return "Accept the load that an outage cuts off, and check the rest of the network.", {"allow_islanding": True}
    if any("with --enforce-q-lims" in note for note in outcome.notes):
        return "Let each source stay at its reactive limit after an outage, as a real one does.", {
            "enforce_q_lims": True
        }
    if point.method is None:
        return "Find the nearest dispatch that holds every limit.", {"repair": True}
    if point.status in ("optimal", "feasible", RELAXED):
        return "Solve on the full AC network, whose limits the replay checks.", {"losses": "ac"}
    if "so add --commit" in reason:
        return "Let the repair start and stop units.", {"commit": True}
    if point.method != "auto":
        return None if point.status == "infeasible" else ("Try the default method.", {"method": "auto"})
    return _to_price(point, limits, options)


def _to_price(point: Point, limits: pd.DataFrame, options: Mapping[str, Any]) -> tuple[str, dict[str, Any]] | None:
    demand = point.demand_mw if isinstance(point, Result) else point.demand_mwh
    price = _high_price(point.total("cost") / demand if demand else 0.0)
    if hint := _HINT.search(point.reason or ""):
        kind = hint[1] or "unserved"
    elif limits["outage"].isna().any():  # the verdict knows of no price that would help
        return None
    elif options.get("voll") is None:
        kind = "unserved"
    else:
        kinds = [x for x in limits["kind"].unique() if x in SOFT_KINDS and x not in options.get("soft", {})]
        kind = kinds[0] if kinds else ""
    if kind == "unserved":
        return "Let load be shed at a price, to see what must give way.", {"voll": price}
    price *= _MW_IN_A_PU if kind == "voltage" else 1
    what = "surplus power be dumped" if kind == "surplus" else f"the {kind} limits be passed"
    return (f"Let {what} at a price, to see what must give way.", {"soft": {kind: price}}) if kind else None


def _to_go_further(outcome: Outcome) -> tuple[str, dict[str, Any]] | None:
    point, options = standing.chosen(outcome), outcome.inputs.get("options", {})
    if point.method not in (None, "auto") or (isinstance(point, Schedule) and point.is_long):
        return None
    if (gap := point._commitment_gap) and gap[1] > POOR_GAP and not point.repair:
        return "Search for longer, to narrow the gap.", {"effort": 4 * options.get("effort", 1)}
    if outcome.inputs.get("losses") in ("ac", "dc") and not options.get("outages"):
        verb = "Check" if point.method is None else "Secure"
        return f"{verb} it against the loss of each branch.", {"outages": ["n-1"]}
    may_prove = point.method and "dispatch" not in outcome.inputs and not (outcome.unchecked or options.get("prove"))
    if may_prove and point.gap is None and isinstance(outcome, Result) and outcome.inputs.get("losses") == "ac":
        return "Prove how close it is to the optimum.", {"prove": True}
    return None


def _after_trials(trials: Trials) -> Step | None:
    if not trials.is_complete:
        return Step(_RESUME)
    scored = trials.summary.dropna(subset="best").sort_values("best", ascending=not trials.objectives, kind="stable")
    if scored.empty:
        return None
    best = {"method": scored["method"].iloc[0], "seed": int(scored["best_seed"].iloc[0])}
    if best["method"] not in METHODS or METHODS[best["method"]].has_budget:
        best["evaluations"] = trials.evaluations
    study = "front" if trials.objectives else "solve"
    inputs = {name: x for name, x in trials.inputs.items() if name not in ("methods", "seeds", "front")}
    inputs["options"] = {name: x for name, x in inputs.get("options", {}).items() if name != "evaluations"}
    flags = shlex.join(word for name, x in best.items() for word in (f"--{name}", str(x)))
    return Step("Repeat the best run, to see its result.", flags, _command(study, inputs, best), f"Run {study} with")
