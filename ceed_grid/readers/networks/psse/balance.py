"""Check a converted RAW file as a whole: that its buses are supplied, and that its stored voltages balance."""

from collections import defaultdict
from dataclasses import dataclass

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.networks.psse.grid import ISOLATED, SWING_BUS, Branch, Grid, tap, voltage_pu
from ceed_grid.readers.networks.psse.text import RawFile, Record

MISMATCH_MVA = 0.5  # five times PSS/E's own tolerance
ROUNDING_PU = 1e-5  # voltages are stored to five decimals


@dataclass(frozen=True)
class Balance:
    is_solved: bool
    device_mva: dict[int, complex]  # what DC lines, FACTS devices and induction machines take at each bus


def check_supply(raw: RawFile, grid: Grid, notes: list[str]) -> None:
    """Refuse an island that has work to do but no swing bus, and switch off one that has none."""
    running = {machine.bus for machine in grid.machines if machine.is_on}
    swings = {number for number in running if grid.buses[number].kind == SWING_BUS}
    if not swings:
        raise InputError(f"{raw.where}: no swing bus (type 3) has a generator in service")
    islands = _groups(grid, [branch for branch in grid.branches if branch.is_on])
    dark = sorted(number for island in islands if not island & swings for number in island)
    if needy := [number for number in dark if number in running or grid.buses[number].load_mva]:
        raise InputError(
            f"{raw.where}: bus {listing(needy)} has load or generation, but no AC path to a swing bus with a generator "
            "in service; connect it, give its island a swing bus, or make it type 4"
        )
    for number in dark:
        grid.buses[number].kind = ISOLATED
    for branch in grid.branches:
        branch.is_on &= grid.buses[branch.from_bus].kind != ISOLATED
    if dark:
        notes.append(f"left out bus {listing(dark)}, which is cut off and has no load or generation")


def check_balance(raw: RawFile, grid: Grid, notes: list[str]) -> Balance:
    devices = devices_by_kind(raw)
    terminals = {bus for records in devices.values() for record in records for bus in _terminals(record, grid)}
    surplus_mva, tolerance_mva = _surplus(grid)
    running = {machine.bus for machine in grid.machines if machine.is_on}
    ties = [branch for branch in grid.branches if branch.is_on and branch.is_tie]
    device_mva: dict[int, complex] = {}
    unbalanced_mva: dict[int, float] = {}
    disturbed: set[int] = set()
    for group in _groups(grid, ties):
        surplus = sum(surplus_mva[number] for number in group)
        tolerance = MISMATCH_MVA + sum(tolerance_mva[number] for number in group)
        if group & terminals:
            device_mva[min(group & terminals)] = surplus
        elif abs(surplus) > tolerance:
            disturbed |= group
            # A power flow sets a generator's Q and the swing's P anew, so those may be stale in a solved file.
            is_swing = any(grid.buses[number].kind == SWING_BUS for number in group & running)
            left_mva = 0.0 if is_swing else abs(surplus.real if group & running else surplus)
            if left_mva > tolerance:
                unbalanced_mva[min(group)] = left_mva
    if not unbalanced_mva:
        return Balance(True, device_mva)

    worst = max(unbalanced_mva, key=unbalanced_mva.__getitem__)
    gap = f"at bus {listing(sorted(unbalanced_mva))}, by up to {unbalanced_mva[worst]:.3g} MVA at bus {worst}"
    if terminals:
        raise InputError(
            f"{raw.where}: each {' and '.join(devices)} is held at the flow that the stored voltages give it, but "
            f"those do not balance {gap}; solve the case and save it again, or take those devices out of service"
        )
    if not any(bus.va_degree for bus in grid.buses.values() if not bus.is_star):
        notes.append("holds no solved voltages, so the conversion could not be checked against them")
    elif suspects := _suspects(raw, set(unbalanced_mva), disturbed):
        raise InputError(
            f"{raw.where}: the stored voltages balance everywhere but round transformer {listing(suspects)} ({gap}), "
            "so it was misread, or changed after the case was solved; solve the case and save it again"
        )
    else:
        notes.append(
            f"the stored voltages are not a solution of the file's own data: they do not balance {gap}; "
            "the data is used as it stands, and the conversion could not be checked against them"
        )
    return Balance(False, {})


def devices_by_kind(raw: RawFile) -> dict[str, list[Record]]:
    """The devices in service that have no model here, and are held at their stored flows."""
    dc_lines = [
        record
        for section in ("two-terminal dc", "vsc dc line", "multi-terminal dc")
        for record in raw.sections[section]
        if record.whole("stat", int(section == "vsc dc line"))  # the others are blocked by default
    ]
    kinds = {"DC line": dc_lines, "FACTS device": raw.running("facts")}
    kinds["induction machine"] = raw.running("induction machine")
    return {kind: records for kind, records in kinds.items() if records}


def _terminals(record: Record, grid: Grid) -> list[int]:
    buses = record.buses + [record.whole(name) for name in record.fields if name.startswith("converter")]
    if lost := [bus for bus in buses if bus not in grid.buses]:
        raise InputError(f"{record.where}: bus {lost[0]} of this device is not in the bus data")
    return buses


def _groups(grid: Grid, branches: list[Branch]) -> list[set[int]]:
    """The buses in service, grouped as these branches join them."""
    import networkx as nx

    graph = nx.Graph((branch.from_bus, branch.to_bus) for branch in branches)
    graph.add_nodes_from(number for number, bus in grid.buses.items() if bus.kind != ISOLATED)
    return list(nx.connected_components(graph))


def _surplus(grid: Grid) -> tuple[dict[int, complex], dict[int, float]]:
    """The MVA left over at each bus under the stored voltages, and how much of it their rounding may explain."""
    surplus_mva = {
        number: -bus.load_mva - bus.shunt_mva.conjugate() * bus.vm_pu**2 for number, bus in grid.buses.items()
    }
    tolerance_mva: dict[int, float] = defaultdict(float)
    for machine in grid.machines:
        surplus_mva[machine.bus] += machine.is_on * machine.output_mva
    for branch in (branch for branch in grid.branches if branch.is_on):
        behind_tap = voltage_pu(grid.buses[branch.from_bus]) / tap(branch)
        far_end = voltage_pu(grid.buses[branch.to_bus])
        for number, near, far in ((branch.from_bus, behind_tap, far_end), (branch.to_bus, far_end, behind_tap)):
            current = (near - far) / branch.z_pu + 0.5j * branch.b_pu * near
            surplus_mva[number] -= near * current.conjugate() * grid.base_mva
            if not branch.is_tie:
                tolerance_mva[number] += ROUNDING_PU / abs(branch.z_pu) * grid.base_mva
    return surplus_mva, tolerance_mva


def _suspects(raw: RawFile, unbalanced: set[int], disturbed: set[int]) -> list[str]:
    """The transformers that alone would explain every mismatch.

    All other values were compared with the file, but a transformer's are converted between bases.
    """
    suspects = [record for record in raw.running("transformer") if len(disturbed.intersection(record.buses)) > 1]
    explained = unbalanced <= {bus for record in suspects for bus in record.buses}
    return [record.label for record in suspects] if explained else []
