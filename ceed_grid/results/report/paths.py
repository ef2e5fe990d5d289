"""A report is made to be forwarded, so it names each file without the folders of the machine that it was solved on."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any, TypeVar

import pandas as pd

from ceed_grid.model.options import FILE_OPTIONS
from ceed_grid.results.records import Comparison, Outcome

AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)
# The inputs and the scenarios' columns that may name files. Others hold only names, which may have a slash.
_NAMING_FILES = {"case", "dispatch", "commitment", "flows", "profile", "scenarios", "before", "after", *FILE_OPTIONS}
_KEPT_IN_FOLDER = re.compile(r"case\.toml|(result|front|schedule)\.json")  # names that say nothing without it
_ROOT = r"(?:[A-Za-z]:[\\/]|\\\\|~?/)"
_FOLDERS_IN_TEXT = re.compile(rf"(?<![^\s'\"(=,]){_ROOT}(?:[^\s\\/'\"]+[\\/])+")
_BETWEEN_PATHS = re.compile(rf"^available=|, ?(?={_ROOT})|(?<=\.csv|xlsx|\.con), ?")
_FILE_OR_ROOTED = re.compile(rf"^{_ROOT}|^\.\.?[\\/]|[\\/][^\\/]+\.[A-Za-z]\w{{0,3}}(#.*)?$")


class Shortener:
    """It knows the folders of a run's inputs, since a folder with a space in its name cannot be told in a sentence."""

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        self._short = {path: _short(path) for path in _paths(inputs)}
        for path in list(self._short):
            folder = path.rstrip("/\\").removesuffix(PureWindowsPath(path).name)
            if folder.strip("/\\."):
                self._short.setdefault(folder, "")
        longest_first = sorted(self._short, key=len, reverse=True)
        self._known = re.compile("|".join(rf"(?<![\w/\\]){re.escape(path)}" for path in longest_first) or "(?!)")

    def text(self, text: str) -> str:
        return _FOLDERS_IN_TEXT.sub("", self._known.sub(lambda found: self._short[found[0]], text))

    def value(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: self.value(item) for name, item in value.items()}
        if isinstance(value, list):
            return [self.value(item) for item in value]
        return self.text(value) if isinstance(value, str) else value

    def table(self, table: pd.DataFrame, names: set[str]) -> pd.DataFrame:
        return table.assign(**{name: table[name].map(self.value) for name in names & set(table)})

    def outcome(self, outcome: AnyOutcome) -> AnyOutcome:
        return replace(outcome, **{x: self.value(getattr(outcome, x)) for x in ("inputs", "notes", "unchecked")})


def without_folders(outcome: AnyOutcome) -> AnyOutcome:
    if not isinstance(outcome, Comparison):
        return Shortener(outcome.inputs).outcome(outcome)
    compared = [{row["option"]: [row["before"], row["after"]]} for row in outcome.options.to_dict("records")]
    shortener = Shortener({**outcome.inputs, "compared": compared})
    options = shortener.table(outcome.options, {"before", "after"})
    return replace(shortener.outcome(outcome), assumptions=shortener.value(outcome.assumptions), options=options)


def sweep_without_folders(table: pd.DataFrame, inputs: Mapping[str, Any]) -> tuple[pd.DataFrame, Shortener]:
    cells = {name: table[name].dropna().unique().tolist() for name in _NAMING_FILES & set(table)}
    shortener = Shortener({"run": inputs, "scenarios": cells})
    return shortener.table(table, {*cells, "reason", "unchecked"}), shortener


def _paths(value: Any, name: str = "") -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _paths(item, key)
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, name)
    elif isinstance(value, str) and name in _NAMING_FILES:
        is_one_path = name in ("case", "before", "after")
        for part in [value] if is_one_path else _BETWEEN_PATHS.split(value):
            if is_one_path or _FILE_OR_ROOTED.search(part):
                yield part


def _short(given: str) -> str:
    path = PureWindowsPath(given)  # it takes either slash
    if len(path.parts) < 2:
        return given
    return f"{path.parent.name}/{path.name}" if path.parent.name and _KEPT_IN_FOLDER.fullmatch(path.name) else path.name
