"""Each limit after an outage: its excess in the true power flow, and its exact slopes in the intact set-points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import DEVIATION
from ceed_grid.problem.ac_checks import chunks
from ceed_grid.problem.physics.security_rows import RowLimit
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.security.slopes import Quantity, end_flow, real_part, slopes, supply
from ceed_grid.solvers.security.survey import VOLTAGE_WEIGHT, Limit, StandIn, Survey

Local = tuple[str, int]  # an intact variable: "angle" or "drop" along a branch, "vm" or "q" at a bus, or a slack's "p"
_SWITCHED = 10  # of the buses that met a Q limit, those whose intact Q helps most to describe a row
_AT_ONCE = 128  # outages
_OF_VOLTAGE = ("voltage", DEVIATION)


@dataclass
class Tangent:
    limit: Limit
    excess: float = 0.0
    nearby: list[Local] = field(default_factory=list)  # the intact variables that it mostly follows
    stands_for: RowLimit | None = None
    allowed: float = 0.0  # the part of the excess that a soft limit's allowance covers
    side: bytes = b""  # of the kinks that Q limits make: which buses hold their voltage
    size: float = 0.0  # of a flow, as a share of its limit
    direct: dict[int, float] = field(default_factory=dict)  # slopes that need no power flow, placed as in `along`
    along: Array = field(default_factory=lambda: np.zeros(0))  # in each intact P, set Q and voltage set-point
    across: Array | None = None  # those of a flow's part at right angles
    by_shift: Array = field(default_factory=lambda: np.zeros((0, 0)))  # (1 or 2, units): of `along` and `across`
    by_bus_p: Array | None = None


def tangents(problem: Problem, found: Survey, period: int, limits: Sequence[Limit]) -> Iterator[Tangent]:
    """A limit has none if its outage diverges even in part, or if its source has given up its voltage."""
    by_outage: dict[Outage, list[Limit]] = {}
    for limit in limits:
        by_outage.setdefault(limit.contingency.outage, []).append(limit)
    states = {
        o: found.stand_ins.get(mine[0].contingency, StandIn(o, problem.physics.after.enforce_q_lims))
        for o, mine in by_outage.items()
    }
    usable = sorted(((o, state) for o, state in states.items() if state), key=lambda pair: pair[1].enforce_q_lims)
    for _, group in groupby(usable, lambda pair: pair[1].enforce_q_lims):
        pairs = list(group)
        for some in chunks(len(pairs), _AT_ONCE):
            outages, stand_ins = zip(*pairs[some], strict=True)
            flows = found.after(problem, period, outages, stand_ins)[0]
            yield from _of_flows(problem, found, period, flows, stand_ins, [by_outage[outage] for outage in outages])


def _of_flows(
    problem: Problem, found: Survey, period: int, flows: Flows, stand_ins: Sequence[StandIn], limits: list[list[Limit]]
) -> list[Tangent]:
    network, units = problem.ac.networks[period], len(problem.fleet)
    grid, made, quantities = network.grid.at(found.settings(period)), [], list[Quantity]()
    for row, (stand_in, mine) in enumerate(zip(stand_ins, limits, strict=True)):
        state = _State(problem, found, period, grid, flows, row, stand_in)
        for tangent in map(Tangent, mine if flows.converged[row] else ()):
            if (own := state.describe(tangent)) is not None:
                made.append((tangent, row, slice(len(quantities), len(quantities) + len(own))))
                quantities += own
    exact = slopes(network, flows, [stand_in.outage for stand_in in stand_ins], quantities, found.settings(period))
    for tangent, row, own_rows in made:
        outage, is_linear = stand_ins[row].outage, own_rows.start == own_rows.stop
        parts = np.zeros((1, 3 * units + len(grid.devices))) if is_linear else exact.by_unit[own_rows].copy()
        for column, slope in tangent.direct.items():
            parts[0, column] += slope
        tangent.by_shift = parts[:, :units].copy()
        if outage.pickup is not None:
            parts[:, outage.lost] += parts[:, :units] @ outage.pickup.T
            parts[:, units + np.array(outage.lost)] = 0.0
        tangent.along, tangent.across = parts[0], parts[1] if len(parts) > 1 else None
        if not is_linear:
            tangent.side = np.packbits(flows.holds_voltage[row]).tobytes()
            tangent.by_bus_p = exact.by_bus_p[own_rows.start].astype(np.float32)
            switched = np.flatnonzero(grid.holds_voltage & ~flows.holds_voltage[row])
            most = switched[np.argsort(-np.abs(exact.by_bus_q[own_rows.start, switched]))[:_SWITCHED]]
            tangent.nearby += [("q", bus) for bus in most.tolist()]
            tangent.nearby += [local for branch in outage.rows[:3] for local in _around(grid, branch)]
    _less_intact_voltages(
        problem, found, period, [tangent for tangent, _, _ in made if tangent.limit.kind == DEVIATION]
    )
    return [tangent for tangent, _, _ in made]


def _less_intact_voltages(problem: Problem, found: Survey, period: int, deviations: list[Tangent]) -> None:
    if not deviations:
        return
    intact, places = found.intact[period], [(tangent.limit.element, tangent.limit.side) for tangent in deviations]
    quantities = [
        Quantity(0, [(bus, 0.0, VOLTAGE_WEIGHT * side * abs(intact.voltage[0, bus]))]) for bus, side in places
    ]
    before = slopes(problem.ac.networks[period], intact, (), quantities, found.settings(period))
    for tangent, by_unit, by_bus_p in zip(deviations, before.by_unit, before.by_bus_p, strict=True):
        tangent.along, tangent.by_bus_p = tangent.along - by_unit, tangent.by_bus_p - by_bus_p


def _around(grid: Grid, branch: int) -> list[Local]:
    return [("angle", branch), ("drop", branch), ("vm", int(grid.from_bus[branch]))]


class _State:
    """One power flow after an outage."""

    def __init__(
        self, problem: Problem, found: Survey, period: int, grid: Grid, flows: Flows, row: int, stand_in: StandIn
    ) -> None:
        self.problem, self.period, self.flows, self.row, self.outage = problem, period, flows, row, stand_in.outage
        self.grid, self.voltage, self.switches = (
            grid,
            flows.voltage[row],
            stand_in.enforce_q_lims,
        )
        self.after = self.outage.apply(self.grid) if self.outage.lost else self.grid
        self.intact = found.intact[period].voltage[0]
        self.q_mvar, self.allowed = found.solution.points.q_mvar[period], found.solution.allowed(period)

    def describe(self, tangent: Tangent) -> list[Quantity] | None:
        """Fill in its excess and direct slopes. Gives the quantities that it needs; None if it does not apply."""
        kinds = {"branch": self._flow, "switch": self._flow, "voltage": self._voltage, "angle": self._angle}
        kinds |= {
            "unit_q": self._source_q,
            "unit_p": self._output,
            "fixed_q": self._fixed_q,
            DEVIATION: self._deviation,
        }
        _, kind, element, side = tangent.limit
        quantities = (kinds | {"interface": self._interface})[kind](tangent, element, side)
        if not np.isfinite(tangent.excess):
            return None
        tangent.stands_for = self._stands_for(kind, element, side)
        tangent.allowed = self.allowed[kind][element] * tangent.stands_for.slope if kind in self.allowed else 0.0
        return quantities

    def _stands_for(self, kind: str, element: int, side: int) -> RowLimit:
        grid = self.grid
        if ratings := grid.emergency_ratings.get(kind):
            slope = 100 / (ratings.rating_mva[element] * ratings.most_percent[element])
            return RowLimit(kind, element, ratings.names[element], True, slope)
        if kind == "unit_q":
            name = self.after.source_names[self.after.holds_voltage[:element].sum()]
        else:
            names = dict.fromkeys(_OF_VOLTAGE, grid.bus_names) | {
                "angle": grid.branch_names,
                "interface": grid.interfaces.names,
            }
            name = names.get(kind, grid.fleet.names)[element]
        slope = VOLTAGE_WEIGHT if kind in _OF_VOLTAGE else np.radians(1.0) if kind == "angle" else 1 / grid.base_mva
        return RowLimit("unit_q" if kind == "fixed_q" else kind, element, name, side > 0, slope)

    def _interface(self, tangent: Tangent, interface: int, side: int) -> list[Quantity]:
        grid, lost = self.grid, dict(zip(self.outage.rows, self.outage.shares, strict=True))
        limit_mw = grid.emergency.interface_mw[interface, int(side > 0)]
        tangent.excess = side * (self.flows.interface_mw[self.row, interface] - limit_mw) / grid.base_mva
        tangent.direct = dict.fromkeys(grid.interfaces.by_unit[[interface]].indices.tolist(), -side)
        total = Quantity(self.row)
        ends = grid.interfaces.by_end[[interface]]
        for place, sign in zip(ends.indices.tolist(), ends.data.tolist(), strict=True):
            branch, end = divmod(place, 2)
            if factor := side * sign * (1 - lost.get(branch, 0.0)):
                total.gradient += real_part(end_flow(grid, self.voltage, branch, end)[1], factor)
                total.flows.append((branch, end, factor))
                tangent.nearby.append(("angle", branch))
        return [total]

    def _flow(self, tangent: Tangent, element: int, side: int) -> list[Quantity]:
        grid, end, ratings = self.grid, int(side < 0), self.grid.emergency_ratings[tangent.limit.kind]
        branch = int(ratings.branch[element])
        power, gradient = end_flow(grid, self.voltage, branch, end)
        scale = 100 / (ratings.rating_pu[element, end] * ratings.most_percent[element])
        if tangent.limit.kind == "switch":  # a lost circuit takes its share of a branch's rating, but not of a switch's
            scale *= 1 - dict(zip(self.outage.rows, self.outage.shares, strict=True)).get(branch, 0.0)
        if ratings.by_current[element]:  # the current is the power over the magnitude at that end
            bus, by_angle, by_size = gradient[0]
            scale, gradient[0] = scale / abs(self.voltage[bus]), (bus, by_angle, by_size - power)
        tangent.size = abs(power) * scale
        tangent.excess, tangent.nearby = tangent.size - 1, _around(grid, branch)
        turn = scale * (power.conjugate() / abs(power) if power else 1)
        return [
            Quantity(self.row, real_part(gradient, factor), flows=[(branch, end, factor)])
            for factor in (turn, -1j * turn)
        ]

    def _voltage(self, tangent: Tangent, bus: int, side: int) -> list[Quantity]:
        vm_pu, limits = abs(self.voltage[bus]), self.grid.emergency
        tangent.excess = VOLTAGE_WEIGHT * side * (vm_pu - (limits.vm_max_pu if side > 0 else limits.vm_min_pu)[bus])
        tangent.nearby = [("vm", bus)]
        return [Quantity(self.row, [(bus, 0.0, VOLTAGE_WEIGHT * side * vm_pu)])]

    def _deviation(self, tangent: Tangent, bus: int, side: int) -> list[Quantity]:
        """Only the voltage after the outage. `_less_intact_voltages` takes the intact one's slopes off."""
        assert self.grid.deviation_pu is not None
        quantities, moved_pu = self._voltage(tangent, bus, side), abs(self.voltage[bus]) - abs(self.intact[bus])
        tangent.excess = VOLTAGE_WEIGHT * side * (moved_pu - self.grid.deviation_pu[bus, int(side > 0)])
        return quantities

    def _angle(self, tangent: Tangent, branch: int, side: int) -> list[Quantity]:
        near, far = self.grid.from_bus[branch], self.grid.to_bus[branch]
        limit = np.radians(self.grid.angle_degree[branch, int(side > 0)])
        tangent.excess = side * (np.angle(self.voltage[near] * self.voltage[far].conjugate()) - limit)
        tangent.nearby = [("angle", branch)]
        return [Quantity(self.row, [(near, side, 0.0), (far, -side, 0.0)])]

    def _supply(self, bus: int, side: int, *, reactive: bool) -> list[Quantity]:
        own = supply(self.grid, self.voltage, self.row, bus, self.outage, reactive=reactive)
        parts = [[(b, side * x, side * y) for b, x, y in part] for part in (own.gradient, own.by_injection)]
        return [Quantity(self.row, parts[0], parts[1])]

    def _source_q(self, tangent: Tangent, bus: int, side: int) -> list[Quantity]:
        after, p_mw = self.after, self.flows.p_mw[[self.row]]
        limit_mvar = np.ravel(after.bus_q_limits(p_mw)[side > 0])[bus]
        applies = self.flows.holds_voltage[self.row, bus] and (after.is_reference[bus] or not self.switches)
        tangent.excess = side * (self.flows.q_mvar[self.row, bus] - limit_mvar) / after.base_mva if applies else np.nan
        tangent.nearby = [("q", bus)]
        is_curved = (after.unit_bus == bus) & after.controls_voltage & after.fleet.reactive.is_curved
        for unit in np.flatnonzero(is_curved).tolist():
            tangent.direct[unit] = -side * self._curve_slope(unit, side)
        return self._supply(bus, side, reactive=True)

    def _curve_slope(self, unit: int, side: int) -> float:
        reactive = self.grid.fleet.reactive
        return float((reactive.max_curves if side > 0 else reactive.min_curves).slope(self.flows.p_mw[self.row])[unit])

    def _output(self, tangent: Tangent, unit: int, side: int) -> list[Quantity]:
        limit_mw = (self.problem.horizon.p_max_mw if side > 0 else self.problem.horizon.p_min_mw)[self.period, unit]
        tangent.excess = side * (self.flows.p_mw[self.row, unit] - limit_mw) / self.grid.base_mva
        if not self.after.is_slack[unit]:
            tangent.direct[unit] = side
            return []
        tangent.nearby = [("p", slack) for slack in np.flatnonzero(self.grid.is_slack).tolist()]
        return self._supply(self.grid.unit_bus[unit], side, reactive=False)

    def _fixed_q(self, tangent: Tangent, unit: int, side: int) -> list[Quantity]:
        limit_mvar = self.problem.horizon.q_limits(
            self.problem.fleet.reactive, self.period, self.flows.p_mw[[self.row]]
        )[side > 0][0, unit]
        tangent.excess = side * (self.q_mvar[unit] - limit_mvar) / self.grid.base_mva
        is_curved = self.grid.fleet.reactive.is_curved[unit]
        tangent.direct = {len(self.q_mvar) + unit: side, unit: -side * self._curve_slope(unit, side) * is_curved}
        return []
