"""The one time axis that every profile goes through."""

import datetime
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.values import Choice
from ceed_grid.readers.source import MAX_PERIODS
from ceed_grid.readers.tables.table import Row, Table
from ceed_grid.readers.time import zones
from ceed_grid.readers.time.clock import Clock, TimeColumns
from ceed_grid.readers.time.days import Days, as_day
from ceed_grid.readers.time.stamps import DAY_S, HOUR_S, ORDERS

ROUNDING_S = 4
_FIRST = {"dmy": "day", "mdy": "month"}


@dataclass(frozen=True)
class Axis:
    rows: list[Row]  # in order of time
    labels: tuple[str, ...]
    hours: Array
    start: str
    notes: list[str]
    marks_s: Array  # the times as they are written, with or without dates
    is_ending: bool  # each marks the end of its period
    is_dated: bool  # even if the order of day and month is not known
    offset_s: Array | None  # from UTC, where the file tells it
    columns: frozenset[str] = frozenset()  # those that told the time
    begins_s: Array | None = None  # on the file's own clock, if it has dates


def time_axis(
    table: Table, values: set[str], days: Days | None, date_order: str | None, zone: Axis | None = None
) -> Axis:
    """`values` are the columns that hold the profile's figures. `days` are dates on the file's own clock.

    If the file gives offsets from UTC, and so does the axis `zone`, it is read on the clock of that axis.
    """
    columns = TimeColumns(table)
    orders = columns.orders() if date_order is None else [Choice(ORDERS).check("--date-order", date_order)]
    if not columns.shown:
        labels = [str(k + 1) for k in range(len(table.rows))]
        return _Reading(table, values, Clock(labels, np.arange(len(labels)) * HOUR_S, False)).axis(days)
    readings, faults = {}, []
    for order in orders:
        try:
            readings[order] = _Reading(table, values, _in_zone(columns.read(order), zone))
        except InputError as error:
            faults.append(error)
    if not readings:
        raise faults[0]
    order, notes = next(iter(readings)), list[str]()
    if len(orders) > 1 and columns.date is not None:
        order, notes = _settled(table, readings, columns.date.texts[0], days is not None)
    axis = readings[order].axis(days)
    if len(orders) > 1 and not notes:
        axis = replace(axis, start=axis.labels[0], begins_s=None)  # as written, since the order is not known
    return replace(axis, notes=notes + axis.notes, columns=frozenset(columns.used))


def as_date(wall_s: float) -> str:
    return f"{datetime.datetime.min + datetime.timedelta(seconds=float(wall_s) - DAY_S):%Y-%m-%d %H:%M}"


def _in_zone(clock: Clock, zone: Axis | None) -> Clock:
    if zone is None or zone.offset_s is None or clock.offset_s is None or not (clock.is_dated and zone.is_dated):
        return clock
    utc_s = clock.wall_s - clock.offset_s
    offset_s = zone.offset_s[np.maximum(np.searchsorted(zone.marks_s - zone.offset_s, utc_s, side="right") - 1, 0)]
    return replace(clock, wall_s=utc_s + offset_s, offset_s=offset_s)


def _settled(table: Table, readings: dict[str, "_Reading"], sample: str, needs_dates: bool) -> tuple[str, list[str]]:
    """Where every date could have either order: the one to take, and a note unless it makes no difference."""
    even = [order for order, reading in readings.items() if reading.has_consecutive_days]
    first, *others = (np.argsort(reading.clock.wall_s, kind="stable") for reading in readings.values())
    if len(even) > 1:  # a 23- or 25-hour day fits only the date of a clock change
        even = [order for order in even if readings[order].is_regular] or even
    if len(even) == 1 or not others:
        order, why = (even or list(readings))[0], "only then do they follow one another"
    elif sample.partition(" ")[0].count(".") > 1:
        order, why = ORDERS[0], "they are written with points"
    elif needs_dates or not np.array_equal(first, others[0]):
        raise InputError(
            f"{table.rows[0].where}: the date in '{sample}' is ambiguous, and no other row settles whether the day or "
            "the month comes first; pass --date-order dmy or mdy"
        )
    else:
        return ORDERS[0], []
    return order, [f"{table.where}: read the dates with the {_FIRST[order]} first, since {why}; --date-order sets it"]


