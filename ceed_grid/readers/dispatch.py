"""A dispatch to validate, from a table, a result or plain numbers."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError
from ceed_grid.readers import source
from ceed_grid.readers.tables.table import aliases, read_table
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.from_net import Generator
from ceed_grid.readers.units.overlay import Finder
from ceed_grid.readers.units.rows import UnitRow, parse_cell

_VALUES = {
    "p_mw": "p pg pg_mw mw output output_mw power power_mw dispatch dispatch_mw",
    "vm_pu": "vm v vg v_pu voltage voltage_pu",
    "q_mvar": "q qg mvar",
}
_KNOWN = aliases(columns.IDENTITY | _VALUES)


def read_dispatch(given: Any, case: Case, notes: list[str]) -> Setpoints:
    """One row of set-points in the case's order, NaN where the dispatch says nothing."""
    # A result's own table carries these too.
    derived = {"p_min_mw", "p_max_mw", "zones", *case.fleet.curves}

    def recognise(header: str) -> str | None:
        return header if header in derived else _KNOWN.get(header.replace("_", ""))

    table = read_table(_as_table(given, case, notes), "dispatch", recognise, notes, source.MAX_UNITS)
    columns.report_unknown(table, [*columns.IDENTITY, *_VALUES], notes)
    if "p_mw" not in table.columns:
        raise InputError(f"{table.where}: a dispatch needs a p_mw column")
    for name in table.columns.keys() & _VALUES:
        table.require_measure(name, "pu" if name == "vm_pu" else "mw")
    identities = case.table[[name for name in columns.IDENTITY if name in case.table]].to_dict("records")
    generators = [Generator(UnitRow(case.name, values)) for values in identities]
    finder, position = Finder(generators), {id(generator): unit for unit, generator in enumerate(generators)}
    values = {name: np.full((1, len(generators)), np.nan) for name in _VALUES}
    for row in table.rows:
        identity = {name: parse_cell(row, name) for name in columns.IDENTITY if name in row.cells}
        unit = position[id(finder.claim(UnitRow(row.where, identity)))]
        for name in {"p_mw"} | (row.cells.keys() & _VALUES):
            values[name][0, unit] = row.number(name)
        if values["vm_pu"][0, unit] <= 0.1 or values["vm_pu"][0, unit] >= 2:
            raise InputError(f"{row.where}: vm_pu {values['vm_pu'][0, unit]:g} is not a voltage in per unit")
    notes += table.closing_notes()
    return Setpoints(**values)


def _as_table(given: Any, case: Case, notes: list[str]) -> Any:
    where = "the dispatch"
    if isinstance(given, str | os.PathLike):
        if Path(given).suffix.lower() != ".json":
            return given
        where = str(given)
        given = source.parse_json(source.read_text(given, notes), where)
    if hasattr(given, "to_dict") and not isinstance(given, pd.DataFrame | pd.Series):  # a result of ours
        given = given.to_dict()
    if isinstance(given, Mapping) and "points" in given:
        notes.append(f"{where} is a front; took its compromise")
        try:
            given = given["points"][given["compromise"]]
        except (KeyError, IndexError, TypeError):
            raise InputError(f"{where}: the front has no valid compromise") from None
    if isinstance(given, Mapping) and "periods" in given:
        raise InputError(f"{where} is a schedule; validate one period at a time")
    if isinstance(given, Mapping) and "units" in given:
        return given["units"]
    if isinstance(given, Mapping | pd.Series) and "p_mw" not in given:
        return {"name": list(given.keys()), "p_mw": [given[name] for name in given.keys()]}  # noqa: SIM118
    if isinstance(given, list | tuple | np.ndarray) and not any(isinstance(item, Mapping) for item in given):
        if len(given) != len(case.fleet):
            raise InputError(f"{where} has {len(given)} outputs for {len(case.fleet)} units")
        return {"name": case.fleet.names, "p_mw": list(given)}
    return given
