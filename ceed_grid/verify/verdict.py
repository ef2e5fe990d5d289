"""Turn a method's solution into a result. The status comes from the checks, never from the method's word."""

from collections.abc import Callable, Set
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import Violation, gap_closed, worst_first
from ceed_grid.model.options import penalty_prices
from ceed_grid.prepare.study import Study
from ceed_grid.problem.marks import WHOLE_HORIZON
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Claim, Prices, Solution
from ceed_grid.problem.state import events
from ceed_grid.readers.time.axis import as_date
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.results.records import PENALTY_COLUMNS, PRICE_COLUMNS, RELAXED, limit_table
from ceed_grid.verify.congestion import congestion_table
from ceed_grid.verify.context import Context
from ceed_grid.verify.flows import Flowed, flows_of
from ceed_grid.verify.fuel_totals import fuel_totals
from ceed_grid.verify.inspection import Inspection
from ceed_grid.verify.intact import Inspected, inspect
from ceed_grid.verify.marginals import (
    add_marginal_emissions,
    add_shadow_prices,
    note_on_shared_prices,
    note_on_withheld_prices,
    with_true_prices,
)
from ceed_grid.verify.penalties import flags_that_help, hard, what_gave_way
from ceed_grid.verify.security import q_limit_hint, security_summary
from ceed_grid.verify.tables import changes_table

Replayer = Callable[[Study, Solution, Prices | None, Context], list[Flowed]]
_PACKAGES = ("ceed-grid", "pandapower", "casadi", "highspy", "deap", "numba", "numpy")


@cache
def versions() -> dict[str, str]:
    found = {}
    for name in _PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


def closing(study: Study, context: Context) -> dict[str, Any]:
    """The notes and inputs that close a result or a front."""
    stopped = [f"stopped by {context.stopped_by}; this is the best found so far"] if context.stopped_by else []
    return {
        "notes": [*study.notes, *context.notes, *stopped],
        "unchecked": study.unchecked,
        "inputs": study.inputs | {"versions": versions()},
        "changes": changes_table(study.case.edits.made),
    }


def judge(
    study: Study, solution: Solution, context: Context, asked: Problem | None = None, elsewhere: Replayer | None = None
) -> Result | Schedule:
    """`asked` is what the method was set, if not the study's own problem: a point of a front, or a repair.

    `elsewhere` runs the power flows in place of this process.
    """
    claim = _claim(study, solution, asked or study.problem)
    islands = {outage.name for listed in study.outages for outage in listed.required if outage.islands}
    if solution.is_on is not None:
        study = study.switched(solution.is_on) if elsewhere else study.running(solution.is_on)
    solution = replace(solution.unpriced(), history=[]) if context.is_brief else solution
    solution, prices, notes = with_true_prices(study, solution)
    flowed = (elsewhere or flows_of)(study, solution, prices, context)
    return conclude(study, solution, flowed, prices, replace(context, price_notes=notes), claim, islands)


