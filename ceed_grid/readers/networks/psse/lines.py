"""The cells of one line of a PSS/E data file. Commas or blanks part them, and a slash starts a comment."""

import re
from dataclasses import dataclass

# A quote inside a name is doubled, or else stands before a letter, as in O'Hare.
_QUOTED = r"{0}[^{0}]*(?:(?:{0}{0}|{0}(?=[^\W\d]|~))[^{0}]*)*{0}"
_TOKEN = re.compile("|".join([_QUOTED.format("'"), _QUOTED.format('"'), "[,/]", r"""[^\s,/'"]+"""]))
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)
_LEAST, _LARGEST = 1e-30, 1e15


@dataclass(frozen=True)
class Line:
    where: str
    number: int
    cells: list[str]
    comment: str


def split_line(text: str, file: str, number: int) -> Line:
    spans, end = cell_spans(text)
    cells = [text[first:last] for first, last in spans]
    while cells and not cells[-1]:
        cells.pop()
    return Line(f"{file}, line {number}", number, cells, text[end + 1 :])


def data_lines(text: str, file: str) -> list[Line]:
    """All but the column headings, which start with `@!`."""
    numbered = enumerate(text.split("\n"), 1)
    return [split_line(line, file, number) for number, line in numbered if not line.lstrip().startswith("@!")]


def cell_spans(text: str) -> tuple[list[tuple[int, int]], int]:
    """Where each cell stands, and where the comment starts. Between two commas stands an empty cell."""
    spans, expects_cell = list[tuple[int, int]](), True
    for token in _TOKEN.finditer(text):
        if token[0] == "/":
            return spans, token.start()
        if token[0] != ",":
            spans.append(token.span())
        elif expects_cell:
            spans.append((token.start(), token.start()))
        expects_cell = token[0] == ","
    return spans, len(text)


def as_number(cell: str) -> float | None:
    """None for anything but a finite number, and zero for a crumb. Fortran may write the exponent with a D."""
    if not _NUMBER.fullmatch(cell):
        return None
    value = float(cell.lower().replace("d", "e"))
    return None if abs(value) >= _LARGEST else value if abs(value) > _LEAST else 0.0


def unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        cell = cell[1:-1].replace(cell[0] * 2, cell[0])
    return cell.strip()
