"""AC power flows and limit checks for many candidates and outages at once, `LANES` at a time.

A first pass steps with one factorisation of the intact Jacobian, in single precision. Outages, taps and sources that
switch are changes of low rank to those factors. Rows that it serves too slowly take a second pass of true Newton
steps in double precision. Both stop on the same mismatch in double precision, so the steps cannot change an answer.
Lanes never mix and each stops on its own mismatch, so a result does not depend on the rest of the batch.
"""

from typing import Any, NamedTuple

import numpy as np

from ceed_grid.grid.flow import switching
from ceed_grid.grid.flow.checks import report
from ceed_grid.grid.flow.equations import add_equations, advance, factorise, mismatch, move
from ceed_grid.grid.flow.factors import Factors, solve, solve_transposed, update
from ceed_grid.grid.flow.group import (
    ADMITTANCES_TOO,
    NOTHING,
    Group,
    apply_changes,
    apply_outage,
    begin,
    next_rows,
    own_admittances,
    own_changed_buses,
    own_everything,
    restore_branches,
)
from ceed_grid.grid.flow.lanes import (
    LANES,
    allocating,
    any_positive,
    compiled,
    double,
    inlined,
    load,
    masked,
    single,
    store,
)
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.flow.tables import Changes, Job, Model
from ceed_grid.model.arrays import Array

TOLERANCE_PU = 1e-8
NEWTON_STEPS = 15
# Old factors serve while the mismatch shrinks this fast; any slower, and new ones are cheaper.
CONTRACTION = 0.5
_WELL = 0.35  # the share of the mismatch that a good Newton step leaves
_HOPELESS = 1e24  # a squared mismatch
_SETBACKS = 2  # Newton steps that raise the mismatch, after which a flow counts as diverged


class Steps(NamedTuple):
    """The first pass's arrays in single precision."""

    x: Array  # the mismatch, and then the plain step
    last: Array  # the plain step before that
    bend: Array  # by how much the step that was taken fell short of that one
    lu: Array
    change: Array  # to the Jacobian


@compiled
def _stop_finished(group: Group, ceiling: Array) -> None:
    """Stop the lanes that have converged, and those whose squared mismatch is above `ceiling` or NaN."""
    for lane in range(LANES):
        if group.active[0, lane]:
            group.done[lane] = group.norm[0, lane] < TOLERANCE_PU**2
            group.active[0, lane] = not group.done[lane] and group.norm[0, lane] <= ceiling[lane]


@allocating
def shared_pass(
    pattern: Pattern,
    model: Model,
    changes: Changes,
    job: Job,
    group: Group,
    todo: Array,
    steps: Steps,
    shared: Array,
) -> None:
    """Solve the rows `todo` from the `shared` factors of the intact Jacobian at `job.start`. Slow ones are left."""
    buses, ceiling = len(pattern.order), np.empty(LANES)
    factors, is_changed = Factors(shared, steps.lu, np.zeros(buses, np.bool_)), np.zeros(buses, np.bool_)
    for first in range(0, len(todo), LANES):
        next_rows(todo, first, group.rows)
        begin(model, job, group)
        factors.is_own[:] = False
        own_changed_buses(pattern, model, changes, job, group)
        _add_own_equations(pattern, model, job.start, group, -1.0, steps.change, is_changed)
        apply_changes(pattern, model, changes, job, group)
        _add_own_equations(pattern, model, job.start, group, 1.0, steps.change, is_changed)
        while True:
            update(pattern, factors, steps.change, is_changed)
            _step_with_old_factors(pattern, model, job, group, factors, steps, ceiling)
            if not job.enforce_q_lims or not switching.switch(model, group):
                break
            _free_switched_voltages(pattern, model, job, group, steps.change, is_changed)
        report(pattern, model, changes, job, group)
        restore_branches(changes, job.outage[group.rows], group)


@inlined
def _mark_row(pattern: Pattern, bus: Any, is_changed: Array) -> None:
    for k in range(pattern.y_start[bus], pattern.y_start[bus + 1]):
        is_changed[min(pattern.y_bus[k], bus)] = True


