"""The columns of a textbook's commitment table, as in the ten-unit system of Kazarlis, Bakirtzis and Petridis."""

import os
from typing import Any

from ceed_grid.model.errors import InputError
from ceed_grid.readers.tables.cells import aliases, starts_with_number
from ceed_grid.readers.tables.measures import Kind, stated_measures
from ceed_grid.readers.tables.table import Table

HOT, COLD, COLD_AFTER = "hot_start_cost", "cold_start_cost", "cold_start_h"
STATUS, UP, DOWN = "initial_status_h", "minimum_up_h", "minimum_down_h"
_START_COST = "{0}_start {0}_cost {0}_startup {0}_startup_cost start_cost_{0} startup_cost_{0} {1}sc {1}_cost"
SPELLINGS = {
    HOT: _START_COST.format("hot", "h"),
    COLD: _START_COST.format("cold", "c"),
    COLD_AFTER: "cold_start_hours cold_start_hour cold_start_hrs cold_start_hr cold_start_time cold_hours "
    "c_s_hour csh cst t_cold",
    STATUS: "initial_status initial_state initial_condition initial_hours init_status ini_status ini_state",
    UP: "minimum_up minimum_up_time min_up_hours min_up_hr min_up_time_h min_up_time_hr mut",
    DOWN: "minimum_down minimum_down_time min_down_hours min_down_hr min_down_time_h min_down_time_hr mdt",
}
_KNOWN = aliases(SPELLINGS)
_GIVES = dict.fromkeys((HOT, COLD, COLD_AFTER), "cost_start") | {
    STATUS: "initial_h",
    UP: "min_up_h",
    DOWN: "min_down_h",
}
_JUST_OVER_H = 1e-3  # our tiers begin at their hours, and a cold start only after its hours


def recognise(header: str) -> str | None:
    return _KNOWN.get(header.replace("_", ""))


def unread_columns(table: Table, notes: list[str], unchecked: list[str]) -> set[str]:
    """Those of these columns that the table does not settle. They are unchecked, and the others get a note."""
    present = [name for name in SPELLINGS if name in table.columns]
    blank = {name for name in present if not any(name in row.cells for row in table.rows)}
    present = [name for name in present if name not in blank]
    causes = {name: cause for name in present if (cause := _doubt(table, name, present))}
    file = os.path.basename(table.where)
    unchecked += [f"{file}: column '{table.columns[name]}', {cause}" for name, cause in causes.items()]
    if COLD_AFTER in present and COLD_AFTER not in causes:
        notes.append(
            f"{table.where}: took a start to be cold after more than the minimum down time plus "
            f"'{table.columns[COLD_AFTER]}' off; cost_start can state another rule"
        )
    return blank | causes.keys()


def _doubt(table: Table, name: str, present: list[str]) -> str | None:
    if _GIVES[name] in table.columns:
        return f"since '{table.columns[_GIVES[name]]}' takes its place"
    if _GIVES[name] == "cost_start":
        has_down_time = DOWN in present or "min_down_h" in table.columns
        if not ({HOT, COLD, COLD_AFTER} <= set(present) and has_down_time):
            return "since starts need a hot cost, a cold cost, cold start hours and a minimum down time together"
    if name == STATUS and not _is_in_hours(table):
        return "which does not clearly hold hours on, and negative hours off; initial_h takes those"
    return None


def _is_in_hours(table: Table) -> bool:
    """Rather than on and off, 1 and 0, or MW."""
    rows = [row for row in table.rows if STATUS in row.cells]
    if not all(starts_with_number(row.cells[STATUS]) for row in rows):
        return False
    hours, stated = {abs(row.number(STATUS)) for row in rows}, stated_measures(table, STATUS, SPELLINGS[STATUS].split())
    return 0 not in hours and (stated[0].is_just(Kind.TIME) if stated else hours != {1})


def as_ours(values: dict[str, Any], where: str) -> dict[str, Any]:
    """What a row's textbook cells give in our columns."""
    ours = {_GIVES[name]: values[name] for name in (STATUS, UP, DOWN) if name in values}
    if values.keys() & {HOT, COLD}:
        needed = {name: values.get(name) for name in (HOT, COLD, COLD_AFTER)}
        needed["min_down_h"] = (values | ours).get("min_down_h")
        if values.get(HOT) == values.get(COLD):
            return ours | {"cost_start": ((0.0, values[HOT]),)}
        for name, value in needed.items():
            if value is None or (name == COLD_AFTER and value < 0):
                raise InputError(
                    f"{where}: {name} is {'blank' if value is None else 'negative'}, and a start's cost needs it"
                )
        cold_from_h = round((values | ours)["min_down_h"] + values[COLD_AFTER] + _JUST_OVER_H, 9)
        ours["cost_start"] = ((0.0, values[HOT]), (cold_from_h, values[COLD]))
    return ours
