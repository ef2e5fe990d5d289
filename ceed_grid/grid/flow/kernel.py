"""AC power flows and limit checks for many candidates at once, `LANES` at a time.

Unknowns are each bus's angle and relative magnitude, but voltages stay rectangular, so no loop needs trigonometry.
A first pass reuses one factorisation of the base-case Jacobian. Candidates that it serves too slowly, and all
outages, take a second pass of true Newton steps with factors of their own. Lanes never mix and each stops on its own
mismatch, so a result does not depend on the rest of the batch.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from ceed_grid.grid.flow.lanes import LANES, larger, load, masked, sqrt, store
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.model.arrays import Array

TOLERANCE_PU = 1e-8
NEWTON_STEPS = 15
# The first pass keeps a candidate while its mismatch shrinks this fast; any slower, and Newton is cheaper.
CONTRACTION = 0.35

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


class Model(NamedTuple):
    """A grid in per unit. Limits already include the search's share of their tolerance."""

    base_mva: float
    switch_limit: float
    y: Array  # conductance and susceptance, interleaved, in the pattern's order
    start: Array  # real and imaginary parts, interleaved
    free: Array  # 1 where a bus's angle (even entries) or magnitude (odd) is unknown
    unit_bus: Array
    is_slack: Array
    leaders: Array
    fixed_q_units: Array
    bus_limits: Array  # (buses, 4): voltage low and high, Q low and high
    ends: Array  # (branches, 2)
    admittance: Array  # (branches, 8)
    weight: Array  # (branches, 2): 1 / rating squared
    by_current: Array
    loading_limit: Array  # (branches, 2): with tolerance, and 1 / limit
    angle_rows: Array
    angle_limits: Array  # (limited branches, 3): low, high, and a cosine above which neither is broken
    switch_branch: Array
    switch_weight: Array  # (switches, 2): 1 / rated current squared


class Job(NamedTuple):
    """Inputs and outputs, one row a power flow. `p_mw` is both."""

    consumption: Array  # P and Q by bus, interleaved
    p_mw: Array
    vm_pu: Array
    q_mvar: Array
    outage: Array  # a branch, or -1
    lost_share: Array  # of that branch's admittance
    converged: Array
    violation: Array
    voltage: Array
    bus_q_mvar: Array
    loading_percent: Array
    switch_percent: Array


