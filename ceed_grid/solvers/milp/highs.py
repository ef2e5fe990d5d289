"""HiGHS on one matrix, and what each way of ending lets us claim."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.solvers.milp.matrix import Matrix
from ceed_grid.solvers.run import Run

_Status = highspy.HighsModelStatus
# Cut short, but sound so far. Any status that is not here, optimal or infeasible is a failure, and proves nothing.
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kIterationLimit, _Status.kSolutionLimit)
_FEASIBLE_POINT = 2
_OPTIONS = {"output_flag": False, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-7, "small_matrix_value": 1e-12}

# Settings for a search that spends its time on branching, and none on the side searches for better points.
ONLY_BRANCHING: dict[str, object] = dict.fromkeys(
    ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost"), False
)
# The same for a search of few nodes, in which no preparation pays.
BRIEF = ONLY_BRANCHING | {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class Answer:
    x: Array | None  # a feasible point
    bound: float | None  # proved
    infeasible: bool  # proved
    iterations: int = 0  # of the simplex method: a count of work that does not depend on the machine
    failure: str | None = None  # a note for the user, if HiGHS broke down


class Highs:
    """It keeps its basis, so a linear program is quick to solve again after `bound`."""

    def __init__(
        self, matrix: Matrix, run: Run, settings: Mapping[str, object] = {}, is_needless: Callable[[], bool] = bool
    ) -> None:
        self._matrix, self._run, self._highs = matrix, run, highspy.Highs()
        for name, value in {**_OPTIONS, **settings}.items():
            self._highs.setOptionValue(name, value)
        rows, integrality = matrix.rows, matrix.is_binary.astype(np.int32)
        status = self._highs.passModel(
            *(rows.shape[1], rows.shape[0], rows.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize),
            *(matrix.offset, matrix.cost, matrix.low, matrix.high, matrix.least, matrix.most),
            *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data, integrality),
        )
        self._is_refused = status == highspy.HighsStatus.kError

        def watch(event: Any) -> None:
            event.interrupt(run.should_stop() or is_needless())

        self._highs.cbMipInterrupt += watch
        self._highs.cbSimplexInterrupt += watch
        self._highs.cbIpmInterrupt += watch

    def start_from(self, columns: Array, values: Array) -> None:
        """A whole point, or only some binaries."""
        if len(columns) and not self._is_refused:
            self._highs.setSolution(len(columns), columns.astype(np.int32), values)

    def bound(self, columns: Array, low: float, high: float) -> None:
        count = len(columns)
        self._highs.changeColsBounds(count, columns.astype(np.int32), np.full(count, low), np.full(count, high))

    @property
    def row_duals(self) -> Array:
        """Of a linear program that was solved: the slope of its optimum in each row's limit."""
        return np.array(self._highs.getSolution().row_dual)

    def solve(self, seconds: float = math.inf) -> Answer:
        highs = self._highs
        if self._is_refused:
            why = "HiGHS refused a model whose numbers span too wide a range, so it gives no bound or proof"
            return Answer(None, None, False, failure=why)
        if not len(self._matrix.cost):  # HiGHS gives no point of an empty program
            return Answer(np.zeros(0), None, False)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(min(seconds, self._run.seconds_left), 0.01))
        highs.run()
        self._run.check_for_abort()
        status, info = highs.getModelStatus(), highs.getInfo()
        iterations = max(info.simplex_iteration_count, 0)
        if status == _Status.kInfeasible:
            return Answer(None, None, True, iterations)
        if status != _Status.kOptimal and status not in _STOPPED:
            why = f"HiGHS ended with '{highs.modelStatusToString(status)}', so that step gives no bound or proof"
            return Answer(None, None, False, iterations, why)
        x = np.array(highs.getSolution().col_value) if info.primal_solution_status == _FEASIBLE_POINT else None
        if self._matrix.is_binary.any():
            bound = info.mip_dual_bound if status == _Status.kOptimal or info.mip_node_count >= 0 else -np.inf
        else:
            bound = info.objective_function_value if status == _Status.kOptimal else -np.inf
        return Answer(x, bound if np.isfinite(bound) else None, False, iterations)
