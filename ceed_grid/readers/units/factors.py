"""`--emission-factors`: rates by fuel, for the units that have no curve."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ceed_grid.model import fuels
from ceed_grid.model.errors import InputError, listing
from ceed_grid.model.fleet import COST
from ceed_grid.model.fuels import Factors
from ceed_grid.readers.tables.cells import slug
from ceed_grid.readers.tables.table import Table, read_table
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.curves import build_curves, column_values
from ceed_grid.readers.units.rows import UnitRow

DEFAULT = "default"
ASSUMED_NOTE = "assumed emission rates by fuel"
_MOST_FUELS = 1000
_KG = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3}
_MASSES = {name: name for name in _KG} | {"lbs": "lb", "tonne": "t", "tonnes": "t"}
_GAS = r"(?:co2e?|nox|so2|sox|ch4|n2o|co|hg|vocs?|pm\w{0,3}|emission)"
_RATE = re.compile(rf"(?P<name>[a-z]\w*?)_(?:rate|(?P<measure>[a-z]+_(?:per_)?[kmg]wh))|(?P<gas>{_GAS})")
_MEASURE = re.compile(r"([a-z]+)_(?:per_)?([kmg])wh")
_MWH = {"k": 1e-3, "m": 1.0, "g": 1e3}
_IMPLAUSIBLE = 50  # times the table's greatest rate
_LISTED = 40


def read_factors(given: Any, notes: list[str]) -> Factors | None:
    if given is None or isinstance(given, Factors):
        return given
    if isinstance(given, str) and given.lower() == DEFAULT:
        shipped = read_factors(Path(__file__).with_name("emission_factors.csv"), [])
        assert shipped is not None
        return replace(shipped, origin="the default factors", is_default=True)
    table = read_table(given, "emission factor", _recognise, notes, _MOST_FUELS)
    measures = {name: _measure(table, name) for name in table.columns if name != "fuel"}
    if "fuel" not in table.columns or not measures:
        raise InputError(f"{table.where}: needs a column fuel, and one such as co2_t_per_mwh for each pollutant")
    rates: dict[str, dict[str, float]] = {}
    for row in table.rows:
        if "fuel" not in row.cells:
            raise InputError(f"{row.where}: fuel is blank")
        if (fuel := fuels.key(row.text("fuel"))) in rates:
            raise InputError(f"{row.where}: {row.text('fuel')} is given twice")
        rates[fuel] = {name: row.number(name) / mwh for name, (_, mwh) in measures.items() if name in row.cells}
    if unread := [name for name in table.others if slug(name) != "source"]:
        notes.append(f"{table.where}: left out the unknown columns {listing(map(repr, unread))}")
    notes += table.closing_notes()
    return Factors(f"the factors in {table.where}", rates, {name: mass for name, (mass, _) in measures.items()})


def factors_table(factors: Factors) -> pd.DataFrame:
    """What `read_factors` reads back."""
    headers = {name: f"{name}_{mass}_per_mwh" if mass else f"{name}_rate" for name, mass in factors.masses.items()}
    return pd.DataFrame([{"fuel": fuel, **rates} for fuel, rates in factors.rates.items()]).rename(columns=headers)


def _recognise(header: str) -> str | None:
    if header in ("fuel", "fuel_type", "genfuel", "code"):
        return "fuel"
    found = _RATE.fullmatch(header)
    return None if not found or found["name"] in (COST, "heat") else found["name"] or found["gas"]


def _measure(table: Table, name: str) -> tuple[str, float]:
    """The mass that a column's header states, if any, and the MWh that it is for."""
    named = _RATE.fullmatch(slug(table.columns[name]))
    if not (stated := (named and named["measure"]) or slug(table.measure(name).replace(name, ""))):
        return "", 1.0
    if not (found := _MEASURE.fullmatch(stated)) or found[1] not in _MASSES:
        raise InputError(f"{table.where}: column '{table.columns[name]}' must be in t, kg, g or lb for each MWh")
    return _MASSES[found[1]], _MWH[found[2]]


def in_measures(factors: Factors, measures: Mapping[str, str]) -> Factors:
    """In the units that the case states for its pollutants."""
    masses = dict(factors.masses)
    for name, mass in factors.masses.items():
        if mass and measures.get(name):
            if (own := _MASSES.get(measures[name].lower().partition("/")[0].strip())) is None:
                raise InputError(f"the case has {name} in {measures[name]}; emission factors need t/h, kg/h or lb/h")
            masses[name] = own
    scale = {name: _KG.get(factors.masses[name], 1.0) / _KG.get(mass, 1.0) for name, mass in masses.items()}
    rates = {fuel: {name: x * scale[name] for name, x in own.items()} for fuel, own in factors.rates.items()}
    return replace(factors, rates=rates, masses=masses)


