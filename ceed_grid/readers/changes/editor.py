"""Make the rows of a changes table in order, and check the network that they leave."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from ceed_grid.grid.catalogue import typed_buses
from ceed_grid.grid.net_interfaces import INTERFACES_KEY, keep_on_net, kept_on_net
from ceed_grid.grid.tables import in_service, index_note
from ceed_grid.model.adjustments import Adjustment, Freed
from ceed_grid.model.changes import REMOVE, Change, Edits
from ceed_grid.model.errors import listing
from ceed_grid.model.interfaces import Interface
from ceed_grid.readers.changes.branches import BranchEditor
from ceed_grid.readers.changes.ledger import Ledger
from ceed_grid.readers.changes.loads import change_load, loads_mw
from ceed_grid.readers.changes.units import UnitEditor
from ceed_grid.readers.units.from_net import Generator, dark_buses

_OF_UNITS, _OF_LOADS = ("unit", "fuel"), ("bus", "area")


class Editor:
    """It edits `net`, which must be the case's own copy, and the list of `generators`."""

    def __init__(self, net: Any, generators: list[Generator], edits: Edits, notes: list[str]) -> None:
        self.edits, self.has_changed_branches = edits, False
        self._net, self._generators, self._notes, self._ledger = net, generators, notes, Ledger()
        self._units = UnitEditor(net, generators, edits.availability, self._ledger, notes)
        self._placed: list[tuple[Change, list[int]]] = []  # the rows that put something at these buses

    @cached_property
    def _branches(self) -> BranchEditor:
        self.has_changed_branches = True
        return BranchEditor(self._net, self._ledger, self._notes)

    def make(self, changes: Sequence[Change], with_factors: Collection[str]) -> None:
        """`with_factors` are the pollutants that have rates by fuel."""
        if not changes:
            return
        was_dark = set() if self._net is None else dark_buses(self._net)
        made = tuple(replace(change, matched=tuple(self._make(change))) for change in changes)
        self._units.fill_clean_units(with_factors)
        self.edits = replace(self.edits, made=self.edits.made + made, availability=self._units.availability)
        if self._net is not None:
            self._check_supply(was_dark)
            typed = typed_buses(change.element for change in changes)
            typed += [change.values["bus"] for change in changes if "bus" in change.values]
            self._notes += index_note(self._net, typed, "--changes")
        if not any(_runs(generator) for generator in self._generators):
            raise changes[-1].error("the changes leave no unit in service")

    def _make(self, change: Change) -> list[str]:
        kind, name = change.selector
        if kind in _OF_UNITS:
            names = self._units.change(change, kind, name)
            self._placed += [(change, [change.values["bus"]])] if "bus" in change.values else []
            return names
        if self._net is None:
            raise change.error("the case has no network, so only unit:NAME and fuel:NAME can be changed")
        if kind not in _OF_LOADS:
            return [self._branches.change(change)]
        if self.edits.load_before_mw is None:
            self.edits = replace(self.edits, load_before_mw=loads_mw(self._net))
        rows = change_load(self._net, change, kind, name, self._ledger)
        buses = self._net.load.loc[rows, "bus"].tolist()
        self._placed += [(change, buses)] if kind == "bus" and change.action != REMOVE else []
        return [f"load:{row} at bus {bus}" for row, bus in zip(rows, buses, strict=True)]

    def _check_supply(self, was_dark: set[int]) -> None:
        """Only now, since a later row may feed a bus in another way, or remove its load."""
        net = self._net
        if self.has_changed_branches:
            self._replace_stranded_slacks()
        dark = dark_buses(net)
        draws = in_service(net, "load") & (net.load[["p_mw", "q_mvar"]] != 0).any(axis=1)
        if len(lost := net.load[draws & net.load["bus"].isin(dark - was_dark)]):
            lost_mw, at = (lost["p_mw"] * lost["scaling"]).sum(), lost["bus"].unique()
            raise self._cause_of(set(at)).error(f"it cuts off {lost_mw:g} MW of load, at bus {listing(at)}")
        for change, buses in self._placed:
            if dark.intersection(buses):
                raise change.error(f"bus {buses[0]} is cut off from every slack")
        cut_off = [g for g in self._generators if g.is_supplied and g.row.values["bus"] in dark]
        if running := [generator.row.values["name"] for generator in cut_off if _runs(generator)]:
            self._notes.append(f"the changes cut off {listing(running)}, which the study leaves out")
        self.edits = replace(self.edits, absent=(*self.edits.absent, *(g.row.values["name"] for g in cut_off)))
        for generator in cut_off:
            generator.is_supplied = generator.is_running = False

    def _islands(self) -> list[set[int]]:
        import networkx as nx
        from pandapower.topology import create_nxgraph

        return list(nx.connected_components(create_nxgraph(self._net)))

    def _cause_of(self, lost: set[int]) -> Change:
        """The last row that removed a branch of their islands."""
        cut_off = set().union(*(island for island in self._islands() if island & lost))
        removals = self._branches.removals if self.has_changed_branches else []
        return next((change for change, buses in removals[::-1] if cut_off.intersection(buses)), self.edits.made[-1])

    def _replace_stranded_slacks(self) -> None:
        """A slack that was retired with its connection hands its role to the largest generator that runs."""
        running = [generator.row.values for generator in self._generators if _runs(generator)]
        if not (heirs := [values for values in running if values["element"] == "gen"]):
            return
        stranded = set().union(*(x for x in self._islands() if x.isdisjoint(values["bus"] for values in running)))
        grids, gens = self._net.ext_grid, self._net.gen
        is_grid, is_gen = grids["bus"].isin(stranded) & grids["in_service"], gens["bus"].isin(stranded) & gens["slack"]
        if is_grid.any() or is_gen.any():
            grids.loc[is_grid, "in_service"] = gens.loc[is_gen, "slack"] = False
            if not (grids["in_service"].any() or (gens["slack"] & gens["in_service"]).any()):
                heir = max(heirs, key=lambda values: values.get("p_max_mw", 0.0))
                gens.at[heir["element_index"], "slack"] = True
                self._notes.append(f"{heir['name']} is the slack, since the changes retire and disconnect the old one")

    def interfaces(self, own: tuple[Interface, ...]) -> tuple[Interface, ...]:
        """With the branches that they now have, also where the net itself keeps them."""
        if not self.has_changed_branches:
            return own
        if INTERFACES_KEY in self._net:
            keep_on_net(self._net, filter(None, map(self._branches.kept_up, kept_on_net(self._net, "the network"))))
        return tuple(filter(None, map(self._branches.kept_up, own)))

    def controls(self, freed: Freed) -> Freed:
        """Without those of removed branches."""
        return tuple(
            item
            for item in freed
            if not isinstance(item, Adjustment) or self._net[item.table].at[item.index, "in_service"]
        )


def _runs(generator: Generator) -> bool:
    return generator.is_unit and generator.is_running and generator.row.values.get("in_service", True)
