"""Every rule with every method and physics, on a small case where it binds: it is honoured, or refused by name."""

import runpy
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracles import runpp
from samples import ROOT, ring

import ceed_grid as cg
from ceed_grid.model.methods import METHODS
from ceed_grid.problem.rules import every_kind

OF_THE_CASE = ("storage", "interfaces")
DAY = [110, 70, 110]
SIZES = {"population": 24, "generations": 40}
STORE = pd.DataFrame([{"name": "S", "bus": 2, "p_max_mw": 30, "energy_mwh": 10, "initial_mwh": 5, "efficiency": 0.81}])


class Example(NamedTuple):
    """`excess` says from a result's outputs by how much the rule is broken. It is zero where it just binds."""

    rule: str
    excess: Callable
    options: dict = {}  # noqa: RUF012
    columns: dict = {}  # noqa: RUF012
    edit: Callable = lambda net: None
    word: str = ""  # that a refusal must name, if not the rule
    gives_way: bool = False  # then `excess` is the distance from where the price and the cost of holding it meet


def periods(result):
    return getattr(result, "periods", [result])


def coal_mw(result):
    return np.array([period.units["p_mw"][0] for period in periods(result)])


def gas_mw(result):
    return np.array([period.units["p_mw"][1] for period in periods(result)])


def flows(result):
    """Under a loss formula, only the AC replay has flows."""
    net = result.to_pandapower()
    if result.inputs["losses"] == "dc":
        net.gen["vm_pu"] = net.ext_grid["vm_pu"] = net.dcline["vm_from_pu"] = net.dcline["vm_to_pu"] = 1.0
        pp.rundcpp(net, numba=False)
        return net
    return runpp(net)


def line_excess(result):
    return 100 * (flows(result).res_line.at[3, "i_ka"] / 0.3 - 1)


def angle_excess(result):
    angle = flows(result).res_bus["va_degree"]
    return 100 * (abs(angle[3] - angle[0]) / 1.7 - 1)


def rate_the_line(net):
    net.line.at[3, "max_i_ka"] = 0.3


def limit_the_angle(net):
    net.line["min_angle_degree"], net.line["max_angle_degree"] = [None, None, None, -1.7], [None, None, None, 1.7]


def add_a_dc_line(net):
    pp.create_dcline(net, 0, 3, 10, 2, 0.5, 1.02, 1.01, max_p_mw=20)


def link_excess(result):
    """What the units give beyond the load must cover the line's own loss."""
    sent_mw = result.controls["value"][0]
    net = flows(result)
    lost_mw = 0.02 * sent_mw + 0.5 + net.res_line["pl_mw"].sum() * (result.inputs["losses"] == "ac")
    return abs(result.units["p_mw"].sum() - 110 - lost_mw)


def charge_excess(result):
    taken_mw = np.array([period.controls["value"][0] for period in periods(result)])
    charge_mwh = 5 + np.cumsum(np.where(taken_mw > 0, 0.9 * taken_mw, taken_mw / 0.9))
    return max(charge_mwh.max() - 10, -charge_mwh.min()) + abs(charge_mwh[-1] - 5)


def interface_excess(result):
    res = flows(result).res_line
    return res.at[0, "p_from_mw"] + res.at[3, "p_to_mw"] - 70


def zone_the_buses(net):
    net.bus["zone"] = ["West", "East", "East", "East"]


def short_of_optimal(name):
    """How far the objective lies above `auto`'s, in percent, with its penalty worked out from the flows."""

    def excess(result):
        over_mw = max(interface_excess(result), 0) if name == "interface" else 0.3 * KV_MVA * line_excess(result) / 100
        assert result.penalty == pytest.approx(2 * over_mw, abs=0.01)
        return -100 * abs(result.objective / run(f"soft {name}", "auto", result.inputs["losses"]).objective - 1)

    return excess


def unbalanced_mw(result):
    """What the units give, and what is shed or dumped, against the demand and the loss."""
    return -abs(result.units["p_mw"].sum() + result.unserved_mw - result.surplus_mw - 110 - result.loss_mw)


