"""`--interfaces` as far as the case: what is read, what is refused, and what is kept."""

from datetime import datetime
from math import inf

import pandapower as pp
import pandas as pd
import pytest
from samples import MATPOWER, ring, units, write

import ceed_grid as cg
from ceed_grid.model.interfaces import Interface
from ceed_grid.readers import source
from ceed_grid.studies.init import free_paths, write_case

HEADER = "name,branches,min_mw,max_mw,emergency_min_mw,emergency_max_mw\n"
TABLE = HEADER + "North,1-5#2; −trafo:0,-400,500,,600\nTotal,Area: 2,,300,-350,inf\n3,-line:0,,,,700\n"
READ = (
    Interface("North", ("1-5#2", "-trafo:0"), None, -400, 500, -400, 600),
    Interface("Total", (), "2", -inf, 300, -350, inf),
    Interface("3", ("-line:0",), None, -inf, inf, -inf, 700),
)
OWN = "mpc.if.map = [1 -3; 2 1]; mpc.if.lims = [1 -200 250; 2 -Inf 200];"


@pytest.fixture
def small(tmp_path):
    return write(tmp_path, "small.m", MATPOWER)


@pytest.mark.slow
def test_a_file_a_frame_and_a_sheet_say_the_same(tmp_path, small):
    case = cg.load_case(small, interfaces=(path := write(tmp_path, "i.csv", TABLE)))
    assert case.interfaces == READ
    assert (case.interfaces[1].where, case.inputs["interfaces"]) == (f"{path}, row 3", str(path))
    frame = pd.read_csv(path)
    assert cg.load_case(small, interfaces=frame).interfaces == READ
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as sheets:
        frame[:1].to_excel(sheets, sheet_name="Old", index=False)
        frame.to_excel(sheets, sheet_name="New", index=False)
    assert cg.load_case(small, interfaces=book, sheet="New").interfaces == READ


def test_branches_may_be_a_list():
    (found,) = cg.load_case(ring(), interfaces=[{"name": "a", "branches": ["0-1", "0-3"], "Max (MW)": 9}]).interfaces
    assert found == Interface("a", ("0-1", "0-3"), None, -inf, 9, -inf, 9)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",0-1,,5", "needs a name"),
        ("a,1-2,,5", "'a' is already used by .*row 2"),
        ("b,,,5", "needs branches"),
        ("b, ; ,,5", "needs branches"),
        ("b,0-1;area:2,,5", "an area stands alone"),
        ("b,area:1;area:2,,5", "an area stands alone"),
        ("b,-area:1,,5", "name an area as"),
        ("b,area:,,5", "name an area as"),
        ("b,line:1;Line: 1,,5", "listed twice"),
        ("b,0-1", "no limit"),
        ("b,0-1,-inf,inf", "no limit"),
        ("b,0-1,6,5", "min_mw = 6 is above"),
        ("b,0-1,1,5,4,3", "emergency_min_mw = 4 is above"),
        ("b,0-1,1,5,6", "emergency_min_mw = 6 is above.*takes the normal one"),
        ("b,0-1,inf", "not a finite number"),
        ("b,10-Jun,,5", "looks like a date"),
        ("b,#REF!,,5", "error value"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, cause):
    with pytest.raises(cg.InputError, match=rf"i\.csv, row 3.*{cause}"):
        cg.load_case(ring(), interfaces=write(tmp_path, "i.csv", f"{HEADER}a,0-1,,5\n{row}\n"))


def test_a_date_cell_and_a_case_without_a_network_are_refused():
    with pytest.raises(cg.InputError, match=r"row 1: .* looks like a date"):
        cg.load_case(ring(), interfaces=[{"name": "a", "branches": datetime(2025, 6, 10), "max_mw": 5}])
    with pytest.raises(cg.InputError, match="row 1: an interface needs a network"):
        cg.load_case(units(), interfaces=[{"name": "a", "branches": "0-1", "max_mw": 5}])


def test_unknown_columns_and_measures():
    row = {"name": "a", "branches": "0-1", "min_mw": 5}
    for header, cause in {"emergancy_max_mw": "did you mean emergency_max_mw", "max (kW)": "must be in MW"}.items():
        with pytest.raises(cg.InputError, match=cause):
            cg.load_case(ring(), interfaces=[row | {header: 9}])
    case = cg.load_case(ring(), interfaces=[row | {"owner": "us", "winter limit": 9}])
    assert any("left out the unknown columns 'owner', 'winter limit'" in note for note in case.notes)
    assert ["winter limit" in item for item in cg.load_case(case).unchecked] == [True]


@pytest.mark.parametrize("limit", ["MAX_INTERFACES", "MAX_INTERFACE_BRANCHES"])
def test_sizes_are_limited(tmp_path, small, monkeypatch, limit):
    monkeypatch.setattr(source, limit, 1)
    with pytest.raises(cg.InputError, match="more than the limit of 1 "):
        cg.load_case(small, interfaces=write(tmp_path, "i.csv", TABLE))


def test_rows_are_added_to_the_cases_own_or_replace_them(tmp_path):
    case = cg.load_case(write(tmp_path, "own.m", MATPOWER + OWN), interfaces=write(tmp_path, "i.csv", TABLE))
    assert [one.name for one in case.interfaces] == ["1", "2", "North", "Total", "3"]
    changed = cg.load_case(case, interfaces=[{"name": 2, "branches": "1-5", "max_mw": 7}])
    assert [one.max_mw for one in changed.interfaces] == [250, 7, 500, 300, inf]
    assert "interfaces table: replaces the case's own interface 2" in changed.notes
    again = cg.load_case(changed, demand=90)
    assert [(one, one.where) for one in again.interfaces] == [(one, one.where) for one in changed.interfaces]


def test_init_loses_none(tmp_path):
    path = write(tmp_path, "i.csv", TABLE + "2,1-5,,7\n")
    case = cg.load_case(write(tmp_path, "own.m", MATPOWER + OWN), interfaces=path)
    write_case(case, folder := tmp_path / "copy")
    assert cg.load_case(folder).interfaces == case.interfaces
    for name in ("case.toml", "units.csv", "network.json"):
        (folder / name).unlink()
    with pytest.raises(cg.InputError, match=r"interfaces\.csv already exists"):
        free_paths(case, folder)


@pytest.mark.slow
def test_the_dispatched_net_keeps_them(tmp_path):
    rows = [{"name": "a", "branches": "1-5", "max_mw": 500}]
    case = cg.load_case(write(tmp_path, "own.m", MATPOWER + OWN), interfaces=rows)
    pp.to_json(cg.solve(case).to_pandapower(), str(tmp_path / "net.json"))
    assert cg.load_case(tmp_path / "net.json").interfaces == case.interfaces


@pytest.mark.parametrize("entry", [5, "{", "[1]", '[{"name": "a"}]'])
def test_a_damaged_entry_of_a_net_is_refused(entry):
    net = ring()
    net["ceed_interfaces"] = entry
    with pytest.raises(cg.InputError, match="ceed_interfaces is damaged"):
        cg.load_case(net)
