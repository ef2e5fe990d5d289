"""Efficiencies by direction, a leak, a least charge, a cyclic charge and reserve: closed forms and plain loops."""

import pandas as pd
import pytest
from samples import ring

import ceed_grid as cg

# The cheap unit has 40 MW to spare at a demand of 60, and lacks 40 at 140.
PAIR = pd.DataFrame({"name": ["coal", "gas"], "p_min_mw": 0, "p_max_mw": 100, "cost_rate": [10, 50]})
EVERYWHERE = [(losses, commit) for losses in ("none", "dc", "ac") for commit in (False, True)]


def store(**cells):
    return [{"name": "S", "bus": 2, "p_max_mw": 30, "energy_mwh": 100, "initial_mwh": 0} | cells]


def on_a_ring(demand, losses, **options):
    net = ring()
    net.line["r_ohm_per_km"] = 0.0
    return cg.schedule(net, demand, units=PAIR, losses=losses, jobs=1, **options)


def of_store(day, name):
    return [period.controls[name].iloc[0] for period in day.periods]


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(("losses", "commit"), EVERYWHERE)
def test_each_loss_falls_where_it_belongs(losses, commit):
    """It takes 30 MW, holds 10 + 27 less the leak, and gives all that is above its least charge."""
    cells = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "loss_per_h": 0.1, "min_mwh": 10, "initial_mwh": 10}
    day = on_a_ring([60, 140], losses, storage=store(**cells), commit=commit)
    given_mw = 0.8 * (0.9 * 36 - 10)
    assert (day.verified, day.cost) == (True, pytest.approx(1900 + 50 * (40 - given_mw), rel=1e-4))
    assert of_store(day, "charge_mwh") == pytest.approx([36, 10], abs=1e-3)


def test_the_leak_compounds_over_a_periods_length():
    profile = pd.DataFrame({"duration_h": [3, 0.5], "demand_mw": 60})
    day = cg.schedule(PAIR, profile, storage=store(initial_mwh=80, final_mwh=80 * 0.9**3.5, loss_per_h=0.1, p_max_mw=0))
    assert day.ok
    assert of_store(day, "charge_mwh") == pytest.approx([80 * 0.9**3, 80 * 0.9**3.5])


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(("losses", "commit"), EVERYWHERE)
@pytest.mark.parametrize("loss_per_h", [0, 1e-7, 0.1])
def test_a_cyclic_store_opens_with_what_the_peak_needs(losses, commit, loss_per_h):
    cells = {"initial_mwh": "Cyclic", "energy_mwh": 20, "loss_per_h": loss_per_h}
    day = on_a_ring([140, 60], losses, storage=store(**cells), commit=commit)
    assert (day.verified, day.cost) == (True, pytest.approx(1800 + 50 * (40 - 20 * (1 - loss_per_h)), rel=1e-4))
    assert of_store(day, "charge_mwh") == pytest.approx([0, 20], abs=1e-3)


def test_a_cyclic_optimum_is_proved_and_is_the_best_of_all_openings():
    demand, cells = [130, 60, 140, 70, 120], {"efficiency": 0.8, "loss_per_h": 0.02, "energy_mwh": 40, "min_mwh": 5}
    day = cg.schedule(PAIR, demand, storage=store(initial_mwh="cyclic", **cells))
    opening_mwh = of_store(day, "charge_mwh")[-1]
    costs = [cg.schedule(PAIR, demand, storage=store(initial_mwh=mwh, **cells)).cost for mwh in (5, 20, 40)]
    assert (day.status, day.cost <= min(costs) + 1e-3) == ("optimal", True)
    same = cg.schedule(PAIR, demand, storage=store(initial_mwh=min(max(opening_mwh, 5), 40), **cells))
    assert same.cost == pytest.approx(day.cost, rel=1e-6)


def validated(drawn_mw, *, reserve=None, repair=False, **cells):
    rows = [
        {"period": t + 1, "name": name, "p_mw": mw}
        for t, drawn in enumerate(drawn_mw)
        for name, mw in (("coal", 60 + drawn), ("gas", 0), ("S", drawn))
    ]
    profile = pd.DataFrame({"period": range(1, len(drawn_mw) + 1), "demand_mw": 60})
    stores = store(**{"initial_mwh": "cyclic", "energy_mwh": 20} | cells)
    return cg.validate(PAIR, pd.DataFrame(rows), profile=profile, storage=stores, reserve=reserve, repair=repair)


