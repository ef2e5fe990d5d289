"""Evaluate a population of single-period candidates."""

from dataclasses import dataclass

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.problem.flows import fixed_q_check, outage_flows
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


def evaluate(
    problem: Problem, points: Setpoints, shifts_mw: Array | None = None, *, detail: bool = False
) -> tuple[Batch, Flows | None]:
    """`shifts_mw` is the corrective redispatch, shaped (candidates, contingencies, units)."""
    network, flows = problem.network, None
    if network is None:
        p_mw = problem.formulas[0].balance(points.p_mw, problem.slack, problem.demand_mw[0])
        converged, violation = np.isfinite(p_mw.sum(axis=1)), np.zeros(len(p_mw))
    else:
        flows = network.engine.solve(points, problem.load_scale[0], detail=detail)
        p_mw, converged, violation = flows.p_mw, flows.converged, flows.violation
        p_mw[np.ix_(~converged, network.grid.slack_share > 0)] = np.nan
        violation = violation + network_violation(problem, Setpoints(p_mw, points.vm_pu, points.q_mvar), shifts_mw)
    violation = violation + problem.power_check("unit_p", p_mw, problem.low_mw[0], problem.high_mw[0]).total()
    if any(problem.fleet.zones):
        violation += problem.zone_check(p_mw).total()
    by_unit = {name: curves(p_mw) for name, curves in problem.fleet.curves.items()}
    ones = np.ones(len(problem.fleet))
    totals = {name: np.where(converged, values @ ones, np.inf) for name, values in by_unit.items()}
    objective = np.sum([by_unit[name] @ weight for name, weight in problem.objective.weights.items()], axis=0)
    if problem.caps:
        violation += problem.cap_check(totals).total()
    violation[~converged] = np.inf
    loss_mw = p_mw @ ones - problem.demand_mw[0]
    return Batch(
        p_mw, totals.pop(COST), totals, np.where(converged, objective, np.inf), loss_mw, violation, converged
    ), flows


def network_violation(problem: Problem, solved: Setpoints, shifts_mw: Array | None) -> Array | float:
    """What the intact power flow leaves out: unserved load, sgens' Q limits and the contingencies."""
    assert problem.network is not None
    grid = problem.network.grid
    violation: Array | float = (
        np.abs(grid.load_mva.real * problem.load_scale[0])[grid.load_bus < 0].sum() / grid.base_mva
    )
    if not grid.controls_voltage.all():
        violation = violation + fixed_q_check(problem, solved.q_mvar).total()
    if problem.contingencies:
        outages = [contingency.outage for contingency in problem.contingencies]
        after = outage_flows(problem, problem.network.engine, 0, solved, outages, shifts_mw)[1]
        # A diverged outage must rank below any overload, yet above a diverged base case.
        violation = violation + np.minimum(after, 1e3).reshape(len(solved), -1).sum(axis=1)
    return violation
