"""The outages `unit:*` and `bus:N`, against plain power flows."""

import numpy as np
import pandapower as pp
import pytest
from oracles import dispatched, runpp
from samples import built_once, line, ring, write

import ceed_grid as cg
from ceed_grid.grid.catalogue import OutageCatalogue, voltage_sources
from ceed_grid.prepare.workbench import prepare

P_MW = [0, 40, 20]


@built_once
def station():
    """The ring with a chord and a third unit. Bus 4 is fused to bus 2, and has one of nearly everything."""
    net = ring()
    pp.create_gen(net, 3, 20, 1.0, name="hydro", min_p_mw=0, max_p_mw=150, min_q_mvar=-80, max_q_mvar=80)
    pp.create_poly_cost(net, 1, "gen", 50)
    line(net, 1, 3)
    pp.create_switch(net, 2, pp.create_bus(net, 110), "b")
    pp.create_load(net, 4, 5, 1)
    pp.create_sgen(net, 4, 3)
    pp.create_shunt(net, 4, -2)
    pp.create_xward(net, 4, 1, 0, 0, 0, 1, 30, 1.0)
    line(net, 4, 0, parallel=2)
    pp.create_switch(net, 4, line(net, 4, 1), "l", closed=False)
    pp.create_switch(net, 3, line(net, 4, 3), "l", closed=False)
    pp.create_switch(net, 4, pp.create_bus(net, 110), "b", z_ohm=0.5)
    line(net, 5, 3)
    pp.create_load(net, 5, 4, 1)
    return net


def without(case, buses, p_mw, slack=None):
    net = dispatched(case, p_mw)
    net.bus.loc[buses, "in_service"] = False
    net.line.loc[net.line[["from_bus", "to_bus"]].isin(buses).any(axis=1) & (net.line.index != 6), "in_service"] = False
    net.gen["slack"] = net.gen["name"] == slack
    return net


def table(case, outages, dispatch=P_MW, **options):
    return cg.validate(case, dispatch, outages=outages, **options).outages.set_index("outage")


@pytest.mark.slow
@pytest.mark.parametrize("verify", ["binding", "all"])
def test_a_bus_agrees_with_runpp(verify, monkeypatch):
    monkeypatch.setattr("ceed_grid.verify.outages._WORST_REPLAYED", 0)
    case = cg.load_case(station())
    found = table(case, "bus:0, BUS: 2,bus:4,bus:5,Both=bus:5+1-2,bus:3", verify=verify)
    assert found["replayed"].tolist() == [verify == "all"] * 6
    slack_mw = runpp(dispatched(case, P_MW)).res_ext_grid.at[0, "p_mw"]
    expected = {
        "bus:0": (without(case, [0], [0, 40 + slack_mw * 120 / 270, 0], "hydro"), 0),
        "bus:2": (without(case, [2, 4], P_MW), 65),
        "bus:4": (without(case, [2, 4], P_MW), 65),
        "bus:5": (without(case, [5], P_MW), 4),
        "Both": (without(case, [5], P_MW), 4),
        "bus:3": (without(case, [3], [0, 40 + 20 * 120 / 320, 0]), 50),
    }
    expected["Both"][0].line.at[1, "in_service"] = False
    expected["bus:3"][0].line.at[7, "in_service"] = True  # it is open there, and charged from its other end
    for name, (net, lost_mw) in expected.items():
        runpp(net)
        wanted = net.res_line["loading_percent"].max(), net.res_bus["vm_pu"].min(), lost_mw
        assert found.loc[name, ["max_loading_percent", "min_vm_pu", "lost_mw"]].tolist() == pytest.approx(
            wanted, abs=1e-4
        )
    assert set(found["status"]) <= {"secure", "violated"}
    assert found.at["Both", "trips"] == "bus:5+1-2"


@pytest.mark.slow
def test_a_bus_agrees_with_rundcpp():
    case = cg.load_case(ring())
    found = table(case, "bus:0,bus:2", [70, 40], losses="dc")
    for name, net in {"bus:0": without(case, [0], [0, 0], "gas"), "bus:2": without(case, [2], [0, 40])}.items():
        pp.rundcpp(net)
        percent = 100 * net.res_line["p_from_mw"].abs().max() / (np.sqrt(3) * 110 * 0.8)
        assert found.at[name, "max_loading_percent"] == pytest.approx(percent)


