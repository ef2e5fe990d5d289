"""Network limits as smooth numbers, for the methods that differentiate power flows."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Check
from ceed_grid.problem.flows import outage_flows
from ceed_grid.problem.problem import Problem

FAR = -1e3  # the margin of a limit that does not apply


def margins(problem: Problem, points: Setpoints, kinds: Collection[str] | None = None) -> tuple[Flows, Array]:
    """The flows, and (candidates, limits) excesses in per unit: negative where a limit holds."""
    network = problem.network
    assert network is not None
    flows = network.engine.solve(points, problem.load_scale[0], detail=True)
    checks = [*network.grid.checks(flows), problem.power_check("unit_p", flows.p_mw, problem.low_mw, problem.high_mw)]
    solved = replace(points, p_mw=flows.p_mw)
    after = [outage_margins(problem, solved, outage, kinds=kinds)[1] for _, outage in problem.contingencies]
    return flows, np.hstack([_both_sides(checks, kinds), *after])


def outage_margins(
    problem: Problem,
    solved: Setpoints,
    outage: Outage,
    shifts_mw: Array | None = None,
    kinds: Collection[str] | None = None,
) -> tuple[Flows, Array]:
    """The same after one outage. `solved` holds the slack's true output."""
    network = problem.network
    assert network is not None
    grid = outage.apply(network.grid)
    flows = outage_flows(problem, network.engine, 0, solved, [outage], shifts_mw, detail=True)[0]
    pickup = 0.0 if outage.pickup is None else outage.pickup.sum(axis=0)
    can_move = (grid.is_slack | (pickup > 0) | (shifts_mw is not None)) & (pickup >= 0)
    checks = grid.checks(flows, setpoints=problem.enforce_q_lims)
    outputs = problem.power_check("unit_p", np.where(can_move, flows.p_mw, np.nan), problem.p_min_mw, problem.p_max_mw)
    return flows, _both_sides([*checks, outputs], kinds)


def _both_sides(checks: list[Check], kinds: Collection[str] | None) -> Array:
    chosen = [check for check in checks if kinds is None or check.kind in kinds]
    sides = [side / c.scale for c in chosen for side in (c.values - c.high, c.low - c.values)]
    return np.fmax(np.hstack(sides), FAR)
