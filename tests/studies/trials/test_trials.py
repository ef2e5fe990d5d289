"""Each row is what `solve` or `front` gives, and only what holds counts."""

import itertools
import random
import shlex

import pandas as pd
import pytest
from samples import units
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.results.report.trials import provenance
from ceed_grid.studies.trials import trials as module

QUICK = {"evaluations": 600, "population": 20, "jobs": 1}


def assert_rows_equal_solve(case, found, **options):
    for row in found.runs.to_dict("records"):
        own = found.methods[row["method"]] | {"seed": row["seed"], "evaluations": found.evaluations}
        result = cg.solve(case, **own | options)
        assert [row[name] for name in ("status", "verified", "ok")] == [result.status, result.verified, result.ok]
        assert (row["objective"], row["cost"]) == (result.objective, result.cost)
        assert [row[f"p_mw_{name}"] for name in result.units["name"]] == result.units["p_mw"].tolist()


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"outages": "1-2", "caps": {"emission": 420}},
        {"losses": "dc", "objective": "combined", "demand": 250},
        {"voll": 500, "prices": {"emission": 1}},
        {"changes": pd.DataFrame({"action": ["remove"], "element": ["unit:G6"]})},
    ],
    ids=lambda options: "+".join(options),
)
def test_each_row_equals_solve(ieee30, options):
    found = cg.trials(ieee30, methods="ga,ga-ps", seeds=[4, 2], **QUICK, **options)
    assert found.runs[["method", "seed"]].values.tolist() == [["ga", 4], ["ga", 2], ["ga-ps", 4], ["ga-ps", 2]]
    assert (found.runs["evaluations"] == 600).all()
    assert_rows_equal_solve(ieee30, found, **options)


def test_the_gaps_and_the_curves_agree_with_the_runs():
    found, best = cg.trials("six-unit", "ga,nsga2,auto,pceed", 3, **QUICK), cg.solve("six-unit")
    assert_rows_equal_solve("six-unit", found)
    assert (found.reference["objective"], found.reference["lower_bound"]) == pytest.approx((best.objective,) * 2)
    summary = found.summary.set_index("method")
    assert summary["gap_to_auto"].tolist() == pytest.approx((1 - best.objective / summary["best"]).tolist(), abs=1e-9)
    assert (summary["gap"] >= summary["gap_to_auto"]).all()
    assert summary["evaluations"].isna().tolist() == [False, False, True, True]
    for method, curve in found.curves.groupby("method"):
        assert curve["median"].dropna().is_monotonic_decreasing
        assert curve.iloc[-1][["evaluations", "median"]].tolist() == pytest.approx([600, summary.at[method, "median"]])


def test_the_default_budget_is_equal_and_the_reports_command_repeats_the_trials():
    found = cg.trials("three-unit", "ga,gaeed", 1, seed=5, jobs=1)
    assert found.runs["evaluations"].tolist() == [found.evaluations] * 2 == [20_000] * 2
    words = shlex.split(dict(provenance(found))["Command"])[1:]
    done = CliRunner().invoke(app, [*words, "--jobs", "1", "--prove", "--json"], catch_exceptions=False)
    assert done.exit_code == 0
    assert all(repr(objective) in done.stdout for objective in found.runs["objective"])


def test_a_dispatch_that_only_its_loss_formula_accepts_does_not_count():
    done = CliRunner().invoke(app, shlex.split("trials ieee30-nox --losses b --seeds 2 --evaluations 3000 --jobs 1"))
    shown = " ".join(done.stdout.split())
    assert (done.exit_code, "0 of 4 runs hold" in done.stdout, "AC replay finds" in shown) == (1, True, True)
    assert "nan" not in done.stdout.lower().split()


def test_a_run_that_sheds_load_does_not_count(tmp_path):
    found = cg.trials(units(), "ga", 2, demand=1e4, voll=1e4, out=tmp_path, **QUICK)
    assert (set(found.runs["status"]), found.ok, found.summary["best"].isna().all()) == ({"relaxed"}, False, True)
    assert found.curves["median"].isna().all()
    assert any("a priced limit gave way" in note for note in found.notes)


