"""Choose the slack generators: one on each reference bus, and at least one in each island that has a generator."""

import numpy as np
import pandas as pd

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.networks.matpower.tables import Tables


def choose_slacks(tables: Tables, where: str, notes: list[str], unchecked: list[str]) -> list[int]:
    """Positions in `tables.gen`."""
    bus, gen = tables.bus, tables.gen
    if not gen["on"].any():
        raise InputError(f"{where}: no generator is in service")
    island = _islands(tables)
    running = gen[gen["on"]].assign(island=lambda rows: island.loc[rows["gen_bus"]].to_numpy())
    has_only_loads = running.groupby("island")["is_load"].transform("all")
    candidates = running[~running["is_load"] | has_only_loads]
    references = bus.index[bus["bus_type"] == 3]
    on_references = candidates[candidates["gen_bus"].isin(references)]
    elsewhere = candidates[~candidates["island"].isin(on_references["island"])]
    slacks = [*on_references.groupby("gen_bus")["pmax"].idxmax(), *elsewhere.groupby("island")["pmax"].idxmax()]

    chosen = running.loc[slacks].astype({"gen_bus": int})
    bare = island[references.difference(chosen["gen_bus"])]
    if (near_bare := chosen["island"].isin(bare)).any():
        notes.append(f"a reference bus has no generator; the slack is at bus {listing(chosen['gen_bus'][near_bare])}")
    if (adrift := ~chosen["island"].isin(island[references])).any():
        cause = "an island has no reference bus" if len(references) else "there is no reference bus"
        notes.append(f"{cause}; the slack is at bus {listing(chosen['gen_bus'][adrift])}")
    # A lone reference only turns all angles alike, but two fix the difference between them.
    has_company = island[references].duplicated(keep=False)[bare.index] & bare.isin(chosen["island"])
    if has_company.any():
        unchecked.append(
            f"the angle of reference bus {listing(bare.index[has_company])}, without a generator, is not held"
        )
    return slacks


def _islands(tables: Tables) -> pd.Series:
    """A label for each bus, shared by those that AC branches join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    buses, live = tables.bus.index, tables.branch[tables.branch["on"]]
    ends = tuple(buses.get_indexer(live[end].astype(int)) for end in ("f_bus", "t_bus"))
    links = coo_array((np.ones(len(live)), ends), shape=(len(buses), len(buses)))
    return pd.Series(connected_components(links, directed=False)[1], index=buses)
