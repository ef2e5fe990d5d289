"""Controllable loads and storage: one terminal each, which draws power and holds no voltage."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ceed_grid.grid.controls.control import Control, Seat, Terminal
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.stores import CYCLIC, Store
from ceed_grid.model.values import Switch

_ROUNDING = 1e-9  # of the capacity, since a charge is kept as a percentage
_SAME_EFFICIENCY = 5e-3  # a round trip is often stated to whole percent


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
        efficiencies, gives_reserve = self.efficiencies(), self.gives_reserve
        if not 0 <= (loss_per_h := self._figure("loss_per_h", 0.0)) < 1:
            raise self._error("loss_per_h", "a share of the charge, from 0 to below 1")
        if self.is_cyclic and not pd.isna(self.cells.get("final_mwh")):
            raise InputError(f"{self.label}: a cyclic store ends at its opening charge, so it takes no final_mwh")
        if not most_mwh >= 0:
            if gives_reserve or self.is_cyclic:
                raise InputError(
                    f"{self.label}: it needs max_e_mwh to {'give reserve' if gives_reserve else 'be cyclic'}"
                )
            return None
        if least_mwh > most_mwh and self.is_cyclic:
            raise InputError(f"{self.label}: min_e_mwh is above max_e_mwh")
        initial_mwh = np.nan if self.is_cyclic else self.number("soc_percent", 50.0) / 100 * most_mwh
        if abs(initial_mwh - least_mwh) <= _ROUNDING * most_mwh:
            initial_mwh = least_mwh
        final_mwh = self.number("final_mwh", initial_mwh)
        return Store(unit, least_mwh, most_mwh, initial_mwh, final_mwh, *efficiencies, loss_per_h, gives_reserve)

    @property
    def is_cyclic(self) -> bool:
        return str(self.cells.get("initial_mwh")).strip().lower() == CYCLIC

    @property
    def gives_reserve(self) -> bool:
        if pd.isna(cell := self.cells.get("gives_reserve")):
            return False
        if not isinstance(cell, str) and cell not in (0, 1):
            raise self._error("gives_reserve", "true or false")
        return bool(Switch().check(f"{self.label}: gives_reserve", cell))

    def efficiencies(self) -> tuple[float, float]:
        """Of charging and of discharging. What is not stated follows from the round trip, in equal parts for both."""
        round_trip, names = self._round_trip(), ("charge_efficiency", "discharge_efficiency")
        stated = {name: self._figure(name, 1.0) for name in names if not pd.isna(self.cells.get(name))}
        for name, share in stated.items():
            if not 0 < share <= 1:
                raise self._error(name, "a share above 0 and up to 1")
        rest = 1.0 if pd.isna(self.cells.get("efficiency_percent")) else round_trip / np.prod([*stated.values()])
        if rest > 1 + _SAME_EFFICIENCY or (len(stated) == len(names) and rest < 1 - _SAME_EFFICIENCY):
            given = " and ".join(f"{name} {share:g}" for name, share in stated.items())
            raise InputError(f"{self.label}: the round trip's efficiency of {round_trip:g} contradicts {given}")
        other = float(min(rest, 1.0) if stated else rest**0.5)
        return stated.get(names[0], other), stated.get(names[1], other)

    def _figure(self, name: str, default: float) -> float:
        """NaN for text, which must not pass for a blank."""
        return default if pd.isna(self.cells.get(name)) else self.number(name, np.nan)

    def _error(self, name: str, wanted: str) -> InputError:
        return InputError(f"{self.label}: {name} must be {wanted}, not {self.cells[name]!r}")

    def _round_trip(self) -> float:
        """No store gives back 1 % or less, so such a figure is a share: SimBench writes 0.95 for 95 %."""
        if not 0 < (percent := self._figure("efficiency_percent", 100.0)) <= 100:
            raise self._error("efficiency_percent", "a number above 0 and up to 100")
        return percent if percent <= 1 else percent / 100

    def unchecked(self, hours: float) -> str | None:
        least_mwh, most_mwh = self.number("min_e_mwh", 0.0), self.number("max_e_mwh", np.inf)
        stored_mwh = np.nan if self.is_cyclic else self.number("soc_percent", np.nan) / 100 * most_mwh
        room_mwh = np.fmin([most_mwh - stored_mwh, stored_mwh - least_mwh], most_mwh - least_mwh)
        least_mw, most_mw = self.terminals()[0].p_mw
        could_bind = (np.array([-least_mw, most_mw]) * hours > room_mwh).any()
        if not could_bind and (store := self.store(0)):  # its losses empty it sooner
            could_bind = most_mw > store.deliverable_mw(np.fmin(stored_mwh, most_mwh), np.array(hours))
        if could_bind:
            return f"{self.label}: its energy limits and state of charge, which could bind within {hours:g} h"
        return None
