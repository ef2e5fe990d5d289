"""Turn a pandapower net into a `Grid`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.areas import bus_areas
from ceed_grid.grid.arrays import Grid, NetworkLimits
from ceed_grid.grid.branches import PLACEHOLDER_MVA, BranchGroup, branch_groups, describe_branches, rated_switches
from ceed_grid.grid.freed import find_devices
from ceed_grid.grid.interfaces import compile_interfaces
from ceed_grid.grid.internals import Internals
from ceed_grid.grid.members import Members
from ceed_grid.grid.seats import Seating, seat_units
from ceed_grid.grid.start import model_with_start, phase_shifts
from ceed_grid.grid.tables import bus_titles, column, in_service
from ceed_grid.grid.voltages import voltage_limits, with_emergency_band
from ceed_grid.grid.watched import deviation_limits, watched_ratings, watched_voltages
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import FLOW_LIMIT_KEY, Case
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.options import Options, interfaces_of, penalty_prices, unmonitored, watchlist

_BESIDE_LOADS = ("sgen", "storage", "ward", "xward", "motor", "gen", "ext_grid")
_NOT_MODELLED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")


@dataclass(frozen=True)
class Compiled:
    grid: Grid
    seating: Seating
    groups: list[BranchGroup]
    unmodelled: list[str]  # what a fixed admittance matrix cannot stand for
    notes: list[str]
    unchecked: list[str]
    unwatched: list[str]  # the limits after an outage that a .mon file leaves out


def compile_net(net: Any, case: Case, members: Members, is_on: Array, options: Options) -> Compiled:
    """Compile `net`, which must be a working copy: it is rearranged, and power flows are run on it."""
    units = members.table
    seating = seat_units(net, units, members.fleet, members.controls, is_on)
    raw, idle_angle = model_with_start(net)
    notes, own, buses = list(seating.notes), seating.own, len(raw.base_kv)
    load_mva = (net.load["p_mw"] + 1j * net.load["q_mvar"]).to_numpy() * column(net.load, "scaling", 1.0)
    load_mva = np.where(in_service(net, "load"), load_mva, 0.0)
    load_bus = raw.bus_of_label[net.load["bus"].to_numpy(int)]
    load_is_fixed = ~net.load.index.isin([seat.row for seat in seating.seats if seat.table == "load"])
    # The net's own sn_mva is arbitrary; solvers want flows of order one.
    base_mva = 100.0 if np.abs(load_mva).sum() >= 20 else 1.0

    unit_bus = raw.bus_of_label[units["bus"].to_numpy(int)]
    if (unit_bus < 0).any():
        raise InputError(f"{listing(units['name'][unit_bus < 0])}: cut off from every slack since the case was loaded")
    scaled, injects = (load_bus >= 0) & load_is_fixed, ~seating.controls_voltage
    fixed_mva = raw.consumption_mva.copy()
    np.subtract.at(fixed_mva, load_bus[scaled], load_mva[scaled])
    np.add.at(fixed_mva, unit_bus[injects], (own.p_mw + 1j * own.q_mvar)[0, injects])
    has_unit = np.isin(np.arange(buses), unit_bus[seating.controls_voltage])

    labels = net.bus.index.to_numpy()[net.bus["in_service"].to_numpy(bool)]
    labels = labels[raw.bus_of_label[labels] >= 0]
    names = {bus: str(label) for label, bus in zip(labels[::-1], raw.bus_of_label[labels][::-1], strict=True)}
    is_pinned = np.isin(np.arange(buses), unit_bus[seating.keeps_setpoint])
    is_free = has_unit & ~is_pinned & (not options["fixed_voltages"])
    held_pu = np.where(raw.holds_voltage & ~is_free, np.abs(raw.voltage), np.nan)
    bus_rows = with_emergency_band(net.bus.loc[labels], options["emergency_voltage"])
    voltage = voltage_limits(bus_rows, raw.bus_of_label[labels], units[is_on], unit_bus[is_on], held_pu)
    notes += voltage.notes

    groups = branch_groups(net, raw)
    branches = describe_branches(net, raw, groups, options["flow_limit"] or net.get(FLOW_LIMIT_KEY, "current"))
    _check_branches(branches, raw, notes)
    limit, factor = branches["max_percent"].to_numpy(), options["emergency_rating"]
    emergency = branches["emergency_percent"].to_numpy() if factor is None else limit * factor
    bus_names, unwatched = [names.get(bus, "internal") for bus in range(buses)], list[str]()
    if watched := watchlist(options):
        emergency = watched_ratings(watched, branches, emergency, unwatched)
        keeps_band = bool(options["emergency_voltage"])
        voltage = watched_voltages(watched, voltage, raw.bus_of_label, bus_names, unwatched, keeps_band=keeps_band)
    reactance, shift = _linear_terms(raw, (branches["element"] == "impedance").to_numpy())
    interfaces = interfaces_of(case.interfaces, options)
    interface_mw = np.reshape([interface.limits_mw for interface in interfaces], (-1, 2, 2))
    is_soft = penalty_prices(options).keys() & {"branch", "switch", "voltage"}
    grid = Grid(
        base_mva=base_mva,
        bus_labels=labels,
        bus_of_label=raw.bus_of_label[labels],
        bus_titles=bus_titles(net).loc[labels].to_numpy(),
        bus_areas=bus_areas(net).loc[labels].to_numpy(),
        bus_names=bus_names,
        shunt=raw.shunt_mva / base_mva,
        ward_mw=_ward_conductance(net, raw),
        start=raw.voltage,
        idle_angle=idle_angle,
        is_reference=raw.is_reference,
        holds_voltage=raw.holds_voltage,
        fixed_mva=fixed_mva,
        other_q_mvar=np.where((raw.holds_voltage & ~has_unit)[:, None], (-np.inf, np.inf), 0.0),
        load_bus=load_bus,
        load_mva=load_mva,
        load_is_fixed=load_is_fixed,
        from_bus=raw.from_bus,
        to_bus=raw.to_bus,
        admittance=raw.admittance * (net.sn_mva / base_mva),
        reactance_pu=reactance * (base_mva / net.sn_mva),
        shift=shift,
        branches=branches[["name", "element", "element_index", "from_bus", "to_bus", "parallel"]],
        rating_pu=branches[["from_mva", "to_mva"]].to_numpy() / base_mva,
        rating_mva=branches[["from_mva", "to_mva"]].to_numpy().min(axis=1),
        by_current=branches["by_current"].to_numpy(),
        angle_degree=branches[["min_angle_degree", "max_angle_degree"]].to_numpy(),
        switches=rated_switches(net, branches, base_mva),
        interfaces=compile_interfaces(interfaces, net, raw, branches, members),
        fleet=members.fleet,
        is_on=is_on,
        unit_bus=unit_bus,
        is_load=np.array([seat.table == "load" for seat in seating.seats]),
        controls_voltage=seating.controls_voltage,
        is_slack=seating.is_slack,
        is_follower=seating.is_follower,
        keeps_setpoint=seating.controls_voltage & ~is_free[unit_bus],
        own=own,
        setpoint_pu=np.where(is_free[:, None], voltage.normal_pu, np.abs(raw.voltage)[:, None]),
        limits=NetworkLimits(voltage.normal_pu[:, 0], voltage.normal_pu[:, 1], limit, interface_mw[:, 0]),
        emergency=NetworkLimits(
            voltage.emergency_pu[:, 0], voltage.emergency_pu[:, 1], emergency, interface_mw[:, 1], unmonitored(options)
        ),
        outside_kernel=frozenset(is_soft | ({"interface"} if interfaces else set())),
        deviation_pu=deviation_limits(watched, raw.bus_of_label, buses),
        assumed_voltage=voltage.is_assumed,
        devices=find_devices(net, raw, case.controls, base_mva, notes),
    )
    return Compiled(grid, seating, groups, _unmodelled(net), notes, _misread_by_runpp(net, raw), unwatched)


def _linear_terms(raw: Internals, is_impedance: Array) -> tuple[Array, Array]:
    """As in `rundcpp`, but for an impedance that stands for a phase shifter, whose shift that would miss."""
    _, ft, tf, _ = raw.admittance.T
    shifts = is_impedance & np.isclose(np.abs(ft), np.abs(tf), rtol=1e-9, atol=0) & (ft != tf)
    shift = np.where(shifts, phase_shifts(raw.admittance), raw.shift)
    return np.where(shifts, (-np.exp(1j * shift) / ft).imag, raw.reactance), shift


def _ward_conductance(net: Any, raw: Internals) -> Array:
    total_mw = np.zeros(len(raw.base_kv))
    for element in ("ward", "xward"):
        bus = raw.bus_of_label[net[element]["bus"].to_numpy(int)]
        live = in_service(net, element) & (bus >= 0)
        np.add.at(total_mw, bus[live], column(net[element], "pz_mw", 0.0)[live])
    return total_mw


def _check_branches(branches: pd.DataFrame, raw: Internals, notes: list[str]) -> None:
    rating = branches[["from_mva", "to_mva"]].min(axis=1)
    problems = {
        "its impedance is zero or missing": ~np.isfinite(raw.admittance).all(axis=1),
        "its rating is not positive, or its loading limit is negative": (rating <= 0) | (branches["max_percent"] < 0),
    }
    for cause, bad in problems.items():
        if bad.any():
            first = branches[bad].iloc[0]
            raise InputError(f"{first['element']} {first['element_index']} ({first['name']}): {cause}")
    placeholder = branches["element"].isin(["line", "trafo"]) & (rating >= PLACEHOLDER_MVA)
    if placeholder.any():
        notes.append(
            f"{placeholder.sum()} of {len(branches)} branches have no rating or a placeholder "
            f"({PLACEHOLDER_MVA:g} MVA or more), so their flows are in effect unlimited"
        )


def _unmodelled(net: Any) -> list[str]:
    found = [element for element in _NOT_MODELLED if element in net and net[element]["in_service"].any()]
    if _voltage_shares(net).any():
        found.append("voltage-dependent loads")
    if net.user_pf_options.get("tdpf"):
        found.append("temperature-dependent resistance")
    return found


def _voltage_shares(net: Any) -> Array:
    """For each load in service: the shares of its P and Q that depend on the voltage."""
    shares = np.nan_to_num(net.load.filter(regex="^const_[zi]_").to_numpy(float))[in_service(net, "load")]
    return shares * bool(net.user_pf_options.get("voltage_depend_loads", True))


def _misread_by_runpp(net: Any, raw: Internals) -> list[str]:
    """`runpp` averages the shares of a bus's loads, applies them to all that is there, and hides them from a source."""
    shares, labels = _voltage_shares(net), net.load["bus"].to_numpy(int)[in_service(net, "load")]
    if not shares.any():
        return []
    others = np.concatenate([net[table]["bus"].to_numpy(int)[in_service(net, table)] for table in _BESIDE_LOADS])
    bus, mixed = raw.bus_of_label[labels], dict[int, None]()
    for load in np.flatnonzero(shares.any(axis=1) & (bus >= 0)):
        if bus[load] in raw.bus_of_label[others] or (shares[bus == bus[load]] != shares[load]).any():
            mixed[labels[load]] = None
    return [
        f"the balance at bus {listing(mixed)}, where a voltage-dependent load stands beside other elements: "
        "runpp does not keep them apart, so give that load a bus of its own"
    ] * bool(mixed)
