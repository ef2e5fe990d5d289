"""A problem's limits beside DC power flows, for the searches and the verifier alike. Each row has its own period."""

from collections.abc import Sequence

import numpy as np

from ceed_grid.grid.linear import LinearFlows
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import Check
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.state import power_check


class DcFlows:
    """The intact flows of outputs shaped (rows, units), whose periods share one network."""

    def __init__(self, problem: Problem, periods: Sequence[int], p_mw: Array) -> None:
        """`periods` has one for each row, or one for all."""
        assert isinstance(problem.physics, Dc)
        self._problem, self._periods = problem, list(periods)
        self._linear = problem.physics.networks[periods[0]].linear
        self._load_mw = np.array([self._linear.load_mw(scale) for scale in problem.horizon.load_scale[self._periods]])
        self.intact = self._linear.solve(p_mw, self._load_mw)

    def checks(self) -> list[Check]:
        return self._problem.flow_checks(self.intact.carried)

    def after(self, outage: Outage, shifts_mw: Array | None = None) -> tuple[LinearFlows, list[Check]]:
        """Only the outputs that the outage has moved count against it."""
        problem, horizon, before_mw = self._problem, self._problem.horizon, self.intact.p_mw
        p_mw = outage.outputs(before_mw) + (0.0 if shifts_mw is None else shifts_mw)
        p_mw[:, outage.lost] = 0.0
        load_mw = self._load_mw
        if outage.loads:
            load_mw = load_mw + [outage.added_mva(self._linear.grid, x).real for x in horizon.load_scale[self._periods]]
        flows = self._linear.after(outage).solve(p_mw, load_mw)
        moved_mw = np.where(np.abs(flows.p_mw - before_mw) > 1e-7, flows.p_mw, np.nan)
        moved_mw[:, outage.lost] = np.nan
        if "unit_p" in flows.carried.grid.limits.unmonitored:
            moved_mw[:] = np.nan
        limits_mw = horizon.p_min_mw[self._periods], horizon.p_max_mw[self._periods]
        outputs = power_check(problem.fleet, problem.base_mw, "unit_p", moved_mw, *limits_mw)
        return flows, [*problem.flow_checks(flows.carried), outputs]
