"""`--losses dc`, beside `rundcpp`, PYPOWER's `rundcopf` and linear programs written out by hand."""

import copy
from itertools import product

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from oracles import dispatched, runpp, trip
from pypower.api import case9, case30, ppoption, rundcopf
from samples import MATPOWER, line, ring, write
from scipy.io import savemat
from scipy.optimize import linprog
from small_nets import control, two_areas

import ceed_grid as cg

TIGHT = ppoption(VERBOSE=0, OUT_ALL=0, **{f"PDIPM_{x}": 1e-10 for x in ("FEASTOL", "GRADTOL", "COMPTOL", "COSTTOL")})


def rundcpp(net):
    pp.rundcpp(net, numba=False)
    return net


def from_pypower(data, folder):
    savemat(folder / "case.mat", {"mpc": data})
    return cg.load_case(folder / "case.mat")


def congested():
    """Three equal lines. A is cheap, and two thirds of its output take the line from bus 0 to the load at bus 2."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    for (first, second), mw in zip(((0, 1), (1, 2), (0, 2)), (200, 200, 80), strict=True):
        line(net, first, second, max_i_ka=mw / (np.sqrt(3) * 110))
    free = {"min_p_mw": 0, "max_p_mw": 200, "min_q_mvar": -90, "max_q_mvar": 90, "controllable": True}
    pp.create_ext_grid(net, 0, 1.02, name="A", **free)
    pp.create_gen(net, 1, 0, 1.02, name="B", **free)
    pp.create_load(net, 2, 150)
    net.ext_grid["cost_c1"], net.gen["cost_c1"], net.ext_grid["co2_rate"], net.gen["co2_rate"] = 10.0, 30.0, 1.0, 0.4
    return net


def test_a_congested_triangle_has_the_textbook_dispatch_prices_and_marginal_emissions():
    result = cg.solve(congested(), losses="dc", marginal_emissions=True)
    assert (result.status, result.loss_mw, result.cost) == ("optimal", 0, pytest.approx(90 * 10 + 60 * 30))
    assert result.buses["marginal_price"].tolist() == pytest.approx([10, 30, 50])
    assert result.buses["marginal_co2"].tolist() == pytest.approx([1, 0.4, -0.2])
    assert result.branches["dc_p_mw"].tolist() == pytest.approx([10, 70, 80])
    assert result.binding[["kind", "element"]].to_numpy().tolist() == [["branch", "0-2"]]


def test_the_verdict_includes_the_ac_replay():
    case = cg.load_case(congested())
    result = cg.solve(case, losses="dc", flow_limit="mva")
    net = runpp(dispatched(case, result.units["p_mw"]))
    assert (result.status, result.verified, result.ok) == ("optimal", False, False)
    assert result.violations["element"].tolist() == ["0-2"]
    assert result.ac["slack_p_mw"] == pytest.approx(net.res_ext_grid.at[0, "p_mw"])
    assert result.branches["p_from_mw"].tolist() == pytest.approx(net.res_line["p_from_mw"].tolist())


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("seed", range(4))
def test_costs_and_prices_are_those_of_rundcopf(seed, tmp_path):
    data, draw = case30(), np.random.default_rng(seed)
    branch = data["branch"]
    branch[10:16, 8], branch[[11, 14], 9] = draw.uniform(0.95, 1.05, 6), draw.uniform(-3, 3, 2)
    branch[:, 4] += 0.01  # with charging, a phase shifter is read as an impedance
    branch[0, 11:13] = -0.6, 0.6
    data["bus"][:, 2] *= 1.15
    data["bus"][[4, 9], 4] = 2.0, 1.5
    expected, result = rundcopf(copy.deepcopy(data), TIGHT), cg.solve(from_pypower(data, tmp_path), losses="dc")
    assert (expected["success"], result.status) == (True, "optimal")
    assert result.cost == pytest.approx(expected["f"], rel=1e-7)
    assert np.ptp(expected["bus"][:, 13]) > 0.01
    assert result.buses["marginal_price"].tolist() == pytest.approx(expected["bus"][:, 13], rel=1e-4)


def test_matpowers_own_congested_case(tmp_path):
    """The figures are those of MATPOWER's t_opf_softlims.m, with hard limits."""
    data = case9()
    data["gencost"] = np.array([[2, 0, 0, 2, price, 0] for price in (50.0, 40.0, 25.0)])
    data["branch"][[2, 4], 5], data["branch"][[1, 3, 5], 5] = 120, 0
    assert cg.solve(from_pypower(data, tmp_path), losses="dc").cost == pytest.approx(9126.87, abs=0.01)


