"""Which source holds which voltage and angle, and the rows of a working net that make `runpp` agree.

`runpp` lets every slack hold its angle, gives an ext_grid no share of its bus's Q, and lets every gen hold a voltage.
Where the dispatch means otherwise, a unit's own row is switched off and a stand-in of another kind takes its seat.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.controls.control import Seat
from ceed_grid.grid.controls.kinds import Placed
from ceed_grid.grid.tables import column, power_limit
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.fleet import Fleet

CONSUMER_TABLES = ("load", "storage")
_SHED = "unserved"  # a table that runpp does not read, since the replay lowers the loads themselves


@dataclass
class Seating:
    """By unit. `homes` are the rows that the user knows, and `seats` those that are in service."""

    homes: list[Seat]
    seats: list[Seat]
    own: Setpoints
    controls_voltage: Array
    keeps_setpoint: Array
    is_slack: Array
    is_follower: Array  # it could hold a voltage, and takes a set Q beside a source that does
    anchors: dict[int, int] = field(default_factory=dict)  # an idle ext_grid that holds the angle of a slack gen
    notes: list[str] = field(default_factory=list)


def seat_units(net: Any, units: pd.DataFrame, fleet: Fleet, controls: Sequence[Placed], is_on: Array) -> Seating:
    """Rearrange `net`, a working copy. `units` has a row for each member of the fleet."""
    homes = [Seat(table, int(row)) for table, row in zip(units["element"], units["element_index"], strict=True)]
    for placed in controls:
        homes[placed.terminals] = placed.control.seat(net)
    _seat_relief(net, units, fleet, homes)
    net.dcline["in_service"] = False  # any that is left has a dead end
    tables = np.array([seat.table for seat in homes])
    node = _nodes(net).loc[units["bus"]].to_numpy()
    notes: list[str] = []

    can_hold = column(units, "holds_voltage", np.isin(tables, ("ext_grid", "gen"))).astype(bool) & is_on
    keeps_setpoint = _keeps_setpoint(net, units, homes, fleet, notes) & can_hold
    held_angle = column(units, "held_angle_degree", np.nan)
    is_slack = _choose_slacks(net, units, homes, fleet, can_hold, ~np.isnan(held_angle), node, notes)
    is_follower = _followers(fleet, can_hold, is_slack, node)
    controls_voltage = can_hold & ~is_follower
    own = _own_setpoints(net, homes, is_on)
    own.vm_pu[0] = _one_setpoint_a_bus(own.vm_pu[0], node, can_hold, 2 * keeps_setpoint + is_slack, units, notes)
    seating = Seating(homes, list(homes), own, controls_voltage, keeps_setpoint, is_slack, is_follower, notes=notes)
    angle = np.where(np.isnan(held_angle), cells(net, homes, "va_degree", 0.0), held_angle)
    is_alone = np.bincount(node, controls_voltage)[node] == 1
    _take_seats(net, seating, units, is_on, is_alone, angle)
    own.vm_pu[0, ~controls_voltage], own.q_mvar[0, controls_voltage] = np.nan, 0.0
    return seating


def _seat_relief(net: Any, units: pd.DataFrame, fleet: Fleet, homes: list[Seat]) -> None:
    import pandapower as pp

    if len(shed := np.flatnonzero(fleet.relieves("unserved"))):
        net[_SHED] = pd.DataFrame({"p_mw": 0.0, "q_mvar": 0.0, "in_service": True}, index=shed)
        for unit in shed.tolist():
            homes[unit] = Seat(_SHED, unit)
    if len(dumps := np.flatnonzero(fleet.relieves("surplus"))):
        buses, names = (units[name].to_numpy()[dumps].tolist() for name in ("bus", "name"))
        for unit, row in zip(dumps.tolist(), pp.create_sgens(net, buses, 0.0, name=names), strict=True):
            homes[unit] = Seat("sgen", int(row))


def drop_idle_relief(net: Any, seating: Seating, fleet: Fleet, p_mw: Array) -> None:
    """Leave, in a net for the user, only the dumps that take power."""
    net.pop(_SHED, None)
    if idle := [seating.seats[unit].row for unit in np.flatnonzero(fleet.relieves("surplus") & (p_mw == 0))]:
        net.sgen, net.res_sgen = net.sgen.drop(idle), net.res_sgen.drop(idle, errors="ignore")


def places(net: Any, seats: Sequence[Seat]) -> dict[str, tuple[Array, Array]]:
    """For each table: the units that sit in it, and their positions there."""
    tables, rows = np.array([seat.table for seat in seats]), np.array([seat.row for seat in seats])
    return {
        table: (np.flatnonzero(tables == table), net[table].index.get_indexer(rows[tables == table]))
        for table in dict.fromkeys(tables.tolist())
    }


def cells(net: Any, seats: Sequence[Seat], name: str, default: float) -> Array:
    """One column of the net, by unit."""
    values = np.empty(len(seats))
    for table, (units, positions) in places(net, seats).items():
        values[units] = column(net[table], name, default)[positions]
    return values


def _own_setpoints(net: Any, homes: list[Seat], is_on: Array) -> Setpoints:
    sign = np.array([-1.0 if seat.table in CONSUMER_TABLES else 1.0 for seat in homes])
    factor = sign * cells(net, homes, "scaling", 1.0) * is_on
    p_mw, q_mvar = (cells(net, homes, name, 0.0) * factor for name in ("p_mw", "q_mvar"))
    return Setpoints(p_mw[None], cells(net, homes, "vm_pu", 1.0)[None], q_mvar[None])


def _nodes(net: Any) -> pd.Series:
    """By bus: a number that it shares with the buses that closed switches fuse it to."""
    switch = net.switch
    fusing = switch[(switch["et"] == "b") & switch["closed"].astype(bool) & (column(switch, "z_ohm", 0.0) <= 0)]
    ends = np.array([net.bus.index.get_indexer(fusing[end]) for end in ("bus", "element")])
    ends = ends[:, (ends >= 0).all(axis=0) & net.bus["in_service"].to_numpy(bool)[ends].all(axis=0)]
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(net.bus),) * 2)
    return pd.Series(connected_components(graph, directed=False)[1], net.bus.index)


def _keeps_setpoint(net: Any, units: pd.DataFrame, homes: list[Seat], fleet: Fleet, notes: list[str]) -> Array:
    """Whose voltage is no decision: a fixed gen's, and a grid connection's."""
    flag, element = cells(net, homes, "controllable", np.nan), units["element"].to_numpy()
    is_fixed_gen = (element == "gen") & (flag == 0) & (fleet.p_min_mw == fleet.p_max_mw)
    grids = net.ext_grid
    has_limits = np.isfinite(power_limit(grids, "min_p_mw", np.nan) + power_limit(grids, "max_p_mw", np.nan))
    has_cost = grids.filter(regex="^(cost_|fuel_price)").notna().any(axis=1).to_numpy()
    for costs in (net.poly_cost, net.pwl_cost):
        has_cost |= grids.index.isin(costs["element"][costs["et"] == "ext_grid"])
    looks_like_generator = units["element_index"].isin(grids.index[has_limits & has_cost]).to_numpy()
    is_connection = (element == "ext_grid") & np.where(np.isnan(flag), ~looks_like_generator, flag == 0)
    given = column(units, "fixed_voltage", np.nan)
    undecided = (element == "ext_grid") & np.isnan(given) & fleet.in_service
    if (held := undecided & is_connection).any():
        notes.append(
            f"{listing(units['name'][held])}: a grid connection, so it holds its voltage set-point; "
            "controllable=True on the ext_grid makes the voltage a decision"
        )
    if (free := undecided & ~is_connection & np.isnan(flag)).any():
        notes.append(
            f"{listing(units['name'][free])}: an ext_grid with MW limits and a cost, so it counts as a generator and "
            "its voltage is a decision; controllable=False holds it"
        )
    return np.where(np.isnan(given), is_fixed_gen | is_connection, given != 0)


def _choose_slacks(
    net: Any,
    units: pd.DataFrame,
    homes: list[Seat],
    fleet: Fleet,
    can_hold: Array,
    holds_angle: Array,
    node: Array,
    notes: list[str],
) -> Array:
    """In each AC island: those that hold a stated angle, else its first slack, else its largest source."""
    is_grid = (units["element"] == "ext_grid").to_numpy()
    is_marked = is_grid | holds_angle | (cells(net, homes, "slack", 0.0) != 0)
    is_able, can_move = can_hold & fleet.is_unit, fleet.p_max_mw > fleet.p_min_mw
    is_single = is_marked.sum() == 1 and not fleet.links
    island = np.zeros(len(units)) if is_single else _islands(net).loc[units["bus"]].to_numpy()
    is_slack, names = np.zeros(len(units), dtype=bool), units["name"].to_numpy()
    for here in (island == number for number in np.unique(island)):
        marked, able = np.flatnonzero(here & is_able & is_marked), np.flatnonzero(here & is_able)
        if not len(able):  # only a DC line feeds it
            able = np.flatnonzero(here & can_hold)
        if not len(able):
            raise InputError(
                f"the AC area of {listing(names[here])} needs a slack, and has no running generator that can hold "
                "a voltage; add an ext_grid, or a gen with slack=True"
            )
        stated, movable = marked[holds_angle[marked]], marked[(can_move | is_grid)[marked]]
        if len(stated):
            chosen = stated[np.unique(node[stated], return_index=True)[1]]
        elif len(movable) or (len(marked) and not can_move[able].any()):
            chosen = (movable if len(movable) else marked)[:1]
        else:
            chosen = able[[np.lexsort((-fleet.p_max_mw[able], ~can_move[able]))[0]]]
            notes.append(f"{names[chosen[0]]} takes the balance, since no slack in its AC area runs and may move")
        if len(chosen) > 1:
            notes.append(f"{listing(names[chosen])} each hold their bus angle, so the network decides how they share")
        elif len(marked) > 1:
            notes.append(f"{listing(names[marked])} are dispatched by cost, and only {names[chosen[0]]} is a slack")
        is_slack[chosen] = True
    return is_slack


def _islands(net: Any) -> pd.Series:
    import networkx as nx
    from pandapower.topology import create_nxgraph

    areas = nx.connected_components(create_nxgraph(net, include_dclines=False))
    return pd.Series({bus: number for number, buses in enumerate(areas) for bus in buses})


def _followers(fleet: Fleet, can_hold: Array, is_slack: Array, node: Array) -> Array:
    """Sources on one bus share Q by their ranges. Where that will not do, all but one take a set Q instead."""
    reactive, followers = fleet.reactive, np.zeros(len(node), dtype=bool)
    span_mvar = np.where(reactive.is_tied, 0.0, reactive.q_max_mvar - reactive.q_min_mvar)
    is_one_sided = (np.isfinite(reactive.q_min_mvar) != np.isfinite(reactive.q_max_mvar)) & ~reactive.is_curved
    for shared in np.flatnonzero(np.bincount(node, can_hold) > 1):
        here = np.flatnonzero(can_hold & (node == shared))
        if (reactive.is_priced | reactive.is_pinched | is_one_sided)[here].any() or not span_mvar[here].any():
            leader = here[np.lexsort((-span_mvar[here], ~is_slack[here]))[0]]
            followers[here[here != leader]] = True
    return followers


def _one_setpoint_a_bus(
    vm_pu: Array, node: Array, can_hold: Array, precedence: Array, units: pd.DataFrame, notes: list[str]
) -> Array:
    order = np.flatnonzero(can_hold)[np.argsort(-precedence[can_hold], kind="stable")]
    first = order[np.unique(node[order], return_index=True)[1]]
    by_node = np.ones(node.max() + 1)
    by_node[node[first]] = vm_pu[first]
    if (overruled := can_hold & (np.abs(by_node[node] - vm_pu) > 1e-9)).any():
        notes.append(f"{listing(units['name'][overruled])}: took the voltage set-point of another source on the bus")
    return np.where(can_hold, by_node[node], vm_pu)


def _take_seats(
    net: Any, seating: Seating, units: pd.DataFrame, is_on: Array, is_alone: Array, angle_degree: Array
) -> None:
    import pandapower as pp

    own, seats = seating.own, seating.seats
    for unit, (home, bus, name) in enumerate(zip(seating.homes, units["bus"], units["name"], strict=True)):
        if not is_on[unit] or home.table in (*CONSUMER_TABLES, _SHED):
            continue
        if not seating.controls_voltage[unit]:
            table = "sgen"
        else:
            table = "ext_grid" if home.table == "ext_grid" and seating.is_slack[unit] and is_alone[unit] else "gen"
        if table != home.table:
            net[home.table].at[home.row, "in_service"] = False
            create = pp.create_sgen if table == "sgen" else pp.create_gen
            seats[unit] = Seat(table, int(create(net, bus, 0.0, name=name)))
        if table == "gen" and seating.is_slack[unit] and angle_degree[unit]:
            vm_pu, title = own.vm_pu[0, unit], f"angle of {name}"
            seating.anchors[unit] = pp.create_ext_grid(net, bus, vm_pu, angle_degree[unit], title, slack_weight=0.0)
    columns = {"in_service": is_on, "p_mw": own.p_mw[0], "scaling": np.ones(len(seats))}
    slack_weight = np.where(seating.is_slack, 1.0, cells(net, seats, "slack_weight", 0.0))
    by_table = {
        "ext_grid": {"in_service": is_on, "vm_pu": own.vm_pu[0], "va_degree": angle_degree},
        "gen": columns | {"vm_pu": own.vm_pu[0], "slack": seating.is_slack, "slack_weight": slack_weight},
        "sgen": columns | {"q_mvar": own.q_mvar[0]},
    }
    for table, (mine, positions) in places(net, seats).items():
        for name, values in by_table.get(table, {}).items():
            written = net[table][name].to_numpy(values.dtype, copy=True)
            written[positions] = values[mine]
            net[table][name] = written


def restore_ext_grids(net: Any, seating: Seating, grid: Grid, flows: Flows, q_mvar: Array) -> None:
    """Put ext_grids back in place of their stand-ins, on each bus where `runpp` then gives them the same P and Q."""
    moved = [
        unit for unit, home in enumerate(seating.homes) if home.table == "ext_grid" and home != seating.seats[unit]
    ]
    is_reference = grid.is_reference.copy()
    for bus in np.unique(grid.unit_bus[moved]):
        here = np.flatnonzero(grid.controls_voltage & (grid.unit_bus == bus))
        if not len(here) or not np.isin(here, moved).all():
            continue
        # runpp splits a bus's P and Q evenly between its ext_grids; weights apply only to what its DC start leaves.
        if max(np.ptp(flows.p_mw[0, here]), np.ptp(q_mvar[here])) > 1e-6:
            continue
        if not is_reference[bus] and (~is_reference).sum() == 1:
            continue  # with no bus left to solve for, runpp drops the angles
        is_reference[bus], voltage = True, flows.voltage[0, bus]
        values = {"vm_pu": abs(voltage), "va_degree": np.angle(voltage, deg=True), "slack_weight": 1.0}
        for unit in here.tolist():
            net.gen = net.gen.drop(seating.seats[unit].row)
            net.ext_grid = net.ext_grid.drop(seating.anchors.get(unit, []))
            for name, value in (values | {"in_service": True}).items():
                net.ext_grid.at[seating.homes[unit].row, name] = value


def balance_on_anchors(net: Any, seating: Seating, p_mw: Array) -> None:
    """Hold each anchored slack at its output. Beside another slack, runpp's DC start would give the anchor a share."""
    for unit, anchor in seating.anchors.items():
        if anchor in net.ext_grid.index:
            net.gen.loc[seating.seats[unit].row, ["p_mw", "slack", "slack_weight"]] = p_mw[unit], False, 0.0
            net.ext_grid.at[anchor, "slack_weight"] = 1.0
