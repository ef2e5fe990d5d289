"""Which files of an output folder are ours. The report lists them, with a digest of each, in its last line."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ceed_grid.model.errors import InputError
from ceed_grid.readers.load import overwritten_input
from ceed_grid.results.records import record_from_dict
from ceed_grid.results.report.tables import one_period
from ceed_grid.results.saved_tables import saved_tables
from ceed_grid.results.stored import read_outcome
from ceed_grid.runtime.files import Content, check_folder, pieces

REPORT = "report.html"
STEMS = ("result", "front", "schedule")
ALWAYS = (".json", ".csv", ".xlsx", ".png")
JOURNALS = {"sweep": "a sweep", "trials": "trials"}  # by stem: what a folder with that journal holds
_LISTING = re.compile(rb"<!-- ceed-grid wrote (\{.*\}) -->\n\Z")
_OUR_NAME = re.compile(rf"({'|'.join((*STEMS, *JOURNALS, 'comparison'))})\w*\.[a-z]+|report\.html")
_LONGEST_LISTING = 8192
_DIGEST_LENGTH = 16


def with_listing(report: str, others: Mapping[str, Content]) -> dict[str, Content]:
    """For `write_together`. Each digest is taken as its file is written, and the report is written last."""
    digests = dict.fromkeys([REPORT, *others], "")

    def digested(name: str, content: Content) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for piece in pieces(content):
            digest.update(piece)
            yield piece
        digests[name] = digest.hexdigest()[:_DIGEST_LENGTH]

    def listed() -> Iterator[bytes]:
        yield from digested(REPORT, report)
        yield b"<!-- ceed-grid wrote " + json.dumps(digests).encode() + b" -->\n"

    return {REPORT: listed()} | {name: digested(name, content) for name, content in others.items()}


def _digest(path: Path) -> str:
    """Without holding the file in memory. Empty if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def earlier_files(folder: Path) -> dict[str, bool]:
    """The files of earlier runs, and whether each is still as we wrote it."""
    report = _read(folder / REPORT)
    found = {}
    if listed := _LISTING.search(report[-_LONGEST_LISTING:]):
        try:
            digests = {name: x for name, x in json.loads(listed[1]).items() if _OUR_NAME.fullmatch(name)}
        except ValueError:
            digests = {}
        for name, digest in digests.items():
            now = hashlib.sha256(report[: -len(listed[0])]).hexdigest() if name == REPORT else _digest(folder / name)
            found[name] = now[:_DIGEST_LENGTH] == digest
    for stem in STEMS:
        if f"{stem}.json" not in found:
            found = dict.fromkeys(_unlisted(folder, stem, report), True) | found
    return {name: is_intact for name, is_intact in found.items() if (folder / name).is_file()}


def _unlisted(folder: Path, stem: str, report: bytes) -> list[str]:
    """Without a listing, as from the first release: the files that the stored result would have come with."""
    if not (folder / f"{stem}.json").is_file() or not (folder / f"{stem}.xlsx").is_file():
        return []
    try:
        outcome = read_outcome(folder / f"{stem}.json", record_from_dict)
    except InputError:
        return []
    names = [stem + end for end in ALWAYS] + [f"{stem}_{part}.csv" for part in saved_tables(outcome)[1]]
    return names + [f"{stem}_net.json"] * (not one_period(outcome).buses.empty) + [REPORT] * (b"ceed-grid" in report)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""


def check_output(out: str | os.PathLike[str], stem: str, case: Any, tables: Iterable[Any]) -> dict[str, bool]:
    """Refuse a folder in which this run would cost the user a file. Gives the earlier files that it will replace."""
    check_folder(out)
    folder = Path(out)
    _refuse_other_journals(out, stem)
    earlier, needed = earlier_files(folder), [REPORT, *(stem + end for end in ALWAYS)]
    if path := overwritten_input([folder / name for name in (*earlier, *needed)], case, tables):
        raise InputError(f"{path}: the results would overwrite this input; choose another --out")
    for name in needed:
        if name not in earlier and os.path.lexists(folder / name) and not _is_lone_result(folder / name):
            raise InputError(
                f"{folder / name} is not from an earlier run, and would be overwritten; choose another --out"
            )
    return earlier | {name: False for name in needed if name not in earlier and (folder / name).exists()}


def _refuse_other_journals(out: str | os.PathLike[str], stem: str) -> None:
    for other, study in JOURNALS.items():
        if other != stem and (Path(out) / f"{other}.jsonl").exists():
            raise InputError(f"{out} holds {study}, and a folder holds one run; choose another --out")


def _is_lone_result(path: Path) -> bool:
    """As `to_json` writes it."""
    try:
        return path.suffix == ".json" and read_outcome(path, record_from_dict) is not None
    except InputError:
        return False


def check_sweep_folder(out: str | os.PathLike[str]) -> Path:
    _refuse_other_journals(out, "sweep")
    if not (Path(out) / "sweep.jsonl").exists() and earlier_files(Path(out)):
        raise InputError(f"{out} holds another result, and a folder holds one run; choose another --out")
    return Path(out)


def free_name(folder: Path, name: str, mark: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    names = (f"{stem}{mark}{number if number > 1 else ''}{dot}{suffix}" for number in count(1))
    return next(candidate for candidate in names if not os.path.lexists(folder / candidate))
