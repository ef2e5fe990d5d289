"""A unit that runs stays between its minimum and its maximum, and out of its prohibited zones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ceed_grid.model.limits import Check
from ceed_grid.problem.marks import LOWER, UPPER
from ceed_grid.problem.program import NONE, Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State


@dataclass(frozen=True)
class Outputs(Rule):
    """The limits are the horizon's. Zones are gaps in a unit's curve, so solvers meet them when they cut it up."""

    title = "unit limits"

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        return cls()

    def add_to(self, program: Program, x: Dispatch) -> None:
        """least x on <= p, and p + reserve <= most x on."""
        least_mw, most_mw = x.horizon.p_min_mw, x.horizon.p_max_mw
        if x.switching is not None:
            program.define("minimum", 0.0, np.inf, (x.p, 1.0), (x.switching.on, -least_mw))
            program.define("maximum", -np.inf, 0.0, (x.p, 1.0), (x.reserve, 1.0), (x.switching.on, -most_mw))
        elif (gives := x.reserve != NONE).any():  # the limits on p alone are its bounds
            rows = program.define("maximum", -np.inf, most_mw[gives], (x.p[gives], 1.0), (x.reserve[gives], 1.0))
            program.mark("unit_p", x.fleet.names, rows, gives)
        for sides, bound_mw, limit_mw in ((LOWER, x.horizon.low_mw, least_mw), (UPPER, x.horizon.high_mw, most_mw)):
            at = bound_mw == limit_mw  # or else a ramp, a zone or a valve point sets the bound
            program.mark("unit_p", x.fleet.names, x.p[at], at, sides=sides, on_bounds=True)

    def checks(self, state: State) -> list[Check]:
        fleet, horizon, p_mw = state.fleet, state.horizon, state.p_mw
        limited_mw = np.where(fleet.is_receiver, np.nan, p_mw) if fleet.links else p_mw  # a link has its sender's
        checks = [state.power_check("unit_p", limited_mw, horizon.p_min_mw, horizon.p_max_mw)]
        return [*checks, zone_check(state)] if any(fleet.zones) else checks

    def window(self, periods: slice) -> Self:
        return self


def zone_check(state: State) -> Check:
    """Each output beside the nearer edge of the zone that it is in."""
    p_mw = state.p_mw
    edge_mw = np.where(state.horizon.is_on, state.fleet.leave_zones(p_mw), p_mw)
    low_mw, high_mw = np.where(edge_mw > p_mw, edge_mw, -np.inf), np.where(edge_mw < p_mw, edge_mw, np.inf)
    return state.power_check("zone", p_mw, low_mw, high_mw)