@pytest.mark.slow
def test_flows_are_those_of_rundcpp_on_every_kind_of_branch():
    net = pandapower.networks.example_multivoltage()
    result = cg.validate(net, {"name": cg.load_case(net).units["name"], "p_mw": [0, 100]}, losses="dc")
    rundcpp(net)
    flows = result.branches.set_index(["element", "element_index"])["dc_p_mw"]
    for element, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw"), ("impedance", "p_from_mw")):
        expected = net[f"res_{element}"][column]
        assert flows[element].tolist() == pytest.approx(expected[flows[element].index].tolist(), abs=1e-6)
    assert result.units["p_mw"][0] == pytest.approx(net.res_ext_grid.at[0, "p_mw"], abs=0.01)


@pytest.mark.slow
def test_a_switchs_rating_and_a_dc_line_are_honoured():
    net = congested()
    pp.create_switch(net, 0, 2, "l", in_ka=70 / (np.sqrt(3) * 110))
    assert cg.solve(net, losses="dc").units["p_mw"].tolist() == pytest.approx([60, 90])
    in_dc, in_ac = (cg.solve(two_areas(), losses=losses) for losses in ("dc", "ac"))
    assert (in_dc.status, in_dc.unchecked) == ("optimal", [])
    assert control(in_dc, "dcline:0") == pytest.approx(control(in_ac, "dcline:0"), abs=0.5)


def secure_cost(case, outages, corrective_mw=0.0, on=None, demand_mw=283.4):
    """ieee30 at linear costs, with each outage's flows taken from `rundcpp`, one unit at a time."""
    table, on = case.units, np.ones(6, dtype=bool) if on is None else np.array(on)
    low, high, rows, limits = table["p_min_mw"] * on, table["p_max_mw"] * on, [], []
    size = 6 * (1 + len(outages))
    for k, name in enumerate(["", *outages]):
        after, shift = np.eye(6, size), np.eye(6, size, 6 * k) * bool(k)
        if name.startswith("unit:"):
            lost = table["name"].tolist().index(name[5:])
            shares = high.to_numpy() * (np.arange(6) != lost)
            after += np.outer(shares / (shares.sum() or 1) - np.eye(6)[lost], np.eye(size)[lost])
            shift[lost] = 0
        shift[0] = -shift[1:].sum(axis=0)
        after += shift
        level, slopes, most = linear_flows(case, name if "-" in name else "", demand_mw)
        rows += [slopes @ after, -slopes @ after, after, -after, after.sum(axis=0, keepdims=True) * [[1], [-1]]]
        floor = low * (table["name"] != name[5:])
        limits += [most - level, most + level, high, -floor, [demand_mw, -demand_mw]]
    bounds = [*zip(low, high, strict=True), *[(-corrective_mw, corrective_mw)] * (size - 6)]
    found = linprog(
        np.append(table["cost_c1"], np.zeros(size - 6)), np.vstack(rows), np.concatenate(limits), bounds=bounds
    )
    return found.fun + table["cost_c0"] @ on if found.success else np.inf


_FLOWS = {}


def linear_flows(case, outage, demand_mw):
    if outage not in _FLOWS:
        net, flows = dispatched(case, np.zeros(6)), []
        net = trip(net, outage) if outage else net
        for p_mw in np.vstack([np.zeros(5), np.eye(5)]):
            net.gen["p_mw"] = p_mw
            flows.append(np.append(rundcpp(net).res_line["p_from_mw"], net.res_trafo["p_hv_mw"]))
        kv = net.bus["vn_kv"].loc[net.line["from_bus"]].to_numpy()
        most = np.append(np.sqrt(3) * kv * net.line["max_i_ka"], net.trafo["sn_mva"])
        _FLOWS[outage] = flows[0], np.vstack([0 * flows[0], flows[1:] - flows[0]]).T, most
    level, slopes, most = _FLOWS[outage]
    return level * demand_mw / 283.4, slopes, most


@pytest.fixture(scope="module")
def linear30(ieee30):
    return cg.load_case(ieee30, units=ieee30.units.assign(cost_c2=0.0, cost_c0=[10, 20, 30, 25, 15, 12]))


@pytest.mark.sampled(every=9)
@pytest.mark.parametrize(
    ("outages", "corrective_mw"), [("1-2,1-3,2-5", 0), ("1-2,2-5", 0.5), ("unit:G2,1-3", 0), ("unit:G3,unit:G2,1-2", 5)]
)
def test_a_secure_optimum_is_that_of_the_whole_linear_program(linear30, outages, corrective_mw):
    result = cg.solve(linear30, losses="dc", outages=outages, corrective=corrective_mw or None)
    expected = secure_cost(linear30, outages.split(","), corrective_mw)
    assert expected > secure_cost(linear30, []) + 1
    assert (result.status, result.cost) == ("optimal", pytest.approx(expected, rel=1e-6))
    assert result.security["price"]["cost"] == pytest.approx(expected - secure_cost(linear30, []), rel=1e-4)
    again = cg.validate(linear30, result, losses="dc", outages=outages, corrective=corrective_mw or None)
    assert (again.status, again.security["secured"]) == ("feasible", len(outages.split(",")))


