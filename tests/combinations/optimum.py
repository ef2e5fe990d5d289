"""The true optimum without losses: every on/off pattern, zone segment, piece of a curve and direction of the store.

Each is dispatched by a linear program, and skipped only where a relaxation of it is no better than the best so far.
"""

from collections import namedtuple
from itertools import combinations, product
from math import inf

import numpy as np
from combinations import checks, flows, penalties, rules
from combinations.flows import INTACT
from combinations.systems import SET_POINT_PU, Place, Plan
from scipy.optimize import linprog

Optimum = namedtuple("Optimum", "value plan")
NOTHING = Optimum(inf, None)
PRECISION = 1e-5  # of the objective, in money


class Program:
    """An expression is a row of coefficients, whose first is the constant."""

    def __init__(self, size):
        self.basis = iter(np.eye(size + 1))
        self.one = next(self.basis)
        self.rows, self.equations = [], []

    def variable(self, low=-inf, high=inf):
        x = next(self.basis)
        self.within(x, low, high)
        return x

    def within(self, x, low=-inf, high=inf):
        if low > -inf:
            self.rows.append(low * self.one - x)
        if high < inf:
            self.rows.append(x - high * self.one)

    def minimise(self, objective, more_rows=()):
        """The point, or None if there is none."""
        rows, equations = np.array([*self.rows, *more_rows]), np.array([self.one * 0, *self.equations])
        found = linprog(objective[1:], rows[:, 1:], -rows[:, 0], equations[:, 1:], -equations[:, 0], (None, None))
        assert found.status in (0, 2), found.message
        return np.r_[1.0, found.x] if found.success else None


def lines_below(unit, low, high):
    """The slopes and constants of lines that lie below its cost between two outputs."""
    if not unit.cost_points:
        return [tangent(unit, p) for p in np.linspace(low, high, 5 if unit.cost_c2 else 1)]
    knots = [low, *(x for x, _ in unit.cost_points if low < x < high), high]
    points = [(x, rules.cost_per_hour(unit, x)) for x in knots]
    slopes = [(y1 - y0) / (x1 - x0) if x1 > x0 else 0.0 for (x0, y0), (x1, y1) in combinations(points, 2)]
    return [(slope, min(y - slope * x for x, y in points)) for slope in slopes]


def tangent(unit, p):
    return unit.cost_c1 + 2 * unit.cost_c2 * p, unit.cost_c0 - unit.cost_c2 * p * p


def caps(system):
    return ({} if system.nox_cap is None else {None: system.nox_cap}) | system.scoped_caps


