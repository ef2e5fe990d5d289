"""Build a pandapower net with a MATPOWER case's own admittances, limits, costs and bus numbers.

`from_mpc` is not used: it mirrors reversed transformers, alters their charging, and loses ratings and limits.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ceed_grid.grid.net_interfaces import keep_on_net
from ceed_grid.model.case import FILE_ROW, FLOW_LIMIT_KEY
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.values import number
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.branches import add_branches
from ceed_grid.readers.networks.matpower.costs import dcline_costs, generator_costs
from ceed_grid.readers.networks.matpower.fuels import COMMENTS, generator_fuels, row_comments
from ceed_grid.readers.networks.matpower.interfaces import has_interfaces, read_interfaces
from ceed_grid.readers.networks.matpower.limits import dispatchable_loads, limit_cells, ramp_notes
from ceed_grid.readers.networks.matpower.mat import parse_mat
from ceed_grid.readers.networks.matpower.slacks import choose_slacks
from ceed_grid.readers.networks.matpower.sources import add_dclines, add_generators, bus_setpoints, elements_of
from ceed_grid.readers.networks.matpower.tables import read_tables
from ceed_grid.readers.networks.matpower.text import parse_m
from ceed_grid.readers.networks.matpower.unchecked import unchecked_fields

ASSUMED_KV = 110.0
UNCHECKED_KEY = "ceed_unchecked"
_CUBIC = ("cost_c0", "cost_c1", "cost_c2", "cost_c3")
_ON_EVERY_GENERATOR = (
    *_CUBIC,
    *("q_cost_c0", "q_cost_c1", "q_cost_c2", "q_cost_c3", "q_cost_points", "q_min_points", "q_max_points"),
    *("ramp_60_mw", "ramp_10_mw", "ramp_q_mvar", "cost_start", "cost_stop", "fuel"),
)
# By table, the columns that the first release did not write. Its stored sweeps hold a digest of the net without them.
ADDED_COLUMNS = {
    "ext_grid": (*_ON_EVERY_GENERATOR, "held_angle_degree"),
    "gen": (*_ON_EVERY_GENERATOR, "held_angle_degree", "holds_voltage", "q_mvar"),
    "sgen": _ON_EVERY_GENERATOR,
    "dcline": (*_CUBIC, "cost_points", "min_p_mw", "linear_loss"),
    **dict.fromkeys(("line", "trafo", "impedance"), (FILE_ROW,)),
}


def read_matpower(path: Path, notes: list[str]) -> Any:
    if path.suffix.lower() == ".mat":
        fields = parse_mat(source.read_bytes(path), str(path))
    else:
        text = source.read_text(path, notes)
        fields = parse_m(text, str(path)) | {COMMENTS: row_comments(text)}
    found: list[str] = []
    net = build_net(fields, str(path), found)
    notes += [f"{path.name}: {note}" for note in found]
    return net


def build_net(fields: Mapping[str, Any], where: str, notes: list[str], *, has_dispatchable_loads: bool = True) -> Any:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in fields:
            raise InputError(f"{where}: not a MATPOWER case, since mpc.{name} is missing")
    base_mva = number(f"{where}: mpc.baseMVA", fields["baseMVA"], 1e-6, 1e9)
    unchecked = unchecked_fields({name: value for name, value in fields.items() if name != COMMENTS}, notes)
    tables = read_tables(fields, where, unchecked)
    bus, gen = tables.bus, tables.gen
    if (untyped := bus["bus_type"] == 0).any():
        bus.loc[untyped, "bus_type"] = 1 + bus.index[untyped].isin(gen["gen_bus"])
        notes.append(f"bus {listing(bus.index[untyped])} has type 0; took PV with a generator, else PQ")
    bus["name"] = _names(fields, "bus_name", len(bus), where) or [str(label) for label in bus.index]
    gen["name"] = _names(fields, "gen_name", len(gen), where) or None
    gen["fuel"] = generator_fuels(fields, len(gen), notes)
    gen["is_load"] = dispatchable_loads(gen, notes) if has_dispatchable_loads else False
    gen["is_slack"] = gen.index.isin(choose_slacks(tables, where, notes, unchecked))
    gen["element"] = elements_of(gen)
    vm_pu = bus_setpoints(gen, notes)
    limits = limit_cells(gen, where, unchecked)
    notes += ramp_notes(gen)
    p_costs, q_costs = generator_costs(fields, len(gen), where)
    interfaces = read_interfaces(fields, tables.branch, where, notes, unchecked)

    import pandapower as pp

    net = pp.create_empty_network(name=Path(where).stem, sn_mva=base_mva, add_stdtypes=False)
    net[FLOW_LIMIT_KEY] = "mva"
    _add_buses(net, bus, notes)
    add_branches(net, tables.branch, where)
    add_generators(net, tables, vm_pu, limits, p_costs, q_costs)
    add_dclines(net, tables.dcline, vm_pu, dcline_costs(fields, len(tables.dcline), where))
    if has_interfaces(fields):
        keep_on_net(net, interfaces)
    if unchecked:
        net[UNCHECKED_KEY] = unchecked
    return net


def _names(fields: Mapping[str, Any], name: str, count: int, where: str) -> list[str]:
    rows = fields.get(name, [])
    if not isinstance(rows, list) or len(rows) not in (0, count):
        raise InputError(f"{where}: mpc.{name} must have {count} rows")
    return [str(row[0]) if row else "" for row in rows]


def _add_buses(net: Any, bus: pd.DataFrame, notes: list[str]) -> None:
    """With their loads and shunts, which are out of service whenever their bus is."""
    import pandapower as pp

    if (no_base := bus["base_kv"] <= 0).any():
        notes.append(f"base kV is zero at {no_base.sum()} buses; assumed {ASSUMED_KV:g} kV, which changes no result")
    if (isolated := bus["bus_type"] == 4).any():
        notes.append(f"bus {listing(bus.index[isolated])} is isolated (type 4), so everything on it is out of service")
    kv = bus["base_kv"].mask(no_base, ASSUMED_KV).to_numpy()
    pp.create_buses(net, len(bus), kv, index=bus.index, name=bus["name"].tolist(), in_service=~isolated.to_numpy())
    net.bus = net.bus.assign(zone=bus["zone"], area=bus["bus_area"], min_vm_pu=bus["vmin"], max_vm_pu=bus["vmax"])
    if len(loads := bus[(bus["pd"] != 0) | (bus["qd"] != 0)]):
        pp.create_loads(net, loads.index, loads["pd"].to_numpy(), loads["qd"].to_numpy())
    if len(shunts := bus[(bus["gs"] != 0) | (bus["bs"] != 0)]):
        pp.create_shunts(net, shunts.index, -shunts["bs"].to_numpy(), shunts["gs"].to_numpy())
