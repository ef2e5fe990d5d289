"""Secure dispatches, each confirmed by a plain `runpp` loop."""

import numpy as np
import pytest
from oracles import assert_holds, net_of, trip
from samples import FIVE_OUTAGES, ring

import ceed_grid as cg
from ceed_grid.prepare.workbench import Workbench
from ceed_grid.solvers.candidates.linearised import Linearised
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security import active_set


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


def test_n_minus_1_names_what_it_cannot_secure(ieee30):
    result = cg.solve(ieee30, outages="n-1")
    unsecured = {entry["outage"] for entry in result.security["unsecured"]}
    assert (result.status, result.security["outages"], result.security["secured"]) == ("not_found", 38, 35)
    assert {"10-20", "28-27"} < unsecured == set(result.violations["outage"])
    assert {x["outage"]: x["lost_mw"] for x in result.security["islanding"]} == {"9-11": 0, "12-13": 0, "25-26": 3.5}
    assert result.cost == pytest.approx(827.8346, rel=1e-4)
    for name in result.outages.query("status == 'secure'")["outage"]:
        assert_holds(ieee30, trip(net_of(ieee30, result), name))


def test_a_unit_outage_keeps_room_for_the_pickup():
    net = ring()
    net.gen["max_p_mw"], net.line["max_i_ka"] = 105.0, 0.4
    assert cg.solve(net, outages="unit:gas").verified
    result = cg.solve(net, outages="unit:coal")  # gas alone cannot carry 110 MW
    assert result.violations[["kind", "element", "outage"]].to_numpy().tolist() == [["unit_p", "gas", "unit:coal"]]


@pytest.mark.parametrize("method", ["auto", "nsga2"])
def test_a_secure_front(ieee30, method):
    sizes = {"population": 40, "generations": 120} if method == "nsga2" else {}
    front = cg.front(ieee30, outages="1-2", points=4, method=method, **sizes)
    assert front.points[0].cost == pytest.approx(824.4894, rel=1e-4 if method == "auto" else 1e-2)
    assert np.diff(front.table["emission"]).max() < 0
    for point in front:
        assert_holds(ieee30, trip(net_of(ieee30, point), "1-2"))


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(active_set, "_SMALL_BUSES", 0)


@pytest.mark.parametrize(
    ("options", "secured", "reference"),
    [({"outages": "n-1"}, 35, 827.8346), ({"outages": FIVE_OUTAGES, "corrective": 10}, 5, 802.7102)],
)
def test_linear_programs_give_up_no_more_than_the_exact_search(ieee30, as_if_large, options, secured, reference):
    result = cg.solve(ieee30, **options)
    assert (result.security["secured"], result.cost) == (secured, pytest.approx(reference, rel=1e-5))


@pytest.mark.parametrize("corrective", [None, 10])
def test_slopes_predict_the_limits_after_a_step(ieee30, corrective):
    study = Workbench(ieee30).study({"outages": "1-2,4-12,unit:G1,unit:G2", "corrective": corrective})
    model, outages = Linearised(study.problem), study.outages[0].solvable
    point = model.point(study.problem.setpoints(study.problem.shared_evenly()))
    objective, tangents = model.tangents(point, outages)
    step = model.step(point, objective, tangents, dict.fromkeys(tangents, 1e4), 0.01, 0.0)
    before, after = model.measure(point, outages)[1], model.measure(step.point, outages)[1]
    assert sum(before.values()) - sum(after.values()) > 0.01
    assert after == pytest.approx(step.excess, abs=5e-4)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("calls", [45, 90])
def test_an_interrupted_search_holds_the_intact_limits(ieee30, monkeypatch, request, large, calls):
    left = iter(range(calls))
    monkeypatch.setattr(Run, "seconds_left", property(lambda _: float(next(left, None) is not None)))
    if large:
        request.getfixturevalue("as_if_large")
    result = cg.solve(ieee30, outages="n-1")
    assert "the time limit" in " ".join(result.notes)
    assert_holds(ieee30, net_of(ieee30, result))
