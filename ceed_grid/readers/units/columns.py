"""The columns of a units table, declared once."""

import difflib
import re
from collections.abc import Iterable

from ceed_grid.readers.tables.cells import aliases

IDENTITY = {
    "name": "unit unit_name unit_id gen generator gen_name generator_name id",
    "bus": "bus_id bus_no bus_number bus_i node",
    "element": "et element_type",
    "element_index": "",
}
POWER = {
    "p_min_mw": "p_min min_p min_p_mw min_mw pg_min min minimum min_output "
    "p_minimum power_min output_min capacity_min generation_min",
    "p_max_mw": "p_max max_p max_p_mw max_mw pg_max max maximum max_output capacity capacity_mw "
    "p_maximum power_max output_max capacity_max generation_max",
    "q_min_mvar": "q_min min_q min_q_mvar",
    "q_max_mvar": "q_max max_q max_q_mvar",
    "ramp_up_mw": "ramp_up ru ur up_ramp",
    "ramp_down_mw": "ramp_down rd dr down_ramp",
    "p_prev_mw": "p_prev p0 p0_mw p_previous p_initial",
    "valve_origin_mw": "valve_origin",
    "start_mw": "",
    "stop_mw": "",
}
OTHER = {
    "valve_amplitude": "",
    "valve_frequency": "",
    "zones": "zone zones_mw poz prohibited_zones prohibited_operating_zones",
    "participation": "participation_factor",
    "heat_rate_points": "",
    "fuel_price": "",
    "vm_min_pu": "vm_min min_vm min_vm_pu v_min v_min_pu",
    "vm_max_pu": "vm_max max_vm max_vm_pu v_max v_max_pu",
    "held_angle_degree": "",
    "q_min_points": "",
    "q_max_points": "",
    "in_service": "",
    "holds_voltage": "",
    "fixed_voltage": "",
    "fuel": "fuel_type",
    "group": "",
    "min_up_h": "min_up min_up_time",
    "min_down_h": "min_down min_down_time",
    "must_run": "",
    "initial_h": "",
    "cost_stop": "shutdown_cost",
    "min_energy_mwh": "min_energy energy_min energy_min_mwh",
    "max_energy_mwh": "max_energy energy_max energy_max_mwh",
    "cost_up": "up_cost price_up up_price",
    "cost_down": "down_cost price_down down_price",
}
BIDS = ("cost_up", "cost_down")
SWITCHES = ("in_service", "holds_voltage", "fixed_voltage", "must_run")
Q_COST = "q_cost"  # a quantity like cost, but a function of Mvar
POLYNOMIAL = ("c0", "c1", "c2")
# The ways to give a curve. A table that uses one replaces whichever the case had.
FORMS = ((*POLYNOMIAL, "c3"), ("points",), ("rate",), ("factor",))
SUFFIXES = ("exp_scale", "exp_rate", *(suffix for form in FORMS for suffix in form))
LETTERS = {"cost": ("a", "b", "c"), "emission": ("alpha", "beta", "gamma")}

_FIXED = aliases(IDENTITY | POWER | OTHER | {"a": "ai", "b": "bi", "c": "ci"})
_FIXED |= aliases({"alpha": "α", "beta": "β", "gamma": "γ", "cost_c0": "c0", "cost_c1": "c1", "cost_c2": "c2"})
_CURVE = re.compile(rf"(.+?)_?({'|'.join(suffix.replace('_', '_?') for suffix in SUFFIXES)})")
_SUFFIX_OF = {suffix.replace("_", ""): suffix for suffix in SUFFIXES}
# Beginnings that would otherwise turn a column such as `ramp_rate` into a pollutant.
_NOT_POLLUTANTS = {
    "heat",
    "ramp",
    "capacity",
    "power",
    "load",
    "penalty",
    "outage",
    "forced_outage",
    "valve",
    "combined",
}


def recognise(header: str) -> str | None:
    if (fixed := _FIXED.get(header.replace("_", ""))) is not None:
        return fixed
    if header in ("start_cost", "startup_cost", "start_up_cost"):
        return "cost_start"
    if start_of(header):
        return header
    match = _CURVE.fullmatch(header)
    if (
        not match
        or match[1] in _NOT_POLLUTANTS
        or (match[1] not in ("cost", Q_COST) and _near("cost", [match[1]], 0.74))
    ):
        return None
    return f"{match[1]}_{_SUFFIX_OF[match[2].replace('_', '')]}"


def curve_of(column: str) -> tuple[str, str] | None:
    """(quantity, suffix) for a curve's column."""
    for suffix in () if column in OTHER else SUFFIXES:
        if column.endswith(f"_{suffix}"):
            return column.removesuffix(f"_{suffix}"), suffix
    return None


def quantity_of(column: str) -> str | None:
    """The quantity whose curve a column helps to give."""
    return "cost" if column == "fuel_price" else curve[0] if (curve := curve_of(column)) else None


def start_of(column: str) -> str | None:
    """The quantity of a column such as `cost_start`."""
    return column.removesuffix("_start") if column.endswith("_start") else None


def idle_starts(columns: Iterable[str], pollutants: Iterable[str] = ()) -> set[str]:
    """Columns such as `black_start`, which begin with no quantity."""
    columns = list(columns)
    known = {"cost", "emission", "co2", "nox", "so2", *pollutants, *(c[0] for name in columns if (c := curve_of(name)))}
    return {name for name in columns if start_of(name) not in (None, *known)}


def term(column: str) -> str:
    """A column as the manual lists it: `nox_c1` is `X_c1`."""
    curve = ("", "start") if start_of(column) else curve_of(column)
    return Q_COST if curve and curve[0] == Q_COST else f"X_{curve[1]}" if curve else column


def terms() -> list[str]:
    return [*IDENTITY, *POWER, *OTHER, Q_COST, *(f"X_{suffix}" for suffix in (*SUFFIXES, "start"))]


def _near(word: str, choices: list[str], cutoff: float) -> list[str]:
    return difflib.get_close_matches(word, choices, n=1, cutoff=cutoff)
