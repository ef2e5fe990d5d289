"""The finished windows of a long run under `--out`, from which the same command resumes."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from ceed_grid.model.errors import InputError
from ceed_grid.prepare.study import Study
from ceed_grid.runtime.files import write_atomic
from ceed_grid.studies.digests import case_digest, digest
from ceed_grid.studies.schedule.kept import Kept

FOLDER = "schedule_windows"
FORMAT = 1
RESUMES = "the same command resumes"
_HEADER = "run.json"
_NO_INPUTS = ("jobs", "time_limit")  # a run may resume with others


class Store:
    """A header that identifies the run, and one file a window. Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None, count: int = 0) -> None:
        self.folder, self._count = folder, count

    @classmethod
    def open(cls, out: Path | None, study: Study) -> Self:
        if out is None:
            return cls(None)
        folder, header, count = out / FOLDER, _header(study), 0
        if (folder / _HEADER).exists() and _is_this_run(folder, header):
            while count < len(study.windows) and _path(folder, count).exists():
                count += 1
        # Any others belong to another run, or follow from a window that is gone.
        for path in set(folder.glob("window_*.npz")) - {_path(folder, k) for k in range(count)}:
            path.unlink()
        if not count:
            write_atomic(folder / _HEADER, json.dumps(header, indent=1) + "\n")
        return cls(folder, count)

    def found(self) -> Iterator[Kept]:
        """Those of an earlier run of the same command."""
        if self.folder is not None:
            yield from (_read(_path(self.folder, position)) for position in range(self._count))

    def add(self, position: int, kept: Kept) -> None:
        if self.folder is not None:
            try:
                write_atomic(_path(self.folder, position), kept.to_bytes())
            except InputError as error:
                raise InputError(f"{error}; the {position} windows before it are stored, so {RESUMES}") from None

    def drop(self, positions: range) -> None:
        """The last first, so that those that are left always follow from one another."""
        if self.folder is not None:
            for position in reversed(positions):
                _path(self.folder, position).unlink(missing_ok=True)


def _path(folder: Path, position: int) -> Path:
    return folder / f"window_{position + 1:05}.npz"


def _header(study: Study) -> dict[str, Any]:
    assert study.profile is not None
    options = {name: value for name, value in study.inputs["options"].items() if name not in _NO_INPUTS}
    return {
        "format": FORMAT,
        "windows": len(study.windows),
        "window_was_given": study.options["window"] is not None,
        "case": case_digest(study.case),
        "profile": digest(vars(replace(study.profile, notes=()))),
        "options": digest([options, study.security_texts]),
    }


def _is_this_run(folder: Path, header: dict[str, Any]) -> bool:
    """Another run is refused, unless it has nothing to lose: it kept no window, or it finished unasked for windows."""
    try:
        stored = json.loads((folder / _HEADER).read_bytes())
        changed = [name for name in ("format", "case", "profile", "options") if stored[name] != header[name]]
        is_done_with = not stored["window_was_given"] and _path(folder, stored["windows"] - 1).exists()
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / _HEADER}: damaged; remove {folder}, or choose another --out") from None
    if changed and not is_done_with and _path(folder, 0).exists():
        raise InputError(
            f"{folder} holds the windows of a run with different {' and '.join(changed)}; "
            "remove that folder, or choose another --out"
        )
    return not changed


def _read(path: Path) -> Kept:
    try:
        return Kept.from_bytes(path.read_bytes())
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: damaged; remove it, and the run resumes from the window before") from None
