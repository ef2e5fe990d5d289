"""The .con, .sub and .mon files among a study's options: read once, and then bound to each case."""

from collections.abc import Iterable
from typing import Any, NamedTuple, cast

from ceed_grid.model.case import Case
from ceed_grid.model.options import Options
from ceed_grid.model.watchlist import StudyFile
from ceed_grid.readers.psse.contingencies import ContingencyReader
from ceed_grid.readers.psse.directory import Directory
from ceed_grid.readers.psse.monitored import MonitorReader
from ceed_grid.readers.psse.selection import Selector

STUDY_OPTIONS = ("outages", "monitor", "subsystems")


class Bound(NamedTuple):
    options: dict[str, Any]  # with each contingency in place of a .con file, and a `Watchlist` for the .mon files
    notes: list[str]
    unchecked: list[str]


def study_files(values: Iterable[Any]) -> list[StudyFile]:
    """Among these values of options."""
    return [item for value in values if isinstance(value, tuple) for item in value if isinstance(item, StudyFile)]


def bind(case: Case, options: Options) -> Bound:
    outages, monitor, subsystems = (cast(tuple[str, ...], options.get(name) or ()) for name in STUDY_OPTIONS)
    bound, monitored = Bound({}, [], []), study_files([monitor])
    if not study_files([outages, monitor]):
        return Bound({}, ["--subsystems has no effect without a .con or .mon file"] * bool(subsystems), [])
    selector = Selector(Directory(case.net), study_files([subsystems]), bound.notes, bound.unchecked)
    homes = zip(case.table["element"], case.table["element_index"], strict=True)
    units = dict(zip(homes, case.fleet.names, strict=True))
    reader = ContingencyReader(selector, units, bound.notes, bound.unchecked)
    if outages:
        lists = (reader.read(name) if isinstance(name, StudyFile) else [name] for name in outages)
        bound.options["outages"] = tuple(name for names in lists for name in names)
    if monitored:
        kinds = [kind for kind in monitor if not isinstance(kind, StudyFile)]
        watchlist = MonitorReader(selector, bound.unchecked).read(monitored, kinds)
        bound.options["monitor"] = (*kinds, "branch", "voltage", "interface", watchlist)
        if replaced := {one.name for one in watchlist.interfaces} & {one.name for one in case.interfaces}:
            bound.notes.append(f"{watchlist.where}: replaces the case's own interface {', '.join(sorted(replaced))}")
    return bound
