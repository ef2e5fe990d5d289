"""What the user sees: tables on stdout; progress, notes and errors on stderr."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import progress
from rich.console import Console

from ceed_grid.cli import fitting
from ceed_grid.model.errors import CeedWarning

if TYPE_CHECKING:
    from ceed_grid.results.report.headline import Answer
    from ceed_grid.results.report.tables import Section

_HELD_SECONDS = 30.0


def _console(*, stderr: bool = False) -> Console:
    # Names come from users' files, so nothing in them may count as markup.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def _is_width_asked() -> bool:
    """COLUMNS with LINES is no request: any program that loads readline exports the pair to its children."""
    return "COLUMNS" in os.environ and "LINES" not in os.environ


def width(*, stderr: bool = False) -> int:
    """Piped output is laid out for 80 columns, unless COLUMNS asks for another width."""
    console = _console(stderr=stderr)
    return max(console.width, 40) if console.is_terminal or _is_width_asked() else 80


def say(kind: str, message: object) -> None:
    """In a log, a message stays one line, so that it can be searched for."""
    lines = [fitting.printable(f"{kind}: {message}")]
    if sys.stderr.isatty() or _is_width_asked():
        lines = fitting.wrapped(lines[0], width(stderr=True), "  ")
    print("\n".join(lines), file=sys.stderr)


def print_text(text: str, indent: str = "", style: str | None = None) -> None:
    for line in fitting.wrapped(fitting.printable(text), width(), indent):
        _console().print(line, style=style, soft_wrap=True)


class Notes:
    """Shows each note once, whether it arrives as a warning or on the result.

    They are held back for a while, so that a quick run shows its verdict first.
    """

    def __init__(self) -> None:
        self._is_shown: dict[str, bool] = {}
        self._held_until = time.monotonic() + _HELD_SECONDS

    def add(self, notes: Iterable[str] = ()) -> None:
        for note in notes:
            self._is_shown.setdefault(note, False)
        if time.monotonic() > self._held_until:
            self.show()

    def show(self) -> None:
        for note in [note for note, is_shown in self._is_shown.items() if not is_shown]:
            self._is_shown[note] = True
            say("note", note)

    @contextmanager
    def from_warnings(self) -> Iterator[None]:
        """Whatever is still held is shown at the end, also before an error."""

        def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            self.add([str(message) if category is CeedWarning else f"{category.__name__}: {message}"])

        with warnings.catch_warnings():
            warnings.simplefilter("always", CeedWarning)
            warnings.showwarning = show
            try:
                yield
            finally:
                self.show()


@contextmanager
def progress_bar(label: str, notes: Notes) -> Iterator[Callable[[float], None]]:
    console = _console(stderr=True)
    columns = progress.SpinnerColumn(), "{task.description}", progress.BarColumn(12), progress.TaskProgressColumn()
    bar = progress.Progress(
        *columns,
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    with bar:
        task = bar.add_task(label, total=None)

        def update(done: float) -> None:
            notes.add()
            bar.update(task, total=1.0, completed=min(done, 0.99), description=getattr(done, "text", "") or None)

        yield update


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool] = ()) -> None:
    print("\n".join(fitting.table(header, rows, numeric or [False] * len(header), width())), flush=True)


def print_verdict(verdict: "Answer") -> None:
    print_text(verdict.short, style={"good": "bold green", "bad": "bold red"}.get(verdict.tone, "bold yellow"))
    print_text(verdict.detail)
    for item in verdict.unchecked:
        print_text(f"Not checked: {item}", "  ")


def print_sections(sections: Iterable["Section"]) -> None:
    for section in sections:
        print()
        print_text(section.title, style="bold underline")
        if section.facts:
            print("\n".join(fitting.facts(section.facts, width())), flush=True)
        if not section.table.empty:
            print_table(*section.cells(section.brief))
            if (hidden := len(section.table) - section.brief) > 0:
                print_text(f"... and {hidden} more rows; --json and --out have them all")
