"""Interfaces as sums over the ends of a grid's branches and DC lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ceed_grid.grid.areas import bus_areas
from ceed_grid.grid.arrays import Interfaces
from ceed_grid.grid.circuits import signed_spelling
from ceed_grid.grid.internals import Internals
from ceed_grid.grid.members import Members
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.model.interfaces import Interface


def compile_interfaces(
    given: Sequence[Interface], net: Any, raw: Internals, branches: pd.DataFrame, members: Members
) -> Interfaces:
    ends = _Ends(net, raw, branches, members) if given else None
    rows, columns, signs = list[int](), list[int](), list[float]()
    for row, interface in enumerate(given):
        assert ends is not None
        try:
            mine = ends.named(interface.branches) if interface.area is None else ends.leaving(interface.area)
        except InputError as error:
            raise InputError(f"{interface.where or 'interface ' + interface.name}: {error}") from None
        rows += [row] * len(mine)
        columns += mine.keys()
        signs += mine.values()
    width = 2 * len(branches)
    places = np.array(rows, dtype=int), np.array(columns, dtype=int)
    sums = sparse.csr_array((np.array(signs), places), shape=(len(given), width + len(members.fleet)))
    return Interfaces([interface.name for interface in given], sums[:, :width], -sums[:, width:])


class _Ends:
    """An end is 2 x its branch, plus 1 for the to end. The members follow, for the ends of DC lines."""

    def __init__(self, net: Any, raw: Internals, branches: pd.DataFrame, members: Members) -> None:
        self._net, self._raw = net, raw
        terminals = [placed for placed in members.controls if placed.control.link(0) is not None]
        units = np.array([np.arange(len(members.fleet))[placed.terminals] for placed in terminals], int).reshape(-1, 2)
        # One row a branch or a DC line: its two ends, and the user's bus at each, or -1.
        self._ends = np.vstack([np.arange(2 * len(branches)).reshape(-1, 2), 2 * len(branches) + units])
        self._labels = np.vstack(
            [branches[["from_bus", "to_bus"]].to_numpy(int), members.table["bus"].to_numpy(int)[units]]
        )
        self._names: dict[str, tuple[int, int]] = {
            placed.control.label: (len(branches) + k, 0) for k, placed in enumerate(terminals)
        }
        self._windings: dict[tuple[str, int], list[int]] = {}
        for row, (name, table, index) in enumerate(branches[["name", "element", "element_index"]].to_numpy()):
            if table == "trafo3w":
                self._names[name] = row, int(self._labels[row, 0] < 0)
                self._windings.setdefault((table, index), []).append(row)
            elif table:
                (first, second), circuit = self._labels[row], name.partition("#")[2] or "1"
                self._names |= {f"{first}-{second}#{circuit}": (row, 0), f"{second}-{first}#{circuit}": (row, 1)}
                self._names[f"{table}:{index}"] = row, 0
                if FILE_ROW in net[table]:
                    self._names[f"mpc.branch:{net[table].at[index, FILE_ROW]:.0f}"] = row, 0

    def named(self, names: Sequence[str]) -> dict[int, float]:
        found: dict[int, int] = {}
        for name in names:
            bare, is_reversed = signed_spelling(name)
            if (place := self._names.get(bare)) is None:
                raise unknown("branch", name, (known.removesuffix("#1") for known in self._names))
            row, end = place[0], place[1] ^ is_reversed
            if row in found:
                raise InputError(f"{name} is a branch that it has already")
            if self._labels[row, end] < 0:
                raise InputError(f"{name} would be measured at the transformer's star point, which is no bus")
            found[row] = int(self._ends[row, end])
        return dict.fromkeys(found.values(), 1.0)

    def leaving(self, area: str) -> dict[int, float]:
        """The ends inside the area of whatever crosses its border, with the sign that each counts with.

        `runpp` gives no flow at a star point, so there it is what comes out of the winding's other end.
        """
        areas = bus_areas(self._net)
        if not (is_inside := areas.str.lower() == area.lower()).any():
            raise unknown("area", area, sorted(set(areas.dropna())))
        bus = self._raw.bus_of_label[areas.index.to_numpy()]
        if (is_fused := (bus >= 0) & is_inside & np.isin(bus, bus[~is_inside])).any():
            raise InputError(
                f"a closed switch joins bus {listing(areas.index[is_fused])} to another area, and its flow is unknown"
            )
        labels = self._labels.copy()
        for rows in self._windings.values():  # a star point lies in the area of its first winding
            labels[rows] = np.where(labels[rows] < 0, labels[rows[0]].max(), labels[rows])
        inside = np.isin(labels, areas.index[is_inside])
        row, end = np.nonzero(inside & ~inside[:, ::-1])
        is_star = self._labels[row, end] < 0
        return dict(zip(self._ends[row, end ^ is_star].tolist(), np.where(is_star, -1.0, 1.0).tolist(), strict=True))
