"""Where each pollutant goes: by hand, against plain loops, and in a balance that must close."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from carbon_nets import tangled_net, traced_by_loops
from random_nets import random_net
from samples import line, ring

import ceed_grid as cg
from ceed_grid.results import records

LIMITS = {"min_p_mw": 0, "max_p_mw": 200}


def assert_balanced(areas, emissions, measure="mw"):
    """Each area's row closes, the exports cancel, and the whole is what the units emitted."""
    used = areas.filter(regex=f"^(load|export|loss|storage|surplus)_{measure}$").sum(axis=1)
    assert used.tolist() == pytest.approx(areas[f"generation_{measure}"].tolist(), abs=1e-4)
    for name, total in emissions.items():
        kept = areas[[f"consumed_{name}", f"losses_{name}", f"stored_{name}"]].sum(axis=1)
        assert (kept.sum(), areas[f"produced_{name}"].sum()) == pytest.approx((total, total), abs=1e-6, rel=0)
        left = areas[f"produced_{name}"] - kept
        assert areas[f"exported_{name}"].tolist() == pytest.approx(left.tolist(), abs=1e-6, rel=0)


def three_buses():
    """Coal at bus 0 and gas at bus 1, in a triangle of equal lines that lose nothing."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 380, zone=["north", "north", "south"])
    pp.create_ext_grid(net, 0, name="coal", co2_rate=1.0, **LIMITS)
    pp.create_gen(net, 1, 60, name="gas", co2_rate=0.4, **LIMITS)
    pp.create_loads(net, [1, 2], [30, 120])
    for first, second in ((0, 1), (0, 2), (1, 2)):
        line(net, first, second, length_km=1, r_ohm_per_km=0, c_nf_per_km=0)
    return net


def test_three_buses_by_hand():
    """20 MW flow from 0 to 1, 70 from 0 to 2, and 50 from 1 to 2.

    Bus 1 mixes 20 MW at 1 with 60 at 0.4, which gives 44 / 80. Bus 2 mixes 70 at 1 with 50 at 0.55: 97.5 / 120.
    """
    result = cg.validate(three_buses(), {"gas": 60})
    assert result.buses["intensity_co2"].tolist() == pytest.approx([1, 0.55, 0.8125])
    assert result.areas.columns.tolist() == [
        *("area", "generation_mw", "load_mw", "export_mw", "loss_mw", "storage_mw"),
        *("produced_co2", "consumed_co2", "exported_co2", "losses_co2", "stored_co2"),
    ]
    assert result.areas.to_numpy().tolist() == [
        pytest.approx(["north", 150, 30, 120, 0, 0, 114, 16.5, 97.5, 0, 0], abs=1e-5),
        pytest.approx(["south", 0, 120, -120, 0, 0, 0, 97.5, -97.5, 0, 0], abs=1e-5),
    ]


@pytest.mark.sampled(every=6)
@pytest.mark.parametrize("seed", range(18))
def test_random_nets_balance_and_agree_with_plain_loops(seed):
    net = tangled_net(seed)
    result = cg.validate(net, dict(zip(net.gen["name"], net.gen["p_mw"], strict=True)))
    assert_balanced(result.areas, result.emissions)
    assert result.areas["loss_mw"].sum() == pytest.approx(result.loss_mw)
    for name in ("co2", "nox"):
        by_bus, by_area = traced_by_loops(net, name)
        expected = [by_bus[bus] for bus in result.buses["bus"]]
        assert result.buses[f"intensity_{name}"].tolist() == pytest.approx(expected, abs=1e-6, nan_ok=True)
        columns = [f"{x}_mw" for x in ("generation", "load", "loss")]
        columns += [f"{x}_{name}" for x in ("produced", "consumed", "losses")]
        for area, row in result.areas.set_index("area")[columns].iterrows():
            assert row.tolist() == pytest.approx([by_area[area][x.partition("_")[0]] for x in columns], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_optimal_dispatches_balance_with_every_control(seed):
    net, rng = random_net(seed), np.random.default_rng(seed)
    net.bus["zone"] = rng.integers(1, 3, len(net.bus))
    for table in ("ext_grid", "gen", "sgen"):
        net[table]["co2_rate"] = rng.uniform(0, 1, len(net[table]))
    result = cg.solve(net, voll=500)
    assert_balanced(result.areas, result.emissions)


def test_a_branch_that_is_fed_from_both_ends_loses_both_mixes():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0, co2_rate=1.0, **LIMITS)
    pp.create_gen(net, 1, 0.5, name="gas", co2_rate=0.4, **LIMITS)
    line(net, 0, 1, g_us_per_km=5)
    result = cg.validate(net, {"gas": 0.5})
    assert (result.branches[["p_from_mw", "p_to_mw"]] > 0.4).all(axis=None)
    assert result.areas.loc[0, ["area", "losses_co2"]].tolist() == ["all", pytest.approx(result.emissions["co2"])]


@pytest.mark.parametrize("load_mw", [0, 10])
def test_power_that_circles_a_lossless_loop_carries_only_what_feeds_it(load_mw):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0, co2_rate=0.9, **LIMITS)
    pp.create_load(net, 1, load_mw)
    line(net, 0, 1, r_ohm_per_km=0)
    pp.create_transformer_from_parameters(net, 0, 1, 100, 110, 110, 0, 12, 0, 0, shift_degree=10)
    result = cg.solve(net)
    assert result.branches["p_from_mw"].abs().min() > 50
    assert result.buses["intensity_co2"].tolist() == pytest.approx([0.9 if load_mw else 0] * 2, abs=1e-6)
    assert_balanced(result.areas, result.emissions)


def test_a_voltage_dependent_load_counts_as_it_draws():
    net = ring(co2=True)
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    result = cg.validate(net, {"gas": 40})
    assert result.areas.at[0, "load_mw"] == pytest.approx(result.to_pandapower().res_load["p_mw"].sum())
    assert_balanced(result.areas, result.emissions)


def test_shed_load_is_no_load_and_no_generation():
    result = cg.solve(ring(co2=True), demand=340, voll=500)
    assert result.unserved_mw > 20
    found = result.areas.loc[0, ["load_mw", "generation_mw"]].tolist()
    assert found == pytest.approx([340 - result.unserved_mw, result.units["p_mw"].sum()])
    assert_balanced(result.areas, result.emissions)


def test_dumped_power_takes_its_share_into_the_losses():
    net = three_buses()
    net.gen["min_p_mw"] = 180.0
    result = cg.solve(net, soft={"surplus": 100})
    found = result.areas[["surplus_mw", "losses_co2"]].sum().tolist()
    assert found == pytest.approx([30, 30 * 0.4], abs=1e-3)
    assert_balanced(result.areas, result.emissions)


@pytest.mark.parametrize("losses", ["dc", "b", "none"])
def test_under_another_loss_model_it_closes_on_the_ac_replay(losses):
    result = cg.solve(ring(co2=True), losses=losses, demand=150)
    assert_balanced(result.areas, result.ac["emissions"])


def test_buses_without_an_area_have_the_last_row():
    net = ring()
    net.bus["zone"] = [10, None, 9, "east"]
    areas = cg.validate(net, {"gas": 40}).areas
    assert areas["area"].tolist() == ["9", "10", "east", None]
    assert all(name.endswith("_mw") for name in areas.columns[1:])
    assert_balanced(areas, {})


def test_there_are_no_figures_without_a_power_flow():
    assert cg.validate(ring(co2=True), {"gas": 40}, demand=9000).areas.empty
    assert cg.solve(ring(co2=True).gen.assign(cost_c1=20).filter(regex="name|_p_mw|co2|cost"), demand=50).areas.empty


def test_power_through_a_tcsc_is_not_guessed():
    net = ring(co2=True)
    pp.create_tcsc(net, 0, 2, 1, -10, 20, 140, controllable=False)
    result = cg.validate(net, {"gas": 40})
    assert (result.loss_mw > 0, result.areas.empty, "intensity_co2" in result.buses) == (True, True, False)
    assert any("not traced" in note for note in result.notes)


def with_store(**cells):
    """One unit, whose rate the profile sets, and a store beside the only load. The line loses nothing."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0, name="grid", co2_rate=1.0, cost_c1=10, **LIMITS)
    pp.create_load(net, 1, 40)
    line(net, 0, 1, r_ohm_per_km=0)
    store = {"controllable": True, "min_p_mw": -20, "max_p_mw": 20, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, 1, 0, 100, **store | cells)
    return net


