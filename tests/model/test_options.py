"""Each option is declared once, for Python, type checkers, the command line and scenario tables."""

import subprocess
import sys

import pytest
from samples import ROOT, units, write

import ceed_grid as cg
from ceed_grid.model.options import METHODS

SCRIPT = """import ceed_grid as cg
cg.solve("ieee30", time_limit=3, caps={"emission": 400}, outages=["1-2"]).units
cg.solve("ieee30", time_limt=3)
cg.solve("ieee30", time_limit="3")
cg.front("ieee30", points=3, seed=1.5)
cg.validate("ieee30", [], outage="1-2")
cg.schedule("ieee30", [], fixed_voltages="yes")
cg.sweep("ieee30", job=1)
cg.losses("ieee30", demand="high")
cg.Evaluator("ieee30", caps=3)
cg.slove("ieee30")
"""


@pytest.mark.slow
def test_mypy_finds_each_slip_in_a_users_script(tmp_path):
    script = write(tmp_path, "study.py", SCRIPT)
    done = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True)
    faulty = {int(line.split(":")[1]) for line in done.stdout.splitlines() if "study.py" in line and "error" in line}
    assert faulty == set(range(3, 12)), done.stdout


@pytest.mark.parametrize("method", METHODS)
def test_every_method_that_can_be_named_runs(method):
    assert cg.solve(units(), demand=200, method=method, generations=2).method == method
