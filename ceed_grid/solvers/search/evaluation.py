"""Evaluate a population of single-period candidates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import Check
from ceed_grid.model.objective import Objective
from ceed_grid.problem.ac_checks import (
    Allowed,
    checks_outside_kernel,
    fixed_q_check,
    network_violation,
    outage_flows,
    outage_violations,
    setpoint_check,
    settings_check,
)
from ceed_grid.problem.dc_checks import DcFlows
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.formula import Formula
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
    passed: Mapping[str, Array] = field(default_factory=dict)  # by kind of soft limit: (candidates, elements)
    penalty: Array | None = None  # of the limits that gave way at a price, where `Evaluator` has any

    def value(self, problem: Problem, objective: Objective) -> Array:
        """Of another objective."""
        of_curves = objective.value(problem.rated_fleet, self.p_mw * problem.horizon.is_on, self.q_mvar)
        return of_curves + objective.of_passing(self.passed)


def evaluate(
    problem: Problem, points: Setpoints, shifts_mw: Array | None = None, *, detail: bool = False, switch: bool = False
) -> tuple[Batch, Flows | None]:
    """`shifts_mw` is the corrective redispatch, shaped (candidates, contingencies, units).

    With `switch`, sources give up their voltage at a Q limit in the intact network too.
    """
    if problem.is_ac:
        solved = _in_ac(problem, points, shifts_mw, detail, switch)
    else:
        solved = _in_dc(problem, points, shifts_mw) if isinstance(problem.physics, Dc) else _by_formula(problem, points)
    p_mw, converged, q_mvar = solved.p_mw, solved.converged, solved.q_mvar
    state = problem.state(p_mw[:, None], None if q_mvar is None else q_mvar[:, None])
    checks = [*solved.checks, *problem.checks(state)]
    hard = [check for check in checks if check.kind not in problem.objective.soft]
    violation = solved.violation + sum(check.total().reshape(-1) for check in hard)
    violation = np.where(converged, violation, np.inf)
    passed = _passed(problem, checks, len(p_mw))
    totals = {name: np.where(converged, state.total(name), np.inf) for name in problem.fleet.reported}
    objective = state.by_period(problem.objective)[:, 0] + problem.objective.of_passing(passed)
    figures = totals.pop(COST), totals, np.where(converged, objective, np.inf), solved.loss_mw
    return Batch(p_mw, *figures, violation, converged, q_mvar=q_mvar, passed=passed), solved.flows


def _passed(problem: Problem, checks: list[Check], candidates: int) -> dict[str, Array]:
    """Each soft limit's worst excess. A check may have several rows for each candidate, one for each outage."""
    found: dict[str, Array] = {}
    for check in checks:
        if check.kind in problem.objective.soft and check.values.size:
            worst = check.passed().reshape(candidates, -1, check.values.shape[-1]).max(axis=1)
            found[check.kind] = np.maximum(found.get(check.kind, 0.0), worst)
    return found


class _Solved(NamedTuple):
    """What the physics makes of each candidate."""

    p_mw: Array
    converged: Array
    loss_mw: Array
    violation: Array | float = 0.0  # of the network's limits
    q_mvar: Array | None = None
    flows: Flows | None = None
    checks: Sequence[Check] = ()  # those that `violation` leaves out


def _by_formula(problem: Problem, points: Setpoints) -> _Solved:
    physics, fleet, demand_mw = problem.physics, problem.fleet, problem.horizon.demand_mw[0]
    assert isinstance(physics, Formula)
    slack = int(physics.is_slack(fleet, problem.horizon).argmax())
    p_mw = physics.formulas[0].balance(points.p_mw, slack, demand_mw)
    return _Solved(p_mw, np.isfinite(p_mw.sum(axis=1)), p_mw @ ~fleet.is_linked - demand_mw)


def _in_dc(problem: Problem, points: Setpoints, shifts_mw: Array | None) -> _Solved:
    assert isinstance(problem.physics, Dc)
    grid = problem.physics.network.grid
    p_mw = _feeding_islands(problem, grid, points.p_mw, lambda: DcFlows(problem, [0], points.p_mw).intact.p_mw)
    flows = DcFlows(problem, [0], p_mw)
    checks = flows.checks()
    for k, (_, outage) in enumerate(problem.physics.contingencies):
        checks += flows.after(outage, None if shifts_mw is None else shifts_mw[:, k])[1]
    p_mw = flows.intact.p_mw
    loss_mw = p_mw @ ~problem.fleet.is_linked - problem.horizon.demand_mw[0] - grid.ward_mw.sum()
    return _Solved(p_mw, np.isfinite(p_mw.sum(axis=1)), loss_mw, _unserved_pu(problem, grid), checks=checks)


