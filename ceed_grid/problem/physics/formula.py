"""No network: the outputs cover the demand, and a loss that is none, fixed or from B-coefficients."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ceed_grid.model import limits
from ceed_grid.model.arrays import Array
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import Check
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.methods import FORMULA
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.physics.physics import Physics
from ceed_grid.problem.program import BALANCE, Dispatch, Program
from ceed_grid.problem.state import State

SETTLED_MW = 1e-3  # coefficients are derived again until the loss changes by less than this


@dataclass(frozen=True, eq=False)
class Formula(Physics):
    name = FORMULA

    formulas: tuple[LossFormula, ...]  # by period
    is_derived: bool = False  # from load flows near one dispatch, so it says nothing of the others
    surplus_mw: Array | float = 0.0  # by period: how much more may be lost

    @property
    def is_quadratic(self) -> bool:
        return any(formula.is_quadratic for formula in self.formulas)

    def add_to(self, program: Program, x: Dispatch) -> None:
        """p' B p + (b0 - 1)' p = -(demand + b00), which has the sign of a bus's balance."""
        level_mw = -(x.horizon.demand_mw + np.array([formula.b00 for formula in self.formulas]))
        rows = program.rows(BALANCE, (level_mw - self.surplus_mw)[:, None], level_mw[:, None])
        program.put(rows, x.p, np.array([formula.b0 for formula in self.formulas]) - 1)
        for (row,), p, formula in zip(rows, x.p, self.formulas, strict=True):
            if formula.is_quadratic:
                program.quadratic_losses.append((row, p, formula))

    def loss_mw(self, p_mw: Array) -> Array:
        return np.stack([formula(p_mw[..., period, :]) for period, formula in enumerate(self.formulas)], axis=-1)

    def checks(self, state: State) -> list[Check]:
        needed_mw = (state.horizon.demand_mw + self.loss_mw(state.p_mw))[..., None]
        supplied_mw = state.p_mw.sum(axis=-1, keepdims=True)
        tolerance_mw = limits.POWER_TOLERANCE_MW + SETTLED_MW * self.is_derived
        return [Check("balance", ["system"], supplied_mw, needed_mw, needed_mw, tolerance_mw, state.base_mw)]

    def linear_at(self, p_mw: Array) -> Self:
        """With each period's formula replaced by its tangent at these outputs."""
        if not self.is_quadratic:
            return self
        tangents = (
            LossFormula.linear(formula.incremental(at), float(formula(at) - formula.incremental(at) @ at))
            for formula, at in zip(self.formulas, p_mw, strict=True)
        )
        return replace(self, formulas=tuple(tangents))

    def window(self, periods: slice) -> Self:
        surplus_mw = self.surplus_mw[periods] if isinstance(self.surplus_mw, np.ndarray) else self.surplus_mw
        return replace(self, formulas=self.formulas[periods], surplus_mw=surplus_mw)

    def relaxes(self, other: Physics) -> bool:
        return isinstance(other, Formula) and self.formulas == other.formulas and not other.is_derived

    def base_mw(self, fleet: Fleet) -> float:
        return 100.0 if np.abs(fleet.p_max_mw).sum() >= 20 else 1.0

    def is_slack(self, fleet: Fleet, horizon: Horizon) -> Array:
        """The unit with the widest range."""
        return np.arange(len(fleet)) == (horizon.high_mw - horizon.low_mw)[0, fleet.is_unit].argmax()


def unknown_losses(fleet: Fleet, horizon: Horizon, most_mw: Array | float = np.inf) -> Formula:
    """Any loss between nothing and this much."""
    return Formula((LossFormula.constant(len(fleet), 0.0),) * len(horizon.hours), surplus_mw=most_mw)
