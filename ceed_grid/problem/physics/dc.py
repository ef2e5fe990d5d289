"""The lossless linear network, with its limits in MW: intact, and after the outages that are watched."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ceed_grid.grid.linear import LinearGrid
from ceed_grid.grid.outages import Contingency, Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.methods import DC
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.physics.linear_limits import linear_limits
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.physics.redispatch import output_changes
from ceed_grid.problem.program import BALANCE, NONE, Dispatch, Program

_ROUNDING = 1e-10  # of a row's greatest coefficient


class Watch(NamedTuple):
    """What is stated of one contingency. The units' own limits always are."""

    limits: frozenset[tuple[str, int]]  # a kind of limit on flows, and an element
    price: float | None = None  # of each MW beyond them


@dataclass(frozen=True, eq=False)
class Dc(OnNetwork):
    """An angle's variable is its radians times the base power, so that it has the size of a flow."""

    name = DC

    watched: Mapping[Contingency, Watch] = field(default_factory=dict)
    shift_price: float = 0.0  # of each MW of corrective redispatch

    def add_to(self, program: Program, x: Dispatch) -> None:
        grids = [network.linear for network in self.networks]
        is_reference = np.array([linear.grid.is_reference for linear in grids])
        held = np.array([linear.grid.idle_angle * linear.grid.base_mva for linear in grids])
        angle = program.variables(np.where(is_reference, held, -np.inf), np.where(is_reference, held, np.inf))
        self._add_balances(program, x, grids, angle, is_reference)
        for period, (linear, columns) in enumerate(zip(grids, angle, strict=True)):
            for limits in linear_limits(linear, x.flow_limits(linear.grid)):
                at = np.flatnonzero(np.isfinite(limits.limits_mw).any(axis=0))
                rows = limits.add_rows(program, x, period, at)
                _put(program, rows, columns, limits.by_angle[at] / linear.grid.base_mva)
                _put(program, rows, x.p[period], limits.by_unit[at])
        for contingency, watch in self.watched.items():
            self._add_outage(program, x, contingency, watch, angle[contingency.period])

    def _add_balances(
        self, program: Program, x: Dispatch, grids: list[LinearGrid], angle: Array, is_reference: Array
    ) -> None:
        """Flows out - generation = -load at each bus. Where limits give way, only a reference may be out of balance."""
        level_mw = np.array(
            [
                -linear.load_mw(scale) - _sent_at_no_angle_mw(linear)
                for linear, scale in zip(grids, x.horizon.load_scale, strict=True)
            ]
        )
        rows = program.define(BALANCE, level_mw, level_mw)
        missing = program.variables(np.full(is_reference.sum(), -np.inf), np.inf)
        program.put(rows[is_reference], missing, -1.0)
        program.rows("slack", 0.0, 0.0, (missing, 1.0))
        for linear, row, columns, p in zip(grids, rows, angle, x.p, strict=True):
            grid, susceptance_pu = linear.grid, linear.susceptance_mw / linear.grid.base_mva
            program.put(row[grid.unit_bus], p, -1.0)
            for near, far in ((grid.from_bus, grid.to_bus), (grid.to_bus, grid.from_bus)):
                program.put(row[near], columns[near], susceptance_pu)
                program.put(row[near], columns[far], -susceptance_pu)

    def _add_outage(self, program: Program, x: Dispatch, contingency: Contingency, watch: Watch, angle: Array) -> None:
        """After an outage, any quantity is linear in the injections. The intact angles give those in very few terms."""
        period, outage = contingency
        intact = self.networks[period].linear
        after, buses = intact.after(outage), len(angle)
        grid, change = after.grid, np.full(len(x.fleet), NONE)

        def add(rows: Array, by_injection: Array, size: Array | float) -> None:
            by_angle = intact.sent_mw(intact.susceptance_mw * intact.differences(by_injection))
            program.put(
                rows[..., None], angle, np.where(np.abs(by_angle) > _ROUNDING * size, by_angle, 0) / grid.base_mva
            )
            by_change = by_injection[:, grid.unit_bus]
            program.put(rows[..., None], change, np.where(np.abs(by_change) > _ROUNDING, by_change, 0.0))

        # The angles after the outage, if every intact angle were zero and no output changed.
        injected_mw = _sent_at_no_angle_mw(intact) - outage.added_mva(grid, x.horizon.load_scale[period]).real
        level = after.angles(injected_mw[None])
        if outage.lost or outage.dead or outage.loads or self.after.corrective_mw or self.shares_the_balance(period):
            change = output_changes(
                program, x, contingency, grid, self.after.corrective_mw, self.shift_price, watch.price
            )
            slack_bus = grid.unit_bus[grid.is_slack]
            at_slack = (np.arange(buses) == slack_bus[:, None]) * 1.0
            by_angle = after.sent_mw(after.susceptance_mw * after.differences(at_slack))
            needed_mw = (after.sent_mw(after.flows_mw(level))[0] - injected_mw)[slack_bus]
            rows = program.define("slack after an outage", -needed_mw, -needed_mw)
            add(rows, after.inverse(by_angle) - at_slack, np.abs(intact.susceptance_mw).max(initial=1.0))
        for limits in linear_limits(after, x.flow_limits(grid)):
            if len(at := np.array(sorted(element for kind, element in watch.limits if kind == limits.kind))):
                by_angle = limits.by_angle[at].toarray()
                rows = limits.add_rows(program, x, period, at, by_angle @ level[0], outage.name, watch.price)
                add(rows, after.inverse(by_angle), np.abs(by_angle).max(axis=1, keepdims=True))
                for columns in (x.p[period], change):
                    _put(program, rows, columns, limits.by_unit[at])

    def holds_for_any_commitment(self, fleet: Fleet, horizon: Horizon) -> bool:
        """Whether its rows stay true whichever units stop. They name the slacks, which another unit may replace."""

        def rests_on_the_slack(outage: Outage) -> bool:
            has_no_share = (fleet.participation == 0) & (fleet.p_max_mw > fleet.p_min_mw) & fleet.is_unit
            lost = list(outage.lost)
            return bool(
                outage.dead
                or outage.loads
                or self.after.corrective_mw
                or not fleet.is_unit[lost].all()
                or (lost and has_no_share.any())
            )

        periods = range(len(self.networks))
        if any(
            self.shares_the_balance(t) and (self.networks[t].grid.is_slack & horizon.committing).any() for t in periods
        ):
            return False
        return not any(rests_on_the_slack(outage) for _, outage in self.watched)

    def shares_the_balance(self, period: int) -> bool:
        """Whether several slacks hold their angles in one AC area."""
        network = self.networks[period]
        areas = network.outages.areas[network.grid.is_reference]
        return len(set(areas)) < len(areas)


def _sent_at_no_angle_mw(linear: LinearGrid) -> Array:
    """By bus: what the phase shifts alone send into the branches."""
    return linear.sent_mw(-(linear.susceptance_mw * linear.shift)[None])[0]


def _put(program: Program, rows: Array, columns: Array, matrix: sparse.csr_array) -> None:
    entries = matrix.tocoo()
    program.put(rows[:, entries.row], columns[entries.col], entries.data)
