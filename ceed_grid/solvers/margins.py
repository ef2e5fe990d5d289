"""Network limits as smooth numbers, for the methods that differentiate power flows."""

from collections.abc import Collection

import numpy as np

from ceed_grid.grid.arrays import Flows, Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Check
from ceed_grid.solvers.evaluation import outage_flows
from ceed_grid.solvers.problem import Problem

FAR = -1e3  # the margin of a limit that does not apply


def margins(problem: Problem, points: Setpoints, kinds: Collection[str] | None = None) -> tuple[Flows, Array]:
    """The flows, and (candidates, limits) excesses in per unit: negative where a limit holds."""
    network = problem.network
    assert network is not None
    flows = network.engine.solve(points, problem.load_scale[0], detail=True)
    checks = [*network.grid.checks(flows), problem.power_check("unit_p", flows.p_mw, problem.low_mw, problem.high_mw)]
    solved = Setpoints(flows.p_mw, points.vm_pu, points.q_mvar)
    for _, outage in problem.contingencies:
        after, _, outputs = outage_flows(problem, network.engine, 0, solved, [outage], detail=True)
        checks += outage.apply(network.grid).checks(after, setpoints=False) + outputs
    return flows, np.hstack([_both_sides(check) for check in checks if kinds is None or check.kind in kinds])


def _both_sides(check: Check) -> Array:
    sides = [(check.values - check.high) / check.scale, (check.low - check.values) / check.scale]
    return np.fmax(np.hstack(sides), FAR)
