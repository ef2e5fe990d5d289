"""The generators of a pandapower net as unit rows."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.tables import column, in_service, power_limit
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.fuels import is_stated
from ceed_grid.readers.tables.cells import is_error_value
from ceed_grid.readers.tables.numerals import Numerals
from ceed_grid.readers.tables.table import Row
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.net_costs import capability_points, net_costs
from ceed_grid.readers.units.rows import UnitRow, parse_cell

ELEMENTS = ("ext_grid", "gen", "sgen")
_MACHINES = ("wye", "delta", "sync", "async", "async_doubly_fed", "current_source")
HOURLY_RAMP = "ramp_60_mw"
PANDAPOWERS_OWN = ("bus", "element", "element_index", "in_service")  # although a units table has them too
LIMITS = {"p_min_mw": "min_p_mw", "p_max_mw": "max_p_mw", "q_min_mvar": "min_q_mvar", "q_max_mvar": "max_q_mvar"}


@dataclass
class Generator:
    """A row that a units table may refer to."""

    row: UnitRow
    is_unit: bool = True  # false for a fixed sgen, until a table names it
    is_running: bool = True
    is_named: bool = True  # false where the name is only our numbering
    is_supplied: bool = True  # its bus is energised, so that a table may put it in service
    own_mw: float = 0.0
    listed_cost: dict[str, Any] = field(default_factory=dict)  # from the net's cost tables
    capability: dict[str, Any] = field(default_factory=dict)  # from the net's table of curves
    is_free: bool = True  # the net lets a dispatch move it
    is_slack: bool = False
    held_q: set[str] = field(default_factory=set)  # the Q limits that are only an sgen's set-point


def dark_buses(net: Any) -> set[int]:
    """Those that no slack supplies, or that are out of service."""
    from pandapower.topology import unsupplied_buses

    return set(unsupplied_buses(net)) | set(net.bus.index[~net.bus["in_service"].to_numpy(bool)])


def net_generators(net: Any, where: str, notes: list[str]) -> list[Generator]:
    _check_net(net, where)
    dark, costs = dark_buses(net), net_costs(net, where)
    found: list[tuple[float, Generator]] = []
    fixed, cut_off = [], []
    for element in ELEMENTS:
        table = net[element]
        running = in_service(net, element)
        free = column(table, "controllable", float(element != "sgen")).astype(bool) | (element == "ext_grid")
        own_mw, own_mvar = (column(table, name, 0.0) * column(table, "scaling", 1.0) for name in ("p_mw", "q_mvar"))
        stated = {ours: power_limit(table, theirs, np.nan) for ours, theirs in LIMITS.items()}
        limits = stated | {
            "vm_min_pu": column(table, "min_vm_pu", np.nan),
            "vm_max_pu": column(table, "max_vm_pu", np.nan),
        }
        limits["vm_min_pu"][limits["vm_min_pu"] <= 0] = limits["vm_max_pu"][limits["vm_max_pu"] >= 2] = np.nan
        limits |= dict.fromkeys(("ramp_up_mw", "ramp_down_mw"), column(table, HOURLY_RAMP, np.nan))
        has_curve = column(table, "reactive_capability_curve", 0.0).astype(bool)
        is_held = {}
        for side in ("min", "max"):
            limits[f"p_{side}_mw"] = np.where(free, limits[f"p_{side}_mw"], own_mw)
            if element == "sgen":
                name = f"q_{side}_mvar"
                is_held[name] = np.isnan(limits[name])
                limits[name] = np.where(free & ~is_held[name], limits[name], own_mvar)
        for k, (index, cells) in enumerate(zip(table.index, table.to_dict("records"), strict=True)):
            values = {"bus": int(cells["bus"]), "element": element, "element_index": int(index)}
            values |= {name: float(limit[k]) for name, limit in limits.items() if not np.isnan(limit[k])}
            row = UnitRow(f"{where}, {element} {index}", values)
            stored, listed = own_columns(cells, row.where), costs.get((element, index), {})
            listed = not_replaced(listed, stored)
            values |= listed | typed_fuel(cells) | stored
            if not free[k]:
                beyond = {
                    "p_min_mw": np.fmax(stated["p_min_mw"][k], -np.inf),
                    "p_max_mw": np.fmin(stated["p_max_mw"][k], np.inf),
                }
                row.stated = {name: float(limit) for name, limit in beyond.items() if name not in stored}
            is_unit = bool(free[k] or element == "gen" or (element, index) in costs)
            if running[k] and is_unit and values["bus"] in dark:
                cut_off.append(f"{element} {index}")
            elif running[k] and not free[k]:
                fixed.append(f"{element} {index}")
            is_supplied = values["bus"] not in dark
            generator = Generator(row, is_unit, bool(running[k]) and is_supplied, True, is_supplied, own_mw[k], listed)
            generator.is_free, generator.is_slack = bool(free[k]), element == "ext_grid" or cells.get("slack") is True
            generator.held_q = {name for name, held in is_held.items() if held[k] and name not in stored}
            if has_curve[k]:
                with suppress(*() if running[k] and is_unit else (InputError,)):  # a flaw matters only in a unit
                    generator.capability = capability_points(net, cells, row.where)
            found.append((cells.get(FILE_ROW, np.inf), generator))
    generators = [generator for _, generator in sorted(found, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf))]
    _name(generators)
    if cut_off:
        notes.append(f"{where}: left out {listing(cut_off)}, cut off from every slack")
    if fixed:
        notes.append(f"{where}: not controllable, so held at their set-points unless given limits: {listing(fixed)}")
    return generators


def typed_fuel(cells: dict[str, Any]) -> dict[str, str]:
    """pandapower's free-text `type`, unless it only says how the machine is built."""
    written = cells["type"].strip() if isinstance(cells.get("type"), str) else ""
    return {"fuel": written} if is_stated(written) and written.lower() not in _MACHINES else {}


