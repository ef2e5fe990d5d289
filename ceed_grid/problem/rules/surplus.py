"""With `--soft surplus`, a bus may dump power, but no more than is generated there."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ceed_grid.grid.members import Relief
from ceed_grid.model.limits import Check
from ceed_grid.problem.program import NONE, Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State


@dataclass(frozen=True, eq=False)
class Surplus(Rule):
    """Otherwise a dump would be a load that helps a line by drawing power across the network."""

    title = "dumping of surplus"

    relief: Relief

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        return cls(inputs.members.relief) if inputs.fleet.relieves("surplus").any() else None

    def add_to(self, program: Program, x: Dispatch) -> None:
        """generation + the dump's own output, which is negative, >= -the fixed generation."""
        dumps, rows = x.fleet.relieves("surplus"), np.full(x.p.shape, NONE)
        fixed_mw = self.relief.dumpable_mw(np.zeros(x.p.shape))
        rows[:, dumps] = program.define("surplus", -fixed_mw[:, dumps], np.inf, (x.p[:, dumps], 1.0))
        source, dump = self.relief.sources
        program.put(rows[:, dump], x.p[:, source], 1.0)

    def checks(self, state: State) -> list[Check]:
        dumped_mw = np.where(state.fleet.relieves("surplus"), -state.p_mw, np.nan)
        return [state.power_check("unit_p", dumped_mw, -np.inf, self.relief.dumpable_mw(state.p_mw))]

    def window(self, periods: slice) -> Self:
        return self
