"""`solve`."""

from typing import Any, Unpack, cast

from ceed_grid.model.options import Options
from ceed_grid.prepare.workbench import prepare
from ceed_grid.results.outcomes import Result
from ceed_grid.solvers.run import Run
from ceed_grid.studies.search import solve_study


def solve(case: Any, **options: Unpack[Options]) -> Result:
    """Find one dispatch, and replay it on the network if the case has one.

    `case` is a loaded case or anything that `load_case` takes. Options are the command line's, as keywords:
    `solve(case, objective="combined", caps={"nox": 0.2}, outages="n-1")`; docs/python.md lists them.
    """
    study = prepare(case, options)
    with Run(study.options).interruptible() as run:
        return cast(Result, solve_study(study, run))
