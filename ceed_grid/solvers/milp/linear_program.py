"""Linear and mixed-integer programs on HiGHS, and what each way of ending lets us claim."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array
from ceed_grid.problem.program import Program
from ceed_grid.solvers.run import Run

_Status = highspy.HighsModelStatus
# Cut short, but sound so far. Any status that is not here, optimal or infeasible is a failure, and proves nothing.
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kIterationLimit, _Status.kSolutionLimit)
_FEASIBLE_POINT = 2
_TANGENTS = np.append(0.0, 2.0 ** np.arange(-6, 1))  # where they touch, as shares of a variable's room
_OPTIONS = {"output_flag": False, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-7, "small_matrix_value": 1e-12}
_SEARCHES_FOR_POINTS = ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost")


@dataclass(frozen=True)
class Answer:
    x: Array | None  # a feasible point
    bound: float | None  # proved
    infeasible: bool  # proved


class LinearProgram(Program):
    """It has no curves, so whoever builds it writes the rows of `total_limits` and `quadratic_losses`."""

    def row(self, columns: Array | list[int], values: Array | list[float], low: float, high: float) -> None:
        """One row of the builder's own, quickly."""
        self._entries.append((np.full(len(columns), self.height), np.asarray(columns), np.asarray(values, dtype=float)))
        self._limits.append((np.array([low]), np.array([high])))
        self.height += 1

    def charge_squares(self, columns: Array, price: Array, origin: Array) -> None:
        """By tangents, which lie at most a ninth below the square once a variable has left its origin."""
        low, high = (bound[columns] for bound in self.columns[:2])
        rows = self.define("squares", origin, origin, (columns, 1.0))
        for sign, room in ((1.0, high - origin), (-1.0, origin - low)):
            at = room > 0
            touching = _TANGENTS[:, None] * room[at]
            ends = np.vstack([touching[0], (touching[1:] + touching[:-1]) / 2, touching[-1]])
            pieces = self.variables(0.0, np.diff(ends, axis=0))
            self.put(rows[at], pieces, -sign)
            self.charge(pieces, 2 * price[at] * touching)

    def either(self, name: str, first: Array, second: Array) -> None:
        super().either(name, first, second)
        most, uses_first = self.columns[1], self.variables(np.zeros(first.shape), 1.0, binary=True)
        self.define(name, -np.inf, 0.0, (first, 1.0), (uses_first, -most[first]))
        self.define(name, -np.inf, most[second], (second, 1.0), (uses_first, most[second]))

    def minimise(
        self,
        cost: Array,
        offset: float,
        run: Run,
        seconds: float,
        gap: float,
        start: tuple[Array, Array] | None = None,
        *,
        enough: tuple[float, float] = (math.inf, 0.0),
        relaxed: bool = False,
        for_bound: bool = False,
    ) -> Answer:
        """`start` has some binaries and their values. `enough` is a time, and a gap that will do from then on.

        `for_bound` spends the time on branching, and none on the side searches for better points.
        """
        model, binaries = self._model(cost, offset, relaxed)
        highs = highspy.Highs()
        limits = {"time_limit": max(min(seconds, run.seconds_left), 0.01), "mip_rel_gap": gap}
        for name, value in (_OPTIONS | limits | dict.fromkeys(_SEARCHES_FOR_POINTS, not for_bound)).items():
            highs.setOptionValue(name, value)
        if highs.passModel(model) == highspy.HighsStatus.kError:
            run.note("HiGHS refused a model whose numbers span too wide a range, so it gives no bound or proof")
            return Answer(None, None, False)
        if start is not None and len(start[0]):
            highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1])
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
        (rows, columns, values), (low, high, is_binary) = self.entries, self.columns
        matrix = sparse.csc_array((values, (rows, columns.astype(int))), (self.height, self.size))
        model, is_binary = highspy.HighsLp(), is_binary & (not relaxed)
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.offset_, model.col_lower_, model.col_upper_ = cost, offset, low, high
        model.row_lower_, model.row_upper_ = self.limits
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