def _in_ac(problem: Problem, points: Setpoints, shifts_mw: Array | None, detail: bool, switch: bool) -> _Solved:
    network, has_q_cost = problem.ac.network, bool(problem.fleet.reactive.is_priced.any())
    grid, scale = network.grid, problem.horizon.load_scale[0]
    points = replace(
        points, p_mw=_feeding_islands(problem, grid, points.p_mw, lambda: network.engine.solve(points, scale).p_mw)
    )
    flows = network.engine.solve(points, scale, detail=detail or switch or has_q_cost, enforce_q_lims=switch)
    violation = network_violation(problem, 0, network.engine, flows, allowed=_without_limit(problem))
    if grid.keeps_setpoint.any():
        violation = violation + setpoint_check(problem, 0, points.vm_pu).total()
    if switch:  # what follows sees the voltages that the sources could hold
        points = replace(points, vm_pu=grid.unit_voltages(np.abs(flows.voltage)))
    p_mw, converged = flows.p_mw, flows.converged
    p_mw[np.ix_(~converged, grid.is_slack)] = np.nan
    solved = replace(points, p_mw=p_mw)
    violation = violation + _beyond_the_intact_flow(problem, solved)
    after, soft = _after_outages(problem, solved, shifts_mw)
    soft += _soft_checks(problem, flows, after_outage=False)
    q_mvar = grid.unit_reactive(flows, points.q_mvar) if has_q_cost else None
    return _Solved(p_mw, converged, np.where(converged, flows.loss_mw, np.nan), violation + after, q_mvar, flows, soft)


def _without_limit(problem: Problem) -> Allowed:
    return dict.fromkeys(problem.objective.soft, np.inf)


def _soft_checks(problem: Problem, flows: Flows, *, after_outage: bool) -> list[Check]:
    grid, soft = problem.ac.network.grid, problem.objective.soft
    if not grid.outside_kernel & soft.keys():
        return []
    return [c for c in checks_outside_kernel(problem, grid, flows, after_outage=after_outage) if c.kind in soft]


def _after_outages(problem: Problem, solved: Setpoints, shifts_mw: Array | None) -> tuple[Array | float, list[Check]]:
    """The violation of the hard limits, and the checks of the soft ones."""
    outages, soft = [contingency.outage for contingency in problem.physics.contingencies], []
    if not outages:
        return 0.0, []
    if not problem.objective.soft:
        violation = outage_violations(problem, 0, solved, outages, shifts_mw)
    else:
        engine, allowed = problem.ac.network.engine, _without_limit(problem)
        flows, violation, _ = outage_flows(problem, engine, 0, solved, outages, shifts_mw, allowed=allowed)
        soft = _soft_checks(problem, flows, after_outage=True)
    # A diverged outage must rank below any overload, yet above a diverged base case.
    return np.minimum(violation.reshape(len(solved), -1), 1e3).sum(axis=1), soft


def _feeding_islands(problem: Problem, grid: Grid, p_mw: Array, solved_mw: Callable[[], Array]) -> Array:
    """Where one end of a link is the slack of its island, the other end must follow what that island takes."""
    if not (grid.is_slack & problem.fleet.is_linked).any():
        return p_mw
    p_mw = solved_mw()
    for link in problem.fleet.links:
        if grid.is_slack[link.receiver]:
            p_mw[:, link.sender] = link.sending(p_mw[:, link.receiver])
    return problem.fleet.with_received(p_mw)


def _unserved_pu(problem: Problem, grid: Grid) -> float:
    cut_off_mw = (grid.load_mva.real * problem.horizon.load_scale[0])[grid.load_bus < 0]
    return float(np.abs(np.minimum(cut_off_mw, 0.0) if problem.fleet.may_shed else cut_off_mw).sum() / grid.base_mva)


def _beyond_the_intact_flow(problem: Problem, solved: Setpoints) -> Array | float:
    """What the intact power flow leaves out: unserved load, and the set-points' own limits."""
    grid = problem.ac.network.grid
    violation: Array | float = _unserved_pu(problem, grid)
    if not grid.controls_voltage.all():
        violation = violation + fixed_q_check(problem, 0, solved.p_mw, solved.q_mvar).total()
    if solved.settings is not None:
        violation = violation + settings_check(problem, solved.settings).total()
    return violation
