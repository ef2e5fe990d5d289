"""What a net holds besides its units that injects power at a cost: fixed generators and controls."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.areas import bus_areas
from ceed_grid.grid.controls.consumers import Storage
from ceed_grid.grid.controls.control import Control, Terminal
from ceed_grid.grid.controls.kinds import KINDS, Placed, find_controls
from ceed_grid.grid.members import Members
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.case import Case
from ceed_grid.model.errors import listing
from ceed_grid.model.fleet import COST, Fleet
from ceed_grid.model.fuels import Factors
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.factors import lacking
from ceed_grid.readers.units.fleet import MW_LIMITS, build_fleet, units_table
from ceed_grid.readers.units.from_net import not_replaced, own_columns, typed_fuel
from ceed_grid.readers.units.net_costs import net_costs
from ceed_grid.readers.units.rows import UnitRow


def gather_members(case: Case) -> Members:
    net, units = case.net, len(case.fleet)
    notes, rows, costs = list[str](), list[UnitRow](), dict[Any, dict[str, Any]]()
    controls: list[Control] = [Storage(index, cells) for index, cells in enumerate(case.storage)]
    if net is not None and (len(net.sgen) or any(kind.find(net, set()) for kind in KINDS)):
        from pandapower.topology import unsupplied_buses

        dark, costs = unsupplied_buses(net), net_costs(net, case.name)
        rows, controls = _fixed_generators(case, dark, notes), find_controls(net, dark)
    own_mw, generators, placed = [row.values["p_min_mw"] for row in rows], len(rows), []
    for control in controls:
        terminals, first = control.terminals(), units + len(rows)
        placed.append(Placed(control, slice(first, first + len(terminals))))
        own_mw += [terminal.own_mw for terminal in terminals]
        rows += [_terminal_row(case, control, terminal) for terminal in terminals]
        rows[first - units].values |= _cost(case, control, costs.get((control.table, control.index), {}))
    if not rows:
        return Members(_with_subsets(case.fleet, case.table, net), case.table, np.zeros(0), notes=tuple(notes))
    for k, row in enumerate(rows):
        given = {curve[0] for name in row.values if (curve := columns.curve_of(name))}
        rate = dict.fromkeys(case.fleet.curves, 0.0) | {COST: float(k >= generators and _counts_generation(case))}
        row.values |= {f"{name}_rate": rate[name] for name in case.fleet.curves if name not in given}
    more = replace(
        build_fleet(rows, notes),
        participation=np.zeros(len(rows)),
        is_unit=np.zeros(len(rows), dtype=bool),
        draws=np.arange(len(rows)) >= generators,
        links=tuple(link for item in placed if (link := item.control.link(item.terminals.start))),
    )
    table = pd.concat([case.table, units_table(rows)], ignore_index=True)
    fleet = _with_subsets(case.fleet.joined(more), table, net)
    return Members(fleet, table, np.array(own_mw), tuple(placed), tuple(notes))


def _with_subsets(fleet: Fleet, table: pd.DataFrame, net: Any) -> Fleet:
    """With the generators of each area and of each group, for caps on them."""
    named = {"group": table.get("group", ()), "area": () if net is None else table["bus"].map(bus_areas(net))}
    subsets: dict[str, list[int]] = {}
    for kind, names in named.items():
        for unit, name in enumerate(names):
            if pd.notna(name) and not fleet.draws[unit]:
                subsets.setdefault(f"{kind}:{name}".lower(), []).append(unit)
    return replace(fleet, subsets={name: tuple(units) for name, units in subsets.items()})


def _counts_generation(case: Case) -> bool:
    """Whether the cost only stands for the power generated, so that every injection must count alike."""
    cost, net = case.fleet.curves[COST], case.net
    is_one_per_mwh = (cost.c1 == case.fleet.in_service).all() and not np.any([cost.c0, cost.c2])
    return bool(is_one_per_mwh) and net is not None and not (len(net.poly_cost) or len(net.pwl_cost))


def _fixed_generators(case: Case, dark: set[int], notes: list[str]) -> list[UnitRow]:
    """The sgens that are not units, and have a cost or emissions on their own rows."""
    sgen, table = case.net.sgen, case.table
    is_unit = sgen.index.isin(table["element_index"][table["element"] == "sgen"])
    fixed = sgen[in_service(case.net, "sgen") & ~is_unit & ~sgen["bus"].isin(dark).to_numpy()]
    p_mw, q_mvar = (column(fixed, name, 0.0) * column(fixed, "scaling", 1.0) for name in ("p_mw", "q_mvar"))
    rows, without_data, assumed, unknown = [], [], [], set[str]()
    for k, (index, cells) in enumerate(fixed.to_dict("index").items()):
        where = f"{case.name}, sgen {index}"
        stored, by_fuel = fixed_sgen_values(cells, where, case.factors)
        assumed += [index] * bool(by_fuel)
        quantity = {name: curve[0] for name in stored if (curve := columns.curve_of(name))}
        unknown |= set(quantity.values()) - {*case.fleet.curves, columns.Q_COST}
        values = {name: stored[name] for name in quantity if quantity[name] in case.fleet.curves}
        if p_mw[k] > 0 and set(case.fleet.pollutants) - set(quantity.values()):
            without_data.append(index)
        if "fuel_price" in stored or values:
            values |= {name: stored[name] for name in ("heat_rate_points", "fuel_price", "fuel") if name in stored}
            values |= {"name": f"sgen:{index}", "bus": int(cells["bus"]), "element": "sgen", "element_index": index}
            values |= dict.fromkeys(MW_LIMITS, p_mw[k]) | dict.fromkeys(("q_min_mvar", "q_max_mvar"), q_mvar[k])
            rows.append(UnitRow(where, values))
    if rows:
        notes.append(f"the totals include the fixed sgens {listing(row.values['element_index'] for row in rows)}")
    if assumed:
        notes.append(f"assumed emission rates by fuel for the fixed sgens {listing(assumed, 12)}")
    if without_data:
        notes.append(f"the fixed sgens {listing(without_data)} lack emission data, and count as clean where they do")
    if unknown:
        notes.append(f"left out {listing(sorted(unknown))}, for which only fixed sgens have data")
    return rows


def fixed_sgen_values(cells: dict[str, Any], where: str, factors: Factors | None) -> tuple[dict[str, Any], list[str]]:
    """The unit columns of an sgen's own row with the rates of its fuel, and the pollutants that took those."""
    stored = typed_fuel(cells) | own_columns(cells, where)
    if factors is None:
        return stored, []
    rates = factors.of(stored.get("fuel", ""))
    assumed = [name for name in lacking(stored, factors) if name in rates]
    return stored | {f"{name}_rate": rates[name] for name in assumed}, assumed


