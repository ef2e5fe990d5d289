"""What a scenario table's headers mean: an option, a figure that a profile may give, a unit's status, or a label."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ceed_grid.model.case import Profile
from ceed_grid.model.changes import SET, Change
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.options import METHODS, OPTIONS, SOFT_KINDS, CaseOptions, declared, flag
from ceed_grid.model.values import Amounts, Count, Number, Switch, number
from ceed_grid.readers.profile import STATUS, profile_column
from ceed_grid.readers.tables.cells import BRACKETS, aliases, as_text, slug, starts_with_number
from ceed_grid.readers.tables.strangers import REMARKS, looks_like_a_limit, report_unknown
from ceed_grid.readers.tables.table import OTHER, Table
from ceed_grid.readers.time import columns as time_columns

Scenario = dict[str, Any]  # flat: `price_nox`, not `prices`
LABEL, CHANGES = "scenario", "changes"
BY_QUANTITY = {flag(name).lstrip("-"): name for name, option in OPTIONS.items() if isinstance(option.kind, Amounts)}
_OPTIONS = {
    name: option.kind
    for name, option in OPTIONS.items()
    if option.in_scenarios and name not in (*declared(CaseOptions), *BY_QUANTITY.values())
}
_TEXT = (LABEL, CHANGES, *(name for name, kind in _OPTIONS.items() if not isinstance(kind, Number | Count)))
_KNOWN = aliases(dict.fromkeys((*_OPTIONS, CHANGES), "") | {LABEL: "name label id hour period timestamp time"})
_KNOWN |= aliases({"demand": "demand_mw load load_mw", "outages": "outage", "corrective": "corrective_mw"})
_KNOWN |= aliases({f"soft_{kind}": "" for kind in SOFT_KINDS})
_AS_OPTION = {"demand_mw": "demand", "reserve_mw": "reserve"}
_OF_THE_CASE = re.compile(r"(bus|area|available|minimum|in_service)_(.+)", re.DOTALL)
_LABELS = (*REMARKS, "name", "label", "id", "title", "tag", "case", "run", "index", "no", "week", "season")
_SETTINGS = (*METHODS, "ac", "dc", "n_1", "cost", "combined", "true", "false", "yes", "no", "on", "off", "in", "out")


class Headers:
    """`units` are the names that a header may use."""

    def __init__(self, units: Iterable[str]) -> None:
        self._units = {slug(name): name for name in reversed(list(units))}

    def recognise(self, header: str) -> str | None:
        if known := _KNOWN.get(header.replace("_", "")):
            return known
        if status := STATUS.fullmatch(header):
            kind, key = "in_service", status[1] or status[2]
        else:
            kind, _, key = (profile_column(self._units, header) or "").partition(" ")
        if kind in ("available", "minimum", "in_service") and key in self._units:
            return f"{kind}_{self._units[key]}"
        if match := re.fullmatch(r"(price|cap)_(.+)|(.+)_(price|cap)", header):
            return f"{match[1] or match[4]}_{match[2] or match[3]}"
        if kind in ("bus", "area", "available", "in_service"):
            return f"{kind}_{key}"
        return kind if kind.isdigit() else _AS_OPTION.get(kind)

    def checked(self, column: str, header: str, where: str, *, has_year: bool = False) -> str:
        """Its name in a scenario. A cap's has the area or group as the header writes it, which a slug garbles."""
        if column.isdigit() and not has_year:  # as in a profile
            raise InputError(f"{where}: column '{header}' is ambiguous; call it bus_{column} or area_{column}")
        kind, key = of_the_case(column := f"area_{column}" if column.isdigit() else column)
        if kind == "bus" and not key.isdecimal():
            raise InputError(f"{where}: column '{header}' must name a bus by its number")
        if kind in ("available", "in_service") and key not in self._units.values():
            raise unknown("unit", key, self._units.values(), f"{where}, column '{header}'")
        head, at, scope = header.partition("@")
        if not at or not column.startswith("cap_"):
            return column
        subset, colon, name = BRACKETS.sub("", scope[:200]).partition(":")
        return f"{slug(head)}@{subset.strip().lower()}{colon}{name.strip()}"

    def of_a_grid(self, name: str) -> str:
        if (column := self.recognise(slug(name))) is None:
            more = "price_X", "cap_X", "bus_N", "area_A", "available_UNIT", "minimum_UNIT", "in_service_UNIT"
            raise unknown("scenario column", name, sorted({*_KNOWN.values(), *more}), "--vary")
        return self.checked(column, str(name), "--vary")

    def refuse_strangers(self, table: Table, notes: list[str], *, has_profile: bool) -> None:
        """A column that changed nothing would give equal rows, so only a label may be left out."""
        for header in table.others:
            if (name := slug(header)) in OPTIONS or (has_profile and name in ("day", "date", "profile")):
                use = flag("day" if name == "date" else name)
                raise InputError(f"{table.where}: {header} cannot differ between scenarios; use {use}")
            if name.startswith("soft_"):
                raise unknown("column", header, [f"soft_{kind}" for kind in SOFT_KINDS], table.where)
        report_unknown(table, _KNOWN.values(), notes)
        for column, header in table.columns.items():
            if column.startswith(f"{OTHER} ") and header in table.others:
                cells = {as_text(row.cells[column]) for row in table.rows if column in row.cells}
                if not self._is_label(header, cells):
                    raise InputError(
                        f"{table.where}: unknown column '{header}'; a scenario takes the options of solve, a profile's "
                        "columns and in_service_UNIT. Make other edits with --changes, or call a label's column `note`"
                    )

    def _is_label(self, header: str, cells: set[str]) -> bool:
        name = slug(header)
        is_time = time_columns.recognise(name) or profile_column((), name) == "duration_h"
        if not cells or is_time or name.removeprefix("scenario_").removeprefix("case_") in _LABELS:
            return True
        if looks_like_a_limit(header) or any(f"_{unit}_" in f"_{name}_" for unit in self._units):
            return False
        words = {slug(word) for cell in cells for word in re.split("[,;+:]", cell)}
        return not any(starts_with_number(word) or word in self._units or word in _SETTINGS for word in words)


