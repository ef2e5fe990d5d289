"""The generators of a pandapower net as unit rows."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.tables import PHYSICAL_OPTIONS, column, in_service, power_limit
from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.tables.numerals import Numerals
from ceed_grid.readers.tables.table import Row
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.rows import UnitRow, parse_cell

ELEMENTS = ("ext_grid", "gen", "sgen")
# Column in which the MATPOWER reader keeps each generator's place in the file.
FILE_ROW = "matpower_row"
_LIMITS = {"p_min_mw": "min_p_mw", "p_max_mw": "max_p_mw", "q_min_mvar": "min_q_mvar", "q_max_mvar": "max_q_mvar"}


@dataclass
class Generator:
    """A row that a units table may refer to."""

    row: UnitRow
    is_unit: bool = True  # false for a fixed sgen, until a table names it
    is_running: bool = True
    is_named: bool = True  # false where the name is only our numbering
    own_mw: float = 0.0


def net_generators(net: Any, where: str, notes: list[str]) -> list[Generator]:
    from pandapower.topology import unsupplied_buses

    _check_net(net, where)
    dark = unsupplied_buses(net)
    costs = _costs(net, where, notes)
    found: list[tuple[float, Generator]] = []
    fixed, cut_off = [], []
    for element in ELEMENTS:
        table = net[element]
        running = in_service(net, element)
        free = column(table, "controllable", float(element != "sgen")).astype(bool) | (element == "ext_grid")
        free |= column(table, "slack", 0.0).astype(bool)
        own_mw, own_mvar = (column(table, name, 0.0) * column(table, "scaling", 1.0) for name in ("p_mw", "q_mvar"))
        limits = {ours: power_limit(table, theirs, np.nan) for ours, theirs in _LIMITS.items()}
        for side in ("min", "max"):
            limits[f"p_{side}_mw"] = np.where(free, limits[f"p_{side}_mw"], own_mw)
            if element == "sgen":
                given = limits[f"q_{side}_mvar"]
                limits[f"q_{side}_mvar"] = np.where(free & ~np.isnan(given), given, own_mvar)
        for k, (index, cells) in enumerate(zip(table.index, table.to_dict("records"), strict=True)):
            values = {"bus": int(cells["bus"]), "element": element, "element_index": int(index)}
            values |= {name: float(limit[k]) for name, limit in limits.items() if not np.isnan(limit[k])}
            row = UnitRow(f"{where}, {element} {index}", values)
            stored = _own_columns(cells, row.where)
            priced = {} if any(name.startswith("cost_") for name in stored) else costs.get((element, index), {})
            row.values |= priced | stored
            is_unit = bool(free[k] or element == "gen" or (element, index) in costs)
            if running[k] and is_unit and values["bus"] in dark:
                cut_off.append(f"{element} {index}")
            elif running[k] and not free[k]:
                fixed.append(f"{element} {index}")
            generator = Generator(row, is_unit, bool(running[k]) and values["bus"] not in dark, True, own_mw[k])
            found.append((cells.get(FILE_ROW, np.inf), generator))
    generators = [generator for _, generator in sorted(found, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf))]
    _name(generators)
    if cut_off:
        notes.append(f"{where}: left out {listing(cut_off)}, cut off from every slack")
    if fixed:
        notes.append(f"{where}: not controllable, so held at their set-points unless given limits: {listing(fixed)}")
    notes += [f"{where}: {note}" for note in _held_parts(net)]
    return generators


def assume_missing(generators: list[Generator], net: Any, notes: list[str]) -> None:
    """Fill in the limits and costs that neither the net nor a table gave."""
    ample_mw = float(f"{2 * max(np.abs(net.load['p_mw']).sum(), sum(abs(g.own_mw) for g in generators), 1):.2g}")
    assumed = []
    for generator in generators:
        values = generator.row.values
        least = -ample_mw if values["element"] == "ext_grid" else min(0.0, generator.own_mw)
        most = max(generator.own_mw, 0.0) if values["element"] == "sgen" else ample_mw
        if not values.keys() >= {"p_min_mw", "p_max_mw"}:
            values.setdefault("p_min_mw", min(least, values.get("p_max_mw", least)))
            values.setdefault("p_max_mw", max(most, values["p_min_mw"]))
            assumed.append(f"{values['name']} {values['p_min_mw']:g} to {values['p_max_mw']:g}")
    if assumed:
        notes.append(f"assumed these MW limits where one was missing: {listing(assumed)}")
    rows = [generator.row.values for generator in generators]
    unpriced = [values for values in rows if not any(name.startswith(("cost_", "fuel_price")) for name in values)]
    rate = 1.0 if len(unpriced) == len(rows) else 0.0
    for values in unpriced:
        values |= {"cost_c0": 0.0, "cost_c1": rate, "cost_c2": 0.0}
    if rate:
        notes.append("no unit has a cost; assumed 1 per MWh for each, so least cost means least generation")
    elif unpriced:
        notes.append(f"no cost is given for {listing(values['name'] for values in unpriced)}; assumed free")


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


def _own_columns(cells: dict[str, Any], where: str) -> dict[str, Any]:
    """Unit columns, such as `nox_c1`, that the user keeps on the net's own table."""
    ours = {
        name: cell
        for name, cell in cells.items()
        if isinstance(name, str) and columns.recognise(name) == name and name not in ("bus", "element", "element_index")
        if pd.api.types.is_scalar(cell) and not pd.isna(cell) and cell != ""
    }
    return {name: parse_cell(Row(where, ours, Numerals([])), name) for name in ours}


