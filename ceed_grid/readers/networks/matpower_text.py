"""Parse MATPOWER `.m` and `.mat` files into plain fields, without running anything.

matpowercaseframes is not used: it skips the statements that it does not understand, and those must be refused.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ceed_grid.model.errors import InputError
from ceed_grid.readers import source

_STRING = r"'(?:[^'\n]|'')*+'|\"[^\"\n]*+\""
_TOKEN = re.compile(rf"(?<![\w\])}}.'])(?:{_STRING})|[%#][^\n]*|\.\.\.[^\n]*\n|[\[\]{{}}();,\n]")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|Inf|inf|NaN|nan)", re.ASCII)
_SIDE_EFFECTS = re.compile(r"\b(eval\w*|assignin|feval|load|run|system)\b")


def read_fields(path: Path, notes: list[str]) -> dict[str, Any]:
    if path.suffix.lower() == ".mat":
        return _mat_fields(source.read_bytes(path), str(path))
    return parse_m(source.read_text(path, notes), str(path))


def parse_m(text: str, where: str) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    struct = "mpc"
    for line, statement in _statements(text, where):
        at = f"{where}, line {line}"
        if header := re.fullmatch(r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*[\w.-]+\s*(\(\s*\))?", statement):
            if fields:
                break  # a helper function, which nothing above can have called
            struct = header[1]
        elif statement == "return":
            break
        elif statement.startswith("function"):
            raise InputError(f"{at}: only MATPOWER case format 2, which returns one struct, is read")
        elif (field := re.fullmatch(rf"{struct}\.([\w.]+)\s*=\s*(.*)", statement, re.DOTALL)) and (
            field[1] not in fields and (value := _literal(field[2], f"{at}, {struct}.{field[1]}")) is not None
        ):
            fields[field[1]] = value
        elif not _is_harmless(statement, struct):
            raise InputError(
                f"{at}: the statement `{statement[:60].splitlines()[0]}` would change the data, and code in a case "
                "file is never run; run the file in MATPOWER and write it out with savecase"
            )
    return fields


def _is_harmless(statement: str, struct: str) -> bool:
    if statement in ("end", "endfunction", "define_constants"):
        return True
    target, equals, _ = statement.partition("=")
    plain = re.fullmatch(r"\w+\s*|\[[\w\s,~]*\]\s*", target) and struct not in re.findall(r"\w+", target)
    return bool(equals and plain and not _SIDE_EFFECTS.search(statement))


def _statements(text: str, where: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line that it starts on."""
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text) + "\n"
    parts: list[str] = []
    depth = position = 0
    line = first_line = 1
    for token in _TOKEN.finditer(text):
        parts.append(text[position : token.start()])
        position, mark = token.end(), token[0]
        line += mark.endswith("\n")
        depth += (mark in "[{(") - (mark in "]})")
        if not 0 <= depth <= source.MAX_NESTING:
            raise InputError(f"{where}, line {line}: brackets do not match, or nest too deeply")
        if depth == 0 and mark in ";,\n":
            if statement := "".join(parts).strip():
                yield first_line, statement
            parts, first_line = [], line
        else:
            parts.append(" " if mark[0] in "%#." else mark)
    if depth:
        raise InputError(f"{where}, line {first_line}: a bracket is never closed; is the file cut short?")


def _literal(text: str, where: str) -> Any:
    """A number, text, matrix or cell array; None for any other expression."""
    if _NUMBER.fullmatch(text):
        return _number(text)
    if re.fullmatch(_STRING, text):
        return text[1:-1]
    if text.startswith("{") and text.endswith("}"):
        rows: list[list[str]] = [[]]
        for token in re.findall(rf"{_STRING}|[;\n]|[^\s,;]+", text[1:-1]):
            if token in ";\n":
                rows.append([])
            else:
                rows[-1].append(token[1:-1].replace("''", "'") if token[0] in "'\"" else token)
        return [row for row in rows if row]
    if not re.fullmatch(r"\[[^\[\]]*\]", text):
        return None
    rows = [cells for row in re.split(r"[;\n]", text[1:-1]) if (cells := row.replace(",", " ").split())]
    for number, cells in enumerate(rows, 1):
        if bad := next((cell for cell in cells if not _NUMBER.fullmatch(cell)), None):
            raise InputError(f"{where}, row {number}: {bad[:40]!r} is not a number")
    return [[_number(cell) for cell in cells] for cells in rows]


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _mat_fields(data: bytes, where: str) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        content = loadmat(io.BytesIO(data), simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{where}: MATLAB 7.3 files are not read; save it with -v7") from None
    except Exception as error:  # a damaged file raises whatever its binary layers do
        raise InputError(f"{where}: not a readable .mat file ({error})") from None
    structs = [value for value in content.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError(f"{where}: holds more than one case")
    fields = {}
    for name, value in (structs[0] if structs else content).items():
        if not name.startswith("__") and np.size(value):
            table = np.asarray(value)
            if name.endswith("_name"):
                fields[name] = table.reshape(len(table) if table.ndim else 1, -1).astype(str).tolist()
            else:
                fields[name] = np.atleast_2d(table).tolist() if table.ndim else value
    return fields
