"""A store never charges and discharges at once, and its charge is followed or named as unchecked."""

import pandapower as pp
import pandas as pd
import pytest
from samples import ring

import ceed_grid as cg

STORE = pd.DataFrame([{"name": "S", "bus": 2, "p_max_mw": 50, "energy_mwh": 40, "initial_mwh": 20, "efficiency": 0.64}])


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize("losses", ["none", "dc", "ac"])
def test_a_lossy_store_cycles_at_a_negative_price(losses, commit):
    """It takes 25 and 50 MW, and gives 32 and 16, so 27 MWh more are generated. Or the same in another order."""
    net = ring()
    net.line["r_ohm_per_km"] = 0.0
    units = pd.DataFrame({"name": ["coal", "gas"], "cost_rate": [-20, 30]})
    day = cg.schedule(net, [100] * 4, units=units, storage=STORE, losses=losses, commit=commit)
    assert (day.verified, day.cost) == (True, pytest.approx(-20 * 427, rel=1e-4))


def test_a_schedule_is_found_where_only_some_directions_work():
    units = pd.DataFrame({"name": list("ABCW"), "p_min_mw": [30, 8, 19, 0], "p_max_mw": [76, 79, 95, 60]})
    units = units.assign(cost_c0=[35, 102, 20, 0], cost_c1=[22, 42, 30, -10], cost_c2=0)
    profile = pd.DataFrame({"duration_h": [0.5, 2, 0.5], "demand_mw": [85, 117, 64]})
    profile = profile.assign(available_W=[49, 16, 43], available_B=[0, 79, 79])
    stores = pd.DataFrame({"name": ["S", "T"], "p_max_mw": [8, 26], "energy_mwh": 30, "initial_mwh": 30})
    day = cg.schedule(units, profile, storage=stores.assign(final_mwh=[10, 0], efficiency=0.7))
    assert (day.status, day.cost) == ("optimal", pytest.approx(5442.14, abs=0.01))


def test_a_schedule_of_one_period_ends_at_the_final_charge():
    units = pd.DataFrame({"name": ["A"], "p_min_mw": 10, "p_max_mw": 100, "cost_c1": 20})
    store = STORE.drop(columns=["bus", "efficiency"]).assign(final_mwh=25)
    assert cg.schedule(units, [60], storage=store).cost == pytest.approx(65 * 20)
    out_of_reach = cg.schedule(units, [60], storage=store.assign(p_max_mw=4))
    assert (out_of_reach.status, "charge of storage" in out_of_reach.reason) == ("infeasible", True)


@pytest.mark.parametrize(("p_mw", "words"), [(-10, "runs empty within 2 h"), (10, "runs full within 2 h"), (1, None)])
def test_a_fixed_store_that_cannot_keep_its_set_point_is_unchecked(p_mw, words):
    net = ring()
    pp.create_storage(net, 2, p_mw, max_e_mwh=5, soc_percent=50)
    assert [words in item for item in cg.schedule(net, [100, 110]).unchecked] == [True] * bool(words)