def lacking(values: Mapping[str, Any], factors: Factors) -> list[str]:
    """The pollutants for which a unit has no curve, or only the rate of its fuel."""
    given = {curve[0] for name in values if (curve := columns.curve_of(name))}
    rates = factors.of(values.get("fuel", ""))
    return [name for name in factors.masses if name not in given or values.get(f"{name}_rate", "") == rates.get(name)]


def assume_rates(
    rows: list[UnitRow], factors: Factors, measures: Mapping[str, str], notes: list[str]
) -> dict[str, tuple[str, ...]]:
    """Fill in the rows. Gives the pollutants that were assumed, by unit."""
    assumed, without = {}, []
    notes += _foreign_rates(rows, factors)
    for row in rows:
        values, fuel = row.values, row.values.get("fuel", "")
        names, rates = lacking(values, factors), factors.of(fuel)
        if row.stated.get("p_max_mw", values.get("p_max_mw")) == 0 or not values.get("in_service", True):
            values |= {f"{name}_rate": 0.0 for name in names}  # it generates nothing
        elif missing := [name for name in names if name not in rates]:
            grid = f"ext_grid {values['element_index']}, " if values.get("element") == "ext_grid" else ""
            without.append((f"{values['name']} ({grid}{_described(fuel)})", missing))
        elif names:
            values |= {f"{name}_rate": rates[name] for name in names}
            assumed[values["name"]] = tuple(names)
    if without:
        gases = listing(dict.fromkeys(name for _, missing in without for name in missing))
        raise InputError(
            f"{factors.origin} have no {gases} rate for {listing((unit for unit, _ in without), _LISTED)}. Give each "
            "a curve or a `fuel` with --units, or in the table that `ceed-grid init CASE DIR` writes. The fuels are "
            f"{listing(factors.rates, 20)}"
        )
    for name, mass in factors.masses.items():
        if mass and not measures.get(name):
            _check_own_curves(rows, assumed, name, factors, notes)
    if assumed:
        gases = listing(dict.fromkeys(name for names in assumed.values() for name in names))
        rest = "; the column assumed_rates marks each" * (len(assumed) > _LISTED)
        notes.append(f"{ASSUMED_NOTE} ({gases}), from {factors.origin}, for {listing(assumed, _LISTED)}{rest}")
    return assumed


def _foreign_rates(rows: list[UnitRow], factors: Factors) -> list[str]:
    """A note on units whose own rates are exactly those of another fuel, as in a saved table whose fuel was edited."""
    fuel_of = {tuple(rates.get(name) for name in factors.masses): fuel for fuel, rates in factors.rates.items()}
    found = []
    for values in (row.values for row in rows):
        own = tuple(values.get(f"{name}_rate") for name in factors.masses)
        rates = factors.of(values.get("fuel", ""))
        if rates and any(own) and own in fuel_of and own != tuple(map(rates.get, factors.masses)):
            found.append(f"{values['name']} ({values['fuel']}, with the rates of {fuel_of[own]})")
    return [f"kept the rates given for {listing(found)}; leave them blank to take the fuel's"] if found else []


def _described(fuel: str) -> str:
    """With the meaning of a code that its letters do not give away."""
    is_code = fuels.kind(fuel) != fuels.kind_in_words(fuel)
    return f"{fuel}, which is {fuels.kind(fuel)}" if is_code else fuel or "no fuel"


def _check_own_curves(
    rows: list[UnitRow], assumed: Mapping[str, tuple[str, ...]], name: str, factors: Factors, notes: list[str]
) -> None:
    """Where no unit of measure is stated, the units' own curves must be taken in the factors'."""
    own = [row for row in rows if name not in assumed.get(row.values["name"], ()) and row.values.get("p_max_mw")]
    if not own or not any(name in names for names in assumed.values()):
        return
    most_mw, mass = column_values(own, "p_max_mw", 0.0), factors.masses[name]
    rate = build_curves(own, name, set())(most_mw) / most_mw
    if rate.max() > _IMPLAUSIBLE * max(rates.get(name, 0.0) for rates in factors.rates.values()) > 0:
        raise own[int(rate.argmax())].error(
            f"{rate.max():g} {name} for each MWh cannot be in {mass}, as {factors.origin} are; state its unit under "
            "[pollutants] in case.toml"
        )
    if rate.any():
        notes.append(f"took the units' own {name} curves to be in {mass}/h, as {factors.origin} are")
