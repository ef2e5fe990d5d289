"""Matrices written into the text of a .m file, cell by cell."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.readers import source
from ceed_grid.readers.networks.matpower.statements import STRING
from ceed_grid.readers.networks.matpower.text import parse_m
from ceed_grid.writers.text import Edit, Original, differs, figure, with_edits

_BLOCK_COMMENT = r"^[ \t]*[%#]\{[ \t\r]*$(?s:.*?)(?:^[ \t]*[%#]\}[ \t\r]*$|\Z)"
_NOT_CODE = re.compile(
    rf"{_BLOCK_COMMENT}|(?<![\w\])}}.'])(?:{STRING})|[%#][^\r\n]*|\.\.\.[^\r\n]*\r?\n?", re.MULTILINE
)
_STATEMENT_WORD = re.compile(r"^[ \t]*(if|end|endif|endfunction|function|return)\b", re.MULTILINE)
Span = tuple[int, int]


def m_file(data: bytes, old: Mapping[str, Array], new: Mapping[str, Array]) -> bytes:
    """A matrix that later statements change, or that is not written out, is assigned again at the end."""
    original = Original(data)
    code = _NOT_CODE.sub(lambda match: " " * len(match[0]), original.text)
    literals = {name: _literal(code, name, old[name].shape) for name in new}
    edits = {
        name: list(_cell_edits(original, literal[1], old[name], new[name]))
        for name, literal in literals.items()
        if literal
    }
    text = with_edits(original.text, (edit for mine in edits.values() for edit in mine))
    if not (wrong := _not_given(original.encoded(text), new)):
        return original.encoded(text)
    end, lines = _end_of_case(code), ["", "%% the solved case"]
    for name in wrong:
        variable = literal[0] if (literal := literals[name]) else f"mpc.{name}"
        lines += [f"{variable} = [", *(f"{_row_text(row)};" for row in new[name]), "];"]
    kept = [edit for name, mine in edits.items() if name not in wrong for edit in mine]
    return original.encoded(with_edits(original.text, [*kept, (end, end, original.line_end.join([*lines, ""]))]))


def _literal(code: str, name: str, shape: tuple[int, ...]) -> tuple[str, list[list[Span]]] | None:
    """The variable that the matrix is last assigned to, and where each cell stands; no cells if they do not fit."""
    if not (found := list(re.finditer(rf"(?<![\w.])((?:\w+\.)?{name})[ \t]*=[ \t]*\[([^\[\]]*)\]", code))):
        return None
    rows = re.compile(r"[^;\r\n]+").finditer(code, *found[-1].span(2))
    spans = [cells for row in rows if (cells := [x.span() for x in re.compile(r"[^\s,]+").finditer(code, *row.span())])]
    return found[-1][1], spans if [len(cells) for cells in spans] == [shape[1]] * shape[0] else []


def _cell_edits(original: Original, spans: list[list[Span]], old: Array, new: Array) -> Iterator[Edit]:
    width = old.shape[1]
    for cells, before, after in zip(spans, old.tolist(), new.tolist(), strict=False):
        yield from (
            (*span, figure(x))
            for span, was, x in zip(cells, before, after, strict=False)
            if differs(x, was) or (was and not x)
        )
        yield cells[-1][1], cells[-1][1], _row_text(after[width:])
    for row in new[len(old) :] if spans else ():
        yield spans[-1][-1][1], spans[-1][-1][1], f";{original.line_end}{_row_text(row)}"


def _row_text(row: Array | list[float]) -> str:
    return "".join(f"\t{figure(cell)}" for cell in row)


def _not_given(data: bytes, matrices: Mapping[str, Array]) -> list[str]:
    """The matrices that this file does not come to."""
    try:
        fields = parse_m(source.decode(data, "", []), "")
    except InputError:  # a later statement does not fit the wider rows
        return list(matrices)
    read = {name: np.array(fields.get(name, []), dtype=float) for name in matrices}
    return [
        name
        for name, matrix in matrices.items()
        if read[name].shape != matrix.shape or not np.allclose(read[name], matrix, 1e-9, 1e-9, equal_nan=True)
    ]


def _end_of_case(code: str) -> int:
    """Where the case's own function ends."""
    depth, functions = 0, 0
    for word in _STATEMENT_WORD.finditer(code):
        functions += word[1] == "function"
        if not depth and (word[1] in ("end", "endfunction", "return") or functions > 1):
            return word.start()
        depth += (word[1] == "if") - (word[1] in ("end", "endif"))
    return len(code.rstrip("\x1a\0"))
