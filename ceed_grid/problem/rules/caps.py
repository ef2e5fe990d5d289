"""Upper limits on the total cost or emission of all units, an area or a group, over the horizon and its starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ceed_grid.model import limits
from ceed_grid.model.limits import Check
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State, events


@dataclass(frozen=True)
class Caps(Rule):
    title = "caps"

    most: Mapping[str, float]

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        return cls(inputs.options["caps"]) if inputs.options["caps"] else None

    def add_to(self, program: Program, x: Dispatch) -> None:
        for total, most in self.most.items():
            quantity, counts = x.fleet.counted_in(total)
            # A solver that chooses the starts counts them in its own totals.
            spent = 0.0 if x.switching is not None else float((events(x.fleet, x.horizon, quantity) @ counts).sum())
            program.limit_total(total, most - spent)

    def checks(self, state: State) -> list[Check]:
        most = np.array(list(self.most.values()))
        size = limits.cap_size(most)
        totals = np.stack([state.total(total) for total in self.most], axis=-1)[..., None, :]
        tolerance = limits.CAP_TOLERANCE * size
        return [Check("cap", list(self.most), totals, -np.inf, most, tolerance, size, spans_horizon=True)]

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> Self:
        """All that is left. Unless the window is the last, it gets only a share of that."""
        if before is None:
            return self
        return type(self)({total: most - float(before.total(total)) for total, most in self.most.items()})
