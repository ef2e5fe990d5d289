"""How much of a cap or an energy limit of a long run one window may use, and what the limit's price is.

A coarse model of all the periods that are left answers both. It merges periods that are alike into blocks, lets units
run in part, and has no ramps, starts, storage or reserve. So it guides the windows, and proves nothing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import Objective
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.physics.physics import OnNetwork, Physics
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.program import Dispatch, Program
from ceed_grid.problem.rule import Inputs, Rule
from ceed_grid.problem.rules.energy import Energy
from ceed_grid.problem.rules.links import Links
from ceed_grid.problem.rules.outputs import Outputs
from ceed_grid.problem.rules.run_times import RunTimes
from ceed_grid.problem.rules.storage import StoredEnergy
from ceed_grid.problem.rules.surplus import Surplus
from ceed_grid.solvers.commitment.pieces import Pieces
from ceed_grid.solvers.commitment.program import CommitmentProgram
from ceed_grid.solvers.milp.highs import Highs
from ceed_grid.solvers.run import Run

_BLOCKS = 12, 36  # of the window, and of the periods after it
_KNOTS, _KNOTS_A_CURVE = 600, (4, 24)  # the price is a slope between two of them
_BEYOND = 1e4  # the price of passing a limit in the coarse model, in typical prices of the energy that passes it
_DETERRENT = 2.0  # the factor on its price for a limit whose share a window passes


class Share(NamedTuple):
    least: float
    most: float
    price: float  # what the objective saves for one more of the limit; NaN if even the coarse model cannot keep it
    deterrent: float  # the price at which a window may pass its share


@dataclass(frozen=True, eq=False)
class EnergyShares(Rule):
    """They are ours and not the user's, so they give way at a price."""

    title = "a window's share of the energy limits"

    by_unit: dict[int, Share]

    @classmethod
    def of(cls, inputs: Inputs) -> None:
        """A window adds it."""

    def add_to(self, program: Program, x: Dispatch) -> None:
        least_mwh, most_mwh, _, prices = np.array(list(self.by_unit.values())).T
        rows = program.rows("share of energy", least_mwh, most_mwh, price=prices)
        program.put(rows, x.p[:, list(self.by_unit)], x.horizon.hours[:, None])


@dataclass(frozen=True)
class Shares:
    caps: dict[str, Share]
    energy: dict[int, Share]
    relief_mwh: float  # that the coarse model sheds or dumps in the window


