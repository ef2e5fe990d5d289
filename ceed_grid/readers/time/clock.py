"""Each row's time on the file's own clock, from whichever columns tell it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.readers.tables.table import OTHER, Table
from ceed_grid.readers.time import zones
from ceed_grid.readers.time.columns import is_ending, read_columns, role_of
from ceed_grid.readers.time.counters import count_seconds
from ceed_grid.readers.time.stamps import DAY_S, ORDERS, Stamp, ordinal


@dataclass(frozen=True)
class Clock:
    labels: list[str]
    wall_s: Array  # since day zero
    is_dated: bool
    is_ending: bool = False  # a time marks the end of its period
    offset_s: Array | None = None  # from UTC, where the file tells it
    length_s: Array | None = None  # on the wall clock, where the file gives ranges
    step_s: int | None = None  # where it follows from a counter
    notes: list[str] = field(default_factory=list)


class TimeColumns:
    """The columns that give the date, the time of day and the end of each period."""

    def __init__(self, table: Table) -> None:
        self._table, found = table, read_columns(table)
        # A named column goes before an unknown one, a start before an end, and local time before UTC.
        found.sort(key=lambda c: (role_of(c.name) == OTHER, is_ending(c.header), "utc" in c.header.lower()))
        numbers = {role_of(column.name): column for column in reversed(found) if not column.stamps}
        roles = ("hour", "period", "timestamp", "end", "minute")
        self.counters = [numbers[role] for role in roles if role in numbers]
        # An unknown column that never changes, such as the time of the export, is not the axis.
        clocks = [c for c in found if c.has_clocks and (role_of(c.name) != OTHER or len(set(c.texts)) > 1)]
        self.clock = next(iter(clocks), None)
        self.end = next((c for c in clocks[1:] if is_ending(c.header) and not is_ending(clocks[0].header)), None)
        self.date = next(
            (c for c in (self.clock, *found) if c and c.has_dates and (c is self.clock or not c.has_clocks)), None
        )
        self.parts = (
            [] if self.date else [numbers[role] for role in ("year", "month", "day", "date") if role in numbers]
        )
        self.counters = [] if self.clock else self.counters
        chosen = [*self.parts, self.date, self.clock, *self.counters]
        self.shown = list({column.name: column for column in chosen if column}.values())
        self.used = {column.name for column in (*self.shown, self.end) if column}

    def orders(self) -> list[str]:
        """The date orders that every row allows; just one if they give the same dates."""
        if self.date is None or all(days[0] == days[1] for days in self._days()):
            return [ORDERS[0]]
        fitting = [order for k, order in enumerate(ORDERS) if all(days[k] for days in self._days())]
        if not fitting:
            first, second = (next(k for k, days in enumerate(self._days()) if not days[side]) for side in (1, 0))
            raise InputError(
                f"{self._table.rows[max(first, second)].where}: the dates mix two orders: "
                f"'{self.date.texts[first]}' has the day first, and '{self.date.texts[second]}' the month"
            )
        return fitting

    def _days(self) -> list[tuple[int | None, int | None]]:
        return [stamp.days or (None, None) for stamp in self.date.stamps] if self.date else []

    def read(self, order: str) -> Clock:
        days, notes = self._dates(order), list[str]()
        labels = [" ".join(texts) for texts in zip(*self._label_parts(), strict=True)]
        midnight_s = np.zeros(len(labels)) if days is None else days * DAY_S
        is_dated = self.date is not None or len(self.parts) > 2
        if self.counters:
            counted = count_seconds(self._table, self.counters, days, notes)
            ends = _ends_periods(counted.seconds) if counted.is_ending is None else counted.is_ending
            wall_s = np.round(midnight_s + counted.seconds)
            return Clock(labels, wall_s, is_dated, ends, step_s=counted.step_s, notes=notes)
        if self.clock is None:
            return Clock(labels, midnight_s, is_dated)
        seconds = np.array([stamp.seconds or 0 for stamp in self.clock.stamps], dtype=float)
        wall_s = midnight_s + seconds
        if self.date is not self.clock:
            wall_s = _past_midnight(wall_s, seconds, days)
        clock = Clock(labels, wall_s, is_dated, offset_s=self._offsets(self.clock.stamps))
        if ends_at := self.end.stamps if self.end else [stamp.end for stamp in self.clock.stamps if stamp.end]:
            if len(ends_at) == len(labels):
                return replace(clock, length_s=_lengths(ends_at, wall_s, seconds, ORDERS.index(order)))
            raise InputError(f"{self._table.where}: '{self.clock.header}' mixes ranges with single times")
        is_whole_days = wall_s.min() % DAY_S > 0 and wall_s.max() % DAY_S == 0 and np.ptp(wall_s) > DAY_S * 0.9
        if is_whole_days and not _ends_periods(seconds) and is_dated:
            notes.append(f"{self._table.where}: the times end at midnight, so each was taken as the end of its period")
        return replace(
            clock, is_ending=is_ending(self.clock.header) or _ends_periods(seconds) or is_whole_days, notes=notes
        )

    def _label_parts(self) -> list[list[str]]:
        parts = [column.texts for column in self.shown]
        if len(self.parts) == 3:
            parts[:3] = [["-".join(date) for date in zip(*parts[:3], strict=True)]]
        if len(parts) > 1:
            parts[0] = [text.removesuffix(" 00:00:00") for text in parts[0]]
        if len(self.counters) == 2 and role_of(self.counters[1].name) == "minute":
            parts[-2:] = [[f"{hour}:{minute:0>2}" for hour, minute in zip(*parts[-2:], strict=True)]]
        return parts

    def _dates(self, order: str) -> Array | None:
        if self.date is not None:
            found = [days[ORDERS.index(order)] for days in self._days()]
        elif len(self.parts) < 2:
            return self.parts[0].numbers if self.parts else None
        else:
            by_role = {role_of(column.name): column.numbers.astype(int) for column in self.parts}
            month, day = by_role.get("month", 1), by_role.get("day", by_role.get("date", 1))
            year = by_role.get("year", 2000 if np.any((month == 2) & (day == 29)) else 2001)
            found = [ordinal(*map(int, date)) for date in np.broadcast(year, month, day)]
        if None in found:
            at, shown = found.index(None), [self.date] if self.date else self.parts
            written, order = " ".join(column.texts[at] for column in shown), order if self.date else "ymd"
            raise InputError(f"{self._table.rows[at].where}: '{written}' is not a date in the order {order}")
        return np.array(found, dtype=float)

    def _offsets(self, times: list[Stamp]) -> Array | None:
        written = {(stamp.zone, stamp.offset_s) for stamp in times}
        if len(written) == 1:  # one abbreviation may stand for local time all year
            is_known = times[0].offset_s is not None or times[0].zone in ("Z", "UTC")
            return np.full(len(times), float(times[0].offset_s or 0)) if is_known else None
        offsets_s = [zones.OFFSETS_S.get(s.zone) if s.offset_s is None else s.offset_s for s in times]
        if None in offsets_s:
            zone, where = times[at := offsets_s.index(None)].zone, self._table.rows[at].where
            cause = (
                f"the zone {zone} is ambiguous" if zone else "a time without a zone is ambiguous beside those with one"
            )
            raise InputError(f"{where}: {cause}; write an offset such as +01:00")
        return np.array(offsets_s, dtype=float)


def _ends_periods(seconds: Array) -> bool:
    """A day that has 24:00 and no 00:00."""
    return bool(seconds.min() > 0 and (seconds == DAY_S).any())


def _past_midnight(wall_s: Array, seconds: Array, days: Array | None) -> Array:
    """Times of day that run on past midnight: 00:00 as the last of its date, or any time if there are no dates."""
    falls = np.append(False, np.diff(wall_s) < -DAY_S / 2)
    if (np.diff(wall_s)[~falls[1:]] < -DAY_S / 24).any() or falls.sum() * 2 > len(wall_s):
        return wall_s  # the rows are not in order
    if days is None:
        return wall_s + DAY_S * np.cumsum(falls)
    return wall_s + DAY_S * (falls & (seconds == 0) & np.append(False, np.diff(days) == 0))


def _lengths(ends: list[Stamp], wall_s: Array, seconds: Array, order: int) -> Array:
    end_s = np.array([end.seconds or 0 for end in ends], dtype=float)
    end_s += np.where(end_s % 60 == 59, 1, 0) + np.where(end_s % 300 == 240, 60, 0)  # 00:59:59 and 00:59 are 01:00
    end_day = np.array([(end.days[order] if end.days else None) or np.nan for end in ends])
    by_clock = np.where(end_s - seconds < -DAY_S / 24, end_s - seconds + DAY_S, end_s - seconds)
    return np.where(np.isnan(end_day) | (wall_s < 2 * DAY_S), by_clock, end_day * DAY_S + end_s - wall_s)
