"""Lay the rows of a units table over a case's generators."""

import math
from collections.abc import Mapping
from typing import Any

from ceed_grid.model import fuels
from ceed_grid.model.errors import InputError, listing, unknown
from ceed_grid.readers.tables.numerals import Numerals
from ceed_grid.readers.tables.table import Row
from ceed_grid.readers.units import columns
from ceed_grid.readers.units.fleet import cell_of
from ceed_grid.readers.units.from_net import Generator
from ceed_grid.readers.units.rows import UnitRow, parse_cell

_TO_ADD = "to add a unit, use --changes"


class Finder:
    """Finds the generator that a row means: by element and index, by name, or by bus."""

    def __init__(self, generators: list[Generator]) -> None:
        self._by: dict[tuple[Any, ...], list[Generator]] = {}
        self._names = [generator.row.values["name"] for generator in generators]
        self._taken: dict[int, str] = {}
        self._recast: list[str] = []
        for generator in generators:
            values = generator.row.values
            keys = [("name", values["name"]), ("loose", values["name"].lower()), ("bus", values.get("bus"))]
            for key in [*keys, ("element", values.get("element"), values.get("element_index"))]:
                self._by.setdefault(key, []).append(generator)
        self._on_network = any("element" in generator.row.values for generator in generators)

    def claim(self, row: UnitRow) -> Generator:
        generator = self._find(row)
        if id(generator) in self._taken:
            raise row.error(f"means the same generator as {self._taken[id(generator)]}")
        self._taken[id(generator)] = row.where
        return generator

    def notes(self) -> list[str]:
        """On the rows that were matched by their bus, and give that generator another name or fuel."""
        return [f"matched by bus alone: {listing(self._recast, 20)}; {_TO_ADD}"] if self._recast else []

    def _find(self, row: UnitRow) -> Generator:
        values = row.values
        name, bus = values.get("name"), values.get("bus") if self._on_network else None
        named = self._by.get(("name", name)) or self._by.get(("loose", str(name).lower()), [])
        if self._on_network and "element_index" in values:
            if "element" not in values:
                raise row.error("element_index needs element (ext_grid, gen or sgen)")
            found = self._by.get(("element", values["element"], values["element_index"]))
            if not found:
                raise row.error(f"the network has no generator {values['element']} {values['element_index']}")
            return self._at_bus(found[0], bus, row)
        # Our own numbering of unnamed generators gives way to the row's bus.
        if len(named) == 1 and (bus is None or named[0].is_named or named[0].row.values["bus"] == bus):
            return self._at_bus(named[0], bus, row)
        if bus is None:
            if name is None:
                raise row.error("needs a name, a bus, or element and element_index")
            raise InputError(f"{unknown('unit', name, self._names, row.where)} ({_TO_ADD})")
        there = self._by.get(("bus", bus), [])
        there = [g for g in there if values.get("element") in (None, g.row.values["element"])]
        there = [g for g in there if g.is_running and g.is_unit] or [g for g in there if g.is_running] or there
        if not there:
            raise row.error(f"there is no generator at bus {bus}; {_TO_ADD}")
        if len(there) > 1:
            options = (f"{g.row.values['element']} {g.row.values['element_index']}" for g in there)
            raise row.error(f"bus {bus} has several generators ({listing(options)}); give element and element_index")
        self._check_it_is_the_same(there[0], row)
        return there[0]

    def _check_it_is_the_same(self, generator: Generator, row: UnitRow) -> None:
        """A row with both another name and another fuel describes another unit. One of the two may be an edit."""
        old, new = generator.row.values, row.values
        is_renamed = generator.is_named and str(new.get("name", old["name"])).lower() != old["name"].lower()
        families = {fuels.family(values.get("fuel", "")) for values in (old, new)} - {fuels.UNKNOWN}
        if is_renamed and len(families) > 1:
            raise row.error(
                f"the generator at bus {old['bus']} is {old['name']} ({old['fuel']}), and this row would take its "
                f"place; {_TO_ADD}"
            )
        if is_renamed or len(families) > 1:
            becomes = f"is taken to be {new['name']}" if is_renamed else f"changes from {old['fuel']} to {new['fuel']}"
            self._recast.append(f"{old['name']} at bus {old['bus']} {becomes} ({row.where})")

    @staticmethod
    def _at_bus(generator: Generator, bus: int | None, row: UnitRow) -> Generator:
        if bus is not None and bus != generator.row.values["bus"]:
            raise row.error(f"that generator is at bus {generator.row.values['bus']}, not at bus {bus}")
        return generator


def typed_buses(rows: list[UnitRow]) -> list[int]:
    """The bus numbers that find a generator, rather than confirm it."""
    return [row.values["bus"] for row in rows if "bus" in row.values and "element_index" not in row.values]


