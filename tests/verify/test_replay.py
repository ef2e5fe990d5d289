"""The replay starts from the inputs and the outputs, checks every rule, and gives `validate` the same verdict."""

import pandapower as pp
import pandas as pd
import pytest
from oracles import dispatched, runpp
from samples import line, ring

import ceed_grid as cg

ONE = pd.DataFrame({"name": ["A"], "p_min_mw": 10, "p_max_mw": 100, "cost_c1": 20})


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("losses", ["none", "dc"])
@pytest.mark.parametrize(
    ("options", "kind"), [({"caps": {"co2": 80}}, "cap"), ({"reserve": 210}, "reserve")], ids=["cap", "reserve"]
)
def test_the_true_losses_count_against_every_rule(losses, options, kind):
    result = cg.solve(ring(co2=True), losses=losses, **options)
    assert (result.status, result.verified, result.violations["kind"].tolist()) == ("optimal", False, [kind])


def test_a_cap_on_a_schedule_is_checked_on_the_replay_of_all_periods():
    day = cg.schedule(ring(co2=True), [90, 110], losses="none", caps={"co2": 150})
    (broken,) = day.violations.to_dict("records")
    assert (broken["kind"], broken["period"]) == ("cap", None)
    assert broken["value"] == pytest.approx(sum(period.ac["emissions"]["co2"] for period in day.periods))


@pytest.mark.slow
def test_a_commitment_with_voltage_dependent_loads_holds_in_a_fresh_runpp():
    net = ring(co2=True)
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 50.0
    net.ext_grid["min_p_mw"] = net.gen["min_p_mw"] = 10.0
    case = cg.load_case(net)
    result = cg.solve(case, commit=True, caps={"co2": 80})
    true_mw = runpp(dispatched(case, result.units["p_mw"], result.units["vm_pu"])).res_ext_grid.at[0, "p_mw"]
    assert (result.verified, result.units["p_mw"][0]) == (True, pytest.approx(true_mw, abs=1e-4))
    assert 0.9 * true_mw + 0.4 * result.units["p_mw"][1] <= 80.001


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("neighbour", [None, "sgen", "load", "gen"])
def test_the_units_add_up_or_the_bus_is_unchecked(neighbour):
    net = ring()
    bus = 1 if neighbour == "gen" else 2
    net.load.loc[0, ["bus", "const_z_p_percent", "const_z_q_percent"]] = bus, 100.0, 100.0
    if neighbour in ("sgen", "load"):
        getattr(pp, f"create_{neighbour}")(net, 2, 20, 5)
    result = cg.validate(net, {"gas": 40})
    solved = result.to_pandapower()
    gap = [
        sum(sign * solved[f"res_{t}"][x].sum() for t, sign in (("ext_grid", 1), ("gen", 1), ("sgen", 1), ("load", -1)))
        - solved.res_line[x[0] + "l" + x[1:]].sum()
        for x in ("p_mw", "q_mvar")
    ]
    assert (max(map(abs, gap)) > 1e-3, len(result.unchecked)) == (bool(neighbour), bool(neighbour))


def test_the_load_that_an_outage_cuts_off_is_the_dispatched_one():
    net = ring()
    line(net, 2, far := pp.create_bus(net, 110))
    pp.create_load(net, far, 2)
    pp.create_poly_cost(net, pp.create_load(net, far, 5, controllable=True, min_p_mw=0, max_p_mw=30), "load", -100)
    for losses in ("dc", "ac"):
        result = cg.solve(net, outages="2-4", allow_islanding=True, losses=losses)
        assert result.security["islanding"][0]["lost_mw"] == pytest.approx(32, abs=1e-3)


def test_fixed_voltages_are_checked():
    moved = pd.DataFrame({"name": ["gas"], "p_mw": [40], "vm_pu": [1.02]})
    assert cg.validate(ring(), moved).ok
    broken = cg.validate(ring(), moved, fixed_voltages=True).violations
    assert broken[["kind", "element", "value", "limit"]].to_numpy().tolist() == [["voltage", "1", 1.02, 1.01]]
    assert cg.Evaluator(ring(), fixed_voltages=True)([0, 40], [1.02, 1.02]).violation[0] == pytest.approx(
        0.01, abs=1e-4
    )


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    "periods",
    [
        [3, 2, 1],
        [2, 1, 0],
        [f"2025-01-01T0{hour}:00:00" for hour in (2, 1, 0)],
        [f"13/01/2025 0{hour}:00" for hour in (2, 1, 0)],
    ],
)
def test_a_schedules_own_periods_say_which_hour_a_row_is(periods):
    profile = pd.DataFrame({"timestamp": [f"2025-01-01 0{hour}:00" for hour in range(3)], "demand_mw": [60, 75, 90]})
    verdicts = [
        cg.validate(ONE, {"period": periods, "A": mw}, profile=profile).ok for mw in ([90, 75, 60], [60, 75, 90])
    ]
    assert verdicts == [True, False]


def test_periods_that_are_no_times_count_in_row_order_with_a_note():
    checked = cg.validate(ONE, {"period": ["night", "day"], "A": [60, 90]}, profile=[60, 90])
    assert checked.ok and any("order of the rows" in note for note in checked.notes)


@pytest.mark.parametrize("commit", [False, True])
def test_our_own_schedule_gets_our_own_verdict(commit):
    units = pd.DataFrame({"name": ["A", "B"], "p_min_mw": 10, "p_max_mw": 100, "cost_c1": [20, 30]})
    units = units.assign(min_down_h=[1, 2], initial_h=[5, -1], cost_start=[0, 500])
    day = cg.schedule(units, [90, 150], commit=commit)
    checked = cg.validate(units, day, profile=[90, 150])
    assert (checked.ok, checked.cost, checked.unchecked) == (True, pytest.approx(day.cost), day.unchecked)
    assert day.cost == pytest.approx(1800 + 3500 + 500 if commit else 1900 + 3500)
    assert (day.status, ["--commit" in item for item in day.unchecked]) == (
        ("optimal", []) if commit else ("feasible", [True])
    )
