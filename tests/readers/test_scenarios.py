"""Columns for priced limits, and for caps on a part of the fleet."""

import pytest
from samples import units, write

import ceed_grid as cg
from ceed_grid.model.options import parse
from ceed_grid.readers.scenarios import as_options, read_scenarios
from ceed_grid.studies.sweep.sweep import _check_columns


def test_they_become_options(tmp_path):
    table = write(
        tmp_path, "s.csv", "VOLL,Soft branch,cap_nox,Cap NOx @ Area: 1 (kg/h),cap_nox@group:N-E\n900,20,7,5,3\n"
    )
    (row,) = read_scenarios(table, {"soft-voltage": [4], "cap_nox@area:2": "6"}, [])
    assert {"cap_nox@area:1", "cap_nox@group:N-E"} <= row.keys()
    options = parse(as_options(row, {"soft": {"reserve": 1, "branch": 2}, "caps": {"nox@group:n-e": 9}}))
    assert (options["voll"], options["soft"]) == (900, {"reserve": 1, "branch": 20, "voltage": 4})
    assert options["caps"] == {"nox": 7, "nox@area:1": 5, "nox@area:2": 6, "nox@group:n-e": 3}
    _check_columns(cg.load_case(units()), [row])


@pytest.mark.parametrize(
    ("table", "vary", "cause"),
    [
        ([{"demand": 5, "soft_line": 1}], None, "unknown column 'soft_line'"),
        (None, {"soft_brnch": [1]}, "did you mean soft_branch"),
        ([{"cap_nox@group:A": 1}], {"cap_nox@group:a": [2]}, "both a column"),
        (None, {"cap_so2@area:1": [1]}, "unknown quantity 'so2'"),
    ],
)
def test_a_wrong_column_is_refused(table, vary, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.sweep(units(), table, vary=vary, demand=100)
