"""MATPOWER files from end to end, including those that other tools misread."""

import re

import numpy as np
import pytest
from oracles import matpower_ybus
from samples import MATPOWER, write
from scipy.io import savemat

import ceed_grid as cg


def matrices(text):
    found = re.findall(r"mpc\.(\w+) = \[(.*?);\s*\]", text, flags=re.DOTALL)
    return {name: np.array([row.split() for row in rows.split(";")], dtype=float) for name, rows in found}


def assert_obeys_the_file(result, text):
    """The result's voltages satisfy the power balance of the file's own admittance matrix."""
    data, buses = matrices(text), result.buses.set_index("bus")
    bus, at = data["bus"], result.units.groupby("bus")
    voltage = (buses["vm_pu"] * np.exp(1j * np.radians(buses["va_degree"]))).loc[bus[:, 0]].to_numpy()
    injected = 100 * voltage * (matpower_ybus(bus, data["branch"], 100) @ voltage).conj()
    generated = (at["p_mw"].sum() + 1j * at["q_mvar"].sum()).reindex(bus[:, 0], fill_value=0).to_numpy()
    assert result.verified
    assert injected == pytest.approx(generated - bus[:, 2] - 1j * bus[:, 3], abs=1e-4)


@pytest.mark.sampled(every=8)
@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("", "", None),
        (" 230 ", " 0 ", "base kV is zero at 2 buses"),
        ("0    100 110 0   0.97", "0.05 100 110 0 0.97", None),
        ("0    0 1 -360 360;\n  12", "0 0 0 -360 360;\n  12", None),
        ("0.02 80 ", "0.02 0 ", "1 of 4 branches have no rating"),
        ("  5 60 0", "  1 60 0", "set-points differ on bus 1"),
        ("  1 50 0", "  12 50 0", "a reference bus has no generator"),
        ("1.01 100 1 150", "1.01 100 0 150", None),
    ],
    ids=["plain", "no kV", "charged trafo", "branch out", "unrated", "shared bus", "bare reference", "unit out"],
)
def test_matpower_gives_the_files_own_network(tmp_path, old, new, note):
    assert old in MATPOWER
    result = cg.solve(write(tmp_path, "small.m", text := MATPOWER.replace(old, new)))
    assert_obeys_the_file(result, text)
    assert note is None or note in " ".join(result.notes)


def test_matpower_ratings_and_costs(tmp_path):
    case = cg.load_case(write(tmp_path, "small.m", MATPOWER))
    branches = cg.solve(case).branches.set_index("name").loc[["1-5", "1-5#2", "12-1", "5-12"]]
    ends = [np.hypot(branches[f"p_{end}_mw"], branches[f"q_{end}_mvar"]) for end in ("from", "to")]
    assert (100 * np.max(ends, axis=0) / branches["loading_percent"]).tolist() == pytest.approx([120, 80, 100, 100])
    assert case.units[["cost_c0", "cost_c1", "cost_c2"]].to_numpy().tolist() == [[5, 10, 0.02], [7, 12, 0.03]]


@pytest.mark.slow
def test_a_file_that_converts_its_units(tmp_path):
    in_kw = MATPOWER.replace("20 5 ", "20e3 5e3 ").replace("90 30", "90e3 30e3")
    code = "define_constants;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    assert_obeys_the_file(cg.solve(write(tmp_path, "kw.m", in_kw + code)), MATPOWER)


@pytest.mark.slow
def test_mat_and_commented_m_files_agree(tmp_path):
    savemat(tmp_path / "small.mat", {"mpc": {"version": "2", "baseMVA": 100.0, **matrices(MATPOWER)}})
    assert_obeys_the_file(cg.solve(tmp_path / "small.mat"), MATPOWER)
    commented = MATPOWER.replace("0.9;", "0.9 % it's [ok];").replace("0 0 3", "0, 0, ... more\n 3") + "%{\nx(1)\n%}\n"
    assert_obeys_the_file(cg.solve(write(tmp_path, "noted.m", commented.replace("\n", "\r\n"))), MATPOWER)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MATPOWER + "mpc = ext2int(mpc);", "line 23.*would change the data"),
        (MATPOWER.replace("  5  12", "  5  13"), "mpc.branch, row 4: its bus is not in mpc.bus"),
        (MATPOWER.replace("0.02 0.10", "0 0"), "row 2: r and x are both zero"),
        (MATPOWER[:300], "never closed"),
    ],
    ids=range(4),
)
def test_bad_matpower_files(tmp_path, text, cause):
    with pytest.raises(cg.InputError, match=f"bad.m.*{cause}"):
        cg.load_case(write(tmp_path, "bad.m", text))
