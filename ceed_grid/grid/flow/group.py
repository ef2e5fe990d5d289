"""One group of lanes: the rows of a job that are solved together, each with its set-points and its outage."""

from typing import Any, NamedTuple

import numpy as np

from ceed_grid.grid.flow.lanes import LANES, compiled, inlined, load, store
from ceed_grid.grid.flow.pattern import Pattern
from ceed_grid.grid.flow.tables import Changes, Job, Model
from ceed_grid.model.arrays import Array

# What the lanes have of their own at a bus. The rest they read from the model, which keeps the group within the cache.
NOTHING, INJECTIONS, ADMITTANCES_TOO = 0, 1, 2


class Group(NamedTuple):
    """All but the first three have a column for each lane. Pairs by bus are interleaved, as in a `Model`."""

    rows: Array
    done: Array  # by lane
    own: Array  # by bus
    v: Array
    wanted: Array  # the P and Q that are given
    supply: Array  # and what the bus needs beyond those
    free: Array
    q_limits: Array
    held_q: Array  # by bus: the limit at which its sources have stopped
    switched: Array  # by bus: whether they stopped in the last round
    y: Array
    taps: Array  # the admittances of the tapped branches, where the job has them
    kept: Array  # the share of each branch that is in service
    norm: Array  # of the mismatch, squared
    active: Array
    spare: Array


@compiled
def next_rows(todo: Array, first: int, rows: Array) -> None:
    for lane in range(LANES):
        rows[lane] = todo[min(first + lane, len(todo) - 1)]  # spare lanes repeat the last row


@inlined
def _own_injections(model: Model, injection: Array, group: Group, bus: Any) -> None:
    for k in range(2 * bus, 2 * bus + 2):
        store(group.wanted, k, injection[k])
        store(group.free, k, model.free[k])
        store(group.q_limits, k, model.q_limits[k])
    store(group.held_q, bus, 0.0)
    group.own[bus] = INJECTIONS


@inlined
def own_admittances(pattern: Pattern, model: Model, injection: Array, group: Group, bus: Any) -> None:
    if group.own[bus] == NOTHING:
        _own_injections(model, injection, group, bus)
    if group.own[bus] == INJECTIONS:
        for k in range(2 * pattern.y_start[bus], 2 * pattern.y_start[bus + 1]):
            store(group.y, k, model.y[k])
        group.own[bus] = ADMITTANCES_TOO


@compiled
def own_everything(pattern: Pattern, model: Model, injection: Array, group: Group) -> None:
    for bus in range(len(group.own)):
        own_admittances(pattern, model, injection, group, bus)


@compiled
def begin(model: Model, job: Job, group: Group) -> None:
    """Give each lane the set-points of its row, on the intact network."""
    start, unit_bus, rows, v, wanted = job.start, model.unit_bus, group.rows, group.v, group.wanted
    per_unit = 1.0 / model.base_mva
    for bus in range(len(group.own)):
        group.own[bus] = NOTHING
        store(v, 2 * bus, start[2 * bus])
        store(v, 2 * bus + 1, start[2 * bus + 1])
    for bus in model.driven:
        _own_injections(model, job.injection, group, bus)
    for unit in range(len(unit_bus)):
        if not model.is_slack[unit]:
            for lane in range(LANES):
                wanted[2 * unit_bus[unit], lane] += job.p_mw[rows[lane], unit] * per_unit
    for unit in model.fixed_q_units:
        for lane in range(LANES):
            wanted[2 * unit_bus[unit] + 1, lane] += job.q_mvar[rows[lane], unit] * per_unit
    for unit in model.leaders:
        e, f = start[2 * unit_bus[unit]], start[2 * unit_bus[unit] + 1]
        shrink = 1.0 / np.sqrt(e * e + f * f)
        for lane in range(LANES):
            group.spare[0, lane] = job.vm_pu[rows[lane], unit]
        store(v, 2 * unit_bus[unit], load(group.spare, 0) * (e * shrink))
        store(v, 2 * unit_bus[unit] + 1, load(group.spare, 0) * (f * shrink))
    store(group.active, 0, 1.0)


@compiled
def own_changed_buses(pattern: Pattern, model: Model, changes: Changes, job: Job, group: Group) -> None:
    """Those whose equations `apply_changes` will change in any lane."""
    for row in group.rows:
        outage = job.outage[row]
        for entry in range(changes.branch_start[outage], changes.branch_start[outage + 1]):
            for end in range(2):
                own_admittances(pattern, model, job.injection, group, model.ends[changes.branch[entry], end])
        for entry in range(changes.bus_start[outage], changes.bus_start[outage + 1]):
            own_admittances(pattern, model, job.injection, group, changes.bus[entry])
    for k in range(job.tap_y.shape[1] // 4):
        own_admittances(pattern, model, job.injection, group, model.ends[model.tapped[k // 2], k % 2])
    for k in range(job.shunt_y.shape[1] // 2):
        own_admittances(pattern, model, job.injection, group, model.shunted[k])


@compiled
def apply_outage(pattern: Pattern, model: Model, changes: Changes, outage: int, group: Group, lane: int) -> None:
    for entry in range(changes.branch_start[outage], changes.branch_start[outage + 1]):
        branch, share = changes.branch[entry], changes.share[entry]
        group.kept[branch, lane] = 1 - share
        for k in range(8):
            group.y[2 * pattern.branch_entry[branch, k // 2] + k % 2, lane] -= share * model.admittance[8 * branch + k]
    for entry in range(changes.bus_start[outage], changes.bus_start[outage + 1]):
        for k in range(2):
            group.free[2 * changes.bus[entry] + k, lane] = changes.bus_state[entry, k]
            group.q_limits[2 * changes.bus[entry] + k, lane] = changes.bus_state[entry, 2 + k]


@compiled
def apply_changes(pattern: Pattern, model: Model, changes: Changes, job: Job, group: Group) -> None:
    """Each lane's outage, its taps and shunts, and the Q limits at its outputs."""
    for lane in range(LANES):
        row = group.rows[lane]
        outage = job.outage[row]
        apply_outage(pattern, model, changes, outage, group, lane)
        for entry in range(changes.bus_start[outage], changes.bus_start[outage + 1]):
            for k in range(2):
                group.wanted[2 * changes.bus[entry] + k, lane] -= job.added[entry, k]
        for k in range(job.tap_y.shape[1]):
            branch, part = model.tapped[k // 8], k % 8
            group.taps[k, lane] = job.tap_y[row, k]
            change = job.tap_y[row, k] - model.admittance[8 * branch + part]
            group.y[2 * pattern.branch_entry[branch, part // 2] + part % 2, lane] += group.kept[branch, lane] * change
        for k in range(job.shunt_y.shape[1]):
            group.y[2 * pattern.y_start[model.shunted[k // 2]] + k % 2, lane] += job.shunt_y[row, k]
        for slot in range(job.curve_limits.shape[1]):
            for k in range(2):
                group.q_limits[2 * model.curved[slot] + k, lane] = job.curve_limits[row, slot, k]


@compiled
def restore_branches(changes: Changes, outages: Array, group: Group) -> None:
    for lane, outage in enumerate(outages):
        for entry in range(changes.branch_start[outage], changes.branch_start[outage + 1]):
            group.kept[changes.branch[entry], lane] = 1.0