class _Reading:
    """The rows under one order of dates."""

    def __init__(self, table: Table, values: set[str], clock: Clock) -> None:
        self.table, self.clock = table, clock
        self._day = (clock.wall_s - clock.is_ending) // DAY_S
        self._kept = np.array([k for k, row in enumerate(table.rows) if not self._never_was(k, row, values)], dtype=int)

    @property
    def has_consecutive_days(self) -> bool:
        return bool((np.diff(np.unique(self.clock.wall_s // DAY_S)) == 1).all())

    @property
    def is_regular(self) -> bool:
        chosen = self._in_order(self._kept)
        return len(chosen) > 1 and np.ptp(self._elapsed_s(chosen, self._step_s(chosen))[0]) <= ROUNDING_S

    def _never_was(self, k: int, row: Row, values: set[str]) -> bool:
        """A blank row for the hour that the clocks skipped."""
        if not self.clock.is_dated or not values.isdisjoint(row.cells):
            return False
        return zones.change_near(int(self.clock.wall_s[k]), HOUR_S, HOUR_S) is not None

    def _within(self, days: Days | None) -> Array:
        where, dates = self.table.where, self._day[self._kept]
        if days is not None and not self.clock.is_dated:
            raise InputError(f"{where}: {days.flag} needs a profile with dates")
        if not len(dates):
            raise InputError(f"{where}: no period falls on {as_day(self._day[0])}")
        if days is None:
            return self._kept
        is_asked = (dates >= (days.first or 0)) & (dates <= (days.last or np.inf))
        span = f"it runs from {as_day(dates.min())} to {as_day(dates.max())}"
        if days.first is not None and days.first not in dates:
            raise InputError(f"{where}: no period falls on {as_day(days.first)}; {span}")
        if days.last is not None and days.last not in dates:
            since = dates[is_asked].max() + 1 if is_asked.any() else days.last
            missing = " to ".join(dict.fromkeys(map(as_day, (since, days.last))))
            raise InputError(f"{where}: no period falls on {missing}; {span}")
        return self._kept[is_asked]

    def _require_whole_ends(self, days: Days, chosen: Array, begins_s: Array, hours: Array) -> None:
        """A file may begin or end within a day, but a gap at either end of the days asked for is still a gap."""
        dates, step_s = self._day[self._kept], hours[0] * HOUR_S
        if days.first is not None and dates.min() < days.first:
            missing = (begins_s[0] - days.first * DAY_S + ROUNDING_S) // step_s
            if missing > 0 and not (missing * step_s == HOUR_S and self._change_at(chosen[0], HOUR_S, step_s)):
                raise self._gap(chosen[0], as_date(begins_s[0] - missing * step_s))
        if days.last is not None and dates.max() > days.last:
            end_s = begins_s[-1] + hours[-1] * HOUR_S
            left_s = (days.last + 1) * DAY_S - end_s + ROUNDING_S
            if left_s >= step_s and not (left_s < 2 * HOUR_S and self._change_at(chosen[-1], HOUR_S, step_s)):
                raise self._gap(chosen[-1], as_date(end_s))

    def _gap(self, row: int, time: str) -> InputError:
        return InputError(
            f"{self.table.rows[row].where}: a gap in time, with no period at {time}; add it, or duration_h"
        )

    def axis(self, days: Days | None) -> Axis:
        table, clock, chosen = self.table, self.clock, self._within(days)
        if len(chosen) > MAX_PERIODS:
            raise InputError(
                f"{table.where}: more than the limit of {MAX_PERIODS:,} periods; pick days with --from and --to"
            )
        chosen = self._in_order(chosen)
        step_s = self._step_s(chosen)
        steps_s, notes = self._elapsed_s(chosen, step_s)
        hours = self._hours(chosen, steps_s, step_s)
        seen: Counter[str] = Counter()
        labels = []
        for label in (clock.labels[k] for k in chosen):
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
        axis = Axis(
            rows=[table.rows[k] for k in chosen],
            labels=tuple(labels),
            hours=hours,
            start=labels[0],
            notes=clock.notes + notes,
            marks_s=clock.wall_s[chosen],
            is_ending=clock.is_ending,
            is_dated=clock.is_dated,
            offset_s=None if clock.offset_s is None else clock.offset_s[chosen],
        )
        if not clock.is_dated:
            return axis
        begins_s = clock.wall_s[chosen] - clock.is_ending * np.minimum(hours * HOUR_S, 400 * DAY_S)
        if days is not None and days.flag != "--day" and "duration_h" not in table.columns:
            self._require_whole_ends(days, chosen, begins_s, hours)
        return replace(axis, start=as_date(begins_s[0]), begins_s=begins_s)

    def _in_order(self, chosen: Array) -> Array:
        wall_s = self.clock.wall_s
        if self.clock.offset_s is not None:
            return chosen[np.argsort((wall_s - self.clock.offset_s)[chosen], kind="stable")]
        chosen = chosen[::-1] if (np.diff(wall_s[chosen]) < 0).sum() * 2 > len(chosen) else chosen
        falls = np.flatnonzero(np.diff(wall_s[chosen]) <= 0)
        is_interleaved = (np.diff(falls) < 3).any()
        if not is_interleaved and all(self._change_at(chosen[k + 1], -HOUR_S, HOUR_S) for k in falls):
            steps_s = np.diff(wall_s[chosen])
            if len(set(steps_s.tolist())) <= 3 and (steps_s > -HOUR_S).all():
                return chosen
        chosen = chosen[np.argsort(wall_s[chosen], kind="stable")]
        # The second pass through a repeated hour comes after the whole of the first.
        place_s, is_repeat = wall_s[chosen].astype(float), np.append(False, np.diff(wall_s[chosen]) == 0)
        repeats_s = place_s[is_repeat]
        place_s[is_repeat] = repeats_s[np.searchsorted(repeats_s, repeats_s + HOUR_S - 1, side="right") - 1] + 0.5
        return chosen[np.argsort(place_s, kind="stable")]

    def _change_at(self, k: int, shift_s: int, step_s: float) -> zones.Change | None:
        if not self.clock.is_dated or step_s > DAY_S / 4:
            return None
        return zones.change_near(int(self.clock.wall_s[k]), shift_s, int(HOUR_S + step_s))

    def _step_s(self, chosen: Array) -> float:
        clock = self.clock
        if clock.step_s is not None:
            return clock.step_s
        if clock.length_s is not None and (clock.length_s[chosen] > 0).any():
            return _commonest(clock.length_s[chosen])
        times_s = clock.wall_s if clock.offset_s is None else clock.wall_s - clock.offset_s
        for steps_s in (np.diff(times_s[chosen]), np.diff(np.unique(times_s))):
            if (steps_s > 0).any():
                return _commonest(steps_s)
        return HOUR_S

    def _elapsed_s(self, chosen: Array, step_s: float) -> tuple[Array, list[str]]:
        """The true time from each row to the next, and a note for each clock change."""
        clock = self.clock
        on_wall_s = np.diff(clock.wall_s[chosen])
        if clock.offset_s is not None:
            steps_s = on_wall_s - np.diff(clock.offset_s[chosen])
        else:
            steps_s, changed = on_wall_s.copy(), set()
            for k in np.flatnonzero(np.abs(np.abs(on_wall_s - step_s) - HOUR_S) <= ROUNDING_S):
                shift_s = HOUR_S if on_wall_s[k] > step_s else -HOUR_S
                season = shift_s, (clock.wall_s[chosen[k]] + DAY_S * 182) // (DAY_S * 365.2425)
                if season not in changed and self._change_at(chosen[k + 1], shift_s, step_s):
                    steps_s[k] -= shift_s
                    changed.add(season)
        return steps_s, [
            f"{self.table.rows[chosen[k + 1]].where}: the clocks go {'forward' if shift_s > 0 else 'back'} here, "
            f"so this day has {24 - shift_s / HOUR_S:g} hours"
            for k, shift_s in enumerate(on_wall_s - steps_s)
            if abs(shift_s) == HOUR_S
        ]

    def _hours(self, chosen: Array, steps_s: Array, step_s: float) -> Array:
        table, clock = self.table, self.clock
        if (steps_s <= 0).any():
            raise InputError(f"{table.rows[chosen[int((steps_s <= 0).argmax()) + 1]].where}: this time occurs twice")
        if "duration_h" in table.columns:
            return self._stated_hours(chosen)
        is_uneven = np.abs(steps_s - step_s) > ROUNDING_S
        if not is_uneven.any():
            minutes = round(step_s / 60)
            return np.full(
                len(chosen), minutes / 60 if minutes and abs(step_s - 60 * minutes) <= ROUNDING_S else step_s / HOUR_S
            )
        on_wall_s = np.diff(clock.wall_s[chosen])
        if clock.length_s is not None:
            is_uneven = (clock.length_s[chosen[:-1]] != on_wall_s) & (clock.length_s[chosen[:-1]] != steps_s)
            if not is_uneven.any() and clock.length_s[chosen[-1]] > 0:
                return np.append(steps_s, clock.length_s[chosen[-1]]) / HOUR_S
        elif np.ptp(on_wall_s) == 0 and on_wall_s[0] > HOUR_S:  # days or blocks that are even on the wall clock
            return (np.append(on_wall_s[0], steps_s) if clock.is_ending else np.append(steps_s, on_wall_s[0])) / HOUR_S
        is_gap = is_uneven & (steps_s > step_s)
        at = int((is_gap if is_gap.any() else is_uneven).argmax())
        before, after = chosen[at], chosen[at + 1]
        if clock.is_dated and is_gap.any():
            length_s = step_s if clock.length_s is None else clock.length_s[before]
            raise self._gap(after, as_date(clock.wall_s[before] + (0 if clock.is_ending else length_s)))
        raise InputError(
            f"{table.rows[after].where}: a gap in time, after '{clock.labels[before]}'; "
            "add the missing period, or duration_h"
        )

    def _stated_hours(self, chosen: Array) -> Array:
        table = self.table
        hours = np.array([table.rows[k].number("duration_h") for k in chosen])
        if (hours <= 0).any():
            raise InputError(f"{table.rows[chosen[hours.argmin()]].where}: duration_h must be positive")
        in_minutes = table.measure("duration_h") in ("min", "minutes") or "min" in table.columns["duration_h"].lower()
        return hours / 60 if in_minutes else hours


def _commonest(lengths_s: Array) -> float:
    """Of the positive ones; the shorter on a tie."""
    values, counts = np.unique(lengths_s[lengths_s > 0], return_counts=True)
    return float(values[counts.argmax()])
