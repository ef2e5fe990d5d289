"""Limits as smooth numbers, for the methods that differentiate power flows."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import DEVIATION, Check
from ceed_grid.problem.ac_checks import network_checks, outage_flows
from ceed_grid.problem.dc_checks import DcFlows
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.outputs import Outputs
from ceed_grid.problem.rules.ramps import Ramps
from ceed_grid.problem.state import power_check

FAR = -1e3  # the margin of a limit that does not apply


def margins(problem: Problem, points: Setpoints, leaving_out: Collection[str] = ()) -> tuple[Flows, Array]:
    """The flows, and (candidates, limits) excesses in per unit: negative where a limit holds."""
    network = problem.ac.network
    flows = network.engine.solve(points, problem.horizon.load_scale[0], detail=True)
    own_mw = problem.horizon.low_mw, problem.horizon.high_mw
    checks = network_checks(problem, network.grid, flows)
    checks.append(power_check(problem.fleet, problem.base_mw, "unit_p", flows.p_mw, *own_mw))
    solved = replace(points, p_mw=flows.p_mw)
    after = [
        outage_margins(problem, solved, outage, leaving_out=leaving_out)[1]
        for _, outage in problem.physics.contingencies
    ]
    return flows, np.hstack([_both_sides(checks, leaving_out), *after])


def dc_margins(problem: Problem, p_mw: Array, leaving_out: Collection[str] = ()) -> tuple[Array, Array]:
    """The same on the DC network, with the outputs in place of the flows."""
    flows = DcFlows(problem, [0], p_mw)
    after = [check for _, outage in problem.physics.contingencies for check in flows.after(outage)[1]]
    return flows.intact.p_mw, _both_sides(flows.checks() + after, leaving_out)


def outage_margins(
    problem: Problem,
    solved: Setpoints,
    outage: Outage,
    shifts_mw: Array | None = None,
    leaving_out: Collection[str] = (),
) -> tuple[Flows, Array]:
    """The same after one outage. `solved` holds the slack's true output."""
    network = problem.ac.network
    grid = outage.apply(network.grid)
    flows, _, of_moves = outage_flows(problem, network.engine, 0, solved, [outage], shifts_mw, detail=True)
    pickup = 0.0 if outage.pickup is None else outage.pickup.sum(axis=0)
    can_move = (grid.is_slack | (pickup > 0) | (shifts_mw is not None)) & (pickup >= 0)
    checks = network_checks(problem, grid, flows, setpoints=problem.physics.after.enforce_q_lims)
    checks += [check for check in of_moves if check.kind == DEVIATION]
    moved_mw, own_mw = np.where(can_move, flows.p_mw, np.nan), (problem.horizon.p_min_mw, problem.horizon.p_max_mw)
    outputs = power_check(problem.fleet, problem.base_mw, "unit_p", moved_mw, *own_mw)
    return flows, _both_sides([*checks, outputs], leaving_out)


def rule_margins(problem: Problem, p_mw: Array, q_mvar: Array | None = None) -> Array:
    """The same for the rules, less what the range between `low_mw` and `high_mw` already stands for.

    A check with no axis of candidates does not depend on the outputs.
    """
    state = problem.state(p_mw[:, None], None if q_mvar is None else q_mvar[:, None])
    checks = [check for check in problem.without(Outputs, Ramps).checks(state) if check.values.ndim == 3]
    return _both_sides(checks, ()) if checks else np.zeros((len(p_mw), 0))


def _both_sides(checks: list[Check], leaving_out: Collection[str]) -> Array:
    chosen = [check for check in checks if check.kind not in leaving_out]
    sides = [side / c.scale for c in chosen for side in (c.values - c.high, c.low - c.values)]
    return np.fmax(np.hstack([side.reshape(len(side), -1) for side in sides]), FAR)
