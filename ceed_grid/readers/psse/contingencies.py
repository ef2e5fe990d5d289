"""A .con file: its named contingencies, and those that its automatic rules make."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.listed import Listed, LoadChange
from ceed_grid.model.watchlist import StudyFile
from ceed_grid.readers import source
from ceed_grid.readers.psse.directory import Machine, Piece
from ceed_grid.readers.psse.load_changes import Loads
from ceed_grid.readers.psse.selection import Selector, located
from ceed_grid.readers.psse.statements import Script, Statement

_OPEN = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
_BRANCH, _MACHINE = ("BRANCH", "LINE", "BRANCHES", "LINES"), ("MACHINE", "UNIT", "MACHINES", "UNITS")
_SIGNS = dict.fromkeys(("INCREASE", "RAISE", "CHANGE", "ALTER", "MODIFY"), 1) | {"DECREASE": -1, "REDUCE": -1}
_ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
_MODELLED = "a contingency may open branches, windings and buses, remove machines and loads, and change or move load"


class _Single(NamedTuple):
    """One element that an automatic rule takes."""

    label: str
    names: list[str]  # as --outages has them
    buses: tuple[int, ...]


class ContingencyReader:
    def __init__(
        self, selector: Selector, units: Mapping[tuple[str, int], str], notes: list[str], unchecked: list[str]
    ) -> None:
        """`units` has the name of each unit, by its table and index."""
        self._selector, self._directory, self._units = selector, selector.directory, units
        self._notes, self._unchecked = notes, unchecked

    def read(self, file: StudyFile) -> list[Listed]:
        """A fault anywhere refuses the file, so that no contingency is left out or run in part."""
        script, named, lines = Script(file, self._unchecked), list[Listed](), dict[str, int]()
        rules, skipped, faults = list[Statement](), set[Piece](), list[tuple[int, InputError]]()
        for statement in script:
            if statement.take("CONTINGENCY"):
                if (label := _label(statement)) in lines:
                    raise statement.error(f"line {lines[label]} has this label already")
                lines[label] = statement.line
                named.append(self._contingency(label, script, statement, faults))
            elif statement.peek() in _ORDERS:
                rules.append(statement)
            elif statement.take("SKIP"):
                statement.take(*_BRANCH)
                statement.finish()
                skipped |= {self._selector.piece(entry)[0] for entry in script.block(statement)}
            elif statement.take("DEFAULT") and statement.take("DISPATCH"):
                list(script.block(statement))
                self._unchecked.append(f"the DEFAULT DISPATCH of {statement.where}; units respond by participation")
            else:
                raise statement.error(f"expected CONTINGENCY, SKIP or a rule that starts with {listing(_ORDERS)}")
        if faults:
            more = f". Line {listing(line for line, _ in faults[1:])} cannot be run either" * (len(faults) > 1)
            raise InputError(f"{faults[0][1]}{more}")
        made = {outage.label: outage for outage in named}
        for rule in rules:
            for outage in self._expanded(rule, skipped, source.MAX_CONTINGENCIES - len(made)):
                if made.setdefault(outage.label, outage) != outage:
                    raise rule.error(f"it makes a contingency {outage.label}, and another one has that label")
        if not made:
            raise InputError(f"{file}: lists no contingency")
        return list(made.values())

    def _contingency(
        self, label: str, script: Script, opening: Statement, faults: list[tuple[int, InputError]]
    ) -> Listed:
        parts, loads, is_empty = dict[str, str](), Loads(self._directory), True
        for statement in script.block(opening):
            if statement.peek() == "CONTINGENCY":
                raise opening.error(f"it has no END before the contingency on line {statement.line}")
            is_empty = False
            try:
                if statement.last == "DISPATCH":
                    list(script.block(statement))
                    raise statement.error("a DISPATCH block is not modelled; units respond by participation")
                with located(statement):
                    parts |= dict.fromkeys(self._action(statement, loads), statement.where)
            except InputError as error:
                faults.append((statement.line, error))
        if is_empty:
            raise opening.error("it has no action")
        return _listed(label, parts.items(), loads.changes)

    def _action(self, statement: Statement, loads: Loads) -> list[str]:
        """What it trips, as --outages names that. An element that is already out of service has no name."""
        selector, names = self._selector, list[str]()
        verb = statement.take(*_OPEN, *_SIGNS, "SET", "MOVE")
        if verb in _OPEN and statement.take(*_BRANCH):
            names = self._branch_names(selector.piece(statement)[0])
        elif verb in _OPEN and statement.take("THREEWINDING"):
            piece, bus = selector.piece(statement)
            if len(piece.buses) != 3:
                raise statement.error("a three-winding transformer is named by three buses")
            names = self._branch_names(piece._replace(homes=(self._directory.home_at(piece, bus),)))
        elif verb in _OPEN and statement.take(*_MACHINE):
            name = "1" if statement.peek() in ("FROM", "AT") else statement.word("the machine's identifier")
            statement.expect("FROM", "AT")
            names = self._machine_names(self._directory.machine(selector.bus(statement), name))
        elif verb in _OPEN and statement.peek() == "BUS":
            names = self._bus_names(selector.bus(statement))
        elif verb in _OPEN and statement.take("LOAD"):
            name = "" if statement.peek() in ("FROM", "AT") else statement.word("the load's identifier")
            statement.expect("FROM", "AT")
            bus = selector.bus(statement)
            loads.remove(bus, name)
        elif verb == "MOVE":
            self._move_load(statement, loads)
        elif verb and verb not in _OPEN and statement.peek() == "BUS" and statement.peek(2) == "LOAD":
            self._change_load(verb, statement, loads)
        else:
            raise statement.error(f"this action is not modelled; {_MODELLED}")
        statement.finish()
        return names

    def _change_load(self, verb: str, statement: Statement, loads: Loads) -> None:
        bus = self._selector.bus(statement)
        statement.expect("LOAD")
        statement.expect("TO" if verb == "SET" else "BY")
        amount, is_share = _amount(statement)
        if is_share:
            factor = amount if verb == "SET" else 1 + _SIGNS[verb] * amount
            loads.scale(bus, factor, factor)
        elif verb == "SET":
            loads.set(bus, amount)
        else:
            loads.add(bus, _SIGNS[verb] * amount, bus)

    def _move_load(self, statement: Statement, loads: Loads) -> None:
        if statement.peek(2) != "LOAD":
            raise statement.error(f"this action is not modelled; {_MODELLED}")
        amount, is_share = _amount(statement)
        statement.expect("LOAD")
        statement.expect("FROM")
        origin = self._selector.bus(statement)
        statement.expect("TO")
        target = self._selector.bus(statement)
        if amount < 0:
            raise statement.error("the amount must not be negative")
        if is_share:
            loads.move(origin, target, amount)
        else:
            loads.add(target, amount, origin)
            loads.add(origin, -amount, origin)

    def _branch_names(self, piece: Piece) -> list[str]:
        return [f"{table}:{index}" for table, index in self._directory.live(piece)]

    def _machine_names(self, machine: Machine) -> list[str]:
        table, index = machine.home
        if machine.home in self._units:
            return [f"unit:{self._units[machine.home]}"]
        if self._directory.net[table].at[index, "in_service"] and self._bus_names(machine.bus):
            raise InputError(f"{table} {index} is no unit, so it cannot trip; name it in a units table")
        return []

    def _bus_names(self, bus: int) -> list[str]:
        return [f"bus:{bus}"] if self._directory.net.bus.at[bus, "in_service"] else []

    def _expanded(self, rule: Statement, skipped: set[Piece], room: int) -> list[Listed]:
        """The labels are PSS/E's for one element, such as `SINGLE 101-151(1)`, `UNIT 101(1)` and `BUS 101`."""
        order, kind = rule.expect(*_ORDERS), rule.expect(*_BRANCH[:2], "TIE", *_MACHINE[:2], "BUS")
        if kind in (*_BRANCH, "TIE"):
            pieces = (piece for piece, _ in self._selector.pieces(rule, are_ties=kind == "TIE") if piece not in skipped)
            singles = [_Single(piece.label, self._branch_names(piece), piece.buses) for piece in pieces]
        else:
            rule.take("IN", "FROM")
            inside = self._selector.buses(rule)
            rule.finish()
            machines = (x for x in self._directory.machines if x.bus in inside and x.home in self._units)
            singles = [_Single(f"UNIT {x.bus}({x.id})", self._machine_names(x), (x.bus,)) for x in machines]
            if kind == "BUS":
                singles = [_Single(f"BUS {bus}", self._bus_names(bus), (bus,)) for bus in sorted(inside)]
        groups = _groups(order, [single for single in singles if single.names], rule, room)
        if not groups:
            self._notes.append(f"{rule.where}: this rule makes no contingency")
        prefix, times, made = f"{order} " * (order != "SINGLE" or kind in (*_BRANCH, "TIE")), Counter[str](), []
        for group in groups:
            label = prefix + " ".join(single.label for single in group)
            times[label] += 1  # a line and a transformer may share their buses and their identifier
            names = dict.fromkeys(name for single in group for name in single.names)
            made.append(_listed(label + "'" * (times[label] - 1), ((name, rule.where) for name in names)))
        return made


