"""The linear network: each branch carries susceptance x (the angle across it - its shift), and loses nothing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ceed_grid.grid.arrays import Carried, Grid
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError

Inverse = Callable[[Array], Array]  # angles from injections, both (rows, buses), with the references at zero


class LinearFlows(NamedTuple):
    """Solved flows, one a row."""

    p_mw: Array  # with the slacks' solved outputs
    angle: Array
    flow_mw: Array  # from the from end to the to end
    carried: Carried


@dataclass(frozen=True, eq=False)
class LinearGrid:
    """Angles are in radians. The references hold theirs, and take whatever the other buses leave over."""

    grid: Grid
    susceptance_mw: Array  # by branch, for each radian
    shift: Array
    across: sparse.csr_array  # (branches, buses): 1 at the from end, and -1 at the to end
    gather: sparse.csr_array  # its transpose
    inverse: Inverse

    @classmethod
    def of(cls, grid: Grid, susceptance_pu: Array, shift: Array) -> "LinearGrid":
        count, susceptance_mw = len(grid.from_bus), susceptance_pu * grid.base_mva
        where = np.tile(np.arange(count), 2), np.concatenate([grid.from_bus, grid.to_bus])
        across = sparse.csr_array((np.repeat([1.0, -1.0], count), where), shape=(count, len(grid.start)))
        return cls(
            grid,
            susceptance_mw,
            shift,
            across,
            across.T.tocsr(),
            _factorised(across, susceptance_mw, grid.is_reference),
        )

    def differences(self, angle: Array) -> Array:
        """Across each branch, for angles shaped (rows, buses)."""
        return angle[:, self.grid.from_bus] - angle[:, self.grid.to_bus]

    def flows_mw(self, angle: Array) -> Array:
        return self.susceptance_mw * (self.differences(angle) - self.shift)

    def sent_mw(self, flows_mw: Array) -> Array:
        """What leaves each bus by its branches."""
        return (self.gather @ flows_mw.T).T

    def angles(self, injected_mw: Array) -> Array:
        held = np.where(self.grid.is_reference, self.grid.idle_angle, 0.0)[None]
        return held + self.inverse(injected_mw - self.sent_mw(self.flows_mw(held)))

    def load_mw(self, load_scale: Array) -> Array:
        """By bus, with each shunt's conductance as a load at 1 pu."""
        return self.grid.consumption_mva(load_scale).real + self.grid.shunt.real * self.grid.base_mva

    def solve(self, p_mw: Array, load_mw: Array) -> LinearFlows:
        """For outputs shaped (rows, units)."""
        grid, injected_mw = self.grid, np.zeros((len(p_mw), len(self.grid.start))) - load_mw
        np.add.at(injected_mw.T, grid.unit_bus, p_mw.T)
        flow_mw = self.flows_mw(angle := self.angles(injected_mw))
        solved_mw = p_mw + (self.sent_mw(flow_mw) - injected_mw)[:, grid.unit_bus] * grid.is_slack
        percent = {
            kind: 100 * np.abs(flow_mw[:, table.branch]) / (table.rating_pu.min(axis=1) * grid.base_mva)
            for kind, table in grid.ratings.items()
        }
        carried = Carried(grid, percent, np.degrees(self.differences(angle)), self.interface_mw(flow_mw, solved_mw))
        return LinearFlows(solved_mw, angle, flow_mw, carried)

    def interface_mw(self, flow_mw: Array, p_mw: Array) -> Array:
        if not self.grid.interfaces.names:
            return np.zeros((len(p_mw), 0))
        return self.grid.interfaces.carried_mw(flow_mw[..., None] * [1.0, -1.0], p_mw)

    def after(self, outage: Outage) -> "LinearGrid":
        """Unless the outage changes the references, Woodbury's identity corrects the factors that we have."""
        grid, rows = outage.apply(self.grid), list(outage.rows)
        lost_mw, susceptance_mw = self.susceptance_mw[rows] * outage.shares, self.susceptance_mw.copy()
        susceptance_mw[rows] -= lost_mw
        after = replace(self, grid=grid, susceptance_mw=susceptance_mw)
        if outage.dead or not np.array_equal(grid.is_reference, self.grid.is_reference):
            return replace(after, inverse=_factorised(self.across, susceptance_mw, grid.is_reference))
        if not rows:
            return after
        ends = np.zeros((len(rows), len(grid.start)))
        ends[np.arange(len(rows)), grid.from_bus[rows]] += 1.0
        ends[np.arange(len(rows)), grid.to_bus[rows]] -= 1.0
        through = self.inverse(ends)
        correction = np.linalg.pinv(np.diag(1 / lost_mw) - through @ ends.T) @ through

        def inverse(injected_mw: Array) -> Array:
            return self.inverse(injected_mw) + injected_mw @ through.T @ correction

        return replace(after, inverse=inverse)


def _factorised(across: sparse.csr_array, susceptance_mw: Array, is_reference: Array) -> Inverse:
    free = across[:, ~is_reference]
    try:
        factors = splu((free.T @ sparse.diags_array(susceptance_mw) @ free).tocsc()) if free.shape[1] else None
    except RuntimeError:
        raise InputError("the linear network has no solution: its positive and negative reactances cancel") from None

    def inverse(injected_mw: Array) -> Array:
        angle = np.zeros(injected_mw.shape)
        if factors is not None and len(angle):
            angle[:, ~is_reference] = factors.solve(injected_mw[:, ~is_reference].T).T
        return angle

    return inverse
