"""Small random nets that mix the features of pandapower's OPF, and `runopp` as their peer."""

import copy
from unittest import mock

import numpy as np
import pandapower as pp
from audits import CONSUMERS, broken_limits, is_free, live_rows
from oracles import runpp
from pandapower.pypower.makeAy import makeAy
from pandapower.topology import connected_components, create_nxgraph

_TIGHT = dict.fromkeys(("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL", "PDIPM_FEASTOL", "OPF_VIOLATION"), 1e-8)


def random_net(seed):
    return _Builder(np.random.default_rng(seed)).net


class _Builder:
    def __init__(self, generator):
        self.generator, self.between = generator, generator.uniform
        self.net = pp.create_empty_network()
        self.net.sn_mva = self.pick([1.0, 10.0, 100.0])
        self.costs = self.pick(["quadratic"] * 5 + ["piecewise"] * 4 + ["none"])
        self.prices_q = self.chance(0.35)
        self.add_network()
        self.add_fixed_demand()
        self.add_ext_grids()
        self.add_gens()
        self.add_sgens()
        self.add_consumers()
        self.add_dc_lines()

    def chance(self, probability):
        return bool(self.generator.random() < probability)

    def pick(self, choices):
        return choices[self.generator.integers(len(choices))]

    def some(self, most):
        return range(self.generator.integers(most + 1))

    def any_bus(self):
        return self.pick(self.net.bus.index)

    def state(self):
        return {"scaling": self.pick([1.0, 1.0, 0.8, 1.2]), "in_service": self.chance(0.9)}

    def q_range(self, least, most):
        return {"min_q_mvar": -self.between(least, most), "max_q_mvar": self.between(least, most)}

    def add_bus(self, kv):
        limits = {"min_vm_pu": self.between(0.93, 0.97), "max_vm_pu": self.between(1.04, 1.08)}
        return pp.create_bus(self.net, kv, index=max(self.net.bus.index, default=0) + self.pick([1, 1, 3]), **limits)

    def add_line(self, first, second, **more):
        more |= {"max_loading_percent": self.pick([100.0, 100.0, 80.0]), "parallel": self.pick([1, 1, 1, 2])}
        length_km, rating_ka = self.between(8, 40), self.between(0.2, 0.6)
        pp.create_line_from_parameters(self.net, first, second, length_km, 0.1, 0.38, 9, rating_ka, **more)

    def add_network(self):
        self.ring = ring = [self.add_bus(110) for _ in range(self.generator.integers(3, 7))]
        for first, second in zip(ring, np.roll(ring, 1), strict=True):
            self.add_line(first, second)
        for _ in self.some(2):
            self.add_line(*self.generator.choice(ring, 2, replace=False), in_service=self.chance(0.6))
        if self.chance(0.4):
            pp.create_switch(self.net, self.pick(ring), self.add_bus(110), "b")
        if self.chance(0.5):
            tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.0, "tap_changer_type": "Ratio"}
            tap |= {"tap_pos": self.pick([-1, 0, 1]), "max_loading_percent": 100.0}
            ends, mva = (self.pick(ring), self.add_bus(20)), self.between(40, 80)
            pp.create_transformer_from_parameters(self.net, *ends, mva, 110, 20, 0.3, 10, 20, 0.05, **tap)

    def add_fixed_demand(self):
        net = self.net
        for _ in range(self.generator.integers(2, 5)):
            pp.create_load(net, self.any_bus(), self.between(10, 35), self.between(0, 8), **self.state())
        if self.chance(0.3):
            pp.create_shunt(net, self.any_bus(), self.between(-6, 6), self.between(0, 0.5))
        if self.chance(0.3):
            pp.create_ward(net, self.any_bus(), *self.between(0, 4, 4))

    def add_ext_grids(self):
        net, limits = self.net, {"min_p_mw": self.pick([0.0, -40.0]), "max_p_mw": 200.0}
        self.held_pu = self.between(1.0, 1.03)  # neighbours that hold different voltages seldom have a solution
        if self.chance(0.2):
            slack = pp.create_gen(net, self.ring[0], 30, self.held_pu, slack=True, **limits, **self.q_range(40, 90))
            net.gen["controllable"] = self.chance(0.7)
            self.add_cost("gen", slack)
        for k in range(self.pick([0, 0, 1] if len(net.gen) else [1, 1, 2, 2, 3])):
            bus = self.ring[0] if k == 0 or self.chance(0.4) else self.pick(self.ring)
            more = limits | self.q_range(30, 90) | {"controllable": self.chance(0.5)}
            more["in_service"] = k == 0 or self.chance(0.85)
            angle = net.ext_grid["va_degree"].iat[0] if k else self.pick([0.0, 0.0, 10.0]) * net.gen.empty
            self.add_cost("ext_grid", pp.create_ext_grid(net, bus, self.held_pu, angle, **more))

    def add_gens(self):
        for _ in self.some(3):
            free = self.chance(0.75)
            more = {"min_p_mw": self.pick([0.0, 5.0]), "max_p_mw": self.between(30, 80)} | self.q_range(10, 40)
            if self.chance(0.3):
                more |= {"min_vm_pu": self.between(0.97, 1.0), "max_vm_pu": self.between(1.03, 1.04)}
            vm_pu = self.between(0.99, 1.03) if free else self.held_pu
            gen = pp.create_gen(
                self.net, self.any_bus(), self.between(8, 24), vm_pu, controllable=free, **more, **self.state()
            )
            self.add_cost("gen", gen)

    def add_sgens(self):
        for _ in self.some(2):
            more = {"min_p_mw": 0.0, "max_p_mw": self.between(15, 40), "controllable": self.chance(0.65)}
            more |= self.q_range(2, 10) | self.state()
            self.add_cost("sgen", pp.create_sgen(self.net, self.any_bus(), *self.between([2, -1], [12, 1]), **more))

    def add_consumers(self):
        for _ in self.some(2):
            more = {"min_p_mw": self.pick([0.0, 4.0]), "max_p_mw": self.between(15, 35), "controllable": True}
            more |= {"min_q_mvar": self.between(-2, 1), "max_q_mvar": self.between(2, 6)} | self.state()
            self.add_cost("load", pp.create_load(self.net, self.any_bus(), 10, 1.5, **more))
        for _ in self.some(1):
            more = {"min_p_mw": -self.between(5, 20), "max_p_mw": self.between(5, 20), "controllable": self.chance(0.8)}
            more |= self.q_range(1, 6) | self.state()
            self.add_cost("storage", pp.create_storage(self.net, self.any_bus(), self.between(-4, 4), 500, **more))

    def add_dc_lines(self):
        for _ in range(self.pick([0, 0, 1, 1, 2])):
            ends = self.generator.choice(self.ring, 2, replace=False)
            more = {"max_p_mw": self.between(15, 50), "in_service": self.chance(0.9)}
            for side in ("from", "to"):
                more |= {f"min_q_{side}_mvar": -self.between(3, 20), f"max_q_{side}_mvar": self.between(3, 20)}
            losses = self.pick([0.0, 1.0, 3.0]), self.pick([0.0, 0.4])
            self.add_cost("dcline", pp.create_dcline(self.net, *ends, self.pick([-10, 10]), *losses, 1.0, 1.02, **more))

    def add_cost(self, table, index):
        if self.costs == "none" or self.chance(0.5 if table == "dcline" else 0.08):
            return
        slope = self.between(-2, 2) if table == "dcline" else self.between(10, 50) * (-1 if table in CONSUMERS else 1)
        has_q = self.prices_q and table != "dcline" and self.chance(0.6)
        if self.costs == "quadratic":
            terms = {"cp0_eur": self.between(0, 50), "cp2_eur_per_mw2": self.between(0.01, 0.2)}
            if has_q:
                terms |= {"cq0_eur": self.between(0, 5), "cq1_eur_per_mvar": self.between(-1, 1)}
                terms["cq2_eur_per_mvar2"] = self.between(0.01, 0.3)
            pp.create_poly_cost(self.net, index, table, slope, **terms)
        elif self.chance(0.3):
            pp.create_poly_cost(self.net, index, table, slope, cp0_eur=self.between(0, 50))
        else:
            bend = self.between(6, 14)
            pp.create_pwl_cost(self.net, index, table, [[-60, bend, slope], [bend, 200, slope + self.between(1, 15)]])
            if has_q:
                segments = [[-90, 0, -self.between(0.2, 2)], [0, 90, self.between(0.2, 2)]]
                pp.create_pwl_cost(self.net, index, table, segments, power_type="q", check=False)