class Dispatch(Program):
    """Some periods of one on/off pattern, each on its own. In AC, it is a relaxation.

    `nudges` maps a kind and a place to how far that limit is eased, or for the kind "load" to the MW added there.
    """

    def __init__(self, system, on, periods, nudges=None):
        size = len(system.units) * (3 + len(system.outages)) + 5 + len(system.lines)
        if system.voll is not None or system.soft:
            size += 2 * len(system.buses) + 2 * len(system.lines) + len(system.interfaces) + 1
        super().__init__(len(periods) * size)
        self.nudges, self.excess, self.shed, self.dumped = nudges or {}, {}, {}, {}
        self.system, self.on, self.zero = system, on, 0 * self.one
        self.p, self.cost, self.reserve, self.moves, self.drawn, self.given, self.sent = {}, {}, {}, {}, {}, {}, {}
        self.curves = {}  # the unit as it is in that period
        self.objective, self.nox = self.zero, [self.zero] * len(system.units)
        self.stored_reserve = {}
        for t in periods:
            self.stored_reserve[t] = self.variable(0) if system.store and system.store.gives_reserve else self.zero
            self.add_units(t)
            self.add_buses(t)
            power = system.store.p_max_mw if system.store else 0.0
            self.drawn[t], self.given[t] = self.variable(0, power), self.variable(0, power)
            self.within(self.given[t] - self.drawn[t] + self.stored_reserve[t], high=power)
            self.sent[t] = self.variable(*flows.sent_range(system)) if system.link else self.zero
            if system.physics == "ac":
                self.add_transport(t)
                continue
            for outage in (INTACT, *system.outages):
                self.add_state(t, outage)
        self.objective = self.objective + system.nox_price * sum(self.nox)

    def given_way(self, kind, element, t):
        """One amount for each priced limit and period, so that it pays once for its worst state."""
        price = penalties.price(self.system, kind)
        if price is None:
            return self.zero
        if (kind, element, t) not in self.excess:
            self.excess[kind, element, t] = self.variable(0)
            self.objective = self.objective + self.system.hours[t] * price * self.excess[kind, element, t]
        return self.excess[kind, element, t]

    def limit(self, kind, place, x, low=-inf, high=inf):
        room = self.given_way(kind, place.element, place.t) + self.nudges.get((kind, place), 0.0) * self.one
        self.within(x + room, low=low)
        self.within(x - room, high=high)

    def more_load(self, bus, t):
        return self.nudges.get(("load", Place(bus, t)), 0.0)

    def add_buses(self, t):
        system = self.system
        for bus in system.buses:
            self.shed[bus, t], self.dumped[bus, t] = (self.given_way(x, bus, t) for x in ("unserved", "surplus"))
            if system.voll is not None:
                load = flows.load_mw(system, bus, t)
                self.within(self.shed[bus, t], high=load and load + self.more_load(bus, t))
            if "surplus" in system.soft:
                given = sum(self.p[k, t] for k, unit in enumerate(system.units) if unit.bus == bus)
                self.within(self.dumped[bus, t] - given, high=0)

    def add_units(self, t):
        system, hours = self.system, self.system.hours[t]
        for k, unit in enumerate(system.units):
            self.p[k, t] = self.reserve[k, t] = self.zero
            if not self.on[k, t]:
                continue
            self.p[k, t] = self.variable(rules.lowest(unit, t), rules.highest(unit, t))
            self.cost[k, t] = self.variable()
            self.objective = self.objective + hours * self.cost[k, t]
            self.curves[k, t] = now = rules.in_period(unit, t)
            self.nox[k] = self.nox[k] + hours * (now.nox_c0 * self.one + now.nox_c1 * self.p[k, t])
            if system.reserve_mw and rules.gives_reserve(unit):
                self.reserve[k, t] = self.variable(0, rules.reserve_ramp(system, unit, t))
                self.within(self.p[k, t] + self.reserve[k, t], high=rules.highest(unit, t))
        if system.reserve_mw:
            held = sum(self.reserve[k, t] for k in range(len(system.units))) + self.stored_reserve[t]
            self.limit("reserve", Place(None, t), held, low=system.reserve_mw[t])

    def injections(self, t, p, outage=INTACT):
        system, stored = self.system, self.drawn[t] - self.given[t]
        spared = [self.shed[bus, t] - self.dumped[bus, t] - self.more_load(bus, t) * self.one for bus in system.buses]
        return flows.injections(system, t, p, stored, self.sent[t], spared, outage, self.one)

    def add_state(self, t, outage):
        system, on = self.system, self.on[:, t]
        p = flows.outputs_after(system, on, outage, [self.p[k, t] for k in range(len(on))])
        running = flows.survivors(system, on, outage) if outage is not INTACT else ()
        slack = flows.slack(system, on, outage)
        for k in running if system.corrective_mw else ():
            most = inf if k == slack else system.corrective_mw
            self.moves[outage.name, k, t] = self.variable(-most, most)
            p[k] = p[k] + self.moves[outage.name, k, t]
        balance = self.injections(t, p, outage).sum(axis=0)
        if outage is INTACT or system.corrective_mw:
            self.equations.append(balance)
        elif outage.bus is not None:
            p[slack] = p[slack] - balance
        for k in running if flows.applies(system, "unit_p", outage) else ():
            self.within(p[k], rules.lowest(system.units[k], t), rules.highest(system.units[k], t))
        if system.physics == "dc":
            self.add_flows(t, outage, flows.dc_flows(system, self.injections(t, p, outage), outage))

    def add_flows(self, t, outage, line_mw):
        system = self.system
        for i, line in enumerate(system.lines) if flows.applies(system, "line", outage) else ():
            for kind, most in (
                ("line", line.rating_mw * flows.rating_factor(system, outage)),
                ("switch", line.switch_mw),
            ):
                if most < inf:
                    self.limit(kind, Place(i, t, outage.name), line_mw[i], -most, most)
        ends = [(mw, -mw) for mw in line_mw], flows.into_link(system, self.sent[t], outage, self.one)
        for interface in system.interfaces if flows.applies(system, "interface", outage) else ():
            mw, band = flows.interface_mw(system, interface, *ends), flows.interface_range(interface, outage)
            self.limit("interface", Place(interface.name, t, outage.name), mw, *band)

    def add_transport(self, t):
        """Power takes any path within the ratings at the highest voltage, and any surplus is lost."""
        system = self.system
        into = self.injections(t, [self.p[k, t] for k in range(len(system.units))])
        for i, line in enumerate(system.lines):
            flow, most = self.variable(), min(line.rating_mw, line.switch_mw)
            if "voltage" not in system.soft:
                self.limit("line", Place(i, t), flow / system.vm_limits_pu[1], -most, most)
            into[line.ends[0]] -= flow
            into[line.ends[1]] += flow
        for surplus in into:
            self.within(surplus, 0)

    def join_periods(self):
        system = self.system
        for k, (unit, on) in enumerate(zip(system.units, self.on, strict=True)):
            before = (unit.p_prev_mw or 0.0) * self.one
            for t in system.periods:
                p, top = self.p[k, t], self.p[k, t] + self.reserve[k, t]
                self.within(before - p, high=rules.fall(system, unit, on, t))
                self.within(top - before, high=rules.rise(system, unit, on, t))
                self.within(top, high=rules.ceiling(system, unit, on, t))
                before = p
            energy = sum(system.hours[t] * self.p[k, t] for t in system.periods)
            self.within(energy, unit.min_energy_mwh or 0, inf if unit.max_energy_mwh is None else unit.max_energy_mwh)
            cost, nox = rules.switching(system, unit, on)
            self.objective = self.objective + (cost + system.nox_price * nox) * self.one
            self.nox[k] = self.nox[k] + nox * self.one
        for scope, most in caps(system).items():
            self.within(self.nox_of(scope), high=most + self.nudges.get(("cap", scope), 0.0))
        if store := system.store:
            is_cyclic, (charging, discharging) = store.initial_mwh == "cyclic", rules.efficiencies(store)
            charge = opening = self.variable() if is_cyclic else store.initial_mwh * self.one
            for t, hours in enumerate(system.hours):
                charge, raised = rules.kept(system, t) * charge, self.given[t] - self.drawn[t] + self.stored_reserve[t]
                for slope in (charging, 1 / discharging) if store.gives_reserve else ():
                    self.within(charge - hours * slope * raised, store.min_mwh)
                charge = charge + hours * (self.drawn[t] * charging - self.given[t] / discharging)
                self.within(charge, store.min_mwh, store.energy_mwh)
            self.equations.append(charge - (opening if is_cyclic else store.final_mwh * self.one))

    def nox_of(self, scope):
        units = zip(self.system.units, self.nox, strict=True)
        return sum((nox for unit, nox in units if rules.in_scope(self.system, unit, scope)), self.zero)

    def whole_ranges(self):
        units = self.system.units
        return {(k, t): (rules.lowest(units[k], t), rules.highest(units[k], t)) for k, t in self.cost}

    def below_cost(self, key, slope, constant):
        return slope * self.p[key] + constant * self.one - self.cost[key]

    def relaxed(self, objective, ranges, idle=()):
        """With each output in its range, and with the store's `idle` directions at zero."""
        rows = list(idle)
        for key, (low, high) in ranges.items():
            rows += [low * self.one - self.p[key], self.p[key] - high * self.one]
            rows += [self.below_cost(key, *line) for line in lines_below(self.curves[key], low, high)]
        return self.minimise(objective, rows)

    def search(self, best, ranges, idle=()):
        """Split wherever the relaxed point is in a zone, is too cheap, or charges and discharges at once."""
        while (x := self.relaxed(self.objective, ranges, idle)) is not None and self.objective @ x < best.value:
            parts, rows = self.parts(x, ranges, idle), len(self.rows)
            for part in parts or ():
                best = self.search(best, *part)
            if parts is not None:
                break
            for key, cost in self.cost.items():
                unit, p = self.curves[key], self.p[key] @ x
                if unit.cost_c2 and rules.cost_per_hour(unit, p) > cost @ x + PRECISION / 10:
                    self.rows.append(self.below_cost(key, *tangent(unit, p)))
            if len(self.rows) == rows:
                return Optimum(self.objective @ x, self.plan(x))
        return best

    def parts(self, x, ranges, idle):
        for key, (low, high) in ranges.items():
            unit, p = self.curves[key], self.p[key] @ x
            gaps = [(a, b) for a, b in unit.zones if a + 1e-6 < p < b - 1e-6]
            if unit.cost_points and rules.cost_per_hour(unit, p) > self.cost[key] @ x + PRECISION / 10:
                gaps += [(knot, knot) for knot, _ in unit.cost_points if low < knot < high]
            for a, b in gaps[:1]:
                return [(ranges | {key: side}, idle) for side in ((low, a), (b, high)) if side[0] <= side[1]]
        for t in self.drawn:
            if min(self.drawn[t] @ x, self.given[t] @ x) > 1e-6:
                return [(ranges, (*idle, direction)) for direction in (self.drawn[t], self.given[t])]
        return None

    def plan(self, x):
        periods = self.system.periods
        return Plan(
            self.on,
            np.array([[self.p[k, t] @ x for t in periods] for k in range(len(self.on))]),
            np.array([(self.drawn[t] - self.given[t]) @ x for t in periods]),
            np.array([self.sent[t] @ x for t in periods]),
            np.full((len(self.system.buses), len(periods)), SET_POINT_PU),
            np.array([[self.shed[bus, t] @ x for t in periods] for bus in self.system.buses]),
            np.array([[self.dumped[bus, t] @ x for t in periods] for bus in self.system.buses]),
            {key: move @ x for key, move in self.moves.items()},
        )


