"""A result in words and figures, each with its unit."""

import math
import shlex
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST
from ceed_grid.model.options import OPTIONS, flag
from ceed_grid.results.records import RELAXED, Comparison, Front, Outcome, Result, Schedule, periods_of

Facts = list[tuple[str, str]]
_MEANINGS = {
    "optimal": ", and the lower bound proves it best within the gap",
    "feasible": "; not proved to be the best",
}


def figure(value: float | None, sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "unknown"
    return f"{value:{sign}.2f}" if abs(value) >= 1e5 else f"{value:{sign}z.7g}"


def rounded(value: float | None) -> str:
    """For a headline: about five digits, with thousands marked."""
    if value is None or not math.isfinite(value):
        return "unknown"
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:z,.5g}"


def percent_at_most(share: float) -> str:
    """Rounded up to two digits, so that a gap never claims too much."""
    step = 10.0 ** (math.floor(math.log10(max(100 * share, 1e-4))) - 1)
    return f"{max(math.ceil(100 * share / step - 1e-9) * step, 1e-4):g} %"


def case_name(given: object) -> str:
    """Without the folders of the machine that it was solved on."""
    if str(given).startswith("<"):  # it was an object, and no file
        return ""
    path = PureWindowsPath(str(given))  # it takes either slash
    return path.parent.name or path.name if path.name == "case.toml" else path.name


def measure(quantity: str, inputs: Mapping[str, Any], *, hourly: bool) -> str:
    """The unit of a total: of one hour, or of a whole horizon. Money is in the case's own currency."""
    unit = "" if quantity == COST else inputs.get("pollutants", {}).get(quantity, "")
    return (unit or "per hour") if hourly else unit.removesuffix("/h")


def totals(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    """`inputs` are the outcome's own, or its front's."""
    hourly, options = isinstance(outcome, Result), inputs.get("options", {})

    def amounts(values: Mapping[str, float | None], sign: str = "") -> str:
        parts = (f"{name} {figure(x, sign)} {measure(name, inputs, hourly=hourly)}" for name, x in values.items())
        return ", ".join(part.strip() for part in parts)

    holds = "the limits that were checked hold" if outcome.unchecked else "every limit holds"
    meaning = outcome.reason or holds + _MEANINGS.get(outcome.status, "") * bool(outcome.method)
    facts = [("Status", f"{outcome.status}: {meaning}"), ("Verified", _verified(outcome))]
    facts += [("Unchecked", item) for item in outcome.unchecked]
    method = f"{outcome.method}, seed {outcome.seed}" if outcome.method else "none: the dispatch was given"
    facts.append(("Method", f"{method}; losses {inputs.get('losses', 'unknown')}"))
    if isinstance(outcome, Schedule):
        facts.append(("Periods", _time_axis(outcome)))
        if outcome.curtailed_mwh is not None:
            facts.append(("Curtailed", f"{figure(round(outcome.curtailed_mwh, 3))} MWh"))
    if commitment := outcome.commitment:
        facts.append(("Starts", f"{commitment['starts']}; starts and stops cost {figure(commitment['start_cost'])}"))
        if (linear := commitment.get("linear_objective")) and outcome.objective:
            solved = "" if (gap := commitment.get("linear_gap")) is None else f", solved to a gap of {gap:.2%}"
            differs = f"AC differs by {outcome.objective / linear - 1:+.2%}. This is no bound on AC"
            facts.append(("Linear model", f"{figure(linear)}{solved}; {differs}"))
    if isinstance(outcome, Schedule) and len(outcome.windows):
        gap = (outcome.commitment or {}).get("window_gap")
        worst = "" if gap is None else f"; the worst has a gap of {gap:.2%}, which is no bound on the whole run"
        facts.append(("Windows", f"{len(outcome.windows)}{worst}"))
    for name in (COST, *outcome.emissions):
        label = "Cost" if name == COST else name
        facts.append((label, f"{figure(outcome.total(name))} {measure(name, inputs, hourly=hourly)}".strip()))
    if outcome.may_give_way:
        facts += _penalty(outcome)
    if outcome.intensity:
        facts.append(("Intensity", f"{_per_mwh(outcome.intensity, inputs)}, for each MWh generated"))
    if isinstance(outcome, Result) and outcome.marginal_emissions:
        place = _at_the_slack(outcome)
        facts.append(
            ("Marginal emissions", f"{_per_mwh(outcome.marginal_emissions, inputs)}, for each MWh more load{place}")
        )
    goal = options.get("objective", inputs.get("objectives", [COST])[0])
    if goal == "combined" or options.get("prices") or outcome.penalty:
        facts.append(("Objective", figure(outcome.objective)))
    if outcome.gap is not None and outcome.objective:
        on = f" on {outcome.bound_on}" * bool(outcome.bound_on)
        facts.append(("Lower bound", f"{figure(outcome.lower_bound)}{on} (gap {outcome.gap:.1e})"))
    if isinstance(outcome, Result):
        facts += _period(outcome, goal)
    for name, price in outcome.abatement.items():
        unit = measure(name, inputs, hourly=False) or "unit"
        facts.append(("Abatement cost", f"{goal} rises by {figure(price)} for each {unit} less of {name} allowed"))
    if security := outcome.security:
        facts.append(("Outages", f"{security['secured']} of {security['outages']} secured"))
        if relaxed := [row["outage"] for row in security.get("relaxed", ())]:
            facts.append(("Hold only at a price", listing(relaxed, 20)))
        if cut := [f"{row['outage']} ({figure(row['lost_mw'])} MW lost)" for row in security["islanding"]]:
            facts.append(("Islanding outages", listing(cut, 20)))
        if "price" in security:
            facts.append(("Price of security", f"{amounts(security['price'], '+')}, against the unsecured optimum"))
        if binding := [f"{row['kind']} {row['element']} after {row['outage']}" for row in security["binding"]]:
            facts.append(("Security binds at", listing(binding)))
    if repair := outcome.repair:
        before = f"was {repair['original']['status']}, with {len(repair['original']['violations'])} broken limits"
        facts.append(("Given dispatch", before))
        if "by" not in repair:  # stored by an earlier release
            moved = f"moves it by {figure(repair['distance_mw'])} MW, as the root of the summed squares"
            return [*facts, ("Repair", f"{moved}; {amounts(repair['extra'], '+')}")]
        size = "MW" if hourly else "MWh"
        up, down, losses = (f"{repair[f'{part}_{size.lower()}']:.2f} {size}" for part in ("up", "down", "losses"))
        facts.append(("Repair", f"{up} up and {down} down from the given figures; {losses} of the rise covers losses"))
        facts.append(("Repair changes", amounts({COST: repair["cost"], **repair["emissions"]}, "+")))
    return facts


def _penalty(outcome: Result | Schedule) -> Facts:
    if isinstance(outcome, Result):
        per, unit, amounts = " per hour", "MW", (outcome.unserved_mw, outcome.surplus_mw)
    else:
        per, unit, amounts = "", "MWh", (outcome.unserved_mwh, outcome.surplus_mwh)
    given_up = [(label, f"{figure(x)} {unit}") for label, x in zip(("Unserved", "Dumped"), amounts, strict=True) if x]
    return [("Penalty", f"{figure(outcome.penalty)}{per}, apart from the cost"), *given_up]


def _per_mwh(amounts: Mapping[str, float | None], inputs: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} not unique" if x is None else f"{name} {x:z.4g} {measure(name, inputs, hourly=False)}".strip()
        for name, x in amounts.items()
    )


