"""A journal outlives a reader's new column, and still notices what the user changed."""

import json

import numpy as np
import pandapower as pp
import pytest
from samples import MATPOWER, ring, units, write

import ceed_grid as cg
from ceed_grid.readers.networks import formats
from ceed_grid.readers.units import columns
from ceed_grid.studies.digests import case_digest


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


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("source", ["reader", "table", "net"])
def test_a_new_column_does_not_change_an_unchanged_case(tmp_path, monkeypatch, source):
    net = ring()
    net.gen["inertia"] = 4.0
    case = {"reader": write(tmp_path, "small.m", MATPOWER), "table": units(inertia=[1, 2, 3]), "net": net}[source]
    first = sweep(case, tmp_path)
    teach_column(monkeypatch)
    assert "inertia" in cg.load_case(case).units
    assert sweep(case, tmp_path).equals(first)


@pytest.mark.slow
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


def as_first_release(folder, stored):
    """Rewrite a journal's head as release 0.1.0 wrote it."""
    journal = folder / "out" / "sweep.jsonl"
    header, *rows = (json.loads(line) for line in journal.read_text(encoding="utf-8").splitlines())
    entries = [{name: header[name] for name in ("format", "options", "scenarios")} | {"case": stored}]
    entries += [{name: row[name] for name in ("position", "row")} for row in rows]
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in entries), encoding="utf-8")


def corrected_case(folder, kind):
    if kind == "matpower":
        text = MATPOWER.replace("200 0;", "200 0 0 200 -90 90 -40 40 0 0 30 0 0;").replace(
            "150 10;", "150 10" + " 0" * 11
        )
        return write(folder, "small.m", text.replace("0.02 80  0   0", "0.02 0 0 70").replace("5  2 20", "5  1 20"))
    net = ring()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 5), "sgen", 7)
    return net


# The digests that release 0.1.0 gives these cases.
FIRST_DIGESTS = {
    "matpower": "58afae48ee78bd3a8f4101c0e3acbddd5e342a5f4ebc92032e22c6194743798e",
    "pandapower": "27494fa3f6d0163443a0c365fa7af9277d5b8b07d8fdeda889e220973edad28a",
}


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("kind", FIRST_DIGESTS)
def test_a_journal_of_the_first_release_resumes_across_corrections_and_says_so(tmp_path, kind):
    first = sweep(corrected_case(tmp_path, kind), tmp_path)
    as_first_release(tmp_path, FIRST_DIGESTS[kind])
    with pytest.warns(cg.CeedWarning) as notes:
        assert sweep(corrected_case(tmp_path, kind), tmp_path).equals(first)
    assert any("kept 1 rows that an earlier release solved" in str(note.message) for note in notes)


def test_interfaces_count_wherever_their_file_lies(tmp_path):
    def digest(name, max_mw):
        table = write(tmp_path, name, f"name,branches,max_mw\na,0-1,{max_mw}\n")
        return case_digest(cg.load_case(ring(), interfaces=table))

    assert case_digest(cg.load_case(ring())) != digest("a.csv", 5) == digest("b.csv", 5) != digest("a.csv", 6)
