"""What is minimised."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.fleet import COST, Fleet
from ceed_grid.model.moves import Moves
from ceed_grid.model.options import Options, cost_and_emission_weights

NO_EMISSIONS = (
    "the case has no emission data; add --emission-factors default for rates by fuel, "
    "or give each unit a curve (such as co2_c1 or co2_rate) with --units"
)


@dataclass(frozen=True, eq=False)
class Objective:
    """A sum of curves, with a non-negative weight for each quantity and unit, and of the prices of soft limits."""

    weights: Mapping[str, Array]
    soft: Mapping[str, float] = field(default_factory=dict)  # by kind of limit, for each hour that it is passed
    penalty_weight: float = 0.0  # what a penalty of one, in the user's money, adds
    is_capped: frozenset[str] = frozenset()  # the kinds whose price is lower here than the user's
    moves: Moves | None = None  # of a schedule's repair. They differ by period, so only a `Problem` counts them
    tie_break: float = 0.0  # a slope up to this only chooses among equals, so it sets no solver's scale

    @classmethod
    def of(cls, fleet: Fleet, total: str) -> "Objective":
        check_quantity(fleet, total.partition("@")[0])
        return cls(dict([fleet.counted_in(total)]))

    def __add__(self, other: "Objective") -> "Objective":
        return Objective(
            _summed(self.weights, other.weights),
            _summed(self.soft, other.soft),
            self.penalty_weight + other.penalty_weight,
            self.is_capped | other.is_capped,
            self.moves or other.moves,
            self.tie_break + other.tie_break,
        )

    def __mul__(self, factor: float) -> "Objective":
        assert self.moves is None
        weights = {name: weight * factor for name, weight in self.weights.items()}
        soft = {kind: price * factor for kind, price in self.soft.items()}
        return Objective(weights, soft, self.penalty_weight * factor, self.is_capped)

    def window(self, periods: slice) -> "Objective":
        return self if self.moves is None else replace(self, moves=self.moves.window(periods))

    def of_passing(self, passed: Mapping[str, Array]) -> Array | float:
        """Per hour, for amounts shaped (..., elements) by which each kind of soft limit is passed."""
        return sum((self.soft.get(kind, 0.0) * amounts.sum(axis=-1) for kind, amounts in passed.items()), 0.0)

    def value(self, fleet: Fleet, p_mw: Array, q_mvar: Array | None = None) -> Array:
        """Per hour, for outputs shaped (..., units)."""
        return np.sum([fleet.amounts(name, p_mw, q_mvar) @ weight for name, weight in self.weights.items()], axis=0)

    def slope(self, fleet: Fleet, p_mw: Array) -> Array:
        slopes = (fleet.curves[name].slope(p_mw) * weight for name, weight in self.weights.items())
        return sum(slopes, np.zeros(len(fleet)))  # they broadcast, since only some curves may differ by period


def _summed(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    return {name: first.get(name, 0.0) + second.get(name, 0.0) for name in {**first, **second}}


def check_quantity(fleet: Fleet, name: str, notes: Iterable[str] = (), what: str = "quantity") -> None:
    """A name that is near another is still another gas, so there is no hint. `notes` may say why it is missing."""
    if name not in fleet.curves:
        mention = re.compile(rf"(left out|no unit has data for)[^;]*\b{re.escape(name)}\b[^;]*", re.IGNORECASE)
        why = "".join(f" ({note.partition(': ')[0]}: {found[0]})" for note in notes if (found := mention.search(note)))
        if not fleet.pollutants:
            raise InputError(f"'{name}' cannot be used{why}: {NO_EMISSIONS}")
        raise InputError(f"unknown {what} '{name}'{why}; the case has {listing(fleet.reported, 12)}")


def penalty_factors(fleet: Fleet, pollutant: str, rule: str | float, demand_mw: float) -> Array:
    """The price penalty factor h of each unit: cost over emission, each at the output that `rule` names."""
    if not isinstance(rule, str):
        return np.full(len(fleet), rule)
    output = {"max": fleet.p_max_mw, "min": fleet.p_min_mw}
    cost_at, emission_at = ("max", "max") if rule == "system" else rule.split("/")
    cost, curve = fleet.curves[COST](output[cost_at]), fleet.curves[pollutant]
    emission = curve(output[emission_at])
    clean = ~curve(np.linspace(fleet.p_min_mw, fleet.p_max_mw, 5)).any(axis=0)
    undefined = ~clean & ((emission <= 0) | (cost < 0))
    if undefined.any():
        raise InputError(
            f"the {rule} penalty factor is undefined for {listing(np.array(fleet.names)[undefined])}: "
            f"{pollutant} must be positive there, and cost not negative; choose another --penalty-factor"
        )
    factors = np.divide(cost, emission, out=np.zeros(len(fleet)), where=~clean)
    if rule != "system":
        return factors
    order = np.argsort(factors[fleet.is_unit], kind="stable")
    last = min(int(np.searchsorted(np.cumsum(fleet.p_max_mw[order]), demand_mw)), len(order) - 1)
    return np.full(len(fleet), factors[order[last]])


def build_objective(
    fleet: Fleet, options: Options, demand_mw: float, rated: Sequence[tuple[str, int]] = ()
) -> Objective:
    """`rated` has the quantities and units whose curves a profile replaces."""
    if options["objective"] == "combined":
        if not fleet.pollutants:
            raise InputError(f"the combined objective cannot be used: {NO_EMISSIONS}")
        if rated and isinstance(rule := options["penalty_factor"], str):
            raise InputError(
                f"the {rule} penalty factor comes from the units' curves, which the profile replaces with "
                f"{listing(f'{name}_rate_{fleet.names[unit]}' for name, unit in rated)}; "
                "give --penalty-factor a number, or use --price"
            )
        cost_weight, emission_weight = cost_and_emission_weights(options)
        factors = {
            name: penalty_factors(fleet, name, options["penalty_factor"], demand_mw) for name in fleet.pollutants
        }
        objective = Objective.of(fleet, COST) * cost_weight + Objective(factors) * emission_weight
    else:
        objective = Objective.of(fleet, options["objective"])
    for name, price in options["prices"].items():
        objective += Objective.of(fleet, name) * price
    return objective


def default_objectives(fleet: Fleet) -> list[str]:
    if not fleet.pollutants:
        raise InputError(f"a front needs two objectives, but {NO_EMISSIONS}")
    return [COST, fleet.pollutants[0]]
