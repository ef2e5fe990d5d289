"""Results, schedules and fronts back from their JSON."""

from ceed_grid.model.errors import InputError
from ceed_grid.readers import source
from ceed_grid.results.outcomes import FORMAT, Front, Result, Schedule, outcome_from_dict


def load_result(path: source.PathLike) -> Result | Schedule | Front:
    """Load what `--json`, `--out` or `to_json` wrote."""
    data = source.parse_json(source.read_text(path, []), str(path))
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"{path}: not a ceed_grid result")
    if data["format"] != FORMAT:
        raise InputError(f"{path}: this release reads result format {FORMAT} only; upgrade ceed_grid")
    try:
        return outcome_from_dict(data)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: not a whole ceed_grid result ({error})") from None
