"""Each generator's fuel, from wherever a MATPOWER file states it."""

import re
from collections.abc import Mapping
from typing import Any

from ceed_grid.model import fuels

COMMENTS = "comments on gen"  # no field can have this name
# The codes of MATPOWER's gentypes() that settle the fuel. A steam turbine or an engine may burn anything.
_TYPES = {
    "ccgt": "CA CT CS CC",
    "gas": "GT",
    "hydro": "HY HA HB HK PS",
    "wind": "WT WS W1 W2 W3 W4",
    "solar": "PV CP",
    "nuclear": "NB NG NH NP",
    "geothermal": "BT",
    "storage": "BA CE FW ES",
    "condenser": "SC",
    "load": "DL",
}
_BY_TYPE = {code: fuel for fuel, codes in _TYPES.items() for code in codes.split()}
_GEN_MATRIX = re.compile(r"^[ \t]*+\w++\.gen[ \t]*+=[ \t]*+\[([^\]]*+)\]", re.MULTILINE)


def row_comments(text: str) -> list[str]:
    """What follows each row of `gen`, where PGLib names the fuel."""
    found = _GEN_MATRIX.search(text)
    lines = (line.partition("%") for line in (found[1].splitlines() if found else ()))
    return [comment.strip() for row, _, comment in lines if row.strip()]


def generator_fuels(fields: Mapping[str, Any], count: int, notes: list[str]) -> list[str]:
    """Empty where the file does not say."""

    def column(name: str, position: int = 0) -> list[str]:
        rows = fields.get(name, [])
        if isinstance(rows, list) and len(rows) == count:
            return [str(row[position]).strip() if len(row) > position else "" for row in rows]
        if name in fields and name != "gen_name":
            notes.append(f"left out mpc.{name}, which does not have one row for each of the {count} generators")
        return [""] * count

    comments = fields.get(COMMENTS, [])
    labels = zip(column("gen_name", 2), comments if len(comments) == count else [""] * count, strict=True)
    found = []
    for fuel, code, (named, comment) in zip(column("genfuel"), column("gentype"), labels, strict=True):
        by_type = _BY_TYPE.get(code.upper(), "")
        if fuels.is_stated(fuel):
            found.append(by_type if (fuels.kind(fuel), by_type) == ("gas", "ccgt") else fuel)
        else:  # a comment of several words may be a plant's name, such as Coal Creek
            found.append(by_type or next((x for x in (named, comment) if " " not in x and fuels.kind_in_words(x)), ""))
    return found
