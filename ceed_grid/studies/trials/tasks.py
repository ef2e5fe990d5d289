"""One run of trials, from its options to its row."""

import pickle
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ceed_grid.model.case import Case
from ceed_grid.model.errors import CeedError, CeedWarning
from ceed_grid.prepare.workbench import prepare
from ceed_grid.results.records import Front, Result, Schedule, summary_row
from ceed_grid.runtime.plain import plain
from ceed_grid.runtime.silence import silenced
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search.budget import watched_by
from ceed_grid.studies.front import front
from ceed_grid.studies.search import solve_study
from ceed_grid.studies.sweep.tasks import failed_row
from ceed_grid.studies.trials.convergence import Recorder


@dataclass(frozen=True)
class Task:
    shared: dict[str, Any]  # options, as `solve` or `front` takes them
    own: dict[str, Any]
    objectives: tuple[str, ...] = ()  # of a front
    points: int | None = None


def run_trial(case: bytes, task: Task) -> dict[str, Any]:
    """Each run starts from the case alone, as `solve` does, so no run depends on which came before it."""
    loaded, options = pickle.loads(case), task.shared | task.own  # written by `trials`, never by a user
    recorder = Recorder(options.get("evaluations") or 1, task.objectives, options.get("prices", {}))
    started = time.perf_counter()
    try:
        with silenced(CeedWarning), watched_by(recorder):  # the row has the notes
            if task.objectives:
                row = _of_a_front(front(loaded, objectives=task.objectives, points=task.points, **options))
            else:
                row = _of_a_result(_solved(loaded, options))
    except CeedError as error:
        return failed_row(error)
    except Exception as error:  # a fault in one run must not cost the others
        return failed_row(CeedError(f"{type(error).__name__}: {error}"))
    row["seconds"] = time.perf_counter() - started
    row["notes"] = [note for note in row["notes"] if note not in loaded.notes]
    if recorder.evaluations:
        row |= {"evaluations": recorder.evaluations, "curve": recorder.curve()}
    return dict(plain(row))


def _solved(case: Case, options: Mapping[str, Any]) -> Result | Schedule:
    study = prepare(case, options)
    with Run(study.options).interruptible() as run:
        return solve_study(study, run, is_brief=True)


def _of_a_result(result: Result | Schedule) -> dict[str, Any]:
    own = {"ok": result.ok, "objective": result.objective, "lower_bound": result.lower_bound, "reason": result.reason}
    return summary_row(result) | own | {"notes": result.notes}


def _of_a_front(found: Front) -> dict[str, Any]:
    """It stands for the points that hold every limit. Its compromise is one of those, if there is any."""
    kept, best = [point for point in found if point.ok], found.compromise
    return {
        "status": best.status,
        "verified": best.verified,
        "ok": best.ok,
        "points": len(kept),
        "dropped_points": len(found) - len(kept),
        "reason": best.reason,
        "front": [[point.objective, *map(point.total, found.objectives[1:])] for point in kept],
        "notes": found.notes,
    }
