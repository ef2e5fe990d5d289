"""An outage as a file lists it."""

from collections.abc import Sequence
from typing import Self


class Listed(str):
    """`1-2+1-3`, or `North corridor=1-2+1-3`. It remembers its rows, for messages."""

    label: str
    parts: tuple[tuple[str, str], ...]  # each name, and where it stands

    def __new__(cls, parts: Sequence[tuple[str, str]], label: str = "") -> Self:
        listed = super().__new__(cls, f"{label}=" * bool(label) + "+".join(name for name, _ in parts))
        listed.label, listed.parts = label, tuple(parts)
        return listed

    def __getnewargs__(self) -> tuple[Sequence[tuple[str, str]], str]:  # type: ignore[override]
        return self.parts, self.label
