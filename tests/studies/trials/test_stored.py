"""Trials resume from their journal, and their files keep a user's text as text."""

import signal

import openpyxl
import pandas as pd
import pytest

import ceed_grid as cg
from ceed_grid.studies.trials import running

QUICK = {"evaluations": 300, "population": 20, "jobs": 1}
LABELS = ["=1+2", "</script><b>50%_&$x$\\y\n"]


@pytest.fixture
def ran(monkeypatch):
    """The method and seed of each run that was made."""
    made, run_trial = [], running.run_trial

    def noting(case, task):
        made.append((task.own.get("method"), task.own.get("seed")))
        return run_trial(case, task)

    monkeypatch.setattr(running, "run_trial", noting)
    return made


def figures(found):
    return found.runs.drop(columns="seconds")


def test_ctrl_c_and_a_torn_line_lose_only_the_runs_under_way(tmp_path, ran):
    def press(done):
        if done >= 0.5:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    try:
        stopped = cg.trials("six-unit", "ga,nsga2", 3, out=tmp_path, progress=press, **QUICK)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (stopped.is_complete, stopped.ok, stopped.summary["runs"].tolist()) == (False, False, [2, 1])
    assert "after 3 of 6 runs" in stopped.notes[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["trials.jsonl"]
    (tmp_path / "trials.jsonl").write_bytes((tmp_path / "trials.jsonl").read_bytes()[:-9])
    ran.clear()
    resumed = cg.trials("six-unit", "ga,nsga2", 3, out=tmp_path, **QUICK)
    assert ran == [("ga", 2), ("nsga2", 2), ("ga", 3), ("nsga2", 3)]
    assert figures(resumed).equals(figures(cg.trials("six-unit", "ga,nsga2", 3, **QUICK)))


@pytest.mark.slow
def test_more_seeds_and_methods_reuse_the_folder_but_operators_never_do(tmp_path, ran):
    def with_mutation(step):
        return {"method": "ga", "operators": {"mutate": lambda genes: (type(genes)(x + step for x in genes),)}}

    first = cg.trials("six-unit", {"ga": "ga", "mine": with_mutation(0.01)}, 1, out=tmp_path, **QUICK)
    ran.clear()
    methods = {"renamed": "ga", "mine": with_mutation(0.1), "small": {"method": "nsga2", "population": 8}}
    second = cg.trials("six-unit", methods, 2, out=tmp_path, **QUICK)
    assert ran == [("ga", 1), ("nsga2", 1), ("ga", 2), ("ga", 2), ("nsga2", 2)]
    assert second.runs.at[0, "cost"] == first.runs.at[0, "cost"]
    assert second.runs.at[2, "cost"] != first.runs.at[1, "cost"]
    assert len(pd.read_csv(tmp_path / "trials_runs.csv")) == 6


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trials")
    return folder, cg.trials("six-unit", dict.fromkeys(LABELS, "ga"), [1, 2**63], out=folder, **QUICK)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda out: cg.trials("three-unit", out=out, **QUICK), "holds trials with different case"),
        (lambda out: cg.trials("six-unit", out=out), "holds trials with different --evaluations"),
        (lambda out: cg.trials("six-unit", out=out, caps={"emission": 280}, **QUICK), "different --cap;"),
        (lambda out: cg.trials("six-unit", out=out, front=True, **QUICK), "different --front"),
        (lambda out: cg.solve("six-unit").save(out), "holds trials, and a folder holds one run"),
        (lambda out: cg.sweep("six-unit", vary={"seed": [1]}, out=out), "holds trials, and a folder holds one run"),
        (lambda out: cg.compare(out / "trials.json", out / "trials.json"), "not a Trials"),
        (lambda out: cg.load_result(out / "trials.json").save_case(out / "x.m"), "no case to save"),
    ],
)
def test_what_does_not_belong_is_refused_by_name(saved, call, cause):
    with pytest.raises(cg.InputError, match=cause):
        call(saved[0])


def test_the_json_gives_the_trials_back(saved):
    folder, found = saved
    loaded = cg.load_result(folder / "trials.json")
    assert (type(loaded), loaded.to_json(), loaded.to_latex()) == (cg.Trials, found.to_json(), found.to_latex())
    for name in ("runs", "summary", "tests", "curves"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(found, name))
    assert len(loaded.plot().axes) == 2


def test_labels_stay_text(saved):
    folder, found = saved
    assert pd.read_csv(folder / "trials.csv").at[0, "method"] == "'=1+2"
    assert openpyxl.load_workbook(folder / "trials.xlsx")["methods"]["A2"].data_type == "s"
    assert "</script><b>" not in (folder / "report.html").read_text(encoding="utf-8") + found._repr_html_()
    row = r"\textless{}/script\textgreater{}\textless{}b\textgreater{}50\%\_\&\$x\$\textbackslash{}y & $"
    assert f"\n{row}" in (folder / "trials.tex").read_text(encoding="utf-8")
