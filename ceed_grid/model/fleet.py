"""The generating units of a case."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.curves import Curves
from ceed_grid.model.cycling import Cycling
from ceed_grid.model.links import Link
from ceed_grid.model.reactive import Reactive

COST = "cost"
CYCLING = "cost of starts and stops"  # a quantity that a repair adds, for the units whose curves it does not count
# The curves of the members that stand for shed load and for dumped power, by the kind that results give them.
RELIEF = {"unserved": "unserved energy", "surplus": "surplus energy"}
Interval = tuple[float, float]
_CRUMB_MW = 1e-5


def outside(zones: Iterable[Interval], low_mw: float, high_mw: float) -> list[Interval]:
    """The closed intervals of [low, high] outside these sorted, open zones. One may be a single point."""
    intervals = []
    for zone_low, zone_high in zones:
        if low_mw <= min(zone_low, high_mw):
            intervals.append((low_mw, min(zone_low, high_mw)))
        low_mw = max(low_mw, zone_high)
    return [*intervals, (low_mw, high_mw)] if low_mw <= high_mw else intervals


@dataclass(frozen=True, eq=False)
class Fleet:
    """A case's fleet holds its units. A problem's goes on with fixed generators, terminals of controls, and relief."""

    names: tuple[str, ...]
    p_min_mw: Array
    p_max_mw: Array
    curves: Mapping[str, Curves]  # cost, then each pollutant
    zones: tuple[tuple[Interval, ...], ...]  # per unit: sorted, disjoint, open
    ramp_up_mw: Array  # per hour; infinite where unlimited
    ramp_down_mw: Array
    p_prev_mw: Array  # NaN where unknown
    participation: Array
    cost_up: Array  # of each MWh that a repair moves; NaN where the curve counts instead
    cost_down: Array
    in_service: Array
    reactive: Reactive
    stated_mw: Array  # (2, units): the limits that the files state, where those above are assumed or a set-point
    is_open: Array  # (2, units): no limit exists on that side, so the one above only has to be ample
    is_unit: Array
    draws: Array  # a terminal whose user counts power drawn as positive
    cycling: Cycling
    fuels: tuple[str, ...]  # as written; empty where unknown
    links: tuple[Link, ...] = ()
    subsets: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # the generators of `area:1` or `group:g`

    def __len__(self) -> int:
        return len(self.names)

    @property
    def pollutants(self) -> list[str]:
        return [name for name in self.curves if name != COST and name not in RELIEF.values()]

    @property
    def reported(self) -> list[str]:
        return [COST, *self.pollutants]

    def relieves(self, kind: str) -> Array:
        """By member: whether it is of this kind of `RELIEF`."""
        return self.curves[RELIEF[kind]].c1 != 0 if RELIEF[kind] in self.curves else np.zeros(len(self), dtype=bool)

    @cached_property
    def is_relief(self) -> Array:
        return np.any([self.relieves(kind) for kind in RELIEF], axis=0)

    @property
    def may_shed(self) -> bool:
        return RELIEF["unserved"] in self.curves

    def without_crumbs(self, p_mw: Array) -> Array:
        """A solver's rounding is no shed load, whatever a high price would make of it."""
        return np.where(self.is_relief & (np.abs(p_mw) < _CRUMB_MW), 0.0, p_mw)

    def counted_in(self, total: str) -> tuple[str, Array]:
        """The quantity of a total such as `co2` or `co2@area:1`, and by member 1 where it counts and 0 where not."""
        quantity, _, subset = total.partition("@")
        return quantity, np.isin(np.arange(len(self)), self.subsets[subset]) * 1.0 if subset else np.ones(len(self))

    def amounts(self, quantity: str, p_mw: Array, q_mvar: Array | None = None) -> Array:
        """Each unit's cost or emission per hour. Without `q_mvar`, reactive power is free."""
        amounts = self.curves[quantity](p_mw)
        if quantity == COST and q_mvar is not None and self.reactive.is_priced.any():
            return amounts + np.where(self.reactive.is_priced, self.reactive.cost(q_mvar), 0.0)
        return amounts

    def nonconvex(self, quantity: str) -> Array:
        """By unit, in any period."""
        return np.any(np.atleast_2d(self.curves[quantity].nonconvex(self.p_min_mw)), axis=0)

    @cached_property
    def is_linked(self) -> Array:
        return np.isin(np.arange(len(self)), [(link.sender, link.receiver) for link in self.links])

    @cached_property
    def is_receiver(self) -> Array:
        return np.isin(np.arange(len(self)), [link.receiver for link in self.links])

    def with_received(self, p_mw: Array) -> Array:
        """Outputs (..., units), with each link's receiver set from its sender."""
        p_mw = p_mw.copy() if self.links else p_mw
        for link in self.links:
            p_mw[..., link.receiver] = link.received(p_mw[..., link.sender])
        return p_mw

    def joined(self, other: "Fleet") -> "Fleet":
        """These units, then the other's, which has the same quantities. Its links already count from our first."""
        arrays = {
            item.name: np.hstack([mine, getattr(other, item.name)])
            for item in fields(self)
            if isinstance(mine := getattr(self, item.name), np.ndarray)
        }
        return Fleet(
            names=self.names + other.names,
            curves={name: curves.joined(other.curves[name]) for name, curves in self.curves.items()},
            zones=self.zones + other.zones,
            reactive=self.reactive.joined(other.reactive),
            cycling=self.cycling.joined(other.cycling),
            fuels=self.fuels + other.fuels,
            links=self.links + other.links,
            subsets=self.subsets,
            **arrays,
        )

    def ignoring(self, features: Iterable[str]) -> "Fleet":
        fleet = self
        if "valve-points" in features:
            fleet = replace(fleet, curves={name: curve.without_ripple() for name, curve in self.curves.items()})
        if "zones" in features:
            fleet = replace(fleet, zones=((),) * len(self))
        if "ramps" in features:
            fleet = replace(fleet, ramp_up_mw=np.full(len(self), np.inf), ramp_down_mw=np.full(len(self), np.inf))
        return fleet

    @cached_property
    def smooth(self) -> "Fleet":
        """Without valve ripple and zones. It is one object, so that programs built for it are found again."""
        return self.ignoring(["valve-points", "zones"])

    def allowed(self, unit: int, low_mw: float, high_mw: float) -> list[Interval]:
        return outside(self.zones[unit], low_mw, high_mw)

    @cached_property
    def _zone_table(self) -> tuple[Array, Array, Array]:
        rows = np.reshape([(unit, *zone) for unit, zones in enumerate(self.zones) for zone in zones], (-1, 3))
        return rows[:, 0].astype(int), rows[:, 1], rows[:, 2]

    def leave_zones(self, p_mw: Array) -> Array:
        """Outputs (..., units), with each one that lies in a zone moved to its nearer edge."""
        unit, low, high = self._zone_table
        by_zone, p_mw = p_mw[..., unit], p_mw.copy()
        *rows, zone = inside = np.nonzero((by_zone > low) & (by_zone < high))
        p_mw[(*rows, unit[zone])] = np.where(2 * by_zone[inside] < (low + high)[zone], low[zone], high[zone])
        return p_mw

    def nearest_allowed(self, p_mw: Array, low_mw: Array, high_mw: Array) -> Array:
        """Clip outputs (..., units) to limits that lie outside every zone, and move them out of zones."""
        p_mw = np.minimum(np.maximum(p_mw, low_mw), high_mw)
        return self.leave_zones(p_mw) if any(self.zones) else p_mw
