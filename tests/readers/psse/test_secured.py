"""Changes of load and voltage deviations with the other features: the methods, the DC model, shedding and sweeps."""

import numpy as np
import pandas as pd
import pytest
from raw_files import con, machine, study_case
from samples import write
from scipy.optimize import minimize

import ceed_grid as cg

# The swing, which is cheapest, must leave room for the added load.
SMALL_SWING = {"generator": [machine(1, high_mw=150), machine(2, "B", high_mw=120), machine(2, high_mw=80)]}
MORE_LOAD = "INCREASE BUS 4 LOAD BY 50 PERCENT"


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("options", [{}, {"commit": True}, {"method": "ga"}, {"corrective": 15}])
def test_the_dc_optimum_leaves_room_for_the_added_load(tmp_path, options):
    result = cg.solve(study_case(tmp_path, **SMALL_SWING), outages=con(tmp_path, MORE_LOAD), losses="dc", **options)
    swing_mw = 150 - 40 + 2 * options.get("corrective", 0)
    assert result.units["p_mw"].tolist() == pytest.approx([swing_mw, 180 - swing_mw, 0], abs=0.05)
    assert result.security["secured"] == 1


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("options", [{}, {"commit": True}, {"controls": "taps,shunts"}])
def test_the_ac_optimum_does_too(tmp_path, options):
    result = cg.solve(study_case(tmp_path, **SMALL_SWING), outages=con(tmp_path, MORE_LOAD), verify="all", **options)
    assert result.verified
    assert 108 < result.units.at[0, "p_mw"] < 110  # the losses rise too
    assert ("unit_p", "G1_1", "C") in set(result.binding[["kind", "element", "outage"]].itertuples(index=False))


def test_a_share_follows_the_profile_and_an_amount_does_not(tmp_path):
    outages = con(tmp_path, MORE_LOAD, "INCREASE BUS 3 LOAD BY 10 MW")
    profile = pd.DataFrame({"hour": [1, 2], "demand_mw": [180, 135]})
    day = cg.schedule(study_case(tmp_path, **SMALL_SWING), profile, outages=outages, losses="dc")
    assert [period.units.at[0, "p_mw"] for period in day.periods] == pytest.approx([100, 110], abs=1e-4)


@pytest.mark.parametrize("losses", ["dc", "ac"])
def test_a_change_starts_from_the_load_before_shedding(tmp_path, losses):
    """Shedding at bus 4 would come back with the change, so it cannot secure the swing."""
    tight = {"generator": [machine(1, high_mw=150), machine(2, "B", high_mw=30), machine(2, high_mw=20)]}
    result = cg.solve(
        study_case(tmp_path, **tight), outages=con(tmp_path, MORE_LOAD), voll=500, losses=losses, verify="all"
    )
    shed_mw = result.buses.set_index("bus")["unserved_mw"]
    assert result.status == "relaxed"
    assert shed_mw[4] == 0
    assert shed_mw.sum() == pytest.approx(20, abs=1e-3 if losses == "dc" else 3)


def test_the_optimum_under_a_deviation_is_that_of_a_direct_search(tmp_path):
    case, outages = study_case(tmp_path), con(tmp_path, "REMOVE UNIT B FROM BUS 2", "REMOVE UNIT 1 FROM BUS 2")
    free = cg.solve(case, outages=outages, monitor=write(tmp_path, "a.mon", "MONITOR ALL BRANCHES"))
    mon = write(tmp_path, "b.mon", "MONITOR VOLTAGE DEVIATION BUS 2 0.005 0.005")
    result = cg.solve(case, outages=outages, monitor=mon, verify="all")
    assert result.verified
    assert result.cost > free.cost + 0.1
    (limit,) = result.binding.query("kind == 'voltage_deviation'").itertuples()

    intact = cg.Evaluator(case)
    after = cg.Evaluator(case, units=case.units.assign(in_service=[True, False, False]))

    def batch(evaluator, x, on=1):
        return evaluator([[0, on * x[0], on * x[1]]], [[x[2], x[3], x[3]]], flows=True)

    def least_cost(most_pu):
        rules = [lambda x: most_pu - (batch(intact, x).vm_pu - batch(after, x, 0).vm_pu)[0, 1]]
        rules.append(lambda x: 1.1 - batch(intact, x).vm_pu[0, :7])
        bounds = [(0, 120), (0, 80), (0.9, 1.1), (0.9, 1.1)]
        stated = [{"type": "ineq", "fun": lambda x, rule=rule: 1e3 * rule(x)} for rule in rules]
        return minimize(lambda x: batch(intact, x).cost[0], [5, 5, 1.05, 1.0], bounds=bounds, constraints=stated).fun

    assert result.cost == pytest.approx(least_cost(0.005), rel=2e-5)
    assert limit.price == pytest.approx((least_cost(0.004) - least_cost(0.006)) / 0.002, rel=0.05)
    searched = cg.solve(case, outages=outages, monitor=mon, method="ga")
    assert searched.verified
    assert searched.cost >= result.cost * (1 - 1e-5)
    assert cg.validate(case, free, outages=outages, monitor=mon, repair=True).verified


@pytest.mark.slow
def test_a_sweep_carries_the_files_and_knows_when_they_change(tmp_path):
    case, outages = study_case(tmp_path, **SMALL_SWING), con(tmp_path, MORE_LOAD)
    mon = write(tmp_path, "a.mon", "MONITOR INTERFACE OUT RATING 70 MW\nMONITOR TIES FROM SUBSYSTEM S\nEND")
    options = {"outages": outages, "subsystems": write(tmp_path, "a.sub", "SUBSYSTEM S BUS 1 END"), "losses": "dc"}
    scenarios = pd.DataFrame({"monitor": ["unit_p", str(mon)]})
    table = cg.sweep(case, scenarios, out=tmp_path / "out", jobs=2, **options)
    assert table["p_mw_G1_1"].to_numpy() == pytest.approx(np.array([110, 30]), abs=1e-3)
    con(tmp_path, MORE_LOAD.replace("50", "25"))
    with pytest.raises(cg.InputError, match="scenarios"):
        cg.sweep(case, scenarios, out=tmp_path / "out", jobs=1, **options)
