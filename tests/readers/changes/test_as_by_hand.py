"""Each action on each kind of element costs what the same edit costs when it is made in the file itself.

One plain description of a system is edited here, and written as a pandapower net, a MATPOWER case and a RAW file.
"""

import copy
import math
import random

import pandapower as pp
import pytest
from samples import write

import ceed_grid as cg

KV = {1: 230, 2: 230, 3: 230, 4: 110, 5: 110}
AREA = {1: 1, 2: 1, 3: 1, 4: 2, 5: 2}


def system(draw):
    """The cheap units lie behind tight branches, so that every rating and impedance shows in the cost."""

    def unit(name, bus, fuel, most, c1):
        curve = {"cost_c0": draw.uniform(5, 50), "cost_c1": c1 + draw.random(), "cost_c2": draw.uniform(0.01, 0.03)}
        limits = {"p_min_mw": 5, "p_max_mw": most, "q_min_mvar": -150, "q_max_mvar": 150}
        return {"name": name, "bus": bus, "fuel": fuel, **limits, **curve}

    def branch(first, second, mva, ratio=0, b_pu=0.02):
        impedance = {"r_pu": draw.uniform(0.01, 0.02), "x_pu": draw.uniform(0.08, 0.12), "b_pu": b_pu}
        return {"from": first, "to": second, "rating_mva": mva, "ratio": ratio, **impedance}

    units = [unit("A", 1, "coal", 120, 10), unit("B", 2, "lignite", 60, 12), unit("C", 4, "gas", 200, 40)]
    branches = [branch(1, 2, 60), branch(1, 3, 45), branch(1, 3, 45), branch(2, 3, 70), branch(4, 5, 150)]
    branches += [branch(3, 4, 35, 1.02, 0), branch(3, 5, 35, 0.99, 0.03)]
    loads = {bus: [draw.uniform(45, 60), draw.uniform(5, 15)] for bus in (3, 4, 5)}
    return {"units": [*units, unit("D", 3, "oil", 200, 60)], "branches": branches, "loads": loads}


def as_pandapower(one, folder):
    net = pp.create_empty_network(sn_mva=100)
    for bus, kv in KV.items():
        pp.create_bus(net, kv, index=bus, zone=AREA[bus], min_vm_pu=0.9, max_vm_pu=1.1)
    for bus, (p_mw, q_mvar) in one["loads"].items():
        pp.create_loads(net, [bus, bus], [p_mw / 2, p_mw], [q_mvar / 2, q_mvar], scaling=[1, 0.5])
    for k, unit in enumerate(one["units"]):
        limits = {f"{side}_{x}": unit[f"{x[0]}_{side}{x[1:]}"] for side in ("min", "max") for x in ("p_mw", "q_mvar")}
        table, create, p_mw = ("gen", pp.create_gen, [0]) if k else ("ext_grid", pp.create_ext_grid, [])
        index = create(net, unit["bus"], *p_mw, name=unit["name"], controllable=True, fuel=unit["fuel"], **limits)
        pp.create_poly_cost(net, index, table, unit["cost_c1"], unit["cost_c0"], cp2_eur_per_mw2=unit["cost_c2"])
    for x in one["branches"]:
        ends, kv, mva = (x["from"], x["to"]), KV[x["from"]], x["rating_mva"]
        if KV[x["to"]] == kv:
            per_km = [x[name] * kv**2 / 100 / 20 for name in ("r_pu", "x_pu")]
            c_nf = x["b_pu"] * 100 / kv**2 / (100 * math.pi) * 1e9 / 20
            pp.create_line_from_parameters(net, *ends, 20, *per_km, c_nf, mva / math.sqrt(3) / kv)
        elif x["b_pu"] or not x["ratio"]:
            series, charging = (x["r_pu"] * mva / 100, x["x_pu"] * mva / 100), x["b_pu"] * 50 / mva
            pp.create_impedance(net, *ends, *series, mva, bf_pu=charging, gf_pu=0, max_loading_percent=100)
        else:
            percents = x["r_pu"] * mva, math.hypot(x["r_pu"], x["x_pu"]) * mva
            pp.create_transformer_from_parameters(net, *ends, mva, kv * x["ratio"], 110, *percents, 20, 10 / mva)
    return net, {}


