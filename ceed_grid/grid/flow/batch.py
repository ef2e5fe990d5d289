"""Feed the kernel: the `batch` engine."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.flow import kernel
from ceed_grid.grid.flow.lanes import LANES
from ceed_grid.grid.flow.memory import borrowed
from ceed_grid.grid.flow.pattern import analyse
from ceed_grid.grid.flow.sums import interface_flows
from ceed_grid.grid.flow.tables import ChangeBuilder, Changes, Job, Model, build_model
from ceed_grid.grid.outages import Outage
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Check
from ceed_grid.runtime.recent import Recent

# Buses times rows below which starting a thread costs more than it saves.
_WORK_PER_THREAD = 30_000
_KEPT_LISTS = 32


class BatchEngine:
    def __init__(self, grid: Grid, jobs: int | None) -> None:
        self.grid = grid
        self.jobs = jobs or numba.config.NUMBA_NUM_THREADS
        self._pattern = analyse(len(grid.start), grid.from_bus, grid.to_bus)
        self._intact = build_model(grid, self._pattern, emergency=False)
        self._after_outage = build_model(grid, self._pattern, emergency=True)
        self._builder, self._lists = ChangeBuilder(grid, self._pattern), Recent[Changes](_KEPT_LISTS)
        self._adjusted, self._factors = Recent[Model](4), Recent[Array](4)
        self._no_change = self._builder.build(())

    def solve(
        self,
        points: Setpoints,
        load_scale: Array,
        *,
        detail: bool = False,
        near: Array | None = None,
        enforce_q_lims: bool = False,
    ) -> Flows:
        """`near` are voltages to start from."""
        return self._solve(points, load_scale, (), detail, near, enforce_q_lims)

    def solve_outages(
        self,
        points: Setpoints,
        load_scale: Array,
        outages: Sequence[Outage],
        *,
        detail: bool = False,
        near: Array | None = None,
        enforce_q_lims: bool = False,
    ) -> Flows:
        """Row k is solved under outage `k % len(outages)`."""
        return self._solve(points, load_scale, outages, detail, near, enforce_q_lims)

    def slopes(
        self, flows: Flows, outages: Sequence[Outage], row: Array, gradients: Array, settings: Array | None
    ) -> Array:
        """Chain gradients (count, buses, 2) in angle and relative magnitude through the power flow of their `row`.

        The result is in each bus's P, and in its Q or else its held relative magnitude. No outages means intact.
        """
        changes, model = self._builder.build(outages), self._model(settings, emergency=False)
        which = np.arange(len(flows.voltage)) % max(len(outages), 1)
        found = np.ascontiguousarray(gradients, dtype=float)

        def work(part: Array) -> None:
            mine = slice(part[0], part[-1] + 1)
            given = row[mine], which, flows.voltage, flows.holds_voltage, found[mine]
            with borrowed(self._pattern, model) as memory:
                kernel.adjoint_pass(self._pattern, model, changes, memory.group, *given, memory.x, memory.lu)

        self._share_out(work, np.arange(len(row)))
        return found

    def _solve(
        self,
        points: Setpoints,
        load_scale: Array,
        outages: Sequence[Outage],
        detail: bool,
        near: Array | None,
        enforce_q_lims: bool,
    ) -> Flows:
        grid, settings = self.grid, points.settings
        tap_y = shunt_y = np.zeros((len(points), 0), dtype=complex)
        if settings is not None and len(points) and (settings != settings[0]).any():
            (tap_y, shunt_y), settings = grid.devices.effect(settings, grid.admittance), None
        model = self._model(settings, emergency=bool(outages))
        changes = self._lists.get(tuple(outages), partial(self._builder.build, outages)) if outages else self._no_change
        # Where a capability curve sets the limits, each outage that loses a unit has a grid of its own.
        curved = [(o.apply(grid) if o.lost else grid) for o in outages] or [grid] if grid.has_curve.any() else []
        flows = Flows.blank(
            grid, points.p_mw, detail=bool(detail or curved or grid.ward_mw.any() or grid.outside_kernel)
        )
        order, consumption_mva = self._pattern.order, grid.consumption_mva(load_scale)
        start = np.asarray(near if near is not None and np.isfinite(near).all() else grid.start, dtype=complex)[order]
        factors = self._factors.get(
            (start.tobytes(), None if settings is None else settings[:1].tobytes()),
            partial(self._base_factors, model, start),
        )
        added_mva = np.zeros(len(changes.bus), dtype=complex)
        for k, outage in enumerate(outages if len(changes.bus) else ()):
            if outage.loads:
                mine = slice(*changes.bus_start[k : k + 2])
                added_mva[mine] = outage.added_mva(grid, load_scale)[order[changes.bus[mine]]]
        job = Job(
            bool(enforce_q_lims),
            start.view(float),
            (-consumption_mva[order] / grid.base_mva).view(float),
            (added_mva / grid.base_mva).view(float).reshape(-1, 2),
            flows.p_mw,
            np.require(points.vm_pu, float, ["C", "W"]),
            np.require(points.q_mvar, float, ["C", "W"]),
            np.arange(len(points)) % max(len(outages), 1),
            self._curve_limits(curved if enforce_q_lims else [], flows.p_mw),
            np.ascontiguousarray(tap_y.reshape(len(points), math.prod(tap_y.shape[1:]))).view(float),
            np.ascontiguousarray(shunt_y).view(float),
            flows.converged,
            flows.violation,
            flows.voltage,
            flows.q_mvar,
            flows.loading_percent,
            flows.switch_percent,
            flows.holds_voltage,
        )
        self._share_out(partial(self._work, model, changes, factors, job), np.arange(len(points)))
        flows.loss_mw[:] = flows.p_mw @ ~grid.fleet.is_linked - consumption_mva.real.sum()
        if grid.ward_mw.any():
            flows.loss_mw[:] -= np.abs(flows.voltage) ** 2 @ grid.ward_mw
        if grid.interfaces.names:
            flows.interface_mw[:] = interface_flows(grid, flows, outages, points.settings)
        for k, after in enumerate(() if outages and "unit_q" in grid.emergency.unmonitored else curved):
            rows, at = slice(k, None, len(curved)), grid.has_curve & after.holds_voltage
            low, high = (limit[..., at] for limit in after.bus_q_limits(flows.p_mw[rows]))
            check = Check(
                "unit_q", (), flows.q_mvar[rows][:, at], low, high, limits.REACTIVE_TOLERANCE_MVAR, grid.base_mva
            )
            flows.violation[rows] += check.total()
        return flows

    def _model(self, settings: Array | None, *, emergency: bool) -> Model:
        """For rows that all have these settings."""
        if settings is None:
            return self._after_outage if emergency else self._intact
        key = settings[:1].tobytes(), emergency
        return self._adjusted.get(key, lambda: build_model(self.grid.at(settings), self._pattern, emergency=emergency))

    def _curve_limits(self, curved: list[Grid], p_mw: Array) -> Array:
        at = self.grid.has_curve & bool(curved)
        found = np.empty((len(p_mw), at.sum(), 2))
        for k, after in enumerate(curved):
            for side, limit_mvar in enumerate(after.bus_q_limits(p_mw[k :: len(curved)])):
                found[k :: len(curved), :, side] = limit_mvar[..., at] / after.base_mva
        return found

    def _base_factors(self, model: Model, start: Array) -> Array:
        with borrowed(self._pattern, model) as memory, np.errstate(over="ignore"):
            kernel.base_factors(self._pattern, model, start.view(float), memory.group, memory.lu)
            return memory.lu[:, 0].astype(np.float32)

    def _work(self, model: Model, changes: Changes, factors: Array, job: Job, rows: Array) -> None:
        rows = self._by_difficulty(changes, job, rows)
        with borrowed(self._pattern, model) as memory:
            given = self._pattern, model, changes, job, memory.group
            kernel.shared_pass(*given, rows, memory.steps, factors)
            if len(left := rows[~job.converged[rows]]):
                kernel.newton_pass(*given, left, memory.x, memory.lu)

    def _by_difficulty(self, changes: Changes, job: Job, rows: Array) -> Array:
        """Lanes wait for the slowest of their group, so group the rows by how far they are from the start."""
        if len(rows) <= LANES:
            return rows
        grid = self.grid
        if not len(changes.branch):
            return rows[np.argsort(np.nan_to_num(job.p_mw[rows] @ ~grid.is_slack))]
        voltage, lost = (
            job.start.view(complex)[self._pattern.position],
            changes.branch[np.minimum(changes.branch_start[job.outage[rows]], len(changes.branch) - 1)],
        )
        current = (
            grid.admittance[lost, 0] * voltage[grid.from_bus[lost]]
            + grid.admittance[lost, 1] * voltage[grid.to_bus[lost]]
        )
        return rows[np.argsort(np.abs(current) * np.abs(grid.admittance[lost, 1]) ** -0.25)]

    def _share_out(self, work: Callable[[Array], None], rows: Array) -> None:
        threads = min(self.jobs, len(rows) * len(self.grid.start) // _WORK_PER_THREAD, len(rows) // LANES)
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(work, np.array_split(rows, threads)))
        elif len(rows):
            work(rows)
