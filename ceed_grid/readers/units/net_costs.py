"""A net's cost tables and capability curves, as unit columns."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import InputError
from ceed_grid.readers.units.columns import Q_COST

Costs = dict[tuple[str, int], dict[str, Any]]  # by table and index
COST_TERMS = {
    "cost": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    Q_COST: ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


def net_costs(net: Any, where: str) -> Costs:
    costs: Costs = {}
    for row in [*net.poly_cost.to_dict("records"), *net.pwl_cost.to_dict("records")]:
        key = row["et"], int(row["element"])
        name, known = f"{key[0]} {key[1]}", costs.setdefault(key, {})
        if "points" in row:
            quantity = Q_COST if row.get("power_type") == "q" else "cost"
            found: dict[str, Any] = {f"{quantity}_points": _pwl_points(row["points"], f"{where}, pwl_cost of {name}")}
        else:
            found = _polynomials(row, f"{where}, poly_cost of {name}")
        if {column.rpartition("_")[0] for column in found} & {column.rpartition("_")[0] for column in known}:
            raise InputError(f"{where}: {name} has more than one cost row")
        known |= found
    return costs


def _polynomials(row: dict[str, Any], where: str) -> dict[str, float]:
    active = [float(row[term]) for term in COST_TERMS["cost"]]
    reactive = [0.0 if pd.isna(row.get(term)) else float(row[term]) for term in COST_TERMS[Q_COST]]
    if not np.isfinite(active + reactive).all():
        raise InputError(f"{where}: a coefficient is not a finite number")
    found = {f"cost_c{power}": term for power, term in enumerate(active)}
    return found | {f"{Q_COST}_c{power}": term for power, term in enumerate(reactive) if any(reactive)}


def _pwl_points(segments: Any, where: str) -> tuple[tuple[float, float], ...]:
    """pandapower gives [from, to, slope], and prices the first breakpoint at the first slope."""
    try:
        spans = np.array(json.loads(segments) if isinstance(segments, str) else segments, dtype=float)
    except (TypeError, ValueError):
        spans = np.zeros(0)
    if spans.shape[1:] != (3,) or not np.isfinite(spans).all() or (spans[1:, 0] != spans[:-1, 1]).any():
        raise InputError(f"{where}: points must be contiguous [from, to, slope] segments")
    values = np.cumsum([spans[0, 0] * spans[0, 2], *((spans[:, 1] - spans[:, 0]) * spans[:, 2])])
    return tuple(zip([spans[0, 0], *spans[:, 1]], values, strict=True))


def capability_points(net: Any, cells: dict[str, Any], where: str) -> dict[str, Any]:
    """A generator's curve. As in pandapower, it runs straight between its points, and level beyond them."""
    flag, curve_id = cells.get("reactive_capability_curve"), cells.get("id_q_capability_characteristic")
    if pd.isna(flag) or not flag:
        return {}
    table = net.get("q_capability_curve_table")
    rows = () if table is None or pd.isna(curve_id) else table[table["id_q_capability_curve"] == curve_id]
    if not len(rows):
        raise InputError(f"{where}: its capability curve {curve_id} is not in q_capability_curve_table")
    points = pd.DataFrame(rows).sort_values("p_mw")[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float)
    if not np.isfinite(points).all():
        raise InputError(f"{where}: its capability curve {curve_id} has a blank cell")
    step = np.array([1.0, 0.0, 0.0])
    p_mw, low, high = np.vstack([points[0] - step, points, points[-1] + step]).T.tolist()
    return {"q_min_points": tuple(zip(p_mw, low, strict=True)), "q_max_points": tuple(zip(p_mw, high, strict=True))}
