"""Results, schedules and fronts back from their JSON."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ceed_grid.model.errors import InputError
from ceed_grid.readers import source
from ceed_grid.readers.schedules import read_json
from ceed_grid.results.records import FORMAT, Outcome
from ceed_grid.runtime.packed import PACKED_FORMAT

Built = TypeVar("Built", bound=Outcome)


def read_outcome(path: source.PathLike, build: Callable[[Mapping[str, Any]], Built]) -> Built:
    data = read_json(path, [])
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"{path}: not a ceed_grid result")
    if data["format"] not in (FORMAT, PACKED_FORMAT):
        raise InputError(
            f"{path}: this release reads result formats {FORMAT} and {PACKED_FORMAT} only; upgrade ceed_grid"
        )
    try:
        return build(data)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: not a whole ceed_grid result ({error})") from None
