"""A conic program on Clarabel. Its answer is only a suggestion: `lagrangian` works out what that proves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.conic.program import Box, Conic, side_of
from ceed_grid.solvers.conic.samples import Samples, sampled
from ceed_grid.solvers.conic.separable import OBJECTIVE
from ceed_grid.solvers.run import Run

ACCURACY_MW = 1e-3  # of an output in an answer
_SETTINGS: dict[str, Any] = {
    "verbose": False,
    "max_iter": 150,
    "max_threads": 1,
    "tol_feas": 1e-7,  # the replay's tolerances are worth more than this
    "tol_gap_rel": 1e-7,
    "chordal_decomposition_enable": False,  # the blocks are cliques already
    "equilibrate_min_scaling": 0.1,  # the program is in per unit already, and more scaling costs accuracy
    "equilibrate_max_scaling": 10.0,
    "static_regularization_constant": 1e-7,
    "iterative_refinement_enable": False,  # it takes a third of the time, and gives no better bounds
}
# Each try's slope of the objective, for one per unit of output at the usual price, and its other settings.
_TRIES: tuple[tuple[float, dict[str, Any]], ...] = ((5.0, {}), (0.5, {"static_regularization_constant": 1e-6}))
_EQUAL_PU = 1e-4  # limits this close are one equation to the solver
_NEARLY_FEASIBLE = 1e-5  # of the solver's residuals


class Answer(NamedTuple):
    x: Array
    multipliers: Array
    samples: Samples
    shares: Array  # of each sample in its variable
    value: float | None  # of the objective, if the point is an optimum or near enough to start from


def answers(conic: Conic, box: Box, near: Array | None, problem: Problem, run: Run) -> Iterator[Answer]:
    """One for each way to try, until the caller is content.

    A variable whose curves are not plain becomes a mix of samples, which are densest at `near`.
    """
    samples, price = sampled(conic.curves, box, near), _usual_price(problem)
    for slope, settings in _TRIES:
        form = _StandardForm(conic, box, samples, problem.base_mw, slope / price)
        if (found := _minimise(form.arguments(), _SETTINGS | settings, run)) is not None:
            x, multipliers = np.array(found.x), form.multipliers(np.array(found.z))
            value = form.objective(found.obj_val) if _is_optimum(found) else None
            yield Answer(x[: len(box.low)] * problem.base_mw, multipliers, samples, x[form.shares], value)
        if run.should_stop():
            return


def _usual_price(problem: Problem) -> float:
    """For one MW and one period. Where most units cost next to nothing, it is that of the last in the merit order."""
    horizon, units = problem.horizon, ~problem.fleet.is_relief
    peak = int(horizon.demand_mw.argmax())
    slopes = np.abs(problem.slopes((horizon.low_mw + horizon.high_mw) / 2))[peak, units]
    order = np.argsort(slopes)
    needed_mw = horizon.demand_mw[peak] - horizon.low_mw[peak, units].sum()
    last = np.searchsorted(np.cumsum((horizon.high_mw - horizon.low_mw)[peak, units][order]), needed_mw)
    return max(problem.typical_price, float(slopes[order][: last + 1].max(initial=0.0) * horizon.hours.mean()))


def _is_optimum(found: Any) -> bool:
    """Whatever its status says, since it often stalls a step short of the end."""
    if "Infeasible" in str(found.status):
        return False
    return bool(np.max([found.r_prim, found.r_dual]) < _NEARLY_FEASIBLE and np.isfinite(found.x).all())


def _minimise(arguments: tuple[Any, ...], chosen: dict[str, Any], run: Run) -> Any:
    """None if Clarabel broke down."""
    settings = clarabel.DefaultSettings()
    for name, value in chosen.items():
        setattr(settings, name, value)

    def should_stop(info: Any) -> bool:
        run.pulse(f"Clarabel's iteration {info.iterations}")
        return run.should_stop()

    try:
        solver = clarabel.DefaultSolver(*arguments, settings)
        solver.set_termination_callback(should_stop)
        found = solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which has no name to import
            raise
        found = None
    run.check_for_abort()
    return found


class _StandardForm:
    """Minimise x P x / 2 + q x, with b - A x in the cones. Variables are in per unit.

    Its variables are the program's, the samples' shares, and the squares that some row needs. Its rows are the
    program's, and then its own, with the objective last.
    """

    def __init__(self, conic: Conic, box: Box, samples: Samples, base_mw: float, scale: float) -> None:
        self._conic, self._base_mw, self._scale = conic, base_mw, scale
        curves, terms = conic.curves, conic.matrix.tocoo()
        self._size, self._height = len(box.low), len(conic.least)
        self._entries: list[tuple[Array, ...]] = [(terms.row, terms.col, terms.data)]
        self._put(OBJECTIVE, np.arange(self._size), conic.prices)
        self._least, self._most = [conic.least / base_mw], [conic.most / base_mw]
        is_free = np.isin(np.arange(self._size), [*curves.variables[~curves.is_plain], *conic.implied])
        at = np.flatnonzero(~is_free)
        self._put(self._rows(box.low[at] / base_mw, box.high[at] / base_mw), at, 1.0)
        self.shares = self._add_samples(samples)
        self._norms = [*conic.norms, self._add_plain_curves()]

    def _put(self, rows: Array | int, columns: Array, values: Array | float) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, values))

    def _rows(self, least: Array, most: Array | float) -> Array:
        self._least.append(least.ravel())
        self._most.append(np.broadcast_to(most, least.shape).ravel())
        self._height += least.size
        return np.arange(self._height - least.size, self._height).reshape(least.shape)

    def _columns(self, count: int) -> Array:
        self._size += count
        return np.arange(self._size - count, self._size)

    def _add_samples(self, samples: Samples) -> Array:
        """The shares of a variable's samples add up to one, and give the variable and its curves."""
        curves, shares = self._conic.curves, self._columns(len(samples.at))
        distinct, place = np.unique(samples.at, return_inverse=True)
        self._put(self._rows(np.zeros(len(shares)), np.inf), shares, 1.0)
        self._put(self._rows(np.ones(len(distinct)), 1.0)[place], shares, 1.0)
        rows = self._rows(np.zeros(len(distinct)), 0.0)
        self._put(rows, curves.variables[distinct], -1.0)
        self._put(rows[place], shares, samples.x / self._base_mw)
        point, term = curves.terms_at(samples.at)
        values = curves.weights[term] * curves.curves.select(term)(samples.x[point])
        self._put(curves.rows[term], shares[point], values / self._base_mw)
        return shares

    def _add_plain_curves(self) -> Array:
        """Gives the rows of the cones that keep each square above its variable's."""
        curves, base = self._conic.curves, self._base_mw
        at = curves.is_plain[curves.owner]
        rows, columns = curves.rows[at], curves.variables[curves.owner[at]]
        c0, c1, c2 = (
            curves.weights[at] * terms[at] for terms in (curves.curves.c0, curves.curves.c1, curves.curves.c2)
        )
        self._put(rows, columns, c1)
        in_rows = rows != OBJECTIVE
        np.subtract.at(self._most[0], rows[in_rows], c0[in_rows] / base)
        self._constant, self._curvature = c0[~in_rows].sum(), (columns[~in_rows], 2 * c2[~in_rows] * base)
        in_rows &= c2 != 0
        squared, place = np.unique(columns[in_rows], return_inverse=True)
        squares = self._columns(len(squared))
        self._put(rows[in_rows], squares[place], c2[in_rows] * base)
        cones = self._rows(np.tile([-0.5, 0.5, 0.0], (len(squared), 1)), np.inf)
        self._put(cones[:, 0], squares, 0.5)
        self._put(cones[:, 1], squares, 0.5)
        self._put(cones[:, 2], squared, 1.0)
        return cones

    def arguments(self) -> tuple[Any, ...]:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows % (self._height + 1), columns)), shape=(self._height + 1, self._size))
        least, most = np.concatenate(self._least), np.concatenate(self._most)
        in_cones = np.concatenate([rows.ravel() for rows in (*self._norms, *self._conic.blocks)])
        is_linear = ~np.isin(np.arange(self._height), in_cones)
        is_equal = is_linear & (np.abs(most - least) < _EQUAL_PU)
        equal = np.flatnonzero(is_equal)
        upper, lower = (np.flatnonzero(is_linear & ~is_equal & np.isfinite(side)) for side in (most, least))
        lower = np.append(lower, in_cones)
        self._order = np.concatenate([equal, upper, lower])
        self._factors = np.append(np.ones(len(equal) + len(upper)), -np.ones(len(lower)))
        b = np.concatenate([(least[equal] + most[equal]) / 2, most[upper], least[lower]]) * self._factors
        cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(upper) + len(lower) - len(in_cones))]
        cones += [clarabel.SecondOrderConeT(rows.shape[1]) for rows in self._norms for _ in rows]
        cones += [clarabel.PSDTriangleConeT(side_of(rows.shape[1])) for rows in self._conic.blocks for _ in rows]
        bent, curvature = self._curvature
        squares = sparse.csc_matrix((curvature * self._scale, (bent, bent)), shape=(self._size, self._size))
        limited = sparse.csc_matrix(sparse.diags_array(self._factors) @ matrix[self._order])
        return squares, matrix[[self._height]].toarray()[0] * self._scale, limited, b, cones

    def objective(self, value: float) -> float:
        return float(value * self._base_mw / self._scale + self._constant)

    def multipliers(self, duals: Array) -> Array:
        """Of the program's own rows."""
        return np.bincount(self._order, duals * self._factors, self._height)[: len(self._conic.least)] / self._scale
