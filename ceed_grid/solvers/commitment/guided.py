"""The search for a commitment. It starts from the relaxation, and then frees more units for as long as that pays.

Only the relaxation and a search of the whole program give a bound or a proof. The rest gives points.
"""

import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.solvers.commitment.dive import WHOLE, dive, is_fractional
from ceed_grid.solvers.commitment.work import Work
from ceed_grid.solvers.milp.highs import BRIEF, Answer, Highs
from ceed_grid.solvers.milp.matrix import Matrix
from ceed_grid.solvers.run import Run

_CELLS = 400  # unit-periods in the smallest neighbourhood. A program with no more is searched whole
_PERIODS = 24  # in a neighbourhood, until it holds every unit
_NODES = 30  # for the smallest neighbourhood
_SWEEPS = 2  # over the horizon that fail to pay, after which neighbourhoods double
_PAYS = 0.02  # the share of the gap that a neighbourhood must close
_NODE_ENTRIES = 700  # a node of the whole program takes about as long as one iteration for so many of its entries
_LEAST_NODES = 200
_MOST_THREADS = 4
_RELAXATION_SHARE = 0.6  # of a time limit


@dataclass(eq=False)
class Guided:
    """`on` has the columns of the units that commit, shaped (periods, units)."""

    matrix: Matrix
    on: Array
    run: Run
    work: Work
    _best: Array | None = field(default=None, init=False)
    _bound: float = field(default=-math.inf, init=False)

    @cached_property
    def relaxation(self) -> Answer:
        for settings in ({}, {"presolve": "off"}):  # the second is slower, and seldom breaks down where the first does
            answer = Highs(self.matrix.relaxed(), self.run, settings).solve(_RELAXATION_SHARE * self.run.seconds_left)
            if not answer.failure:
                break
        return answer

    def search(self, gap: float, most_work: float, near: Array | None = None) -> Answer:
        """`near` has the states of an earlier commitment, which may still be good."""
        until = self.work.spent + min(most_work, self.work.left)
        if self.on.size > _CELLS:
            if (relaxed := self.relaxation).infeasible:
                return relaxed
            if near is not None:  # the first relaxation is needed whatever it takes
                self.work.count(self.matrix, relaxed)
            if relaxed.x is not None and relaxed.bound is not None:
                self._bound = relaxed.bound
                self._begin(relaxed.x, near, gap)
                self._free_more(relaxed.x[self.on], gap, until)
        if self._best is None or not self._is_over(gap, until):
            whole = self._whole(gap, until)
            if self._best is None:
                return whole
        return Answer(self._best, self._bound if np.isfinite(self._bound) else None, False)

    def _begin(self, relaxed: Array, near: Array | None, gap: float) -> None:
        """If rounding fails, HiGHS chooses the units that the relaxation leaves open."""
        for states in (near, dive(self.matrix, self.on, relaxed, self.run)):
            if states is not None:
                self._take(self._around(states, np.zeros(self.on.shape, dtype=bool), _NODES, gap))
        if self._best is None:
            is_open = np.broadcast_to(is_fractional(relaxed[self.on]).any(axis=0), self.on.shape)
            self._take(self._around(relaxed[self.on].round(), is_open, _LEAST_NODES, gap))

    @property
    def _value(self) -> float:
        return math.inf if self._best is None else self.matrix.value(self._best)

    def _is_over(self, gap: float, until: float) -> bool:
        is_near = self._value - self._bound <= max(gap, self.work.good_enough) * abs(self._value)
        return is_near or self.work.spent >= until or self.run.should_stop()

    def _take(self, answer: Answer) -> float:
        """Count its work, keep its point if that is the best, and give the saving."""
        self.work.count(self.matrix, answer)
        saving = 0.0 if answer.x is None else self._value - self.matrix.value(answer.x)
        if saving <= 1e-9 * abs(self._value) and self._best is not None:
            return 0.0
        self._best = answer.x
        return saving

    def _free_more(self, relaxed: Array, gap: float, until: float) -> None:
        """Threads try the next few neighbourhoods at once. They count in order, and only up to the first that saves
        anything, so the answer is that of one thread."""
        threads = min(self.run.options["jobs"] or os.cpu_count() or 1, _MOST_THREADS)
        in_a_sweep, tries, failures = 1 + len(_first_periods(len(self.on), _PERIODS)), 0, 0
        while self._best is not None and not self._is_over(gap, until):
            states, passed_by = self._best[self.on].round(), threading.Event()
            sizes = [2 ** ((failures + k) // (_SWEEPS * in_a_sweep)) for k in range(threads)]
            if not (sizes := [size for size in sizes if size * _CELLS < self.on.size]):
                return
            frees = [self._neighbourhood(states, relaxed, tries + k, size * _CELLS) for k, size in enumerate(sizes)]
            solve = partial(self._around, states, gap=gap, start=self._best, passed_by=passed_by)
            with ThreadPoolExecutor(threads) as pool:
                try:
                    for answer in pool.map(solve, frees, [_NODES * size**2 for size in sizes]):
                        needed = _PAYS * (self._value - self._bound)
                        saving = self._take(answer)
                        tries, failures = tries + 1, failures + (saving <= needed)
                        self.run.pulse(f"{(self._value - self._bound) / (abs(self._value) or 1.0):.2%} above the bound")
                        if saving or self._is_over(gap, until):
                            break
                finally:
                    passed_by.set()

    def _neighbourhood(self, states: Array, relaxed: Array, number: int, cells: int) -> Array:
        """A sweep first frees the states that differ from the relaxation's. It then takes one stretch of time after
        another, and in it the units that have such a state, with others to make up the size."""
        periods, units = self.on.shape
        span, differs = min(max(_PERIODS, cells // units), periods), np.abs(states - relaxed) > WHOLE
        firsts = [None, *_first_periods(periods, span)]
        if (first := firsts[number % len(firsts)]) is None:
            return differs
        during = slice(first, first + span)
        switches = (states[during] != states[first]).any(axis=0)
        chance = np.random.default_rng([self.run.options["seed"], number]).random(units)
        doubt = chance + 2 * differs[during].any(axis=0) + differs.any(axis=0) + switches / 2
        is_free = np.zeros(self.on.shape, dtype=bool)
        is_free[during, np.argsort(-doubt)[: cells // span]] = True
        return is_free

    def _around(
        self,
        states: Array,
        is_free: Array,
        nodes: int,
        gap: float,
        start: Array | None = None,
        passed_by: threading.Event | None = None,
    ) -> Answer:
        """The best point found with these states, but for the free ones."""
        part = self.matrix.holding(self.on[~is_free], states[~is_free])
        if part is None:
            return Answer(None, None, False)
        settings = BRIEF | {"mip_max_nodes": nodes, "mip_rel_gap": gap}
        highs = Highs(part.matrix, self.run, settings, bool if passed_by is None else passed_by.is_set)
        if start is not None:
            highs.start_from(np.arange(len(part.free)), start[part.free])
        answer = highs.solve()
        return Answer(None if answer.x is None else part.whole(answer.x), None, False, answer.iterations)

    def _whole(self, gap: float, until: float) -> Answer:
        """As many nodes as the work allows. If those bring no point, it goes on to the first."""
        nodes = _LEAST_NODES + max(until - self.work.spent, 0.0) * _NODE_ENTRIES / max(self.matrix.rows.nnz, 1)
        for limit in ({"mip_max_nodes": int(min(nodes, 1e9))}, {"mip_max_improving_sols": 1}):
            highs = Highs(self.matrix, self.run, {"mip_rel_gap": gap} | limit)
            if self._best is not None:
                highs.start_from(np.arange(len(self._best)), self._best)
            answer = highs.solve(0.95 * self.run.seconds_left)
            self._take(answer)
            if answer.failure:
                self.run.note(answer.failure)
            if answer.bound is not None:
                self._bound = max(self._bound, answer.bound)
            if self._best is not None or answer.infeasible or answer.failure or self.run.should_stop():
                break
        return answer


def _first_periods(periods: int, span: int) -> list[int]:
    """Of stretches that cover the horizon and overlap by about half."""
    return (
        np.linspace(0, max(periods - span, 0), max(math.ceil(2 * periods / span) - 1, 1)).round().astype(int).tolist()
    )
