"""A net's buses, circuits and machines, by the numbers and identifiers that a PSS/E study gives them.

A net from another format has no identifiers. Its parallel circuits, and the machines on a bus, count from 1.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import pandas as pd

from ceed_grid.grid.areas import bus_areas
from ceed_grid.grid.circuits import ENDS, Branch
from ceed_grid.grid.psse_data import Load, branches_by_row, psse_data
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.networks.psse.lines import as_number
from ceed_grid.readers.units.from_net import ELEMENTS

_WINDING_BUSES = ["hv_bus", "mv_bus", "lv_bus"]
_AFTER_THE_FILE = 1e12  # the row of an element that has none


class Piece(NamedTuple):
    """A line, a transformer or a multi-section line."""

    buses: tuple[int, ...]
    id: str
    homes: tuple[Branch, ...]  # in the net: its windings or sections, in the order of its buses

    @property
    def label(self) -> str:
        return f"{'-'.join(map(str, self.buses))}({self.id})"

    @property
    def has_sections(self) -> bool:
        return len(self.buses) == 2 and len(self.homes) > 1


class Machine(NamedTuple):
    bus: int
    id: str
    home: tuple[str, int]


class Directory:
    """Its errors name no line, since they stand behind a statement's own."""

    def __init__(self, net: Any) -> None:
        self.net, self._psse = net, psse_data(net)

    @cached_property
    def buses(self) -> pd.DataFrame:
        """By number, without star points. The columns are named as the keywords that select by them."""
        table = self.net.bus if self._psse is None else self.net.bus[self.net.bus.index.isin(self._psse.owners)]
        columns = {"BUS": table.index.to_series(), "AREA": bus_areas(self.net), "ZONE": table.get("zone")}
        columns |= {"KV": table["vn_kv"], "OWNER": self._psse and pd.Series(self._psse.owners)}
        return pd.DataFrame(columns, index=table.index).apply(pd.to_numeric, errors="coerce")

    def bus(self, word: str) -> int:
        """By its number, its name, or its name and base kV. A minus sign only marks the metered end."""
        if (number := as_number(word)) is not None:
            if abs(number) not in self._numbers:
                raise InputError(f"the case has no bus {word}")
            return abs(int(number))
        text = "".join(word.upper().split())
        splits = ((text[:k], as_number(text[k:])) for k in range(max(len(text) - 10, 0), len(text)))
        found = self._named.get(text) or [
            bus for name, kv in splits for bus in self._named.get(name, ()) if self.buses.at[bus, "KV"] == kv
        ]
        if len(found) != 1:
            raise InputError(f"the case has {f'bus {listing(found)}' if found else 'no bus'} named '{word[:40]}'")
        return found[0]

    @cached_property
    def _numbers(self) -> set[int]:
        return set(self.buses.index)

    @cached_property
    def _named(self) -> dict[str, list[int]]:
        named = defaultdict(list)
        for bus, name in self.net.bus["name"].loc[self.buses.index].dropna().items():
            named["".join(str(name).upper().split())].append(int(bus))
        return dict(named)

    @cached_property
    def pieces(self) -> list[Piece]:
        homes = branches_by_row(self.net)
        pieces = [
            Piece(circuit.buses, circuit.id, tuple(homes[row] for row in circuit.rows))
            for circuit in (self._psse.circuits if self._psse else ())
            if homes.keys() >= set(circuit.rows)
        ]
        taken, known = defaultdict[frozenset[int], set[str]](set), {home for piece in pieces for home in piece.homes}
        for piece in pieces:
            taken[frozenset(piece.buses)].add(piece.id)
        for row, home, buses in sorted(self._branches()):
            if home not in known and homes.get(row, home) == home:  # or else an impedance stands in for this line
                pieces.append(Piece(buses, _free_id(taken[frozenset(buses)]), (home,)))
        return pieces

    def _branches(self) -> Iterator[tuple[Any, Branch, tuple[int, ...]]]:
        for place, (table, ends) in enumerate([*ENDS.items(), ("trafo3w", _WINDING_BUSES)]):
            rows = column(self.net[table], FILE_ROW, _AFTER_THE_FILE + place)
            for row, (index, *buses) in zip(rows, self.net[table][list(ends)].itertuples(), strict=True):
                yield row, (table, int(index)), tuple(map(int, buses))

    @cached_property
    def _between(self) -> dict[frozenset[int], list[Piece]]:
        between = defaultdict(list)
        for piece in self.pieces:
            between[frozenset(piece.buses)].append(piece)
        return dict(between)

    def piece(self, buses: list[int], name: str) -> Piece:
        there = [piece for piece in self._between.get(frozenset(buses), ()) if len(piece.buses) == len(buses)]
        found = [piece for piece in there if piece.id.upper() == name.upper()]
        if len(found) != 1:
            what = f"{'branch' if len(buses) == 2 else 'three-winding transformer'} {'-'.join(map(str, buses))}"
            others = f"; its circuits are {listing(piece.id for piece in there)}" * bool(there)
            raise InputError(f"the case has {'more than one' if found else 'no'} {what} with circuit {name}{others}")
        return found[0]

    @cached_property
    def _running(self) -> set[Branch]:
        ends = {table: pair[0] for table, pair in ENDS.items()} | {"trafo3w": "hv_bus"}
        return {(t, int(index)) for t, end in ends.items() for index in self.net[t].index[in_service(self.net, t, end)]}

    def live(self, piece: Piece) -> list[Branch]:
        """Its windings or sections in service."""
        return [home for home in piece.homes if home in self._running]

    def live_buses(self, piece: Piece) -> list[int]:
        """Without that of a winding which is out of service."""
        if len(piece.homes) < 3 or piece.has_sections:
            return list(piece.buses)
        return [bus for bus, home in zip(piece.buses, piece.homes, strict=True) if home in self._running]

    def home_at(self, piece: Piece, bus: int) -> Branch:
        """The winding or section that ends at this one of its buses."""
        if len(piece.buses) == 2:
            return piece.homes[0 if bus == piece.buses[0] else -1]
        if len(piece.homes) == 1:
            raise InputError("one winding of a pandapower trafo3w cannot be singled out")
        return piece.homes[piece.buses.index(bus)]

    @cached_property
    def machines(self) -> list[Machine]:
        ids, machines, taken = self._psse.machine_ids if self._psse else [], [], defaultdict[int, set[str]](set)
        homes = [
            (row, (table, int(index)), int(bus))
            for table, rows in ((table, self.net[table]) for table in ELEMENTS)
            for row, (index, bus) in zip(column(rows, FILE_ROW, _AFTER_THE_FILE), rows["bus"].items(), strict=True)
        ]
        for row, home, bus in sorted(homes):
            name = ids[int(row) - 1] if 1 <= row <= len(ids) else _free_id(taken[bus])
            taken[bus].add(name)
            machines.append(Machine(bus, name, home))
        return machines

    @cached_property
    def _machines_at(self) -> dict[int, list[Machine]]:
        at = defaultdict(list)
        for machine in self.machines:
            at[machine.bus].append(machine)
        return dict(at)

    def machine(self, bus: int, name: str) -> Machine:
        there = self._machines_at.get(bus, [])
        if len(found := [machine for machine in there if machine.id.upper() == name.upper()]) != 1:
            others = f"; its machines are {listing(machine.id for machine in there)}" * bool(there)
            raise InputError(f"bus {bus} has {'more than one' if found else 'no'} machine {name}{others}")
        return found[0]

    @cached_property
    def loads(self) -> dict[int, list[Load]]:
        """By bus. A RAW file's are as it saved them, so only their shares of a bus's load still hold."""
        loads, table = defaultdict[int, list[Load]](list), self.net.load
        for load in self._psse.loads if self._psse else ():
            loads[load.bus].append(load)
        for bus, mva in () if self._psse else zip(table["bus"], self._load_mva, strict=True):
            loads[int(bus)].append(Load(int(bus), str(len(loads[int(bus)]) + 1), mva.real, mva.imag))
        return dict(loads)

    @cached_property
    def _load_mva(self) -> Any:
        table = self.net.load
        return (
            (table["p_mw"] + 1j * table["q_mvar"]).to_numpy()
            * column(table, "scaling", 1.0)
            * in_service(self.net, "load")
        )

    def load_mva(self, bus: int) -> complex:
        here = self._load_rows.get(bus, [])
        if self._is_controllable[here].any():
            raise InputError(f"bus {bus} has a controllable load, which a contingency cannot change")
        return complex(self._load_mva[here].sum())

    @cached_property
    def _load_rows(self) -> dict[int, Any]:
        return dict(self.net.load.groupby("bus").indices)

    @cached_property
    def _is_controllable(self) -> Any:
        return column(self.net.load, "controllable", 0.0).astype(bool) & in_service(self.net, "load")


def _free_id(taken: set[str]) -> str:
    """The next number that is not taken, which it then is."""
    name = next(str(number) for number in count(len(taken) + 1) if str(number) not in taken)
    taken.add(name)
    return name