@_compiled
def _workspace(rows: int) -> Array:
    """(rows, LANES), aligned to a cache line."""
    memory = np.empty(rows * LANES + 8)
    skip = (8 - np.int64(memory.ctypes.data) // 8 % 8) % 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@_compiled
def _power(y_bus: Array, first: Any, stop: Any, y: Array, v: Array, bus: Any) -> Any:
    """P and Q that leave a bus into the network."""
    e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
    g, b = load(y, 2 * first), load(y, 2 * first + 1)
    real, imag = g * e - b * f, g * f + b * e
    for k in range(first + 1, stop):
        g, b = load(y, 2 * k), load(y, 2 * k + 1)
        far_e, far_f = load(v, 2 * y_bus[k]), load(v, 2 * y_bus[k] + 1)
        real, imag = real + g * far_e - b * far_f, imag + g * far_f + b * far_e
    return e * real + f * imag, f * real - e * imag


@_compiled
def _mismatch(pattern: Pattern, free: Array, y: Array, v: Array, wanted: Array, x: Array, norm: Array) -> None:
    """Leave the mismatches in `x`, and their squared norm in `norm`."""
    order, y_start, y_bus = pattern.order, pattern.y_start, pattern.y_bus
    total = load(free, 0) * 0.0
    for i in range(len(order)):
        bus = order[i]
        p, q = _power(y_bus, y_start[i], y_start[i + 1], y, v, bus)
        p, q = (load(wanted, 2 * bus) - p) * free[2 * bus], (load(wanted, 2 * bus + 1) - q) * free[2 * bus + 1]
        store(x, 2 * bus, p)
        store(x, 2 * bus + 1, q)
        total = total + (p * p + q * q)
    store(norm, 0, total)


@_compiled
def _block(lu: Array, slot: Any) -> Any:
    return load(lu, 4 * slot), load(lu, 4 * slot + 1), load(lu, 4 * slot + 2), load(lu, 4 * slot + 3)


@_compiled
def _put_block(lu: Array, slot: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    store(lu, 4 * slot, a)
    store(lu, 4 * slot + 1, b)
    store(lu, 4 * slot + 2, c)
    store(lu, 4 * slot + 3, d)


@_compiled
def _factorise(pattern: Pattern, free: Array, y: Array, v: Array, lu: Array) -> None:
    """Build each lane's Jacobian and factorise it in place, leaving the diagonal blocks inverted."""
    order, y_start, y_bus, y_slot = pattern.order, pattern.y_start, pattern.y_bus, pattern.y_slot
    upper_start, targets, upper = pattern.upper_start, pattern.targets, len(pattern.upper_bus)
    lu[:] = 0.0
    for i in range(len(order)):
        bus = order[i]
        e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
        free_p, free_q = free[2 * bus], free[2 * bus + 1]
        p = q = load(free, 0) * 0.0
        for k in range(y_start[i], y_start[i + 1]):
            g, b = load(y, 2 * k), load(y, 2 * k + 1)
            far_e, far_f = load(v, 2 * y_bus[k]), load(v, 2 * y_bus[k] + 1)
            real, imag = g * far_e - b * far_f, g * far_f + b * far_e
            dp, dq = e * real + f * imag, f * real - e * imag
            _put_block(lu, y_slot[k], dq * free_p, dp * free_p, dp * -free_q, dq * free_q)
            p, q = p + dp, q + dq
        a, b, c, d = _block(lu, 2 * upper + bus)
        # A known angle or magnitude keeps an identity row.
        a, d = a - q * free_p + (1 - free_p), d + q * free_q + (1 - free_q)
        _put_block(lu, 2 * upper + bus, a, b + p * free_p, c + p * free_q, d)
    update = 0
    for i in range(len(order)):
        a, b, c, d = _block(lu, 2 * upper + order[i])
        scale = 1.0 / (a * d - b * c)
        a, b, c, d = d * scale, b * scale * -1.0, c * scale * -1.0, a * scale
        _put_block(lu, 2 * upper + order[i], a, b, c, d)
        for row in range(upper_start[i], upper_start[i + 1]):
            la, lb, lc, ld = _block(lu, upper + row)
            la, lb, lc, ld = la * a + lb * c, la * b + lb * d, lc * a + ld * c, lc * b + ld * d
            _put_block(lu, upper + row, la, lb, lc, ld)
            for col in range(upper_start[i], upper_start[i + 1]):
                ua, ub, uc, ud = _block(lu, col)
                ta, tb, tc, td = _block(lu, targets[update])
                ta, tb = ta - la * ua - lb * uc, tb - la * ub - lb * ud
                _put_block(lu, targets[update], ta, tb, tc - lc * ua - ld * uc, td - lc * ub - ld * ud)
                update += 1


@_compiled
def _step(pattern: Pattern, lu: Array, x: Array, v: Array, active: Array) -> None:
    """Solve for the correction in `x`, and apply it to the active lanes."""
    order, upper_start, upper_bus = pattern.order, pattern.upper_start, pattern.upper_bus
    lower_start, lower_bus, lower_slot = pattern.lower_start, pattern.lower_bus, pattern.lower_slot
    for i in range(len(order)):
        p, q = load(x, 2 * order[i]), load(x, 2 * order[i] + 1)
        for k in range(lower_start[i], lower_start[i + 1]):
            a, b, c, d = _block(lu, lower_slot[k])
            far_p, far_q = load(x, 2 * lower_bus[k]), load(x, 2 * lower_bus[k] + 1)
            p, q = p - a * far_p - b * far_q, q - c * far_p - d * far_q
        store(x, 2 * order[i], p)
        store(x, 2 * order[i] + 1, q)
    for i in range(len(order) - 1, -1, -1):
        bus = order[i]
        p, q = load(x, 2 * bus), load(x, 2 * bus + 1)
        for k in range(upper_start[i], upper_start[i + 1]):
            a, b, c, d = _block(lu, k)
            far_p, far_q = load(x, 2 * upper_bus[k]), load(x, 2 * upper_bus[k] + 1)
            p, q = p - a * far_p - b * far_q, q - c * far_p - d * far_q
        a, b, c, d = _block(lu, 2 * len(upper_bus) + bus)
        angle, growth = masked(a * p + b * q, load(active, 0)), masked(c * p + d * q, load(active, 0))
        store(x, 2 * bus, angle)
        store(x, 2 * bus + 1, growth)
        # The Cayley rotation has modulus exactly one, so held magnitudes stay held.
        square = angle * angle * 0.25
        scale = (growth + 1.0) / (square + 1.0)
        cos, sin = (1.0 - square) * scale, angle * scale
        e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
        store(v, 2 * bus, e * cos - f * sin)
        store(v, 2 * bus + 1, e * sin + f * cos)


@_compiled
def _prepare(model: Model, job: Job, rows: Array, v: Array, wanted: Array) -> None:
    start, consumption, p_mw, unit_bus = model.start, job.consumption, job.p_mw, model.unit_bus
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


@_compiled
def _outside(value: Any, low: float, high: float) -> Any:
    return larger(larger(value - high, low - value), 0.0)


@_compiled
def _check_buses(pattern: Pattern, model: Model, y: Array, v: Array, wanted: Array, x: Array, total: Array) -> None:
    """Add voltage and Q excesses to `total`, and leave what the held buses' sources supply in `x`."""
    order, y_start, y_bus, free, bounds = pattern.order, pattern.y_start, pattern.y_bus, model.free, model.bus_limits
    excess = load(total, 0)
    for i in range(len(order)):
        bus = order[i]
        e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
        excess = excess + _outside(sqrt(e * e + f * f), bounds[bus, 0], bounds[bus, 1])
        if free[2 * bus + 1] == 0:
            p, q = _power(y_bus, y_start[i], y_start[i + 1], y, v, bus)
            q = q - load(wanted, 2 * bus + 1)
            store(x, 2 * bus, p - load(wanted, 2 * bus))
            store(x, 2 * bus + 1, q)
            excess = excess + _outside(q, bounds[bus, 2], bounds[bus, 3])
    store(total, 0, excess)


@_compiled
def _current(y: Array, k: Any, end: int, e: Any, f: Any, far_e: Any, far_f: Any) -> Any:
    """The squared current at one end of branch k, from the voltages at its from end and its to end."""
    g, b, far_g, far_b = y[k, 4 * end], y[k, 4 * end + 1], y[k, 4 * end + 2], y[k, 4 * end + 3]
    real, imag = e * g - f * b + far_e * far_g - far_f * far_b, f * g + e * b + far_f * far_g + far_e * far_b
    return real * real + imag * imag


@_compiled
def _check_branches(model: Model, job: Job, rows: Array, done: Array, v: Array, spare: Array) -> None:
    """Add flow and angle excesses to `spare[0]`. `spare[1]` holds each lane's lost branch; the rest is scratch."""
    ends, y, weight, limit, by_current = (
        model.ends,
        model.admittance,
        model.weight,
        model.loading_limit,
        model.by_current,
    )
    loading_percent = job.loading_percent
    excess = load(spare, 0)
    for k in range(len(ends)):
        e, f = load(v, 2 * ends[k, 0]), load(v, 2 * ends[k, 0] + 1)
        far_e, far_f = load(v, 2 * ends[k, 1]), load(v, 2 * ends[k, 1] + 1)
        near = _current(y, k, 0, e, f, far_e, far_f) * weight[k, 0]
        far = _current(y, k, 1, e, f, far_e, far_f) * weight[k, 1]
        if not by_current[k]:
            near, far = near * (e * e + f * f), far * (far_e * far_e + far_f * far_f)
        loading = masked(sqrt(larger(near, far)), load(spare, 1) - k)
        excess = excess + larger((loading - limit[k, 0]) * limit[k, 1], 0.0)
        if loading_percent.shape[1]:
            store(spare, 2, loading * 100.0)
            for lane in range(LANES):
                if done[lane]:
                    loading_percent[rows[lane], k] = spare[2, lane]
    store(spare, 0, excess)
    angle_rows, bounds = model.angle_rows, model.angle_limits
    for i in range(len(angle_rows)):
        k = angle_rows[i]
        e, f = load(v, 2 * ends[k, 0]), load(v, 2 * ends[k, 0] + 1)
        far_e, far_f = load(v, 2 * ends[k, 1]), load(v, 2 * ends[k, 1] + 1)
        real, imag = e * far_e + f * far_f, f * far_e - e * far_f
        store(spare, 2, masked(sqrt(real * real + imag * imag) * bounds[i, 2] - real, load(spare, 1) - k))
        store(spare, 3, real)
        store(spare, 4, imag)
        for lane in range(LANES):
            if spare[2, lane] > 0:
                angle = np.arctan2(spare[4, lane], spare[3, lane])
                spare[0, lane] += max(angle - bounds[i, 1], bounds[i, 0] - angle, 0.0)


@_compiled
def _check_switches(model: Model, job: Job, rows: Array, done: Array, v: Array, spare: Array) -> None:
    """Add the switches' excesses to `spare[0]`."""
    ends, y, weight = model.ends, model.admittance, model.switch_weight
    for switch, k in enumerate(model.switch_branch):
        e, f = load(v, 2 * ends[k, 0]), load(v, 2 * ends[k, 0] + 1)
        far_e, far_f = load(v, 2 * ends[k, 1]), load(v, 2 * ends[k, 1] + 1)
        near, far = _current(y, k, 0, e, f, far_e, far_f), _current(y, k, 1, e, f, far_e, far_f)
        store(spare, 2, sqrt(larger(near * weight[switch, 0], far * weight[switch, 1])))
        for lane in range(LANES):
            loading = spare[2, lane] * (1 - job.lost_share[rows[lane]] * (job.outage[rows[lane]] == k))
            spare[0, lane] += max(loading - model.switch_limit, 0.0)
            if done[lane] and job.switch_percent.shape[1]:
                job.switch_percent[rows[lane], switch] = 100 * loading


@_compiled
def _report(model: Model, job: Job, rows: Array, done: Array, v: Array, x: Array, spare: Array) -> None:
    for lane in range(LANES):
        whole = job.outage[rows[lane]] >= 0 and job.lost_share[rows[lane]] == 1
        spare[1, lane] = job.outage[rows[lane]] if whole else -1
    _check_branches(model, job, rows, done, v, spare)
    _check_switches(model, job, rows, done, v, spare)
    slacks, free, voltage, bus_q_mvar = np.flatnonzero(model.is_slack), model.free, job.voltage, job.bus_q_mvar
    for lane in range(LANES):
        if done[lane]:
            row = rows[lane]
            job.converged[row] = True
            job.violation[row] = spare[0, lane]
            for unit in slacks:
                job.p_mw[row, unit] = x[2 * model.unit_bus[unit], lane] * model.base_mva
            for bus in range(voltage.shape[1]):
                voltage[row, bus] = complex(v[2 * bus, lane], v[2 * bus + 1, lane])
                bus_q_mvar[row, bus] = 0.0 if free[2 * bus + 1] else x[2 * bus + 1, lane] * model.base_mva


@_compiled
def _next_rows(todo: Array, first: int, rows: Array) -> None:
    for lane in range(LANES):
        rows[lane] = todo[min(first + lane, len(todo) - 1)]  # spare lanes repeat the last row


@_compiled
def _still_active(norm: Array, ceiling: Array, active: Array, done: Array) -> bool:
    """Stop the lanes that have converged, and those whose squared mismatch is above `ceiling` or NaN."""
    any_left = False
    for lane in range(LANES):
        if active[0, lane]:
            done[lane] = norm[0, lane] < TOLERANCE_PU**2
            active[0, lane] = not done[lane] and norm[0, lane] <= ceiling[lane]
            any_left |= active[0, lane] != 0
    return any_left


@_compiled
def base_factors(pattern: Pattern, model: Model) -> Array:
    """The factors of the Jacobian at the start voltages."""
    v, y = _workspace(len(model.start)), _workspace(len(model.y))
    lu = _workspace(4 * (2 * len(pattern.upper_bus) + len(pattern.order)))
    for k in range(len(v)):
        store(v, k, model.start[k])
    for k in range(len(y)):
        store(y, k, model.y[k])
    _factorise(pattern, model.free, y, v, lu)
    return lu[:, 0].copy()


@_compiled
def shared_pass(pattern: Pattern, model: Model, lu: Array, job: Job, todo: Array) -> None:
    """Solve the rows `todo` with the shared factors `lu`, leaving slow ones unconverged."""
    v, wanted, x = _workspace(len(model.start)), _workspace(len(model.start)), _workspace(len(model.start))
    norm, active, spare = _workspace(1), _workspace(1), _workspace(5)
    rows, done, ceiling = np.empty(LANES, np.int64), np.empty(LANES, np.bool_), np.empty(LANES)
    for first in range(0, len(todo), LANES):
        _next_rows(todo, first, rows)
        _prepare(model, job, rows, v, wanted)
        _mismatch(pattern, model.free, model.y, v, wanted, x, norm)
        for lane in range(LANES):
            active[0, lane], ceiling[lane] = 1.0, min(norm[0, lane], 1e12) / CONTRACTION**4
        while _still_active(norm, ceiling, active, done):
            _step(pattern, lu, x, v, active)
            _mismatch(pattern, model.free, model.y, v, wanted, x, norm)
            for lane in range(LANES):
                ceiling[lane] *= CONTRACTION**2
        store(spare, 0, 0.0)
        _check_buses(pattern, model, model.y, v, wanted, x, spare)
        _report(model, job, rows, done, v, x, spare)


@_compiled
def newton_pass(pattern: Pattern, model: Model, job: Job, todo: Array) -> None:
    """Solve the rows `todo` by Newton's method, each with its own outage."""
    v, wanted, x = _workspace(len(model.start)), _workspace(len(model.start)), _workspace(len(model.start))
    y, lu = _workspace(len(model.y)), _workspace(4 * (2 * len(pattern.upper_bus) + len(pattern.order)))
    norm, active, spare = _workspace(1), _workspace(1), _workspace(5)
    rows, done, ceiling = np.empty(LANES, np.int64), np.empty(LANES, np.bool_), np.full(LANES, 1e24)
    for first in range(0, len(todo), LANES):
        _next_rows(todo, first, rows)
        _prepare(model, job, rows, v, wanted)
        for k in range(len(y)):
            store(y, k, model.y[k])
        for lane in range(LANES):
            branch = job.outage[rows[lane]]
            for k in range(8 if branch >= 0 else 0):
                entry = 2 * pattern.branch_entry[branch, k // 2] + k % 2
                y[entry, lane] -= job.lost_share[rows[lane]] * model.admittance[branch, k]
        store(active, 0, 1.0)
        for step in range(NEWTON_STEPS + 1):
            _mismatch(pattern, model.free, y, v, wanted, x, norm)
            if not _still_active(norm, ceiling, active, done) or step == NEWTON_STEPS:
                break
            _factorise(pattern, model.free, y, v, lu)
            _step(pattern, lu, x, v, active)
        store(spare, 0, 0.0)
        _check_buses(pattern, model, y, v, wanted, x, spare)
        _report(model, job, rows, done, v, x, spare)
