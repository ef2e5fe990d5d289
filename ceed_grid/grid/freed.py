"""The taps and shunts that a user has freed: those of a controls table, and the net's own taps and shunt steps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial

from ceed_grid.grid.circuits import circuit_name, circuits
from ceed_grid.grid.devices import DEGREE, Device, Devices, straight
from ceed_grid.grid.internals import Internals, read_internals
from ceed_grid.grid.parallel_taps import changer_of, tie_twins
from ceed_grid.grid.psse_data import PsseData, branches_by_row, psse_data
from ceed_grid.grid.start import phase_shifts
from ceed_grid.grid.tables import column, in_service, run_power_flow
from ceed_grid.model.adjustments import OWN_SHUNTS, OWN_TAPS, Adjustment, Freed
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing

_PLACES = np.cos(np.linspace(0, np.pi, DEGREE + 3))  # at which each tap is sampled
_EXACT = 1e-8
_ROUNDED_RATIO = 1e-5  # a RAW file holds five decimals


def find_devices(net: Any, raw: Internals, freed: Freed, base_mva: float, notes: list[str]) -> Devices:
    found, ports, psse = [], dict[int, Array](), psse_data(net) if freed else None
    for item in freed:
        if isinstance(item, Adjustment):
            found.append(
                _added_shunt(net, raw, item, base_mva) if item.kind == "shunt" else _on_branch(net, raw, item, ports)
            )
        elif psse is not None:
            own = list(
                _psse_taps(net, raw, psse, notes) if item == OWN_TAPS else _psse_shunts(net, raw, psse, base_mva)
            )
            notes += [] if own else [f"--controls {item} frees nothing: the RAW file has none that can be adjusted"]
            found += own
        else:
            own = list(_own_taps(net, raw, notes) if item == OWN_TAPS else _own_shunts(net, raw, base_mva, notes))
            needs = "tap_min, tap_max and a step" if item != OWN_SHUNTS else "a max_step"
            notes += [] if own else [f"--controls {item} frees nothing: none in the net has {needs}"]
            found += own
    return Devices(tie_twins(net, raw, found, notes))


def _write_cell(table: str, index: int, name: str, level: float, slope: float, net: Any, setting: float) -> None:
    if net[table][name].dtype != float:
        net[table][name] = net[table][name].astype(float)
    net[table].at[index, name] = level + slope * setting


def _added_shunt(net: Any, raw: Internals, item: Adjustment, base_mva: float) -> Device:
    import pandapower as pp

    if (bus := int(raw.bus_of_label[item.index])) < 0:
        raise InputError(f"--controls: bus {item.element} is cut off from every slack")
    write = partial(_write_cell, "shunt", pp.create_shunt(net, item.index, 0.0, name="control"), "q_mvar", 0.0, -1.0)
    change = straight(1, 1 / base_mva, 0.0, item.low, item.high)
    return Device(item.kind, item.element, item.low, item.high, item.step, 0.0, write, change, bus=bus)


def _on_branch(net: Any, raw: Internals, item: Adjustment, ports: dict[int, Array]) -> Device:
    if (row := int(raw.rows[item.table][net[item.table].index.get_loc(item.index)])) < 0:
        raise InputError(f"--controls: branch {item.element} is cut off from every slack")
    ff, _, _, tt = raw.admittance[row]
    is_ratio = item.kind == "ratio"
    own = float(np.sqrt(abs(tt / ff)) if is_ratio else np.degrees(phase_shifts(raw.admittance)[row]))
    change = straight(0 if is_ratio else 2, 1 / own if is_ratio else np.pi / 180, own, item.low, item.high)
    write: Callable[[Any, float], None]
    if item.table == "impedance":
        per_unit = raw.admittance[row] * net.sn_mva / net.impedance.at[item.index, "sn_mva"]
        write = partial(
            _write_two_port, item.index, per_unit, ports.setdefault(row, np.array([1.0, 0.0])), is_ratio, own
        )
    elif is_ratio:
        write = _ratio_writer(net, item, own)
    else:
        write = partial(
            _write_cell, "trafo", item.index, "shift_degree", net.trafo.at[item.index, "shift_degree"] - own, 1.0
        )
    return Device(item.kind, item.element, item.low, item.high, item.step, own, write, change, branch=row)


def _write_two_port(
    index: int, own_y: Array, state: Array, is_ratio: bool, own: float, net: Any, setting: float
) -> None:
    """`state` is the relative ratio and the added shift, which the two controls of one branch share."""
    state[0 if is_ratio else 1] = setting / own if is_ratio else np.radians(setting - own)
    turn = np.exp(1j * state[1])
    ff, ft, tf, tt = own_y * [state[0] ** -2, turn / state[0], 1 / (turn * state[0]), 1]
    cells = {
        ("rft_pu", "xft_pu"): -1 / ft,
        ("rtf_pu", "xtf_pu"): -1 / tf,
        ("gf_pu", "bf_pu"): ff + ft,
        ("gt_pu", "bt_pu"): tt + tf,
    }
    for (real, imaginary), value in cells.items():
        net.impedance.at[index, real], net.impedance.at[index, imaginary] = value.real, value.imag


def _ratio_writer(net: Any, item: Adjustment, own: float) -> Callable[[Any, float], None]:
    """Through the first tap changer that is free, or else a plain one on the hv side."""
    trafo = net.trafo.loc[[item.index]]
    for tap in ("tap", "tap2"):
        step, pos, neutral, degree = (
            column(trafo, f"{tap}_{name}", 0.0)[0] for name in ("step_percent", "pos", "neutral", "step_degree")
        )
        side, kind = (
            str(trafo[name].iat[0]) if name in trafo else "" for name in (f"{tap}_side", f"{tap}_changer_type")
        )
        is_plain = bool(step) and (side, kind) == ("hv", "Ratio") and not degree
        if not column(trafo, "tap_dependency_table", 0.0)[0] and (
            is_plain or pos == neutral or kind in ("", "None", "nan", "<NA>")
        ):
            if not is_plain:
                step, pos, neutral = 1.0, 0.0, 0.0
                for name, value in {
                    "side": "hv",
                    "changer_type": "Ratio",
                    "step_percent": step,
                    "step_degree": 0.0,
                    "neutral": 0.0,
                    "pos": 0.0,
                }.items():
                    net.trafo.loc[item.index, f"{tap}_{name}"] = value
            factor = 1 + (pos - neutral) * step / 100
            return partial(
                _write_cell, "trafo", item.index, f"{tap}_pos", neutral - 100 / step, 100 * factor / (step * own)
            )
    raise InputError(
        f"--controls: {item.element} has no plain tap changer for a ratio; free its own with --controls taps"
    )


def _psse_taps(net: Any, raw: Internals, psse: PsseData, notes: list[str]) -> Iterator[Device]:
    homes, named, tabular = branches_by_row(net), circuits(net), []
    for tap in psse.taps:
        if (home := homes.get(tap.row)) not in named:
            continue
        (table, index), name = home, circuit_name(*named[home])
        if tap.has_table:
            tabular.append(name)
        elif raw.rows[table][net[table].index.get_loc(index)] >= 0:
            device = _on_branch(net, raw, Adjustment(tap.kind, name, table, index, tap.low, tap.high, tap.step), {})
            (nearest,) = Devices([device]).snapped(np.array([device.own]))
            own = nearest if abs(nearest - device.own) < _ROUNDED_RATIO else device.own
            yield replace(device, own=own, changer=(named[home][0], tap.low, tap.high, tap.step))
    if tabular:
        notes.append(f"transformer {listing(tabular)}: a tap with a table of impedances stays as saved")


def _psse_shunts(net: Any, raw: Internals, psse: PsseData, base_mva: float) -> Iterator[Device]:
    """`read_controls` has given each a row of its own."""
    rows = dict(zip(net.shunt["name"], net.shunt.index, strict=True))
    for shunt in psse.shunts:
        if shunt.name in rows and (bus := int(raw.bus_of_label[shunt.bus])) >= 0:
            levels, own = shunt.levels_mvar, -float(net.shunt.at[rows[shunt.name], "q_mvar"])
            write = partial(_write_cell, "shunt", rows[shunt.name], "q_mvar", 0.0, -1.0)
            change = straight(1, 1 / base_mva, own, levels[0], levels[-1])
            device = Device("shunt", shunt.name, levels[0], levels[-1], 0.0, own, write, change, bus=bus)
            yield device if shunt.is_continuous else replace(device, step=float(np.diff(levels).min()), levels=levels)


def _own_taps(net: Any, raw: Internals, notes: list[str]) -> Iterator[Device]:
    """What each position does is taken from pandapower's own model, so it holds for every type of tap changer."""
    ranges = {}
    for table in {"trafo", "trafo3w"} & raw.rows.keys():
        ends = [column(net[table], f"tap_{name}", np.nan) for name in ("min", "max")]
        low, high = np.minimum(*ends), np.maximum(*ends)  # some nets number their taps downwards
        is_free = (low < high) & in_service(net, table, "hv_bus")
        if (tabular := is_free & (column(net[table], "tap_dependency_table", 0.0) != 0)).any():
            notes.append(
                f"{table} {listing(net[table].index[tabular])}: a tap with a table of impedances stays as saved"
            )
        _give_changer_types(net[table], table, is_free & ~tabular, notes)
        ranges[table] = low, high, column(net[table], "tap_pos", np.nan), is_free & ~tabular
    samples = []
    for place in _PLACES if any(is_free.any() for *_, is_free in ranges.values()) else ():
        for table, (low, high, own, is_free) in ranges.items():
            net[table]["tap_pos"] = np.where(is_free, (low + high) / 2 + place * (high - low) / 2, own)
        run_power_flow(net, init="flat", max_iteration=0)
        samples.append(read_internals(net).admittance / raw.admittance)
    for table, (low, high, own, is_free) in sorted(ranges.items()):
        net[table]["tap_pos"] = own
        idle = []
        for k in np.flatnonzero(is_free):
            index, rows = int(net[table].index[k]), raw.rows[table].reshape(-1, len(low))[:, k]
            if (live := rows[rows >= 0]).size and all(np.abs(sample[live] - 1).max() <= _EXACT for sample in samples):
                idle.append(index)
            for row in (row for row in rows.tolist() if row >= 0):
                factors = np.array([sample[row] for sample in samples])
                if np.abs(factors - 1).max() > _EXACT:
                    if (change := _fitted(factors)) is None:
                        notes.append(f"{table} {index}: its tap is no ideal transformer, so it stays as saved")
                        continue
                    write, now = partial(_write_cell, table, index, "tap_pos", 0.0, 1.0), own[k]
                    now = column(net[table], "tap_neutral", 0.0)[k] if np.isnan(now) else now
                    tap = Device("tap", f"{table}:{index}", low[k], high[k], 1.0, now, write, change, branch=row)
                    yield replace(tap, changer=changer_of(net, table, index))
        if idle:
            notes.append(
                f"{table} {listing(idle)}: moving the tap changes nothing in runpp, so it stays as saved; check "
                "tap_side, tap_neutral, tap_step_percent and tap_changer_type"
            )


