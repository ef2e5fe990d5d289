"""What the user sees: tables on stdout; progress, notes and errors on stderr."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console

from ceed_grid.cli import fitting

if TYPE_CHECKING:
    from ceed_grid.results.report.section import Section

SCREEN_WIDTH = 80


def _console(*, stderr: bool = False) -> Console:
    # Names come from users' files, so nothing in them may count as markup.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def _is_width_asked() -> bool:
    """COLUMNS with LINES is no request: any program that loads readline exports the pair to its children."""
    return "COLUMNS" in os.environ and "LINES" not in os.environ


def width(*, stderr: bool = False) -> int:
    """Piped output is laid out for 80 columns, unless COLUMNS asks for another width."""
    console = _console(stderr=stderr)
    return max(console.width, 40) if console.is_terminal or _is_width_asked() else SCREEN_WIDTH


def say(kind: str, message: object) -> None:
    """In a log, a message stays one line, so that it can be searched for."""
    lines = [fitting.printable(f"{kind}: {message}")]
    if sys.stderr.isatty() or _is_width_asked():
        lines = fitting.wrapped(lines[0], width(stderr=True), "  ")
    print("\n".join(lines), file=sys.stderr)


def print_text(text: str, indent: str = "", style: str | None = None) -> None:
    for line in fitting.wrapped(fitting.printable(text), width(), indent):
        _console().print(line, style=style, soft_wrap=True)


@contextmanager
def progress_bar(label: str, on_update: Callable[[], None]) -> Iterator[Callable[[float], None]]:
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
            on_update()
            bar.update(task, total=1.0, completed=min(done, 0.99), description=getattr(done, "text", "") or None)

        yield update


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool] = ()) -> None:
    print("\n".join(fitting.table(header, rows, numeric or [False] * len(header), width())), flush=True)


def print_lines(lines: Iterable[tuple[str, str | None]]) -> None:
    """Each with its style. They have been fitted already."""
    console = _console()
    for text, style in lines:
        console.print(text, style=style, soft_wrap=True)


def print_sections(sections: Iterable["Section"]) -> None:
    for section in sections:
        print()
        print_text(section.title, style="bold underline")
        if section.caption:
            print_text(section.caption)
        if section.facts:
            print("\n".join(fitting.facts(section.facts, width())), flush=True)
        if not section.table.empty:
            print_table(*section.cells(len(section.table)))
