"""Build a pandapower net with a MATPOWER case's own admittances, ratings and bus numbers.

`from_mpc` is not used: it mirrors reversed transformers, alters their charging, and loses ratings and limits.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.case import FLOW_LIMIT_KEY
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.values import number
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower_branches import add_branches
from ceed_grid.readers.networks.matpower_fields import FIELDS, UNSUPPORTED
from ceed_grid.readers.networks.matpower_generators import add_generators, cost_cells, roles
from ceed_grid.readers.networks.matpower_mat import parse_mat
from ceed_grid.readers.networks.matpower_text import parse_m

ASSUMED_KV = 110.0
_COLUMNS = {
    "bus": "id type pd qd gs bs area vm va kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin pc1 pc2 qc1min qc1max qc2min qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q",
    "branch": "f t r x b rate_a rate_b rate_c ratio shift status angmin angmax",
    "dcline": "f t status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1",
}
_MAY_BE_INFINITE = r"^(q|p|v|ang)(min|max)|^rate_|^mbase|^ramp_"
_FORMAT_1_COLUMNS = {"gen": 10, "branch": 11}  # what follows them there are solved results


def read_matpower(path: Path, notes: list[str]) -> Any:
    if path.suffix.lower() == ".mat":
        fields = parse_mat(source.read_bytes(path), str(path))
    else:
        fields = parse_m(source.read_text(path, notes), str(path))
    found: list[str] = []
    net = build_net(fields, str(path), found)
    notes += [f"{path.name}: {note}" for note in found]
    return net


def build_net(fields: Mapping[str, Any], where: str, notes: list[str]) -> Any:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"{where}: not a MATPOWER case, since mpc.{name} is missing")
    base_mva = number(f"{where}: mpc.baseMVA", fields["baseMVA"], 1e-6, 1e9)
    bus, gen, branch, dcline = (_matrix(fields, name, where) for name in _COLUMNS)
    if (untyped := bus["type"] == 0).any():
        bus.loc[untyped, "type"] = np.where(bus["id"][untyped].isin(gen["bus"]), 2, 1)
        notes.append(f"bus {listing(bus['id'][untyped].astype(int))} has type 0; took PV with a generator, else PQ")
    _check_buses(bus, {"gen": gen, "branch": branch, "dcline": dcline}, where)
    bus.index = pd.Index(bus["id"].to_numpy(int))
    if (no_base := bus["kv"] <= 0).any():
        bus.loc[no_base, "kv"] = ASSUMED_KV
        notes.append(f"base kV is zero at {no_base.sum()} buses; assumed {ASSUMED_KV:g} kV, which changes no result")
    isolated = bus.index[bus["type"] == 4]
    for table in (branch, dcline):
        table.loc[table["f"].isin(isolated) | table["t"].isin(isolated), "status"] = 0.0
    gen["on"] = (gen["status"] > 0) & ~gen["bus"].isin(isolated)
    gen["role"] = roles(bus, gen, branch, where, notes)

    import pandapower as pp

    net = pp.create_empty_network(name=Path(where).stem, sn_mva=base_mva, add_stdtypes=False)
    net[FLOW_LIMIT_KEY] = "mva"
    if unchecked := _unchecked(fields):
        net["ceed_unchecked"] = unchecked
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
    add_generators(net, gen, bus, _rows(fields.get("gencost", []), "gencost", where), where)
    _add_dc_lines(net, dcline, vm_pu, _rows(fields.get("dclinecost", []), "dclinecost", where), where)
    return net


def _unchecked(fields: Mapping[str, Any]) -> list[str]:
    found = {}
    for name, value in fields.items():
        field, is_empty = name.partition(".")[0], isinstance(value, list) and not value
        is_label = isinstance(value, str) or (
            isinstance(value, list) and any(isinstance(x, str) for x in np.ravel(value[:1]))
        )
        if field in UNSUPPORTED and not is_empty:
            found[field] = f"mpc.{field} ({UNSUPPORTED[field]}) is not modelled"
        elif field not in FIELDS and not (is_empty or is_label):
            found[field] = f"mpc.{field} is not a field of MATPOWER's case format, and is not read"
    return list(found.values())


def _add_dc_lines(net: Any, dcline: pd.DataFrame, vm_pu: pd.Series, costs: list[list[float]], where: str) -> None:
    import pandapower as pp

    if len(costs) not in (0, len(dcline)):
        raise InputError(f"{where}: mpc.dclinecost has {len(costs)} rows for {len(dcline)} DC lines")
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
            min_p_mw=line.pmin,
            linear_loss=True,
        )
    priced = [cost_cells(row, "cost", f"{where}, mpc.dclinecost, row {k}") for k, row in enumerate(costs, 1)]
    for name, values in pd.DataFrame(priced).items():
        net.dcline[name] = values


def _matrix(fields: Mapping[str, Any], name: str, where: str) -> pd.DataFrame:
    rows, names = _rows(fields.get(name, []), name, where), _COLUMNS[name].split()
    least = _FORMAT_1_COLUMNS.get(name, len(names))
    used = least if str(fields.get("version")).removesuffix(".0") == "1" else len(names)
    for position, row in enumerate(rows, 1):
        if len(row) < least or len(row) != len(rows[0]):
            raise InputError(f"{where}, mpc.{name}, row {position}: {len(row)} columns, not {max(least, len(rows[0]))}")
    table = pd.DataFrame([[*row[:used], *[0.0] * len(names)][: len(names)] for row in rows], columns=names, dtype=float)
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
