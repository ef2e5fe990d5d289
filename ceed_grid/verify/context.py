"""What a search knows about a solution that the solution itself does not."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ceed_grid.grid.outages import Contingency
from ceed_grid.problem.solution import Solution


@dataclass(frozen=True)
class Context:
    method: str | None  # None for a dispatch that was given
    notes: Sequence[str] = ()
    price_notes: Sequence[str] = ()
    stopped_by: str | None = None
    is_overdue: Callable[[], bool] = bool  # whether to replay no more outages than it must
    pulse: Callable[[str], object] = str  # is told how far a long screening has come
    active: list[Contingency] = field(default_factory=list)  # those that may bind
    # By period and outage: the limits on flows that have an approximate price, though they may not quite bind.
    priced: Mapping[tuple[int, str | None], list[tuple[str, str]]] = field(default_factory=dict)
    unsecured: Solution | None = None  # the optimum with no outages
    is_brief: bool = False  # only the verdict and the totals are wanted
    switches_intact: bool = False  # sources give up their voltage at a Q limit before any outage too

    def during(self, periods: slice) -> "Context":
        """For these periods alone, and as plain data."""
        active = [now for contingency in self.active if (now := contingency.during(periods))]
        return replace(self, active=active, unsecured=None, is_overdue=bool, pulse=str)
