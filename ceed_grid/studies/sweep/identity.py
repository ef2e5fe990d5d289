"""Whether a journal belongs to this sweep, also where an earlier release began it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ceed_grid.model.case import Case
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.from_net import PANDAPOWERS_OWN
from ceed_grid.studies.digests import case_digest
from ceed_grid.studies.sweep import first_release, second_release

FORMAT = 1
READING = 3  # rises with each release that reads a cell of an unchanged file differently


@dataclass(frozen=True)
class Identity:
    """All but the case are digests. A sweep that has no profile or changes has none for them."""

    case: Case
    options: str
    scenarios: str
    profile: str | None = None
    changes: str | None = None

    def header(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "case": case_digest(self.case),
            "options": self.options,
            "scenarios": self.scenarios,
            "columns": columns.terms(),
            "reading": READING,
        } | {name: x for name, x in (("profile", self.profile), ("changes", self.changes)) if x}

    def differences(self, header: Mapping[str, Any]) -> list[str]:
        """What a stored header has otherwise. Its case is compared on the columns that its release could read."""
        newer = set(columns.terms()) - set(header.get("columns", first_release.TERMS))
        # Such a column on the net is either a reader's, and new, or the user's own, and so part of the stored digest.
        cases = (
            case_digest(case, newer, newer_on_net)
            for case in _readings(self.case, header)
            for newer_on_net in (newer - set(PANDAPOWERS_OWN), ())
        )
        same = {
            "format": header["format"] == FORMAT,
            "case": header["case"] in cases,
            "options": header["options"] == self.options,
            "scenarios": header["scenarios"] == self.scenarios,
            "profile": header.get("profile") == self.profile,
            "changes": header.get("changes") == self.changes,
        }
        return [name for name, is_same in same.items() if not is_same]


def _readings(case: Case, header: Mapping[str, Any]) -> Iterator[Case]:
    """The case, and what the release that wrote this header may have made of the same files."""
    yield case
    if "reading" not in header:
        for reading in second_release.second_readings(case):
            yield reading
            if "columns" not in header:
                yield from first_release.first_readings(reading)