def conclude(
    study: Study,
    solution: Solution,
    flowed: list[Flowed],
    prices: Prices | None,
    context: Context,
    claim: Claim,
    islands: Set[str] = frozenset(),
) -> Result | Schedule:
    """From each period's power flows. `islands` are the outages that cut off a bus whichever units run."""
    inspected = inspect(study, solution, flowed, context)
    add_shadow_prices(prices, WHOLE_HORIZON, inspected.horizon)

    def verdict_on(found: Inspection) -> dict[str, Any]:
        fields = _verdict(study, found)
        gave_way = what_gave_way(found.broken)
        if broken := hard(found.broken):
            status, reason = _failure(broken, solution, claim, islands, context)
            reason += f"; besides, {gave_way}" * bool(gave_way)
            if context.method is not None and any(limit.outage is None for limit in broken):
                reason += flags_that_help(broken, penalty_prices(study.options))
            fields |= {"status": status, "reason": reason}
        elif gave_way:
            fields |= {"status": RELAXED, "reason": f"{gave_way}; {_the_rest(study, found)}"}
        return fields | {"method": context.method, "seed": None if context.method is None else study.options["seed"]}

    problem, state, whole = study.problem, inspected.state, _together([inspected.horizon, *inspected.periods])
    objective = _over_horizon(study, inspected, "objective")
    bound = None if hard(whole.broken) or claim.lower_bound is None else min(claim.lower_bound, objective)
    verdict = verdict_on(whole) | closing(study, context)
    if not whole.broken and gap_closed(objective, bound, study.options["gap"]):
        verdict["status"] = "optimal"
    verdict |= {"lower_bound": bound, "history": pd.DataFrame(solution.history)}
    verdict["abatement"] = {name: price for name, price in solution.abatement.items() if name in study.options["caps"]}
    verdict["notes"] += [] if prices is None else note_on_withheld_prices(study, prices)
    verdict["notes"] += [*context.price_notes, *note_on_shared_prices(whole.binding)]
    if study.options["marginal_emissions"]:
        verdict["notes"] += add_marginal_emissions(study, solution, inspected.periods, [x.price_bus for x in flowed])
    verdict["notes"] += _binding_assumptions(study, whole.binding + whole.broken)
    verdict["notes"] += inspected.traced.notes
    if problem.horizon.commits is not None:
        start_cost = float(events(problem.fleet, problem.horizon, COST).sum())
        starts = {"starts": int(problem.horizon.starts.sum()), "start_cost": start_cost}
        verdict["commitment"] = starts | dict(solution.commitment or {})
    if study.has_outages:
        verdict["security"] = security_summary(study, solution, state, inspected.periods, context)
        verdict["notes"] += q_limit_hint(study, inspected.periods)
    if study.profile is None:
        return Result(**inspected.periods[0].fields, **verdict)
    begins_s = study.profile.begins_s
    dates = [None] * problem.periods if begins_s is None else list(map(as_date, begins_s))
    periods = [
        Result(**found.fields, **verdict_on(found), period=label, start=start, hours=hours)
        for found, label, start, hours in zip(
            inspected.periods, study.profile.labels, dates, problem.horizon.hours.tolist(), strict=True
        )
    ]
    verdict["congestion"] = congestion_table(
        inspected.periods, problem.horizon.hours, is_priced=solution.prices is not None
    )
    return _schedule(study, inspected, verdict | {"objective": objective, "start": study.profile.start}, periods)


def _over_horizon(study: Study, inspected: Inspected, name: str) -> float:
    return float(np.array([found.fields[name] for found in inspected.periods]) @ study.problem.horizon.hours)


def _the_rest(study: Study, found: Inspection) -> str:
    """What is known of the limits that did not give way."""
    if study.network is None:
        return "the other limits hold"
    priced = {(limit.kind, limit.element) for limit in found.broken}
    if more := worst_first([x for x in found.broken_in_ac if (x.kind, x.element) not in priced] or found.broken_in_ac):
        return f"the other limits hold under its own loss model, but the AC replay finds {more[0]}"
    return "the AC replay confirms it, and that the other limits hold"


def _claim(study: Study, solution: Solution, asked: Problem) -> Claim:
    """A claim about a simplified problem says nothing of the user's."""
    return Claim(asked) if study.unchecked or solution.claim is None else solution.claim.about(asked)


def _together(parts: list[Inspection]) -> Inspection:
    whole = Inspection()
    for found in parts:
        whole.broken += found.broken
        whole.broken_in_ac += found.broken_in_ac
        whole.binding += found.binding
    return whole


def _schedule(study: Study, inspected: Inspected, verdict: dict[str, Any], periods: list[Result]) -> Schedule:
    fleet, state, hours = study.problem.fleet, inspected.state, study.problem.horizon.hours[:, None]
    parts, labels = [inspected.horizon, *inspected.periods], [None, *(result.period for result in periods)]
    for name, more, by_part in (
        ("violations", _penalty_columns(study), [worst_first(found.broken + found.broken_in_ac) for found in parts]),
        ("binding", PRICE_COLUMNS, [found.binding for found in parts]),
    ):
        table = limit_table([limit for limits in by_part for limit in limits], more)
        verdict[name] = table.assign(period=np.repeat(np.array(labels, dtype=object), list(map(len, by_part))))
    return Schedule(
        **verdict,
        **fuel_totals(fleet, state.p_mw * hours, {name: state.amounts(name) * hours for name in fleet.reported}),
        unserved_mwh=_over_horizon(study, inspected, "unserved_mw"),
        surplus_mwh=_over_horizon(study, inspected, "surplus_mw"),
        penalty=_over_horizon(study, inspected, "penalty"),
        cost=float(state.total(COST)),
        emissions={name: float(state.total(name)) for name in fleet.pollutants},
        areas=inspected.traced.areas,
        periods=periods,
    )


