"""Check unit rows, and build the fleet and the units table from them."""

from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.fleet import COST, Fleet, Interval
from ceed_grid.readers.source import MAX_UNITS
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.rows import Pairs, UnitRow, format_pairs

MAX_VALVE_POINTS = 1000  # a unit


def build_fleet(rows: list[UnitRow], notes: list[str]) -> Fleet:
    if len(rows) > MAX_UNITS:
        raise InputError(f"{rows[-1].where}: more than the limit of {MAX_UNITS:,} units")
    seen: dict[str, str] = {}
    for row in rows:
        if row.values["name"] in seen:
            raise row.error(f"the name is already used by {seen[row.values['name']]}")
        seen[row.values["name"]] = row.where
        _check_limits(row)
    used = dict.fromkeys(name for row in rows for name in row.values)
    quantities = dict.fromkeys([COST, *(curve[0] for name in used if (curve := columns.curve_of(name)))])
    p_min_mw, p_max_mw = _values(rows, "p_min_mw", 0.0), _values(rows, "p_max_mw", 0.0)
    given = _values(rows, "participation", np.nan)
    if np.isnan(given).any() and not np.isnan(given).all():
        raise rows[int(np.isnan(given).argmax())].error("participation is blank; give it for every unit or for none")
    fleet = Fleet(
        names=tuple(seen),
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
        curves={quantity: _curves(rows, quantity, set(used)) for quantity in quantities},
        zones=tuple(_zones(row) for row in rows),
        ramp_up_mw=_values(rows, "ramp_up_mw", np.inf),
        ramp_down_mw=_values(rows, "ramp_down_mw", np.inf),
        p_prev_mw=_values(rows, "p_prev_mw", np.nan),
        participation=np.where(np.isnan(given), np.maximum(p_max_mw, 0.0) * (p_max_mw > p_min_mw), given),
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


def units_table(rows: list[UnitRow]) -> pd.DataFrame:
    """The rows in the case format."""

    def cell(name: str, value: Any) -> Any:
        return format_pairs(value, "-" if name == "zones" else ":") or None if isinstance(value, tuple) else value

    table = pd.DataFrame([{name: cell(name, value) for name, value in row.values.items()} for row in rows])
    first = [name for name in [*columns.IDENTITY, *columns.POWER][:8] if name in table]
    return table[first + [name for name in table if name not in first]]


def _values(rows: list[UnitRow], name: str, default: float) -> Array:
    return np.array([row.values.get(name, default) for row in rows], dtype=float)


def _check_limits(row: UnitRow) -> None:
    values = row.values
    for name in ("p_min_mw", "p_max_mw"):
        if name not in values:
            raise row.error(f"{name} is missing")
    for low, high in (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")):
        if values.get(low, -np.inf) > values.get(high, np.inf):
            raise row.error(f"the minimum {low} = {values[low]:g} is above the maximum {high} = {values[high]:g}")
    for name in ("ramp_up_mw", "ramp_down_mw", "participation"):
        if values.get(name, 0.0) < 0:
            raise row.error(f"{name} cannot be negative")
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


def _curves(rows: list[UnitRow], quantity: str, used: set[str]) -> Curves:
    shapes = [_shape(row, quantity, used) for row in rows]
    hinges = np.zeros((2, max(len(bends) for _, bends in shapes), len(rows)))
    for unit, (_, bends) in enumerate(shapes):
        hinges[:, : len(bends), unit] = np.reshape(bends, (-1, 2)).T
    for row in rows:
        scale, rate = (row.values.get(f"{quantity}_exp_{part}") for part in ("scale", "rate"))
        if (scale and rate is None) or (rate and scale is None):
            raise row.error(f"{quantity}_exp_scale and {quantity}_exp_rate must come together")
    c0, c1, c2 = np.array([polynomial for polynomial, _ in shapes]).T.copy()
    exp_scale = _values(rows, f"{quantity}_exp_scale", 0.0)
    return Curves(
        c0,
        c1,
        c2,
        exp_scale=exp_scale,
        exp_rate=_values(rows, f"{quantity}_exp_rate", 0.0) * (exp_scale != 0),
        valve_amplitude=_values(rows, "valve_amplitude", 0.0) * (quantity == COST),
        valve_frequency=_values(rows, "valve_frequency", 0.0),
        valve_origin_mw=np.array([row.values.get("valve_origin_mw", row.values["p_min_mw"]) for row in rows]),
        hinge_mw=hinges[0],
        hinge_slope=hinges[1],
    )


def _shape(row: UnitRow, quantity: str, used: set[str]) -> tuple[list[float], Pairs]:
    """A unit's polynomial, and its hinges as (MW, change of slope)."""
    values = row.values
    given = {suffix: values[name] for suffix in columns.SUFFIXES if (name := f"{quantity}_{suffix}") in values}
    if quantity == COST and "fuel_price" in values:
        given["factor"] = values["fuel_price"]
    forms = [form for form in columns.FORMS if given.keys() & set(form)]
    if not forms:
        raise row.error(
            f"{quantity} data is missing; give {quantity}_c0, _c1 and _c2, {quantity}_points or {quantity}_rate "
            "(0 where there is none)"
        )
    if len(forms) > 1:
        raise row.error(f"{quantity} is given in two ways ({forms[0][0]} and {forms[1][0]}); keep one")
    if "rate" in given:
        return [0.0, given["rate"], 0.0], ()
    if "points" in given:
        return _piecewise(row, f"{quantity}_points", given["points"])
    if "factor" in given:
        if "heat_rate_points" not in values:
            raise row.error(f"a price or factor for {quantity} needs heat_rate_points")
        points = tuple((p_mw, p_mw * rate * given["factor"]) for p_mw, rate in values["heat_rate_points"])
        # A single heat rate holds at every output.
        return _piecewise(row, "heat_rate_points", ((0.0, 0.0), *points) if len(points) == 1 else points)
    for suffix in columns.POLYNOMIAL:
        if suffix not in given and f"{quantity}_{suffix}" in used:
            raise row.error(f"{quantity}_{suffix} is missing; write 0 if the curve has no such term")
    return [given.get(suffix, 0.0) for suffix in columns.POLYNOMIAL], ()


def _piecewise(row: UnitRow, name: str, points: Pairs) -> tuple[list[float], Pairs]:
    p_mw, value = np.reshape(list(dict.fromkeys(points)), (-1, 2)).T
    if not len(p_mw) or (np.diff(p_mw) < 1e-9).any():
        raise row.error(f"the MW values of {name} must increase")
    if len(p_mw) == 1 and row.values["p_min_mw"] < row.values["p_max_mw"] and value[0]:
        raise row.error(f"{name} needs at least two points")
    slopes = np.diff(value) / np.diff(p_mw) if len(p_mw) > 1 else np.zeros(1)
    bends = tuple((at, change) for at, change in zip(p_mw[1:-1], np.diff(slopes), strict=True) if change)
    return [value[0] - slopes[0] * p_mw[0], slopes[0], 0.0], bends
