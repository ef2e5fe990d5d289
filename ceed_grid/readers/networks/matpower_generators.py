"""MATPOWER generators as pandapower elements. What pandapower has no field for goes in our unit columns."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.units.columns import Q_COST
from ceed_grid.readers.units.from_net import FILE_ROW, HOURLY_RAMP
from ceed_grid.readers.units.rows import format_pairs

Cells = dict[str, Any]
_LIMITS = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}


def roles(bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame, where: str, notes: list[str]) -> Array:
    """'ext_grid', 'slack' (a gen that is the reference), 'gen' or 'sgen' for each generator."""
    running = gen[gen["on"]]
    if running.empty:
        raise InputError(f"{where}: no generator is in service")
    references = bus.index[bus["type"] == 3]
    slacks = list(running[running["bus"].isin(references)].groupby("bus")["pmax"].idxmax())
    ends = [bus.index.get_indexer(branch[end][branch["status"] > 0]) for end in "ft"]
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(bus),) * 2)
    island = pd.Series(connected_components(graph, directed=False)[1][bus.index.get_indexer(gen["bus"])])
    unreferenced = running[~island.isin(island[slacks])[running.index] & (running["pmax"] > 0)]
    added = list(unreferenced.groupby(island)["pmax"].idxmax())
    if not (slacks or added):
        added = [running["pmax"].idxmax()]
    if len(references) != len(slacks) or added:
        cause = "a reference bus has no generator" if len(references) > len(slacks) else "there is no reference bus"
        cause += " in some island" * (bool(slacks) and len(references) == len(slacks))
        notes.append(f"{cause}; the slack is at bus {listing(gen['bus'][slacks + added].astype(int))}")
    # A unit with no reactive range cannot hold a voltage.
    found = np.where(gen["qmin"] == gen["qmax"], "sgen", "gen").astype(object)
    for slack in slacks + added:
        # pandapower gives an ext_grid no share of its bus's Q, so a shared bus gets a slack gen.
        found[slack] = "slack" if (running["bus"] == gen["bus"][slack]).sum() > 1 else "ext_grid"
    return found


def cost_cells(row: list[float], quantity: str, at: str) -> Cells:
    """One row of a cost matrix, as unit columns."""
    if len(row) < 4 or row[0] not in (1, 2) or not np.isfinite(row).all() or row[3] < 0 or row[3] % 1:
        raise InputError(f"{at}: expected model 1 or 2, two start-up figures, a count, and finite numbers")
    size = int(row[3]) * (2 if row[0] == 1 else 1)
    if len(terms := np.array(row[4 : 4 + size], dtype=float)) < size:
        raise InputError(f"{at}: {size} cost figures are announced, but {len(terms)} follow")
    if row[0] == 1:  # pwl_cost could not hold the curve's level
        return {f"{quantity}_points": format_pairs(terms.reshape(-1, 2), ":")}
    if terms[:-4].any():
        raise InputError(f"{at}: polynomials above degree three are not supported; give the curve as points")
    ascending = np.append(terms[::-1], np.zeros(4))[:4]
    return {f"{quantity}_c{power}": term for power, term in enumerate(ascending) if power < 3 or term}


def add_generators(net: Any, gen: pd.DataFrame, bus: pd.DataFrame, gencost: list[list[float]], where: str) -> None:
    import pandapower as pp

    if len(gencost) not in (0, len(gen), 2 * len(gen)):
        raise InputError(f"{where}: mpc.gencost has {len(gencost)} rows for {len(gen)} generators")
    several = gen["role"].isin(["slack", "ext_grid"]).sum() > 1
    cells = [_own_cells(row, bus, several, f"{where}, mpc.gen, row {k}") for k, row in enumerate(gen.itertuples(), 1)]
    for k, row in enumerate(gencost):
        cells[k % len(gen)] |= cost_cells(row, "cost" if k < len(gen) else Q_COST, f"{where}, mpc.gencost, row {k + 1}")
    for element, rows in gen.groupby(gen["role"].replace("slack", "gen")):
        buses, on = rows["bus"].to_numpy(int), rows["on"].to_numpy()
        if element == "ext_grid":
            for label, vm_pu in zip(buses, rows["vg"], strict=True):
                pp.create_ext_grid(net, label, vm_pu, bus["va"][label])
        elif element == "gen":
            slack = (rows["role"] == "slack").to_numpy()
            pp.create_gens(net, buses, rows["pg"].to_numpy(), rows["vg"].to_numpy(), slack=slack, in_service=on)
        else:
            pp.create_sgens(net, buses, rows["pg"].to_numpy(), rows["qmin"].to_numpy(), in_service=on)
        table = net[element]
        table["controllable"], table["name"], table[FILE_ROW] = True, rows["name"].to_numpy(), rows.index + 1
        for ours, theirs in _LIMITS.items():
            table[ours] = rows[theirs].replace([np.inf, -np.inf], np.nan).to_numpy()
        mine = {index: cells[row] for index, row in zip(table.index, rows.index, strict=True)}
        if quadratic := [index for index, own in mine.items() if "cost_c0" in own and "cost_c3" not in own]:
            c0, c1, c2 = ([mine[index].pop(f"cost_c{power}") for index in quadratic] for power in range(3))
            pp.create_poly_costs(net, quadratic, element, c1, cp0_eur=c0, cp2_eur_per_mw2=c2, check=False)
        for name, values in pd.DataFrame(list(mine.values()), index=table.index).items():
            table[name] = values


def _own_cells(gen: Any, bus: pd.DataFrame, has_several_slacks: bool, at: str) -> Cells:
    ramps = {HOURLY_RAMP: 2 * gen.ramp_30 or 6 * gen.ramp_10 or 60 * gen.ramp_agc}
    ramps |= {"ramp_10_mw": gen.ramp_10, "ramp_q_mvar": gen.ramp_q}
    cells: Cells = {name: ramp for name, ramp in ramps.items() if 0 < ramp < np.inf}
    is_load = gen.pmin < 0 and gen.pmax == 0
    if gen.role in ("slack", "ext_grid"):
        # A lone ext_grid holds its angle anyway.
        if has_several_slacks or (gen.role == "slack" and bus["va"][gen.bus]):
            cells["held_angle_degree"] = bus["va"][gen.bus]
    elif gen.role == "gen" and (is_load or bus["type"][gen.bus] == 1):
        cells |= {"holds_voltage": False, "q_mvar": gen.qg}
    if not gen.on:
        return cells
    if is_load and (gen.qmin or gen.qmax):
        if (gen.qmin and gen.qmax) or not np.isfinite([gen.qmin, gen.qmax, gen.pmin]).all():
            raise InputError(f"{at}: a dispatchable load needs one Q limit of zero, and one that sets its power factor")
        line = format_pairs([(gen.pmin, gen.qmin + gen.qmax), (0.0, 0.0)], ":")
        return cells | {"q_min_points": line, "q_max_points": line}
    if (gen.pc1 or gen.pc2) and len({gen.qmin, gen.qmax, gen.qc1min, gen.qc1max, gen.qc2min, gen.qc2max}) > 1:
        if gen.pc1 >= gen.pc2 or (gen.qc1max <= gen.qc1min and gen.qc2max <= gen.qc2min):
            raise InputError(f"{at}: its capability curve needs PC1 below PC2, and a range of Q")
        cells["q_min_points"] = format_pairs([(gen.pc1, gen.qc1min), (gen.pc2, gen.qc2min)], ":")
        cells["q_max_points"] = format_pairs([(gen.pc1, gen.qc1max), (gen.pc2, gen.qc2max)], ":")
    return cells
