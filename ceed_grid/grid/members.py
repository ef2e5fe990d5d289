"""Everything that injects power in a dispatch."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ceed_grid.grid.controls.kinds import Placed
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Relief:
    """Which loads the members that shed stand for, and whose power those that dump may take."""

    loads: Array = field(default_factory=lambda: np.zeros((2, 0), int))  # positions in net.load, and each one's member
    sources: Array = field(default_factory=lambda: np.zeros((2, 0), int))  # generating members, and each one's dump
    fixed_mw: Array | float = 0.0  # by member: what it may dump of the sgens that are no members

    def served(self, load_scale: Array, p_mw: Array, own_mw: Array) -> Array:
        """Each load's factor once these outputs have shed it. `own_mw` is each member's load at a factor of one."""
        (load, member), served = self.loads, np.array(load_scale, dtype=float)
        served[load] -= p_mw[member] / own_mw[member]
        return served

    def dumpable_mw(self, p_mw: Array) -> Array:
        """By member, for outputs shaped (..., members): the power that is generated where it dumps."""
        found_mw = np.zeros(p_mw.shape) + self.fixed_mw
        np.add.at(found_mw.T, self.sources[1], p_mw.T[self.sources[0]])
        return found_mw


@dataclass(frozen=True, eq=False)
class Members:
    """A case's units, the fixed generators that cost or emit, the terminals of its controls, and any relief."""

    fleet: Fleet
    table: pd.DataFrame  # one row a member, with the columns of a units table
    own_mw: Array  # of those that are not units
    controls: tuple[Placed, ...] = ()
    notes: tuple[str, ...] = ()
    relief: Relief = field(default_factory=Relief)
