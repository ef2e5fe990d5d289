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


def fixed_q_check(problem: Problem, q_mvar: Array) -> Check:
    assert problem.network is not None
    grid = problem.network.grid
    mine = np.flatnonzero(~grid.controls_voltage)
    low, high = grid.unit_q_mvar[mine].T
    names = [grid.unit_names[unit] for unit in mine]
    return Check("unit_q", names, q_mvar[:, mine], low, high, limits.REACTIVE_TOLERANCE_MVAR, grid.base_mva)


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
    """Flows of each candidate under each outage in turn, their violation, and the checks on unit outputs."""
    after = after_outages(solved, outages, shifts_mw)
    flows = engine.solve_outages(after, problem.load_scale[period], outages, detail=detail)
    # Only the outputs that an outage has moved count against it.
    p_mw = np.where(np.abs(flows.p_mw - np.repeat(solved.p_mw, len(outages), axis=0)) > 1e-9, flows.p_mw, np.nan)
    for k, outage in enumerate(outages):
        if outage.element == "unit":
            p_mw[k :: len(outages), outage.index] = np.nan
    checks = [problem.power_check("unit_p", p_mw, problem.p_min_mw[period], problem.p_max_mw[period])]
    return flows, flows.violation + checks[0].total(), checks
