"""One period's active power as a graph: what enters and leaves at each node, and what flows between nodes.

The nodes are the grid's buses, and then the carriers: its branches, three-winding transformers and DC lines.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.controls.consumers import Storage
from ceed_grid.grid.members import Members
from ceed_grid.grid.network import Network
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.arrays import Array

NOISE_MW = 1e-5  # above the mismatch that a power flow leaves at a bus
WHOLE_NET = "all"  # the one area of a net that names none


class Metered(NamedTuple):
    """What only the period's own power flow can tell. A long run sends it from another process."""

    into_ends_mw: Array  # (branches, 2); NaN at a star point and inside an xward
    shunt_mw: Array  # by bus, as is the next
    ward_mw: Array

    @classmethod
    def of(cls, network: Network, point: Setpoints, flows: Flows) -> "Metered":
        """`flows` must be the last that the network's replay solved."""
        grid, squared_pu = network.grid, np.nan_to_num(np.abs(flows.voltage[0]) ** 2)
        shunt_mw = grid.at(point.settings).shunt.real * grid.base_mva - grid.ward_mw
        return cls(network.replay.into_ends_mw(), shunt_mw * squared_pu, grid.ward_mw * squared_pu)


@dataclass(frozen=True, eq=False)
class Powers:
    """The arrays of MW are by node, except for `flow_mw`."""

    senders: Array  # by flow, as are the next two
    receivers: Array
    flow_mw: Array
    generation_mw: Array
    load_mw: Array
    loss_mw: Array  # negative where a branch or a shunt gives more than it takes
    charging_mw: Array
    discharging_mw: Array
    surplus_mw: Array
    area: Array  # by node: a position in `Layout.areas`


class Layout:
    """What all periods share. Their networks have the same buses and branches, whichever units run."""

    def __init__(self, grid: Grid, members: Members, net: Any) -> None:
        self.grid, fleet, self._buses = grid, members.fleet, len(grid.start)
        self.areas, self._area_of_bus = _areas(grid)
        stores = [placed.terminals.start for placed in members.controls if isinstance(placed.control, Storage)]
        self.is_store = np.isin(np.arange(len(fleet)), stores)
        self._sheds, self.dumps = fleet.relieves("unserved"), fleet.relieves("surplus")
        self.is_plain = ~(self.is_store | fleet.is_relief | fleet.is_linked)  # a generator, or a load if it draws
        self._fixed_generation_mw = _fixed_generation_mw(grid, members, net)

        # The ends of the carriers: both of each branch, and then both of each DC line.
        self._terminals = np.array([(link.sender, link.receiver) for link in fleet.links], dtype=int).ravel()
        buses = np.append(np.column_stack([grid.from_bus, grid.to_bus]), grid.unit_bus[self._terminals])
        carriers = np.append(_carrier_of_branch(grid), len(grid.from_bus) + np.arange(len(fleet.links)))
        self._is_at_bus = np.isin(buses, grid.bus_of_label)  # not at a star point, or behind an open switch
        self._end_bus = buses[self._is_at_bus]
        self._end_carrier = self._buses + np.repeat(carriers, 2)[self._is_at_bus]
        self.nodes = self._buses + len(carriers)

    def powers(self, metered: Metered, p_mw: Array, load_scale: Array) -> Powers:
        """`p_mw` has each member's output in that flow."""
        grid, bus, carrier = self.grid, self._end_bus, self._end_carrier
        into_mw = np.nan_to_num(np.append(metered.into_ends_mw, -p_mw[self._terminals])[self._is_at_bus])
        given_mw, taken_mw = np.maximum(p_mw, 0.0), np.maximum(-p_mw, 0.0)
        charging_mw, discharging_mw, surplus_mw = (
            self._by_node(grid.unit_bus, mw)
            for mw in (taken_mw * self.is_store, given_mw * self.is_store, taken_mw * self.dumps)
        )
        loss_mw = self._by_node(carrier, into_mw)
        loss_mw[: self._buses] = metered.shunt_mw

        # A load and a generator on one bus are kept apart, since the load takes the mix of all that enters the bus.
        is_served = (grid.load_bus >= 0) & grid.load_is_fixed
        load_bus, loads_mw = grid.load_bus[is_served], (grid.load_mva.real * load_scale)[is_served]
        generation_mw = self._by_node(grid.unit_bus, given_mw * self.is_plain)
        generation_mw += self._by_node(load_bus, np.maximum(-loads_mw, 0.0))
        generation_mw[: self._buses] += self._fixed_generation_mw + np.maximum(-metered.ward_mw, 0.0)
        load_mw = self._by_node(grid.unit_bus, taken_mw * self.is_plain - p_mw * self._sheds)
        load_mw += self._by_node(load_bus, np.maximum(loads_mw, 0.0))
        load_mw[: self._buses] += grid.fixed_mva.real + self._fixed_generation_mw + np.maximum(metered.ward_mw, 0.0)

        # What is left over at a bus is what a voltage-dependent load or an xward draws beyond its set-point.
        left_mw = generation_mw + discharging_mw - load_mw - charging_mw - surplus_mw - self._by_node(bus, into_mw)
        left_mw[: self._buses] -= metered.shunt_mw
        load_mw += np.where(np.abs(left_mw) > NOISE_MW, left_mw, 0.0)

        area, rising = np.zeros(self.nodes, dtype=int), np.argsort(into_mw, kind="stable")
        area[: self._buses] = self._area_of_bus
        area[carrier[rising]] = self._area_of_bus[bus[rising]]  # the last stays: the bus that feeds it most
        return Powers(
            senders=np.where(into_mw > 0, bus, carrier),
            receivers=np.where(into_mw > 0, carrier, bus),
            flow_mw=np.abs(into_mw),
            generation_mw=generation_mw + np.maximum(-load_mw, 0.0),
            load_mw=np.maximum(load_mw, 0.0),
            loss_mw=loss_mw,
            charging_mw=charging_mw,
            discharging_mw=discharging_mw,
            surplus_mw=surplus_mw,
            area=area,
        )

    def _by_node(self, nodes: Array, values: Array) -> Array:
        return np.bincount(nodes, values, self.nodes).astype(float, copy=False)  # with no values it gives integers


