"""A solved case in its MATPOWER file, against PYPOWER's power flow and the prices of its optimal power flow."""

import sys

import numpy as np
import pandas as pd
import pytest
from matpower_files import TIGHT, as_text, random_case
from samples import MATPOWER, write
from scipy.io import loadmat, savemat

import ceed_grid as cg
from ceed_grid.readers.networks.matpower.text import parse_m

pypower = pytest.importorskip("pypower.api")
QUIET = {"VERBOSE": 0, "OUT_ALL": 0}
SOLVED = {"bus": {7, 8}, "gen": {1, 2, 5}, "branch": set(), "gencost": set()}


def matrices(path):
    return {name: np.array(rows) for name, rows in parse_m(path.read_text(), "").items() if isinstance(rows, list)}


def assert_peer_agrees(saved, result):
    flat = {name: rows[:, : {"bus": 13, "gen": 21, "branch": 13}.get(name)].copy() for name, rows in saved.items()}
    flat["bus"][:, 7], flat["bus"][flat["bus"][:, 1] != 3, 8] = 1.0, 0.0
    flow, converged = pypower.runpf({"version": "2", "baseMVA": 100.0} | flat, pypower.ppoption(**QUIET))
    assert converged
    assert flow["bus"][:, 7:9] == pytest.approx(result.buses[["vm_pu", "va_degree"]].to_numpy(), abs=1e-6)
    assert flow["bus"][:, 7:9] == pytest.approx(saved["bus"][:, 7:9], abs=1e-6)
    assert flow["branch"][:, 13:17] == pytest.approx(saved["branch"][:, 13:17], abs=1e-4)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("seed", range(8))
