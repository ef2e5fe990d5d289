"""Check unit rows, and build the fleet and the units table from them."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.cycling import Cycling
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.fleet import COST, Fleet, Interval
from ceed_grid.readers.source import MAX_UNITS
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.curves import build_curves, build_reactive, column_values
from ceed_grid.readers.units.rows import UnitRow, format_pairs

MAX_VALVE_POINTS = 1000  # a unit
MW_LIMITS = ("p_min_mw", "p_max_mw")


def build_fleet(rows: list[UnitRow], notes: list[str]) -> Fleet:
    if len(rows) > MAX_UNITS:
        raise InputError(f"{rows[-1].where}: more than the limit of {MAX_UNITS:,} units")
    seen: dict[str, str] = {}
    for row in rows:
        if row.values["name"] in seen:
            raise row.error(f"the name is already used by {seen[row.values['name']]}")
        seen[row.values["name"]] = row.where
    used = dict.fromkeys(name for row in rows for name in row.values)
    quantities = dict.fromkeys([COST, *(curve[0] for name in used if (curve := columns.curve_of(name)))])
    quantities.pop(columns.Q_COST, None)
    fuels = tuple(row.values.get("fuel", "") for row in rows)
    in_service = column_values(rows, "in_service", 1.0).astype(bool)
    rows = [row if on else idle_row(row, quantities) for row, on in zip(rows, in_service, strict=True)]
    for row in rows:
        _check_limits(row)
    p_min_mw, p_max_mw = column_values(rows, "p_min_mw", 0.0), column_values(rows, "p_max_mw", 0.0)
    given = column_values(rows, "participation", np.nan)
    if (blank := np.isnan(given) & in_service).any() and not np.isnan(given).all():
        raise rows[int(blank.argmax())].error("participation is blank; give it for every unit or for none")
    fleet = Fleet(
        names=tuple(seen),
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
        curves={quantity: build_curves(rows, quantity, set(used)) for quantity in quantities},
        zones=tuple(_zones(row) for row in rows),
        ramp_up_mw=column_values(rows, "ramp_up_mw", np.inf),
        ramp_down_mw=column_values(rows, "ramp_down_mw", np.inf),
        p_prev_mw=column_values(rows, "p_prev_mw", np.nan),
        participation=np.where(np.isnan(given), np.maximum(p_max_mw, 0.0) * (p_max_mw > p_min_mw), given),
        cost_up=column_values(rows, "cost_up", np.nan),
        cost_down=column_values(rows, "cost_down", np.nan),
        in_service=in_service,
        reactive=build_reactive(rows),
        stated_mw=np.array([[row.stated.get(side, row.values[side]) for row in rows] for side in MW_LIMITS]),
        is_open=np.array([[side in row.open_sides for row in rows] for side in MW_LIMITS]),
        is_unit=np.ones(len(rows), dtype=bool),
        draws=np.zeros(len(rows), dtype=bool),
        cycling=_cycling(rows, quantities),
        fuels=fuels,
    )
    for unit, row in enumerate(rows):
        if not fleet.allowed(unit, p_min_mw[unit], p_max_mw[unit]):
            raise row.error("a prohibited zone covers the unit's whole range")
    for quantity, curves in fleet.curves.items():
        with np.errstate(all="ignore"):
            sampled = curves(np.linspace(p_min_mw, p_max_mw, 201))
        if (wild := ~(np.abs(sampled) < 1e18).all(axis=0)).any():
            raise rows[int(wild.argmax())].error(f"the {quantity} curve overflows; are its coefficients per unit?")
        if quantity != COST and (negative := (sampled < -1e-12).any(axis=0)).any():
            notes.append(
                f"the {quantity} curve goes negative within the range of {listing(np.array(fleet.names)[negative])}"
            )
    return fleet


def _cycling(rows: list[UnitRow], quantities: Iterable[str]) -> Cycling:
    starts = {name: tuple(row.values.get(f"{name}_start", ()) for row in rows) for name in quantities}
    for unit, row in enumerate(rows):
        for name, tiers in starts.items():
            if any(later <= earlier for (earlier, _), (later, _) in pairwise(tiers[unit])):
                raise row.error(f"the hours of {name}_start must increase")
        if row.values.get("initial_h") == 0:
            raise row.error("initial_h is positive for hours on and negative for hours off; leave it blank for neither")
        for name in ("start_mw", "stop_mw"):
            if row.values.get(name, np.inf) < row.values["p_min_mw"]:
                raise row.error(f"{name} is below p_min_mw, so the unit could never {name[:-3]}")
    zero, unknown = (partial(column_values, rows, default=default) for default in (0.0, np.nan))
    return Cycling(
        min_up_h=zero("min_up_h"),
        min_down_h=zero("min_down_h"),
        must_run=zero("must_run").astype(bool),
        initial_h=unknown("initial_h"),
        start_mw=unknown("start_mw"),
        stop_mw=unknown("stop_mw"),
        stop_cost=zero("cost_stop"),
        starts=starts,
    )


def idle_row(row: UnitRow, quantities: Iterable[str]) -> UnitRow:
    """A unit that gives, costs and emits nothing."""
    limits = dict.fromkeys((*MW_LIMITS, "q_min_mvar", "q_max_mvar"), 0.0)
    return UnitRow(row.where, {"name": row.values["name"]} | limits | {f"{name}_rate": 0.0 for name in quantities})


def cell_of(name: str, value: Any) -> Any:
    if columns.start_of(name) and value is not None and len(value) == 1:
        return value[0][1]
    return format_pairs(value, "-" if name == "zones" else ":") or None if isinstance(value, tuple) else value


def units_table(rows: list[UnitRow]) -> pd.DataFrame:
    """The rows in the case format."""
    table = pd.DataFrame([{name: cell_of(name, value) for name, value in row.values.items()} for row in rows])
    first = [name for name in [*columns.IDENTITY, *columns.POWER][:8] if name in table]
    return table[first + [name for name in table if name not in first]]


def _check_limits(row: UnitRow) -> None:
    values = row.values
    for name in ("p_min_mw", "p_max_mw"):
        if name not in values:
            raise row.error(f"{name} is missing")
    for low, high in (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar"), ("vm_min_pu", "vm_max_pu")):
        if values.get(low, -np.inf) > values.get(high, np.inf):
            raise row.error(f"the minimum {low} = {values[low]:g} is above the maximum {high} = {values[high]:g}")
    for name in ("ramp_up_mw", "ramp_down_mw", "participation", "min_up_h", "min_down_h"):
        if values.get(name, 0.0) < 0:
            raise row.error(f"{name} cannot be negative")
    if len(bids := [values[name] for name in columns.BIDS if name in values]) == 1:
        raise row.error("give both cost_up and cost_down, or neither")
    if sum(bids) < 0:
        raise row.error("cost_up + cost_down is negative, so moving the unit up and down at once would earn money")
    if values.get("valve_amplitude") and "valve_frequency" not in values:
        raise row.error("valve_amplitude needs valve_frequency")
    if values.get("valve_frequency") and "valve_amplitude" not in values:
        raise row.error("valve_frequency needs valve_amplitude")
    if abs(values.get("valve_frequency", 0.0)) * (values["p_max_mw"] - values["p_min_mw"]) > np.pi * MAX_VALVE_POINTS:
        raise row.error(f"valve_frequency gives more than {MAX_VALVE_POINTS} valve points; it is in radians per MW")


def _zones(row: UnitRow) -> tuple[Interval, ...]:
    merged: list[Interval] = []
    for low, high in sorted(row.values.get("zones", ())):
        if low >= high:
            raise row.error(f"zone {low:g}-{high:g} must run from low to high")
        if merged and low < merged[-1][1]:
            low, high = merged[-1][0], max(high, merged.pop()[1])
        merged.append((low, high))
    return tuple(merged)
