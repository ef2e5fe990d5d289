"""A program written against what release 3716a3d added. It uses only the names in `ceed_grid`.

Figures without a network are worked out by hand; the others are those that the release gave.
"""

import inspect
from functools import cache

import numpy as np
import pandas as pd
import pytest
from promises.checks import TABLES, assert_shown_and_saved, near, read_json

import ceed_grid as cg

pytestmark = pytest.mark.usefixtures("in_3716a3d")

UNITS = pd.DataFrame({"name": ["A", "B"], "fuel": ["coal", "gas"], "p_min_mw": [10, 20], "p_max_mw": 100})
UNITS = UNITS.assign(cost_c0=[0, 50], cost_c1=[20, 30], cost_c2=0.01, nox_rate=[0.7, 0.2])
FACTORS = pd.DataFrame({"fuel": ["coal", "gas"], "co2_t_per_mwh": [1.0, 0.4]})
STORAGE = pd.DataFrame({"name": ["S"], "p_max_mw": 10, "energy_mwh": 40, "initial_mwh": 20, "final_mwh": 10})
STORAGE = STORAGE.assign(efficiency=1)
BOTH_COST, ALONE_COST = 1890, 1664  # of 80 MW: with B at its minimum, and with B off
NET_COST = 2348.760951
# name: (case, options, the objective that the release reached)
SETTINGS = {
    "commit": ("plain", {"commit": True}, ALONE_COST),
    "reserve in MW": ("plain", {"commit": True, "reserve": 30}, BOTH_COST),
    "reserve as a share": ("plain", {"commit": True, "reserve": "50%"}, BOTH_COST),
    "factors": ("plain", {"emission_factors": FACTORS, "prices": {"co2": 2}}, BOTH_COST + 2 * 68),
    "sheet": ("plain", {"units": "book.xlsx", "sheet": "Dear"}, BOTH_COST + 60),
    "polish": ("plain", {"method": "ga", "population": 8, "generations": 2, "polish": True}, BOTH_COST),
    "controls": ("net", {"controls": "own-day/controls.csv"}, 2347.486602),
    "islanding": ("net", {"outages": "2-3", "allow_islanding": True}, NET_COST),
    "q limits": ("net", {"outages": "0-2", "enforce_q_lims": True}, 2414.054402),
}
# Every option of every study, as None, which stands for its default.
DEFAULTS = dict.fromkeys(
    [
        *("units", "coefficient_order", "per_unit", "controls", "storage", "emission_factors", "sheet", "demand"),
        *("objective", "weight", "w1", "w2", "penalty_factor", "prices", "caps"),
        *("losses", "ignore", "flow_limit", "fixed_voltages", "commit", "reserve", "marginal_emissions", "engine"),
        *("outages", "enforce_q_lims", "allow_islanding", "emergency_rating", "corrective", "verify"),
        *("method", "seed", "time_limit", "gap", "population", "generations", "polish", "jobs"),
        *("operators", "progress"),
    ]
)
# Either order fits these dates. Day first, 4 March has the two hours of 80 MW; month first, it has those of 120 MW.
STAMPS = ["03/04/2025 00:00", "03/04/2025 01:00", "04/03/2025 00:00", "04/03/2025 01:00"]
DATED = pd.DataFrame({"timestamp": STAMPS, "demand_mw": [120, 120, 80, 80]})


@cache
def loaded(name):
    if name == "plain":
        return cg.load_case(UNITS, demand=80)
    return cg.load_case("own-day/network.json", units=UNITS.assign(q_min_mvar=[-60, -22], q_max_mvar=[60, 22]))


def given(setting):
    """The case, options and objective of a setting, with the workbook that it may name."""
    name, options, objective = SETTINGS[setting]
    if "sheet" in options:
        write_book()
    return loaded(name), options, objective


def write_book():
    with pd.ExcelWriter("book.xlsx", engine="openpyxl") as book:
        UNITS.to_excel(book, sheet_name="Cheap", index=False)
        UNITS.assign(cost_c1=[21, 30]).to_excel(book, sheet_name="Dear", index=False)


