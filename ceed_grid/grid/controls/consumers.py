"""Controllable loads and storage: one terminal each, which draws power and holds no voltage."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ceed_grid.grid.controls.control import Control, Seat, Terminal
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError


@dataclass(frozen=True)
class Store:
    """A storage unit's energy. Half of its round trip's loss, as a factor, falls on each direction."""

    unit: int  # its terminal's position in the fleet
    least_mwh: float
    most_mwh: float
    initial_mwh: float
    final_mwh: float
    one_way: float


class _Consumer(Control):
    @classmethod
    def find(cls, net: Any, dark: set[int]) -> list[Self]:
        table = net[cls.table]
        free = column(table, "controllable", 0.0).astype(bool) & in_service(net, cls.table) & ~table["bus"].isin(dark)
        return [cls(int(index), cells) for index, cells in table[free].to_dict("index").items()]

    def terminals(self) -> list[Terminal]:
        """A missing MW limit lets it fall to zero but not rise. Without Q limits it keeps its power factor."""
        own_mw, own_mvar = (self.number(name, 0.0) * self.number("scaling", 1.0) for name in ("p_mw", "q_mvar"))
        most_mw = self.number("max_p_mw", max(own_mw, 0.0, self.number("min_p_mw", 0.0)))
        least_mw = self.number("min_p_mw", min(own_mw, 0.0, most_mw))
        most_mvar = self.number("max_q_mvar", max(own_mvar, self.number("min_q_mvar", own_mvar)))
        least_mvar = self.number("min_q_mvar", min(own_mvar, most_mvar))
        has_q_limit = any(np.isfinite(self.number(name, np.nan)) for name in ("min_q_mvar", "max_q_mvar"))
        bus, p_mw = int(self.cells["bus"]), (-most_mw, -least_mw)
        if own_mw and own_mvar and not has_q_limit:
            return [Terminal(self.label, bus, -own_mw, p_mw, (-np.inf, np.inf), own_mvar / own_mw)]
        return [Terminal(self.label, bus, -own_mw, p_mw, (-most_mvar, -least_mvar))]

    def seat(self, net: Any) -> list[Seat]:
        return [Seat(self.table, self.index)]

    def values(self, p_mw: Array, q_mvar: Array, vm_pu: Array) -> dict[str, float]:
        return {"value": 0.0 - p_mw[0], "q_mvar": 0.0 - q_mvar[0]}

    def outputs(self, value_mw: float) -> list[float]:
        return [-value_mw]

    def setpoints(self, values: Mapping[str, float]) -> tuple[list[float], list[float]]:
        return [-values["q_mvar"]], [np.nan]


class Load(_Consumer):
    table = "load"
    scales_with_demand = True


class Storage(_Consumer):
    """Positive power charges it."""

    table = "storage"

    def store(self, unit: int) -> Store | None:
        """Its energy over a schedule; None if the net gives it no capacity."""
        least_mwh, most_mwh = self.number("min_e_mwh", 0.0), self.number("max_e_mwh", np.nan)
        initial_mwh = self.number("soc_percent", 50.0) / 100 * most_mwh
        one_way = self._round_trip() ** 0.5
        return (
            Store(unit, least_mwh, most_mwh, initial_mwh, self.number("final_mwh", initial_mwh), one_way)
            if most_mwh >= 0
            else None
        )

    def _round_trip(self) -> float:
        """No store gives back 1 % or less, so such a figure is a share: SimBench writes 0.95 for 95 %."""
        cell = self.cells.get("efficiency_percent")
        percent = 100.0 if pd.isna(cell) else self.number("efficiency_percent", np.nan)
        if not 0 < percent <= 100:
            raise InputError(f"{self.label}: efficiency_percent must be a number above 0 and up to 100, not {cell!r}")
        return percent if percent <= 1 else percent / 100

    def unchecked(self, hours: float) -> str | None:
        least_mwh, most_mwh = self.number("min_e_mwh", 0.0), self.number("max_e_mwh", np.inf)
        stored_mwh = self.number("soc_percent", np.nan) / 100 * most_mwh
        room_mwh = np.fmin([most_mwh - stored_mwh, stored_mwh - least_mwh], most_mwh - least_mwh)
        least_mw, most_mw = self.terminals()[0].p_mw
        if (np.array([-least_mw, most_mw]) * hours > room_mwh).any():
            return f"{self.label}: its energy limits and state of charge, which could bind within {hours:g} h"
        return None
