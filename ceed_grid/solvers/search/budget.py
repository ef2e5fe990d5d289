"""The evaluations that the searches of one study may still make. One evaluation judges one candidate."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem

if TYPE_CHECKING:
    from ceed_grid.solvers.search.evaluation import Batch

# Is given each batch, and which of its candidates are feasible answers to the study.
Watcher = Callable[[Problem, "Batch", Array], None]
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Show it every evaluation that a study in this block charges to its budget."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


class Budget:
    """Without a `total` it has no end."""

    def __init__(self, total: int | None = None) -> None:
        self.used, self.is_limited = 0, total is not None
        self._end, self._is_scouting = math.inf if total is None else total, False

    @property
    def left(self) -> float:
        return self._end - self.used

    def affordable(self, candidates: int) -> int:
        return int(min(candidates, self.left))

    def spend(self, problem: Problem, batch: "Batch", violation: Array) -> None:
        self.used += len(violation)
        if self.is_limited and (watcher := _WATCHER.get()):
            watcher(problem, batch, (violation == 0) & (not self._is_scouting))

    @contextmanager
    def at_most(self, evaluations: float) -> Iterator[None]:
        """Let this block make so many, and at least one if any is left. What it spares stays for later."""
        end = self._end
        if self.is_limited:
            self._end = min(end, self.used + max(int(evaluations), 1))
        try:
            yield
        finally:
            self._end = end

    @contextmanager
    def scouting(self) -> Iterator[None]:
        """For a search of an easier problem than the study's: it is charged, but what it finds is no answer."""
        before, self._is_scouting = self._is_scouting, True
        try:
            yield
        finally:
            self._is_scouting = before
