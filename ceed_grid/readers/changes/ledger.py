"""What the rows so far have done to each element, so that a row which contradicts one of them is refused."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

from ceed_grid.model.changes import ADD, REMOVE, SET, Change

Key = TypeVar("Key", bound=Hashable)


class Ledger:
    """A scenario may overrule what the shared rows set or add, but it cannot change what they removed."""

    def __init__(self) -> None:
        self._removed: dict[Hashable, Change] = {}
        self._added: dict[Hashable, Change] = {}
        self._set: dict[tuple[Any, ...], Change] = {}

    def remaining(self, change: Change, matches: Sequence[Key]) -> list[Key]:
        """Those that no earlier row removed. There must be one, if there was any."""
        left = [key for key in matches if key not in self._removed]
        if matches and not left:
            raise change.error(f"it contradicts row {self._removed[matches[0]].row}, which removed that")
        return left

    def is_removed(self, key: Hashable) -> bool:
        return key in self._removed

    def enter(self, change: Change, named: Hashable, keys: Sequence[Hashable]) -> None:
        """`named` is the row's element in one spelling, and `keys` are what it changes."""
        if change.action == ADD:
            self._added[named] = change
        elif change.action == REMOVE:
            if (earlier := self._added.get(named)) and earlier.scenario == change.scenario:
                raise change.error(f"it contradicts row {earlier.row}, which added that")
            self._removed |= dict.fromkeys(keys, change)
        elif change.action == SET:
            for name, value in change.values.items():
                earlier = self._set.setdefault((change.scenario, named, name), change)
                if earlier.values[name] != value:
                    raise change.error(f"it contradicts row {earlier.row}, which set {name} to another value")
