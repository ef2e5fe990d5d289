"""The network as the commitment sees it: linear flows and losses, and what the AC schedules have taught it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ceed_grid.grid.outages import Outage
from ceed_grid.grid.start import idle_flows
from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.commitment.program import CommitmentProgram

_FIRST_LOSS = 0.02  # of the demand
_LOSS_ROOM = 0.1  # how far, at a price, the loss may differ from its estimate
_FIRST_RATING = 0.97  # the share that is left for active power
_WATCHED = 0.9  # of a limit
_NEW_ROWS = 40  # in a period, at once
_PRICES = {"balance": 300.0, "flow": 100.0, "outage": 10.0, "cut": 1000.0, "support": 1e4}  # of a MW, in typical MWh
_STRAINED = 1e-6
_BEYOND = 1.1, 1e-4  # a cut asks for this factor on the excess, and this much more, since it is only a tangent


class LinearNetwork:
    def __init__(self, problem: Problem, outages: list[Outage]) -> None:
        assert problem.network is not None
        self.problem, grid = problem, problem.network.grid
        self._grid, count = grid, len(grid.from_bus)
        where = np.tile(np.arange(count), 2), np.concatenate([grid.from_bus, grid.to_bus])
        self._across = sparse.csc_array((np.repeat([1.0, -1.0], count), where), shape=(count, len(grid.start)))[
            :, ~grid.is_reference
        ]
        self._stiffness = np.abs(grid.admittance[:, 1]) * np.where(grid.admittance[:, 0].imag > 0, -1, 1)
        self._factors = splu((self._across.T @ sparse.diags_array(self._stiffness) @ self._across).tocsc())
        self._load_mw = np.array([grid.consumption_mva(scale).real for scale in problem.load_scale])
        self.loss_mw = _FIRST_LOSS * np.abs(problem.demand_mw)
        self._area, self._area_of_unit = problem.network.outages.areas, problem.network.outages.areas[grid.unit_bus]
        self._rating_mw = grid.rating_pu.min(axis=1) * grid.base_mva * _FIRST_RATING / 100
        self._outages = [o for o in outages if len(o.rows) == 1 and not o.dead and not o.lost]
        self._lost_units = [unit for outage in outages for unit in outage.lost if problem.fleet.is_unit[unit]]
        self._watched: set[tuple[int, int, int]] = set()  # a period, a branch, and an outage's place or -1
        self._cuts: list[tuple[int, Array, Array, float]] = []  # a period, slopes in P and in on, and the least sum
        self.supporting: set[tuple[int, int]] = set()  # a period, and a unit that is wanted for an outage
        self._idle_mw = (
            idle_flows(grid.admittance, self._stiffness, grid.idle_angle[grid.from_bus] - grid.idle_angle[grid.to_bus])
            * grid.base_mva
        )

    def _flows(self, injected_mw: Array) -> Array:
        """By branch, for injections shaped (rows, buses)."""
        angles = self._factors.solve(injected_mw[:, ~self._grid.is_reference].T)
        return (self._across @ angles).T * self._stiffness

    def _by_bus(self, branches: list[int]) -> Array:
        """Each of these flows' slope in each bus's injection."""
        slopes = np.zeros((len(branches), len(self._grid.start)))
        rows = (self._across.tocsr()[branches].toarray() * self._stiffness[branches, None]).T
        slopes[:, ~self._grid.is_reference] = self._factors.solve(rows).T
        return slopes

    @property
    def _drawn_mw(self) -> Array:
        """The loads, with the losses spread over them."""
        weight = np.abs(self._load_mw)
        return self._load_mw + weight * (self.loss_mw / np.maximum(weight.sum(axis=1), 1e-9))[:, None]

    def _transfer(self, outage: Outage) -> Array:
        """The share of the lost branch's flow that each branch takes over."""
        (branch,), (share,), grid = outage.rows, outage.shares, self._grid
        pair = np.zeros((1, len(grid.start)))
        pair[0, [grid.from_bus[branch], grid.to_bus[branch]]] = 1.0, -1.0
        through = self._flows(pair)[0]
        transfer = through * share / max(1 - share * through[branch], 1e-9)
        transfer[branch] = -1.0 if share == 1 else transfer[branch]
        return transfer

    def watch(self, p_mw: Array) -> bool:
        """Watch the flows that press at this dispatch. Says whether a new one is beyond its limit."""
        grid, injected_mw = self._grid, -self._drawn_mw
        np.add.at(injected_mw.T, grid.unit_bus, p_mw.T)
        flows_mw, found = self._flows(injected_mw) + self._idle_mw, {}
        for k, outage in enumerate([*self._outages, None]):
            after_mw = flows_mw if outage is None else flows_mw + flows_mw[:, outage.rows] * self._transfer(outage)
            loading = np.abs(after_mw) / (
                self._rating_mw * (grid.limits if outage is None else grid.emergency).loading_percent
            )
            for period, branch in np.argwhere(loading > (_WATCHED if outage is None else 1.0)).tolist():
                if (key := (period, branch, -1 if outage is None else k)) not in self._watched:
                    found[key] = loading[period, branch]
        new = sorted(found, key=lambda key: (key[2] >= 0, -found[key]))[: _NEW_ROWS * len(p_mw)]  # intact ones first
        self._watched |= set(new)
        return any(found[key] > 1 / _FIRST_RATING for key in new)

    def add_to(self, program: CommitmentProgram) -> None:
        problem, drawn_mw = self.problem, self._drawn_mw
        for area in np.unique(self._area_of_unit):
            needed_mw, mine = drawn_mw[:, self._area == area].sum(axis=1), self._area_of_unit == area
            more, less = (
                program.soft(problem.periods, _PRICES["balance"], _LOSS_ROOM * np.abs(needed_mw)) for _ in range(2)
            )
            program.put(program.rows(needed_mw, needed_mw, (more, 1.0), (less, -1.0))[:, None], program.p[:, mine], 1.0)
        self._add_flows(program, drawn_mw)
        for unit in dict.fromkeys(self._lost_units):  # the others must have room for its output
            others = problem.fleet.is_unit & (np.arange(len(problem.fleet)) != unit)
            rows = program.rows(
                0.0, np.inf, (program.p[:, unit], -1.0), (program.soft(problem.periods, _PRICES["outage"]), 1.0)
            )[:, None]
            program.put(rows, program.on[:, others], problem.p_max_mw[:, others])
            program.put(rows, program.p[:, others], -1.0)
        for period, unit in sorted(self.supporting):
            program.rows(1.0, np.inf, (program.on[period, [unit]], 1.0), (program.soft(1, _PRICES["support"]), 1.0))
        for period, by_p, by_on, least in self._cuts:
            columns = np.concatenate([program.p[period], program.on[period], program.soft(1, _PRICES["cut"])])
            program.row(columns, np.concatenate([by_p, by_on, [1.0]]), least, np.inf)

    def _add_flows(self, program: CommitmentProgram, drawn_mw: Array) -> None:
        grid, watched = self._grid, sorted(self._watched)
        lost = {k: self._outages[k].rows[0] for *_, k in watched if k >= 0}
        branches = sorted({branch for _, branch, _ in watched} | set(lost.values()))
        by_bus = dict(zip(branches, self._by_bus(branches), strict=True)) if branches else {}
        transfers = {k: self._transfer(self._outages[k]) for k in lost}
        for period, branch, k in watched:
            slopes, idle_mw = by_bus[branch], self._idle_mw[branch]
            if k >= 0:
                slopes, idle_mw = (
                    slopes + transfers[k][branch] * by_bus[lost[k]],
                    idle_mw + transfers[k][branch] * self._idle_mw[lost[k]],
                )
            limit_mw = self._rating_mw[branch] * (grid.limits if k < 0 else grid.emergency).loading_percent[branch]
            level_mw, by_unit = slopes @ drawn_mw[period] - idle_mw, slopes[grid.unit_bus]
            slacks = program.soft(2, _PRICES["flow" if k < 0 else "outage"])
            columns, values = (
                np.append(program.p[period], slacks),
                np.append(by_unit * (np.abs(by_unit) > 1e-4), [1.0, -1.0]),
            )
            program.row(columns[values != 0], values[values != 0], level_mw - limit_mw, level_mw + limit_mw)

    def learn(self, fixed: Problem, found: Solution) -> list[int]:
        """Take the losses of an AC schedule. For each period in which it is strained, add the tangent of its excess in
        the outputs and in the reactive ranges of the units that run. Gives those periods."""
        grid, reactive = self._grid, self.problem.fleet.reactive
        excess, slopes = found.strain or (np.zeros(fixed.periods), np.zeros(0))
        self.loss_mw = np.where(excess > _STRAINED, self.loss_mw, found.p_mw.sum(axis=1) - fixed.demand_mw)
        strained = np.flatnonzero(excess > _STRAINED).tolist()
        for period in strained:
            by_p, by_q = slopes[period][:, grid.unit_bus]
            ranges_mvar = np.clip([reactive.q_min_mvar, reactive.q_max_mvar], -10 * grid.base_mva, 10 * grid.base_mva)
            by_on = (by_q * ranges_mvar).max(axis=0) * self.problem.commits
            least = (
                by_p @ found.p_mw[period]
                + by_on @ fixed.is_on[period]
                + (_BEYOND[0] * excess[period] + _BEYOND[1] * bool(by_on.any())) * grid.base_mva
            )
            size = max(np.abs(by_p).max(), np.abs(by_q).max(), 1e-9)
            self._cuts.append((period, by_p / size, by_on / size, least / size))
        return strained

    def nearest(self, bus: int, units: Array) -> int:
        """The one of these units with the least reactance between it and the bus."""
        injected = np.zeros((len(units), len(self._grid.start)))
        injected[np.arange(len(units)), self._grid.unit_bus[units]] = 1.0
        injected[:, bus] -= 1.0
        injected = injected[:, ~self._grid.is_reference].T
        return int(units[np.abs((injected * self._factors.solve(injected)).sum(axis=0)).argmin()])
