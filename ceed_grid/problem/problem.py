"""The problem that every method takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from ceed_grid.grid.arrays import Carried, FlowLimit, Grid, Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.model.moves import Moves
from ceed_grid.model.objective import Objective
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.problem.physics.physics import OnNetwork, Physics
from ceed_grid.problem.program import NONE, Dispatch, Program, Switching, mw_per_measure
from ceed_grid.problem.rule import Rule
from ceed_grid.problem.rules.caps import Caps
from ceed_grid.problem.state import State

SomeRule = TypeVar("SomeRule", bound=Rule)


class Answer(Protocol):
    @property
    def points(self) -> Setpoints: ...

    @property
    def is_on(self) -> Array | None: ...

    @property
    def allowances(self) -> Mapping[str, Array]: ...


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the objective over the fleet's outputs in each period, under the physics and the rules."""

    fleet: Fleet
    horizon: Horizon
    objective: Objective
    physics: Physics
    rules: tuple[Rule, ...]

    @property
    def periods(self) -> int:
        return len(self.horizon.hours)

    @property
    def is_ac(self) -> bool:
        return isinstance(self.physics, Ac)

    @property
    def ac(self) -> Ac:
        assert isinstance(self.physics, Ac)
        return self.physics

    @cached_property
    def base_mw(self) -> float:
        return self.physics.base_mw(self.fleet)

    @cached_property
    def rated_fleet(self) -> Fleet:
        """Whatever values or differentiates a curve takes it from here, since `fleet` knows nothing of the rates."""
        return self.horizon.rated_fleet(self.fleet)

    @property
    def typical_price(self) -> float:
        """What one more MW for one period usually adds to the objective."""
        slopes = self.slopes_at_the_ends[:, ~self.fleet.is_relief]
        slopes = slopes[slopes > self.objective.tie_break]
        return float(np.median(slopes) * self.horizon.hours.mean()) if slopes.size else 1.0

    @property
    def slopes_at_the_ends(self) -> Array:
        """The size of the objective's slope at both ends of each range, shaped (2 x periods, units)."""
        return np.abs(np.vstack([self.slopes(self.horizon.low_mw), self.slopes(self.horizon.high_mw)]))

    def slopes(self, p_mw: Array) -> Array:
        """The objective's, per hour."""
        moves = self.objective.moves
        return self.objective.slope(self.rated_fleet, p_mw) + (0.0 if moves is None else moves.slope(p_mw))

    def rule(self, kind: type[SomeRule]) -> SomeRule | None:
        return next((rule for rule in self.rules if isinstance(rule, kind)), None)

    @property
    def caps(self) -> Mapping[str, float]:
        return caps.most if (caps := self.rule(Caps)) else {}

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys([*self.objective.weights, *(total.partition("@")[0] for total in self.caps)]))

    @property
    def nonconvex(self) -> bool:
        """Whether a curve or a zone can trap a local solver."""
        return any(self.fleet.zones) or any(self.rated_fleet.nonconvex(name).any() for name in self.quantities)

    # Related problems

    def with_horizon(self, **changes: Any) -> "Problem":
        return replace(self, horizon=replace(self.horizon, **changes))

    def with_physics(self, **changes: Any) -> "Problem":
        return replace(self, physics=replace(self.physics, **changes))

    def without(self, *kinds: type[Rule]) -> "Problem":
        return replace(self, rules=tuple(rule for rule in self.rules if not isinstance(rule, kinds)))

    def only_flows(self, *others: type[Rule]) -> "Problem":
        """With no rules but those on flows, and these."""
        return replace(self, rules=tuple(r for r in self.rules if r.limits_flows or isinstance(r, others)))

    def with_caps(self, most: Mapping[str, float]) -> "Problem":
        """With these caps in place of its own."""
        uncapped = self.without(Caps)
        return replace(uncapped, rules=(Caps(most), *uncapped.rules)) if most else uncapped

    def smoothed(self) -> "Problem":
        """Without valve ripple and zones."""
        return replace(self, fleet=self.fleet.smooth) if self.nonconvex else self

    def window(self, first: int, stop: int) -> "Problem":
        """What is demanded of these periods whatever happens in the others, outages aside."""
        periods, rules = slice(first, stop), self.rules
        if stop - first < self.periods:
            rules = tuple(part for rule in rules if (part := rule.window(periods)) is not None)
        horizon, physics = self.horizon.window(periods), self.physics.window(periods)
        return Problem(self.fleet, horizon, self.objective.window(periods), physics, rules)

    def ahead(self, periods: slice, before: State | None) -> "Problem":
        """These periods as one window of a long run, after what happened in all the periods `before` it."""
        horizon = self.horizon.window(periods)
        if before is not None:
            horizon = replace(horizon, before_mw=before.p_mw[-1], before_h=before.horizon.closing_h)
        rules = tuple(part for rule in self.rules if (part := rule.ahead(periods, self.horizon, before)) is not None)
        return Problem(self.fleet, horizon, self.objective.window(periods), self.physics.window(periods), rules)

    def relaxes(self, other: "Problem") -> bool:
        """Whether it allows every dispatch that the other does. Only then does a proof about it carry over."""
        return (
            self.fleet is other.fleet
            and self.horizon.contains(other.horizon)
            and self.physics.relaxes(other.physics)
            and self.objective.soft.keys() >= other.objective.soft.keys()
            and all(rule in other.rules for rule in self.rules)
        )

    # Stating it to a solver

    def add_to(self, program: Program, p: Array | None = None, switching: Switching | None = None) -> Dispatch:
        """Everything but the objective's curves. Without columns `p` for the outputs, it adds those too."""
        p = program.variables(self.horizon.low_mw, self.horizon.high_mw) if p is None else p
        x = Dispatch(self.fleet, self.horizon, self.flow_limits, p, switching)
        for kind, price in self.objective.soft.items():
            is_limited = np.tile(self._is_limited(kind), (self.periods, 1))
            x.allowances[kind] = columns = np.full(is_limited.shape, NONE)
            columns[is_limited] = program.variables(np.zeros(is_limited.sum()), np.inf)
            hours = self.horizon.hours[np.nonzero(is_limited)[0]]
            program.charge(columns[is_limited], price * hours / mw_per_measure(kind, self.base_mw))
        if self.objective.moves is not None:
            _charge_moves(program, x, self.objective.moves)
        for rule in self.rules:
            rule.declare(program, x)
        self.physics.add_to(program, x)
        for rule in self.rules:
            rule.add_to(program, x)
        return x

    def _is_limited(self, kind: str) -> Array:
        """By element of this kind of soft limit."""
        if kind == "reserve":
            return np.ones(1, dtype=bool)
        return self.physics.network.grid.is_limited(kind) if isinstance(self.physics, OnNetwork) else np.zeros(0, bool)

    def flow_limits(self, grid: Grid) -> list[FlowLimit]:
        found = (limit for rule in self.rules for limit in rule.flow_limits(grid))
        return [limit for limit in found if limit.kind not in grid.limits.unmonitored]

    def setpoints(self, p_mw: Array) -> Setpoints:
        return self.physics.setpoints(self.fleet, self.horizon, p_mw)

    def shared_evenly(self) -> Array:
        """Outputs at one fraction of every unit's range that meet the demand, losses aside. Relief comes last."""
        horizon, is_relief = self.horizon, self.fleet.is_relief
        low_mw, span_mw = (np.where(is_relief, 0.0, mw) for mw in (horizon.low_mw, horizon.high_mw - horizon.low_mw))
        share = (horizon.demand_mw - low_mw.sum(axis=1)) / np.maximum(span_mw.sum(axis=1), 1e-9)
        p_mw = low_mw + np.clip(share, 0.0, 1.0)[:, None] * span_mw
        missing_mw = (horizon.demand_mw - p_mw.sum(axis=1))[:, None]
        room_mw = np.where(missing_mw > 0, horizon.high_mw, horizon.low_mw) * is_relief
        share = np.abs(missing_mw) / np.maximum(np.abs(room_mw).sum(axis=1, keepdims=True), 1e-9)
        return self.fleet.with_received(p_mw + np.minimum(share, 1.0) * room_mw)

    # Judging numbers

    def state(self, p_mw: Array, q_mvar: Array | None = None) -> State:
        """Q has a cost only on the AC network."""
        return State(self.fleet, self.horizon, self.base_mw, p_mw, q_mvar if self.is_ac else None)

    def checks(self, state: State) -> list[Check]:
        """Of every rule, as far as that needs no power flow."""
        return [check for rule in self.rules for check in rule.checks(state)]

    def flow_checks(self, carried: Carried) -> list[Check]:
        found = (check for rule in self.rules for check in rule.flow_checks(carried))
        return [check for check in found if check.kind not in carried.grid.limits.unmonitored]

    def value(self, p_mw: Array, q_mvar: Array | None = None, objective: Objective | None = None) -> float:
        """The objective over the horizon, but for the soft limits that are passed."""
        return float(self.state(p_mw, q_mvar).by_period(objective or self.objective) @ self.horizon.hours)

    def score(self, answer: Answer, objective: Objective | None = None) -> float:
        problem = self if answer.is_on is None else self.with_horizon(is_on=answer.is_on)
        penalty = np.sum((objective or self.objective).of_passing(answer.allowances) * self.horizon.hours)
        return problem.value(answer.points.p_mw, answer.points.q_mvar, objective) + float(penalty)


def _charge_moves(program: Program, x: Dispatch, moves: Moves) -> None:
    """p = origin + raised - lowered. A unit with no choice is charged too, so that the total is the true one."""
    hours, origin_mw = x.horizon.hours[:, None], moves.origin_mw
    low_mw, high_mw = (bound[x.p] for bound in program.columns[:2])
    at = np.broadcast_to(moves.square > 0, x.p.shape)
    program.charge_squares(x.p[at], (moves.square * hours)[at], origin_mw[at])
    at = np.broadcast_to((moves.up != 0) | (moves.down != 0), x.p.shape)
    is_held, terms = (low_mw == high_mw)[at], []
    for sign, price, far_mw in ((1.0, moves.up, high_mw), (-1.0, moves.down, low_mw)):
        room_mw = np.maximum(sign * (far_mw - origin_mw), 0.0)[at]
        # Beyond the room, so that the unit's own limit is the one that binds.
        moved = program.variables(room_mw * is_held, room_mw * np.where(is_held, 1.0, 2.0))
        program.charge(moved, (price * hours)[at])
        terms.append((moved[~is_held], -sign))
    program.define("moves", origin_mw[at][~is_held], origin_mw[at][~is_held], (x.p[at][~is_held], 1.0), *terms)
