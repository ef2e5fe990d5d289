"""Whether several files tell of the same periods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.readers.time import zones
from ceed_grid.readers.time.axis import ROUNDING_S, Axis, as_date
from ceed_grid.readers.time.stamps import HOUR_S


class Timed(NamedTuple):
    where: str
    axis: Axis


def shared_axis(files: Sequence[Timed], notes: list[str]) -> Axis:
    """That of the first file which tells the time. Nothing is resampled or filled in, so every other must match it."""
    lead = next((file for file in files if file.axis.columns), files[0])
    others = [_counted_from(lead, file) for file in files if file is not lead]
    for other in others:
        _require_dates_in_both(lead, other)
    if faults := [fault for other in others if (fault := _first_difference(lead, other))]:
        raise InputError(min(faults, key=lambda fault: fault[0])[1])
    zoned, local = ([x.where for x in files if (x.axis.offset_s is None) == is_local] for is_local in (False, True))
    if zoned and local:
        notes.append(f"{local[0]} gives no offset from UTC, so its times were taken to be on the clock of {zoned[0]}")
    return lead.axis


def _counted_from(lead: Timed, file: Timed) -> Timed:
    """Rows without a time follow the leading file's, in order."""
    if file.axis.columns:
        return file
    count, lead_s = len(file.axis.hours), lead.axis.marks_s
    marks_s = np.append(lead_s, lead_s[-1] + HOUR_S * np.arange(1, count + 1))[:count]
    return Timed(file.where, replace(file.axis, marks_s=marks_s, is_ending=lead.axis.is_ending))


def _require_dates_in_both(first: Timed, second: Timed) -> None:
    for one, other in ((first, second), (second, first)):
        if other.axis.is_dated and not one.axis.is_dated:
            raise InputError(f"{one.where}: it has no dates, so it cannot be joined to {other.where}, which has")
        if other.axis.begins_s is not None and one.axis.begins_s is None:
            raise InputError(
                f"{one.where}: the date in '{one.axis.labels[0]}' is ambiguous, so it cannot be joined to "
                f"{other.where}; pass --date-order dmy or mdy"
            )


def _first_difference(lead: Timed, other: Timed) -> tuple[int, str] | None:
    """The position of the first period that the two do not share, and what to say of it."""
    count = min(len(lead.axis.hours), len(other.axis.hours))
    unequal = np.flatnonzero(np.abs(lead.axis.hours[:count] - other.axis.hours[:count]) * HOUR_S > ROUNDING_S)
    steps = ""
    if len(unequal):
        theirs, ours = (f"{file.axis.hours[unequal[0]] * 60:g} minutes" for file in (other, lead))
        steps = f"{other.where} has a step of {theirs}, and {lead.where} of {ours}"
    times_s = [file.axis.marks_s - file.axis.is_ending * file.axis.hours * HOUR_S for file in (lead, other)]
    if (at := _first_apart(*times_s)) is None:
        return (int(unequal[0]), f"{steps}, at {_name(lead.axis, int(unequal[0]))}") if steps else None
    if not lead.axis.is_dated:  # only a whole day shows that a counter marks the ends, so go by what is written
        written_s = [lead.axis.marks_s, other.axis.marks_s]
        if (written_at := _first_apart(*written_s)) is not None:
            times_s, at = written_s, written_at
    lead_s, other_s = (times[at] if at < len(times) else np.inf for times in times_s)
    has, lacks = (lead, other) if lead_s < other_s else (other, lead)
    missing = f"{lacks.where}: no period at {_name(has.axis, at)}"
    if steps:
        return at, f"{missing}; {steps}, and joined files need the same"
    remedy = "add it, or pick days that every file has with --from and --to" if lead.axis.is_dated else "add it"
    return at, f"{missing}, which {has.where} has; {remedy}"


def _first_apart(first_s: Array, second_s: Array) -> int | None:
    count = min(len(first_s), len(second_s))
    apart_s = np.append(np.abs(first_s[:count] - second_s[:count]), 0.0)
    for at in np.flatnonzero(apart_s > ROUNDING_S):
        # The one period in which the clocks change may be written on either side of the change.
        is_alone = apart_s[at] == HOUR_S and at + 1 < count and apart_s[at + 1] <= ROUNDING_S
        if not (is_alone and any(zones.change_near(int(first_s[at]), x, 2 * HOUR_S) for x in (HOUR_S, -HOUR_S))):
            return int(at)
    return None if len(first_s) == len(second_s) else count


def _name(axis: Axis, period: int) -> str:
    return f"'{axis.labels[period]}'" if axis.begins_s is None else as_date(axis.begins_s[period])
