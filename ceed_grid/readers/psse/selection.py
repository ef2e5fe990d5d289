"""The buses and circuits that a statement names, and the subsystems of a .sub file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.watchlist import StudyFile
from ceed_grid.readers.psse.directory import Directory, Piece
from ceed_grid.readers.psse.statements import Script, Statement

# Each keyword, and the one that takes a range.
_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "OWNERS": "OWNER", "KVRANGE": "KV"}
_CRITERIA = (*_RANGES, *_RANGES.values())
_SUBSYSTEM = ("SUBSYSTEM", "SYSTEM")
_CIRCUIT = ("CIRCUIT", "CKT", "CIRCUITS", "CIRCUT")
_KV_ROUNDING = 1e-6


@contextmanager
def located(statement: Statement) -> Iterator[None]:
    """Put the statement's file and line before an error of the directory."""
    try:
        yield
    except InputError as error:
        raise (error if str(error).startswith(statement.where) else statement.error(str(error))) from None


class Selector:
    def __init__(
        self, directory: Directory, files: Sequence[StudyFile], notes: list[str], unchecked: list[str]
    ) -> None:
        self.directory, self._files, self._notes = directory, files, notes
        self._subsystems: dict[str, set[int]] = {}
        for file in files:
            script = Script(file, unchecked)
            for opening in script:
                opening.expect(*_SUBSYSTEM)
                if (name := opening.word("the subsystem's name").upper()) in self._subsystems:
                    raise opening.error(f"there is already a subsystem {name}")
                self._subsystems[name] = self._subsystem(script, opening)

    def _subsystem(self, script: Script, opening: Statement) -> set[int]:
        """Its criteria add up. Only within a JOIN must a bus meet one of each kind."""
        kinds, joined = dict[str, set[int]](), set[int]()
        for statement in _body(script, opening):
            if statement.take("JOIN"):
                if statement and statement.peek() not in _CRITERIA:
                    statement.word("the group's name")
                group: dict[str, set[int]] = {}
                for inner in _body(script, statement):
                    self._add_criterion(inner, group)
                joined |= set.intersection(*group.values()) if group else set()
            elif statement.take("PARTICIPATE"):  # only transfer studies use these weights
                list(script.block(statement))
            elif statement.take("SKIP"):
                skipped: dict[str, set[int]] = {}
                self._add_criterion(statement, skipped)
                for buses in (joined, *kinds.values()):
                    buses.difference_update(*skipped.values())
            else:
                self._add_criterion(statement, kinds)
        if "KV" in kinds and len(kinds) > 1:
            self._notes.append(
                f"{opening.where}: the subsystem has every bus that meets any of its criteria, as in PSS/E; to narrow "
                "it to a voltage level, put the criteria in a JOIN block"
            )
        return joined.union(*kinds.values())

    def _add_criterion(self, statement: Statement, kinds: dict[str, set[int]]) -> None:
        if not (keyword := statement.take(*_CRITERIA)):
            raise statement.error("a subsystem is read by BUS, AREA, ZONE, OWNER, KV, their ranges, JOIN and SKIP")
        kinds.setdefault(_RANGES.get(keyword, keyword), set()).update(self._meeting(statement, keyword))

    def _meeting(self, statement: Statement, keyword: str) -> set[int]:
        if keyword == "BUS":
            return {self.bus(statement)}
        low = statement.number(f"a number after {keyword}")
        high = statement.number(f"two numbers after {keyword}") if keyword in _RANGES else low
        if high < low:
            raise statement.error("the range must start with its low end")
        values = self.directory.buses[_RANGES.get(keyword, keyword)]
        found = set(values.index[values.between(low - _KV_ROUNDING, high + _KV_ROUNDING)].tolist())
        if not found and keyword in ("AREA", "ZONE", "OWNER"):
            raise statement.error(f"the case has no bus of {keyword.lower()} {low:g}")
        return found

    def bus(self, statement: Statement) -> int:
        statement.take("BUS")
        with located(statement):
            return self.directory.bus(statement.word("a bus"))

    def buses(self, statement: Statement) -> set[int]:
        """Such as `AREA 2`, `SUBSYSTEM 'EAST'` or `ALL BUSES`, and perhaps of some voltage levels only."""
        if statement.take("ALL"):
            statement.take("BUSES")
            found = set(self.directory.buses.index.tolist())
        elif statement.take(*_SUBSYSTEM):
            name = statement.word("the subsystem's name").upper()
            if not self._files:
                raise statement.error(f"subsystem {name} needs its .sub file; give that with --subsystems")
            if name not in self._subsystems:
                raise statement.error(str(unknown("subsystem", name, self._subsystems)))
            found = self._subsystems[name]
        else:
            found = self._meeting(statement, statement.expect(*_SUBSYSTEM, *_CRITERIA))
        return found & self._meeting(statement, level) if (level := statement.take("KV", "KVRANGE")) else found

    def piece(self, statement: Statement) -> tuple[Piece, int]:
        """Of `FROM BUS 1 TO BUS 2 CIRCUIT 3` or of `1 2 3`: the circuit, and the bus that was named first."""
        statement.take("FROM", "AT")
        buses = [self.bus(statement)]
        while len(buses) < 3 and statement.take("TO"):
            buses.append(self.bus(statement))
        if is_bare := len(buses) == 1:
            buses.append(self.bus(statement))
            if statement.peek(1) and statement.peek() not in _CIRCUIT:
                buses.append(self.bus(statement))
        name = statement.word("a circuit") if statement.take(*_CIRCUIT) or (is_bare and statement) else "1"
        statement.finish()
        with located(statement):
            return self.directory.piece(buses, name or "1"), buses[0]

    def pieces(self, statement: Statement, *, are_ties: bool) -> list[tuple[Piece, int]]:
        """Those in service within some buses, or across their border. Each comes with one of its buses inside."""
        statement.take("IN", "FROM")
        inside = self.buses(statement)
        outside = self.buses(statement) - inside if are_ties and statement.take("TO") else None
        levels = self.buses(statement) if statement.take("IN") else None
        by_lowest, kv, found = bool(statement.take("3WLOWVOLTAGE")), self.directory.buses["KV"].to_dict(), []
        statement.finish()
        for piece in self.directory.pieces:
            if piece.has_sections or not self.directory.live(piece):
                continue
            ends = self.directory.live_buses(piece)
            within = [bus for bus in ends if bus in inside]
            if are_ties:
                is_chosen = 0 < len(within) < len(ends) and (outside is None or not outside.isdisjoint(ends))
            else:
                is_chosen = len(within) == len(ends)
                is_chosen |= (
                    by_lowest and len(piece.buses) == 3 and min(ends, key=lambda b: kv.get(b, np.inf)) in inside
                )
            if is_chosen and (levels is None or not levels.isdisjoint(ends)):
                found.append((piece, within[0]))
        return found


def _body(script: Script, opening: Statement) -> Iterator[Statement]:
    """A block's statements, each as long as it has words. Some, and even the END, may stand on its first line."""
    while opening:
        if opening.take("END"):
            return
        yield opening
    for statement in script.block(opening):
        while statement:
            yield statement
