"""What the user sees: tables on stdout; progress, notes and errors on stderr."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ceed_grid.model.errors import CeedWarning

if TYPE_CHECKING:
    from ceed_grid.results.report.tables import Section

_PIPED_WIDTH = 240


def _console(*, stderr: bool = False) -> Console:
    # Names come from users' files, so nothing in them may count as markup.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    return console


def _text(value: str) -> Text:
    return Text("".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in value))


def say(kind: str, message: object) -> None:
    print(f"{kind}: {_text(str(message))}", file=sys.stderr)


class Notes:
    """Shows each note once, whether it arrives as a warning or on the result."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def show(self, notes: Iterable[str]) -> None:
        for note in notes:
            if note not in self._shown:
                self._shown.add(note)
                say("note", note)

    @contextmanager
    def from_warnings(self) -> Iterator[None]:
        def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            self.show([str(message) if category is CeedWarning else f"{category.__name__}: {message}"])

        with warnings.catch_warnings():
            warnings.simplefilter("always", CeedWarning)
            warnings.showwarning = show
            yield


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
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
        yield lambda done: bar.update(
            task, total=1.0, completed=min(done, 0.99), description=getattr(done, "text", "") or None
        )


def print_facts(facts: Sequence[tuple[str, str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, value in facts:
        grid.add_row(_text(label), _text(value))
    _print(grid)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[bool] = ()) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1), collapse_padding=True)
    for k, name in enumerate(header):
        table.add_column(_text(name), justify="right" if numeric and numeric[k] else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    _print(table)


def print_sections(sections: Iterable["Section"]) -> None:
    for section in sections:
        print()
        _console().print(_text(section.title), style="bold underline")
        if section.facts:
            print_facts(section.facts)
        if not section.table.empty:
            print_table(*section.cells(section.brief))
            if (hidden := len(section.table) - section.brief) > 0:
                print(f"... and {hidden} more rows; --json and --out have them all")


def _print(table: Table) -> None:
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
