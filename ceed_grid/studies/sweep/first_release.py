"""A case as release 0.1.0 read it, so that the journals of that release still know their case.

Each step undoes one correction that changed a cell of the units table or of the net. None of this reaches a result.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.controls.control import Seat
from ceed_grid.grid.seats import cells
from ceed_grid.model.case import Case
from ceed_grid.readers.networks.matpower.branches import UNRATED_MVA
from ceed_grid.readers.networks.matpower.net import ADDED_COLUMNS, UNCHECKED_KEY
from ceed_grid.readers.units.fleet import MW_LIMITS
from ceed_grid.readers.units.from_net import HOURLY_RAMP
from ceed_grid.readers.units.net_costs import net_costs

# The unit columns that its readers knew.
TERMS = (
    *("name", "bus", "element", "element_index", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"),
    *("ramp_up_mw", "ramp_down_mw", "p_prev_mw", "valve_origin_mw", "valve_amplitude", "valve_frequency"),
    *("zones", "participation", "heat_rate_points", "fuel_price"),
    *("X_exp_scale", "X_exp_rate", "X_c0", "X_c1", "X_c2", "X_points", "X_rate", "X_factor"),
)
_POLYNOMIAL = ["cost_c0", "cost_c1", "cost_c2"]


def first_readings(case: Case) -> list[Case]:
    """With the net as it is, which a pandapower file gives, and as the MATPOWER reader built it."""
    if case.net is None:
        return []
    table, net = case.units, case.net
    homes = [Seat(*home) for home in zip(table["element"], table["element_index"], strict=True)]
    _undo_limits(case, table, homes)
    _undo_costs(table, net, homes)
    for name in {"ramp_up_mw", "ramp_down_mw"} & set(table):
        table[name] = table[name].mask(table[name] == cells(net, homes, HOURLY_RAMP, np.nan))
    return [replace(case, table=table), replace(case, table=table, net=_without_additions(net))]


def _undo_limits(case: Case, table: pd.DataFrame, homes: list[Seat]) -> None:
    """A slack gen was never fixed, a missing limit was twice the load, and an sgen's curve did not free its Q."""
    net, is_open = case.net, case.fleet.is_open.copy()
    own_mw, own_mvar = (cells(net, homes, name, 0.0) * cells(net, homes, "scaling", 1.0) for name in ("p_mw", "q_mvar"))
    is_fixed_slack = (cells(net, homes, "slack", 0.0) != 0) & (cells(net, homes, "controllable", 1.0) == 0)
    least_mw, most_mw = case.fleet.stated_mw
    table.loc[is_fixed_slack, "p_min_mw"] = np.where(np.isinf(least_mw), np.minimum(own_mw, 0.0), least_mw)[
        is_fixed_slack
    ]
    table.loc[is_fixed_slack, "p_max_mw"] = most_mw[is_fixed_slack]
    is_open[1] |= is_fixed_slack & np.isinf(most_mw)
    ample_mw = float(f"{2 * max(np.abs(net.load['p_mw']).sum(), np.abs(own_mw).sum(), 1):.2g}")
    low, high = (table[name].to_numpy(copy=True) for name in MW_LIMITS)
    low = np.where(is_open[0], np.minimum(-ample_mw, np.where(is_open[1], np.inf, high)), low)
    table["p_min_mw"], table["p_max_mw"] = low, np.where(is_open[1], np.maximum(ample_mw, low), high)
    if (is_sgen := (table["element"] == "sgen").to_numpy()).any():
        for name in ("q_min_mvar", "q_max_mvar"):
            given = table[name] if name in table else pd.Series(np.nan, table.index)
            table[name] = given.mask(is_sgen & given.isna(), own_mvar)


def _undo_costs(table: pd.DataFrame, net: Any, homes: list[Seat]) -> None:
    """A fixed sgen kept its cost, and units without one cost 1 per MWh even where something else had a cost."""
    if not set(_POLYNOMIAL) <= set(table):
        return
    costs, is_free = net_costs(net, ""), (table[_POLYNOMIAL] == 0).all(axis=1)
    listed = [{name: x for name, x in costs.get(home, {}).items() if name.startswith("cost_")} for home in homes]
    for unit in np.flatnonzero(is_free & (table["element"] == "sgen") & (table["p_min_mw"] == table["p_max_mw"])):
        if listed[unit].keys() == set(_POLYNOMIAL):
            table.loc[unit, _POLYNOMIAL] = [listed[unit][name] for name in _POLYNOMIAL]
    if costs and is_free.all() and not any(listed):
        table["cost_c1"] = 1.0


def _without_additions(net: Any) -> Any:
    net = copy.copy(net)
    net.pop(UNCHECKED_KEY, None)
    for name, columns in ADDED_COLUMNS.items():
        net[name] = net[name].drop(columns=list(columns), errors="ignore")
    line_mva = np.sqrt(3) * net.line["max_i_ka"] * net.bus["vn_kv"].loc[net.line["from_bus"]].to_numpy()
    for name, mva in (("line", line_mva), ("trafo", net.trafo["sn_mva"]), ("impedance", net.impedance["sn_mva"])):
        if (emergency := net[name].get("max_loading_percent_nminus1")) is not None:  # rateC needed a rateA
            net[name] = net[name].assign(
                max_loading_percent_nminus1=emergency.mask(np.isclose(mva, UNRATED_MVA), 100.0)
            )
    return net