@pytest.mark.parametrize(
    ("drawn_mw", "cells", "holds"),
    [
        ([-10, 10], {}, True),
        ([-10, 9.99], {}, False),  # it does not come back
        ([-10, 10.01], {}, False),
        ([-21, 21], {}, False),  # no opening charge has room for it
        ([-16, 16], {"min_mwh": 5}, False),
        ([-9, 10], {"charge_efficiency": 0.9}, True),
        ([5, 5], {"loss_per_h": 0.5}, True),  # it stays at 10
        ([11, 11], {"loss_per_h": 0.5}, False),  # it would stay at 22
        ([0, 0], {"loss_per_h": 0.01, "min_mwh": 5}, False),
        ([-10, 9.99], {"loss_per_h": 1e-9}, False),
    ],
)
def test_a_given_cycle_is_judged_by_its_outputs(drawn_mw, cells, holds):
    day = validated(drawn_mw, **cells)
    assert (day.ok, set(day.violations["kind"])) == (holds, set() if holds else {"charge"})


def test_a_repair_closes_the_cycle():
    day = validated([-10, 6], repair=True)
    assert (day.ok, sum(of_store(day, "value"))) == (True, pytest.approx(0, abs=1e-3))


@pytest.mark.parametrize(
    ("drawn_mw", "cells", "expected_mw"),
    [
        ([0, 0], {"initial_mwh": 20, "p_max_mw": 8}, [8, 8]),
        ([0, 0], {"initial_mwh": 15, "min_mwh": 5, "discharge_efficiency": 0.8}, [8, 8]),
        ([10, -10], {"initial_mwh": 0}, [10, 0]),  # empty, but it can stop charging
        ([-4, 4], {"initial_mwh": 10}, [6, 10]),
        ([-4, 4], {}, [16, 20]),  # a cyclic one opens as full as it can
        ([10, 0], {"initial_mwh": 10, "min_mwh": 10, "loss_per_h": 0.2, "charge_efficiency": 0.5}, [6, 0.4]),
    ],
)
def test_a_stores_reserve_is_what_its_power_and_its_charge_can_deliver(drawn_mw, cells, expected_mw):
    day = validated(drawn_mw, reserve=1, gives_reserve="yes", **cells)
    assert of_store(day, "reserve_mw") == pytest.approx(expected_mw)
    assert [period.reserve_mw for period in day.periods] == pytest.approx(
        [140 - drawn + mw for drawn, mw in zip(drawn_mw, expected_mw, strict=True)]
    )


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(("losses", "commit"), EVERYWHERE)
def test_reserve_from_a_store_frees_the_cheap_unit(losses, commit):
    """Gas can add nothing, so coal holds back what the store's 0.8 x 20 MWh cannot cover."""
    net = ring()
    net.line["r_ohm_per_km"] = 0.0
    stores = store(initial_mwh=20, discharge_efficiency=0.8, gives_reserve=True)
    units = PAIR.assign(fuel=["coal", "hydro"])
    day = cg.schedule(net, [100], units=units, storage=stores, reserve=30, losses=losses, commit=commit)
    assert (day.verified, day.cost) == (True, pytest.approx(86 * 10 + 14 * 50, rel=1e-4))


@pytest.mark.parametrize("method", ["auto", "ga"])
def test_a_single_period_counts_the_opening_charge(method):
    stores, units = store(initial_mwh=12, gives_reserve=True), PAIR.assign(fuel=["coal", "hydro"])
    result = cg.solve(units, demand=100, storage=stores, reserve=30, method=method, jobs=1)
    assert (result.ok, result.cost) == (True, pytest.approx(70 * 10 + 18 * 50, rel=1e-2))
    assert result.controls["reserve_mw"][0] == pytest.approx(max(12 + result.controls["value"][0], 0), abs=1e-3)


def test_a_single_period_names_a_charge_that_its_losses_would_overdraw():
    full = {"p_max_mw": 10, "energy_mwh": 20, "initial_mwh": 10}
    assert cg.solve(PAIR, demand=50, storage=store(**full)).unchecked == []
    assert "its energy limits" in cg.solve(PAIR, demand=50, storage=store(efficiency=0.81, **full)).unchecked[0]


@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize(("minutes", "gas_gives_mw"), [(None, 30), (10, 10), (20, 20)])
def test_reserve_must_arrive_in_its_minutes(minutes, gas_gives_mw, commit):
    units = PAIR.assign(ramp_up_mw=[600, 60])
    result = cg.solve(units, demand=100, reserve=30, reserve_minutes=minutes, commit=commit)
    assert (result.status, result.cost) == ("optimal", pytest.approx(1000 + 40 * (30 - gas_gives_mw)))


@pytest.mark.parametrize(
    ("units", "options", "words"),
    [
        (PAIR, {}, "--reserve-minutes has no effect without --reserve"),
        (PAIR, {"reserve": 5}, "--reserve-minutes has no effect, since no unit"),
        (PAIR.assign(ramp_up_mw=60), {"reserve": 5}, "--reserve-minutes 90 is longer than a period"),
    ],
)
def test_minutes_that_change_less_than_they_seem_to_are_noted(units, options, words):
    assert any(words in note for note in cg.schedule(units, [50, 60], reserve_minutes=90, **options).notes)
