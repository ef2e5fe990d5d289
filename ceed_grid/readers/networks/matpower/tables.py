"""A case's matrices as checked tables, with MATPOWER's column names in lower case."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.errors import InputError
from ceed_grid.readers.networks.matpower.fields import COLUMNS, Use

_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17}
# How wide a matrix of case format 1 is with all its solved results.
_SOLVED_FORMAT_1_COLUMNS = {"gen": (14,), "branch": (15, 17)}
_MAY_BE_INFINITE = re.compile(r"(q|p|v|ang)(min|max)|rate_|ramp_")


@dataclass(frozen=True)
class Tables:
    """`bus` is indexed by bus number, and the others by position. Those also have the column `on`."""

    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame


def read_tables(fields: Mapping[str, Any], where: str, unchecked: list[str]) -> Tables:
    matrices = {name: _matrix(fields, name, where) for name in _LEAST_COLUMNS}
    if not len(matrices["bus"]):
        hint = "; three-phase networks are not read" if "bus3p" in fields else ""
        raise InputError(f"{where}: mpc.bus is empty{hint}")
    for name in format_1_matrices(fields.get("version"), matrices):
        if _holds_format_2_limits(name, matrices[name]):
            unchecked.append(f"mpc.{name} has limits of case format 2, which are not read in a case of format 1")
        matrices[name] = matrices[name][:, : _LEAST_COLUMNS[name]]
    for name, matrix in matrices.items():
        if np.nan_to_num(matrix[:, len(COLUMNS[name]) :]).any():
            unchecked.append(f"mpc.{name} has columns after its {len(COLUMNS[name])} known ones, which are not read")
    bus, gen, branch, dcline = (_table(matrix, name, where) for name, matrix in matrices.items())
    _check_buses(bus, {"gen": gen, "branch": branch, "dcline": dcline}, where)
    refuse_rows((gen["vg"] <= 0) & (gen["gen_status"] > 0), "gen", "Vg must be positive", where)
    bus.index = pd.Index(bus["bus_i"].to_numpy(int))
    connected = bus.index[bus["bus_type"] != 4]
    gen["on"] = (gen["gen_status"] > 0) & gen["gen_bus"].isin(connected)
    for table in (branch, dcline):
        table["on"] = (table["br_status"] > 0) & table["f_bus"].isin(connected) & table["t_bus"].isin(connected)
    return Tables(bus, gen, branch, dcline)


def rows_of(fields: Mapping[str, Any], name: str, where: str) -> list[list[float]]:
    rows = fields.get(name, [])
    if not isinstance(rows, list) or not all(
        isinstance(row, list) and all(isinstance(cell, int | float) for cell in row) for row in rows
    ):
        raise InputError(f"{where}: mpc.{name} must be a matrix of numbers")
    return rows


def refuse_rows(is_bad: pd.Series, name: str, cause: str, where: str) -> None:
    if is_bad.any():
        raise InputError(f"{where}, mpc.{name}, row {is_bad.argmax() + 1}: {cause}")


def _matrix(fields: Mapping[str, Any], name: str, where: str) -> np.ndarray:
    rows = rows_of(fields, name, where)
    width = max(_LEAST_COLUMNS[name], len(rows[0]) if rows else 0)
    for position, row in enumerate(rows, 1):
        if len(row) != width:
            raise InputError(f"{where}, mpc.{name}, row {position}: {len(row)} columns, not {width}")
    return np.array(rows, dtype=float).reshape(-1, width)


def format_1_matrices(version: Any, matrices: Mapping[str, np.ndarray]) -> list[str]:
    """The matrices in which solved results, and not limits, follow the columns that both formats share."""
    if isinstance(version, str | int | float):
        return ["gen", "branch"] if version in ("1", 1) else []
    if matrices["gen"].shape[1] >= 21:  # how loadcase tells the formats apart
        return []
    # Format 1 has no branch matrix of 13 columns, so those can only be angle limits.
    return ["gen"] if matrices["branch"].shape[1] == 13 else ["gen", "branch"]


def _holds_format_2_limits(name: str, matrix: np.ndarray) -> bool:
    if matrix.shape[1] in _SOLVED_FORMAT_1_COLUMNS[name]:
        return False
    if name == "branch":
        angle_degree = np.abs(matrix[:, 11:13])
        return bool(((angle_degree > 0) & (angle_degree < 360)).any())
    return bool(np.nan_to_num(matrix[:, 10:20]).any())


def _table(matrix: np.ndarray, name: str, where: str) -> pd.DataFrame:
    """The modelled columns, the zone and a DC line's Q. One that is left out is zero, which stands for no limit."""
    columns = {}
    for position, (declared, use) in enumerate(COLUMNS[name].items()):
        is_saved_q = name == "dcline" and declared in ("QF", "QT")
        if use is not Use.MODELLED and declared != "ZONE" and not is_saved_q:
            continue
        column = declared.lower()
        cells = pd.Series(matrix[:, position] if position < matrix.shape[1] else np.zeros(len(matrix)))
        if is_saved_q or (name == "gen" and position >= _LEAST_COLUMNS[name]):
            cells = cells.fillna(0.0)
        is_allowed = (cells.abs() < 1e15) | (np.isinf(cells) & bool(_MAY_BE_INFINITE.match(column)))
        refuse_rows(~is_allowed, name, f"{declared} is not a finite number", where)
        columns[column] = cells
    return pd.DataFrame(columns)


def _check_buses(bus: pd.DataFrame, others: Mapping[str, pd.DataFrame], where: str) -> None:
    number = bus["bus_i"]
    is_whole = (number % 1 == 0) & number.between(0, 10**7)
    refuse_rows(~is_whole, "bus", "the number must be whole, from 0 to 10 million", where)
    refuse_rows(number.duplicated(), "bus", "the bus number occurs twice", where)
    refuse_rows(~bus["bus_type"].isin([0, 1, 2, 3, 4]), "bus", "the type must be 1, 2, 3 or 4", where)
    for name, table in others.items():
        for end in table.filter(["gen_bus", "f_bus", "t_bus"]):
            refuse_rows(~table[end].isin(number), name, "its bus is not in mpc.bus", where)
