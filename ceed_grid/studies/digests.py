"""Digests of a run's inputs, by which it knows what it has stored."""

import hashlib
import json
from collections.abc import Collection
from typing import Any

import pandas as pd

from ceed_grid.grid.net_interfaces import INTERFACES_KEY
from ceed_grid.model.case import SAVED_END_Q, SAVED_Q, Case
from ceed_grid.readers.units import columns
from ceed_grid.runtime.plain import plain


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(plain(data), sort_keys=True, default=str).encode()).hexdigest()


def case_digest(case: Case, not_in_table: Collection[str] = (), not_on_net: Collection[str] = ()) -> str:
    """Of everything in a case that can change a result, less the columns with these terms."""
    net = {}
    for name, value in (case.net or {}).items():
        if isinstance(value, pd.DataFrame):
            if len(value) and not name.startswith(("res_", "_")):
                net[name] = _cells(value, not_on_net if name in ("ext_grid", "gen", "sgen") else ())
        elif name in ("sn_mva", "f_hz", "user_pf_options") or (name.startswith("ceed_") and name != INTERFACES_KEY):
            net[name] = value
    formula = case.formula and case.formula.per_unit(1.0)
    return digest(
        [
            _cells(case.table, not_in_table),
            net,
            case.demand_mw,
            case.fixed_loss_mw,
            formula,
            *map(repr, case.controls),
            *case.storage,
            *map(repr, case.interfaces),
        ]
    )


def _cells(table: pd.DataFrame, left_out: Collection[str]) -> dict[str, Any]:
    used = table.drop(columns=["geo", "object", SAVED_Q, *SAVED_END_Q], errors="ignore").dropna(
        axis="columns", how="all"
    )
    cells = {str(name): list(used[name]) for name in used if columns.term(str(name)) not in left_out}
    return {"index": list(table.index), **cells}
