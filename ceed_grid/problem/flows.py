"""A problem's limits beside power flows, for the searches and the verifier alike."""

from collections.abc import Sequence

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.grid.network import Engine, after_outages
from ceed_grid.grid.outages import Outage
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Check
from ceed_grid.problem.problem import Problem

CHUNK = 256  # outages whose full flows are in memory at once
_LONG_LIST = 64


def fixed_q_check(problem: Problem, period: int, p_mw: Array, q_mvar: Array) -> Check:
    """The Q of the units that hold no voltage. Where an output is NaN, its unit is left out."""
    grid, fleet = problem.networks[period].grid, problem.fleet
    q_mvar = np.where(grid.controls_voltage | np.isnan(p_mw), np.nan, q_mvar)
    low, high = problem.q_limits(period, p_mw)
    return Check("unit_q", fleet.names, q_mvar, low, high, limits.REACTIVE_TOLERANCE_MVAR, grid.base_mva, fleet.draws)


def setpoint_check(problem: Problem, period: int, vm_pu: Array) -> Check:
    """Voltage set-points beside those that the net's author fixed."""
    grid = problem.networks[period].grid
    fixed = grid.leaders[grid.keeps_setpoint[grid.leaders]]
    names, own_pu = [grid.bus_names[bus] for bus in grid.unit_bus[fixed]], grid.own.vm_pu[0, fixed]
    return Check("voltage", names, vm_pu[:, fixed], own_pu, own_pu, limits.VOLTAGE_TOLERANCE_PU, 1.0)


def settings_check(problem: Problem, settings: Array) -> Check:
    """Each tap and shunt beside the nearest setting that it can take."""
    devices = problem.devices
    nearest, size = devices.snapped(settings), np.where(devices.step > 0, devices.step, devices.half)
    return Check(
        "control", [device.label for device in devices.each], settings, nearest, nearest, 1e-6 * size, 2 * devices.half
    )


def outage_flows(
    problem: Problem,
    engine: Engine,
    period: int,
    solved: Setpoints,
    outages: Sequence[Outage],
    shifts_mw: Array | None = None,
    *,
    detail: bool = False,
    near: Array | None = None,
) -> tuple[Flows, Array, list[Check]]:
    """Flows of each candidate under each outage in turn, their violation, and the checks on the units.

    `near` are the intact voltages, if there is one candidate.
    """
    after, scale = after_outages(solved, outages, shifts_mw), problem.load_scale[period]
    flows = engine.solve_outages(after, scale, outages, detail=detail, near=near, enforce_q_lims=problem.enforce_q_lims)
    # Only the outputs that an outage has moved count against it.
    moved = np.abs(flows.p_mw.reshape(len(solved), len(outages), -1) - solved.p_mw[:, None]) > 1e-9
    for k, outage in enumerate(outages):
        if outage.lost:
            moved[:, k, outage.lost] = False
    p_mw = np.where(moved.reshape(flows.p_mw.shape), flows.p_mw, np.nan)
    low_mw, high_mw = problem.p_min_mw[period], problem.p_max_mw[period]
    checks = [problem.power_check("unit_p", p_mw, low_mw, high_mw)]
    units = np.flatnonzero(moved.any(axis=(0, 1)))
    violation = flows.violation + problem.power_check("unit_p", p_mw[:, units], low_mw[units], high_mw[units]).total()
    if problem.fleet.reactive.is_curved.any():
        checks.append(fixed_q_check(problem, period, p_mw, after.q_mvar))
        violation += checks[-1].total()
    return flows, violation, checks


def outage_violations(
    problem: Problem, period: int, solved: Setpoints, outages: Sequence[Outage], shifts_mw: Array | None = None
) -> Array:
    """(candidates, outages), in pieces of bounded size. A long list starts from each candidate's own intact flow."""
    engine, found = problem.networks[period].engine, np.empty((len(solved), len(outages)))
    is_long = len(outages) >= _LONG_LIST
    step = 1 if is_long else CHUNK * _LONG_LIST // len(outages)
    for first in range(0, len(solved), step):
        rows = slice(first, first + step)
        near = engine.solve(solved[rows], problem.load_scale[period], detail=True).voltage[0] if is_long else None
        for some in chunks(len(outages), 8 * CHUNK):
            shifts = None if shifts_mw is None else shifts_mw[rows, some]
            violation = outage_flows(problem, engine, period, solved[rows], outages[some], shifts, near=near)[1]
            found[rows, some] = violation.reshape(len(found[rows]), -1)
    return found


def chunks(count: int, size: int = CHUNK) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
