"""The problem that every method takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.controls.device import Devices
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import Outage
from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import Objective
from ceed_grid.model.rules import Store

if TYPE_CHECKING:
    from ceed_grid.problem.security_rows import SecurityRows
    from ceed_grid.problem.solution import Solution


class Contingency(NamedTuple):
    period: int
    outage: Outage


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have one row a period. Losses come from `networks` if there are any, else from `formulas`."""

    fleet: Fleet
    objective: Objective
    caps: Mapping[str, float]
    hours: Array
    demand_mw: Array  # what the units must cover before losses
    p_min_mw: Array
    p_max_mw: Array
    low_mw: Array  # the limits narrowed by the ramp from `p_prev_mw`, and moved out of zones
    high_mw: Array
    is_on: Array
    load_scale: Array
    unit_scale: Array  # the same factors by unit, for the loads that are controls
    formulas: tuple[LossFormula, ...] = ()
    networks: tuple[Network, ...] = ()  # periods in which the same units run share one
    contingencies: tuple[Contingency, ...] = ()
    corrective_mw: float = 0.0
    enforce_q_lims: bool = False  # after an outage
    commits: Array | None = None  # by unit: whether it starts and stops under its rules; None without --commit
    counts_starts: bool = True
    reserve_mw: Array | None = None
    gives_reserve: Array | None = None  # by unit
    stores: tuple[Store, ...] = ()
    held_settings: Array | None = None  # (periods, devices): NaN for the taps and shunts that are free
    security: "SecurityRows | None" = None  # what stands for the contingencies in the nonlinear program

    @property
    def network(self) -> Network | None:
        """That of the first period. All have the same buses and branches."""
        return self.networks[0] if self.networks else None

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
        return int((self.high_mw - self.low_mw)[0, self.fleet.is_unit].argmax())

    @property
    def nonconvex(self) -> bool:
        """Whether a curve or a zone can trap a local solver."""
        return any(self.fleet.zones) or any(self.fleet.nonconvex(name).any() for name in self.quantities)

    def smoothed(self) -> "Problem":
        """Without valve ripple and zones."""
        if not self.nonconvex:
            return self
        return replace(self, fleet=self.fleet.smooth)

    def period(self, period: int) -> "Problem":
        """One period alone, with no contingencies, and no caps unless it is the only one."""
        rows = slice(period, period + 1)
        arrays: tuple[str, ...] = ("hours", "demand_mw", "p_min_mw", "p_max_mw", "low_mw", "high_mw", "is_on")
        arrays += ("load_scale", "unit_scale", "formulas", "networks")
        arrays += () if self.held_settings is None else ("held_settings",)
        caps = self.caps if self.periods == 1 else {}
        return replace(
            self,
            caps=caps,
            contingencies=(),
            security=None,
            stores=(),
            reserve_mw=None,
            commits=None,
            **{name: getattr(self, name)[rows] for name in arrays},
        )

    @cached_property
    def ramps_mw(self) -> tuple[Array, Array]:
        """How far each unit may fall and rise into each period."""
        return ramps_mw(self.fleet, self.hours, self.p_min_mw, self.is_on, self.commits)

    def events(self, quantity: str) -> Array:
        """What the starts and stops cost or emit, shaped (periods, units)."""
        if self.commits is None or not self.counts_starts:
            return np.zeros(self.is_on.shape)
        return self.fleet.rules.amounts(quantity, self.is_on, self.hours)

    @cached_property
    def reserve_limits_mw(self) -> tuple[Array, Array]:
        """How high each unit's output and reserve may go together, and the most reserve that it can give."""
        assert self.gives_reserve is not None
        is_on, ceiling_mw = self.is_on, self.p_max_mw.copy()
        if self.commits is not None:
            stops_next = is_on[:-1] & ~is_on[1:] & self.commits
            ceiling_mw[:-1] = np.where(stops_next, np.minimum(ceiling_mw[:-1], self.ramps_mw[0][1:]), ceiling_mw[:-1])
        return ceiling_mw, np.where(is_on & self.gives_reserve, self.fleet.ramp_up_mw * self.hours[:, None], 0.0)

    def reserve(self, period: int, p_mw: Array) -> Array:
        """What each unit could still add within the period, from a dispatch (periods, units)."""
        (ceiling_mw, most_mw), before = self.reserve_limits_mw, p_mw[period - 1] if period else self.fleet.p_prev_mw
        reach_mw = np.fmin(ceiling_mw[period], before + self.ramps_mw[1][period])
        return np.clip(reach_mw - p_mw[period], 0.0, most_mw[period])

    @cached_property
    def can_redispatch(self) -> Array:
        """Which units corrective action may move."""
        return (self.p_max_mw > self.p_min_mw) & self.fleet.is_unit & ~self.fleet.reactive.is_tied

    def holding_links(self, p_mw: Array) -> "Problem":
        """With the terminals of every link held at these outputs."""
        held = {
            name: np.where(self.fleet.is_linked, p_mw, getattr(self, name))
            for name in ("p_min_mw", "p_max_mw", "low_mw", "high_mw")
        }
        return replace(self, **held) if self.fleet.links else self  # type: ignore[arg-type]

    def amounts(self, quantity: str, p_mw: Array, q_mvar: Array | None = None) -> Array:
        """Per hour, shaped (periods, units) like the outputs. Q has a cost only on the AC network."""
        running = self.fleet.amounts(quantity, p_mw, q_mvar if self.networks else None) * self.is_on
        return running if self.commits is None else running + self.events(quantity) / self.hours[:, None]

    def by_period(self, p_mw: Array, q_mvar: Array | None = None, objective: Objective | None = None) -> Array:
        """The objective per hour."""
        weights = (objective or self.objective).weights
        return np.sum([self.amounts(name, p_mw, q_mvar) @ weight for name, weight in weights.items()], axis=0)

    def value(self, p_mw: Array, q_mvar: Array | None = None, objective: Objective | None = None) -> float:
        """The objective over the horizon."""
        return float(self.by_period(p_mw, q_mvar, objective) @ self.hours)

    def score(self, solution: "Solution", objective: Objective | None = None) -> float:
        problem = self if solution.is_on is None else replace(self, is_on=solution.is_on)
        return problem.value(solution.p_mw, solution.points.q_mvar, objective)

    def total(self, quantity: str, p_mw: Array, q_mvar: Array | None = None) -> float:
        return float(self.amounts(quantity, p_mw, q_mvar).sum(axis=1) @ self.hours)

    def setpoints(self, p_mw: Array) -> Setpoints:
        """These outputs, with the network's own voltage and reactive set-points if there is one.

        A control's Q, and one under a capability curve, is moved within its limits.
        """
        if self.network is None:
            return Setpoints(p_mw, np.full(p_mw.shape, np.nan), np.full(p_mw.shape, np.nan))
        vm_pu, q_mvar = (np.vstack([getattr(n.grid.own, name) for n in self.networks]) for name in ("vm_pu", "q_mvar"))
        q_mvar = np.broadcast_to(q_mvar * self.unit_scale, p_mw.shape)
        if (is_moved := (self.fleet.reactive.is_curved | self.fleet.draws) & np.isnan(vm_pu)).any():
            q_mvar = np.where(is_moved, np.clip(q_mvar, *self.q_limits(slice(None), p_mw)), q_mvar)
        return Setpoints(
            p_mw, np.broadcast_to(vm_pu, p_mw.shape).copy(), q_mvar * self.is_on, self._first_settings(len(p_mw))
        )

    def _first_settings(self, rows: int) -> Array | None:
        if not self.devices:
            return None
        own = np.clip(self.devices.snapped(self.devices.own), *self.settings_range)
        return np.broadcast_to(own, (rows, len(self.devices))).copy()

    @property
    def devices(self) -> Devices:
        return self.networks[0].grid.devices if self.networks else Devices()

    @property
    def settings_range(self) -> Array:
        """(2, periods, devices)."""
        whole = np.repeat(np.array([[self.devices.low], [self.devices.high]]), self.periods, axis=1)
        return (
            whole if self.held_settings is None else np.where(np.isnan(self.held_settings), whole, self.held_settings)
        )

    def q_limits(self, period: int | slice, p_mw: Array) -> tuple[Array, Array]:
        """Each unit's least and greatest Q, at outputs shaped (rows, units)."""
        reactive = self.fleet.reactive
        factor = np.where(reactive.is_curved, 1.0, self.unit_scale[period]) * self.is_on[period]
        first, second = (np.where(factor == 0, 0.0, limit) * factor for limit in reactive.limits(p_mw))
        return np.where(factor < 0, second, first), np.where(factor < 0, first, second)

    def shared_evenly(self) -> Array:
        """Outputs at one fraction of every unit's range that meet the demand, losses aside."""
        span = self.high_mw - self.low_mw
        share = (self.demand_mw - self.low_mw.sum(axis=1)) / np.maximum(span.sum(axis=1), 1e-9)
        return self.fleet.with_received(self.low_mw + np.clip(share, 0.0, 1.0)[:, None] * span)

    def power_check(self, kind: str, p_mw: Array, low: Array | float, high: Array | float) -> Check:
        return Check(kind, self.fleet.names, p_mw, low, high, limits.POWER_TOLERANCE_MW, self.base_mw, self.fleet.draws)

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
        fleet, now, (down_mw, up_mw) = self.fleet, p_mw[period : period + 1], self.ramps_mw
        before = p_mw[period - 1] if period else fleet.p_prev_mw
        limited_mw = np.where(fleet.is_receiver, np.nan, now)  # a link's limits are those of its sender
        checks = [
            self.power_check("unit_p", limited_mw, self.p_min_mw[period], self.p_max_mw[period]),
            self.zone_check(now),
            self.power_check("ramp", now - before, -down_mw[period], up_mw[period]),
        ]
        if fleet.links:
            received_mw = now.copy()
            for link in fleet.links:
                backwards = link.runs_backwards(now[:, link.sender], now[:, link.receiver])
                received_mw[:, link.receiver] = link.received(now[:, link.sender], backwards)
            checks.append(self.power_check("balance", now, received_mw, received_mw))
        if self.reserve_mw is not None:
            held_mw, wanted_mw = self.reserve(period, p_mw).sum().reshape(1, 1), self.reserve_mw[period]
            checks.append(
                Check(
                    "reserve",
                    ["system"],
                    held_mw,
                    wanted_mw or -np.inf,
                    np.inf,
                    limits.RESERVE_TOLERANCE_MW,
                    self.base_mw,
                )
            )
        for store in self.stores:
            charge_mwh = store.charge_mwh(p_mw[: period + 1], self.hours[: period + 1])[None, -1:]
            low, high = (store.final_mwh,) * 2 if period == self.periods - 1 else (store.least_mwh, store.most_mwh)
            checks.append(
                Check(
                    "charge",
                    [fleet.names[store.unit]],
                    charge_mwh,
                    low,
                    high,
                    limits.ENERGY_TOLERANCE_MWH,
                    self.base_mw,
                )
            )
        if self.formulas:
            needed_mw, supplied_mw = self.demand_mw[period] + self.formulas[period](now), now.sum(axis=1, keepdims=True)
            checks.append(replace(self.power_check("balance", supplied_mw, needed_mw, needed_mw), names=["system"]))
        return checks

    def horizon_checks(self, p_mw: Array, q_mvar: Array | None = None) -> list[Check]:
        totals = {name: np.array([self.total(name, p_mw, q_mvar)]) for name in self.caps}
        return [self.cap_check(totals)] if totals else []

    def admits(self, p_mw: Array) -> bool:
        """Whether a dispatch holds every limit that needs no power flow."""
        checks = [check for period in range(self.periods) for check in self.period_checks(period, p_mw)]
        return not any(check.total().any() for check in checks + self.horizon_checks(p_mw))


