"""The dispatch problem as a smooth program, in per unit.

minimise    the weighted totals of the curves, over outputs p
subject to  caps on those totals
            ramps between periods
            reserve, and the charge of storage
            the equations of links
            a loss formula's balance, or else the AC equations of each period
            the rows that stand for limits after outages
"""

from functools import cached_property

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.fleet import COST
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.nlp import elements
from ceed_grid.solvers.nlp.ac_state import AcState
from ceed_grid.solvers.nlp.elastic import ElasticProgram
from ceed_grid.solvers.nlp.security_terms import SecurityTerms


def cap_sizes(problem: Problem) -> dict[str, float]:
    """What scales each cap's row to order one. It is the same for most caps, so that they share a model."""
    fleet, sizes = problem.fleet, {}
    for name, cap in problem.caps.items():
        at_ends = fleet.curves[name](np.array([fleet.p_min_mw, fleet.p_max_mw]))
        typical = float(np.abs(at_ends).mean(axis=0).sum() * problem.hours.sum()) or 1.0
        # One steep curve must not make Ipopt's tolerance on the row wider than the cap's own.
        sizes[name] = min(typical, 10.0 ** np.ceil(np.log10(10 * max(abs(cap), 1e-3))))
    return sizes


class Formulation(ElasticProgram):
    """Holds a problem's structure. Bounds on outputs, loads, caps and weights are set for each solve."""

    def __init__(self, problem: Problem, is_elastic: bool) -> None:
        super().__init__(is_elastic)
        self.problem, self.base_mw = problem, problem.base_mw
        self.totals: dict[str, Array] = {}  # objective rows, by unit
        self.caps: dict[str, Array] = {}
        self.cap_sizes = cap_sizes(problem)
        self.states: list[AcState] = []
        self.first_slacks: list[int] = []  # of each state, in the list of slacks

        self.p = self.variables.add(problem.low_mw, problem.high_mw)

        for name in problem.quantities:
            self._total_and_cap(name)
        self._constraint_ramps()
        self.reserve = self._constraint_reserve()
        self.charging, self.discharging = self._constraint_charge()
        self.forwards, self.backwards = self._constraint_links()
        if problem.network is None:
            self.balance = self._constraint_loss_formula()
        else:
            self._constraint_ac_network()
            self._reactive_cost()
        self.own_size = self.variables.count, self.constraints.count
        self.security_cost = self.objective.add(np.zeros(()), np.zeros(()))
        self.security = None
        if problem.security is not None:
            reach_pu = problem.corrective_mw / self.base_mw
            self.security = SecurityTerms(self, problem.security, self.states, reach_pu, self.security_cost)

    def _total_and_cap(self, name: str) -> None:
        """total = sum of hours x curve(p) over the units that run, and total <= cap if there is one."""
        problem, units = self.problem, len(self.problem.fleet)
        self.totals[name] = self.objective.add(np.zeros(units), np.zeros(units))
        if name in problem.caps:
            self.caps[name] = self.limit(np.array([-np.inf]), np.zeros(1))
        self._add_to_total(name, self.p, problem.fleet.curves[name], problem.is_on, problem.p_max_mw)

    def _reactive_cost(self) -> None:
        """The cost's total also has hours x curve(q)."""
        reactive = self.problem.fleet.reactive
        if COST in self.totals and reactive.is_priced.any():
            q = np.array([state.unit_q for state in self.states])
            most_mvar = np.broadcast_to(np.minimum(reactive.q_max_mvar, self._most_flow_pu * self.base_mw), q.shape)
            self._add_to_total(COST, q, reactive.cost, self.problem.is_on & reactive.is_priced, most_mvar)

    def _add_to_total(self, name: str, x: Array, curves: Curves, counts: Array, most: Array) -> None:
        period, unit = np.nonzero(counts)
        terms, hours = (
            self.curves_of(x[counts], curves.select(unit), self.base_mw, most[counts]),
            self.problem.hours[period],
        )
        terms.add_to(self.objective, self.totals[name][unit], hours)
        if name in self.caps:
            terms.add_to(self.constraints, np.repeat(self.caps[name], len(unit)), hours / self.cap_sizes[name])

    def _coupling(self, low: Array, high: Array) -> Array:
        """Rows that tie periods. A commitment has been chosen to meet them, so it is the network that must give way."""
        return self.limit(low, high) if self.problem.commits is None else self.constraints.add(low, high)

    def _constraint_reserve(self) -> Array:
        """p + r <= ceiling, p + r - p_before <= up, and the sum of r meets the need. Each solve sets that need."""
        problem, base = self.problem, self.base_mw
        if problem.reserve_mw is None:
            return np.zeros(0, dtype=int)
        (ceiling_mw, most_mw), up_mw = problem.reserve_limits_mw, problem.ramps_mw[1]
        ceiling_mw = np.vstack([np.fmin(ceiling_mw[0], problem.fleet.p_prev_mw + up_mw[0]), ceiling_mw[1:]])
        period, unit = gives = np.nonzero(
            (most_mw > 0) & (ceiling_mw > problem.p_min_mw + 1e-6) & (problem.reserve_mw[:, None] > 0)
        )
        r = self.variables.add(np.zeros(len(unit)), most_mw[gives] / base)
        rows = self.constraints.add(np.full(len(r), -np.inf), ceiling_mw[gives] / base)
        self.constraints.linear(rows, [r, self.p[gives]], 1.0)
        ramped = (period > 0) & (up_mw[gives] < ceiling_mw[gives])
        rows = self._coupling(np.full(ramped.sum(), -np.inf), up_mw[gives][ramped] / base)
        self.constraints.linear(rows, [r[ramped], self.p[gives][ramped]], 1.0)
        self.constraints.linear(rows, self.p[period[ramped] - 1, unit[ramped]], -1.0)
        total = self._coupling(np.zeros(problem.periods), np.full(problem.periods, np.inf))
        self.constraints.linear(total[period], r, 1.0)
        return total

    def _constraint_charge(self) -> Array:
        """p = out - in, and e[t] = e[t - 1] + hours x (in x efficiency - out / efficiency). Gives `in` and `out`."""
        problem, base, found = (
            self.problem,
            self.base_mw,
            np.zeros((2, self.problem.periods, len(self.problem.stores)), dtype=int),
        )
        zeros = np.zeros(problem.periods)
        for k, store in enumerate(problem.stores):
            most_mw = np.maximum([-problem.p_min_mw[:, store.unit], problem.p_max_mw[:, store.unit]], 0.0)
            taken, given = found[:, :, k] = self.variables.add(0 * most_mw, most_mw / base)
            self.constraints.linear(
                self.constraints.add(zeros, zeros), [self.p[:, store.unit], taken, given], [[1.0], [1.0], [-1.0]]
            )
            energy, before = (
                self.variables.add(*store.limits_mwh(problem.periods) / base),
                np.append(store.initial_mwh / base, zeros[1:]),
            )
            rows = self._coupling(before, before)
            self.constraints.linear(
                rows, [energy, taken, given], [zeros + 1, -problem.hours * store.one_way, problem.hours / store.one_way]
            )
            self.constraints.linear(rows[1:], energy[:-1], -1.0)
        return found

    def _constraint_ramps(self) -> None:
        """-down <= p[t] - p[t - 1] <= up."""
        down, up = (ramp_mw[1:] for ramp_mw in self.problem.ramps_mw)
        can_bind = np.minimum(up, down) < self.problem.p_max_mw.max(axis=0) - self.problem.p_min_mw.min(axis=0)
        rows = self._coupling(-down[can_bind] / self.base_mw, up[can_bind] / self.base_mw)
        self.constraints.linear(rows, self.p[1:][can_bind], 1.0)
        self.constraints.linear(rows, self.p[:-1][can_bind], -1.0)

    def _constraint_links(self) -> tuple[Array, Array]:
        """received + gain x sent = -loss, as rows by period and link; -1 where there is none.

        A two-way link has the same row backwards, and both are only upper bounds until a solve picks one.
        """
        problem = self.problem
        forwards, backwards = np.full((2, problem.periods, len(problem.fleet.links)), -1)
        for k, link in enumerate(problem.fleet.links):
            moves = problem.p_max_mw[:, link.sender] > problem.p_min_mw[:, link.sender]
            level = np.full(moves.sum(), -link.loss_mw / self.base_mw)
            ways = [(forwards, link.sender, link.receiver), (backwards, link.receiver, link.sender)]
            for rows, sender, receiver in ways[: 1 + link.two_way]:
                rows[moves, k] = self.constraints.add(level - np.inf if link.two_way else level, level)
                self.constraints.linear(rows[moves, k], self.p[moves, receiver], 1.0)
                self.constraints.linear(rows[moves, k], self.p[moves, sender], link.gain)
        return forwards, backwards

    def _constraint_loss_formula(self) -> Array:
        """p' B p + (b0 - 1)' p = -(demand + b00), with the sign of the AC balance."""
        rows = self.limit(np.zeros(self.problem.periods), np.zeros(self.problem.periods))
        for row, p, formula in zip(rows, self.p, self.problem.formulas, strict=True):
            self.constraints.linear(row, p, formula.b0 - 1)
            if not formula.is_quadratic:
                continue
            i, j = np.nonzero(np.triu(formula.b))
            both_triangles = np.where(i == j, 1, 2)
            self.constraints.terms(
                elements.PRODUCT, [row], [p[i], p[j]], [formula.b[i, j] * self.base_mw * both_triangles]
            )
        return rows

    @cached_property
    def _most_flow_pu(self) -> float:
        load_mva = np.abs(self.problem.networks[0].grid.load_mva).sum()
        return float(10 * (np.abs(self.problem.p_max_mw).max(axis=0).sum() + load_mva) / self.base_mw)

    def _constraint_ac_network(self) -> None:
        problem = self.problem
        self.fixed_q = self._variable_fixed_q()
        for period, network in enumerate(problem.networks):
            self.first_slacks.append(len(self.slacks))
            self.states.append(
                AcState(self, network.grid, period, self.p[period], self.fixed_q[period], self._most_flow_pu)
            )

    def _variable_fixed_q(self) -> Array:
        """Q of each running unit that holds no voltage; -1 for the rest. Each solve sets its limits."""
        mine = np.array([network.grid.is_on & ~network.grid.controls_voltage for network in self.problem.networks])
        q = np.full(self.p.shape, -1)
        q[mine] = self.variables.add(np.full(mine.sum(), -np.inf), np.full(mine.sum(), np.inf))
        return q