def peer_powers(net):
    """runopp's optimum as `audits` takes it, or None if it fails or its point does not survive a power flow."""
    peer = _as_runopp_reads_it(net)
    for start in ("flat", "pf"):
        try:
            with mock.patch("pandapower.pypower.opf_setup.makeAy", _piecewise_rows):
                pp.runopp(peer, init=start, numba=False, calculate_voltage_angles=True, delta=1e-9, **_TIGHT)
            break
        except pp.OPFNotConverged:
            continue
    else:
        return None
    powers = {}
    for table, index, _ in live_rows(net):
        row = peer[f"res_{table}"].loc[index]
        if table == "dcline":
            powers[table, index] = [row.p_from_mw, -row.q_from_mvar, row.p_to_mw, -row.q_to_mvar]
        else:
            powers[table, index] = [row.p_mw, row.q_mvar]
    return powers if _survives(net, peer, powers) else None


def _piecewise_rows(base_mva, generators, costs, first_p, _, first_y):
    """runopp counts the Q columns from zero and the rest from one, which prices the wrong generator's Q."""
    return makeAy(base_mva, generators, costs, first_p, first_p + generators, first_y)


def _survives(net, peer, powers):
    """Run a power flow with plain injections, and a slack that should have nothing to do."""
    flow = copy.deepcopy(net)
    for table, index, row in live_rows(net):
        flow[table].at[index, "in_service"] = False
        p_mw, q_mvar, *far = powers[table, index]
        if table == "dcline":
            pp.create_sgens(flow, [row.from_bus, row.to_bus], [-p_mw, -far[0]], [q_mvar, far[1]])
        else:
            (pp.create_load if table in CONSUMERS else pp.create_sgen)(flow, row.bus, p_mw, q_mvar)
    bus = net.bus.index[0]
    slack = pp.create_ext_grid(flow, bus, peer.res_bus.at[bus, "vm_pu"])
    is_balanced = np.abs(runpp(flow).res_ext_grid.loc[slack]).max() < 1e-3
    return is_balanced and not broken_limits(net, flow, powers)