def _give_changer_types(trafos: pd.DataFrame, table: str, is_free: Array, notes: list[str]) -> None:
    """runpp ignores a tap without a type. So it starts from neutral, where a type leaves the network as it was."""
    percent, degree = (column(trafos, f"tap_step_{name}", 0.0) != 0 for name in ("percent", "degree"))
    is_complete = trafos["tap_side"].isin(["hv", "mv", "lv"]).to_numpy() & trafos["tap_neutral"].notna().to_numpy()
    is_untyped = is_free & is_complete & has_no_changer_type(trafos)
    for kind, chosen in (("Ratio", is_untyped & percent), ("Ideal", is_untyped & degree & ~percent)):
        if chosen.any():
            trafos["tap_changer_type"] = np.where(chosen, kind, trafos.get("tap_changer_type"))
            trafos["tap_pos"] = np.where(chosen, column(trafos, "tap_neutral", 0.0), column(trafos, "tap_pos", np.nan))
            notes.append(
                f"{table} {listing(trafos.index[chosen])}: no tap_changer_type, without which runpp ignores a tap; "
                f"freed it as '{kind}' from tap_neutral, and the result's net has that type"
            )


def has_no_changer_type(trafos: pd.DataFrame) -> Array:
    """By row. A net from before pandapower 3 has `tap_phase_shifter` in place of the column, and its taps work."""
    if "tap_changer_type" not in trafos:
        return np.full(len(trafos), "tap_phase_shifter" not in trafos)
    kinds = trafos["tap_changer_type"].astype(str).str.strip().str.lower()
    return kinds.isin(["", "none", "nan", "<na>"]).to_numpy() & (column(trafos, "tap_dependency_table", 0.0) == 0)


