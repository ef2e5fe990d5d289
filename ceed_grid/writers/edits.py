"""What --changes did to a case, as far as a RAW or MATPOWER file can take it. Loads and statuses need no help."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ceed_grid.grid.branches import PLACEHOLDER_MVA
from ceed_grid.grid.circuits import ENDS, Branch
from ceed_grid.grid.psse_data import branches_by_row
from ceed_grid.model.changes import ADD
from ceed_grid.readers.changes.branch_fields import Fields, branch_row
from ceed_grid.writers.solved import Solved, Unwritable

LIMITS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
_SOLVED = ("p_mw", "q_mvar", "vm_pu", "in_service")


class BranchEdit(NamedTuple):
    row: int  # in the file, from 1
    is_on: bool | None  # None where it stays
    fields: Fields  # those that differ from the file's


class NewLine(NamedTuple):
    home: Branch
    buses: tuple[int, int]
    fields: Fields  # with a rating of 0 for none
    emergency_mva: float


class Edited(NamedTuple):
    limits: dict[str, Fields]  # by unit
    branches: list[BranchEdit]
    new_lines: list[NewLine]


def edited(solved: Solved, read_as_saved: Callable[[], Any]) -> Edited:
    """`read_as_saved` gives the net of the file."""
    case, limits = solved.case, dict[str, Fields]()
    units = case.table.set_index("name")
    for change in (change for change in case.edits.made if change.selector[0] in ("unit", "fuel")):
        others = [name for name in change.values if name not in (*LIMITS, *_SOLVED)]
        if change.action == ADD or others:
            what = "a new unit" if change.action == ADD else f"a unit's {others[0]}"
            raise Unwritable(f"{what} ({change.where}) is not written into this format")
        for name in units.index.intersection(change.matched):
            limits.setdefault(name, {}).update({x: units.at[name, x] for x in LIMITS if x in change.values})
    if all(change.selector[0] in ("unit", "fuel", "bus", "area") for change in case.edits.made):
        return Edited(limits, [], [])
    return Edited(limits, list(_branch_edits(case.net, read_as_saved())), list(_new_lines(solved)))


def _branch_edits(net: Any, saved: Any) -> Iterator[BranchEdit]:
    homes = branches_by_row(net)
    is_same = {table: _same_rows(net[table], saved[table]) for table in ENDS}
    for row, (table, index) in branches_by_row(saved).items():
        if homes[row] != (table, index) or not is_same[table][index]:
            old, new = branch_row(saved, table, index).read(), branch_row(net, *homes[row]).read()
            is_on = bool(net[homes[row][0]].at[homes[row][1], "in_service"])
            differing = {name: x for name, x in new.items() if not np.isclose(x, old.get(name, 0.0), 1e-9, 1e-12)}
            yield BranchEdit(row, None if is_on == saved[table].at[index, "in_service"] else is_on, differing)


def _same_rows(table: Any, saved: Any) -> Any:
    figures = saved.select_dtypes(["number", "bool"])
    now = table.loc[saved.index, figures.columns]
    return ((now == figures) | (now.isna() & figures.isna())).all(axis=1)


def _new_lines(solved: Solved) -> Iterator[NewLine]:
    net = solved.case.net
    for (table, index), row in solved.branch_rows.items():
        if row or not net[table].at[index, "in_service"]:
            continue
        first, second = (int(net[table].at[index, end]) for end in ENDS[table])
        if table != "line":
            raise Unwritable(f"the new transformer {first}-{second} is not written into this format")
        line = branch_row(net, table, index)
        fields = line.read()
        rating_mva = fields["rating_mva"] if fields["rating_mva"] < PLACEHOLDER_MVA else 0.0
        emergency_mva = rating_mva * line.get("max_loading_percent_nminus1", 100.0) / 100
        yield NewLine((table, index), (first, second), fields | {"rating_mva": rating_mva}, emergency_mva)