def least_alone(system, on, t):
    """No schedule with these units on in period t has a lower objective there, or less NOx."""
    if system.lines and any(flows.slack(system, on[:, t], outage) is None for outage in (INTACT, *system.outages)):
        return inf, inf
    alone = Dispatch(system, on, [t])
    x = alone.relaxed(alone.objective, alone.whole_ranges())
    if x is None:
        return inf, inf
    cleanest = x if system.nox_cap is None else alone.relaxed(alone.nox_of(None), alone.whole_ranges())
    return alone.objective @ x, alone.nox_of(None) @ cleanest


def patterns(system):
    """Each on/off pattern that might be feasible, with a value that its objective cannot be below."""
    states = list(product([False, True], repeat=len(system.hours)))
    allowed = [
        [(on, rules.switching(system, unit, on)) for on in states if not any(rules.broken_states(system, unit, on))]
        for unit in system.units
    ]
    known = {}
    for choice in product(*allowed):
        on = [on for on, _ in choice]
        nox = sum(nox for _, (_, nox) in choice)
        value = sum(cost for _, (cost, _) in choice) + system.nox_price * nox
        for key in enumerate(zip(*on, strict=True)):
            if key not in known:
                known[key] = least_alone(system, np.array(on), key[0])
            value, nox = value + known[key][0], nox + known[key][1]
        if value < inf and (system.nox_cap is None or nox <= system.nox_cap + 1e-6):
            yield value, on


def best_dispatch(system, on, best=NOTHING, nudges=None):
    dispatch = Dispatch(system, np.array(on), system.periods, nudges)
    dispatch.join_periods()
    return dispatch.search(best, dispatch.whole_ranges())


def true_optimum(system):
    best = NOTHING
    for at_least, on in sorted(patterns(system)):
        if at_least >= best.value - PRECISION:
            break
        best = best_dispatch(system, on, best)
    if best.plan and system.physics != "ac":  # the two halves of the judge must agree
        cost, nox = checks.totals(system, best.plan)
        assert not penalties.hard(system, checks.broken_in_own_physics(system, best.plan))
        passed = penalties.amounts(system, checks.broken_in_own_physics(system, best.plan, leeway=0.0))
        assert abs(cost + system.nox_price * nox + penalties.total(system, passed) - best.value) < 1e-3
    return best
