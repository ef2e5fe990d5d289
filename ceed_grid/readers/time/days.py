"""Which days of a dated profile are wanted."""

import datetime
from dataclasses import dataclass

from ceed_grid.model.errors import InputError


@dataclass(frozen=True)
class Times:
    """The options that choose and read a profile's dates, as they were given."""

    day: str | None = None
    from_day: str | None = None
    to_day: str | None = None
    date_order: str | None = None

    @property
    def picks_days(self) -> bool:
        return (self.day, self.from_day, self.to_day) != (None, None, None)


@dataclass(frozen=True)
class Days:
    """Ordinals, both included. None leaves that end to the profile."""

    first: int | None
    last: int | None
    flag: str  # that asked for them


def days_asked(day: str | None, from_day: str | None, to_day: str | None) -> Days | None:
    if from_day is None and to_day is None:
        return None if day is None else Days(only := _ordinal("--day", day), only, "--day")
    if day is not None:
        raise InputError("give either --day, or --from and --to")
    first, last = _ordinal("--from", from_day), _ordinal("--to", to_day)
    if first is not None and last is not None and first > last:
        raise InputError(f"--from {as_day(first)} is after --to {as_day(last)}")
    return Days(first, last, "--to" if first is None else "--from")


def as_day(ordinal: float) -> str:
    return str(datetime.date.fromordinal(int(ordinal)))


def _ordinal(flag: str, day: str | None) -> int | None:
    try:
        return None if day is None else datetime.datetime.fromisoformat(str(day)).toordinal()
    except ValueError:
        raise InputError(f"{flag} must be a date such as 2020-08-26, not {day!r}") from None
