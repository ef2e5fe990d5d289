"""What a result of ours says about its own dispatch, when it is validated again."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ceed_grid.model import values
from ceed_grid.model.errors import InputError
from ceed_grid.readers import source
from ceed_grid.runtime.packed import PACKED_FORMAT, PERIOD_TABLES, unpack
from ceed_grid.runtime.plain import plain

_PACKED_START = re.compile(rb'\{\s*"format": ?%d\b' % PACKED_FORMAT)
_OF_A_DISPATCH = ("units", "controls", "buses", "violations")


def read_json(path: source.PathLike, notes: list[str]) -> Any:
    """A packed result may be larger than any other input."""
    is_packed = False
    if source.is_file(path):
        with suppress(OSError), open(path, "rb") as file:  # `read_bytes` words the error
            is_packed = bool(_PACKED_START.match(file.read(32)))
    most_mb = source.MAX_PACKED_RESULT_MB if is_packed else None
    return source.parse_json(source.decode(source.read_bytes(path, most_mb), str(path), notes), str(path))


def as_stored(given: Any, notes: list[str]) -> Any:
    """A result of ours or its file as plain data. Anything else comes back as it is."""
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".json":
        return read_json(given, notes)
    return given._as_stored() if hasattr(given, "save") else given


def _stored_outcome(data: Any) -> Mapping[str, Any]:
    """A stored result or schedule, or a stored front's compromise. Empty for anything else."""
    try:
        chosen = data["points"][data["compromise"]] if isinstance(data, Mapping) and "points" in data else data
    except (KeyError, IndexError, TypeError):
        return {}
    return chosen if isinstance(chosen, Mapping) else {}


@dataclass(frozen=True)
class _PackedPeriods:
    """Each is unpacked when its turn comes, since a year's rows as plain data would take gigabytes."""

    schedule: Mapping[str, Any]

    def __len__(self) -> int:
        return len(self.schedule["periods"])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        try:
            tables = (unpack(self.schedule[PERIOD_TABLES][name]) for name in _OF_A_DISPATCH)
            for period, *own in zip(self.schedule["periods"], *tables, strict=True):
                yield period | dict(zip(_OF_A_DISPATCH, map(plain, own), strict=True))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the dispatch: not a whole ceed_grid result ({error})") from None


def stored_periods(data: Any) -> list[Any] | _PackedPeriods | None:
    outcome = _stored_outcome(data)
    if not isinstance(outcome.get("periods"), list | tuple):
        return None
    return _PackedPeriods(outcome) if PERIOD_TABLES in outcome else list(outcome["periods"])


def stored_changes(data: Any) -> bool:
    """Whether its case had changes."""
    return isinstance(data, Mapping) and "format" in data and bool(data.get("changes"))


def stored_commitment(data: Any) -> bool | None:
    """Whether a result of ours chose which units run. None for any other dispatch."""
    outcome = _stored_outcome(data)
    return outcome.get("commitment") is not None if {"format", "status"} <= outcome.keys() else None


def stored_redispatch(data: Any) -> list[tuple[str | None, str, str, float]]:
    """The period, outage, unit and MW of each corrective move in a result of ours."""
    try:
        moves = (_stored_outcome(data).get("security") or {}).get("redispatch", ())
        return [
            (
                x["period"] and str(x["period"]),
                str(x["outage"]),
                str(x["unit"]),
                values.number("change_mw", x["change_mw"]),
            )
            for x in moves
        ]
    except (KeyError, TypeError, AttributeError):
        raise InputError("the dispatch: its security.redispatch is not as a result has it") from None
