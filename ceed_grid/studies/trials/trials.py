"""`trials`."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from ceed_grid.model.errors import warn
from ceed_grid.model.options import FILE_OPTIONS, Options, parse
from ceed_grid.prepare.workbench import take_inputs
from ceed_grid.results.contents import check_output
from ceed_grid.results.outcomes import Trials
from ceed_grid.results.records import NOT_RUN
from ceed_grid.runtime.files import make_folder
from ceed_grid.studies.executors import open_executor
from ceed_grid.studies.journal import Journal
from ceed_grid.studies.trials import remarks, scoring
from ceed_grid.studies.trials.entrants import Methods
from ceed_grid.studies.trials.plan import REFERENCE, Plan, Run, plan_of
from ceed_grid.studies.trials.running import rows_of
from ceed_grid.verify.context import Context
from ceed_grid.verify.verdict import closing

_NOT_RUN: dict[str, Any] = {"status": NOT_RUN, "verified": False, "reason": "stopped by Ctrl-C"}


def trials(
    case: Any,
    methods: Methods | None = None,
    seeds: int | str | Iterable[int] = 30,
    *,
    front: bool = False,
    objectives: str | Iterable[str] | None = None,
    points: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Trials:
    """Run each method with each seed on the same budget of `evaluations`, and compare them with each other and `auto`.

    `methods` lists names, or maps labels to a name or to options of their own: `{"mine": {"method": "ga", "operators":
    ...}}`. `seeds` is a number of them, from `seed` on, or a list. With `front`, each run traces a front. Each row is
    what `solve` or `front` gives with that `method` and `seed`, and `evaluations=trials.evaluations`.

    With `out`, rows are saved as they finish and the same call resumes. Runs go to `jobs` local processes, to the Dask
    `scheduler` at that address, or to any `executor`. After Ctrl-C, the rest have the status "not_run".
    """
    loaded, given, _ = take_inputs(case, options)
    progress, jobs = given.pop("progress", None), parse({"jobs": given.pop("jobs", None)})["jobs"]
    plan = plan_of(loaded, methods, seeds, given, front=front, objectives=objectives, points=points)
    if out is not None:
        check_output(out, "trials", case, list(map(options.get, FILE_OPTIONS)))
    journal = Journal.open(None if out is None else make_folder(out), "trials", plan.identity(), str)
    done = rows_of(loaded, plan.tasks(), journal, partial(open_executor, executor, scheduler, jobs), progress)
    found = _concluded(plan, done, is_saved=out is not None)
    if out is not None and found.is_complete:
        found.save(out)
    return found


def _concluded(plan: Plan, done: Mapping[Run, dict[str, Any]], *, is_saved: bool) -> Trials:
    study, auto = plan.study, done.get(REFERENCE, _NOT_RUN)
    runs = [(one.label, seed) for one in plan.entrants for seed in plan.seeds]
    rows: list[dict[str, Any]] = [
        done.get((label, seed), _NOT_RUN) | {"method": label, "seed": seed} for label, seed in runs
    ]
    found = Trials(
        methods={one.label: one.described() for one in plan.entrants},
        evaluations=plan.budget,
        objectives=list(plan.objectives),
        **scoring.tables(rows, auto, plan.budget, plan.objectives, study.problem.fleet.pollutants),
        **closing(replace(study, inputs=study.inputs | plan.inputs()), Context(None)),
    )
    notes = [*plan.notes, *remarks.on_the_plan(plan.entrants, study.options, is_saved=is_saved)]
    notes += [note for row in rows for note in row.get("notes", ())]
    notes += [f"auto: {note}" for note in auto.get("notes", ()) if note not in (*study.notes, *notes)]
    notes += remarks.on_the_outcome(found, is_saved=is_saved)
    notes = [note for note in dict.fromkeys(notes) if note not in study.notes]
    warn(notes)
    return replace(found, notes=[*study.notes, *notes])