def _time_axis(schedule: Schedule) -> str:
    step_h, start = schedule.step_h, schedule.start or schedule.periods[0].period
    step = "uneven length" if step_h is None else f"{step_h:g} h" if step_h >= 1 else f"{step_h * 60:g} min"
    return f"{len(schedule.periods)} of {step}, starting at {start}; {schedule.hours:g} hours in all"


def _verified(outcome: Result | Schedule) -> str:
    if outcome.verified:
        return "yes: the replay in pandapower.runpp holds every limit" + (
            " but those unchecked" * bool(outcome.unchecked)
        )
    first = periods_of(outcome)[0]
    if outcome.status == RELAXED and first.units["bus"].notna().any():
        return "no: a priced limit gave way"
    return "no: the case has no network to replay on" if first.units["bus"].isna().all() else "no"


def _period(result: Result, goal: str) -> Facts:
    facts = [("Demand", f"{figure(result.demand_mw)} MW"), ("Loss", f"{figure(result.loss_mw)} MW")]
    if result.marginal_price is not None:
        place = _at_the_slack(result)
        facts.append(("Marginal price", f"{figure(result.marginal_price, '+')} {goal} for each MWh more load{place}"))
    if result.price_reference:
        facts.append(
            ("Price reference", f"bus {listing(result.price_reference)}, for the energy part of each bus's price")
        )
    if ac := result.ac:
        facts.append(
            ("AC loss", f"{figure(ac['loss_mw'])} MW; the loss model is off by {figure(ac['loss_error_mw'], '+')} MW")
        )
        facts.append(
            ("AC slack", f"{ac['slack']} gives {figure(ac['slack_p_mw'])} MW; cost {figure(ac['cost'])} per hour")
        )
    return facts


def study_of(outcome: Outcome) -> str:
    """The command that gives such an outcome."""
    if "dispatch" in outcome.inputs:
        return "validate"
    if isinstance(outcome, Front):
        return "front"
    return "schedule" if isinstance(outcome, Schedule) else "solve"


def _at_the_slack(result: Result) -> str:
    """Under a loss formula, one price serves every bus."""
    differs_by_bus = not result.buses.empty and (not result.ac or "dc_va_degree" in result.buses)
    return " at the slack bus" * differs_by_bus


def provenance(outcome: Outcome) -> Facts:
    if isinstance(outcome, Comparison):
        return [("Command", shlex.join(["ceed-grid", "compare", outcome.inputs["before"], outcome.inputs["after"]]))]
    return command(study_of(outcome), outcome.inputs)


def command(study: str, inputs: Mapping[str, Any]) -> Facts:
    """What it takes to repeat the run."""
    if "case" not in inputs:
        return []
    options = {"seed": OPTIONS["seed"].default} | inputs.get("options", {})
    words = ["ceed-grid", study, *(str(inputs[name]) for name in ("case", "dispatch") if inputs.get(name))]
    listed = ("case", "dispatch", "options", "losses", "pollutants", "versions")
    for name, value in ({key: x for key, x in inputs.items() if key not in listed} | options).items():
        if isinstance(value, Mapping):
            words += [word for key, x in value.items() for word in (flag(name), f"{key}={x}")]
        elif name == "profile" and isinstance(value, list):
            words += [word for file in value for word in (flag(name), file)]
        else:
            text = ",".join(value) if isinstance(value, list) else str(value)
            words += [flag(name)] if value is True else [flag(name), text]
    versions = ", ".join(f"{name} {version}" for name, version in inputs.get("versions", {}).items())
    return [("Command", shlex.join(words)), ("Seed", str(options["seed"])), ("Versions", versions)]
