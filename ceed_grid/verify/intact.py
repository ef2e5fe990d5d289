"""Replay each period of a solution, and find every limit that it breaks or sits on.

It takes nothing from the method but its decisions: the problem is the one that the user's inputs make, and each rule is
checked from the outputs that the power flows really give.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST, RELIEF
from ceed_grid.model.limits import Check, Violation
from ceed_grid.model.options import penalty_prices
from ceed_grid.prepare.ranges import own_outputs
from ceed_grid.prepare.study import Study
from ceed_grid.problem.ac_checks import fixed_q_check, network_checks, setpoint_check, settings_check
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.rules.reserve import Reserve
from ceed_grid.problem.solution import Solution
from ceed_grid.problem.state import State
from ceed_grid.readers.networks.unit_data import with_unit_data
from ceed_grid.verify import tables
from ceed_grid.verify.context import Context
from ceed_grid.verify.fuel_totals import fuel_totals
from ceed_grid.verify.inspection import Inspection, unserved
from ceed_grid.verify.linear import add_dc_columns, inspect_in_dc
from ceed_grid.verify.outages import outage_table, screen
from ceed_grid.verify.penalties import charged, relief_used, total_mw
from ceed_grid.writers.solved import Solved


@dataclass(frozen=True)
class Inspected:
    state: State  # as the result reports it
    periods: list[Inspection]
    horizon: Inspection  # the limits on all periods together


@dataclass(frozen=True)
class _Replayed:
    """One period in `runpp`."""

    found: Inspection
    solved: Setpoints  # one row; where the flow diverged, the outputs as they were given
    flows: Flows


def inspect(study: Study, solution: Solution, context: Context) -> Inspected:
    problem = study.problem.with_physics(formulas=solution.formulas) if solution.formulas else study.problem
    periods, horizon = [Inspection() for _ in range(problem.periods)], Inspection()
    in_dc = [inspect_in_dc(study, solution, t) for t in range(problem.periods) if isinstance(problem.physics, Dc)]
    if in_dc:
        periods, p_mw = [found for found, _ in in_dc], np.vstack([flows.p_mw for _, flows in in_dc])
        solution = replace(solution, points=replace(solution.points, p_mw=p_mw))
    replays = [_replay(study, solution, period, context) for period in range(len(study.networks))]
    p_mw, q_mvar = solution.p_mw, None
    if problem.is_ac:
        periods = [replayed.found for replayed in replays]
        p_mw, q_mvar = (np.vstack([getattr(one.solved, name) for one in replays]) for name in ("p_mw", "q_mvar"))
        q_mvar = np.nan_to_num(q_mvar)
    state = problem.state(p_mw, q_mvar)
    _check_rules(problem.checks(state) + problem.physics.checks(state), periods, horizon)
    prices, relief = penalty_prices(study.options), set(np.array(problem.fleet.names)[problem.fleet.is_relief])
    for found, outputs_mw in zip(periods, p_mw, strict=True):
        if not problem.is_ac and not np.isfinite(outputs_mw).all():  # NaN would pass every check
            found.broken.append(Violation("diverged", "balance", None, None))
        found.broken = charged(found.broken + relief_used(problem.fleet, outputs_mw, problem.base_mw), prices)
        found.binding = [limit for limit in found.binding if limit.element not in relief]
    if replays and not problem.is_ac:
        _compare_with_ac(study, state, replays, periods, horizon)
    for period, (found, flows) in enumerate(in_dc):
        add_dc_columns(study, period, found, flows)
    for period, found in enumerate(periods):
        unknown = np.full((1, len(problem.fleet)), np.nan)
        solved = replays[period].solved if replays else Setpoints(unknown, unknown, unknown)
        found.fields |= _figures(study, state, period, replace(solved, p_mw=p_mw[[period]]), context)
        if isinstance(problem.physics, Formula):
            loss_mw = problem.physics.formulas[period](p_mw[period])
            found.fields["loss_mw"] = float(loss_mw - p_mw[period, problem.fleet.is_linked].sum())
        found.fields.setdefault("loss_mw", None)
        _add_penalties(study, found)
        if solution.prices is not None:
            price = float(solution.prices[period, tables.slack_bus(problem, period)])
            found.fields["marginal_price"] = None if np.isnan(price) else price
    return Inspected(state, periods, horizon)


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


def _figures(study: Study, state: State, period: int, solved: Setpoints, context: Context) -> dict[str, Any]:
    problem, fleet = study.problem, study.problem.fleet
    amounts = {name: state.amounts(name)[period] for name in fleet.reported}
    weights = {name: weight for name, weight in problem.objective.weights.items() if name in amounts}
    fields = {
        "units": tables.units(study, state, period, solved),
        "controls": tables.controls(study, state, period, solved),
        "objective": float(sum(amounts[name] @ weight for name, weight in weights.items())),
        "cost": float(amounts[COST].sum()),
        "emissions": {name: float(amounts[name].sum()) for name in fleet.pollutants},
        "demand_mw": _served_mw(study, period, state.p_mw[period]),
    }
    if not context.is_brief:
        fields |= fuel_totals(fleet, solved.p_mw, {name: values[None] for name, values in amounts.items()})
    if reserve := problem.rule(Reserve):
        fields["reserve_mw"] = float(reserve.given_mw(state)[period].sum())
        fields["required_reserve_mw"] = float(reserve.required_mw[period])
    return fields


def _served_mw(study: Study, period: int, p_mw: Array) -> float:
    """The demand, with each controllable load as dispatched."""
    own_mw = own_outputs(study.members, study.problem.horizon.unit_scale[period])
    loads = [placed.terminals for placed in study.members.controls if placed.control.scales_with_demand]
    return float(study.demand_mw[period] + sum((own_mw - p_mw)[load].sum() for load in loads))


def _replay(study: Study, solution: Solution, period: int, context: Context) -> _Replayed:
    """Under any physics but AC, the net keeps its own voltage set-points."""
    network, scale, found = study.networks[period], study.problem.horizon.load_scale[period], Inspection()
    problem = replace(study.problem, physics=Ac(study.networks, after=study.problem.physics.after))
    grid, point, near = network.grid, solution.points[[period]], solution.phasors(period)
    if not study.problem.is_ac and np.isnan(point.q_mvar).all():
        point = replace(problem.window(period, period + 1).setpoints(point.p_mw), settings=point.settings)
    flows = network.replay.solve(point, scale, near=near, enforce_q_lims=context.switches_intact)
    uses = {"for_outages": study.has_outages, "for_q_limits": problem.physics.after.enforce_q_lims}
    solved_net = partial(network.replay.solved_net, point, scale, near, context.switches_intact, **uses)
    found.fields["_make_net"] = partial(with_unit_data, solved_net, study.case, grid)
    found.broken += unserved(study, period)
    if flows.converged[0]:
        found.add(network_checks(problem, grid, flows), priced=context.priced.get((period, None), ()))
        found.add(
            [fixed_q_check(problem, period, point.p_mw, point.q_mvar), setpoint_check(problem, period, point.vm_pu)]
        )
        if point.settings is not None:
            found.add([settings_check(problem, point.settings)])
        vm_pu = np.abs(flows.voltage[:, grid.unit_bus])
        solved = Setpoints(flows.p_mw, vm_pu, grid.unit_reactive(flows, point.q_mvar), point.settings)
        found.fields["loss_mw"] = float(flows.loss_mw[0])
    else:
        found.broken.append(Violation("diverged", "power flow", None, None))
        solved = replace(point, q_mvar=np.full(point.p_mw.shape, np.nan))
    reactive_prices = None if solution.reactive_prices is None else solution.reactive_prices[period]
    found.fields["_make_solved"] = partial(
        Solved, study.case, study.members, grid, solved, flows.voltage[0], scale, reactive_prices, study.inputs
    )
    own = study.problem.physics
    if not context.is_brief and (flows.converged[0] or isinstance(own, Dc)):
        prices = solution.prices[period] if isinstance(own, OnNetwork) and solution.prices is not None else None
        found.fields |= {"branches": tables.branches(network, flows), "buses": tables.buses(network, flows, prices)}
        if grid.interfaces.names:
            found.fields["interfaces"] = tables.interfaces(grid, flows)
    if study.has_outages and (flows.converged[0] or study.problem.is_ac):
        found.add_findings(
            screen(replace(study, problem=problem), solution, period, flows, replace(point, p_mw=flows.p_mw), context)
        )
        found.fields["outages"] = outage_table(found.findings)
    return _Replayed(found, solved, flows)


def _compare_with_ac(
    study: Study, own: State, replays: list[_Replayed], periods: list[Inspection], horizon: Inspection
) -> None:
    """Check every rule again at the slack's true outputs, and keep what is new beside the network's own limits."""
    problem, fleet = study.problem, study.problem.fleet
    state = problem.state(np.vstack([replayed.solved.p_mw for replayed in replays]))
    in_ac, horizon_in_ac = [replayed.found for replayed in replays], Inspection()
    _check_rules(problem.checks(state), in_ac, horizon_in_ac)
    for found, again in zip([*periods, horizon], [*in_ac, horizon_in_ac], strict=True):
        known = set(found.broken)
        found.broken_in_ac = [limit for limit in again.broken if limit not in known]
        found.fields = again.fields | found.fields
    for period, (found, replayed) in enumerate(zip(periods, replays, strict=True)):
        if replayed.flows.converged[0]:
            slack = study.networks[period].grid.is_slack
            found.fields["ac"] = {
                "loss_mw": float(replayed.flows.loss_mw[0]),
                "loss_error_mw": float(own.p_mw[period].sum() - state.p_mw[period].sum()),
                "slack": "+".join(np.array(fleet.names)[slack]),
                "slack_p_mw": float(state.p_mw[period, slack].sum()),
                "cost": float(state.amounts(COST)[period].sum()),
                "emissions": {name: float(state.amounts(name)[period].sum()) for name in fleet.pollutants},
            }
