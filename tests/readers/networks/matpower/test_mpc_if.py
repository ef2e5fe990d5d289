"""`mpc.if`, as MATPOWER's `toggle_iflims` describes it."""

from math import inf
from pathlib import Path

import numpy as np
import pytest
from samples import MATPOWER, write
from scipy.io import savemat

import ceed_grid as cg
from ceed_grid.model.interfaces import Interface
from ceed_grid.readers.networks.matpower.text import parse_m


def loaded(folder, code):
    return cg.load_case(write(folder, "c.m", MATPOWER + code))


def test_matpowers_own_example():
    root = Path(pytest.importorskip("matpower", reason="needs the PyPI package matpower").path_matpower)
    case = cg.load_case(root / "lib" / "t" / "t_case30_userfcns.m")
    assert case.interfaces == (
        Interface("1", tuple(f"-mpc.branch:{row}" for row in (12, 14, 15, 36)), None, -15, 25, -15, 25),
        Interface("2", ("mpc.branch:15", "mpc.branch:25", "mpc.branch:26", "-mpc.branch:32"), None, -10, 20, -10, 20),
    )
    assert case.interfaces[1].where == "t_case30_userfcns.m, mpc.if.lims, row 2"
    assert case.unchecked == ("mpc.reserves (reserve requirements) is not modelled",)


@pytest.mark.parametrize("rows", [[[7, -3]], [[7, -3], [8, 1]]])
def test_a_mat_file(tmp_path, rows):
    fields = {name: np.array(x) if isinstance(x, list) else x for name, x in parse_m(MATPOWER, "c.m").items()}
    fields["if"] = {"map": np.array(rows), "lims": np.array([[7, -inf, 25]]), "P": 3.0, "mu": {"l": 0.0, "u": 1.0}}
    savemat(tmp_path / "c.mat", {"mpc": fields})
    case = cg.load_case(tmp_path / "c.mat")
    assert (case.interfaces, case.unchecked) == ((Interface("7", ("-mpc.branch:3",), None, -inf, 25, -inf, 25),), ())


def test_branches_out_of_service_are_left_out_and_rows_go_by_their_number(tmp_path):
    code = "mpc.if.map = [1 1; 1 2; 2 -2; 3 4]; mpc.if.lims = [2 -1 2; 1 -3 4; 3 -Inf Inf]; mpc.branch(2, 11) = 0;"
    case = loaded(tmp_path, code)
    assert [(one.name, one.branches, one.max_mw) for one in case.interfaces] == [
        ("2", (), 2),
        ("1", ("mpc.branch:1",), 4),
    ]
    assert all(text in " ".join(case.notes) for text in ("not in order", "interface 2 has no branch in service"))


def test_an_unknown_field_stays_unchecked(tmp_path):
    case = loaded(tmp_path, "mpc.if.map = [1 1]; mpc.if.cost = 4;")
    assert (case.interfaces, case.unchecked) == ((), ("mpc.if has fields that are not read: cost",))


@pytest.mark.parametrize(
    ("members", "limits", "cause"),
    [
        ("1 1; 1 5", "1 0 1", "map, row 2: mpc.branch has no row 5"),
        ("1 1; 2 0", "1 0 1", "map, row 2: mpc.branch has no row 0"),
        ("1 NaN", "1 0 1", "map, row 1: mpc.branch has no row nan"),
        ("1 1; 1 -1", "1 0 1", "map, row 2: interface 1 already has branch 1"),
        ("1.5 1", "1 0 1", "map, row 1: .* must be whole"),
        ("1 1 1", "1 0 1", "map, row 1: 3 columns, not 2"),
        ("1 1", "1 0", "lims, row 1: 2 columns, not 3"),
        ("", "1 -15 25", "lims, row 1: interface 1 has no branch in mpc.if.map"),
        ("1 1", "1 0 1; 1 0 2", "lims, row 2: interface 1 already has limits"),
        ("1 1", "1 2 1", "lims, row 1: the lower limit 2 is above"),
        ("1 1", "1 NaN 1", "lims, row 1: a limit must be a number"),
        ("1 1", "1 Inf Inf", "lims, row 1: a limit must be a number"),
    ],
)
def test_a_bad_row_is_named(tmp_path, members, limits, cause):
    with pytest.raises(cg.InputError, match=rf"c\.m, mpc\.if\.{cause}"):
        loaded(tmp_path, f"mpc.if.map = [{members}]; mpc.if.lims = [{limits}];")


@pytest.mark.parametrize(("code", "cause"), [("mpc.if = [1 2];", "a struct"), ("mpc.if.map = 'a';", "a matrix")])
def test_another_shape_is_refused(tmp_path, code, cause):
    with pytest.raises(cg.InputError, match=f"must be {cause}"):
        loaded(tmp_path, code)