def _areas(grid: Grid) -> tuple[Array, Array]:
    """Their names, and each bus's position among them. Buses that a switch fuses take the area of the first."""
    buses, first = np.unique(grid.bus_of_label, return_index=True)
    own = grid.bus_areas[first].tolist()
    named = sorted({name for name in own if name is not None}, key=_numbers_first)
    names = [*named, None] if None in own else [*named]
    position, of_bus = {name: k for k, name in enumerate(names)}, np.zeros(len(grid.start), dtype=int)
    of_bus[buses] = [position[name] for name in own]
    return np.array(names if named else [WHOLE_NET], dtype=object), of_bus


def _numbers_first(name: str) -> tuple[int, int, str]:
    return (0, len(name), name) if name.isdecimal() else (1, 0, name)


def _carrier_of_branch(grid: Grid) -> Array:
    """A branch's own position. `runpp` gives no flows at a star point, so three windings share the first one's."""
    carriers, first = np.arange(len(grid.from_bus)), dict[int, int]()
    for row in np.flatnonzero(grid.branches["element"] == "trafo3w").tolist():
        carriers[row] = first.setdefault(grid.branches["element_index"].iat[row], row)
    return carriers


def _fixed_generation_mw(grid: Grid, members: Members, net: Any) -> Array:
    """By bus: what those elements give that `Grid.fixed_mva` nets against the ones that draw."""
    found_mw, bus_of = np.zeros(len(grid.start)), dict(zip(grid.bus_labels, grid.bus_of_label, strict=True))
    signed_columns = (("sgen", "p_mw", 1), ("storage", "p_mw", -1), ("ward", "ps_mw", -1), ("xward", "ps_mw", -1))
    for name, power, sign in signed_columns:
        if not len(table := net[name]):
            continue
        is_member = table.index.isin(members.table["element_index"][members.table["element"] == name])
        given_mw = sign * column(table, power, 0.0) * column(table, "scaling", 1.0)
        gives = in_service(net, name) & ~is_member & (given_mw > 0) & table["bus"].isin(grid.bus_labels).to_numpy()
        np.add.at(found_mw, [bus_of[label] for label in table["bus"][gives]], given_mw[gives])
    return found_mw
