"""Turn a method's solution into a result. The status comes from the checks, never from the method's word."""

from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import Violation, gap_closed, worst_first
from ceed_grid.prepare.study import Study
from ceed_grid.problem.solution import Solution
from ceed_grid.results.outcomes import Result, Schedule
from ceed_grid.results.records import limit_table
from ceed_grid.verify.context import Context
from ceed_grid.verify.fuel_totals import fuel_totals
from ceed_grid.verify.intact import Inspection, inspect
from ceed_grid.verify.marginals import add_marginal_emissions, with_true_prices
from ceed_grid.verify.security import q_limit_hint, security_summary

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
    }


def judge(study: Study, solution: Solution, context: Context) -> Result | Schedule:
    if solution.is_on is not None and study.with_commitment is not None:
        fixed = study.with_commitment(solution.is_on)
        study = replace(
            fixed,
            problem=replace(fixed.problem, objective=study.problem.objective),
            notes=study.notes,
            inputs=study.inputs,
        )
    problem = study.problem
    if study.unchecked:  # a claim about a simplified problem says nothing of the user's
        solution = replace(solution, lower_bound=None, proof=None)
    if context.is_brief:
        solution = replace(solution, prices=None, abatement={}, history=[])
    solution, price_notes = with_true_prices(study, solution)
    solved, periods = inspect(study, solution, context)
    if study.options["marginal_emissions"]:
        price_notes += add_marginal_emissions(study, solution, periods)
    p_mw, q_mvar = solved.p_mw, solved.q_mvar
    whole = Inspection()
    whole.add(problem.horizon_checks(p_mw, q_mvar))
    for found in periods:
        whole.broken += found.broken
        whole.broken_in_ac += found.broken_in_ac
        whole.binding += found.binding
    objective = problem.value(p_mw, q_mvar)
    verdict = _verdict(study, whole, solution, context)
    bound = None if whole.broken or solution.lower_bound is None else min(solution.lower_bound, objective)
    if gap_closed(objective, bound, study.options["gap"]):
        verdict["status"] = "optimal"
    named: dict[str, Any] = {
        "method": context.method,
        "seed": None if context.method is None else study.options["seed"],
    }
    verdict |= named | closing(study, context) | {"lower_bound": bound, "history": pd.DataFrame(solution.history)}
    verdict["abatement"] = {name: price for name, price in solution.abatement.items() if name in study.options["caps"]}
    verdict["notes"] += price_notes + _binding_assumptions(study, whole.binding + whole.broken)
    if problem.commits is not None:
        was_on = problem.fleet.rules.hours_in_state(problem.is_on, problem.hours)[0]
        starts = {
            "starts": int((problem.is_on & ~was_on & problem.commits).sum()),
            "start_cost": float(problem.events(COST).sum()),
        }
        verdict["commitment"] = starts | dict(solution.commitment or {})
    if study.has_outages:
        verdict["security"] = security_summary(study, solution, solved, periods, context)
        verdict["notes"] += q_limit_hint(study, periods)
    if study.profile is None:
        return Result(**periods[0].fields, **verdict)
    results = [
        Result(**found.fields, **_verdict(study, found, solution, context), **named, period=label, hours=hours)
        for found, label, hours in zip(periods, study.profile.labels, problem.hours.tolist(), strict=True)
    ]
    for name in ("violations", "binding"):
        tables = [getattr(result, name).assign(period=result.period) for result in results]
        caps = verdict[name][verdict[name]["kind"] == "cap"].assign(period=None)
        rows = [row for table in (caps, *tables) for row in table.to_dict("records")]
        verdict[name] = pd.DataFrame(rows, columns=caps.columns)
    totals = {name: problem.total(name, p_mw, q_mvar) for name in problem.fleet.curves}
    amounts = {name: problem.amounts(name, p_mw, q_mvar) * problem.hours[:, None] for name in problem.fleet.curves}
    return Schedule(
        **verdict,
        **fuel_totals(problem.fleet, p_mw * problem.hours[:, None], amounts),
        objective=objective,
        cost=totals.pop(COST),
        emissions=totals,
        start=study.profile.start,
        periods=results,
    )


def _binding_assumptions(study: Study, limits: list[Violation]) -> list[str]:
    """A note for the limits that shape this result although no file states them."""
    if study.network is None:
        return []
    fleet, grid, found = study.problem.fleet, study.network.grid, dict[str, None]()
    assumed_mw = {
        (fleet.names[unit], -limit_mw if fleet.draws[unit] else limit_mw)
        for side, limits_mw in enumerate((study.problem.p_min_mw[0], study.problem.p_max_mw[0]))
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


def _verdict(study: Study, found: Inspection, solution: Solution, context: Context) -> dict[str, Any]:
    violations = worst_first(found.broken + found.broken_in_ac)
    status, reason = "feasible", None
    if found.broken:
        status, reason = _failure(worst_first(found.broken), solution, context)
    elif violations:
        reason = f"holds under its own loss model, but the AC replay finds {violations[0]}"
    return {
        "status": status,
        "reason": reason,
        "verified": study.network is not None and not violations,
        "violations": limit_table(violations),
        "binding": limit_table(found.binding),
    }


def _failure(broken: list[Violation], solution: Solution, context: Context) -> tuple[str, str]:
    worst = f"worst: {broken[0]}" + (f", and {len(broken) - 1} more" if len(broken) > 1 else "")
    intact = [limit for limit in broken if limit.outage is None]
    if any(limit.kind == "diverged" for limit in intact):
        if context.method is None:
            return "infeasible", "the power flow diverges at this dispatch"
        if solution.proof:
            return "infeasible", f"proved infeasible: {solution.proof}; the power flow diverges too"
        relaxed = ", even with every limit relaxed" if solution.diverges else " at the best point found"
        return "not_found", f"the power flow diverges{relaxed}"
    if context.method is None:
        return "infeasible", f"the dispatch breaks a limit; {worst}"
    if solution.proof:
        return "infeasible", f"proved infeasible: {solution.proof}; {worst}"
    if cut := [limit for limit in broken if limit.kind in ("islanded", "unserved")]:
        return "infeasible", f"proved infeasible: no dispatch helps a bus that is cut off; worst: {cut[0]}"
    if not intact:
        return "not_found", f"could not secure {listing(dict.fromkeys(limit.outage for limit in broken))}; {worst}"
    early = (
        f" before {context.stopped_by} stopped the search"
        if context.stopped_by
        else ", which does not prove that none exists"
    )
    return "not_found", f"none found{early}; {worst}"
