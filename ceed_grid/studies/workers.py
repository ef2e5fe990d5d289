"""Keeps an executor busy with a study's tasks, and takes each row as it is finished."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from ceed_grid.runtime.ctrl_c import CtrlC
from ceed_grid.studies.executors import Local

Key = TypeVar("Key")
Task = TypeVar("Task")
_RECOUNT = 50  # tasks between looks at how many workers there are
_POLL_SECONDS = 0.2


class WorkerLost(Exception):
    """A task catches its own errors, so this is the executor's."""


def run_all(
    work: Callable[[Task], dict[str, Any]],
    tasks: Iterable[tuple[Key, Task]],
    finish: Callable[[Key, dict[str, Any]], None],
    pool: Executor,
    in_flight: Callable[[], int],
    pressed: CtrlC,
) -> None:
    """Do each (position, task) until Ctrl-C. A task that it may have cut short is not finished."""
    running: dict[Future[Any], Key] = {}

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
                running[pool.submit(work, task)] = position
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
