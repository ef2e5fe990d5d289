"""Replay each period of a solution, and find every limit that it breaks or sits on."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.model.limits import Check, Violation
from ceed_grid.prepare.workbench import Study
from ceed_grid.problem.flows import fixed_q_check
from ceed_grid.problem.problem import Contingency
from ceed_grid.problem.solution import Solution
from ceed_grid.readers.units.rows import format_pairs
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


def inspect(study: Study, solution: Solution, active: list[Contingency]) -> tuple[Array, list[Inspection]]:
    """The outputs that the result reports, and what was found in each period."""
    problem = replace(study.problem, formulas=solution.formulas or study.problem.formulas)
    inspections = [Inspection() for _ in range(problem.periods)]
    p_mw = solution.p_mw.copy()
    for period, found in enumerate(inspections):
        columns: dict[str, Any] = {"bus": None, "p_mw": None, "q_mvar": np.nan, "vm_pu": np.nan}
        if study.network is not None:
            outages = {outage for when, outage in active if when == period}
            columns |= _replay(study, study.network, solution, period, outages, p_mw, found)
        found.add(problem.period_checks(period, p_mw))
        fleet, now = problem.fleet, p_mw[period]
        by_unit = {name: curves(now) for name, curves in fleet.curves.items()}
        limits = {"p_min_mw": problem.p_min_mw[period], "p_max_mw": problem.p_max_mw[period]}
        if any(fleet.zones):
            limits["zones"] = np.array([format_pairs(zones, "-") for zones in fleet.zones])
        found.fields.setdefault("loss_mw", float(problem.formulas[period](now)) if problem.formulas else None)
        found.fields |= {
            "units": pd.DataFrame({"name": fleet.names} | columns | {"p_mw": now} | limits | by_unit),
            "objective": float(problem.objective.value(fleet, now)),
            "cost": float(by_unit.pop(COST).sum()),
            "emissions": {name: float(values.sum()) for name, values in by_unit.items()},
            "demand_mw": float(study.demand_mw[period]),
        }
        if solution.prices is not None:
            at = 0 if problem.network is None else problem.network.grid.is_reference.argmax()
            found.fields["marginal_price"] = float(solution.prices[period, at])
    return p_mw, inspections


def _replay(
    study: Study, network: Network, solution: Solution, period: int, active: set[Any], p_mw: Array, found: Inspection
) -> dict[str, Any]:
    """Fill in `found` from the AC replay, which under the AC model also corrects `p_mw`. Gives unit columns."""
    problem, grid, scale = study.problem, network.grid, study.problem.load_scale[period]
    is_ac = problem.network is not None
    point = solution.points[[period]]
    if not is_ac and np.isnan(point.q_mvar).all():
        point = network.own_setpoints(point.p_mw)
    near = None if solution.voltage is None else solution.voltage[period, 0] * np.exp(1j * solution.voltage[period, 1])
    flows = network.replay.solve(point, scale, near=near)
    found.fields["_make_net"] = partial(network.replay.solved_net, point, scale, near, network.replay.enforce_q_lims)
    ac = Inspection()
    cut_off = (grid.load_bus < 0) & (grid.load_mva.real * scale != 0)
    for bus, load_mw in zip(
        network.replay.net.load["bus"][cut_off], (grid.load_mva.real * scale)[cut_off], strict=True
    ):
        ac.broken.append(Violation("unserved", str(bus), float(load_mw), 0.0))
    columns = {"bus": study.case.table["bus"].to_numpy(), "vm_pu": point.vm_pu[0]}
    if not flows.converged[0]:
        ac.broken.append(Violation("diverged", "power flow", None, None))
    else:
        ac.add([*grid.checks(flows), fixed_q_check(replace(problem, network=network), point.q_mvar)])
        loss_mw = float(flows.p_mw.sum() - problem.demand_mw[period])
        columns["q_mvar"] = grid.unit_reactive(flows.q_mvar[0], point.q_mvar[0])
        columns["vm_pu"] = np.abs(flows.voltage[0, grid.unit_bus])
        found.fields |= _flow_tables(
            network, flows, solution.prices[period] if is_ac and solution.prices is not None else None
        )
        if is_ac:
            p_mw[period], found.fields["loss_mw"] = flows.p_mw[0], loss_mw
        else:
            ac.broken += _slack_limits(study, period, flows, p_mw)
            found.fields["ac"] = _comparison(study, flows, p_mw[period], loss_mw, period)
    if is_ac and (study.outages.required or study.outages.excused):
        found.findings = screen(study, solution, period, Setpoints(flows.p_mw, point.vm_pu, point.q_mvar), active)
        found.fields["outages"] = outage_table(found.findings)
        ac.broken += [limit for finding in found.findings for limit in finding.broken]
        ac.binding += [limit for finding in found.findings for limit in finding.binding]
    if is_ac:
        found.broken, found.binding = ac.broken, ac.binding
    else:
        found.broken_in_ac = ac.broken
    return columns


def _slack_limits(study: Study, period: int, flows: Flows, p_mw: Array) -> list[Violation]:
    """The unit limits that the slack's true output breaks."""
    replayed = p_mw.copy()
    replayed[period] = flows.p_mw[0]
    problem = replace(study.problem, formulas=())
    already = {limit for check in problem.period_checks(period, p_mw) for limit in check.broken()}
    return [
        limit for check in problem.period_checks(period, replayed) for limit in check.broken() if limit not in already
    ]


def _comparison(study: Study, flows: Flows, p_mw: Array, loss_mw: float, period: int) -> dict[str, Any]:
    assert study.network is not None
    fleet, slack = study.problem.fleet, study.network.grid.slack_share > 0
    totals = {name: float(curves(flows.p_mw[0]).sum()) for name, curves in fleet.curves.items()}
    return {
        "loss_mw": loss_mw,
        "loss_error_mw": float(p_mw.sum() - study.problem.demand_mw[period] - loss_mw),
        "slack": "+".join(np.array(fleet.names)[slack]),
        "slack_p_mw": float(flows.p_mw[0, slack].sum()),
        "cost": totals.pop(COST),
        "emissions": totals,
    }


def _flow_tables(network: Network, flows: Flows, prices: Array | None) -> dict[str, pd.DataFrame]:
    grid, bus = network.grid, network.grid.bus_of_label
    rated = np.isfinite(grid.rating_pu).any(axis=1)
    branches = {
        name: grid.branches[name].to_numpy() for name in ("name", "element", "element_index", "from_bus", "to_bus")
    }
    branches |= network.replay.branch_power()
    branches["loading_percent"] = np.where(rated, flows.loading_percent[0], np.nan)
    branches["limit_percent"] = np.where(rated, grid.limits.loading_percent, np.nan)
    visible = branches["element"] != ""
    buses = {
        "bus": grid.bus_labels,
        "vm_pu": np.abs(flows.voltage[0, bus]),
        "va_degree": np.angle(flows.voltage[0, bus], deg=True),
        "min_vm_pu": grid.limits.vm_min_pu[bus],
        "max_vm_pu": grid.limits.vm_max_pu[bus],
        "marginal_price": np.nan if prices is None else prices[bus],
    }
    return {"branches": pd.DataFrame({name: x[visible] for name, x in branches.items()}), "buses": pd.DataFrame(buses)}
