"""Every input column of pandapower's tables, declared once, and what a net holds that is not modelled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.freed import has_no_changer_type
from ceed_grid.grid.tables import UNLIMITED
from ceed_grid.model.errors import listing
from ceed_grid.readers.units.columns import recognise

MODELLED, NO_EFFECT, UNSUPPORTED = "modelled", "no effect", "unsupported"


@dataclass(frozen=True)
class Fields:
    """A table's columns by what a dispatch does with them, each a list of names parted by blanks."""

    modelled: str = ""
    no_effect: str = ""
    unsupported: str = ""

    def statuses(self) -> dict[str, str]:
        groups = {MODELLED: self.modelled, NO_EFFECT: self.no_effect, UNSUPPORTED: self.unsupported}
        return {name: status for status, names in groups.items() for name in names.split()}


_POWER_LIMITS = "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"
_CAPABILITY = "id_q_capability_characteristic reactive_capability_curve curve_style"
_BRANCH_LIMITS = "max_loading_percent max_loading_percent_nminus1 min_angle_degree max_angle_degree"
_TAP = "{0}_side {0}_neutral {0}_step_percent {0}_step_degree {0}_pos {0}_changer_type"
_TAP_TABLE = "id_characteristic_table tap_dependency_table"
_HEATING = (
    "alpha temperature_degree_celsius tdpf wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m "
    "air_temperature_degree_celsius reference_temperature_degree_celsius solar_radiation_w_per_sq_m "
    "solar_absorptivity emissivity r_theta_kelvin_per_mw mc_joule_per_m_k"
)
_PHASES = "p_a_mw q_a_mvar p_b_mw q_b_mvar p_c_mw q_c_mvar"
_ASYMMETRIC = "name type sn_mva sn_a_mva sn_b_mva sn_c_mva"
_WARD = "bus ps_mw qs_mvar pz_mw qz_mvar in_service"
_CONVERTER = "bus r_ohm x_ohm r_dc_ohm pl_dc_mw controllable in_service"
_CONVERTER_CONTROL = "control_mode_ac control_value_ac control_mode_dc control_value_dc"
_WINDINGS = "vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent"

