"""AC power flows and limit checks for many candidates and outages at once, `LANES` at a time.

A first pass reuses one factorisation of the intact Jacobian. Rows that it serves too slowly or not at all take a
second pass of true Newton steps, with factors of their own. Lanes never mix and each stops on its own mismatch, so a
result does not depend on the rest of the batch.
"""

import numpy as np

from ceed_grid.grid.flow import compensation
from ceed_grid.grid.flow.checks import bus_excess, report, supplied
from ceed_grid.grid.flow.equations import backwards, factorise, forwards, mismatch, solve_transposed
from ceed_grid.grid.flow.lanes import LANES, compiled, spread, store, workspace
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.flow.tables import Changes, Job, Model
from ceed_grid.model.arrays import Array

TOLERANCE_PU = 1e-8
NEWTON_STEPS = 15
# Old factors serve while the mismatch shrinks this fast; any slower, and new ones are cheaper.
CONTRACTION = 0.35
_HOPELESS = 1e24  # a squared mismatch
_SETBACKS = 2  # Newton steps that raise the mismatch, after which a flow counts as diverged


@compiled
def _prepare(model: Model, job: Job, rows: Array, v: Array, wanted: Array) -> None:
    start, consumption, p_mw, unit_bus = job.start, job.consumption, job.p_mw, model.unit_bus
    per_unit = 1.0 / model.base_mva
    for k in range(len(start)):
        store(v, k, start[k])
        store(wanted, k, -consumption[k])
    for unit in range(len(unit_bus)):
        if not model.is_slack[unit]:
            for lane in range(LANES):
                wanted[2 * unit_bus[unit], lane] += p_mw[rows[lane], unit] * per_unit
    for unit in model.fixed_q_units:
        for lane in range(LANES):
            wanted[2 * unit_bus[unit] + 1, lane] += job.q_mvar[rows[lane], unit] * per_unit
    for unit in model.leaders:
        e, f = start[2 * unit_bus[unit]], start[2 * unit_bus[unit] + 1]
        shrink = 1.0 / np.sqrt(e * e + f * f)
        for lane in range(LANES):
            v[2 * unit_bus[unit], lane] = e * shrink * job.vm_pu[rows[lane], unit]
            v[2 * unit_bus[unit] + 1, lane] = f * shrink * job.vm_pu[rows[lane], unit]


@compiled
def _next_rows(todo: Array, first: int, rows: Array) -> None:
    for lane in range(LANES):
        rows[lane] = todo[min(first + lane, len(todo) - 1)]  # spare lanes repeat the last row


@compiled
def _still_active(norm: Array, ceiling: Array, active: Array, done: Array) -> bool:
    """Stop the lanes that have converged, and those whose squared mismatch is above `ceiling` or NaN."""
    any_left = False
    for lane in range(LANES):
        if active[0, lane]:
            done[lane] = norm[0, lane] < TOLERANCE_PU**2
            active[0, lane] = not done[lane] and norm[0, lane] <= ceiling[lane]
            any_left |= active[0, lane] != 0
    return any_left


@compiled
def _factor_space(pattern: Pattern) -> Array:
    return workspace(4 * (2 * len(pattern.upper_bus) + len(pattern.order)))


@compiled
def base_factors(pattern: Pattern, model: Model, start: Array) -> Array:
    """The factors of the intact Jacobian at these voltages."""
    lu = _factor_space(pattern)
    factorise(pattern, spread(model.free), spread(model.y), spread(start), lu)
    return lu[:, 0].copy()


@compiled
def shared_pass(pattern: Pattern, model: Model, changes: Changes, lu: Array, job: Job, todo: Array) -> None:
    """Solve the rows `todo`, intact or with one branch out, on the factors at `job.start`. Slow ones are left."""
    v, wanted, x = workspace(len(job.start)), workspace(len(job.start)), workspace(len(job.start))
    norm, active, spare, kept = workspace(1), workspace(1), workspace(4), spread(np.ones(len(model.ends)))
    rows, done, ceiling = np.empty(LANES, np.int64), np.empty(LANES, np.bool_), np.empty(LANES)
    branch, share, middle = np.empty(LANES, np.int64), np.empty(LANES), compensation.empty_compensation(pattern)
    has_outages = len(changes.branch) > 0
    for first in range(0, len(todo), LANES):
        _next_rows(todo, first, rows)
        _prepare(model, job, rows, v, wanted)
        for lane in range(LANES * has_outages):
            entry = changes.branch_start[job.outage[rows[lane]]]
            branch[lane], share[lane] = changes.branch[entry], changes.share[entry]
            kept[branch[lane], lane] = 1 - share[lane]
            compensation.set_up(pattern, model, lu, job.start, branch[lane], share[lane], middle, lane)
        store(active, 0, 1.0)
        for step in range(4 * NEWTON_STEPS):
            if has_outages:
                _give_back(model, branch, share, v, wanted, 1.0)
            mismatch(pattern, model.free, model.y, v, wanted, x, norm)
            for lane in range(LANES):
                ceiling[lane] = ceiling[lane] * CONTRACTION**2 if step else min(norm[0, lane], 1e12) / CONTRACTION**4
            if not _still_active(norm, ceiling, active, done):
                break
            if has_outages:
                _give_back(model, branch, share, v, wanted, -1.0)
            forwards(pattern, lu, x)
            for lane in range(LANES * has_outages):
                compensation.compensate(middle, x, lane)
            backwards(pattern, lu, x, v, active)
        supplied(pattern, model, model.y, v, wanted, x)
        bus_excess(model, model.q_limits, v, x, spare)
        report(model, changes, job, rows, done, v, x, spare[:0], kept, spare)
        for lane in range(LANES * has_outages):
            kept[branch[lane], lane] = 1.0