@cache
def solved(setting):
    case, options, _ = given(setting)
    return cg.solve(case=case, **options)


def assert_has_the_fields(stored, outcome):
    """`outcome` has each field and column of a like result that the release stored."""
    assert outcome.to_dict().keys() >= stored.keys()
    assert [name for name in stored if name != "format" and not hasattr(outcome, name)] == []
    for name in TABLES & stored.keys():
        assert set(getattr(outcome, name).columns) >= set().union(*stored[name]), name
    for name in ("inputs", "security", "commitment"):
        if stored.get(name):
            assert getattr(outcome, name).keys() >= stored[name].keys(), name


def test_options_names_every_keyword():
    assert "Options" in cg.__all__
    assert cg.Options.__optional_keys__ >= DEFAULTS.keys()
    assert not cg.Options.__required_keys__
    assert cg.solve(loaded("plain"), **cg.Options(commit=True)).cost == near(ALONE_COST)


@pytest.mark.parametrize(
    ("function", "names"),
    [
        ("load_case", ["case"]),
        ("load_result", ["path"]),
        ("solve", ["case"]),
        ("front", ["case"]),
        ("validate", ["case", "dispatch"]),
        ("schedule", ["case", "profile"]),
        ("sweep", ["case", "scenarios"]),
        ("losses", ["case"]),
        ("Evaluator", ["case"]),
    ],
)
def test_arguments_keep_their_places(function, names):
    bound = inspect.signature(getattr(cg, function)).bind(*names)
    assert bound.arguments == {name: name for name in names}


def test_none_stands_for_the_default():
    case, times = loaded("plain"), {"day": None, "date_order": None}
    reading = ("units", "demand", "coefficient_order", "per_unit", "controls", "storage", "emission_factors", "sheet")
    result = cg.solve(case=cg.load_case(case=case, **dict.fromkeys(reading)), **DEFAULTS)
    costs = [
        result.cost,
        cg.schedule(case=case, profile=[80], **times, **DEFAULTS).cost,
        cg.validate(case=case, dispatch=result, repair=None, profile=None, **times, **DEFAULTS).cost,
        cg.front(case=case, objectives=None, points=2, profile=None, **times, **DEFAULTS).points[0].cost,
        cg.sweep(case=case, vary={"seed": [1]}, **DEFAULTS).at[0, "cost"],
        cg.Evaluator(case=case, **DEFAULTS)(p_mw=[60, 20], vm_pu=None, q_mvar=None, controls=None).cost[0],
    ]
    assert costs == near([BOTH_COST] * 6)
    assert cg.losses(case=loaded("net"), at=None, **DEFAULTS).formula == "fit"


# Cases


def test_load_case_takes_each_keyword():
    write_book()
    case = cg.load_case(
        case=loaded("net"),
        units="book.xlsx",
        sheet="Dear",
        controls="taps,shunts",
        storage="own-day/storage.csv",
        emission_factors=FACTORS,
    )
    assert case.units[["cost_c1", "co2_rate"]].to_numpy().tolist() == [[21, 1], [30, 0.4]]
    assert cg.Evaluator(case).controls == ["storage:0", "tap trafo:0"]
    assert cg.load_case("book.xlsx#Dear", demand=80).units.at[0, "cost_c1"] == 21


def test_case_attributes():
    case = cg.load_case(UNITS, demand=80, storage=STORAGE, emission_factors=FACTORS)
    assert (list(case.unchecked), len(case.controls), len(case.storage), len(case.dormant)) == ([], 0, 1, 0)
    assert {unit: list(rates) for unit, rates in case.assumed_rates.items()} == {"A": ["co2"], "B": ["co2"]}
    assert "co2_rate" in set(case.units) - set(case.stated_units)
    assert case.profile is None
    assert case.factors is not None


