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
from ceed_grid.results.report import standing, words

Facts = list[tuple[str, str]]
_MEANINGS = {
    "optimal": ", and the lower bound proves it best within the gap",
    "feasible": "; it is not proved to be the best",
}
_SOLVERS_NOISE = 1e-7  # two totals that differ by a smaller share are the same
_POWER_DECIMALS = 5  # a little finer than the tolerance on power


def figure(value: float | None, sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "unknown"
    return f"{value:{sign}.2f}" if abs(value) >= 1e5 else words.number(value, 7, sign)


def rounded(value: float | None) -> str:
    """For a headline: about five digits, with thousands marked."""
    if value is None or not math.isfinite(value):
        return "unknown"
    if abs(value) < 1:
        return words.number(value, 5)
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.5g}"


def power(value: float | None, unit: str = "MW", sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "unknown"
    return f"{figure(round(value, _POWER_DECIMALS), sign)} {unit}"


def beyond_noise(change: float, total: float) -> float:
    return 0.0 if abs(change) < _SOLVERS_NOISE * abs(total) else change


def percent_at_most(share: float) -> str:
    """Rounded up to two digits, so that a gap never claims too much."""
    step = 10.0 ** (math.floor(math.log10(max(100 * share, 1e-4))) - 1)
    return f"{max(math.ceil(100 * share / step - 1e-9) * step, 1e-4):g} %"


def simpler_model(point: Result | Schedule, inputs: Mapping[str, Any]) -> str:
    """The model that the totals and any proof belong to, where a network was replayed and that model is not AC."""
    losses, first = inputs.get("losses", "ac"), periods_of(point)[0]
    if losses == "ac" or not (first.ac or len(first.buses)):
        return ""
    return "the DC model" if losses == "dc" else "its loss model"


def in_its_model(point: Result | Schedule, inputs: Mapping[str, Any]) -> str:
    return f" in {model}" if (model := simpler_model(point, inputs)) else ""


def besides_the_penalty(outcome: Result | Schedule) -> str:
    """Security that is bought by shedding load costs almost no fuel."""
    return f"; this leaves out the penalty of {rounded(outcome.penalty)}" if outcome.penalty else ""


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


def measures(inputs: Mapping[str, Any], *, hourly: bool) -> dict[str, str]:
    return {name: measure(name, inputs, hourly=hourly) for name in (COST, *inputs.get("pollutants", {}))}


def goal_of(inputs: Mapping[str, Any]) -> str:
    """What was minimised. The objective and all prices are in its unit, which for `combined` is money."""
    return str(inputs.get("options", {}).get("objective", inputs.get("objectives", [COST])[0]))


def price_unit(inputs: Mapping[str, Any], per: str) -> str:
    """Such as "per MWh", or "kg/MWh" where a pollutant was minimised."""
    mass = measure(goal_of(inputs), inputs, hourly=False)
    return f"{mass}/{per}" if mass else f"per {per}"


def emission_charge(point: Result | Schedule, inputs: Mapping[str, Any]) -> float | None:
    """What --price puts on its emissions, which is no part of its cost. None without that option."""
    prices = inputs.get("options", {}).get("prices") or {}
    charges = [float(price) * point.emissions[name] for name, price in prices.items() if name in point.emissions]
    return math.fsum(charges) if charges else None


def over(point: Result | Schedule) -> str:
    """The time that its totals are for."""
    if isinstance(point, Result):
        return "per hour"
    return "over 1 hour" if point.hours == 1 else f"over {point.hours:,g} hours"


def with_unit(
    value: float | None, name: str, point: Result | Schedule, inputs: Mapping[str, Any], sign: str = ""
) -> str:
    """An amount of cost or of a pollutant."""
    if (text := figure(value, sign)) == "unknown":
        return text
    return f"{text} {measure(name, inputs, hourly=isinstance(point, Result)) or over(point)}"


def reason(point: Result | Schedule, inputs: Mapping[str, Any]) -> str:
    """A period's stored reason repeats what was proved for the whole schedule, so only its own part is kept."""
    text = point.reason or ""
    if standing.is_period(point) and point.status in ("infeasible", "not_found"):
        if "the power flow diverges" in text:
            return "the power flow diverges in this period"
        text = "a limit is broken in this period" + "".join(text.partition("; worst: ")[1:])
    return words.sentence(text, measures(inputs, hourly=isinstance(point, Result)))


def totals(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    """`inputs` are the outcome's own, or those of the front or the schedule that it is a part of."""
    facts = [("Status", _status(outcome, inputs)), ("Verified", _verified(outcome))]
    facts += [("Unchecked", words.sentence(item)) for item in outcome.unchecked]
    method = f"{outcome.method}, seed {outcome.seed}" if outcome.method else "none: the dispatch was given"
    facts.append(("Method", f"{method}; {words.loss_model(inputs.get('losses', 'unknown'))}"))
    if isinstance(outcome, Schedule):
        facts.append(("Periods", _time_axis(outcome)))
        if (curtailed_mwh := outcome.curtailed_mwh) is not None:
            facts.append(("Curtailed", power(round(curtailed_mwh, 3), "MWh")))
    facts += _commitment(outcome, inputs) + costs(outcome, inputs)
    facts += [(name, with_unit(total, name, outcome, inputs)) for name, total in outcome.emissions.items()]
    if outcome.may_give_way:
        facts += penalty(outcome)
    if outcome.intensity:
        facts.append(("Intensity", f"{_per_mwh(outcome.intensity, inputs)}, for each MWh generated"))
    if isinstance(outcome, Result) and outcome.marginal_emissions:
        amounts = _per_mwh(outcome.marginal_emissions, inputs)
        facts.append(("Marginal emissions", f"{amounts}, for each MWh more load{_at_the_slack(outcome)}"))
    facts += objective(outcome, inputs)
    if isinstance(outcome, Result):
        facts += _period(outcome, inputs)
    return facts + _abatement(outcome, inputs) + _security(outcome, inputs) + repair(outcome, inputs)


def _status(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> str:
    holds = "the limits that were checked hold" if outcome.unchecked else "every limit holds"
    if standing.is_period(outcome):  # its stored status may be the whole schedule's
        return reason(outcome, inputs) or f"in this period, {holds}"
    if outcome.method:
        holds += _MEANINGS.get(outcome.status, "")
    status = words.status(outcome.status) + (in_its_model(outcome, inputs) if outcome.status == "optimal" else "")
    said = reason(outcome, inputs) or holds
    return said if said.startswith("proved infeasible") else f"{status}: {said}"


def costs(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    cost = with_unit(outcome.cost, COST, outcome, inputs)
    if (charge := emission_charge(outcome, inputs)) is None:
        return [("Cost", cost)]
    return [
        ("Cost", f"{cost}, without the emission charge"),
        ("Emission charge", with_unit(charge, COST, outcome, inputs)),
        ("Cost with the charge", with_unit(outcome.total(COST) + charge, COST, outcome, inputs)),
    ]


def _commitment(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    facts, commitment = [], outcome.commitment or {}
    if commitment:
        cost = with_unit(commitment["start_cost"], COST, outcome, inputs)
        facts.append(("Starts", f"{commitment['starts']}; starts and stops cost {cost}"))
        if (linear := commitment.get("linear_objective")) and outcome.objective:
            gap = commitment.get("linear_gap")
            solved = "" if gap is None else f", solved to a gap of {percent_at_most(gap)}"
            differs = f"AC differs by {100 * (outcome.objective / linear - 1):+z.2f} %. This is no bound on AC"
            facts.append(("Linear model", f"{with_unit(linear, goal_of(inputs), outcome, inputs)}{solved}; {differs}"))
    if isinstance(outcome, Schedule) and len(outcome.windows):
        windows = str(len(outcome.windows))
        if (gap := commitment.get("window_gap")) is not None:
            windows += f"; the worst has a gap of {percent_at_most(gap)}, which is no bound on the whole run"
        facts.append(("Windows", windows))
    return facts


def objective(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    facts, goal = [], outcome.bound_on or goal_of(inputs)
    is_cost_with_charge = goal == COST and not outcome.penalty  # which `costs` has given
    if goal == "combined" or outcome.penalty or (inputs.get("options", {}).get("prices") and not is_cost_with_charge):
        facts.append(("Objective", with_unit(outcome.objective, goal, outcome, inputs)))
    if outcome.gap is not None and outcome.objective:
        bound = with_unit(outcome.lower_bound, goal, outcome, inputs)
        if outcome.bound_on:
            bound += f" on {outcome.bound_on}"
        facts.append(("Lower bound", f"{bound}; the gap is at most {percent_at_most(outcome.gap)}"))
    return facts


def _abatement(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    facts, goal = [], goal_of(inputs)
    for name, price in outcome.abatement.items():
        unit = measure(name.partition("@")[0], inputs, hourly=False) or "unit"
        rise = f"{figure(price)} {measure(goal, inputs, hourly=False)}".strip()
        what = "the objective" if goal == "combined" else goal
        facts.append(("Abatement cost", f"{what} rises by {rise} for each {unit} less of {name} allowed"))
    return facts


def changes(amounts: Mapping[str, float | None], point: Result | Schedule, inputs: Mapping[str, Any]) -> str:
    """Of its totals, each with its sign."""
    clean = {name: x and beyond_noise(x, point.total(name)) for name, x in amounts.items()}
    return ", ".join(f"{name} {with_unit(x, name, point, inputs, '+')}" for name, x in clean.items())


def _security(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    facts, security = [], outcome.security or {}
    if found := standing.outages(outcome):
        facts.append(("Outages", standing.outage_counts(outcome)))
        if relaxed := found.named(standing.Fate.AT_A_PRICE):
            facts.append(("Hold only at a price", listing(relaxed, 20)))
    elif security:
        facts.append(("Outages", "None could be checked, since the power flow diverges before any outage."))
    if cut := [f"{row['outage']} ({power(row['lost_mw'])} lost)" for row in security.get("islanding", ())]:
        facts.append(("Islanding outages", listing(cut, 20)))
    if "price" in security:
        price = changes(security["price"], outcome, inputs)
        facts.append(("Price of security", f"{price}, against the unsecured optimum{besides_the_penalty(outcome)}"))
    binding = security.get("binding", ())
    if limits := [f"{words.limit(row['kind'], row['element'])} after {row['outage']}" for row in binding]:
        facts.append(("Security binds at", listing(limits)))
    return facts


def repair(outcome: Result | Schedule, inputs: Mapping[str, Any]) -> Facts:
    if not (made := outcome.repair):
        return []
    broken = words.counted(len(made["original"]["violations"]), "broken limit")
    facts = [("Given dispatch", f"was {words.status(made['original']['status'])}, with {broken}")]
    if "by" not in made:  # stored by an earlier release
        moved = f"moves it by {power(made['distance_mw'])}, as the root of the summed squares"
        return [*facts, ("Repair", f"{moved}; {changes(made['extra'], outcome, inputs)}")]
    size = "MW" if isinstance(outcome, Result) else "MWh"
    up, down, losses = (f"{made[f'{part}_{size.lower()}']:z.2f} {size}" for part in ("up", "down", "losses"))
    facts.append(("Repair", f"{up} up and {down} down from the given figures; {losses} of the rise covers losses"))
    return [*facts, ("Repair changes", changes({COST: made["cost"], **made["emissions"]}, outcome, inputs))]


def penalty(outcome: Result | Schedule) -> Facts:
    if isinstance(outcome, Result):
        unit, amounts = "MW", (outcome.unserved_mw, outcome.surplus_mw)
    else:
        unit, amounts = "MWh", (outcome.unserved_mwh, outcome.surplus_mwh)
    given_up = [(label, power(x, unit)) for label, x in zip(("Unserved", "Dumped"), amounts, strict=True) if x]
    return [("Penalty", f"{figure(outcome.penalty)} {over(outcome)}, apart from the cost"), *given_up]


def _per_mwh(amounts: Mapping[str, float | None], inputs: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} {'not unique' if x is None else words.amount(x, measure(name, inputs, hourly=False), 4)}"
        for name, x in amounts.items()
    )


def _time_axis(schedule: Schedule) -> str:
    step_h, start = schedule.step_h, schedule.start or schedule.periods[0].period
    step = "uneven length" if step_h is None else f"{step_h:g} h" if step_h >= 1 else f"{step_h * 60:g} min"
    return f"{len(schedule.periods)} of {step}, starting at {start}; {schedule.hours:g} hours in all"


def _verified(outcome: Result | Schedule) -> str:
    if outcome.verified:
        limits = "every limit but those unchecked" if outcome.unchecked else "every limit"
        return f"yes: the replay in pandapower.runpp holds {limits}"
    if not has_network(outcome):
        return "no: the case has no network to replay on"
    return "no: a priced limit gave way" if outcome.status == RELAXED else "no"


def has_network(outcome: Result | Schedule) -> bool:
    first = periods_of(outcome)[0]
    return bool(len(first.buses) or first.units["bus"].notna().any())


def marginal_price(result: Result, inputs: Mapping[str, Any]) -> Facts:
    if result.marginal_price is None:
        return []
    price = f"{figure(round(result.marginal_price, 7))} {price_unit(inputs, 'MWh')}"
    return [("Marginal price", f"{price} of further load{_at_the_slack(result)}")]


def _period(result: Result, inputs: Mapping[str, Any]) -> Facts:
    facts = [("Demand", power(result.demand_mw)), ("Loss", power(result.loss_mw)), *marginal_price(result, inputs)]
    if result.price_reference:
        buses = listing(result.price_reference)
        facts.append(("Price reference", f"bus {buses}, for the energy part of each bus's price"))
    return facts + replayed(result)


def replayed(result: Result) -> Facts:
    """What the AC network makes of a dispatch from another loss model."""
    if not (ac := result.ac):
        return []
    return [
        ("AC loss", f"{power(ac['loss_mw'])}; the loss model is off by {power(ac['loss_error_mw'], sign='+')}"),
        ("AC slack", f"{ac['slack']} gives {power(ac['slack_p_mw'])}; cost {figure(ac['cost'])} per hour"),
    ]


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
    return " at the slack bus" if differs_by_bus else ""


def provenance(outcome: Outcome) -> Facts:
    if isinstance(outcome, Comparison):
        return [("Command", shlex.join(["ceed-grid", "compare", outcome.inputs["before"], outcome.inputs["after"]]))]
    return command(study_of(outcome), outcome.inputs)


def command(study: str, inputs: Mapping[str, Any], *, adds_seed: bool = True) -> Facts:
    """What it takes to repeat the run."""
    if "case" not in inputs:
        return []
    seed = inputs.get("options", {}).get("seed", OPTIONS["seed"].default)
    options = ({"seed": seed} if adds_seed else {}) | inputs.get("options", {})
    line = ["ceed-grid", study, *(str(inputs[name]) for name in ("case", "dispatch") if inputs.get(name))]
    listed = ("case", "dispatch", "options", "losses", "pollutants", "versions")
    for name, value in ({key: x for key, x in inputs.items() if key not in listed} | options).items():
        if isinstance(value, Mapping):
            line += [word for key, x in value.items() for word in (flag(name), f"{key}={x}")]
        elif name == "profile" and isinstance(value, list):
            line += [word for file in value for word in (flag(name), file)]
        else:
            text = ",".join(value) if isinstance(value, list) else str(value)
            line += [flag(name)] if value is True else [flag(name), text]
    versions = ", ".join(f"{name} {version}" for name, version in inputs.get("versions", {}).items())
    return [("Command", shlex.join(line)), ("Seed", str(seed)), ("Versions", versions)]