@compiled
def _give_back(model: Model, branch: Array, share: Array, v: Array, wanted: Array, sign: float) -> None:
    """The shared admittances still hold each lane's lost branch, so inject at its ends what it would take."""
    for lane in range(LANES):
        for end in range(2):
            lost, bus = (
                compensation.lost_power(model, branch[lane], share[lane], v, lane, end),
                model.ends[branch[lane], end],
            )
            wanted[2 * bus, lane] += sign * lost.real
            wanted[2 * bus + 1, lane] += sign * lost.imag


@compiled
def _apply_outages(
    pattern: Pattern, model: Model, changes: Changes, outages: Array, y: Array, free: Array, kept: Array
) -> None:
    for k in range(len(y)):
        store(y, k, model.y[k])
    for k in range(len(free)):
        store(free, k, model.free[k])
    for k in range(len(kept)):
        store(kept, k, 1.0)
    for lane, outage in enumerate(outages):
        for entry in range(changes.branch_start[outage], changes.branch_start[outage + 1]):
            branch, share = changes.branch[entry], changes.share[entry]
            kept[branch, lane] = 1 - share
            for k in range(8):
                y[2 * pattern.branch_entry[branch, k // 2] + k % 2, lane] -= share * model.admittance[branch, k]
        for entry in range(changes.bus_start[outage], changes.bus_start[outage + 1]):
            for k in range(2):
                free[2 * changes.bus[entry] + k, lane] = changes.bus_state[entry, k]


@compiled
def _add_loads(changes: Changes, job: Job, rows: Array, wanted: Array) -> None:
    for lane, outage in enumerate(job.outage[rows]):
        for entry in range(changes.bus_start[outage], changes.bus_start[outage + 1]):
            for k in range(2):
                wanted[2 * changes.bus[entry] + k, lane] -= job.added[entry, k]


@compiled
def _apply_settings(pattern: Pattern, model: Model, job: Job, rows: Array, kept: Array, y: Array, taps: Array) -> None:
    for lane, row in enumerate(rows):
        for k in range(job.tap_y.shape[1]):
            branch, part = model.tapped[k // 8], k % 8
            taps[k, lane] = job.tap_y[row, k]
            change = job.tap_y[row, k] - model.admittance[branch, part]
            y[2 * pattern.branch_entry[branch, part // 2] + part % 2, lane] += kept[branch, lane] * change
        for k in range(job.shunt_y.shape[1]):
            y[2 * pattern.shunt_entry[model.shunted[k // 2]] + k % 2, lane] += job.shunt_y[row, k]


@compiled
def _set_q_limits(model: Model, changes: Changes, job: Job, rows: Array, q_limits: Array) -> None:
    for k in range(len(q_limits)):
        store(q_limits, k, model.q_limits[k])
    for lane, row in enumerate(rows):
        for entry in range(changes.bus_start[job.outage[row]], changes.bus_start[job.outage[row] + 1]):
            for k in range(2):
                q_limits[2 * changes.bus[entry] + k, lane] = changes.bus_state[entry, 2 + k]
        for bus in model.sources[: len(model.sources) * (job.curve_limits.shape[1] > 0)]:
            for k in range(2 * (model.curve_slot[bus] >= 0)):
                q_limits[2 * bus + k, lane] = job.curve_limits[row, model.curve_slot[bus], k]


@compiled
def _newton(
    pattern: Pattern, free: Array, y: Array, v: Array, wanted: Array, x: Array, lu: Array, active: Array, done: Array
) -> None:
    """Each factorisation serves a second step too, in the lanes where the first went well."""
    norm, again, before, ceiling = workspace(1), workspace(1), np.empty(LANES), np.full(LANES, _HOPELESS)
    setbacks = np.zeros(LANES, np.int64)
    mismatch(pattern, free, y, v, wanted, x, norm)
    for _ in range(NEWTON_STEPS):
        if not _still_active(norm, ceiling, active, done):
            return
        before[:] = norm[0]
        factorise(pattern, free, y, v, lu)
        forwards(pattern, lu, x)
        backwards(pattern, lu, x, v, active)
        mismatch(pattern, free, y, v, wanted, x, norm)
        for lane in range(LANES):
            again[0, lane] = active[0, lane] * (TOLERANCE_PU**2 <= norm[0, lane] < before[lane] * CONTRACTION**2)
            setbacks[lane] += norm[0, lane] > before[lane]
            ceiling[lane] = _HOPELESS * (setbacks[lane] < _SETBACKS)
        if again.any():
            forwards(pattern, lu, x)
            backwards(pattern, lu, x, v, again)
            mismatch(pattern, free, y, v, wanted, x, norm)
    _still_active(norm, ceiling, active, done)


@compiled
def _switch(
    model: Model, free: Array, q_limits: Array, x: Array, wanted: Array, held_q: Array, done: Array, active: Array
) -> bool:
    """As `runpp` does: every source past a Q limit, but a slack, is fixed there at once and for good."""
    store(active, 0, 0.0)
    for bus in model.sources:
        for lane in range(LANES):
            q = x[2 * bus + 1, lane]
            limit = min(max(q, q_limits[2 * bus, lane]), q_limits[2 * bus + 1, lane])
            if limit != q and done[lane] and free[2 * bus, lane] and not free[2 * bus + 1, lane]:
                free[2 * bus + 1, lane] = active[0, lane] = 1.0
                wanted[2 * bus + 1, lane] += limit
                held_q[bus, lane] = limit
    return bool(active.any())


@compiled
def newton_pass(pattern: Pattern, model: Model, changes: Changes, job: Job, todo: Array, enforce_q_lims: bool) -> None:
    """Solve the rows `todo` by Newton's method, each with its own outage."""
    size, taps = len(job.start), workspace(job.tap_y.shape[1])
    v, wanted, x, free, q_limits = workspace(size), workspace(size), workspace(size), workspace(size), workspace(size)
    y, lu, kept, held_q = (
        workspace(len(model.y)),
        _factor_space(pattern),
        workspace(len(model.ends)),
        workspace(size // 2),
    )
    active, spare, rows, done = workspace(1), workspace(4), np.empty(LANES, np.int64), np.empty(LANES, np.bool_)
    for first in range(0, len(todo), LANES):
        _next_rows(todo, first, rows)
        _prepare(model, job, rows, v, wanted)
        _apply_outages(pattern, model, changes, job.outage[rows], y, free, kept)
        _add_loads(changes, job, rows, wanted)
        _apply_settings(pattern, model, job, rows, kept, y, taps)
        _set_q_limits(model, changes, job, rows, q_limits)
        for bus in model.sources:
            store(held_q, bus, 0.0)
        store(active, 0, 1.0)
        while True:
            _newton(pattern, free, y, v, wanted, x, lu, active, done)
            supplied(pattern, model, y, v, wanted, x)
            if not enforce_q_lims or not _switch(model, free, q_limits, x, wanted, held_q, done, active):
                break
        for lane, row in enumerate(rows):
            for bus in model.sources:
                if free[2 * bus + 1, lane]:
                    x[2 * bus + 1, lane] = held_q[bus, lane]
                    if job.holds_voltage.shape[1]:
                        job.holds_voltage[row, bus] = False
            for entry in range(changes.bus_start[job.outage[row]], changes.bus_start[job.outage[row] + 1]):
                if changes.bus_state[entry, 4]:
                    bus = changes.bus[entry]
                    v[2 * bus, lane], x[2 * bus + 1, lane] = np.nan, 0.0
        bus_excess(model, q_limits, v, x, spare)
        report(model, changes, job, rows, done, v, x, taps, kept, spare)


@compiled
def adjoint_pass(
    pattern: Pattern,
    model: Model,
    changes: Changes,
    state: Array,
    outages: Array,
    voltage: Array,
    holds: Array,
    gradients: Array,
) -> None:
    """Turn each gradient in the angles and relative magnitudes into one in what the power flow is given.

    That is a bus's P, and its Q or else its held relative magnitude. `state` says which row of `outages`, `voltage` and
    `holds` each gradient belongs to.
    """
    size = gradients.shape[1]
    v, x, free, y = workspace(size), workspace(size), workspace(size), workspace(len(model.y))
    lu, kept, rows = _factor_space(pattern), workspace(len(model.ends)), np.empty(LANES, np.int64)
    factorised, todo = np.full(LANES, -1), np.arange(len(state))
    for first in range(0, len(todo), LANES):
        _next_rows(todo, first, rows)
        if (state[rows] != factorised).any():
            factorised = state[rows]
            _apply_outages(pattern, model, changes, outages[factorised], y, free, kept)
            for lane, k in enumerate(factorised):
                for bus in range(size // 2):
                    is_dead = np.isnan(voltage[k, bus].real)
                    v[2 * bus, lane] = 1.0 if is_dead else voltage[k, bus].real
                    v[2 * bus + 1, lane] = voltage[k, bus].imag
                    free[2 * bus + 1, lane] = not (holds[k, bus] or is_dead)
            factorise(pattern, free, y, v, lu)
        for lane, row in enumerate(rows):
            for k in range(size):
                x[k, lane] = gradients[row, k]
        solve_transposed(pattern, lu, x)
        for lane, row in enumerate(rows):
            for k in range(size):
                gradients[row, k] = x[k, lane]