@pytest.mark.parametrize("method", ["nsga2", "ga"])
def test_a_fronts_row_holds_the_points_of_front(method):
    found = cg.trials("six-unit", [method], 2, front=True, points=6, **QUICK)
    front = cg.front("six-unit", method=method, seed=2, points=6, **QUICK)
    ours = found.fronts.query("seed == 2")[["cost", "emission"]].to_numpy()
    assert ours == pytest.approx(front.table[["cost", "emission"]].to_numpy(), rel=1e-12)
    exact = cg.front("six-unit", points=6).table[["cost", "emission"]].to_numpy()
    cost, emission = ((ours - exact.min(axis=0)) / (exact.max(axis=0) - exact.min(axis=0))).clip(max=1.1).T
    volume = sum((end - x) * (1.1 - y) for x, end, y in zip(cost, [*cost[1:], 1.1], emission, strict=True))
    assert found.runs.at[1, "hypervolume"] == pytest.approx(volume)
    assert found.summary.at[0, "best"] == found.runs["hypervolume"].max()
    assert found.curves["median"].iloc[-1] > 0.8


def jitter(size):
    return {"mutate": lambda genes: (type(genes)(gene + random.gauss(0, size) for gene in genes),)}


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_own_operators_take_part_and_a_fault_costs_only_its_rows(jobs):
    own = {"mine": {"method": "ga", "operators": jitter(0.01)}, "bad": {"method": "ga", "operators": {"mate": max}}}
    found = cg.trials("six-unit", {"plain": "ga", **own}, 2, **QUICK | {"jobs": jobs})
    runs = found.runs.set_index(["method", "seed"])
    for label, operators in (("plain", {}), ("mine", jitter(0.01))):
        assert (
            runs.at[(label, 2), "cost"] == cg.solve("six-unit", method="ga", seed=2, operators=operators, **QUICK).cost
        )
    assert runs.loc["bad", "status"].tolist() == ["error"] * 2
    assert found.summary["feasible_share"].tolist() == [1, 1, 0]
    assert "Command" not in dict(provenance(found))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"methods": "ga,gaa"}, "unknown method 'gaa'; did you mean ga"),
        ({"methods": "ga,GA"}, "a name of its own"),
        ({"methods": []}, "from 1 to 20 methods"),
        ({"methods": {"ga": {"demand": 3}}}, "unknown option of one method 'demand'"),
        ({"methods": "ga,ps", "operators": jitter(1)}, "ps does not take operators of your own"),
        ({"operators": {"survive": max}}, "unknown operator 'survive'"),
        ({"operators": {"mate": 3}}, "must map names to functions"),
        ({"method": "ga"}, "--methods, not --method"),
        ({"seeds": 0}, "--seeds must be between"),
        ({"seeds": 2.5}, "whole number"),
        ({"seeds": [1, 1]}, "none twice"),
        ({"seeds": [1, -1]}, "each of --seeds"),
        ({"seeds": [1, 2], "seed": 3}, "--seed is the first"),
        ({"seeds": 10**12}, "at most 10,000 runs"),
        ({"seeds": itertools.count()}, "at most 10,000 runs"),
        ({"evaluations": 0}, "--evaluations must be between"),
        ({"polish": True}, "cannot take --polish"),
        ({"commit": True}, "ga does not take --commit"),
        ({"outages": "n-1"}, "--outages needs a network"),
        ({"points": 5}, "need --front"),
        ({"front": True, "objectives": "cost,co2"}, "unknown quantity 'co2'"),
        ({"front": True, "objectives": "cost,so2,nox"}, "gaeed does not take three or more objectives"),
        ({"sedes": 3}, "unknown option 'sedes'"),
    ],
)
def test_refusals_come_before_any_run_or_file(tmp_path, monkeypatch, keywords, cause):
    monkeypatch.delattr(module, "rows_of")
    with pytest.raises(cg.InputError, match=cause):
        cg.trials("three-unit", out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()
