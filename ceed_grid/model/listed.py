"""An outage as a file lists it."""

from collections.abc import Sequence
from typing import NamedTuple, Self


class LoadChange(NamedTuple):
    """After an outage, `bus` also takes these shares of the load of `of_bus`, and `added_mva`."""

    bus: int
    of_bus: int
    p_share: float
    q_share: float
    added_mva: complex = 0j

    def __str__(self) -> str:
        """The MW part, such as `load:5(+50%)` or `load:5(-100% +20 MW)`."""
        share = f"{100 * self.p_share:+.6g}%" + f" of bus {self.of_bus}" * (self.of_bus != self.bus)
        amounts = [share] * bool(self.p_share) + [f"{self.added_mva.real:+.6g} MW"] * bool(self.added_mva)
        return f"load:{self.bus}({' '.join(amounts) or 'Mvar'})"


class Listed(str):
    """`1-2+1-3`, or `North corridor=1-2+1-3`. It remembers its rows, for messages."""

    label: str
    parts: tuple[tuple[str, str], ...]  # each name, and where it stands
    loads: tuple[LoadChange, ...] = ()
    may_cut_idle: bool = False  # a bus with no load or generation, such as a tertiary, may be cut off

    def __new__(cls, parts: Sequence[tuple[str, str]], label: str = "") -> Self:
        listed = super().__new__(cls, f"{label}=" * bool(label) + "+".join(name for name, _ in parts))
        listed.label, listed.parts = label, tuple(parts)
        return listed

    def __getnewargs__(self) -> tuple[Sequence[tuple[str, str]], str]:  # type: ignore[override]
        return self.parts, self.label
