"""The prices of --voll and --soft, as part of an objective."""

import math
from dataclasses import replace

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import COST, RELIEF
from ceed_grid.model.objective import Objective
from ceed_grid.model.options import Options, penalty_prices
from ceed_grid.problem.problem import Answer, Problem
from ceed_grid.problem.program import mw_per_measure

# In typical prices of a MWh. Beyond this a price grows only with its logarithm, which keeps the solvers' arithmetic
# sound and the prices in their order. A bound at the lower price is still a bound.
_CEILING = 1e5
_FIRM_UP_TO = 30.0  # the price beside which the solvers' own stand-ins for hard limits are still firm


def with_penalties(problem: Problem, objective: Objective, options: Options, *, is_money: bool = False) -> Objective:
    if not (prices := penalty_prices(options)):
        return objective
    weight, fleet = 1.0 if is_money else _penalty_weight(problem, objective), problem.fleet
    most = _CEILING * replace(problem, objective=objective).typical_price / problem.horizon.hours.mean()
    weights, soft, capped = dict(objective.weights), {}, set()
    for kind, money in prices.items():
        price, ceiling = money * weight, most * mw_per_measure(kind, problem.base_mw)
        if price > ceiling:
            price = ceiling * (1 + math.log10(min(price / ceiling, 1e15)))
            capped.add(kind)
        if kind in RELIEF:
            weights[RELIEF[kind]] = np.full(len(fleet), price)
        else:
            soft[kind] = price
    return replace(objective, weights=weights, soft=soft, penalty_weight=weight, is_capped=frozenset(capped))


def _penalty_weight(problem: Problem, objective: Objective) -> float:
    """Prices are money. An objective that is none takes them at the ratio of its steepest slope to the cost's, so that
    shedding pays no more to cut an emission than it does to cut the cost."""
    if COST in objective.weights and objective.weights[COST].any():
        return 1.0
    own, money = (
        replace(problem, objective=x).slopes_at_the_ends.max() for x in (objective, Objective.of(problem.fleet, COST))
    )
    return float(own / money) if own and money else 1.0


def penalties(problem: Problem, answer: Answer) -> Array:
    """By period: what the answer's relief and soft limits add to the objective."""
    objective = problem.objective
    of_relief = Objective(_relief_weights(objective)).value(problem.fleet, answer.points.p_mw)
    return (of_relief + objective.of_passing(answer.allowances)) * problem.horizon.hours


def firmness(problem: Problem) -> float:
    """A factor on the prices with which a solver stands in for hard limits, so that the priced ones give way first."""
    dearest = max(
        [_dearest_soft_mw(problem), *(weight.max() for weight in _relief_weights(problem.objective).values())]
    )
    return max(dearest * problem.horizon.hours.mean() / problem.typical_price / _FIRM_UP_TO, 1.0) if dearest else 1.0


def paying_only(problem: Problem, most: float) -> Problem:
    """With nothing to minimise but its soft limits, in their proportions, of which the dearest costs this a MW."""
    factor = most / (_dearest_soft_mw(problem) or 1.0)
    soft = {kind: price * factor for kind, price in problem.objective.soft.items()}
    return replace(problem, objective=Objective({COST: np.zeros(len(problem.fleet))}, soft))


def _relief_weights(objective: Objective) -> dict[str, Array]:
    return {name: weight for name, weight in objective.weights.items() if name in RELIEF.values()}


def _dearest_soft_mw(problem: Problem) -> float:
    soft = problem.objective.soft
    return max((price / mw_per_measure(kind, problem.base_mw) for kind, price in soft.items()), default=0.0)
