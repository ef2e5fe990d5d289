"""Whether a schedule is solved in windows, and which periods each one has."""

from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.cycling import ROUNDING_H
from ceed_grid.model.options import Options

_DAY_H = 24.0
_LEAST_PERIODS = 12  # of a window that the user did not choose
# A horizon is solved whole if it is at most this long, or else if it is no larger than both of the others.
_ALWAYS_WHOLE_H = 96.0
_MOST_SIZE = 100_000  # periods x (members + buses)
_MOST_COMMITTED_PERIODS = 336
_HARDER = 4  # the factor on that size with --commit or in AC


class Window(NamedTuple):
    """It keeps the periods from `first` up to `stop`, and looks ahead up to `end`."""

    first: int
    stop: int
    end: int


def plan_windows(options: Options, hours: Array, elements: int, *, is_ac: bool, notes: list[str]) -> tuple[Window, ...]:
    """Empty for a horizon that is solved whole. `elements` counts the members and the buses."""
    window_h, periods = options["window"], len(hours)
    if window_h is None:
        size = periods * elements * (_HARDER if is_ac or options["commit"] else 1)
        is_large = size > _MOST_SIZE or (options["commit"] and periods > _MOST_COMMITTED_PERIODS)
        if not is_large or hours.sum() <= _ALWAYS_WHOLE_H + ROUNDING_H:
            return ()
        window_h = max(_DAY_H, _LEAST_PERIODS * float(np.median(hours)))
    windows = cut(hours, window_h, window_h if options["lookahead"] is None else options["lookahead"])
    if len(windows) == 1:
        return ()
    if options["window"] is None:
        notes.append(
            f"{periods:,} periods are too many to solve at once, so they are solved in windows of {window_h:g} h, each "
            f"with {window_h:g} h of look-ahead; --window and --lookahead change that, and --window {hours.sum():g} "
            "solves them whole"
        )
    return windows


def cut(hours: Array, window_h: float, lookahead_h: float) -> tuple[Window, ...]:
    """Both lengths are rounded up to whole periods. The first window that sees the end keeps all that it sees."""
    times_h, windows, first = np.append(0.0, np.cumsum(hours)), [], 0

    def after(period: int, length_h: float) -> int:
        return min(int(np.searchsorted(times_h, times_h[period] + length_h - ROUNDING_H)), len(hours))

    while first < len(hours):
        stop = max(after(first, window_h), first + 1)
        end = after(stop, lookahead_h)
        windows.append(Window(first, end if end == len(hours) else stop, end))
        first = windows[-1].stop
    return tuple(windows)
