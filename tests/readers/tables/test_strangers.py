"""An unknown column that may be a limit or a cost is unchecked, and stays so."""

import pytest
from samples import ring, units, write

import ceed_grid as cg
from ceed_grid.studies.init import write_case

SUSPECT = [
    "Ramp rate (MW/min)",
    "Warm start cost",
    "Max starts per day",
    "VOM",
    "No load ($/h)",
    "Status",
    "warm_start",
]
HARMLESS = ["owner", "Mine", "Admin area", "Start year", "black_start", "Pg (MW)", "Canton", "Turbine"]


def test_only_suspect_columns_with_a_value_are_unchecked():
    case = cg.load_case(units(**dict.fromkeys(SUSPECT + HARMLESS, 1), **{"Energy limit": None}))
    assert [item.split("'")[1] for item in case.unchecked] == SUSPECT


def test_nothing_is_proved_beside_one():
    assert cg.solve(units(owner="x"), demand=100).status == "optimal"
    result = cg.solve(units(VOM=3), demand=100)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert list(result.unchecked) == ["units table: the unknown column 'VOM' may be a limit or a cost"]


@pytest.mark.slow
def test_it_outlasts_loading_again_init_and_the_results_net(tmp_path):
    store = {"name": "S", "bus": 2, "power": 1, "energy": 10, "initial": 5, "Self discharge": 0.1, "owner": "x"}
    case = cg.load_case(ring(), units=[{"name": "gas", "VOM": 3}], storage=[store])
    assert [item.split("'")[1] for item in case.unchecked] == ["Self discharge", "VOM"]
    write_case(case, tmp_path)
    for again in (cg.load_case(case, demand=90), cg.load_case(tmp_path), cg.load_case(cg.solve(case).to_pandapower())):
        assert again.unchecked == case.unchecked


def test_a_case_file_lists_them_as_texts(tmp_path):
    with pytest.raises(cg.InputError, match="unchecked must be a list of texts"):
        cg.load_case(write(tmp_path, "case.toml", 'units = "u.csv"\nunchecked = "all"'))
