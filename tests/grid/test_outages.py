import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from oracles import dispatched, mva_loading, net_of, outputs, runpp, trip
from samples import MATPOWER, line, ring, write

import ceed_grid as cg


def table(case, dispatch, outages, **options):
    return cg.validate(case, dispatch, outages=outages, **options).outages.set_index("outage")


@pytest.mark.slow
def test_case118_agrees_with_a_runpp_loop():
    case = cg.load_case(net := pandapower.networks.case118())
    net.line["max_i_ka"] = case.net.line["max_i_ka"] = 0.9  # the case's own are placeholders
    result = cg.validate(case, outputs(case, runpp(net)), outages="n-1")
    found, branches = result.outages.set_index("outage"), result.branches
    assert found["replayed"].sum() < 10  # so these are the kernel's figures
    names = branches.set_index(["element", "element_index"])["name"]
    elements = [(element, index) for element in ("line", "trafo") for index in net[element].index]
    assert len(found) == len(elements) == 186
    assert list(cg.Evaluator(case).branches) == names[elements].tolist()
    for name, element, index in branches[["name", "element", "element_index"]].itertuples(index=False):
        net[element].at[index, "in_service"] = False
        runpp(net)
        net[element].at[index, "in_service"] = True
        assert (found.at[name, "status"] == "islanded") == net.res_bus["vm_pu"].isna().any()
        if found.at[name, "status"] != "islanded":
            worst = max(net.res_line["loading_percent"].max(), net.res_trafo["loading_percent"].max())
            assert found.at[name, "max_loading_percent"] == pytest.approx(worst, abs=1e-3)


def test_the_least_cost_dispatch_overloads_when_1_2_trips(ieee30, least_cost):
    result = cg.validate(ieee30, least_cost, outages="1-2")
    worst = result.violations.iloc[0]
    assert (result.status, result.verified, worst["kind"], worst["outage"]) == ("infeasible", False, "branch", "1-2")
    assert worst["value"] == pytest.approx(148, abs=0.5)
    assert worst["value"] == pytest.approx(mva_loading(runpp(trip(net_of(ieee30, least_cost), "1-2"))), abs=1e-3)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("verify", ["binding", "all"])
def test_one_of_two_parallel_circuits(verify):
    net = ring()
    net.line.at[3, "parallel"] = 2
    found = table(case := cg.load_case(net), [0, 10], "n-1", verify=verify)
    single = dispatched(case, [0, 10])
    single.line.at[3, "parallel"] = 1
    assert found.at["3-0", "max_loading_percent"] == pytest.approx(runpp(single).res_line["loading_percent"].max())
    assert found["replayed"].all() == (verify == "all")


def test_units_share_a_lost_output_by_participation():
    net = ring()
    pp.create_gen(net, 2, 10, 1.0, name="hydro", min_p_mw=0, max_p_mw=30)
    case = cg.load_case(net, units={"name": ["coal", "gas", "hydro"], "participation": [1, 5, 3]})
    result = cg.validate(case, [0, 40, 10], outages="unit:gas")
    assert result.violations[["kind", "element", "outage"]].to_numpy().tolist() == [["unit_p", "hydro", "unit:gas"]]
    assert result.violations.at[0, "value"] == pytest.approx(10 + 40 * 3 / 4)


def test_losing_the_slack_hands_its_role_on():
    found = table(case := cg.load_case(ring()), [0, 40], "unit:coal")
    net = dispatched(case, [0, 40])
    net.ext_grid["in_service"], net.gen["slack"] = False, True
    assert found.at["unit:coal", "max_loading_percent"] == pytest.approx(runpp(net).res_line["loading_percent"].max())


def test_islanded_and_diverged_outages_are_never_harmless():
    net = ring()
    pp.create_load(net, spur := pp.create_bus(net, 110), 7, 1)
    line(net, 3, spur)
    pp.create_load(net, weak := pp.create_bus(net, 110), 30, 1)
    line(net, 0, weak)
    line(net, 1, weak, x_ohm_per_km=50)
    result = cg.validate(net, [0, 40], outages="3-4,0-5,1-2")
    found = result.outages.set_index("outage")
    assert found["status"].to_dict() == {"3-4": "islanded", "0-5": "diverged", "1-2": "secure"}
    assert found.at["3-4", "lost_mw"] == 7
    assert set(result.violations["kind"]) == {"islanded", "diverged"}
    assert not result.ok


@pytest.mark.slow
def test_emergency_limits_from_each_source(tmp_path):
    def limits(case, outage, dispatch, **options):
        broken = cg.validate(case, dispatch, outages=outage, **options).violations.dropna(subset="outage")
        return dict(zip(broken["element"], broken["limit"], strict=True))

    net = ring()
    net.line["max_i_ka"], net.line["max_loading_percent_nminus1"], net.bus["min_vm_nminus1_pu"] = 0.3, 115.0, 0.999
    assert limits(net, "3-0", [0, 40]) == {"1-2": 115, "0-1": 115, "2": 0.999, "3": 0.999}
    assert limits(net, "3-0", [0, 40], emergency_rating=1.5)["1-2"] == 150
    path = write(tmp_path, "heavy.m", MATPOWER.replace("12 1 90 30", "12 1 130 30"))
    assert limits(path, "5-12", [0, 60])["12-1"] == pytest.approx(110)  # rateB, with no rateC
    path = write(tmp_path, "remote.m", MATPOWER.replace("5  2 20 5", "5  2 260 5"))
    assert limits(path, "1-5#2", [0, 10])["1-5"] == pytest.approx(125)  # rateC


def test_spellings_of_an_outage(tmp_path):
    case = cg.load_case(write(tmp_path, "small.m", MATPOWER))
    assert sorted(table(case, [0, 60], "5-1, 1-5#1, line:0, 5-1#2, trafo:0, UNIT:g2").index) == [
        "1-5",
        "1-5#2",
        "12-1",
        "unit:G2",
    ]


@pytest.mark.parametrize(("name", "message"), [("1-22", "did you mean.*1-2"), ("G2", "ambiguous.*unit:G2")])
def test_an_unknown_outage_lists_near_matches(ieee30, name, message):
    with pytest.raises(cg.InputError, match=message):
        cg.solve(ieee30, outages=name)


@pytest.mark.slow
def test_a_three_winding_transformer_trips_whole():
    net = ring()
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_loads(net, [middle, low], [8, 5], [2, 1])
    for bus in (2, 3):
        pp.create_transformer3w(net, bus, middle, low, "63/25/38 MVA 110/20/10 kV")
    case = cg.load_case(net)
    violation = [
        cg.Evaluator(case, outages="trafo3w:0", emergency_rating=0.2, engine=e)([0, 40]).violation
        for e in ("batch", "pandapower")
    ]
    net.trafo3w.at[0, "in_service"] = False
    assert table(case, [0, 40], "trafo3w:0")["min_vm_pu"].iloc[0] == pytest.approx(runpp(net).res_bus["vm_pu"].min())
    assert violation[0] > 0
    assert np.allclose(*violation, atol=1e-5)
