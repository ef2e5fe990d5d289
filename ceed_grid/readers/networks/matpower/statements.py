"""Split the text of a `.m` file into statements, without their comments."""

import re
from collections.abc import Iterator

from ceed_grid.model.errors import InputError
from ceed_grid.readers.source import MAX_NESTING

STRING = r"'(?>[^'\n]|'')*+'|\"[^\"\n]*+\""
_TOKEN = re.compile(rf"(?<![\w\])}}.'])(?:{STRING})|[%#][^\n]*|\.\.\.[^\n]*\n|[\[\]{{}}();,\n]")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


def statements(text: str, where: str) -> Iterator[tuple[int, str]]:
    """Each statement, and the line that it starts on."""
    text = _without_block_comments(text) + "\n"
    parts: list[str] = []
    depth = position = 0
    line = first_line = 1
    for token in _TOKEN.finditer(text):
        parts.append(text[position : token.start()])
        position, mark = token.end(), token[0]
        line += mark.endswith("\n")
        depth += (mark in "[{(") - (mark in "]})")
        if not 0 <= depth <= MAX_NESTING:
            raise InputError(f"{where}, line {line}: brackets do not match, or nest too deeply")
        if depth == 0 and mark[0] == "'" and re.search("[;,]", mark) and _ends_with_operand(parts):
            # In `a = b '; c = d '`, what looks like a text holds a statement.
            raise InputError(f"{where}, line {line}: a quote after a space could be a transpose or open a text")
        if depth == 0 and mark in ";,\n":
            if statement := "".join(parts).strip():
                yield first_line, statement
            parts, first_line = [], line
        else:
            parts.append(" " if mark[0] in "%#." else mark)
    if depth:
        raise InputError(f"{where}, line {first_line}: a bracket is never closed; is the file cut short?")


def _ends_with_operand(parts: list[str]) -> bool:
    last = next((part.rstrip()[-1] for part in reversed(parts) if part.strip()), "=")
    return last.isalnum() or last in "_)]}'"


def _without_block_comments(text: str) -> str:
    """Block comments nest. Their lines stay, so that the others keep their numbers."""
    kept: list[str] = []
    depth = position = 0
    for mark in _BLOCK_MARK.finditer(text):
        before, position = text[position : mark.start()], mark.end()
        kept.append("\n" * before.count("\n") if depth else before)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
    return "".join(kept) + ("" if depth else text[position:])
