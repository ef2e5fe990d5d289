"""Changes to branches. Each keeps the name that it had, whatever is added or removed beside it."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceed_grid.grid.circuits import (
    CIRCUIT,
    ENDS,
    Branch,
    branches_by_name,
    circuit_name,
    circuits,
    signed_spelling,
    spelling,
)
from ceed_grid.grid.tables import column
from ceed_grid.model.case import FILE_ROW
from ceed_grid.model.changes import ADD, REMOVE, SCALE, SET, Change
from ceed_grid.model.errors import unknown
from ceed_grid.model.interfaces import Interface
from ceed_grid.readers.changes.branch_fields import FIELDS, branch_row
from ceed_grid.readers.changes.ledger import Ledger
from ceed_grid.readers.changes.loads import bus_in_service
from ceed_grid.readers.networks.matpower.branches import UNRATED_MVA

_BETWEEN = re.compile(r"(\d{1,18})-(\d{1,18})#(\d{1,6})")
_TABLES = (*ENDS, "trafo3w")


class BranchEditor:
    def __init__(self, net: Any, ledger: Ledger, notes: list[str]) -> None:
        self._net, self._ledger, self._notes = net, ledger, notes
        self._circuits, self._names = circuits(net), branches_by_name(net)  # a removed branch stays in both
        self._between: dict[frozenset[int], list[Branch]] = defaultdict(list)
        for branch, (first, second, _) in self._circuits.items():
            self._between[frozenset((first, second))].append(branch)
        self._before = {ends: set(branches) for ends, branches in self._between.items()}
        self._names |= {f"{table}:{index}": (table, int(index)) for table in _TABLES for index in net[table].index}
        self.removals: list[tuple[Change, list[int]]] = []  # each with the buses that it joined

    def change(self, change: Change) -> str:
        """Gives the name of the branch that it changed or added."""
        values = dict(change.values)
        in_service = values.pop("in_service", None) if change.action == SET else None
        if strangers := [name for name in values if name not in FIELDS]:
            raise change.error(f"a branch has {', '.join(FIELDS)}, and no {strangers[0]}")
        if change.action == ADD:
            branch = self._add(change)
        else:
            (branch,) = self._ledger.remaining(change, [self._find(change)])
            if in_service is None and not self._runs(branch):
                raise change.error("it matches nothing in service; set in_service to true to bring that branch in")
        if values:
            self._edit(change, branch, values)
        if change.action == ADD and "b_pu" not in values:
            self._note_charging(change, branch)
        if change.action == REMOVE or in_service is not None:
            self._switch(change, branch, bool(in_service))
        self._ledger.enter(change, branch, [] if self._runs(branch) else [branch])
        own = f"{branch[0]}:{branch[1]}"
        return f"{circuit_name(*self._circuits[branch])} ({own})" if branch in self._circuits else own

    def _note_charging(self, change: Change, twin: Branch) -> None:
        """A cable's reactors are shunts at its buses, which a twin does not copy."""
        fields = branch_row(self._net, *twin).read()
        if (mvar := fields.get("b_pu", 0.0) * self._net.sn_mva) > fields.get("rating_mva", np.inf) / 2:
            self._notes.append(
                f"{change.where}: the twin of {change.element} adds {mvar:.4g} Mvar of charging and no reactor, "
                "which may break the limits near it; give b_pu 0 for a compensated circuit"
            )

    def _runs(self, branch: Branch) -> bool:
        return bool(self._net[branch[0]].at[branch[1], "in_service"])

    def _find(self, change: Change) -> Branch:
        if (branch := self._names.get(spelling(change.element))) is None:
            known = (name.removesuffix("#1") for name in self._names)
            raise unknown(
                "element", change.element, ["unit:NAME", "fuel:NAME", "bus:N", "area:A", *known], change.where
            )
        return branch

    def _add(self, change: Change) -> Branch:
        """A twin of the branch that is named, or with impedances a new one between its buses."""
        between = _BETWEEN.fullmatch(spelling(change.element))
        if not between:
            model = self._find(change)
            if not change.values.keys() & {"r_pu", "x_pu"}:
                return self._twin(self._ledger.remaining(change, [model])[0])
            raise change.error("a new branch with impedances is named by its two buses, such as 6-8")
        first, second = (bus_in_service(self._net, change, bus) for bus in between.groups()[:2])
        if first == second:
            raise change.error("a branch needs two different buses")
        there = self._between[frozenset((first, second))]
        if "x_pu" in change.values:
            return self._new(change, first, second)
        if "r_pu" in change.values or not there:
            raise change.error("it needs x_pu, unless it is to be a twin of a branch that is there")
        if between[0] not in self._names and int(between[3]) == self._next_number(first, second):
            return self._twin(self._ledger.remaining(change, there)[0])  # it is named as what it will be
        return self._twin(self._ledger.remaining(change, [self._find(change)])[0])

    def _twin(self, model: Branch) -> Branch:
        table, rows = model[0], self._net[model[0]]
        index = int(rows.index.max()) + 1
        twin = rows.loc[[model[1]]].set_axis([index]).assign(in_service=True)
        own = {"parallel": 1, FILE_ROW: np.nan, CIRCUIT: np.nan}
        self._net[table] = pd.concat([rows, twin.assign(**{name: own[name] for name in own if name in rows})])
        return self._enrol((table, index))

    def _new(self, change: Change, first: int, second: int) -> Branch:
        """With stand-ins for the fields that the row then sets."""
        import pandapower as pp

        net, kv = self._net, self._net.bus["vn_kv"]
        if lacking := [name for name in FIELDS if name not in change.values]:
            taken = ", ".join("no rating" if name == "rating_mva" else f"{name} 0" for name in lacking)
            self._notes.append(f"{change.where}: the new branch {change.element} has {taken}")
        if kv[first] == kv[second]:
            branch = "line", int(pp.create_line_from_parameters(net, first, second, 1.0, 0.0, 1.0, 0.0, 1.0))
        else:
            branch = "impedance", int(pp.create_impedance(net, first, second, 0.0, 1.0, UNRATED_MVA))
        branch_row(net, *branch).change({"rating_mva": UNRATED_MVA})
        return self._enrol(branch)

    def _next_number(self, first: int, second: int) -> int:
        return 1 + max((self._circuits[branch][2] for branch in self._between[frozenset((first, second))]), default=0)

    def _enrol(self, branch: Branch) -> Branch:
        """Name a branch that has come into service."""
        table, index = branch
        self._names[f"{table}:{index}"] = branch
        if table in ENDS and branch not in self._circuits:
            first, second = (int(self._net[table].at[index, end]) for end in ENDS[table])
            self._circuits[branch] = first, second, (number := self._next_number(first, second))
            self._between[frozenset((first, second))].append(branch)
            self._names |= {f"{first}-{second}#{number}": branch, f"{second}-{first}#{number}": branch}
            self._keep_numbers(branch)
        return branch

    def _keep_numbers(self, branch: Branch) -> None:
        for beside in self._between[frozenset(self._circuits[branch][:2])] if branch in self._circuits else ():
            branch_row(self._net, *beside).put(**{CIRCUIT: self._circuits[beside][2]})

    def _edit(self, change: Change, branch: Branch, values: dict[str, float]) -> None:
        row = branch_row(self._net, *branch)
        old = row.read()
        for name in values:
            if name not in old:
                raise change.error(f"the {name} of {branch[0]} {branch[1]} cannot be changed here; edit the network")
        new = {name: old[name] * factor for name, factor in values.items()} if change.action == SCALE else values
        if not 0 < new.get("rating_mva", 1.0) < np.inf:
            raise change.error("rating_mva must come to a positive number")
        if not (old | new)["x_pu"] and (branch[0] == "trafo" or not (old | new)["r_pu"]):
            raise change.error("it leaves the branch with no impedance")
        row.change(new)

    def _switch(self, change: Change, branch: Branch, is_on: bool) -> None:
        """As in an outage, one of several `parallel` circuits goes and the others stay."""
        rows, index = self._net[branch[0]], branch[1]
        if change.action == REMOVE and column(rows.loc[[index]], "parallel", 1.0)[0] > 1:
            rows.at[index, "parallel"] -= 1
            return
        rows.at[index, "in_service"] = is_on
        self._keep_numbers(self._enrol(branch) if is_on else branch)
        if not is_on:
            self.removals.append((change, [int(rows.at[index, name]) for name in rows if name.endswith("_bus")]))

    def kept_up(self, interface: Interface) -> Interface | None:
        """Without its removed branches. Where it has every circuit between two buses, it gains the new ones."""
        listed = {name: self._names.get(signed_spelling(name)[0]) for name in interface.branches}
        names = [name for name, branch in listed.items() if branch not in self._circuits or self._runs(branch)]
        measured_at = {
            frozenset(self._circuits[branch][:2]): self._measured_at(name, branch)
            for name, branch in listed.items()
            if branch in self._circuits
        }
        for ends, near in measured_at.items():
            (far,) = ends - {near}
            new = [branch for branch in self._between[ends] if branch not in listed.values() and self._runs(branch)]
            if self._before.get(ends, set()) <= set(listed.values()):
                names += [circuit_name(near, far, self._circuits[branch][2]) for branch in new]
        if tuple(names) == interface.branches:
            return interface
        self._notes.append(f"after the changes, interface {interface.name} has {';'.join(names) or 'no branch left'}")
        return replace(interface, branches=tuple(names)) if names else None

    def _measured_at(self, name: str, branch: Branch) -> int:
        (bare, is_reversed), ends = signed_spelling(name), self._circuits[branch][:2]
        if "-" in bare:
            is_reversed ^= int(bare.partition("-")[0]) != ends[0]
        return ends[is_reversed]
