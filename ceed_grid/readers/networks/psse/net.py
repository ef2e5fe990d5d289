"""A PSS/E RAW file into a pandapower net: read by powerio, checked against the file, and built as a MATPOWER case."""

from pathlib import Path
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.net import build_net
from ceed_grid.readers.networks.psse.balance import check_balance, check_supply
from ceed_grid.readers.networks.psse.grid import LOAD_BUS, Grid
from ceed_grid.readers.networks.psse.library import read_elements
from ceed_grid.readers.networks.psse.text import RawFile, split_raw
from ceed_grid.readers.networks.psse.unchecked import unchecked_parts


def read_psse(path: Path, notes: list[str]) -> Any:
    raw = split_raw(source.read_text(path, notes), str(path))
    if devices := raw.sections["gne"]:
        raise InputError(f"{devices[0].where}: a GNE device's model is not in the file; replace it with a load")
    grid = Grid(raw, read_elements(raw))
    found = [f"a RAW file has no costs; run `ceed-grid init {path} DIR` and fill in the cost columns of DIR/units.csv"]
    found += _assumptions(raw, grid)
    check_supply(raw, grid, found)
    balance = check_balance(raw, grid, found)

    import pandapower as pp

    net = build_net(grid.fields(balance.is_solved), raw.where, found)
    for side, name in enumerate(("min_vm_nminus1_pu", "max_vm_nminus1_pu")):
        net.bus[name] = pd.Series({number: bus.emergency_limits_pu[side] for number, bus in grid.buses.items()})
    # Wards, because a study's demand scales the loads.
    for number, mva in balance.device_mva.items():
        pp.create_ward(net, number, mva.real, mva.imag, 0.0, 0.0, name="held at its stored flow")
    net["ceed_unchecked"] = [*net.get("ceed_unchecked", []), *unchecked_parts(raw, grid)]
    notes += [f"{path.name}: {note}" for note in found]
    return net


def _assumptions(raw: RawFile, grid: Grid) -> list[str]:
    notes = []
    if unlimited := [record.label for record in raw.sections["bus"] if not {"nvlo", "nvhi"} <= record.fields.keys()]:
        notes.append(f"no voltage limits are given for bus {listing(unlimited)}; assumed PSS/E's 0.9 to 1.1 pu")
    if idle := [unit.name for unit in grid.machines if unit.record.is_on and grid.buses[unit.bus].kind == LOAD_BUS]:
        notes.append(f"generator {listing(idle)} is on a load bus (type 1), so it is out of service")
    if stars := [number for number, bus in grid.buses.items() if bus.is_star]:
        notes.append(f"added bus {listing(stars)} as the star point of each three-winding transformer")
    return notes
