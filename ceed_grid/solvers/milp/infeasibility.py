"""Proofs that no dispatch exists on an AC network. Ipopt's failure is never one."""

from dataclasses import replace

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.model import limits
from ceed_grid.model.errors import listing
from ceed_grid.model.losses import LossFormula
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.milp.linear_program import LinearProgram
from ceed_grid.solvers.milp.relaxation import Relaxation
from ceed_grid.solvers.run import Run

_SECONDS = 10.0


def prove_infeasible(problem: Problem, run: Run) -> str | None:
    assert problem.network is not None
    grid = problem.network.grid
    if proof := setpoint_outside_limits(problem):
        return proof
    if (grid.load_mva.real * problem.load_scale)[:, grid.load_bus < 0].any():
        return "some load is cut off from every slack"
    if not problem.network.is_modelled or not _is_passive(grid) or _rests_on_an_assumed_maximum(problem):
        return None
    if any(not _can_transport(problem, period, run) for period in range(problem.periods)):
        return "the units cannot reach the load within the branch ratings, even with no losses or reactive power"
    return "even with no losses, the unit limits, zones, ramps and caps conflict" if _conflicts(problem, run) else None


def setpoint_outside_limits(problem: Problem) -> str | None:
    for grid in dict.fromkeys(network.grid for network in problem.networks):
        low, high = grid.setpoint_pu.T
        beyond_pu = np.maximum(low - grid.limits.vm_max_pu, grid.limits.vm_min_pu - high)
        if (outside := (beyond_pu > limits.VOLTAGE_TOLERANCE_PU) & grid.holds_voltage).any():
            buses = listing(np.array(grid.bus_names)[outside])
            return f"the fixed voltage set-point is outside the limits at bus {buses}"
    return None


def _rests_on_an_assumed_maximum(problem: Problem) -> bool:
    fleet = problem.fleet
    is_assumed = (fleet.stated_mw[1] > fleet.p_max_mw) & ~fleet.is_open[1] & (fleet.p_max_mw > fleet.p_min_mw)
    return bool(is_assumed.any())


def _is_passive(grid: Grid) -> bool:
    """Whether no branch or shunt can produce active power."""
    ff, ft, tf, tt = grid.admittance.T
    least = (ff.real + tt.real) / 2 - np.hypot((ff.real - tt.real) / 2, np.abs(ft + tf.conj()) / 2)
    return bool((least >= -1e-12 * np.abs(ft)).all() and (grid.shunt.real >= 0).all())


def _can_transport(problem: Problem, period: int, run: Run) -> bool:
    """Whether active power can flow to the load within the ratings, if it could take any path and be lost at will."""
    grid = problem.networks[period].grid
    ends = np.column_stack([grid.from_bus, grid.to_bus])
    vm_max_pu = np.where(grid.assumed_voltage[:, 1], np.inf, grid.limits.vm_max_pu)
    most_pu = np.where(grid.by_current[:, None], vm_max_pu[ends] + limits.VOLTAGE_TOLERANCE_PU, 1.0)
    most_mw = most_pu * grid.rating_pu * grid.base_mva * grid.limits.loading_percent[:, None] / 100
    most_mw *= 1 + limits.FLOW_TOLERANCE
    matrix = LinearProgram()
    p, flow = matrix.add(problem.low_mw[period], problem.high_mw[period]), matrix.add(-most_mw, most_mw).reshape(-1, 2)
    for pair in flow:
        matrix.row(pair, [1.0, 1.0], 0.0, np.inf)
    for link in problem.fleet.links:
        matrix.row(p[[link.receiver, link.sender]], [1.0, link.gain], -np.inf, -link.loss_mw)
    for bus, load_mw in enumerate(grid.consumption_mva(problem.load_scale[period]).real):
        into, out = p[grid.unit_bus == bus], flow[ends == bus]
        matrix.row(
            np.append(into, out), [1.0] * len(into) + [-1.0] * len(out), load_mw - limits.POWER_TOLERANCE_MW, np.inf
        )
    return not matrix.minimise(np.zeros(matrix.size), 0.0, run, _SECONDS, 0.0).infeasible


def _conflicts(problem: Problem, run: Run) -> bool:
    """Whether the limits on units alone rule out covering the demand, with any surplus allowed as loss."""
    lossless = (LossFormula.constant(len(problem.fleet), 0.0),) * problem.periods
    relaxation = Relaxation(
        replace(problem, networks=(), formulas=lossless, contingencies=(), security=None), allow_surplus=True
    )
    for _ in range(8):
        relaxed = relaxation.solve(run, _SECONDS, 1e-2, None)
        if relaxed.p_mw is None or not problem.caps or not relaxation.refine(relaxed.p_mw):
            break
    return relaxed.infeasible
