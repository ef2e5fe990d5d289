"""Every command within 80 columns, with its numbers whole and its verdict first."""

import os
import random
import subprocess
import sys

import pytest
from rich.cells import cell_len
from rich.text import Text
from samples import units
from typer.testing import CliRunner

from ceed_grid.cli import fitting
from ceed_grid.cli.main import app

LONG = "Kraftwerk " * 9 + "発電所" * 20
COMMANDS = ["solve", "front", "validate", "schedule", "sweep", "losses", "init", "cases"]


def run(line):
    return CliRunner().invoke(app, line.split(), env={"COLUMNS": "80", "LINES": None}, catch_exceptions=False)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("cases", 0),
        ("solve ieee30 --outages 1-2,28-27 --marginal-emissions", 1),
        ("front long.csv --demand 200 --points 3", 0),
        ("schedule long.csv --profile day.csv --commit", 0),
        ("sweep long.csv --vary demand=200,9000 --jobs 1", 1),
        ("solve long.csv --demand 9000", 2),
        ("losses ieee30", 0),
        (f"init ieee30 {'folder' * 20}", 0),
        *((f"{command} --help", 0) for command in ["", *COMMANDS]),
    ],
)
def test_no_line_is_wider_than_the_terminal(here, line, code):
    units(name=[f"{LONG} {k}" for k in range(3)]).to_csv("long.csv", index=False)
    (here / "day.csv").write_text("hour,demand_mw\n1,150\n2,200\n")
    done = run(line)
    assert done.exit_code == code
    assert 0 < max(map(cell_len, done.output.splitlines())) <= 80


@pytest.mark.parametrize("size", [{"COLUMNS": None, "LINES": None}, {"COLUMNS": "80", "LINES": "24"}])
def test_a_piped_error_stays_one_line_also_under_a_parent_that_loaded_readline(size):
    (error,) = CliRunner().invoke(app, ["solve", "six-unit", "--demand", "9000"], env=size).stderr.splitlines()
    assert len(error) > 80


@pytest.mark.slow
def test_a_real_terminal_gets_its_errors_wrapped():
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    words = [sys.executable, "-m", "ceed_grid", "solve", "six-unit", "--demand", "9000"]
    plain = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    done = subprocess.run(words, stdin=theirs, stdout=theirs, stderr=theirs, env=plain | {"TERM": "dumb"})
    lines = Text.from_ansi(os.read(ours, 65536).decode().replace("\r\n", "\n")).plain.strip().splitlines()
    os.close(ours)
    os.close(theirs)
    assert (done.returncode, lines[0][:6], len(lines) > 1) == (2, "error:", True)
    assert max(map(len, lines)) <= 80


@pytest.mark.slow
def test_the_verdict_comes_first():
    assert run("front ieee30 --points 3").stdout.startswith("3 of 3 points hold every limit.")


@pytest.mark.parametrize("seed", range(5))
def test_a_table_of_any_width_keeps_every_number_whole(seed):
    rng = random.Random(seed)
    rows = [[LONG[: rng.randrange(99)], *(f"{rng.uniform(-1, 1) * 10**k:.3f}" for k in range(15))] for _ in range(4)]
    lines = list(
        fitting.table(["name", *("x" * rng.randrange(1, 99) for _ in range(15))], rows, [False] + [True] * 15, 80)
    )
    assert max(map(cell_len, lines)) <= 80
    assert {cell for row in rows for cell in row[1:]} <= set(" ".join(lines).split())
