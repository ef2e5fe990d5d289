"""A case's unit data written into its dispatched net, so that the net alone states the same units.

Only what the net would give otherwise is written, and into pandapower's own fields where it has them.
"""

import copy
import json
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Grid
from ceed_grid.grid.net_interfaces import keep_on_net
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import COST
from ceed_grid.readers.networks.stand_ins import mark_stand_ins, remove_stand_ins
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.assumptions import RANGES, assume_costs, assume_limits, leave_out_fixed_costs
from ceed_grid.readers.units.curves import UNLIMITED_MVAR
from ceed_grid.readers.units.fleet import MW_LIMITS, cell_of
from ceed_grid.readers.units.from_net import ELEMENTS, LIMITS, PANDAPOWERS_OWN, Generator, net_generators
from ceed_grid.readers.units.members import fixed_sgen_values
from ceed_grid.readers.units.net_costs import COST_TERMS

CASE_KEY = "ceed_case"  # under which a net carries, as JSON, what case.toml says about its units
_QUADRATIC = [f"{COST}_{suffix}" for suffix in columns.POLYNOMIAL]
_Q_LIMITS = {"q_min_mvar": -UNLIMITED_MVAR, "q_max_mvar": UNLIMITED_MVAR}
_Cells = dict[str, Any]
_Edits = dict[tuple[str, str], dict[int, Any]]  # by table and column, then by row; None for a blank


def with_unit_data(make_net: Callable[[], Any], case: Case, grid: Grid) -> Any:
    net = make_net()
    mark_stand_ins(net, case)
    if _write_units(net, case, grid):
        _write_units(net, case, grid)  # one unit's new cost changes what is assumed for the others
    by_fuel = {name for names in case.assumed_rates.values() for name in names} | _write_fixed_rates(net, case)
    carried = {
        "pollutants": {name: measure for name, measure in case.pollutants.items() if measure},
        "assumed": dict.fromkeys(sorted(by_fuel), "emission rates by fuel") | dict(case.assumed),
        "unchecked": case.left_out,
    }
    if any(carried.values()):
        net[CASE_KEY] = json.dumps(carried)
    if case.interfaces:
        keep_on_net(net, case.interfaces)
    return net


def take_carried(net: Any, where: str) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """The pollutants' units of measure, what is assumed and what is unchecked, which leave the net for its case."""
    try:
        carried = json.loads(net.pop(CASE_KEY, "{}"))
        pollutants, assumed = (
            {k: str(x) for k, x in carried.get(key, {}).items()} for key in ("pollutants", "assumed")
        )
        unchecked = [str(item) for item in carried.get("unchecked", ())]
    except (TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(f"{where}: its entry {CASE_KEY} is damaged; delete it") from None
    return pollutants, assumed, unchecked


def _write_units(net: Any, case: Case, grid: Grid) -> bool:
    """Whether anything had to be written."""
    edits: _Edits = defaultdict(dict)
    stated = case.stated_units[list(MW_LIMITS)].notna().to_numpy()
    is_held = np.isin(grid.unit_bus, grid.unit_bus[grid.keeps_setpoint])
    is_written = False
    for unit, (row, generator) in enumerate(zip(case.table.to_dict("records"), _as_read(net, case), strict=True)):
        table, index = row["element"], row["element_index"]
        wanted = {name: cell for name, cell in row.items() if not pd.isna(cell)}
        # A stand-in for no limit is none, and a fixed unit's set-point is already in the net.
        is_limit = ~case.fleet.is_open[:, unit] & (stated[unit] | generator.is_free)
        skipped = {*PANDAPOWERS_OWN, *np.array(MW_LIMITS)[~is_limit], *(["name"] if generator.is_named else [])}
        changes = _changes(wanted, generator, skipped)
        if isinstance(net[table].at[index, "name"], str):
            changes.pop("name", None)
        if not changes:
            continue
        is_written, own = True, net[table].loc[index].dropna()
        if table == "ext_grid" and "controllable" not in own and changes.keys() - {"name"} and grid.is_on[unit]:
            changes["fixed_voltage"] = bool(is_held[unit])  # limits and a cost would now make it a generator
        if not generator.is_unit and any(wanted.get(low) != wanted.get(high) for low, high in RANGES):
            # The table freed a fixed sgen.
            changes |= {"controllable": True} | {name: wanted.get(name) for name in LIMITS}
        if generator.is_free or "controllable" in changes:
            _use_pandapowers_fields(net, table, index, changes, wanted, set(own.index))
        for name, cell in changes.items():
            if cell is not None or name in own:
                edits[table, name][index] = cell
    _apply(net, edits)
    return is_written


def _as_read(net: Any, case: Case) -> list[Generator]:
    """The case's units as `load_case` would take them from this net."""
    net = copy.copy(net)
    for table in (*ELEMENTS, "dcline"):
        net[table] = net[table].copy()
    remove_stand_ins(net, [])
    found = {(g.row.values["element"], g.row.values["element_index"]): g for g in net_generators(net, case.name, [])}
    generators = [found[home] for home in zip(case.table["element"], case.table["element_index"], strict=True)]
    leave_out_fixed_costs(generators, net, case.name)
    assume_limits(generators, net, [])
    assume_costs(generators, net, [])
    return generators


def _changes(wanted: _Cells, generator: Generator, skipped: set[str]) -> _Cells:
    """The cells to write. A curve is written whole, and blanks the other ways of giving it."""
    read = {name: cell for name, value in generator.row.values.items() if (cell := cell_of(name, value)) is not None}
    wanted = {name: no_limit for name, no_limit in _Q_LIMITS.items() if name in read} | wanted
    if wanted.keys() & set(_QUADRATIC):
        wanted = dict.fromkeys(_QUADRATIC, 0.0) | wanted
    names = [name for name in wanted | read if name not in skipped]
    differing = {_subject(name) for name in names if not _is_same(wanted.get(name), read.get(name))}
    return {name: wanted.get(name) for name in names if _subject(name) in differing}


def _subject(column: str) -> str:
    return columns.quantity_of(column) or column


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-12)
    return bool(first == second)


