"""Ctrl-C. Once there is work to keep, the first asks for the best so far, and only the second interrupts."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class CtrlC:
    """The handler of SIGINT while it is watched."""

    def __init__(self) -> None:
        self.presses = 0
        self.has_work = False
        self.is_held = False

    def __call__(self, *_: object) -> None:
        self.presses += 1
        self.check()

    def repeat(self) -> None:
        """Python drops an interrupt that lands in a callback from C, so send it again once that has returned."""
        self.presses -= 1
        threading.Timer(0.02, _thread.interrupt_main).start()

    def check(self) -> None:
        """Raise what is due. Call it after a library that may have swallowed the interrupt."""
        if self.presses > self.has_work and not self.is_held:
            raise KeyboardInterrupt


@contextmanager
def watched(*, has_work: bool = True) -> Iterator[CtrlC]:
    """Nested blocks share one count. Nothing is watched in other threads, or under a program's own handler."""
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    ctrl_c = handler if isinstance(handler, CtrlC) else CtrlC()
    ctrl_c.has_work |= has_work
    if handler is not signal.default_int_handler:
        yield ctrl_c
        return
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: ctrl_c.repeat() if lost.exc_type is KeyboardInterrupt else report(lost)
    signal.signal(signal.SIGINT, ctrl_c)
    try:
        yield ctrl_c
    finally:
        sys.unraisablehook = report
        signal.signal(signal.SIGINT, handler)


@contextmanager
def held() -> Iterator[None]:
    """For a short step that must not be left half done: an interrupt waits until its end."""
    with watched(has_work=False) as ctrl_c:
        before, ctrl_c.is_held = ctrl_c.is_held, True
        try:
            yield
        finally:
            ctrl_c.is_held = before
        ctrl_c.check()