def as_matpower(one, folder):
    held = {unit["bus"]: 2 for unit in one["units"]} | {one["units"][0]["bus"]: 3}
    tables = {
        "bus": [
            [bus, held.get(bus, 1), *one["loads"].get(bus, (0, 0)), 0, 0, AREA[bus], 1, 0, kv, 1, 1.1, 0.9]
            for bus, kv in KV.items()
        ],
        "gen": [[u["bus"], 0, 0, 150, -150, 1, 100, 1, u["p_max_mw"], u["p_min_mw"]] for u in one["units"]],
        "branch": [
            [
                x["from"],
                x["to"],
                x["r_pu"],
                x["x_pu"],
                x["b_pu"],
                x["rating_mva"],
                0,
                0,
                x["ratio"],
                3 * (x["ratio"] == 0.99),
                1,
            ]
            for x in one["branches"]
        ],
        "gencost": [[2, 0, 0, 3, u["cost_c2"], u["cost_c1"], u["cost_c0"]] for u in one["units"]],
    }
    text = "mpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in tables.items():
        text += f"mpc.{name} = [\n" + "".join(" ".join(map(str, row)) + ";\n" for row in rows) + "];\n"
    for name, key in (("gen_name", "name"), ("genfuel", "fuel")):
        text += f"mpc.{name} = {{" + ";".join(repr(unit[key]) for unit in one["units"]) + "};\n"
    return write(folder, "case.m", text), {}


def as_raw(one, folder):
    held = {unit["bus"]: 2 for unit in one["units"]} | {one["units"][0]["bus"]: 3}
    lines, transformers = ([x for x in one["branches"] if bool(x["ratio"]) == has_tap] for has_tap in (False, True))
    sections = [
        [f"{bus},'B{bus}',{kv},{held.get(bus, 1)},{AREA[bus]},1,1,1,0,1.1,0.9,1.1,0.9" for bus, kv in KV.items()],
        [f"{bus},'1',1,{AREA[bus]},1,{p},{q},0,0,0,0,1,1" for bus, (p, q) in one["loads"].items()],
        [],
        [f"{u['bus']},'1',0,0,150,-150,1,0,100,0,1,0,0,1,1,100,{u['p_max_mw']},{u['p_min_mw']}" for u in one["units"]],
        [
            f"{x['from']},{x['to']},'{k}',{x['r_pu']},{x['x_pu']},{x['b_pu']},{x['rating_mva']},0,0,0,0,0,0,1"
            for k, x in enumerate(lines, 1)
        ],
        [
            f"{x['from']},{x['to']},0,'{k}',1,1,1,0,0,2,'T',1\n{x['r_pu']},{x['x_pu']},100\n"
            f"{x['ratio']},0,0,{x['rating_mva']},0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0\n1,0"
            for k, x in enumerate(transformers, 1)
        ],
        *[[]] * 12,
    ]
    text = "0,100,33,0,0,50\n\n\n" + "".join("".join(f"{row}\n" for row in rows) + "0\n" for rows in sections) + "Q\n"
    return write(folder, "case.raw", text), {"units": one["units"]}


def times(record, **factors):
    record.update({name: record[name] * factor for name, factor in factors.items()})


def scale_loads(one, buses, p, q):
    for bus in buses:
        one["loads"][bus] = [one["loads"][bus][0] * p, one["loads"][bus][1] * q]


def area_2_mw(one):
    return one["loads"][4][0] + one["loads"][5][0]


