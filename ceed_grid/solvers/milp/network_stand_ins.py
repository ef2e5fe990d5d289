"""Stand-ins for an AC problem that have no network, so that the MILP can choose its segments. They prove nothing."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ceed_grid.grid import coefficients
from ceed_grid.grid.arrays import Setpoints
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.limits import gap_closed
from ceed_grid.model.losses import LossFormula
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.solution import Solution
from ceed_grid.solvers.milp.relaxation import Relaxation
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search.encoding import Encoding, Gene
from ceed_grid.solvers.search.tangents import tangents

_ROWS = 20  # added at once
_SPARE = 1e-3  # per unit of excess that needs no cut
_GAP = 5e-4  # the stand-in is no more exact than this
_MOST_QUADRATIC = 20  # units, above which a dense loss formula makes the MILP too slow


def priced(problem: Problem, near: Solution, reach: float) -> Problem:
    """The problem without its network: outputs weighted by their bus prices keep the sum that they have at `near`.

    Each unit moves by at most `reach` valve spacings, or quarters of its range.
    """
    fleet, formulas = problem.fleet, []
    prices = np.ones(near.p_mw.shape) if near.prices is None else near.prices[:, problem.ac.network.grid.unit_bus]
    for p_mw, price, demand_mw in zip(near.p_mw, prices, problem.horizon.demand_mw, strict=True):
        worth = np.clip(price / (np.median(price) or 1.0), 0.2, 5.0)
        formulas.append(LossFormula.linear(1 - worth, float(worth @ p_mw - demand_mw)))
    cost = fleet.curves["cost"]
    spacing_mw: Array = np.divide(
        np.pi, np.abs(cost.valve_frequency), out=(fleet.p_max_mw - fleet.p_min_mw) / 4, where=cost.rippled
    )
    move_mw = reach * np.maximum(spacing_mw, 1e-9)
    own_mw = problem.horizon.low_mw, problem.horizon.high_mw
    low, high = (fleet.nearest_allowed(near.p_mw + sign * move_mw, *own_mw) for sign in (-1, 1))
    return _stand_in(problem.with_horizon(low_mw=low, high_mw=high), tuple(formulas), near.p_mw)


def _stand_in(problem: Problem, formulas: tuple[LossFormula, ...], near_mw: Array) -> Problem:
    return replace(
        problem, horizon=problem.horizon.holding(problem.fleet.is_linked, near_mw), physics=Formula(formulas)
    )


class Cuts:
    """One period's limits, those after its contingencies included, as tangents in the outputs and set-points."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._encoding = problem, Encoding(problem.smoothed())
        self._rows: list[Array] = []  # those that a choice has broken

    def choose(self, near: Setpoints, to_beat: float | None, run: Run, deadline: float) -> Array | None:
        """The best outputs under the tangents, or None if they cannot beat that objective.

        Tangents are taken at `near`, and at each choice with the voltages of `near`.
        """
        problem, encoding = self._problem, self._encoding
        losses = self._losses(near)
        stand_in = _stand_in(problem, (losses,), near.p_mw)
        relaxation, pool = Relaxation(stand_in, cuts=self._rows), self._tangents(near)
        own = encoding.encode(near)[0, encoding.kind != Gene.OUTPUT]
        self._rows += list(pool[np.argsort(-pool @ np.append(near.p_mw, [*own, -1]))[:_ROWS]])
        choice = None
        while (left := deadline - time.monotonic()) > 0 and not run.should_stop():
            found = relaxation.solve(run, left, _GAP / 2, None)
            if found.point is None or found.y is None or found.bound is None:
                return None
            if to_beat is not None and gap_closed(to_beat, found.bound, _GAP):
                return None
            choice = found.point.p_mw
            pool = np.vstack([pool, self._tangents(replace(near, p_mw=choice))])
            excess = pool @ np.append(choice, [*found.y, -1])
            broken = [row for row in np.argsort(-excess)[:_ROWS] if excess[row] > _SPARE]
            self._rows += list(pool[broken])
            off_mw = choice.sum() - problem.horizon.demand_mw[0] - losses(choice[0])
            rough = problem.value(choice) - found.bound > _GAP * abs(found.bound) or abs(off_mw) > _GAP * choice.sum()
            if not ((rough and any([relaxation.refine(choice), relaxation.tighten_losses(choice)])) or broken):
                break
        return choice

    def _tangents(self, at: Setpoints) -> Array:
        """Rows as `Relaxation` takes them; none for a state whose power flow diverges."""
        problem, encoding = self._problem, self._encoding
        genes, is_output = encoding.encode(at)[0], encoding.kind == Gene.OUTPUT
        excess, slopes = tangents(encoding, genes)
        per_mw = np.zeros((len(excess), len(problem.fleet)))
        per_mw[:, encoding.unit[is_output]] = slopes[:, is_output] / encoding.span[is_output]
        bound = per_mw @ at.p_mw[0] + slopes[:, ~is_output] @ genes[~is_output] - excess
        return np.column_stack([per_mw, slopes[:, ~is_output], bound])

    def _losses(self, at: Setpoints) -> LossFormula:
        """Exact in value and slope at this point, with the curvature of Kron's formula where that applies."""
        problem, units = self._problem, len(self._problem.fleet)
        nudged, step_mw = at[np.zeros(units + 1, dtype=int)], 1e-3 * problem.base_mw
        nudged.p_mw[1:] += step_mw * np.eye(units)
        loss_mw = (
            problem.ac.network.engine.solve(nudged, problem.horizon.load_scale[0]).p_mw.sum(axis=1)
            - problem.horizon.demand_mw[0]
        )
        p_mw, b = at.p_mw[0], np.zeros((units, units))
        if units <= _MOST_QUADRATIC:
            with suppress(InputError):
                b = coefficients.kron(problem.ac.network, p_mw, problem.horizon.load_scale[0]).b
        b0 = (loss_mw[1:] - loss_mw[0]) / step_mw - 2 * b @ p_mw
        return LossFormula(b, b0, float(loss_mw[0] - (p_mw @ b + b0) @ p_mw))
