"""Generator tables in the layout of NREL's RTS-GMLC: incremental heat rates and emission factors."""

import os
import re
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.source import MAX_UNITS, read_bytes
from ceed_grid.readers.tables.table import Row, read_table
from ceed_grid.readers.tables.workbook import split_sheet

_COLUMN = re.compile(r"gen_uid|pmax_mw|ramp_rate_mw_min|output_pct_\d+|hr_avg_0|hr_incr_\d+|emissions_(\w+)_lbs_mmbtu")
POUNDS_PER_TONNE = 2204.62262


def as_units_table(given: Any, notes: list[str]) -> pd.DataFrame | None:
    """The file as an ordinary units table with emissions in t/h, or None if it has another layout."""
    if not isinstance(given, str | os.PathLike) or b"HR_avg_0" not in read_bytes(split_sheet(given)[0])[:4096]:
        return None
    table = read_table(given, "generator", lambda name: name if _COLUMN.fullmatch(name) else None, notes, MAX_UNITS)
    factors = {match[1]: name for name in table.columns if (match := _COLUMN.fullmatch(name)) and match[1]}
    worded = [
        pollutant
        for pollutant, name in factors.items()
        if any(str(row.cells.get(name, "blank"))[0].isalpha() for row in table.rows)
    ]
    notes.append(
        f"{table.where}: took ramp rates and emission curves (t/h) from it, and costs and limits from the network"
        + (f"; left out {listing(worded)}, for which some units give no number" if worded else "")
    )
    units = []
    for row in table.rows:
        if "gen_uid" not in row.cells:
            raise InputError(f"{row.where}: GEN UID is blank")
        ramp_mw, heat = 60 * row.number("ramp_rate_mw_min"), _heat_input(row)
        unit = {"name": row.text("gen_uid"), "ramp_up_mw": ramp_mw, "ramp_down_mw": ramp_mw}
        for pollutant in (name for name in factors if name not in worded):
            tonnes = row.number(factors[pollutant]) / POUNDS_PER_TONNE
            unit[f"{pollutant}_points"] = ";".join(f"{p_mw!r}:{mmbtu * tonnes!r}" for p_mw, mmbtu in heat.items())
        units.append(unit)
    return pd.DataFrame(units)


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
