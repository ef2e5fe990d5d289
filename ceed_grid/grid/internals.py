"""The only module that reads pandapower's private fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array


@dataclass(frozen=True)
class Internals:
    """pandapower's own bus-branch model of a net, energised parts only, in per unit of the net's `sn_mva`."""

    bus_of_label: Array  # -1 where a bus is de-energised
    base_kv: Array
    voltage: Array
    consumption_mva: Array  # constant-power elements, sgens as negative
    shunt_mva: Array
    is_reference: Array
    holds_voltage: Array
    from_bus: Array
    to_bus: Array
    admittance: Array  # (branches, 4): ff, ft, tf, tt
    reactance: Array  # times the tap ratio, as `rundcpp` takes it
    shift: Array  # in radians
    rows: dict[str, Array]  # per table: each position's branch, or -1; a trafo3w has three blocks


def restart_from(net: Any, labels: Array, voltage: Array) -> None:
    """Where a recycled `runpp` starts, so that its result does not depend on the run before."""
    from pandapower.pypower import idx_bus

    bus, rows = net._ppc["bus"], net._pd2ppc_lookups["bus"][labels]
    bus[rows, idx_bus.VM], bus[rows, idx_bus.VA] = np.abs(voltage), np.angle(voltage, deg=True)


def read_internals(net: Any) -> Internals:
    """Read the model that the last power flow on `net` built, whether or not it converged."""
    from pandapower.pypower import idx_brch, idx_bus
    from pandapower.pypower.makeYbus import branch_vectors

    ppc, lookups = net._ppc, net._pd2ppc_lookups
    bus = ppc["bus"][ppc["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE]  # energised rows come first
    live = ppc["internal"]["branch_is"]
    branch = ppc["branch"][live]
    with np.errstate(divide="ignore", invalid="ignore"):
        y_tt, y_ff, y_ft, y_tf = branch_vectors(branch, len(branch))
    ratio, row = branch[:, idx_brch.TAP].real, np.where(live, np.cumsum(live) - 1, -1)
    rows = {table: row[start:stop] for table, (start, stop) in lookups["branch"].items()}
    if "switch" in rows:
        by_position = np.full(len(net.switch), -1)
        by_position[net._impedance_bb_switches] = rows["switch"]
        rows["switch"] = by_position
    return Internals(
        bus_of_label=np.where(lookups["bus"] < len(bus), lookups["bus"], -1),
        base_kv=bus[:, idx_bus.BASE_KV],
        voltage=bus[:, idx_bus.VM] * np.exp(1j * np.radians(bus[:, idx_bus.VA])),
        consumption_mva=bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD],
        shunt_mva=bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS],
        is_reference=bus[:, idx_bus.BUS_TYPE] == idx_bus.REF,
        holds_voltage=bus[:, idx_bus.BUS_TYPE] != idx_bus.PQ,
        from_bus=branch[:, idx_brch.F_BUS].real.astype(np.int64),
        to_bus=branch[:, idx_brch.T_BUS].real.astype(np.int64),
        admittance=np.column_stack([y_ff, y_ft, y_tf, y_tt]).astype(complex),
        reactance=branch[:, idx_brch.BR_X].real * np.where(ratio == 0, 1.0, ratio),
        shift=np.radians(branch[:, idx_brch.SHIFT].real),
        rows=rows,
    )
