"""Every command line that release f4f2c9f took still parses."""

from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

LISTING = Path(__file__).parent / "released" / "f4f2c9f" / "flags.txt"
FLAGS = {command: flags for command, *flags in map(str.split, LISTING.read_text().splitlines())}
SWITCHES = {"--json", "--fixed-voltages", "--enforce-q-lims", "--repair"}  # every other flag takes one value
REPEATABLE = {"--price", "--cap", "--ignore", "--outages", "--vary"}
# The least that each command needed. Nothing is run, so the files need not exist.
SHORTEST = {
    "cases": [],
    "init": ["ieee30", "folder"],
    "solve": ["ieee30"],
    "front": ["ieee30"],
    "validate": ["ieee30", "dispatch.csv"],
    "losses": ["ieee30"],
    "schedule": ["ieee30", "--profile", "day.csv"],
    "sweep": ["ieee30"],
}


@pytest.fixture(scope="module")
def commands():
    return get_command(app).commands


@pytest.mark.parametrize("command", FLAGS)
def test_each_flag_exists_and_takes_what_it_took(commands, command):
    options = {flag: parameter for parameter in commands[command].params for flag in parameter.opts}
    assert [flag for flag in FLAGS[command] if flag not in options] == []
    for flag in FLAGS[command]:
        assert options[flag].is_flag == (flag in SWITCHES), flag
        assert options[flag].nargs == 1, flag
        assert options[flag].multiple or flag not in REPEATABLE, flag


@pytest.mark.parametrize("command", FLAGS)
def test_no_command_needs_more_than_it_did(commands, command):
    with commands[command].make_context(command, list(SHORTEST[command])) as context:
        assert context.args == []


def test_version_and_help():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"ceed-grid {cg.__version__}\n"
    for arguments in (["-h"], ["--help"], ["solve", "-h"], ["solve", "--help"]):
        assert CliRunner().invoke(app, arguments).exit_code == 0


@pytest.mark.parametrize(
    ("command", "code"),
    [("solve three-unit", 0), ("validate own-net dispatch.csv", 1), ("solve three-unit --objective cots", 2)],
)
def test_exit_codes(f4f2c9f, command, code):
    assert CliRunner().invoke(app, command.split(), catch_exceptions=False).exit_code == code
