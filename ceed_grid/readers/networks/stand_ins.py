"""The rows that a dispatched net has only so that `runpp` gives the dispatch. A new study does without them."""

from typing import Any

import pandas as pd

from ceed_grid.model.case import Case
from ceed_grid.model.errors import listing
from ceed_grid.readers.units.from_net import ELEMENTS

STANDS_FOR = "ceed_stands_for"  # a column: the table and index of the user's own element, or _ANGLE
_ANGLE = "angle"  # an ext_grid that only holds the angle of a slack gen
_SURPLUS = "surplus"  # an sgen that dumps power


def mark_stand_ins(net: Any, case: Case) -> None:
    """`net` is the case's net, dispatched. A stand-in has the name of its unit, or of a DC line's end."""
    homes = {
        name: f"{table}:{index}" for name, table, index in case.table[["name", "element", "element_index"]].to_numpy()
    }
    homes |= {f"dcline:{index} {end}": f"dcline:{index}" for index in net.dcline.index for end in ("from", "to")}
    homes |= {f"{_SURPLUS}:{bus}": _SURPLUS for bus in net.sgen["bus"]}
    for table in ELEMENTS:
        if len(added := net[table].index.difference(case.net[table].index)):
            marks = {index: _ANGLE if table == "ext_grid" else homes[net[table].at[index, "name"]] for index in added}
            net[table][STANDS_FOR] = [marks.get(index) for index in net[table].index]


def remove_stand_ins(net: Any, notes: list[str]) -> None:
    """Put each element back in service in place of its stand-in, with any MW limit that the stand-in was given."""
    restored, anchored_buses = [], []
    for table in (table for table in ELEMENTS if STANDS_FOR in net[table]):
        for index, cells in net[table].dropna(subset=STANDS_FOR).to_dict("index").items():
            kind, _, label = str(cells[STANDS_FOR]).partition(":")
            if kind == _ANGLE:
                anchored_buses.append(cells["bus"])
            elif kind in (*ELEMENTS, "dcline") and label.isdecimal() and int(label) in net[kind].index:
                net[kind].at[int(label), "in_service"] |= bool(cells["in_service"])
                for name in (name for name in ("min_p_mw", "max_p_mw") if pd.notna(cells.get(name))):
                    net[kind].loc[int(label), name] = cells[name]
                restored.append(f"{kind} {label}")
            elif kind != _SURPLUS:
                continue  # its element is gone, so it is one of its own
            net[table] = net[table].drop(index)
        net[table] = net[table].drop(columns=STANDS_FOR)
    for bus in set(anchored_buses) - set(net.ext_grid["bus"][net.ext_grid["in_service"].astype(bool)]):
        there = net.gen.index[(net.gen["bus"] == bus) & net.gen["in_service"].astype(bool)]
        net.gen.loc[there[:1], "slack"] = True
    if restored:
        notes.append(
            f"put {listing(dict.fromkeys(restored))} back in place of the stand-ins of a dispatched net; limits, "
            "costs and curves are read from these"
        )
