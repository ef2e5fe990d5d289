"""Where a sweep's scenarios run."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

from ceed_grid.model.case import Case, Profile
from ceed_grid.runtime.ctrl_c import CtrlC
from ceed_grid.studies.executors import Local
from ceed_grid.studies.sweep.tasks import Task, run_scenario

_RECOUNT = 50  # scenarios between looks at how many workers there are
_POLL_SECONDS = 0.2


class WorkerLost(Exception):
    """`run_scenario` catches its own errors, so this is the executor's."""


def run_all(
    case: Case,
    profile: Profile | None,
    tasks: Iterable[tuple[int, Task]],
    finish: Callable[[int, dict[str, Any]], None],
    pool: Executor,
    in_flight: Callable[[], int],
    pressed: CtrlC,
) -> None:
    """Solve each (position, task) until Ctrl-C. A scenario that it may have cut short is not finished."""
    token, shared = uuid.uuid4().hex, pickle.dumps((case, profile))
    running: dict[Future[Any], int] = {}

    def collect(most: int) -> None:
        while len(running) > most and not pressed.presses:
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                if not pressed.presses:
                    with _losing_workers():
                        row = dict(future.result())
                    finish(running.pop(future), row)

    try:
        for count, (position, task) in enumerate(tasks):
            if count % _RECOUNT == 0:
                window = in_flight()
            with _losing_workers():
                running[pool.submit(run_scenario, token, shared, task)] = position
            collect(window - 1)
            if pressed.presses:
                return
        collect(0)
    finally:
        if not isinstance(pool, Local):  # loky fails on a cancelled future when its workers are killed
            for future in running:
                future.cancel()


@contextmanager
def _losing_workers() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise WorkerLost(f"{type(error).__name__}: {error}") from error
