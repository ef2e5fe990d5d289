"""The whole network after chosen outages, worked out again on demand. A verdict keeps only a row for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.network import Engine, Network, after_outages
from ceed_grid.grid.outages import Outage, OutageList
from ceed_grid.model.arrays import Array
from ceed_grid.prepare.study import Study
from ceed_grid.problem.ac_checks import chunks
from ceed_grid.problem.solution import Solution
from ceed_grid.results.records import AfterOutage
from ceed_grid.verify.outages import Finding, starting_voltages
from ceed_grid.verify.tables import is_listed


@dataclass(frozen=True, eq=False)
class AfterOutages:
    """One period, as `screen` saw it. It holds no study or solution, which would keep the solver's models alive."""

    network: Network
    listed: OutageList
    solved: Setpoints
    load_scale: Array
    near: Array | None
    shifts_mw: Mapping[Outage, Array]
    enforce_q_lims: bool
    without_flow: frozenset[str] | None  # the outages that island a bus or diverge; None if none was screened
    has_tables: bool  # of branches and buses

    @classmethod
    def of(
        cls,
        study: Study,
        solution: Solution,
        period: int,
        solved: Setpoints,
        findings: list[Finding],
        *,
        has_tables: bool,
    ) -> "AfterOutages":
        failed = (finding.row["outage"] for finding in findings if finding.row["status"] in ("islanded", "diverged"))
        return cls(
            replace(study.networks[period]),  # a copy has no kernel, whose memory a result should not hold
            study.outages[period],
            solved,
            study.problem.horizon.load_scale[period],
            solution.phasors(period),
            {outage: shift_mw for (when, outage), shift_mw in solution.shifts_mw.items() if when == period},
            study.problem.physics.after.enforce_q_lims,
            frozenset(failed) if findings else None,
            has_tables,
        )

    def __call__(self, names: Sequence[str]) -> dict[str, AfterOutage]:
        network, grid = replace(self.network), self.network.grid
        by_name = {outage.name: outage for outage in (*self.listed.required, *self.listed.excused)}
        chosen = [by_name[name] for name in dict.fromkeys(names)]
        solvable = [] if self.without_flow is None else [x for x in chosen if x.name not in self.without_flow]
        near = starting_voltages(network, self.solved, self.load_scale, self.near) if solvable else None
        found: dict[Outage, AfterOutage] = {}
        for some in (solvable[part] for part in chunks(len(solvable))):
            flows = self._flows(network.kernel if network.is_modelled else network.replay, some, near)
            for k, outage in enumerate(some):
                # The verdict found a flow, so where the kernel finds none, that was the replay's.
                own = flows[[k]] if flows.converged[k] else self._flows(network.replay, [outage], near)
                found[outage] = self._shown(grid, outage, own)
        unknown = Flows.blank(grid, self.solved.p_mw, detail=True)
        return {outage.name: found.get(outage) or self._shown(grid, outage, unknown) for outage in chosen}

    def _flows(self, engine: Engine, outages: list[Outage], near: Array | None) -> Flows:
        unmoved_mw = np.zeros(self.solved.p_mw.shape[1])
        shifts_mw = np.array([[self.shifts_mw.get(outage, unmoved_mw) for outage in outages]])
        after = after_outages(self.solved, outages, shifts_mw)
        return engine.solve_outages(
            after, self.load_scale, outages, detail=True, near=near, enforce_q_lims=self.enforce_q_lims
        )

    def _shown(self, grid: Grid, outage: Outage, flows: Flows) -> AfterOutage:
        """`flows` has one row."""
        limits, has_flow = grid.emergency, flows.converged[0]
        branches, units = is_listed(grid) & self.has_tables, grid.fleet.is_unit
        buses = grid.bus_of_label if self.has_tables else grid.bus_of_label[:0]
        lost_share, is_rated = np.zeros(len(grid.from_bus)), np.isfinite(grid.rating_pu).any(axis=1)
        lost_share[list(outage.rows)] = outage.shares
        is_cut_off = np.isin(buses, outage.dead)

        def in_force(kind: str, values: Array) -> Array:
            return np.where(np.isfinite(values) & (kind not in limits.unmonitored), values, np.nan)

        loading_percent = np.where(has_flow & is_rated & (lost_share < 1), flows.loading_percent[0], np.nan)
        return AfterOutage(
            loading_percent=loading_percent[branches],
            limit_percent=in_force("branch", np.where(is_rated, limits.loading_percent, np.nan))[branches],
            is_out=lost_share[branches] > 0,
            vm_pu=np.where(has_flow & ~is_cut_off, np.abs(flows.voltage[0, buses]), np.nan),
            min_vm_pu=in_force("voltage", limits.vm_min_pu[buses]),
            max_vm_pu=in_force("voltage", limits.vm_max_pu[buses]),
            is_cut_off=is_cut_off,
            p_mw=np.where(has_flow, flows.p_mw[0], np.nan)[units],
            is_tripped=np.isin(np.arange(len(units)), outage.lost)[units],
        )