def _costs(net: Any, where: str, notes: list[str]) -> dict[tuple[str, int], dict[str, Any]]:
    costs: dict[tuple[str, int], dict[str, Any]] = {}
    unused = []
    for cost in [*net.poly_cost.to_dict("records"), *net.pwl_cost.to_dict("records")]:
        key = cost["et"], int(cost["element"])
        name = f"{key[0]} {key[1]}"
        if key[0] not in ELEMENTS or key[1] not in net[key[0]].index or cost.get("power_type", "p") != "p":
            unused.append(name)
            continue
        if key in costs:
            raise InputError(f"{where}: {name} has more than one cost row")
        if "points" in cost:
            costs[key] = {"cost_points": _pwl_points(cost["points"], f"{where}, pwl_cost of {name}")}
            continue
        terms = [float(cost[term]) for term in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")]
        if not np.isfinite(terms).all():
            raise InputError(f"{where}, poly_cost of {name}: a coefficient is not a finite number")
        costs[key] = {f"cost_c{power}": term for power, term in enumerate(terms)}
        if np.nan_to_num([cost.get(term) or 0 for term in ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")]).any():
            unused.append(f"{name} (reactive)")
    if unused:
        notes.append(f"{where}: only generators' active power is priced; left out the costs of {listing(unused)}")
    return costs


def _pwl_points(segments: Any, where: str) -> tuple[tuple[float, float], ...]:
    """pandapower gives [from, to, slope], and prices the first breakpoint at the first slope."""
    try:
        spans = np.array(json.loads(segments) if isinstance(segments, str) else segments, dtype=float)
    except (TypeError, ValueError):
        spans = np.zeros(0)
    if spans.shape[1:] != (3,) or not np.isfinite(spans).all() or (spans[1:, 0] != spans[:-1, 1]).any():
        raise InputError(f"{where}: points must be contiguous [from, to, slope] segments")
    values = np.cumsum([spans[0, 0] * spans[0, 2], *((spans[:, 1] - spans[:, 0]) * spans[:, 2])])
    return tuple(zip([spans[0, 0], *spans[:, 1]], values, strict=True))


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


def _held_parts(net: Any) -> list[str]:
    notes = []
    for element in ("dcline", "storage", "load"):
        flexible = column(net[element], "controllable", float(element == "dcline")).astype(bool)
        if (held := flexible & net[element]["in_service"].to_numpy(bool)).any():
            notes.append(f"{element} {listing(net[element].index[held])}: held at the set-point, not optimised")
    if len(net.get("controller", ())):
        notes.append("controllers are not run; taps and set-points stay as saved")
    if any(column(net[element], "reactive_capability_curve", 0.0).any() for element in ELEMENTS):
        notes.append("reactive capability curves are not used; min_q_mvar and max_q_mvar are")
    if dropped := [key for key, value in net.user_pf_options.items() if value and key not in PHYSICAL_OPTIONS]:
        notes.append(f"these user_pf_options are not used: {listing(dropped)}")
    return notes
