"""Name the fields of a case that could limit a dispatch or change its cost, and are not modelled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceed_grid.model.errors import listing
from ceed_grid.readers.networks.matpower.fields import FIELDS, UNSUPPORTED
from ceed_grid.readers.networks.matpower.values import Numeral


def unchecked_fields(fields: Mapping[str, Any], notes: list[str]) -> list[str]:
    """One sentence a field. An unknown field that holds only text gets a note."""
    sentences, labels = {}, set()
    for dotted_name, value in fields.items():
        name = dotted_name.partition(".")[0]
        if isinstance(value, list) and not value:
            continue
        if name in UNSUPPORTED:
            sentences[name] = f"mpc.{name} ({UNSUPPORTED[name]}) is not modelled"
        elif name in FIELDS:
            continue
        elif name.endswith("_name") or not _holds_numbers(value):
            labels.add(name)
        else:
            sentences[name] = f"mpc.{name} is not a known field, and its numbers are not read"
    if unused := sorted(labels - sentences.keys()):
        notes.append(f"these fields are not used: {listing(unused)}")
    return list(sentences.values())


def _holds_numbers(value: Any) -> bool:
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            pending += value.values()
        elif isinstance(value, list):
            pending += value
        elif isinstance(value, np.ndarray):
            pending += value.ravel().tolist()
        elif isinstance(value, Numeral) or not isinstance(value, str):
            return True
    return False
