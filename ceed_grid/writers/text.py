"""Editing a text file so that every other byte stays: its encoding, its line ends and its comments."""

import math
from collections.abc import Iterable

from ceed_grid.readers.source import encoding_of

Edit = tuple[int, int, str]  # a span of the text, and what takes its place
_UNCHANGED = 1e-10


class Original:
    def __init__(self, data: bytes) -> None:
        self._encoding = encoding_of(data)
        # Bytes that are no UTF-8 pass through as they are.
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "strict"
        self.text = data.decode(self._encoding, self._errors)
        self.line_end = "\r\n" if "\r\n" in self.text else "\r" if "\r" in self.text else "\n"

    def encoded(self, text: str) -> bytes:
        return text.encode(self._encoding, self._errors)


def with_edits(text: str, edits: Iterable[Edit]) -> str:
    """The spans must not overlap. Insertions at one place keep their order."""
    parts, done = [], 0
    for first, last, new in sorted(edits, key=lambda edit: edit[:2]):
        parts += [text[done:first], new]
        done = last
    return "".join([*parts, text[done:]])


def figure(value: float) -> str:
    """With enough digits that a limit on which the dispatch sits still holds when it is read again."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    return f"{round(value, 11) + 0.0:.11f}".rstrip("0").rstrip(".")


def differs(new: float, old: float) -> bool:
    return not (math.isclose(new, old, rel_tol=_UNCHANGED, abs_tol=_UNCHANGED) or (math.isnan(new) and math.isnan(old)))
