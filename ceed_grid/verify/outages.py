"""Check one dispatch against every outage with a full AC flow, and replay the ones that matter most."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.network import Engine, Network
from ceed_grid.grid.outages import Outage, OutageList
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Check, Violation, worst_first
from ceed_grid.model.options import penalty_prices
from ceed_grid.prepare.study import Study
from ceed_grid.problem.ac_checks import chunks, network_checks, outage_flows
from ceed_grid.problem.solution import Solution
from ceed_grid.results.records import RELAXED
from ceed_grid.verify.context import Context
from ceed_grid.verify.penalties import has_price, paying

COLUMNS = ["outage", "status", "max_loading_percent", "max_loading_branch", "min_vm_pu", "max_vm_pu", "lost_mw"]
COLUMNS += ["violations", "worst", "replayed"]
_WORST_REPLAYED = 3
_SWITCHING_TOLERANCES = 4  # the search then keeps further inside each limit
_REPLAYED = (4, 50)  # of those that bind, and of those that set a penalty: the fewest and the most
_REPLAYED_BUSES = 3000  # and between those, as many as have this many buses together
_DIVERGED_BUSES = 1000  # the same for those that diverge: runpp takes ten times as long to give one up


@dataclass
class Finding:
    row: dict[str, Any]
    cuts_off: bool
    broken: list[Violation] = field(default_factory=list)
    binding: list[Violation] = field(default_factory=list)

    @classmethod
    def of(cls, outage: Outage, grid: Grid, load_scale: Array, p_mw: Array, *, replayed: bool = False) -> "Finding":
        lost_mw = outage.lost_mw(grid, load_scale, p_mw)
        return cls(
            {"outage": outage.name, "trips": outage.trips, "lost_mw": lost_mw, "replayed": replayed}, outage.cuts_off
        )

    def gives_way_only(self, prices: Mapping[str, float]) -> bool:
        """Whether every limit holds but those that have a price."""
        return all(has_price(limit, prices) for limit in self.broken)

    def conclude(self, grid: Grid, loading_percent: Array | None, prices: Mapping[str, float]) -> None:
        """Fill in its row, once its limits are listed. There is no loading where the flow diverges."""
        self.broken.sort(key=lambda limit: has_price(limit, prices))  # a hard limit is worse than any soft one
        first = str(replace(self.broken[0], outage=None)) if self.broken else None
        self.row |= {"status": "diverged", "violations": len(self.broken), "worst": first}
        if loading_percent is not None:
            worst = int(loading_percent.argmax())
            self.row["status"] = "secure" if not self.broken else RELAXED if self.gives_way_only(prices) else "violated"
            self.row |= {"max_loading_percent": loading_percent[worst], "max_loading_branch": grid.branch_names[worst]}

    @property
    def rank(self) -> tuple[float, float]:
        """Least for the worst."""
        return -max((limit.severity for limit in self.broken), default=0.0), -self.row.get("max_loading_percent", 0.0)


def screen(
    study: Study, solution: Solution, period: int, intact: Flows, solved: Setpoints, context: Context
) -> list[Finding]:
    """One finding for each outage, worst first. `solved` holds the slack's output in the `intact` flow."""
    network, listed = study.networks[period], study.outages[period]
    examiner, findings = _Examiner(study, solution, period, intact, solved, context), dict[Outage, Finding]()
    again = listed.solvable
    if network.is_modelled:
        for some in chunks(len(listed.solvable)):
            if findings:
                context.pulse(f"checking {len(findings):,} of {len(again):,} outages")
            findings |= examiner.examine(network.kernel, again[some])
        again = sorted(findings, key=lambda outage: findings[outage].rank)
    if study.options["verify"] != "all" and network.is_fast:
        most = int(np.clip(_REPLAYED_BUSES // len(network.grid.start), *_REPLAYED))
        diverged = [outage for outage in again if findings[outage].row["status"] == "diverged"]
        binding = [outage for outage in again if findings[outage].binding]
        paid = {x.outage for x in paying((x for f in findings.values() for x in f.broken), examiner.prices)}
        dearest = [outage for outage in again if outage.name in paid]
        worst = again[len(diverged) :][:_WORST_REPLAYED]
        most_diverged = min(most, _DIVERGED_BUSES // len(network.grid.start))
        again = list(dict.fromkeys(worst + dearest[:most] + binding[:most] + diverged[:most_diverged]))
    for outage in again:
        if outage not in findings or not context.is_overdue():
            findings |= examiner.examine(network.replay, [outage])
    return in_order(list(findings.values()), listed, network.grid, examiner.load_scale, solved.p_mw[0])


def in_order(findings: list[Finding], listed: OutageList, grid: Grid, load_scale: Array, p_mw: Array) -> list[Finding]:
    """With those of the outages that island a bus, worst first."""
    findings = list(findings)
    for outage in (*(outage for outage in listed.required if outage.islands), *listed.excused):
        finding = Finding.of(outage, grid, load_scale, p_mw)
        buses = [grid.bus_names[bus] for bus in outage.dead if grid.bus_names[bus] != "internal"]
        element = "bus " + " ".join(buses[:8]) + (" ..." if len(buses) > 8 else "")
        if outage not in listed.excused:
            finding.broken = [Violation("islanded", element, finding.row["lost_mw"], 0.0, outage.name)]
        finding.row |= {"status": "islanded", "violations": len(finding.broken), "worst": f"cuts off {element}"}
        findings.append(finding)
    return sorted(findings, key=lambda found: (found.row["status"] == "secure", found.rank))


def outage_table(findings: list[Finding]) -> pd.DataFrame:
    """`trips` is there only if some outage has a name of its own."""
    is_named = any(finding.row["trips"] != finding.row["outage"] for finding in findings)
    return pd.DataFrame([finding.row for finding in findings], columns=COLUMNS + ["trips"] * is_named)


def starting_voltages(network: Network, solved: Setpoints, load_scale: Array, known: Array | None) -> Array | None:
    """For the flows after outages: those that the method gave, or else those of the intact flow."""
    if known is not None or not network.is_modelled:
        return known
    near = network.kernel.solve(solved, load_scale, detail=True).voltage[0]
    return near if np.isfinite(near).all() else None


class _Examiner:
    def __init__(
        self, study: Study, solution: Solution, period: int, intact: Flows, solved: Setpoints, context: Context
    ) -> None:
        self.intact = intact
        self.problem, self.solution, self.period, self.solved = study.problem, solution, period, solved
        self.network, self.load_scale = study.networks[period], study.problem.horizon.load_scale[period]
        self.priced = {name: limits for (when, name), limits in context.priced.items() if when == period}
        self.active = {outage for when, outage in context.active if when == period}
        self.active |= {outage for outage in study.outages[period].solvable if outage.name in self.priced}
        self.near = starting_voltages(self.network, solved, self.load_scale, solution.phasors(period))
        self.prices = penalty_prices(study.options)

    def examine(self, engine: Engine, outages: list[Outage]) -> dict[Outage, Finding]:
        grid, shifts_mw = self.network.grid, self.solution.shifts(self.period, outages)
        flows, violation, outputs = outage_flows(
            self.problem,
            engine,
            self.period,
            self.solved,
            outages,
            shifts_mw,
            detail=True,
            near=self.near,
            intact=self.intact,
        )
        vm_pu, found = np.abs(flows.voltage[:, grid.bus_of_label]), {}
        for k, outage in enumerate(outages):
            finding = Finding.of(
                outage, grid, self.load_scale, self.solved.p_mw[0], replayed=engine is self.network.replay
            )
            if not flows.converged[k]:
                finding.broken = [Violation("diverged", "power flow", None, None, outage.name)]
                finding.row["lost_mw"] = finding.row["lost_mw"] if outage.cuts_off else np.nan
            else:
                if violation[k] or outage in self.active:
                    self._list_limits(finding, outage, flows[[k]], outputs, k)
                finding.row |= {"min_vm_pu": np.nanmin(vm_pu[k]), "max_vm_pu": np.nanmax(vm_pu[k])}
            finding.conclude(grid, flows.loading_percent[k] if flows.converged[k] else None, self.prices)
            found[outage] = finding
        return found

    def _list_limits(self, finding: Finding, outage: Outage, flows: Flows, outputs: list[Check], row: int) -> None:
        after, switches = outage.apply(self.network.grid), self.problem.physics.after.enforce_q_lims
        broken = [
            limit for check in network_checks(self.problem, after, flows) for limit in check.broken(0, outage.name)
        ]
        finding.broken = worst_first(broken + [x for check in outputs for x in check.broken(row, outage.name)])
        if outage in self.active and finding.gives_way_only(self.prices):
            checks = [
                c
                for c in network_checks(self.problem, after, flows, setpoints=False)
                if not (switches and c.kind == "unit_q")
            ]
            wider = _SWITCHING_TOLERANCES if switches else 1
            priced = self.priced.get(outage.name, ())
            checks = [replace(check, tolerance=check.tolerance * wider) for check in checks]
            finding.binding = [limit for check in checks for limit in check.binding(0, outage.name, priced)]
            finding.binding += [limit for check in outputs for limit in check.binding(row, outage.name)]
