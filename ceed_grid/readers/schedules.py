"""What a result of ours says about its own dispatch, when it is validated again."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ceed_grid.model import values
from ceed_grid.model.errors import InputError
from ceed_grid.readers import source


def as_stored(given: Any, notes: list[str]) -> Any:
    """A result of ours or its file as plain data. Anything else comes back as it is."""
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".json":
        return source.parse_json(source.read_text(given, notes), str(given))
    return given.to_dict() if hasattr(given, "save") else given


def _stored_outcome(data: Any) -> Mapping[str, Any]:
    """A stored result or schedule, or a stored front's compromise. Empty for anything else."""
    try:
        chosen = data["points"][data["compromise"]] if isinstance(data, Mapping) and "points" in data else data
    except (KeyError, IndexError, TypeError):
        return {}
    return chosen if isinstance(chosen, Mapping) else {}


def stored_periods(data: Any) -> list[Any] | None:
    periods = _stored_outcome(data).get("periods")
    return list(periods) if isinstance(periods, list | tuple) else None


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
