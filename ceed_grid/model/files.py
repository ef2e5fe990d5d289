"""Writing files so that a reader never sees half of one."""

import os
import uuid
from pathlib import Path

import pandas as pd

from ceed_grid.model.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_folder(path: str | os.PathLike[str]) -> None:
    """Fail before a long study, rather than after it, if its results could not be written here."""
    nearest = next(
        folder for folder in (Path(path).absolute(), *Path(path).absolute().parents) if os.path.lexists(folder)
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be used as a folder, since {nearest.name or nearest} is a file or read-only")


def as_input(value: object) -> object:
    """How a result records an argument: a path or a number as it is, and anything else by its type."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, int | float) else f"<{type(value).__name__}>"


def make_folder(path: str | os.PathLike[str]) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder ({error.strerror})") from None
    return Path(path)


def write_atomic(path: str | os.PathLike[str], content: str | bytes) -> None:
    target = Path(path)
    draft = make_folder(target.parent) / f".{target.name}.{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror})") from None
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: str | os.PathLike[str], table: pd.DataFrame) -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run. The readers take it off again."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell

    safe = table.rename(columns=inert)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = pd.Series([inert(cell) for cell in safe[column]], index=safe.index, dtype=object)
    write_atomic(path, safe.to_csv(index=False, lineterminator="\n"))
