"""A dispatch to validate, from a table, a result or plain numbers."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.devices import Devices
from ceed_grid.grid.members import Members
from ceed_grid.grid.tables import index_note
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import RELIEF
from ceed_grid.model.values import Switch
from ceed_grid.readers import source
from ceed_grid.readers.tables.cells import aliases
from ceed_grid.readers.tables.strangers import report_unknown
from ceed_grid.readers.tables.table import read_table
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.from_net import Generator
from ceed_grid.readers.units.overlay import Finder, typed_buses
from ceed_grid.readers.units.rows import UnitRow, parse_cell

_VALUES = {
    "p_mw": "p pg pg_mw mw output output_mw power power_mw dispatch dispatch_mw setting",
    "vm_pu": "vm v vg v_pu voltage voltage_pu",
    "q_mvar": "q qg mvar",
    "vm_to_pu": "",
    "q_to_mvar": "",
}
_DEVICES = ("tap trafo", "ratio ", "shift ", "shunt ")
_KNOWN = aliases(columns.IDENTITY | _VALUES)


def read_dispatch(
    given: Any, case: Case, members: Members, devices: Devices, notes: list[str]
) -> tuple[Setpoints, Array]:
    """One row of set-points in the order of the members, NaN where the dispatch says nothing; and its `on`."""
    # A result's own table carries these too.
    derived = {
        "p_min_mw",
        "p_max_mw",
        "zones",
        "on",
        "fuel",
        "started",
        "start_cost",
        "reserve_mw",
        "curtailed_mw",
        *case.fleet.curves,
    }

    def recognise(header: str) -> str | None:
        return header if header in derived else _KNOWN.get(header.replace("_", ""))

    table = read_table(_as_table(given, case, notes), "dispatch", recognise, notes, 2 * source.MAX_UNITS)
    report_unknown(table, [*columns.IDENTITY, *_VALUES], notes)
    if "p_mw" not in table.columns:
        raise InputError(f"{table.where}: a dispatch needs a p_mw column")
    for name in table.columns.keys() & _VALUES:
        table.require_measure(name, "pu" if name.endswith("_pu") else "mw")
    identities = case.table[[name for name in columns.IDENTITY if name in case.table]].to_dict("records")
    generators = [Generator(UnitRow(case.name, values)) for values in identities]
    finder, position = Finder(generators), {id(generator): unit for unit, generator in enumerate(generators)}
    controls, unit_rows = {placed.control.label: placed for placed in members.controls}, []
    controls |= {str(p.control.cells.get("name")).lower(): p for p in members.controls if p.control.table == "storage"}
    controls = {
        name: placed for name, placed in controls.items() if name not in {"none", *map(str.lower, case.fleet.names)}
    }
    p_mw, vm_pu, q_mvar, is_on = np.full((4, len(members.fleet)), np.nan)
    settings, places = np.full(len(devices), np.nan), {device.label.lower(): k for k, device in enumerate(devices.each)}
    relief = {members.fleet.names[unit]: unit for unit in np.flatnonzero(members.fleet.is_relief)}
    for row in table.rows:
        if (label := str(row.cells.get("name")).lower()) in places:
            settings[places[label]] = row.number("p_mw")
            continue
        if (kind := label.partition(":")[0]) in RELIEF and label not in map(str.lower, case.fleet.names):
            if label in relief:
                p_mw[relief[label]] = row.number("p_mw") * (-1 if kind == "surplus" else 1)
            elif RELIEF[kind] not in members.fleet.curves:
                flag = "--soft surplus=PRICE" if kind == "surplus" else "--voll PRICE"
                raise InputError(f"{row.where}: '{label}' gives way at a price, so it needs {flag}")
            else:
                raise InputError(f"{row.where}: '{label}' names no bus that has such power to give up")
            continue
        if label.startswith(_DEVICES) and label not in map(str.lower, case.fleet.names):
            raise InputError(f"{row.where}: '{label}' is not a control of this study; pass the same --controls")
        values = {name: row.number(name) if name in row.cells or name == "p_mw" else np.nan for name in _VALUES}
        for name in ("vm_pu", "vm_to_pu"):
            if values[name] <= 0.1 or values[name] >= 2:
                raise InputError(f"{row.where}: {name} {values[name]:g} is not a voltage in per unit")
        if placed := controls.get(str(row.cells.get("name")).lower()):
            mine = placed.terminals
            if not np.isnan(p_mw[mine]).all():
                raise InputError(f"{row.where}: {placed.control.label} is given twice")
            p_mw[mine], (q_mvar[mine], vm_pu[mine]) = (
                placed.control.outputs(values["p_mw"]),
                placed.control.setpoints(values),
            )
        else:
            unit_rows.append(
                UnitRow(row.where, {name: parse_cell(row, name) for name in columns.IDENTITY if name in row.cells})
            )
            unit = position[id(finder.claim(unit_rows[-1]))]
            p_mw[unit], vm_pu[unit], q_mvar[unit] = values["p_mw"], values["vm_pu"], values["q_mvar"]
            is_on[unit] = Switch().check(f"{row.where}, on", row.text("on")) if "on" in row.cells else np.nan
    notes += finder.notes() + table.closing_notes()
    if case.net is not None:
        notes += index_note(case.net, typed_buses([row for row in unit_rows if "name" not in row.values]), table.where)
    return Setpoints(p_mw[None], vm_pu[None], q_mvar[None], settings[None] if devices else None), is_on


def _label(control: Any) -> str:
    name = f"{control.get('kind')} {control['element']}"
    return name if name.startswith(_DEVICES) else control["element"]


def _control_rows(controls: Any, where: str) -> list[dict[str, Any]]:
    """A result's `controls` as rows of a dispatch."""
    try:
        return [
            {name: row.get(name) for name in _VALUES} | {"name": _label(row), "p_mw": row["value"]} for row in controls
        ]
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{where}: each of its controls needs an element and a value") from None


def _relief_rows(result: Mapping[str, Any], where: str) -> list[dict[str, Any]]:
    """What a result sheds or dumps. Load that is cut off has no row in its `buses`, and is no decision."""
    try:
        live = {str(row["bus"]) for row in result.get("buses") or ()} | {"system"}
        return [
            {"name": f"{row['kind']}:{row['element']}", "p_mw": row["value"]}
            for row in result.get("violations") or ()
            if row["kind"] in RELIEF and row.get("penalty") is not None and (row["element"] in live or len(live) == 1)
        ]
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{where}: its buses or violations are not as a result has them") from None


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
        raise InputError(f"{where} is a schedule; give its --profile too")
    if isinstance(given, Mapping) and "units" in given:
        controls = _control_rows(given.get("controls") or (), where) + _relief_rows(given, where)
        return [*given["units"], *controls] if controls and isinstance(given["units"], list) else given["units"]
    if isinstance(given, Mapping | pd.Series) and "p_mw" not in given:
        return {"name": list(given.keys()), "p_mw": [given[name] for name in given.keys()]}  # noqa: SIM118
    if isinstance(given, list | tuple | np.ndarray) and not any(isinstance(item, Mapping) for item in given):
        if len(given) != len(case.fleet):
            raise InputError(f"{where} has {len(given)} outputs for {len(case.fleet)} units")
        return {"name": case.fleet.names, "p_mw": list(given)}
    return given
