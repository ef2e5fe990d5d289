"""PSS/E RAW files, and the formats that are only named."""

import numpy as np
import pandas as pd
import pytest
from oracles import runpp
from samples import benchmark, write
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

RAW = """0, 100.0, 33, 0, 0, 50.0
three buses
not yet solved
1,'NORTH',230,3,1,1,1,1.02,0,1.06,0.94,1.1,0.9
2,'SOUTH',230,2,1,1,1,1.01,0,1.06,0.94,1.1,0.9
3,'TOWN',110,1,1,1,1,1.0,0,1.06,0.94,1.1,0.9
0 / END OF BUS DATA
3,'1',1,1,1,90,30,0,0,0,0,1,1
0 / END OF LOAD DATA
0 / END OF FIXED SHUNT DATA
1,'1',50,0,90,-90,1.02,0,100,0,1,0,0,1,1,100,200,0,1,1
2,'A',40,0,9999,-9999,1.01,0,100,0,1,0,0,1,1,100,150,10,1,1
0 / END OF GENERATOR DATA
1,2,'1',0.01,0.08,0.04,120,130,150,0,0,0,0,1,1,0,1,1
0 / END OF BRANCH DATA
2,3,0,'1',1,1,1,0,0,2,'T',1,1,1
0.002,0.09,100
1.03,0,0,140,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1.0,0
0 / END OF TRANSFORMER DATA
Q
"""


def test_limits_names_and_the_tap_arrive(tmp_path):
    result = cg.solve(write(tmp_path, "three.RAW", RAW))
    units, buses, trafo = result.units, result.buses, result.branches.set_index("name").loc["2-3"]
    assert (result.verified, result.unchecked) == (True, [])
    assert units[["name", "p_min_mw", "p_max_mw"]].to_numpy().tolist() == [["G1_1", 0, 200], ["G2_A", 10, 150]]
    assert (buses["name"].tolist(), buses["max_vm_pu"].tolist()) == (["NORTH", "SOUTH", "TOWN"], [1.06] * 3)
    south, town = (buses["vm_pu"] * np.exp(1j * np.radians(buses["va_degree"])))[1:]
    assert 100 * town * np.conj((south / 1.03 - town) / (0.002 + 0.09j)) == pytest.approx(90 + 30j, abs=1e-4)
    assert trafo["loading_percent"] == pytest.approx(100 * np.hypot(trafo["p_from_mw"], trafo["q_from_mvar"]) / 140)


def test_from_init_to_a_verified_front(here):
    write(here, "three.raw", RAW)
    assert "no costs" in CliRunner().invoke(app, ["init", "three.raw", "mine"]).stdout
    table = pd.read_csv("mine/units.csv").assign(cost_c1=[20, 30], emission_c0=0, emission_c1=[1, 0.4], emission_c2=0)
    table.to_csv("mine/units.csv", index=False)
    assert cg.front("mine", points=4).table["verified"].tolist() == [True] * 4


def test_a_remote_set_point_is_unchecked(tmp_path):
    (item,) = cg.load_case(write(tmp_path, "three.raw", RAW.replace("1.01,0,100", "1.01,3,100"))).unchecked
    assert "G2_A regulates a remote bus" in item


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("100.0, 33", "100.0, 29", "revision"),
        ("1,2,'1',0.01", "1,7,'1',0.01", "bus 7 of this branch"),
        ("2,'T',1,1,1", "2,'T',0,1,1", "bus 3 has load or generation, but no AC path"),
    ],
)
def test_bad_files(tmp_path, old, new, cause):
    with pytest.raises(cg.InputError, match=f"bad.raw.*{cause}"):
        cg.load_case(write(tmp_path, "bad.raw", RAW.replace(old, new)))


@pytest.mark.parametrize(("name", "word"), [("a.aux", "PowerWorld"), ("a.uct", "UCTE"), ("a.xml", "CGMES")])
def test_other_formats_are_named(tmp_path, name, word):
    with pytest.raises(cg.InputError, match=f"{word}.* not read; "):
        cg.load_case(write(tmp_path, name, "anything"))


@pytest.mark.parametrize("name", ["ACTIVSg200.RAW", "case73.raw", "IEEE_14_bus_rev35.raw"])
def test_other_tools_files_reproduce_their_stored_voltages(name):
    path = benchmark(f"../peers/psse/{name}")
    lines = [line.split(",") for line in path.read_text(encoding="latin-1").splitlines()[3:] if line[:2] != "@!"]
    stored = {}
    for cells in lines:
        if len(cells) >= 9 and cells[0].strip().isdigit():
            stored[int(cells[0])] = float(cells[7])
        elif stored:
            break
    solved = runpp(cg.load_case(path).net).res_bus["vm_pu"]
    assert len(stored) >= 9
    assert solved[list(stored)].tolist() == pytest.approx(list(stored.values()), abs=1e-4)


def test_a_transformer_that_the_stored_voltages_contradict_is_refused():
    with pytest.raises(cg.InputError, match="balance everywhere but round transformer 4-5-6"):
        cg.load_case(benchmark("../peers/psse/wscc9_3wxfr.raw"))
