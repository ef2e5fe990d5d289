"""The polar AC equations and limits of one period. All in per unit."""

from typing import Any

import numpy as np

from ceed_grid.grid.arrays import AngleLimits, FlowLimit, Grid, Ratings
from ceed_grid.model.arrays import Array
from ceed_grid.solvers.nlp import elements
from ceed_grid.solvers.nlp.elastic import ElasticAssembly

_VOLTAGE_RANGE_PU = (0.3, 2.0)  # keeps elastic voltages on the physical side of the equations


class AcState:
    """Attributes hold positions in the program; -1 stands for none.

    `p` is each unit's output and `fixed_q` the Q of the units that hold no voltage. No flow
    can exceed `most_flow_pu`.
    """

    def __init__(
        self,
        program: ElasticAssembly,
        grid: Grid,
        flow_limits: list[FlowLimit],
        period: int,
        p: Array,
        fixed_q: Array,
        most_flow_pu: float,
    ) -> None:
        self._program, self.grid, self.period = program, grid, period
        self.p, self.fixed_q = p, fixed_q

        self.va = self._variable_angles()
        self.vm = self._variable_magnitudes()
        self.source_q = self._variable_source_q()
        # Where several units hold one voltage, each has their joint Q here.
        self.unit_q = np.where(grid.controls_voltage, self.source_q[grid.unit_bus], fixed_q)

        self.settings, self._on_branches, self._on_buses = self._variable_settings()

        self.balance = self._constraint_power_balance()
        self._constraint_branch_flows([x for x in flow_limits if isinstance(x, Ratings)], most_flow_pu)
        for limit in flow_limits:
            if isinstance(limit, AngleLimits):
                self._constraint_angle_differences(limit)
        self._constraint_capability(most_flow_pu)
        self._loosen_slack_outputs()

    def _variable_angles(self) -> Array:
        """va, fixed at the references."""
        is_reference, angle = self.grid.is_reference, self.grid.idle_angle
        return self._program.variables.add(
            np.where(is_reference, angle, -np.inf), np.where(is_reference, angle, np.inf)
        )

    def _variable_magnitudes(self) -> Array:
        """vm_min <= vm <= vm_max. A held voltage is a decision."""
        grid, held = self.grid, self.grid.holds_voltage
        vm = np.empty(len(held), dtype=int)
        vm[held] = self._program.variables.add(*grid.setpoint_pu[held].T)
        low, high = grid.limits.vm_min_pu[~held], grid.limits.vm_max_pu[~held]
        vm[~held] = self._program.limited_variables(low, high, _VOLTAGE_RANGE_PU)
        return vm

    def _variable_source_q(self) -> Array:
        """q_min <= q <= q_max, by bus, for the sources that hold its voltage together."""
        grid, reactive = self.grid, self.grid.fleet.reactive
        has_sources, curve_suffices = grid.holds_voltage, grid.has_curve.copy()
        curve_suffices[grid.unit_bus[grid.controls_voltage & reactive.is_tied & reactive.is_pinched]] = False
        plain_mvar = np.where(curve_suffices[:, None], (-np.inf, np.inf), grid.bus_q_mvar)
        low, high = plain_mvar[has_sources].T / grid.base_mva
        q = np.full(len(has_sources), -1)
        q[has_sources] = self._program.limited_variables(low, high)
        return q

    def _variable_settings(self) -> tuple[Array, Array, Array]:
        """Each device's place from -1 to 1 in its range, and the sum of what they do to each branch and each bus."""
        devices, program = self.grid.devices, self._program
        places = program.variables.add(np.full(devices.decisions, -1.0), np.ones(devices.decisions))[devices.decision]
        effects = []
        for parts, acts_on in ((3, devices.on_branch), (2, devices.on_bus)):
            shape = parts, acts_on.shape[1]
            effects.append(program.variables.add(np.full(shape, -np.inf), np.full(shape, np.inf)))
            rows, (device, place) = program.constraints.add(np.zeros(shape), np.zeros(shape)), np.nonzero(acts_on)
            program.constraints.linear(rows, effects[-1], -1.0)
            terms = list(devices.coefficients[:, :parts, device])
            program.constraints.terms(elements.POLYNOMIAL, [rows[:, place]], [places[device]], terms)
        return places, effects[0], effects[1]

    def _constraint_power_balance(self) -> Array:
        """Branch flows + shunts - generation = -load, as P and Q rows by bus. Each solve sets the load."""
        grid, constraints = self.grid, self._program.constraints
        zeros = np.zeros((2, len(grid.start)))
        balance = constraints.add(zeros, zeros)
        p_rows, q_rows = balance
        injects_q = self.fixed_q >= 0
        has_sources = self.source_q >= 0
        constraints.linear(p_rows[grid.unit_bus], self.p, -1.0)
        constraints.linear(q_rows[grid.unit_bus[injects_q]], self.fixed_q[injects_q], -1.0)
        constraints.linear(q_rows[has_sources], self.source_q[has_sources], -1.0)
        at = np.flatnonzero(grid.shunt)
        constraints.terms(
            elements.SHUNT, [p_rows[at], q_rows[at]], [self.vm[at]], [grid.shunt[at].real, grid.shunt[at].imag]
        )
        at = grid.devices.buses
        constraints.terms(elements.SET_SHUNT, [p_rows[at], q_rows[at]], [self.vm[at], *self._on_buses], [])
        return balance

    def _constraint_branch_flows(self, tables: list[Ratings], most_flow_pu: float) -> None:
        """Each branch's flows enter the balances at its ends, and (flow / limit)² / 2 <= 1 / 2 at each end.

        The flows are worked out once for the balances and the branches' own ratings, and again for any other rating.
        """
        grid = self.grid
        own = grid.ratings["branch"]
        is_limited = any(table is own for table in tables)
        balances = [*self.balance[:, grid.from_bus], *self.balance[:, grid.to_bus]]
        self._add_branches(own, balances, most_flow_pu if is_limited else 0.0)
        for table in tables:
            if table is not own:
                self._add_branches(table, [-1] * 4, most_flow_pu)

    def _add_branches(self, ratings: Ratings, balances: list[Any], most_flow_pu: float) -> None:
        grid, branches, limit_pu = self.grid, ratings.branch, ratings.most_pu
        f, t = grid.from_bus[branches], grid.to_bus[branches]
        # A rating beyond any flow that the admittances or the whole fleet could drive needs no row.
        drivable_pu = _VOLTAGE_RANGE_PU[1] ** 2 * np.abs(grid.admittance[branches]).reshape(-1, 2, 2).sum(axis=2)
        rated = limit_pu < np.minimum(drivable_pu, most_flow_pu)
        loading = np.full(rated.shape, -1)
        loading[rated] = self._program.limit(np.full(rated.sum(), -np.inf), np.full(rated.sum(), 0.5))
        g_and_b = np.ascontiguousarray(grid.admittance[branches]).view(float).T
        rows, variables = [*balances, *loading.T], [self.vm[f], self.vm[t], self.va[f], self.va[t]]
        rows = list(np.broadcast_arrays(*rows))
        parameters = np.broadcast_arrays(*g_and_b, *limit_pu.T**-2.0, ratings.by_current)
        is_tapped = np.isin(branches, grid.devices.branches)
        taps = self._on_branches[:, np.searchsorted(grid.devices.branches, branches[is_tapped])]
        for element, mine, more in ((elements.BRANCH, ~is_tapped, []), (elements.TAPPED_BRANCH, is_tapped, list(taps))):
            chosen = [[x[mine] for x in part] for part in (rows, variables, parameters)]
            self._program.constraints.terms(element, chosen[0], chosen[1] + more, chosen[2])

    def _constraint_angle_differences(self, limit: AngleLimits) -> None:
        """least <= va_from - va_to <= greatest."""
        grid, constraints = self.grid, self._program.constraints
        limited = np.isfinite(limit.least_degree) | np.isfinite(limit.most_degree)
        rows = self._program.limit(np.radians(limit.least_degree[limited]), np.radians(limit.most_degree[limited]))
        constraints.linear(rows, self.va[grid.from_bus[limited]], 1.0)
        constraints.linear(rows, self.va[grid.to_bus[limited]], -1.0)

    def _constraint_capability(self, most_pu: float) -> None:
        """sum of q_min(p) <= q <= sum of q_max(p), over the units behind each q that a capability curve limits."""
        grid, program, reactive = self.grid, self._program, self.grid.fleet.reactive
        curved_q = np.unique(self.unit_q[reactive.is_curved & grid.is_on])
        units = np.flatnonzero(np.isin(self.unit_q, curved_q) & grid.is_on)
        row_of = np.searchsorted(curved_q, self.unit_q[units])
        is_plain, most_mw = ~reactive.is_curved[units], np.full(len(units), most_pu * grid.base_mva)
        is_tied = np.bincount(row_of, ~reactive.is_tied[units], len(curved_q)) == 0
        for sign, plain_mvar, curves in (
            (1.0, reactive.q_max_mvar, reactive.max_curves.negated()),
            (-1.0, reactive.q_min_mvar, reactive.min_curves),
        ):
            level = sign * np.bincount(row_of[is_plain], plain_mvar[units][is_plain], len(curved_q)) / grid.base_mva
            needed = np.isfinite(level) & ~(is_tied & (sign < 0))  # a tied unit has one equality
            rows = np.full(len(curved_q), -1)
            rows[needed] = program.limit(np.where(is_tied, level, -np.inf)[needed], level[needed])
            program.constraints.linear(rows, curved_q, sign)
            terms = program.curves_of(self.p[units], curves.select(units), grid.base_mva, most_mw)
            terms.add_to(program.constraints, rows[row_of], 1 / grid.base_mva)

    def _loosen_slack_outputs(self) -> None:
        """Where the limits are elastic, a slack may pass its own."""
        if self._program.is_elastic:
            for bus in self.grid.unit_bus[self.grid.is_slack]:
                self._program.loosen(self.balance[0, [bus]], 1.0)
                self._program.loosen(self.balance[0, [bus]], -1.0)