def shares_of(rest: Problem, periods: int, run: Run) -> Shares:
    """For the first `periods` of `rest`, whose limits are what the earlier windows have left.

    A window gets what the coarse model uses in it, and half of what that model leaves unused.
    """
    coarse, is_mine = _coarse(rest, periods)
    program, fleet, hours = CommitmentProgram(coarse), coarse.fleet, coarse.horizon.hours
    pieces = Pieces(coarse, int(np.clip(_KNOTS // len(fleet), *_KNOTS_A_CURVE)))
    for unit in range(len(fleet)):
        program.add_curves(unit, pieces)

    # Each limit, with its slopes in the window's columns and in the later ones.
    limits: dict[str | int, tuple[float, float, Array]] = {}
    for total, most in rest.caps.items():
        weights = dict([fleet.counted_in(total)])
        limits[total] = -np.inf, most, np.array([program.slopes(weights, is_mine), program.slopes(weights, ~is_mine)])
    if energy := rest.rule(Energy):
        for unit in energy.limited.tolist():
            slopes = np.zeros((2, program.size))
            slopes[:, program.p[:, unit]] = hours * np.array([is_mine, ~is_mine])
            limits[unit] = energy.least_mwh[unit], energy.most_mwh[unit], slopes

    columns, usual_price, rows = np.arange(program.size), coarse.typical_price / hours.mean(), {}
    for key, (least, most, slopes) in limits.items():
        size = _for_each_mwh(coarse, key) * hours.mean()  # so that a row's entries are near one
        row = program.rows("limit", np.array([least / size]), most / size, price=_BEYOND * usual_price * hours.mean())
        program.put(row, columns, slopes.sum(axis=0) / size)
        rows[key] = row[0], size
    _, cost, scale = program.objective()
    highs = Highs(program.matrix(cost).relaxed(), run)
    answer = highs.solve()
    x, duals = (None, None) if answer.bound is None else (answer.x, highs.row_duals)

    found: dict[str | int, Share] = {}
    for key, (least, most, slopes) in limits.items():
        row, size = rows[key]
        floor_price = usual_price * hours.mean() / size / 2
        if x is None or duals is None:
            part = hours[is_mine].sum() / hours.sum()
            found[key] = Share(least * part, most * part, np.nan, floor_price)
            continue
        used, later = slopes @ x[columns]
        price = abs(duals[row]) / (scale * size)
        is_kept = price < _BEYOND * floor_price
        low, high = used + min(least - used - later, 0.0) / 2, used + max(most - used - later, 0.0) / 2
        found[key] = Share(low, high, price if is_kept else np.nan, _DETERRENT * price + floor_price)
    relief_mwh = 0.0 if x is None else float((hours * is_mine) @ np.abs(x[program.p[:, fleet.is_relief]]).sum(axis=1))
    caps = {key: share for key, share in found.items() if isinstance(key, str)}
    return Shares(caps, {key: share for key, share in found.items() if isinstance(key, int)}, relief_mwh)


def _for_each_mwh(problem: Problem, key: str | int) -> float:
    """How much of a limit one MWh usually takes."""
    if isinstance(key, int):
        return 1.0
    slopes = np.abs(Objective.of(problem.fleet, key).slope(problem.rated_fleet, problem.horizon.p_max_mw))
    return float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0


def _coarse(rest: Problem, periods: int) -> tuple[Problem, Array]:
    """With which of its blocks are the window's."""
    fleet, horizon, capped = rest.fleet, rest.horizon, rest.objective
    if storage := rest.rule(StoredEnergy):
        horizon = horizon.holding(np.isin(np.arange(len(fleet)), [store.unit for store in storage.stores]), np.zeros(1))
    if times := rest.rule(RunTimes):
        horizon = replace(horizon, commits=horizon.committing & ~times.must_run)
    features, every = _features(rest), np.arange(rest.periods)
    mine, later = (
        _blocks(features, part, most) for part, most in zip(np.split(every, [periods]), _BLOCKS, strict=True)
    )
    for total in rest.caps:  # so that the program has its curves
        capped += Objective.of(fleet, total) * 0.0
    rules = rest.only_flows(Outputs, Links, Surplus).rules
    coarse = Problem(fleet, horizon.averaged(mine + later), capped, rest.physics, rules).smoothed()
    return replace(coarse, physics=_linear(coarse)), np.arange(coarse.periods) < len(mine)


def _features(problem: Problem) -> Array:
    """(periods, features): what sets one period's dispatch apart from another's, each on a like scale."""
    horizon: Horizon = problem.horizon
    spare_mw = horizon.p_max_mw[:, ~problem.fleet.is_relief].sum(axis=1) - horizon.demand_mw
    features = np.column_stack([spare_mw, horizon.demand_mw, *([] if horizon.rates is None else horizon.rates.T)])
    scaled = features / np.maximum(features.std(axis=0), 1e-9)
    scaled[:, 1] /= 4  # the demand counts mostly through what it leaves spare
    return scaled


def _blocks(features: Array, periods: Array, most: int) -> list[Array]:
    """Halve the block that varies most, along the feature in which it does, until there are enough."""
    blocks = [periods] if len(periods) else []
    while 0 < len(blocks) < most:
        spreads = np.array([len(block) * features[block].var(axis=0) for block in blocks])
        position, feature = np.unravel_index(spreads.argmax(), spreads.shape)
        if spreads[position, feature] < 1e-12:
            break
        block = blocks.pop(position)
        values = features[block, feature]
        blocks += [block[values <= values.mean()], block[values > values.mean()]]
    return blocks


def _linear(coarse: Problem) -> Physics:
    """The DC network stands in for the AC one, where it can."""
    physics, formula = coarse.physics, LossFormula.constant(len(coarse.fleet), 0.0)
    if isinstance(physics, OnNetwork):
        try:
            physics.network.linear  # noqa: B018
        except InputError:
            pass
        else:
            return Dc((physics.network,) * coarse.periods)
    elif isinstance(physics, Formula):
        formula = physics.formulas[0]
    stand_in = Formula((formula,) * coarse.periods)
    return stand_in.linear_at(replace(coarse, physics=stand_in).shared_evenly())
