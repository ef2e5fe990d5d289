"""A power flow needs a running source that holds a voltage in each AC area, so a commitment must leave one on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import OutageList
from ceed_grid.model.arrays import Array
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule

Need = tuple[int, tuple[int, ...]]  # a period, and units of which one must run


@dataclass(frozen=True, eq=False)
class VoltageSources(Rule):
    """It is ours and not the user's, so nothing is claimed of a program that has it."""

    title = "need for a running unit that holds the voltage"

    intact: tuple[Need, ...]
    after_outages: tuple[Need, ...]
    price: float = 0.0  # of leaving no source after an outage

    @classmethod
    def of(cls, inputs: Inputs) -> None:
        """The commitment adds it, with `needed`."""

    @classmethod
    def needed(cls, horizon: Horizon, networks: Sequence[Network], outages: Sequence[OutageList]) -> Self:
        """Where every source may stop. The networks are by period, with at least every available unit on."""
        intact, after = dict[Need, None](), dict[Need, None]()

        def add(found: dict[Need, None], period: int, sources: Array) -> None:
            sources = sources & horizon.is_available[period]
            if sources.any() and horizon.committing[sources].all():
                found[period, tuple(np.flatnonzero(sources).tolist())] = None

        for period, network in enumerate(networks):
            grid, area = network.grid, network.outages.areas[network.grid.unit_bus]
            can_hold, members = grid.controls_voltage | grid.is_follower, np.arange(len(area))
            for link in grid.fleet.links:  # a terminal can balance an area only with the power of another
                can_hold[[link.sender, link.receiver]] &= area[link.sender] != area[link.receiver]
            for here in np.unique(area):
                add(intact, period, can_hold & (area == here))
            for outage in outages[period].solvable:
                for here in np.unique(area[list(outage.lost)]):
                    add(after, period, can_hold & grid.fleet.is_unit & (area == here) & ~np.isin(members, outage.lost))
        return cls(tuple(intact), tuple(after))

    def holds(self, is_on: Array) -> bool:
        return all(is_on[period, units].any() for period, units in self.intact + self.after_outages)

    def add_to(self, program: Program, x: Dispatch) -> None:
        assert x.switching is not None
        for choices, price in ((self.intact, None), (self.after_outages, self.price)):
            for period, units in choices:
                program.put(program.rows("source", np.ones(1), np.inf, price=price), x.switching.on[period, units], 1.0)

    def window(self, periods: slice) -> Self | None:
        first = tuple(choice for choice in self.intact if choice[0] < periods.stop)
        return None if periods.start else replace(self, intact=first, after_outages=())