def test_the_bundled_day_keeps_its_name():
    case = cg.load_case("ieee30-day", emission_factors="default")
    assert case.pollutants.keys() >= {"co2", "nox", "so2"}
    assert case.profile is not None


def test_the_classes_are_built_from_their_fields():
    names = ["name", "fleet", "table", "net", "demand_mw", "formula", "fixed_loss_mw", "pollutants", "description"]
    names += ["source", "assumed", "notes", "inputs", "unchecked", "controls", "storage", "profile", "dormant"]
    fields = {name: getattr(loaded("plain"), name) for name in [*names, "factors", "assumed_rates"]}
    for built in (cg.Case(**fields), cg.Case(*fields.values())):
        assert cg.solve(built).cost == near(BOTH_COST)

    for file, derived in (("unsecured.json", set()), ("committed.json", {"step_h", "hours", "curtailed_mwh"})):
        outcome, names = cg.load_result(file), read_json(file).keys() - derived - {"format"}
        assert type(outcome)(**{name: getattr(outcome, name) for name in names}).to_dict() == outcome.to_dict()


# Every new option, in every study


@pytest.mark.parametrize("setting", SETTINGS)
def test_solve_takes_each_option(setting):
    assert solved(setting).ok
    assert solved(setting).objective == near(SETTINGS[setting][2], 1e-4)


@pytest.mark.parametrize("setting", [name for name in SETTINGS if name != "polish"])  # it refused that method
def test_schedule_takes_each_option(setting):
    case, options, objective = given(setting)
    schedule = cg.schedule(case=case, profile=[solved(setting).demand_mw], **options)
    assert (schedule.ok, schedule.objective) == (True, near(objective, 1e-4))


@pytest.mark.parametrize("setting", SETTINGS)
def test_sweep_takes_each_option(setting):
    case, options, objective = given(setting)
    table = cg.sweep(case=case, vary={"seed": [1]}, jobs=1, **options)
    assert table.loc[0, ["violations", "objective_value"]].tolist() == near([0, objective], 1e-4)


@pytest.mark.parametrize("setting", SETTINGS)
def test_front_takes_each_option(setting):
    case, options, _ = given(setting)
    front = cg.front(case=case, points=2, **options)
    assert (front.ok, front.points[0].cost) == (True, near(solved(setting).cost, 1e-4))


@pytest.mark.parametrize("setting", SETTINGS)
def test_validate_takes_each_option(setting):
    case, options, _ = given(setting)
    checked = cg.validate(case=case, dispatch=solved(setting), **options)
    assert (checked.ok, checked.cost) == (True, near(solved(setting).cost))


@pytest.mark.parametrize("setting", ["factors", "sheet", "polish", "q limits"])  # it refused commit and islands
def test_evaluator_takes_each_option(setting):
    case, options, objective = given(setting)
    units = solved(setting).units
    batch = cg.Evaluator(case=case, **options)(units["p_mw"], None if case.net is None else units["vm_pu"])
    assert batch.objective.tolist() == near([objective], 1e-4)
    assert batch.violation[0] < 1e-5


def test_evaluator_takes_controls():
    evaluate = cg.Evaluator(loaded("net"), controls="own-day/controls.csv", storage="own-day/storage.csv")
    assert evaluate.controls == ["storage:0", "shunt 3"]
    assert (evaluate.control_min.tolist(), evaluate.control_max.tolist()) == ([-10, 0], [10, 10])
    result = solved("controls")
    p_mw = np.tile(result.units["p_mw"], (2, 1))
    batch = evaluate(p_mw=p_mw, vm_pu=result.units["vm_pu"], controls=[[0, 10], [-10, 10]])
    assert batch.cost[0] == near(result.cost)
    assert (batch.p_mw.sum(axis=1) - batch.loss_mw).tolist() == near([100, 90])
    assert hasattr(batch, "q_mvar")


