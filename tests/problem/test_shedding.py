"""`--voll` and `--soft surplus`: closed forms, and plain `runpp` on the load that is served."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from oracles import net_of, runpp
from samples import line, rate_line, ring, units

import ceed_grid as cg
from ceed_grid.prepare.workbench import prepare
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import begin_search
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import judge


def served(case, result, scale=1.0):
    """The user's own net at the dispatch, with each bus's loads lowered by what the result says is shed."""
    net = net_of(case, result)
    net.load[["p_mw", "q_mvar"]] *= scale
    share = result.buses.set_index("bus")["unserved_mw"] / net.load.groupby("bus")["p_mw"].sum()
    net.load["scaling"] = 1 - share.loc[net.load["bus"]].to_numpy()
    return runpp(net)


def test_a_shortage_is_shed_at_its_price():
    result = cg.solve(units(), demand=340, voll=500)
    assert (result.status, result.ok, result.verified) == ("relaxed", False, False)
    assert result.units["p_mw"].tolist() == pytest.approx([120, 100, 80])
    assert (result.unserved_mw, result.penalty, result.marginal_price) == pytest.approx((40, 20_000, 500))
    assert result.cost == pytest.approx(434 + 400 + 321.2)
    assert result.objective == pytest.approx(result.cost + result.penalty) == result.lower_bound
    assert result.violations[["kind", "element"]].to_numpy().tolist() == [["unserved", "system"]]


def test_load_that_is_worth_less_than_its_fuel_is_shed():
    """At 3.5 a MWh, the units give 75, 45.83 and 31.25 MW."""
    result = cg.solve(units(), demand=200, voll=3.5)
    assert result.unserved_mw == pytest.approx(200 - 75 - 1.1 / 0.024 - 31.25)


@pytest.mark.parametrize("engine", ["batch", "pandapower"])
def test_runpp_confirms_the_load_served(ieee30, engine):
    result = cg.solve(ieee30, demand=600, voll=1000, engine=engine)
    net = served(ieee30, result, 600 / 283.4)
    assert result.status == "relaxed" and result.demand_mw == pytest.approx(600)
    assert net.res_load["p_mw"].sum() == pytest.approx(600 - result.unserved_mw)
    assert net.res_ext_grid["p_mw"].iloc[0] == pytest.approx(200, abs=1e-3)
    assert net.res_bus["vm_pu"].to_numpy() == pytest.approx(result.buses["vm_pu"].to_numpy(), abs=1e-6)
    assert runpp(result.to_pandapower()).res_load["p_mw"].to_numpy() == pytest.approx(net.res_load["p_mw"].to_numpy())
    assert "unserved" not in result.to_pandapower()


def test_it_sheds_behind_the_line_that_is_full():
    net = ring()
    net.line.at[1, "in_service"] = False  # 0 - 3 - 2 is now radial
    rate_line(net, 2, 3, 45)
    result = cg.solve(net, losses="dc", voll=900)
    buses = result.buses.set_index("bus")
    assert buses["unserved_mw"].tolist() == pytest.approx([0, 0, 15, 0], abs=1e-6)
    assert buses.at[2, "marginal_price"] == pytest.approx(900)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("losses", ["ac", "dc", "none"])
@pytest.mark.parametrize("voll", [1e3, 1e7, 1e300])
def test_where_nothing_must_give_the_answer_is_the_hard_one(ieee30, losses, voll):
    hard, found = cg.solve(ieee30, losses=losses), cg.solve(ieee30, losses=losses, voll=voll, soft={"surplus": voll})
    assert (found.status, found.penalty, found.verified) == (hard.status, 0, hard.verified)
    assert (found.cost, found.marginal_price) == pytest.approx((hard.cost, hard.marginal_price), rel=1e-5)
    assert (
        found.binding.query("price > 0.001")["element"].tolist()
        == hard.binding.query("price > 0.001")["element"].tolist()
    )
    assert found.by_fuel.equals(hard.by_fuel) and found.intensity == pytest.approx(hard.intensity, rel=1e-4)


def test_a_price_too_high_for_the_solver_is_still_the_one_that_is_paid():
    result = cg.solve(units(), demand=340, voll=1e15)
    assert (result.unserved_mw, result.penalty) == pytest.approx((40, 4e16))
    assert result.marginal_price is None and any("so high" in note for note in result.notes)


@pytest.mark.parametrize("mass", [1.0, 1e6])
def test_no_load_is_shed_to_cut_an_emission_whatever_its_unit(mass):
    table = units()
    table[["nox_c0", "nox_c1", "nox_c2"]] *= mass
    assert cg.solve(table, demand=200, objective="nox", voll=10).unserved_mw == 0
    traced = cg.front(table, demand=200, points=3, voll=10)
    assert traced.ok and traced.table["nox"].tolist() == pytest.approx(
        cg.front(table, demand=200, points=3).table["nox"], rel=1e-4
    )


def test_load_that_is_cut_off_counts_as_shed():
    net = ring()
    pp.create_load(net, pp.create_bus(net, 110), 7)
    assert cg.solve(net).status == "infeasible"
    for method in ("auto", "ps"):
        result = cg.solve(net, voll=100, method=method)
        assert (result.status, result.unserved_mw, result.penalty) == ("relaxed", 7, 700)


def test_a_schedule_sheds_only_at_its_peak():
    profile = pd.DataFrame({"hour": [0, 0.5, 1], "demand_mw": [110, 400, 110]})
    result = cg.schedule(ring(), profile, losses="none", voll=1000, commit=True)
    assert (result.status, result.unserved_mwh, result.penalty) == ("relaxed", pytest.approx(40), pytest.approx(40_000))
    assert [period.status for period in result.periods] == ["feasible", "relaxed", "feasible"]
    assert result.table["unserved_mw"].tolist() == pytest.approx([0, 80, 0])


def test_a_sweep_over_the_price():
    table = cg.sweep(units(), vary={"voll": [3.5, 500]}, demand=200, jobs=1)
    assert table["status"].tolist() == ["relaxed", "optimal"]
    assert table["penalty"].tolist() == pytest.approx([3.5 * table["unserved_mw"][0], 0])


def test_validate_reads_what_was_shed(ieee30, tmp_path):
    result = cg.solve(ieee30, demand=600, voll=1000)
    result.to_json(path := tmp_path / "shed.json")
    again = cg.validate(ieee30, path, demand=600, voll=2000)
    assert (again.status, again.penalty) == ("relaxed", pytest.approx(2 * result.penalty))
    with pytest.raises(cg.InputError, match=r"unserved:\d+' gives way at a price, so it needs --voll"):
        cg.validate(ieee30, path, demand=600)


def test_the_replay_does_not_take_the_solvers_word():
    study = prepare(ring(), {"demand": 400, "voll": 1000})
    solution = begin_search(study, Run(study.options)).solve()
    for factor, broken in ((0.9, {"unit_p", "branch"}), (10, {"unit_p"})):  # too little, and more than the load
        points = copy.deepcopy(solution.points)
        for values in (points.p_mw, points.q_mvar):
            values[:, study.problem.fleet.is_relief] *= factor
        result = judge(study, replace(solution, points=points), Context("auto"))
        assert result.status == "not_found" and broken & set(result.violations["kind"])


def test_an_evaluator_takes_the_shed_load_as_a_control():
    evaluate = cg.Evaluator(ring(), voll=1e12, losses="dc")
    assert evaluate.controls == ["unserved:2", "unserved:3"] and evaluate.control_max.tolist() == [60, 50]
    batch = evaluate([[0, 40]] * 2, controls=[[0, 0], [10, 5]])
    assert batch.p_mw[:, 0] == pytest.approx([70, 55]) and batch.penalty.tolist() == [0, 15e12]
    assert batch.objective == pytest.approx(batch.cost + batch.penalty)


def test_surplus_is_dumped_where_it_is_generated():
    net = ring()
    net.gen["min_p_mw"] = 120
    result = cg.solve(net, soft={"surplus": 50})
    assert (result.status, result.violations["element"].tolist()) == ("relaxed", ["1"])
    assert result.surplus_mw == pytest.approx(10 - result.loss_mw) and result.penalty == pytest.approx(
        50 * result.surplus_mw
    )
    dispatched = runpp(result.to_pandapower())
    assert dispatched.res_sgen["p_mw"].tolist() == pytest.approx([-result.surplus_mw])
    assert dispatched.res_ext_grid["p_mw"].iloc[0] == pytest.approx(0, abs=1e-4)
    assert cg.load_case(dispatched).net.sgen.empty


def test_a_dump_is_no_load_that_draws_power_to_ease_a_line():
    """Power drawn at the idle unit's bus would push back on the full line, and is cheaper than the dear unit."""
    net = ring()
    pp.create_gen(net, 2, 0, name="dear", min_p_mw=0, max_p_mw=100, controllable=True)
    pp.create_poly_cost(net, 1, "gen", 900)
    line(net, 1, 3)
    rate_line(net, 0, 1, 1)
    net.poly_cost.at[1, "cp1_eur_per_mw"] = 800
    result = cg.solve(net, losses="dc", soft={"surplus": 0})
    dumped = result.violations.query("kind == 'surplus'").astype({"element": int}).set_index("element")["value"]
    assert np.all(dumped <= result.units.set_index("bus")["p_mw"][dumped.index] + 1e-4)


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"demand": 340}, "--voll PRICE"),
        ({"demand": 20}, "--soft surplus"),
        ({"demand": 290, "reserve": 20}, "--soft reserve"),
    ],
)
def test_a_refusal_names_the_flag_that_helps(options, flag):
    with pytest.raises(cg.InputError, match=flag):
        cg.solve(units(), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"voll": -1}, "--voll must be at least 0"),
        ({"soft": {"branch": -1}}, "--soft branch must be at least 0"),
        ({"soft": {"brunch": 1}}, "did you mean branch"),
        ({"soft": {"voltage": 1}, "losses": "dc"}, "--soft voltage needs --losses ac"),
        ({"voll": 1, "method": "pceed"}, "pceed does not take --voll or --soft"),
    ],
)
def test_bad_prices(options, message):
    with pytest.raises(cg.InputError, match=message):
        cg.solve(ring(), **options)
