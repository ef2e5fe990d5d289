"""Replay each period of a solution, and find every limit that it breaks or sits on."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import Check, Violation
from ceed_grid.prepare.ranges import own_outputs, running
from ceed_grid.prepare.study import Study
from ceed_grid.problem.flows import fixed_q_check, setpoint_check, settings_check
from ceed_grid.problem.solution import Solution
from ceed_grid.readers.networks.unit_data import with_unit_data
from ceed_grid.verify import tables
from ceed_grid.verify.commitment import broken_rules
from ceed_grid.verify.context import Context
from ceed_grid.verify.fuel_totals import fuel_totals
from ceed_grid.verify.outages import Finding, outage_table, screen


@dataclass
class Inspection:
    """One period. `broken` counts under the study's own loss model; `broken_in_ac` is what only the replay shows."""

    fields: dict[str, Any] = field(default_factory=dict)  # of its Result
    broken: list[Violation] = field(default_factory=list)
    broken_in_ac: list[Violation] = field(default_factory=list)
    binding: list[Violation] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def add(self, checks: list[Check]) -> None:
        self.broken += [limit for check in checks for limit in check.broken()]
        self.binding += [limit for check in checks for limit in check.binding()]


def inspect(study: Study, solution: Solution, context: Context) -> tuple[Setpoints, list[Inspection]]:
    """The P and Q that the result reports, and what was found in each period."""
    problem = replace(study.problem, formulas=solution.formulas or study.problem.formulas)
    fleet, inspections = problem.fleet, [Inspection() for _ in range(problem.periods)]
    unknown = np.full(solution.p_mw.shape, np.nan)
    solved = Setpoints(solution.p_mw.copy(), unknown.copy(), unknown.copy(), solution.points.settings)
    broken = broken_rules(problem, running(fleet, study.periods))
    for period, found in enumerate(inspections):
        if study.networks:
            _replay(study, solution, period, context, solved, found)
        found.add(problem.period_checks(period, solved.p_mw))
        found.broken += broken[period]
    q_mvar = np.nan_to_num(solved.q_mvar)
    amounts = {name: problem.amounts(name, solved.p_mw, q_mvar) for name in fleet.curves}
    objective = problem.by_period(solved.p_mw, q_mvar)
    for period, found in enumerate(inspections):
        now, by_unit = solved[[period]], {name: values[period] for name, values in amounts.items()}
        if problem.formulas:
            found.fields["loss_mw"] = float(problem.formulas[period](now.p_mw[0]) - now.p_mw[0, fleet.is_linked].sum())
        found.fields.setdefault("loss_mw", None)
        found.fields |= {
            "units": tables.units(study, period, now, by_unit, solved.p_mw),
            "controls": tables.controls(study, now, by_unit[COST], solved.p_mw[: period + 1]),
            "objective": float(objective[period]),
            "cost": float(by_unit.pop(COST).sum()),
            "emissions": {name: float(values.sum()) for name, values in by_unit.items()},
            "demand_mw": _served_mw(study, period, now.p_mw[0]),
        }
        if not context.is_brief:
            found.fields |= fuel_totals(fleet, now.p_mw, {name: values[[period]] for name, values in amounts.items()})
        if problem.reserve_mw is not None:
            found.fields["reserve_mw"] = float(problem.reserve(period, solved.p_mw).sum())
            found.fields["required_reserve_mw"] = float(problem.reserve_mw[period])
        if solution.prices is not None:
            at = problem.networks[period].grid.is_reference.argmax() if problem.networks else 0
            price = float(solution.prices[period, at])
            found.fields["marginal_price"] = None if np.isnan(price) else price
    return replace(solved, q_mvar=q_mvar), inspections


def _served_mw(study: Study, period: int, p_mw: Array) -> float:
    """The demand, with each controllable load as dispatched."""
    own_mw = own_outputs(study.members, study.problem.unit_scale[period])
    loads = [placed.terminals for placed in study.members.controls if placed.control.scales_with_demand]
    return float(study.demand_mw[period] + sum((own_mw - p_mw)[load].sum() for load in loads))


