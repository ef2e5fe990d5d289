"""Interfaces as an entry of a net, so that they survive its saving."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from ceed_grid.model.errors import InputError
from ceed_grid.model.interfaces import Interface

INTERFACES_KEY = "ceed_interfaces"
NO_LIMITS = {"min_mw": -math.inf, "max_mw": math.inf, "emergency_min_mw": -math.inf, "emergency_max_mw": math.inf}


def keep_on_net(net: Any, interfaces: Iterable[Interface]) -> None:
    """As strict JSON, which has no infinity."""
    entries = [{key: x for key, x in asdict(one).items() if x not in (-math.inf, math.inf)} for one in interfaces]
    net[INTERFACES_KEY] = json.dumps(entries)


def kept_on_net(net: Any, where: str) -> tuple[Interface, ...]:
    try:
        return tuple(map(_interface, json.loads((net or {}).get(INTERFACES_KEY, "[]"))))
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{where}: its entry {INTERFACES_KEY} is damaged; delete it") from None


def _interface(entry: dict[str, Any]) -> Interface:
    limits = {name: float(entry.get(name, none)) for name, none in NO_LIMITS.items()}
    if not all(limits[f"{when}min_mw"] <= limits[f"{when}max_mw"] for when in ("", "emergency_")):
        raise ValueError("an empty range")
    area = None if entry["area"] is None else str(entry["area"])
    return Interface(str(entry["name"]), tuple(map(str, entry["branches"])), area, **limits, where=str(entry["where"]))