def _as_runopp_reads_it(net):
    """The same problem, written round the places where runopp departs from runpp or from its own manual."""
    peer = copy.deepcopy(net)
    _fold_voltage_limits(peer)
    peer.gen["p_mw"] *= peer.gen["scaling"]  # it would hold a fixed gen at its unscaled set-point
    peer.gen["scaling"] = 1.0
    # It looks up a held ext_grid's voltage by position, so those out of service become ones that can do nothing.
    idle = ~peer.ext_grid["in_service"]
    if idle.any():
        peer.ext_grid.loc[idle, ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = 0.0
        peer.ext_grid.loc[idle, ["in_service", "controllable"]] = True
    # It refuses differing set-points on one bus, even those that it is free to move.
    held_pu = [*net.ext_grid["vm_pu"], *net.gen["vm_pu"][net.gen["slack"]]][0]
    peer.gen["vm_pu"] = held_pu
    # Its DC line obeys (1 + loss_percent / 100) x injection at `to` + injection at `from` = -loss_mw, both ways.
    peer.dcline = lines = peer.dcline[peer.dcline["in_service"]].assign(vm_from_pu=held_pu, vm_to_pu=held_pu)
    gain, forwards = 1 - lines["loss_percent"] / 100, lines["p_mw"] > 0
    lines["loss_percent"] = 100 * (np.where(forwards, 1 / gain, gain) - 1)
    lines["loss_mw"] /= np.where(forwards, gain, 1.0) * net.sn_mva  # it takes the MW for per unit
    # It would give the cost of an element that it does not dispatch to another one.
    counted = {(table, index) for table, index, row in live_rows(net) if table == "gen" or is_free(table, row)}
    for name in ("poly_cost", "pwl_cost"):
        keys = zip(peer[name]["et"], peer[name]["element"], strict=True)
        peer[name] = peer[name].loc[[key in counted for key in keys]].copy()
    # For what draws power, it negates every coefficient, and reads breakpoints as injections.
    drawing = (*CONSUMERS, "dcline")
    even = ["cp0_eur", "cp2_eur_per_mw2", "cq0_eur", "cq2_eur_per_mvar2"]
    peer.poly_cost.loc[peer.poly_cost["et"].isin(drawing), even] *= -1
    for index, row in peer.pwl_cost[peer.pwl_cost["et"].isin(drawing)].iterrows():
        peer.pwl_cost.at[index, "points"] = [[-high, -low, slope] for low, high, slope in reversed(row["points"])]
    return peer


def _fold_voltage_limits(peer):
    """Of several voltage limits on one node, it would keep the last rather than the strictest."""
    low, high = peer.bus["min_vm_pu"].copy(), peer.bus["max_vm_pu"].copy()
    for table, _, row in live_rows(peer):
        if table == "gen":
            own = row.get("min_vm_pu", 0.0), row.get("max_vm_pu", 2.0)
            low[row.bus], high[row.bus] = np.fmax(low[row.bus], own[0]), np.fmin(high[row.bus], own[1])
    branches = {f"include_{name}": False for name in ("lines", "trafos", "dclines")}
    for node in map(list, connected_components(create_nxgraph(peer, **branches))):
        peer.bus.loc[node, ["min_vm_pu", "max_vm_pu"]] = low[node].max(), high[node].min()
    peer.gen = peer.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
