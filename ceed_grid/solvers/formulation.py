"""The dispatch problem as a smooth program: curves, caps, ramps, and a loss formula or the polar AC equations."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.model.arrays import Array
from ceed_grid.solvers import elements
from ceed_grid.solvers.problem import Contingency, Problem
from ceed_grid.solvers.program import Program, Rows

# Which limits may be broken, at a price: none, those after an outage, or all that are not decisions.
Elastic = Literal["none", "outages", "all"]
_VOLTAGE_RANGE_PU = (0.3, 2.0)  # keeps elastic voltages on the physical side of the equations


@dataclass(frozen=True)
class State:
    """The variables and balance rows of the network in one period, intact or after one outage."""

    period: int
    contingency: Contingency | None
    p: Array
    vm: Array
    va: Array
    balance: Array  # (2, buses): P, then Q


class Formulation(Program):
    """Holds a problem's structure. Bounds on outputs, loads, caps and weights are set for each solve."""

    def __init__(self, problem: Problem, elastic: Elastic) -> None:
        super().__init__()
        self.problem, self.elastic, self.base_mw = problem, elastic, problem.base_mw
        self.slacks: dict[Contingency | None, list[Array]] = {}
        self.hinges: list[tuple[Array, Array, Array]] = []  # variables, their outputs, and where they bend
        self.states: list[State] = []
        self.p = self.variables.add(problem.low_mw, problem.high_mw)
        self.penalty = self.objective.add(np.zeros(()), np.zeros(()))
        self.totals: dict[str, Array] = {}
        self.caps: dict[str, Array] = {}
        # Cap rows are scaled to order one, by a figure that does not depend on the cap or the demand.
        fleet = problem.fleet
        ends = np.array([fleet.p_min_mw, fleet.p_max_mw])
        self.sizes = {
            name: float(np.abs(fleet.curves[name](ends)).mean(axis=0).sum() * problem.hours.sum()) or 1.0
            for name in problem.caps
        }
        for name in problem.quantities:
            self._quantity(name)
        self._ramps()
        if problem.network is None:
            self.balance = self._formula_balance()
        else:
            self._network(problem.network.grid)

    def _limit(self, low: Array, high: Array, state: Contingency | None = None) -> Array:
        """Rows with these bounds, elastic if this state's limits are."""
        rows = self.constraints.add(low, high)
        if self._is_elastic(state):
            for bound, sign in ((low, 1.0), (high, -1.0)):
                self._slack(rows[np.isfinite(bound)], sign, state)
        return rows

    def _is_elastic(self, state: Contingency | None) -> bool:
        return self.elastic == "all" or (self.elastic == "outages" and state is not None)

    def _slack(self, rows: Array, sign: float, state: Contingency | None) -> None:
        slack = self.variables.add(np.zeros(rows.size), np.full(rows.size, np.inf))
        self.constraints.linear(rows.ravel(), slack, sign)
        self.objective.linear(self.penalty, slack, 1.0)
        self.slacks.setdefault(state, []).append(slack)

    def _bounded(self, low: Array, high: Array, state: Contingency | None, loose: tuple[float, float]) -> Array:
        """Variables with these limits. Elastic ones have the bounds `loose`, and rows for their limits."""
        if not self._is_elastic(state):
            return self.variables.add(np.maximum(low, loose[0]), np.minimum(high, loose[1]))
        variables = self.variables.add(np.full(len(low), loose[0]), np.full(len(low), loose[1]))
        limited = np.isfinite(low) | np.isfinite(high)
        self.constraints.linear(self._limit(low[limited], high[limited], state), variables[limited], 1.0)
        return variables

    def _quantity(self, name: str) -> None:
        curves, hours, base = self.problem.fleet.curves[name], self.problem.hours[:, None], self.base_mw
        units = len(curves.c0)
        self.totals[name] = self.objective.add(np.zeros(units), np.zeros(units))
        targets: list[tuple[Rows, Array, Array]] = [(self.objective, self.totals[name], hours)]
        if name in self.problem.caps:
            self.caps[name] = self._limit(np.array([-np.inf]), np.zeros(1))
            targets.append((self.constraints, np.repeat(self.caps[name], units), hours / self.sizes[name]))
        # A convex hinge is a variable held above both its pieces; minimising or capping presses it down.
        rising, falling = np.nonzero(curves.hinge_slope > 0), np.nonzero(curves.hinge_slope < 0)
        bent = self.p[:, rising[1]]
        at = np.broadcast_to(curves.hinge_mw[rising] / base, bent.shape)
        room = np.maximum(self.problem.fleet.p_max_mw[rising[1]] / base - at, 0.0) + 0.1
        above = self.variables.add(np.zeros(bent.shape), room)
        rows = self.constraints.add(-at, np.full(bent.shape, np.inf))
        self.constraints.linear(rows, above, 1.0)
        self.constraints.linear(rows, bent, -1.0)
        self.hinges.append((above, bent, at))
        terms = [curves.c0, curves.c1, curves.c2, curves.exp_scale, curves.exp_rate]
        terms += [curves.valve_amplitude, curves.valve_frequency, curves.valve_origin_mw]
        for block, row, weight in targets:
            block.terms(elements.CURVE, [row], [self.p], [weight, base, *terms])
            block.linear(row[rising[1]], above, weight * base * curves.hinge_slope[rising])
            hinge = [weight * base * curves.hinge_slope[falling], curves.hinge_mw[falling] / base]
            block.terms(elements.CONCAVE_HINGE, [row[falling[1]]], [self.p[:, falling[1]]], hinge)

    def _ramps(self) -> None:
        fleet, hours = self.problem.fleet, self.problem.hours[1:, None]
        up, down = fleet.ramp_up_mw * hours, fleet.ramp_down_mw * hours
        can_bind = np.minimum(up, down) < self.problem.p_max_mw.max(axis=0) - self.problem.p_min_mw.min(axis=0)
        rows = self._limit(-down[can_bind] / self.base_mw, up[can_bind] / self.base_mw)
        self.constraints.linear(rows, self.p[1:][can_bind], 1.0)
        self.constraints.linear(rows, self.p[:-1][can_bind], -1.0)

    def _formula_balance(self) -> Array:
        """Rows of loss minus generation, like the AC ones, which equal minus the demand."""
        rows = self._limit(np.zeros(self.problem.periods), np.zeros(self.problem.periods))
        for row, p, formula in zip(rows, self.p, self.problem.formulas, strict=True):
            i, j = np.nonzero(np.triu(formula.b))
            self.constraints.linear(row, p, formula.b0 - 1)
            self.constraints.terms(
                elements.PRODUCT, [row], [p[i], p[j]], [formula.b[i, j] * self.base_mw * (2 - (i == j))]
            )
        return rows

    def _network(self, grid: Grid) -> None:
        self.fixed_q = np.flatnonzero(~grid.controls_voltage)
        q_range = np.tile(grid.unit_q_mvar[self.fixed_q].T[:, None] / self.base_mw, (1, self.problem.periods, 1))
        self.q = self.variables.add(*q_range)
        for period in range(self.problem.periods):
            self.states.append(self._state(grid, period, None, self.p[period]))
        for contingency in self.problem.contingencies:
            after = contingency.outage.apply(grid)
            self.states.append(self._state(after, contingency.period, contingency, self._outputs(after, contingency)))

    def _outputs(self, after: Grid, contingency: Contingency) -> Array:
        """Output variables after an outage; -1 for a lost unit."""
        problem, (period, outage), before = self.problem, contingency, self.p[contingency.period]
        low, high = problem.p_min_mw[period] / self.base_mw, problem.p_max_mw[period] / self.base_mw
        pickup = np.zeros(len(before)) if outage.pickup is None else outage.pickup
        reach = problem.corrective_mw / self.base_mw * (high > low)
        is_slack = after.slack_share > 0
        moves = (is_slack | (pickup != 0) | (reach > 0)) & (pickup >= 0)
        p = np.where(pickup < 0, -1, before)
        p[moves] = self._bounded(low[moves], high[moves], contingency, (-np.inf, np.inf))
        tied = moves & ~is_slack
        rows = self.constraints.add(-reach[tied], reach[tied])
        self.constraints.linear(rows, p[tied], 1.0)
        self.constraints.linear(rows, before[tied], -1.0)
        if outage.pickup is not None:
            self.constraints.linear(rows, before[outage.index], -pickup[tied])
        return p

    def _state(self, grid: Grid, period: int, contingency: Contingency | None, p: Array) -> State:
        buses, angle, held = len(grid.start), grid.idle_angle, grid.holds_voltage
        va = self.variables.add(np.where(grid.is_reference, angle, -np.inf), np.where(grid.is_reference, angle, np.inf))
        vm = np.empty(buses, dtype=int)
        vm[held] = self.states[period].vm[held] if contingency else self.variables.add(*grid.setpoint_pu[held].T)
        vm[~held] = self._bounded(
            grid.limits.vm_min_pu[~held], grid.limits.vm_max_pu[~held], contingency, _VOLTAGE_RANGE_PU
        )
        live = ~grid.is_reference | (np.bincount(grid.unit_bus, grid.slack_share, buses) > 0)
        balance = np.full((2, buses), -1)
        balance[:, live] = self.constraints.add(np.zeros((2, live.sum())), np.zeros((2, live.sum())))
        sources = held & live
        q_low, q_high = grid.bus_q_mvar[sources].T / self.base_mw
        q = self._bounded(q_low, q_high, contingency, (-np.inf, np.inf))
        at_unit = np.where(p >= 0, balance[:, grid.unit_bus], -1)
        self.constraints.linear(at_unit[0], np.maximum(p, 0), -1.0)
        self.constraints.linear(at_unit[1, self.fixed_q], self.q[period], -1.0)
        self.constraints.linear(balance[1, sources], q, -1.0)
        shunt = np.flatnonzero(grid.shunt)
        self.constraints.terms(
            elements.SHUNT, [*balance[:, shunt]], [vm[shunt]], [grid.shunt[shunt].real, grid.shunt[shunt].imag]
        )
        self._branches(grid, contingency, vm, va, balance)
        self._slack_outputs(grid, contingency, p, balance)
        return State(period, contingency, p, vm, va, balance)

    def _branches(self, grid: Grid, contingency: Contingency | None, vm: Array, va: Array, balance: Array) -> None:
        f, t = grid.from_bus, grid.to_bus
        limit_pu = grid.rating_pu * grid.limits.loading_percent[:, None] / 100
        # A rating beyond any flow that the admittances or the whole fleet could drive needs no row.
        reach_pu = np.minimum(
            _VOLTAGE_RANGE_PU[1] ** 2 * np.abs(grid.admittance).reshape(-1, 2, 2).sum(axis=2),
            10 * (np.abs(self.problem.p_max_mw).max(axis=0).sum() + np.abs(grid.load_mva).sum()) / self.base_mw,
        )
        rated = limit_pu < reach_pu
        rows = np.full(rated.shape, -1)
        rows[rated] = self._limit(np.full(rated.sum(), -np.inf), np.full(rated.sum(), 0.5), contingency)
        terms = [*np.ascontiguousarray(grid.admittance).view(float).T, *limit_pu.T**-2.0, grid.by_current]
        self.constraints.terms(
            elements.BRANCH, [*balance[:, f], *balance[:, t], *rows.T], [vm[f], vm[t], va[f], va[t]], terms
        )
        limited = np.isfinite(grid.angle_degree).any(axis=1)
        f, t = f[limited], t[limited]
        least, greatest = np.radians(grid.angle_degree[limited].T)
        rows = self._limit(least, greatest, contingency)
        self.constraints.linear(rows, va[f], 1.0)
        self.constraints.linear(rows, va[t], -1.0)

    def _slack_outputs(self, grid: Grid, contingency: Contingency | None, p: Array, balance: Array) -> None:
        slacks = np.flatnonzero(grid.slack_share)
        for bus in np.unique(grid.unit_bus[slacks]):
            first, *others = slacks[grid.unit_bus[slacks] == bus]
            # Slacks on one bus keep their shares.
            rows = self.constraints.add(np.zeros(len(others)), np.zeros(len(others)))
            self.constraints.linear(rows, p[others], grid.slack_share[first])
            self.constraints.linear(rows, p[first], -grid.slack_share[others])
            if contingency is None and self._is_elastic(None):
                # What the slack must give beyond its limits.
                self._slack(balance[0, [bus]], 1.0, None)
                self._slack(balance[0, [bus]], -1.0, None)
