"""A long run stores each window, and resumes after Ctrl-C, a kill or a full disk."""

import errno
import os
import shlex
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from long_systems import drawn
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.prepare import windows
from ceed_grid.runtime import files
from ceed_grid.studies.schedule import rolling

WINDOWS = {"window": 2, "lookahead": 2}


def stored(folder):
    return sorted(path.name for path in folder.glob("schedule_windows/window_*"))


@pytest.fixture
def solved(monkeypatch):
    """The first period of each window that is solved."""
    firsts, solve = [], rolling.solve_window
    monkeypatch.setattr(rolling, "solve_window", lambda *x, **y: firsts.append(x[1].first) or solve(*x, **y))
    return firsts


@pytest.fixture(autouse=True)
def unsaved(monkeypatch, request):
    """Saving takes longer than these runs."""
    if "tmp_path" in request.fixturenames and not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(cg.Schedule, "save", lambda *_: None)


@pytest.fixture
def heeds_ctrl_c():
    """A shell starts its background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.sampled(every=4)
@pytest.mark.usefixtures("heeds_ctrl_c")
@pytest.mark.parametrize("seed", range(4))
def test_a_run_that_resumes_after_ctrl_c_equals_an_unbroken_one(seed, tmp_path, solved):
    system = drawn(seed) | WINDOWS | {"reserve": 10, "caps": {"co2": 1200}}

    def press(progress):
        if progress.text.startswith("window 3 of 5;") and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    pressed = []
    with pytest.raises(KeyboardInterrupt, match="after 2 of 5 windows; they are stored"):
        cg.schedule(**system, out=tmp_path, progress=press)
    solved.clear()
    resumed = cg.schedule(**system, out=tmp_path)
    assert solved == [4, 6, 8]
    assert resumed.to_json() == cg.schedule(**system).to_json()


def test_a_full_disk_loses_only_the_window_in_hand(tmp_path, monkeypatch, solved):
    write = files._write

    def fill(path, content):
        if "window_00004" in path.name:
            write(path, content[:100])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(cg.InputError, match=r"No space.*3 windows.*command resumes"):
        patch.setattr(files, "_write", fill)
        cg.schedule(**drawn(0), **WINDOWS, out=tmp_path)
    assert len(list(tmp_path.glob("schedule_windows/*"))) == 4  # with the header, and nothing half written
    assert cg.schedule(**drawn(0), **WINDOWS, out=tmp_path, jobs=1, time_limit=600).ok
    assert solved == [0, 2, 4, 6, 6, 8]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"lookahead": 3}, "options"),
        ({"profile": [100.0] * 12}, "profile"),
        ({"case": drawn(0)["case"].assign(cost_c1=[10, 18, 27, 91])}, "case"),
    ],
)
def test_other_inputs_are_refused_and_nothing_is_lost(tmp_path, change, named):
    same = drawn(0) | WINDOWS | {"out": tmp_path}
    cg.schedule(**same)
    with pytest.raises(cg.InputError, match=f"holds the windows of a run with different {named};"):
        cg.schedule(**same | change)
    assert len(stored(tmp_path)) == 5


def test_a_folder_can_be_used_again_after_a_run_that_took_windows_by_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "_MOST_SIZE", 100)
    assert cg.schedule("three-unit", [500] * 120, out=tmp_path).ok
    assert cg.schedule("three-unit", [600] * 100, out=tmp_path).demand_mwh == 60000
    assert len(stored(tmp_path)) == 4


def test_a_damaged_window_is_named_and_those_after_a_missing_one_are_solved_again(tmp_path, solved):
    same = drawn(1) | WINDOWS | {"out": tmp_path}
    first, third = cg.schedule(**same), tmp_path / "schedule_windows/window_00003.npz"
    third.write_bytes(third.read_bytes()[:-40])
    with pytest.raises(cg.InputError, match=r"window_00003.npz: damaged; remove it"):
        cg.schedule(**same)
    third.unlink()
    assert (cg.schedule(**same).cost, solved[5:]) == (first.cost, [4, 6, 8])


def test_a_stored_window_is_checked_again(tmp_path):
    """So a window of another run, put in its place, cannot pass."""
    for name, demand_mw in (("own", 500), ("other", 600)):
        cg.schedule("three-unit", [demand_mw] * 4, window=1, lookahead=0, out=tmp_path / name)
    (tmp_path / "other/schedule_windows/window_00002.npz").replace(tmp_path / "own/schedule_windows/window_00002.npz")
    run = cg.schedule("three-unit", [500] * 4, window=1, lookahead=0, out=tmp_path / "own")
    assert run.violations[["kind", "period"]].to_numpy().tolist() == [["balance", "2"]]


@pytest.mark.slow
def test_the_command_keeps_what_came_before_a_bad_period(tmp_path):
    pd.DataFrame({"demand_mw": [500, 500, 500, 5000, 500]}).to_csv(tmp_path / "load.csv", index=False)
    command = f"schedule three-unit --profile {tmp_path}/load.csv --window 1 --out {tmp_path}/out"
    done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    assert (done.exit_code, "period 4: the demand of 5000 MW" in " ".join(done.stderr.split())) == (2, True)
    kept = cg.load_result(tmp_path / "out/schedule.json")
    assert (len(kept.periods), kept.status, len(kept.windows)) == (3, "not_found", 3)


@pytest.mark.slow
def test_a_killed_command_resumes(tmp_path):
    system = drawn(2, hours=72)
    system["case"].to_csv(tmp_path / "units.csv", index=False)
    pd.DataFrame({"demand_mw": system["profile"]}).to_csv(tmp_path / "load.csv", index=False)
    words = "schedule units.csv --profile load.csv --commit --window 2 --out out"
    command = [sys.executable, "-m", "ceed_grid", *words.split()]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(stored(tmp_path / "out")) < 2:
            time.sleep(0.005)
        process.kill()
    assert 2 <= len(stored(tmp_path / "out")) < 35
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    unbroken = cg.schedule(tmp_path / "units.csv", tmp_path / "load.csv", commit=True, window=2)
    pd.testing.assert_frame_equal(cg.load_result(tmp_path / "out/schedule.json").table, unbroken.table)