def of_the_case(column: str) -> tuple[str, str]:
    """Of `area_1` or `available_G2`, the kind and the place or unit. Empty for any other column."""
    found = _OF_THE_CASE.fullmatch(column)
    return (found[1], found[2]) if found else ("", "")


def holds_text(column: str) -> bool:
    return column in _TEXT or of_the_case(column)[0] == "in_service"


def switches(scenario: Scenario) -> tuple[Change, ...]:
    """Its columns in_service_UNIT, as changes."""
    return tuple(
        Change(f"column {name}", 0, None, SET, f"unit:{key}", {"in_service": Switch().check(name, as_text(value))})
        for name, value in scenario.items()
        for kind, key in [of_the_case(name)]
        if kind == "in_service"
    )


def figures_mw(scenario: Scenario) -> dict[tuple[str, str], float]:
    """Its loads, availabilities and minimums."""
    return {
        (kind, key): number(name, value, -np.inf if kind in ("bus", "area") else 0.0)
        for name, value in scenario.items()
        for kind, key in [of_the_case(name)]
        if kind not in ("", "in_service")
    }


def with_figures(profile: Profile, figures: Mapping[tuple[str, str], float]) -> Profile:
    """With each of these held in every period."""
    units = list(dict.fromkeys([*profile.units, *(key for kind, key in figures if kind in ("available", "minimum"))]))

    def held(wanted: str, place: Any) -> dict[Any, Any]:
        return {place(key): np.full(len(profile.hours), mw) for (kind, key), mw in figures.items() if kind == wanted}

    return replace(
        profile,
        units=tuple(units),
        bus_load_mw={**profile.bus_load_mw, **held("bus", int)},
        area_load_mw={**profile.area_load_mw, **held("area", str)},
        available_mw={**profile.available_mw, **held("available", units.index)},
        minimum_mw={**profile.minimum_mw, **held("minimum", units.index)},
    )
