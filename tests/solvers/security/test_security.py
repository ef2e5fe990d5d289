"""Secure dispatches, each confirmed by a plain `runpp` loop."""

import copy
import re
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from oracles import assert_holds, net_of, runpp, trip
from samples import FIVE_OUTAGES, ring

import ceed_grid as cg
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security.rows import _Period, build_rows
from ceed_grid.solvers.security.screening import Screening
from ceed_grid.solvers.security.tangents import tangents


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("outages", "rating", "reference"),
    [("1-2", None, 824.4894), (FIVE_OUTAGES, None, 826.9784), (FIVE_OUTAGES, 1.2, 809.8449)],
)
def test_preventive(ieee30, outages, rating, reference):
    result = cg.solve(ieee30, outages=outages, emergency_rating=rating)
    assert (result.verified, result.cost) == (True, pytest.approx(reference, rel=1e-4))
    assert result.security["price"]["cost"] == pytest.approx(reference - 801.0918, abs=0.01)
    assert any(limit["kind"] == "branch" for limit in result.security["binding"])
    for name in outages.split(","):
        assert_holds(ieee30, trip(net_of(ieee30, result), name), rating or 1.0)


@pytest.mark.slow
def test_corrective(ieee30):
    result = cg.solve(ieee30, outages=FIVE_OUTAGES, corrective=10)
    assert (result.verified, result.cost) == (True, pytest.approx(802.7102, rel=1e-4))
    for name in FIVE_OUTAGES.split(","):
        net = trip(net_of(ieee30, result), name)
        for move in (move for move in result.security["redispatch"] if move["outage"] == name):
            assert abs(move["change_mw"]) <= 10 + 1e-6
            net.gen.loc[ieee30.units.set_index("name").at[move["unit"], "element_index"], "p_mw"] += move["change_mw"]
        assert_holds(ieee30, net)
    assert cg.validate(ieee30, result, outages=FIVE_OUTAGES, corrective=10).ok
    assert not cg.validate(ieee30, result, outages=FIVE_OUTAGES, corrective=5).ok


@pytest.mark.slow
def test_n_minus_1_names_what_it_cannot_secure(ieee30):
    result = cg.solve(ieee30, outages="n-1")
    unsecured = {entry["outage"] for entry in result.security["unsecured"]}
    assert (result.status, result.security["outages"], result.security["secured"]) == ("not_found", 38, 35)
    assert {"10-20", "28-27"} < unsecured == set(result.violations["outage"])
    assert {x["outage"]: x["lost_mw"] for x in result.security["islanding"]} == {"9-11": 0, "12-13": 0, "25-26": 3.5}
    assert result.cost == pytest.approx(827.8346, rel=1e-4)
    secured = result.outages.query("status == 'secure'")["outage"]
    assert len(secured) == 35
    for name in secured:
        assert_holds(ieee30, trip(net_of(ieee30, result), name))


@pytest.mark.slow
def test_a_unit_outage_keeps_room_for_the_pickup():
    net = ring()
    net.gen["max_p_mw"], net.line["max_i_ka"] = 105.0, 0.4
    assert cg.solve(net, outages="unit:gas").verified
    result = cg.solve(net, outages="unit:coal")  # gas alone cannot carry 110 MW
    assert result.violations[["kind", "element", "outage"]].to_numpy().tolist() == [["unit_p", "gas", "unit:coal"]]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "nsga2"])
def test_a_secure_front(ieee30, method):
    sizes = {"population": 40, "generations": 120} if method == "nsga2" else {}
    front = cg.front(ieee30, outages="1-2", points=4, method=method, **sizes)
    assert front.points[0].cost == pytest.approx(824.4894, rel=1e-4 if method == "auto" else 1e-2)
    assert np.diff(front.table["emission"]).max() < 0
    for point in front:
        assert_holds(ieee30, trip(net_of(ieee30, point), "1-2"))


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("rounds", [1, 4])
def test_a_stopped_search_gives_its_best_checked_point(ieee30, monkeypatch, rounds):
    shown = []
    monkeypatch.setattr(Run, "should_stop", lambda _: len(shown) >= rounds)
    result = cg.solve(ieee30, outages="n-1", progress=lambda done: shown.append(done.text))
    assert len(shown) == rounds
    assert re.fullmatch(r"round 1: \d+ of 38 secured, cost [\d.]+", shown[0])
    assert result.security["secured"] >= max(int(text.split()[2]) for text in shown)
    assert_holds(ieee30, net_of(ieee30, result))