def _groups(order: str, singles: list[_Single], rule: Statement, room: int) -> list[Sequence[_Single]]:
    """The elements that trip together: each alone, in pairs, in pairs with a bus in common, or all parallel ones."""
    pools = defaultdict[object, list[_Single]](list)
    for single in singles:
        keys = {"BUSDOUBLE": single.buses, "PARALLEL": [frozenset(single.buses)]}.get(order, [None])
        for key in keys:
            pools[key].append(single)
    if order == "PARALLEL":
        return [pool for pool in pools.values() if len(pool) > 1]
    size = 1 if order == "SINGLE" else 2
    if sum(math.comb(len(pool), size) for pool in pools.values()) > room:
        raise rule.error(f"it makes more than the limit of {source.MAX_CONTINGENCIES:,} contingencies")
    groups = (group for pool in pools.values() for group in combinations(pool, size))
    return list({tuple(map(id, group)): group for group in groups}.values())


def _label(statement: Statement) -> str:
    """A label without quotes may have several words. A frequency and a duration may follow a quoted one."""
    label = statement.word("a label") if statement.peek().startswith(("'", '"')) else statement.rest()
    return label or f"CONTINGENCY on line {statement.line}"


def _amount(statement: Statement) -> tuple[float, bool]:
    """In MW, or else as a share."""
    amount, measure = statement.number("an amount"), statement.expect("MW", "PERCENT", "%")
    return (amount, False) if measure == "MW" else (amount / 100, True)


def _listed(label: str, parts: Iterable[tuple[str, str]], loads: tuple[LoadChange, ...] = ()) -> Listed:
    outage = Listed(list(parts), label)
    outage.loads, outage.may_cut_idle = loads, True
    return outage