def ramps_mw(
    fleet: Fleet, hours: Array, p_min_mw: Array, is_on: Array, commits: Array | None = None
) -> tuple[Array, Array]:
    """A unit can always follow its own minimum, so it may start and stop although that exceeds its ramp.

    One that `commits` has its own limits for that.
    """
    before_mw = np.vstack([np.where(fleet.p_prev_mw == 0, 0.0, p_min_mw[0]), p_min_mw[:-1]])
    down_mw = np.maximum(fleet.ramp_down_mw * hours[:, None], before_mw - p_min_mw)
    up_mw = np.maximum(fleet.ramp_up_mw * hours[:, None], p_min_mw - before_mw)
    down_mw[0, ~is_on[0]] = up_mw[0, ~is_on[0]] = np.inf  # whatever it gave before, it is off now
    if commits is not None:
        rules, was_on = fleet.rules, fleet.rules.hours_in_state(is_on, hours)[0]
        up_mw = np.where(commits & is_on & ~was_on & ~np.isnan(rules.start_mw), rules.start_mw, up_mw)
        default_mw = np.maximum(fleet.ramp_down_mw * hours[:, None], np.vstack([fleet.p_min_mw, p_min_mw[:-1]]))
        down_mw = np.where(
            commits & was_on & ~is_on, np.where(np.isnan(rules.stop_mw), default_mw, rules.stop_mw), down_mw
        )
    return down_mw, up_mw
