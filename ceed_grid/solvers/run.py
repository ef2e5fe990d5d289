"""One run of a method: its settings, its clock, the programs that it has built, and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ceed_grid.model.options import Options
from ceed_grid.model.recent import Recent

if TYPE_CHECKING:
    from ceed_grid.solvers.smooth.ipopt import Model

_KEPT_MODELS = 6


class Run:
    def __init__(self, options: Options, after: "Run | None" = None) -> None:
        """A run `after` another on the same case takes over its models."""
        self.options = options
        self.models: Recent[Model] = after.models if after else Recent(_KEPT_MODELS)
        self.notes: list[str] = []
        self.stopped_by: str | None = None
        seconds = options["time_limit"]
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._window = 0.0, 1.0

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stopped_by else max(self._deadline - time.monotonic(), 0.0)

    def should_stop(self) -> bool:
        if not self.stopped_by and not self.seconds_left:
            self.stopped_by = "the time limit"
        return self.stopped_by is not None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def report(self, fraction: float) -> None:
        """Tell the progress callback how much of the current step is done."""
        if self.options["progress"]:
            self.options["progress"](self._window[0] + self._window[1] * fraction)

    @contextmanager
    def step(self, position: int, count: int) -> Iterator[None]:
        """Count what happens inside as one of `count` equal steps."""
        start, width = self._window
        self._window = start + width * min(position, count - 1) / count, width / count
        try:
            yield
            self.report(1.0)
        finally:
            self._window = start, width

    @contextmanager
    def interruptible(self) -> Iterator["Run"]:
        """Let a first Ctrl-C end the search with the best so far. A second one interrupts as usual."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield self
            return

        def stop(*_: object) -> None:
            self.stopped_by = "Ctrl-C"
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, stop)
        try:
            yield self
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
