"""Hours and periods that are counted rather than stamped, as seconds since each row's midnight."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import Table
from ceed_grid.readers.time import zones
from ceed_grid.readers.time.columns import Column, ambiguous_number, is_ending, role_of
from ceed_grid.readers.time.stamps import DAY_S, HOUR_S

_PERIODS_A_DAY = (24, 48, 96, 288, 144, 72, 1440, 32, 16, 12, 8, 6, 4, 3, 2, 1)
_STATED_STEP_S = {"settlementperiod": 1800, "halfhour": 1800, "quarterhour": 900}


class Counted(NamedTuple):
    seconds: Array
    is_ending: bool | None  # whether a time marks the end of its period; None if only the times themselves can say
    step_s: int | None = None


def count_seconds(table: Table, counters: list[Column], days: Array | None, notes: list[str]) -> Counted:
    """`counters` are those of hours, periods and minutes that the table has, in that order."""
    first, numbers = counters[0], counters[0].numbers
    role, measure = role_of(first.name), table.measure(first.name)
    if role == "minute" or measure in ("min", "minutes"):
        return Counted(numbers * 60, None)
    if role == "hour" and len(counters) > 1 and (within := _within_hours(counters[-1], numbers)) is not None:
        is_from_one = numbers.min() > 0 and (is_ending(first.header) or within[numbers == 24].any())
        has_full_hour = within.min() > 0 and within.max() == HOUR_S
        seconds = (numbers - is_from_one) * HOUR_S + within
        return Counted(seconds if days is None else _on_the_wall(seconds, days, has_full_hour), has_full_hour or None)
    if _is_hhmm(numbers, days):
        return Counted(numbers // 100 * HOUR_S + numbers % 100 * 60, is_ending(first.header) or None)
    if days is None:
        return _undated(table, first, notes)
    numbers = _restarted_daily(numbers, days)
    if role == "hour" and numbers.max() > 25 and np.ptp(days) == 0 and "duration_h" not in table.columns:
        raise InputError(
            f"{table.rows[int(numbers.argmax())].where}: hour {numbers.max():g} within one date is ambiguous; "
            "call the column period, or add duration_h"
        )
    is_from_one = numbers.min() > 0
    if (role == "hour" and numbers.max() <= 25) or (numbers % 1).any():
        ends = is_from_one and (is_ending(first.header) or numbers.min() == 1 or numbers.max() >= 24)
        return Counted(_on_the_wall(numbers * HOUR_S, days, ends), bool(ends))
    step_s = DAY_S // _periods_a_day(table, first, numbers + (not is_from_one), days, notes)
    return Counted(_on_the_wall((numbers - is_from_one) * step_s, days, False), False, step_s)


def _within_hours(column: Column, hours: Array) -> Array | None:
    """Seconds past the hour, from minutes or from intervals that are counted within each hour."""
    numbers = column.numbers
    if role_of(column.name) == "minute":
        return numbers * 60
    count = numbers.max() - numbers.min() + 1
    is_nested = count in (2, 3, 4, 6, 12) and len(set(numbers[hours == hours[0]])) > 1
    return (numbers - numbers.min()) * HOUR_S / count if is_nested else None


def _is_hhmm(numbers: Array, days: Array | None) -> bool:
    distinct = np.unique(numbers)
    could_be = distinct[0] >= 0 and (distinct % 100 < 60).all() and 100 <= distinct[-1] <= 2400 and len(distinct) > 1
    return bool(could_be and not (distinct % 5).any() and (days is not None or distinct[-1] >= 2200))


def _undated(table: Table, column: Column, notes: list[str]) -> Counted:
    numbers, distinct = column.numbers, np.unique(column.numbers)
    if step_s := _STATED_STEP_S.get(slug(column.header).replace("_", "")):
        return Counted((numbers - (distinct[0] > 0)) * step_s, False, step_s)
    is_in_hours = role_of(column.name) == "hour" or table.measure(column.name) in ("h", "hr", "hours")
    if not is_in_hours and "duration_h" not in table.columns:
        if role_of(column.name) != "period" and len(distinct) > 1 and np.diff(distinct).min() >= 5:
            raise ambiguous_number(table.rows[-1], column.texts[-1])
        notes.append(
            f"{table.where}: '{column.header}' has no dates, so it counts hours; duration_h gives other lengths"
        )
    return Counted(numbers * HOUR_S, None)


def _restarted_daily(numbers: Array, days: Array) -> Array:
    """A counter that runs on through the dates, as one that starts again each day."""
    dates, first, counts = np.unique(days, return_index=True, return_counts=True)
    if len(dates) < 2 or (np.diff(numbers) != 1).any() or (np.diff(days) < 0).any():
        return numbers
    restarted = numbers - np.repeat(numbers[first], counts) + 1
    restarted[: counts[0]] += max(counts.max() if len(dates) > 2 else 24, counts[0]) - counts[0]
    return restarted


def _periods_a_day(table: Table, column: Column, counts: Array, days: Array, notes: list[str]) -> int:
    """`counts` start from 1."""
    dates, date_of = np.unique(days, return_inverse=True)
    tops = np.zeros(len(dates), dtype=int)
    np.maximum.at(tops, date_of, counts.astype(int))
    whole = range(max(len(dates) - 1, 1))  # the last of several dates may be cut short
    count = Counter(_full_day(int(dates[k]), int(tops[k])) for k in whole).most_common(1)[0][0]
    if stated_s := _STATED_STEP_S.get(slug(column.header).replace("_", "")):
        return DAY_S // stated_s
    if "duration_h" in table.columns:
        return next((size for size in sorted(_PERIODS_A_DAY) if size >= tops.max()), DAY_S)
    if len(dates) == 1 and tops[0] < 24 and tops[0] != 12 and count != 24:
        notes.append(
            f"{table.where}: its periods do not fill a date, so each counts as an hour; duration_h gives other lengths"
        )
        return 24
    if count is None or (len(dates) == 1 and count == 12):
        raise InputError(
            f"{table.where}: {tops[0]} periods within a date are ambiguous, since they do not say how long each is; "
            "add duration_h, or write times"
        )
    if count != 24:
        notes.append(f"{table.where}: {count} periods fill a date, so each lasts {DAY_S / count / 60:g} minutes")
    return count


def _full_day(day: int, top: int) -> int | None:
    """How many periods an ordinary day has, if this date has `top`."""
    if top in _PERIODS_A_DAY:
        return top
    shifts = {change.shift_s for change in zones.changes_on(day)}
    return next(
        (size for size in _PERIODS_A_DAY for shift_s in shifts if top * DAY_S == size * (DAY_S - shift_s)), None
    )


def _on_the_wall(seconds: Array, days: Array, ends: bool) -> Array:
    """Where a count runs straight through a 23- or 25-hour day, the times that the clock showed."""
    distinct = np.unique(seconds)
    step_s = np.diff(distinct).min() if len(distinct) > 1 else HOUR_S
    starts, wall = seconds - step_s * ends, seconds.copy()
    dates, date_of = np.unique(days, return_inverse=True)
    lengths_s = np.zeros(len(dates))
    np.maximum.at(lengths_s, date_of, starts + step_s)
    for k in np.flatnonzero(np.abs(lengths_s - DAY_S) == HOUR_S):
        shift_s, midnight_s = int(DAY_S - lengths_s[k]), int(dates[k]) * DAY_S
        if change := next((c for c in zones.changes_on(int(dates[k])) if c.shift_s == shift_s), None):
            wall[(date_of == k) & (starts >= change.at_s - midnight_s + max(-shift_s, 0))] += shift_s
    return wall
