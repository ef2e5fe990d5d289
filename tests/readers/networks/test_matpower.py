"""MATPOWER files from end to end, including those that other tools misread."""

import re

import numpy as np
import pytest
from oracles import matpower_ybus, runpp
from samples import MATPOWER, write
from scipy.io import savemat

import ceed_grid as cg
from ceed_grid.readers.networks.matpower_fields import COLUMNS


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


def solved(tmp_path, text, **options):
    return cg.solve(write(tmp_path, "small.m", text), **options)


def with_gen_columns(first, second):
    """The sample with columns 11 to 21 of its two generators."""
    return MATPOWER.replace("200 0;", f"200 0 {first};").replace("150 10;", f"150 10 {second};")


@pytest.mark.parametrize(("limits", "slope", "from_mw"), [("0 20", -9, 20), ("-20 20", 9, -20), ("7 7", 0, 7)])
def test_a_dc_line_has_matpowers_loss_in_both_directions(tmp_path, limits, slope, from_mw):
    text = MATPOWER + f"mpc.dcline = [1 5 1 10 9 0 0 1.02 1.01 {limits} -9 9 -9 9 0.5 0.05];"
    result = solved(tmp_path, text + f"mpc.dclinecost = [2 0 0 2 {slope} 0];")
    flow = runpp(result.to_pandapower()).res_dcline.loc[0]
    assert result.verified
    assert (flow["p_from_mw"], -flow["p_to_mw"]) == pytest.approx((from_mw, 0.95 * from_mw - 0.5), abs=1e-5)
    assert result.controls.loc[0, ["value", "cost"]].tolist() == pytest.approx([from_mw, slope * from_mw], abs=1e-4)


@pytest.mark.parametrize("ramps", ["0.2 0 0", "9 2 0", "9 9 6"], ids=["AGC", "10 minutes", "30 minutes"])
def test_ramp_columns_limit_a_schedule(tmp_path, ramps):
    text = with_gen_columns(f"0 0 0 0 0 0 {ramps} 0 0", "0 " * 11)
    periods = cg.schedule(write(tmp_path, "small.m", text), [60, 130]).periods
    assert periods[1].units["p_mw"][0] - periods[0].units["p_mw"][0] == pytest.approx(12, abs=1e-4)


def test_a_generator_on_a_pq_bus_injects_its_own_q(tmp_path):
    text = MATPOWER.replace("5  2 20", "5  1 20").replace("5 60 0", "5 60 7")
    result = cg.validate(write(tmp_path, "small.m", text), {"G2": 60})
    assert result.units["q_mvar"][1] == 7
    assert_obeys_the_file(result, text)


def test_rate_c_holds_without_rate_a(tmp_path):
    result = solved(tmp_path, MATPOWER.replace("0.02 80  0   0", "0.02 0 0 5"), outages="1-5")
    net = result.to_pandapower()
    net.line.loc[0, "in_service"] = False
    flow = runpp(net).res_line.loc[1]
    assert max(np.hypot(flow[f"p_{end}_mw"], flow[f"q_{end}_mvar"]) for end in ("from", "to")) == pytest.approx(
        5, rel=1e-3
    )


def test_a_branch_to_an_isolated_bus_draws_nothing(tmp_path):
    text = MATPOWER.replace("mpc.bus = [", "mpc.bus = [ 20 4 9 0 0 0 1 1 0 230 1 1.1 0.9;")
    text = text.replace("mpc.branch = [", "mpc.branch = [ 1 20 0.01 0.08 0.5 120 0 0 0 0 1 -360 360;")
    assert solved(tmp_path, text).cost == pytest.approx(solved(tmp_path, MATPOWER).cost, rel=1e-9)


def test_an_island_without_a_reference_gets_a_slack(tmp_path):
    text = MATPOWER.replace("mpc.bus = [", "mpc.bus = [ 20 2 9 0 0 0 1 1 0 230 1 1.1 0.9;")
    text = text.replace("mpc.gen = [", "mpc.gen = [ 20 0 0 9 -9 1 100 1 30 0;")
    result = solved(tmp_path, text.replace("mpc.gencost = [", "mpc.gencost = [ 2 0 0 3 0 4 0;"))
    assert (result.verified, result.cost) == (True, pytest.approx(solved(tmp_path, MATPOWER).cost + 36))


def test_a_reference_angle_holds_on_a_shared_bus(tmp_path):
    text = MATPOWER.replace("1  3 0  0  0 0 1 1 0 ", "1  3 0  0  0 0 1 1 25 ").replace("  5 60 0", "  1 60 0")
    result = solved(tmp_path, text)
    assert result.buses["va_degree"][0] == pytest.approx(25)
    assert runpp(result.to_pandapower()).res_bus.at[1, "va_degree"] == pytest.approx(25)


@pytest.mark.parametrize("field", ["reserves.req = 5", "if.lims = [1 -9 9]", "storage = [1 0 0]", "mystery = [1 2]"])
def test_an_extension_is_unchecked_and_rules_out_a_bound(tmp_path, field):
    result = solved(tmp_path, f"{MATPOWER}mpc.{field};\nmpc.comment = 'fine';", losses="none")
    (item,) = result.unchecked
    assert f"mpc.{re.split('[. ]', field)[0]}" in item
    assert (result.status, result.lower_bound) == ("feasible", None)


def test_loose_matrices_are_case_format_1(tmp_path):
    data = matrices(MATPOWER)
    data["branch"][:, 11:] = 50.8, -3.3  # solved flows, where format 2 has angle limits
    savemat(tmp_path / "old.mat", {"baseMVA": 100.0, **data})
    assert cg.solve(tmp_path / "old.mat").cost == pytest.approx(solved(tmp_path, MATPOWER).cost)


def test_a_blank_bus_name(tmp_path):
    names = np.array([["a"], [""], ["c"]], dtype=object)
    savemat(
        tmp_path / "small.mat", {"mpc": {"version": "2", "baseMVA": 100.0, "bus_name": names, **matrices(MATPOWER)}}
    )
    assert cg.solve(tmp_path / "small.mat").buses["name"].tolist() == ["a", "", "c"]


@pytest.mark.parametrize(("matrix", "module"), [("bus", "idx_bus"), ("gen", "idx_gen"), ("branch", "idx_brch")])
def test_every_column_is_declared_in_its_place(matrix, module):
    constants = vars(pytest.importorskip(f"pypower.{module}"))
    theirs = {name: x for name, x in constants.items() if name.isupper() and name not in ("PQ", "PV", "REF", "NONE")}
    assert {name: place for place, name in enumerate(COLUMNS[matrix])} == theirs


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
