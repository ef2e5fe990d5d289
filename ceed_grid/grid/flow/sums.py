"""What the interfaces carry, from the voltages that the kernel has solved."""

from collections.abc import Sequence

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid
from ceed_grid.grid.outages import Outage
from ceed_grid.model.arrays import Array


def interface_flows(grid: Grid, flows: Flows, outages: Sequence[Outage], settings: Array | None) -> Array:
    """(rows, interfaces) in MW. Row k is under outage `k % len(outages)`."""
    interfaces, rows = grid.interfaces, len(flows.p_mw)
    branches = np.unique(interfaces.by_end.indices // 2)
    admittance = np.tile(grid.admittance[branches], (rows, 1, 1))
    if settings is not None and rows:
        _, mine, tapped = np.intersect1d(branches, grid.devices.branches, return_indices=True)
        admittance[:, mine] = grid.devices.effect(settings, grid.admittance)[0][:, tapped]
    place = {branch: k for k, branch in enumerate(branches.tolist())}
    for k, outage in enumerate(outages):
        for branch, share in zip(outage.rows, outage.shares, strict=True):
            if branch in place:
                admittance[k :: len(outages), place[branch]] *= 1 - share
    voltage = np.nan_to_num(flows.voltage[:, np.column_stack([grid.from_bus, grid.to_bus])[branches]])  # if it is dead
    current = (admittance.reshape(rows, len(branches), 2, 2) * voltage[:, :, None, :]).sum(axis=-1)
    summed = interfaces._replace(by_end=interfaces.by_end[:, (2 * branches[:, None] + [0, 1]).ravel()])
    carried_mw = summed.carried_mw((voltage * current.conj()).real * grid.base_mva, flows.p_mw)
    return np.where(flows.converged[:, None], carried_mw, np.nan)
