"""Whether a journal belongs to this sweep, also where an earlier release began it."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ceed_grid.grid.net_interfaces import INTERFACES_KEY
from ceed_grid.model.case import SAVED_END_Q, SAVED_Q, Case
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.from_net import PANDAPOWERS_OWN
from ceed_grid.runtime.plain import plain
from ceed_grid.studies.sweep import first_release, second_release

FORMAT = 1
READING = 3  # rises with each release that reads a cell of an unchanged file differently


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(plain(data), sort_keys=True, default=str).encode()).hexdigest()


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


def case_digest(case: Case, not_in_table: Collection[str] = (), not_on_net: Collection[str] = ()) -> str:
    """Of everything in a case that can change a result, less the columns with these terms."""
    net = {}
    for name, value in (case.net or {}).items():
        if isinstance(value, pd.DataFrame):
            if len(value) and not name.startswith(("res_", "_")):
                net[name] = _cells(value, not_on_net if name in ("ext_grid", "gen", "sgen") else ())
        elif name in ("sn_mva", "f_hz", "user_pf_options") or (name.startswith("ceed_") and name != INTERFACES_KEY):
            net[name] = value
    formula = case.formula and case.formula.per_unit(1.0)
    return digest(
        [
            _cells(case.table, not_in_table),
            net,
            case.demand_mw,
            case.fixed_loss_mw,
            formula,
            *map(repr, case.controls),
            *case.storage,
            *map(repr, case.interfaces),
        ]
    )


def _cells(table: pd.DataFrame, left_out: Collection[str]) -> dict[str, Any]:
    used = table.drop(columns=["geo", "object", SAVED_Q, *SAVED_END_Q], errors="ignore").dropna(
        axis="columns", how="all"
    )
    cells = {str(name): list(used[name]) for name in used if columns.term(str(name)) not in left_out}
    return {"index": list(table.index), **cells}
