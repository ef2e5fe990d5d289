"""`auto` on the literature's valve-point and zone cases, beside pymoo's GA and SciPy's differential evolution.

Usage: valves.py [CASE ...]. Needs the extra `bench`, and the outside benchmarks in CEED_BENCHMARKS.
"""

import sys
import time
from functools import partial

from common import BENCHMARKS, header, row, timed

# isort: split
import numpy as np

import ceed_grid as cg

SEEDS = (1, 2, 3)
LIMIT_SECONDS = 30
PEER_SECONDS = 2  # at least, where `auto` ends sooner
# Name: (case, demand in MW, best known cost)
CASES = {
    "valve-3": ("valve-3", None, 8234.0717),
    "valve-13": ("valve-13", None, 17963.8292),
    "valve-13@2520": ("valve-13", 2520, 24169.9177),
    "valve-40": ("valve-40", None, 121412.5355),
    "ceed-10": ("ceed-10", None, 111497.631),
    "zones-6": ("zones-6", None, 15449.8995),
    "zones-15": ("zones-15", None, 32704.4501),
    "korea-140": ("korea-140", None, 1658002.73),
}


class Score:
    """The peers' objective: cost with a steep penalty, on our `Evaluator`. Keeps the least feasible cost seen."""

    def __init__(self, case: cg.Case) -> None:
        self.evaluate, self.least = cg.Evaluator(case), np.inf
        self.free = ~self.evaluate.is_slack & (self.evaluate.p_min_mw < self.evaluate.p_max_mw)
        self.low, self.high = self.evaluate.p_min_mw[self.free], self.evaluate.p_max_mw[self.free]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        p_mw = np.tile(self.evaluate.p_min_mw, (len(x), 1))
        p_mw[:, self.free] = x
        batch = self.evaluate(p_mw)
        self.least = batch.cost[batch.violation == 0].min(initial=self.least)
        return np.fmin(batch.cost * (1 + 10 * batch.violation), 1e30)


def pymoo_ga(score: Score, seconds: float, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Dispatch(Problem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = score(x)

    minimize(Dispatch(n_var=len(score.low), n_obj=1, xl=score.low, xu=score.high), GA(), ("time", seconds), seed=seed)


def scipy_de(score: Score, seconds: float, seed: int) -> None:
    from scipy.optimize import differential_evolution

    deadline = time.perf_counter() + seconds
    differential_evolution(
        lambda x: score(x.T),
        np.column_stack([score.low, score.high]),
        popsize=max(100 // len(score.low), 2),  # about 100 members, like pymoo's
        maxiter=10**9,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=seed,
        callback=lambda *_, **__: time.perf_counter() > deadline,
    )


def compare(name: str) -> None:
    folder, demand_mw, best = CASES[name]
    case = cg.load_case(BENCHMARKS / folder, demand=demand_mw)
    runs = [timed(partial(cg.solve, case, seed=seed, time_limit=LIMIT_SECONDS)) for seed in SEEDS]
    seconds, costs = max(seconds for seconds, _ in runs), [max(result.cost for _, result in runs)]
    for peer in (pymoo_ga, scipy_de):
        score = Score(case)
        for seed in SEEDS:
            peer(score, max(seconds, PEER_SECONDS), seed)
        costs.append(score.least)
    errors = [f"{100 * (cost / best - 1):+z.4f}" if np.isfinite(cost) else "none feasible" for cost in costs]
    row(name, best, f"{seconds:.1f}", ", ".join({result.status for _, result in runs}), *errors)


if __name__ == "__main__":
    cg.solve("three-unit")  # loads the solvers
    columns = ["Case", "Best known", "Seconds", "Status", "auto %, worst seed", "GA %, best seed", "DE %, best seed"]
    header("Valve points and zones", columns)
    for chosen in sys.argv[1:] or CASES:
        compare(chosen)
