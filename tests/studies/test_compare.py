"""What `compare` sets side by side, and what it warns of."""

import dataclasses
import json
import warnings

import pandapower as pp
import pandas as pd
import pytest
from samples import ROOT, rate_line, ring, units
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

WIND = {"action": "add", "element": "unit:<b>W", "bus": 2, "fuel": "wind", "p_max_mw": 40, "cost_rate": 0}
TWIN = {"action": "add", "element": "3-0"}


def congested():
    net = ring(co2=True)
    net.ext_grid["fuel"], net.gen["fuel"] = "coal", "gas"
    rate_line(net, 3, 0, 58)
    return net


def by(table):
    return table.set_index(table.columns[0])


def test_two_results_with_the_largest_change_first():
    old, new = cg.solve(congested()), cg.solve(congested(), changes=[WIND, TWIN])
    found = cg.compare(old, new)
    totals = by(found.totals)
    assert totals.loc["cost", ["before", "after", "change"]].tolist() == [old.cost, new.cost, new.cost - old.cost]
    assert totals.loc["congested_limits", ["before", "after"]].tolist() == [1, 0]
    assert totals.at["congestion_rent", "before"] == pytest.approx(old.branches["congestion_rent"].sum())
    assert by(found.units).loc["<b>W", ["before", "only_in"]].tolist() == [0, "after"]
    assert found.units["cost_change"].sum() == pytest.approx(new.cost - old.cost)
    assert by(found.by_fuel).at["wind", "change"] == pytest.approx(40)
    pp.runpp(net := new.to_pandapower())
    assert by(found.branches).at["3-0#2", "after"] == pytest.approx(net.res_line.at[4, "loading_percent"])
    prices = new.buses["marginal_price"] - old.buses["marginal_price"]
    assert by(found.buses)["change"].sort_index().tolist() == pytest.approx(prices.tolist())
    for table in (found.units, found.by_fuel, found.branches, found.buses):
        assert table["change"].abs().is_monotonic_decreasing
    assert found.notes == [] and found.changes["in"].tolist() == ["after"] * 2


def test_an_outage_whose_status_changed_comes_first():
    old, new = (cg.validate(congested(), [70, 40], outages="n-1", changes=x) for x in (None, [TWIN]))
    found = cg.compare(old, new).outages
    assert (found["status_before"] != found["status_after"]).is_monotonic_decreasing
    assert by(found).loc["0-1", ["status_before", "status_after"]].tolist() == ["violated", "secure"]


def test_schedules_are_compared_by_energy():
    day = pd.DataFrame({"hour": [1, 3], "duration_h": [2, 1], "demand_mw": [110, 30]})
    old, new = cg.schedule(congested(), day), cg.schedule(congested(), day, changes=[WIND])
    totals = by(cg.compare(old, new).totals)
    assert totals.loc["curtailed_mwh", ["before", "after"]].tolist() == pytest.approx([0, 10], abs=0.3)
    assert totals.loc["congested_hours", ["before", "after"]].tolist() == [2, 0]
    assert by(cg.compare(old, new).units).at["<b>W", "change"] == pytest.approx(120 - new.curtailed_mwh)
    assert "last 3 and 1 hours" in cg.compare(old, cg.schedule(congested(), [110])).notes[-1]
    with pytest.raises(cg.InputError, match="a single period and the other a schedule"):
        cg.compare(old, cg.solve(congested()))


def test_fronts_are_compared_at_their_compromises_and_ends():
    old, new = (cg.front(units(), demand=mw, points=3) for mw in (200, 220))
    found = cg.compare(old, new)
    assert by(found.totals).at["cost", "after"] == new.compromise.cost
    assert by(found.totals).at["least_nox", "before"] == min(point.emissions["nox"] for point in old)
    assert "--demand (200.0, then 220.0)" in found.notes[0]


def test_a_difference_within_the_gaps_is_no_finding():
    old, near, far = (cg.solve(units(cost_c0=[50 + more, 40, 30]), demand=200) for more in (0, 1, 9))
    loose = dataclasses.replace(old, lower_bound=old.cost - 2)
    assert "no more than the solvers' gaps of 2" in cg.compare(loose, near).notes[0]
    assert cg.compare(loose, far).notes == cg.compare(old, near).notes == []


@pytest.mark.parametrize("names", [("three-unit", "six-unit"), ("pandapower:case9", "pandapower:case14")])
def test_unrelated_cases_share_no_units_whatever_their_names(names):
    old, new = map(cg.solve, names)
    assert set(old.units["name"]) & set(new.units["name"])
    found = cg.compare(old, new)
    assert "share no units" in found.notes[0] and found.units.empty and len(found.totals)


def test_the_command_takes_folders_and_writes_a_report(tmp_path):
    cg.solve(congested()).save(tmp_path / "a")
    cg.solve(congested(), changes=[WIND], prices={"co2": 5}).save(tmp_path / "b")

    def run(*words):
        return CliRunner().invoke(app, ["compare", *map(str, (tmp_path / "a", tmp_path / "b" / "result.json", *words))])

    done = run("--out", tmp_path / "c")
    assert done.exit_code == 0 and done.stdout.startswith("Cost changes by -") and len(done.stdout.splitlines()) < 60
    assert "--price (not given, then co2=5.0)" in " ".join(done.stderr.split())
    page, stored = (tmp_path / "c" / "report.html").read_text(), cg.load_result(tmp_path / "c" / "comparison.json")
    assert "&lt;b&gt;W" in page and "<b>W" not in page
    assert stored.to_dict() == json.loads(run("--json").stdout)
    stored.save(tmp_path / "c")
    assert sorted(path.suffix for path in (tmp_path / "c").glob("comparison.*")) == [".csv", ".json", ".png", ".xlsx"]
    refused = run("--out", tmp_path / "a")
    assert refused.exit_code == 2 and "would overwrite this input" in refused.stderr
    with pytest.raises(cg.InputError, match="not a Comparison"):
        cg.compare(stored, stored)


@pytest.mark.slow
def test_what_each_release_stored_can_be_compared(tmp_path):
    files = [x for stem in ("result", "front", "schedule") for x in (ROOT / "tests/promises").rglob(f"{stem}.json")]
    assert len(files) > 3
    for path in files:
        with warnings.catch_warnings():
            warnings.simplefilter("error", FutureWarning)
            (found := cg.compare(path, path)).save(tmp_path)
        assert found.assumptions == list(dict.fromkeys(cg.load_result(path).notes))
        assert found.are_related and not found.totals["change"].any()
