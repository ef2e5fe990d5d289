"""Changes to the load of a bus or an area."""

from typing import Any

import numpy as np

from ceed_grid.grid.areas import bus_areas
from ceed_grid.grid.tables import column, in_service
from ceed_grid.model.arrays import Array
from ceed_grid.model.changes import ADD, REMOVE, SCALE, SET, Change
from ceed_grid.model.errors import unknown
from ceed_grid.readers.changes.ledger import Ledger
from ceed_grid.readers.tables.cells import slug

_FIELDS = ("p_mw", "q_mvar")


def loads_mw(net: Any) -> dict[int, float]:
    drawn_mw = column(net.load, "p_mw", 0.0) * column(net.load, "scaling", 1.0) * in_service(net, "load")
    return dict(zip(net.load.index.tolist(), drawn_mw.tolist(), strict=True))


def change_load(net: Any, change: Change, kind: str, name: str, ledger: Ledger) -> list[int]:
    """Gives the rows of net.load that it changed. Only the fields that the row names change."""
    if strangers := [field for field in change.values if field not in _FIELDS]:
        raise change.error(f"a load has p_mw and q_mvar, and no {strangers[0]}")
    if change.action == ADD and not change.values:
        raise change.error("it needs p_mw, q_mvar or both")
    buses = _buses(net, change, kind, name)
    there = net.load["bus"].isin(buses).to_numpy()
    is_known = in_service(net, "load") | [ledger.is_removed(("load", row)) for row in net.load.index]
    if kind == "bus" and (change.action == ADD or (change.action == SET and not (there & is_known).any())):
        import pandapower as pp

        rows = [int(pp.create_load(net, buses[0], *(change.values.get(field, 0.0) for field in _FIELDS)))]
    else:
        keys = ledger.remaining(change, [("load", row) for row in net.load.index[there & is_known]])
        if not (rows := [int(row) for _, row in keys]):
            raise change.error(f"it matches nothing, since {kind} {name} has no load")
        _edit(net, change, rows)
    if change.action != ADD:  # it joins what is there, and does not forbid a later removal
        ledger.enter(change, (kind, slug(name)), [("load", row) for row in rows])
    return rows


def _buses(net: Any, change: Change, kind: str, name: str) -> list[int]:
    if kind == "area":
        areas = bus_areas(net).dropna()
        if not len(found := areas.index[areas.map(slug) == slug(name)]):
            raise unknown("area", name, sorted(set(areas)), change.where)
        return list(found)
    return [bus_in_service(net, change, name)]


def bus_in_service(net: Any, change: Change, written: object) -> int:
    bus = int(text) if (text := str(written)).isdecimal() and len(text) < 19 else -1
    if bus not in net.bus.index or not net.bus.at[bus, "in_service"]:
        raise change.error(f"the network has no bus {written} in service")
    return bus


def _edit(net: Any, change: Change, rows: list[int]) -> None:
    if change.action == REMOVE:
        net.load.loc[rows, "in_service"] = False
        return
    scaling = column(net.load.loc[rows], "scaling", 1.0)
    sizes = {field: column(net.load.loc[rows], field, 0.0) * scaling for field in _FIELDS}
    for field, value in change.values.items():
        own = sizes[field]
        if change.action == SCALE:
            _scale(net, rows, field, value)
        elif abs(own.sum()) > 1e-9:
            _scale(net, rows, field, value / own.sum() + (change.action == ADD))
        else:  # there is nothing to keep in proportion to
            shares = _shares(change, np.abs(sizes["p_mw"]), scaling != 0)
            net.load[field] = net.load[field].astype(float)
            net.load.loc[rows, field] = (own + value * shares) / np.where(scaling != 0, scaling, 1.0)


def _scale(net: Any, rows: list[int], field: str, factor: float) -> None:
    """A controllable load's limits go with it."""
    limits = [f"min_{field}", f"max_{field}"]
    old = {name: column(net.load, name, np.nan) for name in (field, *limits)}
    mine = net.load.index.isin(rows)
    for name, source in zip((field, *limits), (field, *(limits if factor >= 0 else limits[::-1])), strict=True):
        if name in net.load or not np.isnan(old[source]).all():
            net.load[name] = np.where(mine, old[source] * factor, old[name])


def _shares(change: Change, p_mw: Array, counts: Array) -> Array:
    if not counts.any():
        raise change.error("every load there has a scaling of zero")
    weights = p_mw if p_mw.any() else counts * 1.0
    return weights / weights.sum()
