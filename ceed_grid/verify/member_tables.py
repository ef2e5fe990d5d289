"""Each period's tables of units and controls. What depends on the other periods is worked out once, for all of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.prepare.study import Study
from ceed_grid.problem.rules.reserve import Reserve, follows_the_weather
from ceed_grid.problem.rules.storage import StoredEnergy
from ceed_grid.problem.state import State, events
from ceed_grid.readers.units.rows import format_pairs
from ceed_grid.results.records import CONTROL_COLUMNS


@dataclass(frozen=True, eq=False)
class MemberTables:
    study: Study
    state: State

    def units(self, period: int, solved: Setpoints) -> pd.DataFrame:
        """`solved` is this period's row."""
        own = {"p_mw": solved.p_mw[0], "q_mvar": solved.q_mvar[0], "vm_pu": solved.vm_pu[0]}
        columns = {name: values[period] for name, values in self._unit_columns.items()} | own
        return pd.DataFrame({name: values[self.state.fleet.is_unit] for name, values in columns.items()})

    @cached_property
    def _unit_columns(self) -> dict[str, Array]:
        """Shaped (periods, members)."""
        study, state, fleet, horizon = self.study, self.state, self.state.fleet, self.state.horizon
        columns = {
            "name": np.array(fleet.names, dtype=object),
            "bus": study.members.table["bus"].to_numpy() if study.networks else np.full(len(fleet), None),
            **dict.fromkeys(("p_mw", "q_mvar", "vm_pu"), np.zeros(len(fleet))),  # only their places
            "p_min_mw": horizon.p_min_mw,
            "p_max_mw": horizon.p_max_mw,
        }
        if any(fleet.zones):
            columns["zones"] = np.array([format_pairs(zones, "-") for zones in fleet.zones])
        columns |= {name: state.amounts(name) for name in fleet.reported} | {"on": horizon.is_on}
        if any(fleet.fuels):
            columns["fuel"] = np.array([fuel or None for fuel in fleet.fuels], dtype=object)
        if assumed := study.case.assumed_rates:
            columns["assumed_rates"] = np.array([",".join(assumed.get(name, ())) or None for name in fleet.names])
        if horizon.commits is not None:
            columns |= {"started": horizon.starts, "start_cost": events(fleet, horizon, COST)}
        if study.problem.rule(Reserve):
            columns["reserve_mw"] = self.reserve_mw
        if not np.isnan(offered_mw := self._offered_mw()).all():
            columns["curtailed_mw"] = np.maximum(offered_mw - state.p_mw, 0.0)
        return {name: np.broadcast_to(values, state.p_mw.shape) for name, values in columns.items()}

    def _offered_mw(self) -> Array:
        """What wind, sun and hydro have available; NaN for the other units."""
        fleet, profile, offered_mw = self.state.fleet, self.study.profile, np.full(self.state.p_mw.shape, np.nan)
        if profile is None:
            return offered_mw
        for unit, available_mw in profile.available_mw.items():
            offered_mw[:, unit] = np.minimum(available_mw, fleet.stated_mw[1, unit])
        return np.where(follows_the_weather(fleet, profile), offered_mw, np.nan)

    @cached_property
    def reserve_mw(self) -> Array:
        reserve = self.study.problem.rule(Reserve)
        return np.zeros(self.state.p_mw.shape) if reserve is None else reserve.given_mw(self.state)

    @cached_property
    def _of_stores(self) -> dict[int, dict[str, Array]]:
        """By a store's place among the members: its further columns, by period."""
        found: dict[int, dict[str, Array]] = {}
        if storage := self.study.problem.rule(StoredEnergy):
            charges_mwh = zip(storage.stores, storage.charge_mwh(self.state).T, strict=True)
            found = {store.unit: {"charge_mwh": charge_mwh} for store, charge_mwh in charges_mwh}
        for store in reserve.stores if (reserve := self.study.problem.rule(Reserve)) else ():
            found.setdefault(store.unit, {})["reserve_mw"] = self.reserve_mw[:, store.unit]
        return found

    def controls(self, period: int, solved: Setpoints) -> pd.DataFrame:
        study, rows, cost = self.study, [], self.state.amounts(COST)[period]
        for placed in study.members.controls:
            control, mine = placed.control, placed.terminals
            values = control.values(solved.p_mw[0, mine], solved.q_mvar[0, mine], solved.vm_pu[0, mine])
            row = {"kind": control.table, "element": control.label} | values
            row |= {name: by_period[period] for name, by_period in self._of_stores.get(mine.start, {}).items()}
            rows.append(row | {"cost": cost[mine].sum(), "name": control.cells.get("name")})
        if solved.settings is not None and study.network is not None:
            settings = zip(study.network.grid.devices.each, solved.settings[0].tolist(), strict=True)
            rows += [{"kind": device.kind, "element": device.element, "value": value} for device, value in settings]
        return pd.DataFrame(rows, columns=None if rows else CONTROL_COLUMNS)
