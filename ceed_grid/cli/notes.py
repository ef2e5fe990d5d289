"""Shows each note once on stderr, whether it arrives as a warning or on the result."""

import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ceed_grid.cli import fitting, terminal
from ceed_grid.model.errors import CeedWarning

_HELD_SECONDS = 30.0
_EARLY_NOTES = 2  # that a long run shows before its end, where all must fit on one screen
_LINES_OF_A_NOTE = 2  # at least, before a further note gets any


class Notes:
    """They are held back for a while, so that a quick run shows its verdict first."""

    def __init__(self, *, is_brief: bool = False) -> None:
        self.lines_shown = 0  # of the screen, where `is_brief`
        self._is_brief = is_brief
        self._is_shown: dict[str, bool] = {}
        self._held_until = time.monotonic() + _HELD_SECONDS

    def add(self, notes: Iterable[str] = ()) -> None:
        for note in notes:
            self._is_shown.setdefault(note, False)

    def show_if_overdue(self) -> None:
        """On a long run, a wrong assumption should not wait for the end."""
        if time.monotonic() <= self._held_until:
            return
        if not self._is_brief:
            self.show()
        elif not self.lines_shown:
            from ceed_grid.results.report import notes

            first = notes.ranked(self._held())[:_EARLY_NOTES]
            lines = [line for note in first for line in fitting.clipped(f"note: {note}", _width(), 2, "  ")]
            self.count_as_shown(text for note in first for text in note.stored)
            self.lines_shown = len(lines)
            print(*(f"{line}\n" for line in lines), sep="", end="", file=sys.stderr)

    def count_as_shown(self, notes: Iterable[str] | None = None) -> None:
        """By default, all of them."""
        self._is_shown |= dict.fromkeys(self._is_shown if notes is None else notes, True)

    def _held(self) -> list[str]:
        return [note for note, is_shown in self._is_shown.items() if not is_shown]

    def show(self) -> None:
        """All that are still held, each in full."""
        for note in self._held():
            from ceed_grid.results.report import words

            self._is_shown[note] = True
            terminal.say("note", words.sentence(note))

    def within(self, room: int) -> list[str]:
        """Those still held in so many lines: the weightiest, and a count of the rest."""
        from ceed_grid.results.report import notes, words

        held = notes.ranked(self._held())
        needs = [len(fitting.clipped(f"note: {note}", _width(), _LINES_OF_A_NOTE, "  ")) for note in held[:room]]
        count = len(needs)
        while count and sum(needs[:count]) + (count < len(held)) > room:
            count -= 1
        rest = []
        if left_out := sum(len(note.stored) for note in held[count:]):
            assumed = sum(len(note.stored) for note in held[count:] if note.is_assumption)
            said = words.counted(left_out, "more note" if count or self.lines_shown else "note")
            said += f" ({assumed:,} on what was assumed)" if assumed else ""
            rest = [fitting.shortened(f"note: --verbose shows {said}", _width())]
        return fitting.shared([f"note: {note}" for note in held[:count]], _width(), room - len(rest), "  ") + rest

    @contextmanager
    def from_warnings(self) -> Iterator[None]:
        """Whatever is still held is shown at the end, also before an error."""

        def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            self.add([str(message) if category is CeedWarning else f"{category.__name__}: {message}"])
            self.show_if_overdue()

        with warnings.catch_warnings():
            warnings.simplefilter("always", CeedWarning)
            warnings.showwarning = show
            try:
                yield
            finally:
                self.show()


def _width() -> int:
    return min(terminal.width(stderr=True), terminal.SCREEN_WIDTH)
