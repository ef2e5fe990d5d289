"""MATPOWER branches as the pandapower elements that have exactly their admittances."""

from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.model.case import FILE_ROW
from ceed_grid.readers.networks.matpower.tables import refuse_rows

UNRATED_MVA = 99_999.0  # pandapower has no word for an unlimited rating


def add_branches(net: Any, branch: pd.DataFrame, where: str) -> None:
    branch = branch.rename(columns={"f_bus": "f", "t_bus": "t", "br_r": "r", "br_x": "x", "br_b": "b", "tap": "ratio"})
    refuse_rows((np.hypot(branch["r"], branch["x"]) < 1e-12) & branch["on"], "branch", "r and x are both zero", where)
    is_negative = (branch[["rate_a", "rate_b", "rate_c", "ratio"]] < 0).any(axis=1)
    refuse_rows(is_negative, "branch", "a rating or the tap ratio is negative", where)
    rated = (branch["rate_a"] > 0) & np.isfinite(branch["rate_a"])
    emergency = branch["rate_c"].where(branch["rate_c"] > 0, branch["rate_b"])
    has_emergency = (emergency > 0) & (rated | np.isfinite(emergency))
    mva = branch["rate_a"].where(rated, UNRATED_MVA)
    no_angles = (branch["angmin"] == 0) & (branch["angmax"] == 0)
    branch = branch.assign(
        f=branch["f"].astype(int),
        t=branch["t"].astype(int),
        ratio=branch["ratio"].replace(0.0, 1.0),
        mva=mva,
        from_kv=net.bus["vn_kv"].loc[branch["f"]].to_numpy(),
        to_kv=net.bus["vn_kv"].loc[branch["t"]].to_numpy(),
        max_loading_percent=100.0,
        max_loading_percent_nminus1=(100 * emergency / mva).where(has_emergency, 100.0),
        min_angle_degree=branch["angmin"].mask(no_angles | (branch["angmin"] <= -180)),
        max_angle_degree=branch["angmax"].mask(no_angles | (branch["angmax"] >= 180)),
    )
    is_line = (branch["ratio"] == 1) & (branch["shift"] == 0) & (branch["from_kv"] == branch["to_kv"])
    # A pandapower transformer cannot carry charging; an impedance can stand for any two-port.
    is_trafo = ~is_line & (branch["b"] == 0) & (branch["x"] != 0)
    kinds = {"line": (is_line, _lines), "trafo": (is_trafo, _trafos), "impedance": (~is_line & ~is_trafo, _impedances)}
    for element, (chosen, add) in kinds.items():
        if chosen.any():
            add(net, {name: values.to_numpy() for name, values in branch[chosen].items()})
            for name in branch.filter(regex="^(min|max)_"):
                net[element][name] = branch[name][chosen].to_numpy()
            net[element][FILE_ROW] = np.flatnonzero(chosen) + 1


def _lines(net: Any, rows: dict[str, Any]) -> None:
    import pandapower as pp

    base_ohm = rows["from_kv"] ** 2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        rows["f"],
        rows["t"],
        length_km=1.0,
        r_ohm_per_km=rows["r"] * base_ohm,
        x_ohm_per_km=rows["x"] * base_ohm,
        c_nf_per_km=rows["b"] / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=rows["mva"] / (np.sqrt(3) * rows["from_kv"]),
        in_service=rows["on"],
    )


def _trafos(net: Any, rows: dict[str, Any]) -> None:
    """The from side is pandapower's `hv` side whatever its voltage, because the tap sits there."""
    import pandapower as pp

    percent = 100 * rows["mva"] / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        rows["f"],
        rows["t"],
        sn_mva=rows["mva"],
        vn_hv_kv=rows["from_kv"],
        vn_lv_kv=rows["to_kv"],
        vkr_percent=rows["r"] * percent,
        vk_percent=np.sign(rows["x"]) * np.hypot(rows["r"], rows["x"]) * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=rows["shift"],
        tap_side="hv",
        tap_neutral=0,
        tap_pos=np.sign(rows["ratio"] - 1),
        tap_step_percent=100 * np.abs(rows["ratio"] - 1),
        tap_changer_type="Ratio",
        in_service=rows["on"],
    )


def _impedances(net: Any, rows: dict[str, Any]) -> None:
    import pandapower as pp

    scale = rows["mva"] / net.sn_mva
    z = np.where(rows["on"] | (rows["r"] != 0) | (rows["x"] != 0), rows["r"] + 1j * rows["x"], 1j) * scale
    tap = rows["ratio"] * np.exp(1j * np.radians(rows["shift"]))
    own = 1 / z + 0.5j * rows["b"] / scale
    z_ft, z_tf = z * tap.conj(), z * tap
    y_f, y_t = own / rows["ratio"] ** 2 - 1 / z_ft, own - 1 / z_tf
    pp.create_impedances(net, rows["f"], rows["t"], z_ft.real, z_ft.imag, rows["mva"], in_service=rows["on"])
    net.impedance = net.impedance.assign(
        rtf_pu=z_tf.real, xtf_pu=z_tf.imag, gf_pu=y_f.real, bf_pu=y_f.imag, gt_pu=y_t.real, bt_pu=y_t.imag
    )
