"""The record of a study's finished rows, from which it resumes."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from ceed_grid.model.errors import InputError
from ceed_grid.results.contents import JOURNALS
from ceed_grid.runtime.files import write_atomic

Key = TypeVar("Key")
RULES = 3  # rises with each release that corrects results, as docs/corrections.md lists them


class Identified(Protocol):
    def header(self) -> dict[str, Any]: ...

    def differences(self, header: Mapping[str, Any]) -> list[str]:
        """What a stored header has otherwise."""


class Journal(Generic[Key]):
    """One JSON line that identifies the study, then one a finished row. Without a folder it is memory only."""

    def __init__(self, path: Path | None) -> None:
        self.rows: dict[Key, dict[str, Any]] = {}
        self.earlier: set[Key] = set()  # the rows that were solved under earlier rules
        self._path = path

    @classmethod
    def open(cls, folder: Path | None, stem: str, identity: Identified, key: Callable[[Any], Key]) -> "Journal[Key]":
        """Resume the folder's journal, or begin one. `key` reads the position of a stored row."""
        if folder is None:
            return cls(None)
        journal = cls(path := folder / f"{stem}.jsonl")
        if path.exists():
            journal._resume(path, identity, key)
        elif (folder / f"{stem}.csv").exists():
            raise InputError(f"{folder} holds a {stem}.csv but no {path.name} to resume from; choose another --out")
        else:
            write_atomic(path, json.dumps(identity.header()) + "\n")
        return journal

    def add(self, position: Key, row: dict[str, Any]) -> None:
        self.rows[position] = row
        if self._path is not None:
            try:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(json.dumps({"position": position, "rules": RULES, "row": row}, allow_nan=False) + "\n")
            except OSError as error:
                raise InputError(
                    f"{self._path}: cannot be written ({error.strerror}); the same command resumes from its whole rows"
                ) from None

    def _resume(self, path: Path, identity: Identified, key: Callable[[Any], Key]) -> None:
        whole_bytes = 0
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if number > 1 and not line.endswith(b"\n"):
                    break  # the run was killed in mid-line
                try:
                    entry = json.loads(line)
                    if number > 1:
                        self.rows[key(entry["position"])] = dict(entry["row"])
                        if entry.get("rules", 1) < RULES:
                            self.earlier.add(key(entry["position"]))
                    else:
                        changed = identity.differences(entry)
                except (ValueError, KeyError, TypeError, AttributeError):
                    raise InputError(
                        f"{path}, line {number}: damaged; remove that line, or choose another --out"
                    ) from None
                if changed:
                    study = f"{JOURNALS[path.stem]} with different {' and '.join(changed)}"
                    raise InputError(f"{path.parent} holds {study}; choose another --out")
                whole_bytes += len(line)
        if not whole_bytes:
            raise InputError(f"{path}: empty; remove it, or choose another --out")
        os.truncate(path, whole_bytes)