def edits(k):
    """For a factor k: each row of a table, beside the same edit by hand."""
    curve = {"cost_c0": 0, "cost_c1": 15 * k, "cost_c2": 0.01}
    new = {"bus": 5, "fuel": "gas", "p_min_mw": 0, "p_max_mw": 30 * k, "q_min_mvar": -150, "q_max_mvar": 150} | curve
    cost, wire = dict.fromkeys(curve, k), {"r_pu": 0.01, "x_pu": 0.1 * k, "b_pu": 0.0, "rating_mva": 30}
    found = [
        ("add", "unit:E", new, lambda s: s["units"].append(new | {"name": "E"})),
        ("remove", "unit:B", {}, lambda s: s["units"].pop(1)),
        ("remove", "unit:A", {}, lambda s: s["units"].pop(0)),
        ("set", "unit:b", {"p_max_mw": 10 * k}, lambda s: s["units"][1].update(p_max_mw=10 * k)),
        ("set", "unit:C", curve | {"bus": 5}, lambda s: s["units"][2].update(curve, bus=5)),
        ("scale", "unit:C", {"cost": k}, lambda s: times(s["units"][2], **cost)),
        ("scale", "unit:A", {"p_max_mw": k / 3}, lambda s: times(s["units"][0], p_max_mw=k / 3)),
        ("remove", "fuel:coal", {}, lambda s: s.update(units=s["units"][2:])),
        ("set", "fuel:lignite", {"cost_c1": 20 * k}, lambda s: s["units"][1].update(cost_c1=20 * k)),
        ("scale", "fuel:coal", {"cost": k}, lambda s: [times(unit, **cost) for unit in s["units"][:2]]),
        ("add", "2-4", wire, lambda s: s["branches"].append(wire | {"from": 2, "to": 4, "ratio": 0})),
        ("add", "2-3", wire, lambda s: s["branches"].append(wire | {"from": 2, "to": 3, "ratio": 0})),
        ("add", "bus:2", {"p_mw": 9 * k, "q_mvar": 3}, lambda s: s["loads"].update({2: [9 * k, 3]})),
        ("add", "bus:4", {"p_mw": 9}, lambda s: scale_loads(s, [4], 1 + 9 / s["loads"][4][0], 1)),
        ("remove", "bus:5", {}, lambda s: s["loads"].pop(5)),
        ("set", "bus:3", {"p_mw": 70 * k, "q_mvar": 4}, lambda s: s["loads"].update({3: [70 * k, 4]})),
        ("scale", "bus:4", {"p_mw": k}, lambda s: scale_loads(s, [4], k, 1)),
        ("add", "area:2", {"p_mw": 20 * k}, lambda s: scale_loads(s, [4, 5], 1 + 20 * k / area_2_mw(s), 1)),
        ("remove", "area:2", {}, lambda s: scale_loads(s, [4, 5], 0, 0)),
        ("set", "area:2", {"p_mw": 120 * k}, lambda s: scale_loads(s, [4, 5], 120 * k / area_2_mw(s), 1)),
        ("scale", "area:2", {"p_mw": k, "q_mvar": 2 * k}, lambda s: scale_loads(s, [4, 5], k, 2 * k)),
    ]
    # A line, a transformer, and a transformer with charging, which only pandapower's impedance can carry.
    for name, at in (("3-1#2", 2), ("3-4", 5), ("3-5", 6)):
        values = {"x_pu": 0.15 * k, "r_pu": 0.03, "rating_mva": 22 * k} | ({"b_pu": 0.2} if at == 2 else {})
        factors = {"rating_mva": 0.6 * k, "x_pu": k}
        found += [
            ("add", name, {}, lambda s, at=at: s["branches"].append(s["branches"][at])),
            ("remove", name, {}, lambda s, at=at: s["branches"].pop(at)),
            ("set", name, values, lambda s, at=at, values=values: s["branches"][at].update(values)),
            ("scale", name, factors, lambda s, at=at, factors=factors: times(s["branches"][at], **factors)),
        ]
    return found


@pytest.mark.sampled(every=7)
@pytest.mark.parametrize("position", range(len(edits(1))), ids=[f"{a} {e}" for a, e, *_ in edits(1)])
@pytest.mark.parametrize("saved", [as_pandapower, as_matpower, as_raw])
def test_the_cost_is_that_of_the_edited_file(saved, position, tmp_path):
    draw = random.Random(f"{saved.__name__} {position}")
    before = system(draw)
    action, element, fields, by_hand = edits(draw.choice([-1, 1]) * draw.uniform(0.1, 0.25) + 1)[position]
    by_hand(after := copy.deepcopy(before))
    edited, options = saved(after, tmp_path)
    expected = cg.solve(edited, **options)

    given, options = saved(before, tmp_path)
    case = cg.load_case(given, **options)
    changes = [{"action": action, "element": element} | fields]
    # Straight from the file, and from a loaded case as a sweep does it.
    found = cg.solve(given, changes=changes, **options) if position % 2 else cg.solve(case, changes=changes)
    assert (found.verified, expected.verified) == (True, True)
    assert found.cost == pytest.approx(expected.cost, rel=1e-6)
    assert found.cost != pytest.approx(cg.solve(case).cost, rel=1e-5)