def _binding_assumptions(study: Study, limits: list[Violation]) -> list[str]:
    """A note for the limits that shape this result although no file states them."""
    if study.network is None:
        return []
    fleet, grid, found = study.problem.fleet, study.network.grid, dict[str, None]()
    assumed_mw = {
        (fleet.names[unit], -limit_mw if fleet.draws[unit] else limit_mw)
        for side, limits_mw in enumerate((study.problem.horizon.p_min_mw[0], study.problem.horizon.p_max_mw[0]))
        for unit, limit_mw in enumerate(limits_mw)
        if np.isinf(fleet.stated_mw[side, unit])
        and limit_mw
        and (fleet.is_open[side, unit] or limit_mw == fleet.p_max_mw[unit])
    }
    sides = np.column_stack([grid.limits.vm_min_pu, grid.limits.vm_max_pu])
    assumed_pu = {(grid.bus_names[bus], sides[bus, side]) for bus, side in np.argwhere(grid.assumed_voltage)}
    for limit in limits:
        if limit.kind == "unit_p" and (limit.element, limit.limit) in assumed_mw:
            found[f"{limit.element} at {limit.limit:g} MW"] = None
        elif limit.kind == "voltage" and (limit.element, limit.limit) in assumed_pu:
            found[f"bus {limit.element} at {limit.limit:g} pu"] = None
    return [f"this result rests on limits that were assumed, so state the real ones: {listing(found)}"] if found else []


def _verdict(study: Study, found: Inspection) -> dict[str, Any]:
    """As it stands if nothing is broken under the study's own physics."""
    violations = worst_first(found.broken + found.broken_in_ac)
    return {
        "status": "feasible",
        "reason": f"holds under its own loss model, but the AC replay finds {violations[0]}" if violations else None,
        "verified": study.network is not None and not violations,
        "violations": limit_table(violations, _penalty_columns(study)),
        "binding": limit_table(found.binding, PRICE_COLUMNS),
    }


def _penalty_columns(study: Study) -> tuple[str, ...]:
    return PENALTY_COLUMNS if penalty_prices(study.options) else ()


def _failure(
    broken: list[Violation], solution: Solution, claim: Claim, islands: Set[str], context: Context
) -> tuple[str, str]:
    """The status and the reason."""
    broken = worst_first(broken)
    worst = f"worst: {broken[0]}" + (f", and {len(broken) - 1} more" if len(broken) > 1 else "")
    intact = [limit for limit in broken if limit.outage is None]
    if any(limit.kind == "diverged" for limit in intact):
        if context.method is None:
            return "infeasible", "the power flow diverges at this dispatch"
        if claim.proof:
            return "infeasible", f"proved infeasible: {claim.proof}; the power flow diverges too"
        relaxed = ", even with every limit relaxed" if solution.diverges else " at the best point found"
        return "not_found", f"the power flow diverges{relaxed}"
    if context.method is None:
        return "infeasible", f"the dispatch breaks a limit; {worst}"
    if claim.proof:
        return "infeasible", f"proved infeasible: {claim.proof}; {worst}"
    if cut := [limit for limit in broken if limit.kind == "unserved" or limit.outage in islands]:
        return "infeasible", f"proved infeasible: no dispatch helps a bus that is cut off; worst: {cut[0]}"
    if not intact:
        return "not_found", f"could not secure {listing(dict.fromkeys(limit.outage for limit in broken))}; {worst}"
    early = (
        f" before {context.stopped_by} stopped the search"
        if context.stopped_by
        else ", which does not prove that none exists"
    )
    return "not_found", f"none found{early}; {worst}"
