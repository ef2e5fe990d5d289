"""A summary laid out on one screen. Each part gets the lines that it needs most, and then more while there is room."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from ceed_grid.cli import fitting
from ceed_grid.results.report.columns import columns_of
from ceed_grid.results.report.next_step import Step
from ceed_grid.results.report.summary import Summary
from ceed_grid.results.report.words import counted

HEIGHT = 40
HEADING = "bold"
_TONES = {"good": "bold green", "bad": "bold red"}
_LEAST_ROWS = 3  # fewer say too little of a longer table
_ALL = 10**6


class Line(NamedTuple):
    text: str = ""
    style: str | None = None


class Screen(NamedTuple):
    """In the order of printing. The notes go to stderr, and so do the lines that are reserved after them."""

    body: list[Line]
    notes: list[str]
    ending: list[Line]


# A part, and the lines that it may then take. The first steps fit on any screen; the later ones take what is left.
_LEAST = {"verdict": 8, "detail": 2, "unchecked": 2, "totals": 5, "matters": 7, "table": 0, "notes": 2, "ending": 5}
_GROWTH = (
    ("matters", 12),
    ("notes", 4),
    ("detail", 3),
    ("unchecked", 5),
    ("totals", 8),
    ("notes", 6),
    ("table", 11),
    ("totals", 11),
    ("notes", 9),
    ("matters", 17),
    ("detail", 5),
    ("unchecked", 10),
    ("table", 22),
    ("notes", 14),
)


def laid_out(summary: Summary, notes: Callable[[int], list[str]], width: int, reserved: int) -> Screen:
    """`notes` gives them in at most so many lines. Others print `reserved` lines on the same screen."""
    parts: dict[str, Callable[[int], list[Line]]] = {
        "verdict": lambda room: _verdict(summary, width, room),
        "detail": lambda room: list(map(Line, fitting.clipped(summary.verdict.detail, width, room))),
        "unchecked": lambda room: _unchecked(summary.verdict.unchecked, width, room),
        "totals": lambda room: _totals(summary, width, room),
        "matters": lambda room: _matters(summary, width, room),
        "table": lambda room: _table(summary, width, room),
        "notes": lambda room: _after_a_blank(notes(room - 1)),
        "ending": lambda room: [Line(), *_step(summary.step, width), _pointer(summary, width)],
    }
    lines = {name: part(_LEAST[name]) for name, part in parts.items()}
    for name, wanted in _GROWTH:
        spare = HEIGHT - reserved - sum(map(len, lines.values()))
        if spare > 0:
            lines[name] = parts[name](max(min(wanted, len(lines[name]) + spare), _LEAST[name]))
    on_stderr, ending = lines.pop("notes"), lines.pop("ending")
    body = [line for part in (*lines.values(), on_stderr[:1]) for line in part]  # a log gets no blank line
    return Screen(body, [line.text for line in on_stderr[1:]], ending)


def in_full(summary: Summary, width: int) -> tuple[list[Line], list[Line]]:
    """What --verbose prints before the tables, and after them."""
    opening = [*_verdict(summary, width, _ALL), *map(Line, fitting.clipped(summary.verdict.detail, width, _ALL))]
    opening += _unchecked(summary.verdict.unchecked, width, _ALL) + _matters(summary, width, _ALL)
    return opening, [Line(), *_step(summary.step, width)]


def _after_a_blank(texts: Sequence[str]) -> list[Line]:
    return [Line(), *map(Line, texts)] if texts else []


def _verdict(summary: Summary, width: int, room: int) -> list[Line]:
    style = _TONES.get(summary.verdict.tone, "bold yellow")
    return [Line(text, style) for text in fitting.clipped(summary.verdict.short, width, room)]


def _unchecked(items: Sequence[str], width: int, room: int) -> list[Line]:
    shown = items if len(items) <= room // 2 else items[: max((room - 1) // 2, 1)]
    rest = [f"Not checked: {len(items) - len(shown):,} more; --verbose lists them"] if len(shown) < len(items) else []
    texts = fitting.shared([f"Not checked: {item}" for item in shown], width, room - len(rest), "  ")
    return [Line(text) for text in (*texts, *(fitting.shortened(text, width) for text in rest))]


def _totals(summary: Summary, width: int, room: int) -> list[Line]:
    """Whole facts only, since a figure without its unit would mislead."""
    for count in range(len(summary.totals), 0, -1):
        pairs = [(fitting.shortened(label, fitting.LONGEST_KEY), text) for label, text in summary.totals[:count]]
        if len(texts := list(fitting.facts(pairs, width))) < room:
            return [Line(), *map(Line, texts)]
    return []


def _matters(summary: Summary, width: int, room: int) -> list[Line]:
    if not summary.matters:
        return []
    texts = [f"{number}. {text}" for number, text in enumerate(summary.matters, 1)]
    return [Line(), Line("What matters most", HEADING), *map(Line, fitting.shared(texts, width, room - 2, "   "))]


def _table(summary: Summary, width: int, room: int) -> list[Line]:
    if (excerpt := summary.excerpt) is None:
        return []
    total = len(excerpt.table)
    for count in range(min(total, room - 3), max(min(total, _LEAST_ROWS), 1) - 1, -1):
        columns = columns_of(excerpt.rows(count), excerpt.measures)
        cells = [(column.heading, column.texts(), column.decimals is not None) for column in columns]
        if len(texts := fitting.leading_columns(cells, width)) + 2 <= room:
            title = excerpt.title if count == total else f"{excerpt.title}: {count:,} of {total:,} rows"
            return [Line(), Line(fitting.shortened(title, width), HEADING), *map(Line, texts)]
    return []


def _step(step: Step, width: int) -> list[Line]:
    """A command is never wrapped or cut, since it could not then be pasted."""
    lines = [Line(text, HEADING) for text in fitting.clipped(f"Next: {step.text}", width, 2, "  ")]
    if step.command.isprintable() and 0 < cell_len(step.command) <= width - 2:
        return [*lines, Line(f"  {step.command}")]
    if step.flags:
        return [*lines, Line(fitting.shortened(f"  {step.lead}: {step.flags}", width))]
    return lines


def _pointer(summary: Summary, width: int) -> Line:
    more = f"{counted(summary.more_failures, 'more failure')}, and " if summary.more_failures else ""
    return Line(fitting.shortened(f"--verbose shows {more}every total, table and note in full.", width), "dim")