def test_losses_takes_each_option():
    write_book()
    options = {"units": "book.xlsx", "sheet": "Dear", "controls": "taps", "storage": "own-day/storage.csv"}
    found = cg.losses(loaded("net"), formula="kron", emission_factors=FACTORS, **options)
    assert found.loss_mw(found.operating_point_mw) == near(found.operating_point_mw.sum() - 100, 1e-4)


def test_each_study_takes_storage():
    case, options = loaded("plain"), {"storage": STORAGE}
    day = cg.schedule(case, [80, 80], **options)
    assert [period.controls.at[0, "charge_mwh"] for period in day.periods] == near([15, 10], 1e-4)
    costs = [
        day.cost,
        cg.validate(case, day, profile=[80, 80], **options).cost,
        cg.front(case, points=2, profile=[80, 80], **options).points[0].cost,
    ]
    assert costs == near([2 * 1784.25] * 3)  # A gives 55 MW, B 20 and the store 5
    assert cg.solve(case, **options).controls["name"].tolist() == ["S"]
    assert cg.sweep(case, vary={"seed": [1]}, jobs=1, **options).at[0, "cost"] < BOTH_COST


def test_each_study_takes_marginal_emissions():
    case, options = loaded("plain"), {"marginal_emissions": True}
    results = [
        cg.solve(case, **options),
        cg.schedule(case, [80, 90], **options).periods[1],
        cg.front(case, points=2, **options).points[0],
    ]
    assert [result.marginal_emissions["nox"] for result in results] == near([0.7] * 3, 1e-4)  # A follows the load


@pytest.mark.parametrize(("order", "a_mw", "cost"), [("dmy", 60, BOTH_COST), ("mdy", 100, 2754)])
def test_each_study_takes_a_day_and_a_date_order(order, a_mw, cost):
    case, times = loaded("plain"), {"profile": DATED, "day": "2025-03-04", "date_order": order}
    plan = pd.DataFrame({"period": [1, 2], "A": a_mw, "B": 20})
    for day in (
        cg.schedule(case, **times),
        cg.front(case, points=2, **times).points[0],
        cg.validate(case, plan, **times),
    ):
        assert isinstance(day, cg.Schedule)
        assert (day.ok, day.start, day.cost) == (True, "2025-03-04 00:00", near(2 * cost))


def test_scenarios_take_the_new_options():
    scenarios = pd.DataFrame({"commit": [False, True, True], "reserve": [None, None, "50%"]})
    table = cg.sweep(loaded("plain"), scenarios, jobs=1)
    assert table["cost"].tolist() == near([BOTH_COST, ALONE_COST, BOTH_COST])


def test_progress_has_a_text():
    seen = []
    cg.solve(loaded("plain"), method="ga", population=8, generations=2, progress=seen.append)
    assert {type(done.text) for done in seen} == {str}


# What each study gives


def test_result_attributes():
    result = cg.solve(loaded("plain"), commit=True, reserve=30, emission_factors=FACTORS)
    assert (result.reserve_mw, result.required_reserve_mw, result.unchecked) == (near(120), near(30), [])
    assert result.intensity == near({"co2": 68 / 80, "nox": 46 / 80})
    by_fuel = result.by_fuel.set_index("fuel")[["energy_mwh", "cost", "co2", "nox"]]
    assert by_fuel.loc["coal"].tolist() + by_fuel.loc["gas"].tolist() == near([60, 1236, 60, 42, 20, 654, 8, 4])
    assert result.commitment.keys() >= {"starts", "start_cost", "rounds", "gap"}
    described = result.units[["on", "fuel", "assumed_rates", "start_cost"]]
    assert described.to_numpy().tolist() == [[True, "coal", "co2", 0], [True, "gas", "co2", 0]]
    assert result.units["reserve_mw"].tolist() == near([40, 80])
    assert set(result.controls) >= {"kind", "element", "value"}
    assert solved("commit").units["on"].tolist() == [True, False]
    assert_shown_and_saved(result, "result")


def test_a_unit_shows_its_zones():
    assert cg.solve(UNITS.assign(zones=["30-40", ""]), demand=80).units.at[0, "zones"] == "30-40"


