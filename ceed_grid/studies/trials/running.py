"""The runs that a journal does not yet hold."""

import pickle
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from ceed_grid.model.case import Case
from ceed_grid.model.errors import CeedError
from ceed_grid.runtime import ctrl_c
from ceed_grid.studies.journal import Journal
from ceed_grid.studies.trials.identity import position
from ceed_grid.studies.trials.tasks import Task, run_trial
from ceed_grid.studies.workers import Key, WorkerLost, run_all

Pool = Callable[[int], AbstractContextManager[tuple[Executor, Callable[[], int]]]]  # for so many tasks


def rows_of(
    case: Case, tasks: Mapping[Key, Task], journal: Journal[str], pool: Pool, progress: Callable[[float], object] | None
) -> dict[Key, dict[str, Any]]:
    """Until Ctrl-C. An error is not stored, so the next call tries that run again. Nor is a run with operators."""
    places = {key: position(task.own) for key, task in tasks.items() if "operators" not in task.own}
    done = {key: journal.rows[at] for key, at in places.items() if at in journal.rows}

    def finish(key: Key, row: dict[str, Any]) -> None:
        done[key] = row
        if key in places and row["status"] != "error":
            journal.add(places[key], row)
        if progress:
            progress(len(done) / len(tasks))

    if todo := [(key, task) for key, task in tasks.items() if key not in done]:
        with ctrl_c.watched() as pressed, pool(len(todo)) as (executor, in_flight):
            try:
                run_all(partial(run_trial, pickle.dumps(case)), todo, finish, executor, in_flight, pressed)
            except WorkerLost as error:
                hint = "; operators that cannot be pickled need jobs=1" * (len(places) < len(tasks))
                raise CeedError(f"a worker was lost ({error}){hint}; with --out, the same command resumes") from error
    return done