@compiled
def _add_own_equations(
    pattern: Pattern, model: Model, start: Array, group: Group, sign: float, change: Array, is_changed: Array
) -> None:
    for bus in range(len(group.own)):
        if group.own[bus] == ADMITTANCES_TOO:
            shares = load(group.free, 2 * bus) * sign, load(group.free, 2 * bus + 1) * sign
            known = (sign - shares[0]) * model.stiffness[bus], (sign - shares[1]) * model.stiffness[bus]
            add_equations(pattern, group.y, start, bus, shares, known, change)
            _mark_row(pattern, bus, is_changed)


@compiled
def _free_switched_voltages(
    pattern: Pattern, model: Model, job: Job, group: Group, change: Array, is_changed: Array
) -> None:
    """Where a source has just switched, the equation of its Q takes the place of its known magnitude."""
    for bus in model.sources:
        switched, none = load(group.switched, bus), double(0.0)
        if any_positive(switched):
            own_admittances(pattern, model, job.injection, group, bus)
            known = none, switched * -model.stiffness[bus]
            add_equations(pattern, group.y, job.start, np.int64(bus), (none, switched), known, change)
            _mark_row(pattern, bus, is_changed)


@compiled
def _step_with_old_factors(
    pattern: Pattern, model: Model, job: Job, group: Group, factors: Factors, steps: Steps, ceiling: Array
) -> None:
    for step in range(4 * NEWTON_STEPS):
        mismatch(pattern, model.y, job.injection, group, steps.x)
        for lane in range(LANES):
            ceiling[lane] = ceiling[lane] * CONTRACTION**2 if step else min(group.norm[0, lane], 1e12) / CONTRACTION**4
        _stop_finished(group, ceiling)
        if job.enforce_q_lims:
            switching.stop_where_decided(model, group)
        if not any_positive(load(group.active, 0)):
            return
        solve(pattern, factors, steps.x)
        _take_mixed_step(group, steps, step > 0)


@compiled
def _take_mixed_step(group: Group, steps: Steps, has_last: bool) -> None:
    """Anderson's mixing of the last two steps, which makes up for much of what the old factors get wrong."""
    x, last, bend = steps.x, steps.last, steps.bend
    along = squared = single(0.0)
    for bus in range(len(group.own) * has_last):
        angle, growth = load(x, 2 * bus), load(x, 2 * bus + 1)
        turn, rise = angle - load(last, 2 * bus), growth - load(last, 2 * bus + 1)
        along, squared = along + (turn * angle + rise * growth), squared + (turn * turn + rise * rise)
    active = single(load(group.active, 0))
    weight = masked(along / squared, squared * active)
    for bus in range(len(group.own)):
        angle, growth = masked(load(x, 2 * bus), active), masked(load(x, 2 * bus + 1), active)
        less_angle = masked((angle - load(bend, 2 * bus)) * weight, weight)
        less_growth = masked((growth - load(bend, 2 * bus + 1)) * weight, weight)
        store(last, 2 * bus, angle)
        store(last, 2 * bus + 1, growth)
        store(bend, 2 * bus, less_angle)
        store(bend, 2 * bus + 1, less_growth)
        move(group.v, bus, angle - less_angle, growth - less_growth)


@allocating
def newton_pass(
    pattern: Pattern, model: Model, changes: Changes, job: Job, group: Group, todo: Array, x: Array, lu: Array
) -> None:
    """Solve the rows `todo` by Newton's method."""
    factors = Factors(np.zeros(0), lu, np.ones(len(pattern.order), np.bool_))
    for first in range(0, len(todo), LANES):
        next_rows(todo, first, group.rows)
        begin(model, job, group)
        own_everything(pattern, model, job.injection, group)
        apply_changes(pattern, model, changes, job, group)
        while True:
            _newton(pattern, model, job, group, factors, x)
            if not job.enforce_q_lims or not switching.switch(model, group):
                break
        report(pattern, model, changes, job, group)
        restore_branches(changes, job.outage[group.rows], group)


