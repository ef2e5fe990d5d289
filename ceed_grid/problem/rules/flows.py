"""Limits on flows: the ratings of branches and of their switches, and the angle across a branch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.grid.arrays import AngleLimits, Carried, Grid, Ratings
from ceed_grid.model import limits
from ceed_grid.model.limits import Check
from ceed_grid.problem.rule import Inputs, Rule


@dataclass(frozen=True)
class FlowLimits(Rule):
    """A loss formula has no flows, so under one it counts only in the AC replay."""

    title = "limits on flows"
    limits_flows = True

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        return None if inputs.case.net is None else cls()

    def flow_limits(self, grid: Grid) -> Sequence[Ratings | AngleLimits]:
        return [*grid.ratings.values(), AngleLimits("angle", *grid.angle_degree.T)]

    def flow_checks(self, carried: Carried) -> list[Check]:
        grid, checks = carried.grid, []
        for limit in self.flow_limits(grid):
            if isinstance(limit, AngleLimits):
                bounds = limit.least_degree, limit.most_degree, limits.ANGLE_TOLERANCE_DEGREE, np.degrees(1.0)
                checks.append(Check(limit.kind, grid.branch_names, carried.angle_degree, *bounds))
            else:
                size = np.where(np.isfinite(limit.most_percent), limit.most_percent, 100.0)
                percent, tolerance = carried.loading_percent[limit.kind], limits.FLOW_TOLERANCE * size
                check = Check(limit.kind, limit.names, percent, -np.inf, limit.most_percent, tolerance, size)
                checks.append(replace(check, worth=np.where(np.isfinite(limit.rating_mva), limit.rating_mva / 100, 1)))
        return checks

    def window(self, periods: slice) -> Self:
        return self