def not_replaced(listed: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """The costs from the net's tables, less those for which the element's own row has columns."""
    given = set(map(columns.quantity_of, stored))
    return {name: value for name, value in listed.items() if name.rpartition("_")[0] not in given}


def _check_net(net: Any, where: str) -> None:
    for element, table in net.items():
        if isinstance(table, pd.DataFrame) and "in_service" in table and not element.startswith(("res_", "_")):
            if not table.index.is_unique:
                raise InputError(f"{where}: {element} {table.index[table.index.duplicated()][0]} occurs twice")
            for name in {"bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"} & set(table.columns):
                if (lost := ~table[name].isin(net.bus.index)).any():
                    index = table.index[lost][0]
                    raise InputError(f"{where}, {element} {index}: {name} {table.at[index, name]} does not exist")
    for element, names in {"load": ["p_mw", "q_mvar"], "sgen": ["p_mw", "q_mvar"], "gen": ["p_mw", "vm_pu"]}.items():
        for name in names:
            if (bad := ~np.isfinite(column(net[element], name, np.nan)) & in_service(net, element)).any():
                raise InputError(f"{where}, {element} {net[element].index[bad][0]}: {name} is not a finite number")
    if (bad := ~(column(net.bus, "vn_kv", 0.0) > 0)).any():
        raise InputError(f"{where}, bus {net.bus.index[bad][0]}: vn_kv must be positive")
    if not (in_service(net, "ext_grid").any() or (in_service(net, "gen") & net.gen["slack"].to_numpy(bool)).any()):
        raise InputError(f"{where}: the network has no slack; add an ext_grid, or set slack=True on a gen")


def own_columns(cells: dict[str, Any], where: str) -> dict[str, Any]:
    """Unit columns, such as `nox_c1`, that the user keeps on the net's own table."""
    ours = {
        name: cell
        for name, cell in cells.items()
        if isinstance(name, str) and columns.recognise(name) == name and name not in PANDAPOWERS_OWN
        if pd.api.types.is_scalar(cell) and not pd.isna(cell) and cell != ""
        if not (name == "group" and is_error_value(cell))  # a net may have such a column for ends of its own
    }
    return {
        name: parse_cell(Row(where, ours, Numerals([])), name) for name in ours if name not in columns.idle_starts(ours)
    }


def _name(generators: list[Generator]) -> None:
    """Number the generators that have no name of their own, or share one."""
    given = pd.Series([generator.row.values.get("name") for generator in generators], dtype=object)
    taken = set(given)
    for number, (generator, repeated) in enumerate(zip(generators, given.duplicated(keep=False), strict=True), 1):
        if repeated or "name" not in generator.row.values:
            name = f"G{number}"
            while name in taken:
                name += "_"
            generator.row.values["name"], generator.is_named = name, False
