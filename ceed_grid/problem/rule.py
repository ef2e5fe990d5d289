"""What every rule says about itself. Each module of `rules/` holds one, and nothing else has to know of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from ceed_grid.grid.arrays import Carried, FlowLimit, Grid
from ceed_grid.grid.members import Members
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.model.options import Options
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.state import State


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the user gave. A rule adds to `notes`, and to `unchecked` what it has to leave out."""

    case: Case
    members: Members
    fleet: Fleet  # that of the members, less what --ignore drops
    options: Options
    profile: Profile | None  # of a schedule
    periods: Profile  # that profile, or else the one period
    horizon: Horizon  # with every unit on that is available
    demand_mw: Array  # as the user counts it: the loads alone, at their set-points
    is_given: bool  # a dispatch is only to be checked, so a limit that none could meet is no error
    notes: list[str]
    unchecked: list[str]


class Rule(ABC):
    """A rule holds its own data, which does not depend on the units that are chosen to run."""

    title: ClassVar[str]  # in messages and in the manual
    needs: ClassVar[str | None] = None  # a feature of `model/methods.py`, without which it does not arise
    limits_flows: ClassVar[bool] = False  # so that it holds after outages too

    @classmethod
    @abstractmethod
    def of(cls, inputs: Inputs) -> Self | None:
        """None if these inputs do not call for it."""

    def declare(self, program: Program, x: Dispatch) -> None:  # noqa: B027
        """Set in `x` what other rules must see. This comes before any `add_to`."""

    def add_to(self, program: Program, x: Dispatch) -> None:  # noqa: B027
        """State the rule to a solver."""

    def checks(self, state: State) -> list[Check]:
        """Check the rule from the numbers, never from the rows. Values are shaped (..., periods, elements)."""
        return []

    def flow_limits(self, grid: Grid) -> Sequence[FlowLimit]:
        """Its limits on this network, intact or after an outage. Each physics writes its own rows for them."""
        return []

    def flow_checks(self, carried: Carried) -> list[Check]:
        """Check those limits on solved power flows."""
        return []

    def window(self, periods: slice) -> Self | None:
        """What it demands of these periods, whatever happens in the others. None if that is nothing."""
        return None

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> Self | None:
        """The rule for one window of a long run, after what happened in all the periods `before` it."""
        return self.window(periods)
