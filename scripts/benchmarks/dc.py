"""`--losses dc` against PYPOWER's `rundcopf`, on PGLib-OPF's typical cases of up to 300 buses.

Usage: dc.py [CASE ...]. Needs the extras `bench` and `dev`. The peer runs in a process of its own, under limits.
"""

import resource
import subprocess
import sys
from functools import partial

from common import header, row, timed

# isort: split
from pglib import path, published

import ceed_grid as cg

PEER_SECONDS, PEER_BYTES = 120, 4 * 2**30
PEER = """
import sys
from matpowercaseframes import CaseFrames
from pypower.api import ppoption, rundcopf
import numpy as np
frames = CaseFrames(sys.argv[1])
case = {name: np.array(getattr(frames, name), dtype=float) for name in ("bus", "gen", "branch", "gencost")}
case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))  # or it is read as format 1
tight = {f"PDIPM_{name}": 1e-9 for name in ("FEASTOL", "GRADTOL", "COMPTOL", "COSTTOL")}
found = rundcopf(case | {"version": "2", "baseMVA": float(frames.baseMVA)}, ppoption(VERBOSE=0, OUT_ALL=0, **tight))
print(found["f"] if found["success"] else "")
"""


def peer_cost(name: str) -> float | None:
    """None where it does not converge within its limits."""
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    words = [sys.executable, "-c", PEER, path(name)]
    try:
        done = subprocess.run(words, capture_output=True, text=True, timeout=PEER_SECONDS, preexec_fn=limit)
    except subprocess.TimeoutExpired:
        return None
    return float(done.stdout) if done.returncode == 0 and done.stdout.strip() else None


if __name__ == "__main__":
    header("DC optima", ["Case", "rundcopf", "Ours", "Relative difference", "Status", "Holds in AC", "Seconds"])
    names = sys.argv[1:] or [name for name, (buses, _) in published().items() if buses <= 300 and "__" not in name]
    differences = []
    for name in names:
        theirs = peer_cost(name)
        seconds, result = timed(partial(cg.solve, cg.load_case(path(name)), losses="dc"))
        differences += [] if theirs is None else [abs(result.cost / theirs - 1)]
        compared = ("none", f"{result.cost:.6f}", "")
        if theirs is not None:
            compared = (f"{theirs:.6f}", f"{result.cost:.6f}", f"{differences[-1]:.1e}")
        row(name, *compared, result.status, result.verified, f"{seconds:.2f}")
    close = sum(difference <= 1e-6 for difference in differences)
    print(f"\n{close} of the {len(differences)} that the peer solves are within 1e-6; {len(names)} cases in all.")
