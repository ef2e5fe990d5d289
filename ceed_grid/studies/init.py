"""`init`: write a case out as files to edit."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from ceed_grid.model.case import Case
from ceed_grid.model.changes import SCALE
from ceed_grid.model.errors import InputError
from ceed_grid.readers.case_file import FILE_NAME, FORMAT
from ceed_grid.readers.controls import controls_table
from ceed_grid.readers.interfaces import interfaces_table
from ceed_grid.readers.load import as_case_file
from ceed_grid.readers.profile import gives_rates, profile_parts
from ceed_grid.readers.source import split_role
from ceed_grid.readers.storage import storage_rows
from ceed_grid.readers.units.columns import POLYNOMIAL
from ceed_grid.readers.units.factors import DEFAULT, factors_table
from ceed_grid.runtime.files import csv_text, write_together

BLANK_POLLUTANT = "emission"


def free_paths(case: Case, folder: Path) -> list[Path]:
    paths = [folder / name for name in (FILE_NAME, "units.csv", "network.json")][: 2 if case.net is None else 3]
    more = {"controls.csv": case.controls, "storage.csv": case.storage, "profile.csv": case.profile is not None}
    more["emission_factors.csv"] = case.factors is not None and not case.factors.is_default
    more["interfaces.csv"] = len(interfaces_table(case)) > 0
    for path in [*paths, *(folder / name for name, is_written in more.items() if is_written)]:
        if os.path.lexists(path):
            raise InputError(f"{path} already exists; choose another folder")
    return paths


def write_case(case: Case, folder: Path, base_mva: float = 1.0) -> list[Path]:
    """Write the case into `folder`, with blank emission columns if it has none. Nothing is overwritten."""
    paths = free_paths(case, folder)
    _check_changes(case)
    contents = {}
    if case.net is not None:
        import pandapower as pp

        contents[paths[2].name] = pp.to_json(case.net)
    blank = {} if case.pollutants else {f"{BLANK_POLLUTANT}_{suffix}": None for suffix in POLYNOMIAL}
    table = case.stated_units
    contents[paths[1].name] = csv_text(table.assign(fuel=table.get("fuel"), **blank))
    entries: dict[str, Any] = {"format": FORMAT, "name": case.name, "description": case.description}
    entries |= {"source": case.source, "units": paths[1].name, "demand_mw": case.demand_mw}
    entries |= {"network": None if case.net is None else paths[2].name}
    if len(adjusted := controls_table(case.controls)):
        entries["controls"], contents["controls.csv"] = "controls.csv", csv_text(adjusted)
    else:
        entries["controls"] = ",".join(map(str, case.controls))
    if case.storage:
        entries["storage"], contents["storage.csv"] = "storage.csv", csv_text(pd.DataFrame(storage_rows(case.storage)))
    if len(limited := interfaces_table(case)):
        entries["interfaces"], contents["interfaces.csv"] = "interfaces.csv", csv_text(limited)
    if case.factors is not None and case.factors.is_default:
        entries["emission_factors"] = DEFAULT
    elif case.factors is not None:
        entries["emission_factors"] = "emission_factors.csv"
        contents["emission_factors.csv"] = csv_text(factors_table(case.factors))
    if isinstance(case.profile, pd.DataFrame):
        entries["profile"], contents["profile.csv"] = "profile.csv", csv_text(case.profile)
    elif case.profile is not None:
        files = [f"{role}{Path(file).resolve()}" for role, file in map(split_role, profile_parts(case.profile))]
        entries["profile"] = files[0] if len(files) == 1 else files
    entries["unchecked"] = list(case.left_out) or None
    entries |= {"pollutants": dict(case.pollutants), "assumed": dict(case.assumed)}
    text = tomli_w.dumps({key: value for key, value in entries.items() if value not in (None, "", {})})
    if not case.pollutants:
        text += f'\n# Each pollutant\'s unit, for reports.\n[pollutants]\n{BLANK_POLLUTANT} = "kg/h"\n'
    losses = as_case_file(case).losses | (case.formula.per_unit(base_mva) if case.formula else {})
    write_together(folder, contents | {FILE_NAME: f"{text}\n{losses_text(losses)}" if losses else text})
    return paths


def _check_changes(case: Case) -> None:
    """The files hold the changed case, so a demand or a profile would then be read as that case's."""
    edits = case.edits
    edits.require_one_scenario()
    changes_loads = edits.load_before_mw is not None and (case.profile is not None or case.demand_mw is not None)
    scaled = [field for change in edits.made if change.action == SCALE for field in change.values]
    scales_rates = case.profile is not None and any(field == "cost" or field.endswith("_rate") for field in scaled)
    scales_rates = scales_rates and gives_rates(case.profile, case.fleet, case.other_units)
    if changes_loads or scales_rates or (edits.availability and case.profile is not None):
        raise InputError(
            "these changes come on top of the case's demand or profile, so they cannot be written into its files; "
            "leave --changes out, and name the table under `changes` in case.toml"
        )


def losses_text(losses: dict[str, Any]) -> str:
    """The `[losses]` table, with one row of `b` a line."""
    lines = ["[losses]"]
    for key, value in losses.items():
        lines += ["b = [", *(f"  {row}," for row in value), "]"] if key == "b" else [f"{key} = {value}"]
    return "\n".join(lines) + "\n"
