"""Which columns of a profile tell its time, by their headers and by what they hold."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.readers.tables.cells import aliases, as_text, slug
from ceed_grid.readers.tables.table import OTHER, Row, Table
from ceed_grid.readers.time import stamps

_ROLES = aliases(
    {
        "hour": "hours h hr he hour_ending hour_beginning hour_end hr_end hour_of_day delivery_hour opr_hr",
        "period": "t interval block time_block step time_step slot settlement_period half_hour quarter_hour quarter "
        "trading_period delivery_interval period_id",
        "timestamp": "time datetime date_time start start_time interval_start begin from snapshot",
        "end": "end_time interval_end interval_ending period_ending to until",
        "date": "",
        "year": "",
        "month": "",
        "day": "",
        "minute": "minutes min",
    }
)
_ENDING = re.compile(r"(^|_)(he|to|until|end|ending)(_|$)|(hour|interval|period|time)end")
_HOUR_HEADER = re.compile(r"(?:he|h|hr|hour|p|period|block|t)?_?(\d{1,3})(?:_?h)?", re.ASCII)
_REPEATED_HOUR = re.compile(r"(?:he? ?)?(\d\d?) ?[abx*]?", re.IGNORECASE | re.ASCII)
_SERIAL_DAYS = (20_000, 80_000)  # the years 1954 to 2119, as spreadsheets count
_LEAST_WIDE = 12  # columns of hours


def recognise(header: str) -> str | None:
    """Several columns may have one role, so each keeps its own name."""
    return f"{role} [{header}]" if (role := _ROLES.get(header.replace("_", ""))) else None


def role_of(column: str) -> str:
    return column.partition(" ")[0]


def is_ending(header: str) -> bool:
    return bool(_ENDING.search(slug(header)))


@dataclass(frozen=True)
class Column:
    name: str
    header: str
    texts: list[str]
    stamps: list[stamps.Stamp]  # empty if it holds numbers
    numbers: Array

    @property
    def has_dates(self) -> bool:
        return bool(self.stamps) and self.stamps[0].days is not None

    @property
    def has_clocks(self) -> bool:
        """A date that a workbook stores with its midnight is still only a date."""
        seconds = {stamp.seconds for stamp in self.stamps} - {None}
        return bool(seconds - {0}) or (bool(seconds) and not (self.has_dates and self.stamps[0].end is None))


def read_columns(table: Table) -> list[Column]:
    """The columns whose headers name a time, then the unknown ones that hold times."""
    named = [name for name in table.columns if role_of(name) in _ROLES.values()]
    found = []
    for name in named + [name for name in table.columns if role_of(name) == OTHER]:
        sample = next((as_text(row.cells[name]) for row in table.rows if name in row.cells), "")
        is_stamp = stamps.parse(sample) is not None and (name in named or not sample.isdigit())
        if is_stamp and (name in named or all(name in row.cells for row in table.rows[:2])):
            found.append(_stamp_column(table, name))
        elif name in named and not _is_wording(name, sample):
            found.append(_number_column(table, name))
    return found


def _is_wording(name: str, sample: str) -> bool:
    """Such as the weekday, which adds nothing to a date."""
    return role_of(name) in ("day", "quarter") and sample.isalpha()


def _texts(table: Table, name: str) -> list[str]:
    for row in table.rows:
        if name not in row.cells:
            raise InputError(f"{row.where}: {table.columns[name] or 'the time'} is blank")
    return [row.text(name) for row in table.rows]


def _stamp_column(table: Table, name: str) -> Column:
    texts = _texts(table, name)
    known = {text: stamps.parse(text) for text in dict.fromkeys(texts)}
    parsed: list[stamps.Stamp] = []
    for row, text in zip(table.rows, texts, strict=True):
        stamp = known[text]
        if stamp is None or (parsed and (stamp.days is None) != (parsed[0].days is None)):
            raise InputError(f"{row.where}: '{text[:40]}' is not a time" + " like those above" * (stamp is not None))
        parsed.append(stamp)
    if len({stamp.offset_s for stamp in parsed}) > 2 and all((stamp.offset_s or 0) <= 0 for stamp in parsed):
        parsed = [stamps.as_range(stamp) for stamp in parsed]  # no zone has that many offsets
    return Column(name, table.columns[name], texts, parsed, np.zeros(0))


def _number_column(table: Table, name: str) -> Column:
    texts, role = _texts(table, name), role_of(name)
    numbers = np.array([_count(row, name, text) for row, text in zip(table.rows, texts, strict=True)])
    is_whole = not (numbers % 1).any()
    are_days = _SERIAL_DAYS[0] < numbers.min() and numbers.max() < _SERIAL_DAYS[1]
    if are_days and (role in ("date", "day") or (role in ("timestamp", "end") and not is_whole)):
        moments = pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("min")
        rows = [replace(row, cells={name: str(moment)}) for row, moment in zip(table.rows, moments, strict=True)]
        return _stamp_column(replace(table, rows=rows), name)
    is_fraction = not is_whole and numbers.max() <= 1 and table.measure(name) not in ("h", "hr", "hours")
    if role in ("timestamp", "end") and (numbers.min() > _SERIAL_DAYS[0] or is_fraction):
        raise ambiguous_number(table.rows[-1], texts[-1])
    if np.abs(numbers).max() > 1e7:
        raise ambiguous_number(table.rows[at := int(np.abs(numbers).argmax())], texts[at])
    return Column(name, table.columns[name], texts, [], numbers)


def ambiguous_number(row: Row, text: str) -> InputError:
    return InputError(
        f"{row.where}: the time {text} is ambiguous; write YYYY-MM-DD HH:MM, or call the column hour or minute"
    )


def _count(row: Row, name: str, text: str) -> float:
    if marked := _REPEATED_HOUR.fullmatch(text):
        return float(marked[1])
    if role_of(name) == "month" and (month := stamps.parse(f"1 {text} 2001")) and text.isalpha() and month.days:
        return pd.Timestamp.fromordinal(month.days[0] or 1).month
    try:
        return row.number(name)
    except InputError:
        raise InputError(f"{row.where}: '{text[:40]}' is not a time") from None


def unfolded(table: Table) -> Table:
    """A table of days by hours, as one row a period. Any other table comes back as it is."""
    times = {}
    for name, header in table.columns.items():
        if name.isdigit() or role_of(name) == OTHER:
            stamp, counted = stamps.parse(header), _HOUR_HEADER.fullmatch(slug(header))
            if (is_clock := stamp is not None and stamp.days is None) or counted:
                times[name] = header if is_clock or not counted else counted[1]
    rest = {name: header for name, header in table.columns.items() if name not in times}
    if len(times) < _LEAST_WIDE or "demand_mw" in rest:
        return table
    if any(
        column.has_clocks or role_of(column.name) in ("hour", "period")
        for column in read_columns(replace(table, columns=rest))
    ):
        return table
    is_hourly = 23 <= len(times) <= 25 or any(":" in time for time in times.values())
    time, rows = "hour [hour]" if is_hourly else "period [period]", []
    for row in table.rows:
        shared = {name: cell for name, cell in row.cells.items() if name in rest}
        for name, written in times.items():
            if name not in row.cells and written == "25":  # only the day of the autumn change has it
                continue
            value = {"demand_mw": row.cells[name]} if name in row.cells else {}
            rows.append(
                Row(f"{row.where}, column {table.columns[name]}", shared | {time: written} | value, row.numerals)
            )
    others = [header for header in table.others if header in rest.values()]
    columns = rest | {time: role_of(time), "demand_mw": "demand"}
    return replace(table, columns=columns, others=others, rows=rows)
