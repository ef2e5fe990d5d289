"""`--controls`: the net's own steps, or a table of ratios, shifts and shunts."""

import os
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.circuits import CIRCUIT, branches_by_name, circuits, spelling
from ceed_grid.grid.psse_data import branches_by_row, psse_data
from ceed_grid.grid.tables import column, index_note
from ceed_grid.model.adjustments import OWN_SHUNTS, OWN_TAPS, Adjustment, Freed
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.errors import InputError
from ceed_grid.model.values import words
from ceed_grid.readers import source
from ceed_grid.readers.tables.cells import aliases
from ceed_grid.readers.tables.strangers import report_unknown
from ceed_grid.readers.tables.table import Row, read_table

_COLUMNS = {"kind": "type", "element": "", "min": "minimum", "max": "maximum", "step": ""}
_KINDS = ("ratio", "shift", "shunt")
_CARRIED = ("name", "max_loading_percent_nminus1", "min_angle_degree", "max_angle_degree", FILE_ROW, CIRCUIT)


def read_controls(given: Any, net: Any, notes: list[str]) -> Freed:
    """A line that gets a ratio or a shift is replaced in `net` by an impedance, which can carry one."""
    if given is None or (isinstance(given, tuple) and not given):
        return ()
    if net is None:
        raise InputError("--controls needs a network")
    if isinstance(given, str | list | tuple) and not (isinstance(given, str) and source.is_file(given)):
        if all(isinstance(item, Adjustment) or item in (OWN_TAPS, OWN_SHUNTS) for item in given):
            return _with_room(net, tuple(given), notes)
        if set(own := tuple(word.lower() for word in words(given))) <= {OWN_TAPS, OWN_SHUNTS}:
            return _with_room(net, own, notes)
        if isinstance(given, str) and not os.path.splitext(given)[1]:
            raise InputError(f"--controls takes taps, shunts or a table, and '{given}' is none of them")
    known = aliases(_COLUMNS)
    table = read_table(given, "controls", lambda header: known.get(header.replace("_", "")), notes, source.MAX_UNITS)
    report_unknown(table, _COLUMNS, notes)
    branches, stand_ins = branches_by_name(net), dict[int, int]()
    found: dict[tuple[str, str, int], Adjustment] = {}
    for row in table.rows:
        kind = row.text("kind").lower() if "kind" in row.cells else ""
        if kind not in _KINDS or "element" not in row.cells:
            raise InputError(f"{row.where}: needs an element, and a kind that is ratio, shift or shunt")
        where, index = _bus(row, net) if kind == "shunt" else _branch(row, branches)
        if where == "line":
            if index not in stand_ins:
                stand_ins[index] = _as_impedance(net, index, row.where)
            where, index = "impedance", stand_ins[index]
        if (kind, where, index) in found:
            raise InputError(f"{row.where}: the {kind} of {row.text('element')} is given twice")
        found[kind, where, index] = Adjustment(kind, row.text("element"), where, index, *_range(row, kind))
    if stand_ins:
        notes.append(f"{table.where}: {len(stand_ins)} lines with a ratio or a shift are now impedances of the net")
    notes += table.closing_notes() + index_note(net, [at for _, where, at in found if where == "bus"], table.where)
    return tuple(found.values())


