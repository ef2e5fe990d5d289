"""Check every rule over the whole horizon, from the outputs that each period's power flow really gives.

It takes nothing from the method but its decisions: the problem is the one that the user's inputs make.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST, RELIEF
from ceed_grid.model.limits import Check
from ceed_grid.prepare.ranges import own_outputs
from ceed_grid.prepare.study import Study
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.rules.reserve import Reserve
from ceed_grid.problem.solution import Solution
from ceed_grid.problem.state import State
from ceed_grid.verify.carbon.tracing import Traced, trace
from ceed_grid.verify.context import Context
from ceed_grid.verify.flows import Flowed, Replayed, charge_and_price
from ceed_grid.verify.fuel_totals import fuel_totals
from ceed_grid.verify.inspection import Inspection
from ceed_grid.verify.member_tables import MemberTables
from ceed_grid.verify.penalties import relief_used, total_mw


@dataclass(frozen=True)
class Inspected:
    state: State  # as the result reports it
    periods: list[Inspection]
    horizon: Inspection  # the limits on all periods together
    traced: Traced


def inspect(study: Study, solution: Solution, flowed: list[Flowed], context: Context) -> Inspected:
    problem = study.problem.with_physics(formulas=solution.formulas) if solution.formulas else study.problem
    periods, replays = [one.found for one in flowed], [one.replayed for one in flowed if one.replayed is not None]
    p_mw = np.vstack([one.p_mw for one in flowed])
    q_mvar = np.nan_to_num(np.vstack([replayed.solved.q_mvar for replayed in replays])) if problem.is_ac else None
    state = problem.state(p_mw, q_mvar)
    of_rules, horizon = [Inspection() for _ in flowed], Inspection()
    _check_rules(problem.checks(state) + problem.physics.checks(state), of_rules, horizon)
    for one, more, outputs_mw in zip(flowed, of_rules, p_mw, strict=True):
        more.broken += relief_used(problem.fleet, outputs_mw, problem.base_mw)
        charge_and_price(study, more, one.add_prices)
        one.found.broken += more.broken
        one.found.binding += more.binding
    in_ac = state
    if replays and not problem.is_ac:
        in_ac = study.problem.state(np.vstack([replayed.solved.p_mw for replayed in replays]))
        _compare_with_ac(study, state, in_ac, replays, periods, horizon)
    tables, unknown = MemberTables(study, state), np.full((1, len(problem.fleet)), np.nan)
    for period, found in enumerate(periods):
        solved = replays[period].solved if replays else Setpoints(unknown, unknown, unknown)
        found.fields |= _figures(tables, period, replace(solved, p_mw=p_mw[[period]]), context)
        if isinstance(problem.physics, Formula):
            loss_mw = problem.physics.formulas[period](p_mw[period])
            found.fields["loss_mw"] = float(loss_mw - p_mw[period, problem.fleet.is_linked].sum())
        found.fields.setdefault("loss_mw", None)
        _add_penalties(study, found)
    traced = trace(study, in_ac, [replayed.metered for replayed in replays], [found.fields for found in periods])
    return Inspected(state, periods, horizon, traced)


def _add_penalties(study: Study, found: Inspection) -> None:
    fields = found.fields
    fields["penalty"] = math.fsum(limit.penalty or 0.0 for limit in found.broken)
    fields["objective"] += study.problem.objective.penalty_weight * fields["penalty"]
    fields |= {f"{kind}_mw": total_mw(found.broken, kind) for kind in RELIEF}
    if "buses" in fields:
        shed_mw = {limit.element: limit.value for limit in found.broken if limit.kind == "unserved"}
        fields["buses"]["unserved_mw"] = [shed_mw.get(str(bus), 0.0) for bus in fields["buses"]["bus"]]


def _check_rules(checks: list[Check], periods: list[Inspection], horizon: Inspection) -> None:
    horizon.add([check for check in checks if check.spans_horizon])
    for period, found in enumerate(periods):
        found.add([check for check in checks if not check.spans_horizon], period)


def _figures(tables: MemberTables, period: int, solved: Setpoints, context: Context) -> dict[str, Any]:
    study, state = tables.study, tables.state
    problem, fleet = study.problem, study.problem.fleet
    amounts = {name: state.amounts(name)[period] for name in fleet.reported}
    weights = {name: weight for name, weight in problem.objective.weights.items() if name in amounts}
    fields = {
        "units": tables.units(period, solved),
        "controls": tables.controls(period, solved),
        "objective": float(sum(amounts[name] @ weight for name, weight in weights.items())),
        "cost": float(amounts[COST].sum()),
        "emissions": {name: float(amounts[name].sum()) for name in fleet.pollutants},
        "demand_mw": _served_mw(study, period, state.p_mw[period]),
    }
    if not context.is_brief:
        fields |= fuel_totals(fleet, solved.p_mw, {name: values[None] for name, values in amounts.items()})
    if reserve := problem.rule(Reserve):
        fields["reserve_mw"] = float(tables.reserve_mw[period].sum())
        fields["required_reserve_mw"] = float(reserve.required_mw[period])
    return fields


def _served_mw(study: Study, period: int, p_mw: Array) -> float:
    """The demand, with each controllable load as dispatched."""
    own_mw = own_outputs(study.members, study.problem.horizon.unit_scale[period])
    loads = [placed.terminals for placed in study.members.controls if placed.control.scales_with_demand]
    return float(study.demand_mw[period] + sum((own_mw - p_mw)[load].sum() for load in loads))


def _compare_with_ac(
    study: Study, own: State, state: State, replays: list[Replayed], periods: list[Inspection], horizon: Inspection
) -> None:
    """Check every rule again in `state`, with the slack's true outputs. Keep what is new, and the network's limits."""
    problem, fleet = study.problem, study.problem.fleet
    checks = problem.checks(state)
    for period, (found, replayed) in enumerate(zip(periods, replays, strict=True)):
        of_rules = [limit for check in checks if not check.spans_horizon for limit in check.broken(period)]
        known = set(found.broken)
        found.broken_in_ac = [limit for limit in replayed.found.broken + of_rules if limit not in known]
        if replayed.loss_mw is not None:
            found.fields["ac"] = {
                "loss_mw": replayed.loss_mw,
                "loss_error_mw": float(own.p_mw[period].sum() - state.p_mw[period].sum()),
                "slack": "+".join(np.array(fleet.names)[replayed.is_slack]),
                "slack_p_mw": float(state.p_mw[period, replayed.is_slack].sum()),
                "cost": float(state.amounts(COST)[period].sum()),
                "emissions": {name: float(state.amounts(name)[period].sum()) for name in fleet.pollutants},
            }
    of_horizon = (limit for check in checks if check.spans_horizon for limit in check.broken())
    horizon.broken_in_ac = [limit for limit in of_horizon if limit not in horizon.broken]
