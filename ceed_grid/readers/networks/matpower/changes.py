"""MATPOWER's change tables, as its `apply_changes` reads them: the rows with one label are one contingency."""

from ceed_grid.model.errors import InputError
from ceed_grid.model.listed import Listed
from ceed_grid.readers.networks.matpower.fields import INDEX_FUNCTIONS
from ceed_grid.readers.networks.matpower.text import parse_matrix

_CT = INDEX_FUNCTIONS["idx_ct"]
_STATUS_OF = {
    (_CT["CT_TBRCH"], INDEX_FUNCTIONS["idx_brch"]["BR_STATUS"]): "branch",
    (_CT["CT_TGEN"], INDEX_FUNCTIONS["idx_gen"]["GEN_STATUS"]): "gen",
}


def read_change_table(text: str, path: str) -> tuple[Listed, ...]:
    parts: dict[float, dict[str, str]] = {}
    for number, cells in enumerate(parse_matrix(text, path, "chgtab"), 1):
        where = f"{path}, row {number}"
        if len(cells) != _CT["CT_NEWVAL"] or any(isinstance(cell, str) for cell in cells):
            raise InputError(f"{where}: a row of a change table has {_CT['CT_NEWVAL']} numbers")
        label, _, table, row, column, kind, value = cells
        matrix = _STATUS_OF.get((table, column))
        switches_off = value == 0 or (value < 0 and matrix == "gen")
        if matrix is None or kind not in (_CT["CT_REP"], _CT["CT_REL"]) or not switches_off or not row >= 1 or row % 1:
            raise InputError(
                f"{where}: this change (table {table:g}, row {row:g}, column {column:g}, to {value:g}) cannot be "
                "modelled; an outage sets the BR_STATUS of one branch or the GEN_STATUS of one generator to 0"
            )
        parts.setdefault(label, {})[f"mpc.{matrix}:{row:.0f}"] = where
    if not parts:
        raise InputError(f"{path}: lists no outage")
    return tuple(Listed(list(named.items()), f"{label:.15g}") for label, named in parts.items())