def _with_room(net: Any, freed: Freed, notes: list[str]) -> Freed:
    """Give the adjustable parts of a RAW file elements that can move. A transformer at a ratio of 1 may be a line."""
    import pandapower as pp

    if (psse := psse_data(net)) is None:
        return freed
    homes = branches_by_row(net)
    adjustable = [homes.get(tap.row, ("", 0)) for tap in psse.taps if OWN_TAPS in freed and not tap.has_table]
    if lines := [index for table, index in adjustable if table == "line" and net.line.at[index, "in_service"]]:
        for (table, index), (_, _, number) in circuits(net).items():  # so that each circuit keeps its name
            net[table].at[index, CIRCUIT] = number
        for index in lines:
            _as_impedance(net, index, f"--controls {OWN_TAPS}")
        notes.append(f"--controls {OWN_TAPS}: {len(lines)} transformers that were lines of the net are now impedances")
    taken = set(net.shunt["name"])
    for shunt in psse.shunts if OWN_SHUNTS in freed else ():
        if shunt.name not in taken and shunt.bus in net.bus.index:
            summed = net.shunt.index[(net.shunt["bus"] == shunt.bus) & net.shunt["name"].isna()]
            rest = summed[0] if len(summed) else pp.create_shunt(net, shunt.bus, 0.0)
            net.shunt.at[rest, "q_mvar"] += shunt.saved_mvar
            pp.create_shunt(net, shunt.bus, -shunt.saved_mvar, name=shunt.name)
    return freed


def controls_table(freed: Freed) -> pd.DataFrame:
    """What `read_controls` reads back on the same net."""
    rows = [
        (x.kind, x.index if x.table == "bus" else f"{x.table}:{x.index}", x.low, x.high, x.step or None)
        for x in freed
        if isinstance(x, Adjustment)
    ]
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def _range(row: Row, kind: str) -> tuple[float, float, float]:
    low, high, step = row.number("min"), row.number("max"), row.number("step") if "step" in row.cells else 0.0
    if low > high:
        raise InputError(f"{row.where}: the range is empty, since min {low:g} is above max {high:g}")
    if (kind == "ratio" and not 0.1 < low <= high < 10) or (kind == "shift" and max(-low, high) > 360):
        raise InputError(f"{row.where}: a ratio is in per unit and near 1, and a shift in degrees")
    if "step" in row.cells and (step <= 0 or abs((steps := (high - low) / step) - round(steps)) > 1e-6 * max(steps, 1)):
        raise InputError(f"{row.where}: steps of {step:g} do not lead from {low:g} to {high:g}")
    return low, high, step


def _bus(row: Row, net: Any) -> tuple[str, int]:
    if (bus := row.integer("element")) not in net.bus.index or not net.bus.at[bus, "in_service"]:
        raise InputError(f"{row.where}: unknown element: the network has no bus {bus} in service")
    return "bus", bus


def _branch(row: Row, names: dict[str, tuple[str, int]]) -> tuple[str, int]:
    if (found := names.get(spelling(row.text("element")))) is None:
        raise InputError(f"{row.where}: unknown element '{row.text('element')}'; name a branch in service, such as 6-9")
    return found


def _as_impedance(net: Any, index: int, where: str) -> int:
    import pandapower as pp

    line = net.line.loc[index]
    if line["parallel"] != 1 or ((net.switch["et"] == "l") & (net.switch["element"] == index)).any():
        raise InputError(f"{where}: a line with switches or parallel circuits cannot take a ratio or a shift")
    kv = net.bus.at[line["from_bus"], "vn_kv"]
    mva = np.sqrt(3) * kv * line["max_i_ka"] * line["df"]
    per_ohm = line["length_km"] * mva / kv**2
    per_siemens = line["length_km"] * kv**2 / mva / 2
    g_pu, b_pu = line["g_us_per_km"] * 1e-6 * per_siemens, 2e-9 * np.pi * net.f_hz * line["c_nf_per_km"] * per_siemens
    series = line["r_ohm_per_km"] * per_ohm, line["x_ohm_per_km"] * per_ohm
    new = pp.create_impedance(net, line["from_bus"], line["to_bus"], *series, mva, gf_pu=g_pu, bf_pu=b_pu)
    net.impedance.at[new, "max_loading_percent"] = column(net.line.loc[[index]], "max_loading_percent", 100.0)[0]
    for name in (name for name in _CARRIED if name in line):
        net.impedance.at[new, name] = line[name]
    net.line.at[index, "in_service"] = False
    return int(new)
