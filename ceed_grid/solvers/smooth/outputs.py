"""An optimum of the program, as a solution and its prices."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Contingency, Problem
from ceed_grid.problem.solution import Solution, WarmStart
from ceed_grid.solvers.smooth.formulation import Formulation
from ceed_grid.solvers.smooth.inputs import PENALTY, SLOPE
from ceed_grid.solvers.smooth.multipliers import other_multipliers

_UNIQUE = 1e-3  # the share by which other multipliers may differ from a price
_NO_SHIFT_MW = 1e-5


def solution(form: Formulation, problem: Problem, optimum: WarmStart, *, is_confined: bool) -> Solution:
    base, x, states = problem.base_mw, optimum.variables, form.states
    p_mw = problem.fleet.with_received(np.clip(x[form.p] * base, problem.low_mw, problem.high_mw))
    excess: dict[Contingency | None, float] = (
        {None: x[np.concatenate(form.slacks)].max(initial=0.0)} if form.slacks else {}
    )
    if not states:
        return Solution(problem.setpoints(p_mw), False, excess=excess)
    vm_pu, va = x[np.array([state.vm for state in states])], x[np.array([state.va for state in states])]
    is_known = (form.fixed_q >= 0) | (problem.fleet.reactive.is_priced & problem.is_on)
    q_mvar = np.where(is_known, x[np.array([state.unit_q for state in states])] * base, 0.0)
    points = Setpoints(p_mw, np.vstack([s.grid.unit_voltages(vm_pu[[s.period]]) for s in states]), q_mvar)
    if devices := problem.devices:
        settings = devices.middle + devices.half * x[np.array([state.settings for state in states])]
        points = replace(points, settings=np.clip(settings, *problem.settings_range))
    found = Solution(points, False, excess=excess, voltage=np.stack([vm_pu, va], axis=1))
    if form.is_elastic:
        spans = pairwise([*form.first_slacks, len(form.slacks)])
        used = np.array([x[np.concatenate(form.slacks[first:last])].sum() for first, last in spans])
        found = replace(found, strain=(used, optimum.row_multipliers[np.array([s.balance for s in states])] / PENALTY))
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
    balance = np.array([state.balance[0] for state in form.states]) if form.states else form.balance[:, None]
    by_bus = multipliers[balance]
    if (terms := form.security) is not None:  # more load at a bus is more load after each outage too
        periods = np.array([period for period, _ in terms.given.contingencies], dtype=int)[terms.given.owner]
        np.add.at(by_bus, periods, multipliers[terms.rows, None] * terms.given.by_load)
    return by_bus / (problem.base_mw * problem.hours[:, None])


def prices(form: Formulation, problem: Problem, multipliers: Array) -> tuple[Array, dict[str, float]]:
    abatement = {name: max(float(multipliers[row[0]]), 0.0) / form.cap_sizes[name] for name, row in form.caps.items()}
    return _by_bus(form, problem, multipliers), abatement


def unique_prices(
    form: Formulation,
    problem: Problem,
    jacobian: Callable[[Array, Array], Any],
    optimum: WarmStart,
    arguments: dict[str, Array],
    scale: float,
) -> tuple[Array, dict[str, float]]:
    """With NaN for each that is not unique."""
    changes = other_multipliers(jacobian(optimum.variables, arguments["p"]), optimum, arguments, SLOPE)
    by_bus, abatement = prices(form, problem, optimum.row_multipliers / scale)
    doubt = np.max([np.abs(_by_bus(form, problem, change)) for change in changes], axis=0)
    by_bus[doubt > _UNIQUE * SLOPE / (problem.base_mw * problem.hours[:, None])] = np.nan
    for name, (row,) in form.caps.items():
        if np.abs(changes[:, row]).max() > _UNIQUE * SLOPE:
            abatement[name] = np.nan
    return by_bus, abatement
