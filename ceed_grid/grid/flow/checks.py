"""The limits of a solved group of lanes, and its results."""

from typing import Any

import numpy as np

from ceed_grid.grid.flow.factors import block
from ceed_grid.grid.flow.group import Group
from ceed_grid.grid.flow.lanes import (
    LANES,
    add_to,
    any_positive,
    compiled,
    double,
    inlined,
    larger,
    load,
    masked,
    size,
    sqrt,
    store,
)
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.flow.tables import Changes, Job, Model
from ceed_grid.model.arrays import Array


@inlined
def _outside(value: Any, low: Any, high: Any) -> Any:
    return larger(larger(value - high, low - value), 0.0)


@compiled
def _check_buses(model: Model, group: Group) -> None:
    """Start `spare[0]` with the voltage and Q excesses. A dead bus is NaN, and has none."""
    excess, bounds, v = double(0.0), model.vm_limits, group.v
    for bus in range(len(bounds)):
        e, f, low, high = load(v, 2 * bus), load(v, 2 * bus + 1), bounds[bus, 0], bounds[bus, 1]
        squared = e * e + f * f
        if any_positive(_outside(squared, low * abs(low), high * high)):
            excess = excess + masked(_outside(sqrt(squared), low, high), _outside(squared, low * abs(low), high * high))
    for bus in model.plain_sources:
        low, high = load(group.q_limits, 2 * bus) - model.q_margin, load(group.q_limits, 2 * bus + 1) + model.q_margin
        excess = excess + _outside(load(group.supply, 2 * bus + 1), low, high)
    store(group.spare, 0, excess)


@inlined
def _voltages(model: Model, v: Array, branch: Any) -> Any:
    near, far = 2 * model.ends[branch, 0], 2 * model.ends[branch, 1]
    return load(v, near), load(v, near + 1), load(v, far), load(v, far + 1)


@inlined
def _squared_current(admittances: Any, e: Any, f: Any, far_e: Any, far_f: Any) -> Any:
    g, b, far_g, far_b = admittances
    real, imag = e * g - f * b + far_e * far_g - far_f * far_b, f * g + e * b + far_f * far_g + far_e * far_b
    return real * real + imag * imag


@inlined
def _squared_currents(model: Model, job: Job, group: Group, branch: Any) -> Any:
    """At each end."""
    voltages, slot = _voltages(model, group.v, branch), model.tap_slot[branch]
    if job.tap_y.shape[1] and slot >= 0:
        near = _squared_current(block(group.taps, 2 * slot), *voltages)
        return near, _squared_current(block(group.taps, 2 * slot + 1), *voltages)
    near = _squared_current(block(model.admittance, 2 * branch), *voltages)
    return near, _squared_current(block(model.admittance, 2 * branch + 1), *voltages)


@compiled
def _check_branches(model: Model, job: Job, group: Group) -> None:
    weight, limit, loading_percent, spare = model.weight, model.loading_limit, job.loading_percent, group.spare
    for k in range(len(weight)):
        near, far = _squared_currents(model, job, group, k)
        near, far = near * weight[k, 0], far * weight[k, 1]
        if not model.by_current[k]:
            e, f, far_e, far_f = _voltages(model, group.v, k)
            near, far = near * (e * e + f * f), far * (far_e * far_e + far_f * far_f)
        squared = larger(near, far)
        beyond = larger(squared - limit[k, 0] * limit[k, 0], 0.0)
        if loading_percent.shape[1] or any_positive(beyond):
            loading = masked(sqrt(squared), load(group.kept, k))
            add_to(spare, 0, masked(larger((loading - limit[k, 0]) * limit[k, 1], 0.0), beyond))
            if loading_percent.shape[1]:
                store(spare, 1, loading * 100.0)
                for lane in range(LANES):
                    if group.done[lane]:
                        loading_percent[group.rows[lane], k] = spare[1, lane]


