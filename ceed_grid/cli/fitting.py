"""Text and tables within a width. rich would fold a number, or cut it short, to make a table fit."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells, set_cell_size

_GAP = "  "
LONGEST_KEY = 24  # the first column, which every part of a table repeats
_CUT = "..."
_HEADER_LINES = 2  # a heading wraps, to keep its column narrow, but not to more than these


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


def shortened(text: str, width: int) -> str:
    text = printable(text)
    return text if cell_len(text) <= width else set_cell_size(text, width - len(_CUT)).rstrip() + _CUT


def by_its_end(text: str, width: int) -> str:
    """A path says most at its end."""
    return shortened(printable(text)[::-1], width)[::-1]


def clipped(text: str, width: int, most: int, indent: str = "") -> list[str]:
    """Wrapped to at most so many lines. It is cut between words, so that no figure loses digits."""
    lines = wrapped(printable(text), width, indent) if text else []
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"{wrapped(lines[most - 1], width - len(_CUT) - 1)[0]} {_CUT}"]


def shared(texts: Sequence[str], width: int, room: int, indent: str) -> list[str]:
    """Each text gets one line. The rest of the room goes round, a line at a time and to the first ones first."""
    needs = [len(clipped(text, width, room, indent)) for text in texts]
    shares, spare = [1] * len(texts), room - len(texts)
    for position in (k for line in range(1, max(needs, default=0)) for k, need in enumerate(needs) if need > line):
        if spare > 0:
            shares[position], spare = shares[position] + 1, spare - 1
    return [line for text, most in zip(texts, shares, strict=True) for line in clipped(text, width, most, indent)]


def _padded(text: str, width: int, is_number: bool = False) -> str:
    spaces = " " * (width - cell_len(text))
    return spaces + text if is_number else text + spaces


def facts(pairs: Sequence[tuple[str, str]], width: int) -> Iterator[str]:
    labels = min(max(cell_len(printable(label)) for label, _ in pairs), LONGEST_KEY, width // 2)
    for label, text in pairs:
        columns = wrapped(printable(label), labels), wrapped(printable(text), width - labels - len(_GAP))
        for left, right in zip_longest(*columns, fillvalue=""):
            yield (_padded(left, labels) + _GAP + right).rstrip()


def table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool], width: int) -> Iterator[str]:
    """Columns that do not fit go on in a further part below. Text wraps, and numbers stay whole."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [_column_width(heading, cells) for heading, *cells in zip(*lines, strict=True)]
    widths[0] = min(widths[0], LONGEST_KEY, width // 3) if sum(widths) + len(_GAP) * len(widths) > width else widths[0]
    widths[1:] = [min(own, width - widths[0] - len(_GAP)) for own in widths[1:]]
    for number, part in enumerate(_parts(widths, width)):
        yield from [""] * bool(number)
        for position, line in enumerate(lines):
            for pieces in zip_longest(*(wrapped(line[k], widths[k]) for k in part), fillvalue=""):
                cells = (_padded(piece, widths[k], numeric[k]) for piece, k in zip(pieces, part, strict=True))
                yield _GAP.join(cells).rstrip()
            if not position:
                yield _GAP.join("-" * widths[k] for k in part)


def _column_width(heading: str, cells: Sequence[str]) -> int:
    width = max(map(cell_len, (*cells, *heading.split(" "), " ")))
    while len(wrapped(heading, width)) > _HEADER_LINES:
        width += 1
    return width


def leading_columns(columns: Sequence[tuple[str, Sequence[str], bool]], width: int) -> list[str]:
    """Each has a heading, its cells and whether they are numbers. As many as fit side by side, with one line a row."""
    header, cells, numeric, used = [], [], [], -len(_GAP)
    for heading, texts, is_number in columns:
        heading = " ".join(shortened(word, LONGEST_KEY) for word in heading.split(" "))
        texts = texts if is_number else [shortened(text, min(LONGEST_KEY, width // 4)) for text in texts]
        if (used := used + len(_GAP) + _column_width(heading, texts)) > width - len(_GAP):
            break
        header.append(heading)
        cells.append(texts)
        numeric.append(is_number)
    return list(table(header, list(zip(*cells, strict=True)), numeric, width)) if header else []


def _parts(widths: list[int], width: int) -> list[list[int]]:
    parts = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[k] + len(_GAP) for k in parts[-1]) + widths[column] > width:
            parts.append([0])
        parts[-1].append(column)
    return parts
