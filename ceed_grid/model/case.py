"""A case: units, and either a network or a demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.adjustments import Freed
from ceed_grid.model.arrays import Array
from ceed_grid.model.changes import Edits
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.fuels import Factors
from ceed_grid.model.interfaces import Interface
from ceed_grid.model.losses import LossFormula

# Key under which a net carries its own --flow-limit default; the MATPOWER reader sets it.
FLOW_LIMIT_KEY = "ceed_flow_limit"
# Columns for what a saved dispatch gave and pandapower has no field for: the MW of an ext_grid that is no slack, and
# the Q of a source or of a DC line's ends, where several share a bus.
SAVED_P, SAVED_Q, SAVED_END_Q = "saved_p_mw", "saved_q_mvar", ("saved_q_from_mvar", "saved_q_to_mvar")
FILE_ROW = "matpower_row"  # the column in which the MATPOWER reader keeps each generator's and branch's row


@dataclass(frozen=True)
class Origin:
    """The network file as it was when the case was loaded, which a solved case is written into."""

    path: Path
    data: bytes = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """What `load_case` returns. `net` is the case's own copy of the pandapower net, or None."""

    name: str
    fleet: Fleet
    table: pd.DataFrame
    net: Any = None
    demand_mw: float | None = None  # on a network, None means the net's own loads
    formula: LossFormula | None = None
    fixed_loss_mw: float | None = None
    pollutants: Mapping[str, str] = field(default_factory=dict)  # name: unit of measure
    description: str = ""
    source: str = ""
    assumed: Mapping[str, str] = field(default_factory=dict)  # field: what it is, for data that has no source
    notes: tuple[str, ...] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)  # the arguments of `load_case`
    unchecked: tuple[str, ...] = ()  # what the files hold that could limit the dispatch, and is not modelled
    controls: Freed = ()
    storage: tuple[Mapping[str, Any], ...] = ()  # rows like a net's, for a case that has none
    profile: Any = None  # the case's own, as a table
    dormant: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # generators that a profile may bring in
    factors: Factors | None = None
    assumed_rates: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by unit: the pollutants from `factors`
    left_out: tuple[str, ...] = ()  # the part of `unchecked` that was in tables, and so is not in this case's data
    # By unit and column: the cells that release 3716a3d read otherwise, None for a blank. Its sweeps need them.
    uncorrected: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    interfaces: tuple[Interface, ...] = ()
    edits: Edits = field(default_factory=Edits)  # what --changes has done to it
    origin: Origin | None = None

    @property
    def units(self) -> pd.DataFrame:
        """A copy of the units table. To change it, pass it back: `load_case(case, units=table)`."""
        return self.table.copy()

    @property
    def stated_units(self) -> pd.DataFrame:
        """The units table without the MW limits that were assumed or taken from a set-point, and rates by fuel."""
        table = self.units
        for name, stated_mw in zip(("p_min_mw", "p_max_mw"), self.fleet.stated_mw, strict=True):
            table[name] = table[name].mask((stated_mw != table[name]) & self.fleet.in_service)
        for name in self.factors.masses if self.factors else ():
            if (rate := f"{name}_rate") in table:
                is_assumed = [name in self.assumed_rates.get(unit, ()) for unit in table["name"]]
                table[rate] = table[rate].mask(np.array(is_assumed) | ((self.fleet.p_max_mw == 0) & (table[rate] == 0)))
                table = table.drop(columns=rate) if table[rate].isna().all() else table
        return table

    @property
    def rates_by_fuel(self) -> dict[str, dict[str, float]]:
        """By unit: the cells of `units` that `factors` filled in."""
        names = [f"{name}_rate" for name in (self.factors.masses if self.factors else ())]
        rates = self.table.filter(items=names)
        filled = rates.where(self.stated_units.reindex(columns=rates.columns).isna()).to_dict("index")
        return {
            self.fleet.names[unit]: {k: x for k, x in cells.items() if pd.notna(x)} for unit, cells in filled.items()
        }

    @property
    def other_units(self) -> list[str]:
        """The names beyond the fleet that a profile may use: dormant generators, and what changes add or cut off."""
        added = (change.added_unit for change in self.edits.waiting)
        return list(dict.fromkeys([*self.dormant, *self.edits.absent, *filter(None, added)]))

    def __repr__(self) -> str:
        network = "no network" if self.net is None else f"{len(self.net.bus)} buses"
        return f"<Case {self.name}: {len(self.fleet)} units, {network}>"


@dataclass(frozen=True, eq=False)
class Profile:
    """The periods of a schedule. Arrays have one row a period."""

    labels: tuple[str, ...]
    hours: Array
    demand_mw: Array | None
    bus_load_mw: Mapping[int, Array] = field(default_factory=dict)
    area_load_mw: Mapping[str, Array] = field(default_factory=dict)
    available_mw: Mapping[int, Array] = field(default_factory=dict)  # by position in `units`
    notes: tuple[str, ...] = ()
    start: str = ""  # of the first period: a date and time where the file gives one, else its label
    minimum_mw: Mapping[int, Array] = field(default_factory=dict)
    reserve_mw: Array | None = None
    units: tuple[str, ...] = ()
    begins_s: Array | None = None  # on the file's own clock, if it has dates
    # By quantity and position in `units`: the amount for each MWh, which takes the place of that unit's curve.
    # NaN leaves the curve in force in that period.
    rates: Mapping[tuple[str, int], Array] = field(default_factory=dict)

    def window(self, periods: slice, start: str) -> "Profile":
        """These periods alone, of which the first begins at `start`."""

        def cut(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: series[periods] for key, series in value.items()}
            return value[periods] if isinstance(value, np.ndarray) else value

        whole = Profile(**{name: cut(value) for name, value in vars(self).items()})
        return replace(whole, labels=self.labels[periods], start=start)


ONE_HOUR = Profile(("",), np.ones(1), None)
