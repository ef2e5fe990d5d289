"""The AC pass over a long schedule: the power flows of a few periods at a time, here or on other processes."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ceed_grid.grid.outages import Contingency
from ceed_grid.model.errors import CeedError
from ceed_grid.prepare.study import Study
from ceed_grid.problem.solution import Prices, Solution
from ceed_grid.studies.executors import InProcess, open_executor
from ceed_grid.verify.context import Context
from ceed_grid.verify.flows import Flowed, flows_of

_PERIODS = 24  # in one task
_PERIODS_A_PROCESS = 100  # fewer are replayed sooner than a process starts


class _Task(NamedTuple):
    """It needs no file, and no network that is compiled already."""

    study: Study
    solution: Solution
    prices: Prices | None
    context: Context


class _Done(NamedTuple):
    flowed: list[Flowed]
    notes: list[str]
    unchecked: list[str]


class Replays:
    """Takes periods in their order, and runs their flows while the caller goes on."""

    def __init__(self, study: Study, pool: Executor, in_flight: Callable[[], int], close: Callable[[], None]) -> None:
        """`close` ends the workers, whose memory the verdict can use."""
        self._study, self._pool, self._in_flight, self.close = study, pool, in_flight, close
        self._waiting: deque[tuple[int, Solution, Prices | None, Context]] = deque()
        self._running: deque[tuple[Future[_Done], Callable[[int], _Task]]] = deque()
        self._flowed: list[Flowed] = []
        self._count = 0

    def add(self, solution: Solution, prices: Prices | None, context: Context) -> None:
        for first in range(0, len(solution.points), _PERIODS):
            part = slice(first, min(first + _PERIODS, len(solution.points)))
            self._waiting.append(
                (self._count, solution.during(part), prices and prices.during(part), context.during(part))
            )
            self._count += part.stop - part.start
        self._go_on(waits=False)

    def finish(self, report: Callable[[int], object] = int) -> list[Flowed]:
        """`report` is told how many periods are done."""
        while self._waiting or self._running:
            self._go_on(waits=True)
            report(len(self._flowed))
        return self._flowed

    def drop(self, first: int) -> None:
        """Forget the periods from this one on."""
        del self.finish()[first:]
        self._count = first

    def __call__(self, _: Study, solution: Solution, prices: Prices | None, context: Context) -> list[Flowed]:
        """A whole solution at once, for `judge`."""
        self.add(solution, prices, context)
        return self.finish()

    def _go_on(self, *, waits: bool) -> None:
        try:
            while self._running and (waits or self._running[0][0].done()):
                future, of_period = self._running.popleft()
                self._take(future.result(), of_period)
                waits = False
            for _ in range(min(len(self._waiting), self._in_flight() - len(self._running))):
                first, solution, prices, context = self._waiting.popleft()
                task = _task(self._study, first, solution, prices, context, slice(0, len(solution.points)))
                of_period = partial(_one_period, self._study, first, solution, context)
                self._running.append((self._pool.submit(_replayed, task), of_period))
        except CeedError:
            raise
        except Exception as error:
            if isinstance(self._pool, InProcess):
                raise
            raise CeedError(f"a worker was lost ({type(error).__name__}: {error})") from error

    def _take(self, done: _Done, of_period: Callable[[int], _Task]) -> None:
        names = _on_demand(self._study)
        for period, one in enumerate(done.flowed):
            one.found.fields |= {name: partial(_made_again, of_period, period, name) for name in names}
        self._flowed += done.flowed
        for own, more in ((self._study.notes, done.notes), (self._study.unchecked, done.unchecked)):
            own.extend(text for text in more if text not in own)


@contextmanager
def open_replays(study: Study, scheduler: str | None = None, executor: Executor | None = None) -> Iterator[Replays]:
    processes = 1 + study.problem.periods // _PERIODS_A_PROCESS if study.networks else 1
    with ExitStack() as stack:
        pool, in_flight = stack.enter_context(open_executor(executor, scheduler, study.options["jobs"], processes))
        yield Replays(study, pool, in_flight, stack.close)


def _task(study: Study, first: int, solution: Solution, prices: Prices | None, context: Context, part: slice) -> _Task:
    during = study.during(slice(first + part.start, first + part.stop))
    return _Task(during.without_networks(), solution.during(part), prices and prices.during(part), context.during(part))


def _one_period(study: Study, first: int, solution: Solution, context: Context, period: int) -> _Task:
    return _task(study, first, solution, None, replace(context, is_brief=True), slice(period, period + 1))


def _flows(task: _Task) -> tuple[Study, list[Flowed]]:
    solution, context = task.solution, task.context
    study = task.study.running(task.study.problem.horizon.is_on if solution.is_on is None else solution.is_on)
    by_name = [{outage.name: outage for outage in listed.solvable} for listed in study.outages]

    def own(contingency: Contingency) -> Contingency:
        period, outage = contingency
        return Contingency(period, by_name[period].get(outage.name, outage))

    solution = replace(solution, shifts_mw={own(key): shift_mw for key, shift_mw in solution.shifts_mw.items()})
    return study, flows_of(study, solution, task.prices, replace(context, active=list(map(own, context.active))))


def _of_open_limits(task: _Task) -> Prices:
    """Most prices are of units that are off or held, or of relief. No result lists those, and a year has millions."""
    assert task.prices is not None
    fleet, horizon, is_on = task.study.problem.fleet, task.study.problem.horizon, task.solution.is_on
    is_open = (horizon.p_min_mw < horizon.p_max_mw) & ~fleet.is_relief & (horizon.is_on if is_on is None else is_on)
    units = {name: unit for unit, name in enumerate(fleet.names)}
    by_limit = task.prices.by_limit.items()
    return task.prices._replace(
        by_limit={
            key: price
            for key, price in by_limit
            if key.kind != "unit_p" or key.outage or is_open[key.period, units[key.element]]
        }
    )


def _replayed(task: _Task) -> _Done:
    study, flowed = _flows(task._replace(prices=task.prices and _of_open_limits(task)))
    for one in flowed:
        for name in _on_demand(study):
            del one.found.fields[name]
    networks = dict.fromkeys(study.networks)
    # With --commit, that another unit is the slack in some period is no news.
    notes = [note for network in networks for note in network.notes] if task.solution.is_on is None else []
    return _Done(flowed, notes, [item for network in networks for item in network.unchecked])


def _on_demand(study: Study) -> list[str]:
    """The fields of a result that would keep each period's compiled network alive."""
    return ["_make_net", "_make_solved"] * bool(study.networks) + ["_after_outages"] * study.has_outages


def _made_again(of_period: Callable[[int], _Task], period: int, name: str, *arguments: Any) -> Any:
    return _flows(of_period(period))[1][0].found.fields[name](*arguments)
