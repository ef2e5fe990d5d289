"""Feed the kernel: the `batch` engine."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.flow import kernel
from ceed_grid.grid.flow.pattern import Pattern, analyse
from ceed_grid.grid.outages import Outage
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Check

# Buses times rows below which starting a thread costs more than it saves.
_WORK_PER_THREAD = 30_000


class BatchEngine:
    def __init__(self, grid: Grid, jobs: int | None) -> None:
        self.grid = grid
        self.jobs = jobs or numba.config.NUMBA_NUM_THREADS
        self._pattern = analyse(len(grid.start), grid.from_bus, grid.to_bus)
        self._intact = _model(grid, self._pattern, emergency=False)
        self._after_outage = _model(grid, self._pattern, emergency=True)
        self._factors = kernel.base_factors(self._pattern, self._intact)
        self._reshaped: dict[Outage, kernel.Model] = {}

    def solve(self, points: Setpoints, load_scale: Array, *, detail: bool = False) -> Flows:
        flows, job = self._job(points, load_scale, detail)
        self._run(self._intact, job, np.arange(len(points)))
        self._finish(flows, job)
        self._check_curves(self.grid, flows, slice(None))
        return flows

    def solve_outages(
        self, points: Setpoints, load_scale: Array, outages: Sequence[Outage], *, detail: bool = False
    ) -> Flows:
        """Row k is solved under outage `k % len(outages)`."""
        flows, job = self._job(points, load_scale, detail)
        rows = np.arange(len(points)).reshape(-1, len(outages))
        plain = np.array([outage.is_one_branch for outage in outages])
        job.outage[rows] = [outage.rows[0] if outage.is_one_branch else -1 for outage in outages]
        job.lost_share[rows] = [outage.lost_share for outage in outages]
        self._run(self._after_outage, job, rows[:, plain].ravel())
        for k in np.flatnonzero(~plain).tolist():
            outage = outages[k]
            if outage not in self._reshaped:
                self._reshaped[outage] = _model(outage.apply(self.grid), self._pattern, emergency=True)
            self._run(self._reshaped[outage], job, rows[:, k].copy())
        self._finish(flows, job)
        for k, outage in enumerate(outages if self.grid.has_curve.any() else ()):
            self._check_curves(outage.apply(self.grid) if outage.element == "unit" else self.grid, flows, rows[:, k])
        return flows

    def _finish(self, flows: Flows, job: kernel.Job) -> None:
        grid = self.grid
        flows.loss_mw[:] = flows.p_mw @ ~grid.fleet.is_linked - job.consumption[::2].sum() * grid.base_mva
        if grid.ward_mw.any():
            flows.loss_mw[:] -= np.abs(flows.voltage) ** 2 @ grid.ward_mw

    @staticmethod
    def _check_curves(grid: Grid, flows: Flows, rows: Array | slice) -> None:
        """Add the excess over capability curves, which the kernel leaves out."""
        if (at := grid.has_curve).any():
            low, high = (limit[:, at] for limit in grid.bus_q_limits(flows.p_mw[rows]))
            q_mvar = flows.q_mvar[rows][:, at]
            check = Check("unit_q", (), q_mvar, low, high, limits.REACTIVE_TOLERANCE_MVAR, grid.base_mva)
            flows.violation[rows] += check.total()

    def _job(self, points: Setpoints, load_scale: Array, detail: bool) -> tuple[Flows, kernel.Job]:
        detail = bool(detail or self.grid.has_curve.any() or self.grid.ward_mw.any())
        flows = Flows.blank(self.grid, points.p_mw, detail=detail)
        job = kernel.Job(
            (self.grid.consumption_mva(load_scale) / self.grid.base_mva).view(float),
            flows.p_mw,
            np.require(points.vm_pu, float, ["C", "W"]),
            np.require(points.q_mvar, float, ["C", "W"]),
            np.full(len(points), -1),
            np.zeros(len(points)),
            flows.converged,
            flows.violation,
            flows.voltage,
            flows.q_mvar,
            flows.loading_percent,
            flows.switch_percent,
        )
        return flows, job

    def _run(self, model: kernel.Model, job: kernel.Job, rows: Array) -> None:
        def work(todo: Array) -> None:
            if model is self._intact:
                kernel.shared_pass(self._pattern, model, self._factors, job, todo)
                todo = todo[~job.converged[todo]]
            if len(todo):
                kernel.newton_pass(self._pattern, model, job, todo)

        threads = min(self.jobs, len(rows) * len(self.grid.start) // _WORK_PER_THREAD, len(rows) // kernel.LANES)
        if threads <= 1:
            work(rows)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(work, np.array_split(rows, threads)))


def _model(grid: Grid, pattern: Pattern, *, emergency: bool) -> kernel.Model:
    bounds, margin = grid.emergency if emergency else grid.limits, limits.SEARCH_MARGIN
    y = np.zeros(len(pattern.y_bus), dtype=complex)
    np.add.at(y, pattern.branch_entry, grid.admittance)
    y[pattern.shunt_entry] += grid.shunt
    widen = np.array([-margin, margin])
    voltage = np.column_stack([bounds.vm_min_pu, bounds.vm_max_pu]) + widen * limits.VOLTAGE_TOLERANCE_PU
    reactive = (grid.bus_q_mvar + widen * limits.REACTIVE_TOLERANCE_MVAR) / grid.base_mva
    reactive[grid.has_curve] = -np.inf, np.inf
    loading = bounds.loading_percent / 100
    angle_rows = np.flatnonzero(np.isfinite(grid.angle_degree).any(axis=1))
    angle = np.radians(grid.angle_degree[angle_rows] + widen * limits.ANGLE_TOLERANCE_DEGREE)
    safe = np.minimum(np.minimum(-angle[:, 0], angle[:, 1]), np.pi)
    arrays = (
        y.view(float),
        grid.start.view(float),
        np.column_stack([~grid.is_reference, ~grid.holds_voltage]).astype(float).ravel(),
        grid.unit_bus.astype(np.uint32),
        grid.is_slack,
        grid.leaders.astype(np.uint32),
        np.flatnonzero(~grid.controls_voltage).astype(np.uint32),
        np.hstack([voltage, reactive]),
        np.column_stack([grid.from_bus, grid.to_bus]).astype(np.uint32),
        np.ascontiguousarray(grid.admittance).view(float),
        grid.rating_pu**-2.0,
        grid.by_current,
        np.column_stack([loading * (1 + margin * limits.FLOW_TOLERANCE), 1 / loading]),
        angle_rows.astype(np.uint32),
        np.column_stack([angle, np.where(safe > 0, np.cos(safe), 2.0)]),
        grid.switches.branch.astype(np.uint32),
        grid.switches.rating_pu**-2.0,
    )
    return kernel.Model(
        grid.base_mva,
        1 + margin * limits.FLOW_TOLERANCE,
        *(np.require(array, requirements=["C", "W"]) for array in arrays),
    )
