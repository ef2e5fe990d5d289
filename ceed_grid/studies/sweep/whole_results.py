"""The scenarios that a saved sweep keeps whole in its journal, so that its report can show their networks."""

import base64
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import InputError
from ceed_grid.results.records import Result, Schedule, record_from_dict

MOST_SCENARIOS = 100
MOST_ROWS = 100_000  # of units and buses, over all their periods
_MOST_BYTES = 2**28
_FIELD = "result"


def positions(case: Case, profile: Profile | None, scenarios: int) -> set[int]:
    """Spread evenly, if there is no room for all."""
    rows = (len(case.fleet) + (0 if case.net is None else len(case.net.bus))) * (len(profile.labels) if profile else 1)
    count = min(scenarios, MOST_SCENARIOS, MOST_ROWS // rows)
    return set(np.linspace(0, scenarios - 1, count).round().astype(int).tolist())


def stored(result: Result | Schedule) -> dict[str, str]:
    return {_FIELD: base64.b64encode(zlib.compress(json.dumps(result.to_dict()).encode())).decode()}


def restored(rows: Mapping[int, Mapping[str, Any]], journal: Path) -> dict[int, Result | Schedule]:
    found = {}
    for position in sorted(position for position, row in rows.items() if _FIELD in row):
        try:
            text = zlib.decompressobj().decompress(base64.b64decode(rows[position][_FIELD]), _MOST_BYTES)
            result = record_from_dict(json.loads(text))
        except (ValueError, KeyError, TypeError, zlib.error):
            raise InputError(
                f"{journal}: the line with position {position} is damaged; remove that line, or choose another --out"
            ) from None
        assert isinstance(result, Result | Schedule)
        found[position] = result
    return found
