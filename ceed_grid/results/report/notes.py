"""Notes in the order in which they matter, with those that are alike said once."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ceed_grid.results.report import words

# Each rank has the phrases that mark it. Any other note ranks between the last two.
_URGENT = ("stopped by", "does not hold every limit", "not alike", "which may explain", "does not show which")
_ASSUMED = ("assumed", "stand-in", "placeholder", "left out", "ignored", "no rating", " took ", "read as")
_MINOR = ("is not unique", "prices are approximate", "with --enforce-q-lims")
_VARYING = re.compile(r"(?<=the shadow price of ).*(?= is not unique)|(?<=state the real ones: ).*|\d+(?:[.,]\d+)*")


@dataclass(frozen=True)
class Note:
    text: str  # in the reader's words
    stored: list[str]  # itself, and those that differ from it only in figures

    def __str__(self) -> str:
        """The count leads, since a long note is cut at its end."""
        return self.text if len(self.stored) == 1 else f"(1 of {len(self.stored):,} alike) {self.text}"

    @property
    def is_assumption(self) -> bool:
        return any(phrase in self.text for phrase in _ASSUMED)


def likeness(note: str) -> str:
    """The same for the notes that each scenario or window gives with figures of its own."""
    return _VARYING.sub("", note)


def ranked(notes: Iterable[str]) -> list[Note]:
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(likeness(note), []).append(note)
    return sorted((Note(words.sentence(stored[0]), stored) for stored in alike.values()), key=_rank)


def _rank(note: Note) -> int:
    if any(phrase in note.text for phrase in _URGENT):
        return 0
    if note.is_assumption:
        return 1 if "assumed" in note.text else 2
    return 4 if any(phrase in note.text for phrase in _MINOR) else 3
