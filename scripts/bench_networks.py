"""Solve every transmission case of `pandapower.networks` up to 3,000 buses, as it comes.

Usage: bench_networks.py [NAME ...]
"""

import inspect
import sys
from functools import partial

from common import header, row, timed

# isort: split
from pandapower.networks import power_system_test_cases as library

import ceed_grid as cg

MOST_BUSES = 3000

if __name__ == "__main__":
    header("pandapower's transmission cases", ["Case", "Buses", "Seconds", "Outcome"])
    names = [
        name for name, _ in inspect.getmembers(library, inspect.isfunction) if name.startswith(("case", "GB", "ice"))
    ]
    for name in sys.argv[1:] or names:
        case = cg.load_case(f"pandapower:{name}")
        if len(case.net.bus) <= MOST_BUSES:
            seconds, result = timed(partial(cg.solve, case))
            row(name, len(case.net.bus), f"{seconds:.1f}", "verified" if result.verified else result.reason)
