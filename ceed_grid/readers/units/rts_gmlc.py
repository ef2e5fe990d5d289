"""Generator tables in the layout of NREL's RTS-GMLC: incremental heat rates and emission factors."""

import os
import re
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.source import MAX_UNITS, read_bytes
from ceed_grid.readers.tables.table import Row, Table, read_table
from ceed_grid.readers.tables.workbook import split_sheet

_COLUMN = re.compile(
    r"gen_uid|pmax_mw|ramp_rate_mw_min|output_pct_\d+|hr_avg_0|hr_incr_\d+|emissions_(\w+)_lbs_mmbtu|fuel|fuel_price_mmbtu"
    r"|min_(?:up|down)_time_hr|start_(?:time|heat)_\w+|non_fuel_\w+_cost|storage_roundtrip_efficiency|unit_type|bus_id"
)
_STORAGE_COLUMN = re.compile(r"gen_uid|max_volume_gwh|initial_volume_gwh|rating_mva|position")
POUNDS_PER_TONNE = 2204.62262


def as_units_table(given: Any, notes: list[str]) -> pd.DataFrame | None:
    """The file as an ordinary units table with emissions in t/h, or None if it has another layout."""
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
    units = []
    for row in table.rows:
        if "gen_uid" not in row.cells:
            raise InputError(f"{row.where}: GEN UID is blank")
        ramp_mw, heat = 60 * row.number("ramp_rate_mw_min"), _heat_input(row)
        unit: dict[str, Any] = {"name": row.text("gen_uid"), "ramp_up_mw": ramp_mw, "ramp_down_mw": ramp_mw}
        start_heat = _start_heat(row)
        given_as = {
            "min_up_h": "min_up_time_hr",
            "min_down_h": "min_down_time_hr",
            "cost_stop": "non_fuel_shutdown_cost",
        }
        unit |= {ours: row.number(theirs) for ours, theirs in given_as.items() if theirs in row.cells}
        unit |= {"fuel": row.text("fuel")} if "fuel" in row.cells else {}
        if start_heat:
            price, fixed = row.number("fuel_price_mmbtu"), row.number("non_fuel_start_cost")
            unit["cost_start"] = ";".join(f"{off_h!r}:{fixed + price * mmbtu!r}" for off_h, mmbtu in start_heat.items())
        for pollutant in (name for name in factors if name not in worded):
            tonnes = row.number(factors[pollutant]) / POUNDS_PER_TONNE
            unit[f"{pollutant}_points"] = ";".join(f"{p_mw!r}:{mmbtu * tonnes!r}" for p_mw, mmbtu in heat.items())
            if start_heat:
                unit[f"{pollutant}_start"] = ";".join(
                    f"{off_h!r}:{mmbtu * tonnes!r}" for off_h, mmbtu in start_heat.items()
                )
        units.append(unit)
    return pd.DataFrame(units)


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


def _start_heat(row: Row) -> dict[float, float]:
    """MMBtu for a start, by the hours off from which it counts as hot, warm and cold."""
    if "start_heat_cold_mbtu" not in row.cells:
        return {}
    heat = {0.0: row.number("start_heat_hot_mbtu")}
    heat |= {row.number(f"start_time_{state}_hr"): row.number(f"start_heat_{state}_mbtu") for state in ("warm", "cold")}
    return dict(sorted(heat.items()))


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
