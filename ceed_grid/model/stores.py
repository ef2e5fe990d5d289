"""A storage unit's energy, and the course that its charge takes at given outputs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import ENERGY_TOLERANCE_MWH

CYCLIC = "cyclic"  # in place of an initial charge
ROUNDING_MWH = ENERGY_TOLERANCE_MWH / 10
_LEAST_KEPT = 1e-200  # so that one can divide by it


class Course(NamedTuple):
    """charge = kept x the opening charge + added, before the first period and then at the end of each."""

    kept: Array  # (periods + 1)
    added_mwh: Array  # (..., periods + 1)

    def from_opening(self, opening_mwh: Array | float) -> Array:
        return self.kept * np.asarray(opening_mwh)[..., None] + self.added_mwh

    def opening_for(self, charge_mwh: Array | float) -> Array:
        """The opening charge that leads to this charge, at each time."""
        return (charge_mwh - self.added_mwh) / np.maximum(self.kept, _LEAST_KEPT)


@dataclass(frozen=True)
class Store:
    """Its outputs are positive where it gives power."""

    unit: int  # its terminal's position in the fleet
    least_mwh: float
    most_mwh: float
    initial_mwh: float  # NaN for a cyclic store, and so is the final charge
    final_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    loss_per_h: float = 0.0
    gives_reserve: bool = False

    @property
    def is_cyclic(self) -> bool:
        return bool(np.isnan(self.initial_mwh))

    def kept(self, hours: Array) -> Array:
        """The share of its opening charge that a period of this length leaves."""
        return (1.0 - self.loss_per_h) ** hours

    def drawn_mw(self, p_mw: Array) -> Array:
        """How fast these outputs lower its charge."""
        return np.where(p_mw > 0, p_mw / self.discharge_efficiency, p_mw * self.charge_efficiency)

    def course(self, p_mw: Array, hours: Array) -> Course:
        """For outputs shaped (..., periods)."""
        kept = np.append(1.0, self.kept(hours))
        added_mwh = np.concatenate([np.zeros((*p_mw.shape[:-1], 1)), -self.drawn_mw(p_mw) * hours], axis=-1)
        if not self.loss_per_h:
            return Course(kept, np.cumsum(added_mwh, axis=-1))
        step = 1
        while step < len(kept):  # a running sum in doubling steps, since dividing by a year's decay would overflow
            added_mwh[..., step:] += kept[step:] * added_mwh[..., :-step]
            kept[step:] = kept[step:] * kept[:-step]
            step *= 2
        return Course(kept, added_mwh)

    def openings_mwh(self, course: Course) -> tuple[Array, Array]:
        """The least and the greatest opening charge that keep this course within its limits."""
        room_mwh = ROUNDING_MWH * (1 - course.kept)  # or a long decay would magnify a solver's rounding
        lowest_mwh = course.opening_for(self.least_mwh - room_mwh).max(axis=-1)
        return lowest_mwh, course.opening_for(self.most_mwh + room_mwh).min(axis=-1)

    def deliverable_mw(self, before_mwh: Array | float, hours: Array) -> Array:
        """The output that would leave it at its least charge when the period ends."""
        spare_mw = (self.kept(hours) * before_mwh - self.least_mwh) / hours
        return np.where(spare_mw > 0, spare_mw * self.discharge_efficiency, spare_mw / self.charge_efficiency)
