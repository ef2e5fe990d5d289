"""The `group` of a unit is a label."""

import pandapower as pp
import pandas as pd
import pytest
from samples import ring, units, write

import ceed_grid as cg
from ceed_grid.studies.init import write_case


def groups(case):
    return case.table["group"].fillna("").tolist()


def test_it_stays_text_through_a_reload_and_init(tmp_path):
    case = cg.load_case(units(**{"Group (owner)": [1, None, 2.5]}), demand=100)
    write_case(case, tmp_path)
    assert groups(case) == groups(cg.load_case(case)) == groups(cg.load_case(tmp_path)) == ["1", "", "2.5"]


@pytest.mark.slow
def test_the_dispatched_net_keeps_it(tmp_path):
    case = cg.load_case(ring(), units={"name": ["coal", "gas"], "group": ["01", 2]})
    pp.to_json(cg.solve(case).to_pandapower(), str(tmp_path / "net.json"))
    assert groups(cg.load_case(tmp_path / "net.json")) == ["01", "2"]


@pytest.mark.parametrize("cell", [[1, 2], {"a": 1}, "#N/A", None])
def test_a_nets_column_of_something_else_is_passed_over(cell):
    net = ring()
    net.ext_grid["group"], net.gen["group"] = 3.0, pd.Series([cell], dtype=object)
    pp.create_group(net, ["gen"], [[0]], name="pandapower's own")
    assert groups(cg.load_case(cg.load_case(net))) == ["3", ""]


def test_tables_are_read_as_they_were_without_it(tmp_path):
    assert "group" not in cg.load_case(units(groups="a")).table
    table = write(tmp_path, "u.csv", 'name,group,p_min_mw,p_max_mw,cost_c1\nA,"1,2",0,"1,500",2.5\n')
    assert cg.load_case(table).fleet.p_max_mw[0] == 1500
