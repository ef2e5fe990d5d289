"""An optimum of the program, as a solution and its prices."""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array
from ceed_grid.problem.penalties import firmness
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Prices, Solution, WarmStart
from ceed_grid.solvers.nlp.formulation import Formulation, Stated
from ceed_grid.solvers.nlp.inputs import PENALTY, SLOPE
from ceed_grid.solvers.nlp.multipliers import other_multipliers
from ceed_grid.solvers.nlp.sensitivity import slopes
from ceed_grid.solvers.nlp.shadow_prices import UNIQUE, shadow_prices

_SAME_SLOPE = 5e-3  # the share by which two estimates of a marginal emission may differ
_NO_SHIFT_MW = _BEND_MW = 1e-5


def solution(form: Formulation, stated: Stated, optimum: WarmStart, *, is_confined: bool) -> Solution:
    problem = stated.problem
    base, x, states = problem.base_mw, optimum.variables, form.states
    p_mw = problem.fleet.with_received(np.clip(x[form.p] * base, problem.horizon.low_mw, problem.horizon.high_mw))
    p_mw, allowances = problem.fleet.without_crumbs(p_mw), stated.x.allowed(x * base, base)
    excess: dict[Contingency | None, float] = (
        {None: x[np.concatenate(form.slacks)].max(initial=0.0)} if form.slacks else {}
    )
    if not states:
        moves_mw = stated.x.shifts_mw(x * base)
        return Solution(problem.setpoints(p_mw), False, excess=excess, shifts_mw=moves_mw, allowances=allowances)
    vm_pu, va = x[np.array([state.vm for state in states])], x[np.array([state.va for state in states])]
    is_known = (form.fixed_q >= 0) | (problem.fleet.reactive.is_priced & problem.horizon.is_on)
    q_mvar = np.where(is_known, x[np.array([state.unit_q for state in states])] * base, 0.0)
    points = Setpoints(p_mw, np.vstack([s.grid.unit_voltages(vm_pu[[s.period]]) for s in states]), q_mvar)
    if devices := problem.physics.devices:
        settings = devices.middle + devices.half * x[np.array([state.settings for state in states])]
        points = replace(points, settings=np.clip(settings, *problem.physics.settings_range(problem.horizon)))
    found = Solution(points, False, excess=excess, voltage=np.stack([vm_pu, va], axis=1), allowances=allowances)
    if form.is_elastic:
        spans = pairwise([*form.first_slacks, len(form.slacks)])
        used = np.array([x[np.concatenate(form.slacks[first:last])].sum() for first, last in spans])
        by_load = optimum.row_multipliers[np.array([s.balance for s in states])] / (PENALTY * firmness(problem))
        found = replace(found, strain=(used, by_load))
    if (terms := form.security) is None:
        return found
    shifts_mw: dict[Contingency, Array] = {}
    for (contingency, unit), shift_mw in zip(terms.given.shifts, x[terms.shifts] * base, strict=True):
        if abs(shift_mw) > _NO_SHIFT_MW:
            shifts_mw.setdefault(contingency, np.zeros(len(problem.fleet)))[unit] = shift_mw
    excess |= dict(zip(terms.given.contingencies, x[terms.slacks].tolist(), strict=True))
    multipliers = optimum.row_multipliers[terms.rows]
    return replace(found, excess=excess, shifts_mw=shifts_mw, row_multipliers=multipliers, is_confined=is_confined)


def _by_bus(form: Formulation, problem: Problem, multipliers: Array) -> Array:
    """For each MWh, shaped (periods, buses)."""
    by_bus = multipliers[form.balance]
    if (terms := form.security) is not None:  # more load at a bus is more load after each outage too
        periods = np.array([period for period, _ in terms.given.contingencies], dtype=int)[terms.given.owner]
        np.add.at(by_bus, periods, multipliers[terms.rows, None] * terms.given.by_load)
    return by_bus / (problem.base_mw * problem.horizon.hours[:, None])


def prices(form: Formulation, problem: Problem, multipliers: Array) -> tuple[Array, dict[str, float]]:
    abatement = {name: max(float(multipliers[row[0]]), 0.0) / form.cap_sizes[name] for name, row in form.caps.items()}
    return _by_bus(form, problem, multipliers), abatement


def reactive_prices(form: Formulation, problem: Problem, multipliers: Array) -> Array | None:
    if not form.states:
        return None
    rows = np.array([state.balance[1] for state in form.states])
    return multipliers[rows] / (problem.base_mw * problem.horizon.hours[:, None])


def true_prices(
    form: Formulation,
    stated: Stated,
    jacobian: Callable[[Array, Array], Any],
    optimum: WarmStart,
    arguments: dict[str, Array],
    scale: float,
) -> Prices:
    problem, by_rows = stated.problem, jacobian(optimum.variables, arguments["p"])
    changes = other_multipliers(by_rows, optimum, arguments, SLOPE)
    by_bus = _by_bus(form, problem, optimum.row_multipliers / scale)
    doubt = np.max([np.abs(_by_bus(form, problem, change)) for change in changes], axis=0)
    by_bus[doubt > UNIQUE * SLOPE / (problem.base_mw * problem.horizon.hours[:, None])] = np.nan
    marks = [*stated.program.marks, *form.marks(optimum.variables)]
    by_limit = shadow_prices(problem, marks, optimum, changes, -(by_rows.T @ changes.T).T, scale)
    return Prices(by_bus, by_limit, frozenset(mark.kind for mark in marks))


def marginal_emissions(
    form: Formulation,
    problem: Problem,
    derivatives: Callable[[WarmStart, Array], tuple[Any, Any, Array]],
    optimum: WarmStart,
    arguments: dict[str, Array],
    held_caps: Collection[str],
) -> dict[str, Array]:
    """With NaN for each that is not unique. A cap that is not held acts as the price that it has at this optimum."""
    bounds = arguments | {"ubg": arguments["ubg"].copy()}
    for name in form.caps.keys() - set(held_caps):
        bounds["ubg"][form.caps[name]] = np.inf
    names, p_mw = problem.fleet.pollutants, optimum.variables[form.p] * problem.base_mw
    curves, gradients = problem.rated_fleet.curves, np.zeros((2, len(names), len(optimum.variables)))
    for side, gradient in zip((-1, 1), gradients, strict=True):  # they differ for a unit on a bend of its curve
        by_unit = [curves[name].slope(p_mw + side * _BEND_MW) * problem.horizon.is_on for name in names]
        gradient[:, form.p] = np.array(by_unit) * problem.horizon.hours[:, None] * problem.base_mw
    estimates = slopes(*derivatives(optimum, arguments["p"]), optimum, bounds, gradients)
    found = {}
    for k, name in enumerate(names):
        one, other = (_by_bus(form, problem, estimate[k]) for estimate in estimates)
        rates = np.abs(gradients[0, k, form.p]) / (problem.horizon.hours[:, None] * problem.base_mw)
        typical = np.median(rates[rates > 0]) if rates.any() else 0.0
        is_unique = np.abs(one - other) <= _SAME_SLOPE * np.maximum(np.abs(one), 0.1 * typical)
        found[name] = np.where(is_unique, (one + other) / 2, np.nan)
    return found
