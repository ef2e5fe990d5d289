"""Small random cases that mix MATPOWER's columns, against PYPOWER's optimal power flow.

CEED_RANDOM_CASES=300 runs that many.
"""

import os
import sys

import numpy as np
import pytest
from matpower_files import TIGHT, as_text, random_case
from samples import write

import ceed_grid as cg

pypower = pytest.importorskip("pypower.api")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("CEED_RANDOM_CASES", "8"))))
def test_the_least_cost_is_pypowers(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(sys.modules["pypower.opf_hessfcn"], "any", np.any, raising=False)  # it fails on Q costs
    matrices = random_case(seed)
    result = cg.solve(write(tmp_path, "drawn.m", as_text(matrices)))
    options = pypower.ppoption(VERBOSE=0, OUT_ALL=0, **TIGHT)
    peer = pypower.opf({"version": "2", "baseMVA": 100.0} | {k: x.copy() for k, x in matrices.items()}, options)
    if not peer["success"]:
        pytest.skip("PYPOWER finds no optimum")
    assert (result.verified, result.unchecked) == (True, [])
    assert result.cost == pytest.approx(peer["f"], rel=1e-4)
