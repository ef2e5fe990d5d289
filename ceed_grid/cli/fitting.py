"""Text and tables within a width. rich would fold a number, or cut it short, to make a table fit."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

_GAP = "  "
_LONGEST_KEY = 24  # the first column, which every part of a table repeats


def printable(text: str) -> str:
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in text)


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Broken at spaces. Only a word that is longer than a line is cut."""
    lines = [""]
    for position, word in enumerate(text.split(" ")):
        joined = f"{lines[-1]} {word}" if position else word
        if cell_len(joined) <= width:
            lines[-1] = joined
        else:
            lines += [indent + piece for piece in chop_cells(word, width - len(indent))]
    return lines if lines[0] else lines[1:] or [""]


def _padded(text: str, width: int, is_number: bool = False) -> str:
    spaces = " " * (width - cell_len(text))
    return spaces + text if is_number else text + spaces


def facts(pairs: Sequence[tuple[str, str]], width: int) -> Iterator[str]:
    labels = min(max(cell_len(printable(label)) for label, _ in pairs), _LONGEST_KEY, width // 2)
    for label, text in pairs:
        columns = wrapped(printable(label), labels), wrapped(printable(text), width - labels - len(_GAP))
        for left, right in zip_longest(*columns, fillvalue=""):
            yield (_padded(left, labels) + _GAP + right).rstrip()


def table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool], width: int) -> Iterator[str]:
    """Columns that do not fit go on in a further part below. Text wraps, and numbers stay whole."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    widths[0] = min(widths[0], _LONGEST_KEY, width // 3) if sum(widths) + len(_GAP) * len(widths) > width else widths[0]
    widths[1:] = [min(own, width - widths[0] - len(_GAP)) for own in widths[1:]]
    for number, part in enumerate(_parts(widths, width)):
        yield from [""] * bool(number)
        for position, line in enumerate(lines):
            for pieces in zip_longest(*(wrapped(line[k], widths[k]) for k in part), fillvalue=""):
                cells = (_padded(piece, widths[k], numeric[k]) for piece, k in zip(pieces, part, strict=True))
                yield _GAP.join(cells).rstrip()
            if not position:
                yield _GAP.join("-" * widths[k] for k in part)


def _parts(widths: list[int], width: int) -> list[list[int]]:
    parts = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[k] + len(_GAP) for k in parts[-1]) + widths[column] > width:
            parts.append([0])
        parts[-1].append(column)
    return parts