def test_random_cases_get_pypowers_voltages_and_prices(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(sys.modules["pypower.opf_hessfcn"], "any", np.any, raising=False)  # it fails on Q costs
    given = random_case(seed)
    result = cg.solve(write(tmp_path, "drawn.m", as_text(given)))
    result.save_case(path := tmp_path / "solved.m")
    saved, again = matrices(path), cg.validate(path)
    assert_peer_agrees(saved, result)
    assert (again.verified, again.cost) == (result.verified, pytest.approx(result.cost, rel=1e-8))
    for name, rows in given.items():
        assert set(np.flatnonzero((saved[name][:, : rows.shape[1]] != rows).any(axis=0))) <= SOLVED[name]
    peer = pypower.opf({"version": "2", "baseMVA": 100.0} | given, pypower.ppoption(**QUIET, **TIGHT))
    if peer["success"]:
        assert saved["bus"][:, 13:15] == pytest.approx(peer["bus"][:, 13:15], abs=0.02)
        assert saved["bus"][:, 15:] == pytest.approx(peer["bus"][:, 15:], rel=0.01, abs=0.5)
        assert saved["branch"][:, 17:] == pytest.approx(peer["branch"][:, 17:], rel=0.01, abs=0.02)


def test_the_prices_of_limits(tmp_path):
    text = MATPOWER.replace("1.02 100 1 200 0", "1.02 100 1 50 0").replace("0.03 100 0", "0.03 48 0")
    given = matrices(path := write(tmp_path, "small.m", text))
    cg.solve(path).save_case(tmp_path / "solved.m")
    saved, given["gen"] = matrices(tmp_path / "solved.m"), np.pad(given["gen"], ((0, 0), (0, 11)))
    peer = pypower.opf({"version": "2", "baseMVA": 100.0} | given, pypower.ppoption(**QUIET, **TIGHT))
    assert saved["gen"][0, 21] > 0.1
    assert saved["gen"][:, 21:] == pytest.approx(peer["gen"][:, 21:], abs=0.01)
    cg.validate(tmp_path / "solved.m").save_case(tmp_path / "unpriced.m")
    assert not matrices(tmp_path / "unpriced.m")["bus"][:, 13:].any()


def test_comments_and_line_ends_stay(tmp_path):
    text = MATPOWER.replace("0.9;\n", "0.9; % Zürich; [1 2]\n").replace(
        "mpc.gen =", "%{\nmpc.bus = [1];\n%}\nmpc.gen ="
    )
    text = text.replace("5 60 0 90", "5, 60, ... it goes on\n 0, 90") + "mpc.bus_name = {'a]'; 'b%'; 'c'};\n"
    path = write(tmp_path, "small.m", text.replace("\n", "\r\n").encode("cp1252"))
    cg.solve(path).save_case(saved := tmp_path / "solved.m")
    before, after = (x.read_bytes().split(b"\r\n") for x in (path, saved))
    assert len(before) == len(after)
    for old, new in zip(before, after, strict=True):
        assert old.partition(b";")[2] == new.partition(b";")[2]
        assert old == new or old.lstrip()[:1].isdigit()


@pytest.mark.parametrize("ending", ["", "end\n", "return\nmpc.bus = 0;\n"])
def test_a_matrix_that_a_statement_rescales(tmp_path, ending):
    in_kw = MATPOWER.replace(" 20 5 ", " 20e3 5e3 ").replace(" 90 30 ", " 90e3 30e3 ")
    path = write(tmp_path, "small.m", in_kw + "mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) / 1e3;\n" + ending)
    for demand, is_assigned_again in ((None, False), (100, True)):
        result = cg.solve(path, demand=demand)
        result.save_case(saved := tmp_path / "solved.m")
        assert_peer_agrees(matrices(saved), result)
        assert ("%% the solved case" in saved.read_text()) == is_assigned_again


def test_any_point_of_a_front_with_controls_and_changes(tmp_path):
    controls = [
        {"kind": "ratio", "element": "12-1", "min": 0.9, "max": 1.1},
        {"kind": "shift", "element": "1-5#2", "min": 1, "max": 3},
    ]
    controls.append({"kind": "shunt", "element": 12, "min": 0, "max": 20})
    changes = [
        {"action": "add", "element": "1-5"},
        {"action": "scale", "element": "5-12", "rating_mva": 2, "x_pu": 1.5},
    ]
    changes += [
        {"action": "scale", "element": "bus:12", "p_mw": 1.2},
        {"action": "set", "element": "unit:G2", "p_max_mw": 99},
    ]
    units = pd.DataFrame({"name": ["G1", "G2"], "co2_rate": [0.9, 0.4]})
    front = cg.front(write(tmp_path, "small.m", MATPOWER), units=units, controls=controls, changes=changes, points=3)
    for point in front.points:
        point.save_case(path := tmp_path / "point.m")
        assert_peer_agrees(saved := matrices(path), point)
        assert cg.validate(path).cost == pytest.approx(point.cost)
    assert saved["branch"][3:, :8] == pytest.approx(
        np.array([[5, 12, 0.02, 0.18, 0.03, 200, 0, 0], [1, 5, 0.01, 0.08, 0.04, 120, 150, 150]])
    )
    assert saved["gen"][1, 8] == 99
    front.save(tmp_path / "out")
    assert cg.validate(tmp_path / "out" / "front_case.m").cost == pytest.approx(front.compromise.cost)


@pytest.mark.parametrize("limits_mw", ["5 30", "-30 -5"])
def test_a_dc_line(tmp_path, limits_mw):
    text = MATPOWER + f"mpc.dcline = [1 12 1 0 0 0 0 1 1 {limits_mw} -20 20 -20 20 0.5 0.02];\n"
    result = cg.solve(write(tmp_path, "small.m", text))
    result.save_case(path := tmp_path / "solved.m")
    (line,), again = matrices(path)["dcline"], cg.validate(path)
    assert line[3:5] == pytest.approx([sent := result.controls["value"].item(), 0.98 * sent - 0.5])
    assert (again.verified, again.cost) == (True, pytest.approx(result.cost))


@pytest.mark.parametrize("is_struct", [True, False])
def test_a_mat_file_in_either_case_format(tmp_path, is_struct):
    given = matrices(write(tmp_path, "small.m", MATPOWER)) | {"baseMVA": 100.0}
    loose = given | {"branch": given["branch"][:, :11]}
    savemat(tmp_path / "small.mat", {"note": "mine"} | ({"mpc": given | {"version": "2"}} if is_struct else loose))
    result = cg.solve(tmp_path / "small.mat")
    result.save_case(path := tmp_path / "solved.mat")
    content = loadmat(path, simplify_cells=True)
    case = content["mpc"] if is_struct else content
    assert content["note"] == "mine"
    assert [case[name].shape[1] for name in ("bus", "gen", "branch")] == ([17, 25, 21] if is_struct else [17, 14, 17])
    assert case["bus"][:, 13] == pytest.approx(result.buses["marginal_price"].to_numpy())
    again = cg.validate(path)
    assert (again.verified, again.cost, again.unchecked) == (True, pytest.approx(result.cost), [])
