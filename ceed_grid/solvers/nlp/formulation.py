"""The dispatch problem as a smooth program, in per unit.

minimise    the weighted totals of the curves, over outputs p
subject to  the rows that the rules and the physics have stated
            the AC equations of each period, on the AC network
            the rows that stand for its limits after outages
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.fleet import COST, RELIEF
from ceed_grid.model.limits import cap_size
from ceed_grid.problem.marks import WHOLE_HORIZON, Mark
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import BALANCE, Dispatch, Program
from ceed_grid.solvers.nlp import elements
from ceed_grid.solvers.nlp.ac_state import AcState
from ceed_grid.solvers.nlp.elastic import ElasticAssembly
from ceed_grid.solvers.nlp.security_terms import Region, SecurityTerms


class Stated(NamedTuple):
    """A problem, and what it has stated. Each solve states it anew, and takes its bounds from there."""

    problem: Problem
    program: Program
    x: Dispatch

    @classmethod
    def of(cls, problem: Problem) -> "Stated":
        program = Program()
        return cls(problem, program, problem.add_to(program))

    def cap_sizes(self) -> dict[str, float]:
        """What scales the row of each limited total to order one. Most limits get the same, and so share a model."""
        fleet, sizes = self.problem.rated_fleet, {}
        for name, most in self.program.total_limits.items():
            quantity, counts = fleet.counted_in(name)
            at_ends = fleet.curves[quantity](np.array([[fleet.p_min_mw], [fleet.p_max_mw]])) * counts
            typical = float(np.abs(at_ends).mean(axis=(0, 1)).sum() * self.problem.horizon.hours.sum()) or 1.0
            # One steep curve must not make Ipopt's tolerance on the row wider than the cap's own.
            sizes[name] = min(typical, 10.0 ** np.ceil(np.log10(10 * cap_size(most))))
        return sizes

    def structure(self, is_elastic: bool) -> tuple[object, ...]:
        """Equal for the problems that one model serves, if they have the same security rows."""
        problem, horizon = self.problem, self.problem.horizon
        return (
            self.program.signature(),
            (problem.ac.networks, frozenset(map(type, problem.rules))) if problem.is_ac else None,
            (problem.fleet, tuple(problem.quantities), tuple(self.cap_sizes().items())),
            tuple(array.tobytes() for array in (horizon.hours, horizon.p_min_mw, horizon.p_max_mw, horizon.is_on)),
            (horizon.rated, *(x.tobytes() for x in (horizon.rates, horizon.curve_shares) if x is not None)),
            (horizon.commits is None, is_elastic),
        )


class Formulation(ElasticAssembly):
    """Holds a problem's structure. The stated variables and rows come first, so they keep their positions."""

    def __init__(self, stated: Stated, is_elastic: bool, region: Region | None) -> None:
        super().__init__(is_elastic)
        problem = stated.problem
        self.problem, self.base_mw, self.p = problem, problem.base_mw, stated.x.p
        self.allowances = stated.x.allowances
        self.totals: dict[str, Array] = {}  # objective rows, by unit
        self.caps: dict[str, Array] = {}
        self.cap_sizes = stated.cap_sizes()
        self.states: list[AcState] = []
        self.first_slacks: list[int] = []  # of each state, in the list of slacks
        self.charges, self.security_cost = self.objective.add(np.zeros(2), np.zeros(2))

        self._add_stated(stated.program)
        for name in problem.quantities:
            self._total_and_cap(name)
        if problem.is_ac:
            self._constraint_ac_network()
            self._reactive_cost()
        # The rows whose multipliers are the prices of load, by period and bus.
        self.balance = (
            np.array([s.balance[0] for s in self.states]) if self.states else stated.program.named[BALANCE][0]
        )
        self.own_size = self.variables.count, self.constraints.count
        self.security = None
        if problem.is_ac and problem.ac.security is not None:
            reach_pu = problem.physics.after.corrective_mw / self.base_mw
            self.security = SecurityTerms(self, problem.ac.security, region, self.states, reach_pu, self.security_cost)

    def marks(self, x: Array) -> list[Mark]:
        """Of the limits that it has beyond the stated ones, at this point."""
        marks = [mark for state in self.states for mark in state.marks(x)]
        for total, row in self.caps.items():
            marks.append(
                Mark("cap", [total], row, WHOLE_HORIZON, np.zeros(1, int), self.base_mw / self.cap_sizes[total])
            )
        return marks + (self.security.marks(self.base_mw) if self.security else [])

    def _add_stated(self, program: Program) -> None:
        """Variables and rows are both divided by the base, which leaves the coefficients as they are."""
        base, (low, high) = self.base_mw, program.limits
        columns = self.variables.add(*(bound / base for bound in program.columns[:2]))
        rows = self.constraints.add(low / base, high / base)
        self.constraints.linear(*program.entries)
        prices = program.prices
        self.objective.linear(self.charges, columns[prices != 0], prices[prices != 0] * base)
        for squared, price, origin in program.squares:
            self.objective.terms(elements.SQUARED_MOVE, [self.charges], [squared], [price * base**2, origin / base])
        for row, p, formula in program.quadratic_losses:
            i, j = np.nonzero(np.triu(formula.b))
            both_triangles = np.where(i == j, 1, 2)
            self.constraints.terms(elements.PRODUCT, [row], [p[i], p[j]], [formula.b[i, j] * base * both_triangles])
        # A commitment has been chosen to meet the rules, so there it is the AC network that must give way.
        if self.is_elastic and not (self.problem.is_ac and self.problem.horizon.commits is not None):
            may_give = ~np.isin(rows, np.concatenate([rows[:0], *(firm.ravel() for firm in program.definitions)]))
            self.loosen(rows[may_give & np.isfinite(low)], 1.0)
            self.loosen(rows[may_give & np.isfinite(high)], -1.0)

    def _total_and_cap(self, name: str) -> None:
        """total = sum of hours x curve(p) over the units that run, and total <= its limit if there is one."""
        horizon, units = self.problem.horizon, len(self.problem.fleet)
        self.totals[name] = self.objective.add(np.zeros(units), np.zeros(units))
        for total in self._capped(name):
            self.caps[total] = self.limit(np.array([-np.inf]), np.zeros(1))
        fleet = self.problem.rated_fleet
        counts = horizon.is_on & (fleet.is_relief == (name in RELIEF.values()))  # the other curves are zero
        self._add_to_total(name, self.p, fleet.curves[name], counts, horizon.p_max_mw)

    def _capped(self, quantity: str) -> list[str]:
        return [total for total in self.cap_sizes if total.partition("@")[0] == quantity]

    def _reactive_cost(self) -> None:
        """The cost's total also has hours x curve(q)."""
        reactive = self.problem.fleet.reactive
        if COST in self.totals and reactive.is_priced.any():
            q = np.array([state.unit_q for state in self.states])
            most_mvar = np.broadcast_to(np.minimum(reactive.q_max_mvar, self._most_flow_pu * self.base_mw), q.shape)
            self._add_to_total(COST, q, reactive.cost, self.problem.horizon.is_on & reactive.is_priced, most_mvar)

    def _add_to_total(self, name: str, x: Array, curves: Curves, counts: Array, most: Array) -> None:
        period, unit = np.nonzero(counts)
        terms, hours = (
            self.curves_of(x[counts], curves.at(period, unit), self.base_mw, most[counts]),
            self.problem.horizon.hours[period],
        )
        terms.add_to(self.objective, self.totals[name][unit], hours)
        for total in self._capped(name):
            rows = np.where(self.problem.fleet.counted_in(total)[1][unit], self.caps[total], -1)
            terms.add_to(self.constraints, rows, hours / self.cap_sizes[total])

    @cached_property
    def _most_flow_pu(self) -> float:
        load_mva = np.abs(self.problem.ac.networks[0].grid.load_mva).sum()
        return float(10 * (np.abs(self.problem.horizon.p_max_mw).max(axis=0).sum() + load_mva) / self.base_mw)

    def _constraint_ac_network(self) -> None:
        problem = self.problem
        self.fixed_q = self._variable_fixed_q()
        for period, network in enumerate(problem.ac.networks):
            self.first_slacks.append(len(self.slacks))
            grid, p, q = network.grid, self.p[period], self.fixed_q[period]
            mine = {kind: columns[period] for kind, columns in self.allowances.items()}
            self.states.append(AcState(self, grid, problem.flow_limits(grid), period, p, q, self._most_flow_pu, mine))

    def _variable_fixed_q(self) -> Array:
        """Q of each running unit that holds no voltage; -1 for the rest. Each solve sets its limits."""
        mine = np.array([network.grid.is_on & ~network.grid.controls_voltage for network in self.problem.ac.networks])
        q = np.full(self.p.shape, -1)
        q[mine] = self.variables.add(np.full(mine.sum(), -np.inf), np.full(mine.sum(), np.inf))
        return q
