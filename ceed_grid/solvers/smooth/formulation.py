"""The dispatch problem as a smooth program, in per unit.

minimise    the weighted totals of the curves, over outputs p
subject to  caps on those totals
            ramps between periods
            a loss formula's balance, or else the AC equations of each period and each contingency
"""

from typing import NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Grid
from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.problem.problem import Contingency, Problem
from ceed_grid.solvers.smooth import elements
from ceed_grid.solvers.smooth.ac_state import AcState
from ceed_grid.solvers.smooth.assembly import Rows
from ceed_grid.solvers.smooth.elastic import Elastic, ElasticProgram


class Hinges(NamedTuple):
    """above = max(0, x - at). Two rows hold it above both pieces, and minimising or capping presses it down."""

    above: Array
    x: Array
    at: Array


class Formulation(ElasticProgram):
    """Holds a problem's structure. Bounds on outputs, loads, caps and weights are set for each solve."""

    def __init__(self, problem: Problem, elastic: Elastic) -> None:
        super().__init__(elastic)
        self.problem, self.base_mw = problem, problem.base_mw
        self.hinges: list[Hinges] = []
        self.totals: dict[str, Array] = {}  # objective rows, by unit
        self.caps: dict[str, Array] = {}
        self.cap_sizes = {name: self._typical_total(name) for name in problem.caps}
        self.intact: list[AcState] = []
        self.after: list[AcState] = []

        self.p = self.variables.add(problem.low_mw, problem.high_mw)

        for name in problem.quantities:
            self._total_and_cap(name)
        self._constraint_ramps()
        if problem.network is None:
            self.balance = self._constraint_loss_formula()
        else:
            self._constraint_ac_network(problem.network.grid)

    def _typical_total(self, name: str) -> float:
        """Scales a cap's row to order one, and does not depend on the cap or the demand."""
        fleet = self.problem.fleet
        at_ends = fleet.curves[name](np.array([fleet.p_min_mw, fleet.p_max_mw]))
        return float(np.abs(at_ends).mean(axis=0).sum() * self.problem.hours.sum()) or 1.0

    def _total_and_cap(self, name: str) -> None:
        """total = sum of hours x curve(p), and total <= cap if there is one."""
        curves, hours = self.problem.fleet.curves[name], self.problem.hours[:, None]
        units = len(curves.c0)
        self.totals[name] = self.objective.add(np.zeros(units), np.zeros(units))
        if name in self.problem.caps:
            self.caps[name] = self.limit(np.array([-np.inf]), np.zeros(1))
        above = self._variable_hinges(curves)
        self._add_curves(self.objective, self.totals[name], hours, curves, above)
        if name in self.caps:
            cap_row = np.repeat(self.caps[name], units)
            self._add_curves(self.constraints, cap_row, hours / self.cap_sizes[name], curves, above)

    def _variable_hinges(self, curves: Curves) -> Array:
        """above >= p - at and above >= 0, for each convex hinge in each period."""
        hinge, unit = np.nonzero(curves.hinge_slope > 0)
        p = self.p[:, unit]
        at = np.broadcast_to(curves.hinge_mw[hinge, unit] / self.base_mw, p.shape)
        room = np.maximum(self.problem.fleet.p_max_mw[unit] / self.base_mw - at, 0.0) + 0.1
        above = self.variables.add(np.zeros(p.shape), room)
        rows = self.constraints.add(-at, np.full(p.shape, np.inf))
        self.constraints.linear(rows, above, 1.0)
        self.constraints.linear(rows, p, -1.0)
        self.hinges.append(Hinges(above, p, at))
        return above

    def _add_curves(self, block: Rows, rows: Array, weight: Array, curves: Curves, above: Array) -> None:
        """Add weight x curve(p) to each unit's row."""
        base = self.base_mw
        polynomial = [curves.c0, curves.c1, curves.c2]
        exponential = [curves.exp_scale, curves.exp_rate]
        ripple = [curves.valve_amplitude, curves.valve_frequency, curves.valve_origin_mw]
        block.terms(elements.CURVE, [rows], [self.p], [weight, base, *polynomial, *exponential, *ripple])
        hinge, unit = np.nonzero(curves.hinge_slope > 0)
        block.linear(rows[unit], above, weight * base * curves.hinge_slope[hinge, unit])
        hinge, unit = np.nonzero(curves.hinge_slope < 0)
        slope, at = weight * base * curves.hinge_slope[hinge, unit], curves.hinge_mw[hinge, unit] / base
        block.terms(elements.CONCAVE_HINGE, [rows[unit]], [self.p[:, unit]], [slope, at])

    def _constraint_ramps(self) -> None:
        """-down <= p[t] - p[t - 1] <= up."""
        fleet, hours = self.problem.fleet, self.problem.hours[1:, None]
        up, down = fleet.ramp_up_mw * hours, fleet.ramp_down_mw * hours
        can_bind = np.minimum(up, down) < self.problem.p_max_mw.max(axis=0) - self.problem.p_min_mw.min(axis=0)
        rows = self.limit(-down[can_bind] / self.base_mw, up[can_bind] / self.base_mw)
        self.constraints.linear(rows, self.p[1:][can_bind], 1.0)
        self.constraints.linear(rows, self.p[:-1][can_bind], -1.0)

    def _constraint_loss_formula(self) -> Array:
        """p' B p + (b0 - 1)' p = -(demand + b00), with the sign of the AC balance."""
        rows = self.limit(np.zeros(self.problem.periods), np.zeros(self.problem.periods))
        for row, p, formula in zip(rows, self.p, self.problem.formulas, strict=True):
            i, j = np.nonzero(np.triu(formula.b))
            both_triangles = np.where(i == j, 1, 2)
            self.constraints.linear(row, p, formula.b0 - 1)
            self.constraints.terms(
                elements.PRODUCT, [row], [p[i], p[j]], [formula.b[i, j] * self.base_mw * both_triangles]
            )
        return rows

    def _constraint_ac_network(self, grid: Grid) -> None:
        problem = self.problem
        fleet_and_load_mva = np.abs(problem.p_max_mw).max(axis=0).sum() + np.abs(grid.load_mva).sum()
        most_flow_pu = 10 * fleet_and_load_mva / self.base_mw
        self.fixed_q = self._variable_fixed_q(grid)
        for period in range(problem.periods):
            self.intact.append(AcState(self, grid, period, self.p[period], self.fixed_q[period], most_flow_pu))
        for contingency in problem.contingencies:
            period, after = contingency.period, contingency.outage.apply(grid)
            p = self._variable_outputs_after(after, contingency)
            self.after.append(
                AcState(self, after, period, p, self.fixed_q[period], most_flow_pu, contingency, self.intact[period])
            )

    def _variable_fixed_q(self, grid: Grid) -> Array:
        """q_min <= q <= q_max for each unit that holds no voltage; -1 for the rest."""
        q, mine = np.full(self.p.shape, -1), ~grid.controls_voltage
        low, high = (np.tile(limit, (len(q), 1)) for limit in grid.unit_q_mvar[mine].T / self.base_mw)
        q[:, mine] = self.variables.add(low, high)
        return q

    def _variable_outputs_after(self, after: Grid, contingency: Contingency) -> Array:
        """|p - (p_before + pickup x p_lost)| <= corrective reach, except at the slack; -1 for a lost unit."""
        problem, (period, outage) = self.problem, contingency
        before = self.p[period]
        low, high = problem.p_min_mw[period] / self.base_mw, problem.p_max_mw[period] / self.base_mw
        pickup = np.zeros(len(before)) if outage.pickup is None else outage.pickup
        reach = problem.corrective_mw / self.base_mw * (high > low)
        is_slack, is_lost = after.slack_share > 0, pickup < 0
        moves = (is_slack | (pickup != 0) | (reach > 0)) & ~is_lost
        p = np.where(is_lost, -1, before)
        p[moves] = self.limited_variables(low[moves], high[moves], contingency)
        tied = moves & ~is_slack
        rows = self.constraints.add(-reach[tied], reach[tied])
        self.constraints.linear(rows, p[tied], 1.0)
        self.constraints.linear(rows, before[tied], -1.0)
        if outage.pickup is not None:
            self.constraints.linear(rows, before[outage.index], -pickup[tied])
        return p
