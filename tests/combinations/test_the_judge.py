"""The judge can fail: it rejects a result that ignores any one feature, or that has been altered."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from math import inf, nan
from types import SimpleNamespace

import pytest
from combinations import checks, prices, studies, verdicts
from combinations.draws import FEATURES
from combinations.optimum import true_optimum
from combinations.systems import Interface, Line, Link, Outage, Store, System, Unit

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


LINE_OUT = {"outages": [Outage("L", line=1)]}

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
    ("hourly_rates", unit(1, cost_rates=[None, 20.0, None]), "wrong totals"),
    ("hourly_rates", {"nox_cap": 280.0, **unit(1, nox_rates=[None, 2.0, None])}, "'cap'"),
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
    ("group_cap", {"scoped_caps": {"group:g": 240.0}, **unit(0, group="g")}, "'cap'"),
    ("area_cap", {"scoped_caps": {"area:2": 30.0}, "areas": [1, 2, 2], **unit(1, nox_start=[(0.0, 40.0)])}, "'cap'"),
    ("interfaces", {"interfaces": [Interface("I", [(2, 1)], min_mw=-70.0)]}, "'interface'"),
    ("interfaces", {"interfaces": [Interface("I", [(None, 0)], max_mw=-1.0)]}, "'interface'"),
    ("interfaces", {"interfaces": [Interface("I", area=1, max_mw=90.0)], "areas": [1, 2, 2]}, "'interface'"),
    ("interfaces", {"interfaces": [Interface("I", [(2, 0)], emergency_max_mw=110.0)], **LINE_OUT}, "'interface'"),
    ("every_unit", {"outages": [Outage("unit:B", unit=1)]}, "'unit_p'"),
    ("bus_outages", {"outages": [Outage("bus:1", bus=1)], **direct_line(rating_mw=110.0)}, "'line'"),
    ("bus_outages", {"outages": [Outage("bus:2", bus=2)]}, "'unit_p'"),
    ("monitor", {"monitor": ["branch"], **LINE_OUT, **direct_line(rating_mw=110.0)}, "'line'"),
    # A limit that has a price must still be reported when it is passed.
    ("soft_branch", {"soft": {"branch": 1.0}, **direct_line(rating_mw=70.0)}, "wrong penalty"),
    ("soft_reserve", {"soft": {"reserve": 1.0}, "reserve_mw": [0.0, 40.0, 0.0]}, "wrong penalty"),
    ("soft_interface", {"soft": {"interface": 1.0}, "interfaces": [Interface("I", [(2, 0)], max_mw=70.0)]}, "penalty"),
    ("voll", {"voll": 100.0, "demand_mw": [60.0, 155.0, 70.0]}, "'balance'"),
    ("soft_surplus", {"soft": {"surplus": 1.0}, "demand_mw": [55.0, 150.0, 70.0]}, "'balance'"),
]
IGNORED_IN_AC = [
    ("emergency_voltage", {"emergency_voltage": (0.9, 1.0), **LINE_OUT}, "'voltage'"),
    ("soft_voltage", {"soft": {"voltage": 100.0}, "vm_limits_pu": (0.9, 1.0)}, "wrong penalty"),
]


@cache
def solved(physics):
    system = replace(SYSTEM, physics=physics)
    return system, studies.study(*studies.case_and_options(system))


def faults(system, result):
    return str(list(verdicts.faults_of_plan(system, result)))


def test_each_feature_is_ignored_in_some_case():
    assert {name for name, _, _ in IGNORED + IGNORED_IN_AC} == {feature.__name__ for feature in FEATURES}


@pytest.mark.parametrize("physics", ["dc", pytest.param("ac", marks=pytest.mark.slow)])
def test_a_result_that_ignores_a_feature_is_rejected(physics):
    system, result = solved(physics)
    assert faults(system, result) == "[]"
    for feature, change, fault in IGNORED + IGNORED_IN_AC * (physics == "ac"):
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


def test_a_limit_that_is_not_monitored_does_not_count():
    system, result = solved("dc")
    plan = studies.plan_of(system, result)
    system = replace(system, outages=[Outage("U", unit=1)], monitor=["branch"])
    assert not checks.broken_in_own_physics(system, plan)
    assert checks.broken_in_own_physics(replace(system, corrective_mw=1.0), plan)[0][0] == "unit_p"
    assert "not unchecked" in str(list(verdicts.faults_of_bounds(replace(system, monitor=["angle"]), result, inf)))


# Power is dumped in the first period. In the second, load is shed and the reserve, the line and the interface give way.
STRAINED = replace(
    SYSTEM,
    demand_mw=[30.0, 260.0],
    hours=[1.0, 0.5],
    commit=False,
    store=None,
    link=None,
    reserve_mw=[0.0, 20.0],
    interfaces=[Interface("I", [(2, 0)], max_mw=80.0, emergency_max_mw=150.0)],
    voll=200.0,
    soft={"branch": 10.0, "interface": 3.0, "reserve": 5.0, "surplus": 40.0},
    **LINE_OUT,
    **direct_line(rating_mw=70.0),
)


@cache
def strained():
    return studies.study(*studies.case_and_options(STRAINED)), true_optimum(STRAINED).value


def all_faults(result, system=STRAINED):
    found = [*verdicts.faults_of_plan(system, result), *verdicts.faults_of_bounds(system, result, strained()[1])]
    return str([*found, *prices.faults(system, result)])


def editable(result):
    fields = {name: deepcopy(getattr(result, name)) for name in (*result.to_dict(), "ok") if hasattr(result, name)}
    return SimpleNamespace(**fields)


def doctored():
    result = editable(strained()[0])
    result.periods = [editable(period) for period in result.periods]
    return result


def test_a_true_relaxed_result_is_accepted():
    assert all_faults(doctored()) == "[]"
    assert set(doctored().violations.dropna(subset="penalty")["kind"]) == {"unserved", *STRAINED.soft}


@pytest.mark.parametrize(
    ("field", "change", "fault"),
    [
        ("status", lambda _: "feasible", "feasible, but breaks"),
        ("ok", lambda _: True, "relaxed, but ok"),
        ("verified", lambda _: True, "relaxed, but ok or verified"),
        ("penalty", lambda x: x + 0.1, "wrong penalty"),
        ("cost", lambda x: x + 0.1, "wrong totals"),
        ("objective", lambda x: x - 0.1, "wrong totals"),
        ("objective", lambda x: x - 0.1, "below the optimum"),
        ("objective", lambda x: x + 0.1, "missed optimum"),
        ("lower_bound", lambda _: strained()[1] + 0.1, "false bound"),
        ("unserved_mwh", lambda x: 2 * x, "wrong unserved_mwh"),
        ("surplus_mwh", lambda _: 0.0, "wrong surplus_mwh"),
        ("security", lambda x: x | {"relaxed": []}, "wrong relaxed outages"),
        ("security", lambda x: x | {"secured": 1}, "wrong count secured"),
    ],
)
def test_a_doctored_total_is_rejected(field, change, fault):
    result = doctored()
    setattr(result, field, change(getattr(result, field)))
    assert fault in all_faults(result)


@pytest.mark.parametrize(
    ("table", "column", "change", "fault"),
    [
        ("violations", "amount", lambda x: x + 0.01, "wrong amount"),
        ("violations", "penalty", lambda x: x + 0.1, "wrong charge"),
        ("violations", "penalty", lambda x: x * nan, "wrong charge"),
        ("buses", "unserved_mw", lambda x: x + 0.01, "wrong unserved_mw"),
        ("buses", "unserved_mw", lambda x: x[::-1].to_numpy(), "'shed_range'"),
        ("buses", "marginal_price", lambda x: x + 1, "price above voll"),
        ("buses", "congestion_price", lambda x: x + 0.1, "parts do not add up"),
        ("buses", "loss_price", lambda x: x + 0.001, "wrong parts"),
        ("branches", "congestion_rent", lambda x: 1.01 * x, "rents do not add up"),
        ("interfaces", "congestion_rent", lambda x: 0 * x, "rents do not add up"),
        ("interfaces", "price", lambda x: -x, "negative price"),
        ("binding", "price", lambda x: 1.1 * x, "wrong price"),
    ],
)
def test_a_doctored_table_is_rejected(table, column, change, fault):
    result = doctored()
    table = getattr(result.periods[1], table)
    table[column] = change(table[column])
    assert fault in all_faults(result)


def test_bus_prices_that_are_no_slopes_are_rejected():
    result = doctored()
    for period in result.periods:
        period.buses[["marginal_price", "energy_price"]] -= 5
    assert "wrong price: ('load'" in all_faults(result)


def test_only_a_limit_with_a_price_may_give_way():
    assert "relaxed, but breaks [('unserved'" in all_faults(doctored(), replace(STRAINED, voll=None))


def test_a_bus_dumps_only_what_its_units_give():
    plan = studies.plan_of(STRAINED, strained()[0])
    plan.dumped_mw[2, 0] = plan.p_mw[2, 0] + 0.01
    assert "dump_range" in [limit[0] for limit in checks.broken_in_own_physics(STRAINED, plan)]


def test_relaxed_is_rejected_where_nothing_gave_way():
    system, result = solved("dc")
    result = editable(result)
    result.status = "relaxed"
    assert "nothing gave way" in faults(replace(system, voll=1000.0), result)


def test_a_proof_of_infeasibility_is_false_where_a_limit_can_give_way():
    assert true_optimum(replace(STRAINED, voll=None)).value == inf
    assert verdicts.failure(STRAINED, strained()[1], True, "no")[1] == ["false proof: no"]
