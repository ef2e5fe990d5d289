"""How a study's files name circuits, machines and loads, and the ranges of the adjustable taps and shunts."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

from ceed_grid.grid.psse_data import Circuit, Load, PsseData, SwitchedShunt, Tap
from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.psse.grid import Grid
from ceed_grid.readers.networks.psse.layouts import BLOCKS
from ceed_grid.readers.networks.psse.text import RawFile, Record
from ceed_grid.readers.networks.psse.windings import MOVES_ANGLE, MOVES_RATIO, per_windv, ratio_pu

_CONTINUOUS = 2  # as MODSW
_MOST_STEPS = 1000  # in one block of a switched shunt, and in all its combinations


def identifiers(raw: RawFile, grid: Grid) -> PsseData:
    return PsseData(
        circuits=_circuits(raw, grid),
        machine_ids=[machine.record.text("id", "1") for machine in grid.machines],
        loads=[Load(record.buses[0], record.text("id", "1"), mva.real, mva.imag) for record, mva in grid.loads],
        owners={record.whole("i"): record.whole("owner", 1) for record in raw.sections["bus"]},
        taps=list(_taps(grid)),
        shunts=[shunt for shunt, _ in switched_shunts(raw)],
    )


def _circuits(raw: RawFile, grid: Grid) -> list[Circuit]:
    by_line: dict[int, tuple[Record, list[int]]] = {}
    between = defaultdict[frozenset[int], list[int]](list)
    for row, branch in enumerate(grid.branches, 1):
        by_line.setdefault(branch.record.lines[0].number, (branch.record, []))[1].append(row)
        between[frozenset((branch.from_bus, branch.to_bus))].append(row)
    circuits = [Circuit(tuple(record.buses), record.text("id", "1"), tuple(rows)) for record, rows in by_line.values()]
    for record in (record for record in raw.sections["multi-section line"] if len(record.buses) == 2):
        dummies = [bus for k in range(1, 10) if (bus := abs(record.whole(f"dum{k}")))]
        sections = [between[frozenset(ends)] for ends in pairwise([record.buses[0], *dummies, record.buses[1]])]
        if dummies and all(len(rows) == 1 for rows in sections):
            circuits.append(Circuit(tuple(record.buses), record.text("id", "&1"), tuple(row for (row,) in sections)))
    return circuits


def _taps(grid: Grid) -> Iterator[Tap]:
    """A negative COD locks a tap. PSS/E moves a phase shifter without steps."""
    for row, branch in enumerate(grid.branches, 1):
        record, k = branch.record, branch.winding
        code, has_table = record.whole(f"cod{k}"), bool(record.whole(f"tab{k}"))
        if code in MOVES_ANGLE and {f"rmi{k}", f"rma{k}"} <= record.fields.keys():
            low, high = sorted(record.number(f"{end}{k}") for end in ("rmi", "rma"))
            if low < high:
                yield Tap(row, "shift", low, high, 0.0, has_table)
        elif code in MOVES_RATIO:
            per_unit, to_branch = per_windv(record, k, grid.base_kv), branch.ratio / ratio_pu(record, k, grid.base_kv)
            given = (("rmi", 0.9), ("rma", 1.1))
            low, high = sorted(record.number(f"{end}{k}", pu / per_unit) * per_unit * to_branch for end, pu in given)
            if 0 < low < high and (positions := record.whole(f"ntp{k}", 33)) > 1:
                yield Tap(row, "ratio", low, high, (high - low) / (positions - 1), has_table)


def switched_shunts(raw: RawFile) -> list[tuple[SwitchedShunt, Record]]:
    """Those that can move. One that shares its identifier with an earlier one on its bus gets a prime."""
    found, seen = [], Counter[tuple[int, str]]()
    for record in raw.running("switched shunt"):
        bus, name = record.buses[0], record.text("id", "1")
        if record.whole("modsw", 1) and len(levels_mvar := _levels_mvar(record)) > 1:
            saved_mvar, is_continuous = record.number("binit"), record.whole("modsw") == _CONTINUOUS
            found.append(
                (SwitchedShunt(bus, name + "'" * seen[bus, name], saved_mvar, levels_mvar, is_continuous), record)
            )
            seen[bus, name] += 1
    return found


def _levels_mvar(record: Record) -> tuple[float, ...]:
    """Reactors switch in the order of the record, and so do capacitors. ADJM 1 allows any combination."""
    steps_mvar: list[float] = []
    for k in BLOCKS:
        count, mvar = record.whole(f"n{k}"), record.number(f"b{k}")
        if not count or not mvar:
            break
        if not 0 < count <= _MOST_STEPS:
            raise InputError(f"{record.where}: N{k} must be a number of steps from 1 to {_MOST_STEPS}")
        steps_mvar += [mvar] * count * bool(record.whole(f"s{k}", 1))
    in_order = {0.0, *accumulate(x for x in steps_mvar if x < 0), *accumulate(x for x in steps_mvar if x > 0)}
    combined = {0.0}
    for mvar in steps_mvar if record.whole("adjm") else ():
        if len(combined) < _MOST_STEPS:  # beyond that, some combinations are left unused
            combined |= {round(level + mvar, 9) for level in combined}
    return tuple(sorted({round(level, 9) for level in in_order | combined}))
