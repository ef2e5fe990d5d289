"""`schedule`."""

from typing import Any, Unpack, cast

from ceed_grid.model.errors import InputError
from ceed_grid.model.options import Options
from ceed_grid.prepare.workbench import prepare
from ceed_grid.readers.time.days import Times
from ceed_grid.results.outcomes import Schedule
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import solve_study


def schedule(
    case: Any,
    profile: Any = None,
    *,
    day: str | None = None,
    from_day: str | None = None,
    to_day: str | None = None,
    date_order: str | None = None,
    **options: Unpack[Options],
) -> Schedule:
    """Dispatch every period of `profile` (a path, a DataFrame or a list of MW), coupled by ramps and caps.

    A list of paths or DataFrames is joined on its time. `day` picks one date out of a longer profile, and `from_day`
    and `to_day` several, both included. `date_order` ("dmy" or "mdy") settles dates such as 04/03/2025.
    Options are those of `solve`; caps apply to the whole horizon.
    """
    study = prepare(case, options, profile, Times(day, from_day, to_day, date_order), own_profile=True)
    if study.profile is None:
        raise InputError("a schedule needs a profile; give --profile FILE")
    with Run(study.options).interruptible() as run:
        return cast(Schedule, solve_study(study, run))
