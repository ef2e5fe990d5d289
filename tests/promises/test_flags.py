"""Every command line that a release took still parses."""

from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import ceed_grid as cg
from ceed_grid.cli.main import app

RELEASED = Path(__file__).parent / "released"
FLAGS = {
    (release, command): flags
    for release in ("f4f2c9f", "3716a3d")
    for command, *flags in map(str.split, (RELEASED / release / "flags.txt").read_text().splitlines())
}
# Every other flag takes one value.
SWITCHES = {"--json", "--fixed-voltages", "--enforce-q-lims", "--repair"}
SWITCHES |= {"--commit", "--marginal-emissions", "--allow-islanding", "--polish"}
REPEATABLE = {"--price", "--cap", "--ignore", "--outages", "--vary"}
# The least that each command needed. Nothing is run, so the files need not exist.
SHORTEST = {
    "cases": [],
    "init": ["ieee30", "folder"],
    "solve": ["ieee30"],
    "front": ["ieee30"],
    "validate": ["ieee30", "dispatch.csv"],
    "losses": ["ieee30"],
    "schedule": ["ieee30"],  # since 3716a3d, a case may bring its own profile
    "sweep": ["ieee30"],
}


@pytest.fixture(scope="module")
def commands():
    return get_command(app).commands


@pytest.mark.parametrize(("name", "command"), FLAGS)
def test_each_flag_exists_and_takes_what_it_took(commands, name, command):
    options = {flag: parameter for parameter in commands[command].params for flag in parameter.opts}
    assert [flag for flag in FLAGS[name, command] if flag not in options] == []
    for flag in FLAGS[name, command]:
        assert options[flag].is_flag == (flag in SWITCHES), flag
        assert options[flag].nargs == 1, flag
        assert options[flag].multiple or flag not in REPEATABLE, flag


@pytest.mark.parametrize("command", SHORTEST)
def test_no_command_needs_more_than_it_did(commands, command):
    with commands[command].make_context(command, list(SHORTEST[command])) as context:
        assert context.args == []


def test_version_and_help():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"ceed-grid {cg.__version__}\n"
    for arguments in (["-h"], ["--help"], ["solve", "-h"], ["solve", "--help"]):
        assert CliRunner().invoke(app, arguments).exit_code == 0


@pytest.mark.parametrize(
    ("release", "command", "code"),
    [
        ("f4f2c9f", "solve three-unit", 0),
        ("f4f2c9f", "validate own-net dispatch.csv", 1),
        ("f4f2c9f", "solve three-unit --objective cots", 2),
        ("3716a3d", "solve three-unit --commit --reserve 10% --marginal-emissions", 0),
        ("3716a3d", "validate own-day committed.json --profile own-day/day.csv --cap co2=300", 1),
        ("3716a3d", "schedule own-day --date-order sideways", 2),
    ],
    indirect=["release"],
)
def test_exit_codes(release, command, code):
    assert CliRunner().invoke(app, command.split(), catch_exceptions=False).exit_code == code
