"""Build a pandapower net with a MATPOWER case's own admittances, ratings and bus numbers.

`from_mpc` is not used: it mirrors reversed transformers, alters their charging, and loses ratings and limits.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.case import FLOW_LIMIT_KEY
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.values import number
from ceed_grid.readers.networks.matpower_branches import add_branches
from ceed_grid.readers.networks.matpower_text import read_fields
from ceed_grid.readers.units.from_net import FILE_ROW
from ceed_grid.readers.units.rows import format_pairs

ASSUMED_KV = 110.0
_COLUMNS = {
    "bus": "id type pd qd gs bs area vm va kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "f t r x b rate_a rate_b rate_c ratio shift status angmin angmax",
    "dcline": "f t status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1",
}
_MAY_BE_INFINITE = r"^(q|p|v|ang)(min|max)|^rate_|^mbase"
_READ = {"version", "baseMVA", "gencost", "bus_name", "gen_name", *_COLUMNS}
_LABELS = {"areas", "gentype", "genfuel", "branch_name"}  # nothing in a solve depends on these


def read_matpower(path: Path, notes: list[str]) -> Any:
    found: list[str] = []
    net = build_net(read_fields(path, notes), str(path), found)
    notes += [f"{path.name}: {note}" for note in found]
    return net


def build_net(fields: Mapping[str, Any], where: str, notes: list[str]) -> Any:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"{where}: not a MATPOWER case, since mpc.{name} is missing")
    base_mva = number(f"{where}: mpc.baseMVA", fields["baseMVA"], 1e-6, 1e9)
    bus, gen, branch, dcline = (_matrix(fields, name, where) for name in _COLUMNS)
    _check_buses(bus, {"gen": gen, "branch": branch, "dcline": dcline}, where)
    bus.index = pd.Index(bus["id"].to_numpy(int))
    if (no_base := bus["kv"] <= 0).any():
        bus.loc[no_base, "kv"] = ASSUMED_KV
        notes.append(f"base kV is zero at {no_base.sum()} buses; assumed {ASSUMED_KV:g} kV, which changes no result")
    if unused := sorted(fields.keys() - _READ - _LABELS):
        notes.append(f"these fields are not used: {listing(unused)}")
    gen["on"] = (gen["status"] > 0) & (bus["type"].loc[gen["bus"]].to_numpy() != 4)
    gen["role"] = _roles(bus, gen, where, notes)
    costs = _costs(fields.get("gencost", []), len(gen), where, notes)

    import pandapower as pp

    net = pp.create_empty_network(name=Path(where).stem, sn_mva=base_mva, add_stdtypes=False)
    net[FLOW_LIMIT_KEY] = "mva"
    pp.create_buses(
        net,
        len(bus),
        bus["kv"].to_numpy(),
        index=bus.index,
        name=_names(fields, "bus_name", len(bus), where) or [str(label) for label in bus.index],
        in_service=(bus["type"] != 4).to_numpy(),
    )
    net.bus = net.bus.assign(zone=bus["zone"], area=bus["area"], min_vm_pu=bus["vmin"], max_vm_pu=bus["vmax"])
    if len(loads := bus[(bus["pd"] != 0) | (bus["qd"] != 0)]):
        pp.create_loads(net, loads.index, loads["pd"].to_numpy(), loads["qd"].to_numpy())
    if len(shunts := bus[(bus["gs"] != 0) | (bus["bs"] != 0)]):
        pp.create_shunts(net, shunts.index, -shunts["bs"].to_numpy(), shunts["gs"].to_numpy())
    add_branches(net, branch, where)
    held = gen[gen["on"] & (gen["role"] != "sgen")].groupby("bus")["vg"]
    if (differ := held.nunique() > 1).any():
        notes.append(f"set-points differ on bus {listing(differ.index[differ].astype(int))}; took each bus's first")
    vm_pu = held.first()
    gen["vg"] = vm_pu.reindex(gen["bus"]).fillna(0).to_numpy() + np.where(gen["bus"].isin(vm_pu.index), 0, gen["vg"])
    gen["name"] = _names(fields, "gen_name", len(gen), where) or None
    _add_generators(net, gen, bus, costs)
    for line in dcline.itertuples():
        pp.create_dcline(
            net,
            int(line.f),
            int(line.t),
            p_mw=line.pf,
            loss_percent=100 * line.loss1,
            loss_mw=line.loss0,
            vm_from_pu=vm_pu.get(line.f, line.vf),
            vm_to_pu=vm_pu.get(line.t, line.vt),
            max_p_mw=line.pmax,
            min_q_from_mvar=line.qminf,
            max_q_from_mvar=line.qmaxf,
            min_q_to_mvar=line.qmint,
            max_q_to_mvar=line.qmaxt,
            in_service=line.status > 0,
        )
    return net


def _matrix(fields: Mapping[str, Any], name: str, where: str) -> pd.DataFrame:
    rows, names = _rows(fields.get(name, []), name, where), _COLUMNS[name].split()
    least = len(names) - 2 * (name == "branch")  # old files have no angle limits
    for position, row in enumerate(rows, 1):
        if len(row) < least or len(row) != len(rows[0]):
            raise InputError(f"{where}, mpc.{name}, row {position}: {len(row)} columns, not {max(least, len(rows[0]))}")
    table = pd.DataFrame([[*row, 0.0, 0.0][: len(names)] for row in rows], columns=names, dtype=float)
    for column in names:
        allowed = np.isinf(table[column]) & bool(re.match(_MAY_BE_INFINITE, column))
        if (bad := ~(table[column].abs() < 1e15) & ~allowed & (column != "mbase")).any():
            raise InputError(f"{where}, mpc.{name}, row {bad.argmax() + 1}: {column} is not a finite number")
    return table


def _rows(value: Any, name: str, where: str) -> list[list[float]]:
    if not isinstance(value, list) or not all(isinstance(x, int | float) for row in value for x in row):
        raise InputError(f"{where}: mpc.{name} must be a matrix of numbers")
    return value


def _check_buses(bus: pd.DataFrame, others: Mapping[str, pd.DataFrame], where: str) -> None:
    checks = [
        ("bus", (bus["id"] % 1 != 0) | ~bus["id"].between(0, 10**7), "the number must be whole, from 0 to 10 million"),
        ("bus", bus["id"].duplicated(), "the bus number occurs twice"),
        ("bus", ~bus["type"].isin([1, 2, 3, 4]), "the type must be 1, 2, 3 or 4"),
        ("gen", (others["gen"]["vg"] <= 0) & (others["gen"]["status"] > 0), "Vg must be positive"),
    ]
    for name, table in others.items():
        for end in {"bus", "f", "t"} & set(table):
            checks.append((name, ~table[end].isin(bus["id"]), "its bus is not in mpc.bus"))
    for name, bad, cause in checks:
        if bad.any():
            raise InputError(f"{where}, mpc.{name}, row {bad.argmax() + 1}: {cause}")


def _names(fields: Mapping[str, Any], name: str, count: int, where: str) -> list[str]:
    rows = fields.get(name, [])
    if not isinstance(rows, list) or len(rows) not in (0, count):
        raise InputError(f"{where}: mpc.{name} must have {count} rows")
    return [str(row[0]) for row in rows]


def _roles(bus: pd.DataFrame, gen: pd.DataFrame, where: str, notes: list[str]) -> Array:
    """'ext_grid', 'slack' (a gen that is the reference), 'gen' or 'sgen' for each generator."""
    running = gen[gen["on"]]
    if running.empty:
        raise InputError(f"{where}: no generator is in service")
    references = bus.index[bus["type"] == 3]
    at_reference = running[running["bus"].isin(references)]
    slacks = list(at_reference.groupby("bus")["pmax"].idxmax()) or [running["pmax"].idxmax()]
    if len(references) != len(slacks) or at_reference.empty:
        notes.append(
            f"{'a reference bus has no generator' if len(references) else 'there is no reference bus'}; "
            f"the slack is at bus {listing(gen['bus'][slacks].astype(int))}"
        )
    # A unit with no reactive range cannot hold a voltage.
    roles = np.where(gen["qmin"] == gen["qmax"], "sgen", "gen").astype(object)
    for slack in slacks:
        # pandapower gives an ext_grid no share of its bus's Q, so a shared bus gets a slack gen.
        roles[slack] = "slack" if (running["bus"] == gen["bus"][slack]).sum() > 1 else "ext_grid"
    if (on_load_bus := gen["on"] & (roles == "gen") & (bus["type"].loc[gen["bus"]].to_numpy() == 1)).any():
        notes.append(
            f"generators on PQ bus {listing(gen['bus'][on_load_bus].astype(int).unique())} control its voltage"
        )
    return roles


def _costs(gencost: Any, count: int, where: str, notes: list[str]) -> list[Array]:
    """Each generator's [c0, c1, c2], or its points shaped (n, 2)."""
    rows = _rows(gencost, "gencost", where)
    if len(rows) not in (0, count, 2 * count):
        raise InputError(f"{where}: mpc.gencost has {len(rows)} rows for {count} generators")
    if len(rows) > count:
        notes.append("the reactive power costs are not used")
    costs = []
    for position, row in enumerate(rows[:count], 1):
        at = f"{where}, mpc.gencost, row {position}"
        if len(row) < 4 or row[0] not in (1, 2) or not np.isfinite(row).all() or row[3] < 0 or row[3] % 1:
            raise InputError(f"{at}: expected model 1 or 2, two start-up figures, a count, and finite numbers")
        size = int(row[3]) * (2 if row[0] == 1 else 1)
        if len(terms := np.array(row[4 : 4 + size], dtype=float)) < size:
            raise InputError(f"{at}: {size} cost figures are announced, but {len(terms)} follow")
        if row[0] == 2 and terms[:-3].any():
            raise InputError(f"{at}: polynomials above degree two are not supported; give the curve as points")
        costs.append(terms.reshape(-1, 2) if row[0] == 1 else np.append(terms[::-1], [0, 0, 0])[:3])
    return costs


def _add_generators(net: Any, gen: pd.DataFrame, bus: pd.DataFrame, costs: list[Array]) -> None:
    import pandapower as pp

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
        for ours, theirs in {
            "min_p_mw": "pmin",
            "max_p_mw": "pmax",
            "min_q_mvar": "qmin",
            "max_q_mvar": "qmax",
        }.items():
            table[ours] = rows[theirs].replace([np.inf, -np.inf], np.nan).to_numpy()
        mine = {index: costs[row] for index, row in zip(table.index, rows.index, strict=True)} if costs else {}
        if polynomials := {index: cost for index, cost in mine.items() if cost.ndim == 1}:
            c0, c1, c2 = np.array(list(polynomials.values())).T
            pp.create_poly_costs(net, list(polynomials), element, c1, cp0_eur=c0, cp2_eur_per_mw2=c2, check=False)
        # pwl_cost cannot hold a curve's level, so the points go in a column of their own.
        if points := {index: format_pairs(cost, ":") for index, cost in mine.items() if cost.ndim == 2}:
            table["cost_points"] = pd.Series(points)
