"""Local optimisation where only `runpp` knows the physics: SLSQP on finite differences."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ceed_grid.model.arrays import Array
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import History, Solution
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search.encoding import Encoding
from ceed_grid.solvers.search.margins import FAR, margins, rule_margins

_STEP = 1e-4  # of each decision's range


def solve(problem: Problem, run: Run, start: Solution | None = None) -> Solution:
    """For one period, with no corrective redispatch and no stepped control left free."""
    encoding, history = Encoding(problem), History()
    scale = abs(problem.value(problem.shared_evenly())) / 100 or 1.0

    @lru_cache(maxsize=encoding.size + 2)
    def measure(key: bytes) -> Array:
        """The objective, then the room left under every limit."""
        points = encoding.decode(np.frombuffer(key)[None])[0]
        flows, excess = margins(problem, points)
        q_mvar = problem.ac.network.grid.unit_reactive(flows, points.q_mvar)
        excess = np.append(excess, rule_margins(problem, flows.p_mw, q_mvar))
        values = np.append(problem.value(flows.p_mw, q_mvar) / scale, -excess)
        return values if flows.converged[0] else np.append(1e6, -np.ones(len(values) - 1))

    def at(genes: Array) -> Array:
        return measure(np.clip(genes, 0.0, 1.0).tobytes())

    def slopes(genes: Array) -> Array:
        steps = np.where(genes > 0.5, -_STEP, _STEP)
        return np.array([(at(genes + nudge) - at(genes)) for nudge in np.diag(steps)]).T / steps

    def record(genes: Array) -> None:
        values = at(genes)
        history.append(
            {
                "stage": "slsqp",
                "iteration": len(history),
                "objective": values[0] * scale,
                "violation": max(-values[1:].min(), 0),
            }
        )
        if run.should_stop():
            raise StopIteration

    genes = encoding.own if start is None else encoding.encode(start.points)[0]
    if encoding.size:
        # Pinned values sit on both their limits, which would make the constraints degenerate.
        rows = 1 + np.flatnonzero((at(genes)[1:] < -FAR) & slopes(genes)[1:].any(axis=1))
        limits = {"type": "ineq", "fun": lambda x: at(x)[rows], "jac": lambda x: slopes(x)[rows]}
        genes = minimize(
            lambda x: at(x)[0],
            genes,
            jac=lambda x: slopes(x)[0].copy(),  # SciPy misreads a strided view
            method="SLSQP",
            bounds=[(0.0, 1.0)] * encoding.size,
            constraints=[limits],
            callback=record,
            options={"maxiter": run.options["generations"] or 60, "ftol": 1e-7},
        ).x
    return encoding.solutions(np.clip(genes, 0.0, 1.0)[None], history)[0]
