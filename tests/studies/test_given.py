"""Checking a case as it is saved, sharing the imbalance, and schedules as other programs write them."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from samples import MATPOWER, ring, units, write
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.grid.network import Network


def three_units():
    net = ring()
    net.gen["p_mw"], net.gen["vm_pu"] = 40.0, 1.01
    limits = {"min_p_mw": 0, "max_p_mw": 50, "min_q_mvar": -50, "max_q_mvar": 50}
    pp.create_poly_cost(net, pp.create_gen(net, 3, 10, name="oil", scaling=2, controllable=True, **limits), "gen", 60)
    return net


def test_a_case_is_checked_as_it_is_saved(tmp_path):
    net = three_units()
    result = cg.validate(net, outages="n-1")
    pp.runpp(net)
    assert result.units["p_mw"].tolist() == pytest.approx([net.res_ext_grid.at[0, "p_mw"], 40, 20])
    assert result.buses["vm_pu"].tolist() == pytest.approx(net.res_bus["vm_pu"].tolist())
    assert len(result.outages) == 4 and not any("is given for" in note or "really" in note for note in result.notes)
    done = CliRunner().invoke(app, ["validate", str(write(tmp_path, "c.m", MATPOWER)), "--json"])
    assert json.loads(done.stdout)["units"][1]["p_mw"] == 60


@pytest.mark.parametrize(
    "study",
    [
        lambda **options: cg.validate(ring(), [70, 40], **options).violations.to_dict(),
        lambda **options: cg.sweep(ring(), vary={"seed": [1]}, jobs=1, **options)[["status", "cost"]].to_dict(),
    ],
    ids=["validate", "sweep"],
)
def test_an_option_may_be_an_iterator(study):
    listed = {"outages": ["0-1"], "monitor": ["branch"], "emergency_rating": 0.25}
    once = {name: iter(x) if isinstance(x, list) else x for name, x in listed.items()}
    assert study(**once) == study(**listed) != study()


def test_a_saved_second_slack_holds_its_angle():
    net = ring()
    pp.create_poly_cost(net, pp.create_ext_grid(net, 3, va_degree=-0.5, max_p_mw=200, min_p_mw=-200), "ext_grid", 9)
    found = cg.validate(net).units.set_index("bus")["p_mw"]
    pp.runpp(net)
    assert [found[0], found[3]] == pytest.approx(net.res_ext_grid["p_mw"].tolist())


@pytest.mark.parametrize(
    ("case", "keywords", "cause"),
    [
        (units, {"demand": 100}, "no saved dispatch"),
        (ring, {"profile": [100]}, "saved with one dispatch"),
        (ring, {"dispatch": [70, 40], "commitment": "on.csv"}, "--commitment goes with a schedule"),
    ],
)
def test_what_cannot_be_checked_is_refused(case, keywords, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.validate(case(), **keywords)


def test_the_imbalance_is_shared_as_pandapower_shares_it():
    net, shares = (
        three_units(),
        [{"name": name, "participation": x} for name, x in (("coal", 1), ("gas", 3), ("oil", 2))],
    )
    result = cg.validate(net, {"coal": 40, "gas": 40, "oil": 20}, units=shares, distributed_slack=True)
    peer = copy.deepcopy(net)
    pp.create_gen(peer, 0, 40, net.ext_grid.at[0, "vm_pu"], slack=True)
    peer.ext_grid["in_service"], peer.gen["slack_weight"] = False, [3.0, 2.0, 1.0]
    pp.runpp(peer, distributed_slack=True, numba=False, lightsim2grid=False)
    assert result.units["p_mw"].tolist() == pytest.approx(peer.res_gen["p_mw"][[2, 0, 1]].tolist(), abs=1e-4)
    assert result.inputs["distributed_slack"] and any("3 units share" in note for note in result.notes)


@pytest.mark.parametrize("losses", ["none", "dc"])
def test_a_unit_at_its_limit_leaves_the_rest_to_the_others(losses):
    shares = [{"name": name, "participation": 1} for name in ("coal", "gas", "oil")]
    result = cg.validate(three_units(), [20, 20, 48], units=shares, losses=losses, distributed_slack=True)
    assert result.units["p_mw"].tolist() == pytest.approx([30, 30, 50])
    short = cg.validate(units(), [100, 100, 80], demand=320, distributed_slack=True)
    assert short.violations["value"].tolist() == [300] and any("too little room" in note for note in short.notes)


def plexos(folder, name, hours, **columns):
    table = pd.DataFrame({"time": pd.date_range("2020-07-05 01:00", periods=hours, freq="h")} | columns)
    header = ",".join(f'"{column}"' for column in table)
    return write(folder, f"DA_{name}.csv", f"{header}\n{table.to_csv(index=False, header=False)}")


def with_wind_and_dc():
    net = three_units()
    pp.create_sgen(net, 2, 0, name="wind", type="wind", in_service=False, controllable=True, min_p_mw=0, max_p_mw=40)
    condenser = {"min_p_mw": 0, "max_p_mw": 0, "min_q_mvar": -80, "max_q_mvar": 80}
    pp.create_gen(net, 2, 0, name="sync", controllable=True, **condenser)
    pp.create_dcline(net, 0, 2, 0, 0, 0, 1.02, 1.0, max_p_mw=30)
    return net


LOAD = pd.DataFrame({"Year": 2020, "Month": 7, "Day": 5, "Hour": range(1, 13), "demand_mw": np.arange(100, 112)})


def test_wide_tables_are_matched_to_a_longer_profile_by_their_times(tmp_path):
    outputs = {"coal": np.arange(51, 59), "gas": 40, "oil": 0, "wind": 10, "sync": 0}
    generation = plexos(tmp_path, "generation", 8, **outputs)
    states = plexos(tmp_path, "commitment", 8, coal=1, gas=1, oil=[0, 1] * 4, wind=1, sync=0)
    flows = plexos(tmp_path, "flow", 8, **{"0_2_1": 12, "A1": 99})
    day = cg.validate(with_wind_and_dc(), generation, profile=LOAD, commitment=states, flows=flows)
    assert [period.demand_mw for period in day.periods] == pytest.approx(range(101, 109))
    first, second = (period.units.set_index("name") for period in day.periods[:2])
    assert (first.at["oil", "on"], second.at["oil", "on"], first.at["sync", "on"]) == (False, True, True)
    assert (first.at["wind", "p_mw"], day.periods[0].controls.at[0, "value"]) == (10, 12)
    assert first.at["coal", "p_mw"] == pytest.approx(51 + day.periods[0].loss_mw)
    for words in ("really gives", "no vm_pu"):
        assert sum(words in note for note in day.notes) == 1
    alone = cg.validate(with_wind_and_dc(), generation, profile=LOAD[2:5])
    assert any(f"--commitment {states}" in note for note in alone.notes)
    assert len(alone.periods) == 3 and "the other 5 periods" in alone.unchecked[0]
    with pytest.raises(cg.InputError, match="times of neither are a part"):
        cg.validate(with_wind_and_dc(), generation, profile=LOAD[6:])
    with pytest.raises(cg.InputError, match=r"gas: 0\.5 is no commitment"):
        cg.validate(with_wind_and_dc(), generation, profile=LOAD, commitment=plexos(tmp_path, "x", 8, gas=0.5))


def test_each_set_of_running_units_is_compiled_once(monkeypatch):
    compiled, compile_net = [], Network.compile
    monkeypatch.setattr("ceed_grid.prepare.workbench._KEPT_NETWORKS", 1)
    monkeypatch.setattr(Network, "compile", lambda *given: compiled.append(tuple(given[2])) or compile_net(*given))
    plan = pd.DataFrame({"hour": [1, 2, 3], "coal": 70, "gas": [20, 0, 20], "oil": [20, 20, 0]})
    cg.validate(three_units(), plan, profile=[110, 90, 90], units=[{"name": x, "p_min_mw": 5} for x in ("gas", "oil")])
    assert len(compiled) == len(set(compiled)) == 3


def test_output_of_a_generator_that_the_case_has_out_of_service_is_unchecked():
    net = three_units()
    net.gen.at[1, "in_service"] = False
    day = cg.validate(net, pd.DataFrame({"hour": [1], "coal": 50, "gas": 40, "oil": 20}), profile=[110])
    assert "gives oil, which the case has out of service" in day.unchecked[0]


def test_a_long_schedule_is_summed_up_in_one_screen(tmp_path):
    outputs = pd.DataFrame({"hour": range(1, 41), "A": 100.0, "B": 50.0, "C": 50.0})
    outputs.loc[[2, 3, 4, 9], ["A", "B"]] = [[121, 29], [130, 20], [135, 15], [122, 28]]
    files = [write(tmp_path, f"{k}.csv", table.to_csv(index=False)) for k, table in enumerate([units(), outputs])]
    profile = write(tmp_path, "day.csv", outputs[["hour"]].assign(demand_mw=200).to_csv(index=False))
    done = CliRunner().invoke(app, ["validate", *map(str, files), "--profile", str(profile)])
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.exit_code == 1 and len(lines) < 25
    assert {"Periods that fail 4 of 40: 3 to 5, 10", "unit output A 4 15 MW 5"} <= set(lines)
    assert "output of A at 135 MW against a limit of 120 MW, in period 5 (the worst of 4)" in " ".join(lines)
