"""Limits on sums of flows, such as a corridor's or an area's export, before and after outages."""

from dataclasses import dataclass
from typing import Self

from ceed_grid.grid.arrays import Carried, FlowLimit, Grid, InterfaceLimits
from ceed_grid.model.limits import INTERFACE_TOLERANCE_MW, Check
from ceed_grid.model.options import interfaces_of
from ceed_grid.problem.rule import Inputs, Rule


@dataclass(frozen=True)
class InterfaceFlows(Rule):
    """A loss formula has no flows, so under one it counts only in the AC replay."""

    title = "interfaces"
    limits_flows = True

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        return cls() if interfaces_of(inputs.case.interfaces, inputs.options) else None

    def flow_limits(self, grid: Grid) -> list[FlowLimit]:
        return [InterfaceLimits("interface", *grid.limits.interface_mw.T)]

    def flow_checks(self, carried: Carried) -> list[Check]:
        grid, (least_mw, most_mw) = carried.grid, carried.grid.limits.interface_mw.T
        limits = least_mw, most_mw, INTERFACE_TOLERANCE_MW, grid.base_mva
        return [Check("interface", grid.interfaces.names, carried.interface_mw, *limits)]

    def window(self, periods: slice) -> Self:
        return self
