"""The problem that every method takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import Outage
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import Objective


class Contingency(NamedTuple):
    period: int
    outage: Outage


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have one row a period. Losses come from `network` if there is one, else from `formulas`."""

    fleet: Fleet
    objective: Objective
    caps: Mapping[str, float]
    hours: Array
    demand_mw: Array  # what the units must cover before losses
    p_min_mw: Array
    p_max_mw: Array
    low_mw: Array  # the limits narrowed by the ramp from `p_prev_mw`, and moved out of zones
    high_mw: Array
    load_scale: Array
    formulas: tuple[LossFormula, ...] = ()
    network: Network | None = None
    contingencies: tuple[Contingency, ...] = ()
    corrective_mw: float = 0.0

    @property
    def periods(self) -> int:
        return len(self.hours)

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys([*self.objective.weights, *self.caps]))

    @cached_property
    def base_mw(self) -> float:
        if self.network is not None:
            return self.network.grid.base_mva
        return 100.0 if np.abs(self.fleet.p_max_mw).sum() >= 20 else 1.0

    @cached_property
    def slack(self) -> int:
        """The unit that balances a loss formula: the one with the widest range."""
        return int((self.high_mw - self.low_mw)[0].argmax())

    @property
    def nonconvex(self) -> bool:
        """Whether a curve or a zone can trap a local solver."""
        return any(self.fleet.zones) or any(self.fleet.curves[name].nonconvex.any() for name in self.quantities)

    def smoothed(self) -> "Problem":
        """Without valve ripple and zones."""
        if not self.nonconvex:
            return self
        return replace(self, fleet=self.fleet.smooth)

    def period(self, period: int) -> "Problem":
        """One period alone, with no contingencies, and no caps unless it is the only one."""
        rows = slice(period, period + 1)
        arrays = ("hours", "demand_mw", "p_min_mw", "p_max_mw", "low_mw", "high_mw", "load_scale", "formulas")
        caps = self.caps if self.periods == 1 else {}
        return replace(self, caps=caps, contingencies=(), **{name: getattr(self, name)[rows] for name in arrays})

    def value(self, p_mw: Array, objective: Objective | None = None) -> float:
        """The objective over the horizon, for outputs shaped (periods, units)."""
        return float((objective or self.objective).value(self.fleet, p_mw) @ self.hours)

    def total(self, quantity: str, p_mw: Array) -> float:
        return float(self.fleet.curves[quantity](p_mw).sum(axis=1) @ self.hours)

    def setpoints(self, p_mw: Array) -> Setpoints:
        """These outputs, with the network's own voltage set-points if there is one."""
        if self.network is not None:
            return self.network.own_setpoints(p_mw)
        return Setpoints(p_mw, np.full(p_mw.shape, np.nan), np.full(p_mw.shape, np.nan))

    def shared_evenly(self) -> Array:
        """Outputs at one fraction of every unit's range that meet the demand, losses aside."""
        span = self.high_mw - self.low_mw
        share = (self.demand_mw - self.low_mw.sum(axis=1)) / np.maximum(span.sum(axis=1), 1e-9)
        return self.low_mw + np.clip(share, 0.0, 1.0)[:, None] * span

    def power_check(self, kind: str, p_mw: Array, low: Array | float, high: Array | float) -> Check:
        return Check(kind, self.fleet.names, p_mw, low, high, limits.POWER_TOLERANCE_MW, self.base_mw)

    def zone_check(self, p_mw: Array) -> Check:
        """Each output beside the nearer edge of the zone that it is in."""
        edge = self.fleet.leave_zones(p_mw)
        return self.power_check("zone", p_mw, np.where(edge > p_mw, edge, -np.inf), np.where(edge < p_mw, edge, np.inf))

    def cap_check(self, totals: Mapping[str, Array]) -> Check:
        caps = np.array(list(self.caps.values()))
        size = np.maximum(np.abs(caps), 1e-3)
        values = np.column_stack([totals[name] for name in self.caps])
        return Check("cap", list(self.caps), values, -np.inf, caps, limits.CAP_TOLERANCE * size, size)

    def period_checks(self, period: int, p_mw: Array) -> list[Check]:
        """Every limit on one period of a dispatch (periods, units) that needs no power flow."""
        fleet, now, hours = self.fleet, p_mw[period : period + 1], self.hours[period]
        before = p_mw[period - 1] if period else fleet.p_prev_mw
        checks = [
            self.power_check("unit_p", now, self.p_min_mw[period], self.p_max_mw[period]),
            self.zone_check(now),
            self.power_check("ramp", now - before, -fleet.ramp_down_mw * hours, fleet.ramp_up_mw * hours),
        ]
        if self.formulas:
            needed_mw, supplied_mw = self.demand_mw[period] + self.formulas[period](now), now.sum(axis=1, keepdims=True)
            checks.append(replace(self.power_check("balance", supplied_mw, needed_mw, needed_mw), names=["system"]))
        return checks

    def horizon_checks(self, p_mw: Array) -> list[Check]:
        return [self.cap_check({name: np.array([self.total(name, p_mw)]) for name in self.caps})] if self.caps else []

    def admits(self, p_mw: Array) -> bool:
        """Whether a dispatch holds every limit that needs no power flow."""
        checks = [check for period in range(self.periods) for check in self.period_checks(period, p_mw)]
        return not any(check.total().any() for check in checks + self.horizon_checks(p_mw))