@allocating
def _newton(pattern: Pattern, model: Model, job: Job, group: Group, factors: Factors, x: Array) -> None:
    """Each factorisation serves a second step too, in the lanes where the first went well."""
    again, before, ceiling = np.empty((1, LANES)), np.empty(LANES), np.full(LANES, _HOPELESS)
    setbacks, norm = np.zeros(LANES, np.int64), group.norm
    mismatch(pattern, model.y, job.injection, group, x)
    for _ in range(NEWTON_STEPS):
        _stop_finished(group, ceiling)
        if not any_positive(load(group.active, 0)):
            return
        for lane in range(LANES):
            before[lane] = norm[0, lane]
        factorise(pattern, group, model.stiffness, factors.own)
        solve(pattern, factors, x)
        advance(group.v, x, group.active)
        mismatch(pattern, model.y, job.injection, group, x)
        for lane in range(LANES):
            again[0, lane] = group.active[0, lane] * (TOLERANCE_PU**2 <= norm[0, lane] < before[lane] * _WELL**2)
            setbacks[lane] += norm[0, lane] > before[lane]
            ceiling[lane] = _HOPELESS * (setbacks[lane] < _SETBACKS)
        if any_positive(load(again, 0)):
            solve(pattern, factors, x)
            advance(group.v, x, again)
            mismatch(pattern, model.y, job.injection, group, x)
    _stop_finished(group, ceiling)


@compiled
def _own_intact_network(pattern: Pattern, model: Model, group: Group) -> None:
    """For its Jacobian alone, so any numbers will do as injections."""
    for bus in range(len(group.own)):
        group.own[bus] = NOTHING
    own_everything(pattern, model, model.free, group)


@allocating
def base_factors(pattern: Pattern, model: Model, start: Array, group: Group, lu: Array) -> None:
    """Leave the factors of the intact Jacobian at these voltages in every lane of `lu`."""
    _own_intact_network(pattern, model, group)
    for k in range(len(start)):
        store(group.v, k, start[k])
    factorise(pattern, group, model.stiffness, lu)


@allocating
def adjoint_pass(
    pattern: Pattern,
    model: Model,
    changes: Changes,
    group: Group,
    state: Array,
    outages: Array,
    voltage: Array,
    holds: Array,
    gradients: Array,
    x: Array,
    lu: Array,
) -> None:
    """Turn each gradient in the angles and relative magnitudes into one in what the power flow is given.

    That is a bus's P, and its Q or else its held relative magnitude. `state` says which row of `outages`, `voltage` and
    `holds` each gradient belongs to. These arrays have the grid's order of buses.
    """
    factorised, todo, rows, v = np.full(LANES, -1), np.arange(len(state)), group.rows, group.v
    for first in range(0, len(todo), LANES):
        next_rows(todo, first, rows)
        is_known = True
        for lane in range(LANES):
            is_known &= factorised[lane] == state[rows[lane]]
            factorised[lane] = state[rows[lane]]
        if not is_known:
            _own_intact_network(pattern, model, group)
            for lane in range(LANES):
                apply_outage(pattern, model, changes, outages[factorised[lane]], group, lane)
            for own, bus in enumerate(pattern.position):
                for lane, k in enumerate(factorised):
                    is_dead = np.isnan(voltage[k, own].real)
                    v[2 * bus, lane] = 1.0 if is_dead else voltage[k, own].real
                    v[2 * bus + 1, lane] = voltage[k, own].imag
                    group.free[2 * bus + 1, lane] = not (holds[k, own] or is_dead)
            factorise(pattern, group, np.ones(len(group.own)), lu)
            restore_branches(changes, outages[factorised], group)
        for own, bus in enumerate(pattern.position):
            for lane, row in enumerate(rows):
                x[2 * bus, lane], x[2 * bus + 1, lane] = gradients[row, own, 0], gradients[row, own, 1]
        solve_transposed(pattern, lu, x)
        for own, bus in enumerate(pattern.position):
            for lane, row in enumerate(rows):
                gradients[row, own, 0], gradients[row, own, 1] = x[2 * bus, lane], x[2 * bus + 1, lane]
