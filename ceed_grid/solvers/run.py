"""One run of a method: its settings, its clock, the programs that it has built, and Ctrl-C."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from ceed_grid.model.methods import METHODS
from ceed_grid.model.options import Options
from ceed_grid.runtime import ctrl_c
from ceed_grid.runtime.progress import Progress
from ceed_grid.runtime.recent import Recent
from ceed_grid.solvers.search.budget import Budget

_KEPT_MODELS = 6
_GRACE_SECONDS = 1.0
_PULSE_SECONDS = 1.0


class Run:
    def __init__(self, options: Options, after: "Run | None" = None) -> None:
        """A run `after` another on the same case takes over its models."""
        self.options = options
        self.models: Recent[Any] = after.models if after else Recent(_KEPT_MODELS)
        self.secure_model: Recent[Any] = Recent(1)  # security rows change with every round
        self.notes: list[str] = []
        self.budget = Budget(options["evaluations"] if METHODS[options["method"]].has_budget else None)
        self.steps_left = 1  # the current `step` and those after it
        self.stopped_by: str | None = None
        seconds = options["time_limit"]
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._kept_back = self._set_aside = 0.0
        self._thread = threading.get_ident()
        self._window, self._shown, self._shown_at = (0.0, 1.0), Progress(0.0), 0.0
        self._ctrl_c, self._stopped_at = ctrl_c.CtrlC(), math.inf

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.should_stop() else max(self._deadline - self._kept_back - time.monotonic(), 0.0)

    def should_stop(self) -> bool:
        if not self.stopped_by and (self._ctrl_c.presses or time.monotonic() >= self._deadline - self._kept_back):
            self.stopped_by = "Ctrl-C" if self._ctrl_c.presses else "the time limit"
            self._stopped_at = time.monotonic()
        return self.stopped_by is not None

    @property
    def is_interrupted(self) -> bool:
        """By Ctrl-C, even if the time limit came first."""
        return self._ctrl_c.presses > 0

    def keep_back(self, seconds: float) -> None:
        """Stop the search this long before the time limit, for the checks that must follow it."""
        self._kept_back = min(seconds, (self.options["time_limit"] or 0.0) / 2)

    def set_aside(self, seconds: float) -> None:
        """Take this from the time limit, up to half of it, for a step that follows the search."""
        self._set_aside = min(seconds, (self.options["time_limit"] or 0.0) / 2)
        self._deadline -= self._set_aside

    @contextmanager
    def time_set_aside(self) -> Iterator[None]:
        """That step. It goes ahead even if the search has used all of its own time, but not after Ctrl-C."""
        stopped_by, self.stopped_by = self.stopped_by, None
        self._deadline += self._set_aside
        self._kept_back = self._set_aside = 0.0
        try:
            yield
        finally:
            if stopped_by and not self.stopped_by:
                self.stopped_by, self._stopped_at = stopped_by, time.monotonic()

    def has_time(self) -> bool:
        """For those checks."""
        return not self.should_stop() or (not self._ctrl_c.presses and time.monotonic() < self._deadline)

    def is_overdue(self) -> bool:
        """Whether a stopped run has had its time for replaying more than it must."""
        grace = (
            _GRACE_SECONDS if self._ctrl_c.presses else max(2 * _GRACE_SECONDS, (self.options["time_limit"] or 0) / 10)
        )
        return self.should_stop() and time.monotonic() > self._stopped_at + grace

    def check_for_abort(self) -> None:
        """Call this after a solver, which may have swallowed the interrupt of a second Ctrl-C."""
        self._ctrl_c.check()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def report(self, fraction: float, text: str = "") -> None:
        """Tell the progress callback how much of the current step is done."""
        if self.options["progress"]:
            self._shown = Progress(self._window[0] + self._window[1] * fraction, text)
            self._shown_at = perf_counter()
            self.options["progress"](self._shown)

    def pulse(self, detail: str) -> None:
        """Show that a long step is under way. A user's callback is only ever called from the run's own thread."""
        is_due = perf_counter() > self._shown_at + _PULSE_SECONDS and threading.get_ident() == self._thread
        if self.options["progress"] and is_due:
            self._shown_at = perf_counter()
            self.options["progress"](Progress(self._shown, "; ".join(filter(None, (self._shown.text, detail)))))

    @contextmanager
    def step(self, position: int, count: int) -> Iterator[None]:
        """Count what happens inside as one of `count` equal steps."""
        (start, width), steps_left = self._window, self.steps_left
        self.steps_left = max(count - position, 1)
        self._window = start + width * min(position, count - 1) / count, width / count
        try:
            yield
            self.report(1.0)
        finally:
            self._window, self.steps_left = (start, width), steps_left

    @contextmanager
    def interruptible(self) -> Iterator["Run"]:
        """Let a first Ctrl-C end the search with the best so far. A second one interrupts as usual."""
        with ctrl_c.watched() as self._ctrl_c:
            yield self