def test_a_further_bus_follows_the_islanding_rule(tmp_path):
    net = ring()
    pp.create_load(net, spur := pp.create_bus(net, 110), 7, 1)
    line(net, 3, spur)
    path = write(tmp_path, "o.csv", "element,element_index\nbus,3\nbus,4\n")
    found = table(net, path, [0, 40])
    assert found[["status", "lost_mw"]].to_numpy().tolist() == [["islanded", 57], ["secure", 7]]
    assert table(net, "bus:3", [0, 40], allow_islanding=True).loc["bus:3", ["status", "lost_mw"]].tolist() == [
        "secure",
        57,
    ]


def test_without_a_source_nothing_survives():
    assert table(ring(), "bus:0+bus:1", [0, 40], allow_islanding=True)["status"].tolist() == ["islanded"]
    assert table(ring(), "bus:0+bus:1+bus:2+bus:3", [0, 40])["status"].tolist() == ["islanded"]


@pytest.mark.slow
def test_a_dc_line_stops_at_both_ends():
    net = ring()
    pp.create_dcline(net, 2, 3, 10, 1, 0.1, 1.0, 1.0, max_p_mw=20)
    row = cg.solve(net, outages="bus:2", verify="all")
    after = without(cg.load_case(net), [2], row.units["p_mw"])
    after.dcline["in_service"] = False
    after.ext_grid["vm_pu"], after.gen["vm_pu"] = row.units["vm_pu"]
    assert row.outages.at[0, "max_loading_percent"] == pytest.approx(
        runpp(after).res_line["loading_percent"].max(), abs=1e-3
    )


def test_an_unknown_bus_names_its_row(tmp_path):
    with pytest.raises(cg.InputError, match=r"o\.txt, row 2: unknown outage 'bus:9': the network has no bus 9"):
        cg.solve(ring(), outages=write(tmp_path, "o.txt", "bus:1\nbus:9\n"))


def test_every_unit_is_each_one_in_service():
    case = cg.load_case(station(), units=[{"name": "gas", "in_service": False}])
    found, named = (table(case, names, [0, 0, 20]) for names in ("Unit:*,unit:coal", "unit:coal,unit:hydro"))
    assert found.equals(named)


def test_an_only_source_is_listed_and_excused():
    net = ring()
    net.gen["holds_voltage"] = False
    pp.create_load(net, spur := pp.create_bus(net, 110), 7, 1)
    line(net, 3, spur)
    (listed,) = prepare(net, {"outages": "unit:*,n-1"}).outages
    assert [outage.name for outage in listed.excused] == ["unit:coal", "3-4"]
    assert listed.required[0].name == "unit:gas"
    assert prepare(net, {"outages": "unit:*,unit:coal"}).outages[0].excused == ()


def test_stopping_the_other_sources_excuses_nothing():
    study = prepare(ring(), {"outages": "unit:*"})
    grid = study.running(np.array([[True, False]])).networks[0].grid
    catalogue = OutageCatalogue(grid, {}, allow_islanding=False, sources=voltage_sources(study.members))
    found = [(outage.name, outage.islands) for outage in catalogue.resolve(["unit:*"]).required]
    assert found == [("unit:coal", True), ("unit:gas", False)]


@pytest.mark.slow
@pytest.mark.parametrize("losses", ["ac", "dc"])
@pytest.mark.parametrize("commit", [False, True])
def test_a_schedule_secures_the_same_names_whichever_units_run(losses, commit):
    profile = {"demand_mw": [70, 110], "available_hydro": [0, 150]}
    day = cg.schedule(station(), profile, outages="unit:*,bus:0,bus:5", losses=losses, commit=commit, verify="all")
    names = {"unit:coal", "unit:gas", "unit:hydro", "bus:0", "bus:5"}
    assert [set(period.outages["outage"]) for period in day.periods] == [names] * 2
    assert (day.security["outages"], day.security["secured"]) == (5, 5)
