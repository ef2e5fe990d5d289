"""Small helpers for pandapower's public tables."""

import copy
import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import listing
from ceed_grid.runtime.silence import silenced

# The only power-flow options of a net that are kept: they describe its physics, not how to solve it.
PHYSICAL_OPTIONS = (
    "trafo_model",
    "trafo_loading",
    "trafo3w_losses",
    "switch_rx_ratio",
    "calculate_voltage_angles",
    "voltage_depend_loads",
    "consider_line_temperature",
    "neglect_open_switch_branches",
    "tdpf",
    "tdpf_update_r_theta",
    "tdpf_delay_s",
)
UNLIMITED = 1e8  # pandapower writes 1e9 for a missing power limit


def column(table: pd.DataFrame, name: str, default: float | Array) -> Array:
    """A column as floats, with `default` where it or a cell is missing."""
    values = table[name].to_numpy(dtype=float, na_value=np.nan) if name in table else np.full(len(table), np.nan)
    return np.where(np.isnan(values), default, values)


def power_limit(table: pd.DataFrame, name: str, default: float) -> Array:
    values = column(table, name, default)
    return np.where(np.abs(values) >= UNLIMITED, default, values)


def in_service(net: Any, element: str, bus: str = "bus") -> Array:
    table = net[element]
    return table["in_service"].to_numpy(bool) & net.bus["in_service"].reindex(table[bus]).to_numpy(bool)


def working_copy(net: Any) -> Any:
    net = copy.deepcopy(net)
    net.user_pf_options = {key: value for key, value in net.user_pf_options.items() if key in PHYSICAL_OPTIONS}
    return net


_logger_lock = threading.Lock()
_logger_levels: list[int] = []  # one for each open `quiet`; the first is the user's


@contextmanager
def quiet() -> Iterator[None]:
    """Silence pandapower's advice and the arithmetic of a diverging flow; callers report what matters."""
    logger = logging.getLogger("pandapower")
    with _logger_lock:
        _logger_levels.append(logger.level)
        if len(_logger_levels) == 1:
            logger.setLevel(logging.CRITICAL)
    try:
        with silenced(), np.errstate(all="ignore"):
            yield
    finally:
        with _logger_lock:
            level = _logger_levels.pop()
            if not _logger_levels:
                logger.setLevel(level)


def run_power_flow(net: Any, **options: Any) -> bool:
    """`runpp`, returning whether it converged."""
    import pandapower as pp

    try:
        with quiet():
            # numba costs seconds to compile, and lightsim2grid would make results depend on what is installed.
            pp.runpp(net, numba=False, lightsim2grid=False, **options)
    except (pp.LoadflowNotConverged, FloatingPointError):  # its DC start divides by each reactance
        return False
    return True


def index_note(net: Any, typed: Iterable[int], where: str) -> list[str]:
    """A note if any of these bus numbers, which we take as indices, is also the name of another bus."""
    typed = [number for number in dict.fromkeys(typed) if number in net.bus.index]
    if not typed:
        return []
    names = bus_titles(net)
    taken = set(names)
    if clashes := [number for number in typed if str(number) in taken and names[number] != str(number)]:
        meant = listing(f"{number} is the bus named '{names[number]}'" for number in clashes)
        return [f"{where}: bus numbers are taken as indices, not as bus.name: {meant}"]
    return []


def bus_titles(net: Any) -> pd.Series:
    """`bus.name` as text; empty where there is none."""
    titles = [
        "" if pd.isna(name) else str(int(name) if isinstance(name, float) and name.is_integer() else name)
        for name in net.bus["name"]
    ]
    return pd.Series(titles, net.bus.index)
