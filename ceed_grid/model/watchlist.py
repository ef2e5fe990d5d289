"""A file of a PSS/E study as an option's value, and what a .mon file asks for."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from ceed_grid.model.interfaces import Interface


class StudyFile(str):
    """The path as the user gave it. The text travels with it, since a sweep's workers may not see the file."""

    text: str

    def __new__(cls, path: str, text: str) -> Self:
        file = super().__new__(cls, path)
        file.text = text
        return file

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return str(self), self.text


class BusBand(NamedTuple):
    """In pu, and infinite where there is no limit."""

    bus: int
    low: float
    high: float


@dataclass(frozen=True)
class Watchlist:
    """What is checked after an outage. None stands for every branch, or every bus."""

    where: str
    branches: frozenset[tuple[str, int]] | None  # each a table and an index
    own_band_buses: frozenset[int] | None  # that keep to their own emergency band
    ranges: tuple[BusBand, ...]  # which hold before an outage too
    deviations: tuple[BusBand, ...]  # from the intact voltage
    interfaces: tuple[Interface, ...]
