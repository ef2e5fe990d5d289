"""Generator tables in the layout of NREL's RTS-GMLC: incremental heat rates and emission factors."""

import os
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ceed_grid.model.cycling import Tiers
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.fleet import COST
from ceed_grid.readers.source import MAX_UNITS, read_bytes
from ceed_grid.readers.tables.table import Row, Table, read_table
from ceed_grid.readers.tables.workbook import split_sheet
from ceed_grid.readers.units import columns

_COLUMN = re.compile(
    r"gen_uid|pmax_mw|ramp_rate_mw_min|output_pct_\d+|hr_avg_0|hr_incr_\d+|emissions_(\w+)_lbs_mmbtu|fuel|fuel_price_mmbtu"
    r"|min_(?:up|down)_time_hr|start_(?:time|heat)_\w+|non_fuel_\w+_cost|storage_roundtrip_efficiency|unit_type|bus_id"
)
_STORAGE_COLUMN = re.compile(r"gen_uid|max_volume_gwh|initial_volume_gwh|rating_mva|position")
POUNDS_PER_TONNE = 2204.62262
MEASURE = "t/h"
_PLACEHOLDER = 9999.0  # for the time and heat of a start that a unit does not have
_STATES = ("hot", "warm", "cold")


def pollutants(units: pd.DataFrame) -> list[str]:
    """Of the table that `as_units_table` gives."""
    return [curve[0] for name in units if (curve := columns.curve_of(name)) and curve[0] != COST]


def as_units_table(given: Any, notes: list[str]) -> tuple[pd.DataFrame, dict[str, dict[str, Any]]] | None:
    """The file as a units table with emissions in t/h, and its `Case.uncorrected`; None for another layout."""
    if (table := _read(given, b"HR_avg_0", _COLUMN, notes)) is None:
        return None
    factors = {match[1]: name for name in table.columns if (match := _COLUMN.fullmatch(name)) and match[1]}
    worded = [
        pollutant
        for pollutant, name in factors.items()
        if any(str(row.cells.get(name, "blank"))[0].isalpha() for row in table.rows)
    ]
    notes.append(
        f"{table.where}: took ramps, times, starts, fuels and emissions (t/h) from it, "
        "and running costs and limits from the network"
        + (f"; left out {listing(worded)}, for which some units give no number" if worded else "")
    )
    units, uncorrected = [], {}
    for row in table.rows:
        if "gen_uid" not in row.cells:
            raise InputError(f"{row.where}: GEN UID is blank")
        ramp_mw, heat = 60 * row.number("ramp_rate_mw_min"), _heat_input(row)
        unit: dict[str, Any] = {"name": row.text("gen_uid"), "ramp_up_mw": ramp_mw, "ramp_down_mw": ramp_mw}
        given_as = {
            "min_up_h": "min_up_time_hr",
            "min_down_h": "min_down_time_hr",
            "cost_stop": "non_fuel_shutdown_cost",
        }
        unit |= {ours: row.number(theirs) for ours, theirs in given_as.items() if theirs in row.cells}
        unit |= {"fuel": row.text("fuel")} if "fuel" in row.cells else {}
        tonnes = {name: row.number(column) / POUNDS_PER_TONNE for name, column in factors.items() if name not in worded}
        for pollutant, per_mmbtu in tonnes.items():
            unit[f"{pollutant}_points"] = _text((p_mw, mmbtu * per_mmbtu) for p_mw, mmbtu in heat.items())
        if "start_heat_cold_mbtu" in row.cells:
            states = _start_states(row)
            unit |= {name: _text(tiers) for name, tiers in _starts(row, states, tonnes).items()}
            if states != _STATES:
                uncorrected[unit["name"]] = _starts(row, _STATES, tonnes)
        units.append(unit)
    if uncorrected:
        notes.append(f"{table.where}: took 9999 to mean that {listing(uncorrected)} has no hot or no warm start")
    return pd.DataFrame(units), uncorrected