def test_unchecked_names_what_was_not_modelled():
    options = {"storage": STORAGE.assign(energy_mwh=2, initial_mwh=1, final_mwh=1)}  # empty within the hour
    unchecked = cg.solve(loaded("plain"), **options).unchecked
    assert {type(item) for item in unchecked} == {str}
    assert unchecked[0] in cg.sweep(loaded("plain"), vary={"seed": [1]}, jobs=1, **options).at[0, "unchecked"]


def test_an_unsecured_result():
    options = {"outages": ["Both=0-1+2-3", "0-2"], "emergency_rating": 0.6, "allow_islanding": True}
    units = UNITS.assign(emission_rate=1)  # the stored result's pollutant
    result, stored = cg.solve(loaded("net"), units=units, **options), read_json("unsecured.json")
    assert (result.ok, result.verified, result.security["outages"]) == (False, False, 2)
    assert_has_the_fields(stored, result)
    assert result.security["unsecured"][0].keys() >= stored["security"]["unsecured"][0].keys()
    assert result.outages.set_index("outage").at["Both", "trips"] == "0-1+2-3"
    [island] = solved("islanding").security["islanding"]
    assert (island["outage"], island["lost_mw"]) == ("2-3", near(30))
    assert solved("q limits").security["binding"][0].keys() >= stored["security"]["binding"][0].keys()


def test_schedule_attributes():
    day, stored = cg.schedule("own-day", commit=True, marginal_emissions=True), read_json("committed.json")
    assert_has_the_fields(stored, day)
    assert_has_the_fields(stored["periods"][2], day.periods[2])
    assert (day.start, day.step_h, day.hours, day.curtailed_mwh) == ("2026-03-02 00:00", 1, 4, None)
    assert (day.commitment["starts"], day.commitment["start_cost"]) == (1, near(120))
    assert day.by_fuel["cost"].sum() == near(day.cost)
    assert day.intensity["co2"] == near(stored["intensity"]["co2"], 1e-4)
    assert day.periods[2].marginal_emissions["co2"] == near(day.periods[2].buses.at[0, "marginal_co2"])


def test_a_schedule_with_wind_and_reserve():
    wind = pd.DataFrame({"name": ["W"], "fuel": "wind", "p_min_mw": 0, "p_max_mw": 100, "cost_c1": 0, "nox_rate": 0})
    profile = pd.DataFrame({"duration_h": [0.5, 2], "demand_mw": 80, "available_W": [70, 30], "reserve_mw": 10})
    day = cg.schedule(pd.concat([UNITS, wind]).fillna(0), profile)
    assert (day.step_h, day.hours, day.curtailed_mwh) == (None, 2.5, near(10, 1e-4))
    assert day.periods[0].units.at[2, "curtailed_mw"] == near(20, 1e-4)
    assert day.table["reserve_mw"].tolist() == near([170, 150])


def test_validate_checks_a_schedule():
    units = UNITS.assign(min_down_h=[1, 4], initial_h=[5, -1], cost_start=[0, 500])
    plan = pd.DataFrame({"period": [1, 1, 2, 2], "name": ["A", "B"] * 2, "p_mw": [80, 0, 60, 20]})
    checked = cg.validate(units, plan.assign(on=plan["p_mw"] > 0), profile=[80, 80], commit=True)
    assert (checked.ok, checked.cost) == (False, near(ALONE_COST + BOTH_COST + 500))
    assert checked.violations[["kind", "element", "period"]].to_numpy().tolist() == [["min_down", "B", "2"]]
    assert (checked.commitment["starts"], checked.commitment["start_cost"]) == (1, 500)


def test_front_attributes():
    front = cg.front(loaded("plain"), points=2, profile=[80, 80])
    assert front.unchecked == []
    assert front.to_dict().keys() >= read_json("front.json").keys()
    assert set(front.table) >= {"point", "compromise", "status", "verified", "cost", "nox"}