def replayed(net, charging_mw, rates, demand_mw=40):
    profile = pd.DataFrame({"demand_mw": demand_mw, "co2_rate_grid": rates})
    return cg.validate(net, pd.DataFrame({"storage:0": charging_mw}), profile=profile)


def of_periods(day, column):
    return [period.areas.at[0, column] for period in day.periods]


def test_a_store_gives_back_the_mix_that_it_charged():
    """It opens with 10 clean MWh, and loses half its charge in each hour.

    5 clean MWh and 0.75 x 20 at 1 give 20 at 0.75. Then 10 of those and 15 at 0.25 give 25 at 0.45.
    """
    net = with_store(soc_percent=10, charge_efficiency=0.75, discharge_efficiency=0.8, loss_per_h=0.5, final_mwh=0)
    day = replayed(net, [20, 20, -10], [1, 0.25, 0.85])
    assert of_periods(day, "stored_co2") == pytest.approx([20, 5, -4.5])
    assert day.periods[2].buses["intensity_co2"].tolist() == pytest.approx([0.85, (30 * 0.85 + 4.5) / 40])
    assert day.areas.loc[0, ["storage_mwh", "stored_co2"]].tolist() == pytest.approx([30, 20.5])
    assert_balanced(day.areas, day.emissions, "mwh")


