"""What a window of a long run must leave of the reserve that earlier periods counted on.

A unit that stops in the window's first period gave less in the period before. And a cyclic store's opening charge is
still open, so every earlier period that needed its reserve bounds that charge from below.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import RESERVE_TOLERANCE_MW
from ceed_grid.model.stores import Store
from ceed_grid.problem.charge import Held, Span, add_deliverable
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.state import State

_ROUNDING_MW = RESERVE_TOLERANCE_MW / 4
_NOISE_MW = 1e-7


class _Past(NamedTuple):
    """One cyclic store, by period. Its charge before each was kept x the opening charge + added."""

    store: Store
    p_mw: Array
    room_mw: Array
    kept: Array
    added_mwh: Array


@dataclass(frozen=True, eq=False)
class ReserveSeam:
    """Its periods are the earlier ones that are at risk, and last the one just before the window."""

    hours: Array
    needed_mw: Array  # from the cyclic stores; below zero, the others have that much to spare
    lost_mw: Array  # by unit: how much less it gave in the last period, if it stops now
    stores: tuple[_Past, ...]

    @classmethod
    def of(
        cls, before: State, required_mw: Array, given_mw: Array, lost_mw: Array, cyclic: Sequence[Span]
    ) -> "ReserveSeam | None":
        """`given_mw` is by period and unit, at the highest opening charges. None if nothing is at risk."""
        hours, stores = before.horizon.hours, []
        from_others_mw = np.delete(given_mw, [span.store.unit for span in cyclic], axis=1).sum(axis=1)
        needed_mw = np.minimum(required_mw - _ROUNDING_MW, given_mw.sum(axis=1)) - from_others_mw
        sure_mw, lost_mw = np.zeros(len(hours)), np.where(lost_mw > _NOISE_MW, lost_mw, 0.0)
        for span in cyclic:
            store, p_mw = span.store, before.p_mw[:, span.store.unit]
            course, room_mw = store.course(p_mw, hours), given_mw[:, store.unit]
            lowest_mwh = course.from_opening(span.opening_mwh[0])[:-1]
            sure_mw += np.clip(store.deliverable_mw(lowest_mwh, hours) - p_mw, 0.0, room_mw)
            stores.append(_Past(store, p_mw, room_mw, course.kept[:-1], course.added_mwh[:-1]))
        sure_mw[-1] -= lost_mw.sum()
        if not (at := needed_mw > sure_mw + _NOISE_MW).any():
            return None
        at[-1] = True
        at_risk = tuple(_Past(past.store, *(values[at] for values in past[1:])) for past in stores)
        return cls(hours[at], needed_mw[at], lost_mw, at_risk)

    def add_to(self, program: Program, x: Dispatch, price: float | None) -> None:
        """`price` is that of a MW of soft reserve for an hour."""
        stores = [past for past in self.stores if past.store.unit in x.openings]
        if len(stores) < len(self.stores) or (x.switching is None and not stores):
            return  # with the units given, nothing is left to choose
        needed_mw = self.needed_mw.copy()
        if x.switching is None:
            needed_mw[-1] += self.lost_mw @ x.horizon.stops[0]
        rows = program.rows("earlier reserve", needed_mw, np.inf, price=None if price is None else price * self.hours)
        if x.switching is not None:
            program.put(rows[-1:], x.switching.stops[0], -self.lost_mw)
        for store, p_mw, room_mw, kept, added_mwh in stores:
            given = program.variables(-RESERVE_TOLERANCE_MW, room_mw)  # below zero only by an earlier rounding
            program.put(rows, given, 1.0)
            add_deliverable(program, store, self.hours, [given], p_mw, Held(x.openings[store.unit], kept, added_mwh))