def _terminal_row(case: Case, control: Control, terminal: Terminal) -> UnitRow:
    identity = {"name": terminal.name, "bus": terminal.bus, "element": control.table, "element_index": control.index}
    row = UnitRow(f"{case.name}, {control.table} {control.index}", identity)
    if terminal.p_mw[0] > terminal.p_mw[1] or terminal.q_mvar[0] > terminal.q_mvar[1]:
        raise row.error("a minimum is above its maximum")
    stand_in_mw = np.clip(terminal.own_mw, *terminal.p_mw)  # for a missing limit, until a study makes it ample
    for name, limit_mw in zip(MW_LIMITS, terminal.p_mw, strict=True):
        row.values[name], row.stated[name] = limit_mw if np.isfinite(limit_mw) else stand_in_mw, limit_mw
    row.open_sides = {name for name, limit_mw in row.stated.items() if np.isinf(limit_mw)}
    row.values |= dict(zip(("q_min_mvar", "q_max_mvar"), terminal.q_mvar, strict=True))
    if terminal.q_per_mw is not None:
        row.values |= dict.fromkeys(("q_min_points", "q_max_points"), ((0.0, 0.0), (1.0, terminal.q_per_mw)))
    return row


def _cost(case: Case, control: Control, listed: dict[str, Any]) -> dict[str, Any]:
    """A control's cost is a function of the power drawn. This gives it as one of the power injected."""
    stored = own_columns(dict(control.cells), f"{case.name}, {control.table} {control.index}")
    priced = (COST,) if len(control.terminals()) > 1 else (COST, columns.Q_COST)
    mirrored = {}
    for name, value in (not_replaced(listed, stored) | stored).items():
        quantity, suffix = columns.curve_of(name) or ("", "")
        if quantity in priced and suffix == "points":
            mirrored[name] = tuple((-power, amount) for power, amount in reversed(value))
        elif quantity in priced:
            mirrored[name] = -value if suffix in ("c1", "c3", "rate", "exp_rate") else value
    return mirrored
