"""A solved case as a pandapower net with the user's own elements."""

import copy
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.seats import CONSUMER_TABLES
from ceed_grid.grid.tables import column, quiet, run_power_flow
from ceed_grid.model.case import SAVED_END_Q, SAVED_P, SAVED_Q
from ceed_grid.writers.solved import Solved

_ADJUSTED = ("trafo", "trafo3w", "impedance", "shunt")


def own_net(solved: Solved, dispatched: Callable[[], Any]) -> Any:
    """`dispatched` gives the net of `to_pandapower`, which has the taps and shunts as they were solved."""
    import pandapower as pp

    net = copy.deepcopy(solved.case.net)
    _put_setpoints(net, solved)
    for unit in solved.sources:
        net[unit.table].at[unit.element_index, "in_service"] = unit.is_on
        if unit.is_on and unit.table == "gen":
            net.gen.at[unit.element_index, "slack"] = unit.is_slack  # a second one would hold an angle of zero
    is_fixed = solved.grid.load_is_fixed
    for name in ("p_mw", "q_mvar"):
        net.load[name] = net.load[name] * np.where(is_fixed, solved.served_scale, 1.0)
    for line, mva, vm_pu in solved.dc_lines:
        line.write(net, mva.real, vm_pu)
    for placed in (placed for placed in solved.members.controls if placed.control.table in CONSUMER_TABLES):
        _put_power(net[placed.control.table], placed.control.index, -solved.member_mva[placed.terminals][0])
    for bus, dumped_mva in solved.drawn_mva("surplus").items():
        pp.create_load(net, bus, dumped_mva.real, name="dumped power")
    if solved.grid.devices:
        adjusted = dispatched()
        net.update({table: adjusted[table] for table in _ADJUSTED})
    run_power_flow(net, max_iteration=30, **start_of(net, solved))
    return net


def net_with_stand_ins(solved: Solved, dispatched: Callable[[], Any]) -> Any:
    """The net of `to_pandapower`, with the user's own scalings put back."""
    net = dispatched()
    for name in ("gen", "sgen", *CONSUMER_TABLES):
        own = solved.case.net[name]
        scaling = pd.Series(column(own, "scaling", 1.0), own.index).loc[lambda x: x != 0]
        table, powers = net[name], net[name].columns.intersection(["p_mw", "q_mvar"])
        factor = column(table.loc[scaling.index], "scaling", 1.0) / scaling
        table.loc[scaling.index, powers] = table.loc[scaling.index, powers].mul(factor, axis=0)
        table.loc[scaling.index, "scaling"] = scaling
    return _put_setpoints(net, solved)


def net_file(net: Any, solved: Solved, suffix: str) -> bytes:
    """With what pandapower has no field for, so that validating it gives the same dispatch."""
    import pandapower as pp

    for unit in (unit for unit in solved.sources if unit.is_on and unit.table != "sgen"):
        table, is_other_grid = net[unit.table], unit.table == "ext_grid" and not unit.is_slack
        if is_other_grid or SAVED_P in table:
            table.at[unit.element_index, SAVED_P] = unit.mva.real if is_other_grid else np.nan
        if not unit.holds_voltage or SAVED_Q in table:
            table.at[unit.element_index, SAVED_Q] = unit.mva.imag
    for line, mva, _ in solved.dc_lines:
        if solved.grid.is_follower.any() or SAVED_END_Q[0] in net.dcline:
            net.dcline.loc[line.index, list(SAVED_END_Q)] = mva.imag
    if suffix == ".json":
        return str(pp.to_json(net)).encode()
    with tempfile.TemporaryDirectory() as folder, quiet():
        pp.to_excel(net, str(path := Path(folder, "net.xlsx")))
        return path.read_bytes()


def start_of(net: Any, solved: Solved) -> dict[str, list[float]]:
    """The solved voltages, as `runpp` takes them to start from."""
    start = np.array([solved.voltages.get(bus, 1.0) for bus in net.bus.index], dtype=complex)
    return {"init_vm_pu": np.abs(start).tolist(), "init_va_degree": np.angle(start, deg=True).tolist()}


def _put_setpoints(net: Any, solved: Solved) -> Any:
    """Into each source's own row. An ext_grid holds its solved voltage and angle, which gives it its output."""
    for unit in (unit for unit in solved.sources if unit.is_on):
        table, index, voltage = net[unit.table], unit.element_index, solved.voltages[unit.bus]
        if unit.table != "sgen":
            table.at[index, "vm_pu"] = abs(voltage)
        if unit.table == "ext_grid":
            table.at[index, "va_degree"] = np.angle(voltage, deg=True)
        else:
            _put_power(table, index, unit.mva)
    return net


def _put_power(table: Any, index: int, mva: complex) -> None:
    """A scaling stays, unless it is zero."""
    if not (scaling := column(table.loc[[index]], "scaling", 1.0)[0]):
        table.at[index, "scaling"] = scaling = 1.0
    for name, value in (("p_mw", mva.real), ("q_mvar", mva.imag)):
        if name in table:
            table.at[index, name] = value / scaling
