"""`save_case`: choose the writer, and check by a power flow that its file gives the solved voltages."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.aftermath import Aftermath
from ceed_grid.grid.tables import run_power_flow
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing, warn
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.readers.load import overwritten_input
from ceed_grid.readers.networks.formats import read_network
from ceed_grid.runtime.files import write_atomic
from ceed_grid.writers.edits import edited
from ceed_grid.writers.matpower import matpower_file
from ceed_grid.writers.net import net_file, net_with_stand_ins, own_net, start_of
from ceed_grid.writers.raw import raw_file
from ceed_grid.writers.solved import Solved, Unwritable

IN_PLACE = {".raw": raw_file, ".m": matpower_file, ".mat": matpower_file}
_NET = ".json"
_SAME_PU = 1e-5


def own_suffix(solved: Solved) -> str:
    """That of the file that the case came from."""
    return _NET if solved.case.origin is None else solved.case.origin.path.suffix.lower()


def save_case(solved: Solved, dispatched: Callable[[], Any], path: str | os.PathLike[str]) -> None:
    target, allowed = Path(path), dict.fromkeys([own_suffix(solved), _NET])
    if target.suffix.lower() not in allowed:
        hint = (
            f"; to get a {target.suffix} file, study the one that the network came from, and give the rest with --units"
        )
        raise InputError(
            f"{path}: this case is saved as {' or '.join(allowed)}, so its name must end in that"
            + hint * (target.suffix.lower() in IN_PLACE and own_suffix(solved) == _NET)
        )
    given = [origin.path if (origin := solved.case.origin) else None, *_texts(solved.inputs)]
    if target.is_file() and overwritten_input([target], solved.inputs.get("case"), given):
        raise InputError(f"{path}: the solved case would overwrite this input; choose another name")
    data, notes = case_file(solved, dispatched, target)
    write_atomic(target, data)
    warn(notes)


def case_file(solved: Solved, dispatched: Callable[[], Any], target: Path) -> tuple[bytes, list[str]]:
    """The file's content, and notes on it."""
    suffix, origin, notes = target.suffix.lower(), solved.case.origin, list[str]()
    if not np.isfinite(list(solved.voltages.values())).all():
        raise InputError(f"{target}: not saved, since the power flow of this dispatch diverges")
    try:
        if origin is not None and suffix in IN_PLACE:
            changes = edited(solved, partial(_read, origin.data, suffix))
            data = IN_PLACE[suffix](solved, origin, changes, notes)
            if stored := solved.drawn_mva("storage"):
                notes.append(f"the storage at bus {listing(stored)} is written as load, since the format has none")
            _check(solved, data, suffix)
        else:
            data = _checked_net(solved, dispatched, suffix, notes)
    except Unwritable as error:
        way = "save it as a pandapower net, with a name that ends in .json" if suffix != _NET else "use to_pandapower()"
        raise InputError(f"{target}: not saved, since {error}; {way}") from None
    for kind, what in (("unserved", "shed load is taken off the load"), ("surplus", "dumped power is written as load")):
        if buses := {bus: mva for bus, mva in solved.drawn_mva(kind).items() if abs(mva.real) > POWER_TOLERANCE_MW}:
            notes.append(f"{abs(sum(buses.values()).real):.6g} MW of {what} at bus {listing(buses)}")
    return data, [f"{target}: {note}" for note in notes]


def _checked_net(solved: Solved, dispatched: Callable[[], Any], suffix: str, notes: list[str]) -> bytes:
    try:
        _check(solved, data := net_file(own_net(solved, dispatched), solved, suffix), suffix)
    except Unwritable:
        _check(solved, data := net_file(net_with_stand_ins(solved, dispatched), solved, suffix), suffix)
        notes.append(
            "runpp cannot give this dispatch with the net's own elements, so it has the stand-ins of to_pandapower()"
        )
    return data


def _read(data: bytes, suffix: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"saved{suffix}")).write_bytes(data)
        try:
            return read_network(path, [])
        except InputError as error:
            raise Unwritable(
                f"it could not be read again ({str(error).replace(str(path), 'the saved file')})"
            ) from None


def _check(solved: Solved, data: bytes, suffix: str) -> None:
    """Magnitudes, and the angles across branches, since a reference may turn all angles alike."""
    net, grid = _read(data, suffix), solved.grid
    for line, mva, vm_pu in solved.dc_lines:
        if mva[0].real > 0:  # in reverse, runpp's losses are not MATPOWER's
            line.write(net, mva.real, vm_pu)
    if not run_power_flow(net, max_iteration=30, **start_of(net, solved)):
        raise Unwritable("its power flow would diverge")
    ends = grid.branches[["from_bus", "to_bus"]].to_numpy(int)
    ends = np.vstack([ends, np.column_stack([grid.bus_labels] * 2)])
    ends = ends[np.isin(ends, _fed_by_units(solved)).all(axis=1)]
    theirs = net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))
    products = [
        x[ends[:, 0]].to_numpy() * x[ends[:, 1]].to_numpy().conj() for x in (pd.Series(solved.voltages), theirs)
    ]
    off_pu = np.nan_to_num(np.abs(products[0] - products[1]), nan=np.inf)
    if off_pu.max() > _SAME_PU:
        bus = ends[off_pu.argmax(), 0]
        raise Unwritable(f"this format cannot hold all of the study, and would give another voltage at bus {bus}")


def _fed_by_units(solved: Solved) -> Array:
    """The numbers of the buses that `runpp` solves: it drops an area whose slack is the end of a DC line."""
    grid, areas = solved.grid, Aftermath(solved.grid, allow_islanding=False).areas
    return grid.bus_labels[np.isin(areas[grid.bus_of_label], areas[grid.unit_bus[grid.is_slack & grid.fleet.is_unit]])]


def _texts(value: Any) -> Iterator[str]:
    """At any depth of a study's inputs. Each may name files."""
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value
