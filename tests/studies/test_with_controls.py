"""Every study and method, on nets that have controls."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from audits import audit, broken_limits, cost_of, solved_powers
from oracles import equal_incremental, runpp, trip
from random_nets import peer_powers, random_net
from samples import forbid_the_kernel
from small_nets import add_curve, control, named, output, triangle, two_areas, with_controls

import ceed_grid as cg
from ceed_grid.studies.init import write_case


@pytest.fixture(scope="module")
def case():
    return cg.load_case(with_controls())


@pytest.fixture(scope="module")
def best(case):
    return cg.solve(case)


def audited_cost(case, result):
    assert result.cost == pytest.approx(cost_of(case.net, audit(case, result)), rel=1e-6)
    return result.cost


@pytest.mark.slow
def test_auto_agrees_with_runopp():
    net = with_controls()
    net.load.loc[2, ["min_q_mvar", "max_q_mvar"]] = 1.0, 5.0
    net.line["max_loading_percent"] = 100.0
    case = cg.load_case(net)
    assert audited_cost(case, cg.solve(case)) == pytest.approx(cost_of(net, peer_powers(net)), rel=1e-6)


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("method", ["ga", "nsga2", "gaeed", "ga-ps", "ps"])
def test_the_published_methods_move_the_controls(case, best, method):
    result = cg.solve(case, method=method, population=40, generations=80)
    assert best.cost - 1e-3 < audited_cost(case, result) < best.cost * 1.005
    assert result.controls["value"].tolist() == pytest.approx(best.controls["value"].tolist(), abs=5)


def test_pceed_moves_loads_and_storage_and_holds_dc_lines(case):
    result = cg.solve(case, method="pceed")
    held = copy.deepcopy(case.net)
    held.dcline["controllable"], held.storage[["min_q_mvar", "max_q_mvar"]] = False, 0.0
    assert audited_cost(case, result) == pytest.approx(cg.solve(held, fixed_voltages=True).cost, rel=1e-5)
    assert control(result, "dcline:0") == pytest.approx(10)
    assert "dcline:0 stays" in result.unchecked[0]


@pytest.mark.slow
def test_the_pandapower_engine_agrees_with_the_batch_engine(case, monkeypatch):
    small = {"method": "ga", "population": 6, "generations": 2}
    fast = cg.solve(case, **small)
    forbid_the_kernel(monkeypatch)
    slow = cg.solve(case, engine="pandapower", **small)
    assert slow.cost == pytest.approx(fast.cost, rel=1e-7)
    assert slow.controls["value"].tolist() == pytest.approx(fast.controls["value"].tolist())


def test_without_losses_the_controls_meet_one_price(case):
    result = cg.solve(case, losses="none")
    injected_mw, price = equal_incremental([20, 24, 45, 28], [0.1, 0.1, 0.3, 0.3], 90 + 0.2)
    assert [*result.units["p_mw"], *-result.controls["value"][:2]] == pytest.approx(injected_mw, abs=1e-4)
    assert (result.marginal_price, result.loss_mw) == pytest.approx((price, 0.2))


def test_derived_coefficients_give_the_ac_loss(case, best):
    result = cg.solve(case, losses="b")
    solved = runpp(result.to_pandapower())
    assert result.verified
    assert result.loss_mw == pytest.approx(solved.res_line["pl_mw"].sum() + solved.res_dcline["pl_mw"].sum(), abs=5e-3)
    assert control(result, "load:2") == pytest.approx(control(best, "load:2"), abs=0.5)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("formula", ["fit", "kron"])
def test_loss_coefficients_balance_the_units_with_the_controls_at_their_set_points(case, formula):
    found = cg.losses(case, formula=formula)
    solved = runpp(copy.deepcopy(case.net))
    p_mw = np.array([solved.res_ext_grid.at[0, "p_mw"], 30])
    assert found.b.shape == (2, 2)
    assert found.loss_mw(p_mw) == pytest.approx(solved.res_line["pl_mw"].sum(), rel=0.02)


def test_an_evaluator_takes_controls(case):
    evaluator = cg.Evaluator(case)
    values = np.array([[20, 0, 10], [12, -7, 25], [45, 0, 10], [20, 0, -10]])
    batch = evaluator(np.tile([0, 50], (4, 1)), controls=values)
    assert evaluator.controls == ["load:2", "storage:0", "dcline:0"]
    assert (batch.violation > 0).tolist() == [False, False, True, True]
    assert evaluator([0, 50]).cost[0] == pytest.approx(batch.cost[0])
    net = copy.deepcopy(case.net)
    net.gen["p_mw"], net.storage["p_mw"], net.dcline["p_mw"] = 50.0, -7.0, 25.0
    net.load.loc[2, ["p_mw", "q_mvar"]] = 12, 3
    assert batch.cost[1] == pytest.approx(cost_of(net, solved_powers(case, runpp(net))))


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("study", ["evaluator", "pceed", "none"])
def test_a_q_set_point_outside_its_limits_does_not_spoil_a_study_that_cannot_move_it(study):
    net = triangle()
    pp.create_load(net, 2, 10, 0, controllable=True, min_q_mvar=2, max_q_mvar=4)
    if study == "evaluator":
        assert cg.Evaluator(net)([0, 50]).violation[0] == 0
    else:
        result = cg.solve(net, **{"method" if study == "pceed" else "losses": study})
        assert (result.verified, control(result, "load:1", "q_mvar")) == (True, pytest.approx(2))


def test_validate_checks_an_unstated_q_as_the_net_has_it():
    net = triangle()
    pp.create_load(net, 2, 10, 0, controllable=True, min_q_mvar=2, max_q_mvar=4)
    add_curve(net, "sgen", pp.create_sgen(net, 2, 5, 9, controllable=True, name="PV"), [0, 5], [-9, -1], [9, 1])
    assert named(cg.validate(net, [0, 50, 5]).violations) == {("unit_q", "load:1"), ("unit_q", "PV")}


@pytest.mark.slow
def test_a_demand_scales_a_controllable_load_and_its_limits(case):
    scaled = copy.deepcopy(case.net)
    scaled.load[["p_mw", "q_mvar", "max_p_mw"]] *= 0.5
    result, right = cg.solve(case, demand=55), cg.solve(scaled)
    assert (result.cost, control(result, "load:2")) == pytest.approx((right.cost, 20))
    audit(cg.load_case(scaled), result)
    assert cg.validate(case, result, demand=55).verified


@pytest.mark.slow
def test_a_schedule_is_its_periods_solved_alone():
    net = with_controls()
    net.storage["in_service"] = False
    result = cg.schedule(net, pd.DataFrame({"demand_mw": [55, 130]}))
    assert result.verified
    assert [p.cost for p in result.periods] == pytest.approx([cg.solve(net, demand=mw).cost for mw in (55, 130)])


def tight_case(first_line_ka=0.4):
    net = with_controls()
    net.line["max_i_ka"] = 0.4
    net.line.at[0, "max_i_ka"] = first_line_ka
    return cg.load_case(net)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "ga", "population": 40, "generations": 60}])
def test_line_outages_are_survived_with_the_controls_held(options):
    case = tight_case()
    result = cg.solve(case, outages="n-1", **options)
    assert audited_cost(case, result) > cg.solve(case).cost + 1
    assert len(result.outages) == len(case.net.line)
    for name in result.outages["outage"]:
        solved = runpp(trip(result.to_pandapower(), name))
        assert not broken_limits(case.net, solved, solved_powers(case, solved)), name


@pytest.mark.slow
def test_only_units_pick_up_a_lost_unit():
    net = with_controls()
    net.ext_grid["max_p_mw"] = 90.0
    result = cg.solve(net, outages="unit:Gas")
    solved = result.to_pandapower()
    solved.gen.at[0, "in_service"] = False
    assert result.verified
    assert runpp(solved).res_ext_grid.at[0, "p_mw"] == pytest.approx(90, abs=1e-3)


def test_corrective_action_moves_units_and_lowers_the_cost():
    case, options = tight_case(first_line_ka=0.2), {"outages": "n-1", "corrective": 10}
    result = cg.solve(case, **options)
    assert audited_cost(case, result) < cg.solve(case, outages="n-1").cost - 1
    assert {move["unit"] for move in result.security["redispatch"]} == {"Gas"}
    for move in result.security["redispatch"]:
        solved = trip(result.to_pandapower(), move["outage"])
        solved.gen.at[0, "p_mw"] += move["change_mw"]
        assert abs(move["change_mw"]) < 10.001
        assert not broken_limits(case.net, runpp(solved), solved_powers(case, solved))
    assert cg.validate(case, result, **options).verified


def test_repair_may_move_a_control():
    net = two_areas()
    net.ext_grid.at[1, "max_p_mw"] = 40.0
    given = {"West": 5, "East": 75.6, "dcline:0": 5}
    assert named(cg.validate(net, given).violations) == {("unit_p", "East")}
    case = cg.load_case(net)
    repaired = cg.validate(case, given, repair=True)
    audit(case, repaired)
    assert (output(repaired, "East"), control(repaired, "dcline:0")) == pytest.approx((40, 40.5 / 0.98), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "nsga2", "population": 40, "generations": 60}])
def test_a_front_trades_controls_for_emissions(case, best, options):
    front = cg.front(case, points=4, **options)
    costs = [audited_cost(case, point) for point in front]
    assert costs == sorted(costs)
    assert costs[0] == pytest.approx(best.cost, rel=0.02 if options else 1e-5)
    assert control(front.points[-1], "load:2") < (8 if options else 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 9])
def test_init_keeps_the_cost_of_a_random_net(seed, tmp_path):
    case = cg.load_case(random_net(seed))
    write_case(case, tmp_path)
    before, after = cg.solve(case), cg.solve(tmp_path)
    assert (after.verified, after.cost) == (True, pytest.approx(before.cost, rel=1e-7))
    assert after.unchecked == before.unchecked


@pytest.mark.slow
def test_init_keeps_assumed_limits_assumed_and_curves_whole(tmp_path):
    net = triangle()
    net.ext_grid[["min_p_mw", "max_p_mw"]], net.ext_grid["co2_rate"], net.gen["co2_rate"] = np.nan, 0.9, 0.4
    pp.create_sgen(net, 2, 5, name="PV", controllable=True, co2_rate=0.0)
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 4, co2_rate=0.7), "sgen", 9)
    add_curve(net, "gen", 0, [0, 60], [-40, -1], [40, 1])
    write_case(cg.load_case(net), tmp_path)
    profile = pd.DataFrame({"demand_mw": [80, 30], "available_PV": [30, 50]})
    before, after = cg.schedule(net, profile), cg.schedule(tmp_path, profile)
    assert (after.cost, after.emissions["co2"]) == pytest.approx((before.cost, before.emissions["co2"]), rel=1e-7)
    assert after.unchecked == before.unchecked