KV_MVA = np.sqrt(3) * 110
EXPORT = {"interfaces": [{"name": "West", "branches": "area:West", "max_mw": 70}]}
PRICED = {"word": "--voll or --soft", "gives_way": True}
RAMPS = {"ramp_up_mw": [15, 200], "ramp_down_mw": [15, 200]}
CYCLING = {"p_min_mw": [0, 10], "min_down_h": [0, 2], "initial_h": [5, 5], "p_max_mw": [100, 120]}
EXAMPLES = {
    "maximum": Example("unit limits", lambda r: coal_mw(r)[0] - 80, columns={"p_max_mw": [80, 120]}),
    "zone": Example(
        "unit limits", lambda r: 12 - gas_mw(r)[0], columns={"p_min_mw": [0, 5], "zones": [None, "1-12"]}, word="zones"
    ),
    "first ramp": Example("ramps", lambda r: coal_mw(r)[0] - 75, columns=RAMPS | {"p_prev_mw": [60, None]}),
    "ramp": Example(
        "ramps", lambda r: np.abs(np.diff(coal_mw(r))).max() - 15, {"profile": DAY}, RAMPS, word="schedule"
    ),
    "reserve": Example(
        "reserve",
        lambda r: 50 - (120 - coal_mw(r)[0]) - 20,
        {"reserve": 50},
        {"p_max_mw": 120, "ramp_up_mw": [200, 20]},
    ),
    "cap": Example("caps", lambda r: 0.9 * coal_mw(r)[0] + 0.4 * gas_mw(r)[0] - 80, {"caps": {"co2": 80}}),
    "cap on rates": Example(
        "caps",
        lambda r: np.dot([1.2, 0.2, 0.8], coal_mw(r)) + 0.4 * gas_mw(r).sum() - 160,
        {"profile": pd.DataFrame({"demand_mw": DAY, "co2_rate_coal": [1.2, 0.2, 0.8]}), "caps": {"co2": 160}},
        word="schedule",
    ),
    "line": Example("limits on flows", line_excess, edit=rate_the_line),
    "switch": Example("limits on flows", line_excess, edit=lambda net: pp.create_switch(net, 3, 3, "l", in_ka=0.3)),
    "angle": Example("limits on flows", angle_excess, edit=limit_the_angle),
    "interface": Example("interfaces", interface_excess, EXPORT, edit=zone_the_buses),
    "area cap": Example(
        "caps", lambda r: 0.9 * coal_mw(r)[0] - 63, {"caps": {"co2@area:West": 63}}, edit=zone_the_buses
    ),
    "shedding": Example(
        "unit limits",
        lambda r: unbalanced_mw(r) + r.units["p_mw"].sum() - 90,
        {"voll": 99},
        {"p_max_mw": [60, 30]},
        **PRICED,
    ),
    "surplus": Example(
        "dumping of surplus",
        lambda r: unbalanced_mw(r) + 130 - r.units["p_mw"].sum(),
        {"soft": {"surplus": 9}},
        {"p_min_mw": [90, 40]},
        **PRICED,
    ),
    "soft reserve": Example(
        "reserve",
        lambda r: -abs(r.penalty - 2 * (250 - 320 + r.units["p_mw"].sum())),
        {"reserve": 250, "soft": {"reserve": 2}},
        **PRICED,
    ),
    "soft line": Example(
        "limits on flows", short_of_optimal("line"), {"soft": {"branch": 2}}, edit=rate_the_line, **PRICED
    ),
    "soft interface": Example(
        "interfaces", short_of_optimal("interface"), EXPORT | {"soft": {"interface": 2}}, edit=zone_the_buses, **PRICED
    ),
    "link": Example("DC lines", link_excess, edit=add_a_dc_line),
    "charge": Example(
        "charge of storage", charge_excess, {"profile": DAY, "storage": STORE}, {"p_max_mw": [95, 120]}, word="schedule"
    ),
    "energy": Example(
        "energy limits",
        lambda r: coal_mw(r).sum() - 200,
        {"profile": DAY},
        {"max_energy_mwh": [200, None]},
        word="schedule",
    ),
    "min down": Example(
        "minimum up and down times",
        lambda r: 10 - gas_mw(r)[1],
        {"profile": DAY, "commit": True},
        CYCLING,
        word="--commit",
    ),
}


@cache
def case_of(name):
    example, net = EXAMPLES[name], ring(co2=True)
    example.edit(net)
    units = pd.DataFrame({"name": ["coal", "gas"]} | example.columns)
    return cg.load_case(net, units=units, **{key: example.options.get(key) for key in OF_THE_CASE})


def run(name, method, losses):
    options = {key: value for key, value in EXAMPLES[name].options.items() if key not in OF_THE_CASE}
    options |= {"method": method, "losses": losses, "jobs": 1} | (SIZES if method.startswith(("ga", "ns")) else {})
    return (cg.schedule if "profile" in options else cg.solve)(case_of(name), **options)


@pytest.mark.sampled(every=11)
@pytest.mark.parametrize("losses", ["none", "dc", "ac"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_rule_is_honoured_or_refused_by_name(name, method, losses):
    example, declared = EXAMPLES[name], METHODS[method]
    try:
        result = run(name, method, losses)
    except cg.InputError as error:
        if name in ("soft line", "soft interface") and losses == "none" and method != "pceed":
            assert "needs --losses ac or dc" in str(error)
            return
        assert method != "auto"
        assert str(error).startswith(f"{method} does not take") and (example.word or example.rule) in str(error)
        assert "--method auto" in str(error)
        return
    (rule,) = (rule for rule in every_kind() if rule.title == example.rule)
    assert declared.takes_rule(rule.title, rule.needs)
    assert result.status in (["relaxed"] if example.gives_way else ["optimal", "feasible"])
    excess = example.excess(result)
    if rule.limits_flows and losses == "none":  # it has no flows, so the replay must say so
        assert excess > 1 and not result.verified
        assert {"line": "branch"}.get(name, name) in set(result.violations["kind"])
    else:
        assert -(0.1 if method == "auto" else 3) < excess < 0.06


def test_every_rule_has_an_example():
    assert {example.rule for example in EXAMPLES.values()} == {rule.title for rule in every_kind()}


def test_the_manuals_table_is_that_of_the_declarations():
    script = runpy.run_path(ROOT / "scripts" / "methods_table.py")
    assert script["TABLE"].findall(script["MANUAL"].read_text(encoding="utf-8")) == [script["table"]()]


def test_a_method_that_takes_its_outages_from_auto_says_so():
    result = cg.solve(ring(), method="ps", outages="0-1")
    assert any(note.startswith("auto chose which outages") for note in result.notes)
    assert not any("auto" in note for note in cg.solve(ring(), method="ps").notes)
