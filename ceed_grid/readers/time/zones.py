"""Time zones: what their abbreviations mean, and when clocks change."""

import datetime
import zoneinfo
from functools import cache, lru_cache
from typing import NamedTuple

from ceed_grid.readers.time.stamps import DAY_S, HOUR_S

# Hours ahead of UTC. Only differences within one file matter, so a name with several meanings takes the one with
# which its clock changes: IST is Irish summer time, and CST is American.
_AHEAD = {
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3.5: "NST",
    -3: "ADT",
    -2.5: "NDT",
    0: "Z UTC GMT WET",
    1: "CET MEZ BST IST WEST",
    2: "CEST MESZ EET",
    3: "EEST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
OFFSETS_S = {name: int(hours * HOUR_S) for hours, names in _AHEAD.items() for name in names.split()}
_FIRST_DAY = datetime.date(1900, 1, 1).toordinal()
_USUAL = ("Europe/", "America/", "Australia/", "Pacific/Auckland")


class Change(NamedTuple):
    at_s: int  # the first second on the wall clock that is skipped or repeated, counted from day zero
    shift_s: int  # an hour, forwards or back


def change_near(wall_s: int, shift_s: int, within_s: int) -> Change | None:
    """A clock change by this much that any zone makes, if one is that near to this time."""
    days = {(wall_s + side * within_s) // DAY_S for side in (-1, 0, 1)}
    found = [change for day in sorted(days) for change in changes_on(day) if change.shift_s == shift_s]
    return next((change for change in found if abs(change.at_s - wall_s) <= within_s), None)


@lru_cache(maxsize=512)
def changes_on(day: int) -> tuple[Change, ...]:
    """Those of every zone on this date, the most widely made first."""
    if day < _FIRST_DAY:
        return ()
    midnight, votes = datetime.datetime.fromordinal(day), dict[Change, int]()
    hours = [midnight + datetime.timedelta(hours=hour) for hour in range(-1, 25)]
    for zone in _zones():
        if zone.utcoffset(hours[0]) != zone.utcoffset(hours[-1]):
            for k, moment in enumerate(hours[1:-1]):
                before, after = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
                if before is not None and after is not None and abs(after - before) == datetime.timedelta(hours=1):
                    change = Change(day * DAY_S + k * HOUR_S, int((after - before).total_seconds()))
                    votes[change] = votes.get(change, 0) + 1 + zone.key.startswith(_USUAL)
    return tuple(sorted(votes, key=lambda change: (-votes[change], change)))


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in sorted(zoneinfo.available_timezones()) if "/" in name]
