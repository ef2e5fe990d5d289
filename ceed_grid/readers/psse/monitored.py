"""A .mon file: the branches, voltages and interfaces that are checked after an outage."""

import math
from collections.abc import Collection, Sequence

from ceed_grid.grid.circuits import ENDS, Branch
from ceed_grid.model.errors import InputError
from ceed_grid.model.interfaces import Interface
from ceed_grid.model.watchlist import BusBand, StudyFile, Watchlist
from ceed_grid.readers import source
from ceed_grid.readers.psse.directory import Piece
from ceed_grid.readers.psse.selection import Selector, located
from ceed_grid.readers.psse.statements import Script, Statement

_BRANCH, _BRANCHES = ("BRANCH", "LINE"), ("BRANCHES", "LINES")
Bands = dict[int, tuple[float, float]]  # by bus


class MonitorReader:
    def __init__(self, selector: Selector, unchecked: list[str]) -> None:
        self._selector, self._directory, self._unchecked = selector, selector.directory, unchecked
        self._branches, self._own_band_buses = set[Branch](), set[int]()
        self._ranges, self._deviations, self._interfaces = Bands(), Bands(), dict[str, Interface]()

    def read(self, files: Sequence[StudyFile], kinds: Collection[str]) -> Watchlist:
        """`kinds` are those that --monitor names beside the files, and which then count everywhere."""
        for file in files:
            script, is_empty = Script(file, self._unchecked), True
            for statement in script:
                self._statement(script, statement)
                is_empty = False
            if is_empty:
                raise InputError(f"{file}: lists nothing to monitor")
        return Watchlist(
            where=", ".join(files),
            branches=None if "branch" in kinds else frozenset(self._branches),
            own_band_buses=None if "voltage" in kinds else frozenset(self._own_band_buses),
            ranges=tuple(BusBand(bus, *band) for bus, band in self._ranges.items()),
            deviations=tuple(BusBand(bus, *band) for bus, band in self._deviations.items()),
            interfaces=tuple(self._interfaces.values()),
        )

    def _statement(self, script: Script, statement: Statement) -> None:
        statement.take("MONITOR")
        if statement.take("VOLTAGE"):
            self._voltage(statement)
        elif statement.take("INTERFACE"):
            self._interface(script, statement)
        elif statement.peek() in (*_BRANCH, *_BRANCHES, "TIES", "ALL"):
            self._branches.update(home for piece, _ in self._pieces(script, statement) for home in piece.homes)
        else:
            raise statement.error("only branches, ties, interfaces and voltages can be monitored")

    def _pieces(self, script: Script, statement: Statement) -> list[tuple[Piece, int]]:
        """Each with the bus at which it is measured."""
        statement.take("MONITOR")
        if statement.take("ALL"):
            statement.expect(*_BRANCHES)
            statement.finish()
            return [(piece, piece.buses[0]) for piece in self._directory.pieces if not piece.has_sections]
        if statement.take("TIES"):
            return self._selector.pieces(statement, are_ties=True)
        keyword = statement.take(*_BRANCH, *_BRANCHES)
        if keyword and not statement:
            return [self._selector.piece(entry) for entry in script.block(statement)]
        if keyword in _BRANCHES or (keyword and statement.peek() == "IN"):
            return self._selector.pieces(statement, are_ties=False)
        return [self._selector.piece(statement)]

    def _voltage(self, statement: Statement) -> None:
        kind = statement.expect("RANGE", "DEVIATION", "LIMIT")
        statement.take("IN")
        buses = self._selector.buses(statement)
        if kind == "LIMIT":
            self._own_band_buses |= buses
            statement.finish()
            return
        first, second = statement.number("a voltage in pu"), statement.optional_number()
        statement.finish()
        low, high = first if kind == "RANGE" else -first, math.inf if second is None else second
        if not 0 <= first <= 2 or not (second is None or 0 <= second <= 2) or low > high:
            wanted = "its low end and then its high end" if kind == "RANGE" else "a drop and then a rise"
            raise statement.error(f"expected {wanted}, in pu from 0 to 2")
        bands = self._ranges if kind == "RANGE" else self._deviations
        for bus in sorted(buses):
            earlier = bands.get(bus, (low, high))
            bands[bus] = max(low, earlier[0]), min(high, earlier[1])
            if bands[bus][0] > bands[bus][1]:
                raise statement.error(f"an earlier range of bus {bus} has no voltage in common with this one")

    def _interface(self, script: Script, opening: Statement) -> None:
        """A rating holds both ways. Of up to three, the first is the normal one, and the last holds after an outage."""
        if (name := opening.word("the interface's name")) in self._interfaces:
            raise opening.error(f"the name is already used by {self._interfaces[name].where}")
        ratings_mw = list(iter(opening.optional_number, None)) if opening.take("RATING", "RATINGS") else [0.0]
        opening.take("MW")
        opening.finish()
        if not ratings_mw or min(ratings_mw) < 0:
            raise opening.error("expected a rating in MW that is not negative")
        if any(ratings_mw[3:]):
            self._unchecked.append(f"the ratings of interface {name} beyond the third")
        normal_mw = ratings_mw[0] or math.inf
        emergency_mw = next(filter(None, reversed(ratings_mw[:3])), math.inf)
        branches: dict[Branch, str] = {}
        entries = 0
        for statement in script.block(opening):
            entries += 1
            for piece, bus in self._pieces(script, statement):
                with located(statement):
                    home = self._directory.home_at(piece, bus)
                if home in branches:
                    raise statement.error(f"the interface has branch {piece.label} already")
                if home in self._directory.live(piece):
                    is_reversed = self._directory.net[home[0]].at[home[1], ENDS[home[0]][0]] != bus
                    branches[home] = f"{'-' * bool(is_reversed)}{home[0]}:{home[1]}"
        if not entries:
            raise opening.error("the interface has no branch")
        if len(self._interfaces) >= source.MAX_INTERFACES:
            raise opening.error(f"more than the limit of {source.MAX_INTERFACES:,} interfaces")
        limits_mw = -normal_mw, normal_mw, -emergency_mw, emergency_mw
        self._interfaces[name] = Interface(name, tuple(branches.values()), None, *limits_mw, where=opening.where)
