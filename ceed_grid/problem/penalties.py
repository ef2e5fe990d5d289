"""The prices of --voll and --soft, as part of an objective."""

import math
from dataclasses import replace

import numpy as np

from ceed_grid.model.fleet import COST, RELIEF
from ceed_grid.model.objective import Objective
from ceed_grid.model.options import Options, penalty_prices
from ceed_grid.problem.problem import Problem

# In typical prices of a MWh. Beyond this a price grows only with its logarithm, which keeps the solvers' arithmetic
# sound and the prices in their order. A bound at the lower price is still a bound.
CEILING = 1e5


def with_penalties(problem: Problem, objective: Objective, options: Options) -> Objective:
    if not (prices := penalty_prices(options)):
        return objective
    weight, fleet = _penalty_weight(problem, objective), problem.fleet
    most = CEILING * replace(problem, objective=objective).typical_price / problem.horizon.hours.mean()
    weights, soft, capped = dict(objective.weights), {}, set()
    for kind, money in prices.items():
        price, ceiling = money * weight, most * (problem.base_mw if kind == "voltage" else 1.0)
        if price > ceiling:
            price = ceiling * (1 + math.log10(min(price / ceiling, 1e15)))
            capped.add(kind)
        if kind in RELIEF:
            weights[RELIEF[kind]] = np.full(len(fleet), price)
        else:
            soft[kind] = price
    return Objective(weights, soft, weight, frozenset(capped))


def _penalty_weight(problem: Problem, objective: Objective) -> float:
    """Prices are money. An objective that is none takes them at the ratio of its steepest slope to the cost's, so that
    shedding pays no more to cut an emission than it does to cut the cost."""
    if COST in objective.weights and objective.weights[COST].any():
        return 1.0
    ends_mw = np.vstack([problem.horizon.low_mw, problem.horizon.high_mw])
    own, money = (np.abs(x.slope(problem.fleet, ends_mw)).max() for x in (objective, Objective.of(problem.fleet, COST)))
    return float(own / money) if own and money else 1.0
