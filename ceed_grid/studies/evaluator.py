"""`Evaluator`, for users who bring their own optimiser."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.options import Options
from ceed_grid.prepare.workbench import prepare
from ceed_grid.problem.problem import Contingency
from ceed_grid.solvers.candidates.evaluation import Batch, evaluate
from ceed_grid.solvers.run import Run
from ceed_grid.studies.losses import fitted_formula


class Evaluator:
    """A case compiled once, to evaluate many candidates a call. Options are those of `solve`.

    Arrays by unit follow `case.units`: `p_min_mw`, `p_max_mw`, `vm_min_pu`, `vm_max_pu` (NaN for a unit that controls
    no voltage) and `is_slack`. `buses` and `branches` name the columns of the flows.
    """

    def __init__(self, case: Any, **options: Unpack[Options]) -> None:
        study = prepare(case, options)
        problem = study.problem
        if problem.corrective_mw:
            raise InputError("an Evaluator checks outages preventively; it takes no corrective redispatch")
        if islanding := [outage.name for outage in study.outages.required if outage.islands]:
            raise InputError(f"outage {islanding[0]} islands a bus, so no candidate could survive it")
        if study.derives_losses:
            problem = replace(problem, formulas=(fitted_formula(study, Run(study.options)),))
        self._problem = replace(problem, contingencies=tuple(Contingency(0, o) for o in study.outages.solvable))
        self._own = problem.setpoints(problem.low_mw)
        self.p_min_mw, self.p_max_mw = problem.low_mw[0].copy(), problem.high_mw[0].copy()
        self.is_slack = np.arange(len(problem.fleet)) == problem.slack
        self.vm_min_pu, self.vm_max_pu = np.full((2, len(problem.fleet)), np.nan)
        self.buses: list[int] = []
        self.branches: list[str] = []
        if problem.network is not None:
            grid = problem.network.grid
            self.is_slack = grid.slack_share > 0
            self.vm_min_pu, self.vm_max_pu = grid.unit_voltages(grid.setpoint_pu.T)
            self._visible = np.flatnonzero(grid.branches["element"] != "")
            self.buses, self.branches = grid.bus_labels.tolist(), [grid.branch_names[k] for k in self._visible]

    def __call__(self, p_mw: Any, vm_pu: Any = None, *, q_mvar: Any = None, flows: bool = False) -> Batch:
        """Evaluate candidates shaped (candidates, units). The slack's entry of `p_mw` is ignored.

        `vm_pu` and `q_mvar` (for sgens) default to the net's own. Where units share a bus, the first one's set-point
        counts. With `flows`, the batch also holds every bus voltage and branch loading.
        """
        network = self._problem.network
        if network is None and (flows or vm_pu is not None or q_mvar is not None):
            raise InputError("vm_pu, q_mvar and flows need the AC loss model")
        outputs = self._matrix("p_mw", p_mw, None)
        vm, q = (
            self._matrix(name, own if given is None else given, len(outputs))
            for name, given, own in (("vm_pu", vm_pu, self._own.vm_pu), ("q_mvar", q_mvar, self._own.q_mvar))
        )
        batch, solved = evaluate(self._problem, Setpoints(outputs, vm, q), detail=flows)
        if not flows or network is None or solved is None:
            return batch
        voltage = solved.voltage[:, network.grid.bus_of_label]
        loading = solved.loading_percent[:, self._visible]
        return replace(batch, vm_pu=np.abs(voltage), va_degree=np.angle(voltage, deg=True), loading_percent=loading)

    def _matrix(self, name: str, given: Any, rows: int | None) -> Array:
        units = len(self.p_min_mw)
        try:
            values = np.atleast_2d(np.asarray(given, dtype=float))
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must hold numbers ({error})") from None
        if values.shape[1:] != (units,) or (rows is not None and len(values) not in (1, rows)):
            raise InputError(f"{name} must be shaped ({rows or 'candidates'}, {units} units), not {np.shape(given)}")
        return values if rows is None or len(values) == rows else np.repeat(values, rows, axis=0)
