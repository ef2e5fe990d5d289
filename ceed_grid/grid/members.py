"""Everything that injects power in a dispatch."""

from dataclasses import dataclass

import pandas as pd

from ceed_grid.grid.controls.kinds import Placed
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Members:
    """A case's units, then the fixed generators that cost or emit, then the terminals of its controls."""

    fleet: Fleet
    table: pd.DataFrame  # one row a member, with the columns of a units table
    own_mw: Array  # of those that are not units
    controls: tuple[Placed, ...] = ()
    notes: tuple[str, ...] = ()
