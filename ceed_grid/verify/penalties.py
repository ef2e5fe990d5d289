"""What gave way at a price, from the replay's own figures; and which price would let a broken limit give way."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import RELIEF, Fleet
from ceed_grid.model.limits import PRICED_MEASURES, Violation
from ceed_grid.model.options import SOFT_KINDS


def relief_used(fleet: Fleet, p_mw: Array, base_mw: float) -> list[Violation]:
    """The load that is shed and the power that is dumped, by bus."""
    return [
        Violation(kind, fleet.names[unit].partition(":")[2], mw, 0.0, severity=mw / base_mw)
        for kind in RELIEF
        for unit in np.flatnonzero(fleet.relieves(kind) & (p_mw != 0))
        if (mw := float(p_mw[unit] * fleet.curves[RELIEF[kind]].c1[unit])) > 0
    ]


def has_price(limit: Violation, prices: Mapping[str, float]) -> bool:
    if limit.kind not in prices or limit.value is None or math.isnan(limit.worth):
        return False
    return limit.kind != "unserved" or limit.value > 0  # a negative load that is cut off is no shed load


def paying(limits: Iterable[Violation], prices: Mapping[str, float]) -> list[Violation]:
    """A limit pays once, for its worst excess before or after any outage."""
    worst: dict[object, Violation] = {}
    for position, limit in enumerate(limits):
        if has_price(limit, prices):
            key = position if limit.kind in RELIEF else (limit.kind, limit.element)
            worst[key] = max(worst.get(key, limit), limit, key=lambda one: one.amount or 0.0)
    return list(worst.values())


def charged(broken: list[Violation], prices: Mapping[str, float]) -> list[Violation]:
    """One period's broken limits, with a penalty on each that has a price."""
    pays = set(map(id, paying(broken, prices)))
    return [
        replace(limit, penalty=prices[limit.kind] * (limit.amount or 0.0) * (id(limit) in pays))
        if has_price(limit, prices)
        else limit
        for limit in broken
    ]


def hard(broken: Iterable[Violation]) -> list[Violation]:
    return [limit for limit in broken if limit.penalty is None]


def total_mw(broken: Iterable[Violation], kind: str) -> float:
    return math.fsum(max(limit.value or 0.0, 0.0) for limit in broken if limit.kind == kind)


def what_gave_way(broken: Iterable[Violation]) -> str:
    """In words, with the worst of each kind."""
    by_kind: dict[str, list[Violation]] = {}
    for limit in broken:
        if limit.penalty is not None:
            by_kind.setdefault(limit.kind, []).append(limit)
    parts = []
    for kind, limits in by_kind.items():
        worst, count = max(limits, key=lambda limit: limit.amount or 0.0), len({limit.element for limit in limits})
        amount, place = (
            f"{worst.amount:.4g} {PRICED_MEASURES.get(kind, 'MW')}",
            "" if worst.element == "system" else worst.element,
        )
        if kind in RELIEF:
            what = "load is shed" if kind == "unserved" else "power is dumped"
            where = f" at {count} buses, most at bus {place}" if count > 1 else f" at bus {place}" * bool(place)
            parts.append(f"{what}{where} ({amount})")
        elif kind == "reserve":
            parts.append(f"the reserve is {amount} short")
        else:
            name = f"the voltage of bus {place}" if kind == "voltage" else f"{kind} {place}"
            after = f" after outage {worst.outage}" * bool(worst.outage)
            parts.append(f"{name} is {amount} beyond its limit{after}" + f" (the worst of {count})" * (count > 1))
    return "; ".join(parts)


def flags_that_help(broken: Iterable[Violation], prices: Mapping[str, float]) -> str:
    """A sentence to follow a failure's reason. It is empty if every flag that could help is given."""
    kinds: dict[str, None] = {}
    for limit in broken:
        is_excess = limit.is_upper == (limit.kind == "balance")  # too much is supplied, or a unit is below its minimum
        if limit.kind in ("unit_p", "balance", "ramp") and is_excess:
            kinds["surplus"] = None
        elif limit.kind not in ("islanded", "min_up", "min_down", "must_run", "control", "zone"):
            if (soft := "branch" if limit.kind == "switch" else limit.kind) in SOFT_KINDS:
                kinds[soft] = None
            kinds["unserved"] = None
    flags = [
        "--voll PRICE" if kind == "unserved" else f"--soft {kind}=PRICE"
        for kind in sorted(kinds, key=lambda kind: kind != "unserved")
        if kind not in prices
    ]
    return f"; to see what must give way, add {' or '.join(flags)}" if flags else ""
