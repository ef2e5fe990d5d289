"""Curves out of unit rows: costs, emissions and reactive capability."""

from collections.abc import Mapping

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.fleet import COST
from ceed_grid.model.reactive import Reactive
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.rows import Pairs, UnitRow

UNLIMITED_MVAR = 1e6  # stands in for the missing side of a capability curve
_FAR_MW = 1e5
_ROUNDING_MVAR = 1e-5


def column_values(rows: list[UnitRow], name: str, default: float) -> Array:
    return np.array([row.values.get(name, default) for row in rows], dtype=float)


def build_curves(rows: list[UnitRow], quantity: str, used: set[str]) -> Curves:
    shapes = [_shape(row, quantity, used) for row in rows]
    hinges = np.zeros((2, max(len(bends) for _, bends in shapes), len(rows)))
    for unit, (_, bends) in enumerate(shapes):
        hinges[:, : len(bends), unit] = np.reshape(bends, (-1, 2)).T
    for row in rows:
        scale, rate = (row.values.get(f"{quantity}_exp_{part}") for part in ("scale", "rate"))
        if (scale and rate is None) or (rate and scale is None):
            raise row.error(f"{quantity}_exp_scale and {quantity}_exp_rate must come together")
    c0, c1, c2 = np.array([polynomial for polynomial, _ in shapes]).T.copy()
    c3 = column_values(rows, f"{quantity}_c3", 0.0)
    exp_scale = column_values(rows, f"{quantity}_exp_scale", 0.0)
    return Curves(
        c0,
        c1,
        c2,
        exp_scale=exp_scale,
        exp_rate=column_values(rows, f"{quantity}_exp_rate", 0.0) * (exp_scale != 0),
        valve_amplitude=column_values(rows, "valve_amplitude", 0.0) * (quantity == COST),
        valve_frequency=column_values(rows, "valve_frequency", 0.0),
        valve_origin_mw=np.array([row.values.get("valve_origin_mw", row.values["p_min_mw"]) for row in rows]),
        hinge_mw=hinges[0],
        hinge_slope=hinges[1],
        c3=c3,
        c3_below=c3,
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


def build_reactive(rows: list[UnitRow]) -> Reactive:
    low, high = column_values(rows, "q_min_mvar", -np.inf), column_values(rows, "q_max_mvar", np.inf)
    is_curved = np.array([bool(row.values.get("q_min_points") or row.values.get("q_max_points")) for row in rows])
    is_tied = is_curved & [row.values.get("q_min_points") == row.values.get("q_max_points") for row in rows]
    is_tied &= [len(row.values.get("q_min_points", ())) == 2 for row in rows]
    sides = []
    for name, plain_mvar in (("q_min", low), ("q_max", high)):
        cut = [
            _within(row, name, limit_mvar, tied) if curved else {f"{name}_rate": 0.0}
            for row, limit_mvar, curved, tied in zip(rows, plain_mvar, is_curved, is_tied, strict=True)
        ]
        sides.append(
            build_curves([_with_only(row, values) for row, values in zip(rows, cut, strict=True)], name, set())
        )
    given = [{k: x for k, x in row.values.items() if k.startswith(f"{columns.Q_COST}_")} for row in rows]
    free = {f"{columns.Q_COST}_rate": 0.0}
    cost_rows = [_with_only(row, values or free) for row, values in zip(rows, given, strict=True)]
    cost = build_curves(cost_rows, columns.Q_COST, set())
    is_priced = np.any([cost.c0, cost.c1, cost.c2, cost.c3, cost.exp_scale, *cost.hinge_slope], axis=0)
    # The gap between the limits is piecewise linear, so it is least at a hinge or at an end.
    ends_mw = np.array([_reach_mw(row) for row in rows]).T
    p_mw = np.clip(np.vstack([ends_mw, *(side.hinge_mw for side in sides)]), *ends_mw)
    gap_mvar = np.minimum(sides[1](p_mw), high) - np.maximum(sides[0](p_mw), low)
    is_pinched = is_curved & (gap_mvar < -_ROUNDING_MVAR).any(axis=0)
    return Reactive(low, high, is_curved, is_tied, is_pinched, sides[0], sides[1], is_priced, cost)


def _reach_mw(row: UnitRow) -> tuple[float, float]:
    """The outputs that a study may ask for: a profile or a demand can lift a limit that no file states."""
    least_mw, most_mw = row.values["p_min_mw"], row.values["p_max_mw"]
    stated_mw = np.clip(
        [row.stated.get(name, row.values[name]) for name in ("p_min_mw", "p_max_mw")], -_FAR_MW, _FAR_MW
    )
    return min(least_mw, stated_mw[0]), max(most_mw, stated_mw[1])


def _with_only(row: UnitRow, curve: Mapping[str, object]) -> UnitRow:
    return UnitRow(row.where, {name: row.values[name] for name in ("name", "p_min_mw", "p_max_mw")} | dict(curve))


def _within(row: UnitRow, side: str, plain_mvar: float, is_tied: bool) -> dict[str, object]:
    """One side of a capability curve, cut where the plain limit is stricter."""
    name, plain_mvar = f"{side}_points", float(np.clip(plain_mvar, -UNLIMITED_MVAR, UNLIMITED_MVAR))
    if not (points := row.values.get(name)):
        return {f"{side}_c0": plain_mvar}
    if is_tied:
        return {name: points}
    curve = build_curves([_with_only(row, {name: points})], side, set())
    p_mw = np.unique([*_reach_mw(row), *(p for p, _ in points)])
    beyond = curve(p_mw) - plain_mvar
    crosses = beyond[:-1] * beyond[1:] < 0
    crossings = p_mw[:-1][crosses] - beyond[:-1][crosses] * np.diff(p_mw)[crosses] / np.diff(beyond)[crosses]
    p_mw = np.unique(np.round([*p_mw, *crossings], 7))
    stricter = np.maximum if side == "q_min" else np.minimum
    return {name: tuple(zip(p_mw, stricter(curve(p_mw), plain_mvar), strict=True))}
