"""What a run had found after each part of its budget, and the curves of many runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import moocore
import numpy as np
import pandas as pd

from ceed_grid.model import pareto
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST
from ceed_grid.problem.problem import Problem
from ceed_grid.solvers.search.evaluation import Batch

_MARKS, _MARKS_OF_A_FRONT = 100, 10
_POINTS_AT_A_MARK = 50
_UNSORTED_POINTS = 5000
CURVE_COLUMNS = ["method", "evaluations", "feasible_share", "better_quartile", "median", "worse_quartile"]


def marks(budget: int, *, is_front: bool) -> list[int]:
    steps = _MARKS_OF_A_FRONT if is_front else _MARKS
    return sorted({-(-budget * step // steps) for step in range(1, steps + 1)})


class Recorder:
    """Watches a budget. At each mark it keeps the best feasible objective so far, or a front's feasible points."""

    def __init__(self, budget: int, objectives: Sequence[str], prices: Mapping[str, float]) -> None:
        self.evaluations = 0
        self._objectives, self._prices = objectives, prices
        self._marks = marks(budget, is_front=bool(objectives))
        self._found: Array = np.zeros((0, len(objectives) or 1))
        self._kept: list[Any] = []

    def __call__(self, problem: Problem, batch: Batch, is_feasible: Array) -> None:
        values, counts = self._values(batch), is_feasible & ~_gave_way(problem, batch)
        before, taken = self.evaluations, 0
        self.evaluations += len(values)
        while len(self._kept) < len(self._marks) and (mark := self._marks[len(self._kept)]) <= self.evaluations:
            self._add(values[taken : mark - before][counts[taken : mark - before]])
            self._kept.append(self._standing())
            taken = mark - before
        self._add(values[taken:][counts[taken:]])

    def curve(self) -> list[Any]:
        """An entry a mark. A run that ended early stays where it was."""
        return self._kept + [self._standing()] * (len(self._marks) - len(self._kept))

    def _values(self, batch: Batch) -> Array:
        if not self._objectives:
            return batch.objective[:, None]
        totals = {COST: batch.cost, **batch.emissions}
        values = np.column_stack([totals[name] for name in self._objectives])
        for name, price in self._prices.items():
            values[:, 0] += price * np.nan_to_num(totals[name], posinf=0.0)
        return values

    def _add(self, values: Array) -> None:
        self._found = np.vstack([self._found, values])
        if len(self._found) > _UNSORTED_POINTS:
            self._prune()

    def _prune(self) -> None:
        if len(self._found):
            found = self._found
            self._found = moocore.filter_dominated(found) if self._objectives else found.min(axis=0, keepdims=True)

    def _standing(self) -> Any:
        self._prune()
        if self._objectives:
            return self._found[pareto.spread(self._found, _POINTS_AT_A_MARK)].tolist()
        return float(self._found[0, 0]) if len(self._found) else None


def _gave_way(problem: Problem, batch: Batch) -> Array:
    shed = [np.abs(batch.p_mw[:, problem.fleet.is_relief]), *batch.passed.values()]
    return np.hstack(shed).sum(axis=1) > 0


def curve_of(label: str, at: Sequence[int], losses: Array, sign: float) -> pd.DataFrame:
    """`losses` is (runs, marks): `sign` x the score, and infinite where a run has nothing that counts.

    Those rank last, so a quartile is blank until so many runs have a score.
    """
    quartiles = np.quantile(losses, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
    columns = label, at, np.isfinite(losses).mean(axis=0), *np.where(np.isfinite(quartiles), sign * quartiles, np.nan)
    return pd.DataFrame(dict(zip(CURVE_COLUMNS, columns, strict=True)))