def _replay(
    study: Study, solution: Solution, period: int, context: Context, solved: Setpoints, found: Inspection
) -> None:
    """Fill in `found` and `solved` from the AC replay, which under the AC model also corrects the slack's output."""
    problem, network, scale = study.problem, study.networks[period], study.problem.load_scale[period]
    grid, is_ac, on_network = network.grid, bool(problem.networks), replace(problem, networks=study.networks)
    point = solution.points[[period]]
    if not is_ac and np.isnan(point.q_mvar).all():
        point = replace(on_network.period(period).setpoints(point.p_mw), settings=point.settings)
    near = None if solution.voltage is None else solution.voltage[period, 0] * np.exp(1j * solution.voltage[period, 1])
    flows = network.replay.solve(point, scale, near=near, enforce_q_lims=context.switches_intact)
    uses = {"for_outages": study.has_outages, "for_q_limits": problem.enforce_q_lims}
    solved_net = partial(network.replay.solved_net, point, scale, near, context.switches_intact, **uses)
    found.fields["_make_net"] = partial(with_unit_data, solved_net, study.case, grid)
    ac, load_mw = Inspection(), grid.load_mva.real * scale
    for load in np.flatnonzero((grid.load_bus < 0) & (load_mw != 0)):
        ac.broken.append(Violation("unserved", str(study.case.net.load["bus"].iat[load]), float(load_mw[load]), 0.0))
    solved.vm_pu[period] = point.vm_pu[0]
    if not flows.converged[0]:
        ac.broken.append(Violation("diverged", "power flow", None, None))
    else:
        ac.add(grid.checks(flows))
        ac.add(
            [
                fixed_q_check(on_network, period, point.p_mw, point.q_mvar),
                setpoint_check(on_network, period, point.vm_pu),
            ]
        )
        if point.settings is not None:
            ac.add([settings_check(on_network, point.settings)])
        solved.q_mvar[period] = grid.unit_reactive(flows, point.q_mvar)[0]
        solved.vm_pu[period] = np.abs(flows.voltage[0, grid.unit_bus])
        prices = solution.prices[period] if is_ac and solution.prices is not None else None
        if not context.is_brief:
            found.fields |= {"branches": tables.branches(network, flows), "buses": tables.buses(network, flows, prices)}
        if is_ac:
            solved.p_mw[period], found.fields["loss_mw"] = flows.p_mw[0], float(flows.loss_mw[0])
        else:
            ac.broken += _slack_limits(study, period, flows, solved.p_mw)
            found.fields["ac"] = _comparison(study, period, flows, solved.p_mw[period])
    if is_ac and study.has_outages:
        found.findings = screen(study, solution, period, replace(point, p_mw=flows.p_mw), context)
        found.fields["outages"] = outage_table(found.findings)
        ac.broken += [limit for finding in found.findings for limit in finding.broken]
        ac.binding += [limit for finding in found.findings for limit in finding.binding]
    if is_ac:
        found.broken, found.binding = ac.broken, ac.binding
    else:
        found.broken_in_ac = ac.broken


def _slack_limits(study: Study, period: int, flows: Flows, p_mw: Array) -> list[Violation]:
    """The unit limits that the slack's true output breaks."""
    replayed = p_mw.copy()
    replayed[period] = flows.p_mw[0]
    problem = replace(study.problem, formulas=())
    already = {limit for check in problem.period_checks(period, p_mw) for limit in check.broken()}
    return [
        limit for check in problem.period_checks(period, replayed) for limit in check.broken() if limit not in already
    ]


def _comparison(study: Study, period: int, flows: Flows, p_mw: Array) -> dict[str, Any]:
    problem, slack = study.problem.period(period), study.networks[period].grid.is_slack
    totals = {name: float(problem.amounts(name, flows.p_mw).sum()) for name in problem.fleet.curves}
    return {
        "loss_mw": float(flows.loss_mw[0]),
        "loss_error_mw": float(p_mw.sum() - flows.p_mw.sum()),
        "slack": "+".join(np.array(problem.fleet.names)[slack]),
        "slack_p_mw": float(flows.p_mw[0, slack].sum()),
        "cost": totals.pop(COST),
        "emissions": totals,
    }