@pytest.mark.slow
def test_a_secure_commitment_is_the_best_of_all(linear30):
    outages = ["1-2", "unit:G1", "unit:G2"]
    choices = [on for on in product([False, True], repeat=6) if sum(on) > 1]
    expected = min(secure_cost(linear30, outages, on=on, demand_mw=170) for on in choices)
    result = cg.solve(linear30, losses="dc", outages=outages, commit=True, demand=170)
    assert (result.status, result.cost) == ("optimal", pytest.approx(expected, rel=1e-6))
    assert result.cost > cg.solve(linear30, losses="dc", commit=True, demand=170).cost + 1


def test_an_outage_that_cannot_be_secured_is_given_up_with_no_claim(linear30):
    assert secure_cost(linear30, ["28-27"]) == np.inf
    result = cg.solve(linear30, losses="dc", outages="1-2,28-27")
    assert (result.status, result.lower_bound, result.security["secured"]) == ("not_found", None, 1)
    assert result.cost == pytest.approx(secure_cost(linear30, ["1-2"]))
    assert result.outages.set_index("outage").loc["1-2", ["status", "ac_status"]].tolist() == ["secure", "violated"]
    assert result.security["secured_in_ac"] == 0


@pytest.mark.slow
def test_a_price_under_outages_is_the_slope_of_the_cost(ieee30):
    options = {"losses": "dc", "outages": "1-2,unit:G2,25-26", "allow_islanding": True, "units": ieee30.units}
    prices = cg.solve(ieee30, **options).buses.set_index("bus")["marginal_price"]
    assert np.ptp(prices) > 0.1
    for bus in (1, 26):
        costs = []
        for change_mw in (-0.1, 0.1):
            net = copy.deepcopy(ieee30.net)
            pp.create_load(net, bus, change_mw)
            costs.append(cg.solve(net, **options).cost)
        assert prices[bus] == pytest.approx((costs[1] - costs[0]) / 0.2, rel=1e-4)


def test_ratings_that_no_dispatch_meets_are_proved_and_named():
    net = congested()
    net.line.loc[1, "max_i_ka"] = 60 / (np.sqrt(3) * 110)
    result = cg.solve(net, losses="dc")
    assert result.status == "infeasible"
    assert result.reason.startswith("proved infeasible") and "worst: branch" in result.reason
    with pytest.raises(cg.InputError, match="because of the limits on flows"):
        cg.solve(net, losses="dc", commit=True)


@pytest.mark.slow
def test_every_study_takes_it():
    net, options = congested(), {"losses": "dc", "jobs": 1}
    assert cg.front(net, points=3, **options).table["co2"].tolist() == pytest.approx([114, 87, 60], rel=1e-4)
    assert cg.schedule(net, [90, 150], **options).cost == pytest.approx(900 + 2700)
    assert cg.sweep(net, vary={"demand": [90, 150]}, **options)["cost"].tolist() == pytest.approx([900, 2700])
    assert cg.validate(net, {"B": 0}, repair=True, **options).units["p_mw"].tolist() == pytest.approx([90, 60])
    batch = cg.Evaluator(net, losses="dc")([[0, 0], [0, 60]], flows=True)
    assert batch.loading_percent[:, 2].tolist() == pytest.approx([125, 100])
    assert (batch.violation > 0).tolist() == [True, False]


@pytest.mark.slow
def test_prices_and_a_report_are_given_although_the_ac_flow_diverges(tmp_path):
    net = ring()
    net.line["length_km"] = 900.0
    result = cg.solve(net, losses="dc", outages="0-1")
    assert (result.status, result.violations["kind"].tolist()) == ("optimal", ["diverged"])
    assert np.isfinite(result.buses["marginal_price"]).all() and result.buses["vm_pu"].isna().all()
    result.save(tmp_path)
    assert cg.load_result(tmp_path / "result.json").outages["ac_status"].tolist() == ["diverged"]


def test_what_it_cannot_model_is_refused_by_name(tmp_path):
    resistive = write(tmp_path, "case.m", MATPOWER.replace("0.02 0.10 0.02", "0.02 0 0.02"))
    with pytest.raises(cg.InputError, match="reactance on every branch, and 1-5#2 has none"):
        cg.solve(resistive, losses="dc")
    with pytest.raises(cg.InputError, match="--losses dc needs a network"):
        cg.solve(pd.DataFrame({"p_min_mw": [0], "p_max_mw": [9], "cost_c1": [1]}), demand=5, losses="dc")
