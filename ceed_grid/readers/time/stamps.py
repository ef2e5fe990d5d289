"""One cell that tells a date, a time of day or both."""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from ceed_grid.readers.tables.numerals import tidy

HOUR_S, DAY_S = 3600, 86_400
ORDERS = ("dmy", "mdy")
_LONGEST = 100  # characters
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,:]))(?P<h>\d\d?)(?:(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?)|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap](?=\.?m\b))?(?(half)\.?m\.?)"
    r" ?\(?(?P<zone>[a-z]{1,5}(?:/[a-z_]+)?)? ?(?:(?P<sign>[+-])(?P<oh>\d\d?)(?::?(?P<om>\d\d))?)?\)?$",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)?(\d\d)?(Z|[+-][\d:]{2,5})?)?", re.ASCII)
_ELAPSED = re.compile(r"(\d{1,4}) days?,? (\d\d?:.*)", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{1,4})\.?", re.ASCII)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?", re.IGNORECASE)
_RANGE = re.compile(r"(.*?\d:\d\d[^-]*?) ?(?:-|/|\bto\b) ?(.*\d:\d\d.*)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 31).toordinal()


class Stamp(NamedTuple):
    days: tuple[int | None, int | None] | None  # the ordinal under each of ORDERS, where that gives a date
    seconds: int | None = None  # since midnight; 24:00 is a whole day
    zone: str = ""
    offset_s: int | None = None
    end: "Stamp | None" = None  # of a range


def parse(text: str) -> Stamp | None:
    """None if the text is no time."""
    text = " ".join(tidy(text[: _LONGEST + 1]).split())
    if len(text) > _LONGEST:
        return None
    whole = _single(text)
    # In `00:00-01:00` the second clock ends a range; after a date and with no space, it is the offset from UTC.
    is_offset = whole is not None and (whole.days is not None or text.partition("-")[0].count(":") != 1)
    if not is_offset and (ends := _RANGE.fullmatch(text)):
        first, last = _single(ends[1]), _single(ends[2])
        if first and last and first.seconds is not None:
            return first._replace(end=last)
    return whole


def as_range(stamp: Stamp) -> Stamp:
    """`2025-01-02 00:00-01:00`, read as a range although it could hold an offset."""
    return Stamp(stamp.days, stamp.seconds, end=Stamp(None, -(stamp.offset_s or 0)))


def _single(text: str) -> Stamp | None:
    if compact := _COMPACT.fullmatch(text):
        clock = f" {compact[4]}:{compact[5] or '00'}:{compact[6] or '00'}{compact[7] or ''}" if compact[4] else ""
        text = f"{compact[1]}-{compact[2]}-{compact[3]}{clock}"
    whole_days = 0
    if elapsed := _ELAPSED.fullmatch(text):
        whole_days, text = int(elapsed[1]), elapsed[2]
    if not (clock_at := _CLOCK.search(text)):
        days = _date(text)
        return Stamp(days) if days else None
    written = text[: clock_at.start()].rstrip(" T_,:")
    days, hour, minute = _date(written), int(clock_at["h"]), int(clock_at["m"] or 0)
    if (written and not days) or minute > 59 or hour > (12 if clock_at["half"] else 25):
        return None
    if clock_at["half"]:
        hour = hour % 12 + 12 * (clock_at["half"].lower() == "p")
    if days and days[0] and -2 < (since := days[0] - _SPREADSHEET_EPOCH) < 2:  # how 00:00 and 24:00 leave a workbook
        days, whole_days = None, max(since, 0)
    seconds = whole_days * DAY_S + hour * HOUR_S + minute * 60 + round(float((clock_at["s"] or "0").replace(",", ".")))
    offset_s = None
    if clock_at["sign"]:
        offset_s = int(clock_at["sign"] + "1") * (int(clock_at["oh"]) * HOUR_S + int(clock_at["om"] or 0) * 60)
    return Stamp(days, seconds, (clock_at["zone"] or "").upper(), offset_s)


@lru_cache(maxsize=4096)
def _date(text: str) -> tuple[int | None, int | None] | None:
    text = _WEEKDAY.sub("", text).strip()
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, second, third = int(numeric[1]), int(numeric[3]), int(numeric[4])
        year = third if len(numeric[4]) > 2 else third + (1900 if third > 68 else 2000)
        readings = (
            [(first, second, third)] * 2 if len(numeric[1]) > 2 else [(year, second, first), (year, first, second)]
        )
        days = ordinal(*readings[0]), ordinal(*readings[1])
    elif re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?/\d{1,4}", text) or (
        re.search(r"\d", text) and re.search(r"[a-z]{3}", text, re.IGNORECASE) and ":" not in text
    ):
        days = _worded(text, day_first=True), _worded(text, day_first=False)
    else:
        return None
    return days if any(days) else None


def _worded(text: str, *, day_first: bool) -> int | None:
    try:
        return parser.parse(text, default=datetime.datetime(2000, 1, 1), dayfirst=day_first, ignoretz=True).toordinal()
    except (ValueError, ArithmeticError):
        return None


def ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return datetime.date(year, month, day).toordinal() if 1000 < year < 9000 else None
    except (ValueError, OverflowError):
        return None
