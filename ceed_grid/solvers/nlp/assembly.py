"""Assemble a sparse nonlinear program for CasADi from small elements.

Each element is differentiated once, and constant sparse matrices scatter its values and derivatives. So building a
model costs array operations only, where differentiating it whole would take longer than solving it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array


class Element:
    """A function of a few variables and parameters, with its exact first and second derivatives."""

    def __init__(self, inputs: int, parameters: int, formula: Callable[..., list[Any]]) -> None:
        self._shape, self._formula, self._parts = (inputs, parameters), formula, dict[tuple[int, ...], Element]()
        x, p = ca.SX.sym("x", inputs), ca.SX.sym("p", parameters)
        y = ca.vertcat(*formula(*ca.vertsplit(x), *ca.vertsplit(p)))
        weights = ca.SX.sym("w", y.numel())
        jacobian, hessian = ca.jacobian(y, x), ca.triu(ca.hessian(ca.dot(weights, y), x)[0])
        self.jacobian_at, self.hessian_at = (
            np.array(m.sparsity().get_triplet(), dtype=int) for m in (jacobian, hessian)
        )
        self.value = ca.Function("value", [x, p], [y], {"cse": True})
        self.jacobian = ca.Function("jacobian", [x, p], [ca.vertcat(*jacobian.nonzeros())], {"cse": True})
        self.hessian = ca.Function("hessian", [x, p, weights], [ca.vertcat(*hessian.nonzeros())], {"cse": True})

    def only(self, outputs: tuple[int, ...]) -> "Element":
        if outputs not in self._parts:
            self._parts[outputs] = Element(*self._shape, lambda *given: [self._formula(*given)[k] for k in outputs])
        return self._parts[outputs]


def _dense(values: Array) -> Any:
    """With a column for each row of these values."""
    return ca.DM(values.T) if values.size else ca.DM(0, len(values))


def _constant(values: Array, rows: Array, cols: Array, shape: tuple[int, int]) -> Any:
    kept = (rows >= 0) & (cols >= 0)
    matrix = sparse.csc_matrix((values[kept], (rows[kept], cols[kept])), shape=shape)
    return ca.DM(ca.Sparsity(*shape, matrix.indptr.tolist(), matrix.indices.tolist()), ca.DM(matrix.data))


def scatter(values: Any, rows: Array, cols: Array, shape: tuple[int, int], scale: Array | None = None) -> Any:
    """The sparse matrix that sums `values` into (rows, cols), leaving out those with a negative row."""
    kept = rows >= 0
    cells, slot = np.unique(cols[kept] * shape[0] + rows[kept], return_inverse=True)
    pattern = ca.Sparsity(
        *shape, np.searchsorted(cells, np.arange(shape[1] + 1) * shape[0]).tolist(), (cells % shape[0]).tolist()
    )
    weights = np.ones(len(slot)) if scale is None else scale[kept]
    summed = ca.mtimes(_constant(weights, slot, np.flatnonzero(kept), (len(cells), len(rows))), values)
    return ca.MX(pattern, ca.densify(summed))


@dataclass
class Rows:
    """Functions of the variables: a linear part, plus the outputs of elements. Row -1 drops a contribution."""

    low: list[Array] = field(default_factory=list)
    high: list[Array] = field(default_factory=list)
    count: int = 0
    _linear: list[list[Array]] = field(default_factory=lambda: [[np.zeros(0, int), np.zeros(0, int), np.zeros(0)]])
    _terms: dict[Element, list[list[Array]]] = field(default_factory=dict)

    def add(self, low: Array, high: Array) -> Array:
        self.low.append(np.ravel(low))
        self.high.append(np.ravel(high))
        self.count += np.size(low)
        return np.arange(self.count - np.size(low), self.count).reshape(np.shape(low))

    def linear(self, rows: Any, variables: Any, coefficients: Any) -> None:
        self._linear.append([array.ravel() for array in np.broadcast_arrays(rows, variables, coefficients)])

    def terms(self, element: Element, rows: list[Any], variables: list[Any], parameters: list[Any]) -> None:
        """Add one instance of `element` for each entry of the arrays, which broadcast together."""
        columns = [array.ravel() for array in np.broadcast_arrays(*rows, *variables, *parameters)]
        if len(columns[0]):
            groups = np.split(np.array(columns), [len(rows), len(rows) + len(variables)])
            self._terms.setdefault(element, []).append([groups[0].astype(int).T, groups[1].astype(int).T, groups[2].T])

    def at(self, x: Array) -> Array:
        rows, cols, coefficients = (np.concatenate(part) for part in zip(*self._linear, strict=True))
        values = np.zeros(self.count + 1)  # the last takes what is dropped
        np.add.at(values, rows, coefficients * np.append(x, 0.0)[cols])
        for element, batches in self._terms.items():
            for outputs, inputs, parameters in batches:
                np.add.at(
                    values, outputs, element.value.map(len(inputs))(_dense(x[inputs]), _dense(parameters)).full().T
                )
        return values[:-1]

    def only(self, kept: Array) -> "Rows":
        """Those that are marked, without their bounds. No element works out what only the others need."""
        place = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        found = Rows(count=int(kept.sum()), _linear=[[place[rows], *rest] for rows, *rest in self._linear])
        for element, batches in self._terms.items():
            outputs, inputs, parameters = (np.vstack(part) for part in zip(*batches, strict=True))
            outputs = place[outputs]
            uses = (outputs >= 0) @ (1 << np.arange(outputs.shape[1]))
            for use in np.unique(uses[uses > 0]):
                mine = outputs[uses == use]
                used = np.flatnonzero(mine[0] >= 0)
                batch = [mine[:, used], inputs[uses == use], parameters[uses == use]]
                found._terms[element.only(tuple(used.tolist()))] = [batch]
        return found

    def derive(self, x: Any, multipliers: Any) -> tuple[Any, Any, list[tuple[Any, Array, Array, Array]]]:
        """The values, their Jacobian, and the pieces of the upper triangle of the weighted Hessian."""
        shape = self.count, x.numel()
        rows, cols, coefficients = (np.concatenate(part) for part in zip(*self._linear, strict=True))
        value = ca.mtimes(_constant(coefficients.astype(float), rows, cols, shape), x)
        first: list[tuple[Any, Array, Array]] = [(ca.MX(ca.DM(coefficients.astype(float))), rows, cols)]
        second = []
        for element, batches in self._terms.items():
            outputs, inputs, parameters = (np.vstack(part) for part in zip(*batches, strict=True))
            count, flat = len(inputs), outputs.ravel()
            arguments = ca.reshape(x[inputs.ravel().tolist()], -1, count), _dense(parameters)
            gather = _constant(np.ones(len(flat)), flat, np.arange(len(flat)), (self.count, len(flat)))
            value += ca.mtimes(gather, ca.vec(element.value.map(count)(*arguments)))
            row, col = element.jacobian_at
            first.append(
                (ca.vec(element.jacobian.map(count)(*arguments)), outputs[:, row].ravel(), inputs[:, col].ravel())
            )
            if element.hessian_at.size:
                weights = ca.reshape(ca.densify(ca.mtimes(gather.T, multipliers)), -1, count)
                row, col = element.hessian_at
                a, b = inputs[:, row], inputs[:, col]
                # A cross term of two inputs that are one variable lands on the diagonal twice.
                twice = 1.0 + ((a == b) & (row != col))
                entries = ca.vec(element.hessian.map(count)(*arguments, weights))
                second.append((entries, np.minimum(a, b).ravel(), np.maximum(a, b).ravel(), twice.ravel()))
        entries, rows, cols = zip(*first, strict=True)
        return (
            ca.densify(value),
            scatter(ca.vertcat(*entries), np.concatenate(rows), np.concatenate(cols), shape),
            second,
        )


class Assembly:
    """Minimise `weights @ objective` subject to bounds on the variables and on `constraints`."""

    def __init__(self) -> None:
        self.variables, self.constraints, self.objective = Rows(), Rows(), Rows()
        # Limits on flows, of which few ever bind. Each is zero where nothing flows, so its value tells how near it is.
        self.seldom_binding: list[Array] = [np.zeros(0, dtype=int)]

    def functions(self, rows: Array) -> tuple[dict[str, Any], dict[str, Any]]:
        """The problem with the `rows` that are marked, and the derivative options for `casadi.nlpsol`.

        Its parameter is the weights.
        """
        size, constraints = self.variables.count, self.constraints if rows.all() else self.constraints.only(rows)
        x, weights = ca.MX.sym("x", size), ca.MX.sym("p", self.objective.count)
        factor, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", constraints.count)
        parts, slopes, curvature = self.objective.derive(x, factor * weights)
        g, jacobian, more_curvature = constraints.derive(x, multipliers)
        entries, *places = zip(*curvature, *more_curvature, strict=True)
        rows, cols, scale = map(np.concatenate, places)
        hessian = scatter(ca.vertcat(*entries), rows, cols, (size, size), scale)
        f, gradient = ca.dot(weights, parts), ca.densify(ca.mtimes(weights.T, slopes).T)
        return {"x": x, "p": weights, "f": f, "g": g}, {
            "grad_f": ca.Function("grad_f", [x, weights], [f, gradient]),
            "jac_g": ca.Function("jac_g", [x, weights], [g, jacobian]),
            "hess_lag": ca.Function("hess_lag", [x, weights, factor, multipliers], [hessian]),
        }
