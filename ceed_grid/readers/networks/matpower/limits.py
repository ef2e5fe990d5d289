"""A generator's limits beyond its box of MW and Mvar: capability curves, power factors and ramps."""

from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import listing
from ceed_grid.readers.networks.matpower.tables import refuse_rows
from ceed_grid.readers.units.rows import format_pairs

_RAMPS = ["ramp_agc", "ramp_10", "ramp_30", "ramp_q"]


def dispatchable_loads(gen: pd.DataFrame, notes: list[str]) -> pd.Series:
    """MATPOWER's `isload`, less the rows whose Q limits state no power factor, for which its OPF stops."""
    only_consumes = (gen["pmin"] < 0) & (gen["pmax"] == 0)
    has_power_factor = ((gen["qmin"] == 0) | (gen["qmax"] == 0)) & np.isfinite(gen[["pmin", "qmin", "qmax"]]).all(
        axis=1
    )
    if (unclear := only_consumes & ~has_power_factor & gen["on"]).any():
        notes.append(
            f"gen row {listing(gen.index[unclear] + 1)} can only consume, but its limits state no power factor; "
            "its Q is free within them"
        )
    return only_consumes & has_power_factor


def limit_cells(gen: pd.DataFrame, where: str, unchecked: list[str]) -> list[dict[str, Any]]:
    """For each generator, its limits as columns of the net."""
    refuse_rows((gen[_RAMPS] < 0).any(axis=1) & gen["on"], "gen", "a ramp rate is negative", where)
    has_curve = _has_curve(gen, where)
    cells, curved_loads = [], []
    for row in gen.itertuples():
        q_limits = _capability_curve(row) if has_curve[row.Index] else {}
        # With both Q limits at zero, the box already holds the power factor.
        if row.is_load and (q_limit_mvar := row.qmin or row.qmax):
            if q_limits and row.on:
                curved_loads.append(row.Index + 1)
            line = format_pairs([(row.pmin, q_limit_mvar), (0, 0)], ":")
            q_limits = {"q_min_points": line, "q_max_points": line}
        cells.append(q_limits | _ramps(row))
    if curved_loads:
        unchecked.append(
            f"the capability curve of the dispatchable load in gen row {listing(curved_loads)} is not modelled"
        )
    return cells


def ramp_notes(gen: pd.DataFrame) -> list[str]:
    """A file that repeats one rate for 1, 10 and 30 minutes, as RTS-GMLC's does, probably means MW a minute."""
    is_repeated = (gen["ramp_30"] == gen["ramp_10"]) & (gen["ramp_30"] == gen["ramp_agc"]) & (gen["ramp_30"] > 0)
    doubtful = gen[is_repeated & gen["on"] & (2 * gen["ramp_30"] < gen["pmax"] - gen["pmin"])]
    if doubtful.empty:
        return []
    rate = doubtful["ramp_30"].iloc[0]
    return [
        f"gen row {listing(doubtful.index + 1)}: RAMP_30 equals RAMP_10 and RAMP_AGC, so it may hold MW a minute. It "
        f"was read as MW in 30 minutes, which gives the first {2 * rate:g} MW an hour rather than {60 * rate:g}; "
        "ramp_up_mw and ramp_down_mw in --units replace it"
    ]


def _has_curve(gen: pd.DataFrame, where: str) -> pd.Series:
    """With the checks of MATPOWER's `hasPQcap`, which also sees only the generators in service."""
    corners = gen[["qmax", "qc1min", "qc1max", "qc2min", "qc2max"]]
    has_fixed_q = corners.eq(gen["qmin"], axis=0).all(axis=1)
    is_given = ((gen["pc1"] != 0) | (gen["pc2"] != 0)) & ~has_fixed_q
    is_reversed = gen["pc1"] >= gen["pc2"]
    is_empty = (gen["qc1max"] <= gen["qc1min"]) & (gen["qc2max"] <= gen["qc2min"])
    refuse_rows(is_given & gen["on"] & is_reversed, "gen", "a capability curve needs PC1 below PC2", where)
    refuse_rows(is_given & gen["on"] & is_empty, "gen", "the capability curve leaves no room for Q", where)
    return is_given & ~is_reversed & ~is_empty


def _capability_curve(row: Any) -> dict[str, str]:
    """The sides that cut into the box. The others would only repeat its constraints."""

    def at_p_limits(q1_mvar: float, q2_mvar: float) -> list[float]:
        slope = (q2_mvar - q1_mvar) / (row.pc2 - row.pc1)
        return [q1_mvar + slope * (p_mw - row.pc1) if slope else q1_mvar for p_mw in (row.pmin, row.pmax)]

    sides = {}
    if max(at_p_limits(row.qc1min, row.qc2min)) > row.qmin:
        sides["q_min_points"] = format_pairs([(row.pc1, row.qc1min), (row.pc2, row.qc2min)], ":")
    if min(at_p_limits(row.qc1max, row.qc2max)) < row.qmax:
        sides["q_max_points"] = format_pairs([(row.pc1, row.qc1max), (row.pc2, row.qc2max)], ":")
    return sides


def _ramps(row: Any) -> dict[str, float]:
    ramps = {
        "ramp_60_mw": 2 * row.ramp_30 or 6 * row.ramp_10 or 60 * row.ramp_agc,
        "ramp_10_mw": row.ramp_10,
        "ramp_q_mvar": row.ramp_q,
    }
    return {name: ramp for name, ramp in ramps.items() if 0 < ramp < np.inf}
