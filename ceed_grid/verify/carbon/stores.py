"""The intensity of the energy in each store, from one period to the next."""

from collections.abc import Sequence

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.stores import Store
from ceed_grid.problem.charge import Span
from ceed_grid.problem.state import State


class Mixing:
    """A store is well mixed. Its own losses take energy and pollutant alike, so only charging changes its intensity.

    Intensities are shaped (stores, pollutants).
    """

    def __init__(self, units: Array, spans: Sequence[Span], state: State) -> None:
        """`units` are the stores' places in the fleet. One that has no span, and so no capacity, starts empty."""
        self.units, hours, p_mw = units, state.horizon.hours, state.p_mw[:, units]
        by_unit = {span.store.unit: span for span in spans}
        self.is_cyclic = np.array([unit in by_unit and by_unit[unit].ends_cycle for unit in units], dtype=bool)
        kept, drawn_mwh, charge_mwh = np.empty(p_mw.shape), np.empty(p_mw.shape), np.zeros(len(units))
        for k, unit in enumerate(units.tolist()):
            store = by_unit[unit].store if unit in by_unit else Store(unit, 0.0, np.inf, 0.0, 0.0)
            kept[:, k], drawn_mwh[:, k] = store.kept(hours), store.drawn_mw(p_mw[:, k]) * hours
            charge_mwh[k] = by_unit[unit].charges_mwh(state)[0] if unit in by_unit else 0.0
        held_mwh = np.empty(p_mw.shape)  # what each period's standing loss leaves of the charge before it
        for period in range(len(hours) if len(units) else 0):
            held_mwh[period] = kept[period] * charge_mwh
            charge_mwh = np.maximum(held_mwh[period] - drawn_mwh[period], 0.0)

        # A dispatch may overdraw a store, and what the store never held carries nothing.
        covered = np.divide(held_mwh, drawn_mwh, out=np.zeros(p_mw.shape), where=drawn_mwh > 0)
        self._given_mw = p_mw * np.minimum(covered, 1.0)
        self._new_share = np.divide(-drawn_mwh, held_mwh - drawn_mwh, out=np.zeros(p_mw.shape), where=drawn_mwh < 0)

    def released(self, period: int, intensity: Array) -> Array:
        """Into the network, in an hour."""
        return self._given_mw[period, :, None] * intensity

    def after(self, period: int, intensity: Array, at_buses: Array | float) -> Array:
        return intensity + self._new_share[period, :, None] * (at_buses - intensity)
