"""Edits to a case: the rows of a changes table, and what a case remembers of those that were made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ceed_grid.model.errors import InputError, listing

ADD, REMOVE, SET, SCALE = ACTIONS = "add", "remove", "set", "scale"


@dataclass(frozen=True)
class Change:
    """One row. Without an action, it only names a scenario."""

    where: str = field(repr=False)
    row: int
    scenario: str | None  # None for a row that every scenario shares
    action: str | None
    element: str
    values: Mapping[str, Any]  # by column; under `scale` they are factors
    matched: tuple[str, ...] = ()  # once it is made

    @property
    def selector(self) -> tuple[str, str]:
        """Of `unit:G2`, the kind and the name."""
        kind, _, name = self.element.partition(":")
        return kind.strip().lower(), name.strip()

    @property
    def added_unit(self) -> str | None:
        return self.selector[1] if self.action == ADD and self.selector[0] == "unit" else None

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where} ({self.action} {self.element}): {cause}")


class Follows(NamedTuple):
    """A unit's availability, as a multiple of a profile's column."""

    unit: str  # whose column it is
    factor: float
    is_new: bool  # the unit was added, so a profile may well have no such column


@dataclass(frozen=True)
class Edits:
    """A demand or a profile describes the case as it was, so the changes to loads and capacities are kept here."""

    made: tuple[Change, ...] = ()
    waiting: tuple[Change, ...] = ()  # a table of several scenarios, none of which is chosen yet
    load_before_mw: Mapping[int, float] | None = None  # by index of net.load; None while no load has changed
    availability: Mapping[str, Follows] = field(default_factory=dict)  # by unit
    absent: tuple[str, ...] = ()  # units that a profile may name although this case lacks them

    @property
    def scenarios(self) -> list[str]:
        return scenarios_of(self.waiting)

    def require_one_scenario(self) -> None:
        if self.waiting:
            raise InputError(
                f"the changes hold the scenarios {listing(self.scenarios)}; pick one with --scenario NAME, "
                "or run them all with sweep"
            )


def scenarios_of(changes: tuple[Change, ...]) -> list[str]:
    return list(dict.fromkeys(change.scenario for change in changes if change.scenario is not None))
