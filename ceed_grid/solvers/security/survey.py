"""AC flows of the outages at one point, and the limits that are broken there or nearly so."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Flows, Grid, Setpoints
from ceed_grid.grid.outages import Contingency, Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import DEVIATION, Check
from ceed_grid.problem.ac_checks import CHUNK, Allowed, chunks, network_checks, outage_flows, with_q_limits
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution

VOLTAGE_WEIGHT = 5.0  # so that 0.01 pu counts as much as 5 % of a rating
DIVERGED = 1.0  # the least excess of an outage whose power flow has no solution
_NEAR = 0.01
_A_KIND, _A_LIMIT = 6, 3  # the most that are picked: of one outage's limits of a kind, and of one limit's outages
GROSS, LEANS = 0.1, 1e-6  # an excess that is seldom mended, and a slack that is used
Place = tuple[int, str, int]  # a period, a kind of limit and an element
_PARTS = (1.0, 0.9, 0.7, 0.4)  # of a diverging outage, tried in turn with every voltage held


class Limit(NamedTuple):
    """`kind` is a `Check`'s, or fixed_q. `element` is a branch, switch, interface, bus or unit.

    `side` is +1 for an upper limit and -1 for a lower. For a flow, it is +1 for the from end and -1 for the to end.
    """

    contingency: Contingency
    kind: str
    element: int
    side: int

    @property
    def place(self) -> Place:
        return self.contingency.period, self.kind, self.element


class StandIn(NamedTuple):
    """The power flow that a contingency's rows come from: its own, or a milder one where that diverges."""

    outage: Outage
    enforce_q_lims: bool


class Pushes(NamedTuple):
    """For each of `Survey.excesses`: the one of these outages that adds most to it, and how much that is."""

    period: int
    outages: Sequence[Outage]
    worst: Array
    added: Array


@dataclass
class Survey:
    """Unless it is full, the outages that had no flow at this point keep what was last found of them."""

    solution: Solution
    intact: list[Flows] = field(default_factory=list)  # by period
    broken: dict[Contingency, float] = field(default_factory=dict)  # each one's greatest excess
    stand_ins: dict[Contingency, StandIn | None] = field(default_factory=dict)  # of those that diverge
    pressing: dict[Limit, float] = field(default_factory=dict)
    pushes: list[Pushes] = field(default_factory=list)  # as the last full survey found them
    rounds_since_full: int = 0

    @property
    def is_full(self) -> bool:
        return not self.rounds_since_full

    def excesses(self, problem: Problem, period: int, flows: Flows) -> Array:
        """By row: how far each loading and each side of each voltage is beyond its limit after an outage."""
        limits, voltage = problem.ac.networks[period].grid.emergency, flows.voltage.astype(np.complex64)
        vm_pu = np.where(flows.holds_voltage, np.nan, np.sqrt(voltage.real**2 + voltage.imag**2))
        beyond_pu = np.hstack([vm_pu - limits.vm_max_pu, limits.vm_min_pu - vm_pu], dtype=np.float32)
        return np.hstack([flows.loading_percent / limits.loading_percent - 1, VOLTAGE_WEIGHT * beyond_pu], dtype="f")

    def solved(self, period: int) -> Setpoints:
        """With the slack's true output."""
        return replace(self.solution.points[[period]], p_mw=self.intact[period].p_mw)

    def settings(self, period: int) -> Array | None:
        return self.solution.points[[period]].settings

    def after(
        self, problem: Problem, period: int, outages: Sequence[Outage], stand_ins: Sequence[StandIn] = ()
    ) -> tuple[Flows, Array, list[Check]]:
        """The stand-ins, if given, all have one rule on Q limits."""
        problem = with_q_limits(problem, stand_ins[0].enforce_q_lims) if stand_ins else problem
        return outage_flows(
            problem,
            problem.ac.networks[period].kernel,
            period,
            self.solved(period),
            [stand_in.outage for stand_in in stand_ins] or outages,
            self.solution.shifts(period, outages),
            detail=True,
            near=self.intact[period].voltage[0],
            allowed=self.solution.allowed(period),
            intact=self.intact[period],
        )

    def worst_limits(self, kept: Collection[Contingency]) -> list[Limit]:
        """Worst first: each limit after the few outages that press it most, and the worst of each outage.

        An outage that leans on its slack holds none of its rows, so those that may do so are counted apart.
        """
        doubtful = {c for c, excess in self.broken.items() if excess > GROSS or self.solution.excess.get(c, 0) > LEANS}
        chosen, times, seen = [], Counter[tuple[object, ...]](), set[Contingency]()
        for limit in sorted(self.pressing, key=lambda limit: -self.pressing[limit]):
            if limit.contingency in kept:
                times[place := (*limit.place, limit.side, limit.contingency in doubtful)] += 1
                is_grave = (
                    limit.contingency not in seen and self.pressing[limit] > 5 * _NEAR and times[place] < 4 * _A_LIMIT
                )
                if (
                    times[place] <= (1 if limit.kind == "unit_p" and limit.contingency.outage.lost else _A_LIMIT)
                    or is_grave
                ):
                    chosen.append(limit)
                    seen.add(limit.contingency)
        return chosen


