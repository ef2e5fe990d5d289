"""Over a schedule, a storage unit's charge follows from its power, stays within its capacity, and ends as asked."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.grid.controls.consumers import Storage, Store
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.limits import Check
from ceed_grid.model.methods import SCHEDULE
from ceed_grid.problem.marks import Mark
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.state import State


@dataclass(frozen=True, eq=False)
class StoredEnergy(Rule):
    title = "charge of storage"
    needs = SCHEDULE

    stores: tuple[Store, ...]
    holds_final: bool = True  # the horizon ends where the schedule does

    @classmethod
    def of(cls, inputs: Inputs) -> Self | None:
        inputs.unchecked.extend(_overdrawn_fixed_stores(inputs))
        stores = []
        for placed in inputs.members.controls if inputs.profile is not None else ():
            control = placed.control
            if isinstance(control, Storage) and (store := control.store(placed.terminals.start)):
                if not all(store.least_mwh <= mwh <= store.most_mwh for mwh in (store.initial_mwh, store.final_mwh)):
                    raise InputError(f"{control.label}: its initial or final charge is outside min_e_mwh and max_e_mwh")
                if np.isnan(control.number("soc_percent", np.nan)):
                    inputs.notes.append(f"{control.label} has no soc_percent, so it starts and ends half full")
                stores.append(store)
        return cls(tuple(stores)) if stores else None

    def _limits_mwh(self, store: Store, periods: int) -> Array:
        """(2, periods): on the charge at the end of each period."""
        limits_mwh = np.repeat([[store.least_mwh], [store.most_mwh]], periods, axis=1).astype(float)
        if self.holds_final:
            limits_mwh[:, -1] = store.final_mwh
        return limits_mwh

    def add_to(self, program: Program, x: Dispatch) -> None:
        """p = given - taken, and charge[t] = charge[t - 1] + hours x (taken x efficiency - given / efficiency)."""
        horizon, hours = x.horizon, x.horizon.hours
        for store in self.stores:
            taken = program.variables(0.0, np.maximum(-horizon.p_min_mw[:, store.unit], 0.0))
            given = program.variables(0.0, np.maximum(horizon.p_max_mw[:, store.unit], 0.0))
            program.define("storage's power", 0.0, 0.0, (x.p[:, store.unit], 1.0), (taken, 1.0), (given, -1.0))
            if store.one_way < 1:  # both at once would burn energy
                program.either(x.fleet.names[store.unit], taken, given)
            charge = program.variables(*self._limits_mwh(store, len(hours)))
            first_mwh = np.append(store.initial_mwh, np.zeros(len(hours) - 1))
            changes = (taken, -hours * store.one_way), (given, hours / store.one_way)
            rows = program.rows("charge", first_mwh, first_mwh, (charge, 1.0), *changes)
            program.put(rows[1:], charge[:-1], -1.0)
            where = np.arange(len(hours)), np.array(store.unit)
            program.marks.append(Mark("charge", x.fleet.names, charge, *where, slope=hours, on_bounds=True))

    def charge_mwh(self, state: State) -> Array:
        """At the end of each period, shaped (..., periods, stores)."""
        given_mw = state.p_mw[..., [store.unit for store in self.stores]]
        one_way, initial_mwh = np.array([(store.one_way, store.initial_mwh) for store in self.stores]).T
        drawn_mw = np.where(given_mw > 0, given_mw / one_way, given_mw * one_way)
        return initial_mwh - np.cumsum(drawn_mw * state.horizon.hours[:, None], axis=-2)

    def checks(self, state: State) -> list[Check]:
        names = [state.fleet.names[store.unit] for store in self.stores]
        low, high = np.stack([self._limits_mwh(store, len(state.horizon.hours)) for store in self.stores], axis=-1)
        return [Check("charge", names, self.charge_mwh(state), low, high, limits.ENERGY_TOLERANCE_MWH, state.base_mw)]

    def window(self, periods: slice) -> Self | None:
        return None if periods.start else replace(self, holds_final=False)


def _overdrawn_fixed_stores(inputs: Inputs) -> list[str]:
    """A storage unit that is not controllable keeps its set-point, whatever it holds."""
    if (net := inputs.case.net) is None or not len(table := net.storage):
        return []
    hours = float(inputs.horizon.hours.sum())
    one_way = np.sqrt(column(table, "efficiency_percent", 100.0) / 100)
    taken_mw = column(table, "p_mw", 0.0) * column(table, "scaling", 1.0)
    change_mwh = hours * np.where(taken_mw > 0, taken_mw * one_way, taken_mw / one_way)
    least_mwh, most_mwh = column(table, "min_e_mwh", 0.0), column(table, "max_e_mwh", np.inf)
    with np.errstate(invalid="ignore"):
        stored_mwh = column(table, "soc_percent", np.nan) / 100 * most_mwh
        room_mwh = np.fmin(np.where(taken_mw > 0, most_mwh - stored_mwh, stored_mwh - least_mwh), most_mwh - least_mwh)
    is_fixed = in_service(net, "storage") & (column(table, "controllable", 0.0) == 0) & (taken_mw != 0)
    return [
        f"storage:{index} is not controllable, and at its set-point it runs {'full' if is_filling else 'empty'} "
        f"within {hours:g} h"
        for index, is_filling, is_overdrawn in zip(
            table.index,
            taken_mw > 0,
            is_fixed & (np.abs(change_mwh) > room_mwh + limits.ENERGY_TOLERANCE_MWH),
            strict=True,
        )
        if is_overdrawn
    ]