def test_each_outage_given_up_says_why(ieee30):
    result = cg.solve(ieee30, outages="28-27")
    (entry,) = result.security["unsecured"]
    worst = result.violations.iloc[0]
    assert [entry[name] for name in ("kind", "element", "limit", "excess")] == worst[
        ["kind", "element", "limit", "excess"]
    ].tolist()
    assert f"an excess of {worst['excess']:.3g}" in entry["reason"]


@pytest.mark.slow
def test_a_price_under_security_is_the_slope_of_the_cost(ieee30):
    result = cg.solve(ieee30, outages="1-2")
    for bus in (5, 30):
        costs = []
        for change_mw in (-0.5, 0.5):
            net = copy.deepcopy(ieee30.net)
            pp.create_load(net, bus, change_mw)
            costs.append(cg.solve(net, units=ieee30.units, outages="1-2").cost)
        assert result.buses.set_index("bus").at[bus, "marginal_price"] == pytest.approx(costs[1] - costs[0], rel=2e-3)


@pytest.mark.slow
def test_q_limits_that_are_enforced_secure_what_the_plain_rule_cannot():
    net = ring()
    net.line["max_i_ka"], net.gen["min_q_mvar"], net.gen["max_q_mvar"] = 2.0, -0.5, 0.5
    plain, enforced = (cg.solve(net, outages="n-1", enforce_q_lims=flag) for flag in (False, True))
    assert not plain.verified and "--enforce-q-lims" in " ".join(plain.notes)
    assert enforced.verified
    for index in net.line.index:
        after = enforced.to_pandapower()
        after.line.at[index, "in_service"] = False
        assert runpp(after, enforce_q_lims=True).res_bus["vm_pu"].between(0.95 - 1e-5, 1.05 + 1e-5).all()


@pytest.mark.slow
def test_a_secure_schedule_keeps_its_ramps(ieee30):
    table = ieee30.units.assign(ramp_up_mw=10.0, ramp_down_mw=10.0)
    day = cg.schedule(ieee30, [240, 283.4], units=table, outages="1-2")
    assert day.verified and day.periods[1].cost >= 824.4894 - 1e-3
    assert np.abs(np.diff([period.units["p_mw"] for period in day.periods], axis=0)).max() == pytest.approx(
        10, abs=1e-4
    )


@pytest.mark.parametrize("options", [{}, {"enforce_q_lims": True, "allow_islanding": True}, {"flow_limit": "current"}])
def test_rows_predict_the_limits_after_a_small_step(ieee30, options):
    study = Workbench(ieee30).study({"outages": "n-1,unit:G1,unit:G2,1-2+2-4", **options})
    problem, screening = study.problem, Screening([study.outages[0].solvable], Run(study.options))
    start = ipopt.solve(problem, screening.run)
    found = screening.in_full(problem, start, ())
    before = list(tangents(problem, found, 0, list(found.pressing)))
    draw, points = np.random.default_rng(0), start.points[[0]]
    points.p_mw[:] += draw.normal(0, 1e-3, 6)
    points.vm_pu[:] += draw.normal(0, 1e-6, 6)
    moved = screening.in_full(problem, replace(start, points=points), ())
    after = list(tangents(problem, moved, 0, [tangent.limit for tangent in before]))
    rows = build_rows(problem, found, before, set(found.pressing), {}, np.zeros(len(before)))
    predicted = rows["along"] @ _Period(problem, moved, 0, []).values + rows["level"]
    old, new = ([tangent.excess for tangent in side] for side in (before, after))
    assert len({tangent.limit.kind for tangent in before}) >= 3
    assert np.abs(predicted - new).max() < 0.01 * np.abs(np.subtract(new, old)).max()
