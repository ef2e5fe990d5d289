"""Solve every transmission case of `pandapower.networks` up to 3,000 buses, as it comes.

Usage: networks.py [NAME ...]
"""

import inspect
import sys
from functools import partial

from common import header, row, timed

# isort: split
from pandapower.networks import power_system_test_cases as library

import ceed_grid as cg

MOST_BUSES = 3000


def outcome(case: cg.Case) -> str:
    try:
        result = cg.solve(case)
    except cg.InputError as error:
        return f"refused: {error}"
    return "verified" if result.verified else result.reason


if __name__ == "__main__":
    header("pandapower's transmission cases", ["Case", "Buses", "Seconds", "Outcome"])
    builders = inspect.getmembers(library, inspect.isfunction)
    for name in sys.argv[1:] or [name for name, _ in builders if name.startswith(("case", "GB", "iceland"))]:
        case = cg.load_case(f"pandapower:{name}")
        if len(case.net.bus) <= MOST_BUSES:
            seconds, text = timed(partial(outcome, case))
            row(name, len(case.net.bus), f"{seconds:.1f}", text)
