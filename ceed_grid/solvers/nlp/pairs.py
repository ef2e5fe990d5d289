"""`Program.either` for a local solver: solve without it, and hold one variable of each offending pair at zero.

A store wants to charge and discharge at once, and a two-way DC line to waste power, only where energy is worth nothing.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.solvers.nlp.formulation import Stated

_MOST_TRIED_BOTH_WAYS = 4  # each costs two solves


class Attempt(NamedTuple):
    bounds: dict[str, Array]
    answer: Any
    stats: Any

    def values(self, name: str) -> Array:
        return np.array(self.answer[name]).ravel()

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.stats["success"], float(self.answer["f"])

    def is_worse_than(self, other: "Attempt") -> bool:
        failed, objective = other.rank
        return not failed and self.rank > (False, objective + 1e-7 * (abs(objective) + 1))


def one_of_each_pair(
    stated: Stated,
    found: Attempt,
    solve: Callable[[dict[str, Array], Array], Attempt],
    sides: Mapping[str, Array] | None,
) -> Attempt:
    """The greater of a pair stays in use, unless a mixed-integer program has chosen the `sides`."""
    pairs = stated.program.pairs
    if not pairs:
        return found
    first, second = (np.concatenate([pair[side] for pair in pairs.values()]) for side in (0, 1))
    chosen = {name: side for name, side in (sides or {}).items() if name in pairs and len(side) == len(pairs[name][0])}

    def holding(columns: Array) -> Attempt:
        bounds = found.bounds | {"ubx": found.bounds["ubx"].copy()}
        bounds["ubx"][columns] = 0.0
        return solve(bounds, found.values("x"))

    while found.stats["success"]:
        x = found.values("x")
        both = np.flatnonzero(np.minimum(x[first], x[second]) * stated.problem.base_mw > POWER_TOLERANCE_MW / 10)
        if not len(both):
            break
        in_use = stated.program.sides(x) | chosen
        trial = holding(np.where(np.concatenate([in_use[name] for name in pairs]), second, first)[both])
        if len(chosen) < len(pairs) and trial.is_worse_than(found) and len(both) <= _MOST_TRIED_BOTH_WAYS:
            trial = min((holding(side[both[:1]]) for side in (first, second)), key=lambda one: one.rank)
        found = trial
    return found
