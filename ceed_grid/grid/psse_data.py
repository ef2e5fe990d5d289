"""What a RAW file says beyond pandapower's tables, as an entry of the net, so that it survives the net's saving."""

import json
from typing import Any, NamedTuple

from ceed_grid.grid.circuits import ENDS, Branch
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.errors import InputError

PSSE_KEY = "ceed_psse"


class Circuit(NamedTuple):
    """A line, a transformer or a multi-section line. `rows` are the `FILE_ROW`s of its windings or sections."""

    buses: tuple[int, ...]
    id: str
    rows: tuple[int, ...]


class Load(NamedTuple):
    """One of the loads in service, which the net has summed by bus."""

    bus: int
    id: str
    p_mw: float
    q_mvar: float


class Tap(NamedTuple):
    """An adjustable winding, with the range of its branch's whole ratio or shift."""

    row: int
    kind: str
    low: float
    high: float
    step: float  # zero where it is continuous
    has_table: bool  # of impedances by position


class SwitchedShunt(NamedTuple):
    bus: int
    id: str
    saved_mvar: float
    levels_mvar: tuple[float, ...]  # ascending
    is_continuous: bool

    @property
    def name(self) -> str:
        return f"switched:{self.bus}" + f"#{self.id}" * (self.id != "1")


class PsseData(NamedTuple):
    circuits: list[Circuit]
    machine_ids: list[str]  # in the order of their `FILE_ROW`
    loads: list[Load]
    owners: dict[int, int]  # by bus
    taps: list[Tap]
    shunts: list[SwitchedShunt]


def keep_psse_data(net: Any, data: PsseData) -> None:
    net[PSSE_KEY] = json.dumps(data)


def psse_data(net: Any) -> PsseData | None:
    """None for a net that came from another format."""
    if PSSE_KEY not in net:
        return None
    try:
        circuits, machine_ids, loads, owners, taps, shunts = json.loads(net[PSSE_KEY])
        return PsseData(
            [Circuit(tuple(map(int, buses)), str(name), tuple(map(int, rows))) for buses, name, rows in circuits],
            list(map(str, machine_ids)),
            [Load(int(bus), str(name), float(p), float(q)) for bus, name, p, q in loads],
            {int(bus): int(owner) for bus, owner in owners.items()},
            [Tap(int(row), str(kind), float(a), float(b), float(c), bool(d)) for row, kind, a, b, c, d in taps],
            [
                SwitchedShunt(int(bus), str(name), float(saved), tuple(map(float, (low, *rest, high))), bool(is_smooth))
                for bus, name, saved, (low, *rest, high), is_smooth in shunts
            ],
        )
    except (TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"the network's entry {PSSE_KEY} is damaged; load the RAW file again") from None


def branches_by_row(net: Any) -> dict[int, Branch]:
    """By `FILE_ROW`. An impedance that stands in for a line takes that line's place."""
    return {
        int(row): (table, int(index))
        for table in ENDS
        if FILE_ROW in net[table]
        for index, row in net[table][FILE_ROW].dropna().items()
    }
