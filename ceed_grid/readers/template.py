"""`init`: write a case out as files to edit."""

from pathlib import Path
from typing import Any

import tomli_w

from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError
from ceed_grid.model.files import write_atomic, write_csv
from ceed_grid.readers.case_file import FILE_NAME, FORMAT
from ceed_grid.readers.columns import POLYNOMIAL
from ceed_grid.readers.load import as_case_file

BLANK_POLLUTANT = "emission"


def write_case(case: Case, folder: Path) -> list[Path]:
    """Write the case into `folder`, with blank emission columns if it has none. Nothing is overwritten."""
    paths = [folder / name for name in (FILE_NAME, "units.csv", "network.json")][: 2 if case.net is None else 3]
    for path in paths:
        if path.exists():
            raise InputError(f"{path} already exists; choose another folder")
    if case.net is not None:
        import pandapower as pp

        write_atomic(paths[2], pp.to_json(case.net))
    blank = {} if case.pollutants else {f"{BLANK_POLLUTANT}_{suffix}": None for suffix in POLYNOMIAL}
    write_csv(paths[1], case.table.assign(**blank))
    write_atomic(paths[0], case_text(case, units=paths[1].name, network=None if case.net is None else paths[2].name))
    return paths


def case_text(case: Case, *, units: str, network: str | None) -> str:
    spec = as_case_file(case)
    entries: dict[str, Any] = {"format": FORMAT, "name": case.name, "description": case.description}
    entries |= {"source": case.source, "units": units, "network": network, "demand_mw": case.demand_mw}
    entries |= {
        "pollutants": spec.pollutants or {BLANK_POLLUTANT: "kg/h"},
        "assumed": spec.assumed,
        "losses": spec.losses,
    }
    return tomli_w.dumps({key: value for key, value in entries.items() if value not in (None, "", {})})
