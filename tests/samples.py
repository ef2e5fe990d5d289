"""Small inputs that the tests share."""

import copy
import os
from functools import cache, wraps
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
FIVE_OUTAGES = "1-2,1-3,2-4,3-4,2-5"
UNITS_CSV = """name,p_min_mw,p_max_mw,cost_c0,cost_c1,cost_c2,nox_c0,nox_c1,nox_c2
Nord,10.5,100,5,2.5,0.01,4,-0.1,0.02
Süd,20,150,7,3.25,0.005,3,0.05,0.01
"""
# Bus numbers with gaps, a transformer listed from its low-voltage side, and two parallel lines.
MATPOWER = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1  3 0  0  0 0 1 1 0 230 1 1.1 0.9;
  5  2 20 5  0 0 1 1 0 230 1 1.1 0.9;
  12 1 90 30 2 9 2 1 0 110 1 1.1 0.9;
];
mpc.gen = [
  1 50 0 90 -90 1.02 100 1 200 0;
  5 60 0 90 -90 1.01 100 1 150 10;
];
mpc.branch = [
  1  5  0.01 0.08 0.04 120 130 150 0    0 1 -360 360;
  1  5  0.02 0.10 0.02 80  0   0   0    0 1 -360 360;
  12 1  0.01 0.09 0    100 110 0   0.97 2 1 -360 360;
  5  12 0.02 0.12 0.03 100 0   0   1.03 0 1 -360 360;
];
mpc.gencost = [
  2 0 0 3 0.02 10 5;
  2 0 0 3 0.03 12 7;
];
"""


def built_once(build):
    """Give each caller a copy, since pandapower builds a net far more slowly than it copies one."""
    cached = cache(build)

    @wraps(build)
    def copied(*arguments, **keywords):
        return copy.deepcopy(cached(*arguments, **keywords))

    return copied


def benchmark(name):
    """A path among the outside benchmarks, which are not part of the repository."""
    path = Path(os.environ.get("CEED_BENCHMARKS", ROOT.parent / "shared" / "benchmarks")) / name
    if not path.exists():
        pytest.skip(f"the outside benchmark {name} is absent; set CEED_BENCHMARKS")
    return path


def forbid_the_kernel(monkeypatch):
    """So that a comparison of the two engines cannot compare the kernel with itself."""
    for name in ("shared_pass", "newton_pass"):
        monkeypatch.setattr(f"ceed_grid.grid.flow.kernel.{name}", lambda *_: pytest.fail("the kernel ran"))


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def units(**columns):
    """Three units with quadratic costs and NOx; keywords add or replace columns."""
    table = {"name": ["A", "B", "C"], "p_min_mw": [10.0, 20.0, 15.0], "p_max_mw": [120.0, 100.0, 80.0]}
    table |= {"cost_c0": [50.0, 40.0, 30.0], "cost_c1": [2.0, 2.4, 3.0], "cost_c2": [0.01, 0.012, 0.008]}
    table |= {"nox_c0": [5.0, 4.0, 3.0], "nox_c1": [0.5, 0.3, 0.1], "nox_c2": [0.004, 0.003, 0.002]}
    return pd.DataFrame(table | columns)


def line(net, first, second, **more):
    data = {"length_km": 20, "r_ohm_per_km": 0.06, "x_ohm_per_km": 0.3, "c_nf_per_km": 10, "max_i_ka": 0.8}
    return pp.create_line_from_parameters(net, first, second, **data | more)


@built_once
def ring(co2=False):
    """Four buses in a ring: a cheap, dirty slack at bus 0, a dear, clean gen at bus 1, and 110 MW of load."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    limits = {"min_p_mw": 0, "min_q_mvar": -80, "max_q_mvar": 80, "controllable": True}
    pp.create_ext_grid(net, 0, 1.02, name="coal", max_p_mw=200, **limits)
    pp.create_gen(net, 1, 40, 1.01, name="gas", max_p_mw=120, **limits)
    pp.create_loads(net, [2, 3], [60, 50], [15, 10])
    for first in range(4):
        line(net, first, (first + 1) % 4)
    pp.create_poly_cost(net, 0, "ext_grid", 20, cp0_eur=10, cp2_eur_per_mw2=0.02)
    pp.create_poly_cost(net, 0, "gen", 30, cp2_eur_per_mw2=0.05)
    if co2:
        net.ext_grid["co2_rate"], net.gen["co2_rate"] = 0.9, 0.4
    return net


def rate_line(net, first, second, mva):
    index = net.line.query(f"from_bus == {first} and to_bus == {second}").index[0]
    net.line.at[index, "max_i_ka"] = mva / (np.sqrt(3) * net.bus.at[first, "vn_kv"])
