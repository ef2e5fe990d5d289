"""`schedule`."""

import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Unpack, cast

from ceed_grid.model.errors import InputError
from ceed_grid.model.options import Options
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import prepare
from ceed_grid.readers.time.days import Times
from ceed_grid.results.outcomes import Schedule
from ceed_grid.runtime.files import check_folder
from ceed_grid.solvers.run import Run
from ceed_grid.studies.schedule.replays import open_replays
from ceed_grid.studies.schedule.rolling import Rolling
from ceed_grid.studies.search import solve_study


def schedule(
    case: Any,
    profile: Any = None,
    *,
    day: str | None = None,
    from_day: str | None = None,
    to_day: str | None = None,
    date_order: str | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Schedule:
    """Dispatch every period of `profile` (a path, a DataFrame or a list of MW), coupled by ramps and caps.

    A list of paths or DataFrames is joined on its time. `day` picks one date out of a longer profile, and `from_day`
    and `to_day` several, both included. `date_order` ("dmy" or "mdy") settles dates such as 04/03/2025.
    Options are those of `solve`; caps apply to the whole horizon.

    `window` and `lookahead` are hours, and a horizon that is too long takes windows by itself. With `out`, each window
    is stored as it finishes, the same call resumes, and the result is saved. The periods' power flows run on `jobs`
    local processes, on the Dask `scheduler` at that address, or on any `executor`.
    """
    times = {"day": day, "from_day": from_day, "to_day": to_day, "date_order": date_order}
    result = unsaved(case, profile, out=out, scheduler=scheduler, executor=executor, **times, **options)
    if out is not None:
        result.save(out)
    return result


def unsaved(
    case: Any,
    profile: Any,
    *,
    out: str | os.PathLike[str] | None,
    scheduler: str | None,
    executor: Executor | None = None,
    **keywords: Any,
) -> Schedule:
    """It stores only its windows under `out`."""
    if out is not None:
        check_folder(out)
    times = Times(*(keywords.pop(name) for name in ("day", "from_day", "to_day", "date_order")))
    study = prepare(case, keywords, profile, times, own_profile=True, takes_windows=True)
    if study.profile is None:
        raise InputError("a schedule needs a profile; give --profile FILE")
    with Run(study.options).interruptible() as run:
        return solve_schedule(study, run, None if out is None else Path(out), scheduler, executor)


def solve_schedule(
    study: Study,
    run: Run,
    out: Path | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    *,
    is_brief: bool = False,
) -> Schedule:
    if not study.windows and scheduler is None and executor is None:
        return cast(Schedule, solve_study(study, run, is_brief=is_brief))
    with open_replays(study, scheduler, executor) as replays:
        if study.windows:
            return Rolling(study, run, replays, out, is_brief=is_brief).solve()
        return cast(Schedule, solve_study(study, run, is_brief=is_brief, elsewhere=replays))
