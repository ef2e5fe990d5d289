"""The record of a sweep's finished scenarios, from which it resumes."""

import json
import os
from pathlib import Path
from typing import Any

from ceed_grid.model.errors import InputError
from ceed_grid.runtime.files import write_atomic
from ceed_grid.studies.sweep.identity import Identity

FILE_NAME = "sweep.jsonl"
RULES = 3  # rises with each release that corrects results, as docs/corrections.md lists them


class Journal:
    """One JSON line that identifies the sweep, then one a finished scenario. Without a folder it is memory only."""

    def __init__(self, path: Path | None) -> None:
        self.rows: dict[int, dict[str, Any]] = {}
        self.earlier: set[int] = set()  # the rows that were solved under earlier rules
        self._path = path

    @classmethod
    def open(cls, folder: Path | None, identity: Identity) -> "Journal":
        """Resume the folder's journal, or begin one."""
        if folder is None:
            return cls(None)
        journal = cls(path := folder / FILE_NAME)
        if path.exists():
            journal._resume(path, identity)
        elif (folder / "sweep.csv").exists():
            raise InputError(f"{folder} holds a sweep.csv but no {FILE_NAME} to resume from; choose another --out")
        else:
            write_atomic(path, json.dumps(identity.header()) + "\n")
        return journal

    def add(self, position: int, row: dict[str, Any]) -> None:
        self.rows[position] = row
        if self._path is not None:
            try:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(json.dumps({"position": position, "rules": RULES, "row": row}, allow_nan=False) + "\n")
            except OSError as error:
                raise InputError(
                    f"{self._path}: cannot be written ({error.strerror}); the same command resumes from its whole rows"
                ) from None

    def _resume(self, path: Path, identity: Identity) -> None:
        whole_bytes = 0
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if number > 1 and not line.endswith(b"\n"):
                    break  # the run was killed in mid-line
                try:
                    entry = json.loads(line)
                    if number > 1:
                        self.rows[int(entry["position"])] = dict(entry["row"])
                        if entry.get("rules", 1) < RULES:
                            self.earlier.add(int(entry["position"]))
                    else:
                        changed = identity.differences(entry)
                except (ValueError, KeyError, TypeError, AttributeError):
                    raise InputError(
                        f"{path}, line {number}: damaged; remove that line, or choose another --out"
                    ) from None
                if changed:
                    raise InputError(
                        f"{path.parent} holds a sweep with different {' and '.join(changed)}; choose another --out"
                    )
                whole_bytes += len(line)
        if not whole_bytes:
            raise InputError(f"{path}: empty; remove it, or choose another --out")
        os.truncate(path, whole_bytes)
