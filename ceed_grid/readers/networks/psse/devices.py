"""DC lines, FACTS devices and induction machines. They have no model here, and are held at their stored flows."""

from collections.abc import Mapping

from ceed_grid.model.errors import InputError, listing
from ceed_grid.readers.networks.psse.grid import Grid
from ceed_grid.readers.networks.psse.text import RawFile, Record

_MOST_LOST = 0.25  # of what such a device carries


def devices_by_kind(raw: RawFile) -> dict[str, list[Record]]:
    """Those in service."""
    dc_lines = [
        record
        for section in ("two-terminal dc", "vsc dc line", "multi-terminal dc")
        for record in raw.sections[section]
        if record.whole("stat", int(section == "vsc dc line"))  # the others are blocked by default
    ]
    kinds = {"DC line": dc_lines, "FACTS device": raw.running("facts")}
    kinds["induction machine"] = raw.running("induction machine")
    return {kind: records for kind, records in kinds.items() if records}


def terminals(raw: RawFile, grid: Grid) -> list[tuple[Record, list[int]]]:
    """Each device in service, with its buses."""
    found = []
    for record in (record for records in devices_by_kind(raw).values() for record in records):
        buses = record.buses + [record.whole(name) for name in record.fields if name.startswith("converter")]
        if lost := [bus for bus in buses if bus not in grid.buses]:
            raise InputError(f"{record.where}: bus {lost[0]} of this device is not in the bus data")
        found.append((record, buses))
    return found


def unknown_flows(raw: RawFile, cause: str) -> InputError:
    return InputError(
        f"{raw.where}: each {' and '.join(devices_by_kind(raw))} is held at the flow that the stored voltages give it, "
        f"but {cause}; solve the case and save it again, or take those devices out of service"
    )


def check_energy(
    raw: RawFile,
    grid: Grid,
    groups: list[set[int]],
    taken_mva: Mapping[int, complex],
    tolerance_mva: Mapping[int, float],
) -> None:
    """Stale voltages would let a device make power, or swallow a load. `groups` are the buses that devices join."""
    group_of = {bus: k for k, group in enumerate(groups) for bus in group}
    machines_mw: list[list[float]] = [[] for _ in groups]
    for record, buses in terminals(raw, grid):
        if buses and buses[0] in group_of:
            machines_mw[group_of[buses[0]]].append(record.number("pset"))
    for group, set_mw in zip(groups, machines_mw, strict=True):
        if not (buses := sorted(group & taken_mva.keys())):
            continue
        taken_mw = [taken_mva[bus].real for bus in buses]
        lost_mw, rounding_mw = sum(taken_mw) - sum(set_mw), sum(tolerance_mva[bus] for bus in buses)
        doubt_mw = rounding_mw + _MOST_LOST * sum(map(abs, set_mw))  # PSET may be a shaft's power
        if not -doubt_mw <= lost_mw <= doubt_mw + _MOST_LOST * max(map(abs, taken_mw)):
            what = f"make {-lost_mw:.3g} MW" if lost_mw < 0 else f"lose {lost_mw:.3g} MW"
            raise unknown_flows(raw, f"at those, the devices at bus {listing(buses)} would {what}")
