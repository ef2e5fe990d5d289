"""What every kind of control says about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ceed_grid.grid.tables import UNLIMITED
from ceed_grid.model.arrays import Array
from ceed_grid.model.links import Link

Range = tuple[float, float]


class Seat(NamedTuple):
    """The row of a working net that carries a unit or a terminal in a power flow."""

    table: str
    row: int


@dataclass(frozen=True)
class Terminal:
    """Where a control meets the network. Solvers and the kernel treat it as one more unit, so power is injected."""

    name: str
    bus: int
    own_mw: float
    p_mw: Range  # infinite where there is no limit
    q_mvar: Range
    q_per_mw: float | None = None  # a constant power factor


class Control(ABC):
    """One row of a net's table. Its cost is a function of the power that its first terminal draws."""

    table: ClassVar[str]
    scales_with_demand: ClassVar[bool] = False

    def __init__(self, index: int, cells: Mapping[str, Any]) -> None:
        self.index, self.cells = index, cells
        self.label = f"{self.table}:{index}"

    @classmethod
    @abstractmethod
    def find(cls, net: Any, dark: set[int]) -> list[Self]:
        """The controls of this kind. `dark` are the buses that no slack supplies."""

    @abstractmethod
    def terminals(self) -> list[Terminal]:
        """Its range."""

    def link(self, first: int) -> Link | None:
        """The equation between its terminals, the first of which has this position."""
        return None

    def unchecked(self, hours: float) -> str | None:
        """A limit of its own that could bind within this time, and that the terminals leave out."""
        return None

    @abstractmethod
    def seat(self, net: Any) -> list[Seat]:
        """Prepare a working net, and say which rows carry the terminals."""

    @abstractmethod
    def values(self, p_mw: Array, q_mvar: Array, vm_pu: Array) -> dict[str, float]:
        """Its row of a result's `controls`, from its terminals."""

    @abstractmethod
    def outputs(self, value_mw: float) -> list[float]:
        """What its terminals inject at this `value`."""

    @abstractmethod
    def setpoints(self, values: Mapping[str, float]) -> tuple[list[float], list[float]]:
        """The rest of the reverse of `values`: Q and voltage by terminal. NaN stands for what is not given."""

    def hand_back(self, net: Any, seats: list[Seat], p_mw: Array, vm_pu: Array) -> None:  # noqa: B027
        """Undo what `seat` did to the net's structure, at these set-points."""

    def number(self, column: str, default: float) -> float:
        cell = self.cells.get(column)
        value = np.nan if cell is None or not isinstance(cell, int | float | np.number | np.bool_) else float(cell)
        return value if abs(value) < UNLIMITED else default
