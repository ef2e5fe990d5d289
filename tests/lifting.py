"""Whether a relaxation allows a dispatch, judged row by row from `runpp`'s own voltages, with no conic solver."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ceed_grid.grid.internals import read_internals
from ceed_grid.model.limits import VOLTAGE_TOLERANCE_PU
from ceed_grid.problem.program import NONE
from ceed_grid.solvers.conic.program import side_of, triangle
from ceed_grid.solvers.conic.separable import OBJECTIVE
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import judge

ROUNDING_MW = 2e-7
ACCEPTED = ("optimal", "feasible", "relaxed")


class Verified(NamedTuple):
    """Each list has an entry a period."""

    solution: object
    result: object
    p_mw: list
    q_mvar: list
    solved: list  # runpp's voltages and admittances


def verified(study, solution):
    """None unless the replay accepts it."""
    result = judge(study, solution, Context(None, is_brief=True))
    if result.status not in ACCEPTED:
        return None
    point = Verified(solution, result, [], [], [])
    for period, network in enumerate(study.networks):
        given = solution.points[[period]]
        flows = network.replay.solve(given, study.problem.horizon.load_scale[period], near=solution.phasors(period))
        raw, grid = read_internals(network.replay.net), network.grid
        point.p_mw.append(flows.p_mw[0])
        point.q_mvar.append(grid.unit_reactive(flows, given.q_mvar)[0])
        point.solved.append((raw.voltage.copy(), raw.admittance * network.replay.net.sn_mva / grid.base_mva))
    return point


def excess_mw(relaxation, point):
    """The least by which the relaxation must be broken to allow this point, at no more than its objective."""
    conic, x = relaxation.conic, _pinned(relaxation, point)
    curves, is_pinned = conic.curves, ~np.isnan(x)
    outside = [np.maximum(conic.box.low - x, x - conic.box.high)[is_pinned].max()]
    for variable, zones in curves.zones.items():
        outside += [min(x[curves.variables[variable]] - a, b - x[curves.variables[variable]]) for a, b in zones]
    x = np.nan_to_num(x)
    amounts = curves.weights * curves.curves(x[curves.variables[curves.owner]])
    level = np.append(conic.matrix @ x, conic.prices @ x)
    np.add.at(level, curves.rows, amounts)
    for rows in conic.blocks:
        row, column, factor = triangle(size := side_of(rows.shape[1]))
        blocks = np.zeros((len(rows), size, size))
        blocks[:, row, column] = blocks[:, column, row] = level[rows] / factor
        outside.append(-np.linalg.eigvalsh(blocks).min())
    price = max(relaxation.problem.typical_price, conic.prices.max())
    matrix = sparse.vstack([conic.matrix, conic.prices[None] / price]).tocsr()[:, ~is_pinned].toarray()
    least = np.append(conic.least, -np.inf) - level
    most = np.append(conic.most, point.result.objective) - level
    most[OBJECTIVE] /= price
    bounds = np.column_stack(conic.box)[~is_pinned]
    return max(*outside, _least_excess(matrix, least, most, bounds, conic.norms, conic.blocks))


def _least_excess(matrix, least, most, bounds, norms, blocks):
    """Over the variables that a dispatch does not fix. Each norm is stated by as many tangents as it takes."""
    is_linear = ~np.isin(np.arange(len(least)), np.concatenate([[], *(rows.ravel() for rows in (*norms, *blocks))]))
    upper, lower = is_linear & np.isfinite(most), is_linear & np.isfinite(least)
    rows, limits = [*matrix[upper], *-matrix[lower]], [*most[upper], *-least[lower]]
    while True:
        found = linprog(
            np.append(np.zeros(len(bounds)), 1.0),
            np.column_stack([rows, -np.ones(len(rows))]),
            limits,
            bounds=[*bounds, (0, None)],
            options={"primal_feasibility_tolerance": 1e-9, "presolve": False},
        )
        assert found.success, found.message
        values, count = matrix @ found.x[:-1] - least, len(rows)
        for cone in (cone for group in norms for cone in group):
            if (size := np.linalg.norm(values[cone[1:]])) - values[cone[0]] > found.fun + ROUNDING_MW / 2:
                tangent = np.append(-1.0, values[cone[1:]] / (size or 1.0))
                rows.append(tangent @ matrix[cone])
                limits.append(tangent @ least[cone])
        if len(rows) == count:
            return found.fun


def _pinned(relaxation, point):
    """The outputs, the products of voltages, and whatever else has a curve. The rest is NaN."""
    problem, box = relaxation.problem, relaxation.conic.box
    x, fleet = np.full(len(box.low), np.nan), problem.fleet
    is_moved = fleet.is_relief | ~problem.horizon.is_on  # it may hold these at zero, and widen their rows instead
    x[relaxation.p] = np.where(is_moved, np.clip(point.p_mw, box.low[relaxation.p], box.high[relaxation.p]), point.p_mw)
    for period, q_mvar, (voltage, admittance) in zip(relaxation.periods, point.q_mvar, point.solved, strict=True):
        grid, products = period.grid, period.products
        is_priced = fleet.reactive.is_priced & (period.unit_q != NONE)
        x[period.unit_q[is_priced]] = q_mvar[is_priced]
        if "voltage" in period._x.allowances:
            columns, vm_pu = period._x.allowances["voltage"][period.period], np.abs(voltage)
            passed_pu = np.maximum(grid.limits.vm_min_pu - vm_pu, vm_pu - grid.limits.vm_max_pu) - VOLTAGE_TOLERANCE_PU
            x[columns[columns != NONE]] = np.maximum(passed_pu, 0.0)[columns != NONE] * grid.base_mva
        factors, at_nodes = admittance / grid.admittance, np.append(voltage, np.zeros(len(period.nodes.taps)))
        behind = np.sqrt(np.abs(factors[:, [0, 3]])) * voltage[np.column_stack([grid.from_bus, grid.to_bus])]
        behind[:, 0] *= np.exp(-1j * np.angle(factors[:, 1]))
        is_tap = period.nodes.ends >= len(voltage)
        at_nodes[period.nodes.ends[is_tap]] = behind[is_tap]
        first, second = np.divmod(products._keys, len(at_nodes))
        product = at_nodes[first] * at_nodes[second].conj() * grid.base_mva
        x[products.squares] = np.abs(at_nodes) ** 2 * grid.base_mva
        x[products._real[:-1]], x[products._imag[:-1]] = product.real, product.imag
    return x
