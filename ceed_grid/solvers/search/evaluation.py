"""Evaluate a population of single-period candidates."""

from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.problem.flows import fixed_q_check, outage_violations, setpoint_check, settings_check
from ceed_grid.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Batch:
    """One entry a candidate. Where a power flow diverged, totals and `violation` are infinite."""

    p_mw: Array  # with the slack's solved output
    cost: Array
    emissions: dict[str, Array]
    objective: Array
    loss_mw: Array
    violation: Array  # summed excess over all limits in per unit; zero when all hold
    converged: Array
    vm_pu: Array | None = None  # (candidates, Evaluator.buses), with flows=True
    va_degree: Array | None = None
    loading_percent: Array | None = None  # (candidates, Evaluator.branches)
    q_mvar: Array | None = None  # by unit, where reactive power has a cost


def evaluate(
    problem: Problem, points: Setpoints, shifts_mw: Array | None = None, *, detail: bool = False, switch: bool = False
) -> tuple[Batch, Flows | None]:
    """`shifts_mw` is the corrective redispatch, shaped (candidates, contingencies, units).

    With `switch`, sources give up their voltage at a Q limit in the intact network too.
    """
    network, fleet, flows, q_mvar = problem.network, problem.fleet, None, None
    if network is None:
        p_mw = problem.formulas[0].balance(points.p_mw, problem.slack, problem.demand_mw[0])
        converged, violation = np.isfinite(p_mw.sum(axis=1)), np.zeros(len(p_mw))
        loss_mw = p_mw @ ~fleet.is_linked - problem.demand_mw[0]
    else:
        points = _feeding_islands(problem, network, points)
        flows = network.engine.solve(
            points,
            problem.load_scale[0],
            detail=detail or switch or bool(fleet.reactive.is_priced.any()),
            enforce_q_lims=switch,
        )
        p_mw, converged, violation = flows.p_mw, flows.converged, flows.violation
        if switch:  # what follows sees the voltages that the sources could hold
            points = replace(points, vm_pu=network.grid.unit_voltages(np.abs(flows.voltage)))
        p_mw[np.ix_(~converged, network.grid.is_slack)] = np.nan
        violation = violation + network_violation(problem, replace(points, p_mw=p_mw), shifts_mw)
        loss_mw = np.where(converged, flows.loss_mw, np.nan)
        if fleet.reactive.is_priced.any():
            q_mvar = network.grid.unit_reactive(flows, points.q_mvar)
    violation = violation + problem.power_check("unit_p", p_mw, problem.low_mw[0], problem.high_mw[0]).total()
    if any(problem.fleet.zones):
        violation += problem.zone_check(p_mw).total()
    by_unit = {name: fleet.amounts(name, p_mw, q_mvar) for name in fleet.curves}
    is_on = problem.is_on[0].astype(float)
    totals = {name: np.where(converged, values @ is_on, np.inf) for name, values in by_unit.items()}
    objective = np.sum([by_unit[name] @ (weight * is_on) for name, weight in problem.objective.weights.items()], axis=0)
    if problem.caps:
        violation += problem.cap_check(totals).total()
    violation[~converged] = np.inf
    return Batch(
        p_mw,
        totals.pop(COST),
        totals,
        np.where(converged, objective, np.inf),
        loss_mw,
        violation,
        converged,
        q_mvar=q_mvar,
    ), flows


def _feeding_islands(problem: Problem, network: Network, points: Setpoints) -> Setpoints:
    """Where one end of a link is the slack of its island, the other end must follow what that island takes."""
    is_slack = network.grid.is_slack
    if not (is_slack & problem.fleet.is_linked).any():
        return points
    p_mw = network.engine.solve(points, problem.load_scale[0]).p_mw
    for link in problem.fleet.links:
        if is_slack[link.receiver]:
            p_mw[:, link.sender] = link.sending(p_mw[:, link.receiver])
    return replace(points, p_mw=problem.fleet.with_received(p_mw))


def network_violation(problem: Problem, solved: Setpoints, shifts_mw: Array | None) -> Array | float:
    """What the intact power flow leaves out: unserved load, set-points' own limits and the contingencies."""
    assert problem.network is not None
    grid = problem.network.grid
    violation: Array | float = (
        np.abs(grid.load_mva.real * problem.load_scale[0])[grid.load_bus < 0].sum() / grid.base_mva
    )
    if not grid.controls_voltage.all():
        violation = violation + fixed_q_check(problem, 0, solved.p_mw, solved.q_mvar).total()
    if solved.settings is not None:
        violation = violation + settings_check(problem, solved.settings).total()
    if grid.keeps_setpoint.any():
        violation = violation + setpoint_check(problem, 0, solved.vm_pu).total()
    if problem.contingencies:
        outages = [contingency.outage for contingency in problem.contingencies]
        after = outage_violations(problem, 0, solved, outages, shifts_mw)
        # A diverged outage must rank below any overload, yet above a diverged base case.
        violation = violation + np.minimum(after, 1e3).sum(axis=1)
    return violation
