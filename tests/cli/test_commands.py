"""The command line: exit codes, output streams and the way from a net to a front."""

import json
import os
import pty
import shlex
import signal
import subprocess
import sys

import pandapower as pp
import pandas as pd
import pytest
from samples import UNITS_CSV, ring, write
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app
from ceed_grid.results.report.facts import provenance

COMMANDS = ["cases", "init", "solve", "front", "validate", "losses", "schedule", "sweep", "trials"]


def run(command):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example(command):
    assert f"Example: ceed-grid {command}" in run(f"{command} --help").stdout


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("argument", ["--help", "cases"])
def test_help_and_cases_import_nothing_heavy(argument):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "ceed_grid", argument], capture_output=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert (done.returncode, "typer" in imported, b"ieee30" in done.stdout) == (0, True, True)
    assert not imported & {"pandapower", "numba", "casadi", "matplotlib"}


@pytest.mark.slow
def test_json_is_alone_on_stdout_and_notes_go_to_stderr():
    done = run("solve india62 --losses none --json")
    assert json.loads(done.stdout)["cost"] == pytest.approx(12786.512, rel=1e-6)
    assert done.stderr.count("assumed, not published data") == 1


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("command", "code", "shown"),
    [
        ("solve six-unit", 0, "27442.51"),
        ("solve ieee30-nox --losses b", 1, "AC loss"),
        ("solve six-unit --cap emission=200", 1, "Proved infeasible"),
        ("solve ieee30 --outages 25-26", 1, "bus 26 cut off, with 3.5 MW"),
        ("solve ieee30 --outages 25-26 --verbose", 1, "25-26 (3.5 MW lost)"),
        ("front three-unit --points 3", 0, "Best compromise"),
        ("sweep six-unit --vary demand=500,5000 --jobs 1", 1, "1 optimal, 1 infeasible"),
    ],
)
def test_exit_codes(command, code, shown):
    done = run(command)
    assert (done.exit_code, shown in done.stdout) == (code, True)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve iee30", "unknown case 'iee30'; did you mean ieee30"),
        ("solve six-unit --demand 9000", "above the total capacity of 1350 MW"),
        ("solve six-unit --demand 10", "below the total minimum"),
        ("solve six-unit --objective nox", "unknown objective 'nox'"),
        ("solve six-unit --method gaa", "did you mean ga"),
        ("solve six-unit --cap 300", "--cap takes NAME=VALUE"),
        ("solve six-unit --outages n-1", "--outages needs a network"),
        ("solve ieee30 --outages 1-22", "unknown outage '1-22'; did you mean"),
        ("solve units.csv", "needs a demand"),
        ("solve six-unit --out units.csv/x", "cannot be used as a folder"),
        ("validate six-unit absent.csv", "absent.csv: no such file"),
        ("sweep six-unit --vary demand=5:1:1", "the step must lead from first to last"),
    ],
)
def test_bad_input_is_one_line_and_exits_2(here, command, cause):
    write(here, "units.csv", UNITS_CSV)
    done = run(command)
    (error,) = (line for line in done.stderr.splitlines() if not line.startswith("note: "))
    assert (done.exit_code, done.stdout, cause in error) == (2, "", True)


def test_from_an_own_net_to_a_front_by_filling_in_one_table(here):
    pp.to_json(ring(), "net.json")
    assert run("init net.json mine").exit_code == 0
    assert "no emission data" in run("front mine").stderr
    pd.read_csv("mine/units.csv").assign(emission_c0=0, emission_c1=[900, 400], emission_c2=1).to_csv("mine/units.csv")
    assert "already exists" in run("init net.json mine").stderr
    front = json.loads(run("front mine --points 3 --json").stdout)
    assert front["points"][0]["cost"] == pytest.approx(cg.solve(ring()).cost)


def test_losses_writes_a_case_that_has_them(here):
    assert "% at most" in run("losses ieee30 --out derived").stdout
    result = json.loads(run("solve derived --losses b --json").stdout)
    assert abs(result["ac"]["loss_error_mw"]) < 0.01


@pytest.mark.slow
def test_the_reports_command_repeats_the_run(here):
    run("solve six-unit --method ga --seed 7 --generations 3 --cap emission=280 --objective combined --out first")
    first = cg.load_result("first/result.json")
    again = run(dict(provenance(first))["Command"].removeprefix("ceed-grid") + " --json")
    assert json.loads(again.stdout)["units"] == first.to_dict()["units"]


@pytest.mark.slow
def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_so_far():
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "ceed_grid", *shlex.split("solve six-unit --method ga --generations 99999 --json")]
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={"TERM": "xterm"} | {name: value for name, value in os.environ.items() if name.startswith("PYTHON")},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits SIG_IGN
    )
    os.close(terminal)
    shown = b""
    while b"0%" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    os.close(screen)
    assert b"solving" in shown
    assert (process.returncode, result["notes"][-1]) == (0, "stopped by Ctrl-C; this is the best found so far")
