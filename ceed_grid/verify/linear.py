"""One period on the DC network: its own power flows, intact and after every outage."""

import numpy as np
import pandas as pd

from ceed_grid.grid.linear import LinearFlows
from ceed_grid.model.limits import worst_first
from ceed_grid.model.options import penalty_prices
from ceed_grid.prepare.study import Study
from ceed_grid.problem.dc_checks import DcFlows
from ceed_grid.problem.solution import Solution
from ceed_grid.verify.inspection import Inspection, unserved
from ceed_grid.verify.outages import Finding, in_order, outage_table
from ceed_grid.verify.tables import is_listed


def inspect_in_dc(study: Study, solution: Solution, period: int) -> tuple[Inspection, LinearFlows]:
    problem, grid, found = study.problem, study.networks[period].grid, Inspection(broken=unserved(study, period))
    flows = DcFlows(problem, [period], solution.p_mw[[period]])
    found.add(flows.checks())
    p_mw, load_scale = flows.intact.p_mw[0], problem.horizon.load_scale[period]
    found.fields["loss_mw"] = float(
        (grid.shunt.real * grid.base_mva - grid.ward_mw).sum() - p_mw[problem.fleet.is_linked].sum()
    )
    findings, prices = [], penalty_prices(study.options)
    for outage in study.outages[period].solvable:
        after, checks = flows.after(outage, solution.shift(period, outage))
        finding = Finding.of(outage, grid, load_scale, p_mw)
        finding.broken = worst_first([limit for check in checks for limit in check.broken(0, outage.name)])
        if finding.gives_way_only(prices):
            finding.binding = [limit for check in checks for limit in check.binding(0, outage.name)]
        finding.conclude(grid, after.carried.loading_percent["branch"][0], prices)
        findings.append(finding)
    if study.has_outages:
        found.add_findings(in_order(findings, study.outages[period], grid, load_scale, p_mw))
    return found, flows.intact


def add_dc_columns(study: Study, period: int, found: Inspection, flows: LinearFlows) -> None:
    """Beside the AC replay's figures in the tables of branches and buses. The outages' table becomes the DC model's."""
    fields, grid = found.fields, study.networks[period].grid
    if "branches" in fields:
        visible, rated = is_listed(grid), np.isfinite(grid.rating_pu).any(axis=1)
        fields["branches"]["dc_p_mw"] = flows.flow_mw[0, visible]
        fields["branches"]["dc_loading_percent"] = np.where(rated, flows.carried.loading_percent["branch"][0], np.nan)[
            visible
        ]
        fields["buses"]["dc_va_degree"] = np.degrees(flows.angle[0, grid.bus_of_label])
    if "interfaces" in fields:
        table = fields["interfaces"]
        fields["interfaces"] = table.assign(p_mw=flows.carried.interface_mw[0], ac_p_mw=table["p_mw"])
    if study.has_outages:
        in_ac = fields.get("outages", pd.DataFrame(columns=["outage", "status"])).set_index("outage")["status"]
        table = outage_table(found.findings)
        fields["outages"] = table.assign(ac_status=table["outage"].map(in_ac).astype(object).fillna("diverged"))