@compiled
def _check_angles(model: Model, group: Group) -> None:
    bounds, spare = model.angle_limits, group.spare
    for i, k in enumerate(model.angle_rows):
        e, f, far_e, far_f = _voltages(model, group.v, k)
        real, imag = e * far_e + f * far_f, f * far_e - e * far_f
        doubt = size(imag) * bounds[i, 2] - real * bounds[i, 3] + bounds[i, 4]
        if any_positive(doubt):
            store(spare, 1, masked(doubt, load(group.kept, k)))
            store(spare, 2, real)
            store(spare, 3, imag)
            for lane in range(LANES):
                if spare[1, lane] > 0:
                    angle = np.arctan2(spare[3, lane], spare[2, lane])
                    spare[0, lane] += max(angle - bounds[i, 1], bounds[i, 0] - angle, 0.0)


@compiled
def _check_switches(model: Model, job: Job, group: Group) -> None:
    weight, spare = model.switch_weight, group.spare
    for switch, k in enumerate(model.switch_branch):
        near, far = _squared_currents(model, job, group, k)
        loading = sqrt(larger(near * weight[switch, 0], far * weight[switch, 1])) * load(group.kept, k)
        store(spare, 1, masked(loading, load(group.kept, k)))
        for lane in range(LANES):
            spare[0, lane] += max(spare[1, lane] - model.switch_limit, 0.0)
            if group.done[lane] and job.switch_percent.shape[1]:
                job.switch_percent[group.rows[lane], switch] = 100 * spare[1, lane]


@compiled
def _settle_buses(model: Model, changes: Changes, job: Job, group: Group) -> None:
    """Sources that hold no voltage supply what they were fixed at, and a dead bus has no voltage."""
    for bus in model.sources:
        is_free = load(group.free, 2 * bus + 1)
        store(
            group.supply, 2 * bus + 1, masked(load(group.supply, 2 * bus + 1), 1.0 - is_free) + load(group.held_q, bus)
        )
    for lane, row in enumerate(group.rows):
        for entry in range(changes.bus_start[job.outage[row]], changes.bus_start[job.outage[row] + 1]):
            if changes.bus_state[entry, 4]:
                group.v[2 * changes.bus[entry], lane], group.supply[2 * changes.bus[entry] + 1, lane] = np.nan, 0.0


@compiled
def _write_buses(pattern: Pattern, model: Model, job: Job, group: Group) -> None:
    for own, bus in enumerate(pattern.position):
        for lane, row in enumerate(group.rows):
            if group.done[lane]:
                job.voltage[row, own] = complex(group.v[2 * bus, lane], group.v[2 * bus + 1, lane])
    for lane, row in enumerate(group.rows):
        if group.done[lane]:
            for own in range(len(pattern.order)):
                job.bus_q_mvar[row, own] = 0.0
            for bus in model.sources:
                job.bus_q_mvar[row, pattern.order[bus]] = group.supply[2 * bus + 1, lane] * model.base_mva
                job.holds_voltage[row, pattern.order[bus]] = not group.free[2 * bus + 1, lane]


@compiled
def report(pattern: Pattern, model: Model, changes: Changes, job: Job, group: Group) -> None:
    """Write out the lanes that are done."""
    for lane in range(1, LANES):
        group.done[lane] &= group.rows[lane] != group.rows[lane - 1]  # spare lanes repeat a row
    _settle_buses(model, changes, job, group)
    _check_buses(model, group)
    _check_branches(model, job, group)
    _check_angles(model, group)
    _check_switches(model, job, group)
    if job.voltage.shape[1]:
        _write_buses(pattern, model, job, group)
    for lane, row in enumerate(group.rows):
        if group.done[lane]:
            job.converged[row], job.violation[row], outage = True, group.spare[0, lane], job.outage[row]
            for k in range(changes.slack_start[outage], changes.slack_start[outage + 1]):
                unit = changes.slack[k]
                given_mw = 0.0 if model.is_slack[unit] else job.p_mw[row, unit]
                job.p_mw[row, unit] = given_mw + group.supply[2 * model.unit_bus[unit], lane] * model.base_mva