def as_storage_table(given: Any, generators: Any, notes: list[str], unchecked: list[str]) -> pd.DataFrame | None:
    """The batteries of `storage.csv`, with their buses and efficiencies from `gen.csv`; None for another layout."""
    if (table := _read(given, b"Max Volume GWh", _STORAGE_COLUMN, notes)) is None:
        return None
    if (units := _read(generators, b"HR_avg_0", _COLUMN, [])) is None:
        raise InputError(
            f"{table.where}: RTS-GMLC keeps a battery's bus and efficiency in gen.csv; pass that as --units"
        )
    unit_of = {row.text("gen_uid"): row for row in units.rows}
    batteries, others = [], []
    for row in table.rows:
        if (unit := unit_of.get(name := str(row.cells.get("gen_uid")))) is None:
            raise InputError(f"{row.where}: {name} is not in {units.where}")
        if unit.cells.get("unit_type") != "STORAGE":
            others.append(name)
        elif row.cells.get("position") != "tail":  # a tail only receives what the head gives
            energy = {"energy_mwh": "max_volume_gwh", "initial_mwh": "initial_volume_gwh"}
            batteries.append(
                {"name": name, "bus": unit.integer("bus_id"), "p_max_mw": row.number("rating_mva")}
                | {ours: 1000 * row.number(theirs) for ours, theirs in energy.items()}
                | {"efficiency": unit.number("storage_roundtrip_efficiency") / 100}
            )
    if others:
        name = os.path.basename(table.where)
        unchecked.append(f"{name}: the solar-thermal (CSP) store and hydro reservoirs of {listing(others, 3)}")
    return pd.DataFrame(batteries)


def _read(given: Any, mark: bytes, columns: re.Pattern[str], notes: list[str]) -> Table | None:
    if not isinstance(given, str | os.PathLike) or mark not in read_bytes(split_sheet(given)[0])[:4096]:
        return None
    return read_table(given, "RTS-GMLC", lambda name: name if columns.fullmatch(name) else None, notes, MAX_UNITS)


def _text(pairs: Iterable[tuple[float, float]]) -> str:
    return ";".join(f"{first!r}:{second!r}" for first, second in pairs)


def _start_states(row: Row) -> tuple[str, ...]:
    """The kinds of start that the unit has. Every unit can start cold."""

    def is_placeholder(state: str) -> bool:
        names = (f"start_time_{state}_hr", f"start_heat_{state}_mbtu")
        return any(name in row.cells and row.number(name) == _PLACEHOLDER for name in names)

    return tuple(state for state in _STATES if state == "cold" or not is_placeholder(state))


def _starts(row: Row, states: tuple[str, ...], tonnes_per_mmbtu: dict[str, float]) -> dict[str, Tiers]:
    """The columns `X_start`. The first state holds from the moment of the stop, and the others from their hours."""
    from_h = [0.0, *(row.number(f"start_time_{state}_hr") for state in states[1:])]
    heat = sorted({h: row.number(f"start_heat_{x}_mbtu") for h, x in zip(from_h, states, strict=True)}.items())
    price, fixed = row.number("fuel_price_mmbtu"), row.number("non_fuel_start_cost")
    starts = {"cost_start": tuple((off_h, fixed + price * mmbtu) for off_h, mmbtu in heat)}
    for pollutant, tonnes in tonnes_per_mmbtu.items():
        starts[f"{pollutant}_start"] = tuple((off_h, mmbtu * tonnes) for off_h, mmbtu in heat)
    return starts


def _heat_input(row: Row) -> dict[float, float]:
    """MMBtu/h by MW. The rates are in Btu/kWh: an average up to the first point, then incremental."""
    heat: dict[float, float] = {}
    p_mw = mmbtu = 0.0
    step = 0
    while step == 0 or f"output_pct_{step}" in row.cells:
        next_mw = row.number(f"output_pct_{step}") * row.number("pmax_mw")
        if step and not next_mw:
            break  # unused steps are blank or zero
        mmbtu += (next_mw - p_mw) * row.number(f"hr_incr_{step}" if step else "hr_avg_0") / 1000
        heat[p_mw := next_mw] = mmbtu
        step += 1
    return heat
