"""A PSS/E RAW file into a pandapower net: read by powerio, checked against the file, and built as a MATPOWER case."""

from pathlib import Path
from typing import Any

import pandas as pd

from ceed_grid.grid.psse_data import keep_psse_data
from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.net import UNCHECKED_KEY, build_net
from ceed_grid.readers.networks.psse.balance import check_balance, check_supply
from ceed_grid.readers.networks.psse.grid import LOAD_BUS, Grid
from ceed_grid.readers.networks.psse.identifiers import identifiers
from ceed_grid.readers.networks.psse.library import read_elements
from ceed_grid.readers.networks.psse.magnetising import place_magnetising
from ceed_grid.readers.networks.psse.mending import mend_limits
from ceed_grid.readers.networks.psse.text import RawFile, split_raw
from ceed_grid.readers.networks.psse.unchecked import unchecked_parts


def read_psse(path: Path, notes: list[str]) -> Any:
    raw, found, unchecked = split_raw(source.read_text(path, notes), str(path)), list[str](), list[str]()
    grid = supplied_grid(raw, found)
    mend_limits(grid, found, unchecked)
    place_magnetising(raw, grid, found)
    net = net_of(raw, grid, found)
    net[UNCHECKED_KEY] += unchecked
    keep_psse_data(net, identifiers(raw, grid))
    notes += [f"{path.name}: {note}" for note in found]
    return net


def supplied_grid(raw: RawFile, notes: list[str]) -> Grid:
    if devices := raw.sections["gne"]:
        raise InputError(f"{devices[0].where}: a GNE device's model is not in the file; replace it with a load")
    if corrected := [record for record in raw.sections["transformer adjustment"] if record.whole("tab1")]:
        raise InputError(f"{corrected[0].where}: an impedance correction is not read in a file this old")
    try:
        grid = Grid(raw, read_elements(raw))
        notes += _assumptions(raw, grid)
        check_supply(raw, grid, notes)
    except InputError as error:
        if not raw.header.whole("ic"):
            raise
        raise InputError(f"{error}. Its IC is not 0, so it may hold only changes to another case") from None
    return grid


def net_of(raw: RawFile, grid: Grid, notes: list[str], *, has_dispatchable_loads: bool = False) -> Any:
    """A pump takes any Q within its limits, unlike a dispatchable load of MATPOWER's."""
    balance = check_balance(raw, grid, notes)

    import pandapower as pp

    net = build_net(grid.fields(balance.is_solved), raw.where, notes, has_dispatchable_loads=has_dispatchable_loads)
    for side, name in enumerate(("min_vm_nminus1_pu", "max_vm_nminus1_pu")):
        net.bus[name] = pd.Series({number: bus.emergency_limits_pu[side] for number, bus in grid.buses.items()})
    # Wards, because a study's demand scales the loads.
    for number, mva in balance.device_mva.items():
        pp.create_ward(net, number, mva.real, mva.imag, 0.0, 0.0, name="held at its stored flow")
    net[UNCHECKED_KEY] = [*net.get(UNCHECKED_KEY, []), *unchecked_parts(raw, grid)]
    return net


def _assumptions(raw: RawFile, grid: Grid) -> list[str]:
    notes = []
    if raw.header.whole("ic"):
        notes.append("IC is not 0, which marks changes to another case; it stands alone, so it was read as a whole one")
    if unlimited := [record.label for record in raw.sections["bus"] if not {"nvlo", "nvhi"} <= record.fields.keys()]:
        notes.append(f"no voltage limits are given for bus {listing(unlimited)}; assumed PSS/E's 0.9 to 1.1 pu")
    if idle := [unit.name for unit in grid.machines if unit.record.is_on and grid.buses[unit.bus].kind == LOAD_BUS]:
        notes.append(f"generator {listing(idle)} is on a load bus (type 1), so it is out of service")
    if stars := [number for number, bus in grid.buses.items() if bus.is_star]:
        notes.append(f"added bus {listing(stars)} as the star point of each three-winding transformer")
    return notes
