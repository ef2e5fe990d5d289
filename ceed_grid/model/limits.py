"""Limits, their tolerances, and the record of one that is broken or binding."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ceed_grid.model.arrays import Array

POWER_TOLERANCE_MW = 1e-4
RESERVE_TOLERANCE_MW = 1e-3
ENERGY_TOLERANCE_MWH = 1e-3
REACTIVE_TOLERANCE_MVAR = 1e-3
VOLTAGE_TOLERANCE_PU = 1e-5
FLOW_TOLERANCE = 1e-4  # of the limit
ANGLE_TOLERANCE_DEGREE = 1e-3
INTERFACE_TOLERANCE_MW = 1e-3
CAP_TOLERANCE = 1e-6  # of the cap
# Searches use only this share of each tolerance, so what they call feasible survives the replay.
SEARCH_MARGIN = 0.5
# A limit binds when the value lies within this many tolerances of it.
BINDING_TOLERANCES = 5

DEVIATION = "voltage_deviation"  # the kind of limit on how far an outage moves a voltage
PRICED_MEASURES = {"branch": "MVA", "switch": "MVA", "voltage": "pu"}  # of soft limits; the rest are in MW
ON_FLOWS = ("branch", "switch", "angle", "interface")  # the kinds of limit that earn a congestion rent


def cap_size(most: Array | float) -> Array:
    """What a cap's tolerance is a share of. A cap of zero has one too."""
    return np.maximum(np.abs(most), 1e-3)


def gap_closed(objective: float, bound: float | None, gap: float) -> bool:
    return bound is not None and objective - bound <= gap * abs(objective) + 1e-12


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """None without a bound, and where the objective is zero and the bound is not."""
    if objective is None or bound is None:
        return None
    return (objective - bound) / abs(objective) if objective else 0.0 if gap_closed(objective, bound, 0.0) else None


@dataclass(frozen=True)
class Violation:
    """A value beside its limit. `severity` is the excess in per unit, and ranks unlike kinds."""

    kind: str
    element: str
    value: float | None
    limit: float | None
    outage: str | None = None
    severity: float = field(default=np.inf, compare=False)
    is_upper: bool = field(default=True, compare=False)  # as the solvers see it, whatever the record's sign
    worth: float = field(default=1.0, compare=False)  # see `Check`
    penalty: float | None = field(default=None, compare=False)  # per hour, where it gave way at a price
    price: float | None = field(default=None, compare=False)  # its shadow price, where it binds
    price_is: str | None = field(default=None, compare=False)  # exact, approximate or not unique

    @property
    def excess(self) -> float | None:
        return None if self.value is None or self.limit is None else abs(self.value - self.limit)

    @property
    def amount(self) -> float | None:
        """The excess in the measure that has a price: MVA, MW or pu."""
        return None if self.excess is None else self.excess * self.worth

    def __str__(self) -> str:
        text = f"{self.kind} {self.element}"
        if self.kind in ("islanded", "unserved"):
            text += f" ({self.value:.6g} MW of load)"
        elif self.kind == "surplus":
            text += f" ({self.value:.6g} MW dumped)"
        elif self.excess is not None:
            text += f" at {self.value:.6g} against {self.limit:.6g}"
        return text + (f" after outage {self.outage}" if self.outage else "")


def worst_first(violations: Sequence[Violation]) -> list[Violation]:
    return sorted(violations, key=lambda violation: -violation.severity)


@dataclass(frozen=True, eq=False)
class Check:
    """Limits of one kind: `values` is (..., elements), and the rest broadcast against it. NaN stands for no value."""

    kind: str
    names: Sequence[str]
    values: Array
    low: Array | float
    high: Array | float
    tolerance: Array | float
    scale: Array | float  # what counts as one per unit
    reversed: Array | bool = False  # elements whose records carry the opposite sign
    spans_horizon: bool = False  # it has one row for all periods together
    worth: Array | float = 1.0  # one of its values in the measure that has a price, such as the MVA in 1 %; NaN if none

    @property
    def excess(self) -> Array:
        return np.maximum(self.values - self.high, self.low - self.values)

    def total(self) -> Array:
        """Each candidate's summed excess in per unit; zero when it holds every limit."""
        return np.fmax((self.excess - SEARCH_MARGIN * self.tolerance) / self.scale, 0.0).sum(axis=-1)

    def passed(self) -> Array:
        """By how much each limit is passed, in the measure that has a price."""
        return np.where(self.excess > SEARCH_MARGIN * self.tolerance, self.excess, 0.0) * self.worth

    def widened(self, allowed: Mapping[str, Array | float]) -> "Check":
        """With the limits moved out by what is allowed for its kind."""
        if self.kind not in allowed:
            return self
        room = allowed[self.kind] / self.worth
        return replace(self, low=self.low - room, high=self.high + room)

    def broken(self, row: int = 0, outage: str | None = None) -> list[Violation]:
        return self._records(row, outage, binding=False)

    def binding(
        self, row: int = 0, outage: str | None = None, also: Collection[tuple[str, str]] = ()
    ) -> list[Violation]:
        """`also` has kinds and elements that count as binding however far from their limit they are."""
        return self._records(row, outage, binding=True, also=[name for kind, name in also if kind == self.kind])

    def _records(self, row: int, outage: str | None, *, binding: bool, also: Sequence[str] = ()) -> list[Violation]:
        value, low, high, scale = (x[row] for x in np.broadcast_arrays(self.values, self.low, self.high, self.scale))
        excess = np.maximum(value - high, low - value)
        chosen = excess > self.tolerance
        if binding:
            is_near = excess > -BINDING_TOLERANCES * self.tolerance
            if also:
                is_near |= np.isin(self.names, also) & np.isfinite(excess)
            chosen = ~chosen & is_near & (low < high)
        if not chosen.any():
            return []
        is_upper, worth = value - high > low - value, np.broadcast_to(self.worth, value.shape)
        limit = np.where(is_upper, high, low)
        value, limit = np.where(self.reversed, 0.0 - value, value), np.where(self.reversed, 0.0 - limit, limit)
        return [
            Violation(
                self.kind,
                self.names[k],
                float(value[k]),
                float(limit[k]),
                outage,
                float(excess[k] / scale[k]),
                bool(is_upper[k]),
                float(worth[k]),
            )
            for k in np.flatnonzero(chosen).tolist()
        ]
