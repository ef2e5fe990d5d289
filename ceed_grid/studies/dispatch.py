"""`solve` and `schedule`."""

from typing import Any, cast

from ceed_grid.model.errors import InputError
from ceed_grid.model.results import Result, Schedule
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import Search
from ceed_grid.studies.verdict import judge
from ceed_grid.studies.workbench import Study, prepare


def solve(case: Any, **options: Any) -> Result:
    """Find one dispatch, and replay it on the network if the case has one.

    `case` is a loaded case or anything that `load_case` takes. Options are the command line's, as keywords:
    `solve(case, objective="combined", caps={"nox": 0.2}, outages="n-1")`; docs/python.md lists them.
    """
    return cast(Result, _interruptible(prepare(case, options)))


def schedule(case: Any, profile: Any, *, day: str | None = None, **options: Any) -> Schedule:
    """Dispatch every period of `profile` (a path, a DataFrame or a list of MW), coupled by ramps and caps.

    `day` picks one date out of a longer profile. Options are those of `solve`; caps apply to the whole horizon.
    """
    if profile is None:
        raise InputError("a schedule needs a profile")
    return cast(Schedule, _interruptible(prepare(case, options, profile, day)))


def solve_study(study: Study, run: Run) -> Result | Schedule:
    search = Search(study, run)
    return judge(study, search.solve(), run, search.context(priced=True))


def _interruptible(study: Study) -> Result | Schedule:
    run = Run(study.options)
    with run.interruptible():
        return solve_study(study, run)
