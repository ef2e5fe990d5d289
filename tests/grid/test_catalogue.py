"""Operators' lists: simultaneous outages, change tables, and outages that cut something off."""

import numpy as np
import pandapower as pp
import pytest
from oracles import mva_loading, net_of, runpp, trip
from samples import line, ring, write

import ceed_grid as cg

CASE = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 230 1 1.1 0.9; 3 1 90 20 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [2 0 0 90 -90 1 100 0 50 0; 1 50 0 90 -90 1 100 1 200 0; 2 40 0 90 -90 1 100 1 200 0];
mpc.branch = [1 2 .01 .1 0 200 0 0 0 0 1; 1 3 .01 .1 0 200 0 0 1.02 0 1; 2 3 .01 .1 0 200 0 0 0 0 1];
"""


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("verify", ["binding", "all"])
def test_simultaneous_outages(ieee30, least_cost, tmp_path, verify):
    path = write(tmp_path, "o.csv", "name,from_bus,to_bus\nNorth,2,4\nalone,6,8\nNorth,2,6\n")
    expected = mva_loading(runpp(trip(trip(net_of(ieee30, least_cost), "2-4"), "2-6")))
    for outages, name in (("2-6 + 4-2", "2-4+2-6"), (path, "North")):
        table = cg.validate(ieee30, least_cost, outages=outages, verify=verify).outages.set_index("outage")
        assert table.at[name, "max_loading_percent"] == pytest.approx(expected, abs=1e-3)
    assert table["trips"].to_dict() == {"North": "2-4+2-6", "6-8": "6-8"}


def test_an_unknown_element_names_its_row(ieee30, tmp_path):
    with pytest.raises(cg.InputError, match=r"o\.csv, row 3: unknown outage '1-29'"):
        cg.solve(ieee30, outages=write(tmp_path, "o.csv", "name,outage\na,1-2\na,1-29\n"))


def changes(folder, *rows):
    return write(folder, "contab.m", "function chgtab = c\ndefine_constants;\nchgtab = [\n" + ";\n".join(rows) + "];")


def test_a_change_table(tmp_path):
    branch, gen = "0 CT_TBRCH {} BR_STATUS CT_REP 0".format, "0 CT_TGEN {} GEN_STATUS CT_REP 0".format
    path = changes(tmp_path, f"1 {branch(2)}", f"2 {gen(3)}", f"3 {gen(1)}", f"4 {branch(1)}", f"4 {gen(2)}")
    result = cg.solve(write(tmp_path, "three.m", CASE), outages=path, verify="all")
    first, second = result.units["name"]
    trips = {"1": "1-3", "2": f"unit:{second}", "3": "gen:0 (already out)", "4": f"1-2+unit:{first}"}
    assert result.verified and result.outages.set_index("outage")["trips"].to_dict() == trips


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1 0 CT_TBRCH 2 RATE_A CT_REL 0.5", "cannot be modelled"), ("1 0 CT_TBRCH 9 BR_STATUS CT_REP 0", "no such row")],
)
def test_a_change_that_cannot_be_made_names_its_row(tmp_path, row, cause):
    with pytest.raises(cg.InputError, match=f"contab.m, row 2: .*{cause}"):
        cg.solve(write(tmp_path, "three.m", CASE), outages=changes(tmp_path, "1 0 3 1 11 1 0", row))


@pytest.mark.slow
def test_what_is_cut_off_is_reported_and_the_rest_must_hold(ieee30, least_cost):
    result = cg.validate(ieee30, least_cost, outages="n-1", allow_islanding=True)
    assert result.security["outages"] == 41
    assert {x["outage"]: x["lost_mw"] for x in result.security["islanding"]} == {"9-11": 0, "12-13": 0, "25-26": 3.5}
    expected = mva_loading(runpp(trip(net_of(ieee30, least_cost), "25-26")))
    assert result.outages.set_index("outage").at["25-26", "max_loading_percent"] == pytest.approx(expected, abs=1e-3)
    assert cg.solve(ieee30, outages="25-26,9-11", allow_islanding=True, verify="all").verified


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("enforce", [False, True])
def test_the_kernel_agrees_with_the_replay_when_the_slack_is_cut_off(enforce):
    net = ring()
    net.ext_grid["bus"] = pp.create_bus(net, 110)
    line(net, 4, 0)
    pp.create_gen(net, 2, 10, 1.0, name="hydro", min_p_mw=0, max_p_mw=30, min_q_mvar=-3, max_q_mvar=3)
    options = {"outages": "4-0,unit:coal+1-2,4-0+unit:hydro", "allow_islanding": True, "enforce_q_lims": enforce}
    fast, slow = (cg.Evaluator(net, engine=engine, **options)([[0, 40, 25]]) for engine in ("batch", "pandapower"))
    assert np.isfinite(fast.violation).all() and 0 < fast.violation[0] < 100
    assert fast.violation == pytest.approx(slow.violation, abs=1e-5)
