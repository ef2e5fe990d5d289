"""Rounds of: survey the outages, write rows for the limits that press, and solve within a trust region."""

import copy
from collections import Counter
from collections.abc import Callable, Collection

import numpy as np

from ceed_grid.grid.outages import Contingency
from ceed_grid.problem.penalties import firmness
from ceed_grid.problem.physics.security_rows import SecurityRows
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import History, Solution
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.security.budget import FLOWS_A_ROUND, Budget
from ceed_grid.solvers.security.kinks import Kinks
from ceed_grid.solvers.security.rows import build_rows
from ceed_grid.solvers.security.screening import Screening
from ceed_grid.solvers.security.survey import Limit, Place, Survey
from ceed_grid.solvers.security.tangents import Tangent, tangents
from ceed_grid.solvers.security.trust import TrustRegion

Weight = Callable[[Contingency], float]
_MEMORY = 6  # rounds that a row stays after it last bound or came near
_NEAR = 0.02
_CROWD = 24  # outages that break one limit
_CROWDED_PRICE = 60.0  # a factor
_BINDING = 1e-4  # a multiplier
_EXACT_ENTRIES = 40_000  # in all the rows that have every slope
_SHIFTED = 8  # units on each side that a row may newly move
# A source that sits on a Q limit may switch in one power flow and not in another, so rows then keep this far inside.
_SWITCHING_MARGIN = 1e-4