def _fitted(factors: Array) -> Array | None:
    """The `change` that multiplies the four admittances by these factors, if there is one."""
    near, far, turn = np.abs(factors[:, 0]) ** -0.5, np.abs(factors[:, 3]) ** -0.5, np.unwrap(np.angle(factors[:, 1]))
    change = polynomial.polyfit(_PLACES, np.column_stack([near - 1, far - 1, turn]), DEGREE)
    near, far, turn = polynomial.polyval(_PLACES, change) + np.array([[1], [1], [0]])
    given = np.column_stack([near**-2, np.exp(1j * turn) / (near * far), np.exp(-1j * turn) / (near * far), far**-2])
    return change.T if np.abs(given - factors).max() < 10 * _EXACT else None


def _own_shunts(net: Any, raw: Internals, base_mva: float, notes: list[str]) -> Iterator[Device]:
    shunt = net.shunt
    bus, kv = raw.bus_of_label[shunt["bus"].to_numpy(int)], net.bus["vn_kv"].loc[shunt["bus"]].to_numpy()
    a_step = (shunt["p_mw"] - 1j * shunt["q_mvar"]).to_numpy() * (kv / column(shunt, "vn_kv", kv)) ** 2 / base_mva
    own, most = column(shunt, "step", 1.0), column(shunt, "max_step", 0.0)
    is_free = in_service(net, "shunt") & (bus >= 0) & (most >= 1) & (a_step != 0)
    if (tabular := is_free & (column(shunt, "step_dependency_table", 0.0) != 0)).any():
        notes.append(f"shunt {listing(shunt.index[tabular])}: a shunt with a table of steps stays as saved")
    for k in np.flatnonzero(is_free & ~tabular):
        index = int(shunt.index[k])
        change = straight(0, a_step[k].real, own[k], 0, most[k]) + straight(1, a_step[k].imag, own[k], 0, most[k])
        write = partial(_write_cell, "shunt", index, "step", 0.0, 1.0)
        yield Device("shunt", f"shunt:{index}", 0.0, most[k], 1.0, own[k], write, change, bus=int(bus[k]))
