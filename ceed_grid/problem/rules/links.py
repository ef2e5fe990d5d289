"""What one end of a DC line receives is what the other sends, less the line's losses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ceed_grid.model.limits import Check
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State


@dataclass(frozen=True)
class Links(Rule):
    title = "DC lines"

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        return cls() if inputs.fleet.links else None

    def add_to(self, program: Program, x: Dispatch) -> None:
        """received + gain x sent = -loss. A two-way link has that row in each direction, and one of them is exact."""
        least_mw, most_mw = x.horizon.p_min_mw, x.horizon.p_max_mw
        for link in x.fleet.links:
            moves, slacks = most_mw[:, link.sender] > least_mw[:, link.sender], []
            forwards = link.sender, link.receiver
            for sender, receiver in (forwards, forwards[::-1]) if link.two_way else (forwards,):
                terms = (x.p[moves, receiver], 1.0), (x.p[moves, sender], link.gain)
                rows = program.define("link", -link.loss_mw, -link.loss_mw, *terms)
                if link.two_way:
                    room_mw = -link.loss_mw - least_mw[moves, receiver] - link.gain * least_mw[moves, sender]
                    slacks.append(program.variables(0.0, np.maximum(room_mw, 0.0)))
                    program.put(rows, slacks[-1], 1.0)
            if link.two_way:
                program.either(x.fleet.names[link.sender], *slacks)

    def checks(self, state: State) -> list[Check]:
        p_mw, due_mw = state.p_mw, np.full(state.p_mw.shape, np.nan)
        for link in state.fleet.links:
            backwards = link.runs_backwards(p_mw[..., link.sender], p_mw[..., link.receiver])
            due_mw[..., link.receiver] = link.received(p_mw[..., link.sender], backwards)
        return [state.power_check("balance", p_mw, due_mw, due_mw)]

    def window(self, periods: slice) -> Self:
        return self
