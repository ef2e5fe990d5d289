"""PGLib-UC's JSON, as a units table and a profile. Its MODEL.pdf defines the fields."""

from pathlib import Path
from typing import Any

import pandas as pd

from ceed_grid.model.errors import InputError
from ceed_grid.readers import source
from ceed_grid.readers.case_file import CaseFile
from ceed_grid.readers.units.rows import format_pairs


def is_pglib_uc(path: Path) -> bool:
    return path.suffix.lower() == ".json" and b'"thermal_generators"' in source.read_bytes(path)


def read_pglib_uc(path: Path, notes: list[str]) -> CaseFile:
    data, where = source.parse_json(source.read_text(path, notes), str(path)), str(path)
    try:
        units = [_thermal(name, unit) for name, unit in data["thermal_generators"].items()]
        profile = {
            "hour": range(1, len(data["demand"]) + 1),
            "demand_mw": data["demand"],
            "reserve_mw": data["reserves"],
        }
        for name, unit in data["renewable_generators"].items():
            units.append(
                {"name": name, "p_min_mw": 0.0, "p_max_mw": max(unit["power_output_maximum"]), "cost_rate": 0.0}
            )
            profile |= {
                f"available_{name}": unit["power_output_maximum"],
                f"minimum_{name}": unit["power_output_minimum"],
            }
        if data["time_periods"] != len(data["demand"]):
            raise ValueError("time_periods is not the length of demand")
        return CaseFile(where, path.stem, units=pd.DataFrame(units), profile=pd.DataFrame(profile))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{where}: not a whole PGLib-UC case ({cause})") from None


def _thermal(name: str, unit: dict[str, Any]) -> dict[str, Any]:
    """Its ramps apply to the output above the minimum, so they limit starts and stops too."""
    least_mw, up_mw, down_mw = unit["power_output_minimum"], unit["ramp_up_limit"], unit["ramp_down_limit"]
    return {
        "name": name,
        "p_min_mw": least_mw,
        "p_max_mw": unit["power_output_maximum"],
        "cost_points": format_pairs([(point["mw"], point["cost"]) for point in unit["piecewise_production"]], ":"),
        "cost_start": format_pairs([(tier["lag"], tier["cost"]) for tier in unit["startup"]], ":"),
        "ramp_up_mw": up_mw,
        "ramp_down_mw": down_mw,
        "start_mw": min(unit["ramp_startup_limit"], least_mw + up_mw),
        "stop_mw": min(unit["ramp_shutdown_limit"], least_mw + down_mw),
        "min_up_h": unit["time_up_minimum"],
        "min_down_h": unit["time_down_minimum"],
        "must_run": bool(unit["must_run"]),
        "initial_h": (unit["time_up_t0"] or 1e-3) if unit["unit_on_t0"] else -(unit["time_down_t0"] or 1e-3),
        "p_prev_mw": unit["power_output_t0"],
    }
