"""Where a sweep's scenarios run."""

import pickle
import signal
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import InputError
from ceed_grid.runtime.ctrl_c import CtrlC
from ceed_grid.studies.sweep.tasks import Task, run_scenario

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 15
_IDLE_SECONDS = 20  # after which a worker of a killed sweep exits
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
        if not isinstance(pool, _Local):  # loky fails on a cancelled future when its workers are killed
            for future in running:
                future.cancel()


@contextmanager
def _losing_workers() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise WorkerLost(f"{type(error).__name__}: {error}") from error


class _InProcess(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class _Local(Executor):
    """Processes that inherit a blocked SIGINT, since a terminal sends Ctrl-C to them too."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if not hasattr(signal, "pthread_sigmask"):
            return self._pool.submit(fn, *args, **kwargs)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._pool.submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def open_executor(
    executor: Executor | None, scheduler: str | None, jobs: int | None, tasks: int
) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """An executor, and a function that says how many tasks to keep in flight."""
    if executor is not None:
        # It may run threads. Where those overlap in pandas, its temporary warning filters outlive them.
        with warnings.catch_warnings():
            yield executor, lambda: max(64, 4 * (jobs or 1))
    elif scheduler is not None:
        with _connect(scheduler) as client:
            yield client.get_executor(pure=False), lambda: 4 * max(sum(client.nthreads().values()), 1)
    else:
        # Unlike multiprocessing's, these workers need no `if __name__ == "__main__"` in the user's script.
        import loky

        workers = min(jobs or loky.cpu_count(), tasks)
        if workers <= 1:
            yield _InProcess(), lambda: 1
            return
        pool = loky.ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
        try:
            yield _Local(pool), lambda: 3 * workers
        finally:
            pool.shutdown(kill_workers=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install ceed_grid with its extra `cluster`") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
