"""The network as the commitment sees it: linear flows and losses, and what the AC schedules have taught it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.arrays import AngleLimits, Grid, Ratings
from ceed_grid.grid.linear import LinearGrid
from ceed_grid.grid.outages import Outage
from ceed_grid.grid.start import phase_shifts
from ceed_grid.model.arrays import Array
from ceed_grid.problem.physics.linear_limits import LinearLimits, linear_limits
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import BALANCE, Dispatch, Program, mw_per_measure
from ceed_grid.problem.solution import Solution

_FIRST_LOSS = 0.02  # of the demand
_LOSS_ROOM = 0.1  # of the load: how far, at a price, the loss may differ from its estimate
_FIRST_RATING = 0.97  # the share that is left for active power
_WATCHED = 0.9  # of a limit
_NEW_ROWS = 40  # in a period, at once
_PRICES = {"balance": 300.0, "flow": 100.0, "outage": 10.0, "cut": 1000.0, "support": 1e4}  # of a MW, in typical MWh
_SLACKS = 3  # in an area: the slack, and the sources that would take its place
_STRAINED = 1e-6
_NOISE = 1e-8  # of a cut's greatest slope; smaller ones can break the simplex method down
_BEYOND = 1.1, 1e-4  # a cut asks for this factor on the excess, and this much more, since it is only a tangent


class _Watched(NamedTuple):
    period: int
    table: int  # among the limits of its state
    element: int
    outage: int  # its place, or -1


class _Cut(NamedTuple):
    """by_p @ outputs + by_on @ on + the sum of by_allowance x allowances >= least."""

    period: int
    by_p: Array
    by_on: Array
    least: float
    by_allowance: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class LinearisedAc(OnNetwork):
    """What takes the place of the AC physics in one program."""

    known: "LinearNetwork"
    typical_price: float

    def add_to(self, program: Program, x: Dispatch) -> None:
        self.known.add_to(program, x, {name: share * self.typical_price for name, share in _PRICES.items()})


@dataclass(eq=False)
class LinearNetwork:
    problem: Problem
    outages: list[Outage]
    loses_any: bool = False  # the loss may be far above its estimate
    supporting: set[tuple[int, int]] = field(default_factory=set)  # a period, and a unit that is wanted for an outage
    _learnt_loss_mw: Array | None = None
    _watched: set[_Watched] = field(default_factory=set)
    _cuts: list[_Cut] = field(default_factory=list)

    @property
    def _grid(self) -> Grid:
        return self.problem.ac.network.grid

    @cached_property
    def _linear(self) -> LinearGrid:
        """Unlike the DC model's, its susceptances count the resistance too."""
        grid = self._grid
        stiffness_pu = np.abs(grid.admittance[:, 1]) * np.where(grid.admittance[:, 0].imag > 0, -1, 1)
        idle = grid.idle_angle[grid.from_bus] - grid.idle_angle[grid.to_bus]
        shift = idle - np.angle(np.exp(1j * (idle - phase_shifts(grid.admittance))))  # in the same turn as the angles
        return LinearGrid.of(grid, stiffness_pu, shift)

    @cached_property
    def _states(self) -> dict[int, tuple[LinearGrid, list[LinearLimits]]]:
        """The network and its limits: after each outage of one branch, and under -1 intact."""
        found = {
            k: self._linear.after(o)
            for k, o in enumerate(self.outages)
            if len(o.rows) == 1 and not (o.dead or o.lost or o.loads)
        }
        return {k: (linear, self._limits(linear)) for k, linear in (found | {-1: self._linear}).items()}

    def _limits(self, linear: LinearGrid) -> list[LinearLimits]:
        """The ratings, less the share that reactive power takes, and the interfaces."""
        limits = [limit for limit in self.problem.flow_limits(linear.grid) if not isinstance(limit, AngleLimits)]
        return list(
            linear_limits(
                linear,
                [
                    x._replace(most_percent=x.most_percent * _FIRST_RATING) if isinstance(x, Ratings) else x
                    for x in limits
                ],
            )
        )

    @property
    def _loss_mw(self) -> Array:
        return (
            _FIRST_LOSS * np.abs(self.problem.horizon.demand_mw)
            if self._learnt_loss_mw is None
            else self._learnt_loss_mw
        )

    @property
    def _drawn_mw(self) -> Array:
        """The loads, with the losses spread over them."""
        load_mw = np.array([self._grid.consumption_mva(scale).real for scale in self.problem.horizon.load_scale])
        weight = np.abs(load_mw)
        return load_mw + weight * (self._loss_mw / np.maximum(weight.sum(axis=1), 1e-9))[:, None]

    def watch(self, p_mw: Array) -> bool:
        """Watch the flows that press at this dispatch. Says whether a new one is beyond its limit."""
        injected_mw, found = -self._drawn_mw, {}
        np.add.at(injected_mw.T, self._grid.unit_bus, p_mw.T)
        for k, (linear, tables) in self._states.items():
            angle = linear.angles(injected_mw)
            for table, limits in enumerate(tables):
                least_mw, most_mw = limits.limits_mw
                carried_mw = (limits.by_angle @ angle.T + limits.by_unit @ p_mw.T).T
                size_mw = np.where(np.isfinite(most_mw - least_mw), (most_mw - least_mw) / 2, self._grid.base_mva)
                loading = 1 + np.maximum(carried_mw - most_mw, least_mw - carried_mw) / np.maximum(size_mw, 1e-6)
                for period, element in np.argwhere(loading > (_WATCHED if k < 0 else 1.0)).tolist():
                    if (key := _Watched(period, table, element, k)) not in self._watched:
                        found[key] = loading[period, element]
        new = sorted(found, key=lambda key: (key.outage >= 0, -found[key]))[: _NEW_ROWS * len(p_mw)]  # intact first
        self._watched |= set(new)
        return any(found[key] > 1 / _FIRST_RATING for key in new)

    def add_to(self, program: Program, x: Dispatch, prices: dict[str, float]) -> None:
        assert x.switching is not None
        fleet, on, drawn_mw = x.fleet, x.switching.on, self._drawn_mw
        area_of_bus = self.problem.ac.network.outages.areas
        for area in np.unique(area_of_unit := area_of_bus[self._grid.unit_bus]):
            here_mw = drawn_mw[:, area_of_bus == area]
            needed_mw, room_mw = here_mw.sum(axis=1), _LOSS_ROOM * np.abs(here_mw).sum(axis=1)
            short, surplus = (
                program.variables(0.0, room_mw),
                program.variables(0.0, room_mw + np.where(self.loses_any, np.inf, 0)),
            )
            program.charge(np.array([short, surplus]), prices["balance"])
            rows = program.rows(BALANCE, needed_mw, needed_mw, (short, 1.0), (surplus, -1.0))
            program.put(rows[:, None], x.p[:, area_of_unit == area], 1.0)
        self._add_flows(program, x, drawn_mw, prices)
        for unit in dict.fromkeys(unit for outage in self.outages for unit in outage.lost if fleet.is_unit[unit]):
            others = fleet.is_unit & (np.arange(len(fleet)) != unit)  # they must have room for its output
            rows = program.rows("lost unit", 0.0, np.inf, (x.p[:, unit], -1.0), price=prices["outage"])[:, None]
            program.put(rows, on[:, others], x.horizon.p_max_mw[:, others])
            program.put(rows, x.p[:, others], -1.0)
        for outage in (outage for outage in self.outages if outage.dead):
            self._add_room_to_fall(program, x, outage, drawn_mw[:, outage.dead].sum(axis=1), prices["outage"])
        for period, unit in sorted(self.supporting):
            program.rows("support", 1.0, np.inf, (on[period, [unit]], 1.0), price=prices["support"])
        for period, by_p, by_on, least, by_allowance in self._cuts:
            row = program.rows("cut", np.array([least]), np.inf, price=prices["cut"])
            slopes = np.array([by_p, by_on])
            program.put(row, np.array([x.p[period], on[period]]), slopes * (np.abs(slopes) > _NOISE))
            for kind, slope in by_allowance.items():
                program.put(row, x.allowances[kind][period], slope)

    def _add_room_to_fall(self, program: Program, x: Dispatch, outage: Outage, lost_mw: Array, price: float) -> None:
        """The slack gives up a load that is cut off. It is the first of its area's sources that runs."""
        assert x.switching is not None
        grid, fleet, areas, lost = self._grid, x.fleet, self.problem.ac.network.outages.areas, list(outage.lost)
        is_able = grid.controls_voltage & fleet.is_unit & (areas[grid.unit_bus] == areas[outage.dead[0]])
        able = np.setdiff1d(np.flatnonzero(is_able), lost)
        order = able[np.lexsort((-fleet.p_max_mw[able], ~grid.is_slack[able]))][:_SLACKS]
        for rank, unit in enumerate(order.tolist()):
            needed_mw = np.maximum(x.horizon.p_min_mw[:, unit] + lost_mw, 0.0)
            terms = (x.p[:, unit], 1.0), (x.switching.on[:, unit], -needed_mw)
            rows = program.rows("lost load", np.minimum(x.horizon.p_min_mw[:, unit], 0.0), np.inf, *terms, price=price)
            program.put(rows[:, None], x.switching.on[:, order[:rank]], needed_mw[:, None])
            if outage.pickup is not None:  # its share of a lost unit, and all of a lost control or shed load
                program.put(rows[:, None], x.p[:, lost], np.where(fleet.is_unit[lost], outage.pickup[:, unit], 1.0))

    def _add_flows(self, program: Program, x: Dispatch, drawn_mw: Array, prices: dict[str, float]) -> None:
        for period, table, element, k in sorted(self._watched):
            linear, limits, at = self._states[k][0], self._states[k][1][table], np.array([element])
            by_angle = limits.by_angle[at].toarray()
            by_unit = linear.inverse(by_angle)[0, self._grid.unit_bus] + limits.by_unit[at].toarray()[0]
            unfed_mw = by_angle @ linear.angles(-drawn_mw[[period]])[0]  # with the references feeding all
            rows = limits.add_rows(program, x, period, at, unfed_mw, price=prices["flow" if k < 0 else "outage"])
            program.put(rows, x.p[period], by_unit * (np.abs(by_unit) > 1e-4))

    def learn(self, fixed: Problem, found: Solution) -> list[int]:
        """Take the losses of an AC schedule. For each period in which it is strained, add the tangent of its excess in
        the outputs and in the reactive ranges of the units that run. Gives those periods."""
        grid = self._grid
        excess, slopes = found.strain or (np.zeros(fixed.periods), np.zeros(0))
        self._learnt_loss_mw = np.where(
            excess > _STRAINED, self._loss_mw, found.p_mw.sum(axis=1) - fixed.horizon.demand_mw
        )
        strained = np.flatnonzero(excess > _STRAINED).tolist()
        for period in strained:
            by_p, by_q = slopes[period][:, grid.unit_bus]
            by_on = self._worth_of_running(by_q)
            least = (
                by_p @ found.p_mw[period]
                + by_on @ fixed.horizon.is_on[period]
                + (_BEYOND[0] * excess[period] + _BEYOND[1] * bool(by_on.any())) * grid.base_mva
            )
            size = max(np.abs(by_p).max(), np.abs(by_q).max(), 1e-9)
            self._cuts.append(_Cut(period, by_p / size, by_on / size, least / size, {}))
        return strained

    def learn_from_prices(self, fixed: Problem, found: Solution, periods: Array) -> None:
        """Where more gave way in AC than was planned: at that schedule's prices, no other may supply the buses less."""
        assert found.prices is not None and found.reactive_prices is not None
        reactive, soft = fixed.fleet.reactive, {k: x for k, x in fixed.objective.soft.items() if k != "reserve"}
        for period in periods.tolist():
            by_p, by_q = (prices[period, self._grid.unit_bus] for prices in (found.prices, found.reactive_prices))
            by_p = by_p + by_q * reactive.is_tied * reactive.max_curves.slope(found.p_mw[period])
            by_on, size = self._worth_of_running(by_q), max(np.abs(by_p).max(), np.abs(by_q).max(), 1e-9)
            least = by_p @ found.p_mw[period] + by_on @ fixed.horizon.is_on[period]
            least += sum(price * found.allowances[kind][period].sum() for kind, price in soft.items())
            by_allowance = {kind: price / mw_per_measure(kind, fixed.base_mw) / size for kind, price in soft.items()}
            self._cuts.append(_Cut(period, by_p / size, by_on / size, least / size, by_allowance))

    def _worth_of_running(self, by_q: Array) -> Array:
        """By unit that commits: that of its reactive range, at these slopes."""
        reactive, most_mvar = self.problem.fleet.reactive, 10 * self._grid.base_mva
        ranges_mvar = np.clip([reactive.q_min_mvar, reactive.q_max_mvar], -most_mvar, most_mvar)
        return (by_q * ranges_mvar).max(axis=0) * self.problem.horizon.committing

    def nearest(self, bus: int, units: Array) -> int:
        """The one of these units with the least reactance between it and the bus."""
        injected = np.zeros((len(units), len(self._grid.start)))
        injected[np.arange(len(units)), self._grid.unit_bus[units]] = 1.0
        injected[:, bus] -= 1.0
        return int(units[np.abs((injected * self._linear.inverse(injected)).sum(axis=1)).argmin()])
