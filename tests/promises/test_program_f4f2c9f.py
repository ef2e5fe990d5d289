"""A program written against release f4f2c9f. It uses only the names in `ceed_grid`, and figures that release gave."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from deap import tools
from promises.checks import assert_shown_and_saved, near

import ceed_grid as cg

pytestmark = pytest.mark.usefixtures("f4f2c9f")

THREE_UNIT_COST = 8344.592723
OWN_NET_COST = 5296.686204
OWN_NET_MW = [89.798708, 134.320601, 94.187380]
LIMIT_COLUMNS = {"kind", "element", "outage", "value", "limit", "excess"}
# G1 at 50 + 6 P + 0.05 P^2, as a paper would print it: the square's factor first, and P in per unit of 100 MVA.
PAPER_TABLE = pd.DataFrame({"name": ["G1"], "a": [500.0], "b": [600.0], "c": [50.0]})
READING = {"units": PAPER_TABLE, "coefficient_order": "descending", "per_unit": 100}
OPERATORS = {
    "select": partial(tools.selTournament, tournsize=2),
    "mate": partial(tools.cxBlend, alpha=0.5),
    "mutate": partial(tools.mutGaussian, mu=0, sigma=0.1, indpb=0.3),
}
SEARCH = {"method": "ga", "seed": 7, "population": 20, "generations": 10, "time_limit": 600, "operators": OPERATORS}
# name: (case, options, the objective that the release reached)
SETTINGS = {
    "pollutant": ("six-unit", {"objective": "emission"}, 261.488373),
    "weight": ("six-unit", {"objective": "combined", "weight": 0.3, "penalty_factor": "min/max"}, 10725.668672),
    "two weights": ("six-unit", {"objective": "combined", "w1": 2, "w2": 0.5, "penalty_factor": 40}, 60351.833936),
    "prices": ("six-unit", {"prices": {"emission": 10}, "gap": 1e-7}, 30175.916968),
    "caps": ("six-unit", {"caps": {"emission": 270}}, 27476.035641),
    "demand": ("six-unit", {"demand": 700, "losses": "none"}, 36003.177577),
    "ignore list": ("three-unit-valve", {"ignore": ["valve-points", "zones", "ramps"]}, THREE_UNIT_COST),
    "ignore text": ("three-unit-valve", {"ignore": "valve-points,zones"}, THREE_UNIT_COST),
    "reading": ("own-net", READING, 4580.183457),
    "network": ("own-net", {"losses": "ac", "flow_limit": "mva", "fixed_voltages": True, "jobs": 1}, 5316.040820),
    "engine": ("own-net", {"engine": "pandapower", "flow_limit": "current"}, OWN_NET_COST),
    "outages": ("own-net", {"outages": ["7-8", "5-6"], "emergency_rating": 0.7, "verify": "all"}, 5324.705862),
    "corrective": ("own-net", {"outages": "7-8,5-6", "emergency_rating": 0.7, "corrective": 5}, 5298.672936),
}
# Every option of every study, as None, which stands for its default.
DEFAULTS = dict.fromkeys(
    [
        *("units", "coefficient_order", "per_unit", "demand"),
        *("objective", "weight", "w1", "w2", "penalty_factor", "prices", "caps"),
        *("losses", "ignore", "flow_limit", "fixed_voltages", "engine"),
        *("outages", "emergency_rating", "corrective", "verify"),
        *("method", "seed", "time_limit", "gap", "population", "generations", "jobs", "operators", "progress"),
    ]
)


@cache
def solved(setting):
    case, options, _ = SETTINGS[setting]
    return cg.solve(case=case, **options)


def test_the_program_uses_every_option():
    used = {name for _, options, _ in SETTINGS.values() for name in options}
    assert used | SEARCH.keys() | {"progress"} == DEFAULTS.keys()


def test_names_and_errors():
    names = {"Case", "Evaluator", "Front", "Result", "Schedule", "CeedError", "CeedWarning", "InputError"}
    names |= {"front", "load_case", "load_result", "losses", "schedule", "solve", "sweep", "validate"}
    assert names <= set(cg.__all__)
    assert isinstance(cg.__version__, str)
    assert issubclass(cg.InputError, cg.CeedError)
    assert issubclass(cg.InputError, ValueError)
    assert issubclass(cg.CeedWarning, UserWarning)
    with pytest.raises(cg.InputError):
        cg.solve("three-unit", demand=5000)
    with pytest.raises(cg.InputError):
        cg.solve("three-unit", objectve="nox")
    with pytest.warns(cg.CeedWarning) as caught:
        case = cg.load_case("with-b")
    assert case.notes
    assert set(case.notes) <= {str(warning.message) for warning in caught}


# Cases


def test_load_case_takes_each_keyword():
    case = cg.load_case(case="own-net", demand=300, **READING)
    assert case.units.loc[0, ["cost_c0", "cost_c1", "cost_c2"]].tolist() == near([50, 6, 0.05])
    assert case.demand_mw == 300
    plain = cg.load_case(case="own-net", units=None, demand=None, coefficient_order=None, per_unit=None)
    assert plain.demand_mw is None
    assert plain.units.at[0, "cost_c1"] == 5


def test_load_case_takes_each_kind_of_case():
    net = pp.from_json("own-net/network.json")
    before = pp.to_json(net)
    for given in (net, "own-net/network.json", "pandapower:case9", Path("own-net"), cg.load_case("own-net")):
        assert cg.solve(cg.load_case(given, units="own-net/units.csv")).cost == near(OWN_NET_COST)
    assert pp.to_json(net) == before
    units = cg.load_case("three-unit").units
    units.to_csv("units.csv", index=False)
    for given in (units, "units.csv"):
        assert cg.solve(cg.load_case(given, demand=850)).cost == near(8194.356121)


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("three-unit", 3),
        ("three-unit-valve", 3),
        ("six-unit", 6),
        ("eleven-unit", 11),
        ("ieee30", 6),
        ("ieee30-nox", 6),
        ("ieee30-nox-valve", 6),
        ("india62", 19),
    ],
)
def test_the_bundled_cases_keep_their_names(name, units):
    assert len(cg.load_case(name).units) == units


def test_case_attributes():
    case = cg.load_case("with-b")
    assert isinstance(case, cg.Case)
    assert case.name == "ieee30"
    assert case.description == "IEEE 30-bus network, 6 units, quadratic cost and emission"
    assert case.source.startswith("Network: PGLib-OPF v23.07")
    assert isinstance(case.net, pp.pandapowerNet)
    assert (case.demand_mw, case.fixed_loss_mw) == (None, 14.1)
    assert (case.pollutants, case.assumed, case.inputs["case"]) == ({"emission": "kg/h"}, {}, "with-b")
    assert any("G1" in note for note in case.notes)
    assert case.formula(np.zeros(6)) == near(0.931964)
    assert (case.formula.b[0, 0], case.formula.b0[0], case.formula.b00) == near((2.362206e-4, -7.203227e-3, 0.931964))
    assert (len(case.fleet), case.fleet.names[0], case.fleet.pollutants) == (6, "G1", ["emission"])
    assert (case.fleet.p_min_mw[0], case.fleet.p_max_mw[0]) == (50, 200)
    pd.testing.assert_frame_equal(case.units, case.table)
    assert cg.load_case("three-unit").net is None


def test_changed_units_are_passed_back():
    case = cg.load_case("three-unit")
    table = case.units
    table.loc[0, "p_max_mw"] = 400
    assert case.units.at[0, "p_max_mw"] == 600
    assert cg.solve(cg.load_case(case, units=table)).units.at[0, "p_mw"] == near(400)


# Every option, in every study


@pytest.mark.parametrize("setting", SETTINGS)
def test_solve_takes_each_option(setting):
    assert solved(setting).ok
    assert solved(setting).objective == near(SETTINGS[setting][2])


@pytest.mark.parametrize("setting", SETTINGS)
def test_schedule_takes_each_option(setting):
    case, options, objective = SETTINGS[setting]
    options = {name: value for name, value in options.items() if name != "demand"}  # the profile gives it
    schedule = cg.schedule(case=case, profile=[solved(setting).demand_mw], **options)
    assert schedule.ok
    assert schedule.objective == near(objective)


@pytest.mark.parametrize("setting", SETTINGS)
def test_sweep_takes_each_option(setting):
    case, options, objective = SETTINGS[setting]
    table = cg.sweep(case=case, vary={"seed": [1]}, **options)
    assert table["objective_value"].tolist() == near([objective])


@pytest.mark.parametrize("setting", [name for name in SETTINGS if "objective" not in SETTINGS[name][1]])
def test_front_takes_each_option(setting):
    case, options, objective = SETTINGS[setting]
    front = cg.front(case=case, points=2, **options)
    assert front.ok
    assert front.points[0].objective == near(objective)


@pytest.mark.parametrize("setting", SETTINGS)
def test_validate_takes_each_option(setting):
    case, options, objective = SETTINGS[setting]
    checked = cg.validate(case=case, dispatch=solved(setting), **options)
    assert checked.ok
    assert checked.objective == near(objective)


@pytest.mark.parametrize("setting", [name for name in SETTINGS if name != "corrective"])
def test_evaluator_takes_each_option(setting):
    case, options, objective = SETTINGS[setting]
    units = solved(setting).units
    batch = cg.Evaluator(case=case, **options)(units["p_mw"], units["vm_pu"] if case == "own-net" else None)
    assert batch.objective.tolist() == near([objective])
    assert batch.violation[0] < 1e-5


@pytest.mark.parametrize(
    "options",
    [
        READING | {"demand": 300, "engine": "batch", "jobs": 1, "losses": "ac", "flow_limit": "mva", "gap": 1e-7},
        {"objective": "combined", "weight": 0.3, "penalty_factor": "min/max", "caps": {"emission": 500}},
        {"objective": "combined", "w1": 2, "w2": 0.5, "prices": {"emission": 1}, "ignore": "zones"},
        {"verify": "all", "fixed_voltages": True},  # the release refused outages here
        SEARCH | {"progress": lambda done: None},
    ],
)
def test_losses_takes_each_option(options):
    found = cg.losses(case="own-net", formula="kron", **options)
    loss_mw = found.operating_point_mw.sum() - options.get("demand", 315)
    assert found.loss_mw(found.operating_point_mw) == near(loss_mw, 1e-5)


def test_each_study_takes_the_search_options():
    result = cg.solve("three-unit", **SEARCH)
    assert (result.method, result.seed, result.ok) == ("ga", 7, True)
    assert result.cost == near(THREE_UNIT_COST, 0.01)
    for name in ("population", "generations", "time_limit"):
        assert result.inputs["options"][name] == SEARCH[name]
    assert cg.solve("three-unit", **SEARCH).cost == result.cost
    assert cg.sweep("three-unit", vary={"demand": [850]}, **SEARCH).at[0, "cost"] == result.cost
    front = cg.front("three-unit", points=2, **SEARCH)
    assert (front.points[0].method, front.points[0].seed, front.ok) == ("ga", 7, True)
    repaired = cg.validate("three-unit", [600, 400, 200], repair=True, **SEARCH)
    assert (repaired.method, repaired.seed, repaired.ok) == ("ga", 7, True)
    evaluate = cg.Evaluator("three-unit", **SEARCH, progress=lambda done: None)
    assert evaluate(result.units["p_mw"]).cost[0] == near(result.cost)
    schedule = cg.schedule("three-unit", [850], method="auto", seed=7, time_limit=600, population=20, generations=10)
    assert (schedule.seed, schedule.cost) == (7, near(THREE_UNIT_COST))


@pytest.mark.parametrize("method", ["auto", "ga", "nsga2", "gaeed", "ga-ps", "ps", "pceed"])
def test_each_method(method):
    result = cg.solve("three-unit", method=method, population=20, generations=10)
    assert (result.method, result.ok) == (method, True)
    assert result.cost == near(THREE_UNIT_COST, 0.02)


@pytest.mark.parametrize("rule", ["max/max", "min/max", "max/min", "min/min", "system"])
def test_each_penalty_rule(rule):
    objectives = {
        "max/max": 40347.8492,
        "min/max": 31132.96,
        "max/min": 123229.1098,
        "min/min": 52572.1197,
        "system": 39159.0627,
    }
    assert cg.solve("six-unit", objective="combined", penalty_factor=rule).objective == near(objectives[rule])


@pytest.mark.parametrize("method", ["ga", "ga-ps", "nsga2"])
def test_operators_are_called(method):
    operators, called = dict(OPERATORS), set()
    if method == "nsga2":
        operators["survive"] = tools.selNSGA2

    def watched(name, *arguments, **keywords):
        called.add(name)
        return operators[name](*arguments, **keywords)

    given = {name: partial(watched, name) for name in operators}
    assert cg.solve("three-unit", **SEARCH | {"method": method, "operators": given}).ok
    assert called == operators.keys()


def test_progress_takes_the_fraction_done():
    for study in (
        partial(cg.solve, "three-unit", **SEARCH),
        partial(cg.front, "three-unit", points=3),
        partial(cg.sweep, "three-unit", vary={"demand": [800, 850]}, jobs=1),
        partial(cg.validate, "three-unit", [600, 400, 200], repair=True, **SEARCH),
    ):
        seen = []
        study(progress=seen.append)
        assert seen, study
        assert all(0 <= done <= 1 for done in seen), study
    seen = []  # a convex schedule may finish without a report
    assert cg.schedule("three-unit", [800, 850], progress=seen.append).ok
    assert all(0 <= done <= 1 for done in seen)


def test_none_stands_for_the_default():
    case = cg.load_case("own-net")
    result = cg.solve(case=case, **DEFAULTS)
    assert (result.cost, result.method, result.seed) == (near(OWN_NET_COST), "auto", 1)
    assert cg.schedule(case=case, profile=[315], day=None, **DEFAULTS).cost == near(OWN_NET_COST)
    checked = cg.validate(case=case, dispatch=result, enforce_q_lims=None, repair=None, **DEFAULTS)
    assert (checked.cost, checked.repair) == (near(OWN_NET_COST), None)
    table = cg.sweep(case=case, scenarios=None, vary={"seed": [1]}, out=None, scheduler=None, executor=None, **DEFAULTS)
    assert table.at[0, "cost"] == near(OWN_NET_COST)
    assert cg.losses(case=case, at=None, **DEFAULTS).formula == "fit"
    evaluate = cg.Evaluator(case=case, **DEFAULTS)
    assert evaluate(p_mw=OWN_NET_MW, vm_pu=None, q_mvar=None, flows=False).converged.all()
    front = cg.front(case="three-unit", objectives=None, points=None, profile=None, day=None, **DEFAULTS)
    assert (front.objectives, len(front)) == (["cost", "so2"], 50)


# What each study gives


def test_result_attributes():
    result = cg.solve("ieee30", caps={"emission": 400}, outages="1-2", corrective=10)
    assert isinstance(result, cg.Result)
    assert (result.status, result.reason, result.ok, result.verified) == ("feasible", None, True, True)
    assert (result.method, result.seed, result.period, result.hours) == ("auto", 1, None, 1)
    assert (result.ac, result.repair) == (None, None)
    assert result.lower_bound is None or result.lower_bound <= result.objective
    assert [result.objective, result.cost, result.total(quantity="cost")] == near([802.320419] * 3)
    assert [result.emissions["emission"], result.total("emission"), result.demand_mw] == near([400, 400, 283.4])
    assert [result.loss_mw, result.marginal_price] == near([8.401713, 3.558513], 1e-4)
    assert result.abatement == near({"emission": 0.102936}, 1e-3)
    assert (result.inputs["case"], result.inputs["options"]["caps"]) == ("ieee30", {"emission": 400})
    assert any("G1" in note for note in result.notes)
    assert (result.security["outages"], result.security["secured"], result.security["unsecured"]) == (1, 1, [])
    assert result.units["p_mw"].sum() == near(result.demand_mw + result.loss_mw)
    assert (len(result.units), len(result.buses), len(result.branches)) == (6, 30, 41)
    assert result.outages["outage"].tolist() == ["1-2"]
    assert "cap" in result.binding["kind"].tolist()
    assert result.violations.empty
    assert set(result.violations) >= LIMIT_COLUMNS

    # The release stored this very study, so its file names the fields and columns that a program may read.
    stored = json.loads(Path("result.json").read_text())
    assert result.to_dict().keys() >= stored.keys()
    for name in ("security", "inputs"):
        assert getattr(result, name).keys() >= stored[name].keys(), name
    for name in ("units", "branches", "buses", "outages", "binding", "history"):
        assert set(getattr(result, name).columns) >= stored[name][0].keys(), name

    assert result.has_net
    assert result.to_pandapower().res_ext_grid["p_mw"].iloc[0] == near(result.units.at[0, "p_mw"])
    assert_shown_and_saved(result, "result")
    assert pp.from_json("saved/result_net.json").converged


def test_a_result_without_a_net():
    result = cg.solve("three-unit")
    assert (result.status, result.verified, result.has_net, result.security) == ("optimal", False, False, None)
    assert result.lower_bound == near(THREE_UNIT_COST)
    for netless in (result, cg.load_result("result.json")):
        with pytest.raises(cg.InputError):
            netless.to_pandapower()


def test_a_result_under_another_loss_model():
    ac = cg.solve("with-b", losses="fixed").ac
    assert (ac["slack"], ac["emissions"]) == ("G1", near({"emission": 463.2864}, 1e-4))
    figures = [ac["loss_mw"], ac["loss_error_mw"], ac["slack_p_mw"], ac["cost"]]
    assert figures == near([10.818427, 3.281573, 191.214705, 804.612656], 1e-4)


def test_an_infeasible_result():
    result = cg.solve("three-unit", caps={"nox": 0.01})
    assert (result.status, result.ok) == ("infeasible", False)
    assert result.reason


def test_front_attributes():
    front = cg.front(case="three-unit", objectives=["cost", "nox"], points=3)
    assert isinstance(front, cg.Front)
    assert (front.objectives, len(front), front.ok, front.notes) == (["cost", "nox"], 3, True, [])
    assert list(front) == front.points
    assert front.compromise is front.points[front.compromise_index]
    assert front.inputs["case"] == "three-unit"
    assert isinstance(front.history, pd.DataFrame)
    assert front.table["point"].tolist() == [0, 1, 2]
    assert front.table["compromise"].tolist() == [False, True, False]
    assert front.table["cost"].tolist() == [point.cost for point in front]
    assert front.table["cost"].is_monotonic_increasing
    assert front.table["nox"].is_monotonic_decreasing
    assert front.table.at[0, "cost"] == near(THREE_UNIT_COST)
    assert set(front.table) >= {"status", "verified", "so2", "demand_mw", "loss_mw", "p_mw_G1", "p_mw_G2", "p_mw_G3"}
    assert cg.validate("three-unit", front.compromise).ok
    assert_shown_and_saved(front, "front")


def two_days():
    times = ["2020-01-01 00:00", "2020-01-01 01:00", "2020-01-02 00:00", "2020-01-02 01:00"]
    return pd.DataFrame({"timestamp": times, "demand_mw": [500, 600, 850, 850]})


def test_a_front_of_schedules():
    front = cg.front("three-unit", objectives="cost,nox", points=2, profile=two_days(), day="2020-01-02")
    assert [type(point) for point in front] == [cg.Schedule, cg.Schedule]
    assert front.points[0].cost == near(2 * THREE_UNIT_COST)


def test_schedule_attributes():
    schedule = cg.schedule(case="ieee30", profile="day.csv")
    assert isinstance(schedule, cg.Schedule)
    assert (schedule.status, schedule.reason, schedule.ok, schedule.verified) == ("feasible", None, True, True)
    assert (schedule.method, schedule.seed, schedule.security, schedule.abatement) == ("auto", 1, None, {})
    assert schedule.lower_bound is None or schedule.lower_bound <= schedule.objective
    assert [schedule.objective, schedule.cost, schedule.total(quantity="cost")] == near([2065.416290] * 3)
    assert schedule.emissions == near({"emission": 1054.133}, 1e-4)
    assert schedule.violations.empty
    assert set(schedule.binding) >= LIMIT_COLUMNS | {"period"}
    assert set(schedule.history) >= {"stage", "iteration", "objective", "violation"}
    assert schedule.inputs["profile"] == "day.csv"
    assert any("G1" in note for note in schedule.notes)
    assert all(isinstance(period, cg.Result) for period in schedule.periods)
    assert [(period.period, period.hours) for period in schedule.periods] == [("1", 1), ("2", 1), ("3", 1)]
    assert schedule.table["period"].tolist() == ["1", "2", "3"]
    assert schedule.table["demand_mw"].tolist() == near([220, 283.4, 250])
    assert schedule.table["cost"].sum() == near(schedule.cost)
    assert set(schedule.table) >= {"status", "verified", "emission", "loss_mw", "p_mw_G1", "p_mw_G6"}
    assert_shown_and_saved(schedule, "schedule")


def test_schedule_takes_each_kind_of_profile():
    for profile, day in (([850, 850], None), (pd.Series([850, 850]), None), (two_days(), "2020-01-02")):
        assert cg.schedule("three-unit", profile, day=day).cost == near(2 * THREE_UNIT_COST)


def test_validate_takes_each_kind_of_dispatch():
    result = cg.solve("three-unit")
    table = result.units[["name", "p_mw"]]
    table.to_csv("mine.csv", index=False)
    result.to_json("mine.json")
    for dispatch in (result, table, "mine.csv", "mine.json", dict(table.to_numpy()), table["p_mw"].tolist()):
        checked = cg.validate("three-unit", dispatch)
        assert (checked.ok, checked.cost) == (True, near(THREE_UNIT_COST))


def test_validate_repairs():
    checked = cg.validate(case="own-net", dispatch="dispatch.csv", enforce_q_lims=False, repair=False)
    assert (checked.status, checked.ok, checked.verified, checked.repair) == ("infeasible", False, False, None)
    assert checked.violations[["kind", "element", "limit"]].to_numpy().tolist() == [["branch", "7-1", 100]]
    repaired = cg.validate(case="own-net", dispatch="dispatch.csv", repair=True)
    assert (repaired.ok, repaired.verified) == (True, True)
    assert repaired.repair["distance_mw"] == near(np.linalg.norm(list(repaired.repair["change_mw"].values())))
    assert repaired.repair["extra"]["cost"] == near(repaired.cost - checked.cost)
    assert repaired.repair["original"].keys() >= {"status", "cost", "emissions", "violations"}


def test_validate_enforces_q_limits():
    case = cg.load_case("own-net", units=pd.DataFrame({"name": ["G2"], "q_min_mvar": [-1], "q_max_mvar": [1]}))
    assert "unit_q" in cg.validate(case, OWN_NET_MW).violations["kind"].tolist()
    assert abs(cg.validate(case, OWN_NET_MW, enforce_q_lims=True).units.at[1, "q_mvar"]) == near(1)


def test_sweep_takes_scenarios_and_an_executor():
    scenarios = pd.DataFrame({"scenario": ["base", "high", "typo"], "demand": [850, 5000, 850]})
    scenarios["objective"] = ["cost", "cost", "cots"]
    with ThreadPoolExecutor(2) as pool:
        table = cg.sweep(case="three-unit", scenarios=scenarios, executor=pool, out="study")
    assert table["scenario"].tolist() == ["base", "high", "typo"]
    assert table["status"].tolist() == ["optimal", "infeasible", "error"]
    assert table["reason"].notna().tolist() == [False, True, True]
    assert table.loc[0, ["cost", "objective_value", "lower_bound"]].tolist() == near([THREE_UNIT_COST] * 3)
    assert set(table) >= {"demand", "verified", "so2", "nox", "loss_mw", "demand_mw", "violations", "p_mw_G1"}
    assert pd.read_csv("study/sweep.csv").columns.tolist() == table.columns.tolist()
    scenarios.to_csv("scenarios.csv", index=False)
    pd.testing.assert_frame_equal(cg.sweep("three-unit", "scenarios.csv", jobs=1), table)


def test_sweep_takes_a_scheduler():
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        table = cg.sweep("three-unit", vary={"demand": "800:850:50"}, scheduler=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 0
    assert table["demand"].tolist() == [800, 850]
    assert table.at[1, "cost"] == near(THREE_UNIT_COST)


@pytest.mark.parametrize("formula", ["fit", "kron"])
def test_losses_attributes(formula):
    found = cg.losses(case="own-net", formula=formula, at=OWN_NET_MW)
    assert (found.formula, found.units, found.base_mva) == (formula, ("G1", "G2", "G3"), 100)
    # The release gave no note. Since 3716a3d there is one, and no other.
    assert found.notes == [
        "G1: an ext_grid with MW limits and a cost, so it counts as a generator and its voltage is a decision; "
        "controllable=False holds it"
    ]
    assert found.operating_point_mw[1:].tolist() == near(OWN_NET_MW[1:])
    p_mw = found.operating_point_mw
    p = p_mw / found.base_mva
    assert found.loss_mw(p_mw=p_mw) == near(found.base_mva * (p @ found.b @ p + found.b0 @ p + found.b00))
    assert found.loss_mw(np.array([p_mw, p_mw])).tolist() == near([p_mw.sum() - 315] * 2, 0.02)
    assert 0 < found.errors["mean_percent"] < found.errors["max_percent"]
    assert found.errors["operating_point_percent"] < 2
    data = found.to_dict()
    assert data["b"] == found.b.tolist()
    assert data.keys() >= {
        "format",
        "formula",
        "units",
        "base_mva",
        "b0",
        "b00",
        "operating_point_mw",
        "errors",
        "notes",
    }


def test_evaluator_attributes():
    evaluate = cg.Evaluator(case="own-net")
    assert (evaluate.p_min_mw.tolist(), evaluate.p_max_mw.tolist()) == ([10, 10, 10], [250, 300, 270])
    assert (evaluate.vm_min_pu.tolist(), evaluate.vm_max_pu.tolist()) == ([0.9] * 3, [1.1] * 3)
    assert evaluate.is_slack.tolist() == [True, False, False]

    result = cg.solve("own-net")
    p_mw = np.array([[0, *OWN_NET_MW[1:]], [0, 290, 20], [0, 1e5, 1e5]])  # the optimum, an overload, and no solution
    vm_pu = np.tile(result.units["vm_pu"], (3, 1))
    batch = evaluate(p_mw=p_mw, vm_pu=vm_pu, q_mvar=np.zeros((3, 3)), flows=True)
    assert batch.converged.tolist() == [True, True, False]
    assert batch.p_mw[0].tolist() == near(OWN_NET_MW, 1e-5)
    assert [batch.cost[0], batch.objective[0]] == near([OWN_NET_COST] * 2)
    assert [batch.emissions["emission"][0], batch.loss_mw[0]] == near([448.9315, 3.306689], 1e-4)
    assert batch.violation[0] < 1e-5 < batch.violation[1] < np.inf
    assert [batch.cost[2], batch.emissions["emission"][2], batch.violation[2]] == [np.inf] * 3
    buses = result.buses.set_index("bus").loc[evaluate.buses]
    branches = result.branches.set_index("name").loc[evaluate.branches]
    assert (len(buses), len(branches)) == (9, 9)
    assert batch.vm_pu[0].tolist() == pytest.approx(buses["vm_pu"].tolist(), abs=1e-5)
    assert batch.va_degree[0].tolist() == pytest.approx(buses["va_degree"].tolist(), abs=1e-3)
    assert batch.loading_percent[0].tolist() == pytest.approx(branches["loading_percent"].tolist(), abs=0.01)
    assert evaluate(p_mw, vm_pu).cost.tolist() == near(batch.cost.tolist())
    assert evaluate(p_mw).vm_pu is None


def test_evaluator_counts_caps_and_outages():
    units = cg.solve("own-net").units
    for options in ({"caps": {"emission": 400}}, SETTINGS["outages"][1]):
        assert cg.Evaluator("own-net", **options)(units["p_mw"], units["vm_pu"]).violation[0] > 1e-3


def test_the_classes_are_built_from_their_fields():
    def rebuilt(instance, names):
        return type(instance)(**{name: getattr(instance, name) for name in names})

    names = ["name", "fleet", "table", "net", "demand_mw", "formula", "fixed_loss_mw", "pollutants", "description"]
    names += ["source", "assumed", "notes", "inputs"]
    case = cg.load_case("three-unit")
    for built in (rebuilt(case, names), cg.Case(*(getattr(case, name) for name in names))):
        assert cg.solve(built).cost == near(THREE_UNIT_COST)

    for file in ("result.json", "schedule.json", "front.json"):
        outcome, stored = cg.load_result(file), json.loads(Path(file).read_text())
        names = ["compromise_index" if name == "compromise" else name for name in stored if name != "format"]
        assert rebuilt(outcome, names).to_dict() == outcome.to_dict()
