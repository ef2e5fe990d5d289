"""Over a schedule, a storage unit's charge follows from its power, stays within its capacity, and ends as asked."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ceed_grid.grid.controls.consumers import Storage
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.limits import Check
from ceed_grid.model.methods import SCHEDULE
from ceed_grid.model.stores import Store
from ceed_grid.problem.charge import Span
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.marks import Mark
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State


@dataclass(frozen=True, eq=False)
class StoredEnergy(Rule):
    title = "charge of storage"
    needs = SCHEDULE

    spans: tuple[Span, ...]

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        inputs.unchecked.extend(_overdrawn_fixed_stores(inputs))
        spans = []
        for control, store in _controllable_stores(inputs) if inputs.profile is not None else ():
            if not store.is_cyclic:
                _check_ends(control, store, inputs.notes)
            spans.append(Span.whole(store))
        return cls(tuple(spans)) if spans else None

    @property
    def stores(self) -> list[Store]:
        return [span.store for span in self.spans]

    def declare(self, program: Program, x: Dispatch) -> None:
        for span in self.spans:
            store, first_mwh = span.store, span.opening_mwh
            if store.is_cyclic:
                x.openings[store.unit] = program.variables(*span.opening_mwh)
                first_mwh = store.least_mwh - 1.0, store.most_mwh + 1.0  # the opening charge's bounds hold it
            bounds_mwh = np.column_stack([first_mwh, span.limits_mwh(len(x.horizon.hours))])
            x.charges[store.unit] = program.variables(*bounds_mwh)

    def add_to(self, program: Program, x: Dispatch) -> None:
        """p = given - taken, and charge = kept x the one before + hours x (taken x efficiency - given / efficiency)."""
        horizon, hours = x.horizon, x.horizon.hours
        for span in self.spans:
            store, charge = span.store, x.charges[span.store.unit]
            taken = program.variables(0.0, np.maximum(-horizon.p_min_mw[:, store.unit], 0.0))
            given = program.variables(0.0, np.maximum(horizon.p_max_mw[:, store.unit], 0.0))
            program.define("storage's power", 0.0, 0.0, (x.p[:, store.unit], 1.0), (taken, 1.0), (given, -1.0))
            if store.charge_efficiency * store.discharge_efficiency < 1:  # both at once would burn energy
                program.either(x.fleet.names[store.unit], taken, given)
            changes = (taken, -hours * store.charge_efficiency), (given, hours / store.discharge_efficiency)
            program.rows("charge", 0.0, 0.0, (charge[1:], 1.0), (charge[:-1], -store.kept(hours)), *changes)
            if store.is_cyclic:
                span.add_cycle(program, x.openings[store.unit], charge)
            where = np.arange(len(hours)), np.array(store.unit)
            program.marks.append(Mark("charge", x.fleet.names, charge[1:], *where, slope=hours, on_bounds=True))

    def charge_mwh(self, state: State) -> Array:
        """At the end of each period, shaped (..., periods, stores)."""
        return np.stack([span.charges_mwh(state)[..., 1:] for span in self.spans], axis=-1)

    def checks(self, state: State) -> list[Check]:
        names, charge_mwh = [state.fleet.names[store.unit] for store in self.stores], self.charge_mwh(state)
        low, high = np.empty((2, *charge_mwh.shape))
        for k, span in enumerate(self.spans):
            low[..., k], high[..., k] = span.limits_mwh(len(state.horizon.hours))
            if span.ends_cycle:
                low[..., -1, k] = high[..., -1, k] = span.opening_of(span.course(state))
        return [Check("charge", names, charge_mwh, low, high, limits.ENERGY_TOLERANCE_MWH, state.base_mw)]

    def window(self, periods: slice) -> Self | None:
        return None if periods.start else type(self)(tuple(span.open_ended() for span in self.spans))

    def ahead(self, periods: slice, whole: Horizon, before: State | None) -> Self:
        return type(self)(tuple(span.ahead(periods, whole, before) for span in self.spans))


def _controllable_stores(inputs: Inputs) -> list[tuple[Storage, Store]]:
    """Those that have a capacity."""
    return [
        (placed.control, store)
        for placed in inputs.members.controls
        if isinstance(placed.control, Storage) and (store := placed.control.store(placed.terminals.start))
    ]


def _check_ends(control: Storage, store: Store, notes: list[str]) -> None:
    if not all(store.least_mwh <= mwh <= store.most_mwh for mwh in (store.initial_mwh, store.final_mwh)):
        raise InputError(f"{control.label}: its initial or final charge is outside min_e_mwh and max_e_mwh")
    if np.isnan(control.number("soc_percent", np.nan)):
        notes.append(f"{control.label} has no soc_percent, so it starts and ends half full")
    if not pd.isna(control.cells.get("initial_mwh")):
        notes.append(
            f"{control.label}: a net's initial_mwh is read only if it says cyclic; soc_percent gives the charge"
        )


def _overdrawn_fixed_stores(inputs: Inputs) -> list[str]:
    """A storage unit that is not controllable keeps its set-point, whatever it holds."""
    if (net := inputs.case.net) is None or not len(table := net.storage):
        return []
    hours, found = inputs.horizon.hours, []
    is_fixed = in_service(net, "storage") & (column(table, "controllable", 0.0) == 0)
    for index, cells in table[is_fixed].to_dict("index").items():
        control = Storage(index, cells)
        p_mw = -control.number("p_mw", 0.0) * control.number("scaling", 1.0)
        try:
            store = control.store(0) if p_mw or control.number("loss_per_h", 0.0) else None
        except InputError as error:  # no dispatch depends on these figures
            found.append(f"the charge of {error}")
            continue
        if store is not None and (end := _end_reached(control, store, p_mw, hours)):
            found.append(
                f"{control.label} is not controllable, and at its set-point it runs {end} within {hours.sum():g} h"
            )
    return found


def _end_reached(control: Storage, store: Store, p_mw: float, hours: Array) -> str | None:
    """Where its charge is not stated, even from the other end."""
    course = store.course(np.full(len(hours), p_mw), hours)
    is_stated = not store.is_cyclic and not np.isnan(control.number("soc_percent", np.nan))
    for end, sign, limit_mwh, other_mwh in (
        ("full", 1, store.most_mwh, store.least_mwh),
        ("empty", -1, store.least_mwh, store.most_mwh),
    ):
        first_mwh, last_mwh = course.from_opening(store.initial_mwh if is_stated else other_mwh)[[0, -1]]
        if sign * (last_mwh - first_mwh) > 0 and sign * (last_mwh - limit_mwh) > limits.ENERGY_TOLERANCE_MWH:
            return end
    return None
