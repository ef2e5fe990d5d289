"""Getting bytes and text out of a file, within stated limits."""

import codecs
import json
import os
import re
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import Any

from ceed_grid.model.errors import InputError

MAX_FILE_MB = 256
MAX_PACKED_RESULT_MB = 2048
MAX_UNPACKED_MB = 1024
MAX_NESTING = 64
MAX_UNITS = 20_000
MAX_CHANGES = 10_000
MAX_SCENARIOS = 1_000_000
MAX_CONTINGENCIES = 100_000
MAX_INTERFACES = 10_000
MAX_INTERFACE_BRANCHES = 1000
MAX_PERIODS = 10_000
MAX_CELLS = 20_000_000

AVAILABLE = "available="

PathLike = str | os.PathLike[str]
_PICKLES = (".p", ".pkl", ".pickle")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def is_file(path: PathLike) -> bool:
    return os.path.isfile(path)  # unlike Path.is_file, it takes names that no file could have


def split_role(given: Any) -> tuple[str, Any]:
    """The prefix and the file of a profile's `available=FILE`. Anything else has no prefix."""
    has_role = isinstance(given, str) and given.lower().startswith(AVAILABLE) and not is_file(given)
    return (AVAILABLE, given[len(AVAILABLE) :].strip()) if has_role else ("", given)


def read_bytes(path: PathLike, most_mb: int | None = None) -> bytes:
    most_mb = most_mb or MAX_FILE_MB
    if not is_file(path):
        raise InputError(f"{path}: {'not a regular file' if os.path.exists(path) else 'no such file'}")
    try:
        if os.path.getsize(path) > most_mb * 2**20:
            raise InputError(f"{path}: larger than the limit of {most_mb} MB")
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if Path(path).suffix.lower() in _PICKLES or re.match(rb"\x80[\x02-\x05]", data):
        raise InputError(f"{path}: pickles can run code, so they are refused; save a net with pandapower.to_json")
    return data


def read_text(path: PathLike, notes: list[str]) -> str:
    return decode(read_bytes(path), str(path), notes)


def encoding_of(data: bytes) -> str:
    """One that leaves any byte order mark in the text."""
    unmarked = "utf-8" if b"\0" not in data[:2] else "utf-16-be" if data[0] == 0 else "utf-16-le"
    return next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)


def decode(data: bytes, where: str, notes: list[str]) -> str:
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{where}: not valid {encoding[:6]} text") from None
        notes.append(f"{where}: not UTF-8, so it was read as Windows-1252; save it as UTF-8 if a name looks wrong")
        text = data.decode("cp1252", errors="replace")
    text = re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{where}: not a text file")
    return text


def check_nesting(text: str, where: str) -> None:
    brackets = re.findall(r"[\[\]{}]", re.sub(r'"[^"\\]*+(?>\\.[^"\\]*+)*+(?:"|\\?\Z)', "", text, flags=re.DOTALL))
    if max(accumulate(1 if bracket in "[{" else -1 for bracket in brackets), default=0) > MAX_NESTING:
        raise InputError(f"{where}: nested deeper than the limit of {MAX_NESTING} levels")


def parse_json(text: str, where: str, hook: Callable[[list[tuple[str, Any]]], Any] = dict) -> Any:
    check_nesting(text, where)
    try:
        return json.loads(text, object_pairs_hook=hook)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{where}: not valid JSON ({error})") from None
