"""A dispatch as plain numbers, with its totals. This is all that a rule's check sees."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.cycling import start_amount
from ceed_grid.model.fleet import COST, CYCLING, Fleet
from ceed_grid.model.limits import Check
from ceed_grid.model.objective import Objective
from ceed_grid.problem.horizon import Horizon


def events(fleet: Fleet, horizon: Horizon, quantity: str) -> Array:
    """What each start and stop costs or emits, in the period that it begins."""
    found = np.zeros(horizon.is_on.shape)
    if horizon.commits is None:
        return found
    if quantity in (COST, CYCLING):
        found += horizon.stops * fleet.cycling.stop_cost
    for period, unit in np.argwhere(horizon.starts) if quantity in fleet.cycling.starts else ():
        found[period, unit] = start_amount(fleet.cycling.starts[quantity][unit], horizon.held_h[period, unit])
    return found


@dataclass(frozen=True, eq=False)
class State:
    """Outputs are shaped (periods, units), or (candidates, periods, units) in a search."""

    fleet: Fleet
    horizon: Horizon
    base_mw: float  # what counts as one per unit
    p_mw: Array
    q_mvar: Array | None = None  # without it, reactive power is free
    _amounts: dict[str, Array] = field(default_factory=dict, init=False)

    @property
    def before_mw(self) -> Array:
        """Each output in the period before."""
        first_mw = np.broadcast_to(self.horizon.before_mw, self.p_mw[..., :1, :].shape)
        return np.concatenate([first_mw, self.p_mw[..., :-1, :]], axis=-2)

    @cached_property
    def _rated_fleet(self) -> Fleet:
        return self.horizon.rated_fleet(self.fleet)

    def amounts(self, quantity: str) -> Array:
        """Each unit's cost or emission per hour, with its starts and stops."""
        if quantity not in self._amounts:
            amounts = self._rated_fleet.amounts(quantity, self.p_mw, self.q_mvar) * self.horizon.is_on
            if self.horizon.commits is not None:
                amounts += events(self.fleet, self.horizon, quantity) / self.horizon.hours[:, None]
            self._amounts[quantity] = amounts
        return self._amounts[quantity]

    def total(self, name: str) -> Array:
        """Over all periods, and all units or those that the name picks, as in `co2@area:1`."""
        quantity, counts = self.fleet.counted_in(name)
        return self.amounts(quantity) @ counts @ self.horizon.hours

    def by_period(self, objective: Objective) -> Array:
        """The objective per hour."""
        of_curves = np.sum([self.amounts(name) @ weight for name, weight in objective.weights.items()], axis=0)
        return of_curves if objective.moves is None else of_curves + objective.moves(self.p_mw).sum(axis=-1)

    def power_check(self, kind: str, p_mw: Array, low: Array | float, high: Array | float) -> Check:
        return power_check(self.fleet, self.base_mw, kind, p_mw, low, high)


def power_check(fleet: Fleet, base_mw: float, kind: str, p_mw: Array, low: Array | float, high: Array | float) -> Check:
    """Limits in MW, one a unit."""
    return Check(kind, fleet.names, p_mw, low, high, limits.POWER_TOLERANCE_MW, base_mw, fleet.draws)
