"""Check one dispatch against every outage, and replay the ones that matter most."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.network import Engine
from ceed_grid.grid.outages import Outage
from ceed_grid.model.limits import Violation, worst_first
from ceed_grid.prepare.study import Study
from ceed_grid.problem.flows import outage_flows
from ceed_grid.problem.solution import Solution

COLUMNS = ["outage", "status", "max_loading_percent", "max_loading_branch", "min_vm_pu", "max_vm_pu", "lost_mw"]
COLUMNS += ["violations", "worst", "replayed"]
_CHUNK = 256  # outages whose full flows are in memory at once
_WORST_REPLAYED = 3
_BINDING_REPLAYED = 50


@dataclass
class Finding:
    row: dict[str, Any]
    broken: list[Violation] = field(default_factory=list)
    binding: list[Violation] = field(default_factory=list)

    @property
    def rank(self) -> tuple[float, float]:
        """Least for the worst."""
        return -max((limit.severity for limit in self.broken), default=0.0), -self.row.get("max_loading_percent", 0.0)


def screen(study: Study, solution: Solution, period: int, solved: Setpoints, active: set[Outage]) -> list[Finding]:
    """One finding for each outage, worst first. `solved` holds the slack's true output; `active` may bind."""
    network, listed = study.networks[period], study.outages[period]

    def examine(engine: Engine, outages: list[Outage]) -> dict[Outage, Finding]:
        chunks = (outages[first : first + _CHUNK] for first in range(0, len(outages), _CHUNK))
        return {o: f for chunk in chunks for o, f in _examine(study, engine, solution, period, solved, chunk, active)}

    only_replay = study.options["verify"] == "all" or network.replay.enforce_q_lims or not network.is_fast
    findings = examine(network.replay if only_replay else network.engine, listed.solvable)
    if not only_replay:
        ranked = sorted(findings, key=lambda outage: findings[outage].rank)
        diverged = [outage for outage in ranked if findings[outage].row["status"] == "diverged"]
        binding = [outage for outage in ranked if findings[outage].binding]
        again = diverged + ranked[len(diverged) :][:_WORST_REPLAYED] + binding[:_BINDING_REPLAYED]
        findings |= examine(network.replay, list(dict.fromkeys(again)))
    islanded = []
    for outage in (outage for outage in (*listed.required, *listed.excused) if outage.islands):
        lost_mw = outage.lost_mw(network.grid, study.problem.load_scale[period])
        buses = [network.grid.bus_names[bus] for bus in outage.dead if network.grid.bus_names[bus] != "internal"]
        element = "bus " + " ".join(buses[:8]) + (" ..." if len(buses) > 8 else "")
        broken = [] if outage in listed.excused else [Violation("islanded", element, lost_mw, 0.0, outage.name)]
        row = {"outage": outage.name, "status": "islanded", "lost_mw": lost_mw, "violations": len(broken)}
        islanded.append(Finding(row | {"worst": f"cuts off {element}", "replayed": False}, broken))
    return sorted([*findings.values(), *islanded], key=lambda found: (found.row["status"] == "secure", found.rank))


def outage_table(findings: list[Finding]) -> pd.DataFrame:
    return pd.DataFrame([finding.row for finding in findings], columns=COLUMNS)


def _examine(
    study: Study,
    engine: Engine,
    solution: Solution,
    period: int,
    solved: Setpoints,
    outages: list[Outage],
    active: set[Outage],
) -> list[tuple[Outage, Finding]]:
    grid, shifts_mw = study.networks[period].grid, solution.shifts(period, outages)
    flows, violation, outputs = outage_flows(study.problem, engine, period, solved, outages, shifts_mw, detail=True)
    vm_pu, found = np.abs(flows.voltage[:, grid.bus_of_label]), []
    for k, outage in enumerate(outages):
        finding = Finding({"outage": outage.name, "lost_mw": 0.0, "replayed": engine is study.networks[period].replay})
        if not flows.converged[k]:
            finding.broken = [Violation("diverged", "power flow", None, None, outage.name)]
            finding.row |= {"status": "diverged", "lost_mw": np.nan}
        else:
            if violation[k] or outage in active:
                after = outage.apply(grid)
                broken = [limit for check in after.checks(flows[[k]]) for limit in check.broken(0, outage.name)]
                finding.broken = worst_first(
                    broken + [limit for check in outputs for limit in check.broken(k, outage.name)]
                )
                if outage in active and not finding.broken:
                    checks = after.checks(flows[[k]], setpoints=False)
                    finding.binding = [limit for check in checks for limit in check.binding(0, outage.name)]
                    finding.binding += [limit for check in outputs for limit in check.binding(k, outage.name)]
            worst = int(flows.loading_percent[k].argmax())
            finding.row |= {
                "status": "violated" if finding.broken else "secure",
                "max_loading_percent": flows.loading_percent[k, worst],
                "max_loading_branch": grid.branch_names[worst],
                "min_vm_pu": vm_pu[k].min(),
                "max_vm_pu": vm_pu[k].max(),
            }
        first = str(finding.broken[0]).partition(" after outage")[0] if finding.broken else None
        finding.row |= {"violations": len(finding.broken), "worst": first}
        found.append((outage, finding))
    return found
