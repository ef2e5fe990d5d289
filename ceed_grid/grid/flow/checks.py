"""The limits of a solved group of lanes, and its results."""

from typing import Any

import numpy as np

from ceed_grid.grid.flow.equations import block, power
from ceed_grid.grid.flow.lanes import LANES, any_positive, compiled, larger, load, masked, sqrt, store
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.flow.tables import Changes, Job, Model
from ceed_grid.model.arrays import Array


@compiled
def supplied(pattern: Pattern, model: Model, y: Array, v: Array, wanted: Array, x: Array) -> None:
    """Leave in `x` the P and Q that each bus with sources needs beyond `wanted`."""
    for bus in model.sources:
        i = pattern.position[bus]
        p, q = power(pattern.y_bus, pattern.y_start[i], pattern.y_start[i + 1], y, v, bus)
        store(x, 2 * bus, p - load(wanted, 2 * bus))
        store(x, 2 * bus + 1, q - load(wanted, 2 * bus + 1))


@compiled
def _outside(value: Any, low: Any, high: Any) -> Any:
    return larger(larger(value - high, low - value), 0.0)


@compiled
def bus_excess(model: Model, q_limits: Array, v: Array, x: Array, total: Array) -> None:
    """Start `total` with the voltage and Q excesses. A dead bus is NaN, and has none."""
    excess, bounds = load(model.free, 0) * 0.0, model.vm_limits
    for bus in range(len(bounds)):
        e, f = load(v, 2 * bus), load(v, 2 * bus + 1)
        excess = excess + _outside(sqrt(e * e + f * f), bounds[bus, 0], bounds[bus, 1])
    for bus in model.sources:
        if model.curve_slot[bus] < 0:  # a curve is checked at the slack's solved output, which comes later
            low, high = load(q_limits, 2 * bus) - model.q_margin, load(q_limits, 2 * bus + 1) + model.q_margin
            excess = excess + _outside(load(x, 2 * bus + 1), low, high)
    store(total, 0, excess)


@compiled
def _currents(y: Array, k: Any, e: Any, f: Any, far_e: Any, far_f: Any) -> Any:
    """The squared current at each end of a branch, whose admittances are the k-th eight of `y`."""
    g, b, far_g, far_b = block(y, 2 * k)
    real, imag = e * g - f * b + far_e * far_g - far_f * far_b, f * g + e * b + far_f * far_g + far_e * far_b
    near = real * real + imag * imag
    g, b, far_g, far_b = block(y, 2 * k + 1)
    real, imag = e * g - f * b + far_e * far_g - far_f * far_b, f * g + e * b + far_f * far_g + far_e * far_b
    return near, real * real + imag * imag


@compiled
def _check_branches(
    model: Model, job: Job, rows: Array, done: Array, v: Array, taps: Array, kept: Array, spare: Array
) -> None:
    tap_slot = model.tap_slot
    ends, y, weight, limit = model.ends, model.admittance.ravel(), model.weight, model.loading_limit
    by_current, loading_percent, excess = model.by_current, job.loading_percent, load(spare, 0)
    for k in range(len(ends)):
        e, f = load(v, 2 * ends[k, 0]), load(v, 2 * ends[k, 0] + 1)
        far_e, far_f = load(v, 2 * ends[k, 1]), load(v, 2 * ends[k, 1] + 1)
        if len(taps) and tap_slot[k] >= 0:
            near, far = _currents(taps, tap_slot[k], e, f, far_e, far_f)
        else:
            near, far = _currents(y, k, e, f, far_e, far_f)
        near, far = near * weight[k, 0], far * weight[k, 1]
        if not by_current[k]:
            near, far = near * (e * e + f * f), far * (far_e * far_e + far_f * far_f)
        loading = masked(sqrt(larger(near, far)), load(kept, k))
        excess = excess + larger((loading - limit[k, 0]) * limit[k, 1], 0.0)
        if loading_percent.shape[1]:
            store(spare, 1, loading * 100.0)
            for lane in range(LANES):
                if done[lane]:
                    loading_percent[rows[lane], k] = spare[1, lane]
    store(spare, 0, excess)


