"""Decisions as genes between 0 and 1, for the methods that search by evaluating."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import History, Solution
from ceed_grid.solvers.search.budget import Budget
from ceed_grid.solvers.search.evaluation import Batch, evaluate


class Gene(IntEnum):
    """The first kinds. Redispatch, taps and shunts have higher numbers."""

    OUTPUT, VOLTAGE, REACTIVE = range(3)


class Encoding:
    """Genes: outputs, voltage set-points, sgens' Q, then each contingency's redispatch, then taps and shunts.
    Fixed ones are left out.

    The slack's output follows from the balance, so it has no gene unless `with_slack`. Nor has a link's receiver.
    """

    def __init__(self, problem: Problem, *, with_slack: bool = False, budget: Budget | None = None) -> None:
        self.problem, self.evaluations, self.budget = problem, 0, budget or Budget()
        units = len(problem.fleet)
        self.is_slack = problem.physics.is_slack(problem.fleet, problem.horizon)
        own = problem.setpoints(problem.shared_evenly())
        low = np.vstack([problem.horizon.low_mw, own.vm_pu, own.q_mvar])
        high = np.vstack([problem.horizon.high_mw, own.vm_pu, own.q_mvar])
        if problem.is_ac:
            grid = problem.ac.network.grid
            low[1, grid.leaders], high[1, grid.leaders] = grid.setpoint_pu[grid.unit_bus[grid.leaders]].T
            low[2], high[2] = np.where(grid.controls_voltage | problem.fleet.reactive.is_tied, 0.0, _q_range(problem))
        moves = problem.physics.after.corrective_mw * problem.horizon.can_redispatch(problem.fleet) * ~self.is_slack
        moves = np.repeat(
            moves, len(problem.physics.contingencies) if problem.physics.after.corrective_mw else 0, axis=0
        )
        self._low, self._span = np.vstack([low, -moves]), np.vstack([high - low, 2 * moves])
        free = self._span > 0
        free[0] &= (with_slack | ~self.is_slack) & ~problem.fleet.is_receiver
        least, most = problem.physics.settings_range(problem.horizon)[:, 0]
        self._shape, self._has_settings = self._low.shape, own.settings is not None
        self._low, self._span = np.append(self._low, least), np.append(self._span, most - least)
        self._free = np.flatnonzero(np.append(free, most > least))
        self.kind, self.unit = np.divmod(self._free, units)
        self.span = self._span[self._free]
        self.size = len(self._free)
        self.own = self.encode(own)[0]

    def encode(self, points: Setpoints) -> Array:
        values = np.zeros((len(points), *self._shape))
        values[:, 0], values[:, 1], values[:, 2] = points.p_mw, points.vm_pu, points.q_mvar
        flat = values.reshape(len(points), -1)
        if self._has_settings:
            flat = np.hstack(
                [
                    flat,
                    np.tile(self.problem.physics.devices.own, (len(flat), 1))
                    if points.settings is None
                    else points.settings,
                ]
            )
        return np.clip((flat[:, self._free] - self._low[self._free]) / self.span, 0, 1)

    def decode(self, genes: Array) -> tuple[Setpoints, Array | None]:
        """The set-points, moved out of zones, and the corrective redispatch if there is any."""
        problem = self.problem
        flat = np.tile(self._low, (len(genes), 1))
        flat[:, self._free] += genes * self.span
        size = self._shape[0] * self._shape[1]
        values = flat[:, :size].reshape(len(genes), *self._shape)
        settings = problem.physics.devices.snapped(flat[:, size:]) if self._has_settings else None
        p_mw = problem.fleet.nearest_allowed(values[:, 0], problem.horizon.low_mw[0], problem.horizon.high_mw[0])
        p_mw, q_mvar, reactive = problem.fleet.with_received(p_mw), values[:, 2], problem.fleet.reactive
        if problem.is_ac and (on_curve := reactive.is_curved & ~problem.ac.network.grid.controls_voltage).any():
            q_mvar = np.where(
                on_curve, np.clip(q_mvar, *problem.horizon.q_limits(problem.fleet.reactive, 0, p_mw)), q_mvar
            )
        shifts_mw = None
        if values.shape[1] > 3:
            after = np.stack(
                [contingency.outage.outputs(p_mw) for contingency in problem.physics.contingencies], axis=1
            )
            inside = np.clip(after + values[:, 3:], problem.horizon.p_min_mw[0], problem.horizon.p_max_mw[0]) - after
            shifts_mw = (
                np.clip(inside, -problem.physics.after.corrective_mw, problem.physics.after.corrective_mw)
                * ~self.is_slack
            )
        return Setpoints(p_mw, values[:, 1], q_mvar, settings), shifts_mw

    def evaluate(self, genes: Array) -> Batch:
        batch = evaluate(self.problem, *self.decode(genes))[0]
        self.charge(batch, batch.violation)
        return batch

    def charge(self, batch: Batch, violation: Array) -> None:
        self.evaluations += len(violation)
        self.budget.spend(self.problem, batch, violation)

    def scores(self, genes: Array, objectives: Sequence[Objective] | None = None) -> tuple[Array, Array]:
        """The problem's objective, or a column for each of these; and the violations.

        Candidates beyond the budget are not evaluated, and rank with those whose power flow diverges.
        """
        values = np.full(len(genes) if objectives is None else (len(genes), len(objectives)), np.inf)
        violation = np.full(len(genes), np.inf)
        if count := self.budget.affordable(len(genes)):
            batch = self.evaluate(genes[:count])
            columns = [batch.value(self.problem, objective) for objective in objectives or ()]
            values[:count] = np.column_stack(columns) if columns else batch.objective
            violation[:count] = batch.violation
        return values, violation

    def sample(self, count: int, generator: np.random.Generator, around: Array | None = None) -> Array:
        """Random genes whose outputs roughly meet the demand. The first is `around`, or else the net's own."""
        problem, centre = self.problem, self.own if around is None else around
        low, high = problem.horizon.low_mw[0], problem.horizon.high_mw[0]
        p_mw = generator.uniform(low, high, (count, len(low)))
        shortfall = problem.horizon.demand_mw[0] - p_mw.sum(axis=1, keepdims=True)
        room = np.where(shortfall > 0, high - p_mw, p_mw - low)
        p_mw += room * shortfall / np.maximum(room.sum(axis=1, keepdims=True), 1e-9)
        # Neighbouring voltages must stay close, so they move together much more than apart.
        genes = centre + generator.normal(0, 0.1, (count, 1)) * (self.kind == Gene.VOLTAGE)
        genes += generator.normal(0, 0.1, (count, self.size)) * generator.random((count, 1))
        genes[:, self.kind == Gene.OUTPUT] = self.encode(problem.setpoints(p_mw))[:, self.kind == Gene.OUTPUT]
        genes[0] = centre
        return np.clip(genes, 0.0, 1.0)

    def _polar(self, voltage: Array) -> Array | None:
        """As a solution holds them, with angles that are not wrapped."""
        idle = self.problem.ac.networks[0].grid.idle_angle
        return (
            np.array([[np.abs(voltage), idle + np.angle(voltage * np.exp(-1j * idle))]])
            if np.isfinite(voltage).all()
            else None
        )

    def solutions(self, genes: Array, history: History) -> list[Solution]:
        problem, (points, shifts_mw) = self.problem, self.decode(genes)
        batch, flows = evaluate(problem, points, shifts_mw, detail=problem.is_ac)
        p_mw, vm_pu = np.where(np.isnan(batch.p_mw), points.p_mw, batch.p_mw), points.vm_pu
        q_mvar = points.q_mvar if batch.q_mvar is None else np.nan_to_num(batch.q_mvar)
        if problem.is_ac:
            grid = problem.ac.network.grid
            by_bus = np.zeros((len(genes), len(grid.start)))
            by_bus[:, grid.unit_bus[grid.leaders]] = vm_pu[:, grid.leaders]
            vm_pu = grid.unit_voltages(by_bus)
        voltages = [None] * len(genes) if flows is None else list(map(self._polar, flows.voltage))
        return [
            Solution(
                Setpoints(p_mw, vm_pu, q_mvar, points.settings)[[row]],
                feasible=bool(batch.violation[row] == 0),
                history=history,
                allowances={kind: amounts[[row]] for kind, amounts in batch.passed.items()},
                voltage=voltages[row],
                shifts_mw={}
                if shifts_mw is None
                else dict(zip(problem.physics.contingencies, shifts_mw[row], strict=True)),
            )
            for row in range(len(genes))
        ]


def _q_range(problem: Problem) -> Array:
    """(2, units): the widest Q limits over each unit's outputs. A missing one becomes the size of the whole load."""
    low, high = problem.horizon.q_limits(
        problem.fleet.reactive, 0, np.linspace(problem.horizon.low_mw[0], problem.horizon.high_mw[0], 9)
    )
    ample_mvar = np.abs(problem.ac.network.grid.load_mva * problem.horizon.load_scale[0]).sum() or problem.base_mw
    low, high = low.min(axis=0), high.max(axis=0)
    least, most = np.minimum(high, 0.0) - ample_mvar, np.maximum(low, 0.0) + ample_mvar
    return np.array([np.maximum(low, least), np.minimum(high, most)])