def overlay(
    generators: list[Generator],
    rows: list[UnitRow],
    notes: list[str],
    rates_by_fuel: Mapping[str, Mapping[str, float]],
    *,
    reorder: bool,
) -> list[Generator]:
    """`rates_by_fuel` are those of the case below. With `reorder`, the table's units come first and in its order."""
    finder = Finder(generators)
    matched = [finder.claim(row) for row in rows]
    notes += finder.notes()
    for generator, row in zip(matched, rows, strict=True):
        generator.is_running |= generator.is_supplied and row.values.get("in_service", False)
    if idle := [g.row.values["name"] for g in matched if not g.is_running]:
        notes.append(f"left out the table's rows for generators that are out of service: {listing(idle)}")
    for generator, row in zip(matched, rows, strict=True):
        _leave_to_fuel(row, rates_by_fuel.get(generator.row.values["name"], {}))
        lay_over(generator, row)
    _renumber(generators)
    first = {id(generator) for generator in matched}
    return matched + [generator for generator in generators if id(generator) not in first] if reorder else generators


def lay_over(generator: Generator, row: UnitRow) -> None:
    """A curve that the row gives in another way replaces the generator's own."""
    old = generator.row.values
    new = {name: value for name, value in row.values.items() if name not in ("bus", "element", "element_index")}
    if str(new.get("name")).lower() == old["name"].lower() and generator.is_named:
        del new["name"]
    replaced = {_form(name)[0]: _form(name)[1] for name in new if _form(name)[1] is not None}
    kept = {name: value for name, value in old.items() if replaced.get(_form(name)[0]) in (None, _form(name)[1])}
    for quantity in replaced:
        if all(f"{quantity}_{suffix}" in new for suffix in columns.POLYNOMIAL):
            kept.pop(f"{quantity}_c3", None)  # a whole quadratic replaces a cubic
    stated = {name: limit for name, limit in generator.row.stated.items() if name not in new}
    generator.row = UnitRow(row.where, kept | new, stated, uncorrected=_uncorrected(generator.row, row))
    generator.held_q -= new.keys()
    generator.is_unit, generator.is_named = True, generator.is_named or "name" in new


def recall_dormant(generators: list[Generator], dormant: Mapping[str, Mapping[str, Any]]) -> None:
    """When a case is loaded again: give the generators that are not yet units what its tables and changes gave them."""
    by_home = {(cells["element"], cells["element_index"]): cells for cells in dormant.values()}
    for generator in generators if dormant else ():
        own, was_unit = generator.row.values, generator.is_unit
        cells = by_home.get((own["element"], own["element_index"]), {})
        new = {name: x for name, x in cells.items() if x is not None and x != cell_of(name, own.get(name))}
        if new:
            row = Row(generator.row.where, new, Numerals([]))
            lay_over(generator, UnitRow(row.where, {name: parse_cell(row, name) for name in new}))
            generator.is_unit = was_unit


def _leave_to_fuel(row: UnitRow, assumed: Mapping[str, float]) -> None:
    """An assumed rate that comes back unchanged in `case.units` is still assumed, so it follows fuel and factors."""
    for name, rate in assumed.items():
        if name in row.values and math.isclose(row.values[name], rate, rel_tol=1e-12):
            row.uncorrected[name] = row.values.pop(name)


def _uncorrected(below: UnitRow, above: UnitRow) -> dict[str, Any]:
    """Where the upper cell used to be passed over, the lower one showed."""
    showed = below.values | below.uncorrected
    changed = {name for name, value in above.values.items() if value != below.values.get(name)}
    kept = {name: value for name, value in below.uncorrected.items() if name not in changed}
    return kept | {name: showed.get(name) if value is None else value for name, value in above.uncorrected.items()}


def _form(column: str) -> tuple[str | None, tuple[str, ...] | None]:
    """The quantity of a column, and which way of giving a curve it belongs to."""
    quantity, suffix = ("cost", "factor") if column == "fuel_price" else columns.curve_of(column) or (None, "")
    return quantity, next((form for form in columns.FORMS if suffix in form), None)


def _renumber(generators: list[Generator]) -> None:
    """Move our own numbering out of the way of names that a table has given."""
    given = {generator.row.values["name"] for generator in generators if generator.is_named}
    for values in (generator.row.values for generator in generators if not generator.is_named):
        if values["name"] in given:
            values["name"] = f"{values['element']}_{values['element_index']}"


def standalone(rows: list[UnitRow]) -> list[Generator]:
    """The units of a case without a network."""
    if 0 < len(nameless := [row for row in rows if "name" not in row.values]) < len(rows):
        raise nameless[0].error("name is blank")
    for number, row in enumerate(rows, 1):
        row.values = {"name": f"G{number}"} | {k: v for k, v in row.values.items() if not k.startswith("element")}
    return [Generator(row) for row in rows]
