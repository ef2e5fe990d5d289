"""What every physics says about itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.devices import Devices
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.state import State

_NO_DEVICES = Devices()


class AfterOutage(NamedTuple):
    """What happens once something has tripped."""

    corrective_mw: float = 0.0  # how far each unit may be moved
    enforce_q_lims: bool = False  # a source at its Q limit gives up its voltage


@dataclass(frozen=True, eq=False, kw_only=True)
class Physics(ABC):
    name: ClassVar[str]  # as `model/methods.py` lists it

    after: AfterOutage = AfterOutage()  # noqa: RUF009
    contingencies: tuple[Contingency, ...] = ()  # those that a search must survive in its own power flows

    @abstractmethod
    def add_to(self, program: Program, x: Dispatch) -> None:
        """State the balance, and the limits on flows if there are flows."""

    @abstractmethod
    def window(self, periods: slice) -> Self:
        """These periods alone, with no outages."""

    @abstractmethod
    def relaxes(self, other: "Physics") -> bool:
        """Whether it allows every dispatch that the other does. Any outages that it holds are among the user's."""

    @abstractmethod
    def base_mw(self, fleet: Fleet) -> float:
        """What counts as one per unit."""

    @abstractmethod
    def is_slack(self, fleet: Fleet, horizon: Horizon) -> Array:
        """By unit: whether its output in the first period follows from the others'."""

    def loss_mw(self, p_mw: Array) -> Array:
        """By period, for outputs shaped (..., periods, units), as far as that needs no power flow."""
        return np.zeros(p_mw.shape[:-1])

    def checks(self, state: State) -> list[Check]:
        """What can be checked without a power flow."""
        return []

    @property
    def devices(self) -> Devices:
        """The taps and shunts that are decisions."""
        return _NO_DEVICES

    def settings_range(self, horizon: Horizon) -> Array:
        """(2, periods, devices)."""
        whole = np.repeat(np.array([[self.devices.low], [self.devices.high]]), len(horizon.hours), axis=1)
        held = horizon.held_settings
        return whole if held is None else np.where(np.isnan(held), whole, held)

    def setpoints(self, fleet: Fleet, horizon: Horizon, p_mw: Array) -> Setpoints:
        """These outputs, with the network's own values for the other decisions."""
        return Setpoints(p_mw, np.full(p_mw.shape, np.nan), np.full(p_mw.shape, np.nan))


@dataclass(frozen=True, eq=False)
class OnNetwork(Physics):
    networks: tuple[Network, ...]  # by period; all have the same buses and branches

    @property
    def network(self) -> Network:
        """That of the first period."""
        return self.networks[0]

    def window(self, periods: slice) -> Self:
        return type(self)(self.networks[periods], after=self.after)

    def relaxes(self, other: Physics) -> bool:
        return type(other) is type(self) and isinstance(other, OnNetwork) and self.networks == other.networks

    def base_mw(self, fleet: Fleet) -> float:
        return self.network.grid.base_mva

    def is_slack(self, fleet: Fleet, horizon: Horizon) -> Array:
        return self.network.grid.is_slack
