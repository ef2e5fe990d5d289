"""A journal outlives a reader's new column, and still notices what the user changed."""

import pytest
from samples import MATPOWER, ring, units, write

import ceed_grid as cg
from ceed_grid.readers.networks import formats
from ceed_grid.readers.units import columns


def sweep(case, folder):
    return cg.sweep(case, vary={"demand": [100]}, out=folder / "out", jobs=1)


def teach_column(monkeypatch):
    """The readers of a later release: they know `inertia`, and the MATPOWER reader fills it in."""
    read = formats.read_matpower

    def with_inertia(*arguments):
        net = read(*arguments)
        net.gen["inertia"] = 5.0
        return net

    monkeypatch.setitem(columns.OTHER, "inertia", "")
    monkeypatch.setitem(columns._FIXED, "inertia", "inertia")
    monkeypatch.setattr(formats, "read_matpower", with_inertia)


@pytest.mark.parametrize("source", ["reader", "table", "net"])
def test_a_new_column_does_not_change_an_unchanged_case(tmp_path, monkeypatch, source):
    net = ring()
    net.gen["inertia"] = 4.0
    case = {"reader": write(tmp_path, "small.m", MATPOWER), "table": units(inertia=[1, 2, 3]), "net": net}[source]
    first = sweep(case, tmp_path)
    teach_column(monkeypatch)
    assert "inertia" in cg.load_case(case).units
    assert sweep(case, tmp_path).equals(first)


def test_a_changed_case_is_refused_across_a_new_column(tmp_path, monkeypatch):
    sweep(write(tmp_path, "small.m", MATPOWER), tmp_path)
    teach_column(monkeypatch)
    with pytest.raises(cg.InputError, match="different case"):
        sweep(write(tmp_path, "small.m", MATPOWER.replace("0.03 12 7", "0.03 13 7")), tmp_path)


def test_a_new_column_counts_in_the_journals_that_know_it(tmp_path, monkeypatch):
    teach_column(monkeypatch)
    sweep(units(), tmp_path)
    with pytest.raises(cg.InputError, match="different case"):
        sweep(units(inertia=[1, 2, 3]), tmp_path)