@compiled
def _check_angles(model: Model, v: Array, kept: Array, spare: Array) -> None:
    ends, angle_rows, bounds = model.ends, model.angle_rows, model.angle_limits
    for i in range(len(angle_rows)):
        k = angle_rows[i]
        e, f = load(v, 2 * ends[k, 0]), load(v, 2 * ends[k, 0] + 1)
        far_e, far_f = load(v, 2 * ends[k, 1]), load(v, 2 * ends[k, 1] + 1)
        real, imag = e * far_e + f * far_f, f * far_e - e * far_f
        doubt = masked(sqrt(real * real + imag * imag) * bounds[i, 2] - real, load(kept, k))
        if any_positive(doubt):
            store(spare, 1, doubt)
            store(spare, 2, real)
            store(spare, 3, imag)
            for lane in range(LANES):
                if spare[1, lane] > 0:
                    angle = np.arctan2(spare[3, lane], spare[2, lane])
                    spare[0, lane] += max(angle - bounds[i, 1], bounds[i, 0] - angle, 0.0)


@compiled
def _check_switches(
    model: Model, job: Job, rows: Array, done: Array, v: Array, taps: Array, kept: Array, spare: Array
) -> None:
    ends, y, weight = model.ends, model.admittance.ravel(), model.switch_weight
    for switch, k in enumerate(model.switch_branch):
        e, f = load(v, 2 * ends[k, 0]), load(v, 2 * ends[k, 0] + 1)
        far_e, far_f = load(v, 2 * ends[k, 1]), load(v, 2 * ends[k, 1] + 1)
        if len(taps) and model.tap_slot[k] >= 0:
            near, far = _currents(taps, model.tap_slot[k], e, f, far_e, far_f)
        else:
            near, far = _currents(y, k, e, f, far_e, far_f)
        loading = sqrt(larger(near * weight[switch, 0], far * weight[switch, 1])) * load(kept, k)
        store(spare, 1, masked(loading, load(kept, k)))
        for lane in range(LANES):
            spare[0, lane] += max(spare[1, lane] - model.switch_limit, 0.0)
            if done[lane] and job.switch_percent.shape[1]:
                job.switch_percent[rows[lane], switch] = 100 * spare[1, lane]


@compiled
def report(
    model: Model,
    changes: Changes,
    job: Job,
    rows: Array,
    done: Array,
    v: Array,
    x: Array,
    taps: Array,
    kept: Array,
    spare: Array,
) -> None:
    """Add the branches' excesses to `spare[0]`, and write out the lanes that are done.

    `x` is what the sources supply, and `kept` the share of each branch that is in service. `taps` has each lane's
    own admittances of the tapped branches, or no rows.
    """
    _check_branches(model, job, rows, done, v, taps, kept, spare)
    _check_angles(model, v, kept, spare)
    _check_switches(model, job, rows, done, v, taps, kept, spare)
    voltage, bus_q_mvar = job.voltage, job.bus_q_mvar
    for lane in range(LANES):
        row = rows[lane]
        if not done[lane] or job.converged[row]:  # spare lanes repeat a row
            continue
        job.converged[row], job.violation[row], outage = True, spare[0, lane], job.outage[row]
        for k in range(changes.slack_start[outage], changes.slack_start[outage + 1]):
            unit = changes.slack[k]
            given_mw = 0.0 if model.is_slack[unit] else job.p_mw[row, unit]
            job.p_mw[row, unit] = given_mw + x[2 * model.unit_bus[unit], lane] * model.base_mva
        if voltage.shape[1]:
            for bus in range(voltage.shape[1]):
                voltage[row, bus], bus_q_mvar[row, bus] = complex(v[2 * bus, lane], v[2 * bus + 1, lane]), 0.0
            for bus in model.sources:
                bus_q_mvar[row, bus] = x[2 * bus + 1, lane] * model.base_mva
