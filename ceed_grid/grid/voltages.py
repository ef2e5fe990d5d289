"""Voltage limits: the strictest of a bus's own, those of the buses fused with it, and those of its units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ceed_grid.grid.tables import column
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing

ASSUMED_PU = (0.9, 1.1)
_NO_LIMIT_PU = (0.0, 2.0)  # pandapower's stand-ins


@dataclass(frozen=True)
class VoltageLimits:
    """Each shaped (buses, 2). Hidden buses have none."""

    normal_pu: Array
    emergency_pu: Array
    is_assumed: Array
    notes: list[str]


def with_emergency_band(table: pd.DataFrame, band: object) -> pd.DataFrame:
    """The buses, with the band of --emergency-voltage in place of their own after an outage."""
    if band is None:
        return table
    low_pu, high_pu = np.clip(np.array(str(band).split(":"), dtype=float), *np.nextafter(_NO_LIMIT_PU, 1))
    return table.assign(min_vm_nminus1_pu=low_pu, max_vm_nminus1_pu=high_pu)


def voltage_limits(
    table: pd.DataFrame, bus: Array, units: pd.DataFrame, unit_bus: Array, held_pu: Array
) -> VoltageLimits:
    """`bus` says which of the grid's buses each row became. `held_pu` is NaN but where a voltage cannot move."""

    def strictest(low: Array, high: Array, at: Array) -> Array:
        span = np.tile([-np.inf, np.inf], (len(held_pu), 1))
        np.maximum.at(span[:, 0], at, np.where(low > _NO_LIMIT_PU[0], low, -np.inf))
        np.minimum.at(span[:, 1], at, np.where(high < _NO_LIMIT_PU[1], high, np.inf))
        return span

    of_units = strictest(column(units, "vm_min_pu", -np.inf), column(units, "vm_max_pu", np.inf), unit_bus)
    low, high = column(table, "min_vm_pu", -np.inf), column(table, "max_vm_pu", np.inf)
    normal = narrower(strictest(low, high, bus), of_units)
    is_assumed = np.isinf(normal) & np.isin(np.arange(len(held_pu)), bus)[:, None]
    # What we assume must not rule out a held set-point, nor cross the limit on the other side.
    least = np.fmin(np.fmin(ASSUMED_PU[0], held_pu), normal[:, 1])
    most = np.fmax(np.fmax(ASSUMED_PU[1], held_pu), normal[:, 0])
    normal = np.where(is_assumed, np.column_stack([least, most]), normal)
    after = strictest(column(table, "min_vm_nminus1_pu", low), column(table, "max_vm_nminus1_pu", high), bus)
    emergency = narrower(np.where(np.isinf(after), normal, after), of_units)
    for span in (normal, emergency):
        if (crossed := (span[:, 0] > span[:, 1])[bus]).any():
            raise InputError(
                f"bus {listing(table.index[crossed])}: the minimum voltage is above the maximum, "
                "counting the limits of its generators"
            )
    missing = listing(table.index[is_assumed[bus].any(axis=1)])
    notes = [f"assumed {ASSUMED_PU[0]}-{ASSUMED_PU[1]} pu where voltage limits are missing (buses {missing})"]
    return VoltageLimits(normal, emergency, is_assumed, notes if missing else [])


def narrower(first: Array, second: Array) -> Array:
    return np.column_stack([np.maximum(first[:, 0], second[:, 0]), np.minimum(first[:, 1], second[:, 1])])
