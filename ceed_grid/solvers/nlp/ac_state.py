"""The polar AC equations and limits of one period. All in per unit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ceed_grid.grid.arrays import AngleLimits, FlowLimit, Grid, InterfaceLimits, Ratings
from ceed_grid.model.arrays import Array
from ceed_grid.problem.marks import UPPER, Mark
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
        allowances: Mapping[str, Array],
    ) -> None:
        self._program, self.grid, self.period, self.allowances = program, grid, period, allowances
        self._marks: list[Mark] = []
        self._loadings: list[tuple[Ratings, Array]] = []  # and their rows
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
            elif isinstance(limit, InterfaceLimits):
                self._constraint_interfaces(limit)
        self._constraint_capability(most_flow_pu)
        self._loosen_slack_outputs()

    def marks(self, x: Array) -> list[Mark]:
        """A loading's row is a square, so its slope grows with the allowance that this point has."""
        marks = list(self._marks)
        for ratings, rows in self._loadings:
            limit_pu, every = ratings.most_pu.min(axis=1), np.arange(len(rows))
            columns = self.allowances.get(ratings.kind, np.full(len(rows), -1))
            slope = (1 + np.where(columns < 0, 0.0, x[columns]) / limit_pu) / limit_pu
            marks.append(Mark(ratings.kind, ratings.names, rows.T, self.period, every, slope))
        return marks

    def _mark(self, kind: str, names: Sequence[str], places: Array, elements: Array, **how: Any) -> None:
        self._marks.append(Mark(kind, names, places, self.period, elements, **how))

    def _limit_rows(self, kind: str, elements: Array, low: Array, high: Array) -> Array:
        """Empty rows with a first axis: a soft limit has one for each side, which its allowance moves."""
        if kind not in self.allowances:
            return self._program.limit(low[None], high[None])
        constraints, none = self._program.constraints, np.full(len(elements), np.inf)
        rows = constraints.add(np.array([low, -none]), np.array([none, high]))
        constraints.linear(rows, self.allowances[kind][elements], np.array([[1.0], [-1.0]]))
        return rows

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
        is_pinned = held & ~np.isin(np.arange(len(held)), grid.unit_bus[grid.controls_voltage & ~grid.keeps_setpoint])
        if "voltage" in self.allowances:
            vm = self._program.variables.add(*np.where(is_pinned[:, None], grid.setpoint_pu, _VOLTAGE_RANGE_PU).T)
            at = np.flatnonzero(self.allowances["voltage"] >= 0)
            rows = self._limit_rows("voltage", at, grid.limits.vm_min_pu[at], grid.limits.vm_max_pu[at])
            self._program.constraints.linear(rows, vm[at], 1.0)
            self._mark("voltage", grid.bus_names, rows, at, slope=grid.base_mva)
            return vm
        vm[held] = self._program.variables.add(*grid.setpoint_pu[held].T)
        low, high = grid.limits.vm_min_pu[~held], grid.limits.vm_max_pu[~held]
        vm[~held] = self._program.limited_variables(low, high, _VOLTAGE_RANGE_PU)
        self._mark(
            "voltage", grid.bus_names, vm[~is_pinned], np.flatnonzero(~is_pinned), slope=grid.base_mva, on_bounds=True
        )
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
        self._mark("unit_q", grid.source_names, q[has_sources], np.arange(len(low)), on_bounds=True)
        self._mark("unit_q", grid.fleet.names, self.fixed_q, np.arange(len(self.p)), on_bounds=True)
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
        # A rating beyond any flow that the admittances or the whole fleet could drive needs no row.
        drivable_pu = _VOLTAGE_RANGE_PU[1] ** 2 * np.abs(grid.admittance[branches]).reshape(-1, 2, 2).sum(axis=2)
        rated = limit_pu < np.minimum(drivable_pu, most_flow_pu)
        loading = np.full(rated.shape, -1)
        loading[rated] = self._program.limit(np.full(rated.sum(), -np.inf), np.full(rated.sum(), 0.5))
        self._loadings.append((ratings, loading))
        self._program.seldom_binding.append(loading[rated])
        if ratings.kind in self.allowances:  # the right side becomes (1 + allowance / limit)² / 2
            element, allowance = np.nonzero(rated)[0], self.allowances[ratings.kind]
            constraints, least_pu = self._program.constraints, limit_pu.min(axis=1)[element]
            constraints.linear(loading[rated], allowance[element], -1 / least_pu)
            constraints.terms(elements.PRODUCT, [loading[rated]], [allowance[element]] * 2, [-0.5 / least_pu**2])
        self._add_flows(branches, [*balances, *loading.T], [*limit_pu.T**-2.0, ratings.by_current])

    def _add_flows(self, branches: Array, rows: list[Any], of_loading: list[Any], sign: Array | float = 1.0) -> None:
        """Add what `elements.BRANCH` gives for these branches to these rows. The powers count with their `sign`."""
        grid = self.grid
        f, t = grid.from_bus[branches], grid.to_bus[branches]
        g_and_b = np.ascontiguousarray(grid.admittance[branches]).view(float).T * sign
        variables = [self.vm[f], self.vm[t], self.va[f], self.va[t]]
        rows, parameters = list(np.broadcast_arrays(*rows)), np.broadcast_arrays(*g_and_b, *of_loading)
        is_tapped = np.isin(branches, grid.devices.branches)
        taps = self._on_branches[:, np.searchsorted(grid.devices.branches, branches[is_tapped])]
        for element, mine, more in ((elements.BRANCH, ~is_tapped, []), (elements.TAPPED_BRANCH, is_tapped, list(taps))):
            chosen = [[x[mine] for x in part] for part in (rows, variables, parameters)]
            self._program.constraints.terms(element, chosen[0], chosen[1] + more, chosen[2])

    def _constraint_interfaces(self, limit: InterfaceLimits) -> None:
        """least <= the P into its ends of branches, and of DC lines, <= most."""
        interfaces, base_mw = self.grid.interfaces, self.grid.base_mva
        every, ends, units = np.arange(len(interfaces.names)), interfaces.by_end.tocoo(), interfaces.by_unit.tocoo()
        rows = self._limit_rows(limit.kind, every, limit.least_mw / base_mw, limit.most_mw / base_mw)
        branches, is_to_end = np.divmod(ends.col, 2)
        for side in rows:
            at_from, at_to = np.where(is_to_end, -1, side[ends.row]), np.where(is_to_end, side[ends.row], -1)
            self._add_flows(branches, [at_from, -1, at_to, -1, -1, -1], [0.0, 0.0, 0.0], ends.data)
            self._program.constraints.linear(side[units.row], self.p[units.col], units.data)
        self._mark(limit.kind, interfaces.names, rows, every)

    def _constraint_angle_differences(self, limit: AngleLimits) -> None:
        """least <= va_from - va_to <= greatest."""
        grid, constraints = self.grid, self._program.constraints
        limited = np.isfinite(limit.least_degree) | np.isfinite(limit.most_degree)
        rows = self._program.limit(np.radians(limit.least_degree[limited]), np.radians(limit.most_degree[limited]))
        self._program.seldom_binding.append(rows)
        constraints.linear(rows, self.va[grid.from_bus[limited]], 1.0)
        constraints.linear(rows, self.va[grid.to_bus[limited]], -1.0)
        self._mark(limit.kind, grid.branch_names, rows, np.flatnonzero(limited), slope=np.radians(1.0) * grid.base_mva)

    def _constraint_capability(self, most_pu: float) -> None:
        """sum of q_min(p) <= q <= sum of q_max(p), over the units behind each q that a capability curve limits."""
        grid, program, reactive = self.grid, self._program, self.grid.fleet.reactive
        curved_q = np.unique(self.unit_q[reactive.is_curved & grid.is_on])
        units = np.flatnonzero(np.isin(self.unit_q, curved_q) & grid.is_on)
        row_of = np.searchsorted(curved_q, self.unit_q[units])
        is_plain, most_mw = ~reactive.is_curved[units], np.full(len(units), most_pu * grid.base_mva)
        is_tied = np.bincount(row_of, ~reactive.is_tied[units], len(curved_q)) == 0
        by_column = dict(zip(self.fixed_q.tolist(), grid.fleet.names, strict=True))
        by_column |= zip(self.source_q[grid.holds_voltage].tolist(), grid.source_names, strict=True)
        names = [by_column[column] for column in curved_q.tolist()]
        for sign, plain_mvar, curves in (
            (1.0, reactive.q_max_mvar, reactive.max_curves.negated()),
            (-1.0, reactive.q_min_mvar, reactive.min_curves),
        ):
            level = sign * np.bincount(row_of[is_plain], plain_mvar[units][is_plain], len(curved_q)) / grid.base_mva
            needed = np.isfinite(level) & ~(is_tied & (sign < 0))  # a tied unit has one equality
            rows = np.full(len(curved_q), -1)
            rows[needed] = program.limit(np.where(is_tied, level, -np.inf)[needed], level[needed])
            program.constraints.linear(rows, curved_q, sign)
            self._mark("unit_q", names, rows, np.arange(len(rows)), slope=sign, sides=UPPER)
            terms = program.curves_of(self.p[units], curves.select(units), grid.base_mva, most_mw)
            terms.add_to(program.constraints, rows[row_of], 1 / grid.base_mva)

    def _loosen_slack_outputs(self) -> None:
        """Where the limits are elastic, a slack may pass its own."""
        if self._program.is_elastic:
            for bus in self.grid.unit_bus[self.grid.is_slack]:
                self._program.loosen(self.balance[0, [bus]], 1.0)
                self._program.loosen(self.balance[0, [bus]], -1.0)
