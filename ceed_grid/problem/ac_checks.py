"""A problem's limits beside AC power flows, for the searches and the verifier alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.network import Engine, after_outages
from ceed_grid.grid.outages import Outage
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import DEVIATION, Check
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.state import power_check

CHUNK = 256  # outages whose full flows are in memory at once
_LONG_LIST = 64
Allowed = Mapping[str, Array | float]  # for `Check.widened`
HARD: Allowed = {}


def network_checks(problem: Problem, grid: Grid, flows: Flows, *, setpoints: bool = True) -> list[Check]:
    """The limits on flows, voltages and the sources' Q. An outage cannot move the held voltages, the `setpoints`."""
    held, vm_pu = grid.holds_voltage, np.abs(flows.voltage)
    vm_pu = vm_pu if setpoints else np.where(held, np.nan, vm_pu)
    band_pu = grid.limits.vm_min_pu, grid.limits.vm_max_pu
    q_mvar, (q_low, q_high) = flows.q_mvar[:, held], (limit[..., held] for limit in grid.bus_q_limits(flows.p_mw))
    checks = [
        *problem.flow_checks(grid.carried(flows)),
        Check("voltage", grid.bus_names, vm_pu, *band_pu, limits.VOLTAGE_TOLERANCE_PU, 1.0),
        Check("unit_q", grid.source_names, q_mvar, q_low, q_high, limits.REACTIVE_TOLERANCE_MVAR, grid.base_mva),
    ]
    return [check for check in checks if check.kind not in grid.limits.unmonitored]


def network_violation(
    problem: Problem,
    period: int,
    engine: Engine,
    flows: Flows,
    outages: Sequence[Outage] = (),
    allowed: Allowed = HARD,
) -> Array:
    """By row, the total of `network_checks`. The kernel sums most of it while it solves; `runpp` does not."""
    network = problem.ac.networks[period]
    if engine is not network.replay:
        if not network.grid.outside_kernel:
            return flows.violation
        checks = checks_outside_kernel(problem, network.grid, flows, after_outage=bool(outages))
        return flows.violation + sum(check.widened(allowed).total() for check in checks)
    violation, grids = np.empty(len(flows.p_mw)), [outage.apply(network.grid) for outage in outages] or [network.grid]
    for k, grid in enumerate(grids):
        rows = np.arange(k, len(violation), len(grids))
        violation[rows] = sum(check.widened(allowed).total() for check in network_checks(problem, grid, flows[rows]))
    return np.where(flows.converged, violation, np.inf)


def checks_outside_kernel(problem: Problem, grid: Grid, flows: Flows, *, after_outage: bool) -> list[Check]:
    """The interfaces and the soft limits. They are the same after any outage, so one call serves every row."""
    checks = network_checks(problem, grid.after_outage if after_outage else grid, flows)
    return [check for check in checks if check.kind in grid.outside_kernel]


def fixed_q_check(problem: Problem, period: int, p_mw: Array, q_mvar: Array) -> Check:
    """The Q of the units that hold no voltage. Where an output is NaN, its unit is left out."""
    grid, fleet = problem.ac.networks[period].grid, problem.fleet
    q_mvar = np.where(grid.controls_voltage | np.isnan(p_mw), np.nan, q_mvar)
    low, high = problem.horizon.q_limits(problem.fleet.reactive, period, p_mw)
    return Check("unit_q", fleet.names, q_mvar, low, high, limits.REACTIVE_TOLERANCE_MVAR, grid.base_mva, fleet.draws)


def setpoint_check(problem: Problem, period: int, vm_pu: Array) -> Check:
    """Voltage set-points beside those that the net's author or --fixed-voltages has fixed."""
    grid = problem.ac.networks[period].grid
    fixed = grid.leaders[grid.keeps_setpoint[grid.leaders]]
    names, own_pu = [grid.bus_names[bus] for bus in grid.unit_bus[fixed]], grid.own.vm_pu[0, fixed]
    return Check("voltage", names, vm_pu[:, fixed], own_pu, own_pu, limits.VOLTAGE_TOLERANCE_PU, 1.0, worth=np.nan)


