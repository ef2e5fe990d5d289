"""The judge can fail: it rejects a result that ignores any one feature, or that has been altered."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import pytest
from combinations import checks, studies, verdicts
from combinations.draws import FEATURES
from combinations.optimum import true_optimum
from combinations.systems import Line, Link, Outage, Store, System, Unit

# A gives about 65, 100 and 70 MW. B runs only in the second period, at about 45 MW, and C never.
SYSTEM = System(
    "dc",
    [
        Unit("A", 10.0, 100.0, cost_c1=10.0, nox_c1=1.0),
        Unit("B", 20.0, 80.0, cost_c0=100.0, cost_c1=20.0, bus=1, initial_h=-2.0),
        Unit("C", 10.0, 60.0, cost_c0=200.0, cost_c1=40.0, bus=2),
    ],
    hours=[1.0, 0.5, 2.0],
    demand_mw=[60.0, 150.0, 70.0],
    lines=[Line(ends, 1.0, 10.0) for ends in ((0, 1), (1, 2), (0, 2))],
    load_shares=[0.0, 0.0, 1.0],
    commit=True,
    store=Store(2, 5.0, 10.0, 0.0, 0.0, 0.81),
    link=Link((1, 2), 3.0, 5.0, 2.0, 0.0),
)


def unit(k, **fields):
    return {"units": [replace(x, **fields) if x is SYSTEM.units[k] else x for x in SYSTEM.units]}


def direct_line(**fields):
    return {"lines": [*SYSTEM.lines[:2], replace(SYSTEM.lines[2], **fields)]}


# A feature, what the result was not told, and the fault that must be found.
IGNORED = [
    ("commitment", {"commit": False}, "'must_run'"),
    ("commitment", unit(2, must_run=True), "'must_run'"),
    ("commitment", unit(1, min_up_h=1.0), "'min_up'"),
    ("commitment", unit(1, min_down_h=3.5), "'min_down'"),
    ("commitment", unit(1, start_mw=30.0), "'ramp'"),
    ("commitment", unit(1, stop_mw=30.0), "'ramp'"),
    ("commitment", unit(1, cost_start=[(0.0, 0.0), (3.0, 1.0)]), "wrong totals"),
    ("commitment", unit(1, cost_stop=1.0), "wrong totals"),
    ("ramps", unit(0, ramp_up_mw=50.0), "'ramp'"),
    ("ramps", unit(0, ramp_down_mw=10.0), "'ramp'"),
    ("previous_output", unit(0, ramp_down_mw=20.0, p_prev_mw=100.0), "'ramp'"),
    ("availability", unit(0, available=[100.0, 99.0, 100.0]), "'unit_p'"),
    ("availability", unit(1, available=[80.0, 0.0, 80.0]), "'unavailable'"),
    ("minimums", unit(0, minimum=[10.0, 10.0, 80.0]), "'unit_p'"),
    ("reserve", {"reserve_mw": [0.0, 40.0, 0.0]}, "'reserve'"),
    ("reserve", {"reserve_mw": [0.0, 5.0, 0.0], **unit(1, fuel="wind")}, "'reserve'"),
    ("storage", {"store": replace(SYSTEM.store, efficiency=0.8)}, "'charge'"),
    ("storage", {"store": replace(SYSTEM.store, energy_mwh=2.0)}, "'charge'"),
    ("storage", {"store": replace(SYSTEM.store, p_max_mw=4.0)}, "'store_p'"),
    ("negative_prices", unit(1, cost_c1=-20.0), "wrong totals"),
    ("emission_price", {"nox_price": 0.1}, "wrong totals"),
    ("cap", {"nox_cap": 240.0}, "'cap'"),
    ("cap", {"nox_cap": 280.0, **unit(1, nox_start=[(0.0, 40.0)])}, "'cap'"),
    ("energy_limits", unit(0, max_energy_mwh=240.0), "'energy'"),
    ("energy_limits", unit(1, min_energy_mwh=30.0), "'energy'"),
    ("zones", unit(1, zones=[(40.0, 55.0)]), "'zone'"),
    ("quadratic_costs", unit(1, cost_c2=0.001), "wrong totals"),
    ("piecewise_costs", unit(0, cost_points=[(10.0, 100.0), (60.0, 601.0), (100.0, 1000.0)]), "wrong totals"),
    ("line_ratings", direct_line(rating_mw=70.0), "'line'"),
    ("switch_ratings", direct_line(switch_mw=70.0), "'switch'"),
    ("dc_line", {"link": replace(SYSTEM.link, loss_mw=6.0)}, "'link'"),
    ("branch_outages", {"outages": [Outage("L", line=1)], **direct_line(rating_mw=110.0)}, "'line'"),
    ("unit_outages", {"outages": [Outage("U", unit=1)]}, "'unit_p'"),
    ("unit_outages", {"outages": [Outage("U", unit=0)]}, "'no_slack'"),
]


@cache
def solved(physics):
    system = replace(SYSTEM, physics=physics)
    return system, studies.study(*studies.case_and_options(system))


def faults(system, result):
    return str(list(verdicts.faults_of_plan(system, result)))


def test_each_feature_is_ignored_in_some_case():
    assert {name for name, _, _ in IGNORED} == {feature.__name__ for feature in FEATURES}


@pytest.mark.parametrize("physics", ["dc", pytest.param("ac", marks=pytest.mark.slow)])
def test_a_result_that_ignores_a_feature_is_rejected(physics):
    system, result = solved(physics)
    assert faults(system, result) == "[]"
    for feature, change, fault in IGNORED:
        assert fault in faults(replace(system, **change), result), (feature, change)


@pytest.mark.parametrize(
    ("field", "place", "change", "kind"),
    [
        ("p_mw", (0, 0), 0.001, "balance"),
        ("stored_mw", 0, 0.01, "charge"),
        ("vm_pu", (0, 0), 0.1, "voltage"),
        ("vm_pu", (1, 0), -0.08, "unit_q"),
    ],
)
def test_an_altered_plan_is_rejected(field, place, change, kind):
    system, result = solved("ac")
    plan = studies.plan_of(system, result)
    getattr(plan, field)[place] += change
    assert kind in [limit[0] for limit in checks.broken_in_ac(system, plan)]


def test_a_move_after_an_outage_is_limited():
    system, result = solved("dc")
    plan = replace(studies.plan_of(system, result), moves={("L", 1, 1): 6.0})
    system = replace(system, outages=[Outage("L", line=1)])
    assert not checks.broken_in_own_physics(replace(system, corrective_mw=6.0), plan)
    assert checks.broken_in_own_physics(replace(system, corrective_mw=5.0), plan)[0][0] == "corrective"


def test_the_losses_that_the_slack_takes_up_count_against_verified():
    system, result = solved("dc")
    plan = studies.plan_of(system, result)
    assert not checks.broken_in_own_physics(system, plan)
    assert [limit[:2] for limit in checks.broken_in_ac(system, plan)] == [("unit_p", "A in 1")]


@pytest.mark.parametrize("physics", ["none", "dc", "ac"])
def test_a_false_proof_of_infeasibility_is_found(physics):
    system = replace(SYSTEM, physics=physics)
    assert verdicts.failure(system, true_optimum(system).value, True, "no")[1] == ["false proof: no"]


def test_a_false_bound_and_a_false_optimum_are_found():
    system, result = solved("dc")
    claim = SimpleNamespace(status="optimal", unchecked=[], objective=result.cost + 0.1, lower_bound=result.cost + 0.01)
    least = true_optimum(system).value
    assert not list(verdicts.faults_of_bounds(system, result, least))
    assert [x.split(":")[0] for x in verdicts.faults_of_bounds(system, claim, least)] == [
        "false bound",
        "false optimum",
    ]
