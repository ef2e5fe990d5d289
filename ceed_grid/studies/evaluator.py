"""`Evaluator`, for users who bring their own optimiser."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, warn
from ceed_grid.model.fleet import RELIEF
from ceed_grid.model.objective import Objective
from ceed_grid.model.options import Options, penalty_prices
from ceed_grid.prepare.ranges import own_outputs
from ceed_grid.prepare.workbench import prepare
from ceed_grid.problem.dc_checks import DcFlows
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search.evaluation import Batch, evaluate
from ceed_grid.studies.losses import fitted_formula


class Evaluator:
    """A case compiled once, to evaluate many candidates a call. Options are those of `solve`.

    Arrays by unit follow `case.units`: `p_min_mw`, `p_max_mw`, `vm_min_pu`, `vm_max_pu` (NaN for a unit that controls
    no voltage) and `is_slack`. `buses` and `branches` name the columns of the flows.
    """

    def __init__(self, case: Any, **options: Unpack[Options]) -> None:
        study = prepare(case, options)
        problem, self._units = study.problem, len(study.case.fleet)
        warn(f"unchecked: {item}" for item in study.unchecked)
        if problem.horizon.commits is not None:
            raise InputError("an Evaluator takes every unit as running; leave out commit")
        if problem.physics.after.corrective_mw:
            raise InputError("an Evaluator checks outages preventively; it takes no corrective redispatch")
        if islanding := [outage.name for outage in study.outages[0].required if outage.islands]:
            raise InputError(f"outage {islanding[0]} islands a bus, so no candidate could survive it")
        if study.derives_losses:
            problem = problem.with_physics(formulas=(fitted_formula(study, Run(study.options)),))
        self._problem = problem.with_physics(contingencies=tuple(Contingency(0, o) for o in study.outages[0].solvable))
        units, self._controls = slice(self._units), study.members.controls
        own_mw = np.clip(
            own_outputs(study.members, problem.horizon.unit_scale), problem.horizon.low_mw, problem.horizon.high_mw
        )
        self._own = problem.setpoints(problem.fleet.with_received(own_mw))
        self.controls = [placed.control.label for placed in self._controls] + [
            d.label for d in problem.physics.devices.each
        ]
        sent = [placed.terminals.start for placed in self._controls]
        horizon, devices, self._prices = problem.horizon, problem.physics.devices, penalty_prices(study.options)
        self._relief = np.flatnonzero(problem.fleet.is_relief)
        self._relief_sign = np.where(problem.fleet.relieves("surplus"), -1.0, 1.0)[self._relief]
        self.controls += [problem.fleet.names[unit] for unit in self._relief]
        most_mw = (horizon.high_mw - horizon.low_mw)[0, self._relief]
        self.control_min = np.concatenate([-horizon.high_mw[0, sent], devices.low, np.zeros(len(most_mw))])
        self.control_max = np.concatenate([-horizon.low_mw[0, sent], devices.high, most_mw])
        self.p_min_mw, self.p_max_mw = problem.horizon.low_mw[0, units].copy(), problem.horizon.high_mw[0, units].copy()
        self.is_slack = problem.physics.is_slack(problem.fleet, problem.horizon)[units]
        self.vm_min_pu, self.vm_max_pu = np.full((2, self._units), np.nan)
        self.buses: list[int] = []
        self.branches: list[str] = []
        if problem.is_ac:
            grid = problem.ac.network.grid
            self.vm_min_pu, self.vm_max_pu = grid.unit_voltages(grid.setpoint_pu.T)[:, units]
        if isinstance(problem.physics, OnNetwork):
            grid = problem.physics.network.grid
            self._visible = np.flatnonzero(grid.branches["element"] != "")
            self.buses, self.branches = grid.bus_labels.tolist(), [grid.branch_names[k] for k in self._visible]

    def __call__(
        self, p_mw: Any, vm_pu: Any = None, *, q_mvar: Any = None, controls: Any = None, flows: bool = False
    ) -> Batch:
        """Evaluate candidates shaped (candidates, units). The slack's entry of `p_mw` is ignored.

        `vm_pu` and `q_mvar` (for sgens) default to the net's own. Where units share a bus, the first one's set-point
        counts. `controls` has a column for each of `self.controls`, in MW or a tap's or shunt's own measure.
        With `flows`, the batch also holds every bus voltage and branch loading.
        """
        physics = self._problem.physics
        if not self._problem.is_ac and (
            vm_pu is not None or q_mvar is not None or (flows and not isinstance(physics, Dc))
        ):
            raise InputError("vm_pu, q_mvar and flows need the AC loss model; the DC model has flows too")
        outputs = _matrix("p_mw", p_mw, None, self._units, "units")
        rows, units = len(outputs), slice(self._units)
        whole_mw = outputs if len(self._problem.fleet) == self._units else np.repeat(self._own.p_mw, rows, axis=0)
        if whole_mw is not outputs:
            whole_mw[:, units] = outputs
        if controls is not None:
            controls = _matrix("controls", controls, rows, len(self.controls), "controls")
            for placed, value_mw in zip(self._controls, controls.T, strict=False):
                whole_mw[:, placed.terminals] = [placed.control.outputs(mw) for mw in value_mw]
            controls, relief_mw = np.hsplit(controls, [len(self.controls) - len(self._relief)])
            whole_mw[:, self._relief] = relief_mw * self._relief_sign
        points = self._problem.setpoints(whole_mw)
        if controls is not None and points.settings is not None:
            points.settings[:] = controls[:, len(self._controls) :]
        for name, given, values in (("vm_pu", vm_pu, points.vm_pu), ("q_mvar", q_mvar, points.q_mvar)):
            if given is not None:
                values[:, units] = _matrix(name, given, rows, self._units, "units")
        batch, solved = evaluate(self._problem, points, detail=flows, switch=self._problem.physics.after.enforce_q_lims)
        solved_mw = batch.p_mw
        batch = self._with_penalty(batch) if self._prices else batch
        batch = replace(
            batch, p_mw=batch.p_mw[:, units], q_mvar=None if batch.q_mvar is None else batch.q_mvar[:, units]
        )
        if not flows or not isinstance(physics, OnNetwork):
            return batch
        if solved is None:
            linear = DcFlows(self._problem, [0], solved_mw).intact
            vm_pu, angle, loading = np.ones(linear.angle.shape), linear.angle, linear.carried.loading_percent["branch"]
        else:
            vm_pu, angle, loading = np.abs(solved.voltage), np.angle(solved.voltage), solved.loading_percent
        bus = physics.network.grid.bus_of_label
        return replace(
            batch, vm_pu=vm_pu[:, bus], va_degree=np.degrees(angle[:, bus]), loading_percent=loading[:, self._visible]
        )

    def _with_penalty(self, batch: Batch) -> Batch:
        """At the user's own prices, however high."""
        fleet, objective = self._problem.fleet, self._problem.objective
        amounts = {kind: np.abs(batch.p_mw[:, fleet.relieves(kind)]) for kind in RELIEF} | dict(batch.passed)
        penalty = np.sum([self._prices.get(kind, 0.0) * x.sum(axis=1) for kind, x in amounts.items()], axis=0)
        plain = Objective({name: weight for name, weight in objective.weights.items() if name in fleet.reported})
        whole = batch.value(self._problem, plain) + objective.penalty_weight * penalty
        penalty, whole = np.where(batch.converged, [penalty, whole], np.inf)
        return replace(batch, penalty=penalty, objective=whole)


def _matrix(name: str, given: Any, rows: int | None, columns: int, what: str) -> Array:
    try:
        values = np.atleast_2d(np.asarray(given, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers ({error})") from None
    if values.shape[1:] != (columns,) or (rows is not None and len(values) not in (1, rows)):
        raise InputError(f"{name} must be shaped ({rows or 'candidates'}, {columns} {what}), not {np.shape(given)}")
    return values if rows is None else np.broadcast_to(values, (rows, columns))