class Descent:
    """A point that holds the intact limits, and the outages that it still tries to secure."""

    def __init__(
        self, problem: Problem, screening: Screening, found: Survey, run: Run, *, pinned: bool = False
    ) -> None:
        """If it is `pinned`, only the corrective shifts move, and the intact limits may be broken."""
        self.problem, self.screening, self.found, self.run, self._pinned = problem, screening, found, run, pinned
        self.everyone = {
            Contingency(period, outage) for period, mine in enumerate(screening.outages) for outage in mine
        }
        self.kept = set(self.everyone)
        self.history: History = []
        self.budget = Budget(len(problem.ac.networks[0].grid.start))  # its forks share both
        self.best = found  # of those that were screened in full
        self.margins: dict[Contingency, float] = {}
        self._age: dict[Limit, int] = {}
        self._multipliers: dict[Limit, float] = {}
        self._shifted: dict[Contingency, list[int]] = {}
        self._crowded: set[Place] = set()
        self._kinks = Kinks()
        self.region = TrustRegion(problem)

    @property
    def solution(self) -> Solution:
        return self.found.solution

    @property
    def objective(self) -> float:
        return self.problem.score(self.solution)

    @property
    def broken(self) -> dict[Contingency, float]:
        """Of those that are kept, in the true power flows."""
        return {contingency: excess for contingency, excess in self.found.broken.items() if contingency in self.kept}

    @property
    def binding_limits(self) -> list[Limit]:
        return [limit for limit, multiplier in self._multipliers.items() if multiplier > _BINDING]

    @property
    def binding(self) -> list[Contingency]:
        return list(dict.fromkeys(limit.contingency for limit in self.binding_limits))

    def fork(self) -> "Descent":
        other = copy.copy(self)
        for name in ("kept", "margins", "_age", "_multipliers", "_shifted", "_crowded", "_kinks", "region"):
            setattr(other, name, copy.copy(getattr(self, name)))
        return other

    def move_to(self, problem: Problem, solution: Solution) -> bool:
        """Go on from another point, of a problem that may have other caps, bounds and objective."""
        found = self.found if solution is self.solution else self.screening.in_full(problem, solution, self._watched)
        if found is not None:
            self.problem, self.found, self.best, self.margins = problem, found, found, {}
            self.region.widen()
        return found is not None

    def return_to_best(self) -> Survey:
        """And keep just the outages that it secures."""
        self.found, self.kept = self.best, self.everyone - self.best.broken.keys()
        self.region.widen(0.0)
        return self.found

    def crowds_that_stay(self, leaning: Collection[Contingency]) -> dict[Contingency, float]:
        """Only the worst few outages have rows for a limit. Where those lean on it, a crowd may stand behind them.

        Such a limit first gets a higher price, for the sake of the crowd. If it has that already, this gives the crowd.
        """
        crowds: dict[Place, dict[Contingency, float]] = {
            limit.place: {} for limit in self.binding_limits if limit.contingency in leaning
        }
        if len(self.broken) > _CROWD:
            self.screen_in_full()
        broken, found = self.broken, dict[Contingency, float]()
        for limit, excess in self.found.pressing.items():
            if excess > 0 and limit.contingency in broken and limit.place in crowds:
                crowds[limit.place][limit.contingency] = excess
        for place, crowd in crowds.items():
            if len(crowd) > _CROWD and place in self._crowded:
                found |= {c: max(excess, found.get(c, 0.0)) for c, excess in crowd.items() if c not in leaning}
            elif len(crowd) > _CROWD:
                self._crowded.add(place)
        return found

    def add_margins(self) -> None:
        """Aim inside the limits of each outage that is slightly broken, by as much as it is."""
        for contingency, excess in self.broken.items():
            self.margins[contingency] = self.margins.get(contingency, 0.0) + min(excess, _NEAR)

    def step(self, weight: Weight, *, exact: bool = False, trusting: bool = False) -> bool:
        """One round; False if it found no new point. `trusting` drops the trust region."""
        rows, limits = self.write_rows(weight, exact=exact)
        for _ in range(2):
            region = None if trusting or self._pinned else self.region.around(self.problem, self.found, exact=exact)
            pinning = {"elastic": self._pinned, "hold_setpoints": self._pinned}
            problem = self.problem.with_physics(security=rows)
            solution = ipopt.solve(problem, self.run, self.solution, region=region, **pinning)
            if self.run.should_stop():
                return False
            if solution.warm is not None and (found := self._survey(solution, is_near=not trusting)) is not None:
                self._multipliers = dict.fromkeys(limits, 0.0)
                for limit, multiplier in zip(limits, np.asarray(solution.row_multipliers).tolist(), strict=True):
                    self._multipliers[limit] += multiplier
                self._accept(found)
                return True
            if trusting or self.run.should_stop():
                break
            self.region.shrink()
        return False

    def write_rows(self, weight: Weight, *, exact: bool) -> tuple[SecurityRows, list[Limit]]:
        found = self._tangents()
        if exact and self.problem.physics.after.enforce_q_lims:
            found += self._kinks.other_sides(self.problem, self.found, found, set(self.binding_limits))
        limits = [tangent.limit for tangent in found]
        room = _EXACT_ENTRIES * (4 if exact else 1) * self.problem.periods // (2 * len(self.problem.fleet))
        ranked = sorted(limits, key=lambda limit: -self._multipliers.get(limit, 0.0))
        binding = [limit for limit in ranked[: room * exact] if self._multipliers.get(limit, 0.0) > _BINDING]
        exact_ones = limits if len(limits) <= room // (4 if self.budget.is_ample() else 16) else binding
        margins = np.array([self.margins.get(t.limit.contingency, 0.0) * bool(t.nearby) for t in found], dtype=float)
        margins += (
            _SWITCHING_MARGIN
            * self.problem.physics.after.enforce_q_lims
            * np.array([bool(t.nearby) for t in found], dtype=float)
        )
        parts = build_rows(self.problem, self.found, found, set(exact_ones), self._shifted, margins)
        weights = np.array([weight(contingency) for contingency in parts["contingencies"]], dtype=float)
        weights[parts["owner"][[limit.place in self._crowded for limit in limits]]] *= _CROWDED_PRICE
        weights *= firmness(self.problem)
        sharing = Counter(limits)
        multipliers = np.array([self._multipliers.get(limit, 0.0) / sharing[limit] for limit in limits], dtype=float)
        return SecurityRows(
            **parts, weights=weights, multipliers=np.minimum(multipliers, weights[parts["owner"]])
        ), limits

    def _tangents(self) -> list[Tangent]:
        """Of the limits that press now or did so lately, and of the outputs that corrective shifts may move."""
        fresh = [limit for limit in self.found.worst_limits(self.kept) if limit not in self._age]
        simple = [limit for limit in fresh if limit.kind == "unit_p" and limit.contingency.outage.lost]
        others = [limit for limit in fresh if limit.kind != "unit_p" or not limit.contingency.outage.lost]
        self._age |= dict.fromkeys(simple + others[: self.screening.breadth], 0)
        found = self._at([limit for limit in self._age if limit.contingency in self.kept])
        if self.problem.physics.after.corrective_mw:
            self._choose_shifts(found)
            owners = dict.fromkeys(tangent.limit.contingency for tangent in found)
            ranges = [Limit(c, "unit_p", unit, side) for c in owners for unit in self._shifted[c] for side in (1, -1)]
            found += self._at([limit for limit in ranges if limit not in self._age])
        ages = {
            t.limit: 0
            if t.excess - t.allowed > -_NEAR / 4 or self._multipliers.get(t.limit, 0.0) > _BINDING
            else self._age.get(t.limit, 0) + 1
            for t in found
            if t.limit in self._age
        }
        self._age = {limit: age for limit, age in ages.items() if age < _MEMORY}
        return found

    def _at(self, limits: list[Limit]) -> list[Tangent]:
        by_period: dict[int, list[Limit]] = {}
        for limit in limits:
            by_period.setdefault(limit.contingency.period, []).append(limit)
        return [t for period, mine in by_period.items() for t in tangents(self.problem, self.found, period, mine)]

    def _choose_shifts(self, found: list[Tangent]) -> None:
        """For each pressing limit, the units with room that relieve it most by falling, and by rising."""
        problem = self.problem
        for tangent in found:
            period, outage = contingency = tangent.limit.contingency
            movable = problem.horizon.can_redispatch(problem.fleet)[period] & ~problem.ac.networks[period].grid.is_slack
            movable[[*outage.lost, *outage.new_slacks]] = False
            chosen = dict.fromkeys(self._shifted.get(contingency, ()))
            p_mw, slope = outage.outputs(self.solution.p_mw[period]), tangent.by_shift[0]
            for sign, room_mw in (
                (1, p_mw - problem.horizon.p_min_mw[period]),
                (-1, problem.horizon.p_max_mw[period] - p_mw),
            ):
                able = np.flatnonzero(movable & (slope != 0) & ((room_mw > 1e-3) | (len(movable) <= 2 * _SHIFTED)))
                if tangent.excess - tangent.allowed > -_NEAR:
                    chosen |= dict.fromkeys(able[np.argsort(-sign * slope[able])[:_SHIFTED]].tolist())
            self._shifted[contingency] = list(chosen)

    @property
    def _watched(self) -> set[Contingency]:
        return {limit.contingency for limit in self._age}

    def _survey(self, solution: Solution, *, is_near: bool) -> Survey | None:
        if is_near:
            return self.screening.after(self.found, self.problem, solution, self._watched, self.kept)
        return self.screening.in_full(self.problem, solution, self._watched)

    def screen_in_full(self) -> None:
        """At the point where it stands, unless that has been done."""
        if not self.found.is_full and (found := self.screening.completed(self.problem, self.found, self._watched)):
            self._stand_at(found)

    def _stand_at(self, found: Survey) -> None:
        self.found = found
        if found.is_full:
            self.budget.spent_rounds += len(self.everyone) / self.problem.periods / FLOWS_A_ROUND
            self.best = min(found, self.best, key=lambda one: (len(one.broken), self.problem.score(one.solution)))

    def _accept(self, found: Survey) -> None:
        self.region.follow(self.problem, self.found, found)
        self._stand_at(found)
        self.budget.spent_rounds += 1
        secured, count = len(self.everyone) - len(found.broken), len(self.history) + 1
        step = {"stage": "security", "iteration": count, "objective": self.objective}
        self.history.append(step | {"violation": max(found.broken.values(), default=0.0), "secured": secured})
        self.run.report(
            count / (count + 15), f"round {count}: {secured} of {len(self.everyone)} secured, cost {self.objective:.7g}"
        )