def intact_survey(problem: Problem, solution: Solution) -> Survey | None:
    """With no outage yet. None if the intact flow diverges."""
    found = Survey(solution)
    for period, network in enumerate(problem.ac.networks):
        point, near = solution.points[[period]], solution.phasors(period)
        found.intact.append(network.kernel.solve(point, problem.horizon.load_scale[period], detail=True, near=near))
    return found if all(flows.converged[0] for flows in found.intact) else None


def add_outages(
    problem: Problem,
    found: Survey,
    outages: Sequence[Sequence[Outage]],
    watched: Collection[Contingency],
    goes_on: Callable[[int, int], bool],
    *,
    pushes: bool,
) -> bool:
    """The `watched` are examined even if they hold. False if `goes_on`, given the count done and the whole, ends it."""
    for period, mine in enumerate(outages):
        batches, diverged = -(-len(mine) // CHUNK), []
        for batch in range(batches):
            if batch and not goes_on(batch * len(mine) // batches, len(mine)):
                return False
            some = mine[batch::batches]  # neighbours in a list push the same limits, so they go in different batches
            flows, violation, of_moves = found.after(problem, period, some)
            diverged += _examine(problem, found, period, some, watched, flows, violation, of_moves)
            if pushes:
                found.pushes.append(_pushes(problem, found, period, some, flows, violation))
        for part in _PARTS if problem.physics.after.enforce_q_lims else _PARTS[1:]:
            left = []
            for some in (diverged[piece] for piece in chunks(len(diverged))):
                stand_ins = [StandIn(outage.partly(part), False) for outage in some]
                milder = found.after(problem, period, some, stand_ins)
                left += _examine(problem, found, period, some, watched, *milder, stand_ins)
            diverged = left
    return True


def _pushes(
    problem: Problem, found: Survey, period: int, outages: Sequence[Outage], flows: Flows, violation: Array
) -> Pushes:
    """An outage that is far from secure is followed anyway, or has been given up. It would only hide the others."""
    excess = found.excesses(problem, period, flows)
    excess[np.isnan(excess) | (violation > _NEAR)[:, None]] = -np.inf
    worst = excess.argmax(axis=0)
    with np.errstate(invalid="ignore"):
        added = excess[worst, np.arange(len(worst))] - found.excesses(problem, period, found.intact[period])[0]
    return Pushes(period, outages, worst, added)


def _examine(
    problem: Problem,
    found: Survey,
    period: int,
    outages: Sequence[Outage],
    watched: Collection[Contingency],
    flows: Flows,
    violation: Array,
    of_moves: list[Check],
    stand_ins: Sequence[StandIn] = (),
) -> list[Outage]:
    """Gives the outages whose flows diverge."""
    grid, contingencies = (
        problem.ac.networks[period].grid.at(found.settings(period)),
        [Contingency(period, outage) for outage in outages],
    )
    switches, allowed = problem.physics.after.enforce_q_lims and not stand_ins, found.solution.allowed(period)
    for k, contingency in enumerate(contingencies):
        if not flows.converged[k] or stand_ins:
            found.broken[contingency] = DIVERGED
            found.stand_ins[contingency] = stand_ins[k] if flows.converged[k] else None
        elif violation[k]:
            found.broken[contingency] = 0.0
    wanted = [k for k, c in enumerate(contingencies) if flows.converged[k] and (c in found.broken or c in watched)]
    groups = [(grid.after_outage, [k for k in wanted if not outages[k].lost])]
    groups += [(outages[k].apply(grid), [k]) for k in wanted if outages[k].lost]
    for after, rows in (group for group in groups if group[1]):
        checks = [
            replace(check, values=check.values[rows], low=_rows(check.low, rows), high=_rows(check.high, rows))
            for check in of_moves
        ]
        for kind, side, elements, excess in _excesses(problem, after, flows[rows], checks, switches, allowed):
            for at, k in enumerate(rows) if kind == "angle" else ():
                lost = [row for row, share in zip(outages[k].rows, outages[k].shares, strict=True) if share == 1]
                excess[at, lost] = np.nan
            most = len(elements) if kind == "unit_p" else _A_KIND
            for at in np.flatnonzero((excess > -_NEAR).any(axis=1)).tolist():
                contingency, near = contingencies[rows[at]], np.flatnonzero(excess[at] > -_NEAR)
                if contingency in found.broken:
                    worst = float(excess[at, near].max()) + DIVERGED * bool(stand_ins)
                    found.broken[contingency] = max(found.broken[contingency], worst)
                for column in near[np.argsort(-excess[at, near])[:most]].tolist():
                    end = _fuller_end(grid, kind, elements[column], flows.voltage[rows[at]]) or side
                    found.pressing[Limit(contingency, kind, int(elements[column]), end)] = excess[at, column]
    return [outage for k, outage in enumerate(outages) if not flows.converged[k]]


def _rows(limit: Array | float, rows: list[int]) -> Array | float:
    return limit[rows] if isinstance(limit, np.ndarray) and limit.ndim == 2 else limit


def _excesses(
    problem: Problem, grid: Grid, flows: Flows, of_moves: list[Check], switches: bool, allowed: Allowed
) -> Iterator[tuple[str, int, Array, Array]]:
    """Kinds of limit, each with its side, its elements and their excesses by row; NaN where one does not apply."""
    kinds = [(check.kind, check.widened(allowed)) for check in network_checks(problem, grid, flows)]
    kinds += [("fixed_q" if check.kind == "unit_q" else check.kind, check) for check in of_moves]
    for kind, check in kinds:
        elements = np.flatnonzero(grid.holds_voltage) if kind == "unit_q" else np.arange(check.values.shape[1])
        for side, limit in ((1, check.high), (-1, check.low)):
            if np.isfinite(limit).any():
                excess = side * (check.values - limit) / check.scale
                if kind == "voltage":  # a set-point on its limit is not near breaking it
                    excess = np.where(
                        flows.holds_voltage & (excess < check.tolerance / 10), np.nan, excess * VOLTAGE_WEIGHT
                    )
                elif kind == DEVIATION:
                    excess = np.where(flows.holds_voltage & (excess < 0), np.nan, excess * VOLTAGE_WEIGHT)
                elif kind == "unit_q":
                    applies = flows.holds_voltage[:, elements] & (grid.is_reference[elements] | (not switches))
                    excess = np.where(applies & np.isin(elements, grid.unit_bus[grid.controls_voltage]), excess, np.nan)
                yield kind, side, elements, excess


def _fuller_end(grid: Grid, kind: str, element: int, voltage: Array) -> int:
    """+1 for a flow's from end, -1 for its to end, and 0 for any other limit."""
    if (ratings := grid.ratings.get(kind)) is None:
        return 0
    branch = ratings.branch[element]
    (ff, ft, tf, tt), near, far = grid.admittance[branch], voltage[grid.from_bus[branch]], voltage[grid.to_bus[branch]]
    first, second = abs(ff * near + ft * far), abs(tf * near + tt * far)
    if not ratings.by_current[element]:
        first, second = first * abs(near), second * abs(far)
    rating = ratings.rating_pu[element]
    return 1 if first / rating[0] >= second / rating[1] else -1
