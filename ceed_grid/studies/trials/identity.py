"""Whether a journal belongs to these trials. The methods and seeds are no part of that, so more can be added."""

from collections.abc import Mapping
from typing import Any

from ceed_grid.model.case import Case
from ceed_grid.model.options import flag
from ceed_grid.studies.digests import digest
from ceed_grid.studies.sweep.identity import Identity
from ceed_grid.verify.verdict import versions


class TrialsIdentity:
    def __init__(self, case: Case, settings: Mapping[str, Any]) -> None:
        """`settings` are whatever else can change a row, each under the name of its option."""
        self._of_case = Identity(case, options="", scenarios="")
        self._settings = {name: digest(value) for name, value in settings.items()}

    def header(self) -> dict[str, Any]:
        return self._of_case.header() | {"settings": self._settings}

    def differences(self, header: Mapping[str, Any]) -> list[str]:
        ours, theirs = self._settings, header["settings"]
        options = [flag(name) for name in ours | theirs if ours.get(name) != theirs.get(name)]
        return self._of_case.differences(header) + options


def position(options: Mapping[str, Any]) -> str:
    """Where the journal keeps the run with these options of its own. Another release may give another row."""
    return digest([options, versions()])[:16]
