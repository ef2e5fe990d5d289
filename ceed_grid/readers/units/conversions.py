"""The columns of a units table, from the measures that their headers state into ours."""

import math
from collections.abc import Mapping
from typing import Any

from ceed_grid.model.errors import InputError
from ceed_grid.model.fleet import COST
from ceed_grid.readers.tables.measures import Kind, Measure, Term, parse, stated_measures
from ceed_grid.readers.tables.table import Table
from ceed_grid.readers.units import columns, textbook

_UNMEASURED = {*columns.IDENTITY, *columns.SWITCHES, "fuel", "group"}
_POWER_OF_P = {"c0": 0, "c1": 1, "c2": 2, "c3": 3, "rate": 1, "points": 0, "exp_scale": 0}
_EXAMPLES = ("{}/h", "{}/MWh", "{}/MW²h", "{}/MW³h")
_EVENTS = {"start", "startup", "stop", "shutdown"}
_FUEL_ENERGY = (Kind.HEAT, Kind.ENERGY)


class Conversions:
    """`names` has our name for each column of the table. `pollutants` gains the measures that only headers state."""

    def __init__(
        self, table: Table, names: Mapping[str, str], pollutants: dict[str, str], notes: list[str], *, is_per_unit: bool
    ) -> None:
        self._pollutants, self._notes, self._is_per_unit = pollutants, notes, is_per_unit
        self._currency: tuple[str, str] | None = None  # and the header that named it
        self._in_percent: dict[str, str] = {}  # ramps as a share of the maximum, with their headers
        self._measures: dict[str, Measure] = {}
        for column, name in names.items():
            if name not in _UNMEASURED and (stated := stated_measures(table, column, _spellings(name))):
                if len(stated) == 2:
                    self._check_first_of_pair(name, stated[0])
                self._measures[name] = stated[-1]
        self._fuel = self._fuel_measure()
        self._factors = {name: self._factor(name, measure) for name, measure in self._measures.items()}
        for name, factor in self._factors.items():
            if factor != 1:
                measure, by = self._measures[name], " and by p_max_mw" * (name in self._in_percent)
                notes.append(f"{measure.where}: multiplied column '{measure.header}' by {factor:g}{by} to give {name}")

    def converted(self, values: Mapping[str, Any], where: str) -> dict[str, Any]:
        """Those of a row's values that change."""
        changed = {}
        for name, factor in self._factors.items():
            if name in values and name in self._in_percent:
                if "p_max_mw" not in values:
                    raise InputError(f"{where}: column '{self._in_percent[name]}' needs p_max_mw in the same row")
                factor *= values["p_max_mw"]
            if name in values and factor != 1:
                value = values[name]
                changed[name] = tuple((x, y * factor) for x, y in value) if isinstance(value, tuple) else value * factor
        return changed

    def _factor(self, name: str, measure: Measure) -> float:
        quantity, suffix = columns.curve_of(name) or ("", "")
        if not measure.terms:
            return 1.0
        if name in ("ramp_up_mw", "ramp_down_mw"):
            return self._ramp(name, measure)
        if name in columns.POWER or name in ("zones", "q_min_points", "q_max_points"):
            return self._power(measure, is_reactive=name.startswith("q_"))
        if name.endswith("_points") and measure.is_just(Kind.POWER, Kind.PER_UNIT):  # of the points' places
            return self._power(measure)
        if name == "heat_rate_points":
            return self._heat_rate(measure)
        if name == "fuel_price" or suffix == "factor":
            return self._for_fuel(quantity or COST, measure)
        if name == "valve_frequency" or suffix == "exp_rate":
            return self._for_each_mw(measure, has_angle=not suffix)
        if name in columns.BIDS:
            return self._coefficient(COST, 1, measure)
        if name == "valve_amplitude" or suffix:
            return self._coefficient(quantity or COST, _POWER_OF_P.get(suffix, 0), measure)
        if name.endswith(("_cost", "_stop", "_start")):
            return self._for_event(columns.start_of(name) or COST, measure)
        return self._simple(name, measure)

    def _simple(self, name: str, measure: Measure) -> float:
        if name == "participation" and measure.is_just(Kind.PERCENT, Kind.PER_UNIT, Kind.POWER):
            return 1.0  # only their ratios count
        wanted = {"h": (Kind.TIME, "hours, minutes or days"), "degree": (Kind.ANGLE, "degrees or radians")}
        if name.endswith("_mwh"):
            self._check_base(measure)
            wanted["mwh"] = (Kind.ENERGY, "kWh, MWh or GWh")
        kind, words = wanted.get(name.rpartition("_")[2], (Kind.PER_UNIT, "per unit"))
        if not measure.is_just(kind):
            raise measure.error(words)
        return measure.terms[0].size

    def _check_first_of_pair(self, name: str, measure: Measure) -> None:
        if name.endswith("_points"):
            self._power(measure)
        elif not (columns.start_of(name) and measure.is_just(Kind.TIME) and measure.terms[0].size == 1):
            raise measure.error("hours:amount" if columns.start_of(name) else "one unit of measure")

    def _power(self, measure: Measure, *, is_reactive: bool = False) -> float:
        kinds = (Kind.POWER, Kind.REACTIVE) if is_reactive else (Kind.POWER,)
        self._check_base(measure)
        if not measure.is_just(*kinds, Kind.PER_UNIT) or measure.terms[0].size != 1:
            raise measure.error("per unit" if self._is_per_unit else "Mvar" if is_reactive else "MW")
        return 1.0

    def _check_base(self, measure: Measure) -> None:
        kinds = {term.kind for term in measure.terms}
        if self._is_per_unit and kinds & {Kind.POWER, Kind.REACTIVE, Kind.ENERGY}:
            raise measure.error("per unit, since --per-unit is given; if it is, take the unit out of its header")
        if not self._is_per_unit and Kind.PER_UNIT in kinds:
            raise measure.error("MW (or pass --per-unit BASE)")

    def _ramp(self, name: str, measure: Measure) -> float:
        self._check_base(measure)
        above, below = ([(term.kind, term.exponent) for term in side] for side in (measure.above, measure.below))
        is_share = above == [(Kind.PERCENT, 1)]
        is_power = above in ([(Kind.POWER, 1)], [(Kind.PER_UNIT, 1)])
        if not ((is_power and not below) or ((is_power or is_share) and below == [(Kind.TIME, -1)])):
            raise measure.error("MW or % of p_max_mw for a span of time, such as MW/h or %/min")
        if is_share:
            self._in_percent[name] = measure.header
        return _size(measure.terms)

    def _coefficient(self, quantity: str, power_of_p: int, measure: Measure) -> float:
        """A heading such as `Cost ($/h)` may stand over every coefficient, so the powers of MW may be left out."""
        self._check_base(measure)
        powers = {Kind.POWER, Kind.ENERGY, Kind.PER_UNIT, *([Kind.REACTIVE] if quantity == columns.Q_COST else [])}
        of_p = [term for term in measure.below if term.kind in powers]
        rest = [term for term in measure.below if term.kind not in powers]
        is_hourly = all(term.kind is Kind.TIME and term.size == 1 for term in rest)
        has_energy = any(term.kind is Kind.ENERGY for term in of_p)
        has_one_span = [(term.kind, term.exponent) for term in rest] == [(Kind.TIME, -1)] and not has_energy
        example = _EXAMPLES[power_of_p].format("$" if quantity in (COST, columns.Q_COST) else "kg")
        if -sum(term.exponent for term in of_p) not in (0, power_of_p) or not (is_hourly or has_one_span):
            raise measure.error(f"a unit such as {example}, since it is read as a term in P^{power_of_p}")
        return self._amount(quantity, measure) * _size(measure.below)

    def _for_each_mw(self, measure: Measure, *, has_angle: bool) -> float:
        self._check_base(measure)
        above, below = ([(term.kind, term.exponent) for term in side] for side in (measure.above, measure.below))
        is_angle = has_angle and above == [(Kind.ANGLE, 1)]
        if (above and not is_angle) or below not in ([], [(Kind.POWER, -1)], [(Kind.PER_UNIT, -1)]):
            raise measure.error("rad/MW" if has_angle else "1/MW")
        in_degrees = is_angle and measure.above[0].name != "rad"
        return _size(measure.below) * (math.pi / 180 if in_degrees else 1.0)

    def _for_event(self, quantity: str, measure: Measure) -> float:
        """Textbooks often head the cost of a start with $/h."""
        if any(
            term.name not in (*_EVENTS, "h") or (term.kind is Kind.TIME and term.size != 1) for term in measure.below
        ):
            raise measure.error("an amount for each start or stop")
        return self._amount(quantity, measure)

    def _fuel_measure(self) -> Term | None:
        """Fuel is counted as the first price or factor counts it, or else as the heat rate does."""
        for name, measure in self._measures.items():
            if (name == "fuel_price" or name.endswith("_factor")) and len(measure.below) == 1:
                if "heat_rate_points" not in self._measures:
                    self._notes.append(
                        f"{measure.where}: took heat_rate_points to count fuel as '{measure.header}' does"
                    )
                return measure.below[0]
        return None

    def _heat_rate(self, measure: Measure) -> float:
        below = [(term.kind, term.exponent) for term in measure.below]
        if [term.exponent for term in measure.above] != [1] or below != [(Kind.ENERGY, -1)]:
            raise measure.error("fuel for each MWh, such as MMBtu/MWh")
        if self._fuel is None and measure.below[0].size != 1:
            raise measure.error("fuel for each MWh, unless a price or factor states its fuel, as in $/MMBtu")
        return self._in_fuel(measure.above[0], measure) * _size(measure.below)

    def _for_fuel(self, quantity: str, measure: Measure) -> float:
        if [term.exponent for term in measure.below] not in ([], [-1]) or Kind.TIME in {x.kind for x in measure.below}:
            raise measure.error("an amount for each unit of fuel, such as $/MMBtu or kg/GJ")
        return self._amount(quantity, measure) / (self._in_fuel(measure.below[0], measure) if measure.below else 1.0)

    def _in_fuel(self, term: Term, measure: Measure) -> float:
        if self._fuel is None or term.name == self._fuel.name:
            return 1.0
        kinds = {term.kind, self._fuel.kind}
        if not (kinds <= set(_FUEL_ENERGY) or kinds == {Kind.MASS}):
            raise measure.error(f"terms of {self._fuel.name}, in which another column counts the fuel")
        return term.size / self._fuel.size

    def _amount(self, quantity: str, measure: Measure) -> float:
        """Into the whole currency, or the pollutant's measure. An unknown word needs a stroke, as in zł/h."""
        if not measure.above:
            return 1.0
        is_money, term = quantity in (COST, columns.Q_COST), measure.above[0]
        is_named = term.kind is (Kind.MONEY if is_money else Kind.MASS) or (term.kind is Kind.WORD and measure.below)
        if len(measure.above) > 1 or term.exponent != 1 or not is_named:
            raise measure.error("money, such as $ or k€" if is_money else "t, kg, g or lb")
        return self._money(term, measure) if is_money else self._mass(quantity, term, measure)

    def _money(self, term: Term, measure: Measure) -> float:
        if term.name:
            currency, header = self._currency = self._currency or (term.name, measure.header)
            if term.name != currency:
                raise measure.error(f"{currency}, as '{header}' is")
        return term.size

    def _mass(self, pollutant: str, term: Term, measure: Measure) -> float:
        if term.name == "ton":
            self._notes.append(f"{measure.where}: took a ton to be 1,000 kg; write 'short ton' for 2,000 lb")
        if not self._pollutants.get(pollutant):
            name = "t" if term.name in ("ton", "shortton", "kt") else term.name
            self._pollutants[pollutant] = f"{name}/h"
        own = (parse(self._pollutants[pollutant]) or (None,))[0]
        if own is None or (own.name != term.name and {own.kind, term.kind} != {Kind.MASS}):
            raise measure.error(f"terms of {self._pollutants[pollutant]}, in which the case has {pollutant}")
        return term.size / own.size


def _spellings(column: str) -> list[str]:
    return (columns.POWER | columns.OTHER | textbook.SPELLINGS).get(column, "").split()


def _size(terms: tuple[Term, ...] | list[Term]) -> float:
    """Rounded, so that a minute is exactly a sixtieth."""
    return float(f"{math.prod(term.size**term.exponent for term in terms):.14g}")
