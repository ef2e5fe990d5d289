"""A unit that takes power starts and stops as one that gives it."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from samples import ring

import ceed_grid as cg

PUMP = {"name": "Pump", "p_min_mw": -10, "p_max_mw": -5, "cost_c0": 0, "cost_c1": 0}
ENGINE = {"name": "Engine", "p_min_mw": 10, "p_max_mw": 10, "cost_c0": 0, "cost_c1": 10}


def of_pump(day, name):
    return [period.units[name].iloc[0] for period in day.periods]


def test_a_pump_runs_only_to_take_the_surplus():
    day = cg.schedule(pd.DataFrame([PUMP | {"min_up_h": 2}, ENGINE]), [10, 5, 5, 10], commit=True, jobs=1)
    assert (day.status, day.cost, of_pump(day, "on")) == ("optimal", pytest.approx(400), [False, True, True, False])


def test_a_pump_that_may_stop_is_no_reason_to_refuse_a_demand_or_an_energy_limit():
    units = pd.DataFrame([PUMP | {"min_energy_mwh": -6}, ENGINE])
    assert cg.schedule(units, [10, 5, 10], commit=True).cost == pytest.approx(300)


def test_a_given_pump_at_zero_is_off():
    rows = [{"period": 1, "name": "Pump", "p_mw": 0}, {"period": 1, "name": "Engine", "p_mw": 10}]
    profile = pd.DataFrame({"period": [1], "demand_mw": 10})
    assert cg.validate(pd.DataFrame([PUMP, ENGINE]), pd.DataFrame(rows), profile=profile).ok


def test_a_negative_start_limit_is_refused():
    with pytest.raises(cg.InputError, match="Pump: start_mw limits what it gives"):
        cg.solve(pd.DataFrame([PUMP | {"start_mw": -7}, ENGINE]), demand=5, commit=True)


@pytest.mark.parametrize("cells", [{"cost_c0": 50}, {"zones": "-5-5"}])
def test_a_reversible_unit_stops_where_idling_costs_or_is_barred(cells):
    units = pd.DataFrame([PUMP | {"p_max_mw": 10} | cells, ENGINE | {"must_run": True}])
    day = cg.schedule(units, [10, 10], commit=True)
    assert (day.cost, of_pump(day, "on")) == (pytest.approx(200), [False, False])


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("losses", ["dc", "ac"])
def test_a_pump_stops_on_a_network_with_outages(losses):
    units = pd.DataFrame({"name": ["coal", "gas"], "p_min_mw": [0, -30], "p_max_mw": [300, -20], "cost_rate": [10, 0]})
    result = cg.solve(ring(), units=units, demand=50, losses=losses, commit=True, outages="line:0")
    assert (result.ok, result.units["on"].tolist()) == (True, [True, False])


def best_by_enumeration(pump, demand_mw, prices):
    """Whole MW suffice, since every limit is whole. None stands for off, and the grid gives the rest."""
    least, most, up, down = (pump[name] for name in ("p_min_mw", "p_max_mw", "ramp_up_mw", "ramp_down_mw"))
    best = np.inf
    for outputs in product([None, *range(least, most + 1)], repeat=len(demand_mw)):
        cost, before = 0.0, pump["p_prev_mw"] or None
        for p, mw, price in zip(outputs, demand_mw, prices, strict=True):
            if p is not None and before is not None:
                holds = -down <= p - before <= up
            elif p is not None:
                holds, cost = -max(down, -most) <= p <= up, cost + pump["cost_start"]
            else:
                holds = before is None or -max(up, -most) <= before <= down
            cost += price * (mw - (p or 0)) + (0 if p is None else pump["cost_c0"] + pump["cost_c1"] * p)
            cost, before = cost if holds else np.inf, p
        best = min(best, cost)
    return best


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("seed", range(30))
def test_ramps_starts_and_stops_of_a_pump_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    most = int(rng.choice([-5, -3, 0, 3]))
    pump = {"name": "Pump", "p_min_mw": most - int(rng.integers(4, 7)), "p_max_mw": most, "cost_c0": 9, "cost_c1": 20}
    pump |= {name: int(rng.choice([1, 2, 4, 7])) for name in ("ramp_up_mw", "ramp_down_mw")}
    pump |= {"cost_start": int(rng.choice([0, 15])), "p_prev_mw": int(rng.choice([0, most, pump["p_min_mw"]]))}
    is_cheap = rng.random(4) < 0.5
    others = [{"name": name, "p_min_mw": 0, "p_max_mw": 99, "cost_c1": c1} for name, c1 in (("Cheap", 2), ("Dear", 45))]
    profile = pd.DataFrame({"demand_mw": 20, "available_Cheap": 99 * is_cheap})
    day = cg.schedule(pd.DataFrame([pump, *others]).fillna({"cost_c0": 0}), profile, commit=True, jobs=1)
    expected = best_by_enumeration(pump, [20] * 4, np.where(is_cheap, 2, 45))
    assert (day.status, day.cost) == ("optimal", pytest.approx(expected, abs=1e-3))