def test_a_cyclic_store_opens_with_the_mix_that_it_closes_with():
    day = replayed(with_store(initial_mwh="cyclic"), [-10, 10], [1, 0.3])
    assert of_periods(day, "stored_co2") == pytest.approx([-3, 3])


def test_what_an_overdrawn_store_never_held_is_clean():
    day = replayed(with_store(soc_percent=0), [10, -20], [0.5, 1])
    assert of_periods(day, "stored_co2") == pytest.approx([5, -5])


def test_a_period_that_diverges_is_left_out_and_named():
    net = with_store(soc_percent=0)
    day = replayed(net, [10, 10, -20], [0.5, 1, 1], demand_mw=[40, 9000, 40])
    assert [period.areas.empty for period in day.periods] == [False, True, False]
    assert day.areas.loc[0, ["load_mwh", "stored_co2"]].tolist() == pytest.approx([80, 0], abs=1e-6)
    assert f"the table of areas leaves out period {day.periods[1].period}, where" in " ".join(day.notes)


@pytest.mark.slow
def test_a_commitment_balances_with_its_starts_in_half_hours():
    net = ring(co2=True)
    net.gen[["min_p_mw", "co2_start", "initial_h"]] = 20.0, 7.0, -5.0
    profile = pd.DataFrame({"time": ["00:00", "00:30", "01:00"], "demand_mw": [60, 230, 60]})
    day = cg.schedule(net, profile, commit=True)
    assert (day.commitment["starts"], day.areas.at[0, "load_mwh"]) == (1, pytest.approx(175))
    assert_balanced(day.areas, day.emissions, "mwh")
    for period in day.periods:
        assert_balanced(period.areas, period.emissions)


@pytest.mark.slow
def test_a_store_keeps_its_mix_across_windows_and_after_resuming(tmp_path):
    profile = pd.DataFrame({"demand_mw": 40, "co2_rate_grid": [0.2, 0.2, 1, 1], "cost_rate_grid": [1, 1, 50, 40]})
    for _ in range(2):
        run = cg.schedule(with_store(soc_percent=0), profile, window=1, lookahead=2, out=tmp_path)
        taken_mw = np.array(of_periods(run, "storage_mw"))
        assert (len(run.windows) > 1, np.sign(taken_mw.round()).tolist()) == (True, [1, 1, -1, -1])
        assert of_periods(run, "stored_co2") == pytest.approx(0.2 * taken_mw, abs=1e-4)
        assert_balanced(run.areas, run.emissions, "mwh")
    saved = pd.read_csv(tmp_path / "schedule_areas_by_period.csv")
    assert saved["stored_co2"].tolist() == pytest.approx(of_periods(run, "stored_co2"))
    assert pd.read_csv(tmp_path / "schedule_areas.csv").at[0, "load_mwh"] == pytest.approx(160)


@pytest.mark.parametrize("is_packed", [False, True])
def test_the_tables_come_back_from_json(is_packed, monkeypatch):
    day = cg.schedule(ring(co2=True), [90, 110])
    if is_packed:
        monkeypatch.setattr(records, "LONG_PERIODS", 1)
        monkeypatch.setattr(records, "PLAIN_CELLS", 1)
    data = json.loads(day.to_json())
    assert ("areas" in data["periods"][0]) != is_packed
    loaded = cg.Schedule.from_dict(data)
    for before, after in zip([day, *day.periods], [loaded, *loaded.periods], strict=True):
        pd.testing.assert_frame_equal(before.areas, after.areas)


def test_a_result_from_before_the_table_loads_and_compares():
    result = cg.solve(ring(co2=True))
    data = result.to_dict()
    del data["areas"]
    for bus in data["buses"]:
        del bus["intensity_co2"]
    old = cg.Result.from_dict(data)
    assert old.areas.empty
    assert not cg.compare(old, result).totals["change"].any()
