"""Check a converted RAW file as a whole: that its buses are supplied, and that its stored voltages balance."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.networks.psse.devices import check_energy, terminals, unknown_flows
from ceed_grid.readers.networks.psse.grid import ISOLATED, SWING_BUS, Grid, tap, voltage_pu
from ceed_grid.readers.networks.psse.text import RawFile

MISMATCH_MVA = 0.5  # five times PSS/E's own tolerance
ROUNDING_PU = 1e-5  # voltages are stored to five decimals


@dataclass(frozen=True)
class Balance:
    is_solved: bool  # so the stored voltages are the set-points
    device_mva: dict[int, complex]  # what DC lines, FACTS devices and induction machines take at each bus


def check_supply(raw: RawFile, grid: Grid, notes: list[str]) -> None:
    """Refuse an island that has work to do but no swing bus, and switch off one that has none."""
    running = {machine.bus for machine in grid.machines if machine.is_on}
    swings = {number for number in running if grid.buses[number].kind == SWING_BUS}
    if not swings:
        raise InputError(f"{raw.where}: no swing bus (type 3) has a generator in service")
    islands = _groups(grid, [(branch.from_bus, branch.to_bus) for branch in grid.branches if branch.is_on])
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
    """A mismatch refuses the file only where something that is not read could lie behind it."""
    joined = [buses for _, buses in terminals(raw, grid)]
    at_devices = {bus for buses in joined for bus in buses}
    surplus_mva, rounding_mva = bus_surplus(grid)
    running = {machine.bus for machine in grid.machines if machine.is_on}
    ties = [(branch.from_bus, branch.to_bus) for branch in grid.branches if branch.is_on and branch.is_tie]
    device_mva: dict[int, complex] = {}
    tolerance_mva: dict[int, float] = {}
    unbalanced_mva: dict[int, float] = {}
    disturbed: set[int] = set()
    for group in _groups(grid, ties):
        surplus = sum(surplus_mva[number] for number in group)
        tolerance = MISMATCH_MVA + sum(rounding_mva[number] for number in group)
        if group & at_devices:
            device_mva[min(group & at_devices)], tolerance_mva[min(group & at_devices)] = surplus, tolerance
        elif abs(surplus) > tolerance:
            disturbed |= group
            # A power flow sets a generator's Q and the swing's P anew, so those may be stale in a solved file.
            is_swing = any(grid.buses[number].kind == SWING_BUS for number in group & running)
            left_mva = 0.0 if is_swing else abs(surplus.real if group & running else surplus)
            if left_mva > tolerance:
                unbalanced_mva[min(group)] = left_mva
    if at_devices and not grid.has_angles:
        raise unknown_flows(raw, "the file holds no solved voltages")
    if not unbalanced_mva:
        if at_devices:
            links = [ends for buses in joined for ends in pairwise(buses)]
            check_energy(raw, grid, _groups(grid, ties + links), device_mva, tolerance_mva)
        return Balance(True, device_mva)

    worst = max(unbalanced_mva, key=unbalanced_mva.__getitem__)
    gap = f"at bus {listing(sorted(unbalanced_mva))}, by up to {unbalanced_mva[worst]:.3g} MVA at bus {worst}"
    if at_devices:
        raise unknown_flows(raw, f"those do not balance {gap}")
    if not grid.has_angles:
        notes.append("holds no solved voltages, so the conversion could not be checked against them")
        return Balance(False, {})
    if raw.sections["substation"]:
        raise InputError(
            f"{raw.where}: the stored voltages do not balance {gap}, and an open breaker in the substation data, which "
            "is not read, may be the cause; solve the case and save it again without its substations"
        )
    if suspects := _suspects(raw, set(unbalanced_mva), disturbed):
        rest = f"they balance everywhere but round transformer {listing(suspects)}, which was probably changed later"
    else:
        rest = "the conversion could not be checked against them"
    notes.append(
        f"the stored voltages are not a solution of the file's own data: they do not balance {gap}; "
        f"the data is used as it stands, and {rest}"
    )
    return Balance(bool(suspects), {})


def _groups(grid: Grid, links: list[tuple[int, int]]) -> list[set[int]]:
    """The buses in service, grouped as these pairs join them."""
    import networkx as nx

    graph = nx.Graph(links)
    graph.add_nodes_from(number for number, bus in grid.buses.items() if bus.kind != ISOLATED)
    return list(nx.connected_components(graph))


def bus_surplus(grid: Grid) -> tuple[dict[int, complex], dict[int, float]]:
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
    """The transformers that alone would explain every mismatch, as a tap does that moved after the case was solved."""
    suspects = [record for record in raw.running("transformer") if len(disturbed.intersection(record.buses)) > 1]
    explained = unbalanced <= {bus for record in suspects for bus in record.buses}
    return [record.label for record in suspects] if explained else []
