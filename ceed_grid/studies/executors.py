"""Where tasks run: in this process, on local ones, on a Dask cluster or on the user's own executor."""

import signal
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from ceed_grid.model.errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 15
_IDLE_SECONDS = 20  # after which a worker of a killed run exits


class InProcess(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class Local(Executor):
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
    if scheduler is not None and executor is not None:
        raise InputError("give either scheduler or executor")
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
            yield InProcess(), lambda: 1
            return
        pool = loky.ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
        try:
            yield Local(pool), lambda: 3 * workers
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
