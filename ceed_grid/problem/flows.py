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


def outage_flows(
    problem: Problem,
    engine: Engine,
    period: int,
    solved: Setpoints,
    outages: Sequence[Outage],
    shifts_mw: Array | None = None,
    *,
    detail: bool = False,
) -> tuple[Flows, Array, list[Check]]:
    """Flows of each candidate under each outage in turn, their violation, and the checks on the units."""
    after = after_outages(solved, outages, shifts_mw)
    flows = engine.solve_outages(after, problem.load_scale[period], outages, detail=detail)
    # Only the outputs that an outage has moved count against it.
    p_mw = np.where(np.abs(flows.p_mw - np.repeat(solved.p_mw, len(outages), axis=0)) > 1e-9, flows.p_mw, np.nan)
    for k, outage in enumerate(outages):
        if outage.element == "unit":
            p_mw[k :: len(outages), outage.index] = np.nan
    checks = [problem.power_check("unit_p", p_mw, problem.p_min_mw[period], problem.p_max_mw[period])]
    if problem.fleet.reactive.is_curved.any():
        checks.append(fixed_q_check(problem, period, p_mw, after.q_mvar))
    return flows, flows.violation + sum(check.total() for check in checks), checks
