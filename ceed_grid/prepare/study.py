"""A problem, with what it takes to verify and report its solutions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

from ceed_grid.grid.members import Members
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import OutageList
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.options import Options
from ceed_grid.prepare.capacity import Doubt
from ceed_grid.prepare.windows import Window
from ceed_grid.problem import reach
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.physics.physics import OnNetwork
from ceed_grid.problem.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Study:
    case: Case
    members: Members
    options: Options
    problem: Problem
    networks: tuple[Network, ...]  # by period, whenever the case has a network, whatever the loss model
    networks_for: Callable[[Array], tuple[Network, ...]]  # the same, where other units run
    outages: tuple[OutageList, ...]  # by period: the same names, on that period's network
    demand_mw: Array  # as the user counts it: the loads alone, at their set-points
    profile: Profile | None  # of a schedule
    notes: list[str]
    unchecked: list[str]
    inputs: dict[str, Any]
    doubt: Doubt | None = None
    windows: tuple[Window, ...] = ()  # if it is solved in windows. One network then stands in for those of all periods
    security_texts: tuple[str, ...] = ()  # of its PSS/E study files

    @property
    def network(self) -> Network | None:
        return self.networks[0] if self.networks else None

    @property
    def labels(self) -> tuple[str, ...] | None:
        return None if self.profile is None else self.profile.labels

    @property
    def outage_names(self) -> tuple[str, ...]:
        return outage_names(self.options)

    @property
    def has_outages(self) -> bool:
        return bool(self.outages[0].required or self.outages[0].excused)

    @property
    def derives_losses(self) -> bool:
        return isinstance(self.problem.physics, Formula) and self.problem.physics.is_derived

    def running(self, is_on: Array) -> "Study":
        """With exactly these units on."""
        networks = self.networks_for(is_on)
        outages = outages_on(networks, self.options, len(is_on))
        return replace(self, problem=reach.running(self.problem, is_on, networks), networks=networks, outages=outages)

    def switched(self, is_on: Array) -> "Study":
        """The same for the rules alone. It keeps its networks, so its power flows are not those of these units."""
        return replace(self, problem=replace(self.problem, horizon=self.problem.horizon.running(is_on)))

    def during(self, periods: slice) -> "Study":
        """These periods alone, with only the rules on flows."""
        assert self.profile is not None
        return replace(
            self,
            problem=self.problem.only_flows().window(periods.start, periods.stop),
            networks=self.networks[periods],
            outages=self.outages[periods],
            demand_mw=self.demand_mw[periods],
            profile=self.profile.window(periods, self.profile.labels[periods.start]),
            doubt=None,
            windows=(),
        )

    def without_networks(self) -> "Study":
        """For another process, which compiles its own with `running`."""
        problem = self.problem
        problem = problem.with_physics(networks=()) if isinstance(problem.physics, OnNetwork) else problem
        options = cast(Options, self.options | {"progress": None})
        return replace(self, problem=problem, networks=(), outages=(), options=options)


def outage_names(options: Options) -> tuple[str, ...]:
    """By now any file has been read."""
    return cast(tuple[str, ...], options["outages"] or ())


def outages_on(networks: tuple[Network, ...], options: Options, periods: int) -> tuple[OutageList, ...]:
    lists = {network: network.outages.resolve(outage_names(options)) for network in dict.fromkeys(networks)}
    return tuple(lists[network] for network in networks) or (OutageList(),) * periods
