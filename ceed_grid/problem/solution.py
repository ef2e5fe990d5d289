"""The solution that every method gives."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ceed_grid.grid.arrays import Setpoints
from ceed_grid.grid.outages import Contingency, Outage
from ceed_grid.model.arrays import Array
from ceed_grid.model.losses import LossFormula
from ceed_grid.problem.marks import LimitKey, ShadowPrice
from ceed_grid.problem.problem import Problem

History = list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class WarmStart:
    """An optimum with its multipliers. It fits the programs of this structure, whatever their security rows."""

    structure: tuple[object, ...]
    variables: Array
    bound_multipliers: Array
    row_multipliers: Array


@dataclass(frozen=True, eq=False)
class Claim:
    """What a method has proved, and of which problem. The verdict repeats it only if that relaxes the user's."""

    scope: Problem
    lower_bound: float | None = None
    proof: str | None = None  # why no feasible dispatch exists

    def about(self, asked: Problem) -> "Claim":
        """As much of it as holds for the problem that was asked."""
        if not self.scope.relaxes(asked):
            return Claim(asked)
        return Claim(asked, self.lower_bound if self.scope.objective is asked.objective else None, self.proof)


class Prices(NamedTuple):
    by_bus: Array  # as a solution has them, with NaN where a slope is not unique
    by_limit: Mapping[LimitKey, ShadowPrice]  # a limit of a priced kind that is not here costs nothing
    kinds: frozenset[str]
    gap: float | None = None  # if they are those of a model around this point: how far its optimum lies, as a share

    def during(self, periods: slice) -> "Prices":
        inside = (item for item in self.by_limit.items() if periods.start <= item[0].period < periods.stop)
        by_limit = {key._replace(period=key.period - periods.start): price for key, price in inside}
        return self._replace(by_bus=self.by_bus[periods], by_limit=by_limit)


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer, before the replay. `feasible` is only the method's own belief."""

    points: Setpoints  # one row a period
    feasible: bool
    history: History = field(default_factory=list)
    claim: Claim | None = None
    diverges: bool = False  # no AC solution was found even with every limit relaxed
    voltage: Array | None = None  # (periods, 2, buses): magnitudes and angles, for later solves to start from
    prices: Array | None = None  # (periods, buses), or one column without a network
    reactive_prices: Array | None = None  # the same for Mvar, on the AC network
    abatement: Mapping[str, float] = field(default_factory=dict)
    # The prices as a result gives them. That takes a factorisation or a solve, so it is put off.
    true_prices: Callable[[], Prices | None] | None = None
    allowances: Mapping[str, Array] = field(default_factory=dict)  # see `Dispatch`
    # By pollutant, shaped like the prices, with NaN where the slope is not unique. It takes the caps that must hold.
    marginal_emissions: Callable[[Collection[str]], Mapping[str, Array]] | None = None
    shifts_mw: Mapping[Contingency, Array] = field(default_factory=dict)  # corrective redispatch
    excess: Mapping[Contingency | None, float] = field(default_factory=dict)  # used of each state's elastic limits
    is_on: Array | None = None  # where the method chose which units run
    commitment: Mapping[str, Any] | None = None  # and how that went
    # From an elastic solve, by period: the excess over the network's limits, and its slope in each bus's P and Q load.
    strain: tuple[Array, Array] | None = None
    row_multipliers: Array | None = None  # of the security rows
    is_confined: bool = False  # by their trust region, so that it is not yet an optimum
    duals: Mapping[str, Array] = field(default_factory=dict)  # by the name of the program's rows, for each MW or MWh
    sides: Mapping[str, Array] | None = None  # which of each `Program.either` a mixed-integer program has chosen
    guessed_sides: bool = False  # a local solver had to choose some of them, at a cost
    formulas: tuple[LossFormula, ...] = ()  # where they were derived for this solution
    warm: WarmStart | None = None

    @property
    def p_mw(self) -> Array:
        return self.points.p_mw

    def during(self, periods: slice) -> "Solution":
        """The decisions and prices of these periods, as plain data."""
        arrays = {name: getattr(self, name) for name in ("voltage", "prices", "reactive_prices", "is_on")}
        return Solution(
            self.points[periods],
            self.feasible,
            diverges=self.diverges,
            shifts_mw={now: x for key, x in self.shifts_mw.items() if (now := key.during(periods))},
            formulas=self.formulas[periods],
            **{name: values[periods] for name, values in arrays.items() if values is not None},
        )

    def unpriced(self) -> "Solution":
        return replace(self, prices=None, abatement={}, true_prices=None)

    def allowed(self, periods: int | list[int]) -> dict[str, Array]:
        """For `Check.widened`."""
        return {kind: amounts[periods] for kind, amounts in self.allowances.items()}

    def phasors(self, period: int) -> Array | None:
        return None if self.voltage is None else self.voltage[period, 0] * np.exp(1j * self.voltage[period, 1])

    def shifts(self, period: int, outages: Sequence[Outage]) -> Array | None:
        """The corrective redispatch for these outages, shaped (1, outages, units)."""
        if not self.shifts_mw:
            return None
        return np.array([[self.shift(period, outage) for outage in outages]])

    def shift(self, period: int, outage: Outage) -> Array:
        return self.shifts_mw.get(Contingency(period, outage), np.zeros(self.p_mw.shape[1]))
