"""Seeded nets with all that complicates tracing, and plain loops that trace them from the tables of `runpp`."""

from collections import defaultdict

import numpy as np
import pandapower as pp
from oracles import runpp
from samples import line

NOTHING_MW = 1e-5


def tangled_net(seed):
    """Every unit has a no-load emission, so one at zero output still emits."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    between = rng.uniform

    def bus(kv=110, zone=None):
        return int(pp.create_bus(net, kv, zone=zone or int(rng.integers(1, 4))))

    def emitting():
        return {"co2_c0": between(0, 3), "co2_c1": between(0.1, 1), "nox_c0": 0.0, "nox_c1": between(0, 2)}

    ring = [bus() for _ in range(rng.integers(5, 9))]
    for first, second in [*zip(ring, np.roll(ring, 1), strict=True), rng.choice(ring, 2, replace=False)]:
        line(net, first, second, length_km=between(8, 30), r_ohm_per_km=rng.choice([0.1, 0.1, 0.0, -0.03]))
    pp.create_transformer_from_parameters(net, ring[0], ring[2], 100, 110, 110, 0.3, 12, 40, 0.1, between(-15, 15))
    pp.create_switch(net, ring[1], line(net, ring[1], ring[3]), "l", closed=False)
    pp.create_switch(net, ring[3], fused := bus(zone=net.bus.at[ring[3], "zone"]), "b")
    pp.create_switch(net, ring[4], coupled := bus(), "b", z_ohm=0.5)
    pp.create_impedance(net, ring[1], coupled, 0.02, 0.2, 100)
    pp.create_transformer3w(net, ring[2], middle := bus(20), low := bus(10), "63/25/38 MVA 110/20/10 kV")
    line(net, ring[0], bus(), c_nf_per_km=0)  # nothing flows to its end
    line(net, island := bus(), shore := bus())
    pp.create_load(net, bus(), 7)  # no slack reaches it

    limits = {"min_p_mw": -300, "max_p_mw": 300}
    for place in (ring[0], island):
        pp.create_ext_grid(net, place, 1.0, name=f"grid {place}", **limits, **emitting())
    for place, most_mw in ((ring[1], 150), (fused, 40), (low, 15), (ring[4], 0), (ring[2], -10)):
        pp.create_gen(net, place, most_mw * between(0.1, 1), 1.0, name=f"gen {place}", **limits, **emitting())
    for place in (*rng.choice(ring, 4), fused, coupled, shore, middle):
        pp.create_load(net, place, between(3, 20), between(0, 3))
    pp.create_load(net, rng.choice(ring), -between(2, 30))
    pp.create_sgen(net, rng.choice(ring), between(2, 20), scaling=0.8)
    pp.create_sgen(net, middle, between(1, 10), **emitting())
    pp.create_storage(net, rng.choice(ring), between(-5, 5), 100)
    pp.create_shunt(net, rng.choice(ring), between(-3, 3), between(-0.3, 0.8))
    pp.create_ward(net, rng.choice(ring), *rng.choice([-1, 1]) * between(0, 3, 4))
    pp.create_xward(net, coupled, 2, 0, 1, 0, 3, 30, 1.01)
    for ends in (rng.choice(ring, 2, replace=False), (ring[3], shore)):
        pp.create_dcline(net, *ends, rng.choice([-1, 1]) * between(3, 25), 2.0, 0.3, 1.0, 1.0, max_p_mw=50)
    return net


def carriers_of(net):
    """Each branch as its ends: a bus, and the MW that enter the branch there."""
    sides = dict.fromkeys(("line", "impedance", "dcline"), ("from", "to"))
    for table, ends in (sides | {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}).items():
        for k in net[table].index:
            yield [(net[table].at[k, f"{end}_bus"], net[f"res_{table}"].at[k, f"p_{end}_mw"]) for end in ends]
    for k, row in net.switch.query("et == 'b' and z_ohm > 0").iterrows():
        yield [(row.bus, net.res_switch.at[k, "p_from_mw"]), (row.element, net.res_switch.at[k, "p_to_mw"])]


def traced_by_loops(net, pollutant):
    """The intensity by bus, and by area the figures of its row."""
    runpp(net, tolerance_mva=1e-10, max_iteration=30)
    node = {bus: bus for bus in net.bus.index}
    node |= {row.element: row.bus for row in net.switch.query("et == 'b' and z_ohm == 0").itertuples()}
    entering, emitted, loads, rows = defaultdict(float), defaultdict(float), [], defaultdict(lambda: defaultdict(float))

    def row_of(bus):
        return rows[str(net.bus.at[bus, "zone"])]

    for table in ("ext_grid", "gen", "sgen", "load", "storage", "ward", "xward"):
        for k, cells in net[table].iterrows():
            given_mw = net[f"res_{table}"].at[k, "p_mw"] * (1 if table in ("ext_grid", "gen", "sgen") else -1)
            amount = np.nan_to_num(cells.get(f"{pollutant}_c0", 0) + cells.get(f"{pollutant}_c1", 0) * given_mw)
            row_of(cells.bus)["produced"] += amount
            if given_mw > 0:
                entering[node[cells.bus]] += given_mw
                emitted[node[cells.bus]] += amount
                row_of(cells.bus)["generation"] += given_mw
            else:
                loads.append((node[cells.bus], -given_mw))
                row_of(cells.bus)["consumed"] += amount
    shunts = [(node[bus], net.res_shunt.at[k, "p_mw"]) for k, bus in net.shunt["bus"].items()]
    for bus, taken_mw in shunts:
        entering[bus] += max(-taken_mw, 0)
    carriers = [[(node[bus], mw) for bus, mw in ends] for ends in carriers_of(net)]
    for bus, into_mw in (end for ends in carriers for end in ends):
        entering[bus] += max(-into_mw, 0)

    def mix_of(ends):
        total_mw = max(sum(mw for _, mw in ends if mw > 0), -sum(mw for _, mw in ends if mw < 0), 1e-12)
        return sum(mw * intensity[bus] for bus, mw in ends if mw > 0) / total_mw

    intensity = dict.fromkeys(node, 0.0)
    for _ in range(500):
        arriving = emitted.copy()
        for ends in carriers:
            for bus, into_mw in ends:
                arriving[bus] += max(-into_mw, 0) * mix_of(ends)
        intensity = {bus: arriving[bus] / entering[bus] if entering[bus] > NOTHING_MW else 0.0 for bus in node}
    for bus, taken_mw in loads:
        row_of(bus)["load"] += taken_mw
        row_of(bus)["consumed"] += taken_mw * intensity[bus]
    lost = [(bus, mw, intensity[bus]) for bus, mw in shunts]
    lost += [(max(ends, key=lambda end: end[1])[0], sum(mw for _, mw in ends), mix_of(ends)) for ends in carriers]
    for bus, loss_mw, mix in lost:
        row_of(bus)["loss"] += loss_mw
        row_of(bus)["losses"] += max(loss_mw, 0) * mix
    return {bus: intensity[at] if entering[at] > NOTHING_MW else np.nan for bus, at in node.items()}, rows
