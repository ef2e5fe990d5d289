"""Sweeps: their table, their workers, and resuming."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest
from samples import write

import ceed_grid as cg
from ceed_grid.grid import network
from ceed_grid.solvers.nlp import ipopt

PATIENCE_SECONDS = 180


def test_rows_keep_their_order_and_fail_alone(tmp_path):
    text = "scenario,demand,objective,cap_nox,price_nox\nbase,,,,\nhigh,5000,,,\ntypo,,cots,,\ncap,,,0.097,\n"
    table = cg.sweep("three-unit", write(tmp_path, "s.csv", text + "tight,,,0.01,\npriced,700,,,1e4\n"), jobs=1)
    assert table["scenario"].tolist() == ["base", "high", "typo", "cap", "tight", "priced"]
    assert table["status"].tolist() == ["optimal", "infeasible", "error", "optimal", "infeasible", "optimal"]
    assert [table.at[0, "cost"], table.at[3, "nox"]] == pytest.approx([8344.5927, 0.097], rel=1e-6)
    assert "above the total capacity" in table.at[1, "reason"]
    assert "unknown objective 'cots'; the case has cost" in table.at[2, "reason"]
    assert table.at[5, "p_mw_G2"] == pytest.approx(
        cg.solve("three-unit", demand=700, prices={"nox": 1e4}).units.at[1, "p_mw"]
    )


def test_the_table_does_not_depend_on_the_workers():
    vary = {"demand": "700:900:100", "method": ["auto", "ga"]}
    alone = cg.sweep("three-unit", vary=vary, jobs=1, generations=5)
    assert alone["demand"].tolist() == [700, 700, 800, 800, 900, 900]
    pd.testing.assert_frame_equal(alone, cg.sweep("three-unit", vary=vary, jobs=2, generations=5), check_exact=True)
    with ThreadPoolExecutor(3) as pool:
        threaded = cg.sweep("three-unit", vary=vary, executor=pool, generations=5)
    pd.testing.assert_frame_equal(alone, threaded, check_exact=True)


def test_a_worker_compiles_and_builds_once(ieee30, monkeypatch):
    calls = []

    def counted(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args, **more: calls.append(name) or function(*args, **more))

    counted(network, "compile_net")
    counted(ipopt, "Formulation")
    table = cg.sweep(ieee30, vary={"demand": [250, 283.4], "price_emission": [0, 1]}, jobs=1)
    assert table["verified"].all()
    assert table.at[2, "cost"] == pytest.approx(801.0918, rel=1e-6)
    assert calls == ["compile_net", "Formulation"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"objective": "nox"}, "options"),
        ({"vary": {"demand": [801]}}, "scenarios"),
        ({"units": {"name": ["G1"], "cost_c1": [8.0]}}, "case"),
    ],
)
def test_a_changed_sweep_is_refused(tmp_path, change, named):
    same = {"vary": {"demand": [800]}, "out": tmp_path}
    pd.testing.assert_frame_equal(cg.sweep("three-unit", **same), cg.sweep("three-unit", **same, jobs=2))
    with pytest.raises(cg.InputError, match=f"holds a sweep with different {named}"):
        cg.sweep("three-unit", **same | change)


@contextmanager
def started(*arguments, folder):
    process = subprocess.Popen([sys.executable, "-m", *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_a_killed_sweep_resumes_without_loss_or_repeat(tmp_path):
    journal = tmp_path / "sweep.jsonl"
    command = ["ceed_grid", "sweep", "six-unit", "--vary", "demand=400:599:1", "--out", ".", "--jobs", "1"]
    with started(*command, folder=tmp_path):
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 10)
    saved = journal.read_text().rpartition("\n")[0]
    assert saved.count("\n") < 200
    journal.write_text(saved + '\n{"position": 199, "ro')  # as if cut in mid-line
    subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True, capture_output=True)
    assert journal.read_text().startswith(saved)
    assert sorted(json.loads(line)["position"] for line in journal.read_text().splitlines()[1:]) == list(range(200))
    assert pd.read_csv(tmp_path / "sweep.csv")["demand"].tolist() == list(range(400, 600))


@pytest.mark.slow
def test_dask_gives_the_same_table_though_a_worker_dies(ieee30, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    contact, vary = tmp_path / "scheduler.json", {"demand": "220:278:2"}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        scheduler = ["dask", "scheduler", "--port", "0", "--scheduler-file", contact.name, *loopback]
        stack.enter_context(started(*scheduler, folder=tmp_path))
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = ["dask", "worker", address, "--nthreads", "1", "--no-nanny", *loopback]
        workers = [stack.enter_context(started(*worker, folder=tmp_path)) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, PATIENCE_SECONDS)
        table = cg.sweep(ieee30, vary=vary, scheduler=address, progress=lambda done: done > 0.3 and workers[0].kill())
        assert [process.poll() is None for process in workers] == [False, True]
    pd.testing.assert_frame_equal(table, cg.sweep(ieee30, vary=vary, jobs=1), check_exact=True)
