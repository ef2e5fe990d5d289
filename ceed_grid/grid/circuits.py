"""Which circuit between two buses each branch is, as in `1-2#2`, and a net's branches by those names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from ceed_grid.grid.tables import column
from ceed_grid.model.case import FILE_ROW

# A column of a branch table, which keeps a circuit's number when --changes adds or removes one beside it.
CIRCUIT = "ceed_circuit"
ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
Branch = tuple[str, int]  # a table and an index


def circuit_numbers(ends: Iterable[tuple[int, int]], kept: Iterable[float]) -> list[int]:
    """In order, around the numbers that are `kept`; zero stands for none. A copied number counts once."""
    pairs, taken, numbers = [frozenset(pair) for pair in ends], defaultdict[frozenset[int], set[int]](set), []
    for pair, number in zip(pairs, map(int, kept), strict=True):
        numbers.append(0 if number in taken[pair] else max(number, 0))
        taken[pair].add(number)
    last = defaultdict[frozenset[int], int](int)
    for k, pair in enumerate(pairs):
        while not numbers[k]:
            last[pair] += 1
            numbers[k] = 0 if last[pair] in taken[pair] else last[pair]
    return numbers


def circuits(net: Any) -> dict[Branch, tuple[int, int, int]]:
    """The two buses and the number of each branch in service that has two ends."""
    found, kept = dict[Branch, tuple[int, int]](), list[float]()
    for table, ends in ENDS.items():
        rows = net[table][net[table]["in_service"].astype(bool)]
        found |= {(table, int(index)): (int(f), int(t)) for index, f, t in rows[list(ends)].itertuples()}
        kept += column(rows, CIRCUIT, 0.0).tolist()
    numbers = circuit_numbers(found.values(), kept)
    return {branch: (*ends, number) for (branch, ends), number in zip(found.items(), numbers, strict=True)}


def branches_by_name(net: Any) -> dict[str, Branch]:
    """Those of `circuits`, under each `spelling` that --outages takes."""
    names: dict[str, Branch] = {}
    for (table, index), (first, second, number) in circuits(net).items():
        own = [f"{table}:{index}", f"{first}-{second}#{number}", f"{second}-{first}#{number}"]
        own += [f"mpc.branch:{net[table].at[index, FILE_ROW]:.0f}"] if FILE_ROW in net[table] else []
        names |= dict.fromkeys(own, (table, index))
    return names


def spelling(name: str) -> str:
    """In lower case, without spaces, and with the number of the circuit: `1 - 2` gives `1-2#1`."""
    text = re.sub("[–−]", "-", "".join(name.lower().split()))
    return f"{text}#1" if re.fullmatch(r"\d+-\d+", text) else text


def signed_spelling(name: str) -> tuple[str, bool]:
    """Of a branch in an interface: its `spelling`, and whether a minus before it reverses the flow."""
    text = spelling(name)
    return spelling(text.removeprefix("-")), text.startswith("-")


def circuit_name(first: int, second: int, number: int) -> str:
    return f"{first}-{second}" + f"#{number}" * (number > 1)
