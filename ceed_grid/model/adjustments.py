"""The taps, phase shifters and shunts that a user has freed."""

from dataclasses import dataclass

OWN_TAPS, OWN_SHUNTS = "taps", "shunts"


@dataclass(frozen=True)
class Adjustment:
    """One row of a controls table."""

    kind: str  # ratio, shift or shunt
    element: str  # as the user named it
    table: str  # a branch table, or "bus"
    index: int
    low: float
    high: float
    step: float  # zero where it is continuous


Freed = tuple[Adjustment | str, ...]  # with OWN_TAPS and OWN_SHUNTS for the net's own steps
