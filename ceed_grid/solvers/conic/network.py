"""One period of the AC network as a convex physics. It allows every state that the replay would accept.

So each limit is wider by the replay's tolerance. Powers are in MW and Mvar.
"""

import numpy as np

from ceed_grid.grid.arrays import AngleLimits, InterfaceLimits, Ratings
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.problem.program import BALANCE, NONE, Dispatch
from ceed_grid.solvers.conic.nodes import WIDEST_HALF, Nodes, angle_range, farthest_places
from ceed_grid.solvers.conic.products import Products
from ceed_grid.solvers.conic.program import ConicProgram
from ceed_grid.solvers.conic.reactive import add_reactive

_MISMATCH_PU = 1e-8  # what `runpp` leaves at a bus, on the net's own base
_THIN = 1e-5  # a range of ratios that is stated as one row
_Term = tuple[Array, Array, Array]  # two nodes and a factor, for `Products.put`


class RelaxedAc:
    def __init__(
        self,
        program: ConicProgram,
        x: Dispatch,
        period: int,
        nodes: Nodes,
        cliques: list[Array],
        allowed_pu: float,
        net_mva: float,
    ) -> None:
        """Where voltage limits are soft, none is passed by more than `allowed_pu`. `net_mva` is `runpp`'s base."""
        self._program, self._x, self.period, self.nodes, self.grid = program, x, period, nodes, nodes.grid
        grid = self.grid
        self.left_out: list[str] = []
        self._load_mva = grid.consumption_mva(x.horizon.load_scale[period])
        is_active = np.isin(np.arange(len(grid.start)), [*grid.unit_bus, *grid.devices.buses]) | grid.holds_voltage
        range_pu = nodes.range_pu(allowed_pu, ~is_active & (self._load_mva == 0))
        self.products = Products(program, range_pu, cliques, grid.base_mva)
        self._flows = self._variable_flows()
        self._balance = self._constraint_power_balance(_MISMATCH_PU * net_mva)
        self.unit_q = add_reactive(program, x, period, grid, self._balance[1])
        self._constraint_taps()
        self._constraint_references()
        if "voltage" in x.allowances:
            self._constraint_soft_voltages(allowed_pu)
        for limit in x.flow_limits(grid):
            if isinstance(limit, Ratings):
                self._constraint_ratings(limit)
            elif isinstance(limit, AngleLimits):
                self._constraint_angles(limit)
            else:
                self._constraint_interfaces(limit)

    def _variable_flows(self) -> Array:
        """P and Q into each end of each branch, shaped (2, branches, 2)."""
        program, ends = self._program, self.nodes.ends
        flows = program.variables(np.full((2, *ends.shape), -np.inf), np.inf)
        rows = program.define("flows", 0.0, 0.0, (flows, -1.0))
        own, mutual = self.grid.admittance[:, [0, 3]].conj(), self.grid.admittance[:, [1, 2]].conj()
        for part, turn in zip(rows, (1.0, -1j), strict=True):
            self.products.put(part, ends, ends, own * turn)
            self.products.put(part, ends, ends[:, ::-1], mutual * turn)
        program.enclose("flows", flows, rows)
        return flows

    def _constraint_power_balance(self, mismatch_mva: float) -> Array:
        """generation - branch flows - shunts = load, as P and Q rows by bus."""
        program, grid, x = self._program, self.grid, self._x
        buses, load = np.arange(len(grid.start)), np.array([self._load_mva.real, self._load_mva.imag])
        room = np.full(load.shape, mismatch_mva)
        # Relief just beyond zero is free.
        np.add.at(room[0], grid.unit_bus[x.fleet.is_relief], limits.POWER_TOLERANCE_MW)
        rows = program.define(BALANCE, load - room, load + room)
        program.put(rows[0, grid.unit_bus], x.p[self.period], 1.0)
        program.put(rows[:, np.column_stack([grid.from_bus, grid.to_bus])], self._flows, -1.0)
        self.products.put(rows, buses, buses, np.array([-grid.shunt.real, grid.shunt.imag]))
        for device, place in zip(grid.devices.each, farthest_places(grid.devices), strict=True):
            if device.bus < 0:
                continue
            drawn, square = device.change[:2] * np.array([[-1.0], [1.0]]), self.products.squares[device.bus]
            program.put(rows[:, device.bus], square, drawn[:, 0])
            for power in np.flatnonzero(drawn[:, 1:].any(axis=0)) + 1:  # a variable for place^power x |V|²
                most = place**power * self.products.most_pu[device.bus] ** 2 * grid.base_mva
                scaled = program.variables(-most, most)
                program.rows("shunts", 0.0, np.inf, (square, place**power), (np.tile(scaled, 2), np.array([1, -1])))
                program.put(rows[:, device.bus], scaled, drawn[:, power])
        return rows

    def _constraint_taps(self) -> None:
        """The ratio and the shift between a bus and the node behind its tap lie in their ranges."""
        nodes, products = self.nodes, self.products
        bus, node, (least, most) = nodes.tap_bus, nodes.taps, nodes.ratio.T
        self._between((bus, bus, np.ones(len(bus))), (node, node, np.ones(len(bus))), least**2, most**2)
        at = np.ptp(nodes.shift, axis=1) <= 2 * WIDEST_HALF
        middle, half = self._within_angles(bus[at], node[at], nodes.shift[at])
        # (ratio - least) x (ratio - most) <= 0, times |V_node|².
        rows = self._program.rows("taps", -np.inf, np.zeros(at.sum()))
        products.put(rows, bus[at], bus[at], np.cos(half))
        products.put(rows, node[at], node[at], np.cos(half) * (least * most)[at])
        products.put(rows, bus[at], node[at], -(least + most)[at] * np.exp(-1j * middle))

    def _constraint_references(self) -> None:
        """Buses that hold their angles keep the differences between them."""
        buses = self.nodes.references
        difference = -np.diff(np.angle(self.grid.start[buses]))
        self._within_angles(buses[:-1], buses[1:], difference[:, None] + np.array([-_MISMATCH_PU, _MISMATCH_PU]))

    def _constraint_angles(self, limit: AngleLimits) -> None:
        span = angle_range(self.grid, np.column_stack([limit.least_degree, limit.most_degree]))
        at = np.ptp(span, axis=1) <= 2 * WIDEST_HALF
        self._within_angles(self.grid.from_bus[at], self.grid.to_bus[at], span[at])
        if (~at & (np.abs(span) < np.pi).any(axis=1)).any():
            self.left_out.append("angle limits that span 180 degrees or more")

    def _within_angles(self, first: Array, second: Array, span: Array) -> tuple[Array, Array]:
        """The angle of V_first V_second* lies in the span. Gives the middle of that, and half its width."""
        middle, half = span.mean(axis=1), np.diff(span)[:, 0] / 2
        turn = np.exp(-1j * middle)
        self._between((first, second, -1j * turn), (first, second, turn), -np.tan(half), np.tan(half))
        return middle, half

    def _between(self, top: _Term, bottom: _Term, least: Array, most: Array) -> None:
        """least <= top / bottom <= most, and bottom >= 0."""
        products, is_thin = self.products, most - least < _THIN
        # Two rows that nearly coincide would stall the solver, so there the second only keeps the sign.
        size = products.most_pu[bottom[0]] * products.most_pu[bottom[1]] * self.grid.base_mva
        width = np.where(is_thin, (most - least) * size, np.inf)
        above, below = self._program.rows("ranges", 0.0, np.array([width, np.full(len(width), np.inf)]))
        products.put(above, *top)
        products.put(above, *bottom[:2], -least * bottom[2])
        products.put(below, *top[:2], np.where(is_thin, 0.0, -top[2]))
        products.put(below, *bottom[:2], np.where(is_thin, 1.0, most) * bottom[2])

    def _constraint_soft_voltages(self, allowed_pu: float) -> None:
        """(vm_min - allowance)² <= |V|² <= (vm_max + allowance)²."""
        program, base, allowances = self._program, self.grid.base_mva, self._x.allowances["voltage"][self.period]
        at = np.flatnonzero(allowances != NONE)
        low_pu = np.maximum(self.grid.limits.vm_min_pu[at] - limits.VOLTAGE_TOLERANCE_PU, 0.0)
        high_pu = self.grid.limits.vm_max_pu[at] + limits.VOLTAGE_TOLERANCE_PU
        program.enclose(
            "allowances", allowances[at], program.rows("ceiling", 0.0, allowed_pu * base, (allowances[at], 1.0))
        )
        floor = Curves.quadratic(low_pu**2 * base, -2 * low_pu, (allowed_pu <= low_pu) / base)  # or else its tangent
        ceiling = Curves.quadratic(high_pu**2 * base, 2 * high_pu, np.ones(len(at)) / base)
        for sign, curves in ((-1.0, floor), (1.0, ceiling.negated())):
            rows = program.rows("voltage", -np.inf, 0.0, (self.products.squares[at], sign))
            program.put_curves(rows, allowances[at], 1.0, curves)

    def _constraint_ratings(self, ratings: Ratings) -> None:
        """|S| <= rating + allowance, at each end. For a limit on current, the right side is times |V|."""
        program, grid, base = self._program, self.grid, self.grid.base_mva
        element, end = at = np.nonzero(np.isfinite(ratings.most_pu))
        percent = ratings.most_percent[element]
        tolerance_percent = limits.FLOW_TOLERANCE * np.where(np.isfinite(percent), percent, 100.0)
        most_pu = ratings.rating_pu[at] * (percent + tolerance_percent) / 100
        branch, by_current = ratings.branch[element], ratings.by_current[element]
        bus = np.where(end, grid.to_bus[branch], grid.from_bus[branch])
        constants = np.zeros((len(element), 3))
        constants[:, 0] = np.where(by_current, 0.0, most_pu * base)
        size, *parts = program.norm_rows(constants).T
        program.put(np.array(parts), self._flows[:, branch, end], 1.0)
        program.put(size[by_current], self._magnitudes(bus[by_current]), most_pu[by_current])
        if ratings.kind in self._x.allowances:  # |V| x allowance is not convex, so it counts at the highest voltage
            share = ratings.rating_pu[at] * base / ratings.rating_mva[element]
            share *= np.where(by_current, self.products.most_pu[bus], 1.0)
            # The replay charges once for each name, and two windings on one bus have the same.
            _, first, name = np.unique(np.array(ratings.names)[element], return_index=True, return_inverse=True)
            program.put(size, self._x.allowances[ratings.kind][self.period, element[first][name]], share)

    def _magnitudes(self, buses: Array) -> Array:
        """A variable for each that is at most its |V|, in per unit times the base power."""
        program, base = self._program, self.grid.base_mva
        distinct, place = np.unique(buses, return_inverse=True)
        magnitudes = program.variables(0.0, self.products.most_pu[distinct] * base)
        total, difference, root = program.norm_rows(np.tile([base / 2, -base / 2, 0.0], (len(distinct), 1))).T
        program.put(np.array([total, difference]), self.products.squares[distinct], 0.5)
        program.put(root, magnitudes, 1.0)
        return magnitudes[place]

    def _constraint_interfaces(self, limit: InterfaceLimits) -> None:
        interfaces, room_mw = self.grid.interfaces, limits.INTERFACE_TOLERANCE_MW
        span_mw, every = np.array([limit.least_mw - room_mw, limit.most_mw + room_mw]), np.arange(len(interfaces.names))
        rows = self._x.limit_rows(self._program, limit.kind, self.period, every, span_mw, 1.0)
        for columns, terms in (
            (self._flows[0].ravel(), interfaces.by_end.tocoo()),
            (self._x.p[self.period], interfaces.by_unit.tocoo()),
        ):
            self._program.put(rows[:, terms.row], columns[terms.col], terms.data)