def settings_check(problem: Problem, settings: Array) -> Check:
    """Each tap and shunt beside the nearest setting that it can take."""
    devices = problem.physics.devices
    nearest, size = devices.snapped(settings), np.where(devices.step > 0, devices.step, devices.half)
    return Check(
        "control", [device.label for device in devices.each], settings, nearest, nearest, 1e-6 * size, 2 * devices.half
    )


def with_q_limits(problem: Problem, are_enforced: bool) -> Problem:
    """With this rule for the sources after an outage."""
    return problem.with_physics(after=problem.physics.after._replace(enforce_q_lims=are_enforced))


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
    allowed: Allowed = HARD,
    intact: Flows | None = None,
) -> tuple[Flows, Array, list[Check]]:
    """Flows of each candidate under each outage in turn, their violation, and the checks on what the outage moved.

    `near` are voltages to start from, if there is one candidate. `intact` spares a power flow, where it is known.
    """
    after, scale = after_outages(solved, outages, shifts_mw), problem.horizon.load_scale[period]
    grid = problem.ac.networks[period].grid
    detail |= grid.deviation_pu is not None
    flows = engine.solve_outages(
        after, scale, outages, detail=detail, near=near, enforce_q_lims=problem.physics.after.enforce_q_lims
    )
    # Only the outputs that an outage has moved count against it.
    moved = np.abs(flows.p_mw.reshape(len(solved), len(outages), -1) - solved.p_mw[:, None]) > 1e-9
    for k, outage in enumerate(outages):
        if outage.lost:
            moved[:, k, outage.lost] = False
    p_mw = np.where(moved.reshape(flows.p_mw.shape), flows.p_mw, np.nan)
    low_mw, high_mw = problem.horizon.p_min_mw[period], problem.horizon.p_max_mw[period]
    unmonitored = grid.emergency.unmonitored
    if "unit_p" in unmonitored:
        low_mw, high_mw = np.full((2, len(low_mw)), [[-np.inf], [np.inf]])
    checks = [power_check(problem.fleet, problem.base_mw, "unit_p", p_mw, low_mw, high_mw)]
    units = np.flatnonzero(moved.any(axis=(0, 1)))
    of_moved = replace(checks[0], values=p_mw[:, units], low=low_mw[units], high=high_mw[units])
    violation = network_violation(problem, period, engine, flows, outages, allowed) + of_moved.total()
    if problem.fleet.reactive.is_curved[units].any() and "unit_q" not in unmonitored:
        checks.append(fixed_q_check(problem, period, p_mw, after.q_mvar))
        violation += checks[-1].total()
    if grid.deviation_pu is not None:
        intact = engine.solve(solved, scale, detail=True, near=near) if intact is None else intact
        moved_pu = np.abs(flows.voltage) - np.repeat(np.abs(intact.voltage), len(outages), axis=0)
        low_pu, high_pu = grid.deviation_pu.T
        checks.append(Check(DEVIATION, grid.bus_names, moved_pu, low_pu, high_pu, limits.VOLTAGE_TOLERANCE_PU, 1.0))
        violation += checks[-1].total()
    return flows, violation, checks


def outage_violations(
    problem: Problem,
    period: int,
    solved: Setpoints,
    outages: Sequence[Outage],
    shifts_mw: Array | None = None,
    allowed: Allowed = HARD,
) -> Array:
    """(candidates, outages), in pieces of bounded size. A long list starts from each candidate's own intact flow."""
    engine, found = problem.ac.networks[period].engine, np.empty((len(solved), len(outages)))
    is_long = len(outages) >= _LONG_LIST
    step = 1 if is_long else CHUNK * _LONG_LIST // len(outages)
    for first in range(0, len(solved), step):
        rows = slice(first, first + step)
        near = (
            engine.solve(solved[rows], problem.horizon.load_scale[period], detail=True).voltage[0] if is_long else None
        )
        for some in chunks(len(outages), 8 * CHUNK):
            shifts = None if shifts_mw is None else shifts_mw[rows, some]
            given = solved[rows], outages[some], shifts
            violation = outage_flows(problem, engine, period, *given, near=near, allowed=allowed)[1]
            found[rows, some] = violation.reshape(len(found[rows]), -1)
    return found


def chunks(count: int, size: int = CHUNK) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
