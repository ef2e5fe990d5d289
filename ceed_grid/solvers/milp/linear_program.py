"""Linear and mixed-integer programs on HiGHS, and what each way of ending lets us claim."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array
from ceed_grid.solvers.run import Run

_Status = highspy.HighsModelStatus
# Cut short, but sound so far. Any status that is not here, optimal or infeasible is a failure, and proves nothing.
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kIterationLimit, _Status.kSolutionLimit)
_FEASIBLE_POINT = 2
_OPTIONS = {"output_flag": False, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-7, "small_matrix_value": 1e-12}


@dataclass(frozen=True)
class Answer:
    x: Array | None  # a feasible point
    bound: float | None  # proved
    infeasible: bool  # proved


class LinearProgram:
    def __init__(self) -> None:
        self.size = self._rows = 0
        self._columns: list[tuple[Array, Array, Array]] = []  # lower bounds, upper bounds and integrality
        self._entries: list[tuple[Array, Array, Array]] = []  # rows, columns and values
        self._limits: list[tuple[Any, Any]] = []

    def add(self, low: Array | float, high: Array | float, *, binary: bool = False) -> Array:
        """New columns, shaped like their bounds."""
        low, high = np.broadcast_arrays(np.atleast_1d(low), high)
        self._columns.append((low.ravel(), high.ravel(), np.full(low.size, binary)))
        self.size += low.size
        return np.arange(self.size - low.size, self.size).reshape(low.shape)

    def row(self, columns: Array | list[int], values: Array | list[float], low: float, high: float) -> None:
        self._entries.append((np.full(len(columns), self._rows), np.asarray(columns), np.asarray(values, dtype=float)))
        self._limits.append(([low], [high]))
        self._rows += 1

    def rows(self, low: Array | float, high: Array | float, *terms: tuple[Array, Array | float]) -> Array:
        """A row for each entry of the bounds and of the terms (columns, values), which all broadcast together."""
        shape = np.broadcast_shapes(np.shape(low), np.shape(high), *(np.shape(columns) for columns, _ in terms))
        rows = self._rows + np.arange(math.prod(shape)).reshape(shape)
        self._limits.append((np.broadcast_to(low, shape).ravel(), np.broadcast_to(high, shape).ravel()))
        self._rows += rows.size
        for columns, values in terms:
            self.put(rows, columns, values)
        return rows

    def put(self, rows: Array, columns: Array, values: Array | float) -> None:
        rows, columns, values = (array.ravel() for array in np.broadcast_arrays(rows, columns, values))
        self._entries.append((rows[values != 0], columns[values != 0], values[values != 0].astype(float)))

    def minimise(
        self,
        cost: Array,
        offset: float,
        run: Run,
        seconds: float,
        gap: float,
        start: Array | None = None,
        *,
        enough: tuple[float, float] = (math.inf, 0.0),
        relaxed: bool = False,
    ) -> Answer:
        """`start` has a value for each binary. `enough` is a time, and a gap that will do from then on."""
        model, binaries = self._model(cost, offset, relaxed)
        highs = highspy.Highs()
        limits = {"time_limit": max(min(seconds, run.seconds_left), 0.01), "mip_rel_gap": gap}
        for name, value in (_OPTIONS | limits).items():
            highs.setOptionValue(name, value)
        if highs.passModel(model) == highspy.HighsStatus.kError:
            run.note("HiGHS refused a model whose numbers span too wide a range, so it gives no bound or proof")
            return Answer(None, None, False)
        if start is not None and len(binaries):
            highs.setSolution(len(binaries), binaries.astype(np.int32), start)
        _run_until_stopped(highs, run, *enough)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kInfeasible:
            return Answer(None, None, True)
        if status != _Status.kOptimal and status not in _STOPPED:
            run.note(f"HiGHS ended with '{highs.modelStatusToString(status)}', so that step gives no bound or proof")
            return Answer(None, None, False)
        x = np.array(highs.getSolution().col_value) if info.primal_solution_status == _FEASIBLE_POINT else None
        if len(binaries):
            bound = info.mip_dual_bound if status == _Status.kOptimal or info.mip_node_count >= 0 else -np.inf
        else:
            bound = info.objective_function_value if status == _Status.kOptimal else -np.inf
        return Answer(x, bound if np.isfinite(bound) else None, False)

    def _model(self, cost: Array, offset: float, relaxed: bool) -> tuple[Any, Array]:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns.astype(int))), (self._rows, self.size))
        low, high, is_binary = (np.concatenate(part) for part in zip(*self._columns, strict=True))
        model, is_binary = highspy.HighsLp(), is_binary & (not relaxed)
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.offset_, model.col_lower_, model.col_upper_ = cost, offset, low, high
        model.row_lower_, model.row_upper_ = (np.concatenate(side) for side in zip(*self._limits, strict=True))
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if is_binary.any():
            model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in is_binary]
        return model, np.flatnonzero(is_binary)


def _run_until_stopped(highs: Any, run: Run, patience_s: float, gap: float) -> None:
    def watch_search(event: Any) -> None:
        event.interrupt(
            run.should_stop() or (event.data_out.running_time > patience_s and event.data_out.mip_gap <= gap)
        )

    def watch(event: Any) -> None:
        event.interrupt(run.should_stop())

    highs.cbMipInterrupt += watch_search
    highs.cbSimplexInterrupt += watch
    highs.cbIpmInterrupt += watch
    highs.run()
    run.check_for_abort()
