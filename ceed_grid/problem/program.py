"""What a rule may ask of a solver: variables and linear rows, in MW and MWh, and four things beyond those.

A `Program` only records them. `solvers/nlp` builds Ipopt's model from the record, and `solvers/milp` that of HiGHS.
"""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ceed_grid.grid.arrays import FlowLimit, Grid
from ceed_grid.grid.outages import Contingency
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.losses import LossFormula
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.marks import Mark

NONE = -1  # in place of a column or a row; a term on it is left out
BALANCE = "balance"  # the rows, by period and bus, whose duals are the prices of load
Values = Array | float
Term = tuple[Array, Values]  # columns and their coefficients
_NO_SHIFT_MW = 1e-5


class Program:
    def __init__(self, price: float | None = None) -> None:
        """With a `price`, every row that is no definition may be broken at that price."""
        self.size = self.height = 0  # the counts of columns and of rows
        self.named: dict[str, list[Array]] = {}  # rows
        self.definitions: list[Array] = []
        self.charges: list[Term] = []
        self.squares: list[tuple[Array, Array, Array]] = []
        self.pairs: dict[str, tuple[Array, Array]] = {}
        self.total_limits: dict[str, float] = {}
        self.quadratic_losses: list[tuple[int, Array, LossFormula]] = []
        self.marks: list[Mark] = []
        self._price = price
        self._columns: list[tuple[Array, Array, Array]] = []  # lower bounds, upper bounds and integrality
        self._entries: list[tuple[Array, Array, Array]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        self._limits: list[tuple[Array, Array]] = [(np.zeros(0), np.zeros(0))]

    def variables(self, low: Values, high: Values, *, binary: bool = False) -> Array:
        """New columns, shaped like their bounds."""
        low, high = np.broadcast_arrays(np.atleast_1d(low), high)
        self._columns.append((low.ravel(), high.ravel(), np.full(low.size, binary)))
        self.size += low.size
        return np.arange(self.size - low.size, self.size).reshape(low.shape)

    def rows(self, name: str, low: Values, high: Values, *terms: Term, price: Values | None = None) -> Array:
        """low <= the sum of the terms <= high, for each entry of these arrays, which broadcast together.

        With a `price`, a row may be broken, and the objective pays that much for each MW or MWh.
        """
        rows = self._add_rows(name, low, high, terms)
        if (price := self._price if price is None else price) is not None:
            for limit, sign in ((low, 1.0), (high, -1.0)):
                has_limit = np.broadcast_to(np.isfinite(limit), rows.shape)
                slacks = self.variables(np.zeros(has_limit.sum()), np.inf)
                self.put(rows[has_limit], slacks, sign)
                self.charge(slacks, np.broadcast_to(price, rows.shape)[has_limit])
        return rows

    def define(self, name: str, low: Values, high: Values, *terms: Term) -> Array:
        """Rows that say what their variables mean. They hold even where a solver lets limits give way."""
        self.definitions.append(self._add_rows(name, low, high, terms))
        return self.definitions[-1]

    def put(self, rows: Array, columns: Array, values: Values) -> None:
        """Add terms to rows that exist."""
        rows, columns, values = (array.ravel() for array in np.broadcast_arrays(rows, columns, values))
        kept = (values != 0) & (rows != NONE) & (columns != NONE)
        self._entries.append((rows[kept], columns[kept], values[kept].astype(float)))

    def charge(self, columns: Array, price: Values) -> None:
        """Add price x variable to the objective."""
        self.charges.append((columns, price))

    def charge_squares(self, columns: Array, price: Array, origin: Array) -> None:
        """Add price x (variable - origin)^2 to the objective, for variables with finite bounds."""
        self.squares.append((columns, price, origin))

    def either(self, name: str, first: Array, second: Array) -> None:
        """Of each pair of these variables, one is zero. They lie between zero and a finite bound."""
        self.pairs[name] = first, second

    def limit_total(self, total: str, most: float) -> None:
        """The sum of the curves that `Fleet.counted_in` gives for this total, over the horizon, is at most this."""
        self.total_limits[total] = most

    def mark(self, kind: str, names: Sequence[str], places: Array, at: Array, **how: Any) -> None:
        """These rows or columns stand for the limits of this kind where `at`, shaped (periods, elements), is true."""
        period, element = np.nonzero(at)
        self.marks.append(Mark(kind, names, places, period, element, **how))

    def _add_rows(self, name: str, low: Values, high: Values, terms: tuple[Term, ...]) -> Array:
        shape = np.broadcast_shapes(np.shape(low), np.shape(high), *(np.shape(columns) for columns, _ in terms))
        rows = self.height + np.arange(math.prod(shape)).reshape(shape)
        self._limits.append((np.broadcast_to(low, shape).ravel(), np.broadcast_to(high, shape).ravel()))
        self.height += rows.size
        self.named.setdefault(name, []).append(rows)
        for columns, values in terms:
            self.put(rows, columns, values)
        return rows

    @property
    def columns(self) -> list[Array]:
        """The lower bounds, the upper bounds, and which are binary."""
        return [np.concatenate(part) for part in zip(*self._columns, strict=True)]

    @property
    def limits(self) -> list[Array]:
        """The rows' lower and upper limits."""
        return [np.concatenate(side) for side in zip(*self._limits, strict=True)]

    @property
    def entries(self) -> list[Array]:
        """Rows, columns and values. Entries in the same place add up."""
        return [np.concatenate(part) for part in zip(*self._entries, strict=True)]

    @property
    def prices(self) -> Array:
        """By column, what `charge` has added to the objective."""
        prices = np.zeros(self.size)
        for columns, price in self.charges:
            prices[columns] += price
        return prices

    def signature(self) -> tuple[object, ...]:
        """Equal for programs that differ only in the values of their bounds."""
        digest = hashlib.blake2b()
        paired = (columns for pair in self.pairs.values() for columns in pair)
        for array in (*self.entries, np.isfinite(self.limits), self.prices, *paired, *chain(*self.squares)):
            digest.update(array.tobytes())
        return digest.digest(), tuple(self.total_limits), tuple(formula for *_, formula in self.quadratic_losses)

    def by_name(self, by_row: Array) -> dict[str, Array]:
        """Values by row, under the rows' names. Rows that were added at once keep their shape."""
        return {name: by_row[self._named_rows(name)] for name in self.named}

    def by_row(self, by_name: Mapping[str, Array]) -> Array:
        """The reverse of `by_name`."""
        by_row = np.zeros(self.height)
        for name in self.named:
            by_row[self._named_rows(name)] = by_name[name]
        return by_row

    def _named_rows(self, name: str) -> Array:
        blocks = self.named[name]
        return blocks[0] if len(blocks) == 1 else np.concatenate([rows.ravel() for rows in blocks])

    def sides(self, values: Array) -> dict[str, Array]:
        """For each pair of `either`, whether its first variable is the one in use at this point."""
        return {name: values[first] >= values[second] for name, (first, second) in self.pairs.items()}


def mw_per_measure(kind: str, base_mw: float) -> float:
    """A program counts in MW, so it holds a voltage as per unit times the base power."""
    return base_mw if kind == "voltage" else 1.0


class Switching(NamedTuple):
    """The binaries of a commitment. A start or a stop belongs to the first period of the new state."""

    on: Array
    starts: Array
    stops: Array


@dataclass(eq=False)
class Dispatch:
    """The variables that the rules and the physics share, as columns shaped (periods, units)."""

    fleet: Fleet
    horizon: Horizon
    flow_limits: Callable[[Grid], list[FlowLimit]]
    p: Array
    switching: Switching | None = None  # where the solver chooses which units run
    # By kind of soft limit, shaped (periods, elements): by how much each may be passed, before and after outages alike.
    allowances: dict[str, Array] = field(default_factory=dict)
    # What follows is set by a rule's `declare`, or by the physics.
    reserve: Array = field(init=False)  # what a unit holds back above its output
    least_run_h: Array = field(init=False)  # by unit: the shortest run that can begin within the horizon
    least_stop_h: Array = field(init=False)
    charges: dict[int, Array] = field(default_factory=dict)  # by store: before the first period, and after each
    openings: dict[int, Array] = field(default_factory=dict)  # by cyclic store: its charge when the whole run opens
    shifts: dict[Contingency, Array] = field(default_factory=dict)  # (2, units): corrective moves up and down

    def __post_init__(self) -> None:
        self.reserve = np.full(self.p.shape, NONE)
        self.least_run_h, self.least_stop_h = np.zeros((2, len(self.fleet)))

    def limit_rows(
        self, program: Program, kind: str, period: int, elements: Array, limits_mw: Array, share: Values, **how: Any
    ) -> Array:
        """Empty rows for limits shaped (2, elements), with a first axis: a soft limit has one row for each side.

        `share` is how far one MW of allowance moves each limit.
        """
        name, (least_mw, most_mw) = how.pop("name", kind), limits_mw
        if kind not in self.allowances:
            return program.rows(name, least_mw[None], most_mw[None], **how)
        none_mw = np.full(len(elements), np.inf)
        rows = program.rows(name, np.array([least_mw, -none_mw]), np.array([none_mw, most_mw]), **how)
        program.put(rows, self.allowances[kind][period, elements], np.array([[1.0], [-1.0]]) * share)
        return rows

    def allowed(self, values_mw: Array, base_mw: float) -> dict[str, Array]:
        """The allowances at this point of the program, each in its own measure."""
        found = {}
        for kind, columns in self.allowances.items():
            mw = np.where(columns == NONE, 0.0, values_mw[columns])
            found[kind] = np.where(mw > _NO_SHIFT_MW, mw, 0.0) / mw_per_measure(kind, base_mw)
        return found

    def shifts_mw(self, values_mw: Array) -> dict[Contingency, Array]:
        """The corrective redispatch at this point of the program."""
        found = {}
        for contingency, columns in self.shifts.items():
            up_mw, down_mw = np.where(columns == NONE, 0.0, values_mw[columns])
            if (moves := np.abs(up_mw - down_mw) > _NO_SHIFT_MW).any():
                found[contingency] = (up_mw - down_mw) * moves
        return found