# Without effect are labels, drawings, and the data of short-circuit, three-phase and state-estimation studies.
# So are the ranges of taps and steps, which stay as saved, and the ratings that `runopp` ignores too.
FIELDS = {
    "bus": Fields("vn_kv in_service min_vm_pu max_vm_pu min_vm_nminus1_pu max_vm_nminus1_pu", "name type zone geo"),
    "load": Fields(
        f"bus p_mw q_mvar scaling in_service {_POWER_LIMITS} "
        "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent",
        "name type zone sn_mva",
    ),
    "sgen": Fields(
        f"bus p_mw q_mvar scaling in_service {_POWER_LIMITS} {_CAPABILITY}",
        "name type sn_mva current_source k rx generator_type lrc_pu max_ik_ka kappa",
    ),
    "gen": Fields(
        f"bus p_mw vm_pu scaling slack in_service min_vm_pu max_vm_pu {_POWER_LIMITS} {_CAPABILITY}",
        "name type sn_mva slack_weight vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent",
    ),
    "ext_grid": Fields(
        f"bus vm_pu va_degree in_service min_vm_pu max_vm_pu {_POWER_LIMITS}",
        "name slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
    ),
    "storage": Fields(
        f"bus p_mw q_mvar scaling in_service {_POWER_LIMITS}", "name type sn_mva", "soc_percent min_e_mwh max_e_mwh"
    ),
    "motor": Fields(
        "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling in_service",
        "name cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    ),
    # `runpp` takes the sum of the three phases.
    "asymmetric_load": Fields(f"bus {_PHASES} scaling in_service", _ASYMMETRIC),
    "asymmetric_sgen": Fields(f"bus {_PHASES} scaling in_service", f"{_ASYMMETRIC} current_source"),
    "shunt": Fields(
        "bus p_mw q_mvar vn_kv step id_characteristic_table step_dependency_table in_service", "name max_step"
    ),
    "ward": Fields(_WARD, "name"),
    "xward": Fields(f"{_WARD} r_ohm x_ohm vm_pu", "name slack_weight"),
    "switch": Fields(f"bus element et closed z_ohm in_ka {_BRANCH_LIMITS}", "name type"),
    "line": Fields(
        "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel in_service "
        f"{_BRANCH_LIMITS} {_HEATING}",
        "name std_type type geo r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree",
    ),
    "trafo": Fields(
        "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree parallel df "
        "in_service leakage_resistance_ratio_hv leakage_reactance_ratio_hv "
        f"{_TAP.format('tap')} {_TAP.format('tap2')} {_TAP_TABLE} {_BRANCH_LIMITS}",
        "name std_type tap_min tap_max tap2_min tap2_max vector_group vk0_percent vkr0_percent mag0_percent mag0_rx "
        "si0_hv_partial oltc power_station_unit xn_ohm rn_ohm pt_percent",
    ),
    "trafo3w": Fields(
        "hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv pfe_kw i0_percent in_service "
        f"shift_mv_degree shift_lv_degree tap_at_star_point {_WINDINGS} {_TAP.format('tap')} {_TAP_TABLE} "
        f"loss_side {_BRANCH_LIMITS}",
        "name std_type tap_min tap_max vector_group vk0_x vkr0_x "
        "vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent",
    ),
    "impedance": Fields(
        f"from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva in_service {_BRANCH_LIMITS}",
        "name rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
    ),
    "dcline": Fields(
        "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu in_service controllable min_p_mw max_p_mw "
        "min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar",
        "name",
    ),
    # On these devices `controllable` tells `runpp` to hold their set-point.
    "svc": Fields(
        "bus x_l_ohm x_cvar_ohm set_vm_pu thyristor_firing_angle_degree controllable in_service",
        "name",
        "min_angle_degree max_angle_degree",
    ),
    "tcsc": Fields(
        "from_bus to_bus x_l_ohm x_cvar_ohm set_p_to_mw thyristor_firing_angle_degree controllable in_service",
        "name",
        "min_angle_degree max_angle_degree",
    ),
    "ssc": Fields("bus r_ohm x_ohm vm_internal_pu va_internal_degree set_vm_pu controllable in_service", "name"),
    "vsc": Fields(f"bus_dc ref_bus {_CONVERTER} {_CONVERTER_CONTROL}", "name"),
    "vsc_stacked": Fields(f"bus_dc_plus bus_dc_minus {_CONVERTER} {_CONVERTER_CONTROL}", "name"),
    "vsc_bipolar": Fields(
        "", "name", f"bus_dc_plus bus_dc_minus {_CONVERTER} control_mode control_value_1 control_value_2"
    ),
    "bus_dc": Fields("vn_kv in_service", "name type zone geo", "min_vm_pu max_vm_pu"),
    "line_dc": Fields(
        f"from_bus_dc to_bus_dc length_km r_ohm_per_km g_us_per_km parallel in_service {_HEATING}",
        "name std_type type geo",
        "max_i_ka df max_loading_percent",
    ),
    "source_dc": Fields("bus_dc vm_pu in_service", "name type"),
    "load_dc": Fields("bus_dc p_dc_mw scaling in_service", "name type zone", "controllable"),
    "poly_cost": Fields(
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2",
        "",
        "redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
    ),
    "pwl_cost": Fields("element et power_type points"),
    "q_capability_curve_table": Fields("id_q_capability_curve p_mw q_min_mvar q_max_mvar"),
    "q_capability_characteristic": Fields("", "id_q_capability_curve q_min_characteristic q_max_characteristic"),
    "trafo_characteristic_table": Fields(
        f"id_characteristic step voltage_ratio angle_deg vk_percent vkr_percent {_WINDINGS}"
    ),
    "shunt_characteristic_table": Fields("id_characteristic step p_mw q_mvar"),
    "controller": Fields("", "", "object in_service order level initial_run recycle"),
    "measurement": Fields("", "name measurement_type element_type element value std_dev side bus check_existing"),
    "group": Fields("", "name element_type element_index reference_column"),
}
_UNITS = ("ext_grid", "gen", "sgen")
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")
_SOLVER_OPTIONS = ("distributed_slack", "enforce_p_lims", "enforce_q_lims")
_NO_VOLTAGE_LIMIT = {"min_vm_pu": 0.0, "max_vm_pu": 2.0}  # pandapower's stand-ins

# A table's name and its rows in service, to sentences.
_Check = Callable[[str, pd.DataFrame], Iterator[str]]


def unchecked(net: Any) -> list[str]:
    """One sentence for each thing in service that could limit the dispatch or change its cost, and is not modelled.

    Storage's energy and the costs that are left out are reported where units are read.
    """
    carried = net.get("ceed_unchecked")
    sentences = [str(entry) for entry in carried] if isinstance(carried, list | tuple) else []
    if isinstance(carried, str) and carried:
        sentences.append(carried)
    for name in FIELDS:
        if not isinstance(net.get(name), pd.DataFrame) or net[name].empty:
            continue
        try:
            table = _in_service(net, name)
            for check in (*_CHECKS.get(name, ()), _foreign_limits, _foreign_control):
                sentences += check(name, table)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            sentences.append(f"{name}: the table is malformed, so its limits could not be listed")
    options = net.get("user_pf_options")
    if isinstance(options, dict) and (chosen := [key for key in _SOLVER_OPTIONS if _is_true(options.get(key))]):
        sentences.append(f"user_pf_options: {listing(chosen)} is not applied")
    return list(dict.fromkeys(sentences))


def remarks(net: Any) -> list[str]:
    """Notes on cells that do not mean what they seem to."""
    notes: list[str] = []
    for name in ("trafo", "trafo3w"):
        table = _in_service(net, name)
        is_moved = (_numbers(table, "tap_pos") - _numbers(table, "tap_neutral")).abs() > 0
        notes += _say(
            name, is_moved & has_no_changer_type(table), "tap_pos has no effect without a tap_changer_type, as in runpp"
        )
    storage = _in_service(net, "storage")
    is_share = _numbers(storage, "efficiency_percent").between(0, 1, "right") & (_numbers(storage, "controllable") > 0)
    notes += _say("storage", is_share, "efficiency_percent is at most 1, so it was read as a share: 0.95 is 95 %")
    return notes


def _is_true(value: object) -> bool:
    return isinstance(value, bool | int | np.bool_ | np.integer) and bool(value)


def _in_service(net: Any, name: str) -> pd.DataFrame:
    table = net[name]
    keep = (_numbers(table, "in_service") != 0) & (_numbers(table, "closed") != 0)
    dead_buses = net["bus"].index[_numbers(net["bus"], "in_service") == 0]
    for end in _BUS_COLUMNS:
        keep &= ~_numbers(table, end).isin(dead_buses)
    if name == "poly_cost":
        for element in set(table["et"]) & FIELDS.keys() - {name}:
            keep &= (table["et"] != element) | table["element"].isin(_in_service(net, element).index)
    return table[keep]


def _numbers(table: pd.DataFrame, column: Any) -> pd.Series:
    """A column as floats, with NaN for whatever is missing or no number."""
    if column not in table:
        return pd.Series(np.nan, index=table.index)
    return pd.to_numeric(table[column], errors="coerce").astype(float)


def _is_limit(table: pd.DataFrame, column: str) -> pd.Series:
    values = _numbers(table, column)
    return (values.abs() < UNLIMITED) & (values != _NO_VOLTAGE_LIMIT.get(column, np.nan))


def _say(name: str, rows: pd.Series, what: str) -> Iterator[str]:
    if rows.any():
        yield f"{name} {listing(rows.index[rows])}: {what}"


def _limits(*columns: str) -> _Check:
    def check(name: str, table: pd.DataFrame) -> Iterator[str]:
        for column in columns:
            yield from _say(name, _is_limit(table, column), f"{column} is not checked")

    return check


def _every_row(what: str) -> _Check:
    return lambda name, table: _say(name, pd.Series(True, index=table.index), what)


def _foreign_limits(name: str, table: pd.DataFrame) -> Iterator[str]:
    """The user's own columns that look like limits."""
    declared = FIELDS[name].statuses()
    for column in table.columns:
        looks_like_limit = isinstance(column, str) and column.lower().startswith(("min_", "max_"))
        # A unit column is read from a net under its own name only, not under an alias such as `max_output`.
        if looks_like_limit and column not in declared and not (name in _UNITS and recognise(column) == column):
            yield from _say(name, _is_limit(table, column), f"{column} is not a known column, so it is not checked")


def _foreign_control(name: str, table: pd.DataFrame) -> Iterator[str]:
    if FIELDS[name].statuses().get("controllable") != MODELLED and name != "vsc_bipolar":
        yield from _say(name, _numbers(table, "controllable") > 0, "controllable is not used; it stays as saved")


def _switch_ratings(name: str, table: pd.DataFrame) -> Iterator[str]:
    rated = _is_limit(table, "in_ka") & (_numbers(table, "in_ka") > 0)
    fused = (table["et"] == "b") & ~(_numbers(table, "z_ohm") > 0)
    yield from _say(name, rated & fused, "in_ka is not checked, since a bus switch without z_ohm has no known current")
    yield from _say(name, rated & (table["et"] == "t3"), "in_ka is not checked on a trafo3w's switch")


def _tap_positions(name: str, table: pd.DataFrame) -> Iterator[str]:
    for tap in ("tap", "tap2"):
        position, *ends = (_numbers(table, f"{tap}_{part}") for part in ("pos", "min", "max"))
        outside = (position < ends[0]) | (position > ends[1])
        # Some nets number their taps downwards, so that tap_min is the larger.
        reversed_inside = (position <= ends[0]) & (position >= ends[1])
        yield from _say(name, outside & ~reversed_inside, f"{tap}_pos stays as saved, outside {tap}_min to {tap}_max")


def _shunt_steps(name: str, table: pd.DataFrame) -> Iterator[str]:
    step = _numbers(table, "step")
    outside = (step < 0) | (step > _numbers(table, "max_step"))
    yield from _say(name, outside, "step stays as saved, outside 0 to max_step")


def _self_discharge(name: str, table: pd.DataFrame) -> Iterator[str]:
    """SimBench's column. It matters only where the charge is followed."""
    leaks = (_numbers(table, "self-discharge_percent_per_day") > 0) & (_numbers(table, "controllable") > 0)
    leaks &= _numbers(table, "loss_per_h").isna()  # which takes its place
    yield from _say(name, leaks, "self-discharge_percent_per_day is not modelled")


def _unbalance(name: str, table: pd.DataFrame) -> Iterator[str]:
    differ = pd.Series(False, index=table.index)
    for column in ("p_{}_mw", "q_{}_mvar"):
        a, b, c = (_numbers(table, column.format(phase)).fillna(0.0) for phase in "abc")
        differ |= (a != b) | (b != c)
    yield from _say(name, differ, "the phases of p_*_mw and q_*_mvar are summed, so no single phase is checked")


def _redispatch_costs(name: str, table: pd.DataFrame) -> Iterator[str]:
    for column in FIELDS[name].unsupported.split():
        yield from _say(name, _numbers(table, column).abs() > 0, f"{column} is not part of the cost, or of a repair's")


_CHECKS: dict[str, tuple[_Check, ...]] = {
    "asymmetric_load": (_unbalance,),
    "asymmetric_sgen": (_unbalance,),
    "shunt": (_shunt_steps,),
    "storage": (_self_discharge,),
    "switch": (_switch_ratings,),
    "trafo": (_tap_positions,),
    "trafo3w": (_tap_positions,),
    "svc": (_limits("min_angle_degree", "max_angle_degree"),),
    "tcsc": (_limits("min_angle_degree", "max_angle_degree"),),
    "vsc_bipolar": (_every_row("in_service, but left out, as runpp leaves it out"),),
    "bus_dc": (_limits("min_vm_pu", "max_vm_pu"),),
    "line_dc": (_limits("max_i_ka", "max_loading_percent"),),
    "poly_cost": (_redispatch_costs,),
    "controller": (_every_row("in_service, but not run; what it controls stays as saved"),),
}
