"""Writing files so that a reader never sees half of one."""

import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ceed_grid.model.errors import InputError
from ceed_grid.runtime import ctrl_c

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
Content = str | bytes | Iterable[str | bytes]  # a large file comes in pieces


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
    if isinstance(value, list | tuple) and value and all(isinstance(item, str | os.PathLike) for item in value):
        return ",".join(map(os.fspath, value))
    return value if isinstance(value, int | float) else f"<{type(value).__name__}>"


def make_folder(path: str | os.PathLike[str]) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder ({error.strerror})") from None
    return Path(path)


def write_atomic(path: str | os.PathLike[str], content: Content) -> None:
    target = Path(path)
    draft = make_folder(target.parent) / f".{target.name}.{uuid.uuid4().hex}.tmp"
    try:
        _write(draft, content)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror})") from None
    finally:
        draft.unlink(missing_ok=True)


def write_together(
    folder: Path, contents: Mapping[str, Content], replaced: Mapping[str, str | None] | None = None
) -> None:
    """Write all of these files or none. Each of `replaced` goes, or takes the new name beside it.

    Everything is written aside first. The old files then leave before any new one comes, and return if a move fails.
    The first file is written last, so that its pieces may describe the others.
    """
    is_new, aside = not folder.exists(), folder / f".ceed-{uuid.uuid4().hex}.tmp"
    moves = [(folder / name, folder / new if new else aside / f"old {name}") for name, new in (replaced or {}).items()]
    moves += [(aside / name, folder / name) for name in contents]
    done: list[tuple[Path, Path]] = []
    try:
        make_folder(folder)
        aside.mkdir()
        for name, content in reversed(list(contents.items())):
            _write(aside / name, content)
        for origin, target in moves:
            with ctrl_c.held():
                origin.replace(target)
                done.append((origin, target))
        done.clear()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}), so it was left as it was") from None
    finally:
        with ctrl_c.held(), suppress(OSError):  # if an old file cannot return, it stays aside and is not deleted
            for origin, target in reversed(done):
                target.rename(origin)
            shutil.rmtree(aside)
            if is_new:
                folder.rmdir()  # which works only if nothing came of it


def _write(path: Path, content: Content) -> None:
    with path.open("wb") as file:
        file.writelines(pieces(content))
        file.flush()
        os.fsync(file.fileno())


def pieces(content: Content) -> Iterable[bytes]:
    return map(as_bytes, [content] if isinstance(content, str | bytes) else content)


def as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def inert(cell: object) -> object:
    """With an apostrophe before text that a spreadsheet would run. The readers take it off again."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def csv_text(table: pd.DataFrame) -> str:
    safe = table.rename(columns=inert)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = pd.Series([inert(cell) for cell in safe[column]], index=safe.index, dtype=object)
    return str(safe.to_csv(index=False, lineterminator="\n"))
