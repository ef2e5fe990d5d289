"""A problem, with what it takes to verify and report its solutions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ceed_grid.grid.members import Members
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import OutageList
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.options import Options
from ceed_grid.problem.problem import Problem


@dataclass(frozen=True)
class Study:
    case: Case
    members: Members
    options: Options
    problem: Problem
    networks: tuple[Network, ...]  # by period, whenever the case has a network, whatever the loss model
    outages: tuple[OutageList, ...]  # by period: the same names, on that period's network
    demand_mw: Array  # as the user counts it: the loads alone, at their set-points
    derives_losses: bool
    profile: Profile | None  # of a schedule
    notes: list[str]
    unchecked: list[str]
    inputs: dict[str, Any]
    with_commitment: Callable[[Array], "Study"] | None = None  # while it is open which units run

    @property
    def network(self) -> Network | None:
        return self.networks[0] if self.networks else None

    @property
    def periods(self) -> Profile:
        return self.profile or Profile(("",), self.problem.hours, None)

    @property
    def labels(self) -> tuple[str, ...] | None:
        return None if self.profile is None else self.profile.labels

    @property
    def has_outages(self) -> bool:
        return bool(self.outages[0].required or self.outages[0].excused)
