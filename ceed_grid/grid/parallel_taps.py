"""Transformers in parallel. Unequal ratios drive a current round them, so twins step together."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from ceed_grid.grid.devices import Device
from ceed_grid.grid.internals import Internals
from ceed_grid.model.errors import listing

# Twins agree in these, so that one position gives them one ratio and one shift. Their ratings may differ.
_RATIO_COLUMNS = (
    *("vn_hv_kv", "vn_mv_kv", "vn_lv_kv", "shift_degree", "shift_mv_degree", "shift_lv_degree", "tap_at_star_point"),
    *("tap_side", "tap_changer_type", "tap_neutral", "tap_min", "tap_max", "tap_step_percent", "tap_step_degree"),
)


def tie_twins(net: Any, raw: Internals, devices: list[Device], notes: list[str]) -> list[Device]:
    """The devices, with each tap following the first of its twins. Notes name what is parallel, tied or not."""
    leader = list(range(len(devices)))
    banks = _banks(net, raw, devices)
    for bank in banks:
        for first, second in combinations([k for k in bank if devices[k].changer], 2):
            if devices[first].changer == devices[second].changer:
                earlier, later = sorted((leader[first], leader[second]))
                leader = [earlier if k == later else k for k in leader]
    for first in sorted({k for own, k in enumerate(leader) if k != own}):
        twins = (device.element for device, k in zip(devices, leader, strict=True) if k == first)
        notes.append(f"{listing(twins)} are twins in parallel, so their taps step together")
    for bank in banks:
        if len({leader[k] for k in bank}) > 1:
            cause = "their tap changers differ" if devices[bank[0]].changer else "the table frees each"
            notes.append(
                f"{listing(devices[k].label for k in bank)} are in parallel but move separately, since {cause}; "
                "unequal settings drive a current round them"
            )
    return [
        x if k == own else replace(x, follows=devices[k].label)
        for own, (x, k) in enumerate(zip(devices, leader, strict=True))
    ]


def _banks(net: Any, raw: Internals, devices: list[Device]) -> list[tuple[int, ...]]:
    """The positions of devices of one kind that join the same two buses, also through closed switches."""
    between = defaultdict(list)
    for k, device in enumerate(devices):
        if device.branch >= 0:
            for ends in combinations(_terminals(net, raw, device), 2):
                between[device.kind, frozenset(ends)].append(k)
    return list(dict.fromkeys(tuple(bank) for bank in between.values() if len(bank) > 1))


def _terminals(net: Any, raw: Internals, device: Device) -> list[int]:
    if device.kind != "tap" or (home := _home(device))[0] != "trafo3w":
        return [int(raw.from_bus[device.branch]), int(raw.to_bus[device.branch])]
    windings = raw.rows["trafo3w"].reshape(3, -1)[:, net.trafo3w.index.get_loc(home[1])]
    outer_ends = (raw.from_bus, raw.to_bus, raw.to_bus)  # the others meet at the star point
    return [int(end[row]) for end, row in zip(outer_ends, windings, strict=True) if row >= 0]


def _home(tap: Device) -> tuple[str, int]:
    table, _, index = tap.element.partition(":")
    return table, int(index)


def changer_of(net: Any, table: str, index: int) -> tuple[object, ...]:
    row = net[table].loc[index]
    return table, *(0.0 if pd.isna(row.get(name)) else row[name] for name in _RATIO_COLUMNS)