def _use_pandapowers_fields(net: Any, table: str, index: int, changes: _Cells, wanted: _Cells, own: set[str]) -> None:
    """Move limits and a quadratic cost to where a user would edit them, unless a column of ours overrules that."""
    import pandapower as pp

    # With a capability curve, pandapower's Q limits hold its values at the dispatched MW, for `enforce_q_lims`.
    is_curved = bool(wanted.keys() & {"q_min_points", "q_max_points"})
    for ours, theirs in LIMITS.items():
        if ours in changes and ours not in own and not (is_curved and ours in _Q_LIMITS):
            changes[theirs] = changes.pop(ours)
    cost = [name for name in changes if columns.quantity_of(name) == COST]
    poly, pwl = (
        costs.index[(costs["et"] == table) & (costs["element"] == index)] for costs in (net.poly_cost, net.pwl_cost)
    )
    if cost and set(cost) <= set(_QUADRATIC) - own and not len(pwl):
        terms = {
            theirs: changes.pop(ours, None) or 0.0 for ours, theirs in zip(_QUADRATIC, COST_TERMS[COST], strict=True)
        }
        if len(poly):
            net.poly_cost.loc[poly[0], list(terms)] = list(terms.values())
        else:
            pp.create_poly_cost(net, index, table, **terms, check=False)


def _write_fixed_rates(net: Any, case: Case) -> set[str]:
    """The rates by fuel of the sgens that are no units. Gives their pollutants."""
    if case.factors is None:
        return set()
    edits: _Edits = defaultdict(dict)
    units = case.table["element_index"][case.table["element"] == "sgen"]
    fixed = case.net.sgen[case.net.sgen["in_service"].astype(bool)].drop(units, errors="ignore")
    for index, cells in fixed.to_dict("index").items():
        values, assumed = fixed_sgen_values(cells, f"{case.name}, sgen {index}", case.factors)
        for name in (name for name in assumed if name in case.pollutants):
            edits["sgen", f"{name}_rate"][index] = values[f"{name}_rate"]
    _apply(net, edits)
    return {name.removesuffix("_rate") for _, name in edits}


def _apply(net: Any, edits: _Edits) -> None:
    for (table, name), cells in edits.items():
        old = net[table][name].to_dict() if name in net[table] else {}
        net[table][name] = pd.Series([cells.get(k, old.get(k)) for k in net[table].index], net[table].index)
