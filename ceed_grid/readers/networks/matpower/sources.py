"""MATPOWER's generators and DC lines as pandapower elements, with their limits and costs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.case import FILE_ROW, SAVED_END_Q, SAVED_Q
from ceed_grid.model.errors import listing
from ceed_grid.readers.networks.matpower.costs import Cost
from ceed_grid.readers.networks.matpower.tables import Tables

_BOX = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}


def elements_of(gen: pd.DataFrame) -> pd.Series:
    """The pandapower table of each generator."""
    neighbours = gen["on"].groupby(gen["gen_bus"]).transform("sum") - 1
    # A unit with no reactive range cannot hold a voltage.
    elements = pd.Series("gen", gen.index).mask((gen["qmin"] == gen["qmax"]) & ~gen["is_slack"], "sgen")
    # pandapower gives an ext_grid no share of its bus's Q, so a shared bus gets a slack gen.
    return elements.mask(gen["is_slack"] & (neighbours == 0), "ext_grid")


def bus_setpoints(gen: pd.DataFrame, notes: list[str]) -> pd.Series:
    """One voltage for each bus with a source, since pandapower wants its sources to agree."""
    held = gen[gen["on"] & (gen["element"] != "sgen")].groupby("gen_bus")["vg"]
    if (differ := held.nunique() > 1).any():
        notes.append(f"set-points differ on bus {listing(differ.index[differ].astype(int))}; took each bus's first")
    return held.first()


def add_generators(
    net: Any,
    tables: Tables,
    vm_pu: pd.Series,
    limits: Sequence[dict[str, Any]],
    p_costs: Sequence[Cost],
    q_costs: Sequence[Cost],
) -> None:
    gen = tables.gen
    own_bus = tables.bus.loc[gen["gen_bus"]].set_index(gen.index)
    gen = gen.assign(vg=gen["gen_bus"].map(vm_pu).fillna(gen["vg"]), va=own_bus["va"], bus_type=own_bus["bus_type"])
    gen["shares_bus"] = gen["gen_bus"].duplicated(keep=False)
    for element, rows in gen.groupby("element"):
        _create(net, element, rows)
        table = net[element]
        table["controllable"], table["name"], table[FILE_ROW] = True, rows["name"].to_numpy(), rows.index + 1
        for ours, theirs in _BOX.items():
            table[ours] = rows[theirs].replace([np.inf, -np.inf], np.nan).to_numpy()
        cells = [
            limits[row.Index] | _control_cells(row) | ({"fuel": row.fuel} if row.fuel else {})
            for row in rows.itertuples()
        ]
        quadratics = {}
        for own_cells, index, position in zip(cells, table.index, rows.index, strict=True):
            if p_costs and p_costs[position].is_quadratic:
                quadratics[index] = p_costs[position].terms
            elif p_costs:  # poly_cost has no cubic term, and pwl_cost cannot hold a curve's level
                own_cells |= p_costs[position].cells("cost")
            if p_costs:
                events = {"cost_start": p_costs[position].start, "cost_stop": p_costs[position].stop}
                own_cells |= {name: amount for name, amount in events.items() if amount}
            if q_costs:
                own_cells |= q_costs[position].cells("q_cost")
        _add_poly_costs(net, element, quadratics)
        _add_columns(table, cells)


def add_dclines(net: Any, dcline: pd.DataFrame, vm_pu: pd.Series, costs: Sequence[Cost]) -> None:
    import pandapower as pp

    cells = []
    for position, line in enumerate(dcline.itertuples()):
        pp.create_dcline(
            net,
            int(line.f_bus),
            int(line.t_bus),
            p_mw=line.pf,
            loss_percent=100 * line.loss1,
            loss_mw=line.loss0,
            vm_from_pu=vm_pu.get(line.f_bus, line.vf),
            vm_to_pu=vm_pu.get(line.t_bus, line.vt),
            max_p_mw=line.pmax,
            min_q_from_mvar=line.qminf,
            max_q_from_mvar=line.qmaxf,
            min_q_to_mvar=line.qmint,
            max_q_to_mvar=line.qmaxt,
            in_service=line.on,
        )
        saved = dict(zip(SAVED_END_Q, (line.qf, line.qt), strict=True))
        cells.append(
            {"min_p_mw": line.pmin, "linear_loss": True} | saved | (costs[position].cells("cost") if costs else {})
        )
    _add_columns(net.dcline, cells)


def _create(net: Any, element: str, rows: pd.DataFrame) -> None:
    import pandapower as pp

    buses, on, p_mw = rows["gen_bus"].to_numpy(int), rows["on"].to_numpy(), rows["pg"].to_numpy()
    if element == "ext_grid":
        for label, vm_pu, va_degree in zip(buses, rows["vg"], rows["va"], strict=True):
            pp.create_ext_grid(net, label, vm_pu, va_degree)
    elif element == "gen":
        pp.create_gens(net, buses, p_mw, rows["vg"].to_numpy(), slack=rows["is_slack"].to_numpy(), in_service=on)
    else:
        pp.create_sgens(net, buses, p_mw, rows["qmin"].to_numpy(), in_service=on)


def _control_cells(row: Any) -> dict[str, Any]:
    """What a generator holds in a power flow. An sgen already holds its Q."""
    shared = {SAVED_Q: row.qg} if row.element == "gen" and row.shares_bus else {}
    if row.is_slack:
        return {"held_angle_degree": row.va} | shared
    if row.element == "gen" and (row.is_load or row.bus_type == 1):
        return {"holds_voltage": False, "q_mvar": row.qg}
    return shared


def _add_poly_costs(net: Any, element: str, terms: dict[int, tuple[float, ...]]) -> None:
    import pandapower as pp

    if terms:
        c0, c1, c2, _ = np.array(list(terms.values())).T
        pp.create_poly_costs(net, list(terms), element, c1, cp0_eur=c0, cp2_eur_per_mw2=c2, check=False)


def _add_columns(table: pd.DataFrame, cells: Sequence[dict[str, Any]]) -> None:
    """Only the columns that some row needs. The other rows are blank."""
    for name, column in pd.DataFrame(cells, index=table.index).items():
        table[name] = column
